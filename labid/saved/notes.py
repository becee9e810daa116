"""The user's note on a record. It belongs to those very samples, and no text of it is ever lost."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path

from labid.errors import RecordError
from labid.output import check_text, is_being_written, new_file
from labid.results import Notice
from labid.saved.archive import checksum, folder_of, saving
from labid.storage.reading import created_at

_NOTE, _OWNER, _EARLIER = "note.txt", "note.sha256", "earlier-notes.txt"


def read_note(record: Path) -> tuple[str, tuple[Notice, ...]]:
    """The note, or else a warning if the one that is there was made on another record of this name."""
    folder = folder_of(record)
    with suppress(OSError):
        if (text := _text(folder / _NOTE)) and not _belongs(record, checksum(record)):
            message = (
                f"{folder / _NOTE} is not shown, as the record has been replaced or changed since; "
                "give the note again if it still holds."
            )
            return "", (Notice("note-skipped", record.name, message),)
        return text, ()
    return "", ()


def add_note(record: str | PathLike[str], text: str) -> None:
    """Add a line to the user's note on a record, unless it is there already."""
    with _own_note(Path(record), text) as note:
        if f"\n{text.strip()}\n" not in f"\n{_text(note)}\n":
            _append(note, text.strip())


def set_note(record: str | PathLike[str], text: str) -> None:
    """Keep the user's note on a record beside it. The one that it replaces goes to earlier-notes.txt."""
    with _own_note(Path(record), text) as note:
        if _text(note) != text.strip():
            _retire(note, "Replaced")
            _append(note, text.strip())


@contextmanager
def _own_note(record: Path, text: str) -> Iterator[Path]:
    """The note's file, cleared of what was written on an earlier record."""
    check_text(text, "the note")
    if not record.is_file():
        raise RecordError(f"{record}: there is no such record; check the name and the folder")
    if is_being_written(record):
        raise RecordError(f"{record} is being recorded; give it the note when the run is over")
    with saving(record, "the note") as (folder, digest):
        if not _belongs(record, digest):
            _retire(folder / _NOTE, "From an earlier record of this name, set aside")
        if _text(folder / _OWNER) != digest:
            with new_file(folder / _OWNER, overwrite=True) as draft:
                draft.write_text(digest + "\n", encoding="utf-8")
        yield folder / _NOTE


def _belongs(record: Path, digest: str) -> bool:
    folder = folder_of(record)
    if owner := _text(folder / _OWNER):
        return owner == digest
    # Of a note by hand or by an earlier release, only the time tells.
    note, created = folder / _NOTE, created_at(record)
    return not (created and note.exists() and note.stat().st_mtime < created.timestamp())


def _retire(note: Path, why: str) -> None:
    if text := _text(note):
        _append(note.with_name(_EARLIER), f"{why} on {datetime.now(UTC):%Y-%m-%d %H:%M} UTC:\n{text}\n")
    note.unlink(missing_ok=True)


def _text(path: Path) -> str:
    try:
        return path.read_text("utf-8-sig", errors="replace").strip()
    except FileNotFoundError:
        return ""


def _append(path: Path, text: str) -> None:
    """In one write, so that two programs at once both get their lines in."""
    if text:
        lacks_end = path.exists() and path.read_bytes()[-1:] not in (b"", b"\n")  # as an editor may leave it
        with path.open("a", encoding="utf-8") as file:
            file.write("\n" * lacks_end + text + "\n")
