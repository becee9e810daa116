"""The HDF5 calls that write a record. Run as a script, this is the process that writes during a run.

A process of its own keeps a slow disk from holding Python's lock, and with it the drive; and HDF5, which
crashes at exit after a failed write, cannot take the program down. To start fast, it imports no labid.
"""

import contextlib
import os
import pickle
import signal
import sys
import threading
import time
from pathlib import Path
from typing import Any

import h5py
import numpy as np

LIVE_BOUNDS = ("v110", "v110")  # the oldest layout that survives a crash, through SWMR
PLAIN_BOUNDS = ("earliest", "v108")
ENDING = ("reason", "notes", "status")  # texts of fixed size, filled in last

_CHUNK_BYTES = 32 * 1024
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


def append(file: h5py.File, rows: dict[str, Any]) -> int:
    """Add rows, and count them as valid only once they are in the file. Returns the number of samples."""
    for name, values in rows.items():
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
    with h5py.File("header", "w", driver="core", backing_store=False, libver=LIVE_BOUNDS) as file:
        lay_out(file, header)
        file.flush()
        return bytes(file.id.get_file_image())


def _keep_syncing(path: Path) -> None:
    # A flush reaches only the operating system; this bounds what a power cut can take.
    with contextlib.suppress(OSError), path.open("r+b", buffering=0) as handle:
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
    # The record must outlast the ramp down that these signals start in the parent.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    try:
        if header := _receive():
            _answer(_image(header))
        if header and (path := _receive()):
            file = h5py.File(path, "r+", libver=LIVE_BOUNDS, locking=False)  # no reader may lock the run out
            file.swmr_mode = True
            threading.Thread(target=_keep_syncing, args=(path,), daemon=True).start()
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
