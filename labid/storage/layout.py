"""What a record holds, as docs/records.md describes it."""

import json
import platform
from dataclasses import asdict
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from labid._version import __version__
from labid.output import check_text
from labid.record import Record
from labid.rig import rig_to_toml
from labid.types import Array

FORMAT = "labid-record"
FORMAT_VERSION = 1

_TEXT_BYTES = {"status": 16, "reason": 2048, "notes": 4096}


def fixed_text(name: str, text: str) -> bytes:
    """Text for one of the fields of fixed size, cut between characters if it is too long."""
    size = _TEXT_BYTES[name]
    return text.encode(errors="replace")[: size - 1].decode(errors="ignore").encode().ljust(size, b"\0")


@cache
def _version(package: str) -> str:
    return metadata.version(package)


def software_versions() -> dict[str, str]:
    """The versions of everything that had a hand in a run."""
    packages = {name: _version(name) for name in ("numpy", "numba", "h5py")}
    return {"labid": __version__, "python": platform.python_version(), "system": platform.system()} | packages


def header(record: Record, scale: Array | None, wanted: Array | None = None) -> dict[str, Any]:
    """All of a record but its samples. With `scale`, SI units per volt, it takes volts and the drive."""
    channels = len(record.names)
    check_text("\n".join((*record.names, *record.units)), "a channel's name or unit")
    ending = {"status": record.status, "reason": record.reason, "notes": ""}
    fixed: dict[str, Any] = {name: np.array([fixed_text(name, text)]) for name, text in ending.items()}
    fixed |= {
        "names": tuple(name.replace("\0", "") for name in record.names),
        "units": tuple(unit.replace("\0", "") for unit in record.units),
        "scale": np.ones(channels) if scale is None else scale,
        "details": json.dumps(record.details, default=str),
        "warnings": json.dumps([asdict(notice) for notice in record.warnings]),
    }
    if record.rig is not None:
        fixed["rig"] = rig_to_toml(record.rig, complete=True)  # so that no later default changes its meaning
        check_text(fixed["rig"], "the rig")
    if record.full_scale is not None:
        fixed["full_scale"] = np.array(record.full_scale, dtype=np.float64)
    if wanted is not None:
        fixed["wanted"] = wanted
    growing: dict[str, tuple[int, ...]] = {"samples": (channels,)}
    if scale is not None:
        growing |= {"drive": (), "drive_changes": (3,)}
    attributes = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "labid_version": __version__,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "rate_hz": float(record.rate_hz),
        "start_s": float(record.start_s),
        "rest_samples": int(record.rest_samples),
        "simulated": int(record.simulated),
        "in_volts": int(scale is not None),
    }
    return {"attributes": attributes, "fixed": fixed, "growing": growing}
