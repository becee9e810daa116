"""Run a particle filter's kernel, sharing a large cloud among threads. Their number changes no result.

The kernel is `run(*block, start, stop, phases, scratch, first_chunk, last_chunk)`. It does the given phases
of the samples from `start` to `stop`, and returns the first sample that failed, or else `stop`.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from labid.filters.cloud import Cloud

PREPARE, MOVE, CONCLUDE = 1, 2, 4  # only MOVE works chunk by chunk


class ChunkThreads:
    """Equal runs of chunks, each with scratch of its own."""

    def __init__(
        self, cloud: Cloud, threads: int | None, new_scratch: Callable[[], Any], worth_a_thread: int = 10_000
    ) -> None:
        """Below `worth_a_thread` particles each, waking threads at every step costs more than it saves."""
        chunks = len(cloud.chunks)
        count = min(threads or max(min(os.cpu_count() or 1, cloud.size // worth_a_thread), 1), chunks)
        self._shares = [
            (new_scratch(), chunks * index // count, chunks * (index + 1) // count) for index in range(count)
        ]

    def run(self, kernel: Callable[..., int], block: tuple[Any, ...], samples: int) -> int:
        """Filter a block of so many samples, and return how many went well."""
        mine, *others = self._shares
        if not others:
            return kernel(*block, 0, samples, PREPARE | MOVE | CONCLUDE, *mine)
        with ThreadPoolExecutor(len(others), "labid-particles") as pool:
            for k in range(samples):
                kernel(*block, k, k + 1, PREPARE, *mine)
                moving = [pool.submit(kernel, *block, k, k + 1, MOVE, *share) for share in others]
                kernel(*block, k, k + 1, MOVE, *mine)
                for each in moving:
                    each.result()
                if kernel(*block, k, k + 1, CONCLUDE, *mine) == k:
                    return k
        return samples
