"""Find when a table's rows were sampled: from its time column, its header, or the user."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from labid.formats.clocks.finding import CLOCK_TIME, even_step
from labid.formats.clocks.parts import Part, stamped_parts, stated_parts
from labid.formats.clocks.spacing import even_spacing, fit_grid, follows_rate, is_exact, steps_of
from labid.formats.clocks.stamps import Stamps, read_stamps
from labid.formats.clocks.uneven import Jitter, sampling_times
from labid.formats.contents import BLOCK, Column, NeedsChoice, Table, allocate_column, listing, option
from labid.formats.limits import check_room
from labid.formats.text.rates import significant
from labid.results import Notice
from labid.types import Array

IN_STEP = 0.05  # of a step: samples that are nearer than this are taken at the same time
_BRIDGED = 4.5  # steps: uneven stamps may skip three samples


@dataclass(frozen=True, eq=False)
class Timing:
    """When a table's rows were sampled."""

    rate_hz: float
    rows: range
    start_s: float | None = None  # on the file's own clock; None where nothing says
    own_rate_hz: float | None = None  # by that clock, whatever the user says
    slots: Array | None = None  # the sample that each row is, where they do not just count up
    uneven: bool = False  # the slots are no whole numbers, so the rows must be resampled
    bridged: float = 1.5  # the longest step to interpolate across; with no limit, by straight lines
    offset: float = 0.0  # of the first sample from its stamp, in steps
    scatter: float = 0.0  # of the stamps about their grid, in steps
    scale: float = 1.0  # of the clock, where it counts in a unit of its own
    on_clock: bool = False  # start_s is a date or a time of day
    notices: list[Notice] = field(default_factory=list)

    @property
    def samples(self) -> int:
        """How many there are, lost ones included."""
        return len(self.rows) if self.slots is None else int(self.slots[-1] + 1e-6) + 1

    def keeps_pace(self, other: "Timing") -> bool:
        """Whether two clocks stay in step for as long as both run, as far as their stamps can tell."""
        rates = self.rate_hz, other.rate_hz
        if self.own_rate_hz and other.own_rate_hz:
            rates = self.own_rate_hz, other.own_rate_hz
        drift = abs(rates[0] / rates[1] - 1) * min(self.samples, other.samples)
        allowed = IN_STEP + min(self.scatter + other.scatter, 0.5)
        return drift <= allowed and math.isclose(*rates, rel_tol=1e-3)


class Clock:
    """The time of one table. `rate_hz`, here and below, is the user's word and goes before the file's."""

    def __init__(self, table: Table, rate_hz: float | None, signals: list[Column], drives: bool) -> None:
        """`signals` are the columns that will be read, and `drives` says that one is an input."""
        self._table, self._signals, self._drives = table, signals, drives
        time = table.time
        if time is not None and not time.numeric and rate_hz:
            time = None
        self._stamps = None if time is None else read_stamps(table, time, rate_hz)
        self._dated = bool(time and time.stamps)
        self.parts = stated_parts(table) if self._stamps is None else stamped_parts(table, self._stamps)

    def timing(self, parts: list[Part], rate_hz: float | None) -> Timing:
        """The timing of one part, or of all with the pauses between them."""
        for part in parts:
            if len(part.rows) < 2:
                raise NeedsChoice(
                    f"{self._table.place(part.rows.start)}: this part holds only one sample; "
                    "choose another with --part, or delete it",
                    "--part",
                )
        if self._stamps is None:
            timings = [self._stated(part, rate_hz) for part in parts]
        else:
            timings = [self._stamped(self._stamps, part.rows, rate_hz) for part in parts]
        timing = timings[0] if len(parts) == 1 else self._with_pauses(timings, parts)
        return replace(timing, on_clock=self._dated or (timing.start_s or 0) > CLOCK_TIME)

    def _stated(self, part: Part, rate_hz: float | None) -> Timing:
        table, rate = self._table, rate_hz or part.rate_hz
        if rate is None:
            raise _no_rate(table)
        notices = [] if rate_hz else [*table.rate_notices]
        if part.rate_hz and not math.isclose(part.rate_hz, rate, rel_tol=1e-3):
            notices.append(_overruled(table, part.rate_hz, rate))
        if table.has_empty_rows:
            message = (
                f"{table.label}: empty rows among the samples were passed over; "
                "write nan in those that are lost samples"
            )
            notices.append(Notice("left-out", "rows", message))
        return Timing(rate, part.rows, part.start_s, part.rate_hz, notices=notices)

    def _stamped(self, stamps: Stamps, rows: range, rate_hz: float | None) -> Timing:
        table, time = self._table, stamps.values[rows.start : rows.stop]
        if time[-1] == time[0]:
            if rate_hz:
                message = (
                    f"{table.label}: the time stands still, and was set aside for the rate that you gave"
                )
                return Timing(rate_hz, rows, notices=[Notice("rate-assumed", "time", message)])
            raise _repeated(table, time, rows)
        given = rate_hz or (table.rate_hz if stamps.doubtful else None)
        if (
            table.rate_hz
            and not table.rate_notices
            and follows_rate(time, 1 / (table.rate_hz * stamps.seconds))
        ):
            timing = Timing(table.rate_hz, rows)
        else:
            timing = self._by_stamps(time, rows, stamps.seconds, trust_rows=bool(given))
        found, notices = timing.rate_hz, stamps.notices + timing.notices
        if stamps.doubtful:
            notices += _contradicted(table, found, given or found, stamps.seconds)
        elif rate_hz and not math.isclose(rate_hz, found, rel_tol=1e-3):
            notices.append(_overruled(table, found, rate_hz))
        elif not rate_hz and table.rate_hz and not math.isclose(table.rate_hz, found, rel_tol=5e-3):
            message = (
                f"{table.label} states {table.rate_hz:g} Hz, but its time column gives {found:g} Hz, "
                "which was used; give --rate if that is wrong"
            )
            notices.append(Notice("rate-assumed", "time", message))
        start_s = round(float(time[0]) * stamps.seconds, 15) + 0.0
        if timing.uneven:  # its first sample is not at the first stamp if the stamps were smoothed
            start_s, timing = start_s + timing.offset / found, replace(timing, offset=0.0)
        timing = replace(timing, rate_hz=given or found, own_rate_hz=found, start_s=start_s, notices=notices)
        return replace(timing, scale=found / timing.rate_hz) if stamps.doubtful else timing

    def _by_stamps(self, time: Array, rows: range, seconds: float, *, trust_rows: bool) -> Timing:
        """The rate that the stamps give, and where the rows lie. `trust_rows` sets uneven stamps aside."""
        label, spacing = self._table.label, even_spacing(time)
        grid = spacing or fit_grid(time)
        found = significant(1 / (grid.step * seconds), 15)
        even = Timing(found, rows, slots=grid.slots, offset=grid.offset / grid.step, scatter=grid.scatter)

        def assuming(message: str) -> Timing:
            return replace(even, notices=[Notice("rate-assumed", "time", f"{label}: {message}")])

        if grid.coarse and not trust_rows:
            return assuming(
                f"the time stamps are too coarse to show lost samples; on average they give {found:g} Hz. "
                "Give --rate if you know it better"
            )
        # Lost rows are missing observations, but a phone's input is bridged, as no model runs without it.
        settled = grid.scatter < IN_STEP and (grid.slots is None or not self._drives)
        if spacing and (settled or is_exact(time, spacing) or (trust_rows and grid.slots is not None)):
            return even
        jitter = Jitter.of(time)
        uneven = f"the time stamps are uneven ({jitter.describe(seconds)})"
        if trust_rows:
            return assuming(f"{uneven}, and were set aside for the rate that you gave")
        sampled: tuple[Array, float] | None = time, jitter.mean
        if not self._table.traced:
            if jitter.repeated_share and _is_slip(time):
                raise _repeated(self._table, time, rows)
            signals = [signal.first(min(len(rows), BLOCK), rows.start) for signal in self._signals[:16]]
            sampled = sampling_times(time, jitter, signals, near_grid=bool(spacing) and grid.slots is None)
        if sampled is None:
            return assuming(
                f"{uneven}, but seem to tell only when the rows arrived, so these were taken as evenly "
                f"spaced at {found:.6g} Hz; give --rate if you know it better"
            )
        times, step = sampled
        found = significant(1 / (step * seconds), 4)
        slots = allocate_column(len(rows))
        np.subtract(times, times[0], out=slots)
        slots *= seconds * found
        message = (
            f"{label}: {uneven}, so the samples were interpolated to {found:g} Hz; "
            f"give --rate {found:g} if they are evenly spaced and only the stamps are not"
        )
        offset = float(times[0] - time[0]) / step
        notices = [Notice("resampled", "time", message)]
        keeps_losses = grid.slots is not None and not self._drives
        bridged = math.inf if self._table.traced else 1.7 if keeps_losses else _BRIDGED
        return Timing(found, rows, slots=slots, uneven=True, bridged=bridged, offset=offset, notices=notices)

    def _with_pauses(self, timings: list[Timing], parts: list[Part]) -> Timing:
        first, rows = timings[0], range(parts[-1].rows.stop)
        rate_hz = first.own_rate_hz or first.rate_hz
        check_room(self._table.label, len(rows), 1)
        slots, uneven = allocate_column(len(rows)), False
        for timing, part in zip(timings, parts, strict=True):
            pace = 1.0 if timing.keeps_pace(first) else rate_hz / (timing.own_rate_hz or rate_hz)
            if part.cause and ("pause" not in part.cause or abs(pace - 1) > 0.05):
                cause = "the rate changes" if "pause" in part.cause else part.cause
                raise NeedsChoice(
                    f"{self._table.place(part.rows.start)}: {cause}, so the parts do not make one record; "
                    "choose one with --part N",
                    "--part",
                )
            shift = ((timing.start_s or 0) - (first.start_s or 0)) * rate_hz + timing.offset - first.offset
            in_step = abs(shift - round(shift)) < IN_STEP
            uneven |= timing.uneven or pace != 1 or not in_step
            own = np.arange(len(part.rows)) if timing.slots is None else timing.slots
            slots[part.rows.start : part.rows.stop] = pace * own + (round(shift) if in_step else shift)
        notices = [notice for timing in timings for notice in timing.notices]
        bridged = max(timing.bridged for timing in timings)
        if uneven and not first.uneven:
            message = f"{self._table.label}: the later parts were interpolated to be in step with the first"
            notices.append(Notice("resampled", "time", message))
        return replace(first, rows=rows, slots=slots, uneven=uneven, bridged=bridged, notices=notices)


def _is_slip(time: Array) -> bool:
    """Whether a few stamps are repeated among steps that are otherwise exact, which no jitter explains."""
    steps = np.diff(time[:BLOCK])
    middle = np.median(steps)
    return bool(middle > 0 and np.mean(abs(steps - middle) < 1e-3 * middle) > min(0.9, 1 - 2.5 / len(steps)))


def _repeated(table: Table, time: Array, rows: range) -> NeedsChoice:
    row = next(at + int(np.argmin(steps)) + 1 for at, steps in steps_of(time) if steps.min() == 0)
    return NeedsChoice(
        f"{table.place(rows[row])}: the time {time[row]:.12g} is repeated; delete the repeated row, "
        "or give --rate if every row is a sample and only the stamps are wrong",
        "--rate",
    )


def _no_rate(table: Table) -> NeedsChoice:
    numeric = [column for column in table.columns if column.numeric]
    hint = ""
    if table.axis:
        return NeedsChoice(
            f"{table.label}: its rows go by {table.axis!r}, which labid does not know as a time; "
            "if they are a time history, give the rate in Hz with --rate",
            "--rate",
        )
    for column in numeric[::-1] if len(numeric) > 1 else ():
        if (step := even_step(column)) and (step != 1 or not hint):
            hint = (
                f", or {option('--map', 'time', column.name)} if that, which steps by {step:.6g}, is the time"
            )
    return NeedsChoice(
        f"{table.label} states no sample rate and has no time column (it holds {table.rows} samples of "
        f"{listing(column.name for column in numeric)}); give the rate in Hz with --rate{hint}",
        "--rate",
    )


def _overruled(table: Table, found: float, given: float) -> Notice:
    message = (
        f"{table.label} has a rate of {found:g} Hz; the {given:g} Hz that you gave was used in its place"
    )
    return Notice("rate-assumed", "time", message)


def _contradicted(table: Table, found: float, used: float, seconds: float) -> list[Notice]:
    name = table.time.name if table.time else ""
    if name == "X_Value":  # LabVIEW counts samples where it was told no step
        return []
    unit = {1.0: "s", 1e-3: "ms", 1e-6: "us", 1e-9: "ns"}[seconds]
    message = (
        f"{table.label}: if {name!r} is in {unit}, it gives {found:g} Hz and not the {used:g} Hz that was "
        f"used; to go by it, give {option('--unit', name, unit)} and no --rate"
    )
    return [Notice("rate-assumed", "time", message)]
