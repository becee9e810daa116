"""Read, change and save rig files."""

import copy
import os
from collections.abc import Mapping
from contextlib import suppress
from difflib import get_close_matches
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any
from unicodedata import normalize

from pydantic import ValidationError

from labid.errors import RecordError, RigError
from labid.output import check_text, new_file
from labid.rig.bench import frees_duration
from labid.rig.declarations import all_choices
from labid.rig.decoding import decode_rig
from labid.rig.matrices import read_files
from labid.rig.matrix_files import read_packed
from labid.rig.mistakes import closest, describe, find_mistakes, switches_for_numbers
from labid.rig.schema import Rig
from labid.rig.syntax import parse_toml, tidy
from labid.rig.writing import update_toml

_PRESET_FILES = files("labid.rig") / "presets"
PRESETS = tuple(
    sorted(Path(each.name).stem for each in _PRESET_FILES.iterdir() if each.name.endswith(".toml"))
)
MAX_RIG_BYTES = 2**20

_CHOICES = ("measures", "kind", "device", "wiring", "flat", "filter", "direction")


def _checked(tables: Mapping[str, Any], source: str, text: str = "", folder: Path = Path()) -> Rig:
    if isinstance(tables, Mapping) and "matrices" in tables:
        try:
            read_files(tables := {**tables, "matrices": copy.deepcopy(tables["matrices"])}, folder)
        except ValueError as error:
            raise RigError(f"{source}: {error}" if source else str(error)) from None
    try:
        rig = Rig.model_validate(tables)
    except ValidationError as error:
        raise RigError(describe(find_mistakes(error, tables), source, text)) from None
    if mistakes := switches_for_numbers(tables, rig):
        raise RigError(describe(mistakes, source, text))
    return rig


def rig_from_dict(tables: Mapping[str, Any], source: str = "rig") -> Rig:
    """Check the tables of a rig file; `source` names it in errors."""
    return _checked(tables, source)


def parse_rig(text: str, source: str = "rig") -> Rig:
    """Read a rig from TOML text."""
    return _parsed(text, source, Path())


def _parsed(text: str, source: str, folder: Path) -> Rig:
    text = tidy(text)
    tables = parse_toml(text, source)
    if not tables:
        raise RigError(f"{source} is empty; a rig file needs [[storeys]] and [[channels]]")
    return _checked(_fold_choices(tables), source, text, folder)


def _fold_choices(value: Any, key: str = "") -> Any:
    """Tables in which a choice, such as measures = "Base shear", is spelt as it is declared."""
    if isinstance(value, dict) and key != "options":
        return {
            name: _fold_choices(each, "filter" if (key, name) == ("filter", "name") else name)
            for name, each in value.items()
        }
    if isinstance(value, list):
        return [_fold_choices(each) for each in value]
    if isinstance(value, str) and key in _CHOICES:
        folded = "-".join(normalize("NFKC", value).lower().replace("_", " ").split())
        return folded if folded in all_choices() else value
    return value


def load_rig(rig: Rig | str | PathLike[str]) -> Rig:
    """Return the rig in a file, or the preset of that name."""
    if isinstance(rig, Rig):
        return rig
    if str(rig) in PRESETS and not (isinstance(rig, PathLike) and Path(rig).is_file()):
        return parse_rig((_PRESET_FILES / f"{rig}.toml").read_text("utf-8"), f"preset {rig}")
    path = Path(rig)
    loaded = _parsed(decode_rig(_read(path), str(path)), str(path), path.parent)
    motion = loaded.excitation.file
    if motion and os.path.isfile(beside := path.parent / motion):  # noqa: PTH113 (it never raises)
        return change_rig(loaded, excitation={"file": str(beside.absolute())})
    return loaded


def _read(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise RigError(f"{path} is a folder; give a rig file, or a preset: {', '.join(PRESETS)}")
        if not path.exists():
            nearby = get_close_matches(path.name, [each.name for each in path.parent.glob("*.toml")], n=1)
            preset = closest(path.stem, PRESETS)
            meant = str(path.with_name(nearby[0])) if nearby and (path.suffix or not preset) else preset
            hint = f"did you mean {meant!r}? The" if meant else "check the name and the folder. The"
            raise RigError(
                f"{path}: there is no such rig file or preset; {hint} presets are {', '.join(PRESETS)}"
            )
        with path.open("rb") as file:
            raw = file.read(MAX_RIG_BYTES + 1)
    except OSError as error:
        raise RigError(f"{path} cannot be read: {error.strerror}; check its name and permissions") from None
    if (
        len(raw) > MAX_RIG_BYTES
        or raw.startswith((b"\x89HDF", b"PK\x03", b"{\\rtf"))
        or path.suffix.lower() == ".csv"
    ):
        raise RigError(
            f"{path} is not a rig file, which is plain text in TOML of at most 1 MB; give one of those"
        )
    return raw


def rig_to_dict(rig: Rig) -> dict[str, Any]:
    """The tables of a rig, with every setting that has a value."""
    return rig.model_dump(mode="json", exclude_none=True)


def change_rig(rig: Rig | str | PathLike[str], **tables: Mapping[str, Any]) -> Rig:
    """Return a checked copy with keys changed, as in `change_rig(rig, filter={"name": "ekf"})`.

    A value of None leaves its key as it is.
    """
    merged = rig_to_dict(load_rig(rig))
    if frees_duration(merged["excitation"], tables.get("excitation", {}).get("kind")):
        del merged["excitation"]["duration"]
    for name, changes in tables.items():
        if not isinstance(merged.get(name, {}), dict):
            raise RigError(
                f"{name} is not a table of keys, so change_rig cannot change it; edit the rig file"
            )
        merged[name] = merged.get(name, {}) | {k: v for k, v in changes.items() if v is not None}
    return _checked(merged, "")


def _without_matrices_in(folder: Path, rig: Rig) -> Rig:
    for kind, index, part in rig.matrices.parts() if rig.matrices else ():
        with suppress(ValueError):
            if read_packed(folder / part.file, part.variable) == part.data:
                rig = rig.replaced({("matrices", kind, index, "data"): ""})
    return rig


def save_rig(
    rig: Rig | str | PathLike[str],
    path: str | PathLike[str],
    overwrite: bool = False,
    *,
    like: str | PathLike[str] | None = None,
) -> None:
    """Write a rig file, whole or not at all. A ground motion in its folder is named relative to it.

    A matrix is written into it, unless its own file is found from there.

    The comments and layout of the rig file `like`, which may be `path` itself, are kept.
    """
    rig = load_rig(rig)
    old = decode_rig(_read(Path(like)), str(like)) if like and os.path.isfile(like) else ""  # noqa: PTH113
    with suppress(ValueError):
        motion = Path(rig.excitation.file).relative_to(Path(path).absolute().parent)
        rig = change_rig(rig, excitation={"file": motion.as_posix()})
    text = update_toml(old, _without_matrices_in(Path(path).parent, rig))
    if rig.matrices and len(text.encode()) > MAX_RIG_BYTES:
        raise RigError(f"{path} cannot hold such large matrices; save it beside the rig file that had them")
    try:
        check_text(text, "the rig")
        with new_file(path, overwrite=overwrite) as draft:
            draft.write_text(text, "utf-8", newline="" if old else None)
    except RecordError as error:
        raise RigError(str(error)) from None
