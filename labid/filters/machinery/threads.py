"""Run a particle filter's kernel, sharing a large cloud among threads. Their number changes no result.

Every thread runs the whole kernel. At each step the leader prepares, all `meet`, each moves its own chunks,
all `meet` again, and the leader concludes. They meet inside the kernel, because waking a thread through
Python at every step costs half the gain of a second core.
"""

import ctypes
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types

from labid.cores import core_count
from labid.filters.machinery.cloud import Cloud
from labid.model.tables import Indices
from labid.numerics.bundle import Bundle
from labid.numerics.jit import inline, intrinsic

_GONE = 2**62  # the meetings of a thread that has left
_SPINS = 2000  # looks at another thread's count, before giving way to whoever else needs the core


class Share(Bundle):
    """One thread's part."""

    index: int  # 0 leads
    first_chunk: int
    last_chunk: int
    meetings: Indices  # (threads, 16): column 0 counts each one's; the rest keeps them a cache line apart
    give_way: int  # address of the system's function that offers the core to another thread


@intrinsic
def _publish(context: Any, counts: Any, value: Any) -> Any:
    """Write counts[0], after all that this thread wrote before."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store_atomic(
            arguments[1], context.make_array(counts)(context, builder, arguments[0]).data, "release", 8
        )

    return types.void(counts, types.int64), lower


@intrinsic
def _look(context: Any, counts: Any) -> Any:
    """Read counts[0], and with it all that its writer wrote before."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(
            context.make_array(counts)(context, builder, arguments[0]).data, "acquire", 8
        )

    return types.int64(counts), lower


@intrinsic
def _call(context: Any, address: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.call(
            builder.inttoptr(arguments[0], ir.FunctionType(ir.IntType(32), []).as_pointer()), []
        )

    return types.int32(types.int64), lower


@inline
def meet(share: Share) -> bool:
    """Wait until every thread is here; False if one has left instead."""
    due, together = share.meetings[share.index, 0] + 1, True
    _publish(share.meetings[share.index], due)
    for other in range(len(share.meetings)):
        spins = 0
        while _look(share.meetings[other]) < due:
            spins += 1
            if spins > _SPINS:
                _call(share.give_way)
        together &= _look(share.meetings[other]) < _GONE
    return together


def _give_way_address() -> int:
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0


class ChunkThreads:
    """Equal runs of chunks, each with scratch of its own."""

    def __init__(
        self, cloud: Cloud, threads: int | None, new_scratch: Callable[[], Any], worth_a_thread: int = 10_000
    ) -> None:
        """Unless told how many `threads`, use one per core and per `worth_a_thread` particles."""
        chunks = len(cloud.chunks)
        count = min(threads or max(min(core_count(), cloud.size // worth_a_thread), 1), chunks)
        self._meetings, give_way = np.zeros((count, 16), dtype=np.int64), _give_way_address()
        self._parts = [
            (
                new_scratch(),
                Share(i, chunks * i // count, chunks * (i + 1) // count, self._meetings, give_way),
            )
            for i in range(count)
        ]

    def run(self, kernel: Callable[..., int], *block: Any) -> int:
        """Call `kernel(*block, scratch, share)` on every thread, and return the leader's result."""
        self._meetings[:] = 0
        if len(self._parts) == 1:
            return kernel(*block, *self._parts[0])

        def take_part(index: int) -> int:
            try:
                return kernel(*block, *self._parts[index])
            except BaseException:
                self._meetings[index, 0] = _GONE
                raise

        with ThreadPoolExecutor(len(self._parts) - 1, "labid-particles") as pool:
            try:
                others = [pool.submit(take_part, index) for index in range(1, len(self._parts))]
                good = take_part(0)
            finally:  # nobody may wait for a leader that has diverged or been interrupted
                self._meetings[0, 0] = _GONE
        for each in others:
            each.result()
        return good
