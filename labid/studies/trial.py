"""One run of one filter, on a simulated record or on a user's own. This is what a worker executes."""

import time
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from labid.analysis.filtering import run_filter
from labid.errors import FilterError
from labid.filters import Filter, start_filter
from labid.filters.iteration import iterated_setups
from labid.filters.machinery.setup import Setup
from labid.fitting.excerpt import Excerpt
from labid.model.builder import system_of
from labid.model.start import assess_start
from labid.results import Estimates
from labid.rig import Rig
from labid.rig.filtering import FilterSettings
from labid.studies.control import close_loop
from labid.studies.schema import Case, Entrant, Study
from labid.studies.truth import RUNAWAY, Truth
from labid.types import Array

_MOST_POINTS = 1001  # of a history


@dataclass(frozen=True, eq=False)
class Outcome:
    """A run that reached the end. Columns are the states, then the unknowns; long histories are thinned."""

    time: Array  # (points,)
    estimate: Array  # (points, columns)
    final: Array  # (unknowns,) the filter's result
    final_std: Array  # (unknowns,) by its own account
    particles: int
    effective_size: float
    seconds: float
    actual: Array | None = None  # (points, columns); this and the rest are for simulations only
    rmse: Array | None = None  # (columns,) over every step
    uncontrolled: Array | None = None  # (points, states) the motion without control, where there is control
    readings: Array | None = None  # (points, columns) of the states that a sensor reads, and else NaN
    snapshot: Array | None = None  # (2, columns) the estimate and the actual values at `snapshot_s`
    passes: Array | None = None  # (global iterations, unknowns) each one's result, if there are several
    replay: Array | None = None  # (2, points, states) the identified and the actual motion under `replay`
    sizes: Array | None = None  # (points,) effective; this and the rest are for users' records too
    densities: Array | None = None  # (unknowns, 2, values) the last posterior: values, and its density there
    std: Array | None = None  # (points, unknowns) by the filter's own account


Attempt = Outcome | str | None
"""An outcome, or why the run diverged, or None for a filter that has no part in this run."""


def _outcome(running: Filter, history: Estimates, seconds: float) -> Outcome:
    rows, parameters = kept_rows(len(history)), running.parameters().values()
    return Outcome(
        time=history.time[rows].copy(),
        estimate=np.hstack([history.states[rows], history.parameters[rows]]),
        final=np.array([each.value for each in parameters]),
        final_std=np.array([each.std for each in parameters]),
        particles=running.particles,
        effective_size=float(history.effective_size.mean()),
        seconds=seconds,
        sizes=history.effective_size[rows],
        std=history.parameter_std[rows],
        densities=np.array([running.posterior(name) for name in history.parameter_names]),
    )


def kept_rows(samples: int) -> NDArray[np.intp]:
    """The samples that a thinned history has."""
    return np.unique(np.linspace(0, samples - 1, _MOST_POINTS).round().astype(int))


def seeded(rig: Rig, entrant: Entrant, seed: int) -> Rig:
    """The rig with an entrant's settings. It has one thread, as the runs are parallel already."""
    settings = entrant.model_dump(include=set(FilterSettings.model_fields)) | {"seed": seed, "threads": 1}
    return rig.model_copy(update={"filter": FilterSettings(**settings)})


def setup_for(case: Case, entrant: Entrant, seed: int, truth: Truth) -> Setup:
    """What a filter is told: the case's declaration, and of the record only its levels of noise."""
    rig = case.rig()
    walks = case.tuning.diffusion if entrant.tuned else {}
    unknowns = {
        name: each.model_copy(update={"diffusion": walks.get(name, each.diffusion)})
        for name, each in rig.unknowns.items()
    }
    noise = [*truth.input_std, *truth.sensor_std]
    channels = tuple(
        each.model_copy(update={"noise": float(std) or None})
        for each, std in zip(rig.channels, noise, strict=True)
    )
    process_noise = entrant.process_noise
    if entrant.noiseless:
        process_noise = 0.0
    elif entrant.tuned and case.tuning.process_share is not None:
        process_noise = case.tuning.process_share * truth.peak_acceleration
    elif process_noise is None and not entrant.adapt:
        process_noise = truth.process_noise
    settings = {"particles": entrant.particles or case.particles, "process_noise": process_noise}
    entrant = entrant.model_copy(update=settings | {"adapt": bool(entrant.adapt)})
    rig = seeded(rig.model_copy(update={"unknowns": unknowns, "channels": channels}), entrant, seed)

    substeps = entrant.substeps or case.substeps
    system = system_of(rig)
    setup = Setup.of(system, rig.filter, case.rate_hz, assess_start(system, case.rate_hz), substeps=substeps)
    states, zeros = len(case.states), np.zeros(len(case.states))
    added = np.zeros(states)
    if not entrant.noiseless:
        added += case.step_noise**2
        added[2 * len(case.storeys) :] += case.hysteretic_noise**2 / case.rate_hz
    return replace(
        setup,
        mean=np.append(case.prior_mean or zeros, setup.mean[states:]),
        std=np.append(case.prior_std or zeros, setup.std[states:]),
        extra_process=np.diag(np.pad(added, (0, len(unknowns)))),
        input_std=truth.input_std,
    )


def _readings(case: Case, samples: Array, columns: int) -> Array:
    """The sensors' samples, each in the column of the state that it reads, if it reads one."""
    readings = np.full((len(samples), columns), np.nan)
    for sensor, values in zip(case.sensors, samples[:, -len(case.sensors) :].T, strict=True):
        is_drift = (sensor.measures, sensor.floor) == ("displacement", 1)
        state = "drift1" if is_drift else f"{sensor.measures}{sensor.floor}"
        if state in case.states:
            readings[:, case.states.index(state)] = values
    return readings


def _replayed(truth: Truth, final: Array) -> Array:
    """The motion of the filters' model with the identified values, and the actual one, under `replay`."""
    case = truth.case.model_copy(update={"drive": truth.case.replay})
    quiet = dict.fromkeys(("process_noise", "process_share", "hysteretic_noise", "step_noise"), 0.0)
    values = case.actual | case.assumed | dict(zip(case.unknowns, final, strict=True))
    found = case.model_copy(update=quiet | {"actual": values})
    motions = np.array([Truth(each, *truth.seeds).motion[:, :-1] for each in (found, case)])
    return np.where(np.abs(motions) < RUNAWAY, motions, RUNAWAY)


def _filter_simulation(setup: Setup, truth: Truth) -> Outcome:
    began, case, setups = time.thread_time(), truth.case, [setup]
    if case.control:
        running = start_filter(setup)
        motion, history = close_loop(running, truth, case.control)
    else:
        motion, samples = truth.motion, truth.samples(truth.motion)
        setups = list(iterated_setups(setup, samples))
        running = start_filter(setups[-1])
        history = Estimates.join([running.update(samples), running.finish()])
    outcome = _outcome(running, history, time.thread_time() - began)
    actual, rows = np.hstack([motion[:, :-1], truth.parameters]), kept_rows(len(motion))
    estimate = np.hstack([history.states, history.parameters])
    instant = round((case.snapshot_s or 0) * case.rate_hz)
    earlier = [each.mean[len(case.states) :] for each in setups[1:]]
    return replace(
        outcome,
        actual=actual[rows],
        rmse=np.sqrt(np.mean((estimate - actual)[1:] ** 2, axis=0)),
        uncontrolled=truth.motion[rows, :-1] if case.control else None,
        readings=_readings(case, truth.samples(motion)[rows], actual.shape[1]),
        snapshot=np.array([estimate[instant], actual[instant]]) if case.snapshot_s else None,
        passes=np.array([*earlier, outcome.final]) if earlier else None,
        replay=_replayed(truth, outcome.final)[:, rows] if case.replay else None,
    )


def simulated_run(study: Study, case: Case, seed: int, run: int) -> list[Attempt]:
    """Each filter's attempt at run number `run`, from 0. It depends on nothing but the arguments."""
    record, repeat = divmod(run, study.repeats)
    truth = Truth(case, seed, record)
    own_seed = int(np.random.SeedSequence([seed, record, repeat, 1]).generate_state(1)[0])
    attempts: list[Attempt] = []
    for entrant in study.filters:
        if entrant.reference and repeat:
            attempts.append(None)
        elif not np.all(np.abs(truth.motion[1:]) < RUNAWAY):
            attempts.append("the simulated structure itself ran away")
        else:
            try:
                setup = setup_for(case, entrant, own_seed, truth)
                attempts.append(_filter_simulation(setup, truth))
            except FilterError as error:
                attempts.append(str(error))
    return attempts


def repeated_run(
    excerpt: Excerpt, rig: Rig, entrants: tuple[Entrant, ...], seed: int, run: int
) -> list[Attempt]:
    """Each filter's attempt at a user's record, as `identify` would make it with the seed `seed + run`."""
    attempts: list[Attempt] = []
    for entrant in entrants:
        try:
            running, result = run_filter(excerpt, seeded(rig, entrant, seed + run).filter)
            attempts.append(_outcome(running, result.history, result.seconds))
        except FilterError as error:
            attempts.append(str(error))
    return attempts
