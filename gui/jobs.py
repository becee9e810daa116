"""Work that takes time runs on a thread of its own, and reports back on the window's thread."""

import importlib
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal

from labid.errors import Cancelled
from labid.types import Progress

_SLOW_IMPORTS = (
    "labid.experiment",
    "labid.control",
    "labid.analysis.identify",
    "labid.analysis.measured",
    "labid.analysis.campaign",
    "labid.analysis.compare",
    "labid.analysis.carry",
    "labid.analysis.diagnose",
    "labid.ranking",
    "labid.formats",
    "labid.saved.results",
)
_THREAD_NAME = "labid-job"
_importing = threading.Lock()


def load_back_end() -> None:
    """Import the numerical packages, one thread at a time: their cyclic imports can deadlock otherwise."""
    with _importing:
        for name in _SLOW_IMPORTS:
            importlib.import_module(name)


def wait_for_jobs(timeout_s: float) -> bool:
    """Wait for the threads of all jobs, and say whether they have ended."""
    deadline = time.monotonic() + timeout_s
    threads = [thread for thread in threading.enumerate() if thread.name == _THREAD_NAME]
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
    return not any(thread.is_alive() for thread in threads)


class Job(QObject):
    """Calls `work(progress)` in the background, then one of `done` and `failed`, unless it was cancelled."""

    progressed = Signal(str, float)
    _ended = Signal(object, object)

    def __init__(
        self,
        parent: QObject,
        work: Callable[[Progress], Any],
        done: Callable[[Any], object],
        failed: Callable[[BaseException], object],
        *,
        writes: bool = False,
    ) -> None:
        super().__init__(parent)
        self.writes = writes  # the window waits for such a job before it closes
        self.is_running = True
        self._done, self._failed = done, failed
        self._cancelled = threading.Event()
        self._reported = ("", -1)
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)
        threading.Thread(target=self._run, args=(work,), name=_THREAD_NAME, daemon=True).start()

    def cancel(self) -> None:
        """End the work at its next report of progress, and drop its result."""
        self._cancelled.set()

    def _progress(self, stage: str, fraction: float) -> None:
        if self._cancelled.is_set():
            raise Cancelled("cancelled")
        if (report := (stage, int(100 * fraction))) != self._reported:
            self._reported = report
            self.progressed.emit(stage, fraction)

    def _run(self, work: Callable[[Progress], Any]) -> None:
        outcome: tuple[Any, Exception | None]
        try:
            load_back_end()
            outcome = None if self._cancelled.is_set() else work(self._progress), None
        except Exception as error:
            outcome = None, error
        with suppress(RuntimeError):  # the window has gone
            self._ended.emit(*outcome)

    def _deliver(self, result: object, error: BaseException | None) -> None:
        self.is_running = False
        self.deleteLater()
        if self._cancelled.is_set():
            return
        if error is None:
            self._done(result)
        else:
            self._failed(error)


class Latest(QObject):
    """One job at a time, for work of which only the newest request matters."""

    progressed = Signal(str, float)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._job: Job | None = None

    @property
    def is_busy(self) -> bool:
        """Whether a result is awaited."""
        return self._job is not None and self._job.is_running

    def start(
        self,
        work: Callable[[Progress], Any],
        done: Callable[[Any], object],
        failed: Callable[[BaseException], object],
    ) -> None:
        """Cancel the job before, and start this one."""
        self.cancel()
        self._job = Job(self, work, done, failed)
        self._job.progressed.connect(self._relay)

    def cancel(self) -> None:
        """Drop the job under way."""
        if self._job is not None:
            self._job.cancel()
            self._job = None

    def _relay(self, stage: str, fraction: float) -> None:
        if self.sender() is self._job:
            self.progressed.emit(stage, fraction)
