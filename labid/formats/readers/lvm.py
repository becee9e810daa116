"""LabVIEW measurement files: a header, then segments that may each have a header of their own.

The samples go through the same parser as other text, which holds a long file in bounded memory and names a
spoilt cell, where lvm_read would load every row and turn such a cell into NaN.
"""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from decimal import Decimal
from itertools import chain, groupby, pairwise
from pathlib import Path

from labid.errors import RecordError
from labid.formats.contents import Column, Contents, Segment, Table
from labid.formats.limits import check_columns
from labid.formats.text import cells
from labid.formats.text.headings import bare_unit, fold
from labid.formats.text.layout import Kind, Layout, Row
from labid.formats.text.lines import line_blocks, open_text
from labid.formats.text.rates import axis_seconds, rate_from_step
from labid.formats.text.rows import RowCollector
from labid.results import Notice

Header = dict[str, Row]  # each line under its first cell, which stays in the row to keep the columns in line

_ESCAPE = re.compile(r"\\([0-9A-F]{2}|\d[a-f])")  # a character's code, as for a separator within a name
_DEFAULT_UNITS = {"electric potential": "V", "force": "N", "length": "m"}  # by Y_Dimension


def read(path: Path, resources: ExitStack) -> Contents:
    """Read all segments as one table."""
    blocks = line_blocks(open_text(path, resources), path)
    head = next(blocks)
    stated = re.search(r"^Separator(.)", "".join(head[:20]), re.MULTILINE)
    separator = stated[1] if stated else "\t"
    header: Header = {}
    first: Header = {}
    collector: RowCollector | None = None
    segments: list[tuple[Header, int]] = []  # a header, and the rows before it
    awaits_names = False
    for number, lines in _outside_special_blocks(path, chain([head], blocks)):
        for is_header, group in groupby(lines, lambda line: line[0].isalpha() or line[0] == "*"):
            run, begins = list(group), False
            if is_header:
                header |= {row[0]: row for row in (_split(line, separator) for line in run)}
                awaits_names = run[-1].startswith("***End") and "Channels" in header
            elif awaits_names and run[0].strip(separator + " \n"):
                # Some writers leave out the word X_Value, or the whole row of names.
                awaits_names, row = False, _split(run[0], separator)
                named = not all(cells.starts_as_number(cell) or cells.is_missing(cell) for cell in row[:2])
                channels = [f"column{index}" for index in range(1, int(_cell(header, "Channels")) + 1)]
                header["X_Value"] = ["X_Value", *(row[1:] if named else channels)]
                run, number, begins = run[named:], number + named, True
            if begins or (is_header and run[-1].startswith("X_Value")):
                first = first or dict(header)
                collector = collector or RowCollector.of_text(path, _layout(path, first, head), resources)
                segments.append((dict(header), collector.rows))
            if not is_header and collector:
                collector.add_lines(run, number, separator)
            number += len(run)
    if collector is None:
        raise RecordError(f"{path} is truncated: it ends before its samples; copy it again")
    return Contents(_tables(collector.finish(), first, segments))


def _outside_special_blocks(path: Path, blocks: Iterator[list[str]]) -> Iterator[tuple[int, list[str]]]:
    """Runs of lines, each with the number of its first. Special blocks hold notes, and may stand anywhere."""
    number, is_special = 1, False
    for lines in blocks:
        marks = [at for at, line in enumerate(lines) if line[0] == "*" and "_Special***" in line]
        for before, mark in pairwise([-1, *marks, len(lines)]):
            if not is_special:
                yield number + before + 1, lines[before + 1 : mark]
            if mark < len(lines):
                is_special = lines[mark].startswith("***Start")
        number += len(lines)
    if is_special:
        raise RecordError(f"{path} is truncated: it ends within a special block; copy it again")


def _split(line: str, separator: str) -> Row:
    cells = (_ESCAPE.sub(lambda code: chr(int(code[1], 16)), cell) for cell in line.split(separator))
    return [" ".join(cell.split()) for cell in cells]


def _unit(header: Header, index: int) -> str:
    dimension = fold(_cell(header, "Y_Dimension", index).replace("_", " "))
    return bare_unit(_cell(header, "Y_Unit_Label", index)) or _DEFAULT_UNITS.get(dimension, "")


def _axis(header: Header, index: int) -> str:
    """What the column at `index` goes by, unless that is a time in a known unit."""
    dimension, unit = (_cell(header, key, index) for key in ("X_Dimension", "X_Unit_Label"))
    return dimension if fold(dimension).startswith("freq") else "" if axis_seconds(unit) else unit


def _cell(header: Header, key: str, index: int = 1) -> str:
    return next(iter(header.get(key, [])[index:]), "")


def _layout(path: Path, header: Header, head: list[str]) -> Layout:
    names = [name for name in header["X_Value"] if name]
    if "Comment" not in names:
        names.append("Comment")
    check_columns(path, len(names))
    units = [
        _cell(header, "X_Unit_Label", i + 1) or "s" if name == "X_Value" else _unit(header, i)
        for i, name in enumerate(names)
    ]
    kinds: list[Kind] = ["text" if name == "Comment" else "number" for name in names]
    mark = _cell(header, "Decimal_Separator")
    if mark not in (".", ","):  # older writers do not say, and their headers may use the other mark
        mark = cells.decimal_mark("".join(head[:200]).partition("X_Value")[2].split(), "\t")
    promised = [_cell(header, "Samples", index) not in ("", "0") for index in range(len(names))]
    examples = ["0" if has and kind == "number" else "" for has, kind in zip(promised, kinds, strict=True)]
    return Layout(0, kinds, names, names, units, mark, examples=examples)


def _tables(whole: Table, header: Header, segments: list[tuple[Header, int]]) -> list[Table]:
    """A table for each run of channels that share a time column and a step."""
    tables: dict[tuple[Column, str, str], Table] = {}
    time = whole.columns[0]
    for index, column in enumerate(whole.columns):
        if column.name == "X_Value":
            time = column
        elif column.numeric:
            filled = [(each, row) for each, row in segments if _cell(each, "Samples", index) != "0"]
            column.take_units(whole.path, {row: _unit(each, index) for each, row in filled})
            step = _seconds(header, "Delta_X", index)
            key = time, step, max((_axis(each, index) for each, _ in filled), default="")
            if key not in tables:
                table = Table(whole.path, [], whole.rows, lines=whole.lines, notices=[*whole.notices])
                table.short_end, table.axis = whole.short_end, key[2]
                table.columns = [time] if time.numeric else []
                # LabVIEW writes 1 where it was told no step.
                if float(step) > 0 and float(step) != 1:
                    table.rate_hz, table.rate_notices = rate_from_step(step, whole.path)
                    table.start_s = float(_seconds(header, "X0", index))
                elif float(step) == 1 and time.unit == "s":
                    time.unit = ""  # it may count samples
                if not time.numeric and table.rate_hz:
                    table.segments = _segments(table, segments, index)
                tables[key] = table
            tables[key].columns.append(column)
    if any(each["X_Value"] != header["X_Value"] for each, _ in segments):
        raise RecordError(
            f"{whole.path}: its segments hold different channels; save each as a file of its own"
        )
    promised = _cell(header, "Samples")
    if promised.isdigit() and whole.rows < int(promised):
        message = (
            f"{whole.path} promises {promised} samples and holds {whole.rows}; check that it is complete"
        )
        for table in tables.values():
            table.notices.append(Notice("left-out", "samples", message))
    return list(tables.values())


def _seconds(header: Header, key: str, index: int) -> str:
    """A time in s, with the digits that the header gives it; 0 if it is absent or in an unknown unit."""
    seconds = axis_seconds(_cell(header, "X_Unit_Label", index)) or 0
    return str(Decimal(_cell(header, key, index).replace(",", ".") or 0) * Decimal(f"{seconds:g}"))


def _segments(table: Table, headers: list[tuple[Header, int]], index: int) -> list[Segment]:
    """With no time column, only the headers show when each segment of the column at `index` starts.

    X0 goes on counting in some files. In others it stays put, and the time of day moves.
    """

    def offset(header: Header) -> float:
        return float(_seconds(header, "X0", index if _cell(header, "X0", index) else 1))

    def time_of_day(header: Header) -> float:
        time = _cell(header, "Time", index) or _cell(header, "Time")
        dated = f"{_cell(header, 'Date')} {time}"
        return cells.to_stamp(dated if cells.is_stamp(dated) else time) if cells.is_stamp(time) else 0.0

    assert table.rate_hz is not None
    segments, start_s = [], table.start_s or 0.0
    for (before, rows_before), (header, rows) in pairwise(headers):
        step = _seconds(header, "Delta_X", index)
        rate_hz = rate_from_step(step, table.path)[0] if float(step) > 0 else table.rate_hz
        passed_s = time_of_day(header) - time_of_day(before)
        if passed_s < -4e4:  # midnight has passed
            passed_s += cells.DAY
        advances = [offset(header) - offset(before), passed_s]
        lasted_s = (rows - rows_before) / rate_hz
        advance = min(filter(None, advances), key=lambda each: abs(each - lasted_s), default=lasted_s)
        # A rounded step leaves the length of a segment in doubt by as much.
        doubt = 0.5 * 10.0 ** int(Decimal(step).as_tuple().exponent) * rate_hz if table.rate_notices else 0
        start_s += lasted_s if abs(advance - lasted_s) <= doubt * lasted_s else advance
        segments.append(Segment(rows, rate_hz, start_s))
    return segments
