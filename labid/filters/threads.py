"""Share the chunks of a large cloud among threads. The numbers are the same for any number of them."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from labid.filters.cloud import Cloud

_PARTICLES_PER_THREAD = 10_000  # with fewer, waking a thread at every step costs more than it saves


class ChunkThreads:
    """Equal runs of chunks, each with scratch of its own."""

    def __init__(self, cloud: Cloud, threads: int | None, new_scratch: Callable[[], Any]) -> None:
        chunks = len(cloud.chunks)
        count = min(threads or max(min(os.cpu_count() or 1, cloud.size // _PARTICLES_PER_THREAD), 1), chunks)
        self.scratches = [new_scratch() for _ in range(count)]
        self._shares = [
            (scratch, chunks * index // count, chunks * (index + 1) // count)
            for index, scratch in enumerate(self.scratches)
        ]

    @contextmanager
    def running(self) -> Iterator[Callable[..., None]]:
        """Give a function that calls `kernel(*arguments, scratch, first_chunk, last_chunk)` on each run."""
        with ThreadPoolExecutor(len(self._shares) - 1, "labid-particles") as pool:

            def share_out(kernel: Callable[..., None], *arguments: Any) -> None:
                others = [pool.submit(kernel, *arguments, *share) for share in self._shares[1:]]
                kernel(*arguments, *self._shares[0])
                for other in others:
                    other.result()

            yield share_out
