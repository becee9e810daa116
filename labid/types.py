"""Type names shared across the package."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

Progress = Callable[[str, float], None]
"""Called with the name of a stage and the fraction of it done. Raise `Cancelled` in it to stop the job."""


def no_progress(stage: str, fraction: float) -> None:
    """The progress callback that shows nothing."""
