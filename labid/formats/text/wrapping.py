"""One series that runs along the lines, several values to each, as Fortran programs write it."""

import re
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from labid.errors import RecordError
from labid.formats.contents import Column, NeedsChoice, Spool, Table
from labid.results import Notice
from labid.types import Array

_ROWS_SEEN = 4000


def unwrap(table: Table, wrapped: bool | None, resources: ExitStack) -> Table:
    """The table as one series, if the user says or its values show that it is one; or else as it stands."""
    columns = [column for column in table.columns if column.numeric]
    could_wrap = len(columns) > 1 and table.lines is not None
    sound = could_wrap and not any(each.problem for each in columns)
    if wrapped and could_wrap and not sound:
        raise RecordError(next(column.problem for column in columns if column.problem))
    if sound and (wrapped or (wrapped is None and table.may_wrap)):
        head = np.column_stack([column.first(_ROWS_SEEN) for column in columns])
        times, values = _roles(head[:-1])
        if wrapped or table.wrapped or _runs_on(head[:-1, values]) or _is_counted(table, head[:, values]):
            series = _series(table, columns, times, values, resources)
            if wrapped is None:
                message = (
                    f"{table.label}: its values run on from one to the next along the lines, so they were "
                    f"read as one series; give --no-wrapped if they are {len(values)} channels"
                )
                series.notices.append(Notice("layout-assumed", "columns", message))
            return series
        if len(values) > 4 and not times and _are_alike(table, head):
            message = (
                f"{table.label}: its {len(values)} columns are much alike and have no names. They were read "
                "as channels; give --wrapped if they are one series, or --no-wrapped if that is right"
            )
            table.notices.append(Notice("layout-assumed", "columns", message))
    if table.short_end and table.may_wrap and len(columns) > 2 and wrapped is None:
        remedy = "or give --wrapped if the values run along the lines as one series"
        raise NeedsChoice(f"{table.short_end}, {remedy}", "--wrapped")
    if table.short_end:
        raise RecordError(table.short_end)
    table.wrapped = False
    return table


def _roles(head: Array) -> tuple[list[int], list[int]]:
    """The columns of times and those of values: a time may stand before each value, or before each line."""
    width = head.shape[1]
    before_each_value = list(range(0, width, 2)) if width % 2 == 0 else []
    for times in (before_each_value, [0]):
        steps = np.diff(head[:, times].ravel())
        if len(steps) > 2 and np.all(steps >= 0) and np.mean(steps > 0) > 0.9:
            return times, [index for index in range(width) if index not in times]
    return [], list(range(width))


def _runs_on(head: Array) -> bool:
    """Whether a line's end leads to the next one's start as each value leads to its neighbour.

    Among channels, however alike, that step is no smaller than the step down a column.
    """
    head = head[np.isfinite(head).all(axis=1)]
    if len(head) < 5 or head.shape[1] < 3:
        return False
    along = np.abs(np.diff(head.ravel()[: 1 - head.shape[1]])).reshape(-1, head.shape[1]).mean(axis=0)
    down = np.abs(np.diff(head, axis=0)).mean()
    return bool(along.max() < (1.3 + 4 / np.sqrt(len(head))) * along.min() and along.mean() < 0.85 * down)


def _is_counted(table: Table, head: Array) -> bool:
    """Whether the header gives the number of all values as that of the samples, and the columns are alike."""
    counts = re.findall(
        r"(?i)(?:npts|ndata|points|pts|samples)\W{0,4}(\d+)|(\d+)\s+(?:points|pts|samples)",
        " ; ".join(table.remarks),
    )
    width = head.shape[1]
    return _are_alike(table, head) and any(0 <= table.rows * width - int(a or b) < width for a, b in counts)


def _are_alike(table: Table, head: Array) -> bool:
    """Whether nameless columns have one mean and one spread, as those of a wrapped series must."""
    head = head[np.isfinite(head).all(axis=1)]
    if min(head.shape) < 2 or any(column.heading for column in table.columns):
        return False
    return bool(np.ptp(head.mean(axis=0)) + np.ptp(head.std(axis=0)) < head.std() * 10 / np.sqrt(len(head)))


def _series(
    table: Table, columns: list[Column], times: list[int], values: list[int], resources: ExitStack
) -> Table:
    assert table.lines is not None
    spool, width = Spool(resources), len(values)
    within = np.zeros(width)
    if len(times) == 1:
        within = np.arange(width) / width * np.median(np.diff(columns[0].first(_ROWS_SEEN)))
    done = 0
    for blocks in zip(*(column.blocks() for column in [*columns, table.lines]), strict=True):
        block = np.column_stack(blocks)
        series = [block[:, values], block[:, [-1] * width], *([block[:, times] + within] if times else [])]
        rows = np.column_stack([each.ravel() for each in series])
        if (done := done + len(block)) == table.rows:  # the last line need not be full
            rows = rows[: len(rows) - int(np.isfinite(block[-1, values])[::-1].argmax())]
        spool.append(rows)
    units = {columns[index].unit for index in values}
    made = [Column("series", units.pop() if len(units) == 1 else "", spool.column(0))]
    if times:
        made.insert(0, replace(columns[0], blocks=spool.column(2)))
    lines = Column("line", "", spool.column(1))
    notices = [*table.notices]
    return replace(table, columns=made, rows=spool.rows, lines=lines, wrapped=True, notices=notices)
