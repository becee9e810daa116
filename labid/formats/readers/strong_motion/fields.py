"""What the strong-motion formats share: lines of header, then values that run along the lines."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from itertools import chain, islice
from pathlib import Path

import numpy as np

from labid.errors import RecordError
from labid.formats.contents import BLOCK, Column, Spool, Table
from labid.formats.limits import check_room
from labid.formats.readers.failures import unknown_layout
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
        self._is_sure = False  # of the format: a whole header has led to samples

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
            raise RecordError(f"{self.path} is truncated: it ends within its header; fetch the file again")
        return taken

    def damaged(self, cause: str) -> RecordError:
        """The error for the present line. Many formats start alike, so a header is not called damaged."""
        if not self._is_sure:
            return unknown_layout(f"{self.path}, line {self.number}", cause)
        return RecordError(
            f"{self.path}, line {self.number}: it is truncated or damaged: {cause}; fetch the file again"
        )

    def values(self, count: int, width: int = 0) -> Array:
        """The next `count` numbers, in fields of `width` characters, or else parted by blanks and signs."""
        return np.concatenate([np.empty(0), *self._blocks(count, width, samples=False)])

    def column(self, name: str, unit: str, count: int, width: int = 0, factor: float = 1.0) -> Column:
        """The same as a column, times `factor`."""
        check_room(self.path, count, 1)
        spool = Spool(self._resources)
        for block in self._blocks(count, width):
            spool.append(factor * block[:, None])
        return Column(name, unit, spool.column(0))

    def pairs(self, name: str, unit: str, count: int, width: int) -> Table:
        """A table of `count` times in s, each followed by its value, as digitised film records have them."""
        check_room(self.path, count, 2)
        spool = Spool(self._resources)
        spool.append(np.concatenate([np.empty(0), *self._blocks(2 * count, width)]).reshape(-1, 2))
        columns = [Column("time", "s", spool.column(0)), Column(name, unit, spool.column(1))]
        return Table(self.path, columns, count, traced=True)

    def check_end(self, stray_lines: int = 0) -> int:
        """Refuse values beyond those that the header promises. Returns the number of a stray line, or 0."""
        stray = list(islice((self.number for line in self if _NUMBER.match(line.strip())), stray_lines + 1))
        if len(stray) > stray_lines:
            raise self.damaged("it holds more samples than its header promises")
        return max(stray, default=0)

    def _blocks(self, count: int, width: int, *, samples: bool = True) -> Iterator[Array]:
        block: list[float] = []
        left = count
        while left > 0:
            line = next(self, None)
            fields = split_fields(line or "", width)
            if line is None or not all(_NUMBER.fullmatch(field) for field in fields):
                raise self.damaged(f"its header promises {count} values, and {count - left} come before this")
            numbers = [float(field.upper().replace("D", "E")) for field in fields]
            if any(numbers[left:]):  # some writers fill the last line with zeros
                raise self.damaged(f"it holds more than the {count} values that its header promises")
            block += numbers[:left]
            self._is_sure |= samples
            left -= len(numbers)
            if len(block) >= BLOCK or left <= 0:
                yield np.array(block)
                block = []


def split_fields(line: str, width: int = 0) -> list[str]:
    """The fields of `width` characters, after any margin; or else those parted by blanks and signs."""
    if not width:
        return re.sub(r"(?<=[\d.])-", " -", line).split()
    margin = 0 if line[: len(line) % width].strip() else len(line) % width
    return [line[at : at + width].strip() for at in range(margin, len(line), width)]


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
