"""A queue between threads that never makes its producer wait."""

import threading
from collections import deque
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Latest(Generic[Item]):
    """The newest items, up to `capacity` samples between them; older ones are dropped."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._items: deque[tuple[Item, int]] = deque()
        self._held = 0
        self._lock = threading.Lock()

    def put(self, item: Item, samples: int) -> None:
        """Add an item that stands for so many samples."""
        with self._lock:
            self._items.append((item, samples))
            self._held += samples
            while self._held > self.capacity and len(self._items) > 1:
                self._held -= self._items.popleft()[1]

    def take(self) -> list[Item]:
        """Remove and return all items, oldest first."""
        with self._lock:
            items, self._items, self._held = self._items, deque(), 0
        return [item for item, _ in items]
