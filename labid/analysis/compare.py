"""Say what changed between two states of a structure, and in which storey."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from labid.analysis import scatter
from labid.analysis.change_errors import (
    FEWEST_REPEATS,
    by_intervals,
    by_repeats,
    threshold,
    unshared_variance,
)
from labid.analysis.combine import combine, is_complete, record_warnings, staged
from labid.analysis.findings import Findings, common_unknowns, mode_names, rig_differences
from labid.analysis.identify import identify
from labid.analysis.opening import RecordLike, RigLike, record_with_rig
from labid.analysis.samples import holds_samples, record_of, share_samples
from labid.analysis.shared_errors import Settled, settle
from labid.analysis.verdict import changed_storeys, qualified, verdict
from labid.campaign_results import (
    FALSE_ALARM,
    Combination,
    Comparison,
    Difference,
    Result,
    amplitude_of,
    has_misfit,
    labels_of,
    measured_frequencies,
    records_of,
)
from labid.errors import RecordError, RigError
from labid.results import Identification, Notice
from labid.types import Progress, no_progress
from labid.words import listed_briefly

_FIRM_PRIOR = 0.3  # a result's std over its prior's


def compare(
    before: RecordLike | Identification | Combination,
    after: RecordLike | Identification | Combination,
    rig: RigLike | None = None,
    *,
    start_s: float | None = None,
    stop_s: float | None = None,
    objective: str = "auto",
    progress: Progress = no_progress,
) -> Comparison:
    """The change in each unknown and mode, after less before.

    Each side is a result of `identify` or `combine`, or a record, which is identified with `rig` and the
    other arguments. The doubt of a known number that both rigs give alike cancels, as far as it moves both
    results alike. With no change, the chance that any parameter is called significant is 1 %; so for modes.
    """
    given = [each if isinstance(each, Result) else record_with_rig(each, rig)[0] for each in (before, after)]
    sides: list[Result] = []
    for title, side in zip(("before", "after"), given, strict=True):
        if isinstance(side, Identification) and side.parameters and not is_complete(side):
            raise RecordError(
                f"the analysis {title} is not refined, or is an earlier release's; identify again"
            )
        if not isinstance(side, Result):
            told = staged(progress, f"the record {title}")
            side = identify(side, start_s=start_s, stop_s=stop_s, objective=objective, progress=told)
        sides.append(side)
    names = common_unknowns([each.rig for each in sides], ["before", "after"])
    if not names:
        raise RigError("before and after have no unknown in common; analyse both with one rig (--rig)")
    sides, moved = _apart(sides, progress)
    settled = settle(sides, lambda _, fraction: progress("settling the shared numbers", fraction))
    first, second = settled.sides if settled else sides
    found = _compared(first, second, names, settled)
    return qualified(replace(found, notes=(*moved, *found.notes)))


def _apart(sides: list[Result], progress: Progress) -> tuple[list[Result], list[Notice]]:
    """If one side's records are all among the other's, as in a folder and one of its files, they leave it."""
    for index, title in enumerate(("before", "after")):
        own, others = records_of(sides[index]), records_of(sides[1 - index])
        kept = [each for each in own if not any(share_samples(each, other) for other in others)]
        if kept and len(own) - len(kept) == len(others):
            records = [record_of(each) if holds_samples(each) else each.source for each in kept]
            rest = combine(records, analyses=kept, progress=progress) if kept[1:] else kept[0]
            names = listed_briefly(labels_of([each.source for each in others]))
            message = f"Both sides held {names}, which would hide a change; the side {title} now does not."
            return [sides[0], rest] if index else [rest, sides[1]], [Notice("same-samples", "", message)]
    return sides, []


def _compared(before: Result, after: Result, names: list[str], settled: Settled | None) -> Comparison:
    (old, new), switched = _nearest_pair(before, after, names)
    modal = mode_names(len(old.modal) // 2) if len(old.modal) == len(new.modal) else []
    unshared = {name: unshared_variance(old, new, name, settled) for name in [*names, *modal]}
    spread = by_intervals(before, after, old, new, unshared)
    own = [*records_of(before), *records_of(after)]
    misfit, repeats = any(map(has_misfit, own)), False
    if misfit and not switched and (seen := by_repeats(before, after, old, new, unshared)):
        spread, repeats = {name: min(spread[name], seen[name], key=threshold) for name in spread}, True
    units = {name: each.unit for name, each in before.parameters.items()}
    units |= dict.fromkeys(modal[: len(modal) // 2], "Hz")
    differences, of_modes = (
        {
            name: _difference(
                old.numbers[name], new.numbers[name], spread[name], len(family), units.get(name, "")
            )
            for name in family
        }
        for family in (names, modal)
    )
    modes, measured = tuple(of_modes.values()), _measured_changes(before, after) if misfit else {}
    words = verdict(after.rig, differences, of_modes | measured)
    drifts = np.array(
        [1000 * np.mean([amplitude_of(each) for each in records_of(s)]) for s in (before, after)]
    )
    every = (differences | of_modes | measured).values()
    if misfit and any(each.significant for each in every) and scatter.amplitudes_differ(drifts):
        words += f" The amplitude may be a cause: the drift was {drifts[0]:.2g}, then {drifts[1]:.2g} mm."
    warnings = [*_misfit_warning(misfit, repeats), *_prior_warnings(before, after, names)]
    warnings += [w for side in (before, after) for w in side.warnings if w.code == "records-scatter"]
    warnings += record_warnings(own, labels_of([each.source for each in own]))
    return Comparison(
        before,
        after,
        differences,
        modes[: len(modes) // 2],
        modes[len(modes) // 2 :],
        measured,
        changed_storeys(after.rig, differences),
        words,
        tuple(warnings),
        (*rig_differences([before.rig, after.rig]), *_notes(before, after, names, switched, settled)),
    )


def _nearest_pair(before: Result, after: Result, names: list[str]) -> tuple[tuple[Findings, Findings], bool]:
    """Both results; or one and the other's alternative if that is nearer, so that a jump is no change."""
    old, new = Findings.of(before), Findings.of(after)
    pairs = [(old, new)]
    if list(old.values) == list(new.values):
        pairs += [(old, new.at(other, old)) for other in after.alternatives]
        pairs += [(old.at(other, new), new) for other in before.alternatives]

    def distance(pair: tuple[Findings, Findings]) -> float:
        first, second = (each.variances() for each in pair)
        return sum((pair[1].values[n] - pair[0].values[n]) ** 2 / (first[n] + second[n]) for n in names)

    nearest = min(pairs, key=distance)
    return nearest, nearest is not pairs[0]


def _measured_changes(before: Result, after: Result) -> dict[str, Difference]:
    """In the frequencies that every record shows without the model, which a misfit does not blur."""
    sides = [[measured_frequencies(each) for each in records_of(side)] for side in (before, after)]
    names = [name for name in sides[0][0] if all(name in each for side in sides for each in side)]
    changes = {}
    for name in names:
        old, new = (np.array([each[name] for each in side]).T for side in sides)
        seen = max(np.var(values, ddof=1) if len(values) > 1 else 0.0 for values, _ in (old, new))
        variance = sum(max(np.mean(std**2), seen) / len(std) for _, std in (old, new))
        changes[name] = _difference(
            float(old[0].mean()), float(new[0].mean()), (variance, np.inf), len(names), "Hz"
        )
    return changes


def _difference(
    before: float, after: float, spread: tuple[float, float], tests: int, unit: str
) -> Difference:
    std = math.sqrt(spread[0])
    reach, detectable = (std * scatter.critical(chance, spread[1]) for chance in (0.05, FALSE_ALARM / tests))
    change = after - before
    significant = abs(change) > max(detectable, 1e-9 * abs(before))
    return Difference(
        change, std, (change - reach, change + reach), significant, detectable, before, after, unit
    )


def _misfit_warning(misfit: bool, repeats: bool) -> Iterator[Notice]:
    if repeats:
        yield Notice(
            "misfit-shared",
            "",
            "The model does not fit, but all records had a like drive, so the changes are judged by the "
            "scatter of the repeats. A wrong model can still misjudge a change's size, and spread it over "
            "other storeys.",
        )
    elif misfit:
        yield Notice(
            "misfit-shared",
            "",
            "The model does not fit. Its bias is taken to cancel as far as the drives were alike. A change "
            "may be misjudged in size, or spread over other storeys. Improve the model, or combine "
            f"{FEWEST_REPEATS} or more repeats before, with the drive that is used after.",
        )


def _prior_warnings(before: Result, after: Result, names: list[str]) -> Iterator[Notice]:
    held = [
        name
        for name in names
        if any(
            (prior := side.rig.unknowns[name].std) and side.budget[name][0].effect > _FIRM_PRIOR * prior
            for side in (before, after)
        )
    ]
    if held:
        yield Notice(
            "prior-hides-change",
            held[0],
            f"A narrow prior holds {listed_briefly(held)} back, so a change looks smaller than it is, or "
            "shows in another unknown. Compare with a rig whose unknowns have only ranges.",
        )


def _notes(
    before: Result, after: Result, names: list[str], switched: bool, settled: Settled | None
) -> Iterator[Notice]:
    if alone := [name for name in before.parameters | after.parameters if name not in names]:
        message = f"Not compared, as an offset or an unknown of one side only: {listed_briefly(alone)}."
        yield Notice("not-compared", alone[0], message)
    if settled:
        furthest = int(np.abs(settled.moves).argmax())
        name, value, _ = settled.doubts[furthest]
        yield Notice(
            "shared-numbers-settled",
            name,
            "The doubtful known numbers were first adjusted to suit all the records, so the values before "
            f"and after may differ from those of identify. The largest move was that of {name}, to "
            f"{value:.5g}, by {abs(settled.moves[furthest]):.1f} of its standard deviations.",
        )
    if switched:
        message = "The two results are different minima, so one was compared with the other's alternative."
        yield Notice("ambiguous", "", message)
