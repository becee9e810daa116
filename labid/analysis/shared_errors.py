"""Let the records settle the doubtful known numbers that they share, before they are compared.

An error in all the masses alike scales both results, and cancels. An error in one mass does not quite: the
model then misfits, and each drive turns that into another bias. But just that kind of error shows in the
records, so it can be taken out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from labid.analysis.combine import combine
from labid.analysis.findings import Doubt, doubtful_numbers
from labid.analysis.identify import identify
from labid.analysis.samples import holds_samples, record_of
from labid.campaign_results import Result, has_misfit, records_of
from labid.errors import FilterError
from labid.fitting.excerpt import Excerpt
from labid.fitting.joint import Joint, Part, starts_from
from labid.fitting.likelihood import likelihood_objective
from labid.model.builder import system_of
from labid.results import Identification
from labid.rig.fields import Measured
from labid.types import Array, Progress

_OF_THE_FIT = (
    "model-misfit",
    "ambiguous",
    "weakly-determined",
    "at-range-limit",
    "not-converged",
    "lost-track",
)


@dataclass(frozen=True, eq=False)
class Settled:
    """Results with the shared numbers at the values that suit all records."""

    sides: list[Result]
    doubts: list[Doubt]  # with those values
    covariance: Array  # (doubts, doubts) what is left of their doubt, in units of their own std
    moves: Array  # (doubts,) from the given values, in the same units


def settle(sides: Sequence[Result], progress: Progress) -> Settled | None:
    """None if no number is shared, a replay lacks samples, or the model misfits even then."""
    own = [each for side in sides for each in records_of(side)]
    doubts = [d for d in doubtful_numbers(own[0].rig) if all(d in doubtful_numbers(each.rig) for each in own)]
    if not doubts or not all(map(holds_samples, own)):
        return None
    given, std = np.array([doubt[1:] for doubt in doubts]).T
    shared = {doubt[0]: doubt[1] for doubt in doubts}
    try:
        joint = Joint([_part(each, doubts) for each in own], shared)
        best = joint.fit(given[None], partial(progress, "settling the shared numbers"))[0]
    except FilterError:
        return None
    again: list[Result] = []
    for side in sides:
        results = []
        for each in records_of(side):
            results.append(_with_numbers(each, dict(zip(doubts, best.values, strict=True)), progress))
            if has_misfit(results[-1]):
                return None
        records = [record_of(each) for each in results]
        again.append(combine(records, analyses=results, progress=progress) if results[1:] else results[0])
    return Settled(
        again,
        [(name, float(value), each) for (name, _, each), value in zip(doubts, best.values, strict=True)],
        best.covariance / np.outer(std, std),
        (best.values - given) / std,
    )


def _part(result: Identification, doubts: list[Doubt]) -> Part:
    """A record's likelihood, with the doubtful numbers as unknowns that have normal priors."""
    system = system_of(result.rig).free_uncertain(name for name, *_ in doubts)
    values = starts_from(result) | {name: value for name, value, _ in doubts}
    objective = likelihood_objective(Excerpt.of(record_of(result), system), values)
    return Part(objective.fit(most_iterations=0), 1.0, True)


def _with_numbers(result: Identification, values: dict[Doubt, float], progress: Progress) -> Identification:
    uses = doubtful_numbers(result.rig)
    rig = result.rig.replaced({uses[doubt]: Measured(value, doubt[2]) for doubt, value in values.items()})
    assert result.refinement
    objective = "auto" if result.refinement.reason else result.refinement.objective
    again = identify(record_of(result), rig, objective=objective, track=False, progress=progress)
    # The record knew more than its samples do, such as that its run was aborted.
    kept = [each for each in result.warnings if each.code not in _OF_THE_FIT and each not in again.warnings]
    return replace(again, warnings=(*kept, *again.warnings))
