"""Hold a wrong model to the measured modes, as far as that costs its fit little."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import combinations, islice, product

import numpy as np

from labid.fitting.excerpt import Excerpt
from labid.fitting.fit import Fit, Objective
from labid.fitting.optimiser import Report, minimise
from labid.fitting.residuals import Residuals
from labid.fitting.surface import Variable
from labid.model.linear import modal_numbers
from labid.model.system import System
from labid.signals.pairing import ModePairs
from labid.types import Array

_FREQUENCY_TOLERANCE, _DAMPING_TOLERANCE = 0.005, 0.25  # relative
_PRICE = 0.015  # of the RMS error, for a miss of about one tolerance
_MOST_PAIRINGS = 4
_MOST_LOST = 0.05  # of the RMS error


def _misses(system: System, pairs: ModePairs) -> Callable[[Array], Array]:
    """Takes (unknowns, ...) to how far the shown modes' frequencies and damping are off, in tolerances."""
    measured = pairs.measured
    modes = np.flatnonzero(_clear(pairs))
    partners = pairs.partners[modes]
    targets = np.append(measured.frequencies_hz[partners], measured.damping_ratios[partners]).clip(min=1e-4)
    doubts = np.append(measured.frequency_std_hz[partners], measured.damping_ratio_std[partners]) / targets
    tolerances = np.hypot(np.repeat([_FREQUENCY_TOLERANCE, _DAMPING_TOLERANCE], len(modes)), doubts)

    def misses(trials: Array) -> Array:
        frequencies, ratios, _ = modal_numbers(system, dict(zip(system.unknowns, trials, strict=True)))
        found = np.concatenate([frequencies[..., modes], ratios[..., modes]], axis=-1)
        return np.moveaxis(np.log((found + 1e-5) / targets) / tolerances, -1, 0)

    return misses


def _clear(pairs: ModePairs) -> np.ndarray:
    return pairs.shown & ~np.append(pairs.measured.faint, True)[pairs.partners]


def matching_modes(system: System, values: Mapping[str, float], pairs: ModePairs) -> dict[str, float]:
    """Values near these whose modes are the measured ones. They make a good start for the replay error."""
    if not _clear(pairs).any():
        return dict(values)
    misses = _misses(system, pairs)
    variables = [
        Variable(values[name], abs(values[name]) + 0.01 * each.prior_std, values[name], *each.limits)
        for name, each in system.unknowns.items()
    ]
    found = minimise(lambda trials: iter([Residuals(misses(trials), 0 * trials[:1])]), variables)
    return {**values, **dict(zip(system.unknowns, found.values.tolist(), strict=True))}


def pairings(pairs: ModePairs) -> Iterator[ModePairs]:
    """These, and other ways to pair the lower modes: a fit in the wrong minimum has the wrong partners."""
    yield pairs
    clear, modes = np.flatnonzero(~pairs.measured.faint), len(pairs.partners)
    count = min(len(clear), modes)
    ways = (list(islice(combinations(each, count), _MOST_PAIRINGS)) for each in (range(modes), clear))
    for own, measured in product(*ways):
        partners = np.full(modes, -1)
        partners[np.array(own, dtype=int)] = measured
        if np.any(partners != pairs.partners):
            yield replace(pairs, partners=partners)


def _held(objective: Objective, pairs: ModePairs, weight: float) -> Objective:
    """The objective with a residual for each shown mode's frequency, and one for its damping."""
    misses, rows = _misses(objective.excerpt.system, pairs), objective.rows(objective.excerpt.system.unknowns)

    def run(trials: Array) -> Iterator[Residuals]:
        yield from objective.run(trials)
        # A large miss costs only in proportion, so a mode out of reach does not spoil the others.
        missed = misses(trials[rows])
        yield Residuals(np.sign(missed) * 2 * np.sqrt(weight * (np.hypot(1, missed) - 1)), 0 * trials[:1])

    def remake(excerpt: Excerpt, values: Mapping[str, float]) -> Objective:
        return _held(objective.remake(excerpt, values), pairs, weight)

    return replace(objective, run=run, remake=remake)


def keeping_modes(fit: Fit, pairs: ModePairs, report: Report) -> Fit:
    """The fit drawn toward the measured modes that its model has, or as it is if that would cost too much."""
    if not _clear(pairs).any():
        return fit
    plain = fit.objective.starting_at(fit.named)
    matched = plain.starting_at(matching_modes(plain.excerpt.system, fit.named, pairs))
    for weight in fit.readings * _PRICE / np.array([1, 3, 9, 27]):
        held = min(
            (_held(each, pairs, weight).fit(report) for each in (plain, matched)), key=lambda f: f.cost
        )
        if plain.cost_at(held.named) < fit.cost + math.log1p(_MOST_LOST) * fit.readings:
            return held
    return fit
