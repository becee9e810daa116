"""Watchers steer a filter from outside its kernel, by cutting a block into spans.

Each decides from the step number and the samples so far, so the cuts of the blocks change nothing.
"""

from dataclasses import dataclass

import numpy as np

from labid.filters.machinery.problem import History
from labid.filters.machinery.setup import Setup
from labid.results import Change
from labid.types import Array

_MOVING = 5.0  # standard deviations of a channel at rest
_LOCKING = 10  # periods
_LOOK_AHEAD = 1000  # samples
_FRESH_STEPS = (40, 200)
_DRIFT_HOP = 800  # samples
_DRIFT_WINDOW = np.hanning(_DRIFT_HOP // 8)  # keeps the motion out of the means
_DRIFTED = 5.0  # standard errors of the innovations' mean


@dataclass(frozen=True, eq=False)
class Span:
    """What a watcher asks for the next steps."""

    steps: int  # the most that may go together
    held: bool = False  # the filter stands still
    split: bool = False  # the posterior has separate modes
    widening: Array | float = 0.0  # (estimated,) variance to add at each step


class Watcher:
    """Plans each span, and then sees what came of it. Spans are multiples of `stride`, but for the last."""

    def __init__(self, setup: Setup, stride: int) -> None:
        self.setup, self.stride = setup, stride

    def plan(self, step: int, samples: Array) -> Span:
        """Given the (samples, channels) from `step` on."""
        return Span(len(samples))

    def review(self, step: int, history: History, held: bool) -> list[Change]:
        """Take the rows that end just before `step`, and return the changes that are now certain."""
        return []

    def whole(self, steps: int) -> int:
        """A number of steps, rounded up to the stride."""
        return -(-steps // self.stride) * self.stride


class Stillness(Watcher):
    """Holds a filter until a record that began at rest moves.

    At rest the estimated drifts are noise, and a filter that linearises about them mistakes it for knowledge
    of the unknowns: with accelerometers, one second of rest can leave it sure of a stiffness at the end of
    its range.
    """

    moved = False

    def plan(self, step: int, samples: Array) -> Span:
        if not self.moved:
            start, samples_ahead = self.setup.start, samples[: self.whole(_LOOK_AHEAD)]
            moving = np.any(np.abs(samples_ahead - start.first) > _MOVING * start.measured_noise, axis=1)
            if start.hum_hz:  # its tracker takes some periods to lock on
                locked = round(_LOCKING * self.setup.model.rate_hz / min(start.hum_hz))
                moving[: max(locked - step, 0)] = False
            if still := int(moving.argmax()) // self.stride * self.stride if moving.any() else len(moving):
                # The first steps run, to give the row that is held.
                return Span(still, held=True) if step else Span(self.stride)
            self.moved = True
        return Span(len(samples))


class FreshStart(Watcher):
    """Makes a filter that starts in mid-motion forget its first impressions of the unknowns.

    Until it has found the state, a Kalman filter linearises far from the truth, and grows sure of wrong
    values.
    """

    def plan(self, step: int, samples: Array) -> Span:
        due = [each // self.stride * self.stride - step for each in _FRESH_STEPS]
        if 0 not in due:
            return Span(min([len(samples), *(each for each in due if each > 0)]))
        variances = self.setup.std**2 / self.stride
        variances[: self.setup.model.states] = 0.0
        return Span(self.stride, widening=variances)


class DriftWatcher(Watcher):
    """Notices that undeclared offsets drift, by innovations whose mean is steadily away from zero."""

    def __init__(self, setup: Setup, stride: int) -> None:
        super().__init__(setup, stride)
        self._free = np.array([c.offset is None and c.drift is None for c in setup.system.observed])
        self._recent, self._due = list[Array](), self.whole(_DRIFT_HOP)
        self.walks: Array | None = None  # (observed,) in SI per root second, once it has

    def plan(self, step: int, samples: Array) -> Span:
        return Span(self._due - step)

    def review(self, step: int, history: History, held: bool) -> list[Change]:
        self._recent.append(np.zeros_like(history.innovation) if held else history.innovation)
        if step == self._due:
            innovations, self._recent = np.concatenate(self._recent)[:_DRIFT_HOP], []
            innovations[np.isnan(innovations)] = 0.0
            window, noise = _DRIFT_WINDOW, self.setup.sensor_std
            means = window @ innovations.reshape(8, len(window), -1) / window.sum()
            scatter = np.maximum(
                np.diff(means, axis=0).std(axis=0) / 2**0.5, noise * (1.5 / len(window)) ** 0.5
            )
            mean = np.abs(means.mean(axis=0))
            if np.any(self._free & (mean > _DRIFTED * scatter / 8**0.5)):
                # The filter has followed a part of the drift, and too high a level costs little.
                size = 4 * np.max(self._free * mean / noise) * noise * self._free
                self.walks = size * (self.setup.model.rate_hz / _DRIFT_HOP) ** 0.5
            self._due += self.whole(_DRIFT_HOP)
        return []
