"""What a remedy must gain to earn its place, and the trials that have been fitted so far.

With white residuals the price is that of the Bayesian information criterion, and of having been picked from
many. Coloured residuals raise it by the factor that they put on a variance, and to a share of the error that
a user would notice. A remedy that is judged by the replay error must also lower it on stretches of the record
that the fit has not seen.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from labid.diagnosis.case import Case
from labid.diagnosis.remedy import Remedies
from labid.diagnosis.replays import Outcome, outcome_of
from labid.diagnosis.trials import Trial, attempt, held_out

_PICKED = 4.0  # the logarithm of about how many remedies there are to pick from
_OF_ROOM = 0.5  # of the gain that whitening promises
_NOTICEABLE, _NOTICEABLE_UNSEEN = 0.08, 0.04  # of the RMS error, where it was fitted and where not
_NOTICEABLE_IF_EXACT = 0.02  # for a remedy without numbers, which cannot bend to other faults

Task = tuple[Any, ...]
"""A function and its arguments, but for the report."""

Runner = Callable[[str, Sequence[Task]], list[Any]]
"""Does the tasks of a named stage, perhaps at once, and returns their results in order."""


@dataclass(eq=False)
class Judge:
    """Fits, replays and prices the trials of one case."""

    case: Case
    run: Runner
    _trials: dict[frozenset[Any], Trial] = field(default_factory=dict)
    _held_out: dict[float, float] = field(default_factory=dict)
    _outcomes: dict[float, Outcome] = field(default_factory=dict)

    def outcome(self, trial: Trial) -> Outcome:
        """Its replay."""
        if trial.cost not in self._outcomes:
            self._outcomes[trial.cost] = outcome_of(self.case, trial)
        return self._outcomes[trial.cost]

    def remember(self, trial: Trial, outcome: Outcome) -> None:
        """Keep a replay that has been made elsewhere."""
        self._outcomes[trial.cost] = outcome

    def attempts(self, stage: str, tasks: Sequence[Task]) -> list[Trial]:
        """Run tasks that give trials. An earlier trial of the same remedies stands if it is better."""
        found = []
        for trial in self.run(stage, tasks):
            key = frozenset(trial.remedies)
            if key not in self._trials or trial.cost <= self._trials[key].cost:
                self._trials[key] = trial
            kept = {each: each for each in self._trials[key].remedies}
            found.append(replace(self._trials[key], remedies=tuple(kept[each] for each in trial.remedies)))
        return found

    def fitted(self, stage: str, remedies: Remedies, values: Mapping[str, float]) -> Trial:
        """The trial of these remedies; if it is new, fitted from these values."""
        known = self._trials.get(frozenset(remedies))
        return known or self.attempts(stage, [(attempt, self.case, remedies, values, 0)])[0]

    def worthwhile(self, trial: Trial) -> float:
        """The least gain that counts, for the colour of a trial's residuals."""
        noticeable = _NOTICEABLE * self.case.readings
        return noticeable if self.case.by_replay else min(_OF_ROOM * trial.room, noticeable)

    def price(self, remedies: Remedies, trial: Trial) -> float:
        """What these remedies must gain, in a trial that has them or their like."""
        readings, total = self.case.readings, 0.0
        for each in remedies:
            formal = _PICKED + each.doubt + max(len(each.numbers), 0.5) * math.log(readings) / 2
            least = min(self.worthwhile(trial), math.inf if each.numbers else _NOTICEABLE_IF_EXACT * readings)
            total += formal + max(formal * (trial.memory - 1), least)
        return total

    def carries_over(self, before: Trial, after: Trial) -> bool:
        """Whether what was added also helps on data that it was not fitted to, where that is asked."""
        if not (self.case.by_replay and any(each.numbers for each in after.remedies[len(before.remedies) :])):
            return True
        if math.isinf(before.cost):
            return True
        new = [each for each in (before, after) if each.cost not in self._held_out]
        found = (
            self.run("checking on unseen data", [(held_out, self.case, each) for each in new]) if new else []
        )
        self._held_out |= {each.cost: squares for each, squares in zip(new, found, strict=True)}
        return self._held_out[after.cost] < (1 - _NOTICEABLE_UNSEEN) ** 2 * self._held_out[before.cost]

    def merit(self, before: Trial, after: Trial) -> float:
        """The gain less the price. While another fault is left, any further number gains a share too."""
        added = after.remedies[len(before.remedies) :]
        numbers = sum(len(each.numbers) for each in added) * (after.memory > 1)
        return (min(before.cost, 1e12) - after.cost) * 0.97**numbers - self.price(added, after)
