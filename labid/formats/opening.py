"""Open any file as a record, or look into it first."""

import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, get_args

import numpy as np

from labid.errors import RecordError
from labid.filling import fill_in
from labid.formats.choosing import choose_signals, main_table, signal_sources
from labid.formats.clocks.aligning import Alignment
from labid.formats.clocks.joining import join
from labid.formats.clocks.parts import PartChoice, choose_parts, default_part
from labid.formats.clocks.timing import Clock
from labid.formats.contents import NeedsChoice, Table
from labid.formats.matching import label_columns
from labid.formats.readers import OWN, format_of, read_contents
from labid.formats.simulated import take_marks
from labid.formats.text.wrapping import unwrap
from labid.record import Record
from labid.rig import Rig, load_rig
from labid.types import Array

Paths = str | PathLike[str] | Sequence[str | PathLike[str]]

_PREVIEW_ROWS = 20


@dataclass(frozen=True, eq=False)
class FilePreview:
    """What a file holds, as it stands: no unit is converted, and the time column is left out."""

    names: tuple[str, ...]  # what `mapping` and `units` may call the columns
    units: tuple[str, ...]  # "" where the file gives none
    rate_hz: float | None  # None where the file does not tell
    rows: Array  # (up to 20, columns), the first ones
    samples: int
    parts: tuple[str, ...] = ()  # a description of each, where the file has pauses or several runs
    part: PartChoice = 1  # the one that the rate and the rows are of
    clocks: int = 1  # tables with a time of their own; `align` matters if there are several
    wrapped: bool | None = None  # read as one series along the lines; None where it cannot be one


def open_record(
    path: Paths,
    rig: Rig | str | PathLike[str] | None = None,
    *,
    rate_hz: float | None = None,
    mapping: Mapping[str, str | int] | None = None,
    units: Mapping[str, str] | Mapping[int, str] | Mapping[str | int, str] | None = None,
    part: PartChoice | None = None,
    align: Alignment | None = None,
    wrapped: bool | None = None,
) -> Record:
    """Open a record of any format, or join several files that hold channels of one run.

    With a rig, given or carried by the file, the columns are the rig's channels in SI units; without one
    they are the file's own. `mapping` is {channel: column or its position from 1}, and may name the column
    that is "time".
    `units` is {column or channel: unit}, where a unit may be a sensitivity such as "100 mV/g".
    `part` is the number, from 1, of one part of a file that has pauses or several runs, or "all".
    `align` joins files by their "stamps", their "starts" or the "motion" that they share.
    `wrapped` says whether a text file's values run along its lines as one series.
    These and `rate_hz` go before what the file says. Raises `NeedsChoice` where one of them is needed.
    """
    paths = _paths(path)
    chosen = None if rig is None else load_rig(rig)
    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise NeedsChoice(f"--rate is {rate_hz:g}; give the samples per second, a positive number", "--rate")
    if not (part in (None, "all") or (isinstance(part, int | np.integer) and part > 0)):
        raise NeedsChoice(f"--part is {part!r}; give a part's number, from 1, or all", "--part")
    if align not in (None, *get_args(Alignment)):
        raise NeedsChoice(f"--align is {align!r}; give one of {', '.join(get_args(Alignment))}", "--align")
    as_it_is = len(paths) == 1 and not (rate_hz or mapping or units) and part in (None, 1, "all")
    if as_it_is and format_of(paths[0]) is OWN:
        from labid.storage import read_hdf5

        return read_hdf5(paths[0], chosen)

    with ExitStack() as resources:
        tables, fields = _read(paths, wrapped, resources)
        carried = fields.pop("rig", None)
        chosen = chosen or carried
        columns = {name: str(column) for name, column in (mapping or {}).items()}
        given_units = {str(key): unit for key, unit in (units or {}).items()}
        signals = choose_signals(tables, chosen, columns, given_units)
        record = join(signals, rate_hz, part, align)
    if len(paths) > 1:
        fields.pop("rest_samples", None)  # the start may have been cut
    fields.setdefault("details", {"imported_from": [each.name for each in paths]})
    return fill_in(replace(record, rig=chosen, **fields), [each.source.column.name for each in signals])


def preview_file(path: Paths, *, part: PartChoice | None = None, wrapped: bool | None = None) -> FilePreview:
    """The columns of a file, or of several, for choosing the options of `open_record`."""
    with ExitStack() as resources:
        tables, _ = _read(_paths(path), wrapped, resources)
        sources = signal_sources(label_columns(tables), [], [])
        main = main_table(sources)
        shown = FilePreview((), (), None, np.empty(0), main.rows)
        first_row = 0
        with suppress(NeedsChoice):
            if main.rows > 1:
                clock = Clock(main, None, [each.column for each in sources if each.table is main], False)
                if len(clock.parts) > 1:
                    described = tuple(each.describe(clock.parts[0]) for each in clock.parts)
                    shown = replace(shown, parts=described, part=part or default_part(clock.parts))
                timing = clock.timing(choose_parts({main: clock.parts}, part)[main], None)
                shown = replace(shown, rate_hz=timing.rate_hz, samples=timing.samples)
                first_row = timing.rows[0]
        rows = np.full((min(main.rows - first_row, shown.samples, _PREVIEW_ROWS), len(sources)), np.nan)
        for index, source in enumerate(sources):
            head = source.column.first(len(rows), first_row if source.table is main else 0)
            rows[: len(head), index] = head
    return replace(
        shown,
        names=tuple(source.label for source in sources),
        units=tuple(source.column.unit for source in sources),
        rows=rows,
        clocks=len({source.table for source in sources}),
        wrapped=main.wrapped if main.wrapped or (main.may_wrap and len(main.columns) > 1) else None,
    )


def _paths(path: Paths) -> list[Path]:
    paths = [Path(path)] if isinstance(path, str | PathLike) else list(dict.fromkeys(map(Path, path)))
    if not paths:
        raise RecordError("no file was given; name at least one")
    return paths


def _read(
    paths: list[Path], wrapped: bool | None, resources: ExitStack
) -> tuple[list[Table], dict[str, Any]]:
    tables: list[Table] = []
    fields: dict[str, Any] = {}
    simulated = False
    for path in paths:
        contents = read_contents(path, resources)
        fields = contents.fields | fields
        simulated |= contents.fields.get("simulated", False)
        for table in contents.tables:
            simulated |= take_marks(table)
        tables += [
            unwrap(table, wrapped, resources) for table in contents.tables if table.rows and table.columns
        ]
    return tables, fields | {"simulated": simulated}
