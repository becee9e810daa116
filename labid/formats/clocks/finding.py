"""Find the columns that hold time, and which signals go by each."""

import re
from dataclasses import replace

import numpy as np

from labid.formats import spectra
from labid.formats.contents import Column, Table, listing, option
from labid.formats.text.headings import fold
from labid.results import Notice
from labid.units import to_seconds, to_si

TIME_NAME = re.compile(
    r"(.*\.)?((elapsed|relative|rel\.?|date|test|run)[ _/]?)?"
    r"(t|tt|tout|time|times|time[ _]?(stamps?|vector|axis)|seconds?|secs?|elapsed|x_value"
    r"|zeit|temps|tiempo|tempo|tijd|czas|время|时间|時間|시간)\*?"
)
SLOWEST_BARE_STEP = 0.5  # a larger step with no unit is as likely to be in ms as in s
CLOCK_TIME = 1e8  # s; larger times count from 1970 or 1904, not from the start of the test

_TIME_WORDS = {"t", "ts", "time", "times", "timestamp", "stamp", "zeit", "elapsed", "clock", "tick", "ticks"}
_ROWS_SEEN = 20_000


def split_by_clock(table: Table, signals: list[Column], chosen: Column | None) -> list[Table]:
    """A table for each time column, with the signals that go by it. Repeats of the time are left out.

    `signals` are known to be no time, and `chosen` is the user's word for the time of all.
    """
    free = [column for column in table.columns if column not in signals]
    stated = [] if chosen else _stated_clocks(table, free)
    guessed = [] if chosen else _guessed_clocks(table, free, stated)
    if not chosen:
        table = _without_spectra(table, signals, stated, guessed)
    found = [chosen, *filter(_is_named_clock, free)] if chosen else stated + guessed
    others = [column for column in table.columns if column not in found]
    clocks = found[:1] if chosen else [c for c in found if c is found[0] or not _repeats(c, found[0])]

    tables: dict[Column | float | None, Table] = {}
    for column in others:
        clock, doubt = (chosen, "") if chosen else _clock_of(column, clocks, others, table)
        key = clock or column.rate_hz
        if key not in tables:
            tables[key] = own = replace(table, columns=[], time=clock, notices=[*table.notices])
            if any(each.rate_hz for each in table.columns):
                _take_own_rate(own, column, {each.rate_hz for each in table.columns if each.rate_hz})
            own.other_times = [each for each in found if each not in clocks]
            if clock and len(clocks) > 1:
                own.name = ", ".join(filter(None, [table.name, f"time column {_called(clock, table)}"]))
                own.rows = _filled_rows(clock)
            if clock in guessed:
                message = (
                    f"{table.label}: {clock.name!r} rises steadily, so it was taken as the time; "
                    "name it with --map if it is a signal"
                )
                own.notices.append(Notice("rate-assumed", "time", message))
        tables[key].columns.append(column)
        if doubt and column.numeric and (column in signals or not signals):
            tables[key].notices.append(Notice("out-of-step", table.label, doubt))
    return list(tables.values())


def _without_spectra(
    table: Table, signals: list[Column], stated: list[Column], guessed: list[Column]
) -> Table:
    """Refuse a table of spectra, or leave out those that stand beside time histories."""
    if spectra.is_frequency(table.axis):
        raise spectra.refusal(table.label, f"its rows go by {table.axis!r}")
    if any(clock.name != "X_Value" for clock in stated):  # which LabVIEW writes above any abscissa
        return table
    numeric = [column for column in table.columns if column.numeric]
    for column in numeric:
        is_axis = column not in signals and any(map(spectra.is_frequency, (column.name, column.unit)))
        if is_axis and not stated and (_advances(column) or _advances(column, way=-1)):
            raise spectra.refusal(table.label, f"its rows go by {column.name!r}")
    axes = stated + guessed or [column for column in numeric[:1] if _keeps_rising(column)]
    curves = [column for column in numeric if column not in axes]
    spectral = list(filter(spectra.is_spectral, curves))
    others = [column for column in curves if column not in spectral and "phase" not in fold(column.name)]
    if table.beside_complex and (not others or (axes and not table.rate_hz)):
        raise spectra.refusal(table.label, f"{table.beside_complex!r} is complex")
    if named := [column for column in spectral if column in signals or not others]:
        raise spectra.refusal(table.label, f"it has {f'{named[0].name} {named[0].unit}'.strip()!r}")
    if axes and not any(to_si(column.unit) for column in curves) and spectra.have_resonances(curves):
        overruling = option("--map", "time", axes[0].name)
        raise spectra.refusal(table.label, f"its curves peak as resonances do (if not, give {overruling})")
    for column in spectral:
        column.numeric = False
    if spectral and not signals:
        message = f"{table.label}: {listing(column.name for column in spectral)} left out, being spectra"
        return replace(table, notices=[*table.notices, Notice("left-out", "channels", message)])
    return table


def _take_own_rate(table: Table, column: Column, stated: set[float]) -> None:
    """A variable has the rate that is stated beside it; that of another structure is only a guess."""
    table.rate_hz = column.rate_hz
    if column.rate_hz is None and table.time is None and len(stated) == 1:
        table.rate_hz = next(iter(stated))
        message = (
            f"{table.label}: {column.name!r} has no rate of its own, and was given the {table.rate_hz:g} Hz "
            "of other variables, which may be another run; give --rate if that is wrong"
        )
        table.rate_notices = [Notice("rate-assumed", "time", message)]
    elif len(stated) > 1 and column.rate_hz:
        table.name = f"the variables at {column.rate_hz:g} Hz"


def even_step(column: Column) -> float:
    """The step of a column that rises as a straight line does, or else 0."""
    steps = _first_steps(column)
    if len(steps) < 2 or steps[:200].min() <= 0:
        return 0.0
    usual = float(np.median(steps))
    return usual if np.mean(abs(steps - usual) < 0.15 * usual) > 0.9 else 0.0


def _stated_clocks(table: Table, free: list[Column]) -> list[Column]:
    """The columns whose name or unit says that they are time, the likeliest first."""
    usable = [column for column in free if column.numeric]
    # "t" with a unit of its own is a temperature or a torque.
    named = [
        column
        for column in free
        if TIME_NAME.fullmatch(fold(column.name))
        and (not column.unit or column.stamps or to_seconds(column.unit) or len(column.name) > 2)
    ]
    timed = [
        c for c in usable if to_seconds(c.unit) and fold(c.name) != "period" and (c in named or _advances(c))
    ]
    ranked = [column for column in timed if column in named] + [c for c in named if c.numeric] + timed
    hinted = [c for c in usable if _is_named_clock(c) and (table.rate_hz is None or even_step(c))]
    # A device's own count goes before the time at which its lines arrived.
    ranked += [column for column in hinted if not column.stamps] + [c for c in usable if c.stamps]
    if ranked and ranked[0].stamps and not even_step(ranked[0]):
        ranked = [column for column in ranked if column.stamps and even_step(column)] + ranked
    if ranked:
        return [column for column in dict.fromkeys(ranked) if column is ranked[0] or _advances(column)]
    return named[:1] if table.rate_hz is None else []


def _is_named_clock(column: Column) -> bool:
    """Whether a column such as SampleTimeFine or tMeas is a time, by its name and its course together."""
    words = _words(column.name) & _TIME_WORDS
    if not (words and column.numeric) or (column.unit and not to_seconds(column.unit)):
        return False
    return bool(even_step(column)) if words <= {"t", "ts"} else _advances(column)


def _guessed_clocks(table: Table, free: list[Column], stated: list[Column]) -> list[Column]:
    """The columns that only look like a time. A matrix may bring its own though another time is named."""
    firsts = {column.group: column for column in reversed(table.columns)}
    guessed = []
    for column in free:
        leads = firsts[column.group] is column and not any(c.group == column.group for c in stated)
        if column in stated or column.unit or column.counts or not column.numeric or len(table.columns) < 2:
            continue
        nameless = not column.heading or not table.in_order
        may_be = leads or (nameless and not (stated or table.rate_hz))
        step = even_step(column) if may_be else 0
        # The first column of a bare table or of a matrix may count in any unit, unless it numbers the rows.
        in_matrix = column.heading == ".".join(column.group) + "1"
        heads_rows = leads and (not column.heading or in_matrix) and step != 1 and not table.rate_hz
        if 0 < step < SLOWEST_BARE_STEP or (heads_rows and _keeps_rising(column)):
            guessed.append(column)
    return guessed


def _repeats(clock: Column, main: Column) -> bool:
    """Whether a column is the main time over again, in another unit or from another origin."""
    own, other = clock.first(_ROWS_SEEN), main.first(_ROWS_SEEN)
    shared = np.isfinite(own) & np.isfinite(other) if len(own) == len(other) else np.zeros(0, bool)
    if clock.group != main.group or shared.sum() < 2:
        return False
    if clock.stamps or main.stamps:
        return clock.stamps != main.stamps
    own, other = own[shared], other[shared]
    if np.mean(np.diff(own) == 0) > 0.5 > np.mean(np.diff(other) == 0):  # too coarse for any signal
        return True
    if min(np.ptp(own), np.ptp(other)) == 0:
        return False
    thousands = np.log10(np.ptp(own) / np.ptp(other)) / 3
    alike = round(thousands) == 0 and (own[0] > CLOCK_TIME) == (other[0] > CLOCK_TIME)
    return bool(abs(thousands - round(thousands)) < 0.003 and not alike)


def _clock_of(
    column: Column, clocks: list[Column], signals: list[Column], table: Table
) -> tuple[Column | None, str]:
    """The time that a signal goes by, and what speaks against it."""
    above = [clock for clock in clocks if column.group[: len(clock.group)] == clock.group]
    if not clocks or (not above and column.rate_hz):
        return None, ""
    depth = max((len(clock.group) for clock in above), default=0)
    near = [clock for clock in above if len(clock.group) == depth] or clocks
    if table.in_order and len(near) > 1:
        near = _beside(column, near, table)
    near = _named_alike(column, near)
    if len(near) > 1 and all(clock.stamps for clock in near):  # a device's own time is even, unlike arrivals
        near = list(filter(even_step, near)) or near
    clock = near[0]
    remedy = f"name the right one as in {option('--map', 'time', near[-1].name)}, or give --rate"
    head = clock.first(_ROWS_SEEN) if len(near) > 1 else np.empty(0)
    if any(not np.allclose(each.first(_ROWS_SEEN), head, rtol=1e-9, equal_nan=True) for each in near[1:]):
        return clock, (
            f"{table.label} has time columns that differ, {listing(each.name for each in near)}, and does "
            f"not show which signals go by which; {clock.name!r} was used, so {remedy}"
        )
    if not above and any(signal.group == clock.group for signal in signals):
        return clock, (
            f"{table.label}: {column.name!r} has no time of its own, and was given {clock.name!r}, "
            f"which may be that of another run; {remedy}"
        )
    return clock, ""


def _beside(column: Column, clocks: list[Column], table: Table) -> list[Column]:
    """The time columns that head a signal's group of columns, or that close it where all groups end so."""
    order = [each for each in table.columns if each.numeric or each is column]
    places = sorted(order.index(clock) for clock in clocks if clock in order)
    size = len(order) // len(clocks)
    if size > 1 and places == list(range(size - 1, len(order), size)):
        order.reverse()
    nearest: list[Column] = []
    for each in reversed(order[: order.index(column)]):
        if each in clocks:
            nearest.append(each)
        elif nearest:
            break
    return [clock for clock in clocks if clock in nearest] or clocks[:1]


def _named_alike(column: Column, clocks: list[Column]) -> list[Column]:
    """Among t, t2 and t_laser, the one that is named as x2 or as laser_x is; or else all."""
    if len(clocks) == 1:
        return clocks
    common = set.intersection(*(_words(clock.name) for clock in clocks)) | _TIME_WORDS
    tags = {clock: _words(clock.name) - common for clock in clocks}
    return [clock for clock, tag in tags.items() if tag and tag <= _words(column.name)] or clocks


def _words(name: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.rpartition(".")[2])
    return set(re.findall(r"[^\W\d_]+|\d+", fold(spaced)))


def _called(clock: Column, table: Table) -> str:
    is_unique = sum(column.name == clock.name for column in table.columns) == 1
    return repr(clock.name) if is_unique else str(table.columns.index(clock) + 1)


def _filled_rows(clock: Column) -> int:
    """Runs that stand side by side end where their time does."""
    rows = at = 0
    for block in clock.blocks():
        filled = np.flatnonzero(np.isfinite(block))
        rows = at + int(filled[-1]) + 1 if len(filled) else rows
        at += len(block)
    return rows


def _first_steps(column: Column) -> np.ndarray:
    return np.diff(column.first_finite(_ROWS_SEEN))


def _keeps_rising(column: Column) -> bool:
    """Whether a long column rises at one pace on the whole, however unevenly."""
    steps = _first_steps(column)
    if len(steps) < 100 or steps.min() < 0 or np.mean(steps > 0) < 0.8:
        return False
    paces = [third.mean() for third in np.array_split(steps, 3)]
    return bool(max(paces) < 1.5 * min(paces))


def _advances(column: Column, way: int = 1) -> bool:
    """Whether a column runs forward as a clock does, but for a rare restart; or backward, if `way` is -1."""
    steps = way * _first_steps(column)
    forward = np.sum(steps > 0)
    return bool(forward > (0 if column.stamps else 1) and np.sum(steps < 0) <= 0.05 * forward)
