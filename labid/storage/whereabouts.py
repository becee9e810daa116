"""Keep hold of a record whose file is moved, deleted or replaced while a run writes it."""

import io
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from itertools import chain, count
from pathlib import Path

from labid.errors import RecordError
from labid.output import new_file

_F_GETPATH, _LONGEST_PATH = 50, 1024  # on macOS


def is_at(file: io.FileIO, path: Path) -> bool:
    """Whether this name still leads to this open file."""
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except OSError:
        return False


def moved_with_folder(file: io.FileIO, folder: os.stat_result) -> Path | None:
    """Where an open file is now, if that is still the same folder. Windows does not move open files."""
    with suppress(OSError):
        if sys.platform == "darwin":
            import fcntl

            answer = fcntl.fcntl(file, _F_GETPATH, bytes(_LONGEST_PATH))
            path = Path(os.fsdecode(answer.partition(b"\0")[0]))
        else:
            path = Path(f"/proc/self/fd/{file.fileno()}").readlink()
        # A file that has left its folder may be in the wastebasket.
        if is_at(file, path) and os.path.samestat(folder, path.parent.stat()):
            return path
    return None


def unused_name(path: Path, word: str) -> Path:
    """Such as run-recovered.h5 or run-recovered-2.h5, beside `path`."""
    endings = chain([word], (f"{word}-{number}" for number in count(2)))
    names = (path.with_stem(f"{path.stem}-{ending}") for ending in endings)
    return next(name for name in names if not os.path.lexists(name))


def rescue(file: io.FileIO, path: Path) -> Path:
    """Copy an open file that has lost its name to the first place that takes it."""
    for place in (lambda: path.parent, Path.cwd, Path.home, lambda: Path(tempfile.gettempdir())):
        with suppress(OSError, RuntimeError, RecordError):
            target = unused_name(place() / path.name, "recovered")
            with new_file(target) as draft, draft.open("wb") as copy:
                file.seek(0)
                shutil.copyfileobj(file, copy)
            return target
    raise RecordError(f"{path} went away during the run, and no copy could be saved; record it again")
