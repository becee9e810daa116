"""Load a time column, and find out what it counts in."""

import math
from dataclasses import dataclass

import numpy as np

from labid.errors import RecordError
from labid.formats.clocks.finding import SLOWEST_BARE_STEP
from labid.formats.clocks.spacing import steps_of, usual_step
from labid.formats.contents import BLOCK, Column, NeedsChoice, Table, allocate_column, option
from labid.formats.limits import check_room
from labid.formats.text.cells import DAY
from labid.results import Notice
from labid.types import Array
from labid.units import to_seconds

_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SINCE_1970 = (0.94e9, 2.6e9)  # s: the years 2000 to 2050


@dataclass(frozen=True, eq=False)
class Stamps:
    """A table's time column."""

    values: Array
    seconds: float  # in its unit
    notices: list[Notice]
    doubtful: bool = False  # the unit is only the nearest to a rate that the stamps contradict


def read_stamps(table: Table, time: Column, rate_hz: float | None) -> Stamps:
    """The stamps of all rows; `rate_hz` is the user's word, which may settle their unit."""
    if time.problem:
        raise RecordError(time.problem)
    values, notices = _load(table, time)
    _carry_over(values, (DAY, 3600.0) if time.stamps else (2.0**32, 2.0**16))
    step = usual_step(values)[0]
    seconds: float | None = 1.0
    if step and not time.stamps:
        seconds = to_seconds(time.unit) or _evident_unit(time, values[0], step)
    known = rate_hz or table.rate_hz
    if seconds is None and known:
        seconds = min(_UNITS.values(), key=lambda unit: abs(math.log(step * unit * known)))
        return Stamps(values, seconds, notices, not math.isclose(step * seconds * known, 1, rel_tol=0.1))
    if seconds is None:
        seconds = _unit_by_pace(table, time, step)
    return Stamps(values, seconds, notices)


def _evident_unit(time: Column, first: float, step: float) -> float | None:
    """Seconds, if the steps are small; or the one unit that makes a date of the stamps."""
    if time.unit:
        return None
    if step < SLOWEST_BARE_STEP:
        return 1.0
    for seconds in _UNITS.values():
        if _SINCE_1970[0] < first * seconds < _SINCE_1970[1] and step * seconds < SLOWEST_BARE_STEP:
            return seconds
    return None


def _unit_by_pace(table: Table, time: Column, step: float) -> float:
    """The unit in which a bare count keeps pace with another time column; failing that, ask."""
    for other in table.other_times:
        own_seconds = 1.0 if other.stamps else to_seconds(other.unit) or 0.0
        pace = usual_step(other.first_finite(BLOCK))[0] * own_seconds
        for seconds in _UNITS.values():
            if math.isclose(step * seconds, pace, rel_tol=0.3):
                return seconds
    name = time.name
    unit = f"the unknown unit {time.unit!r}" if time.unit else "no unit"
    choices = [
        f"{option('--unit', name, each)} ({1 / (step * seconds):.5g} Hz)"
        for each, seconds in _UNITS.items()
        if 0.05 < 1 / (step * seconds) <= 1e6
    ]
    raise NeedsChoice(
        f"{table.label}: {name!r} has {unit} and steps by {step:g}; say what it counts in with "
        f"{' or '.join(choices) or option('--unit', name, 'ns')}, or give --rate",
        "--rate",
    )


def _load(table: Table, time: Column) -> tuple[Array, list[Notice]]:
    check_room(table.label, table.rows, 2)
    stamps = allocate_column(table.rows)
    at, absent = 0, []
    for block in time.between(0, table.rows):
        stamps[at : at + len(block)] = block
        absent += (at + np.flatnonzero(~np.isfinite(block))[:1000]).tolist()
        at += len(block)
        if len(absent) > min(max(1, table.rows // 20), 999) or table.rows - len(absent) < 2:
            raise RecordError(
                f"{table.place(absent[0])}: {time.name!r} has no value here, and too few elsewhere; "
                "give every row its time, or delete the column and give --rate"
            )
    if not absent:
        return stamps, []
    head = stamps[:BLOCK]
    known = np.flatnonzero(np.isfinite(head))
    step = np.median(np.diff(head[known]) / np.diff(known))
    for row in absent:
        stamps[row] = stamps[row - 1] + step if row > known[0] else head[known[0]] - (known[0] - row) * step
    message = f"{table.place(absent[0])}: a row without a time was taken to lie in step with its neighbours"
    return stamps, [Notice("rate-assumed", "time", message)]


def _carry_over(stamps: Array, periods: tuple[float, ...]) -> None:
    """Go on counting where a clock passes midnight or the hour, or a counter overflows."""
    for period in periods:
        turns = [
            at + int(row) + 1
            for at, steps in steps_of(stamps)
            for row in np.flatnonzero(abs(steps + period) < period / 500)
        ]
        for count, (row, stop) in enumerate(zip(turns, [*turns[1:], len(stamps)], strict=False), 1):
            stamps[row:stop] += count * period
