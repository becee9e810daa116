"""Find the table in the first rows of a text file or a sheet: where it starts, and what its columns are."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

from labid.errors import RecordError
from labid.formats import limits, spectra
from labid.formats.text import cells, settings
from labid.formats.text.headings import bare_unit, fold, is_unit, split_heading
from labid.formats.text.rates import significant, stated_rate, stated_step
from labid.units import to_seconds, to_si

HEAD_ROWS = 1000  # the table must start well within these

Row = list[str]
Kind = Literal["number", "stamp", "text"]

_LABEL = re.compile(
    r"(?i)(column|channel|field|variable)? ?(header|heading|name|label|column|field|unit|format)s?"
)
_TIME = re.compile(r"(?i)(t|x|time(stamp)?|seconds?|zeit)(?![a-z])")


class NoTable(RecordError):
    """There are no rows of numbers."""


@dataclass
class Layout:
    """The shape of a table."""

    first: int  # index of its first row of samples
    kinds: list[Kind]
    headings: list[str]
    names: list[str]
    units: list[str]
    mark: str  # decimal
    rate_hz: float | None = None
    start_s: float | None = None
    step: str = ""  # in s, as printed, where the rate is stated so
    remarks: list[str] = field(default_factory=list)  # the lines above that are no part of the header
    examples: list[str] = field(default_factory=list)  # a cell of each column
    axis: str = ""  # as in `Table`
    doubts: list[str] = field(default_factory=list)  # about the header, for the user

    def take_remarks(self, lines: list[str]) -> None:
        """Keep the lines above the table, and the rate that they state."""
        self.remarks = lines
        self.take_rate(lines)

    def take_rate(self, lines: list[str]) -> None:
        """Take the rate from the first line that states one."""
        if line := next(filter(stated_rate, lines), None):
            self.rate_hz, self.step = stated_rate(line), stated_step(line)


def is_remark(row: Row) -> bool:
    """Whether a row is empty, a comment, or the fence around text copied from a web page."""
    return not any(row) or (
        row[0].startswith(("#", "%", ";", "//", "```")) and not cells.is_missing(row[0] or "x")
    )


def find_layout(rows: list[Row], label: str, separator: str = "") -> Layout:
    """Work out the layout from the first rows, each a list of trimmed cells."""
    rows, beside = settings.take_from_beside(rows)
    body = [row for row in rows if not is_remark(row) and _is_mostly_values(row)][-100:]
    width = Counter(map(len, body)).most_common(1)[0][0] if body else 0
    if width > limits.MAX_COLUMNS:
        raise RecordError(
            f"{label}: {width:,} columns are over the limit of {limits.MAX_COLUMNS:,}; "
            "save a row per sample and a column per channel"
        )
    if width > 100 and len(rows) < 20:
        raise RecordError(
            f"{label} has {len(body)} rows of {width} values, so its time seems to run along the rows; "
            "transpose it, to a row per sample and a column per channel"
        )
    kinds = [_kind([row[index] for row in body if index < len(row)]) for index in range(width)]
    filled = [i for i, kind in enumerate(kinds) if kind != "text" and any(_cell(row, i) for row in body)]
    first, are_settings = _first_sample_row(rows, filled)
    if first is None and any(cells.is_complex(cell) for row in body for cell in row):
        raise spectra.refusal(label, "its values are complex")
    if first is None:
        raise NoTable(
            f"{label} has no rows of numbers, so no samples; export the time history again, a row per sample"
        )

    if _numbers_the_columns(rows, first):
        first += 1
    above = [_uncommented(row) for row in rows[:first] if any(row)]
    others = [row for at, row in enumerate(rows[:first]) if any(row) and at not in are_settings]
    candidates = [row for row in map(_uncommented, others) if row and not settings.states_units(row)]
    headings, units = _header(candidates, filled, width, label, separator)
    has_spare_name = len(headings) == width + 1 and all(headings) and not _TIME.match(headings[0])
    width = max(width, len(headings), len(units), *(block.columns.stop for block in beside))
    kinds += ["number"] * (width - len(kinds))
    headings, units = (row + [""] * (width - len(row)) for row in (headings, units))
    split = [split_heading(heading) for heading in headings]
    samples = [row for row in rows[first:] if not is_remark(row)]
    layout = Layout(
        first,
        kinds,
        headings,
        [name or f"column{index + 1}" for index, (name, _) in enumerate(split)],
        [own or bare_unit(below) for (_, own), below in zip(split, units, strict=True)],
        cells.decimal_mark((row[i] for row in samples[:200] for i in filled if i < len(row)), separator),
        examples=[next((row[i] for row in samples if _cell(row, i)), "") for i in range(width)],
    )
    header = {_letters(headings), _letters(units)}
    above += [[cell for cell in row if cell] for block in beside for row in block.rows]
    layout.take_remarks(
        [(" " if separator == " " else ";").join(r) for r in above if _letters(r) not in header]
    )
    for block in beside or [settings.Block(above, range(0), 0)]:
        _take_settings(layout, block, [i for i in filled if any(_is_fraction(_cell(row, i)) for row in body)])
    if has_spare_name:
        layout.doubts.append(
            f"the header has one name more than the rows have values, so {headings[-1]!r} was taken to have "
            f"none; if {headings[0]!r} only labels that line, delete it"
        )
    _take_start_and_increment(layout, units)
    return layout


def _take_settings(layout: Layout, block: settings.Block, scaled: list[int]) -> None:
    """Take the names and units of the `scaled` columns from the settings. Whole numbers may be counts."""
    for index in block.columns:
        layout.kinds[index] = "text"
    for index in scaled:
        name, unit = block.describe(index, is_time=index == block.time and len(scaled) > 1)
        if name and not layout.headings[index]:
            layout.headings[index], layout.names[index] = layout.names[index], name
        layout.units[index] = layout.units[index] or bare_unit(unit)
    layout.axis = layout.axis or next(filter(spectra.is_frequency, block.axis_units()), "")


def _cell(row: Row, index: int) -> str:
    return row[index] if index < len(row) else ""


def _letters(row: Row) -> str:
    return re.sub(r"[\s,;]", "", "".join(row))


def _is_mostly_values(row: Row) -> bool:
    values = sum(map(cells.starts_as_number, row))
    return values > 0 and 4 * values >= sum(not cells.is_missing(cell) for cell in row)


def _kind(column: list[str]) -> Kind:
    present = [cell for cell in column if not cells.is_missing(cell)][-20:]
    if 2 * sum(map(cells.is_stamp, present)) > len(present):
        return "stamp"
    return "number" if 3 * sum(map(cells.is_number, present)) >= len(present) else "text"


def _first_sample_row(rows: list[Row], filled: list[int]) -> tuple[int | None, set[int]]:
    """Where the samples start, and the rows of settings that look like them."""

    def holds_samples(row: Row) -> bool:
        values = [row[index] for index in filled if not cells.is_missing(_cell(row, index))]
        numbers = [cell for cell in values if cells.starts_as_number(cell)]
        if len(numbers) == len(values):
            return 2 * len(row) > len(filled) and any(map(_is_value, numbers))
        # One spoilt cell does not make a header of a row, but headers do number their channels.
        return 2 * len(numbers) > len(values) and any(_is_fraction(cell) for cell in numbers)

    kept = [index for index, row in enumerate(rows) if not is_remark(row)]
    sampled = [holds_samples(rows[index]) for index in kept]
    leads = Counter(row[0] for row in rows)  # a marker, such as "rest", comes again
    labelled = [settings.is_label(rows[index][0]) and leads[rows[index][0]] == 1 for index in kept] + [False]
    last = [is_so for is_so, holds in zip(labelled, sampled, strict=False) if holds][-5:]
    if 2 * sum(last) > len(last):  # every sample starts with a word
        labelled = [False] * len(labelled)
    are_settings: set[int] = set()
    for at, index in enumerate(kept):
        # A word may be a spoilt cell of the first sample, but not in one row after another.
        in_a_run = labelled[at + 1] or (at and kept[at - 1] in are_settings)
        if labelled[at] and sampled[at] and (in_a_run or settings.is_setting(rows[index][0])):
            sampled[at] = False
            are_settings.add(index)
        elif sampled[at] and not labelled[at] and all(sampled[at : at + 3]):
            break
    needed = min(3, sum(sampled))
    start = next((at for at in range(len(kept)) if needed and sum(sampled[at : at + needed]) == needed), None)
    if start is None:
        start = next((at for at in range(len(kept)) if sampled[at]), None)
    if start is None:
        return None, are_settings
    # Samples just above a spoilt or valueless row belong to the table too; dropping them would shift time.
    for at in range(start - 1, -1, -1):
        row = rows[kept[at]]
        if kept[at] in are_settings:
            break
        has_fraction = any(_is_fraction(_cell(row, index)) for index in filled)
        lead = row[0] or _cell(row, filled[0])
        spoilt = len(row) > filled[-1] and (_is_value(lead) or (has_fraction and re.search(r"\d", lead)))
        if not (sampled[at] or spoilt or all(map(cells.is_missing, row))) or stated_rate(";".join(row)):
            break
        if set("".join(row)) != {"-"}:
            start = at
    return kept[start], are_settings


def _is_value(cell: str) -> bool:
    return cells.is_number(cell) or cells.is_stamp(cell)


def _is_fraction(cell: str) -> bool:
    return cells.is_number(cell) and not cell.isdigit()


def _uncommented(row: Row) -> Row:
    first = re.sub(r"^(#+|%+|;+|//)\s*", "", row[0])
    return row[1:] if row[0] and not first else [first, *row[1:]]


def _header(above: list[Row], filled: list[int], width: int, label: str, separator: str) -> tuple[Row, Row]:
    """The row of names and the row of units; either may be empty."""

    def spans(row: Row) -> bool:
        if separator == " ":  # a blank within a name would put the later names over the wrong columns
            return len(row) == width
        return 2 * sum(_cell(row, index) != "" for index in filled) > len(filled)

    def holds_units(row: Row) -> bool:
        present = [row[index] for index in filled if _cell(row, index)]
        aligned = separator != " " or spans(row)
        under_time = bool(present) and spans(row) and to_seconds(present[0]) and _TIME.match(rows[-2][0])
        return (
            aligned and bool(present) and bool(under_time or 2 * sum(map(is_unit, present)) >= len(present))
        )

    def resplit(row: Row) -> Row:
        """numpy.savetxt writes its header as it is given, whatever separates the numbers."""
        if separator == " " or len(row) == 1:
            parts = re.split(r"\s*[,;\t]\s*", " ".join(row))
            words = " ".join(row).split()
            return parts if len(parts) == width else words if len(words) == width > 2 else row
        return row

    def unlabelled(row: Row) -> Row:
        """A word such as "Headers" may stand before the names, and over no column."""
        names = row[: max(index for index, cell in enumerate(row) if cell) + 1]
        if len(names) == filled[-1] + 2:
            time_is_second = (
                separator != " "
                and filled[0] == 0
                and _TIME.match(row[1])
                and row[0]
                and not _TIME.match(row[0])
            )
            if time_is_second or row[0].endswith(":") or _LABEL.fullmatch(row[0]):
                return row[1:]
        label, colon, name = row[0].partition(":")
        return [name.strip(), *row[1:]] if colon and name and _LABEL.fullmatch(label) else row

    rows = [unlabelled(resplit(row)) for row in above if not set("".join(row)) <= set("-=_`")]
    rows = [row for row in rows if not (row[0].startswith("```") or _states_only_rate(row))]
    units = rows.pop() if len(rows) > 1 and holds_units(rows[-1]) and spans(rows[-2]) else []
    if not units and len(rows) > 1 and spans(rows[-2]) and _lists_units(rows[-2], filled):
        units = rows.pop(-2)
        is_sentence = separator == " " or units not in above
        units = [cell if is_unit(cell) or (at and not is_sentence) else "" for at, cell in enumerate(units)]
        if len(rows) > 1 and spans(rows[-2]) and len(set(rows[-1])) < len(filled) <= len(set(rows[-2])):
            rows.pop()  # names, units, and then a row of directions or the like
    if not rows:
        return [], []
    names, values = rows[-1], filled[-1] + 1
    split_at_decimals = separator == "," and len(names) > 1 and 2 * len(names) == values
    if split_at_decimals or (spans(names) and len(names) < values):
        advice = "if its commas are decimal marks too, save it with semicolons; otherwise "
        raise RecordError(
            f"{label}: the header has {len(names)} names but the rows have {values} values; "
            f"{advice if separator == ',' else ''}give every column a name"
        )
    if not spans(names):
        return [], []  # a title, or the end of a preamble
    if len(rows) > 1 and len(set(names)) < len(filled) <= len(set(rows[-2])) and spans(rows[-2]):
        # The lower row names quantities, such as "velocity (m/s)", and the upper one channels.
        return rows[-2], units or [split_heading(name)[1] for name in names]
    return names, units


def _lists_units(row: Row, filled: list[int]) -> bool:
    """Whether a row that is not the header's last has a unit for each column, perhaps after a label."""
    if len(row) <= filled[-1] or not any(to_si(cell) for cell in row[1:]):
        return False
    labelled = is_unit(row[0]) or fold(row[0]).rstrip(":").endswith(("unit", "units")) or not row[0]
    return labelled or sum(to_si(cell) is not None for cell in row) > 1


def _numbers_the_columns(rows: list[Row], first: int) -> bool:
    """Whether the file starts with pandas' header for columns that have no names: 0,1,2."""
    names = [cell for cell in rows[0] if cell]
    counts = first == 0 and len(names) > 1 and names == [str(index) for index in range(len(names))]
    return counts and len(rows) > 1 and _is_fraction(rows[1][-1]) and (len(names) > 2 or not rows[0][0])


def _states_only_rate(row: Row) -> bool:
    return stated_rate(" ".join(row)) is not None and sum(map(bool, row)) <= 4


def _take_start_and_increment(layout: Layout, below: Row) -> None:
    """Rigol oscilloscopes number their rows, and put the time base in two columns of the header."""
    names = [fold(name) for name in layout.names]
    if "start" not in names or "increment" not in names:
        return
    start, step = below[names.index("start")], below[names.index("increment")]
    if cells.is_number(start) and cells.is_number(step) and cells.to_number(step, layout.mark) > 0:
        layout.start_s = cells.to_number(start, layout.mark)
        layout.step = ""
        layout.rate_hz = significant(1 / cells.to_number(step, layout.mark), 15)
        for index in names.index("start"), names.index("increment"):
            layout.headings[index] = ""
