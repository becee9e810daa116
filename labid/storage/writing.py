"""Write a whole record at once, and check where one can go."""

import io
import os
import re
import shutil
from os import PathLike
from pathlib import Path
from typing import Any

import h5py

from labid.errors import RecordError
from labid.output import check_name, check_output, new_file
from labid.record import Record
from labid.storage import hdf5
from labid.storage.layout import header

FREE_MARGIN = 20 * 2**20  # bytes left free, so that a record can always be closed

_BYTES_AT_ONCE = 4 * 2**20


def free_bytes(path: Path) -> int:
    """The free space on the disk that holds, or will hold, this file."""
    return shutil.disk_usage(path.absolute().parent).free


def check_destination(path: Path, overwrite: bool, size: int = 0) -> None:
    """Raise RecordError unless a record of `size` bytes can be written here."""
    check_name(path)
    try:
        if not path.absolute().parent.is_dir():
            raise RecordError(f"{path}: the folder {path.parent} does not exist; create it or choose another")
        if path.exists() and not path.is_file():
            raise RecordError(f"{path} is not an ordinary file; give a file name such as run.h5")
        if path.exists() and not overwrite:
            raise FileExistsError
        check_output(path, overwrite=overwrite)
        free = free_bytes(path)
    except OSError as error:
        raise write_error(path, error) from None
    if free < FREE_MARGIN + size:
        raise RecordError(
            f"{path}: the disk is nearly full, with {free / 1e6:.0f} MB free; make room or choose another"
        )


def write_error(path: Path, error: Exception) -> RecordError:
    """The error for the user, from one of the system or of HDF5."""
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
            raise write_error(path, error) from None


class _Tolerant(io.FileIO):
    """A file that keeps write errors from HDF5, which would crash at exit after one."""

    _failure: OSError | None = None
    _unwritten: tuple[tuple[int, bytes], ...] = ()  # from the first failure on; HDF5 may read it back

    def write(self, data: Any) -> int:
        position, left = self.tell(), memoryview(data).cast("B")
        whole = left
        try:
            while left and not self._failure:
                left = left[super().write(left) :]
        except OSError as error:
            self._failure = error
        if self._failure:
            self._unwritten += ((position, bytes(whole)),)
        return len(whole)

    def readinto(self, buffer: Any) -> int:
        position, target = self.tell(), memoryview(buffer).cast("B")
        count = super().readinto(target) or 0
        target[count:] = bytes(len(target) - count)
        for start, data in self._unwritten:
            first, last = max(start, position), min(start + len(data), position + len(target))
            if first < last:
                target[first - position : last - position] = data[first - start : last - start]
        return len(target)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = error
            return size or 0

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure
