"""The replay error on a part of the record that the fit has not seen."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from labid.fitting.fit import Objective
from labid.fitting.optimiser import Report, Residuals, best_of, descend
from labid.fitting.simulation import LOG_ERROR
from labid.types import Array

_SETTLED = 1e-3  # in log likelihood, for each reading
_MOST_ITERATIONS = 5
_STRETCHES = 8


def _folds(objective: Objective) -> np.ndarray:
    """(readings,) the stretch of each. The stretches have equal motion."""
    excerpt = objective.excerpt
    columns = excerpt.observed_columns
    mean, std = (each[columns] for each in excerpt.statistics)
    power = np.nansum(((excerpt.record.values[:, columns] - mean) / std.clip(min=1e-300)) ** 2, axis=1)
    motion = np.cumsum(np.sqrt(power))
    stretches = np.minimum(_STRETCHES * motion / max(motion[-1], 1e-300), _STRETCHES - 1).astype(int)
    return np.repeat(stretches, len(columns))


def _on(objective: Objective, counted: np.ndarray) -> Objective:
    """The replay runs right through, but only these (readings,) count."""

    def run(trials: Array) -> Iterator[Residuals]:
        done = 0
        for block in objective.run(trials):
            kept, done = counted[done : done + len(block.scores)], done + len(block.scores)
            if kept.any():
                yield block._replace(scores=block.scores[kept], repeats=block.repeats * kept.mean())

    return replace(objective, run=run)


def held_out_squares(objective: Objective, report: Report) -> float:
    """For a replay's objective: the sum of squared errors, each stretch's with the variables fitted to the
    others. The errors are over their channels' standard deviations.
    """
    folds, variables, total = _folds(objective), list(objective.variables.values()), 0.0
    start, settled = np.array([[each.start for each in variables]]), _SETTLED * len(folds)
    for stretch in range(_STRETCHES):
        run = _on(objective, folds != stretch).run
        found = descend(run, variables, start, report, settled=settled, most_iterations=_MOST_ITERATIONS)
        point = best_of(found).values.copy()
        point[objective.rows([LOG_ERROR])] = 0.0
        with np.errstate(all="ignore"):
            total += sum(
                np.sum(each.scores**2) for each in _on(objective, folds == stretch).run(point[:, None])
            )
    return float(total) if math.isfinite(total) else math.inf


def held_out_error(fitted: Objective, replaying: Objective, std: Mapping[str, float]) -> float:
    """The replay error, averaged over the channels, of each stretch with the values that the others give.

    Both objectives start at the values of a fit of the first. Those of a fit without one stretch are a single
    scoring step away, so this costs one pass of each. `std` names the unknowns, with their spreads.
    """
    folds, names = _folds(replaying), list(std)
    nudges = np.array([min(0.05 * std[name], 1e-3 * fitted.variables[name].std) for name in names])
    gradients, information = (
        np.zeros((_STRETCHES, len(names))),
        np.zeros((_STRETCHES, len(names), len(names))),
    )
    for stretches, scores in _blocks(
        fitted, names, np.eye(len(names), len(names) + 1, 1) * nudges[:, None], folds
    ):
        for stretch in np.unique(stretches):
            rows = scores[stretches == stretch]
            changes = rows[:, 1:] - rows[:, :1]
            gradients[stretch] += rows[:, 0] @ changes
            information[stretch] += changes.T @ changes
    whole = information.sum(axis=0) + np.diag((nudges / [fitted.variables[name].std for name in names]) ** 2)
    # The fit may rest on more than this objective, such as a limit or the measured modes.
    gradients -= information @ np.linalg.solve(whole, gradients.sum(axis=0))
    shifts = np.linalg.solve(whole - information, gradients[..., None])[..., 0].T * nudges[:, None]

    channels = len(replaying.excerpt.rig.observed)
    squares, counts = np.zeros((2, channels))
    for stretches, scores in _blocks(replaying, names, shifts, folds):
        errors = scores[np.arange(len(scores)), stretches].reshape(-1, channels)
        squares, counts = squares + (errors**2).sum(axis=0), counts + np.count_nonzero(errors, axis=0)
    error = np.sqrt(squares / counts.clip(min=1) * math.exp(replaying.variables[LOG_ERROR].start))
    return float(error[counts > 0].mean()) if np.isfinite(error).all() and counts.any() else math.inf


def _blocks(
    objective: Objective, names: list[str], shifts: Array, folds: np.ndarray
) -> Iterator[tuple[np.ndarray, Array]]:
    """Each block's stretches and scores, with (names, trials) shifts of some variables."""
    start, low, high = (
        np.array([[getattr(v, key)] for v in objective.variables.values()])
        for key in ("start", "low", "high")
    )
    trials, done = np.repeat(start, shifts.shape[1], axis=1), 0
    trials[objective.rows(names)] += shifts
    for block in objective.run(trials.clip(low, high)):
        yield folds[done : (done := done + len(block.scores))], block.scores
