"""Keep the computer fit to feed a device on time."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_SWITCH_S = 0.001
_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED = 0x80000000, 0x1


@contextmanager
def keeping_time() -> Iterator[None]:
    """Let this thread get Python's lock back quickly after each driver call, and keep Windows awake."""
    usual_s = sys.getswitchinterval()
    sys.setswitchinterval(min(usual_s, _SWITCH_S))
    _set_execution_state(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED)
    gc.freeze()  # a collection through all that the compiler leaves would starve the output
    try:
        yield
    finally:
        gc.unfreeze()
        _set_execution_state(_ES_CONTINUOUS)
        if usual_s > _SWITCH_S:
            sys.setswitchinterval(usual_s)


def _set_execution_state(flags: int) -> None:
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetThreadExecutionState(ctypes.c_uint(flags))
