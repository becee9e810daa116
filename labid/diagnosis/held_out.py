"""The replay error on a part of the record that the fit has not seen."""

import math
from collections.abc import Mapping

import numpy as np

from labid.fitting.excerpt import Excerpt
from labid.fitting.fit import Objective
from labid.fitting.simulation import LOG_ERROR
from labid.types import Array

_FOLDS = 8


def _folds(excerpt: Excerpt) -> np.ndarray:
    """(samples,) the stretch of each. The stretches have equal motion."""
    columns = excerpt.observed_columns
    mean, std = (each[columns] for each in excerpt.statistics)
    power = np.nansum(((excerpt.record.values[:, columns] - mean) / std.clip(min=1e-300)) ** 2, axis=1)
    motion = np.cumsum(np.sqrt(power))
    return np.minimum(_FOLDS * motion / max(motion[-1], 1e-300), _FOLDS - 1).astype(int)


def held_out_errors(fitted: Objective, replaying: Objective, std: Mapping[str, float]) -> Array:
    """Each channel's replay error, with the values for each stretch fitted to the others; or infinite.

    Both objectives start at the values of a fit of the first. Those of a fit without one stretch are a single
    scoring step away, so this costs one pass of each. `std` names the variables to refit, with their spreads.
    """
    folds, steps = _folds(replaying.excerpt), fitted.small_steps(std)
    grams = fitted.linearised(steps, np.searchsorted(folds, np.arange(1, _FOLDS)) / len(folds)).errors[0]
    gradients, information, sizes = grams[:, 0, 1:], grams[:, 1:, 1:], np.array(list(steps.values()))
    whole = information.sum(axis=0) + np.diag((sizes / [fitted.variables[name].std for name in steps]) ** 2)
    # The fit may rest on more than this objective, such as a limit or the measured modes.
    gradients -= information @ np.linalg.solve(whole, gradients.sum(axis=0))
    starts, low, high = np.array([(v.start, v.low, v.high) for v in replaying.variables.values()]).T[
        ..., None
    ]
    trials = np.repeat(starts, _FOLDS, axis=1)
    trials[replaying.rows(steps)] += (
        np.linalg.solve(whole - information, gradients[..., None])[..., 0] * sizes
    ).T
    with np.errstate(all="ignore"):
        scores = np.concatenate([each.scores for each in replaying.run(trials.clip(low, high)[..., None])])
        errors = scores.reshape(len(folds), -1, _FOLDS)[np.arange(len(folds)), :, folds]
        counts = np.count_nonzero(errors, axis=0)
        squares = (errors**2).sum(axis=0)[counts > 0] / counts[counts > 0]
    return np.nan_to_num(
        np.sqrt(squares * math.exp(replaying.variables[LOG_ERROR].start)), nan=np.inf, posinf=np.inf
    )
