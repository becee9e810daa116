"""A decorator that keeps the compilation of deeply nested kernels short."""

from collections.abc import Callable
from typing import Any

import numba


def spliced(function: Callable[..., Any]) -> Any:
    """A piece of a kernel that calls other kernels, and is itself called from one place.

    Numba optimises a callee again in every caller above it. This piece is pasted into its caller before
    anything is compiled, so it adds no such level.
    """
    return numba.njit(inline="always")(function)
