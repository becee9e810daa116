"""Identify a rig's unknowns from a record: filter, search, refine, replay, and check."""

from dataclasses import replace
from functools import partial

import numpy as np

from labid.analysis import checks, notes
from labid.analysis.component import with_cycles
from labid.analysis.errors_of_fit import findings_of
from labid.analysis.filtering import filter_on_good_ground
from labid.analysis.findings import Findings
from labid.analysis.measured import mode_pairs, record_modes
from labid.analysis.opening import RecordLike, RigLike, record_with_rig
from labid.analysis.polarity import reversed_sensors
from labid.analysis.review import review
from labid.cores import meanwhile
from labid.errors import RigError
from labid.fitting.estimate import Rival, correlation_of, filter_estimate
from labid.fitting.excerpt import Excerpt
from labid.fitting.excitation import is_ambient
from labid.fitting.frequency import is_tall
from labid.fitting.known_numbers import known_number_effects
from labid.fitting.refine import OBJECTIVES
from labid.fitting.refine import refine as refine_minima
from labid.fitting.search import find_minima
from labid.model.builder import system_of, updated
from labid.results import Alternative, Identification, Parameter
from labid.rig import change_rig
from labid.signals.drives import is_sweep
from labid.types import Progress, no_progress
from labid.uncertainty import MISFIT, NOISE, covariance_of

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

    reviewed = review(rig, estimate, measured, progress)
    effects, pairs = known_number_effects(excerpt, estimate.fit), pair(estimate.values)
    found = findings_of(rig, estimate, effects, reviewed.suspicions, pairs)
    inputs = [column for column, each in enumerate(system.sensors) if each.is_input]
    swept = bool(estimate.misfit) and is_sweep(excerpt.record.values[:, inputs])
    errors = found.uncertainty({NOISE: estimate.noise, MISFIT: estimate.scatter}, swept)
    parameters, modal = found.parameters(errors), found.modes(errors)
    alternatives = tuple(_alternative(found, parameters, each) for each in estimate.rivals)
    if (refinement := estimate.refinement) and (estimate.misfit or errors.bias):
        own = covariance_of(errors.random + errors.bias, len(parameters)).diagonal()
        refinement = replace(refinement, widening=float(np.sqrt(own / estimate.noise.diagonal()).max()))
    ambient = bool(parameters) and is_ambient(excerpt)
    faults = [*whole.warnings, *reversed_sensors(excerpt, estimate.replay)]
    faults = [each for each in faults if not (ambient and any(e.name == each.subject for e in system.inputs))]
    named = {(each.code, each.subject) for each in faults}
    return Identification(
        rig=rig,
        source=str(record.path or ""),
        simulated=record.simulated,
        window_s=(whole.record.start_s, whole.record.start_s + whole.record.duration_s),
        parameters=parameters,
        correlation=correlation_of(covariance_of(errors.parts, len(parameters))),
        filter=ground.result,
        refinement=refinement,
        modes=modal,
        replay=with_cycles(rig, replace(estimate.replay, parameters=estimate.values)),
        warnings=(
            *record.warnings,
            *faults,
            *(each for each in reviewed.warnings if (each.code, each.subject) not in named),
            *checks.fit_warnings(system, estimate, alternatives, modal.frequencies_hz, record.rate_hz),
            *checks.reduction_warnings(rig, modal.frequencies_hz, measured.clear_hz),
            *checks.filter_warnings(ground.result),
            *(checks.ambient_warnings(ground.result, parameters if refinement else None) if ambient else ()),
        ),
        held_out_error=reviewed.held_out_error,
        criterion=reviewed.criterion,
        alternatives=alternatives,
        budget={name: errors.shares(row) for row, name in enumerate(parameters)},
        uncertainty=errors,
        mode_pairs=pairs,
        notes=(
            *notes.fusion_notes(record),
            *[notes.FILTER_BY_SIZE] * by_size,
            *notes.reduction(rig, modal.frequencies_hz),
            *ground.notes,
            *notes.allowances(rig, excerpt, estimate),
            *reviewed.notes,
            *notes.exactness(system),
        ),
    )


def _alternative(found: Findings, best: dict[str, Parameter], rival: Rival) -> Alternative:
    """It has a scatter of its own, and the result's other errors."""
    parameters = {}
    for (name, own), spread, variance in zip(
        best.items(), rival.spread, found.covariance.diagonal(), strict=True
    ):
        std, limits = np.sqrt(own.std**2 + (spread**2 - 1) * variance), found.rig.unknowns[name].limits
        repeats = spread * (own.repeatability or 0.0)
        parameters[name] = Parameter.normal(rival.values[name], std, limits, own.unit, repeats)
    return Alternative(parameters, rival.extra_error)
