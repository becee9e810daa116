"""Results across records as tables of plain text."""

import math
import re
from collections.abc import Sequence

from labid.campaign_results import (
    Campaign,
    Combination,
    Comparison,
    Difference,
    Entry,
    Result,
    records_of,
)
from labid.results import Modes, Parameter
from labid.tables import (
    Table,
    alternative_table,
    budget_table,
    mode_table,
    parameter_table,
    plus_minus,
    repeatability_table,
    rounded,
    with_repeatability,
)
from labid.words import plural

FIRST_HEADING = "record,recorded (UTC)"  # of the exported table, which is no record itself

_WIDEST = 7  # columns that fit a page
MOST_MODES = 3  # beside the parameters


def numbers_of(
    parameters: dict[str, Parameter] | None, modes: Modes | None, most: int = MOST_MODES
) -> dict[tuple[str, str], tuple[float, float]]:
    """The value and std of each parameter and of the lowest modes, by name and unit."""
    numbers = {(name, each.unit): (each.value, each.std) for name, each in (parameters or {}).items()}
    if modes:
        for title, unit, values, stds in (
            ("frequency", "Hz", modes.frequencies_hz, modes.frequency_std),
            ("damping", "%", 100 * modes.damping_ratios, 100 * modes.damping_ratio_std),
        ):
            for mode in range(min(len(values), most)):
                numbers[f"mode {mode + 1} {title}", unit] = float(values[mode]), float(stds[mode])
    return numbers


def all_keys(numbers: list[dict[tuple[str, str], tuple[float, float]]]) -> list[tuple[str, str]]:
    """All that any record has: the unknowns, then the measured modes, then the model's."""
    keys = dict.fromkeys(key for each in numbers for key in each)
    return sorted(keys, key=lambda key: (" " in key[0], not key[0].endswith(" measured")))


def heading(name: str, unit: str) -> str:
    """A column's name, with its unit if it has one."""
    return f"{name} ({unit})" if unit else name


def _short_heading(name: str, unit: str) -> str:
    """For a table with the first mode alone."""
    return heading({"mode 1 frequency": "Mode 1", "mode 1 damping": "Damping"}.get(name, name), unit)


def combined_table(result: Combination) -> Table:
    """The joint values, and whether the records agree on each."""
    table = parameter_table(result.parameters, f"Parameters, from {len(result.records)} records together")
    rows = [[*row, "no: widened" if row[0] in result.scattered else "yes"] for row in table.rows]
    table = Table(table.title, (*table.headers, "Records agree"), table.align + "l", rows)
    return with_repeatability(table, result.parameters)


def other_tables(result: Combination) -> list[Table]:
    """What to expect of one more test; and its alternatives, modes and budget, as for one record."""
    further = parameter_table(result.next_test, "Where the result of one more such test would lie")
    modes = [mode_table(result.modes), repeatability_table(result.modes)]
    return [further, alternative_table(result), *modes, budget_table(result)]


def records_table(result: Combination, labels: Sequence[str] = ()) -> Table:
    """Each record's own values and first mode, beside the joint ones; turned if that makes it narrower."""
    every: list[Result] = [*result.records, result]
    numbers = [numbers_of(each.parameters, each.modes, 1) for each in every]
    keys = list(dict.fromkeys(key for each in reversed(numbers) for key in each))
    amplitudes = [*(f"{1000 * each:.3g}" for each in result.amplitudes), ""]
    rows = [
        [label, amplitude, *(plus_minus(*found[key]) if key in found else "" for key in keys)]
        for label, amplitude, found in zip(
            [*(labels or result.labels), "together"], amplitudes, numbers, strict=True
        )
    ]
    headers = ("Record", "RMS drift (mm)", *(_short_heading(*key) for key in keys))
    lines = [list(headers), *rows]
    if len(headers) > max(len(lines), _WIDEST):
        lines = [list(cells) for cells in zip(*lines, strict=True)]
    return Table("Each record alone", lines[0], "l" + "r" * (len(lines[0]) - 1), lines[1:])


def _difference_row(name: str, change: Difference, factor: float = 1.0, unit: str = "") -> list[str]:
    std = factor * change.std
    share = "" if math.isnan(change.relative) else f"{100 * change.relative:+.2f} %"
    return [
        name,
        *(rounded(factor * each, std) for each in (change.before, change.after)),
        plus_minus(factor * change.value, std),
        " to ".join(rounded(factor * end, std) for end in change.interval),
        unit or change.unit,
        share,
        "yes" if change.significant else "no",
    ]


_CHANGE_HEADERS = (
    "Name",
    "Before",
    "After",
    "Change ± std",
    "95 % interval",
    "Unit",
    "Relative",
    "Significant",
)


def difference_table(result: Comparison) -> Table:
    """The change in each parameter."""
    rows = [_difference_row(name, each) for name, each in result.differences.items()]
    return Table("Changes in the parameters, after less before", _CHANGE_HEADERS, "lrrrrlrl", rows)


def mode_difference_table(result: Comparison) -> Table:
    """The change in each mode."""
    rows = [_difference_row(f"mode {n} frequency", each) for n, each in enumerate(result.frequencies, 1)]
    rows += [
        _difference_row(f"mode {n} damping", each, 100, "%")
        for n, each in enumerate(result.damping_ratios, 1)
    ]
    rows += [_difference_row(name, each) for name, each in result.measured.items()]
    return Table("Changes in the modes", _CHANGE_HEADERS, "lrrrrlrl", rows)


def side_text(result: Result) -> str:
    """The records behind one side of a comparison."""
    if isinstance(result, Combination):
        return f"{', '.join(result.labels)} together"
    return re.split(r"[/\\]", records_of(result)[0].source)[-1] or "a record"


def _remarks(entry: Entry, mixed: bool) -> str:
    """What a reader of the list should know about a record, in a few words. `mixed`: some are measured."""
    remarks = [
        ("simulated", entry.simulated and mixed),
        (entry.status, entry.status not in ("", "complete")),
        ("problem", bool(entry.problem)),
        ("not identified", entry.parameters is None),
    ]
    words = [word for word, holds in remarks if holds]
    return ", ".join(dict.fromkeys([*words, *(each.code for each in entry.warnings)]))


def _which(entry: Entry) -> str:
    """The number of the analysis in a row, and whether there are others."""
    others = entry.analyses - (entry.analysis is not None)
    words = [
        str(entry.analysis or ""),
        "chosen" * entry.chosen,
        f"{others} {plural('other', others)}" * bool(others),
    ]
    return ", ".join(filter(None, words))


def campaign_table(campaign: Campaign) -> Table:
    """A row for each record: its note, its drive, and the result that counts."""
    numbers = [numbers_of(each.parameters, each.modes, 1) for each in campaign.entries]
    keys = all_keys(numbers)
    rows = [
        [
            entry.path.name,
            entry.note_line,
            entry.drive,
            *(plus_minus(*found[key]) if key in found else "" for key in keys),
            "" if entry.replay_error is None else f"{100 * entry.replay_error:.1f} %",
            _which(entry),
            _remarks(entry, not all(each.simulated for each in campaign.entries)),
        ]
        for entry, found in zip(campaign.entries, numbers, strict=True)
    ]
    headers = ("Record", "Note", "Drive", *(_short_heading(*key) for key in keys))
    headers += ("Replay error", "Analysis", "Remarks")
    return Table(
        "Records, oldest first; each ± is one standard deviation", headers, f"lll{'r' * len(keys)}rll", rows
    )
