"""Poles of state-space models of growing order, and the columns that they form in a stabilisation diagram.

The models come from canonical variate analysis (Larimore 1990): the states are those mixtures of the past
that best predict the future outputs, once the future inputs have had their say. It serves forced motion,
ambient motion and free decays alike, and weighs a faint mode as much as a strong one.
"""

from dataclasses import dataclass

import numpy as np

from labid.types import Array

MOST_DAMPING = 0.3

_ROWS = 72  # of the past: lags times channels
_LAGS = (8, 60)
_HIGHEST_ORDER = 32
_MOST_OUTPUTS = _HIGHEST_ORDER // 2  # one for each mode of the largest model
_NOISE_FLOOR = 1e-10  # of a channel's variance, so that exact samples can be factorised too
_SAME_FREQUENCY = 0.01
_SAME_SHAPE = 0.95  # MAC
_FEWEST_STABLE = 3


@dataclass(frozen=True, eq=False)
class Poles:
    """The oscillating poles of all orders."""

    values: np.ndarray  # (poles,) complex, rad/s
    orders: np.ndarray  # (poles,)
    shapes: np.ndarray  # (poles, outputs) complex, of unit length
    stable: np.ndarray  # (poles,) whether the order before had much the same pole


@dataclass(frozen=True, eq=False)
class Column:
    """A pole that stays as the order grows."""

    pole: complex  # rad/s
    shape: np.ndarray  # (outputs,) complex
    height: int  # the number of orders at which it is stable


def find_poles(values: Array, rate_hz: float, inputs: int, band_hz: tuple[float, float]) -> Poles:
    """The poles within a band. The first `inputs` columns of `values`, (samples, channels), are inputs."""
    directions = _principal_directions(values[:, inputs:])
    values, outputs = np.hstack([values[:, :inputs], values[:, inputs:] @ directions]), directions.shape[1]
    basis = _observability(values, inputs)
    highest = min(basis.shape[1], len(basis) - outputs, _HIGHEST_ORDER)
    # One factorisation gives the least-squares shift of every order.
    q, r = np.linalg.qr(basis[:-outputs, :highest])
    shifted = q.T @ basis[outputs:, :highest]
    poles, shapes = np.empty(0, dtype=complex), np.empty((0, len(directions)), dtype=complex)
    found = [(poles, np.empty(0, dtype=int), shapes, np.empty(0, dtype=bool))]
    for order in range(2, highest + 1, 2):
        roots, vectors = np.linalg.eig(np.linalg.solve(r[:order, :order], shifted[:order, :order]))
        earlier, earlier_shapes = poles, shapes
        poles = np.log(roots[roots.imag > 0].astype(complex)) * rate_hz
        shapes = (directions @ basis[:outputs, :order] @ vectors[:, roots.imag > 0]).T
        shapes = shapes / np.linalg.norm(shapes, axis=1, keepdims=True)
        stable = _alike(poles, shapes, earlier, earlier_shapes).sum(axis=1) > 0
        hertz, damping = np.abs(poles) / (2 * np.pi), -poles.real / np.abs(poles)
        keep = (hertz >= band_hz[0]) & (hertz < band_hz[1]) & (damping > -0.01) & (damping < MOST_DAMPING)
        found.append((poles[keep], np.full(keep.sum(), order), shapes[keep], stable[keep]))
    return Poles(*(np.concatenate(part) for part in zip(*found, strict=True)))


def find_columns(poles: Poles) -> list[Column]:
    """Gather the stable poles into columns, the tallest first."""
    values, shapes, orders = (part[poles.stable] for part in (poles.values, poles.shapes, poles.orders))
    alike = _alike(values, shapes, values, shapes)
    columns = []
    while alike.any():
        centre = int(alike.sum(axis=1).argmax())
        near = np.flatnonzero(alike[centre])
        # Two close modes both have a pole at each order: take only the nearer one.
        near = near[np.argsort(np.abs(values[near] - values[centre]))]
        members = near[np.unique(orders[near], return_index=True)[1]]
        if len(members) >= _FEWEST_STABLE:
            pole = complex(np.median(values[members].real), np.median(values[members].imag))
            typical = members[np.abs(values[members] - pole).argmin()]
            columns.append(Column(pole, shapes[typical], len(members)))
        alike[members], alike[:, members] = False, False
    return columns


def _alike(poles: np.ndarray, shapes: np.ndarray, others: np.ndarray, other_shapes: np.ndarray) -> np.ndarray:
    """(poles, others): whether the two agree in frequency, damping and shape."""
    reach = (_SAME_FREQUENCY * np.abs(poles) + 0.2 * np.abs(poles.real))[:, None]
    return (np.abs(poles[:, None] - others) < reach) & (
        np.abs(shapes.conj() @ other_shapes.T) ** 2 > _SAME_SHAPE
    )


def _principal_directions(outputs: Array) -> Array:
    """(outputs, mixtures): those that hold the most motion. Few outputs are kept as they are."""
    if outputs.shape[1] <= _MOST_OUTPUTS:
        return np.eye(outputs.shape[1])
    return np.linalg.eigh(outputs.T @ outputs)[1][:, -_MOST_OUTPUTS:]


def _lagged_gram(values: Array, lags: int) -> Array:
    """H'H for the centred Hankel matrix H, whose rows hold `lags` successive samples, without forming H.

    Each block differs from the one above and to the left of it by one sample at either end.
    """
    rows, channels = len(values) - lags + 1, values.shape[1]
    values = values - values.mean(axis=0)
    head, tail, first = values[: lags - 1], values[rows:], values[:rows].T
    gram = np.empty((lags, channels, lags, channels))
    for lag in range(lags):
        gram[0, :, lag] = first @ values[lag : lag + rows]
        gram[lag, :, 0] = gram[0, :, lag].T
    for lag in range(1, lags):
        ends = np.multiply.outer(tail[lag - 1], tail) - np.multiply.outer(head[lag - 1], head)
        gram[lag, :, 1:] = gram[lag - 1, :, :-1] + ends
    sums = np.cumsum(np.vstack([first.sum(axis=1), tail - head]), axis=0).ravel()
    return gram.reshape(len(sums), -1) - np.outer(sums, sums / rows)


def _observability(values: Array, inputs: int) -> Array:
    """(lags x outputs, states): what each state adds to the coming outputs, the best predictor first."""
    samples, channels = values.shape
    lags = max(min(int(np.clip(_ROWS // channels, *_LAGS)), samples // (4 * channels + 2)), 2)
    gram = _lagged_gram(values, 2 * lags)
    gram[np.diag_indices_from(gram)] += _NOISE_FLOOR * (np.diag(gram) + 1e-6 * samples)
    index = np.arange(2 * lags * channels).reshape(2 * lags, channels)
    future_inputs, past, future = index[lags:, :inputs], index[:lags], index[lags:, inputs:]
    order = np.concatenate([future_inputs.ravel(), past.ravel(), future.ravel()])
    # The rows of the future outputs, less what the future inputs explain.
    factor = np.linalg.cholesky(gram[np.ix_(order, order)])[-future.size :, future_inputs.size :]
    spread = np.transpose(np.linalg.qr(factor.T, mode="r"))
    directions = np.linalg.svd(np.linalg.solve(spread, factor[:, : past.size]), full_matrices=False)[0]
    return spread @ directions
