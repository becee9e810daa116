"""LabVIEW's TDMS, through npTDMS, a chunk at a time."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from nptdms import TdmsChannel, TdmsFile
from nptdms.log import log_manager
from nptdms.reader import TdmsReader
from nptdms.scaling import get_scaling
from nptdms.timestamp import TdmsTimestamp

from labid.errors import RecordError
from labid.formats import spectra
from labid.formats.contents import Column, Contents, Segment, Table, array_blocks
from labid.formats.limits import check_columns, check_shape
from labid.formats.readers.failures import unreadable
from labid.formats.text.headings import bare_unit
from labid.formats.text.rates import axis_seconds, rate_from_binary
from labid.results import Notice
from labid.types import Array

_LEAD_IN = 28  # bytes: tag, table of contents, version, and the offsets of the next segment and of the data
_BIG_ENDIAN = 1 << 6
_OPEN = b"\xff" * 8  # the length of a segment that was still being written
_EPOCH = np.datetime64("1970-01-01")
_UNIT = ("unit_string", "NI_UnitDescription")
_OF_SEGMENT = {"wf_increment", "wf_start_offset", "wf_start_time", "wf_xunit_string", "wf_time_pref", *_UNIT}
_SCALING = ("NI_Scale[", "NI_Scaling_Status", "NI_Number_Of_Scales")

Properties = Mapping[str, Any]


class _History(TdmsReader):
    """npTDMS keeps only the last value of a property, so this watches it read each segment."""

    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        self.stated: dict[str, dict[int, Properties]] = {}  # by channel, then by the row that they apply from
        self.rescaled: dict[str, int] = {}  # the row at which a channel's scales first change
        self._scales: dict[str, tuple[int, Properties]] = {}
        self._rows: dict[str, int] = {}
        self.read_metadata()

    def _update_object_metadata(self, *arguments: Any) -> None:
        self._rows = {path: each.num_values for path, each in self.object_metadata.items()}
        super()._update_object_metadata(*arguments)

    def _update_object_properties(self, properties: Any, *arguments: Any) -> None:
        super()._update_object_properties(properties, *arguments)
        for path, pairs in (properties or {}).items():
            known, row = self.object_metadata[path].properties, self._rows.get(path, 0)
            if any(key in _OF_SEGMENT for key, _ in pairs):
                self.stated.setdefault(path, {})[row] = {
                    key: known[key] for key in _OF_SEGMENT & known.keys()
                }
            if any(key.startswith(_SCALING) for key, _ in pairs):
                scales = {key: value for key, value in known.items() if key.startswith(_SCALING)}
                first_row, first = self._scales.setdefault(path, (row, scales))
                if row == first_row:
                    self._scales[path] = row, scales
                elif scales != first:
                    self.rescaled.setdefault(path, row)


def read(path: Path, resources: ExitStack) -> Contents:
    """Read the scaled channels; those of one group with one time base make a table."""
    log_manager.set_level(logging.ERROR)  # its warnings would repeat ours
    notices = _check_whole(path)
    with path.open("rb") as raw:
        history = _History(raw)
    file = resources.enter_context(TdmsFile.open(resources.enter_context(path.open("rb"))))
    channels = [channel for group in file.groups() for channel in group.channels() if len(channel)]
    check_columns(path, len(channels))
    tables: dict[tuple[object, ...], Table] = {}
    complex_names = []
    for channel in channels:
        stated = {
            row: each for row, each in history.stated.get(channel.path, {}).items() if row < len(channel)
        }
        owners = channel.properties, file[channel.group_name].properties, file.properties
        is_rescaled = history.rescaled.get(channel.path, np.inf) < len(channel)
        fault = "it changes from one segment to another" if is_rescaled else _scaling_fault(owners)
        kind = "f" if fault else channel.dtype.kind
        complex_names += [channel.name] * (kind == "c")
        if kind not in "iufbM":
            continue
        check_shape(path, len(channel))
        rate_hz, start_s, segments = _segments(channel, stated)
        table = Table(path, [], len(channel), channel.group_name, rate_hz, start_s, _axis(channel.properties))
        table = tables.setdefault((table.name, table.rows, table.axis, rate_hz, start_s, *segments), table)
        table.segments, table.notices = segments, [*notices]
        column = Column(channel.name, _unit(channel.properties), partial(_blocks, path, channel))
        column.stamps = kind == "M"
        column.take_units(path, {row: _unit(each) for row, each in stated.items() if _unit(each)})
        if fault:
            column.blocks = array_blocks(np.broadcast_to(np.nan, len(channel)))
            column.problem = (
                f"{path}: the scaling of {channel.name!r} cannot be applied, as {fault}; save the scaled "
                "values from LabVIEW, or choose the other channels with --map"
            )
        table.columns.append(column)
    if complex_names and not tables:
        raise spectra.refusal(path, f"{complex_names[0]!r} is complex")
    return Contents(list(tables.values()))


def _unit(properties: Properties) -> str:
    return bare_unit(str(next(filter(None, map(properties.get, _UNIT)), "")))


def _scaling_fault(owners: tuple[Properties, ...]) -> str:
    """Why npTDMS would give other values than the scales of a channel, its group or its file call for."""
    for owner in owners:
        kinds = [str(kind) for key, kind in owner.items() if key.endswith("]_Scale_Type")]
        if kinds and owner.get("NI_Scaling_Status") != "scaled" and owner.get("NI_Number_Of_Scales") != 0:
            try:
                return "" if get_scaling(owner, {}, {}) else f"npTDMS does not know {' with '.join(kinds)}"
            except (KeyError, ValueError) as error:
                return f"it is incomplete ({error})"
    return ""


def _check_whole(path: Path) -> list[Notice]:
    """npTDMS reads what it can of a file that was cut short, so follow the chain of segments to the end."""
    size, position = path.stat().st_size, 0
    with path.open("rb") as file:
        while position < size:
            file.seek(position)
            lead = file.read(_LEAD_IN)
            if len(lead) < _LEAD_IN or lead[:4] != b"TDSm":
                break
            if lead[12:20] == _OPEN:
                message = (
                    f"{path} was not closed by the program that wrote it, so the run may have been cut "
                    "short; the samples that it holds were read"
                )
                return [Notice("interrupted", "samples", message)]
            position += _LEAD_IN + int.from_bytes(lead[12:20], "big" if lead[4] & _BIG_ENDIAN else "little")
    if position != size:
        raise RecordError(
            f"{path} is truncated: its last segment is incomplete; copy it again, "
            "or repair it with LabVIEW's TDMS Defragment"
        )
    return []


def _axis(properties: Properties) -> str:
    unit, *names = (
        str(properties.get(key, "")) for key in ("wf_xunit_string", "wf_xname", "NI_ExpXDimension")
    )
    return next(filter(spectra.is_frequency, names), "" if axis_seconds(unit) else unit)


def _segments(
    channel: TdmsChannel, stated: dict[int, Properties]
) -> tuple[float | None, float | None, list[Segment]]:
    """A channel's rate and start, and where they are stated anew."""
    segments = []
    for row, properties in stated.items():
        rate_hz, start_s = _time_base(properties, dated=True)
        if rate_hz:
            segments.append(Segment(row, rate_hz, start_s))
    if len({(each.rate_hz, each.start_s) for each in segments}) < 2:
        return *_time_base(channel.properties), []
    first, *later = segments
    return first.rate_hz, (first.start_s or 0.0) - first.row / first.rate_hz, later


def _time_base(properties: Properties, *, dated: bool = False) -> tuple[float | None, float | None]:
    seconds = axis_seconds(str(properties.get("wf_xunit_string", ""))) or 0.0
    step = float(properties.get("wf_increment", 0)) * seconds
    if not 0 < step < np.inf or step == 1:  # LabVIEW writes 1 where it was told no step
        return None, None
    start_s = float(properties.get("wf_start_offset", 0)) * seconds
    started = properties.get("wf_start_time")
    started = started.as_datetime64() if isinstance(started, TdmsTimestamp) else started
    wants_date = dated or properties.get("wf_time_pref") != "relative"
    if wants_date and isinstance(started, np.datetime64) and started > _EPOCH:
        start_s += float((started - _EPOCH) / np.timedelta64(1, "s"))
    return rate_from_binary(step), start_s


def _blocks(path: Path, channel: TdmsChannel) -> Iterator[Array]:
    try:
        for chunk in channel.data_chunks():
            values = chunk[:]
            if values.dtype.kind == "M":
                values = (values - _EPOCH) / np.timedelta64(1, "s")
            yield from array_blocks(values)()
    except Exception as error:  # damage among the samples shows only now
        raise unreadable(path, error) from error
