"""The semi-analytical particle filter as published (Sajeeb, Manohar and Roy, 2010, section 2.2).

Each particle has a Kalman filter, linearised about it. Their posteriors, weighted by their evidence, form a
mixture, and eq. 17 weighs each candidate by that mixture's density. The candidates are draws from the
transition in scheme 1, and the Kalman estimates in scheme 2. In both, each filter's mean holds its own draw
of the noise's integrals in the nonlinear terms (eqs. 28 and 35), which is all the noise that scheme 2 draws.

A particle carries its covariance from step to step, as section 5.1 speaks of an ensemble of Riccati updates.
With `restart` it begins each step as a point, which is how eq. 16 reads on its own.
"""

import math

import numpy as np
from scipy.linalg import expm

from labid.errors import RigError
from labid.filters.base import Filter, Mixture
from labid.filters.machinery.bank import Bank, correct_pack, new_bank, predict_pack, refactor_pack
from labid.filters.machinery.cloud import Cloud, gather, new_cloud, resample, weighted_points
from labid.filters.machinery.point_noise import (
    StepNoise,
    add_noise,
    keep_predictions,
    new_step_noise,
    prepare_noise,
    recount,
    restore_predictions,
    split_walk,
)
from labid.filters.machinery.problem import History, Problem, clamp_unknowns, finish_step
from labid.filters.machinery.setup import Setup
from labid.model.linear import state_matrix
from labid.model.model import Model
from labid.model.tables import Workspace
from labid.numerics.bundle import Bundle
from labid.numerics.functions import exp, log
from labid.numerics.jit import hot_kernel, inline, spliced
from labid.numerics.kalman import row_variance
from labid.numerics.lanes import LANES, lane_zeros, lanes, maximum, where_positive
from labid.numerics.random import fill_normal, stream_key
from labid.types import Array

_MOST_FOR_SQUARED_COST = 5000  # particles; a sample then takes about 50 ms
_NO_DENSITY = -1e300  # as a logarithm
_NOISELESS_WIDTH = 1e-9  # of a row's size: the kernel along a direction that gets no noise, above rounding


class _Particles(Bundle):
    """What is kept besides the cloud, for n estimated rows and m sensors."""

    scheme: int
    restarts: bool
    reports_covariance: bool  # whether a particle stands for its Kalman filter's posterior, or is a point
    noise: StepNoise
    integral_key: int
    integral_shifts: Array  # (2, 2 dofs, 2 dofs) see `_integral_shifts`
    roots: Array  # (packs, n + m, n, lanes)
    flat_roots: Array  # the same memory, as (packs, (n + m) n, lanes)
    spare_roots: Array
    means: Array  # (packs, n, lanes) the Kalman estimates
    log_evidence: Array  # (packs, lanes)
    components: Array  # (particles, n + 1, n + 1) the mixture, as `_list_components` lays it out
    work: Workspace  # scratch from here on
    bank: Bank
    normals: Array  # (n, lanes)
    no_covariance: Array  # (n, n)


def _integral_shifts(model: Model) -> Array:
    """Matrices that turn standard normals into shifts of the drifts and velocities, before and after a step.

    The first shift's free motion has the same mean over the step as the motion that the noise causes: for a
    unit intensity it is I_10 / h in velocity, and I_100 / h - I_10 / 2 in displacement. The second takes away
    what the linear part makes of it. What stays is the nonlinear terms' share, to its leading order in h.
    """
    floors, h, slope = model.dofs, 1 / model.rate_hz, state_matrix(model.system, model.typical)
    drifts = np.kron([-(192**-0.5), 320**-0.5], h**1.5 * slope[:floors, floors:])
    before = np.vstack([drifts, math.sqrt(h / 3) * np.eye(floors, 2 * floors)])
    return np.array([before, -expm(slope * h) @ before])


@inline
def _shift(problem: Problem, own: _Particles, point: Array, shifts: Array) -> None:
    intensity = math.sqrt(problem.levels[0])
    for row in range(len(shifts)):
        for column in range(len(shifts)):
            lanes(point)[row] += intensity * shifts[row, column] * lanes(own.normals)[column]


@spliced
def _step_pack(
    problem: Problem, cloud: Cloud, own: _Particles, pack: int, step: int, drive: Array, reading: Array
) -> None:
    """Run a pack's Kalman filters, and leave its candidates in the cloud."""
    bank, point, root, n = own.bank, cloud.points[pack], own.roots[pack], len(own.noise.root)
    drawn, normals, draw = lanes(cloud.spare)[pack], lanes(own.normals), step * len(cloud.points) + pack
    if own.restarts:
        for row in range(n):
            for column in range(n):
                lanes(root)[row, column] = own.noise.early_walk[row] if step > 0 and row == column else 0.0
    if step > 0:
        fill_normal(own.integral_key, draw, normals, own.integral_shifts.shape[1])
        _shift(problem, own, point, own.integral_shifts[0])
        predict_pack(problem, own.work, bank, point, root, drive, 1.0)
        _shift(problem, own, point, own.integral_shifts[1])
    if own.scheme == 1:
        fill_normal(problem.key, draw, normals, n)
        add_noise(own.noise, normals, lanes(point), drawn)
    correct_pack(problem, own.work, bank, point, root, drive[-1], reading)
    refactor_pack(bank, root, root, problem.unit_process, 0.0, own.no_covariance)
    clamp_unknowns(problem, lanes(point))
    evidence = 0.0
    for j in range(len(reading)):
        innovation, variance = lanes(bank.innovations)[j], lanes(bank.innovation_variances)[j]
        evidence -= 0.5 * (innovation * innovation / variance + log(variance))
        lanes(cloud.predictions)[pack, j] = lanes(bank.predictions)[j]
        lanes(cloud.variances)[pack, n + j] = maximum(
            lanes(bank.prediction_variances)[j] - own.noise.sensor_variances[j], 0.0
        )
    for row in range(n):
        lanes(own.means)[pack, row] = lanes(point)[row]
        if own.scheme == 1:
            lanes(point)[row] = drawn[row]
        lanes(cloud.log_weights)[pack] += 0.0 * (lanes(point)[row] + lanes(root)[row, row])  # drops a NaN
    clamp_unknowns(problem, lanes(point))
    lanes(own.log_evidence)[pack] = evidence


@inline
def _list_components(cloud: Cloud, own: _Particles) -> None:
    """Fill `components`, with one for each particle's Kalman filter.

    A component has its root in the first n columns, with the diagonal inverted, and its mean in the last.
    Its last row starts with the log of its peak density times its evidence.
    """
    n = len(own.noise.root)
    for index in range(cloud.size):
        pack, lane, entry = index // LANES, index % LANES, own.components[index]
        entry[n, 0] = own.log_evidence[pack, lane]
        for row in range(n):
            entry[row, n] = own.means[pack, row, lane]
            for column in range(row):
                entry[row, column] = own.roots[pack, row, column, lane]
            narrowest = _NOISELESS_WIDTH * (abs(cloud.mean[row]) + math.sqrt(cloud.variance[row])) + 1e-100
            entry[row, row] = 1.0 / max(own.roots[pack, row, row, lane], narrowest)
            entry[n, 0] += math.log(entry[row, row])


@inline
def _weigh_by_mixture(cloud: Cloud, own: _Particles) -> None:
    """Eq. 17: w_j = sum over i of p(x_j | x_i, y) p(y | x_i)."""
    n, whitened = len(own.noise.root), lanes(own.normals)
    _list_components(cloud, own)
    for pack in range(len(cloud.points)):
        peak, scaled = _NO_DENSITY, 0.0
        for index in range(cloud.size):
            entry, square = own.components[index], 0.0
            for row in range(n):
                value = lanes(cloud.points)[pack, row] - entry[row, n]
                for column in range(row):
                    value -= entry[row, column] * whitened[column]
                whitened[row] = value * entry[row, row]
                square += whitened[row] * whitened[row]
            term = entry[n, 0] - 0.5 * square
            term = where_positive(term - _NO_DENSITY, term, _NO_DENSITY)
            smaller = exp(-maximum(term - peak, peak - term))
            scaled = where_positive(term - peak, scaled * smaller + 1.0, scaled + smaller)
            peak = maximum(peak, term)
        lanes(cloud.log_weights)[pack] += peak + log(maximum(scaled, 1.0))


@hot_kernel
def _run(
    problem: Problem,
    cloud: Cloud,
    own: _Particles,
    drive: Array,
    readings: Array,
    first: int,
    history: History,
) -> int:
    for k in range(len(readings)):
        step, reading, has_reading = first + k, readings[k], False
        for index in range(len(problem.levels)):
            lanes(own.bank.levels)[index] = problem.levels[index]
        prepare_noise(problem, own.work, own.noise, cloud.mean, step, drive[k], False)
        for pack in range(len(cloud.points)):
            _step_pack(problem, cloud, own, pack, step, drive[k], reading)
        for value in reading:
            has_reading |= not math.isnan(value)
        if has_reading:
            _weigh_by_mixture(cloud, own)
        size = recount(cloud)
        if not size > 0:
            return k
        keep_predictions(own.noise, cloud)
        resample(cloud, problem.key, step)
        gather(cloud, own.flat_roots, own.spare_roots)
        for pack in range(len(cloud.points)):
            for row in range(len(own.noise.root) if own.reports_covariance else 0):
                lanes(cloud.variances)[pack, row] = row_variance(lanes(own.roots)[pack], row, row + 1)
        recount(cloud)
        restore_predictions(own.noise, cloud)
        if not finish_step(problem, history, k, reading, cloud.mean, cloud.variance, size):
            return k
    return len(readings)


class PublishedSemiAnalytical(Filter):
    """Every candidate is weighed against every particle's Kalman filter."""

    default_particles = 200
    diffusion = 0.1  # its paper's

    def __init__(self, setup: Setup) -> None:
        settings = setup.settings
        if (settings.particles or 0) > _MOST_FOR_SQUARED_COST:
            raise RigError(
                "filter, particles: the published semi-analytical filter weighs every particle against "
                f"every other, which is hopeless for {settings.particles}; use at most "
                f"{_MOST_FOR_SQUARED_COST}, or the default form, whose cost is linear"
            )
        super().__init__(setup)
        n, m = self.model.estimated, len(setup.sensor_std)
        self._cloud = new_cloud(self.model, setup.draw(self.particles), with_variances=True)
        packs, bank = len(self._cloud.points), new_bank(self.model, n)
        bank.input_std[:] = setup.input_std[:, None]
        roots = lane_zeros(packs, n + m, n)
        roots[:, :n] = np.diag(setup.std)[:, :, None]
        self._own = _Particles(
            scheme=settings.scheme,
            restarts=settings.restart,
            reports_covariance=settings.scheme == 2 and not settings.restart,
            noise=new_step_noise(self.model),
            integral_key=stream_key(settings.seed, 2),
            integral_shifts=_integral_shifts(self.model),
            roots=roots,
            flat_roots=roots.reshape(packs, -1, LANES),
            spare_roots=lane_zeros(packs, (n + m) * n),
            means=lane_zeros(packs, n),
            log_evidence=lane_zeros(packs),
            components=np.zeros((self.particles, n + 1, n + 1)),
            work=self.model.workspace(),
            bank=bank,
            normals=lane_zeros(n),
            no_covariance=np.zeros((n, n)),
        )

    def _floats_per_particle(self) -> int:
        return 3 * self.model.estimated * (self.model.estimated + len(self.setup.sensor_std) + 2)

    def _run(self, drive: Array, readings: Array, first_step: int, history: History) -> int:
        # A restarted filter learns the unknowns only through their covariance with the states within one
        # step. Half of the walk before the step gives the one that they have in continuous time.
        early = 0.5 * self._own.restarts
        problem = split_walk(self.problem, self.setup.extra_process, self._own.noise, early)
        return _run(problem, self._cloud, self._own, drive, readings, first_step, history)

    def mixture(self) -> Mixture:
        (weights, means), n = weighted_points(self._cloud), self.model.estimated
        roots = self._own.roots[:, :n].transpose(0, 3, 1, 2).reshape(-1, n, n)[: self.particles]
        return Mixture(weights, means, self._own.reports_covariance * np.mean(roots @ roots.mT, axis=0))
