"""One round: propose remedies, screen them, fit the best few, and name the winner."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from labid.diagnosis import sensors, structure, wiring
from labid.diagnosis.case import Case
from labid.diagnosis.judging import Judge
from labid.diagnosis.remedy import Remedies, Remedy, mended
from labid.diagnosis.replays import USELESS
from labid.diagnosis.scores import Score, score
from labid.diagnosis.trials import Trial, attempt, attempt_drift, attempt_step
from labid.model.builder import system_of
from labid.model.linear import angular_frequencies, modal_numbers
from labid.rig.numbers import is_linear

POOR = 0.15  # replay error from which a fault may be gross
SIGNIFICANT = 7.0  # in log likelihood; chance gives one remedy this much on 1 record in 5000

_LOST = 0.4  # replay error from which a fit may be in the wrong minimum
_CONTENDERS = 3  # that are fitted in one wave
_LEADING, _CONTENDING = 0.6, 0.25  # shares of the best score, for the first wave and the second
_AT_ONCE = 42  # elements in one model
_SHORT = 1800  # samples of a heat
_LONG = 4000  # samples that screen elements beside one that is there already
_PLAIN, _CHANCE = 30.0, 6.0  # in log likelihood: a gain that a heat can show, and a lead that means nothing
_GREAT = 150.0  # a gain that is taken without a look at the elements
_MINUTE = 2e-4  # of a large change
_DECISIVE = 0.15  # of the RMS error


class Entry(NamedTuple):
    """Remedies to add, the values to start from, and whether to search all the ranges."""

    added: Remedies
    values: Mapping[str, float]
    search: bool = False


def _lowest_hz(case: Case, trial: Trial) -> float:
    omega = angular_frequencies(system_of(mended(case.rig, trial.remedies)), trial.values)[0]
    return max(omega / (2 * math.pi), 1e-3 * case.excerpt.record.rate_hz)


def simple_remedies(case: Case, trial: Trial) -> list[Remedy]:
    """Those that a score test can judge and that add no element, for a trial's rig."""
    rig, rate_hz = mended(case.rig, trial.remedies), case.excerpt.record.rate_hz
    found = [
        *sensors.small_faults(rig, rate_hz, _lowest_hz(case, trial)),
        *structure.linear_faults(rig, trial.values),
    ]
    if trial.change_s is not None:
        found += [
            structure.step(rig, name, trial.change_s) for name in case.rig.unknowns if name in rig.unknowns
        ]
    found = [each for each in found if not (case.is_blind_to_sensors and sensors.is_small(each))]
    return [each for each in found if each not in trial.remedies]


class Contest:
    """The search for the best remedies to add to a trial. `results` are all that were fitted in full."""

    def __init__(self, judge: Judge, trial: Trial) -> None:
        self._judge, self._case, self._trial, self._outcome = judge, judge.case, trial, judge.outcome(trial)
        self._rig, self._is_coloured = mended(judge.case.rig, trial.remedies), trial.memory > 1
        self._is_whole = not judge.case.by_replay and trial.change_s is None
        self._is_lost = self._is_coloured and self._outcome.error > _LOST
        self._scores: list[Score] = []
        self._long_shots: list[Score] = []
        self.results: list[Trial] = []

    @property
    def winner(self) -> Trial | None:
        """The result of most merit, if it has any."""
        merits = {each: self._judge.merit(self._trial, each) for each in self.results}
        ranked = sorted((each for each in merits if merits[each] > 0), key=merits.__getitem__, reverse=True)
        return next((each for each in ranked if self._judge.carries_over(self._trial, each)), None)

    def hold(self, quickly: bool = False) -> Trial | None:
        """Try the kinds of remedy in the order of their cost, until one decides the round.

        `quickly`, no element is tried, and a winner must decide the round or have no number to bend.
        """
        self.try_wiring()
        if self._is_whole and self._is_coloured and not self._is_decided:
            self._try_drift()
        self._try_screened(elements=False)
        if quickly:
            best = self.winner
            return best if best and (self.is_decided_by(best) or not best.remedies[-1].numbers) else None
        self._try_screened(elements=True)
        if self._is_lost and self._is_whole and not self.winner:
            # A score understates an element that is so strong that the fit has lost the motion.
            entries = [next(self._entries(each)) for each in self._long_shots[:2]]
            self._fit("trying remedies", entries, math.inf)
        return self.winner

    @property
    def _is_decided(self) -> bool:
        best = self.winner
        return self.is_decided_by(best) if best else math.isinf(self._trial.cost)

    def is_decided_by(self, best: Trial) -> bool:
        """Whether its gain is too large for anything else to be worth trying first."""
        gain, room = self._trial.cost - best.cost, self._trial.room
        last = best.remedies[-1]
        if (
            last.code == "geophone"
            and not self._scores
            and (best.memory > 1 or best.values[[*last.numbers][1]] > 1)
        ):
            return False  # a plain high-pass may do as well
        if best.memory == 1 and gain > max(0.8 * room, _GREAT):
            return True
        return gain > max(_DECISIVE * self._case.readings, 0.3 * room)

    def try_wiring(self, exact_only: bool = False) -> None:
        """Fit the gross faults that the frequency response points to, if the replay is poor."""
        case, trial, given = self._case, self._trial, self._case.rig
        # A nonlinear structure can amplify the input's noise into a poor replay, but leaves white residuals.
        limit = POOR if self._is_coloured or is_linear(self._rig) else USELESS
        if not (self._is_whole and self._outcome.worst > limit):
            return
        proposed = wiring.proposals(case, trial.remedies, trial.values)
        if not any(each.scaling for each in trial.remedies[-1:]):  # or they have lost under the same wiring
            proposed += [(each,) for each in structure.turned_wires(given)]
            # A filter on every channel cancels in the frequency response, and only an element betrays it.
            used = case.excerpt.used_columns
            if not is_linear(given) and all(sensors.is_unfiltered(self._rig.channels[i]) for i in used):
                proposed += [(sensors.geophone(given, used, _lowest_hz(case, trial)),)] * self._is_lost
        proposed += self._far_ranges()
        proposed = [added for added in proposed if not (exact_only and any(each.numbers for each in added))]
        values = {name: trial.values[name] for name in self._rig.unknowns}
        entries = [Entry(each, values, True) for each in proposed if not set(each) & set(trial.remedies)]
        self._fit("checking the wiring", entries, math.inf)

    def _far_ranges(self) -> list[Remedies]:
        """Ranges that reach the measured first frequency, if a stiffness is stuck at a limit."""
        rig, values, measured_hz = self._rig, self._trial.values, self._case.modes(self._rig)[0]
        names = [each.stiffness for each in rig.storeys if isinstance(each.stiffness, str)]
        if not (len(measured_hz) and any(values[name] in rig.unknowns[name].limits for name in names)):
            return []
        factor = (measured_hz[0] / _lowest_hz(self._case, self._trial)) ** 2
        far = structure.wider_ranges(self._case.rig, factor * (4 if factor > 1 else 0.25))
        return [] if 0.7 < factor < 1.5 else [(far,)]

    def _try_drift(self) -> None:
        if all(each.code != "offset-drift" for each in self._trial.remedies):
            self.results += self._judge.attempts(
                "allowing for drift", [(attempt_drift, self._case, self._trial)]
            )

    def _try_screened(self, elements: bool) -> None:
        """Score the elements or the simple remedies, and fit the best; then more, if those disappoint."""
        if self._is_decided:
            return
        heard = {each.remedy for each in self._scores}
        self._scores = sorted(self._scores + self._screen(elements), key=lambda s: s.remedy.doubt - s.gain)
        for wave in self._waves():
            promised = self._scores[0].gain
            entries = [entry for each in wave if each.remedy not in heard for entry in self._entries(each)]
            self._fit("trying remedies", entries, promised)
            best = self.winner
            if best and self._trial.cost - best.cost > (0.7 if best.memory == 1 else 1.2) * promised:
                break

    def _screen(self, elements: bool) -> list[Score]:
        """The scores of the elements or of the simple remedies, where they promise a gain worth having."""
        case, trial, share = self._case, self._trial, 1.0
        if elements:
            samples = (
                _SHORT
                if self._is_coloured
                else case.excerpt.record.samples
                if is_linear(self._rig)
                else _LONG
            )
            part, share = self._window(samples if self._is_whole else case.excerpt.record.samples)
            missing = structure.missing_elements(self._rig, trial.values, self._outcome.motion)
            batches = [missing[first : first + _AT_ONCE] for first in range(0, len(missing), _AT_ONCE)]
            if len(batches) == 1:
                batches[0] += structure.in_every_storey(
                    self._rig, trial.values, self._outcome.motion, missing
                )
            tasks = [(score, part, trial, batch, False) for batch in batches]
        else:
            part = replace(case, rough=case.rough or self._is_coloured)
            tasks = [(score, part, trial, simple_remedies(case, trial), self._is_whole)]
        scored = self._judge.run("screening remedies", tasks)
        found = [each._replace(gain=each.gain / share) for scores in scored for each in scores]
        sure = [each for each in found if each.sure_gain > SIGNIFICANT and each.remedy.elements]
        self._long_shots = sorted(sure, key=lambda each: -each.gain)
        return list(filter(self.is_promising, found))

    def is_promising(self, scored: Score) -> bool:
        """Whether it is worth a fit. A large gain may come from one part of the record, and so be unsure."""
        case = self._case
        large = math.inf if case.by_replay else 0.03 * case.readings
        least = 0.6 * self._judge.worthwhile(self._trial) / (1 + case.by_replay)
        return scored.gain > least and (scored.sure_gain > SIGNIFICANT or scored.gain > large)

    def _window(self, samples: int) -> tuple[Case, float]:
        excerpt, share = self._case.excerpt.liveliest(samples)
        return replace(self._case, excerpt=excerpt, rough=True), share

    def _waves(self) -> list[list[Score]]:
        scores, rig = self._scores, self._rig
        contending = [each for each in scores if each.gain > _CONTENDING * scores[0].gain]
        steps = [each for each in contending if each.remedy.change_s is not None]
        contending = [each for each in contending if each not in steps[2:]]
        cheap = [each for each in contending if is_linear(mended(rig, [each.remedy]))]
        first = [each for each in contending[:_CONTENDERS] if each.gain > _LEADING * scores[0].gain]
        first += [each for each in cheap[:_CONTENDERS] if each not in first]
        return list(filter(None, [first, [each for each in contending if each not in first][:_CONTENDERS]]))

    def _entries(self, scored: Score) -> Iterator[Entry]:
        """A remedy from where its score points, and others that look like it while they are small."""
        rig, remedy, columns = self._rig, scored.remedy, sensors.columns_of(scored.remedy)
        search = self._is_whole and self._is_lost and remedy.change_s is None
        values = self._trial.values | remedy.starts
        values |= {name: values[name] + 0.7 * move for name, move in scored.moves.items()}
        yield Entry((remedy,), values, search)
        if remedy.code == "high-pass" and all(sensors.is_unfiltered(rig.channels[i]) for i in columns):
            corner, lowest_hz = values[remedy.scaling[0]], remedy.numbers[remedy.scaling[0]].size
            about_hz = lowest_hz if search else max(corner, 0.02 * lowest_hz)
            yield Entry((sensors.geophone(rig, columns, about_hz),), values, search)
        if remedy.from_zero:
            ratios = modal_numbers(system_of(mended(rig, [remedy])), values)[1].clip(1e-3, 0.15)
            yield Entry(
                (structure.without_dampers(remedy, rig),),
                values | dict(zip(remedy.numbers, ratios, strict=False)),
            )
        if remedy.code == "wire" and remedy.form != "both":
            yield Entry((structure.with_slack(remedy, rig, self._outcome.motion),), values)

    def _fit(self, stage: str, entries: list[Entry], promised: float) -> None:
        held = self._trial.remedies
        dear = [
            e for e in entries if e.added[0].change_s is None and not is_linear(mended(self._rig, e.added))
        ]
        is_plain = promised * self._window(_SHORT)[1] > _PLAIN
        if self._is_whole and is_plain and len(dear) > (not self._is_coloured):
            cheap = [each for each in entries if all(each is not other for other in dear)]
            entries = cheap + self._heats(stage, dear)
        tasks = [
            (attempt_step, self._case, held + each.added, each.values)
            if self._is_whole and each.added[0].change_s is not None
            else (attempt, self._case, held + each.added, each.values, int(each.search))
            for each in entries
        ]
        self.results += filter(self._is_plausible, self._judge.attempts(stage, tasks))

    def _heats(self, stage: str, entries: Sequence[Entry]) -> list[Entry]:
        """A nonlinear model is dear, so a rough fit to a short window first weeds out the weak."""
        (short, share), trial = self._window(_SHORT), self._trial
        tasks = [(attempt, short, trial.remedies + e.added, e.values, int(e.search)) for e in entries]
        before, *heats = self._judge.run(stage, [(attempt, short, trial.remedies, trial.values, 0), *tasks])
        scaled = [
            replace(e, cost=trial.cost + (e.cost - before.cost) / share, room=e.room / share) for e in heats
        ]
        merits = [self._judge.merit(trial, each) for each in scaled]
        to_beat = max([0.0, *merits, *(self._judge.merit(trial, each) for each in self.results)])
        ranked = sorted(zip(merits, range(len(heats)), strict=True), reverse=True)
        return [
            Entry(entries[i].added, heats[i].values)
            for merit, i in ranked[:2]
            if merit > 0.95 * to_beat - _CHANCE / share
        ]

    def _is_plausible(self, result: Trial) -> bool:
        """A remedy at the far end of its range stands in for another; a minute one, for the time step."""
        added = result.remedies[len(self._trial.remedies) :]
        scaling = [(result.values[name], each.numbers[name]) for each in added for name in each.scaling]
        if len(added) == 1 and scaling and all(abs(v - n.null) < _MINUTE * n.size for v, n in scaling):
            return False
        return result.memory == 1 or not any(
            result.values[name] in (number.low, number.high) and result.values[name] != 0
            for remedy in added
            for name, number in remedy.numbers.items()
            if number.size or remedy.code == "geophone"
        )
