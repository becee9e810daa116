"""Uneven stamps: do they tell when each sample was taken, or only when it arrived?"""

from dataclasses import dataclass

import numpy as np

from labid.formats.clocks.spacing import fit_grid, regular_step, steps_of
from labid.formats.contents import BLOCK, allocate_column
from labid.types import Array


@dataclass(frozen=True)
class Jitter:
    """How the steps vary, in the unit of the stamps."""

    mean: float
    std: float
    longest: float
    odd_share: float  # of the steps, those that are a fifth off the middle one
    repeated_share: float

    @classmethod
    def of(cls, stamps: Array) -> "Jitter":
        """Measure two or more stamps."""
        count = len(stamps) - 1
        mean, middle = float(stamps[-1] - stamps[0]) / count, np.median(np.diff(stamps[:BLOCK]))
        squares, odd, repeated = np.sum(
            [
                (np.sum((steps - mean) ** 2), np.sum(abs(steps - middle) >= 0.2 * middle), np.sum(steps == 0))
                for _, steps in steps_of(stamps)
            ],
            axis=0,
        )
        longest = max(float(steps.max()) for _, steps in steps_of(stamps))
        return cls(mean, float(np.sqrt(squares / count)), longest, odd / count, repeated / count)

    @property
    def is_rare(self) -> bool:
        """Whether the steps are even but for a few."""
        return self.odd_share < 0.1

    def describe(self, seconds: float) -> str:
        """For a message; `seconds` is the unit of the stamps."""
        return (
            f"mean rate {1 / (self.mean * seconds):.5g} Hz, jitter {1e3 * self.std * seconds:.2g} ms rms, "
            f"longest step {1e3 * self.longest * seconds:.3g} ms"
        )


def sampling_times(
    stamps: Array, jitter: Jitter, signals: list[Array], *, near_grid: bool
) -> tuple[Array, float] | None:
    """When the rows were sampled, and the step to resample them at; None if they are evenly spaced.

    `signals` hold the first rows of the channels. `near_grid` says that no stamp is half a step from even.
    """
    trusted = True if jitter.is_rare and not near_grid else _signals_follow(stamps, signals)
    if trusted is None:
        trusted = not near_grid and jitter.repeated_share < 0.02
    if trusted:
        return stamps, regular_step(stamps) if jitter.is_rare else jitter.mean
    smooth = _wandering(stamps, jitter)
    return None if smooth is None else (smooth, jitter.mean)


def _signals_follow(stamps: Array, signals: list[Array]) -> bool | None:
    """Whether the signals bend where the stamps do; None if they do not show.

    A sample that is taken late by d is off the line between its neighbours by d times the slope. One that
    only arrives late is not. So the regression of the one on the other gives 1 or 0.
    """
    weight = total = 0.0
    for x in signals:
        t = stamps[: len(x)]
        bend = np.diff(x, 2)
        expected = (x[2:] - x[:-2]) / 2 * np.diff(t, 2) / ((t[-1] - t[0]) / (len(t) - 1) or np.inf)
        known = np.isfinite(bend)
        bend, expected = bend[known], expected[known]
        if len(bend) < 20 or not expected.any() or np.median(abs(bend)) == 0:  # a counter is always smooth
            continue
        share = bend @ expected / (expected @ expected)
        precision = expected @ expected / max(np.var(bend - share * expected), 1e-6 * np.var(bend), 1e-300)
        weight, total = weight + precision, total + precision * share
    return bool(total / weight > 0.35) if weight > 50 else None


def _wandering(stamps: Array, jitter: Jitter) -> Array | None:
    """The slow course of arrival times, if it leaves the straight line by more than their scatter."""
    burst = max(1.0, (jitter.std / jitter.mean) ** 2)  # rows that arrive together
    size = int(max(200, 20 * burst))
    starts = np.arange(0, len(stamps) - size + 1, size)
    if len(starts) < 3:
        return None
    grid = fit_grid(stamps)
    lags = (stamps[at : at + size] - stamps[0] - grid.step * np.arange(at, at + size) for at in starts)
    means, spreads = np.transpose([(lag.mean(), lag.std()) for lag in lags])
    if np.ptp(means) <= 0.5 * grid.step + 6 * np.median(spreads) * np.sqrt(burst / size):
        return None
    # Half a window lies beyond the first and the last mean, where their slopes go on.
    middles = np.concatenate([[-size / 2], starts + size / 2, [starts[-1] + 2.5 * size]]) - 0.5
    means = np.concatenate([[2 * means[0] - means[1]], means, [3 * means[-1] - 2 * means[-2]]])
    smooth = allocate_column(len(stamps))
    for at in range(0, len(stamps), BLOCK):
        rows = np.arange(at, min(at + BLOCK, len(stamps)))
        smooth[rows] = stamps[0] + grid.step * rows + np.interp(rows, middles, means)
    return smooth
