"""What a run asks of Windows. It has run under Wine only; on other systems none of it is called."""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from ctypes import c_int, c_size_t, c_ssize_t, c_uint, c_uint32, c_void_p, c_wchar_p
from typing import Any

_ES_CONTINUOUS, _ES_SYSTEM_AND_DISPLAY_REQUIRED = 0x80000000, 0x1 | 0x2
_READ_AND_WRITE, _SHARED, _OPEN_EXISTING, _NO_HANDLE = 0xC0000000, 0x1 | 0x2, 3, c_void_p(-1).value
_CTRL_C_IS_A_SIGNAL, _QUICK_EDIT, _EXTENDED_FLAGS = 0x1, 0x40, 0x80
_PROCESS_POWER_THROTTLING, _THROTTLES_SPEED_AND_TIMER = 4, 0x1 | 0x4
_WM_QUERYENDSESSION, _WM_ENDSESSION, _ENDSESSION_LOGOFF = 0x11, 0x16, 0x80000000
_FIRST_TO_BE_TOLD = 0x3FF  # the highest shutdown level that is open to applications
_LOGGED_OFF, _SHUT_DOWN = "the user logged off", "Windows was shut down"
_CONSOLE_EVENTS = {2: "the console was closed", 5: _LOGGED_OFF, 6: _SHUT_DOWN}
_MESSAGE_BYTES = 64  # room for a MSG
_CREATION_S = 5.0

_callback = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)
_MESSAGE = (c_void_p, c_uint, c_size_t, c_ssize_t)  # window, number, and two parameters
_WindowProcedure = _callback(c_ssize_t, *_MESSAGE)
_ConsoleHandler = _callback(c_int, c_uint)


class _WindowClass(ctypes.Structure):
    """WNDCLASSW."""

    _fields_ = (
        ("style", c_uint),
        ("procedure", _WindowProcedure),
        ("class_bytes", c_int),
        ("window_bytes", c_int),
        ("instance", c_void_p),
        ("icon", c_void_p),
        ("cursor", c_void_p),
        ("background", c_void_p),
        ("menu", c_wchar_p),
        ("name", c_wchar_p),
    )


def is_windows() -> bool:
    """Whether the rest of this file may be called."""
    return sys.platform == "win32"


def _library(name: str) -> Any:
    """A library object of our own, so that the types that we declare reach no other package's calls."""
    return ctypes.WinDLL(name)  # type: ignore[attr-defined, unused-ignore]


def _function(library: str, name: str, result: Any, *arguments: Any) -> Any:
    function = getattr(_library(library), name)
    function.restype, function.argtypes = result, arguments
    return function


@contextmanager
def awake() -> Iterator[None]:
    """Keep the computer from sleeping, and its screen on. Each thread asks for itself."""
    set_state = _function("kernel32", "SetThreadExecutionState", c_uint, c_uint)
    before = set_state(_ES_CONTINUOUS | _ES_SYSTEM_AND_DISPLAY_REQUIRED)
    try:
        yield
    finally:
        set_state(_ES_CONTINUOUS | before)


class _Unselectable:
    """While any thread is in here, a click in the console selects nothing.

    A selection would hold up all output, and make Ctrl+C copy it in place of stopping the table.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._undo = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._end_quick_edit()
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()

    def _end_quick_edit(self) -> None:
        types = (c_wchar_p, c_uint, c_uint, c_void_p, c_uint, c_uint, c_void_p)
        create = _function("kernel32", "CreateFileW", c_void_p, *types)
        # By its name, as the standard input may be redirected.
        console = create("CONIN$", _READ_AND_WRITE, _SHARED, None, _OPEN_EXISTING, 0, None)
        if console == _NO_HANDLE:  # a window has no console
            return
        self._undo.callback(_function("kernel32", "CloseHandle", c_int, c_void_p), console)
        mode, set_mode = c_uint(), _function("kernel32", "SetConsoleMode", c_int, c_void_p, c_uint)
        if _function("kernel32", "GetConsoleMode", c_int, c_void_p, c_void_p)(console, ctypes.byref(mode)):
            set_mode(console, mode.value & ~_QUICK_EDIT | _EXTENDED_FLAGS | _CTRL_C_IS_A_SIGNAL)
            self._undo.callback(set_mode, console, mode.value)


unselectable_console = _Unselectable()


@contextmanager
def punctual() -> Iterator[None]:
    """Keep the timer at 1 ms: by default each wait lasts 15.6 ms or more."""
    _function("winmm", "timeBeginPeriod", c_uint, c_uint)(1)
    _forbid_throttling(_THROTTLES_SPEED_AND_TIMER)
    try:
        yield
    finally:
        _forbid_throttling(0)
        _function("winmm", "timeEndPeriod", c_uint, c_uint)(1)


def _forbid_throttling(kinds: int) -> None:
    """Windows 11 ignores the timer of a program whose window is hidden, unless told not to."""
    state = (c_uint32 * 3)(1, kinds, 0)  # version, the kinds that we decide, those of them that are on
    with suppress(AttributeError):
        set_information = _function(
            "kernel32", "SetProcessInformation", c_int, c_void_p, c_int, c_void_p, c_uint
        )
        set_information(c_void_p(-1), _PROCESS_POWER_THROTTLING, state, ctypes.sizeof(state))


class EndingWatch:
    """Hears of a closing console, a log-off and a shutdown, and holds Windows up while `wait` lasts.

    A program that has loaded user32.dll, as python.exe does, gets no console event for the last two. Only
    its windows are told, so this keeps a hidden one. Keep the object for good: Windows holds its addresses.
    """

    def __init__(self, stop: Callable[[str], None], wait: Callable[[], None]) -> None:
        self._stop, self._wait = stop, wait
        self.has_window = False
        self._console_handler = _ConsoleHandler(self._on_console_event)
        self._procedure = _WindowProcedure(self._on_message)
        self._by_default = _function("user32", "DefWindowProcW", c_ssize_t, *_MESSAGE)
        _function("kernel32", "SetConsoleCtrlHandler", c_int, _ConsoleHandler, c_int)(
            self._console_handler, True
        )
        # Before the process that writes the record, which must outlast the fade.
        _function("kernel32", "SetProcessShutdownParameters", c_int, c_uint, c_uint)(_FIRST_TO_BE_TOLD, 0)
        tried = threading.Event()
        threading.Thread(target=self._listen, args=(tried,), name="labid-log-off", daemon=True).start()
        tried.wait(_CREATION_S)

    def _listen(self, tried: threading.Event) -> None:
        try:
            self.has_window = self._create_window()
        finally:
            tried.set()
        message = ctypes.create_string_buffer(_MESSAGE_BYTES)
        receive = _function("user32", "GetMessageW", c_int, c_void_p, c_void_p, c_uint, c_uint)
        dispatch = _function("user32", "DispatchMessageW", c_ssize_t, c_void_p)
        while self.has_window and receive(message, None, 0, 0) > 0:
            dispatch(message)

    def _create_window(self) -> bool:
        instance = _function("kernel32", "GetModuleHandleW", c_void_p, c_wchar_p)(None)
        name = f"labid-log-off-{id(self)}"
        declared = _WindowClass(procedure=self._procedure, instance=instance, name=name)
        _function("user32", "RegisterClassW", ctypes.c_ushort, c_void_p)(ctypes.byref(declared))
        types = (c_uint, c_wchar_p, c_wchar_p, c_uint, *[c_int] * 4, *[c_void_p] * 4)
        create = _function("user32", "CreateWindowExW", c_void_p, *types)
        # A top-level window that is never shown; a message-only one would not be told.
        return bool(create(0, name, "labid", 0, 0, 0, 0, 0, None, None, instance, None))

    def _on_message(self, window: int | None, number: int, is_ending: int, flags: int) -> int:
        reason = _LOGGED_OFF if flags & _ENDSESSION_LOGOFF else _SHUT_DOWN
        if number == _WM_QUERYENDSESSION:  # the fade starts now, as there may be little time later
            self._stop(reason)
            return 1
        if number == _WM_ENDSESSION and is_ending:
            self._stop(reason)
            self._wait()
            return 0
        return int(self._by_default(window, number, is_ending, flags))

    def _on_console_event(self, event: int) -> bool:
        # Windows ends the program as soon as its handlers return, and Python's own returns at once.
        if event in _CONSOLE_EVENTS:
            self._stop(_CONSOLE_EVENTS[event])
            self._wait()
        return False  # on to the next handler
