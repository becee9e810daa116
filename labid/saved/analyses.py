"""The saved analyses of a record, and the one that the user has chosen among them."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from labid.errors import RecordError
from labid.output import new_file
from labid.results import Identification, Notice
from labid.saved import archive
from labid.saved.archive import checksum, folder_of

Saved = tuple[Path, Identification]  # an analysis, with its file
OnSkip = Callable[[Notice], None] | None

_LONGEST_NAME = 120
_CHOICE = "chosen.txt"  # holds the name of an analysis's file


def save_analysis(identification: Identification, record_path: str | PathLike[str]) -> Path:
    """Add an analysis to those of a record, and return its file. Earlier ones stay."""
    with archive.saving(record_path, "the analysis") as (folder, digest):
        contents = {"record_sha256": digest, "identification": identification}
        return archive.add_archive(folder, identification.filter.name, contents)


def load_analyses(
    record_path: str | PathLike[str], *, on_skip: Callable[[Notice], None] | None = None
) -> list[Identification]:
    """The saved analyses of a record, oldest first.

    One that is damaged, from a newer labid, or made before the record last changed is left where it is and
    skipped; `on_skip` is told why.
    """
    return [analysis for _, analysis in newest_analyses(record_path, on_skip=on_skip)][::-1]


def newest_analyses(record_path: str | PathLike[str], *, on_skip: OnSkip = None) -> Iterator[Saved]:
    """As `load_analyses`, but newest first, each with its file, and read only when asked for."""
    return _analyses(record_path, None, on_skip)


def preferred_analyses(record_path: str | PathLike[str], *, on_skip: OnSkip = None) -> Iterator[Saved]:
    """As `newest_analyses`, but the chosen one comes first."""
    return _analyses(record_path, chosen_file(record_path), on_skip)


def _analyses(record_path: str | PathLike[str], first: Path | None, on_skip: OnSkip) -> Iterator[Saved]:
    try:
        paths = archive.archives_in(folder_of(record_path))
        digest = checksum(record_path) if paths else ""
    except OSError:
        return
    for path in sorted(paths, key=lambda each: each == first)[::-1]:
        try:
            with archive.open_archive(path) as (document, arrays):
                if document["record_sha256"] != digest:
                    raise RecordError("the record has changed since it was saved")
                analysis = archive.decode(Identification, document["identification"], arrays)
        except RecordError as error:
            if on_skip:
                on_skip(archive.skipped(path, error, "identify again"))
        else:
            yield path, replace(analysis, source=str(record_path))


def choose_analysis(path: str | PathLike[str], chosen: bool = True) -> None:
    """Make the analysis in this file the one that counts for its record, or with False take that back."""
    path = Path(path)
    if chosen:
        _unpacked(path)
        with new_file(path.with_name(_CHOICE), overwrite=True) as draft:
            draft.write_text(path.name + "\n", encoding="utf-8", errors="replace")
    elif _chosen_in(path.parent) == path:
        archive.delete_file(path.with_name(_CHOICE))


def chosen_file(record_path: str | PathLike[str]) -> Path | None:
    """The file of the analysis that the user has chosen for a record, if any."""
    return _chosen_in(folder_of(record_path))


def _chosen_in(folder: Path) -> Path | None:
    with suppress(OSError):
        name = (folder / _CHOICE).read_text("utf-8-sig", errors="replace").strip()
        return next((path for path in archive.archives_in(folder) if path.name == name), None)
    return None


def rename_analysis(path: str | PathLike[str], name: str) -> None:
    """Name the analysis in this file, which `save_analysis` returned; "" restores the automatic name."""
    name = " ".join(name.split())
    if len(name) > _LONGEST_NAME or not name.isprintable():
        raise RecordError(
            f"an analysis cannot be named {name[:40]!r}; give up to {_LONGEST_NAME} printable characters"
        )
    document, arrays = _unpacked(Path(path))
    document["identification"]["name"] = name
    archive.write_archive(Path(path), document, arrays)


def delete_analysis(path: str | PathLike[str]) -> None:
    """Delete the analysis in this file for good. Any other file is refused."""
    _unpacked(Path(path))
    choose_analysis(path, False)
    archive.delete_file(Path(path))


def _unpacked(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The document and the arrays of a file that is known to be a saved analysis of this labid."""
    with suppress(RecordError), archive.open_archive(path) as (document, arrays):
        if isinstance(document["identification"], dict):
            return document, {key: arrays[key] for key in arrays if key != "document"}
    raise RecordError(f"{path} is not a saved analysis that this labid can read; labid analyses lists them")
