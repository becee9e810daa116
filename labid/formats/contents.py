"""What a reader hands over: tables of named columns, as the file has them, to be read block by block."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from labid.errors import RecordError
from labid.results import Notice
from labid.types import Array

BLOCK = 2**17  # samples that are handled at a time

Blocks = Callable[[], Iterator[Array]]
"""Starts a pass over a column's samples, in one-dimensional pieces."""


class NeedsChoice(RecordError):
    """The file leaves something open. `option` is the one that settles it: --rate, --map or --unit."""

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

    def first(self, count: int) -> Array:
        """Up to `count` samples from the start."""
        head = np.empty(0)
        for block in self.blocks():
            head = np.concatenate([head, block[: count - len(head)]])
            if len(head) == count:
                break
        return head


@dataclass(eq=False)
class Table:
    """Columns of one length that were sampled together."""

    path: Path
    columns: list[Column]
    rows: int
    name: str = ""  # the sheet or group
    rate_hz: float | None = None  # where the file states it
    start_s: float | None = None
    mentioned_unit: str = ""  # in a preamble, without saying of which columns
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


def array_blocks(values: Any) -> Blocks:
    """The blocks of anything one-dimensional that can be sliced."""
    return lambda: (np.asarray(values[at : at + BLOCK], np.float64) for at in range(0, len(values), BLOCK))


def listing(names: Iterable[str], most: int = 12) -> str:
    """Names for a message."""
    shown = [name if len(name) <= 60 else name[:57] + "..." for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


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
