"""Weighted global iteration: filter a record again, starting from what the pass before has found."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from labid.errors import RigError
from labid.filters.kalman import ExtendedKalman
from labid.filters.machinery.setup import Setup
from labid.filters.registry import filter_class
from labid.types import Array, Progress, no_progress

_WEIGHT = 100.0  # on the variances, so that a pass inherits only 1 % of the information in the record
_BLOCK = 4096  # samples


def iterated_setup(setup: Setup, values: Array, progress: Progress = no_progress) -> Setup:
    """The last of `iterated_setups`."""
    *_, last = iterated_setups(setup, values, progress)
    return last


def iterated_setups(setup: Setup, values: Array, progress: Progress = no_progress) -> Iterator[Setup]:
    """The set-up for each of the rig's `global_iterations` passes over (samples, channels) `values`.

    Each pass starts the unknowns at their last estimate, with 100 times its variance or else the prior's,
    whichever is less. The states and the noise levels start afresh.
    """
    settings = setup.settings
    passes = settings.global_iterations - 1
    yield setup
    if not passes:
        return
    kind = filter_class(settings.name, settings.published)
    if not issubclass(kind, ExtendedKalman):
        raise RigError(
            f"filter, global_iterations: the {settings.name} filter cannot be iterated; "
            "use ekf, ukf, ltl or mtrl, or set global_iterations = 1"
        )
    unknowns, prior_std = slice(setup.model.states, None), setup.std
    for done in range(passes):
        running = kind(setup)
        for first in range(0, len(values), _BLOCK):
            progress("iterating", (done + first / len(values)) / passes)
            running.update(values[first : first + _BLOCK])
        running.finish()
        _, means, covariance = running.mixture()
        mean, std = setup.mean.copy(), setup.std.copy()
        mean[unknowns] = means[unknowns, 0]
        std[unknowns] = np.minimum(np.sqrt(_WEIGHT * covariance.diagonal()), prior_std)[unknowns]
        setup = replace(setup, mean=mean, std=std)
        yield setup
    progress("iterating", 1.0)
