"""The extended and the unscented Kalman filter, with the unknowns in the state."""

from typing import ClassVar

import numpy as np

from labid.filters.base import Filter, Mixture
from labid.filters.machinery.gaussian import (
    Gaussian,
    correct_mean,
    covariance_of,
    new_gaussian,
    predict,
    prepare_correction,
)
from labid.filters.machinery.problem import History, Problem, finish_step
from labid.filters.machinery.setup import Setup
from labid.model.tables import Workspace
from labid.numerics.jit import hot_kernel
from labid.types import Array


@hot_kernel
def _run(
    problem: Problem,
    work: Workspace,
    state: Gaussian,
    drive: Array,
    readings: Array,
    first: int,
    history: History,
) -> int:
    for k in range(len(readings)):
        if first + k > 0:
            predict(problem, work, state, drive[k])
        prepare_correction(problem, work, state, drive[k, -1], readings[k])
        correct_mean(problem, state, readings[k])
        if not finish_step(problem, history, k, readings[k], state.mean, state.variance, 1.0):
            return k
    return len(readings)


class ExtendedKalman(Filter):
    """One normal distribution, linearised about its mean."""

    adapts_by_default = True
    unscented: ClassVar[bool] = False

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.work = self.model.workspace()
        self.state = new_gaussian(self.model, setup.mean, setup.std, self.unscented)

    def _run(self, drive: Array, readings: Array, first_step: int, history: History) -> int:
        return _run(self.problem, self.work, self.state, drive, readings, first_step, history)

    def mixture(self) -> Mixture:
        return Mixture(
            np.ones(1), self.state.mean[: self.model.estimated, None].copy(), covariance_of(self.state)
        )


class UnscentedKalman(ExtendedKalman):
    """One normal distribution, carried by sigma points that are drawn anew after the noise is added."""

    unscented = True
