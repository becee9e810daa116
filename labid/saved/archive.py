"""Results as numbered NumPy .npz archives.

The entry `document` is UTF-8 JSON that mirrors a result's fields, and names the other entries in place of
arrays.
"""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields, is_dataclass
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints
from uuid import uuid4

import numpy as np

from labid._version import __version__
from labid.errors import RecordError
from labid.output import new_file
from labid.record import Record
from labid.results import Notice
from labid.rig import Rig, rig_from_dict, rig_to_dict

FORMAT_VERSION = 1

_MOST_TRIES = 200  # at a number; each failure is another program's success


def checksum(path: str | PathLike[str]) -> str:
    """The SHA-256 digest of a file, as `sha256sum` prints it."""
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def folder_of(record_path: str | PathLike[str]) -> Path:
    """The folder of all that is kept beside a record."""
    return Path(f"{Path(record_path)}.analyses")


def number_of(path: Path) -> int:
    """The number of the result in this file, which stays when others are deleted."""
    digits = re.match(r"[0-9]+", path.name)
    return int(digits[0]) if digits else 0


def archives_in(folder: Path) -> list[Path]:
    """Oldest first."""
    return sorted(folder.glob("*.npz"), key=lambda path: (number_of(path), path.name))


@contextmanager
def saving(record_path: str | PathLike[str], what: str) -> Iterator[tuple[Path, str]]:
    """The record's folder, made if need be, and its checksum. Words the disk's failures in the block."""
    folder = folder_of(record_path)
    try:
        digest = checksum(record_path)
        folder.mkdir(exist_ok=True)
        yield folder, digest
    except OSError as error:
        raise RecordError(
            f"{folder}: cannot save {what} ({error.strerror or error}); "
            "keep the record in a folder that has free space and may be written to"
        ) from None


def add_archive(folder: Path, word: str, contents: dict[str, Any]) -> Path:
    """Write `contents`, which may hold results, under the folder's next number."""
    arrays: dict[str, Any] = {}
    document = {
        "format_version": FORMAT_VERSION,
        "labid_version": __version__,
        "saved": datetime.now(UTC).isoformat(timespec="seconds"),
    } | {key: _encode(value, key, arrays) for key, value in contents.items()}
    with _next_number(folder) as number:
        # With the random part, a file is never taken for a deleted one that had its number.
        path = folder / f"{number:03d}-{word}-{uuid4().hex[:6]}.npz"
        write_archive(path, document, arrays)
    return path


@contextmanager
def _next_number(folder: Path) -> Iterator[int]:
    """A number that no other program can take until the block ends. A crash only leaves a gap."""

    def highest() -> int:
        return max(map(number_of, folder.glob("*.npz")), default=0)

    number, failure = 0, OSError("other programs take every number")
    for _ in range(_MOST_TRIES):
        number = max(number, highest()) + 1
        claim = folder / f".{number}.claim"
        try:
            claim.touch(exist_ok=False)
        except (FileExistsError, PermissionError) as error:  # Windows denies a name that is being deleted
            failure = error
            continue
        try:
            if highest() < number:  # or else its last holder has finished in the meantime
                yield number
                return
        finally:
            with suppress(OSError):
                claim.unlink()
    raise failure


def write_archive(path: Path, document: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Write or replace an archive, whole or not at all."""
    with new_file(path, overwrite=True) as draft, draft.open("wb") as file:
        np.savez(file, document=np.frombuffer(json.dumps(document).encode(), np.uint8), **arrays)


@contextmanager
def open_archive(path: Path) -> Iterator[tuple[dict[str, Any], Any]]:
    """The document, and the arrays to be read on demand. Any failure in the block is a RecordError."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            document = json.loads(archive["document"].tobytes())
            if document["format_version"] > FORMAT_VERSION:
                raise RecordError(f"it needs labid {document['labid_version']} or newer")
            yield document, archive
    except RecordError:
        raise
    except Exception:  # damage surfaces as errors of zipfile, NumPy, JSON or the rig's checks
        raise RecordError("it is damaged") from None


def skipped(path: Path, error: RecordError, remedy: str) -> Notice:
    """The warning for an archive that cannot be used."""
    return Notice("analysis-skipped", path.name, f"{path} is skipped: {error}; {remedy}.")


def delete_file(path: Path) -> None:
    """Delete for good."""
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise RecordError(
            f"{path} cannot be deleted ({error.strerror}); check its folder's permissions"
        ) from None


def _encode(value: Any, place: str, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[place] = value
        return {"array": place}
    if isinstance(value, Rig):
        return rig_to_dict(value)
    if isinstance(value, Record):
        return None  # it is what the archive is kept beside
    if is_dataclass(value):
        return {f.name: _encode(getattr(value, f.name), f"{place}.{f.name}", arrays) for f in fields(value)}
    if isinstance(value, dict):
        return {key: _encode(each, f"{place}.{i}", arrays) for i, (key, each) in enumerate(value.items())}
    if isinstance(value, tuple | list):
        return [_encode(each, f"{place}.{i}", arrays) for i, each in enumerate(value)]
    return value.item() if isinstance(value, np.generic) else value


def decode(kind: Any, stored: Any, arrays: Any) -> Any:
    """Rebuild a value from its declared type, so that a file never chooses which class is made."""
    origin, arguments = get_origin(kind), get_args(kind)
    if stored is None and (NoneType in arguments or kind is Record):
        return None
    if origin in (UnionType, Union):
        members = [each for each in arguments if each is not NoneType]
        return decode(max(members, key=lambda each: _shared_fields(each, stored)), stored, arrays)
    if kind is Rig:
        return rig_from_dict(stored)
    if isinstance(kind, type) and is_dataclass(kind):
        # A field that an older file lacks takes its default.
        hints = get_type_hints(kind)
        return kind(**{name: decode(hints[name], stored[name], arrays) for name in hints if name in stored})
    if origin is dict:
        return {key: decode(arguments[1], each, arrays) for key, each in stored.items()}
    if origin is tuple:
        return tuple(decode(arguments[0], each, arrays) for each in stored)
    if kind in (bool, int, float, str):
        return kind(stored)
    return arrays[stored["array"]] if isinstance(stored, dict) else stored


def _shared_fields(kind: Any, stored: Any) -> int:
    return sum(each.name in stored for each in fields(kind)) if is_dataclass(kind) else 0
