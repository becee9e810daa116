"""Carry the doubt of known numbers, such as weighed masses, to the unknowns."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from labid.fitting.excerpt import Excerpt
from labid.fitting.fit import Fit
from labid.types import Array


def known_number_effects(excerpt: Excerpt, fit: Callable[[], Fit]) -> Array:
    """(unknowns, uncertain numbers) how far a fit moves if a number is one std larger, to first order.

    The fit is made only if there are any.
    """
    system, uncertain = excerpt.system, excerpt.system.uncertain
    values = {name: each.prior_mean for name, each in uncertain.items()}
    std = np.array([each.std for each in uncertain.values()])
    if not (uncertain and system.unknowns):
        return np.zeros((len(system.unknowns), len(std)))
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
    return slopes[[fitted.index(name) for name in system.unknowns]] * std
