"""Refine the minima that the search has found, choose the objective, and say how sure the result is."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from labid.errors import FilterError
from labid.fitting.estimate import Estimate, Rival, within_ranges
from labid.fitting.excerpt import Excerpt
from labid.fitting.excitation import is_ambient, with_excitation_found
from labid.fitting.fit import Fit
from labid.fitting.keeping_modes import keeping_modes, matching_modes, pairings
from labid.fitting.likelihood import (
    LOG_PROCESS,
    fit_likelihood,
    likelihood_passes,
    log_noise,
    standardised_residuals,
    with_colour_allowed,
    with_drift_allowed,
    without_input_bias,
)
from labid.fitting.misfit import Misfit, judge
from labid.fitting.optimiser import Report
from labid.fitting.replaying import replay_excerpt
from labid.fitting.search import Minimum
from labid.fitting.simulation import fit_replays, replay_error
from labid.model.linear import angular_frequencies
from labid.results import Z_95, Refinement
from labid.signals.pairing import ModePairs
from labid.types import Array, Progress
from labid.uncertainty import root_of

OBJECTIVES = ("auto", "prediction", "simulation")

_AS_LIKELY = 12.0  # in log likelihood
_RIVAL = 0.05  # a wrong model's minimum is as believable if its RMS error is within this share of the best
_APART = 2.0  # standard deviations
_INTEGRATION_ERROR = 2e-5  # relative; no parameter is known better than the time step allows
_USELESS_REPLAY = 0.85
_SAME_VALUE = 0.01  # relative; minima this close give one answer, and widen its interval
_CHAOTIC = 0.15  # replay error that the input's noise alone would cause
_RIGHT = (
    "The prediction errors look like noise, so the likelihood was used: it gives the most precise values."
)
_HELD = " The fit was drawn toward the measured frequencies and damping, while its error rose by under 5 %."
_WRONG = "The model does not fit the record, and the likelihood would then overstate the damping, "


class _Choice(NamedTuple):
    """The minima of the objective that was chosen, the best first."""

    objective: str
    fits: list[Fit]
    reason: str


def refine(
    excerpt: Excerpt,
    minima: Sequence[Minimum],
    guess: Mapping[str, float],
    objective: str,
    pair: Callable[[Mapping[str, float]], ModePairs],
    progress: Progress,
) -> Estimate:
    """Fit from each minimum and the filter's `guess`. `pair` sets values' modes beside the measured ones."""
    began, report = time.perf_counter(), partial(progress, "refining")
    fits = _likeliest_fits(excerpt, minima, guess, report)
    if excerpt.system.is_linear and is_ambient(excerpt):
        matched = matching_modes(excerpt.system, fits[0].named, pair(fits[0].values))
        starts = [matched, *(each.named for each in _distinct(fits[0], fits[0].std, fits[1:]))]
        fits = with_excitation_found(excerpt, starts, report) or fits
    likeliest = with_colour_allowed(
        with_drift_allowed(fits[0], standardised_residuals(fits[0]), report), report
    )
    excerpt, residuals = likeliest.objective.excerpt, standardised_residuals(likeliest)
    likeliest, bias = without_input_bias(likeliest)
    replay = replay_excerpt(excerpt, likeliest.values, progress)
    expected, from_inputs = _expected_errors(likeliest)
    misfit = judge(excerpt, residuals, replay, expected)

    error = math.sqrt(np.mean([each.nrmse**2 for each in replay.errors.values() if not each.hidden]))
    choice = _choose(objective, [likeliest, *fits[1:]], misfit, error, from_inputs, pair, progress)
    best = free = choice.fits[0]
    if objective == "auto" and misfit and excerpt.system.is_linear:
        best = keeping_modes(free, pair(free.values), report)
    if best is not likeliest:
        replay = replay_excerpt(excerpt, best.values, progress)
    noise, scatter, unexplained = _covariances(likeliest, free, best, misfit, bias)

    if choice.objective == "prediction":
        lowest, allowed = fits[0].cost, min(_AS_LIKELY * misfit.factor**2, _RIVAL * best.readings)
    else:
        lowest, allowed = free.cost, _RIVAL * best.readings
    std = np.sqrt((noise + scatter + unexplained).diagonal())
    rivals = _distinct(
        best, std, [fit for fit in choice.fits if fit.cost < lowest + max(allowed, _AS_LIKELY)]
    )
    for fit in [each for each in rivals if is_same_answer(best.estimate, each.estimate, std)]:
        rivals.remove(fit)
        scatter = scatter + np.outer(*[(fit.estimate - best.estimate) / Z_95] * 2)
    summary = Refinement(
        objective=choice.objective,
        converged=free.optimum.converged,
        iterations=free.optimum.iterations,
        seconds=time.perf_counter() - began,
        process_noise=math.exp(likeliest.named[LOG_PROCESS] / 2),
        noise={
            each.name: math.exp(likeliest.named[log_noise(each.name)] / 2) for each in excerpt.system.observed
        },
        widening=1.0,  # until the bias is known
        residuals=residuals,
        reason=(choice.reason + _HELD * (best is not free)) * (objective == "auto"),
        replay_explained=misfit.explained and not misfit,
    )
    noise, scatter, unexplained = within_ranges(excerpt.system, noise, scatter, unexplained)
    return Estimate(
        excerpt=excerpt,
        values=best.values,
        noise=noise,
        scatter=scatter,
        unexplained=unexplained,
        noise_std=likeliest.std,
        rivals=[
            Rival(fit.values, fit.std / free.std, math.expm1((fit.cost - lowest) / best.readings))
            for fit in rivals
        ],
        misfit=misfit,
        replay=replay,
        refinement=summary,
        fit=lambda: best,
        likeliest=likeliest,
    )


def _covariances(likeliest: Fit, free: Fit, best: Fit, misfit: Misfit, pull: Array) -> list[Array]:
    """The three of an `Estimate`. `free` is the objective's own minimum, and `pull` that of inputs' noise."""
    noise = free.covariance + np.diag(_INTEGRATION_ERROR * free.estimate) ** 2
    # Two estimators that agree for a right model differ by about the bias (Hausman, 1978).
    reaches = (best.estimate - np.array([likeliest.estimate, free.estimate])) / Z_95
    unexplained = reaches.T @ reaches + bool(misfit) * misfit.factor**2 * likeliest.covariance
    if misfit or free is not likeliest:
        beyond = root_of(free.sandwich - noise, np.sqrt((free.sandwich + noise).diagonal()))
        return [noise, beyond @ beyond.T, unexplained]
    # The noise model is a little too simple even for a right structure, and the sandwich shows where.
    factors = np.sqrt(np.clip(free.sandwich.diagonal() / noise.diagonal(), 1.0, 4.0))
    return [noise * np.outer(factors, factors) + np.outer(pull, pull) / Z_95**2, 0 * noise, unexplained]


def _likeliest_fits(
    excerpt: Excerpt, minima: Sequence[Minimum], guess: Mapping[str, float], report: Report
) -> list[Fit]:
    """The best first. The search may merge close twins, so a `guess` near no fit gets one of its own."""
    fits: list[Fit] = []
    noise = {name: value for name, value in minima[0].values.items() if name not in guess}
    for start in [*(each.values for each in minima), guess]:
        if start is guess and any(_is_near(fit, guess) for fit in fits):
            break
        if fits:
            noise = {name: value for name, value in fits[0].named.items() if name not in guess}
        try:
            fits.append(fit_likelihood(excerpt, {**start, **noise}, report))
        except FilterError:  # a model that was stable in the search's window need not be so beyond it
            if start is guess and not fits:
                raise
    return sorted(fits, key=lambda fit: fit.cost)


def _is_near(fit: Fit, values: Mapping[str, float]) -> bool:
    apart = np.abs(np.array([values[name] for name in fit.values]) - fit.estimate)
    return bool(np.all(apart < 5 * fit.std + 0.05 * np.abs(fit.estimate)))


def _choose(
    objective: str,
    likeliest: list[Fit],
    misfit: Misfit,
    error: float,
    from_inputs: Array,
    pair: Callable[[Mapping[str, float]], ModePairs],
    progress: Progress,
) -> _Choice:
    """Keep the `likeliest` fits, whose replay has this `error`, or go on from them to the least."""
    excerpt, first = likeliest[0].objective.excerpt, likeliest[0]
    reason = _why_not_replay(first, from_inputs) if misfit else _RIGHT
    if objective == "prediction" or (objective == "auto" and reason):
        return _Choice("prediction", likeliest, reason)
    starts = [fit.named for fit in (first, *_distinct(first, first.std, likeliest[1:]))]
    if excerpt.system.is_linear:
        starts += [matching_modes(excerpt.system, first.named, each) for each in pairings(pair(first.values))]
    replays = fit_replays(excerpt, starts, partial(progress, "minimising the replay error"))
    if objective == "simulation" or replay_error(replays[0]) < _USELESS_REPLAY * max(error, 1.0):
        return _Choice("simulation", replays, _WRONG + "so the replay error was minimised instead.")
    return _Choice("prediction", likeliest, _WRONG + "but no values replay it, so the likelihood was kept.")


def _expected_errors(fit: Fit) -> tuple[Array, Array]:
    """The (observed,) RMS replay error from all the fitted noise, and that from the inputs' noise alone."""
    system, trials = fit.objective.excerpt.system, np.repeat(fit.optimum.values[:, None], 2, axis=1)
    trials[fit.objective.rows([LOG_PROCESS, *(log_noise(each.name) for each in system.observed)]), 1] -= 30
    for name, variable in fit.objective.variables.items():
        if name in (log_noise(each.name) for each in system.sensors if each.is_input):
            trials[fit.objective.rows([name]), 1] = variable.mean
    errors = likelihood_passes(fit.objective.excerpt, fit.objective.setup).expected_errors(trials)
    return errors[:, 0], errors[:, 1]


def _why_not_replay(fit: Fit, from_inputs: Array) -> str:
    """Why the replay error is no objective for a model that misfits, or "" if it may be."""
    excerpt = fit.objective.excerpt
    swings = excerpt.statistics[1][fit.objective.setup.model.observed_columns]
    if excerpt.system.excitation:
        return _WRONG + "but no input was measured to replay it with, so the likelihood was kept."
    is_free = angular_frequencies(excerpt.system, fit.values)[0] * excerpt.record.duration_s < 1
    if is_free and not excerpt.system.is_imposed:
        return _WRONG + "but without a spring its replay runs away, so the likelihood was kept."
    if not excerpt.system.is_linear and not excerpt.moving and np.all(from_inputs > _CHAOTIC * swings):
        return _WRONG + "but its replay is too sensitive to noise to be fitted, so the likelihood was kept."
    return ""


def is_same_answer(best: Array, other: Array, std: Array) -> bool:
    """Whether two minima are too close to be told to the user as alternatives."""
    return bool(np.all(np.abs(other - best) <= np.maximum(_APART * std, _SAME_VALUE * np.abs(best))))


def _distinct(best: Fit, std: Array, rivals: list[Fit]) -> list[Fit]:
    """Those that lie outside the intervals of the best, and of each other."""
    kept = [best]
    for fit in rivals:
        if all(np.any(np.abs(fit.estimate - other.estimate) > _APART * std) for other in kept):
            kept.append(fit)
    return kept[1:]
