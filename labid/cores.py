"""This computer's cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

T = TypeVar("T")


def core_count() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def meanwhile(job: Callable[[], T], threads: int | None) -> Callable[[], T]:
    """Start a job on another core, and return a function that waits for its result.

    With one core, or if told of one thread, the job runs when its result is first asked for.
    """
    if (threads or core_count()) < 2:
        return cache(job)
    pool = ThreadPoolExecutor(1, "labid-meanwhile")
    future = pool.submit(job)
    pool.shutdown(wait=False)  # so that a cancelled caller need not wait
    return future.result
