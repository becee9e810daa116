"""The settings that oscilloscopes write above their samples, or beside them."""

import re
from dataclasses import dataclass

from labid.formats.text import cells
from labid.units import to_seconds

_NAME = re.compile(r"(?i)source|trace ?name")
_UNIT = re.compile(r"(?i)(vertical|v|y) ?units?")
_AXIS_UNIT = re.compile(r"(?i)(horizontal|h|x) ?units?")
_SETTING = re.compile(r"(?<![a-z])(?i:offset|scale|position|resolution|size|length|interval|rate|probe|gain)")
_FEWEST = 3  # settings, to tell them from a note beside a sample


@dataclass(frozen=True)
class Block:
    """Rows that start with a label, and have each value in the column that it describes."""

    rows: list[list[str]]
    columns: range  # those that it fills, if it stands beside the samples
    time: int  # the column that would hold the time

    def describe(self, index: int, *, is_time: bool) -> tuple[str, str]:
        """The name and the unit of a column, or ""."""
        if is_time:  # any other unit may be that of the screen
            return "", "s" if any(to_seconds(unit) == 1 for unit in self.axis_units()) else ""
        name, unit = (self._value(label, index) for label in (_NAME, _UNIT))
        return name, unit.rpartition(":")[2]  # as in CH1:V

    def axis_units(self) -> list[str]:
        """What the horizontal axis is said to be in."""
        return [cell for row in self.rows if _AXIS_UNIT.fullmatch(row[0]) for cell in row[1:] if cell]

    def _value(self, label: re.Pattern[str], index: int) -> str:
        found = (row[index] for row in self.rows if index < len(row) and label.fullmatch(row[0]))
        return next((cell for cell in found if not label.fullmatch(cell)), "")


def is_label(cell: str) -> bool:
    """Whether a cell holds words, and no value."""
    return cell[:1].isalpha() and not cells.is_missing(cell)


def is_setting(cell: str) -> bool:
    """Whether a label is that of a usual setting."""
    return bool(_SETTING.search(cell))


def states_units(row: list[str]) -> bool:
    """Whether a row gives the units of one of the screen's axes, and so is no row of the table's header."""
    return bool(_UNIT.fullmatch(row[0]) or _AXIS_UNIT.fullmatch(row[0]))


def take_from_beside(rows: list[list[str]]) -> tuple[list[list[str]], list[Block]]:
    """The rows without the settings that stand beside the first samples, and those settings."""
    last = [row for row in rows if any(map(cells.is_number, row))][-5:]
    sampled = sorted({index for row in last for index, cell in enumerate(row) if cell})
    if not sampled:
        return rows, []
    beside = [
        row for row in rows if len(row) > sampled[-1] and all(cells.is_number(row[i]) for i in sampled[:2])
    ]
    beside = [row for row in beside if cells.is_number(row[sampled[-1]])]
    blocks: list[Block] = []
    for at in range(max(map(len, beside), default=0) - 1):
        if at in sampled or at + 1 in sampled or (blocks and at in blocks[-1].columns):
            continue
        pairs = [
            row[at : at + 2] for row in beside if len(row) > at + 1 and is_label(row[at]) and row[at + 1]
        ]
        if len({label for label, _ in pairs}) >= _FEWEST:
            # They describe the time and the signal that follow them, or else those before.
            own = [index for index in sampled if index > at][:2] or sampled[-2:]
            aligned = [[label, *[""] * (own[-1] - 1), value] for label, value in pairs]
            blocks.append(Block(aligned, range(at, at + (2 if at + 2 in sampled else 3)), own[0]))
    taken = {index for block in blocks for index in block.columns}
    if taken:
        rows = [["" if index in taken else cell for index, cell in enumerate(row)] for row in rows]
    return rows, blocks
