"""The HDF5 calls that write a record. Run as a script, this is the process that writes during a run.

A process of its own keeps a slow disk from holding Python's lock, and with it the drive; and HDF5, which
crashes at exit after a failed write, cannot take the program down. To start fast, it imports no labid.
"""

import contextlib
import io
import os
import pickle
import signal
import sys
import threading
import time
import zlib
from pathlib import Path
from typing import Any

import h5py
import numpy as np

LIVE_BOUNDS = ("v110", "v110")  # the oldest layout that survives a crash, through SWMR
PLAIN_BOUNDS = ("earliest", "v108")
ENDING = ("reason", "notes", "status")  # texts of fixed size, filled in last

_MEANINGFUL_ATTRIBUTES = ("rate_hz", "start_s", "rest_samples", "simulated", "in_volts")
_MEANINGFUL_DATASETS = ("names", "units", "scale", "full_scale", "rig", "details", "warnings")
_CHUNK_BYTES = 32 * 1024
_CHECKED_BYTES = 8 * 1024  # under one checksum, at most
_CHUNK_CHECKSUMS = 256
_SYNC_EVERY_S = 2.0


def lay_out(file: h5py.File, header: dict[str, Any]) -> None:
    """Create every attribute and dataset; `growing` gives the shape of a row of those that grow."""
    for name, value in header["attributes"].items():
        file.attrs[name] = value
    for name, value in header["fixed"].items():
        text = isinstance(value, str | tuple)
        file.create_dataset(name, data=value, dtype=h5py.string_dtype() if text else None)
    for name, row in header["growing"].items():
        rows = 64 if name == "drive_changes" else max(_CHUNK_BYTES // (8 * int(np.prod(row))), 1)
        file.create_dataset(name, (0, *row), "f8", maxshape=(None, *row), chunks=(rows, *row))
    file.create_dataset("n_valid", data=np.zeros(1, dtype=np.int64))
    file.create_dataset("checksums", (0, 2), "i8", maxshape=(None, 2), chunks=(_CHUNK_CHECKSUMS, 2))
    file.attrs["header_checksum"] = header_checksum(file)


def header_checksum(file: h5py.File) -> int:
    """The CRC-32 of all that gives the samples their meaning."""
    parts = [np.array([file.attrs[name] for name in _MEANINGFUL_ATTRIBUTES], dtype="<f8").tobytes()]
    for name in _MEANINGFUL_DATASETS:
        if name in file:
            values = np.atleast_1d(file[name][()])
            parts += [values.astype("<f8").tobytes()] if values.dtype.kind == "f" else values.tolist()
    return zlib.crc32(b"\0".join(parts))


def append(file: h5py.File, rows: dict[str, Any]) -> int:
    """Add rows, and count them as valid only once they are in the file. Returns the number of samples."""
    added, before = np.asarray(rows["samples"], dtype="<f8"), len(file["samples"])
    step = max(_CHECKED_BYTES // (8 * added.shape[1]), 1)
    pieces = ((first, added[first : first + step]) for first in range(0, len(added), step))
    checksums = [(before + first + len(piece), zlib.crc32(piece.tobytes())) for first, piece in pieces]
    for name, values in (rows | {"checksums": checksums}).items():
        if len(values):
            dataset = file[name]
            dataset.resize(len(dataset) + len(values), axis=0)
            dataset[-len(values) :] = values
    file.flush()
    count = file["n_valid"]
    count[0] = samples = len(file["samples"])
    file.flush()
    return samples


def _image(header: dict[str, Any]) -> bytes:
    # Laid out in memory, so that a full disk is an ordinary OSError and harms no older file.
    # HDF5's own image of an open file has a wrong checksum before HDF5 2.0.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=LIVE_BOUNDS) as file:
        lay_out(file, header)
    return image.getvalue()


def _claim(path: Path) -> io.FileIO:
    """Open the file, and mark it for `labid.output.is_being_written` until this process ends."""
    handle = io.FileIO(path, "r+")
    if sys.platform != "win32":
        import fcntl

        # A lock on a range of bytes, which leaves HDF5's own locks to the readers.
        with contextlib.suppress(OSError):  # a file system without locks
            fcntl.lockf(handle, fcntl.LOCK_SH, 1)
    return handle


def _keep_syncing(handle: io.FileIO) -> None:
    # A flush reaches only the operating system; this bounds what a power cut can take.
    with contextlib.suppress(OSError):
        while True:
            time.sleep(_SYNC_EVERY_S)
            os.fsync(handle.fileno())


def _answer(value: object) -> None:
    with contextlib.suppress(OSError):  # the parent has gone; the next read finds that out
        pickle.dump(value, sys.stdout.buffer)
        sys.stdout.buffer.flush()


def _receive() -> Any:
    try:
        return pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):
        return None


def _serve() -> None:
    """Answer a header with a file's image, a path with its texts' offsets, and rows with the samples' count.

    None, or the end of the pipe, closes the file. An OSError is the last answer.
    """
    # The record must outlast the ramp down that these signals start in the parent.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    try:
        while isinstance(message := _receive(), dict):  # a header comes first, unless the file has one
            _answer(_image(message))
        if path := message:
            file = h5py.File(path, "r+", libver=LIVE_BOUNDS, locking=False)  # no reader may lock the run out
            file.swmr_mode = True
            handle = _claim(path)
            threading.Thread(target=_keep_syncing, args=(handle,), daemon=True).start()
            _answer({name: file[name].id.get_offset() for name in ENDING})
            while rows := _receive():
                _answer(append(file, rows))
            file.close()
    except Exception as error:
        _answer(error if isinstance(error, OSError) else OSError(str(error)))
        os._exit(1)  # the handle is abandoned: closing it would fail again
    os._exit(0)


if __name__ == "__main__":
    _serve()
