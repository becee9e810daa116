"""Keep separate modes of the posterior apart until the data decide between them.

Where several stiffnesses are unknown, or a range is wide, distinct values can explain the first samples
equally well. Resampling would pull them to one mean, and a shared gain would suit none. So the default
filters start as scouts: Kalman filters from all over the ranges that are never resampled. At each review the
modes that still predict well share the weight. The other scouts lose their certainty and go on downhill, or
start again elsewhere. Once one mode is left, the filter's own particles start around it, and catch up from
the first sample, since a scout that has started again has forgotten the early ones.
"""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from labid.filters.base import Filter, Mixture
from labid.filters.machinery.kalman_particles import KalmanParticles
from labid.filters.machinery.problem import History, Problem, new_columns
from labid.filters.machinery.setup import Setup
from labid.filters.machinery.watchers import Span, Watcher
from labid.model.feed import Feed
from labid.model.linear import angular_frequencies, may_have_modes, timing_unknowns
from labid.numerics.kalman import semidefinite_root
from labid.results import Change
from labid.types import Array

_SAMPLED_PRIOR = 0.5  # share of the prior's variance that lies between a filter's own particles
_SCOUTS = 64
_TEMPER = 0.2  # on the log likelihood between reviews, so that equal modes keep like weights
_BENCHED = -1e4  # log weight
_PROBATION = 2  # reviews for which a scout that has been unsettled is left alone
_CHANCE = 6.0  # in log likelihood
_KEPT = 4  # scouts in each mode
_FEWEST_REVIEWS, _CALM_REVIEWS = 6, 4
_MOST_KEPT = 20_000  # steps that can be filtered again
_SAME = 0.15  # share of a stiffness or mass by which two modes differ at least
_TIGHT = 0.1


class Scouts(Watcher):
    """A bank of Kalman filters, and the reviews that keep it spread over the modes."""

    def __init__(self, setup: Setup, problem: Problem) -> None:
        super().__init__(setup, 1)
        model = setup.model
        self._rows, self._springs = (
            np.arange(model.states, model.estimated),
            [model.unknown_rows[name] for name in timing_unknowns(setup.system)],
        )
        self._generator = np.random.default_rng([setup.settings.seed, 2])
        self._low, self._high = problem.ranges.T
        self._flat = np.array([each.mean is None for each in model.system.unknowns.values()])
        points = np.repeat(setup.mean[:, None], _SCOUTS, axis=1)
        points[self._rows], std = self._drawn(_SCOUTS)
        roots = np.zeros((_SCOUTS, model.estimated, model.estimated))
        diagonal = np.arange(model.estimated)
        roots[:, diagonal, diagonal] = np.vstack([np.tile(setup.std[: model.states, None], _SCOUTS), std]).T
        self.bank = KalmanParticles(setup, problem, points, roots, 0.0, 0.0, _TEMPER)
        period = 2 * math.pi * model.rate_hz / max(angular_frequencies(setup.system, model.typical)[0], 1e-9)
        self._hop = self._due = int(np.clip(period, 80, 300))
        self._age = self._reviews = self._calm = 0
        self._started, self._waiting, self._tries, self._since = np.zeros((4, _SCOUTS))
        self._leader: Array | None = None
        self.decided, self._split = False, True

    def _drawn(self, count: int) -> tuple[Array, Array]:
        """(unknowns, count) values from all over the ranges, evenly in the logarithm, and the std of each."""
        shares = self._generator.permuted(np.tile(np.arange(count), (len(self._rows), 1)), axis=1)
        shares = (shares + self._generator.random(shares.shape)) / count
        low, high = self._low[:, None], self._high[:, None]
        values = np.where(
            low > 0,
            low * (high / np.where(low > 0, low, 1.0)).clip(min=1) ** shares,
            low + (high - low) * shares**2,
        )
        values = np.where(low < 0, low + (high - low) * shares, values)
        values = np.where(self._flat[:, None], values, self.setup.mean[self._rows, None])
        return values, self._reach(values, 0.4)

    def _reach(self, values: Array, share: float) -> Array:
        """A standard deviation that is about this share of each of (unknowns, count) values."""
        prior = self.setup.std[self._rows, None]
        relative = np.isin(self._rows, self._springs)[:, None] & (self._low[:, None] >= 0)
        sizes = np.where(relative, share * (values + 0.02 * prior), np.abs(values) + 0.2 * prior)
        return np.where(self._flat[:, None], np.minimum(sizes, prior), prior)

    def plan(self, step: int, samples: Array) -> Span:
        return Span(
            len(samples) if self.decided else self._due - self._age, split=self._split and not self.decided
        )

    def review(self, step: int, history: History, held: bool) -> list[Change]:
        self._age += 0 if held else len(history.mean)
        if self._age == self._due and not self.decided:
            self._review()
            self._reviews += 1
            self._hop = min(math.ceil(self._hop * (1.0 if self._reviews < _FEWEST_REVIEWS else 1.1)), 2000)
            self._due += self._hop
        return []

    def _modes(self, scores: Array, points: Array, std: Array) -> list[list[int]]:
        """The scouts that predict about as well as the best, grouped by their values; the best come first."""
        margin = 12 + 0.04 * self._hop * len(self.setup.sensor_std)
        modes: list[list[int]] = []
        values, std = points[self._springs], std[self._springs]
        for scout in np.argsort(-scores)[: np.sum(scores > scores.max() - margin)]:
            leaders = [mode[0] for mode in modes]
            allowed = np.maximum(
                3 * np.hypot(std[:, leaders], std[:, [scout]]), _SAME * np.abs(values[:, leaders])
            )
            near = np.all(np.abs(values[:, leaders] - values[:, [scout]]) <= allowed, axis=0)
            if near.any():
                modes[near.argmax()].append(scout)
            else:
                modes.append([scout])
        return modes

    def _review(self) -> None:
        points, roots, log_weights = self.bank.take()
        variances = (roots**2).sum(axis=2).T
        sound = np.isfinite(points).all(axis=0) & np.isfinite(variances).all(axis=0) & (log_weights > -1e200)
        scores = np.where(sound, (log_weights - self._started) / _TEMPER, -np.inf)
        modes = self._modes(scores, points, np.sqrt(variances))
        log_weights = np.full(_SCOUTS, _BENCHED)
        for mode in modes:
            # A scout that has started again knows less, so chance alone must not let it displace the others.
            close = [scout for scout in mode if scores[scout] > scores[mode[0]] - _CHANCE]
            kept = [scout for scout in close if self._since[scout] == self._since[close].min()][:_KEPT]
            log_weights[kept] = _TEMPER * (scores[kept] - scores.max()) - math.log(len(kept))
            mode.insert(0, kept[0])
        best = modes[0][0]
        self._waiting -= 1
        idle = (log_weights == _BENCHED) & ((self._waiting <= 0) | ~sound)
        spare = np.isin(np.arange(_SCOUTS), [scout for mode in modes for scout in mode])
        anew = idle & (~sound | spare | (self._tries >= 2))
        self._unsettle(points, roots, best, idle & ~anew, anew)
        self.bank.put(points, roots, log_weights)
        self._started, self._split = log_weights, len(modes) > 1

        values, std = points[self._springs, best], np.sqrt(variances[self._springs, best])
        steady = self._leader is not None and np.all(
            np.abs(values - self._leader) < _SAME * np.abs(values) + std
        )
        self._calm, self._leader = (self._calm + 1) * bool(steady and len(modes) == 1), values
        tight = np.all(std < _TIGHT * np.maximum(np.abs(values), self.setup.std[self._springs]))
        self.decided = self._reviews >= _FEWEST_REVIEWS and self._calm >= _CALM_REVIEWS * (1 if tight else 4)

    def _unsettle(self, points: Array, roots: Array, best: int, onward: np.ndarray, anew: np.ndarray) -> None:
        """Let some scouts go `onward` with a wide covariance, and others start `anew` from the best."""
        states, moved = self.setup.model.states, np.flatnonzero(onward | anew)
        points[:, anew] = points[:, [best]]
        std = np.vstack([np.zeros((states, _SCOUTS)), self._reach(points[self._rows], 0.1)])
        if anew.any():
            points[np.ix_(self._rows, anew)], std[np.ix_(self._rows, anew)] = self._drawn(int(anew.sum()))
        # A state that no sensor reads may be as wrong as it is large.
        sizes = np.abs(points[:states, best]) + 3 * np.linalg.norm(roots[best, :states], axis=1)
        n = self.setup.model.dofs
        sizes[:n], sizes[n : 2 * n] = sizes[:n].max(), sizes[n : 2 * n].max()
        std[:states] = sizes[:, None] * np.where(anew, 0.5, 0.2)
        roots[moved] = std.T[moved, :, None] * np.eye(len(std))
        self._since[moved] = self._reviews + 1
        self._waiting[moved], self._tries[onward], self._tries[anew] = _PROBATION, self._tries[onward] + 1, 0


class ScoutedFilter(Filter):
    """A filter whose own particles start from the prior, or else from the one mode that scouts have left."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._scouts = (
            Scouts(setup, self.problem)
            if may_have_modes(setup.system) and not (self.settings.track or self.model.near)
            else None
        )
        self._scouted, self._scouted_steps = list[tuple[Array, Array]](), 0  # drives and readings
        points, std = setup.split_prior(self.particles, self._sampled_prior())
        self._start(points, np.diag(std))

    def _sampled_prior(self) -> float:
        return _SAMPLED_PRIOR

    @abstractmethod
    def _start(self, points: Array, root: Array) -> None:
        """Begin with (n, particles) points, each with this (n, n) root of its covariance."""

    @abstractmethod
    def _run_alone(self, drive: Array, readings: Array, first_step: int, history: History) -> int:
        """`_run`, with the filter's own particles."""

    @abstractmethod
    def _own_mixture(self) -> Mixture:
        """Their posterior."""

    @cached_property
    def _watchers(self) -> list[Watcher]:
        return self._usual_watchers() + ([self._scouts] if self._scouts else [])

    def _run(self, drive: Array, readings: Array, first_step: int, history: History) -> int:
        if self._scouts and self._scouts.decided:
            self._take_over(self._scouts)
        if not self._scouts:
            return self._run_alone(drive, readings, first_step, history)
        self._scouted_steps += len(readings)
        self._scouted.append((drive, readings))
        if self._scouted_steps > _MOST_KEPT:
            self._scouted.clear()
        return self._scouts.bank.run(drive, readings, first_step, history)

    def _take_over(self, scouts: Scouts) -> None:
        weights, means, within = scouts.bank.mixture()
        mean, states, setup = means @ weights, self.model.states, self.setup
        covariance = within + ((means - mean[:, None]) * weights) @ (means - mean[:, None]).T
        scouted, self._scouted, self._scouts = self._scouted, [], None
        if scouted:
            # The prior is far wider than the scouts' spread, so that the samples are not counted twice.
            doubt = np.sqrt(covariance.diagonal())
            std = np.minimum(np.clip(0.05 * np.abs(mean), 4 * doubt, 30 * doubt), setup.std)
            self._start_at(
                np.append(setup.mean[:states], mean[states:]),
                np.diag(np.append(setup.std[:states], std[states:])),
            )
            drive, readings = (np.concatenate(each) for each in zip(*scouted, strict=True))
            levels, scratch = (
                self.problem.levels.copy(),
                History(*new_columns(len(readings), len(mean), readings.shape[1])),
            )
            if self._run_alone(drive, readings, 0, scratch) == len(readings):
                return
            self.problem.levels[:] = levels
        self._start_at(mean, semidefinite_root(covariance))

    def _start_at(self, mean: Array, root: Array) -> None:
        normals = np.random.default_rng([self.settings.seed, 3]).standard_normal((len(mean), self.particles))
        share = self._sampled_prior()
        points = mean[:, None] + math.sqrt(share) * root @ (normals - normals.mean(axis=1, keepdims=True))
        points[self.model.states :] = points[self.model.states :].clip(*self.problem.ranges.T[..., None])
        self._start(points, math.sqrt(1 - share) * root)

    def mixture(self) -> Mixture:
        return Mixture(*self._scouts.bank.mixture()) if self._scouts else self._own_mixture()

    def warm_up(self) -> None:
        if self._scouts:
            super().warm_up()
            self._scouts, self._feed = None, Feed(self.model, self.setup.start)
        super().warm_up()
