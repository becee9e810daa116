"""Fit a rig with some remedies. What goes in and comes out is plain data, so any worker can do it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from labid.diagnosis.case import Case, quiet
from labid.diagnosis.held_out import held_out_errors
from labid.diagnosis.remedy import Remedies, Remedy, mended
from labid.errors import FilterError, RigError
from labid.fitting.fit import Fit, Objective
from labid.fitting.likelihood import (
    likelihood_objective,
    standardised_residuals,
    with_delays_near,
    with_drift_allowed,
)
from labid.fitting.misfit import noise_spectra
from labid.fitting.optimiser import Report, best_of, descend
from labid.fitting.search import find_minima
from labid.model.builder import system_of
from labid.rig.numbers import is_linear
from labid.rig.schema import Location
from labid.signals.hum import hum_bands
from labid.signals.whiteness import Bands, colour, lagged_products
from labid.types import Array

_MOST_MOVES = 5
_MOST_ITERATIONS, _HEAT_ITERATIONS = 20, 7
_SETTLED = 0.3  # in log likelihood
_ROUGHLY_SETTLED = 1e-3  # the same for each reading, where the residuals are coloured
_MOST_SUBSTEPS = 12  # that a proposed element may call for
_WHITENING_LAGS = 20


@dataclass(frozen=True, eq=False)
class Trial:
    """A rig with some remedies, fitted."""

    remedies: Remedies
    values: dict[str, float]  # of every variable
    std: dict[str, float]
    cost: float  # negative log likelihood, less a constant; infinite if the model blew up
    memory: float = 1.0  # the factor that the residuals' colour puts on a variance
    room: float = 0.0  # about what a remedy that made them white would gain

    @property
    def change_s(self) -> float | None:
        """The time of its step, if it has one."""
        return next((each.change_s for each in self.remedies if each.change_s is not None), None)

    def without(self, remedy: Remedy) -> Remedies:
        """Its other remedies."""
        return tuple(each for each in self.remedies if each != remedy)


def attempt(
    case: Case, remedies: Remedies, values: Mapping[str, float], search: int = 0, report: Report = quiet
) -> Trial:
    """Fit from these values, or else from so many of the best minima that a `search` of the ranges finds."""
    rig = mended(case.rig, remedies)
    starts = {name: each for remedy in remedies for name, each in remedy.starts.items()} | dict(values)
    starts |= {n: float(np.clip(starts.get(n, u.prior_mean), *u.limits)) for n, u in rig.unknowns.items()}
    try:
        found = _searched(case, remedies, starts, report)[:search] if search and rig.unknowns else [starts]
        return min((_fitted(case, remedies, each, report) for each in found), key=lambda each: each.cost)
    except (FilterError, RigError, np.linalg.LinAlgError):  # the model blows up, or is too stiff to run
        return Trial(remedies, starts, {}, math.inf)


def _searched(
    case: Case, remedies: Remedies, starts: Mapping[str, float], report: Report
) -> list[dict[str, float]]:
    """The search keeps to the user's own ranges, and to delays near their starts."""
    rig = mended(case.rig, [each for each in remedies if each.code != "range" or each.form])
    inside = {name: float(np.clip(starts[name], *each.limits)) for name, each in rig.unknowns.items()}
    excerpt = case.under(rig)
    near = replace(excerpt, system=with_delays_near(excerpt.system, inside, excerpt.record.rate_hz))
    minima = find_minima(near, case.modes(rig)[0], [inside], report)
    steps = {name: 0.0 for each in remedies if each.change_s is not None for name in each.numbers}
    return [steps | each.values for each in minima]


def _descended(objective: Objective, settled: float, iterations: int, report: Report) -> Fit:
    variables = list(objective.variables.values())
    start = np.array([[each.start for each in variables]])
    found = descend(objective.run, variables, start, report, settled=settled, most_iterations=iterations)
    return Fit(objective, best_of(found))


def _fitted(case: Case, remedies: Remedies, values: Mapping[str, float], report: Report) -> Trial:
    rig = mended(case.rig, remedies)
    settled = _ROUGHLY_SETTLED * case.readings
    is_heat = case.rough and not (case.by_replay or is_linear(rig))
    iterations = _HEAT_ITERATIONS if is_heat else _MOST_ITERATIONS
    for _ in range(1 if is_heat else _MOST_MOVES):
        objective = case.objective(remedies, values, rig, report)
        fit = _descended(objective, settled, iterations, report)
        values = fit.named
        used = objective.setup.model.equations.substeps
        if (
            not fit.is_hemmed_in(system_of(rig))
            and not 1.5 * used < objective.excerpt.substeps(values) <= _MOST_SUBSTEPS
        ):
            break
    trial = trial_of(remedies, fit, case.by_replay)
    if trial.memory == 1 and (is_linear(rig) or not case.rough):
        return trial_of(
            remedies, _descended(objective.starting_at(values), _SETTLED, iterations, report), False
        )
    return trial


def trial_of(remedies: Remedies, fit: Fit, by_replay: bool) -> Trial:
    excerpt, scores = fit.objective.excerpt, fit.optimum.scores
    residuals = np.where(scores == 0, np.nan, scores).reshape(-1, len(excerpt.system.observed))
    hum = hum_bands(excerpt.start.hum_hz, excerpt.record.rate_hz)
    coloured = colour(residuals, hum)
    room = _room(residuals, hum) if coloured else 0.0
    if coloured and excerpt.noise_floors is not None:  # then only peaks above the noise count
        room = float(noise_spectra(excerpt, residuals).peaks.sum())
        coloured = coloured if room else None
    variances = fit.optimum.covariance.diagonal()
    if coloured or by_replay:
        variances = np.maximum(variances, fit.optimum.sandwich.diagonal())
    std = dict(zip(fit.named, np.sqrt(variances).tolist(), strict=True))
    return Trial(remedies, fit.named, std, fit.cost, coloured[1] ** 2 if coloured else 1.0, room)


def _room(residuals: Array, ignored: Bands) -> float:
    """The log likelihood that predicting each channel's residuals from their own past would gain."""
    lags, products = np.arange(_WHITENING_LAGS + 1), lagged_products(residuals, _WHITENING_LAGS, ignored).T
    correlations = products[:, np.abs(lags[:, None] - lags)] / np.maximum(products[:, :1, None], 1e-300)
    inverse = np.linalg.inv(correlations + 1e-9 * np.eye(len(lags)))
    return 0.5 * float(np.isfinite(residuals).sum(axis=0) @ np.log(inverse[:, 0, 0]))


def attempt_drift(case: Case, trial: Trial, report: Report = quiet) -> Trial:
    """The trial with offsets that drift, as `identify` would allow them, if its residuals call for that."""
    excerpt = case.under(mended(case.rig, trial.remedies))
    objective = likelihood_objective(excerpt, trial.values, report)
    fit = objective.fit(report, most_iterations=0)
    drifting = with_drift_allowed(fit, standardised_residuals(fit), report)
    if drifting is fit:
        return trial
    levels: dict[Location, float] = {
        ("channels", column, "offset_drift"): channel.drift
        for column, channel in enumerate(drifting.objective.excerpt.system.sensors)
        if channel.drift
    }
    return attempt(
        case, (*trial.remedies, Remedy("offset-drift", "", settings=levels)), drifting.named, 0, report
    )


def attempt_step(
    case: Case, remedies: Remedies, values: Mapping[str, float], report: Report = quiet
) -> Trial:
    """Fit with a step, the last of the remedies, and move it to the time that suits best."""
    trial, record = attempt(case, remedies, values, 0, report), case.excerpt.record

    def moved(by_s: float) -> Remedies:
        step = trial.remedies[-1]
        time_s = np.clip((step.change_s or 0.0) + by_s, record.start_s, record.start_s + record.duration_s)
        return (*trial.remedies[:-1], replace(step, change_s=float(time_s)))

    for spacing_s in record.duration_s / np.array([24, 72, 216, 648]):
        if math.isinf(trial.cost):
            break
        nearby = [moved(count * spacing_s) for count in (-2, -1, 1, 2)]
        try:
            costs = [case.objective(e, trial.values, report=report).cost_at(trial.values) for e in nearby]
        except FilterError:
            break
        if min(costs) < trial.cost:
            trial = attempt(case, nearby[int(np.argmin(costs))], trial.values, 0, report)
    return trial


def held_out(case: Case, trial: Trial, report: Report = quiet) -> float:
    """The mean square of a trial's `held_out_errors`, for a case that the replay error judges."""
    objective = case.objective(trial.remedies, trial.values, report=report)
    free = {
        n: trial.std[n]
        for n, v in objective.variables.items()
        if v.low < v.start < v.high and not v.logarithmic
    }
    return float(np.mean(held_out_errors(objective, objective, free) ** 2))
