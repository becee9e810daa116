"""Identify a rig's unknowns from a record: filter, search, refine, replay, and check."""

from dataclasses import replace
from functools import partial

import numpy as np

from labid.analysis import checks, notes
from labid.analysis.component import with_cycles
from labid.analysis.filtering import filter_on_good_ground
from labid.analysis.measured import mode_pairs, record_modes
from labid.analysis.modal import modes
from labid.analysis.opening import RecordLike, RigLike, record_with_rig
from labid.analysis.polarity import reversed_sensors
from labid.analysis.review import review
from labid.cores import meanwhile
from labid.errors import RigError
from labid.fitting.budget import budget_of, carry_doubts
from labid.fitting.estimate import correlation_of, filter_estimate
from labid.fitting.excerpt import Excerpt
from labid.fitting.frequency import is_tall
from labid.fitting.refine import OBJECTIVES
from labid.fitting.refine import refine as refine_minima
from labid.fitting.search import find_minima
from labid.model.builder import system_of, updated
from labid.model.system import System
from labid.results import Alternative, Identification, Parameter
from labid.rig import change_rig
from labid.types import Array, Progress, no_progress

_AFTER_CHANGE_S = 0.05  # a margin for the error in a change's time


def identify(
    record: RecordLike,
    rig: RigLike | None = None,
    *,
    filter: str | None = None,
    particles: int | None = None,
    seed: int | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
    published: bool | None = None,
    track: bool | None = None,
    refine: bool = True,
    objective: str = "auto",
    progress: Progress = no_progress,
) -> Identification:
    """Identify the unknowns from `start_s` to `stop_s` of a record, or of the file at a path.

    `rig` replaces the record's own, and the filter's arguments replace the keys of its [filter] table.
    After the filter, the ranges are searched and each good minimum is refined: `objective` "prediction"
    maximises the likelihood, "simulation" minimises the replay error, and "auto" takes the first if the model
    fits and else the second. If `track` flags a change, the final values are those after the last one.
    """
    if objective not in OBJECTIVES:
        raise RigError(f"there is no objective {objective!r}; use auto, prediction or simulation")
    record, given = record_with_rig(record, rig)
    settings = {"name": filter, "particles": particles, "seed": seed, "published": published, "track": track}
    given = change_rig(given, filter=settings)
    whole = Excerpt.of(record, system_of(given), start_s, stop_s)
    if by_size := given.filter.is_default and not filter and is_tall(whole.system):
        given = change_rig(given, filter={"name": "ekf"})

    progress("measuring modes", 0.0)
    measuring = meanwhile(partial(record_modes, whole.record), given.filter.threads)
    checks.refuse_stillness(whole, measuring)
    ground = filter_on_good_ground(whole, given.filter, measuring, progress)
    measured = measuring()
    excerpt, minima, system = ground.excerpt, ground.minima, ground.excerpt.system
    rig = updated(given, system)
    if changes := ground.result.history.changes:
        excerpt = Excerpt.of(record, system, max(each.time_s for each in changes) + _AFTER_CHANGE_S, stop_s)
        measured, minima = record_modes(excerpt.record), []
    pair = partial(mode_pairs, excerpt.record, measured=measured)

    if refine and rig.unknowns:
        guess, report = ground.result.values, partial(progress, "searching")
        minima = minima or find_minima(excerpt, measured.clear_hz, [guess], report)
        estimate = refine_minima(excerpt, minima, guess, objective, pair, progress)
    else:
        estimate = filter_estimate(excerpt, ground.running, ground.result, progress)

    doubts = carry_doubts(excerpt, estimate.fit)
    joint = doubts.joint_covariance(estimate.covariance)
    own = slice(len(rig.unknowns))
    std = np.sqrt(joint.diagonal()[own])
    parameters, correlation = _parameters(system, estimate.values, std), correlation_of(joint[own, own])
    modal = modes(doubts.system, estimate.values | doubts.values, joint)
    added = (doubts.effects**2).sum(axis=1)
    alternatives = tuple(
        Alternative(_parameters(system, values, np.sqrt(rival_std**2 + added)), worse)
        for values, rival_std, worse in estimate.rivals
    )
    reviewed = review(rig, estimate, measured, progress)
    faults = [*whole.warnings, *reversed_sensors(excerpt, estimate.replay)]
    named = {(each.code, each.subject) for each in faults}
    return Identification(
        rig=rig,
        source=str(record.path or ""),
        simulated=record.simulated,
        window_s=(whole.record.start_s, whole.record.start_s + whole.record.duration_s),
        parameters=parameters,
        correlation=correlation,
        filter=ground.result,
        refinement=estimate.refinement,
        modes=modal,
        replay=with_cycles(rig, replace(estimate.replay, parameters=estimate.values)),
        warnings=(
            *record.warnings,
            *faults,
            *(each for each in reviewed.warnings if (each.code, each.subject) not in named),
            *checks.fit_warnings(system, estimate, alternatives, modal.frequencies_hz, record.rate_hz),
            *checks.filter_warnings(ground.result),
        ),
        held_out_error=reviewed.held_out_error,
        criterion=reviewed.criterion,
        alternatives=alternatives,
        budget=budget_of(estimate.noise_std, np.sqrt(estimate.covariance.diagonal()), doubts),
        mode_pairs=pair(estimate.values),
        notes=(
            *notes.fusion_notes(record),
            *[notes.FILTER_BY_SIZE] * by_size,
            *notes.reduction(rig, modal.frequencies_hz),
            *ground.notes,
            *notes.allowances(rig, excerpt, estimate),
            *reviewed.notes,
            *notes.exactness(system, doubts),
        ),
    )


def _parameters(system: System, values: dict[str, float], std: Array) -> dict[str, Parameter]:
    return {
        name: Parameter.normal(values[name], each, system.unknowns[name].limits, system.unknowns[name].unit)
        for name, each in zip(values, std, strict=True)
    }
