"""Tell when AC-coupled inputs have settled, without knowing how fast they do."""

from collections.abc import Sequence

import numpy as np

from daq.device import Volts
from daq.limits import CLIPPING

LONGEST_S = 120.0
_SETTLED = 2e-5  # share of the range by which a reading may still move: 0.1 mV in 5 V
_WINDOWS = 4


class Settling:
    """Takes the blocks from a device's start on, while the bias of each IEPE sensor dies away."""

    def __init__(self, columns: Sequence[int], ranges: Sequence[float]) -> None:
        self._columns = np.array(columns, dtype=int)
        self._ranges = np.array(ranges)[self._columns]
        self._waiting = np.ones(len(columns), dtype=bool)
        self._means: list[Volts] = []

    def add(self, volts: Volts) -> None:
        """Take in the next block."""
        self._means.append(volts[:, self._columns].mean(axis=0))

    def unsettled(self) -> list[int]:
        """The columns that are still pinned to their range, or still heading one way.

        The later half of the time is looked at, so that a slow decay is judged over a long span. Noise and
        vibration have no steady direction, and so hold nothing up.
        """
        width = len(self._means) // (2 * _WINDOWS)
        if not width or not len(self._columns):
            return []
        windows = np.array(self._means[-_WINDOWS * width :]).reshape(_WINDOWS, width, -1)
        weights = np.hanning(width + 2)[1:-1]  # keeps vibration out of the means
        levels = np.einsum("wbc,b->wc", windows, weights / weights.sum())
        steps = np.diff(levels, axis=0)
        one_way = np.abs(np.sign(steps).sum(axis=0)) == len(steps)
        heading = one_way & (np.abs(steps[-1]) > _SETTLED * self._ranges)
        pinned = (np.abs(levels) >= CLIPPING * self._ranges).any(axis=0)
        self._waiting &= heading | pinned  # for good, or among many inputs chance would always pick one
        return self._columns[self._waiting].tolist()
