"""Run many trial models through a record at once, one in each lane, in bounded memory."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from labid.filters.machinery.bank import Bank, correct_pack, new_bank, predict_pack
from labid.filters.machinery.problem import Problem
from labid.filters.machinery.setup import Setup
from labid.fitting import linear_steps
from labid.fitting.residuals import Residuals
from labid.model.feed import Block, Feed
from labid.model.tables import Workspace, advance, observe
from labid.numerics.functions import log
from labid.numerics.jit import hot_kernel
from labid.numerics.lanes import LANES, from_packs, lane_zeros, lanes, sqrt, to_packs
from labid.types import Array

_BLOCK = 1024  # samples
_QUIET_BLOCK = 64
_MOST_KEPT = 4_000_000  # numbers of the drive


class Piece(NamedTuple):
    """A block of the record."""

    first: int  # step
    block: Block
    features: Array  # (steps, features) of the drive, for a linear model


@hot_kernel
def _filter_pack(
    problem: Problem,
    work: Workspace,
    pack: int,
    bank: Bank,
    mean: Array,
    root: Array,
    drive: Array,
    readings: Array,
    first: int,
    out: Array,
    spread: Array,
) -> None:
    """Set one pack of (2, samples, m, packs) scores and log variances, and sum the predictions' variances."""
    for k in range(len(readings)):
        if first + k > 0:
            predict_pack(problem, work, bank, mean, root, drive[k], 1.0)
        correct_pack(problem, work, bank, mean, root, drive[k, -1], readings[k])
        for j in range(readings.shape[1]):
            variance = lanes(bank.innovation_variances)[j]
            lanes(out)[0, k, j, pack] = lanes(bank.innovations)[j] / sqrt(variance)
            lanes(out)[1, k, j, pack] = log(variance)
            lanes(spread)[j] += lanes(bank.prediction_variances)[j]


@hot_kernel
def _simulate(
    problem: Problem,
    work: Workspace,
    points: Array,
    drive: Array,
    first: int,
    read: Array,
    out: Array,
    path: Array,
) -> None:
    """As `linear_steps.simulate_packs`. A pack goes all the way, so that its matrices are made once."""
    for pack in range(len(points)):
        for k in range(len(drive)):
            if first + k > 0:
                advance(problem.equations, work, points[pack : pack + 1], drive[k])
            if out.shape[1]:
                observe(problem.equations, work, problem.sensors, points[pack : pack + 1], drive[k, -1], read)
            for j in range(out.shape[1]):
                lanes(out)[k, j, pack] = lanes(read)[0, j]
            for row in range(path.shape[1]):
                path[k, row] = points[0, row, 0]


def quiet_samples(readings: Array, levels: Array) -> np.ndarray:
    """(samples,) whether each is in a block whose (samples, observed) readings stay within the levels."""
    starts = np.arange(0, len(readings), _QUIET_BLOCK)
    lively = np.logical_or.reduceat(np.any(np.abs(readings) > levels, axis=1), starts)
    return ~np.repeat(lively, _QUIET_BLOCK)[: len(readings)]


class Passes:
    """A model and (samples, channels) `values`.

    `slow` gives, for a range of samples, a (samples, channels) drift to take from them. Where every
    observed channel stays within its `quiet` level of its offset, its readings count as missing.
    """

    def __init__(
        self,
        setup: Setup,
        values: Array,
        slow: Callable[[Array], Array] | None = None,
        quiet: Array | None = None,
    ) -> None:
        self.setup, self.values, self._model, self._slow, self._quiet = (
            setup,
            values,
            setup.model,
            slow,
            quiet,
        )

    @cached_property
    def problem(self) -> Problem:
        """The kernels' view."""
        return self.setup.problem()

    @cached_property
    def _work(self) -> Workspace:
        return self._model.workspace()

    @cached_property
    def _basis(self) -> tuple[Array, Array] | None:
        return linear_steps.drive_basis(self._model) if self.setup.system.is_linear else None

    @cached_property
    def _bank(self) -> Bank:
        return new_bank(self._model, self._model.states, two_sided=self._model.reads_forces)

    def first(self, samples: int) -> "Passes":
        """The same over only so many samples; 0 keeps all."""
        if not 0 < samples < len(self.values):
            return self
        shorter = Passes(self.setup, self.values[:samples], self._slow, self._quiet)
        vars(shorter).update(problem=self.problem, _work=self._work, _basis=self._basis)
        return shorter

    def _cut(self) -> Iterator[Piece]:
        feed, first, size = Feed(self._model, self.setup.start), 0, _BLOCK
        if self._quiet is not None:  # quiet runs count from a block's start, so its length shapes the result
            size = min(max(-(-len(self.values) // 16), 32), 2048)
        for begin in range(0, len(self.values), size):
            samples = self.values[begin : begin + size]
            if self._slow:
                samples = samples - self._slow(np.arange(begin, begin + len(samples), dtype=float))
            block = feed.push(samples, begin + size >= len(self.values))
            if steps := len(block.drive):
                if self._quiet is not None:
                    block.readings[quiet_samples(block.readings, self._quiet)] = np.nan
                flat = block.drive.reshape(steps, -1)
                yield Piece(first, block, flat @ self._basis[1] if self._basis else flat[:, :0])
                first += steps

    @cached_property
    def _kept(self) -> list[Piece] | None:
        numbers = (
            len(self.values) * (2 * self._model.equations.substeps + 1) * max(self._model.drive_columns, 1)
        )
        return list(self._cut()) if numbers <= _MOST_KEPT else None

    def pieces(self) -> Iterator[Piece]:
        """The whole record, in order."""
        return iter(self._kept) if self._kept else self._cut()

    def _points(self, estimated: Array) -> Array:
        return to_packs(np.vstack([estimated, np.zeros((self._model.inputs, estimated.shape[1]))]))

    def first_points(self, trials: Array) -> Array:
        """The packs from which a filter starts, for trials as in `innovations`."""
        n, unknowns = self._model.states, self._model.estimated - self._model.states
        states = np.repeat(self.setup.mean[:n, None], trials.shape[1], axis=1)
        return self._points(np.vstack([states, trials[:unknowns]]))

    def _steps(self, points: Array) -> linear_steps.Steps | None:
        if self._basis is None:
            return None
        return linear_steps.new_steps(self._model, self.problem, self._work, self._basis[0], points)

    def _filtered(self, trials: Array, blind: bool) -> Iterator[tuple[Residuals, Array]]:
        setup, model, bank, shape = self.setup, self._model, self._bank, trials.shape[1:]
        trials = trials.reshape(len(trials), -1)
        n, m, p = model.states, len(setup.sensor_std), model.estimated - model.states
        means = self.first_points(trials)
        roots, spreads = lane_zeros(len(means), n + m, n), lane_zeros(len(means), m)
        roots[:, :n] = np.diag(setup.std[:n])[:, :, None]
        levels, steps = to_packs(np.exp(trials[p:])), self._steps(means)
        for first, block, features in self.pieces():
            readings = block.readings * (np.nan if blind else 1.0)
            out = np.empty((2, len(features), m, len(means), LANES))
            for pack in range(len(means)):
                bank.levels[:] = levels[pack, : 1 + m]
                bank.input_std[: len(model.input_columns)] = np.sqrt(levels[pack, 1 + m :])
                own, rest = (pack, bank, means[pack], roots[pack]), (readings, first, out, spreads[pack])
                if steps:
                    linear_steps.filter_pack(self.problem, steps, *own, features, *rest)
                else:
                    _filter_pack(self.problem, self._work, *own, block.drive, *rest)
            scores, logs = out.reshape(2, -1, len(means) * LANES)[..., : trials.shape[1]].reshape(
                2, -1, *shape
            )
            yield Residuals(scores, logs, *self.shares(first, len(features))), spreads

    def shares(self, first: int, steps: int) -> tuple[float, float]:
        """Those of the record before a block, and within it."""
        return first / len(self.values), steps / len(self.values)

    def innovations(self, trials: Array) -> Iterator[Residuals]:
        """Those of an extended Kalman filter on the states, for trials as a `Pass` has them.

        A trial holds the model's unknowns, then the log variances of the process, each sensor and each
        input.
        """
        return (residuals for residuals, _ in self._filtered(trials, blind=False))

    def expected_errors(self, trials: Array) -> Array:
        """The (observed, trials) RMS error that noise alone would give a replay, for columns of trials."""
        with np.errstate(all="ignore"):  # it grows without bound where the motion is chaotic
            *_, spreads = (each for _, each in self._filtered(trials, blind=True))
            total = from_packs(spreads, trials.shape[1])
        return np.sqrt(np.where(np.isnan(total), np.inf, total) / len(self.values))

    def simulations(self, trials: Array) -> Iterator[tuple[Piece, Array]]:
        """The (steps, observed, lanes) readings from (estimated, trials) first points, with spare lanes."""
        points, m = self._points(trials), len(self.setup.sensor_std)
        steps = self._steps(points)
        for piece in self.pieces():
            out = np.empty((count := len(piece.features), m, len(points), LANES))
            if steps:
                linear_steps.simulate_packs(steps, points, piece.features, piece.first, out)
            else:
                self._drive(points, piece, out, np.empty((count, 0)))
            yield piece, out.reshape(count, m, -1)

    def path(self, point: Array) -> Iterator[tuple[Piece, Array]]:
        """Drive the model from one (estimated,) first point; yields its (steps, estimated) path."""
        points = self._points(point[:, None])
        for piece in self.pieces():
            path = np.empty((len(piece.features), len(point)))
            self._drive(points, piece, np.empty((len(path), 0, 1, LANES)), path)
            yield piece, path

    def _drive(self, points: Array, piece: Piece, out: Array, path: Array) -> None:
        read = lane_zeros(1, len(self.setup.sensor_std))
        _simulate(self.problem, self._work, points, piece.block.drive, piece.first, read, out, path)
