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
    spread: Array  # (unknowns,) its standard deviations over those of the best
    extra_error: float  # how much larger its RMS error is, as a share


@dataclass(frozen=True, eq=False)
class Estimate:
    """Values of the unknowns, with every known number taken as exact."""

    excerpt: Excerpt  # with any drift, and any colour of the noise, that was allowed for
    values: dict[str, float]
    noise: Array  # (unknowns, unknowns) the covariance if the model were right
    scatter: Array  # what a misfit adds to that, from one stretch of the drive to the next
    unexplained: Array  # the square of the bias of a misfit whose cause is not known
    noise_std: Array  # (unknowns,) of the likelihood, whichever objective was taken
    rivals: list[Rival]
    misfit: Misfit
    replay: Replay
    refinement: Refinement | None
    fit: Callable[[], Fit]  # at these values
    likeliest: Fit | None = None  # of a refinement, whichever objective it then took

    @property
    def covariance(self) -> Array:
        """All three together."""
        return self.noise + self.scatter + self.unexplained


def correlation_of(covariance: Array) -> Array:
    """The correlation matrix of a covariance matrix."""
    std = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    correlation = np.clip(covariance / np.outer(std, std), -1.0, 1.0)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def within_ranges(system: System, *covariances: Array) -> list[Array]:
    """Parts of a covariance, shrunk so that no standard deviation is over half its unknown's range."""
    halves = np.array([np.ptp(unknown.limits) / 2 for unknown in system.unknowns.values()])
    factors = np.minimum(halves / np.sqrt(sum(each.diagonal() for each in covariances) + 1e-300), 1.0)
    return [each * np.outer(factors, factors) for each in covariances]


def filter_estimate(excerpt: Excerpt, running: Filter, result: FilterResult, progress: Progress) -> Estimate:
    """From a filter that has finished."""
    system, history, misfit = excerpt.system, result.history, Misfit()
    if running.judges_its_fit:
        misfit = Misfit(
            coloured(excerpt, (history.innovations / history.innovation_std)[len(history) // 5 :])
        )
    noise_std = np.array([each.std for each in result.parameters.values()]) / running.widening
    added = noise_std * np.sqrt(np.maximum(running.widening, misfit.factor) ** 2 - 1)
    correlation = correlation_of(running.covariance())
    noise, scatter = within_ranges(system, *(correlation * np.outer(e, e) for e in (noise_std, added)))
    return Estimate(
        excerpt=excerpt,
        values=result.values,
        noise=noise,
        scatter=scatter,
        unexplained=0 * noise,
        noise_std=noise_std,
        rivals=[],
        misfit=misfit,
        replay=replay_excerpt(excerpt, result.values, progress),
        refinement=None,
        fit=lambda: likelihood_objective(excerpt, result.values).fit(most_iterations=2),
    )
