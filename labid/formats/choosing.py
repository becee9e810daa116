"""Choose the columns that become a record's channels."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from labid.errors import RecordError
from labid.formats.clocks.finding import split_by_clock
from labid.formats.clocks.joining import Signal
from labid.formats.clocks.spacing import usual_step
from labid.formats.contents import BLOCK, Column, Table, listing
from labid.formats.matching import Source, find_column, label_columns, match_rig, require_channels
from labid.formats.scaling import scale_of, settle_bare_unit, warn_of_unused_sign
from labid.formats.text.headings import fold
from labid.results import Notice
from labid.rig import Rig
from labid.units import to_seconds


def choose_signals(
    tables: list[Table], rig: Rig | None, mapping: dict[str, str], units: Mapping[str, str]
) -> list[Signal]:
    """The channels of the record, each in a table that knows its time column."""
    files = " + ".join(dict.fromkeys(str(table.path) for table in tables))
    sources = label_columns(tables)
    channels = {channel.name: channel for channel in rig.channels} if rig else {}
    time_key = next((key for key in mapping if fold(key) == "time" and key not in channels), None)
    times = _time_sources(sources, mapping.pop(time_key), files) if time_key else []
    if rig:
        matched = match_rig(sources, rig, mapping, files)
    else:
        matched = {name: find_column(sources, column, "--map", files) for name, column in mapping.items()}

    given = _given_units(sources, units, matched, times, channels, files)
    available = signal_sources(sources, [source.column for source in matched.values()], times)
    if rig:
        require_channels(rig, matched, available, files)
    elif not matched:
        matched = {source.label: source for source in _main_signals(available)}
    signals = []
    for name, source in matched.items():
        if source.column.problem:
            raise RecordError(source.column.problem)
        if source.column in [time.column for time in times]:
            raise RecordError(f"{files}: --map makes {source.label!r} both the time and {name!r}; keep one")
        channel = channels.get(name)
        if source not in given:
            settle_bare_unit(source, channel, rig)
        if channel:
            warn_of_unused_sign(source, given.get(source), channel)
        unit, factor = scale_of(source, given.get(source), channel)
        signals.append(Signal(name, unit, factor, source, bool(channel and channel.is_input)))
    return signals


def _given_units(
    sources: list[Source],
    units: Mapping[str, str],
    matched: dict[str, Source],
    times: list[Source],
    channel_names: Iterable[str],
    files: str,
) -> dict[Source, str]:
    """The unit that --unit gives each column, by its channel or its name. A unit of time is set at once."""
    by_channel = {fold(name): [source] for name, source in matched.items()}
    if times:
        by_channel["time"] = times
    declared, given = set(map(fold, channel_names)), {}
    for name, unit in units.items():
        alike = by_channel.get(fold(name)) or [s for s in sources if fold(s.column.name) == fold(name)]
        if not alike and fold(name) in declared:
            continue  # asked for later, with the other channels that have no column
        for source in alike or [find_column(sources, name, "--unit", files)]:
            given[source] = unit
            if to_seconds(unit):
                source.column.unit = unit
    return given


def _time_sources(sources: list[Source], name: str, files: str) -> list[Source]:
    """The column that --map calls the time; each of several files may have one of that name."""
    alike = [source for source in sources if fold(source.column.name) == fold(name)]
    if len(alike) == len({source.table for source in alike}) > 1:
        return alike
    return [find_column(sources, name, "--map", files)]


def signal_sources(sources: list[Source], wanted: list[Column], times: list[Source]) -> list[Source]:
    """The columns that may be channels. Each is moved to a table of those that share its time.

    Spectra are dropped, unless they are wanted or all that there is.
    """
    homes: dict[Column, Table] = {}
    refusal = None
    for table in dict.fromkeys(source.table for source in sources):
        chosen = next((time.column for time in times if time.table is table), None)
        try:
            homes |= {column: own for own in split_by_clock(table, wanted, chosen) for column in own.columns}
        except RecordError as error:
            if any(column in wanted for column in table.columns):
                raise
            refusal = error
    for source in sources:
        source.table = homes.get(source.column, source.table)
    signals = [
        source
        for source in sources
        if source.column in homes
        and source.column.numeric
        and not source.column.stamps
        and fold(source.column.unit) != "sequence"
    ]
    if signals or wanted:
        return signals
    problem = next((source.column.problem for source in sources if source.column.problem), "")
    raise refusal or RecordError(
        problem or f"{sources[0].table.path} holds no signal beside the time; export the channels too"
    )


def main_table(sources: list[Source]) -> Table:
    """The table that is opened where no channels are named."""
    return max((source.table for source in sources), key=lambda table: (table.preferred, table.rows))


def _main_signals(available: list[Source]) -> list[Source]:
    """Without a rig: in each file, the channels that have the rate and about the span of its longest."""
    kept: list[Source] = []
    for path in dict.fromkeys(source.table.path for source in available):
        own = [source for source in available if source.table.path == path]
        main, tables = main_table(own), dict.fromkeys(source.table for source in own)
        alike = [table for table in tables if table is main or _goes_with(table, main)]
        kept += [source for source in own if source.table in alike]
        if left := listing(source.label for source in own if source.table not in alike):
            message = (
                f"{path}: {left} left out, being of another kind, rate or span of time; "
                "choose channels with --map"
            )
            main.notices.append(Notice("left-out", "channels", message))
    return kept


def _goes_with(table: Table, main: Table) -> bool:
    (step, start), (main_step, main_start) = _pace(table), _pace(main)
    return (
        table.preferred == main.preferred
        and table.rows >= 0.95 * main.rows
        and math.isclose(step, main_step, rel_tol=5e-3)
        and not abs(start - main_start) > 0.05 * main.rows * step
    )


def _pace(table: Table) -> tuple[float, float]:
    """Roughly a table's step, 0 if unknown, and its start, NaN if unknown."""
    head = np.empty(0) if table.time is None else table.time.first_finite(BLOCK)
    if table.time is None or not len(head):
        return 1 / (table.rate_hz or math.inf), math.nan if table.start_s is None else table.start_s
    seconds = to_seconds(table.time.unit) or 1.0
    return usual_step(head)[0] * seconds, head[0] * seconds
