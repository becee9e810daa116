"""Interpolate the inputs between samples, block by block.

Holding or linearly interpolating an input shifts its phase and size, which reads as damping. A Lagrange
polynomial through 24 samples is flat to 0.4 % up to 65 % of the Nyquist frequency, and costs 12 samples of
lag.
"""

from functools import cache

import numpy as np

from labid.numerics.jit import kernel
from labid.types import Array

LAG = 12
_QUIET = 0.01  # weight of noise against accuracy, which stays near 1e-4


@cache
def _weights(substeps: int) -> tuple[Array, Array]:
    """Weights for the value and the slope (per sample) at each half substep, both (nodes, 2 LAG)."""
    taps = np.arange(1.0 - LAG, LAG + 1)
    # The imaginary part of a tiny complex step is the derivative, free of cancellation.
    nodes = np.linspace(0.0, 1.0, 2 * substeps + 1) + 1e-30j
    others = ~np.eye(len(taps), dtype=bool)
    spans = np.where(others, taps[:, None] - taps, 1.0)
    basis = np.where(others, (nodes[:, None, None] - taps) / spans, 1.0).prod(axis=2)
    return np.ascontiguousarray(basis.real), basis.imag / 1e-30


def _quiet_slopes(substeps: int, band: float) -> Array:
    """Slope weights that are exact up to `band` (radians per sample) and pass the least noise beyond it."""
    lags = np.arange(1.0 - LAG, LAG + 1) - np.linspace(0.0, 1.0, 2 * substeps + 1)[:, None]
    omega = np.linspace(0.02, 1.0, 60)[:, None] * band
    weights = []
    for lag in lags:
        # Relative to the slope: no response to the cosine, a response of 1 to the sine, and small weights.
        design = np.vstack(
            [np.cos(omega * lag) / omega, np.sin(omega * lag) / omega, _QUIET * np.eye(len(lag))]
        )
        wanted = np.concatenate([np.zeros(len(omega)), np.ones(len(omega)), np.zeros(len(lag))])
        found = np.linalg.lstsq(design, wanted)[0]
        weights.append(found - found.mean())
    return np.array(weights)


@kernel
def _interpolate(samples: Array, weights: Array, scale: float, out: Array, column: int) -> None:
    for step in range(len(out)):
        for node in range(len(weights)):
            value = 0.0
            for tap in range(2 * LAG):
                value += weights[node, tap] * samples[step + tap]
            out[step, node, column] = scale * value


class InputStream:
    """Turns blocks of samples into the drive of each step. However they are cut, the result is the same."""

    def __init__(
        self,
        columns: list[int],
        differentiate: int | None,
        substeps: int,
        rate_hz: float,
        band_hz: float = np.inf,
    ) -> None:
        """`columns` are the inputs among the channels; the derivative of `differentiate` comes last.

        Noise in a derivative reads as too little damping, so it is kept to `band_hz` where that is narrow.
        """
        values, slopes = _weights(substeps)
        if differentiate is not None and band_hz < rate_hz / 4:
            slopes = _quiet_slopes(substeps, 2 * np.pi * max(band_hz / rate_hz, 0.01))
        self._jobs = [(column, values, 1.0) for column in columns]
        if differentiate is not None:
            self._jobs.append((differentiate, slopes, rate_hz))
        self._nodes = len(values)
        self._held: Array | None = None
        self._started = False

    def push(self, block: Array, last: bool = False) -> tuple[Array, Array]:
        """Take (samples, channels); return the samples that are ready, and the drive that leads to each.

        The drive has shape (ready, nodes, inputs). `last` ends the stream and releases the rest.
        """
        held = block if self._held is None else np.concatenate([self._held, block])
        if not self._started and (len(held) > LAG or (last and len(held))):
            held, self._started = self._extend(held, (LAG, 0)), True
        if last and self._started:
            held = self._extend(held, (0, LAG - 1))
        ready = max(len(held) - 2 * LAG + 1, 0) if self._started else 0
        drive = np.empty((ready, self._nodes, len(self._jobs)))
        for index, (column, weights, scale) in enumerate(self._jobs):
            _interpolate(np.array(held[:, column]), weights, scale, drive, index)
        self._held = held[ready:].copy()
        return held[LAG : LAG + ready], drive

    @staticmethod
    def _extend(samples: Array, counts: tuple[int, int]) -> Array:
        return np.pad(samples, (counts, (0, 0)), mode="reflect", reflect_type="odd")
