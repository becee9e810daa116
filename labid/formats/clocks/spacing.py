"""From time stamps, which are rounded and may skip samples, to an even sample rate."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from labid.formats.contents import BLOCK, allocate_column
from labid.formats.text.rates import significant, simplest_step
from labid.types import Array

_JITTER = 0.35  # of a step: less than the half step that one lost sample leaves in the fit


@dataclass(frozen=True, eq=False)
class Spacing:
    """Where the rows lie on an even grid."""

    step: float  # in the unit of the stamps
    offset: float  # of the grid's first point from the first stamp
    scatter: float  # the largest distance of a stamp from the grid, in steps
    slots: Array | None = None  # the sample that each row is, where some are lost
    coarse: bool = False  # the stamps are too coarse to show a lost sample


def usual_step(stamps: Array) -> tuple[float, float]:
    """The mean step without the jumps, and a long one among those: stamps may come in bursts."""
    steps = np.diff(stamps[:BLOCK])
    forward = steps[steps > 0]
    if not len(forward):
        return 0.0, 0.0
    long = float(np.quantile(forward, 0.9, method="lower"))
    return float(steps[(steps >= 0) & (steps <= 5 * long)].mean()), long


def even_spacing(stamps: Array) -> Spacing | None:
    """The even grid that two or more stamps lie on, if there is one. They never fall, and do rise."""
    shortest = min(steps.min() for _, steps in steps_of(stamps))
    longest = max(steps.max() for _, steps in steps_of(stamps))
    usual = float(np.quantile(np.diff(stamps[:BLOCK]), 0.5, method="lower"))
    odd = sum(int(np.sum(abs(steps - usual) >= 0.45 * usual)) for _, steps in steps_of(stamps))

    spacing = fit_grid(stamps)
    if spacing.scatter <= (_JITTER if odd else 0.5) and (not odd or len(stamps) >= 30):
        return spacing
    resolution = longest - shortest
    rounded = resolution > 0 and abs(np.log10(resolution) - np.round(np.log10(resolution))) < 1e-3
    if rounded and odd > max(2, len(stamps) // 100) and spacing.scatter * spacing.step <= 0.6 * resolution:
        return replace(spacing, coarse=True)
    return _spacing_with_gaps(stamps, regular_step(stamps)) if shortest > 0 else None


def regular_step(stamps: Array) -> float:
    """The mean of the steps that are near the middle one."""
    steps = np.diff(stamps[: 8 * BLOCK])
    middle = np.quantile(steps, 0.5, method="lower")
    return float(steps[abs(steps - middle) <= 0.45 * middle].mean())


def is_exact(stamps: Array, spacing: Spacing) -> bool:
    """Whether the stamps were computed from a rate, and stray from their grid only by being rounded."""
    tail = stamps[-1000:]
    scatter, noise = spacing.scatter * spacing.step, 4 * float(np.spacing(abs(tail).max()))
    if spacing.coarse or scatter <= max(1e-4 * spacing.step, noise):
        return True
    if np.array_equal(tail, single := tail.astype(np.float32)):
        return bool(scatter <= max(np.spacing(abs(single).max()), 0.7 * np.all(tail == np.rint(tail))))
    digit = 10.0 ** np.ceil(np.log10(scatter / 0.7))  # the finest last digit that would explain the scatter
    return bool(np.all(abs(tail - digit * np.rint(tail / digit)) <= 1e-3 * digit + noise))


def follows_rate(stamps: Array, step: float) -> bool:
    """Whether the stamps were made from this `step`, and stray from it only through rounding.

    They may have been summed in single precision, or be multiples of the step cut to a few digits.
    """
    cut = [significant(step, digits) for digits in range(3, 8)]
    if np.isclose(cut, own := (stamps[-1] - stamps[0]) / (len(stamps) - 1), rtol=1e-9, atol=0).any():
        return all(np.all(abs(steps - own) < 1e-3 * own) for _, steps in steps_of(stamps))
    for at, steps in steps_of(stamps):
        piece = stamps[at : at + len(steps) + 1]
        with np.errstate(over="ignore"):
            single = piece.astype(np.float32)
        rounding = np.spacing(np.maximum(abs(single[1:]), abs(single[:-1])))
        is_single = np.array_equal(piece, single) and np.any(piece % 1)
        if not (is_single and np.all(abs(steps - step) <= rounding)):
            return False
    return True


def _spacing_with_gaps(stamps: Array, usual: float) -> Spacing | None:
    slots = allocate_column(len(stamps))
    slots[0] = 0
    for at, steps in steps_of(stamps):
        counts = np.rint(steps / usual)
        if counts.min() == 0:
            return None
        slots[at + 1 : at + 1 + len(steps)] = slots[at] + np.cumsum(counts)
    if slots[-1] >= 10 * len(stamps):
        return None
    spacing = fit_grid(stamps, slots)
    return spacing if spacing.scatter <= _JITTER else None


def steps_of(stamps: Array) -> Iterator[tuple[int, Array]]:
    """The steps from each stamp to the next, in blocks, each with its first row."""
    for at in range(0, len(stamps) - 1, BLOCK):
        yield at, np.diff(stamps[at : at + BLOCK + 1])


def fit_grid(stamps: Array, slots: Array | None = None) -> Spacing:
    """The least-squares grid, however far the stamps are from it."""
    count = len(stamps)
    last, middle = (count - 1, (count - 1) / 2) if slots is None else (slots[-1], slots.mean())
    chord = (stamps[-1] - stamps[0]) / last  # taken out first, to keep the sums small

    def pieces() -> Iterator[tuple[Array, Array]]:
        for at in range(0, count, BLOCK):
            t = stamps[at : at + BLOCK] - stamps[0]
            k = at + np.arange(len(t), dtype=float) if slots is None else slots[at : at + BLOCK]
            yield k - middle, t - chord * k

    kt, kk, total = np.sum([((k * t).sum(), (k * k).sum(), t.sum()) for k, t in pieces()], axis=0)
    scatter = max(abs(t - total / count - kt / kk * k).max() for k, t in pieces())
    step = _simplest(float(chord + kt / kk), float(scatter), stamps, last)
    return Spacing(step, float(total / count + (chord - step) * middle), float(scatter / step), slots)


def _simplest(step: float, scatter: float, stamps: Array, span: float) -> float:
    """The step, or rate, of fewest digits that fits the stamps as well as the fitted one does."""
    slack = max(scatter, 4 * float(np.spacing(max(abs(stamps[0]), abs(stamps[-1]))))) / span
    return simplest_step(step, min(slack, 0.02 * step))
