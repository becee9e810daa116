"""A first line that gives the count and the step of the samples below, and so looks like one of them."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from labid.formats.contents import Table
from labid.formats.text import cells
from labid.formats.text.layout import Layout, Row, is_remark
from labid.formats.text.rates import rate_from_step
from labid.results import Notice


@dataclass(frozen=True)
class CountLine:
    """What such a line says."""

    lines: list[int]  # from 0; the count and the step may have one each
    count: int
    step: str  # as printed, or ""
    wrapped: bool  # the count is that of all values, with several to a line

    def apply(self, table: Table) -> None:
        """Give the table what the line says."""
        if self.step:
            table.rate_hz, table.rate_notices = rate_from_step(self.step, table.label)
        table.wrapped = table.may_wrap = self.wrapped
        step = f" and their step, {float(self.step):g} s" if self.step else ""
        message = (
            f"{table.label}, line {self.lines[0] + 1}: this was read as the number of samples, "
            f"{self.count}{step}, and not as a sample"
        )
        if not self.wrapped and table.rows != self.count:
            message += f"; but {table.rows} follow, so check that the file is complete"
        table.notices.append(Notice("layout-assumed", "rows", message))


def find_count_line(
    rows: list[Row], layout: Layout, size: int, count_from: Callable[[int], tuple[int, int]]
) -> CountLine | None:
    """Look at the first rows of numbers in a file of `size` bytes.

    `count_from(line)` counts the rows and the values from there on, which takes a pass over the file.
    """
    if len(layout.kinds) == 1:  # a single column shows no separator
        rows = [row if cells.is_number(row[0]) else re.split(r"[\s,;]+", " ".join(row)) for row in rows]
    numeric = [
        (at, filled)
        for at, row in enumerate(rows)
        if not is_remark(row) and all(map(cells.is_number, filled := [cell for cell in row if cell]))
    ]
    if len(numeric) < 5 or numeric[0][0] > layout.first:
        return None
    for taken in (2, 1) if len(numeric[0][1]) == len(numeric[1][1]) == 1 else (1,):
        words = [cell.replace(",", ".") for _, row in numeric[:taken] for cell in row]
        counts = [int(word) for word in words if re.fullmatch(r"[0-9]{2,10}", word)]
        steps = [word for word in words if word.isascii() and word[0] != "-" and 0 < _value(word) < 1]
        (below, body), (_, after) = numeric[taken : taken + 2]
        if len(words) > 3 or not counts or (taken == 2 and not steps):
            continue
        count, step, width = max(counts), steps[0] if len(steps) == 1 else "", len(body)
        # Where it is surely no sample, a count that is wrong shows a truncated file.
        rise = _value(after[0]) - _value(body[0])
        is_time_step = bool(step) and width > 1 and math.isclose(rise, float(step), rel_tol=0.02)
        no_sample = bool(step) and (
            len(words) != width or (is_time_step and _value(words[0]) > _value(body[0]))
        )
        if not (no_sample or 2 * count <= size <= 40 * count * width + 2**16):
            continue
        lines, values = count_from(below)
        is_wrapped = width > 1 and count != lines and values in (count, 2 * count)
        plain_reading = not step and all(cell.lstrip("-").isdigit() for cell in body) and len(words) > 1
        own_lines = [at for at, _ in numeric[:taken]]
        if (count == lines and not plain_reading) or (is_wrapped and (step or len(words) != width)):
            return CountLine(own_lines, count, step, is_wrapped)
        if no_sample and (taken == 1 or width > 1):
            return CountLine(own_lines, count, step, False)
    return None


def _value(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan
