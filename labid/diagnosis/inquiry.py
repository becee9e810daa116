"""Keep the remedies that earn their place, one after another.

The likelihood judges first, as it finds the smallest faults. Where the residuals stay far from white, as on a
real frame, it leans toward damping, and the replay error judges instead.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from labid.diagnosis.case import Case, quiet
from labid.diagnosis.contest import Contest, Entry
from labid.diagnosis.judging import Judge, Runner, Task
from labid.diagnosis.remedy import Remedies, Remedy, mended
from labid.diagnosis.replays import USELESS, Outcome
from labid.diagnosis.sensors import is_small
from labid.diagnosis.structure import wider_ranges
from labid.diagnosis.trials import Trial, attempt
from labid.errors import FilterError
from labid.fitting.likelihood import likelihood_objective, with_colour_allowed

MOST_REMEDIES = 6

_CLOSE = 0.75  # share of the winner's gain, from which a runner-up gets a second hearing
_BEYOND_DOUBT = 40.0  # times its price, which a remedy's size over its standard deviation shows, squared
_FAR_OFF = 0.05  # of the RMS prediction error, which whitening would remove
_STARTS = 3
_CHANCE = 1.1  # by which disturbances may raise the replay error of a model that leaves only noise


@dataclass(frozen=True, eq=False)
class Step:
    """A remedy, with the replays before and after it."""

    remedy: Remedy
    before: Outcome
    after: Outcome
    gain: float  # in log likelihood, or its like for the replay error


@dataclass(frozen=True, eq=False)
class Verdict:
    """The end of an inquiry."""

    case: Case
    trial: Trial  # with every remedy that was kept
    first: Outcome  # of the rig as it was given
    last: Outcome
    steps: list[Step]
    rivals: dict[Remedy, list[Trial]]  # each holds only the remedies that do about as well in its place
    beyond: list[str]  # the unknowns that need more than their ranges

    @property
    def is_worse(self) -> bool:
        """Whether the remedies have raised the replay error."""
        return self.last.error > self.first.error * (_CHANCE if self.trial.memory == 1 else 1.0)


class _Inquiry:
    def __init__(self, judge: Judge, runners_up: dict[Remedy, list[Entry]]) -> None:
        self.judge, self.runners_up = judge, runners_up

    def is_far(self, trial: Trial) -> bool:
        """Whether its residuals are so far from white that the replay error is the better judge."""
        case = self.judge.case
        return (
            trial.room > _FAR_OFF * case.readings
            and trial.change_s is None
            and bool(case.excerpt.system.inputs)
        )

    def improved(self, trial: Trial, quickly: bool = False) -> Trial:
        """Add remedies while they pay, and drop those that a later one makes needless.

        A nonlinear model's likelihood is dear, so `quickly` leaves elements alone while a trial `is_far`.
        """
        tried = {frozenset(trial.remedies)}
        while sum(not each.is_allowance for each in trial.remedies) < MOST_REMEDIES:
            contest, count = Contest(self.judge, trial), len(trial.remedies)
            if (best := contest.hold(quickly and self.is_far(trial))) is None:
                break
            self.runners_up[best.remedies[count]] = [
                Entry(each.remedies[count:], each.values)
                for each in contest.results * (len(best.remedies) == count + 1)
                if each is not best and trial.cost - each.cost > _CLOSE * (trial.cost - best.cost)
            ]
            # With coloured residuals, a winner may only have come upon better noise levels.
            is_loose = best.memory > 1 and not self.judge.case.by_replay
            trial = self.pruned(
                best, best.remedies if len(best.remedies) > count + 1 or is_loose else trial.remedies
            )
            if frozenset(trial.remedies) in tried:
                break
            tried.add(frozenset(trial.remedies))
        return trial

    def pruned(self, trial: Trial, doubted: Sequence[Remedy]) -> Trial:
        """Without those of the `doubted` remedies that no longer pay."""
        for remedy in (each for each in doubted if each.code != "range"):
            price, later = (
                self.judge.price((remedy,), trial),
                trial.remedies[trial.remedies.index(remedy) + 1 :],
            )
            if any(set(remedy.settings) & set(each.settings) for each in later) and not remedy.numbers:
                continue  # a later one is built on it
            sizes = [
                (trial.values[n] - remedy.numbers[n].null) / trial.std[n]
                for n in remedy.scaling
                if n in trial.std
            ]
            if trial.memory == 1 and np.sum(np.square(sizes)) > _BEYOND_DOUBT * price:
                continue
            task = (attempt, self.judge.case, trial.without(remedy), trial.values, 0)
            (lean,) = self.judge.attempts("dropping needless remedies", [task])
            last = replace(trial, remedies=(*lean.remedies, remedy))
            needed = price if remedy.numbers or not self.judge.case.by_replay else 0.0
            if lean.cost < trial.cost + needed or not self.judge.carries_over(lean, last):
                trial = lean
        return trial

    def with_rivals(self, trial: Trial) -> tuple[Trial, dict[Remedy, list[Trial]]]:
        """Hear each runner-up again, now that all else is mended. It may take the winner's place."""
        judge, rivals = self.judge, {}
        for remedy in trial.remedies:
            held, place = trial.remedies, trial.remedies.index(remedy)
            heard: dict[Remedies, Trial] = {(remedy,): trial}
            plainer = [Entry((remedy.plainer,), trial.values)] if remedy.plainer else []
            for added, values, _ in [*self.runners_up.get(remedy, ()), *plainer]:
                if added and not set(added) & set(held):
                    own = {name: values[name] for each in added for name in each.numbers}
                    others = (*held[:place], *added, *held[place + 1 :])
                    heard[added] = replace(
                        judge.fitted("trying other explanations", others, trial.values | own), remedies=others
                    )
            totals = {added: each.cost + judge.price(added, trial) for added, each in heard.items()}
            won, margin = min(totals, key=totals.__getitem__), judge.price((remedy,), trial) / 2
            won = (
                won if won[0] == remedy.plainer or totals[won] < totals[(remedy,)] - margin / 2 else (remedy,)
            )
            trial = heard[won]
            rivals[won[0]] = [
                replace(heard[added], remedies=added)
                for added in heard
                if added != won and totals[added] < totals[won] + margin and not _is_fuller(added[0], won[0])
            ]
        return trial, rivals

    def beyond_ranges(self, trial: Trial) -> list[str]:
        """The user's unknowns that have left their ranges, if keeping them inside would cost too much."""
        held = tuple(each for each in trial.remedies if each.code != "range")
        given = mended(self.judge.case.rig, held)
        outside = [n for n, u in given.unknowns.items() if not u.limits[0] <= trial.values[n] <= u.limits[1]]
        if not outside:
            return []
        (inside,) = self.judge.attempts(
            "checking the ranges",
            [(attempt, self.judge.case, held, trial.values, int(not self.judge.case.by_replay))],
        )
        price = self.judge.price((Remedy("range", ""),), trial) + 2 * len(outside)
        return outside if inside.cost > trial.cost + price else []

    def steps(self, trial: Trial) -> list[Step]:
        """The remedies one after another, each fitted with those before it."""
        judge, allowed = self.judge, tuple(each for each in trial.remedies if each.is_allowance)
        found = [each for each in trial.remedies if not each.is_allowance]
        trials = [
            judge.fitted("measuring each remedy", (*allowed, *found[:count]), trial.values)
            for count in range(len(found))
        ]
        pairs = zip(found, trials, [*trials[1:], trial], strict=False)
        return [Step(each, judge.outcome(a), judge.outcome(b), a.cost - b.cost) for each, a, b in pairs]

    def concluded(self, trial: Trial, rivals: dict[Remedy, list[Trial]]) -> Verdict:
        steps, last = self.steps(trial), self.judge.outcome(trial)
        first = steps[0].before if steps else last
        return Verdict(self.judge.case, trial, first, last, steps, rivals, self.beyond_ranges(trial))


def _is_fuller(one: Remedy, other: Remedy) -> bool:
    """Whether one is the other with a further number, and so no explanation of its own."""
    codes = {one.code, other.code}
    return one == other.plainer or other == one.plainer or codes in ({"unit", "gain"}, {"modal-damping"})


def _through_replays(inquiry: _Inquiry, by_replay: _Inquiry, trial: Trial) -> tuple[Trial, Trial | None]:
    """The best trials by the likelihood and, unless no replay is of use, by the replay error."""
    kept = tuple(r for r in trial.remedies if not (by_replay.judge.case.is_blind_to_sensors and is_small(r)))
    replayed = by_replay.judge.fitted("minimising the replay error", kept, trial.values)
    if not by_replay.judge.outcome(replayed).error < USELESS:
        return trial, None
    replayed = by_replay.improved(by_replay.pruned(replayed, replayed.remedies[::-1]))
    # Errors of a few per cent are those of a model that may now be right.
    if by_replay.judge.outcome(replayed).error < 0.1 and set(replayed.remedies) - set(trial.remedies):
        trial = inquiry.judge.fitted("checking the result", replayed.remedies, trial.values | replayed.values)
        trial = inquiry.improved(inquiry.pruned(trial, trial.remedies))
    return trial, replayed


def _with_coloured_noise(case: Case, given: Trial) -> Case | None:
    """The case with noise that is not white, if that is all that is wrong with the rig as it is given."""
    if case.excerpt.densities is not None:
        return None
    with suppress(FilterError):
        fit = likelihood_objective(case.under(mended(case.rig, given.remedies)), given.values).fit(
            most_iterations=0
        )
        if (densities := with_colour_allowed(fit, quiet).objective.excerpt.densities) is not None:
            return replace(case, excerpt=replace(case.excerpt, densities=densities))
    return None


def inquire(case: Case, run: Runner, mends: bool = True) -> Verdict:
    """Diagnose a case; unless it `mends`, only fit the rig as it is."""
    inquiry = _Inquiry(Judge(case, run), {})
    task: Task = (attempt, case, (wider_ranges(case.rig),), {}, _STARTS)
    (given,) = inquiry.judge.attempts("fitting the rig as it is", [task])
    if given.memory > 1 and (noisy := _with_coloured_noise(case, given)):
        return inquire(noisy, run, mends)
    if not mends and math.isfinite(given.cost):
        outcome = inquiry.judge.outcome(given)
        return Verdict(case, given, outcome, outcome, [], {}, [])
    by_replay = _Inquiry(Judge(replace(case, by_replay=True, rough=True), run), inquiry.runners_up)
    trial, replayed = inquiry.improved(given, quickly=math.isfinite(given.cost)), None
    if inquiry.is_far(trial):
        trial, replayed = _through_replays(inquiry, by_replay, trial)
        if inquiry.is_far(trial) and not (replayed and any(each.elements for each in replayed.remedies)):
            before, trial = trial, inquiry.improved(trial)  # disturbances may hide an element from the replay
            if inquiry.is_far(trial) and trial.remedies != before.remedies:
                trial, replayed = _through_replays(inquiry, by_replay, trial)
    if math.isinf(trial.cost):
        raise FilterError(
            f"{case.excerpt.record.label}: the model blows up on this record, whatever is tried; check the "
            "channels' units, the masses and the unknowns' ranges"
        )
    if replayed and inquiry.is_far(trial):
        inquiry, trial = by_replay, replayed
    verdict = inquiry.concluded(*inquiry.with_rivals(trial))
    if verdict.is_worse and inquiry is not by_replay:  # the likelihood has misled, so start again without it
        inquiry, plain = by_replay, by_replay.judge.fitted("starting again", given.remedies, given.values)
        verdict = inquiry.concluded(*inquiry.with_rivals(inquiry.improved(plain)))
    while verdict.is_worse:
        fewer = verdict.trial.without(verdict.steps[-1].remedy)
        verdict = inquiry.concluded(inquiry.judge.fitted("starting again", fewer, verdict.trial.values), {})
    return verdict
