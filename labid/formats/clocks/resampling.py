"""Put a column's samples on the record's time base: copied where they are in step, else interpolated."""

import math
from dataclasses import dataclass

import numpy as np

from labid.formats.clocks.timing import IN_STEP, Timing
from labid.formats.contents import BLOCK, Column, allocate_column
from labid.formats.limits import check_room
from labid.types import Array

_LARGEST_READING = 1e30  # instruments write 9.9e37 for a reading out of range
_MARGIN = 16  # samples beside a block, in which the ends of the spline and the filter die out


@dataclass(frozen=True, eq=False)
class Placing:
    """Where a table's rows fall among the samples of the record."""

    timing: Timing
    shift: float = 0.0  # the record's sample that its first one is
    step: float = 1.0  # its step, in the record's

    @property
    def in_step(self) -> bool:
        """Whether its samples are taken when the record's are."""
        return self.step == 1 and abs(self.shift - round(self.shift)) <= IN_STEP

    @property
    def end(self) -> float:
        """The record's sample that its last one is."""
        return self.shift + (self.timing.samples - 1) * self.step

    def row_at(self, sample: int) -> int:
        """The first row of the table that is not before a sample of the record."""
        slot, timing = (sample - self.shift) / self.step - IN_STEP, self.timing
        row = math.ceil(slot) if timing.slots is None else int(np.searchsorted(timing.slots, slot))
        return timing.rows[min(max(row, 0), len(timing.rows) - 1)]


def place(target: Array, column: Column, factor: float, placing: Placing) -> None:
    """Fill `target` with the column times `factor`, and with NaN where it has nothing."""
    timing, copied = placing.timing, placing.in_step and not placing.timing.uneven
    held = 0 if copied else len(timing.rows)  # samples that wait to be interpolated
    check_room(column.name, held, 2)
    times, values = allocate_column(held), allocate_column(held)
    shift = round(placing.shift) if placing.in_step else placing.shift
    target[:] = np.nan
    row = count = 0
    for block in column.between(timing.rows.start, timing.rows.stop):
        rows = np.arange(row, row + len(block))
        at = (rows if timing.slots is None else timing.slots[rows]) * placing.step + shift
        kept = abs(block) < _LARGEST_READING
        if copied:
            kept &= (at >= 0) & (at < len(target))
            target[at[kept].astype(np.intp)] = block[kept] * factor
        else:
            span = slice(count, count + int(kept.sum()))
            times[span], values[span] = at[kept], block[kept] * factor
            count = span.stop
        row += len(block)
    if count and timing.bridged == math.inf:
        target[:] = np.interp(np.arange(len(target)), times[:count], values[:count])
    elif count:
        _interpolate(target, times[:count], values[:count], placing.step, timing.bridged)


def _interpolate(target: Array, times: Array, values: Array, step: float, bridged: float) -> None:
    """A cubic spline through the samples; a faster signal is low-passed too, lest it alias."""
    from scipy.interpolate import CubicSpline
    from scipy.signal import resample_poly

    finer = math.ceil(3 / step) if step < 0.9 else 1  # so fine that the spline's own images do not alias
    size = max(BLOCK // finer, 4 * _MARGIN)
    for at in range(0, len(target), size):
        first, stop = max(at - _MARGIN, 0), min(at + size + _MARGIN, len(target))
        low, high = np.searchsorted(times, [first, stop])
        near = slice(max(low - _MARGIN, 0), high + _MARGIN)
        t, x = _thinned(times[near], values[near], step / 4)
        if len(t) < 2:
            continue
        grid = first + np.arange((stop - first - 1) * finer + 1) / finer
        after = np.clip(np.searchsorted(t, grid), 1, len(t) - 1)
        nearest = np.minimum(abs(grid - t[after - 1]), abs(grid - t[after]))
        outside = (grid < t[0]) | (grid > t[-1])
        hole = (outside | (t[after] - t[after - 1] > bridged * step)) & (nearest > step / 4)
        fine = np.where(hole, np.interp(grid, t, x), CubicSpline(t, x)(grid))
        if finer > 1 and len(fine) > 1:
            fine = resample_poly(fine, 1, finer, window=("kaiser", 8.0), padtype="antireflect")
        target[at : at + size] = np.where(hole[::finer], np.nan, fine)[at - first :][:size]


def _thinned(t: Array, x: Array, width: float) -> tuple[Array, Array]:
    """Average samples that nearly coincide, between which a spline would blow up their noise."""
    for offset in (0.0, 0.5):
        _, bins, counts = np.unique(np.floor(t / width + offset), return_inverse=True, return_counts=True)
        t, x = np.bincount(bins, t) / counts, np.bincount(bins, x) / counts
    return t, x
