"""The loop of the bootstrap filter, SIS, the UPFs and the EnKF. Its method is data, so it compiles once."""

from labid.filters.machinery.cloud import Cloud, chunk_bounds, combine, gather, resample, sum_chunk
from labid.filters.machinery.enkf_update import update_ensemble
from labid.filters.machinery.point_noise import (
    Scratch,
    StepNoise,
    keep_predictions,
    misfit,
    prepare_noise,
    recount,
    restore_predictions,
    sample_transition,
)
from labid.filters.machinery.problem import History, Problem, finish_step
from labid.filters.machinery.sis_upf_proposal import (
    condition_on,
    copy_root,
    draw,
    drawn_misfit,
    linear_misfit,
    linearise_sensors,
    predict_unscented,
    start_at_point,
)
from labid.filters.machinery.threads import Share, meet
from labid.model.tables import advance
from labid.numerics.bundle import Bundle
from labid.numerics.jit import hot_kernel, spliced
from labid.numerics.lanes import lanes
from labid.numerics.random import fill_normal
from labid.types import Array

# Those from SIS on have a Kalman filter for each particle, and PUBLISHED_UPF stores its root.
BOOTSTRAP, ENKF, SIS, UPF, PUBLISHED_UPF = range(5)
WEIGHTED = (BOOTSTRAP, SIS, UPF)  # keep their weights from step to step


class Sampler(Bundle):
    """A method, and what it keeps besides the cloud. Arrays that it does not need have no packs."""

    method: int
    resample_below: float  # effective size
    update_key: int  # of the EnKF's perturbed readings
    noise: StepNoise
    roots: Array  # (packs, n + m, n, lanes)
    flat_roots: Array  # the same memory, as (packs, (n + m) n, lanes)
    spare_roots: Array


@spliced
def _propose(
    problem: Problem,
    own: Sampler,
    cloud: Cloud,
    scratch: Scratch,
    step: int,
    pack: int,
    drive: Array,
    reading: Array,
) -> None:
    """Draw a pack from its Kalman filters, and weigh it."""
    method, noise, log_weights = own.method, own.noise, lanes(cloud.log_weights)
    start_at_point(noise, cloud, scratch, pack)
    if method == PUBLISHED_UPF:
        copy_root(own.roots[pack], scratch.root)
        if step > 0:
            predict_unscented(problem, noise, scratch, drive)
    linearise_sensors(problem, noise, cloud, scratch, pack, drive, method in (UPF, PUBLISHED_UPF))
    evidence = condition_on(scratch, reading)
    draw(cloud, scratch, pack)
    log_weights[pack] -= drawn_misfit(problem, noise, cloud, scratch, pack, drive[-1], reading)
    if method == PUBLISHED_UPF:
        copy_root(scratch.root, own.roots[pack])
    else:
        log_weights[pack] += evidence + linear_misfit(scratch, reading)


@spliced
def _move(
    problem: Problem,
    own: Sampler,
    cloud: Cloud,
    scratch: Scratch,
    chunk: int,
    step: int,
    drive: Array,
    reading: Array,
) -> None:
    """Advance, draw and weigh the particles of a chunk."""
    method, normals = own.method, lanes(scratch.normals)
    first, last = chunk_bounds(cloud, chunk)
    if step > 0 and method != PUBLISHED_UPF:
        advance(problem.equations, scratch.work, cloud.points[first:last], drive)
    for pack in range(first, last):
        fill_normal(problem.key, step * len(cloud.points) + pack, normals, len(normals))
        if method >= SIS:
            _propose(problem, own, cloud, scratch, step, pack, drive, reading)
        else:
            sample_transition(problem, own.noise, cloud, scratch.work, normals, pack, drive[-1])
            if method != ENKF:
                lanes(cloud.log_weights)[pack] -= misfit(own.noise, lanes(cloud.predictions)[pack], reading)
    sum_chunk(cloud, chunk)


@spliced
def _conclude(
    problem: Problem, own: Sampler, cloud: Cloud, scratch: Scratch, step: int, reading: Array
) -> float:
    """Set the cloud's moments, and return the effective sample size: NaN if no particle is left."""
    size = combine(cloud)
    keep_predictions(own.noise, cloud)
    if size > 0 and own.method not in WEIGHTED:
        if own.method == ENKF:
            update_ensemble(problem, own.noise, cloud, scratch, own.update_key, step, reading)
        else:  # the published UPF resamples at every step, and takes its estimate afterwards
            resample(cloud, problem.key, step)
            gather(cloud, own.flat_roots, own.spare_roots)
        recount(cloud)
    restore_predictions(own.noise, cloud)
    return size


@hot_kernel
def run(
    problem: Problem,
    own: Sampler,
    cloud: Cloud,
    drive: Array,
    readings: Array,
    first: int,
    history: History,
    scratch: Scratch,
    share: Share,
) -> int:
    """The kernel of `ChunkThreads.run`."""
    for k in range(len(readings)):
        step, nodes, reading = first + k, drive[k], readings[k]
        if share.index == 0:
            prepare_noise(problem, scratch.work, own.noise, cloud.mean, step, nodes, False)
        if not meet(share):
            return k
        for chunk in range(share.first_chunk, share.last_chunk):
            _move(problem, own, cloud, scratch, chunk, step, nodes, reading)
        meet(share)
        if share.index == 0:
            size = _conclude(problem, own, cloud, scratch, step, reading)
            if not (size > 0 and finish_step(problem, history, k, reading, cloud.mean, cloud.variance, size)):
                return k
            if size < own.resample_below:
                resample(cloud, problem.key, step)
    return len(readings)
