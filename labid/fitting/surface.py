"""The negative log posterior over some variables, and the scoring steps on it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from labid.fitting.residuals import Pass, Residuals, even_edges, sums_by_level
from labid.types import Array

SEGMENTS = 16  # parts of the record whose gradients are kept apart


class Variable(NamedTuple):
    """A number to fit. With `mean` it has a normal prior; without, `std` only describes its range."""

    start: float
    std: float
    mean: float | None = None
    low: float = -np.inf
    high: float = np.inf
    nuisance: bool = False  # its own value matters little
    logarithmic: bool = False  # it is the log of a variance


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a descent ended."""

    values: Array  # (variables,)
    cost: float  # negative log posterior, less a constant
    information: Array  # (variables, variables) Fisher's
    covariance: Array  # its inverse
    sandwich: Array  # the covariance from the gradient's scatter along the record; it holds for a wrong model
    log_slopes: Array  # (variables,) the part of the gradient that the variances' logarithms give
    scores: Array  # (residuals,) the first of them, at or just before these values; 0 where missing
    readings: int  # how many there are, gaps included
    converged: bool
    iterations: int


class Slopes(NamedTuple):
    """The cost about each of some starts, with each variable in units of its prior spread."""

    points: Array  # (starts, variables) with each level at its likeliest
    cost: Array  # (starts,) infinite where the model blows up
    gradient: Array  # (starts, variables)
    information: Array  # (starts, variables, variables)
    parts: Array  # (starts, segments, variables) of the gradient
    log_slopes: Array
    scores: Array  # (starts, residuals) the first of them
    residuals: int
    spectral: bool


class Surface:
    """The cost over the variables. A `level` is solved for wherever the others are, so no step seeks it."""

    def __init__(self, run: Pass, variables: Sequence[Variable], report: Callable[[], None]) -> None:
        self.run, self.report = run, report
        self.scale, self.low, self.high = (
            np.array([getattr(each, key) for each in variables], dtype=float)
            for key in ("std", "low", "high")
        )
        self.has_prior = np.array([each.mean is not None for each in variables])
        self.nuisance = np.array([each.nuisance for each in variables])
        self.logarithmic = np.array([each.logarithmic for each in variables])
        self.mean = np.array([each.mean or 0.0 for each in variables])

    def _blocks(self, trials: Array) -> Iterator[Residuals]:
        for block in self.run(trials):
            yield block
            self.report()

    def _prior_slope(self, points: Array) -> Array:
        return self.has_prior * (points - self.mean) / self.scale

    def _best_shift(self, level: int | None, points: Array, squares: Array, count: float) -> Array:
        """How far each of (starts, variables) points is from the likeliest value of a level."""
        if level is None:
            return np.zeros(len(points))
        shift = np.log(squares / max(count, 1e-300))
        return np.clip(shift, self.low[level] - points[:, level], self.high[level] - points[:, level])

    def costs(self, points: Array) -> Array:
        """The cost at each of (..., variables) points."""
        flat = points.reshape(-1, len(self.scale))
        twice = (self._prior_slope(flat) ** 2).sum(axis=1)
        squares: dict[int | None, Array] = defaultdict(lambda: np.zeros(len(flat)))
        counts: dict[int | None, float] = defaultdict(float)
        for block in self._blocks(flat.T[..., None]):
            squares[block.level] += np.einsum("rst,rst->s", block.scores, block.scores)
            counts[block.level] += block.repeats
            twice += block.repeats * block.logs.sum(axis=(0, 2))
        for level, total in squares.items():
            shift = self._best_shift(level, flat, total, counts[level])
            twice += total * np.exp(-shift) + counts[level] * shift
        return np.where(np.isfinite(twice), twice / 2, np.inf).reshape(points.shape[:-1])

    def linearise(self, points: Array, nudges: Array) -> Slopes:
        """By forward differences of (starts, variables) `nudges` about as many points."""
        size, points = points.shape[1], points.copy()
        nudges = np.where(points + nudges * self.scale > self.high, -nudges, nudges)
        trials = np.moveaxis(
            points[:, None] + np.eye(size + 1, size, k=-1) * (nudges * self.scale)[:, None], 2, 0
        )
        sums = sums_by_level(self._blocks(trials), trials, even_edges(SEGMENTS))
        for level, each in sums.items():
            if level is not None:
                squares = each.scores[..., 0].sum(axis=1)
                shift = np.nan_to_num(self._best_shift(level, points, squares, each.repeats))
                points[:, level] += shift
                each.shift_level(shift)
        grams = np.sum([each.errors.sum(axis=1) + each.variances for each in sums.values()], axis=0)
        logs, scores = np.sum([(each.logs, each.scores) for each in sums.values()], axis=0)
        parts, prior = (scores + logs / 2)[..., 1:] / nudges[:, None], self._prior_slope(points)
        cost = 0.5 * ((scores + logs)[..., 0].sum(axis=1) + (prior**2).sum(axis=1))
        information = grams[:, 1:, 1:] / (nudges[:, :, None] * nudges[:, None]) + np.eye(size)
        blown = ~(np.isfinite(cost) & np.isfinite(information).all(axis=(1, 2)))
        cost[blown], information[blown], parts[blown] = np.inf, np.eye(size), 0.0
        return Slopes(
            points=points,
            cost=cost,
            gradient=parts.sum(axis=1) + prior,
            information=information,
            parts=parts,
            log_slopes=logs[..., 1:].sum(axis=1) / 2 / nudges,
            scores=np.vstack([points[:, :0].T, *(kept for each in sums.values() for kept in each.kept)]).T,
            residuals=sum(each.count for each in sums.values()),
            spectral=any(each.spectral for each in sums.values()),
        )

    def steps(self, points: Array, slopes: Slopes, dampings: Array) -> Array:
        """(starts, dampings, variables) scoring steps, each within the ranges and the priors' spreads."""
        sizes = np.sqrt(slopes.information.diagonal(axis1=1, axis2=2))[:, None]
        unit = np.eye(len(self.scale))
        damped = (slopes.information / (sizes * sizes.mT))[:, None] + (dampings[:, None, None] + 1e-13) * unit
        gradient = slopes.gradient[:, None] / sizes
        low, high = np.maximum(self.low - points, -self.scale), np.minimum(self.high - points, self.scale)
        low = np.where(self.logarithmic, np.maximum(np.expm1(low), -0.97), low)[:, None] / self.scale * sizes
        high = np.where(self.logarithmic, np.expm1(high), high)[:, None] / self.scale * sizes
        step = np.zeros(damped.shape[:-1])
        held = np.broadcast_to(((low >= 0) & (gradient > 0)) | ((high <= 0) & (gradient < 0)), step.shape)
        for _ in range(len(unit) + 1):  # the variable furthest beyond its limit is held there, one a round
            wanted = np.where(held, np.clip(step, low, high), -gradient)
            step = np.linalg.solve(np.where(held[..., None], unit, damped), wanted[..., None])[..., 0]
            beyond = np.where(held, 0.0, np.maximum(low - step, step - high) / sizes)
            if not np.any(beyond > 0):
                break
            held = held | ((beyond > 0) & (beyond == beyond.max(axis=-1, keepdims=True)))
        return step / sizes

    def moved(self, points: Array, steps: Array) -> Array:
        """Points after these steps. Variances add, so the step of a logarithm is a share of its variance."""
        steps = steps * self.scale
        steps = np.where(self.logarithmic, np.log1p(np.maximum(steps, -0.998)), steps)
        return np.clip(points + steps, self.low, self.high)

    def optimum(self, point: Array, slopes: Slopes, row: int, converged: bool, iterations: int) -> Optimum:
        inverse, size = _inverse(slopes.information[row]), np.outer(self.scale, self.scale)
        shifts = (slopes.parts[row] - slopes.parts[row].mean(axis=0)) @ inverse
        return Optimum(
            values=point,
            cost=float(slopes.cost[row]),
            information=slopes.information[row] / size,
            covariance=inverse * size,
            sandwich=shifts.T @ shifts * size,
            log_slopes=slopes.log_slopes[row] / self.scale,
            scores=slopes.scores[row],
            readings=slopes.residuals,
            converged=converged,
            iterations=iterations,
        )


def median(rows: Array) -> Array:
    """Along axis 1. On arrays this small, NumPy's own takes ten times as long."""
    ordered, count = np.sort(rows, axis=1), rows.shape[1]
    return (ordered[:, count // 2] + ordered[:, (count - 1) // 2]) / 2


def scatter_of(slopes: Slopes) -> tuple[Array, Array]:
    """From the gradient's scatter along the record: what chance would let a step gain for each variable,
    which is 1/2 for a right model, and the (starts, variables) standard deviations.
    """
    inverse = np.linalg.inv(slopes.information * (1 + 1e-12 * np.eye(slopes.gradient.shape[1])))
    formal = np.abs(inverse.diagonal(axis1=1, axis2=2))
    if np.count_nonzero(slopes.parts.any(axis=(0, 2))) < SEGMENTS // 2:
        return np.zeros(len(inverse)), np.sqrt(formal)
    scatter = slopes.parts - slopes.parts.mean(axis=1, keepdims=True)
    shifts = scatter @ inverse
    # The median keeps one wild segment from ending the descent.
    gain = 0.5 * SEGMENTS * median((scatter * shifts).mean(axis=2))
    return gain, np.sqrt(np.maximum(formal, 2 * SEGMENTS * median(shifts**2)))


def _inverse(information: Array) -> Array:
    size = np.sqrt(np.outer(np.diag(information), np.diag(information)))
    eigenvalues, vectors = np.linalg.eigh(information / size)
    # A direction lost to rounding must come out as very uncertain, never as certain.
    return (vectors / np.maximum(eigenvalues, 1e-15)) @ vectors.T / size
