"""The ways of stopping a run that do not go through the Stop button."""

import signal
import sys
import threading
import traceback
from collections.abc import Callable
from types import TracebackType
from typing import Any

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtGui import QGuiApplication, QKeyEvent, QWindow

Stop = Callable[[str], object]  # takes the reason, and may be called from any thread

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class EscapeWatch(QObject):
    """Sees Esc before anything else does, even an open menu, list or dialog that would keep it to itself."""

    def __init__(self, parent: QObject, stop: Stop) -> None:
        super().__init__(parent)
        self._stop = stop
        application = QGuiApplication.instance()
        assert isinstance(application, QGuiApplication)
        application.focusWindowChanged.connect(self.watch)

    def watch(self, window: QWindow | None) -> None:
        """Watch the keys that reach a window."""
        if window is not None:
            window.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        is_key = isinstance(event, QKeyEvent) and event.type() != QEvent.Type.KeyRelease
        if is_key and event.key() == Qt.Key.Key_Escape:  # type: ignore[attr-defined]
            self._stop("Esc was pressed")
        return False


class ProcessGuard(QObject):
    """While entered, stops the run on a signal or on an exception that nothing caught, and says so.

    These handlers run on the window's thread. A running experiment also watches for signals by itself, and
    so stops even while that thread is blocked.
    """

    terminated = Signal()
    faulted = Signal(object)

    def __init__(self, stop: Stop) -> None:
        super().__init__()
        self._stop = stop

    def __enter__(self) -> "ProcessGuard":
        numbers = [getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)]
        self._handlers = {number: signal.signal(number, self._signalled) for number in numbers}
        self._hooks = sys.excepthook, threading.excepthook
        sys.excepthook, threading.excepthook = self._caught, self._caught_in_thread
        return self

    def __exit__(self, *exception: object) -> None:
        sys.excepthook, threading.excepthook = self._hooks
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def _signalled(self, number: int, frame: object) -> None:
        self._stop(f"{signal.Signals(number).name} was received")
        self.terminated.emit()

    def _caught(self, kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        self._stop(f"an error in the window ({kind.__name__}: {error})")
        if sys.stderr is not None:  # a Windows program without a console has none
            traceback.print_exception(kind, error, trace)
        self.faulted.emit(error)

    def _caught_in_thread(self, fault: Any) -> None:
        self._caught(fault.exc_type, fault.exc_value, fault.exc_traceback)
