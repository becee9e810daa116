"""Put the chosen columns side by side on one time base, and account for what is missing."""

import math
from dataclasses import dataclass, replace

import numpy as np

from labid.errors import RecordError
from labid.formats.clocks.aligning import Alignment, align
from labid.formats.clocks.parts import PartChoice, choose_parts
from labid.formats.clocks.resampling import Placing, place
from labid.formats.clocks.timing import IN_STEP, Clock, Timing
from labid.formats.contents import BLOCK, Column, NeedsChoice, Table
from labid.formats.limits import check_room
from labid.formats.matching import Source
from labid.record import Record, allocate_samples
from labid.results import Notice
from labid.types import Array


@dataclass(frozen=True, eq=False)
class Signal:
    """A channel of the record to be, and where it comes from."""

    name: str
    unit: str
    factor: float
    source: Source
    is_input: bool


def join(
    signals: list[Signal], rate_hz: float | None, part: PartChoice | None, how: Alignment | None
) -> Record:
    """The record of the time that all signals cover."""
    columns: dict[Table, list[Column]] = {}
    for signal in signals:
        columns.setdefault(signal.source.table, []).append(signal.source.column)
    timings = _timings(columns, {signal.source.table for signal in signals if signal.is_input}, rate_hz, part)
    notices = [notice for table, timing in timings.items() for notice in table.notices + timing.notices]
    common_hz, placings, of_clocks = align(timings, columns, how, rate_hz)

    begin = math.ceil(max(placing.shift for placing in placings.values()) - IN_STEP)
    samples = math.floor(min(placing.end for placing in placings.values()) + IN_STEP) + 1 - begin
    labels = " and ".join(dict.fromkeys(table.label for table in timings))
    if samples < 2:
        raise NeedsChoice(
            f"{labels} share no span of time; give files of one run, "
            "or --align starts if their clocks differ",
            "--align",
        )
    if any(_reaches_beyond(placing, samples) for placing in placings.values()):
        message = (
            f"{labels}: the channels cover different times; "
            f"only the {samples} samples that all share were kept"
        )
        notices.append(Notice("left-out", "samples", message))
    notices += of_clocks

    check_room(labels, samples, len(signals))
    values = allocate_samples(samples, len(signals))
    first = next(iter(placings.values())).timing
    start_s = 0.0 if first.on_clock else (first.start_s or 0.0) * first.scale + begin / common_hz
    for index, signal in enumerate(signals):
        placing = placings[signal.source.table]
        placing = replace(placing, shift=placing.shift - begin)
        place(values[:, index], signal.source.column, signal.factor, placing)
        notices += _account(values[:, index], signal, placing, start_s, common_hz)
    names, units = tuple(signal.name for signal in signals), tuple(signal.unit for signal in signals)
    path, warnings = signals[0].source.table.path, tuple(dict.fromkeys(notices))
    return Record(values, common_hz, names, units, start_s=start_s, path=path, warnings=warnings)


def _reaches_beyond(placing: Placing, samples: int) -> bool:
    """Whether a table spans more than a record of so many samples; one out of step always loses an end."""
    allowance = 0 if placing.in_step else 1
    return placing.end - placing.shift >= samples - 2 * IN_STEP + allowance


def _timings(
    columns: dict[Table, list[Column]], driving: set[Table], rate_hz: float | None, part: PartChoice | None
) -> dict[Table, Timing]:
    for table in columns:
        if table.rows < 2:
            raise RecordError(f"{table.label} holds only one sample; export the whole time history")
    clocks = {table: Clock(table, rate_hz, own, table in driving) for table, own in columns.items()}
    parts = choose_parts({table: clock.parts for table, clock in clocks.items()}, part)
    timings = {table: clock.timing(parts[table], rate_hz) for table, clock in clocks.items()}
    timed = {table: timing for table, timing in timings.items() if timing.own_rate_hz}
    if rate_hz and not all(timing.keeps_pace(next(iter(timed.values()))) for timing in timed.values()):
        # No one rate can be true of clocks that differ, so it is the rate to bring them to.
        timings |= {table: clocks[table].timing(parts[table], None) for table in timed}
    return timings


def _account(values: Array, signal: Signal, placing: Placing, start_s: float, rate_hz: float) -> list[Notice]:
    """Warn of missing observations, and refuse a gap in an input."""
    missing, first = 0, 0
    for at in range(0, len(values), BLOCK):
        absent = np.isnan(values[at : at + BLOCK])
        first = first if missing else at + int(absent.argmax())
        missing += int(absent.sum())
    if not missing:
        return []
    table, row, when = signal.source.table, placing.row_at(first), start_s + first / rate_hz
    count = f"{missing} of {len(values)} samples {'is' if missing == 1 else 'are'} missing"
    if signal.is_input:
        raise RecordError(
            f"{table.place(row)}: there is a gap in the input {signal.name!r} at {when:.6g} s "
            f"({count}), and the model cannot be driven across it; fill the gap, or save the part before "
            "or after it as a file"
        )
    if missing == len(values):
        raise RecordError(
            f"{table.label}: column {signal.source.label!r} has no values; export that channel again"
        )
    message = (
        f"{table.place(row)}: {signal.name!r} has a gap at {when:.6g} s; {count}, "
        "and the filters step over missing observations"
    )
    return [Notice("missing-samples", signal.name, message)]
