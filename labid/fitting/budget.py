"""Carry the doubt of known numbers, such as weighed masses, to the unknowns."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from labid.fitting.excerpt import Excerpt
from labid.fitting.fit import Fit
from labid.model.system import System
from labid.results import Share
from labid.types import Array


@dataclass(frozen=True, eq=False)
class Doubts:
    """The known numbers that have a standard deviation."""

    system: System  # in which each is an unknown, named by its place, after the rig's own
    values: dict[str, float]
    std: Array  # (doubts,)
    effects: Array  # (unknowns, doubts) how far each unknown moves if the number is one std larger

    def joint_covariance(self, covariance: Array) -> Array:
        """That of the unknowns and then the doubtful numbers, given the unknowns' own."""
        shifts = np.vstack([self.effects, np.diag(self.std)])
        return np.pad(covariance, (0, len(self.std))) + shifts @ shifts.T


def carry_doubts(excerpt: Excerpt, fit: Callable[[], Fit]) -> Doubts:
    """How a fit would move with each doubtful number, to first order. It is made only if there are any."""
    system, uncertain = excerpt.system, excerpt.system.uncertain
    values = {name: each.prior_mean for name, each in uncertain.items()}
    std, promoted = np.array([each.std for each in uncertain.values()]), system.free_uncertain(uncertain)
    if not (uncertain and system.unknowns):
        return Doubts(promoted, values, std, np.zeros((len(system.unknowns), len(std))))
    found = fit()
    freed = replace(
        found.objective.excerpt, system=found.objective.excerpt.system.free_uncertain(uncertain, 0.1)
    )
    wider = found.objective.remake(freed, found.named | values)
    information = wider.fit(most_iterations=0).optimum.information
    fitted = [name for name in wider.variables if name not in values]
    own, given = wider.rows(fitted), wider.rows(values)
    sizes = np.sqrt(information.diagonal()[own])[:, None]
    slopes = (
        -np.linalg.solve(
            information[np.ix_(own, own)] / sizes / sizes.T, information[np.ix_(own, given)] / sizes
        )
        / sizes
    )
    return Doubts(promoted, values, std, slopes[[fitted.index(name) for name in system.unknowns]] * std)


def budget_of(noise: Array, std: Array, doubts: Doubts) -> dict[str, tuple[Share, ...]]:
    """The sources of each unknown's variance, given the (unknowns,) std from `noise` and that with misfit."""
    budget = {}
    for index, name in enumerate(list(doubts.system.unknowns)[: len(std)]):
        own = min(noise[index], std[index])
        effects = {"noise": own, "misfit": np.sqrt(std[index] ** 2 - own**2)}
        effects |= dict(zip(doubts.values, doubts.effects[index], strict=True))
        variance = max(sum(effect**2 for effect in effects.values()), 1e-300)
        budget[name] = tuple(Share(source, float(e), float(e**2 / variance)) for source, e in effects.items())
    return budget
