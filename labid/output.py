"""Write a result file whole or not at all, and never over something unasked."""

import os
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from uuid import uuid4

from labid.errors import RecordError

_RETRY_PAUSES_S = (0.05, 0.15, 0.3, 0.5)


def check_output(
    path: str | PathLike[str], *, overwrite: bool = False, inputs: Iterable[str | PathLike[str]] = ()
) -> None:
    """Refuse a path that cannot be written, exists without `overwrite`, or is one of the `inputs`."""
    path = Path(path)
    if path.is_dir():
        raise RecordError(f"{path} is a folder; give the name of a file")
    if not path.parent.is_dir():
        raise RecordError(f"{path}: the folder {path.parent} does not exist; create it or choose another")
    if path.exists():
        if any(Path(each).exists() and path.samefile(each) for each in inputs):
            raise RecordError(f"{path} is also an input, which is never overwritten; choose another name")
        if not path.is_file():
            raise RecordError(f"{path} is not an ordinary file; choose another name")
        if not overwrite:
            raise RecordError(f"{path} exists; choose another name, or replace it with --overwrite")
    if not os.access(path.parent, os.W_OK):
        raise RecordError(
            f"{path}: the folder {path.parent.absolute()} may not be written to; choose another"
        )


@contextmanager
def new_file(path: str | PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a draft path to write and close; it takes the place of `path` if the block succeeds."""
    path = Path(path)
    check_output(path, overwrite=overwrite)
    draft = path.with_name(f".{uuid4().hex[:12]}.part")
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
