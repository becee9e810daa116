"""The conditionally linearised Monte Carlo filter as published (Sajeeb, Manohar and Roy, 2009, section 2.2).

A bootstrap filter draws the unknowns and the states that the nonlinear elements depend on. Given those, the
rest is a linear structure under known forces, and each particle has a Kalman filter for that. The next
particles are drawn from the Kalman filters' posteriors (eq. 11), and their mean is the estimate (eq. 12).

The bank keeps its own means and covariances, as step 3 conditions on all readings so far. With `restart`,
each Kalman filter begins each step at its particle.
"""

import math
from dataclasses import replace

import numpy as np

from labid.errors import RigError
from labid.filters.base import Filter, Mixture
from labid.filters.machinery.bank import Bank, new_bank, predict_pack
from labid.filters.machinery.cloud import (
    Cloud,
    chunk_bounds,
    combine,
    gather,
    new_cloud,
    resample,
    sum_chunk,
    weighted_points,
)
from labid.filters.machinery.point_noise import (
    StepNoise,
    keep_predictions,
    misfit,
    new_step_noise,
    prepare_noise,
    recount,
    restore_predictions,
    sample_transition,
    split_walk,
)
from labid.filters.machinery.problem import History, Problem, clamp_unknowns, finish_step
from labid.filters.machinery.setup import Setup
from labid.filters.machinery.threads import ChunkThreads, Share, meet
from labid.model.model import Model
from labid.model.tables import Indices, Workspace, advance, observe
from labid.numerics.bundle import Bundle
from labid.numerics.jit import hot_kernel, inline, spliced
from labid.numerics.kalman import condition, row_variance
from labid.numerics.lanes import lane_zeros, lanes, sqrt, where_positive
from labid.numerics.random import fill_normal, stream_key
from labid.types import Array


class _Particles(Bundle):
    """What is kept besides the cloud. The linear part has s states, and there are m sensors."""

    restarts: bool
    states: int  # s
    rows: Indices  # of the whole model, for each of the linear part's states and unknowns
    unseen: Array  # (m,) 0 for a sensor that the bootstrap stage sees, and else NaN
    seen_reading: Array  # (m,)
    noise: StepNoise
    walk_key: int
    mixture_key: int
    filters: Array  # (packs, s + s s, lanes) each Kalman filter's mean, and then its root
    spare_filters: Array


class _Scratch(Bundle):
    """One pack's, with a lane axis."""

    work: Workspace
    linear_work: Workspace
    bank: Bank
    normals: Array  # (estimated,)
    particle: Array  # (1, rows of the linear part)
    probe: Array  # (1, rows)
    readings: Array  # (1, m) at the probe
    expected: Array  # (m,)
    mean: Array  # (rows of the linear part,)
    root: Array  # (s + m, s)
    gain: Array  # (s + m,)


@inline
def _project(cloud: Cloud, own: _Particles, scratch: _Scratch, pack: int) -> None:
    """Copy a pack's particles into the linear part's rows. Its Kalman filters take their unknowns."""
    for row in range(len(own.rows)):
        lanes(scratch.particle)[0, row] = lanes(cloud.points)[pack, own.rows[row]]
        if row >= own.states:
            lanes(scratch.mean)[row] = lanes(scratch.particle)[0, row]


@spliced
def _predict(
    problem: Problem,
    linear: Problem,
    cloud: Cloud,
    own: _Particles,
    scratch: _Scratch,
    pack: int,
    step: int,
    drive: Array,
) -> None:
    """Advance a pack's particles without noise, and its Kalman filters, which are left in `scratch`."""
    s, kept, point = own.states, lanes(own.filters)[pack], lanes(cloud.points)[pack]
    mean, normals, first_unknown = lanes(scratch.mean), lanes(scratch.normals), problem.equations.states
    for row in range(s):
        mean[row] = point[own.rows[row]] if own.restarts else kept[row]
        for column in range(s):
            lanes(scratch.root)[row, column] = 0.0 if own.restarts else kept[s + row * s + column]
    if step > 0:
        fill_normal(own.walk_key, step * len(cloud.points) + pack, normals, len(problem.ranges))
        for index in range(len(problem.ranges)):
            point[first_unknown + index] += own.noise.early_walk[first_unknown + index] * normals[index]
        clamp_unknowns(problem, point)
        _project(cloud, own, scratch, pack)
        advance(problem.equations, scratch.work, cloud.points[pack : pack + 1], drive)
        advance(linear.equations, scratch.linear_work, scratch.particle, drive)
        predict_pack(linear, scratch.linear_work, scratch.bank, scratch.mean, scratch.root, drive, 1.0)
        for row in range(s):  # what the elements add along the particle's path: eq. 6
            mean[row] += point[own.rows[row]] - lanes(scratch.particle)[0, row]


@spliced
def _linearise_sensors(
    problem: Problem, cloud: Cloud, own: _Particles, scratch: _Scratch, pack: int, inputs: Array
) -> None:
    """Eq. 9, y = h1 x + h2, about a pack's particles, by a secant over one standard deviation of each state.

    Sets `expected` to what the Kalman filters predict, and the sensors' rows of their roots.
    """
    s, point, probe = own.states, lanes(cloud.points)[pack], lanes(scratch.probe)[0]
    root, expected, at_particle = lanes(scratch.root), lanes(scratch.expected), lanes(cloud.predictions)[pack]
    for row in range(len(point)):
        probe[row] = point[row]
    for j in range(len(expected)):
        expected[j] = at_particle[j]
        for column in range(s):
            root[s + j, column] = 0.0
    for row in range(s):
        whole, reach = own.rows[row], sqrt(row_variance(root, row, s))
        probe[whole] = point[whole] + reach
        observe(problem.equations, scratch.work, problem.sensors, scratch.probe, inputs, scratch.readings)
        probe[whole], inverse = point[whole], where_positive(reach, 1.0 / reach, 0.0)
        for j in range(len(expected)):
            slope = (lanes(scratch.readings)[0, j] - at_particle[j]) * inverse
            expected[j] += slope * (lanes(scratch.mean)[row] - point[whole])
            for column in range(s):
                root[s + j, column] += slope * root[row, column]


@inline
def _correct(cloud: Cloud, own: _Particles, scratch: _Scratch, pack: int, reading: Array) -> None:
    """Update a pack's Kalman filters, and keep them."""
    s, gain = own.states, lanes(scratch.gain)
    mean, root, expected = lanes(scratch.mean), lanes(scratch.root), lanes(scratch.expected)
    for j in range(len(reading)):
        if not math.isnan(reading[j]):
            innovation = reading[j] - expected[j]
            condition(root, s + j, s, own.noise.sensor_variances[j], gain)
            for row in range(s):
                mean[row] += gain[row] * innovation
            for later in range(j + 1, len(reading)):
                expected[later] += gain[s + later] * innovation
    for row in range(s):
        lanes(own.filters)[pack, row] = mean[row]
        lanes(cloud.log_weights)[pack] += 0.0 * mean[row]  # drops one that blew up
        for column in range(s):
            lanes(own.filters)[pack, s + row * s + column] = root[row, column]


@inline
def _draw_from_bank(cloud: Cloud, own: _Particles, scratch: _Scratch, step: int) -> None:
    s, normals = own.states, lanes(scratch.normals)
    for pack in range(len(cloud.points)):
        kept = lanes(own.filters)[pack]
        fill_normal(own.mixture_key, step * len(cloud.points) + pack, normals, s)
        for row in range(s):
            value = kept[row]
            for column in range(s):
                value += kept[s + row * s + column] * normals[column]
            lanes(cloud.points)[pack, own.rows[row]] = value


@hot_kernel
def _run(
    problem: Problem,
    linear: Problem,
    cloud: Cloud,
    own: _Particles,
    drive: Array,
    readings: Array,
    first: int,
    history: History,
    scratch: _Scratch,
    share: Share,
) -> int:
    noise, normals, packs = own.noise, lanes(scratch.normals), len(cloud.points)
    for k in range(len(readings)):
        step, nodes, reading = first + k, drive[k], readings[k]
        if share.index == 0:
            prepare_noise(problem, scratch.work, noise, cloud.mean, step, nodes, True)
            for j in range(len(reading)):
                own.seen_reading[j] = reading[j] + own.unseen[j]
        if not meet(share):
            return k
        lanes(scratch.bank.levels)[0] = problem.levels[0]
        # The Kalman stage comes before resampling, where threads can share it. Copies would get the same.
        for chunk in range(share.first_chunk, share.last_chunk):
            low, high = chunk_bounds(cloud, chunk)
            for pack in range(low, high):
                _predict(problem, linear, cloud, own, scratch, pack, step, nodes)
                fill_normal(problem.key, step * packs + pack, normals, len(normals))
                sample_transition(problem, noise, cloud, scratch.work, normals, pack, nodes[-1])
                lanes(cloud.log_weights)[pack] -= misfit(
                    noise, lanes(cloud.predictions)[pack], own.seen_reading
                )
                _linearise_sensors(problem, cloud, own, scratch, pack, nodes[-1])
                _correct(cloud, own, scratch, pack, reading)
            sum_chunk(cloud, chunk)
        meet(share)
        if share.index == 0:
            size = combine(cloud)
            if not size > 0:
                return k
            keep_predictions(noise, cloud)
            resample(cloud, problem.key, step)
            gather(cloud, own.filters, own.spare_filters)
            _draw_from_bank(cloud, own, scratch, step)
            recount(cloud)
            restore_predictions(noise, cloud)
            if not finish_step(problem, history, k, reading, cloud.mean, cloud.variance, size):
                return k
    return len(readings)


def _linear_part(model: Model) -> Model:
    """The model without its nonlinear elements. It takes the same drive, and has the same unknowns."""
    linear = replace(model.system, links=tuple(each for each in model.system.links if each.law.linear))
    return Model(linear, model.rate_hz, model.equations.substeps)


def _unseen(setup: Setup) -> Array:
    """0 for each observed channel that the bootstrap stage sees (eq. 13), and NaN for the others."""
    names, chosen = [each.name for each in setup.system.observed], setup.settings.bootstrap_channels
    for name in chosen:
        if name not in names:
            raise RigError(
                f"filter, bootstrap_channels: {name!r} is not a channel that the filter observes; "
                f"choose from {', '.join(names)}"
            )
    return np.array([0.0 if name in chosen or not chosen else np.nan for name in names])


class PublishedClmc(Filter):
    """A bootstrap stage, and then a bank of Kalman filters."""

    default_particles = 2500
    diffusion = 0.05  # its paper's

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        model = self.model
        self._linear = _linear_part(model)
        states = [model.state_names.index(name) for name in self._linear.state_names]
        self._cloud = new_cloud(model, setup.draw(self.particles))
        first = np.append(setup.mean[states], np.diag(setup.std[states]))
        filters = lane_zeros(len(self._cloud.points), len(first))
        filters[:] = first[:, None]
        self._own = _Particles(
            restarts=self.settings.restart,
            states=len(states),
            rows=np.array([*states, *range(model.states, model.estimated)], dtype=np.int64),
            unseen=_unseen(setup),
            seen_reading=np.zeros(len(setup.sensor_std)),
            noise=new_step_noise(model),
            walk_key=stream_key(self.settings.seed, 2),
            mixture_key=stream_key(self.settings.seed, 3),
            filters=filters,
            spare_filters=lane_zeros(*filters.shape[:2]),
        )
        self._threads = ChunkThreads(
            self._cloud, self.settings.threads, self._new_scratch, worth_a_thread=2000
        )

    def _new_scratch(self) -> _Scratch:
        linear, m = self._linear, len(self.setup.sensor_std)
        s, bank = linear.states, new_bank(linear, linear.states)
        bank.input_std[:] = self.setup.input_std[:, None]
        return _Scratch(
            work=self.model.workspace(),
            linear_work=linear.workspace(),
            bank=bank,
            normals=lane_zeros(self.model.estimated),
            particle=lane_zeros(1, linear.rows),
            probe=lane_zeros(1, self.model.rows),
            readings=lane_zeros(1, m),
            expected=lane_zeros(m),
            mean=lane_zeros(linear.rows),
            root=lane_zeros(s + m, s),
            gain=lane_zeros(s + m),
        )

    def _floats_per_particle(self) -> int:
        return 2 * self.model.states * (self.model.states + 1) + 4 * self.model.rows

    def _run(self, drive: Array, readings: Array, first_step: int, history: History) -> int:
        own = self._own
        problem = split_walk(self.problem, self.setup.extra_process, own.noise, 1.0)
        rows = np.ix_(own.rows, own.rows)
        linear = replace(
            problem,
            equations=self._linear.equations,
            unit_process=problem.unit_process[rows],
            fixed_process=problem.fixed_process[rows],
        )
        return self._threads.run(
            _run, problem, linear, self._cloud, own, drive, readings, first_step, history
        )

    def mixture(self) -> Mixture:
        return Mixture(*weighted_points(self._cloud), np.zeros_like(self._own.noise.root))
