"""Read records, finished or not, without ever changing them."""

import json
import math
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, get_args

import h5py
import numpy as np

from labid.errors import RecordError, RigError
from labid.record import Record, Status, allocate_samples
from labid.results import Notice
from labid.rig import Rig, load_rig, parse_rig
from labid.storage.layout import FORMAT, FORMAT_VERSION
from labid.types import Array

_BYTES_AT_ONCE = 4 * 2**20


def _opened(path: Path) -> h5py.File:
    # On Windows even a reader's lock makes the writes of a run fail, so none is taken. Only a file that
    # this program has open already must be opened with its lock. One that was never closed needs SWMR.
    for swmr, locking in ((False, False), (True, False), (True, None)):
        with suppress(OSError):
            return h5py.File(path, "r", swmr=swmr, locking=locking)
    return h5py.File(path, "r")


def _is_ours(file: h5py.File) -> bool:
    marker = file.attrs.get("format")
    return isinstance(marker, str) and marker == FORMAT


def is_labid_record(path: str | PathLike[str]) -> bool:
    """Whether this is an HDF5 file in labid's format, of any version."""
    try:
        with _opened(Path(path)) as file:
            return _is_ours(file)
    except (OSError, RuntimeError, KeyError):
        return False


def read_volts(path: Path, first: int, count: int) -> Array:
    """Up to `count` raw samples of a record that may still be growing."""
    with _opened(path) as file:
        valid = int(file["n_valid"][0])
        return np.asarray(file["samples"][first : min(first + count, valid)])


def read_hdf5(path: str | PathLike[str], rig: Rig | str | PathLike[str] | None = None) -> Record:
    """Open a record in SI units. A `rig` replaces the one inside and picks the channels by name.

    Where `rig` gives a channel another sensitivity than it had on the hardware, the volts are calibrated
    anew, with a warning.
    """
    path = Path(path)
    wanted = None if rig is None else load_rig(rig)
    if not path.is_file():
        raise RecordError(f"{path}: there is no such file; check the name and the folder")
    try:
        with _opened(path) as file:
            _check_format(file, path)
            return _read(file, path, wanted)
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, IndexError) as error:
        cause = str(error).partition("\n")[0]
        raise RecordError(
            f"{path} is damaged, cut short or not HDF5 ({cause}); copy it again from where it was made"
        ) from None


def _check_format(file: h5py.File, path: Path) -> None:
    if not _is_ours(file):
        raise RecordError(f"{path} is an HDF5 file, but no labid record; export it from its program as CSV")
    version = int(file.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise RecordError(
            f"{path} has record format {version}, and this labid reads formats up to {FORMAT_VERSION}; "
            "upgrade labid"
        )


def _read(file: h5py.File, path: Path, rig: Rig | None) -> Record:
    names, units = (tuple(file[name].asstr()[()]) for name in ("names", "units"))
    samples, rate_hz = int(file["n_valid"][0]), float(file.attrs["rate_hz"])
    status: Any = _text(file, "status")
    source, scale = file["samples"], file["scale"][()]
    if not (0 <= samples <= len(source) and source.shape[1] == len(names) == len(scale)):
        raise ValueError("its datasets disagree in size")
    if not 0 < rate_hz < math.inf or status not in get_args(Status):
        raise ValueError("its rate or status is not valid")

    rig = rig or _carried_rig(file, path)
    columns = list(range(len(names))) if rig is None else _columns(path, rig, names, units)
    warnings = [Notice(**notice) for notice in json.loads(_text(file, "warnings"))]
    recorded = scale = scale[columns]
    if rig and file.attrs["in_volts"] and not file.attrs["simulated"]:  # a simulated calibration is exact
        scale = _recalibrate(rig, recorded, warnings)
    full_scale = file["full_scale"][()][columns] * np.abs(scale / recorded) if "full_scale" in file else None
    values = allocate_samples(samples, len(columns))
    rows = max(_BYTES_AT_ONCE // (8 * len(names)), 1)
    for first in range(0, samples, rows):
        last = min(first + rows, samples)
        values[first:last] = source[first:last][:, columns] * scale

    reason = _text(file, "reason")
    if status in ("aborted", "interrupted") and not any(notice.code == status for notice in warnings):
        message = f"The run ended early: {reason.rstrip('.')}. Its {samples} samples are intact."
        warnings.append(Notice(status, path.name, message))
    return Record(
        values=values,
        rate_hz=rate_hz,
        names=tuple(channel.name for channel in rig.channels) if rig else names,
        units=tuple(channel.si_unit for channel in rig.channels) if rig else units,
        rig=rig,
        start_s=float(file.attrs["start_s"]),
        path=path,
        status=status,
        reason=reason,
        simulated=bool(file.attrs["simulated"]),
        rest_samples=min(int(file.attrs["rest_samples"]), samples),
        full_scale=None if full_scale is None else tuple(full_scale.tolist()),
        warnings=tuple(warnings),
        details=_details(file),
    )


def _recalibrate(rig: Rig, recorded: Array, warnings: list[Notice]) -> Array:
    scale = recorded.copy()
    for column, channel in enumerate(rig.channels):
        before = channel.si_factor / recorded[column]
        if channel.sensitivity is not None and not math.isclose(channel.sensitivity, before):
            scale[column] = channel.si_factor / channel.sensitivity
            message = (
                f"Channel {channel.name!r} was recorded at {before:g} V per "
                f"{channel.unit or channel.si_unit}, and is read at the rig's {channel.sensitivity:g}. "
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
    if "drive_changes" in file:
        details["drive_changes"] = [
            {"time_s": time, "amplitude": volts, "frequency": None if math.isnan(hertz) else hertz}
            for time, volts, hertz in file["drive_changes"][()].tolist()
            if time > 0  # a crash can leave a row that was never filled
        ]
    return details
