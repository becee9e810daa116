"""A record that grows during a run, and survives a crash, a full disk and the loss of its name."""

import contextlib
import io
import os
import pickle
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from labid.errors import RecordError
from labid.output import check_output, new_file
from labid.record import Record
from labid.storage import hdf5
from labid.storage.layout import fixed_text, header
from labid.storage.whereabouts import is_at, moved_with_folder, rescue, unused_name
from labid.storage.writing import write_error
from labid.types import Array

_CLOSING_S = 30.0
_INTERRUPTED = "the program ended without closing the record, or is still recording"


class RecordWriter:
    """A growing record, written by a process of its own. It reads as "interrupted" until it is closed."""

    def __init__(self, path: Path) -> None:
        """Start the process; no file is touched before `create`."""
        self.path = path.absolute()  # follows the file
        self.samples = 0  # that are safely in it
        self.notes: list[str] = []
        self._offsets: dict[str, int] = {}
        self._file: io.FileIO | None = None
        self._older: str | None = None  # the name under which a file to be replaced waits, in the same folder
        self._image, self._overwrite, self._has_failed = b"", False, False
        self._process = _start_process()

    def create(self, empty: Record, scale: Array, overwrite: bool, wanted: Array | None = None) -> None:
        """Create the file, described by a record without samples and by each channel's SI units per volt.

        `wanted` is the displacement that the table is to have at each sample.
        An older file steps aside when the first samples come, and goes only when the record is closed.
        If a write fails, it gets its name back.
        """
        unfinished = replace(empty, status="interrupted", reason=_INTERRUPTED)
        self._image, self._overwrite = self._ask(header(unfinished, scale, wanted)), overwrite
        if not (overwrite and self.path.exists()):
            self._open()

    def append(self, volts: Array, drive: Array, changes: Array) -> int:
        """Add samples and rows of (time, amplitude, frequency). Returns how many samples are now safe."""
        self._has_failed = True
        if self._file is None:
            self._open()
        elif not self._follow():
            self.release()
            self._rescue()
            self._process = _start_process()
            self._offsets = self._ask(self.path)
        self.samples = int(self._ask({"samples": volts, "drive": drive, "drive_changes": changes}))
        self._has_failed = False
        return self.samples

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
        """Close the file and state how the run ended. One without samples is removed, and replaces none.

        After a RecordError, `samples` tells whether a record is left.
        """
        self.release()
        if not self.samples:
            self._discard()
            return
        if not self._follow():
            self._rescue()
        assert self._file
        if self._has_failed and self._older:
            self._give_way()
        texts = {"status": status, "reason": reason, "notes": "\n".join(dict.fromkeys([*notes, *self.notes]))}
        # Plain writes into space set aside at the start work on a full disk, and after HDF5 has failed.
        try:
            with self._file as file:
                for name, offset in self._offsets.items():
                    file.seek(offset)
                    file.write(fixed_text(name, texts[name]))
                os.fsync(file.fileno())
        except OSError as error:
            raise write_error(self.path, error) from None
        self._drop_older()

    def _give_way(self) -> None:
        """Let the older file have its name back, and keep what was recorded under another."""
        assert self._file
        self._file.close()  # Windows renames no open file
        path = self.path
        with contextlib.suppress(OSError):
            path = self.path.rename(unused_name(self.path, "partial"))
            self.notes.append(
                f"The disk failed, so {self.path} was not replaced; what was recorded is in {path}"
            )
        self._restore_older()
        self.path, self._file = path, self._hold(path)

    def _hold(self, path: Path) -> io.FileIO:
        """A handle that stays with the file whatever becomes of its name."""
        try:
            return io.FileIO(path, "r+")
        except OSError as error:
            raise write_error(path, error) from None

    def _open(self) -> None:
        check_output(self.path, overwrite=self._overwrite)
        try:
            self._folder = self.path.parent.stat()
            if os.path.lexists(self.path) and self._overwrite:
                # The new file cannot wait under another name instead: Windows renames none that is open.
                self._older = self.path.rename(unused_name(self.path, "replaced")).name
            with new_file(self.path) as draft:
                draft.write_bytes(self._image)
        except OSError as error:
            raise write_error(self.path, error) from None
        self._file = self._hold(self.path)
        self._offsets = self._ask(self.path)

    def _follow(self) -> bool:
        """Bring `path` up to date; False if the file is no longer in its folder."""
        if self._file is None or self._file.closed:
            return False
        if is_at(self._file, self.path):
            return True
        if path := moved_with_folder(self._file, self._folder):
            self.notes.append(f"The record was moved during the run, and is now {path}")
            self.path = path
        return path is not None

    def _rescue(self) -> None:
        assert self._file
        self._restore_older()
        try:
            path = rescue(self._file, self.path)
        except RecordError:
            self.samples = 0
            raise
        finally:
            self._file.close()
        self.notes.append(f"{self.path} was deleted or replaced during the run, so the record is now {path}")
        self.path, self._file = path, self._hold(path)

    def _discard(self) -> None:
        is_ours = self._follow()
        if self._file:
            self._file.close()
        if is_ours:
            with contextlib.suppress(OSError):
                self.path.unlink()
        self._restore_older()

    def _restore_older(self) -> None:
        if self._older:
            older, self._older = self.path.with_name(self._older), None
            with contextlib.suppress(OSError):
                if not self.path.exists():
                    older.rename(self.path)
            if older.exists():
                self.notes.append(f"The file that was to be replaced is kept as {older}")

    def _drop_older(self) -> None:
        if self._older:
            with contextlib.suppress(OSError):
                self.path.with_name(self._older).unlink()
            self._older = None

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
            raise write_error(self.path, answer)
        return answer


def _start_process() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-P", hdf5.__file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
