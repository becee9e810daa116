"""Read records, finished or not, without ever changing them."""

import json
import math
from contextlib import suppress
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any, get_args

import h5py
import numpy as np

from labid.errors import RecordError, RigError
from labid.filling import fill_in
from labid.output import is_being_written
from labid.record import Record, Status
from labid.results import Notice
from labid.rig import Rig, load_rig, parse_rig
from labid.storage.checksums import Salvaged, read_samples
from labid.storage.hdf5 import header_checksum
from labid.storage.layout import FORMAT, FORMAT_VERSION
from labid.storage.opening import UNREADABLE, Source, opened
from labid.types import Array

_ATTEMPTS = 5  # at a record that grows, whose structure may be caught half written
_COPY_AGAIN = "copy it again from where it was made"


def _is_ours(file: h5py.File) -> bool:
    marker = file.attrs.get("format")
    return isinstance(marker, str) and marker == FORMAT


def is_labid_record(path: str | PathLike[str]) -> bool:
    """Whether this is an HDF5 file in labid's format, of any version."""
    try:
        with opened(Path(path)) as (file, _):
            return _is_ours(file)
    except UNREADABLE:
        return False


def created_at(path: Path) -> datetime | None:
    """When a labid record was made; None for any other file."""
    with suppress(*UNREADABLE), opened(path) as (file, _):
        return datetime.fromisoformat(str(file.attrs["created"]))
    return None


def read_volts(path: Path, first: int, count: int) -> Array:
    """Up to `count` raw samples of a record that may still be growing. After an OSError, try again."""
    return _read_rows(path, "samples", first, count)


def read_drive(path: Path, first: int, count: int) -> Array:
    """Up to `count` samples of the volts that a run commanded; none from a copy, which has no drive."""
    try:
        return _read_rows(path, "drive", first, count)
    except OSError:
        return np.zeros(0)


def read_wanted(path: Path) -> Array | None:
    """The displacement (m) that the table was to have at each sample, if the record says."""
    with suppress(*UNREADABLE), opened(path) as (file, _):
        return np.asarray(file["wanted"][()])
    return None


def _read_rows(path: Path, dataset: str, first: int, count: int) -> Array:
    try:
        with opened(path) as (file, _):
            valid = int(file["n_valid"][0])
            return np.asarray(file[dataset][first : min(first + count, valid)])
    except UNREADABLE as error:
        raise OSError(str(error)) from None


def read_hdf5(path: str | PathLike[str], rig: Rig | str | PathLike[str] | None = None) -> Record:
    """Open a record in SI units. A `rig` replaces the one inside and picks the channels by name.

    Where `rig` gives a channel another sensitivity than it had on the hardware, the volts are calibrated
    anew, with a warning. A file that is cut short or damaged gives the samples that are sound, with a
    warning, or is refused.
    """
    path = Path(path)
    wanted = None if rig is None else load_rig(rig)
    if not path.is_file():
        raise RecordError(f"{path}: there is no such file; check the name and the folder")
    for _ in range(_ATTEMPTS - 1):
        before = path.stat()
        with suppress(RecordError):
            record = _read_once(path, wanted)
            if record.status != "interrupted" or all(notice.code != "damaged" for notice in record.warnings):
                return record
        if not is_being_written(path) and path.stat().st_mtime_ns == before.st_mtime_ns:
            break
    return _read_once(path, wanted)


def _read_once(path: Path, rig: Rig | None) -> Record:
    try:
        with opened(path) as (file, source):
            _check_format(file, path)
            return _read(file, source, path, rig)
    except PermissionError as error:
        raise RecordError(f"{path} cannot be read ({error.strerror}); check its permissions") from None
    except UNREADABLE as error:
        cause = str(error).partition("\n")[0]
        raise RecordError(f"{path} is damaged, cut short or not HDF5 ({cause}); {_COPY_AGAIN}") from None


def _check_format(file: h5py.File, path: Path) -> None:
    if not _is_ours(file):
        raise RecordError(f"{path} is an HDF5 file, but no labid record; export it from its program as CSV")
    version = int(file.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise RecordError(
            f"{path} has record format {version}, and this labid reads formats up to {FORMAT_VERSION}; "
            "upgrade labid"
        )


def _read(file: h5py.File, raw: Source, path: Path, rig: Rig | None) -> Record:
    names, units = (tuple(file[name].asstr()[()]) for name in ("names", "units"))
    samples, rate_hz = int(file["n_valid"][0]), float(file.attrs["rate_hz"])
    status: Any = _text(file, "status")
    source, scale = file["samples"], file["scale"][()]
    if not (0 <= samples <= len(source) and source.shape[1] == len(names) == len(scale)):
        raise ValueError("its datasets disagree in size")
    if "header_checksum" in file.attrs and file.attrs["header_checksum"] != header_checksum(file):
        raise ValueError("its rate, calibration or rig is not what was written")
    if not 0 < rate_hz < math.inf or status not in get_args(Status):
        raise ValueError("its rate or status is not valid")

    rig = rig or _carried_rig(file, path)
    columns = list(range(len(names))) if rig is None else _columns(path, rig, names, units)
    warnings = [Notice(**notice) for notice in json.loads(_text(file, "warnings"))]
    recorded = scale = scale[columns]
    if rig and file.attrs["in_volts"] and not file.attrs["simulated"]:  # a simulated calibration is exact
        scale = _recalibrate(rig, recorded, warnings)
    full_scale = file["full_scale"][()][columns] * np.abs(scale / recorded) if "full_scale" in file else None
    found = read_samples(file, samples, status in ("complete", "stopped"), columns, scale)
    values, samples, reason = found.values, len(found.values), _text(file, "reason")
    if not samples and found.lacking:
        raise ValueError(f"none of its {found.lacking} samples is left")

    start_s = float(file.attrs["start_s"])
    damage = _describe_damage(found, raw, start_s, rate_hz)
    if status in ("aborted", "interrupted") and not any(notice.code == status for notice in warnings):
        intact = "" if damage else f" Its {samples} samples are intact."
        message = f"The run ended early: {reason.rstrip('.')}.{intact}"
        warnings.append(Notice("aborted" if status == "aborted" else "interrupted", path.name, message))
    if damage:
        warnings.append(Notice("damaged", path.name, f"{path.name} {damage}; {_COPY_AGAIN}."))
    if found.lacking or found.damaged:
        status, reason = "interrupted", f"the file {damage}"
    record = Record(
        values=values,
        rate_hz=rate_hz,
        names=tuple(channel.name for channel in rig.channels) if rig else names,
        units=tuple(channel.si_unit for channel in rig.channels) if rig else units,
        rig=rig,
        start_s=start_s,
        path=path,
        status=status,
        reason=reason,
        simulated=bool(file.attrs["simulated"]),
        rest_samples=min(int(file.attrs["rest_samples"]), samples),
        full_scale=None if full_scale is None else tuple(full_scale.tolist()),
        warnings=tuple(warnings),
        details=_details(file),
    )
    return fill_in(record, [names[column] for column in columns])


def _describe_damage(found: Salvaged, raw: Source, start_s: float, rate_hz: float) -> str:
    """What is wrong with the file, to follow its name; empty if nothing is."""
    is_cut, losses = raw.real_bytes < raw.stated_bytes, []
    if found.damaged:
        first_s, last_s = (start_s + edge / rate_hz for edge in (found.damaged[0][0], found.damaged[-1][1]))
        count = sum(last - first for first, last in found.damaged)
        losses.append(f"{count} samples between {first_s:.2f} s and {last_s:.2f} s are taken as missing")
    if found.lacking:
        kept = len(found.values)
        losses.append(f"only the first {kept} of its {kept + found.lacking} samples can be read")
    if not losses and (raw.is_unclosed or not is_cut):  # a write that failed also leaves a file short
        return ""
    return (
        f"is {'cut short' if is_cut else 'damaged'}: {', and '.join(losses) or 'its samples are all there'}"
    )


def _recalibrate(rig: Rig, recorded: Array, warnings: list[Notice]) -> Array:
    scale = recorded.copy()
    for column, channel in enumerate(rig.channels):
        before = channel.si_factor / recorded[column]
        if channel.sensitivity is not None and not math.isclose(channel.sensitivity, before):
            scale[column] = channel.si_factor / channel.sensitivity
            message = (
                f"Channel {channel.name!r} was recorded at {before:g} V per "
                f"{channel.own_unit}, and is read at the rig's {channel.sensitivity:g}. "
                "To keep the recorded sensitivity, remove the rig's."
            )
            warnings.append(Notice("recalibrated", channel.name, message))
    return scale


def _text(file: h5py.File, name: str) -> str:
    dataset = file[name]
    return bytes(dataset[0] if dataset.shape else dataset[()]).decode(errors="replace")


def _carried_rig(file: h5py.File, path: Path) -> Rig | None:
    if "rig" not in file:
        return None
    try:
        return parse_rig(_text(file, "rig"), f"the rig inside {path}")
    except RigError as error:
        raise RecordError(f"{error}\nUpgrade labid, or give another rig with --rig") from None


def _columns(path: Path, rig: Rig, names: tuple[str, ...], units: tuple[str, ...]) -> list[int]:
    folded, columns = [name.casefold() for name in names], []
    for channel in rig.channels:
        found = [name for name in (channel.name, channel.column) if name and name.casefold() in folded]
        if not found:
            raise RecordError(
                f"{path} has no channel {channel.name!r}; it holds {', '.join(names)}. "
                "Name one of them as that channel's column in the rig"
            )
        column = folded.index(found[0].casefold())
        if units[column] != channel.si_unit:
            raise RecordError(
                f"{path}: {names[column]!r} is in {units[column] or 'no stated unit'}, but the rig's "
                f"{channel.name!r} measures {channel.measures}; correct the rig, or import the file with it"
            )
        columns.append(column)
    return columns


def _details(file: h5py.File) -> dict[str, Any]:
    details = dict(json.loads(_text(file, "details")))
    if notes := _text(file, "notes"):
        details["notes"] = notes.split("\n")
    with suppress(*UNREADABLE):  # an imported record has none, and a cut may have taken them
        details["drive_changes"] = [
            {"time_s": time, "amplitude": volts, "frequency": None if math.isnan(hertz) else hertz}
            for time, volts, hertz in file["drive_changes"][()].tolist()
            if time > 0  # a crash can leave a row that was never filled
        ]
    return details
