"""Write a file so that it is either whole or absent, and nothing is replaced unasked."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from labid.errors import LabidError


@contextmanager
def write_whole(path: Path, overwrite: bool, error: type[LabidError]) -> Iterator[BinaryIO]:
    """Yield a temporary file that becomes `path` if the block ends well; failures raise `error`."""
    partial = path.parent / f".labid-{uuid.uuid4().hex[:12]}.partial"
    try:
        _check_free(path, overwrite, error)
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _check_free(path, overwrite, error)  # a long export leaves time for another file to appear
        partial.replace(path)
    except OSError as cause:
        raise error(
            f"{path} cannot be written: {cause.strerror or cause}; "
            "close it in other programs, or choose a folder that has room and may be written to"
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _check_free(path: Path, overwrite: bool, error: type[LabidError]) -> None:
    if path.is_dir():
        raise error(f"{path} is a folder; give the name of a file")
    if not path.parent.is_dir():
        raise error(f"{path} cannot be written: there is no folder {path.parent}; create it first")
    if path.exists() and not overwrite:
        raise error(f"{path} already exists; choose another name, or allow replacing it with --overwrite")
