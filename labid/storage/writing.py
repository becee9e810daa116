"""Write records: a whole one at once, or one that grows during a run and survives a crash."""

import contextlib
import io
import os
import pickle
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import h5py

from labid.errors import RecordError
from labid.output import new_file
from labid.record import Record
from labid.storage import hdf5
from labid.storage.layout import fixed_text, header
from labid.types import Array

FREE_MARGIN = 20 * 2**20  # bytes left free, so that a record can always be closed

_BYTES_AT_ONCE = 4 * 2**20
_CLOSING_S = 30.0
_INTERRUPTED = "the program ended without closing the record, or is still recording"


def free_bytes(path: Path) -> int:
    """The free space on the disk that holds, or will hold, this file."""
    return shutil.disk_usage(path.absolute().parent).free


def check_destination(path: Path, overwrite: bool, size: int = 0) -> None:
    """Raise RecordError unless a record of `size` bytes can be written here."""
    try:
        if not path.absolute().parent.is_dir():
            raise RecordError(f"{path}: the folder {path.parent} does not exist; create it or choose another")
        if path.exists() and not path.is_file():
            raise RecordError(f"{path} is not an ordinary file; give a file name such as run.h5")
        if path.exists() and not overwrite:
            raise FileExistsError
        free = free_bytes(path)
    except OSError as error:
        raise _write_error(path, error) from None
    if free < FREE_MARGIN + size:
        raise RecordError(
            f"{path}: the disk is nearly full, with {free / 1e6:.0f} MB free; make room or choose another"
        )


def _write_error(path: Path, error: Exception) -> RecordError:
    if isinstance(error, FileExistsError):
        return RecordError(f"{path} exists already; choose another name, or ask to overwrite it")
    quoted = re.search(r"errno = (\d+)", str(error))  # HDF5 often gives it only in its text
    number = int(quoted[1]) if quoted else getattr(error, "errno", None)
    cause = os.strerror(number) if number else str(error).partition("\n")[0]
    return RecordError(f"{path} cannot be written ({cause}); check the disk's free space and permissions")


def write_hdf5(record: Record, path: str | PathLike[str], overwrite: bool = False) -> None:
    """Store a record's SI samples in labid's format. The file appears whole or not at all."""
    path = Path(path)
    check_destination(path, overwrite, record.values.nbytes)
    rows = max(_BYTES_AT_ONCE // (8 * len(record.names)), 1)
    with new_file(path, overwrite=overwrite) as draft:
        try:
            with _Tolerant(draft, "w+") as target, h5py.File(target, "w", libver=hdf5.PLAIN_BOUNDS) as file:
                hdf5.lay_out(file, header(record, None))
                for first in range(0, record.samples, rows):
                    hdf5.append(file, {"samples": record.values[first : first + rows]})
                    target.raise_failure()
            target.raise_failure()
        except RuntimeError as error:
            raise _write_error(path, error) from None


class _Tolerant(io.FileIO):
    """A file that keeps write errors from HDF5, which would crash at exit after one."""

    _failure: OSError | None = None

    def write(self, data: Any) -> int:
        left = whole = memoryview(data).cast("B")
        try:
            while left:
                left = left[super().write(left) :]
        except OSError as error:
            self._failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = error
            return size or 0

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure


class RecordWriter:
    """A growing record, written by a process of its own. It reads as "interrupted" until it is closed."""

    def __init__(self, path: Path) -> None:
        """Start the process; no file is touched before `create`."""
        self.path = path.absolute()
        self._offsets: dict[str, int] = {}
        self._file: io.FileIO | None = None
        self._image, self._overwrite, self._is_empty = b"", False, True
        self._process = subprocess.Popen(
            [sys.executable, "-P", hdf5.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )

    def create(self, empty: Record, scale: Array, overwrite: bool) -> None:
        """Create the file, described by a record without samples and by each channel's SI units per volt.

        An older file is replaced only when the first samples come, which a run that ends early never sends.
        """
        unfinished = replace(empty, status="interrupted", reason=_INTERRUPTED)
        self._image, self._overwrite = self._ask(header(unfinished, scale)), overwrite
        if not (overwrite and self.path.exists()):
            self._open()

    def append(self, volts: Array, drive: Array, changes: Array) -> int:
        """Add samples and rows of (time, amplitude, frequency). Returns how many samples are now safe."""
        if self._file is None:
            self._open()
        self._is_empty = False
        return int(self._ask({"samples": volts, "drive": drive, "drive_changes": changes}))

    def _open(self) -> None:
        with new_file(self.path, overwrite=self._overwrite) as draft:
            draft.write_bytes(self._image)
        self._offsets = self._ask(self.path)
        self._file = io.FileIO(self.path, "r+")  # stays with this file even if its name is given to another

    def abandon(self) -> None:
        """End a writing process that hangs; a call that waits for it then raises RecordError."""
        self._process.kill()

    def release(self) -> None:
        """Let the process close the file and end. May be called twice."""
        # Said outright, as a child that the program forked meanwhile would keep the pipe open.
        with contextlib.suppress(OSError, ValueError):
            if self._process.stdin:
                pickle.dump(None, self._process.stdin)
        for pipe in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                if pipe:
                    pipe.close()
        try:
            self._process.wait(_CLOSING_S)
        except subprocess.TimeoutExpired:
            self.abandon()

    def close(self, status: str, reason: str, notes: Sequence[str] = ()) -> None:
        """Close the file and state how the run ended. A file without samples is removed."""
        self.release()
        if self._file is None:
            return
        if self._is_empty:
            with contextlib.suppress(OSError):
                with self._file as file:
                    is_ours = os.path.samestat(os.fstat(file.fileno()), self.path.stat())
                if is_ours:
                    self.path.unlink()
            return
        texts = {"status": status, "reason": reason, "notes": "\n".join(notes)}
        # Plain writes into space set aside at the start work on a full disk, and after HDF5 has failed.
        try:
            with self._file as file:
                for name, offset in self._offsets.items():
                    file.seek(offset)
                    file.write(fixed_text(name, texts[name]))
                os.fsync(file.fileno())
        except OSError as error:
            raise _write_error(self.path, error) from None

    def _ask(self, message: object) -> Any:
        requests, answers = self._process.stdin, self._process.stdout
        assert requests and answers
        try:
            pickle.dump(message, requests)
            requests.flush()
            answer = pickle.load(answers)
        except (OSError, EOFError, pickle.UnpicklingError):
            answer = OSError("the process that writes it has ended")
        if isinstance(answer, OSError):
            raise _write_error(self.path, answer)
        return answer
