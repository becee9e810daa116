"""Delimited text, as spreadsheets, oscilloscopes, loggers and scripts save it."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain, islice
from pathlib import Path

from labid.errors import RecordError
from labid.formats.contents import Contents, Table
from labid.formats.readers.failures import unknown_layout
from labid.formats.text import cells
from labid.formats.text.counted import find_count_line
from labid.formats.text.labelled import ARRIVAL, is_labelled, read_labelled
from labid.formats.text.layout import HEAD_ROWS, Layout, Row, find_layout, is_remark
from labid.formats.text.lines import line_blocks, open_text
from labid.formats.text.rows import RowCollector, split_line
from labid.results import Notice

_SEPARATORS = ("\t", ";", ",", "|", " ")
_OPEN_QUOTE = re.compile(r'(^|[,;\t|])"([^"]|"")*$')
_TOUCHING = re.compile(r"(\.\d+(?:[eEdD][-+]?\d+)?)(?=-\d*\.\d)")  # full fields of a fixed width
_NUMBERS = r"[-+\d.,;\seE\]]*(?:\.\.\.)?\s*"
_MATRIX = re.compile(rf"\s*(?:[A-Za-z][\w.]*\s*=\s*)?\[(?={_NUMBERS}$)")
_MATRIX_ROWS = re.compile(r"(?i)(?:[-+\d.,;\se\]]|nan|inf)*")

Mend = Callable[[list[str]], list[str]]


def read(path: Path, resources: ExitStack) -> Contents:
    """Read the one table in a text file."""
    file = open_text(path, resources)
    blocks = map(_join_quoted, line_blocks(file, path))
    head = next(blocks, [])
    if is_labelled(head[:HEAD_ROWS]):
        table = read_labelled(path, head[:HEAD_ROWS], chain([head], blocks), resources)
    else:
        table = _read_delimited(path, head, blocks, resources)
    if file.encoding == "cp1252" and not all(column.name.isascii() for column in table.columns):
        message = (
            f"{path} is not UTF-8, so its names were read as Windows Western; if they look wrong, "
            "save it as UTF-8"
        )
        table.notices.append(Notice("encoding-assumed", "names", message))
    return Contents([table])


def _read_delimited(path: Path, head: list[str], blocks: Iterator[list[str]], resources: ExitStack) -> Table:
    mend = _mending(head, path)
    head = mend(head)
    separator = _separator(head[:HEAD_ROWS], path)
    rows = [split_line(line, separator) for line in head[:HEAD_ROWS]]
    layout = find_layout(rows, str(path), separator)
    counted = find_count_line(rows, layout, path.stat().st_size, partial(_count, path, separator, mend))
    if counted:
        for at in counted.lines:
            head[at], rows[at] = "\n", [""]
        layout = find_layout(rows, str(path), separator)
    layout.take_rate(head[: layout.first])  # as written, since splitting at commas cuts 1,000 Hz short
    collector = RowCollector.of_text(path, layout, resources)
    number = layout.first + 1
    for lines in chain([head[layout.first :]], map(mend, blocks)):
        try:
            collector.add_lines(lines, number, separator)
        except RecordError:
            if number == layout.first + 1 and _has_header_of_numbers(rows, layout):
                raise unknown_layout(
                    f"{path}, line {number}", "blocks of numbers with rows of different lengths"
                ) from None
            raise
        number += len(lines)
    table = collector.finish()
    table.may_wrap |= separator == " " and len(table.columns) > 3  # a title may have a word for each column
    if counted:
        counted.apply(table)
    return table


def _has_header_of_numbers(rows: list[Row], layout: Layout) -> bool:
    """Whether the table starts with rows of another length, as many a strong-motion format does."""
    return all(len(row) != len(layout.kinds) for row in rows[layout.first : layout.first + 2])


def _matrix_rows(opening: str, lines: list[str]) -> list[str]:
    """Rows without the brackets and semicolons of a MATLAB matrix. A second matrix stays, to be refused."""
    rows = []
    for line in lines:
        is_own_row = line.lstrip().startswith("[") and "]" in line and "]" in opening and "=" not in opening
        found = _MATRIX.match(line) if line == opening or is_own_row else None
        text = line[found.end() if found else 0 :].partition("%")[0].strip().removesuffix("...")
        if _MATRIX_ROWS.fullmatch(text):
            rows += [row.replace(",", " ") + "\n" for row in text.rstrip(" \t,;]").split(";")]
        else:
            rows.append(line)
    return rows


def _mending(head: list[str], path: Path) -> Mend:
    """What makes plain cells of lines with a monitor's stamp, MATLAB's marks or touching fields."""
    last = head[:HEAD_ROWS][-30:]
    if 2 * sum(bool(ARRIVAL.match(line)) for line in last) > len(last):
        separator = _separator([ARRIVAL.sub("", line, count=1) for line in head[:HEAD_ROWS]], path)

        def as_cell(line: str) -> str:
            if not (found := ARRIVAL.match(line)):
                return line
            rest = line[found.end() :]
            if not cells.starts_as_number(rest.strip()):
                return f"arrival{separator}{rest}" if separator in rest.strip() else rest
            return found[1].replace(" ", "T").replace(",", ".") + separator + rest

        return lambda lines: [as_cell(line) for line in lines]
    opening = next((line for line in head[:HEAD_ROWS] if _MATRIX.match(line)), "")
    ended = [
        line
        for line in last
        if re.fullmatch(r"\s*[-+\d.eE]+([ \t,]+[-+\d.eE]+)+\s*;\s*", line) and "." in line
    ]
    if (opening and ("]" not in opening or "]" in "".join(last[-2:]))) or 2 * len(ended) > len(last):
        return partial(_matrix_rows, opening)
    if _TOUCHING.search("".join(line for line in head[:20_000] if not re.search("[a-cf-zA-CF-Z,;]", line))):
        return lambda lines: [_TOUCHING.sub(r"\1 ", line) for line in lines]
    return lambda lines: lines


def _count(path: Path, separator: str, mend: Mend, first: int) -> tuple[int, int]:
    """The rows and the values from a line to the end."""
    rows = values = 0
    with ExitStack() as resources:
        lines = chain.from_iterable(map(mend, line_blocks(open_text(path, resources), path)))
        for line in islice(lines, first, None):
            if cells.starts_as_number(line.lstrip(' \t"')):
                rows, values = rows + 1, values + sum(map(bool, split_line(line, separator)))
    return rows, values


def _join_quoted(lines: list[str]) -> list[str]:
    """Put a quoted cell that has line breaks on one line; empty lines keep the count for messages."""
    if '"' in "".join(lines):
        for at, line in enumerate(lines):
            if line.count('"') % 2 and _OPEN_QUOTE.search(line):
                following = enumerate(lines[at + 1 : at + 10], at + 2)
                if end := next((end for end, later in following if later.count('"') % 2), None):
                    joined = "".join(lines[at:end]).replace("\n", " ")
                    lines[at:end] = [joined + "\n"] + ["\n"] * (end - at - 1)
    return lines


def _separator(lines: list[str], path: Path) -> str:
    """The separator that turns most of the last lines into numbers."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):
        lines[0] = "\n"
        return declared[1]
    filled = [line for line in lines if not is_remark([line.strip(" \t\n,;")])]
    sample = [line[:2000] for line in filled if re.search(r"\d", line)][-30:]

    def merit(separator: str) -> tuple[float, bool]:
        rows = [
            [cell for cell in split_line(line, separator) if not cells.is_missing(cell)] for line in sample
        ]
        shares = [sum(cells.is_number(c) or cells.is_stamp(c) for c in row) / len(row) for row in rows if row]
        # The better half, so that a header or a footer has no say in a short file.
        better = sorted(shares)[len(shares) // 2 :]
        splits = sum(len(split_line(line, separator)) > 1 for line in sample)
        return round(sum(better) / max(len(better), 1), 2), 2 * splits > len(sample)

    separator = max(_SEPARATORS, key=merit)
    pairs = [line for line in sample[1:] if re.fullmatch(r"\s*[-+]?\d+,\d+([eE][-+]?\d+)?\s*", line)]
    if separator == "," and 2 * len(pairs) > len(sample):
        words = [line for line in filled if not cells.starts_as_number(line.strip())]
        if not words:
            raise RecordError(
                f"{path}: {pairs[0].strip()!r} may be one number with a decimal comma, or two numbers; "
                "add a first line that names the columns"
            )
        return "," if "," in words[-1] else ";"
    return separator
