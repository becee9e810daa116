"""After an identification: grade a misfit and name its top suspect, and give the figures that rank models."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from labid.analysis.notes import unseen_faults
from labid.cores import core_count, meanwhile
from labid.diagnosis.biases import Suspicions
from labid.diagnosis.case import Case
from labid.diagnosis.held_out import held_out_errors
from labid.diagnosis.judging import Judge
from labid.diagnosis.replays import outcome_from
from labid.diagnosis.running import on_threads
from labid.diagnosis.structure import wider_ranges
from labid.diagnosis.suspects import Suspect, screen, top_suspect
from labid.diagnosis.trials import Trial, attempt
from labid.diagnosis.wording import percent, suspicion
from labid.errors import FilterError, RigError
from labid.fitting.estimate import Estimate
from labid.fitting.excerpt import Excerpt
from labid.fitting.fit import Fit
from labid.fitting.likelihood import is_spectral
from labid.model.builder import updated
from labid.results import Notice
from labid.rig import Rig
from labid.signals.modal import MeasuredModes
from labid.types import Progress

_MOST_SAMPLES = 100_000
_MOST_SAMPLES_RANKED = 25_000  # and of a model that misfits, which must be fitted again
_SERIOUS = 0.1  # replay error
_DIAGNOSE = "Run labid diagnose to try the remedies and write the rig that mends it."


class Review(NamedTuple):
    """The figures are None where they could not be had, as without a refinement."""

    warnings: tuple[Notice, ...]  # `model-misfit` and `sensor-fault`, if there is cause
    notes: tuple[Notice, ...] = ()
    suspicions: Suspicions = Suspicions()
    held_out_error: float | None = None
    criterion: float | None = None


def review(rig: Rig, estimate: Estimate, measured: MeasuredModes, progress: Progress) -> Review:
    """Look once more at the record that an estimate is from, whose modes are `measured`."""
    if estimate.likeliest is None:
        return Review(_misfit_warnings(estimate, Suspect()))
    whole, rig = estimate.excerpt, updated(rig, estimate.excerpt.system)
    part = whole.liveliest(_MOST_SAMPLES_RANKED if estimate.misfit else _MOST_SAMPLES)[0]
    case = Case(part, rig, spectral=is_spectral(part), like=estimate.likeliest.objective.setup)
    case.remember(rig, measured)
    threads = rig.filter.threads or core_count()
    judge = Judge(case, on_threads(threads, lambda _, share: progress("checking the model", share)))
    try:
        trial = _trial(judge, estimate, estimate.likeliest)
        if part is whole:
            judge.remember(trial, outcome_from(whole, estimate.replay.response))
        # Two passes over a tall frame's spectra at once would double the memory.
        ranking = meanwhile(partial(_ranking, case, whole, estimate, trial), 1 if case.spectral else threads)
        if estimate.misfit:
            suspect = top_suspect(judge, trial)
            return Review(_misfit_warnings(estimate, suspect), (), suspect.suspicions, *ranking())
        return Review(*_screened(judge, trial, estimate), *ranking())
    except (FilterError, RigError, np.linalg.LinAlgError):  # a model too wild to be checked has its warning
        return Review(_misfit_warnings(estimate, Suspect()))


def _trial(judge: Judge, estimate: Estimate, likeliest: Fit) -> Trial:
    """The likeliest fit, as the diagnosis sees it: without the quiet samples, which move a wrong model."""
    case, values = judge.case, likeliest.named
    allowed = (wider_ranges(case.rig),)  # so that an unknown at a limit may follow a remedy
    if estimate.misfit:
        trial = replace(judge.run("", [(attempt, case, (), values, 0)])[0], remedies=allowed)
    else:
        spreads = dict(zip(values, np.sqrt(likeliest.optimum.covariance.diagonal()).tolist(), strict=True))
        cost = likeliest.cost if case.spectral else case.objective((), values).cost_at(values)
        trial = Trial(allowed, values, spreads, cost)
    if math.isinf(trial.cost):
        raise FilterError("the likelihood blows up")
    return trial


def _std(estimate: Estimate) -> dict[str, float]:
    return dict(zip(estimate.values, np.sqrt(estimate.covariance.diagonal()).tolist(), strict=True))


def _screened(
    judge: Judge, trial: Trial, estimate: Estimate
) -> tuple[tuple[Notice, ...], tuple[Notice, ...], Suspicions]:
    """The warnings, notes and suspicions for a model that seems to fit."""
    shown, unseen, suspicions = screen(judge, trial, _std(estimate))
    if shown is None:
        return (), tuple(unseen_faults(unseen, estimate.values, _std(estimate))), suspicions
    message = (
        f"A slight misfit: the residuals point to {suspicion(shown.remedy)}, which would move "
        f"{shown.name} by {shown.size:.0f} standard deviations. The intervals allow for that. " + _DIAGNOSE
    )
    return (Notice("model-misfit", shown.remedy.subject, message),), (), suspicions


def _ranking(case: Case, whole: Excerpt, estimate: Estimate, trial: Trial) -> tuple[float | None, float]:
    """The held-out error and the information criterion."""
    fit, cost, judged = estimate.fit(), trial.cost, case.excerpt.record.samples
    # All models of a record are ranked on one part of it, and by one kind of likelihood.
    if case.excerpt.record.samples > _MOST_SAMPLES_RANKED:
        case = Case(whole.liveliest(_MOST_SAMPLES_RANKED)[0], case.rig, spectral=case.spectral)
    if case.spectral or case.excerpt.record.samples < judged:
        in_time = replace(case, spectral=False).objective((), trial.values)
        cost = in_time.cost_at({name: each.start for name, each in in_time.variables.items()})
    values = fit.named if case.excerpt.record.samples == whole.record.samples else estimate.values
    fitted = replaying = replace(case, by_replay=True).objective((), values)
    if estimate.refinement and estimate.refinement.objective == "prediction":
        fitted = replace(case, one_gain=True).objective((), fit.named)
    with np.errstate(all="ignore"):
        error = float(np.mean(held_out_errors(fitted, replaying, _std(estimate))))
    return error if math.isfinite(error) else None, 2 * cost + len(estimate.values) * math.log(case.readings)


def _misfit_warnings(estimate: Estimate, suspect: Suspect) -> tuple[Notice, ...]:
    if not (misfit := estimate.misfit):
        return ()
    name, error = max(
        ((name, each.nrmse) for name, each in estimate.replay.errors.items()), key=lambda each: each[1]
    )
    replays = f"it replays {name} with an error of {percent(error)}"
    if not estimate.excerpt.system.inputs or (
        misfit.explained and error >= _SERIOUS
    ):  # the replay says nothing of the model
        opening = f"A {'serious' if misfit.factor > 3 else 'slight'} misfit"
        causes = []
    elif error >= 1:
        opening, causes = "The model is worse than predicting zero", [replays]
    else:
        opening, causes = f"A {'serious' if error >= _SERIOUS else 'slight'} misfit", [replays]
    if misfit.coloured:
        causes.append(f"the prediction errors of {misfit.coloured[0]} follow a pattern")
    if excess := misfit.excess:
        causes.append(f"the replay error of {excess[0]} is {excess[1]:.0f} times what the noise explains")
    if (unused := misfit.unused) and unused[1] < estimate.replay.errors[unused[0]].nrmse:
        causes.append(f"some other linear model would replay {unused[0]} to about {percent(unused[1])}")
    widened = "The intervals have been widened for the bias that this may cause."
    verdict = f"{opening}: {', and '.join(causes)}." if causes else f"{opening}."
    message = " ".join(filter(None, [verdict, suspect.sentence, widened, _DIAGNOSE]))
    faults = [
        Notice("sensor-fault", name, f"{name} seems not to read what the rig says it does. {_DIAGNOSE}")
        for name in dict.fromkeys(suspect.channels)
    ]
    return *faults, Notice("model-misfit", misfit.channel, message)
