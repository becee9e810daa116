"""A queue between threads that never makes its producer wait."""

import contextlib
from collections import deque
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Latest(Generic[Item]):
    """The newest items of one producer, about `capacity` samples between them; older ones are dropped.

    It takes no lock, so a consumer that is held up, even in the middle of `take`, holds up nothing else.
    """

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._items: deque[tuple[Item, int]] = deque()  # each with the count of samples up to its end
        self._total = 0

    def put(self, item: Item, samples: int) -> None:
        """Add an item that stands for so many samples."""
        with contextlib.suppress(IndexError):
            while self._items[0][1] <= self._total + samples - self.capacity:
                self._items.popleft()
        self._total += samples
        self._items.append((item, self._total))

    def take(self) -> list[Item]:
        """Remove and return all items, oldest first."""
        taken = []
        with contextlib.suppress(IndexError):
            for _ in range(len(self._items)):
                taken.append(self._items.popleft()[0])
        return taken
