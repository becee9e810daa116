"""Move many guesses at once until their modes have given frequencies, or damping ratios."""

from collections.abc import Callable

import numpy as np

from labid.types import Array

_ITERATIONS = 12
_NUDGE, _LONGEST_STEP = 1e-6, 0.25  # shares of a range


def mode_orders(generator: np.random.Generator, starts: int, modes: int, measured: int) -> np.ndarray:
    """(starts, measured) numbers of the model's modes that the measured ones are taken for.

    A record may lack a mode, so a third of the starts take them for others than the lowest.
    """
    orders = np.sort(generator.permuted(np.tile(np.arange(modes), (starts, 1)), axis=1)[:, :measured])
    orders[: 2 * starts // 3] = np.arange(measured)
    return orders


def matched(
    modes_at: Callable[[Array], Array], shares: Array, targets: Array, orders: np.ndarray
) -> tuple[Array, Array]:
    """Move (starts, numbers) `shares`, within 0 to 1, until the modes in `orders` have the `targets`.

    `modes_at` takes (starts, trials, numbers) shares to a figure for each mode. Also returns each start's
    largest remaining miss, in the logarithm.
    """
    size = shares.shape[1]
    nudged = _NUDGE * np.eye(size + 1, size, k=-1)
    for _ in range(_ITERATIONS):
        figures = np.take_along_axis(modes_at(shares[:, None] + nudged), orders[:, None], axis=2)
        logs = np.log(figures.clip(min=1e-9) / targets)
        miss, slopes = logs[:, 0, :, None], (logs[:, 1:] - logs[:, :1]) / _NUDGE
        damping = (1e-6 + 0.5 * (miss**2).sum(axis=1, keepdims=True)) * np.eye(len(targets))
        step = -(slopes @ np.linalg.solve(slopes.mT @ slopes + damping, miss))[..., 0]
        too_long = np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1)
        shares = np.clip(shares + step / too_long, 0, 1)
    return shares, np.abs(miss).max(axis=(1, 2))
