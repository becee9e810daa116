"""What a reader hands over: tables of named columns, as the file has them, to be read block by block."""

import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from labid.errors import RecordError
from labid.record import allocate_samples
from labid.results import Notice
from labid.types import Array
from labid.units import to_si

BLOCK = 2**17  # samples that are handled at a time
_MOST_LISTED = 12  # names in a message

Blocks = Callable[[], Iterator[Array]]
"""Starts a pass over a column's samples, in one-dimensional pieces."""


class NeedsChoice(RecordError):
    """The file leaves something open. `option` is the one that settles it, such as --rate or --map."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


@dataclass(eq=False)
class Column:
    """One signal, or the time."""

    name: str
    unit: str  # as the file spells it, or ""
    blocks: Blocks
    heading: str = ""  # name and unit together, where the file has them so
    problem: str = ""  # why it cannot be used; an error only if it is wanted
    numeric: bool = True  # False for comments and empty columns, which are passed over unless wanted
    stamps: bool = False  # dates or times of day, given in seconds
    example: str = ""  # one of its cells, in a table of text
    counts: bool = False  # a converter's raw numbers, which no channel's unit describes
    rate_hz: float | None = None  # where the file states one for each variable
    group: tuple[str, ...] = ()  # the structures, and last the matrix, that it lies in

    def between(self, first: int, stop: int) -> Iterator[Array]:
        """The blocks of the rows from `first` up to `stop`."""
        at = 0
        for block in self.blocks():
            if at + len(block) > first:
                yield block[max(first - at, 0) : stop - at]
            at += len(block)
            if at >= stop:
                return

    def first(self, count: int, start: int = 0) -> Array:
        """Up to `count` samples from the row `start`."""
        return np.concatenate([np.empty(0), *self.between(start, start + count)])

    def first_finite(self, count: int) -> Array:
        """Those of the first `count` samples that are not missing."""
        head = self.first(count)
        return head[np.isfinite(head)]

    def take_units(self, label: object, units: dict[int, str]) -> None:
        """Take the unit that is stated from each of these rows on, and convert the samples to the first."""
        self.unit = next(iter(units.values()), self.unit)
        first, ratios = to_si(self.unit), []
        for unit in units.values():
            own = to_si(unit)
            if own and first and own[0] == first[0]:
                ratios.append(own[1] / first[1])
            elif unit == self.unit:
                ratios.append(1.0)
            else:
                self.problem = (
                    f"{label}: the unit of {self.name!r} changes from {self.unit!r} to {unit!r}; "
                    "save each segment as a file of its own"
                )
                return
        stored, starts, factors = self.blocks, np.array([*units][1:]), np.array(ratios)

        def converted() -> Iterator[Array]:
            at = 0
            for block in stored():
                yield block * factors[np.searchsorted(starts, at + np.arange(len(block)), "right")]
                at += len(block)

        if np.any(factors != 1):
            self.blocks = converted


@dataclass(frozen=True)
class Segment:
    """From this row on, the file states the rate and the start anew."""

    row: int
    rate_hz: float
    start_s: float | None  # None where it is not stated again


@dataclass(eq=False)
class Table:
    """Columns of one length that were sampled together."""

    path: Path
    columns: list[Column]
    rows: int
    name: str = ""  # the sheet or group
    rate_hz: float | None = None  # where the file states it
    start_s: float | None = None
    axis: str = ""  # what the file says that the rows go by, where that is no time or in no known unit
    beside_complex: str = ""  # the name of complex values that have the same rows
    segments: list[Segment] = field(default_factory=list)  # after the first
    calibrated: bool = False  # labid wrote it, so the sensitivities are in its values
    exact_starts: bool = False  # the segments' starts come from the sampling clock
    traced: bool = False  # points picked along a curve, with straight lines between them
    time: Column | None = None  # the column that holds it, once that is found
    other_times: list[Column] = field(default_factory=list)  # the same over again, as in another unit
    remarks: list[str] = field(default_factory=list)  # the lines above the samples
    in_order: bool = True  # columns that stand side by side belong together, as variables need not
    preferred: bool = False  # among a file's tables, where no channels are named
    may_wrap: bool = False  # nothing says that the columns are channels, and not one series
    wrapped: bool = False  # they are known to be one series
    short_end: str = ""  # what is wrong with its last row, unless the series is wrapped
    has_empty_rows: bool = False
    lines: Column | None = None  # the line of the file that each row is on
    line_word: str = "line"
    notices: list[Notice] = field(default_factory=list)  # shown if the table is used
    rate_notices: list[Notice] = field(default_factory=list)  # shown if its stated rate is used

    @property
    def label(self) -> str:
        """What messages call this table."""
        return f"{self.path}, {self.name}" if self.name else str(self.path)

    def place(self, row: int) -> str:
        """Where a user finds a row, which is counted from 0."""
        if self.lines is None:
            return f"{self.label}, sample {row + 1}"
        for block in self.lines.blocks():
            if row < len(block):
                return f"{self.label}, {self.line_word} {block[row]:.0f}"
            row -= len(block)
        return self.label


@dataclass(eq=False)
class Contents:
    """All that a file holds."""

    tables: list[Table]
    fields: dict[str, Any] = field(default_factory=dict)  # of `Record`, where the file knows them


def allocate_column(rows: int) -> Array:
    """An uninitialised (rows,) array; a large one lives in a temporary file."""
    return allocate_samples(rows, 1)[:, 0]


def array_blocks(values: Any) -> Blocks:
    """The blocks of anything one-dimensional that can be sliced."""
    return lambda: (np.asarray(values[at : at + BLOCK], np.float64) for at in range(0, len(values), BLOCK))


def option(flag: str, key: str, value: str) -> str:
    """An option as it can be pasted into a shell."""
    pair = f"{key}={value}"
    return f"{flag} {pair}" if re.fullmatch(r"[\w=/.#+-]+", pair) else f'{flag} "{pair}"'


def listing(names: Iterable[str]) -> str:
    """Names for a message."""
    shown = [name if len(name) <= 60 else name[:57] + "..." for name in names]
    more = f" and {len(shown) - _MOST_LISTED} more" if len(shown) > _MOST_LISTED else ""
    return ", ".join(shown[:_MOST_LISTED]) + more


class Spool:
    """Rows of numbers of unknown count, kept in a temporary file once they are many."""

    def __init__(self, resources: ExitStack) -> None:
        self._file = resources.enter_context(tempfile.SpooledTemporaryFile(max_size=2**22))  # noqa: SIM115
        self._pieces: list[tuple[int, int]] = []  # position in the file, rows
        self.rows = 0

    def append(self, block: Array) -> None:
        """Add rows, shape (rows, columns)."""
        for at in range(0, len(block), BLOCK):
            piece = np.asarray(block[at : at + BLOCK], np.float64)
            self._pieces.append((self._file.seek(0, 2), len(piece)))
            self._file.write(piece.tobytes(order="F"))
        self.rows += len(block)

    def column(self, index: int) -> Blocks:
        """The blocks of one column."""

        def blocks() -> Iterator[Array]:
            for position, rows in self._pieces:
                self._file.seek(position + 8 * rows * index)
                yield np.frombuffer(self._file.read(8 * rows))

        return blocks
