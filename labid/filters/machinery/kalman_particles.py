"""Particles that each carry a Kalman filter of their own: those of the semi-analytical filter, and scouts."""

import math

import numpy as np

from labid.filters.machinery.bank import Bank, correct_pack, new_bank, predict_pack, refactor_pack
from labid.filters.machinery.cloud import (
    Cloud,
    chunk_bounds,
    combine,
    draw_together,
    gather,
    new_cloud,
    resample,
    set_log_weights,
    spread_of,
    sum_chunk,
    weighted_points,
)
from labid.filters.machinery.problem import History, Problem, clamp_unknowns, finish_step
from labid.filters.machinery.setup import Setup
from labid.filters.machinery.threads import ChunkThreads, Share, meet
from labid.model.tables import Workspace
from labid.numerics.bundle import Bundle
from labid.numerics.functions import log
from labid.numerics.jit import hot_kernel, spliced
from labid.numerics.kalman import row_variance, semidefinite_root
from labid.numerics.lanes import LANES, from_packs, lane_zeros, lanes, maximum, to_packs, where_positive
from labid.numerics.random import fill_normal
from labid.types import Array

_BLOWN = 1e24  # square of a state in SI
_WILD = 12.0  # negative log likelihood of one reading
_KEPT_SPREAD = 0.5  # share of the variance between particles that resampling leaves there


class _Particles(Bundle):
    roots: Array  # (packs, n + m, n, lanes)
    flat_roots: Array  # the same memory, as (packs, (n + m) n, lanes)
    spare_roots: Array
    noise_root: Array  # (2 dofs, 2 dofs) of the unit process noise
    spread: Array  # (n, n)
    resample_below: float  # effective size
    sampled_noise: float  # share of the process noise that lies between the particles
    temper: float  # factor on the log likelihood


class _Scratch(Bundle):
    work: Workspace
    bank: Bank
    normals: Array  # (2 dofs, lanes)


@spliced
def _step_pack(
    problem: Problem,
    cloud: Cloud,
    own: _Particles,
    scratch: _Scratch,
    pack: int,
    step: int,
    drive: Array,
    reading: Array,
) -> None:
    work, bank, mean, root, n = (
        scratch.work,
        scratch.bank,
        cloud.points[pack],
        own.roots[pack],
        len(own.spread),
    )
    if step > 0:
        predict_pack(problem, work, bank, mean, root, drive, 1 - own.sampled_noise)
        normals, kick = lanes(scratch.normals), math.sqrt(own.sampled_noise * problem.levels[0])
        fill_normal(problem.key, step * len(cloud.points) + pack, normals, len(normals))
        for row in range(len(normals)):
            for column in range(row + 1):
                lanes(mean)[row] += kick * own.noise_root[row, column] * normals[column]
    correct_pack(problem, work, bank, mean, root, drive[-1], reading)
    clamp_unknowns(problem, lanes(mean))
    size = 0.0
    for row in range(n):
        lanes(cloud.variances)[pack, row] = row_variance(lanes(root), row, n)
    for row in range(problem.equations.states):
        size += lanes(cloud.variances)[pack, row] + lanes(mean)[row] * lanes(mean)[row]
    # A state can blow up before any sensor shows it, and must not take the others with it.
    lanes(cloud.log_weights)[pack] += where_positive(_BLOWN - size, 0.0, math.nan)
    for j in range(len(reading)):
        innovation, variance = lanes(bank.innovations)[j], lanes(bank.innovation_variances)[j]
        misfit = 0.5 * (innovation * innovation / variance + log(variance))
        # A particle that is blowing up is never let off lightly.
        wild = maximum(misfit - 0.5 * math.log(problem.levels[1 + j]) - _WILD, 0.0)
        lanes(cloud.log_weights)[pack] -= own.temper * misfit + (1.0 - own.temper) * wild
        lanes(cloud.predictions)[pack, j] = lanes(bank.predictions)[j]
        lanes(cloud.variances)[pack, n + j] = lanes(bank.prediction_variances)[j]


@spliced
def _renew(problem: Problem, bank: Bank, cloud: Cloud, own: _Particles, step: int) -> None:
    spread_of(cloud, own.spread)
    resample(cloud, problem.key, step)
    gather(cloud, own.flat_roots, own.spare_roots)
    if len(problem.ranges):
        # Nothing else renews the unknowns, so the variety that resampling loses goes into each covariance.
        draw_together(problem, cloud, own.spread, _KEPT_SPREAD)
        for pack in range(len(cloud.points)):
            refactor_pack(bank, own.roots[pack], own.roots[pack], problem.unit_process, 0.0, own.spread)


@hot_kernel
def _run(
    problem: Problem,
    cloud: Cloud,
    own: _Particles,
    drive: Array,
    readings: Array,
    first: int,
    history: History,
    scratch: _Scratch,
    share: Share,
) -> int:
    for k in range(len(readings)):
        if not meet(share):
            return k
        for index in range(len(problem.levels)):
            lanes(scratch.bank.levels)[index] = problem.levels[index]
        for chunk in range(share.first_chunk, share.last_chunk):
            low, high = chunk_bounds(cloud, chunk)
            for pack in range(low, high):
                _step_pack(problem, cloud, own, scratch, pack, first + k, drive[k], readings[k])
            sum_chunk(cloud, chunk)
        meet(share)
        if share.index == 0:
            size = combine(cloud)
            if not finish_step(problem, history, k, readings[k], cloud.mean, cloud.variance, size):
                return k
            if size < own.resample_below:
                _renew(problem, scratch.bank, cloud, own, first + k)
    return len(readings)


class KalmanParticles:
    """From (n, particles) `points`, and one (n, n) root for all or a (particles, n, n) root for each."""

    def __init__(
        self,
        setup: Setup,
        problem: Problem,
        points: Array,
        roots: Array,
        sampled_noise: float,
        resample_below: float,
        temper: float = 1.0,
    ) -> None:
        self._setup, self._problem, model = setup, problem, setup.model
        n, m, moving = model.estimated, len(setup.sensor_std), 2 * model.dofs
        self._cloud = new_cloud(model, points, with_variances=True)
        packs = len(self._cloud.points)
        stacked = lane_zeros(packs, n + m, n)
        self._own = _Particles(
            roots=stacked,
            flat_roots=stacked.reshape(packs, -1, LANES),
            spare_roots=lane_zeros(packs, (n + m) * n),
            noise_root=semidefinite_root(problem.unit_process[:moving, :moving].copy()),
            spread=np.zeros((n, n)),
            resample_below=float(resample_below),
            sampled_noise=sampled_noise,
            temper=temper,
        )
        self._put_roots(roots)
        self._threads = ChunkThreads(
            self._cloud, setup.settings.threads, self._new_scratch, worth_a_thread=1000
        )

    def _new_scratch(self) -> _Scratch:
        model = self._setup.model
        bank = new_bank(model, model.estimated)
        bank.input_std[:] = self._setup.input_std[:, None]
        return _Scratch(model.workspace(), bank, lane_zeros(2 * model.dofs))

    def _put_roots(self, roots: Array) -> None:
        n = len(self._own.spread)
        packed = to_packs(roots.reshape(-1, n * n).T) if roots.ndim == 3 else roots[None, ..., None]
        self._own.roots[:, :n] = packed.reshape(len(packed), n, n, -1)

    def _roots(self) -> Array:
        n = len(self._own.spread)
        return self._own.roots[:, :n].transpose(0, 3, 1, 2).reshape(-1, n, n)[: self._cloud.size]

    def run(self, drive: Array, readings: Array, first_step: int, history: History) -> int:
        """As `Filter._run`."""
        return self._threads.run(
            _run, self._problem, self._cloud, self._own, drive, readings, first_step, history
        )

    def mixture(self) -> tuple[Array, Array, Array]:
        """The weights, the (n, particles) means, and the mean (n, n) covariance."""
        weights, means = weighted_points(self._cloud)
        roots = self._roots()[weights > 0]
        return (
            weights,
            np.where(weights > 0, means, 0.0),
            np.tensordot(weights[weights > 0], roots @ roots.mT, 1),
        )

    def take(self) -> tuple[Array, Array, Array]:
        """Copies of the (n, particles) points, their (particles, n, n) roots, and their log weights."""
        cloud = self._cloud
        points = from_packs(cloud.points[:, : len(self._own.spread)], cloud.size)
        return points.copy(), self._roots().copy(), cloud.log_weights.ravel()[: cloud.size].copy()

    def put(self, points: Array, roots: Array, log_weights: Array) -> None:
        """The reverse of `take`."""
        self._cloud.points[:, : len(points)] = to_packs(points)
        self._put_roots(roots)
        set_log_weights(self._cloud, log_weights)
