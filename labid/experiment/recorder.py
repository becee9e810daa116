"""The thread that carries samples from the acquisition loop to the record."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import astuple

import numpy as np

from daq.acquisition import Block
from labid.experiment.status import reason_for
from labid.storage.growing import RecordWriter
from labid.storage.writing import FREE_MARGIN, free_bytes

_COMMIT_EVERY_S = 0.15
_COMMIT_BYTES = 2**16  # a backlog goes in pieces, so that a failed write takes little with it
_MOST_QUEUED = 64 * 2**20  # bytes waiting for the disk, beyond which the run ends
_MOST_QUEUED_FAST = 2**20  # a device that outruns the clock waits instead
_HUNG_S = 30.0


class Recorder:
    """Takes blocks at once and commits them on its own thread. Calls `abort` when the disk fails or fills."""

    def __init__(self, writer: RecordWriter, abort: Callable[[str], None]) -> None:
        self.failure: str | None = None  # why samples were lost, if any were
        self.free_bytes = free_bytes(writer.path)
        self._writer, self._abort = writer, abort
        self._blocks: deque[Block] = deque()
        self._bytes_in = self._bytes_out = 0
        self._closing = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._work, name="labid-recorder", daemon=True)
        self._thread.start()

    def put(self, block: Block) -> None:
        """Queue a block; never waits."""
        if self.failure:
            return
        self._blocks.append(block)
        self._bytes_in += _size(block)
        if self._bytes_in - self._bytes_out > _MOST_QUEUED:
            self._abort(f"the disk with {self._writer.path} does not keep up; record to a local disk")

    def hold_back(self, ending: Callable[[], object]) -> None:
        """Wait until the queue is short or the run is `ending`. Only for a device with no clock to miss."""
        while self._bytes_in - self._bytes_out > _MOST_QUEUED_FAST and not ending():
            self._wake.set()
            time.sleep(0.002)

    def finish(self) -> None:
        """Commit what is queued, giving up on a disk that hangs."""
        self._closing = True
        self._wake.set()
        before = -1
        while self._thread.is_alive() and self._writer.samples > before:
            before = self._writer.samples
            self._thread.join(_HUNG_S)
        if self._thread.is_alive():
            self.failure = f"the disk with {self._writer.path} stopped answering; record to a local disk"
            self._writer.abandon()

    def _work(self) -> None:
        try:
            due = time.monotonic()
            while self._blocks or not self._closing:
                if not self._closing:
                    self._wake.wait(due - time.monotonic())
                    self._wake.clear()
                due = time.monotonic() + _COMMIT_EVERY_S
                blocks = [self._blocks.popleft() for _ in range(len(self._blocks))]
                step = max(_COMMIT_BYTES // _size(blocks[0]), 1) if blocks else 1
                for first in range(0, len(blocks), step):
                    self._commit(blocks[first : first + step])
        except Exception as error:
            self.failure = self.failure or reason_for(error)
            self._abort(self.failure)

    def _commit(self, blocks: Sequence[Block]) -> None:
        changes = np.array([astuple(change) for block in blocks for change in block.changes]).reshape(-1, 3)
        volts, drive = np.concatenate([b.volts for b in blocks]), np.concatenate([b.drive for b in blocks])
        self._writer.append(volts, drive, changes)
        self._bytes_out += sum(map(_size, blocks))
        with suppress(OSError):  # its folder has just been moved
            self.free_bytes = free_bytes(self._writer.path)
        if self.free_bytes < FREE_MARGIN:
            self._abort(
                f"the disk with {self._writer.path} is nearly full ({self.free_bytes / 1e6:.0f} MB free); "
                "make room before the next run"
            )


def _size(block: Block) -> int:
    return block.volts.nbytes + block.drive.nbytes
