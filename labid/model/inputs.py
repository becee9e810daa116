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

    def __init__(self, columns: list[int], differentiate: int | None, substeps: int, rate_hz: float) -> None:
        """`columns` are the inputs among the channels; the derivative of `differentiate` comes last."""
        values, slopes = _weights(substeps)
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
