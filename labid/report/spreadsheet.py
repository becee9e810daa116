"""Results across records as comma-separated text."""

import csv
import io
import re
from collections.abc import Sequence
from typing import Any

from labid.campaign_results import Campaign, Combination, Comparison, Entry, Result
from labid.campaign_tables import FIRST_HEADING, all_keys, heading, numbers_of


def csv_text(result: Campaign | Combination | Comparison) -> str:
    """One table with every digit, for a spreadsheet."""
    if isinstance(result, Comparison):
        named = result.differences | result.measured
        for what, changes in (("frequency", result.frequencies), ("damping", result.damping_ratios)):
            named |= {f"mode {n} {what}": each for n, each in enumerate(changes, 1)}
        keys = ("unit", "before", "after", "value", "std", "detectable", "significant")
        rows: list[list[Any]] = [
            ["name", *("change" if key == "value" else key for key in keys), "simulated"]
        ]
        rows += [
            [name, *(getattr(each, key) for key in keys), result.simulated] for name, each in named.items()
        ]
    else:
        rows = _record_rows(result)
    text = io.StringIO()
    csv.writer(text).writerows([_inert(cell) for cell in row] for row in rows)
    return text.getvalue()


def _record_rows(result: Campaign | Combination) -> list[list[Any]]:
    own: Sequence[Result | Entry]
    if isinstance(result, Campaign):
        own, headers = result.entries, [*FIRST_HEADING.split(","), "note", "rig", "drive", "duration (s)"]
        headers += ["status", "run's notes", "problem", "RMS drift (m)", "replay error"]
        rows = [
            [
                *(
                    e.path.name,
                    e.recorded.removesuffix("+00:00").replace("T", " "),
                    e.note_line,
                    e.rig,
                    e.drive,
                ),
                *(e.duration_s, e.status, "; ".join(e.run_notes), e.problem, e.amplitude_m, e.replay_error),
            ]
            for e in result.entries
        ]
    else:
        own, headers = [*result.records, result], ["record", "RMS drift (m)"]
        rows = [*map(list, zip(result.labels, result.amplitudes.tolist(), strict=True)), ["together", None]]
    numbers = [numbers_of(each.parameters, each.modes, most=1000) for each in own]
    keys = all_keys(numbers)
    headers += [heading(name + suffix, unit) for name, unit in keys for suffix in ("", " std")]
    for row, each, found in zip(rows, own, numbers, strict=True):
        row += [number for key in keys for number in found.get(key, (None, None))]
        row += [each.simulated, " ".join(dict.fromkeys(warning.code for warning in each.warnings))]
        row += [each.analysis, each.analysis_name] if isinstance(each, Entry) else []
    which = ["analysis", "analysis's name"] if isinstance(result, Campaign) else []
    return [[*headers, "simulated", "warnings", *which], *rows]


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet will not take for a formula, whether it splits at commas or at semicolons."""
    return re.sub(r"(^|;\s*\"*)(?=[-=+@])", r"\1'", " ".join(cell.split())) if isinstance(cell, str) else cell
