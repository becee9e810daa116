"""A simulated shake table, or shaker: it follows its command with limited bandwidth and travel."""

import math

import numpy as np
from numpy.typing import NDArray

from daq.device import Volts

# The quintic B-spline: row j holds the coefficients of u^0..u^5 that weigh the j-th of six points.
_SPLINE = (
    np.array(
        [
            [1, -5, 10, -10, 5, -1],
            [26, -50, 20, 20, -20, 5],
            [66, 0, -60, 0, 30, -10],
            [26, 50, 20, -20, -20, 10],
            [1, 5, 10, 10, 5, -5],
            [0, 0, 0, 0, 0, 1],
        ]
    )
    / 120
)


class Table:
    """A critically damped servo with end stops, smoothed by a spline that delays it three samples.

    The path is a polynomial over each sample interval, so its displacement, velocity and acceleration agree
    exactly at every instant, and it never passes the stops.
    """

    def __init__(self, rate_hz: float, gain: float, bandwidth_hz: float, stroke: float = math.inf) -> None:
        corner_hz = bandwidth_hz / math.sqrt(math.sqrt(2) - 1)  # of each of two equal poles
        self._pole = math.exp(-2 * math.pi * corner_hz / rate_hz)
        self._gain, self._stroke = gain, stroke
        self._lags = (0.0, 0.0)
        self._points = np.zeros(5)

    def follow(self, drive: Volts) -> NDArray[np.float64]:
        """The path for these volts about neutral: (samples, 6) coefficients of u^0..u^5, 0 <= u <= 1."""
        (first, second), pole, positions = self._lags, self._pole, []
        for command in (self._gain * drive).tolist():
            first = command + pole * (first - command)
            second = first + pole * (second - first)
            positions.append(second)
        self._lags = (first, second)
        points = np.concatenate([self._points, np.array(positions).clip(-self._stroke, self._stroke)])
        self._points = points[-5:]
        return spline_path(points)


def spline_path(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """(points - 5, 6) polynomials of a smooth path; the k-th starts near point k + 2."""
    windows = points[np.arange(len(_SPLINE))[:, None] + np.arange(len(points) - 5)]
    return np.asarray((windows[:, :, None] * _SPLINE[:, None]).sum(axis=0))


def spline_gain(cycles: NDArray[np.float64]) -> NDArray[np.float64]:
    """That path's size over its points', for a wave of so many cycles a sample."""
    return (66 + 52 * np.cos(2 * np.pi * cycles) + 2 * np.cos(4 * np.pi * cycles)) / 120
