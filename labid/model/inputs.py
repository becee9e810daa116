"""Weights that interpolate an input between its samples.

Holding or linearly interpolating an input shifts its phase and size, which reads as damping. A Lagrange
polynomial through 24 samples is flat to 0.4 % up to 65 % of the Nyquist frequency, and costs 12 samples of
lag.
"""

import math
from typing import NamedTuple

import numpy as np

from labid.model.linear import butterworth_polynomial
from labid.model.system import Sensor
from labid.model.timing import Timing
from labid.types import Array

LAG = 12
_TAPS = np.arange(1.0 - LAG, LAG + 1)
_QUIET = 0.01  # weight of noise against accuracy, which stays near 1e-4
_WIDEST_BAND = 0.6 * math.pi  # radians per sample


class Taps(NamedTuple):
    """How the samples of one channel give some columns of a drive."""

    channel: int
    columns: slice
    first: int  # the earliest sample that is used, relative to the one that the step leads to
    weights: Array  # (nodes, columns, taps), for the last so many nodes


def _lagrange(shares: Array, derivative: int) -> Array:
    """(shares, taps) weights for the value or the slope, at these shares of the way from tap 0 to tap 1."""
    others = ~np.eye(len(_TAPS), dtype=bool)
    spans = np.where(others, _TAPS[:, None] - _TAPS, 1.0)
    # The imaginary part of a tiny complex step is the derivative, free of cancellation.
    basis = np.where(others, (shares[:, None, None] + 1e-30j - _TAPS) / spans, 1.0).prod(axis=2)
    return basis.imag / 1e-30 if derivative else basis.real


def _quiet(shares: Array, derivative: int, band: float) -> Array:
    """Weights for a derivative that are exact up to `band` (radians per sample), and pass least noise."""
    omega = np.linspace(0.02, 1.0, 60)[:, None] * band
    # Errors count relative to the slope, or for higher derivatives to their size at the band's end.
    scale = omega * band ** (derivative - 1)
    wanted = (1j * omega) ** derivative * np.exp(1j * omega * shares) / scale
    design = np.exp(1j * omega * _TAPS) / scale
    ridge = _QUIET * np.eye(len(_TAPS))
    found = np.linalg.lstsq(
        np.vstack([design.real, design.imag, ridge]),
        np.vstack([wanted.real, wanted.imag, np.zeros((len(_TAPS), len(shares)))]),
    )[0].T
    return found - found.mean(axis=1, keepdims=True)


def _weights(places: Array, derivative: int, band: float) -> tuple[int, Array]:
    """The first tap, and (*places, taps) weights for a derivative (per sample) at these places (samples)."""
    flat = places.ravel()
    bases = np.minimum(np.floor(flat + 1e-9), math.ceil(flat.max() - 1e-9) - 1).astype(int)
    if derivative == 0 or (derivative == 1 and band >= math.pi / 2):
        local = _lagrange(flat - bases, derivative)
    else:
        local = _quiet(flat - bases, derivative, min(max(band, 0.02 * math.pi), _WIDEST_BAND))
    weights = np.zeros((len(flat), np.ptp(bases) + len(_TAPS)))
    np.put_along_axis(weights, (bases - bases.min())[:, None] + np.arange(len(_TAPS)), local, axis=1)
    return int(bases.min()) + 1 - LAG, weights.reshape(*places.shape, -1)


def _unfiltered(
    timing: Timing, sensor: Sensor, places: Array, derivative: int, band: float
) -> tuple[int, Array]:
    """As `_weights`, per second, with a leading axis for the powers of 1 / corner that undo a low-pass.

    A known corner is worked in, which leaves one.
    """
    corner, rate_hz, parts = sensor.low_pass, timing.rate_hz, []
    factors = np.ones(1) if corner is None else butterworth_polynomial(sensor.low_pass_order)
    for power, factor in enumerate(factors):
        first, weights = _weights(places, derivative + power, band)
        parts.append(weights * factor * rate_hz ** (derivative + power) / (2 * math.pi) ** power)
    if corner in timing.system.known:
        parts = [sum(part / timing.system.value(corner, {}) ** power for power, part in enumerate(parts))]
    return first, np.array(parts)


def drive_taps(timing: Timing, inputs: list[tuple[Sensor, int]], substeps: int, band_hz: float) -> list[Taps]:
    """The taps of every column of the drive, for these inputs and the order of the derivative of each.

    Noise in a derivative reads as too little damping, so derivatives are kept to `band_hz`.
    """
    rate_hz, terms, band = timing.rate_hz, timing.terms, 2 * math.pi * band_hz / timing.rate_hz
    nodes = np.linspace(-1.0, 0.0, 2 * substeps + 1) - timing.lateness_s * rate_hz
    taps, start = [], len(inputs)
    for index, (sensor, derivative) in enumerate(inputs):
        column, delay = timing.system.sensors.index(sensor), np.mean(timing.system.limits(sensor.delay))
        first, weights = _unfiltered(timing, sensor, nodes + delay * rate_hz, derivative, band)
        taps.append(Taps(column, slice(index, index + 1), first, weights[0][:, None]))
        if terms:
            low, high = timing.series_span(sensor)
            points = np.polynomial.chebyshev.chebpts1(terms)
            places = (
                nodes[0 if timing.shaped else -1 :, None] + (low + (high - low) * (points + 1) / 2) * rate_hz
            )
            first, weights = _unfiltered(timing, sensor, places, derivative, band)
            series = np.linalg.inv(np.polynomial.chebyshev.chebvander(points, terms - 1)) @ weights
            series = series.transpose(1, 0, 2, 3).reshape(len(places), -1, weights.shape[-1])
            taps.append(Taps(column, slice(start, start + series.shape[1]), first, series))
            start += series.shape[1]
    return taps
