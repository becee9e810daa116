"""The conditionally linearised Monte Carlo filter (Sajeeb, Manohar and Roy, 2009), in its improved form.

As in the paper, particles sample the few states in the nonlinear terms, and given those a bank of Kalman
filters estimates the whole state. But the bank keeps its covariance from step to step, unknowns included, so
they need no random walk. It is one covariance for all, linearised about the mean, so the gain is computed
once. And each step samples only a share of the nonlinear states' variance, which keeps the weights even.
"""

import math

import numpy as np

from labid.filters.base import Mixture
from labid.filters.machinery.cloud import (
    Cloud,
    chunk_bounds,
    combine,
    draw_together,
    new_cloud,
    resample,
    spread_of,
    sum_chunk,
    weighted_points,
)
from labid.filters.machinery.gaussian import (
    Gaussian,
    covariance_of,
    new_gaussian,
    predict,
    prepare_correction,
    refactor,
)
from labid.filters.machinery.problem import History, Problem, clamp_unknowns, finish_step
from labid.filters.machinery.scouts import ScoutedFilter
from labid.filters.machinery.threads import ChunkThreads, Share, meet
from labid.model.system import Link, System, Term
from labid.model.tables import Indices, Workspace, advance, observe
from labid.numerics.bundle import Bundle
from labid.numerics.jit import hot_kernel, inline, spliced
from labid.numerics.kalman import condition, row_variance
from labid.numerics.lanes import lane_zeros, lanes
from labid.numerics.random import fill_normal
from labid.types import Array

_SAMPLED_SHARE = 0.02  # of each nonlinear state's variance, per step
_KEPT_SPREAD = 0.25  # share of the variance between particles that resampling leaves there


def nonlinear_rows(system: System) -> list[int]:
    """The states that nonlinear terms depend on; a product with an unknown is such a term."""
    n, positions, rows = len(system.dofs), np.linalg.inv(system.coordinates), set[int]()
    unsure = [term for term in (*system.masses, *system.springs) if system.unknowns_in(term.numbers)]
    for part in list[Term | Link]([*unsure, *system.links]):
        moved = np.flatnonzero(np.abs(part.row[:n] @ positions) > 1e-12).tolist()
        rows.update(moved[-1:] if len(part.numbers) == 1 and isinstance(part, Term) else moved)
        if isinstance(part, Link) and part.law.uses_rate:
            rows.add(n + int(part.row[:n].argmax()))
    return sorted(rows or [0] * bool(system.unknowns), key=lambda row: (row % n, row))


class _Shared(Bundle):
    rows: Indices  # those that are sampled
    draws: Array  # (sampled, n + m) how a standard normal draw of each moves a particle
    spread: Array  # (n, n)
    resample_below: float  # effective size


class _Scratch(Bundle):
    work: Workspace
    normals: Array  # (sampled, lanes)
    innovations: Array  # (m, lanes)


@spliced
def _prepare(
    problem: Problem,
    work: Workspace,
    bank: Gaussian,
    cloud: Cloud,
    own: _Shared,
    step: int,
    drive: Array,
    reading: Array,
) -> None:
    """The Kalman algebra of one step, which all particles share."""
    n = len(own.spread)
    for row in range(n):
        bank.mean[row] = cloud.mean[row]
    if step > 0:
        for index in range(len(own.rows)):
            # A draw is a noisy reading of the state: what it takes from the covariance, it gives to the
            # spread.
            row, draw = own.rows[index], own.draws[index]
            noise = row_variance(bank.root, row, n) * (1 / _SAMPLED_SHARE - 1) + 1e-300
            size = math.sqrt(condition(bank.root, row, n, noise, draw))
            for i in range(n):
                draw[i] *= size
        predict(problem, work, bank, drive)
    prepare_correction(problem, work, bank, drive[-1], reading)


@inline
def _correct(
    problem: Problem, bank: Gaussian, cloud: Cloud, innovations: Array, pack: int, reading: Array
) -> None:
    point, left, n = lanes(cloud.points)[pack], lanes(innovations), len(bank.covariance)
    for j in range(len(reading)):
        left[j] = 0.0 if math.isnan(reading[j]) else reading[j] - lanes(cloud.predictions)[pack, j]
    misfit = 0.0
    for j in range(len(reading)):
        if not math.isnan(reading[j]):
            misfit += left[j] * left[j] * (0.5 / bank.gain_variances[j])
            for later in range(j + 1, len(reading)):
                if not math.isnan(reading[later]):
                    left[later] -= bank.gains[j, n + later] * left[j]
    lanes(cloud.log_weights)[pack] -= misfit
    for row in range(n):
        value = point[row]
        for j in range(len(reading)):
            value += bank.gains[j, row] * left[j]
        point[row] = value
    clamp_unknowns(problem, point)


@spliced
def _move(
    problem: Problem,
    bank: Gaussian,
    cloud: Cloud,
    own: _Shared,
    step: int,
    drive: Array,
    reading: Array,
    scratch: _Scratch,
    share: Share,
) -> None:
    """Sample, advance, weigh and correct the particles of some chunks."""
    normals, points = lanes(scratch.normals), lanes(cloud.points)
    for chunk in range(share.first_chunk, share.last_chunk):
        first, last = chunk_bounds(cloud, chunk)
        if step > 0:
            for pack in range(first, last):
                fill_normal(problem.key, step * len(points) + pack, normals, len(own.rows))
                for index in range(len(own.rows)):
                    for row in range(len(own.spread)):
                        points[pack, row] += own.draws[index, row] * normals[index]
            advance(problem.equations, scratch.work, cloud.points[first:last], drive)
        observe(
            problem.equations,
            scratch.work,
            problem.sensors,
            cloud.points[first:last],
            drive[-1],
            cloud.predictions[first:last],
        )
        for pack in range(first, last):
            _correct(problem, bank, cloud, scratch.innovations, pack, reading)
        sum_chunk(cloud, chunk)


@spliced
def _conclude(
    problem: Problem,
    bank: Gaussian,
    cloud: Cloud,
    own: _Shared,
    step: int,
    reading: Array,
    history: History,
    k: int,
) -> bool:
    size = combine(cloud)
    for row in range(len(bank.variance)):
        bank.variance[row] += cloud.variance[row]
    if not finish_step(problem, history, k, reading, cloud.mean, bank.variance, size):
        return False
    if size < own.resample_below:
        spread_of(cloud, own.spread)
        resample(cloud, problem.key, step)
        draw_together(problem, cloud, own.spread, _KEPT_SPREAD)
        refactor(bank, len(own.spread), problem.unit_process, 0.0, own.spread)
    return True


@hot_kernel
def _run(
    problem: Problem,
    bank: Gaussian,
    cloud: Cloud,
    own: _Shared,
    drive: Array,
    readings: Array,
    first: int,
    history: History,
    scratch: _Scratch,
    share: Share,
) -> int:
    for k in range(len(readings)):
        step, nodes, reading = first + k, drive[k], readings[k]
        if share.index == 0:
            _prepare(problem, scratch.work, bank, cloud, own, step, nodes, reading)
        if not meet(share):
            return k
        _move(problem, bank, cloud, own, step, nodes, reading, scratch, share)
        meet(share)
        if share.index == 0 and not _conclude(problem, bank, cloud, own, step, reading, history, k):
            return k
    return len(readings)


class Clmc(ScoutedFilter):
    """Many cheap particles that share one Kalman gain."""

    default_particles = 2500
    adapts_by_default = True

    def _sampled_prior(self) -> float:
        return super()._sampled_prior() if nonlinear_rows(self.setup.system) else 0.0

    def _start(self, points: Array, root: Array) -> None:
        n, m, rows = self.model.estimated, len(self.setup.sensor_std), nonlinear_rows(self.setup.system)
        self._cloud = new_cloud(self.model, points)
        self._bank = new_gaussian(self.model, points.mean(axis=1), np.zeros(n))
        self._bank.root[:n, :n] = root
        self._own = _Shared(
            rows=np.array(rows, dtype=np.int64),
            draws=np.zeros((len(rows), n + m)),
            spread=np.zeros((n, n)),
            resample_below=self.settings.resample_below * self.particles,
        )
        self._threads = ChunkThreads(
            self._cloud,
            self.settings.threads,
            lambda: _Scratch(self.model.workspace(), lane_zeros(len(rows)), lane_zeros(m)),
        )

    def _run_alone(self, drive: Array, readings: Array, first_step: int, history: History) -> int:
        block = (self.problem, self._bank, self._cloud, self._own, drive, readings, first_step, history)
        return self._threads.run(_run, *block)

    def _own_mixture(self) -> Mixture:
        return Mixture(*weighted_points(self._cloud), covariance_of(self._bank))
