"""The final values and their covariance, in one form whether they were refined or come from the filter."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from labid.filters import Filter
from labid.fitting.excerpt import Excerpt
from labid.fitting.fit import Fit
from labid.fitting.likelihood import likelihood_objective
from labid.fitting.misfit import Misfit, coloured
from labid.fitting.replaying import replay_excerpt
from labid.model.system import System
from labid.results import FilterResult, Refinement, Replay
from labid.types import Array, Progress


class Rival(NamedTuple):
    """Another minimum that fits about as well."""

    values: dict[str, float]
    std: Array  # (unknowns,)
    extra_error: float  # how much larger its RMS error is, as a share


@dataclass(frozen=True, eq=False)
class Estimate:
    """Values of the unknowns, with every known number taken as exact."""

    excerpt: Excerpt  # with any drift, and any colour of the noise, that was allowed for
    values: dict[str, float]
    covariance: Array  # (unknowns, unknowns), widened for any misfit
    noise_std: Array  # (unknowns,) if the model were right
    widening: Array  # (unknowns,) the factor that a misfit has put on that
    rivals: list[Rival]
    misfit: Misfit
    replay: Replay
    refinement: Refinement | None
    fit: Callable[[], Fit]  # at these values
    likeliest: Fit | None = None  # of a refinement, whichever objective it then took


def correlation_of(covariance: Array) -> Array:
    """The correlation matrix of a covariance matrix."""
    std = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    correlation = np.clip(covariance / np.outer(std, std), -1.0, 1.0)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def within_ranges(system: System, covariance: Array) -> Array:
    """The covariance with no standard deviation over half its unknown's range."""
    halves = np.array([np.ptp(unknown.limits) / 2 for unknown in system.unknowns.values()])
    factors = np.minimum(halves / np.sqrt(np.maximum(covariance.diagonal(), 1e-300)), 1.0)
    return covariance * np.outer(factors, factors)


def filter_estimate(excerpt: Excerpt, running: Filter, result: FilterResult, progress: Progress) -> Estimate:
    """From a filter that has finished."""
    system, history, misfit = excerpt.system, result.history, Misfit()
    if running.judges_its_fit:
        misfit = Misfit(
            coloured(excerpt, (history.innovations / history.innovation_std)[len(history) // 5 :])
        )
    noise_std = np.array([each.std for each in result.parameters.values()]) / running.widening
    widening = np.maximum(running.widening, misfit.factor)
    std = widening * noise_std
    return Estimate(
        excerpt=excerpt,
        values=result.values,
        covariance=within_ranges(system, correlation_of(running.covariance()) * np.outer(std, std)),
        noise_std=noise_std,
        widening=widening,
        rivals=[],
        misfit=misfit,
        replay=replay_excerpt(excerpt, result.values, progress),
        refinement=None,
        fit=lambda: likelihood_objective(excerpt, result.values).fit(most_iterations=2),
    )
