"""Notice that a parameter has changed, let the filter find its new value, and date the change.

While the model holds, a filter's steps in a parameter are as likely up as down, and its innovations keep
their size. A run of steps one way, or a surge of the innovations, makes the filter forget what it knew of the
parameters. Once it has settled again, those that moved by far more than their spread are flagged.
"""

from typing import NamedTuple

import numpy as np

from labid.filters.machinery.problem import History
from labid.filters.machinery.setup import Setup
from labid.filters.machinery.watchers import Span, Watcher
from labid.results import Change
from labid.types import Array

_HOP = 24  # samples between checks
_MEMORY = 50 * _HOP
_SETTLING = 10 * _HOP  # samples before the new values are first compared with the old
_PATIENCE = 100 * _HOP  # and before giving up on a difference
_AFTERMATH = 32 * _HOP  # a second alarm this soon is the filter still settling from the first
_RUN = 5.0  # standard deviations of a run of steps
_SURGE = 4.0  # ratio of the innovations' root mean square to that before
_MOVED = 5.0  # standard deviations
_SMALLEST_CHANGE = 0.01  # of the former value


class _Suspicion(NamedTuple):
    onset: int  # step
    raised: int
    mean: Array  # (unknowns,) before the onset
    variance: Array
    flagged: set[int]


class ChangeTracker(Watcher):
    """Watches a filter's history, and widens its parameters when it suspects a change."""

    def __init__(self, setup: Setup, stride: int) -> None:
        super().__init__(setup, stride)
        self._names, self._hop = tuple(setup.system.unknowns), self.whole(_HOP)
        self._rows = setup.model.states + np.arange(len(self._names))
        self._mean = self._variance = np.empty((0, len(self._names)))
        self._innovation = np.empty((0, len(setup.sensor_std)))
        # The start of the motion counts as the first alarm: what the filter settles on after it is no change.
        self._suspicion = _Suspicion(0, 0, setup.mean[self._rows], setup.std[self._rows] ** 2, set())
        self._widening: Array | None = None

    def plan(self, step: int, samples: Array) -> Span:
        if self._widening is None:
            return Span(self._hop - step % self._hop)
        return Span(self.stride, widening=self._widening)

    def review(self, step: int, history: History, held: bool) -> list[Change]:
        self._widening = None
        self._mean = np.concatenate([self._mean, history.mean[:, self._rows]])[-_MEMORY:]
        self._variance = np.concatenate([self._variance, history.variance[:, self._rows]])[-_MEMORY:]
        self._innovation = np.concatenate([self._innovation, history.innovation])[-_MEMORY:]
        if held:
            self._suspicion = self._suspicion._replace(raised=step)
        if step % self._hop:
            return []
        changes = self._confirm(step, self._suspicion)
        since = step - self._suspicion.raised
        age = self._onset_age(min(since - _SETTLING, len(self._mean))) if since >= _SETTLING + 3 * _HOP else 0
        if age:
            if since <= _AFTERMATH:
                self._suspicion = self._suspicion._replace(raised=step)
            else:
                before = max(-age - _HOP, -len(self._mean))
                self._suspicion = _Suspicion(
                    step - age, step, self._mean[before], self._variance[before], set()
                )
            self._forget(history.variance[-1])
        return changes

    def _forget(self, variance: Array) -> None:
        """Widen the unknowns to their prior, and the states to the error that the change has put in them."""
        squares = np.nan_to_num(self._innovation) ** 2
        surge = np.max(squares[-_HOP:].max(axis=0) / np.maximum(np.median(squares, axis=0), 1e-300))
        added = min(surge, 1e4) * variance
        added[self.setup.model.states :] = 0.0
        added[self._rows] = self.setup.std[self._rows] ** 2
        self._widening = added / self.stride

    def _onset_age(self, samples: int) -> int:
        """How many samples ago something changed within the last `samples`, or 0."""
        squares = np.nan_to_num(self._innovation[-min(samples, 8 * _HOP) :]) ** 2
        usual = squares[:-_HOP].mean(axis=0)
        if np.any(squares[-_HOP:].mean(axis=0) > _SURGE**2 * usual):
            return _HOP - int(np.any(squares[-_HOP:] > _SURGE**2 * usual, axis=1).argmax())
        steps = np.diff(self._mean[-samples:], axis=0)[::-1]
        runs = np.abs(steps.cumsum(axis=0)) / np.sqrt((steps**2).cumsum(axis=0) + 1e-300)
        return int(runs.max(axis=1).argmax()) + 1 if runs.max() > _RUN else 0

    def _confirm(self, step: int, suspicion: _Suspicion) -> list[Change]:
        if not _SETTLING <= step - suspicion.raised <= _PATIENCE:
            return []
        now, moved = self._mean[-1], np.abs(self._mean[-1] - suspicion.mean)
        old, new_std = np.sqrt(suspicion.variance), np.sqrt(self._variance[-1])
        # A value from far weaker motion than the present is a first impression, and often a wrong one.
        doubt = np.hypot(new_std, np.where(old > 3 * new_std, 3 * old, old))
        certain = moved > np.maximum(_MOVED * doubt, _SMALLEST_CHANGE * np.abs(suspicion.mean))
        new = sorted(set(np.flatnonzero(certain).tolist()) - suspicion.flagged)
        suspicion.flagged.update(new)
        onset_s, flagged_s = (
            self.setup.start_s + each / self.setup.model.rate_hz for each in (suspicion.onset, step)
        )
        return [
            Change(
                self._names[i],
                onset_s,
                flagged_s,
                *(float(x[i]) for x in (suspicion.mean, now, old, new_std)),
            )
            for i in new
        ]
