"""Look all over the unknowns' ranges for the minima of the prediction error.

It works on the liveliest part of the record, on a logarithmic scale, and with a filter that trusts the
sensors more than the model, which makes each minimum's basin wide. Starts come from the measured frequencies,
from all over the ranges, and from every other way to reach the best fit's own frequencies.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from labid.errors import RigError
from labid.fitting.excerpt import Excerpt
from labid.fitting.frequency import is_tall
from labid.fitting.likelihood import LOG_PROCESS, is_spectral, likelihood_passes, log_noise
from labid.fitting.matching import matched, mode_orders
from labid.fitting.optimiser import Report, best_of, costs_at, descend
from labid.fitting.residuals import Residuals
from labid.fitting.search_window import has_unseen_floor, search_window
from labid.fitting.surface import Optimum, Variable
from labid.model.linear import angular_frequencies, fastest_values, may_have_modes, modal_numbers
from labid.model.model import MAX_SUBSTEPS
from labid.model.start import typical_process_noise
from labid.model.system import System
from labid.types import Array

_SETTLING = 100  # samples
_DRAWS = 96
_RADIANS_PER_SUBSTEP = 0.6
_EVEN_ROLES = ("delay", "offset", "gain")  # searched on an even scale
_SAME = 0.01  # of each range, on the search's scale
_RIVAL = 0.03  # a minimum whose prediction error is within this share of the best is worth refining
_RIDGE = 3.0  # in log likelihood
_OUTSIDE = 4.0  # standard deviations
_MOST_RIVALS = 6


class Minimum(NamedTuple):
    """A place from which to refine."""

    values: dict[str, float]  # of the unknowns, and of the likelihood's noise levels
    std: dict[str, float]  # of the unknowns, if the model is right


@dataclass(frozen=True, eq=False)
class _Scale:
    """Maps each unknown's range to 0..1: evenly near zero, and logarithmically beyond its `knee`."""

    system: System
    knee: Array
    ends: Array  # (2, unknowns)

    @classmethod
    def of(cls, system: System) -> "_Scale":
        limits = np.array([each.limits for each in system.unknowns.values()]).T
        even = np.array([each.role in _EVEN_ROLES for each in system.unknowns.values()])
        size = np.abs(limits).max(axis=0)
        knee = np.where(even, 10 * size, np.where(limits[0] > 0, limits[0] / 3, size / 300))
        return cls(system, knee, np.arcsinh(limits / knee))

    def values(self, shares: Array) -> Array:
        """(..., unknowns) values at as many shares."""
        return self.knee * np.sinh(self.ends[0] + shares * (self.ends[1] - self.ends[0]))

    def named(self, shares: Array) -> dict[str, Array]:
        return dict(zip(self.system.unknowns, np.moveaxis(self.values(shares), -1, 0), strict=True))

    def omega(self, shares: Array) -> Array:
        """The (..., modes) angular frequencies at (..., unknowns) shares."""
        return angular_frequencies(self.system, self.named(shares))

    def shares(self, values: Mapping[str, float]) -> Array:
        given = np.arcsinh(np.array([values[name] for name in self.system.unknowns]) / self.knee)
        return np.clip((given - self.ends[0]) / (self.ends[1] - self.ends[0]), 0.0, 1.0)


def _distinct(points: Array, apart: float, taken: Sequence[Array] = ()) -> list[int]:
    """The first of each group of (points, unknowns) that lie together, but for those near a `taken` one."""
    kept, seen = [], list(taken)
    for index, point in enumerate(points):
        if not seen or np.abs(np.array(seen) - point).max(axis=1).min() > apart:
            kept.append(index)
            seen.append(point)
    return kept


class _Landscape:
    """The prediction error, over shares of the ranges and the log variances of process and sensors."""

    def __init__(self, excerpt: Excerpt, scale: _Scale, typical: Mapping[str, float]) -> None:
        system, rate_hz, self._scale = excerpt.system, excerpt.record.rate_hz, scale
        try:
            substeps = excerpt.substeps(fastest_values(system), _RADIANS_PER_SUBSTEP)
        except RigError:  # only a corner of the ranges need be too fast
            substeps = MAX_SUBSTEPS
        if not system.is_linear:  # the stiffest corner of wide ranges is not worth its cost
            substeps = min(substeps, max(2, excerpt.substeps(typical, _RADIANS_PER_SUBSTEP / 2)))
        setup = excerpt.fitting_setup(typical, [], substeps)
        self._passes, swing = likelihood_passes(excerpt, setup), excerpt.statistics[1]
        levels = np.hypot(setup.sensor_std, 0.002 * swing[setup.model.observed_columns])
        self._sensors = 2 * np.log(levels)
        # A variance near zero has no slope to climb back by, so no refinement should start from one.
        self._quietest = 2 * np.log(
            np.minimum(setup.sensor_std, excerpt.start.measured_noise[setup.model.observed_columns]) / 2
        )
        self._inputs = 2 * np.log(setup.input_std[: len(setup.model.input_columns)])
        loose = 2 * math.log(max(np.median(0.03 * swing[setup.model.observed_columns] / levels), 1.0))
        first = angular_frequencies(system, typical)[0]
        process = 0.1 * excerpt.motion[1] / 3 * math.sqrt(max(first, 1e-3 * rate_hz))
        self.noise = np.array(
            [2 * math.log(max(process, typical_process_noise(system, rate_hz, excerpt.start) / 30)), loose]
        )
        self.variables = [Variable(0.5, 0.25, None, 0.0, 1.0)] * len(system.unknowns)
        self.variables += [
            Variable(each, 3.0, None, each - 20, each + 12, logarithmic=True) for each in self.noise
        ]
        self.readings = excerpt.record.samples * len(levels)
        # Until it has found a moving structure, a linearising filter makes errors that would swamp all
        # others.
        self._unsettled = (
            min(_SETTLING, excerpt.record.samples // 4)
            * len(levels)
            * (excerpt.moving and not system.is_linear)
        )
        self._priors = [(row, u.prior_mean, u.std) for row, u in enumerate(system.unknowns.values()) if u.std]

    def run(self, trials: Array) -> Iterator[Residuals]:
        values = self._scale.values(trials[:-2].T).T
        inputs, sensors = (
            self._inputs[:, None, None] + 0 * trials[-1],
            self._sensors[:, None, None] + trials[-1],
        )
        for residuals in self._passes.innovations(np.vstack([values, trials[-2:-1], sensors, inputs])):
            if residuals.progress == 0:
                residuals.scores[: self._unsettled] = residuals.logs[: self._unsettled] = 0.0
            yield residuals
        for row, mean, std in self._priors:
            yield Residuals((values[row : row + 1] - mean) / std, 0 * values[:1])

    def screened(self, shares: Array, noises: Sequence[Array]) -> Array:
        """Distinct starts from (points, unknowns) shares, the best first, each at its best of `noises`."""
        points = np.vstack([np.hstack([shares, np.tile(each, (len(shares), 1))]) for each in noises])
        costs = costs_at(self.run, self.variables, points)
        points = points[np.argsort(costs)[: np.isfinite(costs).sum()]]
        return points[_distinct(points[:, :-2], 3 * _SAME)]

    def with_best_noise(self, shares: Array) -> Array:
        """One start at these (unknowns,) shares, which may be good enough to do with less noise."""
        levels = [
            [self.noise[0] - less, part * self.noise[1]] for less in range(0, 20, 5) for part in (1, 0.5, 0)
        ]
        points = np.hstack([np.tile(shares, (len(levels), 1)), levels])
        return points[costs_at(self.run, self.variables, points).argmin()]

    def descend(self, starts: Array, found: list[Optimum], report: Report) -> list[Optimum]:
        """The minima `found` so far and those from (starts, variables), distinct and the best first."""
        known = [each.values[:-2] for each in found]

        def hopeless(points: Array, costs: Array, gains: Array) -> np.ndarray:
            order, marked = np.argsort(costs), np.ones(len(costs), dtype=bool)
            marked[order[_distinct(points[order, :-2], _SAME, known)]] = False
            behind = costs - min([costs.min(), *(each.cost for each in found)]) - _RIVAL * self.readings
            return marked | (behind > 12 * gains)

        new = descend(
            self.run, self.variables, starts, report, settled=0.5, most_iterations=30, hopeless=hopeless
        )
        found = sorted(found + new, key=lambda each: each.cost)
        found = [found[i] for i in _distinct(np.array([each.values[:-2] for each in found]), _SAME)]
        return [each for index, each in enumerate(found) if not self._drains(each, found[:index])]

    def _drains(self, optimum: Optimum, better: list[Optimum]) -> bool:
        """Whether no ridge parts it from one of the better ones, so that it is no minimum of its own.

        One that fits as well, yet lies outside the other's spread, stays: that spread misses a curved valley.
        """
        better = [
            each
            for each in better
            if optimum.cost > each.cost + _RIDGE
            or np.all(
                (optimum.values - each.values)[:-2] ** 2 < _OUTSIDE**2 * each.covariance.diagonal()[:-2]
            )
        ]
        if not better:
            return False
        ends, shares = (
            np.array([each.values for each in better])[:, None],
            np.array([[0.15], [0.35], [0.6], [0.8]]),
        )
        between = costs_at(self.run, self.variables, optimum.values + shares * (ends - optimum.values))
        return bool(np.any(between.max(axis=1) < optimum.cost + _RIDGE))

    def minimum(self, optimum: Optimum) -> Minimum:
        system, shares, scale = self._scale.system, optimum.values[:-2], self._scale
        values = np.clip(
            scale.values(shares), *np.array([each.limits for each in system.unknowns.values()]).T
        )
        slopes = (scale.values(shares + 1e-6) - scale.values(shares)) / 1e-6
        std = slopes * np.sqrt(optimum.covariance.diagonal()[:-2])
        names = [*system.unknowns, LOG_PROCESS, *(log_noise(channel.name) for channel in system.observed)]
        numbers = [
            *values,
            optimum.values[-2],
            *np.maximum(self._sensors + optimum.values[-1], self._quietest),
        ]
        return Minimum(
            dict(zip(names, map(float, numbers), strict=True)),
            dict(zip(system.unknowns, std.tolist(), strict=True)),
        )


def _drawn(
    scale: _Scale, frequencies_hz: Array, count: int, generator: np.random.Generator
) -> tuple[Array, Array]:
    """Shares from all over the ranges, most of them moved to the measured frequencies; and a typical one."""
    size = len(scale.knee)
    shares = (generator.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T + 0.5) / count
    shares[0], modes = 0.5, len(scale.system.dofs)
    targets = 2 * np.pi * frequencies_hz[:modes]
    if len(targets) and (moved := 2 * count // 3):
        orders = mode_orders(generator, moved, modes, len(targets))
        shares[:moved] = matched(scale.omega, shares[:moved], targets, orders)[0]
    return shares, shares[0]


def _twins(scale: _Scale, best: Array, generator: np.random.Generator) -> Array:
    """Other shares with the frequencies and damping of the `best`. Few sensors may not tell them from it."""
    targets, nudged = scale.omega(best), scale.omega(best + 1e-3 * np.eye(len(best)))
    acting = np.any(nudged != targets, axis=1)
    if acting.sum() < 2:
        return np.empty((0, len(best)))
    # One sensor on n storeys leaves up to n! of them.
    count = int(np.clip(_DRAWS * (acting.sum() / 2 / len(scale.system.observed)) ** 2, _DRAWS, 6 * _DRAWS))
    shares = np.where(acting, np.clip(best + generator.uniform(-0.5, 0.5, (count, len(best))), 0, 1), best)
    orders = np.tile(np.arange(len(targets)), (count, 1))
    shares, misses = matched(scale.omega, shares, targets.clip(min=1e-9), orders)
    shares = shares[np.argsort(misses)[: np.sum(misses < 0.02)]]
    twins = shares[_distinct(shares, _SAME, [best])]
    if acting.all() or not len(twins):
        return twins

    # With the best's own dampers, a close twin would slide back into it.
    def ratios_at(shares: Array) -> Array:
        return modal_numbers(scale.system, scale.named(np.where(acting, twins[:, None], shares)))[1]

    ratios = modal_numbers(scale.system, scale.named(best))[1].clip(min=1e-9)
    return matched(ratios_at, twins, ratios, orders[: len(twins)])[0]


def find_minima(
    excerpt: Excerpt, frequencies_hz: Array, guesses: Sequence[Mapping[str, float]], report: Report
) -> list[Minimum]:
    """The best minimum, and those that may rival it. `frequencies_hz` are the measured ones, rising."""
    system, scale = excerpt.system, _Scale.of(excerpt.system)
    generator = np.random.default_rng(len(system.unknowns))  # no seed of the user's may change the minima
    # A pass costs a linear model far less. One narrow range, with a guess in it, hardly needs a search.
    draws, width = (_DRAWS, 12) if system.is_linear else (_DRAWS // 2, 3)
    if guesses and not may_have_modes(system):
        draws, width = 16, 1
    if is_tall(system) and not system.is_linear:  # its linear part is quick to search, and gives a start
        linear = replace(system, links=tuple(each for each in system.links if each.law.linear))
        guesses = [
            *guesses,
            find_minima(replace(excerpt, system=linear), frequencies_hz, guesses, report)[0].values,
        ]
    # With every floor seen, a filter that trusts its sensors makes the fit all but linear: one start will do.
    if spectral := is_spectral(excerpt):
        draws, width = (12, 3) if has_unseen_floor(system) else (1, 1)
    drawn, middle = _drawn(scale, frequencies_hz, draws, generator)
    typical = {name: float(value) for name, value in scale.named(middle).items()}
    lowest_hz = min([*frequencies_hz, angular_frequencies(system, typical)[0] / (2 * math.pi) or math.inf])
    landscape = _Landscape(search_window(excerpt, lowest_hz, frequencies_hz), scale, typical)

    waiting = landscape.screened(drawn, [landscape.noise])
    shares = [scale.shares(each) for each in guesses]
    given = [
        np.append(each, landscape.noise) if spectral else landscape.with_best_noise(each) for each in shares
    ]
    found = landscape.descend(np.vstack([*given, waiting[:width]]), [], report)
    # Starts that end apart show a rough landscape, which deserves more of them.
    if len(found) != 1 and len(waiting) > width:
        found = landscape.descend(waiting[width : 3 * width], found, report)
    if found and width > 1 and has_unseen_floor(system) and not (spectral and len(system.observed) > 2):
        best = found[0].values
        if len(twins := _twins(scale, best[:-2], generator)):
            # Much noise widens a basin, but also joins those of close twins.
            twins = landscape.screened(twins, [landscape.noise, best[-2:]])
            found = landscape.descend(twins[: max(2 * width, 12)], found, report)
    rivals = [each for each in found if each.cost < best_of(found).cost + 20 + _RIVAL * landscape.readings]
    return [landscape.minimum(each) for each in [best_of(found), *rivals[1:_MOST_RIVALS]]]
