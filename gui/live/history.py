"""What the Live page keeps of a run. Its size does not grow with the run's length."""

import numpy as np

from labid.types import Array


class Recent:
    """The last rows of a series, with their times."""

    def __init__(self, capacity: int, columns: int) -> None:
        self._capacity = capacity
        self._rows = np.empty((2 * capacity, 1 + columns))
        self._count = 0

    def __len__(self) -> int:
        return self._count

    @property
    def last_s(self) -> float:
        """The time of the newest row."""
        return float(self._rows[self._count - 1, 0]) if self._count else 0.0

    def extend(self, time: Array, values: Array) -> None:
        """Add rows, later than those before."""
        time, values = time[-self._capacity :], values[-self._capacity :]
        if self._count + len(time) > len(self._rows):
            self._rows[: self._capacity] = self._rows[self._count - self._capacity : self._count]
            self._count = self._capacity
        added = self._rows[self._count : self._count + len(time)]
        added[:, 0], added[:, 1:] = time, values
        self._count += len(time)

    def between(self, start_s: float, stop_s: float) -> tuple[Array, Array]:
        """Views of the times and values from `start_s` to `stop_s`, valid until the next `extend`."""
        rows = self._rows[: self._count]
        first, last = np.searchsorted(rows[:, 0], [start_s, stop_s], side="right")
        return rows[first:last, 0], rows[first:last, 1:]


class Whole:
    """A series from its start, kept at a step that doubles whenever there are too many rows."""

    def __init__(self, capacity: int, columns: int) -> None:
        self.time, self.values = np.empty(0), np.empty((0, columns))
        self._capacity, self._step, self._seen = capacity, 1, 0

    def extend(self, time: Array, values: Array) -> None:
        """Add rows, later than those before."""
        kept = slice(-self._seen % self._step, None, self._step)
        self._seen += len(time)
        self.time = np.concatenate([self.time, time[kept]])
        self.values = np.concatenate([self.values, values[kept]])
        while len(self.time) > self._capacity:
            self.time, self.values, self._step = self.time[::2], self.values[::2], 2 * self._step
