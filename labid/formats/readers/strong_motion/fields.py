"""What the strong-motion formats share: lines of header, then values that run along the lines."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path

import numpy as np

from labid.errors import RecordError
from labid.formats.contents import BLOCK, Column, Spool, Table
from labid.formats.limits import check_room
from labid.formats.text.lines import line_blocks, open_text
from labid.types import Array

FORTRAN_FORMAT = re.compile(r"\(\s*(?:\dP,?)?\d*(?:\dP)?[FEIGD](\d+)(?:\.\d+)?\s*\)", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[EeDd][-+]?\d+)?")
_QUANTITIES = {"acc": "acceleration", "vel": "velocity", "dis": "displacement"}


class Lines:
    """A file's lines, one after another, with their numbers for messages."""

    def __init__(self, path: Path, resources: ExitStack) -> None:
        self.path, self._resources = path, resources
        self._lines = chain.from_iterable(line_blocks(open_text(path, resources), path))
        self._put_back: list[str] = []
        self.number = 0

    def __iter__(self) -> Iterator[str]:
        return self

    def __next__(self) -> str:
        line = self._put_back.pop() if self._put_back else next(self._lines).rstrip()
        self.number += 1
        return line

    def put_back(self, line: str) -> None:
        """Have the line that was just read come again."""
        self._put_back.append(line)
        self.number -= 1

    def take(self, count: int) -> list[str]:
        """The next lines of a header."""
        taken = [line for _, line in zip(range(count), self, strict=False)]
        if len(taken) < count:
            raise self.damaged("it ends within its header")
        return taken

    def damaged(self, cause: str) -> RecordError:
        """The error for what is wrong at the present line."""
        return RecordError(
            f"{self.path}, line {self.number}: it is truncated or damaged: {cause}; fetch the file again"
        )

    def values(self, count: int, width: int = 0) -> Array:
        """The next `count` numbers, in fields of `width` characters, or else parted by blanks and signs."""
        return np.concatenate([np.empty(0), *self._blocks(count, width)])

    def column(self, name: str, unit: str, count: int, width: int = 0, factor: float = 1.0) -> Column:
        """The same as a column, times `factor`."""
        check_room(self.path, count, 1)
        spool = Spool(self._resources)
        for block in self._blocks(count, width):
            spool.append(factor * block[:, None])
        return Column(name, unit, spool.column(0))

    def pairs(self, name: str, unit: str, count: int, width: int, factor: float = 1.0) -> Table:
        """A table of `count` times in s, each followed by its value, as digitised film records have them."""
        check_room(self.path, count, 2)
        spool = Spool(self._resources)
        spool.append(self.values(2 * count, width).reshape(-1, 2) * [1, factor])
        columns = [Column("time", "s", spool.column(0)), Column(name, unit, spool.column(1))]
        return Table(self.path, columns, count, traced=True)

    def check_end(self) -> None:
        """Refuse values beyond those that the header promises."""
        if any(_NUMBER.match(line.strip()) for line in self):
            raise self.damaged("it holds more samples than its header promises")

    def _blocks(self, count: int, width: int) -> Iterator[Array]:
        block: list[float] = []
        left = count
        while left > 0:
            line = next(self, None)
            if line is not None and width:
                fields = [line[at : at + width] for at in range(0, len(line), width)]
            else:
                # A full field touches the one before.
                fields = re.sub(r"(?<=[\d.])-", " -", line or "").split()
            if line is None or not all(_NUMBER.fullmatch(field.strip()) for field in fields):
                raise self.damaged(f"its header promises {count} values, and {count - left} come before this")
            numbers = [float(field.upper().replace("D", "E")) for field in fields]
            if any(numbers[left:]):  # some writers fill the last line with zeros
                raise self.damaged(f"it holds more than the {count} values that its header promises")
            block += numbers[:left]
            left -= len(numbers)
            if len(block) >= BLOCK or left <= 0:
                yield np.array(block)
                block = []


def quantity(text: str) -> str:
    """The name for a series, from the words that describe it."""
    found = re.search("|".join(_QUANTITIES), text.lower())
    return _QUANTITIES[found[0]] if found else "motion"


def clock_time(
    year: float, month: float, day: float, hour: float, minute: float, second: float
) -> float | None:
    """Seconds since 1970; None for the marks that stand for an unknown date."""
    with suppress(ValueError, OverflowError):
        if 0 <= second < 62:
            whole = datetime(int(year), int(month), int(day), int(hour), int(minute), tzinfo=UTC)
            return whole.timestamp() + second
    return None
