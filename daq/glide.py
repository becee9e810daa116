"""Smooth changes of a level, as functions of the sample number."""

import numpy as np
from numpy.typing import NDArray


def smooth_step(u: NDArray[np.float64]) -> NDArray[np.float64]:
    """0 up to u = 0 and 1 from u = 1, with continuous slope and curvature, so no jump in acceleration."""
    u = np.clip(u, 0.0, 1.0)
    return np.minimum(u * u * u * (10 + u * (6 * u - 15)), 1.0)


class Glide:
    """A level that moves smoothly to each new target.

    Overlapping moves add up. As all take equally long, the level is a weighted mean of the targets,
    so it never passes the largest of them.
    """

    def __init__(self, level: float, samples: int) -> None:
        self.target = level
        self._samples = samples
        self._level = level  # before the moves still listed
        self._area = 0.0  # keeps the integral continuous when finished moves are dropped
        self._moves: list[tuple[int, float]] = []

    def move(self, start: int, target: float) -> None:
        """Head for `target` from sample `start` on. Earlier samples may not be asked for again."""
        while self._moves and self._moves[0][0] + self._samples <= start:
            begun, step = self._moves.pop(0)
            self._level += step
            self._area -= step * (begun + self._samples / 2)
        self._moves.append((start, target - self.target))
        self.target = target

    def at(self, index: NDArray[np.int64]) -> NDArray[np.float64]:
        """The level at these samples."""
        level = np.full(len(index), self._level, dtype=np.float64)
        for start, step in self._moves:
            level += step * smooth_step((index - start) / self._samples)
        return level

    def integral(self, index: NDArray[np.int64]) -> NDArray[np.float64]:
        """The level's integral from sample 0 to these samples."""
        area = self._area + self._level * index.astype(np.float64)
        for start, step in self._moves:
            elapsed = (index - start) / self._samples
            u = np.clip(elapsed, 0.0, 1.0)
            area += step * self._samples * (u**4 * (2.5 + u * (u - 3)) + np.maximum(elapsed - 1, 0.0))
        return area
