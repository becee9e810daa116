"""The checks that are cheap enough for every identification: they name a suspect, and prove nothing."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from labid.diagnosis import structure, wording
from labid.diagnosis.biases import Suspicions
from labid.diagnosis.contest import SIGNIFICANT, Contest, simple_remedies
from labid.diagnosis.judging import Judge
from labid.diagnosis.remedy import Remedy
from labid.diagnosis.scores import Score, score
from labid.diagnosis.sensors import columns_of
from labid.diagnosis.trials import Trial
from labid.model.builder import system_of
from labid.model.linear import angular_frequencies
from labid.rig.numbers import is_linear

_MOVED = 2.5  # standard deviations, by which a fault must move an unknown to matter
_FAR_MOVED, _LIKELY = 4.0, 5.0  # one that moves it this far needs only this gain in log likelihood
_UNSEEN = 2.5  # standard deviations of a fault's own size, by which it may exceed what the record shows
_MOST_CONFIRMED = 3
_FOR_ELEMENTS, _FOR_A_MISFIT = 12_000, 2500  # samples
_PERIODS, _FEWEST_SAMPLES, _USUAL_STOREYS = 40, 400, 4
_MOST_ELEMENTS = 36
# A given number is the user's word; after a step an unknown has no one value; and modal damping may only
# give the dampers' work another name.
_UNBOUNDED = ("wrong-number", "changed", "modal-damping")


class Shift(NamedTuple):
    """How far a fault would move an unknown."""

    remedy: Remedy
    name: str
    size: float  # in its standard deviations


class Screening(NamedTuple):
    """What the score tests say of a model that seems to fit."""

    shown: Shift | None  # a fault that the residuals point to
    unseen: list[Shift]  # for each unknown, the worst that a fault too small to show could do, if that is far
    suspicions: Suspicions = Suspicions()


class Suspect(NamedTuple):
    """What most likely is wrong with a model that does not fit."""

    sentence: str = ""
    channels: tuple[str, ...] = ()  # those with a gross fault, which a fit has borne out
    suspicions: Suspicions = Suspicions()


def top_suspect(judge: Judge, trial: Trial) -> Suspect:
    """From fits of the gross faults, or else from score tests."""
    rig, contest = judge.case.rig, Contest(judge, trial)
    contest.try_wiring(exact_only=not is_linear(rig))
    if best := contest.winner:
        found = [each for each in best.remedies if not each.is_allowance]
        if found and (contest.is_decided_by(best) or not any(each.numbers for each in found)):
            said = ", and ".join(wording.statement(each, best, rig) for each in found)
            channels = tuple(rig.channels[column].name for each in found for column in columns_of(each))
            sentence = f"The top suspect: {said.replace('The wire in', 'the wire in')}."
            return Suspect(sentence, channels, Suspicions.fitted(trial, best))
    # What spoils a fit shows within a few dozen periods.
    first_hz = max(angular_frequencies(system_of(rig), trial.values)[0] / (2 * math.pi), 1e-9)
    samples = min(round(_PERIODS * judge.case.excerpt.record.rate_hz / first_hz), _FOR_A_MISFIT)
    scores = _scores(judge, trial, samples)
    top = next(filter(contest.is_promising, scores), None)
    sentence = f"The top suspect is {wording.suspicion(top.remedy)}." if top else ""
    return Suspect(sentence, (), Suspicions.scored(trial, scores))


def screen(judge: Judge, trial: Trial, std: dict[str, float]) -> Screening:
    """Small gains, delays and elements leave the residuals white, but not independent of the motion."""
    std = {name: each for name, each in std.items() if each > 0}
    scores = _scores(judge, trial, _FOR_ELEMENTS)
    suspects = [each.remedy for each in scores if _shift_that_matters(each, std)][:_MOST_CONFIRMED]
    for scored in _confirmed(judge, trial, suspects, [each.remedy for each in scores]) if suspects else ():
        if shift := _shift_that_matters(scored, std):
            return Screening(shift, [], Suspicions.scored(trial, scores))
    scores = [each for each in scores if each.remedy.code not in _UNBOUNDED]
    worst = (
        max((_largest_shift(each, name, std[name]) for each in scores), key=lambda each: each.size)
        for name in std
        if scores
    )
    return Screening(None, [each for each in worst if each.size > _FAR_MOVED])


def _largest_shift(scored: Score, name: str, std: float) -> Shift:
    reach = abs(scored.moves.get(name, 0.0)) + _UNSEEN * scored.sways.get(name, 0.0)
    return Shift(scored.remedy, name, reach / std)


def _shift_that_matters(scored: Score, std: dict[str, float]) -> Shift | None:
    moves = {name: abs(scored.moves.get(name, 0.0)) / each for name, each in std.items()}
    name = max(moves, key=moves.__getitem__, default="")
    if not name or moves[name] <= _MOVED:
        return None
    needed = _LIKELY if moves[name] > _FAR_MOVED else SIGNIFICANT
    return Shift(scored.remedy, name, moves[name]) if scored.sure_gain > needed else None


def _ranked(scores: Iterable[Score]) -> list[Score]:
    return sorted(scores, key=lambda each: each.remedy.doubt - each.gain)


def _confirmed(judge: Judge, trial: Trial, suspects: list[Remedy], screened: list[Remedy]) -> list[Score]:
    """Score again with a filter for each, which tells a fault from the noise of an input."""
    parts = {name for each in suspects for name in each.like}
    probes = [r for r in screened if r.change_s is None and (r in suspects or parts & r.numbers.keys())]
    steps = any(each.change_s is not None for each in suspects)
    return _ranked(judge.run("", [(score, judge.case, trial, probes, steps)])[0])


def _scores(judge: Judge, trial: Trial, samples: int) -> list[Score]:
    """Of all remedies, roughly. A pass with elements is dear, so it has only so many samples."""
    case, rig = replace(judge.case, one_gain=True, rough=True), judge.case.rig
    elements = structure.missing_elements(rig, trial.values, judge.outcome(trial).motion)
    elements = [each for each in elements if each.form != "both"]
    if case.spectral:  # where a further candidate costs little, and none has a z
        elements = [each for each in elements if each.code != "hysteresis"]
        return _ranked(
            judge.run("", [(score, case, trial, simple_remedies(case, trial) + elements, True)])[0]
        )
    elements = elements[:_MOST_ELEMENTS]
    dearer = max(len(rig.storeys) / _USUAL_STOREYS, 1) ** 2
    part, share = case.excerpt.liveliest(max(round(samples / dearer), min(samples, _FEWEST_SAMPLES)))
    simple = [r for r in simple_remedies(case, trial) if is_linear(rig) or r.code in ("gain", "delay")]
    tasks = [
        (score, replace(case, rough=not is_linear(rig)), trial, simple, True),
        (score, replace(case, excerpt=part), trial, elements, False),
    ]
    of_simple, of_elements = judge.run("", tasks)
    return _ranked([*of_simple, *(each._replace(gain=each.gain / share) for each in of_elements)])
