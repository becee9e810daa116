"""Widen a running filter's spread of the unknowns when its innovations show that the model is wrong."""

import numpy as np

from labid.signals.whiteness import LAGS, Bands, colour_of, lagged_products
from labid.types import Array

_HOP = 400  # samples
_FURTHEST = 10.0  # a longer move is a jump to another mode
_KEPT = 0.8  # of the sums, at each hop, so that the filter's first errors are forgotten


class Widening:
    """A factor for each unknown. It is 1 while the innovations are white.

    Otherwise it allows for their memory, and for how much further the estimate has moved from hop to hop than
    the fall of its variance says it should.
    """

    def __init__(self, unknowns: int, expected: Array, ignored: Bands) -> None:
        """`expected` are the (LAGS, observed) correlations of the noise, whose lags then say nothing."""
        self._ignored, observed = ignored, expected.shape[1]
        self._spread = 1 + 2 * (expected**2).sum(axis=0)  # of a correlation's variance (Bartlett)
        self._telling = np.arange(1, 1 + LAGS)[:, None] > 4 * self._spread * expected.any(axis=0)
        self.factors = np.ones(unknowns)
        self._products, self._counts = np.zeros((1 + LAGS, observed)), np.zeros(observed)
        self._waiting = np.empty((0, observed))
        self._moves, self._hops = np.zeros(unknowns), 0.0
        self._last: tuple[Array, Array] | None = None

    def follow(self, scores: Array, means: Array, variances: Array) -> Array:
        """The (samples, unknowns) factors for the next rows of standardised innovations and unknowns."""
        factors, before = np.tile(self.factors, (len(scores), 1)), len(self._waiting)
        scores = np.concatenate([self._waiting, scores])
        for end in range(_HOP, len(scores) + 1, _HOP):
            self._review(scores[end - _HOP : end], means[end - before - 1], variances[end - before - 1])
            factors[end - before - 1 :] = self.factors
        self._waiting = scores[len(scores) // _HOP * _HOP :]
        return factors

    def _review(self, scores: Array, mean: Array, variance: Array) -> None:
        if self._last is not None and np.any(np.abs(mean - self._last[0]) > 0):
            present = np.isfinite(scores).sum(axis=0)
            products = lagged_products(np.clip(scores, -5, 5), LAGS, self._ignored)
            self._products = _KEPT * self._products + products * present / np.maximum(products[0], 1e-300)
            self._counts = _KEPT * self._counts + present
            fall = np.maximum(self._last[1] - variance, 0.02 * variance + 1e-300)
            self._moves = _KEPT * self._moves + np.minimum((mean - self._last[0]) ** 2 / fall, _FURTHEST**2)
            self._hops = _KEPT * self._hops + 1
            correlations = self._telling * self._products[1:] / np.maximum(self._counts, 1)
            found = colour_of(correlations, self._counts / self._spread**1.5)
            self.factors = (
                np.hypot(found[1], np.sqrt(self._moves / self._hops)) if found else np.ones(len(mean))
            )
        self._last = mean.copy(), variance.copy()
