"""Read, change and write rig files, and explain their mistakes."""

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from labid.errors import RigError
from labid.rig.schema import Rig
from labid.rig.writing import write_whole

PRESETS = ("frame", "stiffened", "wires")


def rig_from_dict(tables: Mapping[str, Any], source: str = "rig") -> Rig:
    """Check the tables of a rig file; `source` names it in errors."""
    try:
        return Rig.model_validate(tables)
    except ValidationError as error:
        raise RigError(f"{source}: {error}") from None


def parse_rig(text: str, source: str = "rig") -> Rig:
    """Read a rig from TOML text."""
    try:
        return rig_from_dict(tomllib.loads(text), source)
    except tomllib.TOMLDecodeError as error:
        raise RigError(f"{source}: {error}") from None


def load_rig(rig: Rig | str | PathLike[str]) -> Rig:
    """Return the rig in a file, or the preset of that name."""
    if isinstance(rig, Rig):
        return rig
    if rig in PRESETS:
        return parse_rig((files("labid.rig") / "presets" / f"{rig}.toml").read_text("utf-8"), f"preset {rig}")
    return parse_rig(Path(rig).read_text("utf-8"), str(rig))


def rig_to_dict(rig: Rig) -> dict[str, Any]:
    """The tables of a rig, with every setting that has a value."""
    return rig.model_dump(mode="json", exclude_none=True)


def rig_to_toml(rig: Rig) -> str:
    """The text of a rig file that reads back as the same rig."""
    return tomli_w.dumps(rig_to_dict(rig))


def change_rig(rig: Rig, **tables: Mapping[str, Any]) -> Rig:
    """Return a checked copy with keys changed, as in `change_rig(rig, filter={"name": "ekf"})`.

    A value of None leaves its key as it is.
    """
    merged = rig_to_dict(rig)
    for name, changes in tables.items():
        merged[name] = merged.get(name, {}) | {k: v for k, v in changes.items() if v is not None}
    return rig_from_dict(merged, "settings")


def save_rig(rig: Rig, path: str | PathLike[str], overwrite: bool = False) -> None:
    """Write a rig file, whole or not at all."""
    with write_whole(Path(path), overwrite, RigError) as file:
        file.write(rig_to_toml(rig).encode("utf-8"))
