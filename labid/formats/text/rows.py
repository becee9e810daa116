"""Collect the rows of a text file or a sheet as numbers, in bounded memory."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from labid.errors import RecordError
from labid.formats.contents import Column, Spool, Table
from labid.formats.limits import check_shape
from labid.formats.text import cells
from labid.formats.text.layout import Layout, Row, is_remark
from labid.formats.text.rates import rate_from_step
from labid.results import Notice
from labid.types import Array
from labid.units import to_si

_QUANTITY = re.compile(r"[-+]?\d[\d.,]* ?(\D.*)")
_WORD = re.compile(r'"([^"]*)"|([(\[][^)\]]*[)\]](?!\S)|\S+(?:\s+[(\[][^)\]]*[)\]](?!\S))?)')


def split_line(line: str, separator: str) -> Row:
    """The trimmed cells of a line. The separator " " stands for any run of blanks."""
    if separator == " ":
        if '"' in line or "(" in line or "[" in line:
            return [quoted or word for quoted, word in _WORD.findall(line)] or [""]
        return line.split() or [""]
    if '"' in line:
        quoted = csv.reader([line[: csv.field_size_limit()]], delimiter=separator, skipinitialspace=True)
        return [cell.strip() for cell in next(quoted)]
    return [cell.strip() for cell in line.split(separator)]


class RowCollector:
    """Takes rows in order and gives a `Table`."""

    def __init__(self, table: Table, layout: Layout, resources: ExitStack) -> None:
        self._table, self._layout = table, layout
        self._spool = Spool(resources)
        self._width = len(layout.kinds)
        self._wanted = [index for index, kind in enumerate(layout.kinds) if kind != "text"]
        number = partial(cells.to_number, mark=layout.mark)
        self._parsers = [(i, cells.to_stamp if layout.kinds[i] == "stamp" else number) for i in self._wanted]
        self._problems: dict[int, str] = {}
        self._has_values = np.zeros(len(self._wanted), bool)
        self._words: tuple[int, str] | None = None  # a row without numbers, harmless only at the end
        self._short: tuple[int, str] | None = None  # a row that lacks values, and what to say of it
        self._span = [0, 0]  # the first line of samples, and the last

    @classmethod
    def of_text(cls, path: Path, layout: Layout, resources: ExitStack) -> "RowCollector":
        """A collector for a text file."""
        return cls(Table(path, [], 0), layout, resources)

    @property
    def rows(self) -> int:
        """How many rows have been added."""
        return self._spool.rows

    def add_lines(self, lines: list[str], first_number: int, separator: str) -> None:
        """Add consecutive lines of text, each with its line end."""
        if not lines:
            return
        block = self._parse_plain(lines, separator)
        if block is not None:
            self._append(block, first_number + np.arange(len(block)))
            return
        rows = [split_line(line, separator) for line in lines]
        for number, (line, row) in enumerate(zip(lines, rows, strict=True), first_number):
            if not self._short and (cause := self._shortness(line, row, separator)):
                self._short = number, f"{self._place(number)}: {cause}"
        self.add_rows(enumerate(rows, first_number))

    def add_rows(self, rows: Iterable[tuple[int, Row]]) -> None:
        """Add rows of cells, each with its number in the file."""
        parsed = self._parse_rows(rows)
        while block := list(islice(parsed, 1 + 2**16 // self._width)):
            values = np.array(block)
            self._append(values[:, :-1], values[:, -1])

    def finish(self) -> Table:
        """The table of all that was added."""
        table, layout = self._table, self._layout
        table.rows, table.rate_hz, table.start_s = self._spool.rows, layout.rate_hz, layout.start_s
        if layout.step:
            table.rate_hz, table.rate_notices = rate_from_step(layout.step, table.label)
        table.remarks, table.may_wrap, table.axis = layout.remarks, not any(layout.headings), layout.axis
        table.notices += [
            Notice("layout-assumed", "names", f"{table.label}: {each}") for each in layout.doubts
        ]
        table.short_end = self._short[1] if self._short else ""
        table.has_empty_rows = table.start_s is None and self._span[1] - self._span[0] >= table.rows > 0
        table.lines = Column("line", "", self._spool.column(len(self._wanted)))
        for index, kind in enumerate(layout.kinds):
            name, heading = layout.names[index], layout.headings[index]
            column = Column(name, layout.units[index], lambda: iter(()), heading, stamps=kind == "stamp")
            column.problem, column.example = self._problems.get(index, ""), layout.examples[index]
            if kind == "text":
                column.numeric = False
                table.beside_complex = table.beside_complex or name * cells.is_complex(column.example)
                column.problem = (
                    f"{table.label}: column {name!r} holds text such as {layout.examples[index][:40]!r}; "
                    "write bare numbers, with the unit in the header"
                )
                if heading and (found := _QUANTITY.fullmatch(column.example)) and to_si(found[1]):
                    table.notices.append(Notice("left-out", name, column.problem))
            elif self._has_values[self._wanted.index(index)]:
                column.blocks = self._spool.column(self._wanted.index(index))
            else:
                column.numeric = False
                column.problem = f"{table.label}: column {name!r} has no values; export that channel again"
            if column.numeric or heading:
                table.columns.append(column)
        if self._words:
            message = f"{self._place(self._words[0])}: the text after the samples was left out"
            table.notices.append(Notice("left-out", "footer", message))
        return table

    @property
    def _last_filled(self) -> int:
        return max((index for index in self._wanted if self._layout.examples[index]), default=0)

    def _shortness(self, line: str, row: Row, separator: str) -> str:
        """What is wrong with a row of samples that lacks values; "" if it lacks none, or shows which."""
        if len(row) > self._last_filled or is_remark(row) or not cells.starts_as_number(row[0] or "0"):
            return ""
        if not line.endswith("\n"):
            return (
                "the file ends in the middle of a row, so it is truncated; copy it again, or delete that line"
            )
        if separator == " ":
            return "a value is missing, and blanks do not show which; write nan for it"
        return ""

    def _place(self, number: int) -> str:
        return f"{self._table.label}, {self._table.line_word} {number}"

    def _append(self, values: Array, numbers: np.ndarray) -> None:
        check_shape(self._table.label, self._spool.rows + len(values), len(self._wanted))
        self._span = [self._span[0] or int(numbers[0]), int(numbers[-1])]
        self._has_values |= np.isfinite(values).any(axis=0)
        self._spool.append(np.column_stack([values, numbers]))

    def _parse_plain(self, lines: list[str], separator: str) -> Array | None:
        """Parse regular lines at NumPy's speed, or return None to have them read cell by cell."""
        text = "".join(lines)
        decimal_comma = self._layout.mark == ","
        if (
            self._words
            or self._short
            or not text.strip()
            or (decimal_comma and (separator == "," or "." in text))
        ):
            return None
        width = len(split_line(lines[0], separator))
        if width > self._width or '"' in text:
            return None
        wanted = [index for index in self._wanted if index < width]
        if separator != " ":
            if text.count(separator) != len(lines) * (width - 1):
                return None
            text = ("\n" + text).replace("\n" + separator, "\nnan" + separator)[1:]
            # Twice between separators, since the empty cells of a run overlap.
            for empty in (separator * 2, separator * 2, separator + "\n"):
                text = text.replace(empty, "nan".join(empty))
        elif len(text.split()) != len(lines) * width:
            return None
        try:
            parsed = np.loadtxt(
                (text.replace(",", ".") if decimal_comma else text).split("\n"),
                delimiter=None if separator == " " else separator,
                comments=None,
                usecols=wanted,
                converters={i: cells.to_stamp for i in wanted if self._layout.kinds[i] == "stamp"},
                ndmin=2,
            )
        except ValueError:
            return None
        if len(parsed) != len(lines) or width <= self._last_filled or np.isnan(parsed).all(axis=1).any():
            return None
        return np.pad(parsed, [(0, 0), (0, len(self._wanted) - len(wanted))], constant_values=np.nan)

    def _parse_rows(self, rows: Iterable[tuple[int, Row]]) -> Iterator[list[float]]:
        for number, row in rows:
            if is_remark(row):
                continue
            if not any(map(cells.starts_as_number, row)) and not all(map(cells.is_missing, row)):
                self._words = self._words or (number, " ".join(row).strip())
                continue
            if self._short and number > self._short[0]:
                raise RecordError(self._short[1])
            if self._words:
                raise RecordError(
                    f"{self._place(self._words[0])}: there is text among the samples, "
                    f"{self._words[1][:40]!r}; "
                    "delete it, or save each table as a file of its own"
                )
            if any(row[self._width :]):
                raise RecordError(
                    f"{self._place(number)}: it has {len(row)} values where the table has {self._width} "
                    "columns; mend or delete it"
                )
            row = row + [""] * (self._width - len(row))
            values = []
            for index, parse in self._parsers:
                try:
                    values.append(parse(row[index]))
                except ValueError as error:
                    values.append(math.nan)
                    place = f"{self._place(number)}, column {self._layout.names[index]!r}"
                    self._problems.setdefault(index, f"{place}: {row[index][:40]!r} {error}")
            yield [*values, number]
