"""Frequency responses that do not leak, by the local rational method (McKelvey and Guérin 2012).

The whole record is transformed, with no tapering window. Over a few neighbouring lines k, each output follows

    Y = (B(k) U + T(k)) / A(k) + noise,

with polynomials A, B and T. T carries the motion at the record's two ends, which would otherwise leak, and
B / A is the response. It holds between the lines too, so a peak narrower than they are keeps its height.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labid.signals.stretch import Stretch, onset, usable_stretch
from labid.types import Array

LEAST_COHERENCE = 0.8
LARGEST_ERROR = 0.2  # standard deviation over magnitude

_TERMS = 3  # of each polynomial
_ORDERS = ((0, 3), (1, 2), (1, 3), (2, 3))  # that are tried: roots of A, and terms of B and T
_LINES_PER_INPUT = 12  # on either side of a fit's middle: three times its unknowns
_WIDER = 3
_AS_WELL = 1.5  # ratio of two fits' noise, which chance exceeds in about one case of five
_OVERLAP = 4  # fits that each line enters
_POINTS = 32  # at which each fit is evaluated, besides its peaks
_FIRST_LINE = 2  # below it lie offsets and drift
_MOST_FITS = 2000
_REWEIGHTINGS = 2
_LINES_AT_ONCE = 2**16
_EARLY = 0.1  # of the record
_RIDGE = 1e-13


@dataclass(frozen=True, eq=False)
class Responses:
    """Each output over the reference; NaN for a channel that is empty or constant."""

    frequencies_hz: Array  # (points,) rising, and closer together at sharp peaks
    frf: np.ndarray  # (points, outputs) complex
    error: Array  # (points, outputs) its standard deviation over its magnitude
    coherence: Array  # (points, outputs) the share of the output's power there that the inputs explain
    explained: Array  # (outputs,) and the share of all its power in the band
    widths_hz: tuple[float, ...]  # of the fits

    @property
    def trusted(self) -> np.ndarray:
        """(points, outputs): where the reference both excites the structure and explains the output."""
        return (self.coherence > LEAST_COHERENCE) & (self.error < LARGEST_ERROR)


def measure_responses(
    values: Array,
    rate_hz: float,
    inputs: Sequence[int],
    outputs: Sequence[int],
    highest_hz: float = np.inf,
    resolution_hz: float = 0.0,
) -> Responses:
    """The responses of the columns `outputs` of `values`, (samples, channels), to the first of `inputs`.

    Each fit spans about `resolution_hz`, if the record is long enough. A wider one is smoother, but holds two
    modes at most. By default it is the narrowest, or a wider one wherever that fits as well. Short gaps (NaN)
    are bridged. A poor record gives no points, and no error.
    """
    stretch = usable_stretch(values, [*inputs, *outputs])
    explained, empty = np.full(len(outputs), np.nan), np.empty((0, len(outputs)))
    nothing = Responses(np.empty(0), empty.astype(complex), empty, empty, explained, ())
    if stretch is None or stretch.columns[0] != inputs[0]:
        return nothing
    moving = [place for place, column in enumerate(outputs) if column in stretch.columns]
    driving = len(stretch.columns) - len(moving)
    samples = _with_rest_before(stretch, driving)
    lines, spacing_hz = np.fft.rfft(samples, axis=0)[1:], rate_hz / len(samples)
    lines = lines[: int(len(lines) / stretch.spacing)]
    last = int(min(highest_hz / spacing_hz + 1, len(lines)))
    finest = _LINES_PER_INPUT * (driving + 1) / 2 * len(samples) / len(stretch.values)
    half = int(max(finest, min(resolution_hz / spacing_hz, len(lines) - 1) / 2, 2 * last / _MOST_FITS))
    if not moving or len(lines) <= 2 * half:
        return nothing

    hop = 2 * half // _OVERLAP
    edges = np.append(np.arange(_FIRST_LINE, last - 1, hop), last - 1).astype(float)
    if len(edges) < 2:
        return nothing
    halves = [half] if resolution_hz or len(lines) <= 2 * _WIDER * half else [half, _WIDER * half]
    bounds = np.column_stack([edges[:-1], edges[1:]])
    chunks = np.array_split(bounds, min(len(bounds) * 2 * halves[-1] // _LINES_AT_ONCE + 1, len(bounds)))
    with np.errstate(all="ignore"):
        parts = [_local_curves(lines[:, :driving], lines[:, driving:], each, halves) for each in chunks]
    places, frf, error, coherence, noise, power = (np.concatenate(each) for each in zip(*parts, strict=True))

    places, order = np.unique(places, return_index=True)
    spread = np.full((3, len(order), len(outputs)), np.nan, dtype=complex)
    frf = frf * stretch.scales[driving:] / stretch.scales[0]
    spread[..., moving] = [each.reshape(-1, len(moving))[order] for each in (frf, error, coherence)]
    explained[moving] = np.clip(1 - noise.sum(axis=0) / power.sum(axis=0), 0, 1)
    hertz, widths = (places + 1) * spacing_hz, tuple(2 * each * spacing_hz for each in halves)
    return Responses(hertz, spread[0], spread[1].real, spread[2].real, explained, widths)


def _with_rest_before(stretch: Stretch, inputs: int) -> Array:
    """The samples, with more rest before a blow or a step that comes just after their start.

    Such an input would otherwise look like motion that was there from the start.
    """
    values = stretch.values
    first = onset(values[:, :inputs])
    changes = np.sum(np.diff(values[:, :inputs], axis=0) ** 2, axis=1)
    early = int(_EARLY * len(values))
    if first is None or first > early or changes[early:].max() > _EARLY * changes[:early].max():
        return values
    rest = values[: (first + 1) // 2].mean(axis=0)
    return np.vstack([np.tile(rest, (len(values) // 3, 1)), values])


def _local_curves(
    inputs: np.ndarray, outputs: np.ndarray, bounds: Array, halves: list[int]
) -> list[np.ndarray]:
    """Fit the (lines, channels) transforms about each of the (fits, 2) bounds, `halves` lines to either side.

    Returns (fits, points) places between the bounds, in lines; there the response, its error and the
    coherence, (fits, points, outputs); and the power of the noise and of all, (fits, outputs).
    """
    low, high = bounds[:, :1], bounds[:, 1:]
    fits = [[_LocalFits(inputs, output, (low + high) / 2, half) for half in halves] for output in outputs.T]
    # A peak may lie within one fit's bounds by its neighbour's reckoning, and the other way round.
    slack = (high - low) / _POINTS / 2
    peaks = np.hstack([each.peaks() for own in fits for each in own])
    peaks = np.where((peaks > low - slack) & (peaks < high + slack), peaks, low)
    places = np.hstack([low + (high - low) * np.arange(_POINTS) / _POINTS, peaks])
    curves = []
    for narrow, *wider in fits:
        frf, error, coherence = narrow.at(places)
        for wide in wider:
            as_well = (wide.noise < _AS_WELL * narrow.noise)[:, None]
            wide_frf, wide_error, _ = wide.at(places)
            frf, error = np.where(as_well, wide_frf, frf), np.where(as_well, wide_error, error)
        curves.append((frf, error, coherence, narrow.noise, narrow.power))
    return [places, *(np.stack(each, axis=-1) for each in zip(*curves, strict=True))]


class _LocalFits:
    """One output's fits. Each has the orders that the Bayesian information criterion prefers."""

    def __init__(self, inputs: np.ndarray, output: np.ndarray, middles: Array, half: int) -> None:
        self._middles, self._half = np.clip(middles.astype(int), half, len(output) - 1 - half), half
        near = self._middles + np.arange(-half, half + 1)
        inputs, output, (count, lines) = inputs[near], output[near], near.shape
        self.power = np.mean(np.abs(output) ** 2, axis=1)
        self._inputs, self._powers = inputs, _powers(np.linspace(-1, 1, lines))
        sources = np.concatenate([inputs, np.ones((count, lines, 1))], axis=2)
        self._linear = (sources[..., None] * self._powers[:, None]).reshape(count, lines, -1)
        self._design = np.concatenate([self._linear, -output[..., None] * self._powers[:, 1:]], axis=2)
        # (orders, unknowns): which are free of B for each input, of T, and of A after its leading 1
        free = np.array(
            [
                np.append(np.tile(np.arange(_TERMS) < terms, sources.shape[2]), np.arange(1, _TERMS) <= roots)
                for roots, terms in _ORDERS
            ]
        )
        a, b = (np.array(each) for each in zip(*(self._fit(output, each) for each in free), strict=True))
        squares = np.sum(np.abs(output - self._predicted(a, b)) ** 2, axis=2)
        # A root may settle on any line, so it pays for that choice too.
        penalties = (free.sum(axis=1) + np.array(_ORDERS)[:, 0]) * np.log(2 * lines)
        costs = np.nan_to_num((lines - b.shape[2]) * np.log(squares) + penalties[:, None], nan=np.inf)
        best = costs.argmin(axis=0), np.arange(count)
        self._a, self._b, self._free = a[best], b[best], free[best[0]]
        self.noise = squares[best] / (lines - self._free.sum(axis=1))
        self._rivals = a, b, np.exp(costs[best] - costs)

    def _fit(self, output: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Least squares on A Y = B U + T, weighted by the last 1 / A (Sanathanan and Koerner 1963)."""
        design, terms = self._design[..., free], self._linear.shape[2]
        unknowns = np.zeros((len(output), len(free)), dtype=complex)
        for _ in range(1 + _REWEIGHTINGS * free[terms:].any()):
            weights = 1 / (np.abs(1 + unknowns[:, terms:] @ self._powers[:, 1:].T) + _RIDGE)
            weighted = design * weights[..., None]
            loads = weighted.conj().swapaxes(1, 2) @ (output * weights)[..., None]
            unknowns[:, free] = (_inverse_gram(weighted) @ loads)[..., 0]
        return np.insert(unknowns[:, terms:], 0, 1.0, axis=1), unknowns[:, :terms]

    def _predicted(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return (self._linear @ b[..., None])[..., 0] / (a @ self._powers.T)

    def peaks(self) -> Array:
        """(fits, 2): the places nearest the roots of A; not finite where there is none."""
        slope, curvature = self._a[:, 1:2], self._a[:, 2:]
        return self._middles + self._half * (-2 / (slope + np.sqrt(slope**2 - 4 * curvature) * [1, -1])).real

    def at(self, places: Array) -> tuple[np.ndarray, Array, Array]:
        """The response, its relative standard deviation and the coherence at (fits, points) places."""
        powers = _powers((places - self._middles) / self._half)
        a = powers @ self._a[..., None]
        gains = powers @ self._b[:, :-_TERMS].reshape(len(places), -1, _TERMS).swapaxes(1, 2) / a
        by_roots = -self._predicted(self._a, self._b)[..., None] * self._powers[:, 1:]
        jacobian = np.concatenate([self._linear, by_roots], axis=2) / (self._a @ self._powers.T)[..., None]
        kept = [*range(_TERMS), *range(1 - _TERMS, 0)]  # the first input's B, and A
        covariance = _inverse_gram(jacobian * self._free[:, None])[:, kept][:, :, kept]
        slopes = np.concatenate([powers, -gains[..., :1] * powers[..., 1:]], axis=2) / a
        slopes *= self._free[:, None, kept]
        variance = np.sum(slopes @ covariance * slopes.conj(), axis=2).real * self.noise[:, None]
        # Where other orders fit nearly as well and yet disagree, that is uncertainty too.
        rival_a, rival_b, odds = self._rivals
        apart = np.abs(powers @ rival_b[..., :_TERMS, None] / (powers @ rival_a[..., None]) - gains[..., :1])
        variance += np.nansum(odds[..., None] * apart[..., 0] ** 2, axis=0) / odds.sum(axis=0)[:, None]
        input_power = self._inputs.swapaxes(1, 2) @ self._inputs.conj() / len(self._powers)
        signal = np.sum(gains @ input_power * gains.conj(), axis=2).real
        return (
            gains[..., 0],
            np.sqrt(variance) / np.abs(gains[..., 0]),
            signal / (signal + self.noise[:, None]),
        )


def _powers(x: Array) -> Array:
    return np.stack([np.ones_like(x), x, x * x], axis=-1)


def _inverse_gram(design: np.ndarray) -> np.ndarray:
    """(fits, terms, terms): of (fits, lines, terms) regressors, which may be of any size, or dependent."""
    gram = design.conj().swapaxes(1, 2) @ design
    sizes = np.sqrt(np.einsum("fii->fi", gram).real)
    sizes = np.where(sizes > 0, sizes, 1.0)
    scale = sizes[:, :, None] * sizes[:, None]
    return np.linalg.inv(np.nan_to_num(gram / scale) + _RIDGE * np.eye(len(sizes.T))) / scale
