"""Turn blocks of a rig's channels into what the model needs for each step."""

from typing import NamedTuple

import numpy as np

from labid.model.inputs import LAG
from labid.model.model import Model
from labid.model.start import Start
from labid.numerics.jit import kernel
from labid.signals.hum import HumTracker
from labid.types import Array


class Block(NamedTuple):
    """Consecutive steps."""

    samples: Array  # (steps, channels) less the baseline
    baseline: Array  # (steps, channels) the known offsets, and the hum
    readings: Array  # (steps, observed) each step's samples, less the baseline; later ones for a late sensor
    drive: Array  # (steps, nodes, columns) that leads to each step

    def rows(self, index: slice) -> "Block":
        """Some of the steps."""
        return Block(*(array[index] for array in self))


@kernel
def _convolve(samples: Array, weights: Array, out: Array, first_column: int) -> None:
    """Set (steps, nodes, columns) from (nodes, columns, taps), summing in one order whatever the block."""
    total, skipped = np.empty(len(out)), out.shape[1] - len(weights)
    for node in range(len(weights)):
        for column in range(weights.shape[1]):
            total[:] = 0.0
            for tap in range(weights.shape[2]):
                weight, shifted = weights[node, column, tap], samples[tap : tap + len(total)]
                for step in range(len(total)):
                    total[step] += weight * shifted[step]
            for step in range(len(total)):
                out[step, skipped + node, first_column + column] = total[step]


class Feed:
    """A stream of samples in, and of steps out. However the samples are cut, the steps are the same."""

    def __init__(self, model: Model, start: Start) -> None:
        self._model, self._offsets, self._channels = model, start.offsets, len(start.offsets)
        self._hum = HumTracker(start.hum_hz, model.rate_hz, self._channels) if start.hum_hz else None
        self._shifts = [model.timing.shift(sensor) for sensor in model.system.observed]
        ends = [each.first + each.weights.shape[2] - 1 for each in model.taps]
        self._back = max([LAG, *(-each.first for each in model.taps)])
        self._ahead = max([LAG - 1, *ends, *self._shifts])
        self._held = np.empty((0, 2 * self._channels))  # samples beside their baseline
        self._steps, self._started = 0, False

    def push(self, block: Array, last: bool = False) -> Block:
        """Take (samples, channels) in SI, and return the steps that are ready. `last` releases the rest."""
        model, back, channels = self._model, self._back, self._channels
        baseline = np.broadcast_to(self._offsets, block.shape)
        if self._hum:
            baseline = baseline + self._hum.follow(block - baseline)
        held = np.concatenate([self._held, np.hstack([block - baseline, baseline])])
        if not self._started and (len(held) > max(back, self._ahead) or (last and len(held))):
            held, self._started = _extended(held, (back, 0)), True
        if last and self._started:
            held = _extended(held, (0, self._ahead))
            held[-self._ahead :, model.observed_columns] = np.nan
        count = max(len(held) - back - self._ahead, 0) if self._started else 0
        drive = np.zeros((count, 2 * model.equations.substeps + 1, model.drive_columns))
        for each in model.taps if count else ():
            samples = np.array(held[back + each.first :, each.channel])
            _convolve(samples, np.ascontiguousarray(each.weights), drive, each.columns.start)
        readings = np.empty((count, len(self._shifts)))
        for index, (column, shift) in enumerate(zip(model.observed_columns, self._shifts, strict=True)):
            readings[:, index] = held[back + shift : back + shift + count, column]
        # A step whose input lies outside the record is driven by a guess, so its readings prove nothing.
        early, late = model.undriven_steps
        readings[: max(early - self._steps, 0)] = np.nan
        if last and late:
            readings[-late:] = np.nan
        self._held, self._steps, own = held[count:].copy(), self._steps + count, held[back : back + count]
        return Block(own[:, :channels], own[:, channels:], readings, drive)


def _extended(samples: Array, counts: tuple[int, int]) -> Array:
    return np.pad(samples, (counts, (0, 0)), mode="reflect", reflect_type="odd")
