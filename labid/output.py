"""Write a result file whole or not at all, and never over something unasked."""

import errno
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from uuid import uuid4

from labid.errors import RecordError

_RETRY_PAUSES_S = (0.05, 0.15, 0.3, 0.5)
_HDF5_OF_A_RUN, _UNCLOSED_AT = b"\x89HDF\r\n\x1a\n\x03", 11  # its superblock, and the flags in that
_WINDOWS_SIGNS = re.compile(r'[<>:"|?*\x00-\x1f]')
_WINDOWS_DEVICES = re.compile(
    r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³]) *(?=\.|$)", re.IGNORECASE
)


def windows_objection(name: str) -> str:
    """Why Windows cannot give a file this name, or ""."""
    if sign := _WINDOWS_SIGNS.search(name):  # after a colon, the data would go into a hidden stream
        return f"Windows allows no {sign[0]!r} in a name"
    if device := _WINDOWS_DEVICES.match(name):
        return f"Windows keeps the name {device[1]} for a device"
    return "Windows drops a last dot or space" if name != ".." and name.endswith((".", " ")) else ""


def check_name(path: Path) -> None:
    """Refuse a name that this system gives no file. Call it first: to Windows, a device's name exists."""
    if sys.platform == "win32" and (objection := windows_objection(path.name)):
        raise RecordError(f"{path}: {objection}; choose another name")


def may_write_in(folder: Path) -> bool:
    """Whether this user may create files in a folder."""
    if sys.platform != "win32":
        return os.access(folder, os.W_OK)
    # There os.access says yes for any folder, and tempfile then tries name after name without end.
    probe = _draft_in(folder)
    try:
        probe.touch(exist_ok=False)
    except PermissionError:
        return False
    with suppress(OSError):
        probe.unlink()
    return True


def _draft_in(folder: Path) -> Path:
    return folder / f".{uuid4().hex[:12]}.part"


def is_being_written(path: Path) -> bool:
    """Whether a run, of any program on this computer, is recording into this file."""
    try:
        with path.open("rb") as file:
            start = file.read(_UNCLOSED_AT + 1)
        if not start.startswith(_HDF5_OF_A_RUN) or not any(start[_UNCLOSED_AT:]):
            return False
    except OSError:
        return False
    try:  # it was never closed, but its writer may have been killed
        if sys.platform == "win32":
            path.rename(path)  # refused while any program has it open
        else:
            import fcntl

            with path.open("r+b") as file:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1)
    except OSError as error:
        return error.errno in (errno.EAGAIN, errno.EACCES) and os.access(path, os.W_OK)
    return False


def check_text(text: str, what: str) -> None:
    """Refuse text that no file can hold: Python keeps bytes that are not UTF-8 as lone surrogates."""
    if found := re.search(r"[^\n]{0,60}?[\ud800-\udfff][^\n]{0,20}", text):
        shown = re.sub(r"[\ud800-\udfff]", "?", found[0])
        raise RecordError(
            f"{what} has a character that is not UTF-8, at the ? in {shown!r}; "
            "use plain letters there, or set the terminal to UTF-8"
        )


def check_output(
    path: str | PathLike[str], *, overwrite: bool = False, inputs: Iterable[str | PathLike[str]] = ()
) -> None:
    """Refuse a path that cannot be written, exists without `overwrite`, or is one of the `inputs`."""
    try:
        _check_output(Path(path), overwrite, inputs)
    except OSError as error:
        raise RecordError(f"{path} cannot be written ({error.strerror}); choose another name") from None


def _check_output(path: Path, overwrite: bool, inputs: Iterable[str | PathLike[str]]) -> None:
    check_name(path)
    if path.is_dir():
        raise RecordError(f"{path} is a folder; give the name of a file")
    if not path.parent.is_dir():
        raise RecordError(f"{path}: the folder {path.parent} does not exist; create it or choose another")
    if path.exists():
        if any(Path(each).exists() and path.samefile(each) for each in inputs):
            raise RecordError(f"{path} is also an input, which is never overwritten; choose another name")
        if not path.is_file():
            raise RecordError(f"{path} is not an ordinary file; choose another name")
        if is_being_written(path):
            raise RecordError(f"{path} is being recorded by a run; stop that first, or choose another name")
        if not overwrite:
            raise RecordError(f"{path} exists; choose another name, or replace it with --overwrite")
    if not may_write_in(path.parent):
        raise RecordError(
            f"{path}: the folder {path.parent.absolute()} may not be written to; choose another"
        )


@contextmanager
def new_file(path: str | PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a draft path to write and close; it takes the place of `path` if the block succeeds."""
    path = Path(path)
    check_output(path, overwrite=overwrite)
    draft = _draft_in(path.parent)
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        check_output(path, overwrite=overwrite)
        _publish(draft, path, overwrite)
    except OSError as error:
        raise RecordError(
            f"{path} cannot be written ({error.strerror or error}); "
            "close any program that has it open, free some space, or choose another place"
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


def _publish(draft: Path, path: Path, overwrite: bool) -> None:
    if not overwrite:
        path.touch(exist_ok=False)  # of two programs that finish together, only one gets the name
    try:
        for pause_s in _RETRY_PAUSES_S:
            with suppress(PermissionError):  # on Windows, a virus scanner briefly holds a new file
                draft.replace(path)
                return
            time.sleep(pause_s)
        draft.replace(path)
    except BaseException:
        if not overwrite and draft.exists():
            path.unlink(missing_ok=True)
        raise
