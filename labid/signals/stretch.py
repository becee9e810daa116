"""The stretch of a record in which modes are sought: whole, of bounded size, and at several rates."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from labid.types import Array

FEWEST_SAMPLES = 64
STEP = 3  # from one rate to the next
PASSBAND = 0.39  # of a lowered rate: free of aliases

_MOST_NUMBERS = 2**23  # 64 MB
_FEWEST_TO_LOWER = 650  # samples; fewer would leave too few for a model of any order
_BLOCKS = 256  # in which a long record is surveyed
_SURVEYED = 2048  # samples of each block
_LONGEST_BRIDGE = 3  # samples, or usual spacings of a sparse channel
_MOVED = 0.1  # of the largest departure from rest
_TAPS = np.sinc(np.arange(-27, 28) / STEP) * np.kaiser(55, 7.0) / STEP


@dataclass(frozen=True, eq=False)
class Stretch:
    """Gapless channels of zero mean and unit variance."""

    values: Array  # (samples, channels)
    columns: list[int]  # of the record; those that are empty or constant are left out
    scales: Array  # (channels,) the standard deviations that were divided out
    first: int  # sample of the record
    spacing: float  # samples from one reading to the next, on the sparsest channel


def usable_stretch(values: Array, columns: list[int]) -> Stretch | None:
    """The liveliest part of these columns that has no long gap, with its short gaps bridged."""
    part = liveliest(values, _MOST_NUMBERS // max(len(columns), 1), columns)
    kept, series, spacings = [], [], [1.0]
    broken = np.zeros(part.stop - part.start, dtype=bool)
    for column in columns:
        samples = np.array(values[part, column], dtype=np.float64)
        places = np.flatnonzero(np.isfinite(samples))
        if len(places) < FEWEST_SAMPLES or samples[places].min() == samples[places].max():
            continue
        if len(places) < len(samples):
            spacing = float(np.median(np.diff(places)))
            gaps = np.diff(places, prepend=-1, append=len(samples))
            lost = np.repeat(gaps > (_LONGEST_BRIDGE + 1) * spacing, gaps)[:-1] & ~np.isfinite(samples)
            if lost.mean() > 0.5:
                continue
            # Many dropouts leave no whole stretch worth having; bridging them all is then the lesser harm.
            if len(samples[_longest_run(~(broken | lost))]) >= len(samples) / 4:
                broken |= lost
            samples = _bridged(samples, places, spacing)
            spacings.append(spacing)
        kept.append(column)
        series.append(samples)
    whole = _longest_run(~broken)
    moving = [index for index, samples in enumerate(series) if samples[whole].min() < samples[whole].max()]
    if not moving or whole.stop - whole.start < FEWEST_SAMPLES:
        return None
    scaled, scales = np.empty((whole.stop - whole.start, len(moving)), order="F"), np.empty(len(moving))
    for place, index in enumerate(moving):
        peak = np.abs(series[index][whole]).max()  # divided out first, so that no square overflows
        samples = series[index][whole] / peak
        scaled[:, place], scales[place] = (samples - samples.mean()) / samples.std(), peak * samples.std()
    return Stretch(scaled, [kept[index] for index in moving], scales, part.start + whole.start, max(spacings))


def liveliest(values: Array, samples: int, columns: list[int] | None = None) -> slice:
    """Where the (samples, channels) `values` move most, for this many samples."""
    if len(values) <= samples:
        return slice(0, len(values))
    block = -(-len(values) // _BLOCKS)
    starts = range(0, len(values), block)
    spread = np.zeros((len(starts), values.shape[1] if columns is None else len(columns)))
    for row, start in enumerate(starts):
        survey = values[start : start + block : block // _SURVEYED + 1]
        survey = survey if columns is None else survey[:, columns]
        whole = np.isfinite(survey).all()  # masked arrays are slow
        spread[row] = survey.std(axis=0) if whole else np.ma.masked_invalid(survey).std(axis=0).filled(0.0)
    motion = (spread / np.maximum(spread.max(axis=0), 1e-300)).sum(axis=1)
    best = int(np.convolve(motion, np.ones(max(samples // block, 1)), "valid").argmax())
    first = min(best * block, len(values) - samples)
    return slice(first, first + samples)


def onset(values: Array) -> int | None:
    """The first of the gapless (samples, channels) to leave their rest; None if they start in motion."""
    departure = np.linalg.norm(values - values[0], axis=1)
    first = int(np.argmax(departure > _MOVED * departure.max()))
    return first if first > 1 else None


def lowered_rates(values: Array) -> Iterator[tuple[int, Array]]:
    """The samples at their own rate, at a third of it, a ninth and so on, each with that divisor."""
    divisor = 1
    while True:
        yield divisor, values
        if len(values) < _FEWEST_TO_LOWER:
            return
        # Nothing is padded, so that a free decay stays one and an input still explains its response.
        windows = sliding_window_view(values, len(_TAPS), axis=0)[::STEP]
        values, divisor = np.einsum("sct,t->sc", windows, _TAPS, order="F"), divisor * STEP


def _bridged(samples: Array, places: np.ndarray, spacing: float) -> Array:
    """Cubic splines across short gaps, and straight lines across long ones, where a spline would swing."""
    from scipy.interpolate import CubicSpline

    missing = np.flatnonzero(~np.isfinite(samples))
    samples[missing] = np.interp(missing, places, samples[places])
    after = np.searchsorted(places, missing)
    inside = (after > 0) & (after < len(places))
    missing, after = missing[inside], after[inside]
    short = missing[places[after] - places[after - 1] <= (_LONGEST_BRIDGE + 1) * spacing]
    peak = np.abs(samples).max()
    samples[short] = CubicSpline(places, samples[places] / peak)(short) * peak
    return samples


def _longest_run(flags: np.ndarray) -> slice:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    if not len(edges):
        return slice(0, 0)
    first, stop = edges[np.diff(edges).argmax()]
    return slice(int(first), int(stop))
