"""Keep the computer fit to feed a device on time, and to be told to stop."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from daq import windows

_SWITCH_S = 0.001


@contextmanager
def attentive() -> Iterator[None]:
    """Keep Windows awake, and its console from swallowing Ctrl+C, for as long as the table may move."""
    if not windows.is_windows():
        yield
        return
    with windows.awake(), windows.unselectable_console:
        yield


@contextmanager
def keeping_time() -> Iterator[None]:
    """Let this thread get Python's lock back quickly after each driver call, and keep Windows punctual."""
    usual_s = sys.getswitchinterval()
    sys.setswitchinterval(min(usual_s, _SWITCH_S))
    gc.freeze()  # a collection through all that the compiler leaves would starve the output
    try:
        with attentive(), windows.punctual() if windows.is_windows() else nullcontext():
            yield
    finally:
        gc.unfreeze()
        if usual_s > _SWITCH_S:
            sys.setswitchinterval(usual_s)
