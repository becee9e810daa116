"""The replay error as an objective: the model is driven by the measured input alone."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from labid.filters.machinery.setup import Setup
from labid.fitting.drifting import Drifting
from labid.fitting.excerpt import Excerpt
from labid.fitting.fit import Fit, Objective, unknown_variables
from labid.fitting.optimiser import Report, best_of, descend
from labid.fitting.passes import Passes
from labid.fitting.residuals import Residuals
from labid.fitting.surface import Variable
from labid.model.linear import angular_frequencies
from labid.numerics.jit import hot_kernel
from labid.signals.high_pass import HighPass
from labid.signals.rest import rest_statistics
from labid.types import Array

LOG_ERROR = "log variance of the replay error"
PERIODS_FOR_FIRST_STATE = 4  # of the lowest mode

_CALM = 0.15  # of the whole window's motion


@hot_kernel
def _weigh_errors(readings: Array, simulated: Array, weights: Array, errors: Array) -> int:
    """Set (samples, m, trials) errors times their (m, trials) weights; returns the number of readings."""
    seen = 0
    for k in range(len(readings)):
        for j in range(readings.shape[1]):
            if not math.isnan(readings[k, j]):
                seen += 1
                for trial in range(errors.shape[2]):
                    errors[k, j, trial] = (readings[k, j] - simulated[k, j, trial]) * weights[j, trial]
    return seen


def _first_period(excerpt: Excerpt, values: Mapping[str, float]) -> float:
    """That of the lowest mode, in samples."""
    omega = angular_frequencies(excerpt.system, values)[0]
    return min(2 * math.pi * excerpt.record.rate_hz / max(omega, 1e-9), 500.0)


def _opens_calmly(excerpt: Excerpt, values: Mapping[str, float]) -> bool:
    """Whether the floors hardly move at first, as under ambient vibration before the drive begins."""
    opening = excerpt.record.values[: max(round(2 * _first_period(excerpt, values)), 30)]
    columns = excerpt.observed_columns
    return bool(np.all(rest_statistics(opening)[1][columns] < _CALM * excerpt.statistics[1][columns]))


class Replayer:
    """Replays an excerpt, from a first point that has the model's estimated rows."""

    def __init__(
        self, excerpt: Excerpt, values: Mapping[str, float], offsets: bool, substeps: int = 0
    ) -> None:
        """With `offsets`, those that are undeclared join the model's unknowns."""
        self.excerpt, self.drifting = excerpt, Drifting(excerpt, values)
        columns = [
            column for column in excerpt.used_columns if offsets and column not in self.drifting.inputs
        ]
        self.setup = setup = excerpt.fitting_setup(values, columns, substeps)
        self.names = [*setup.model.state_names, *setup.model.system.unknowns]
        self.offset_names = self.names[setup.model.states + len(excerpt.system.unknowns) :]
        self.state_names = list(setup.model.state_names) if excerpt.moving else []  # those to be found
        self._scales = np.maximum(excerpt.statistics[1][setup.model.observed_columns], setup.sensor_std)
        slow = self.drifting.of_inputs if self.drifting.inputs else None
        self.passes = Passes(setup, excerpt.record.values, slow=slow)

    def point(self, values: Mapping[str, float]) -> Array:
        """The first point with these values, and elsewhere the prior's."""
        return np.array(
            [values.get(name, mean) for name, mean in zip(self.names, self.setup.mean, strict=True)]
        )

    def objective(self, values: Mapping[str, float], free: Sequence[str], samples: int = 0) -> Objective:
        """The error over the first `samples`, as a function of the `free` rows of the first point."""
        setup, point, passes = self.setup, self.point(values), self.passes.first(samples)
        known = unknown_variables(setup, values)
        rows = [self.names.index(name) for name in free]
        variables = {
            name: known.get(name) or Variable(point[row], 3 * setup.std[row], setup.mean[row])
            for name, row in zip(free, rows, strict=True)
        }
        variables[LOG_ERROR] = Variable(
            values.get(LOG_ERROR, -2.0), 6.0, low=-30.0, high=30.0, logarithmic=True
        )

        def run(trials: Array) -> Iterator[Residuals]:
            flat = trials.reshape(len(trials), -1)
            points = np.repeat(point[:, None], flat.shape[1], axis=1)
            points[rows], weights = flat[:-1], np.exp(-flat[-1] / 2) / self._scales[:, None]
            high_pass, wandering = HighPass(0.5 / self.drifting.spacing), self.drifting.wandering
            for piece, simulated in passes.simulations(points):
                errors = np.zeros((len(simulated), *weights.shape))
                seen = _weigh_errors(piece.block.readings, simulated, weights, errors)
                if wandering:
                    errors[:, wandering] = high_pass(errors[:, wandering])
                scores, shares = (
                    errors.reshape(-1, *trials.shape[1:]),
                    passes.shares(piece.first, len(errors)),
                )
                yield Residuals(scores, trials[-1:], *shares, seen, level=len(free))

        return Objective(self.excerpt, setup, run, variables, simulation_objective)

    def fit_start(
        self, values: Mapping[str, float], periods: float, free: Sequence[str], report: Report
    ) -> Fit:
        """Fit some rows of the first point to so many periods of the lowest mode."""
        period = _first_period(self.excerpt, values)
        # A short stretch first: over a long one, a nonlinear model has many false matches.
        for share in [periods] if self.excerpt.system.is_linear else [0.5, periods]:
            fit = self.objective(values, free, max(round(share * period), 30)).fit(report)
            values = {**values, **fit.named}
        return fit

    def with_first_state(self, values: Mapping[str, float], report: Report) -> dict[str, float]:
        """These values, and the first state that suits them if the excerpt does not start at rest."""
        if not self.state_names:
            return dict(values)
        return {**values, **self.fit_start(values, PERIODS_FOR_FIRST_STATE, self.state_names, report).named}


def _whole_objective(replayer: Replayer, values: Mapping[str, float]) -> Objective:
    return replayer.objective(values, [*replayer.state_names, *replayer.setup.model.system.unknowns])


def simulation_objective(excerpt: Excerpt, values: Mapping[str, float]) -> Objective:
    """The replay error as a function of the unknowns, the undeclared offsets and any first state."""
    return _whole_objective(Replayer(excerpt, values, offsets=True), values)


def fit_replays(excerpt: Excerpt, starts: Sequence[Mapping[str, float]], report: Report) -> list[Fit]:
    """The minimum of the replay error from each start, the deepest first."""
    replayer = Replayer(excerpt, starts[0], offsets=True, substeps=excerpt.substeps(starts[0]))
    objectives = [_whole_objective(replayer, replayer.with_first_state(each, report)) for each in starts]
    points = np.array([[each.start for each in objective.variables.values()] for objective in objectives])
    found = descend(objectives[0].run, list(objectives[0].variables.values()), points, report)
    best_of(found)
    return [Fit(objectives[0], optimum) for optimum in found]


def replay_error(fit: Fit) -> float:
    """The RMS replay error of a fit of it, relative to the channels' standard deviations."""
    return math.exp(fit.named[LOG_ERROR] / 2)


def with_first_state_found(
    excerpt: Excerpt, setup: Setup, values: Mapping[str, float], report: Report
) -> Setup:
    """Narrow the prior of a start in mid-motion, which a Kalman filter would linearise far from the truth."""
    if _opens_calmly(excerpt, values):  # a fit would explain the disturbances by a wild state of hysteresis
        return setup
    replayer, states = Replayer(excerpt, values, offsets=True), slice(setup.model.states)
    fit = replayer.fit_start(values, 1.5, replayer.state_names + replayer.offset_names, report).optimum
    doubt = np.sqrt(np.maximum(fit.covariance, fit.sandwich).diagonal())[states]
    mean, std = setup.mean.copy(), setup.std.copy()
    # Far wider than the fit says, so that its samples are not counted twice.
    mean[states], std[states] = fit.values[states], np.clip(10 * doubt, 0.02 * std[states], std[states])
    return replace(setup, mean=mean, std=std)
