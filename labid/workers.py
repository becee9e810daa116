"""Spread calls over this computer's cores, or over a Dask cluster. Results come back in order."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import joblib

from labid._version import __version__
from labid.errors import RunError

_CONNECT_S = 10
_WAIT_FOR_WORKER_S = 30

Starmap = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], Iterator[Any]]


@contextmanager
def workers(jobs: int | None, scheduler: str | None) -> Iterator[Starmap]:
    """Give a function like `itertools.starmap`. Leaving the block abandons the calls that are left."""
    if jobs is not None and scheduler:
        raise RunError("the cluster sets the number of workers; leave out either --jobs or --scheduler")
    if jobs is not None and jobs < 1:
        raise RunError(f"there cannot be {jobs} jobs; give 1 or more, or leave it out to use every core")
    with ExitStack() as stack:
        if scheduler:
            client = stack.enter_context(_connect(scheduler))
            stack.enter_context(joblib.parallel_config(backend="dask", client=client))
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", r".*tasks (which were|have been)", module="joblib")

        def starmap(function: Callable[..., Any], arguments: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
            # Each worker holds its own copy of the libraries, so more of them than cores only costs memory.
            count = -1 if jobs is None else min(jobs, joblib.cpu_count())
            parallel = joblib.Parallel(count, return_as="generator")
            return stack.enter_context(
                closing(parallel(joblib.delayed(function)(*each) for each in arguments))
            )

        try:
            yield starmap
        except BrokenExecutor:
            raise RunError("a worker was killed, probably for lack of memory; try fewer --jobs") from None


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise RunError('--scheduler needs Dask; install labid with its extra, "labid[cluster]"') from None
    try:
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RunError(
            f"no Dask scheduler answers at {scheduler} ({error}); give its address as tcp://HOST:PORT"
        ) from None
    try:
        _check_workers(client, scheduler)
    except BaseException:
        client.close()
        raise
    return client


def _check_workers(client: Any, scheduler: str) -> None:
    def version() -> str | None:  # nested, so that it travels by value to a worker without labid
        try:
            from labid._version import __version__ as theirs
        except ImportError:
            return None
        return theirs

    try:
        client.wait_for_workers(1, timeout=_WAIT_FOR_WORKER_S)
    except TimeoutError:
        raise RunError(f"the cluster has no workers; start some with `dask worker {scheduler}`") from None
    for worker, theirs in client.run(version).items():
        if theirs != __version__:
            found = f"labid {theirs}" if theirs else "no labid"
            raise RunError(f"the worker at {worker} has {found}; install labid {__version__} on every worker")
