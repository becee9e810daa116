"""Find an excitation that no channel measures: whether it comes through the table, and its spectrum.

The record cannot tell a hump of the excitation from a mode. So across all the modes the spectrum is taken to
be a power of the frequency, as it is if the acceleration, the velocity or the displacement is flat. Beyond
them it is free. It is found by turns with the unknowns, as a variance component for each band.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from labid.errors import FilterError
from labid.fitting.excerpt import Excerpt
from labid.fitting.fit import Fit
from labid.fitting.frequency import FrequencyPasses
from labid.fitting.likelihood import LOG_ENDS, LOG_PROCESS, is_spectral, likelihood_objective
from labid.fitting.optimiser import Report
from labid.model.linear import modal_numbers
from labid.model.system import Excitation
from labid.signals.decay import decay_start, envelope
from labid.signals.noise import significant_gain
from labid.signals.rest import is_still
from labid.types import Array

_LINES_APART, _MOST_KNOTS = 24, 96  # a band's level is then known to about 20 %
_BELOW, _ABOVE = 0.6, 1.2  # of the first and the last mode: where their resonances have died away
_SETTLED = 0.3  # standard deviations
_FAINTEST = 1e-4  # of the strongest amplitude
_MOST_ROUNDS, _UPDATES = 6, 3
_BLOCKS = 16


def is_ambient(excerpt: Excerpt) -> bool:
    """Whether the structure keeps moving, although no input does."""
    system, record = excerpt.system, excerpt.record
    if system.inputs and not is_still(record, system.columns(system.inputs)):
        return False
    levels = envelope(record.values[:, excerpt.observed_columns], record.samples // _BLOCKS + 1)
    return decay_start(levels) is None


def with_excitation_found(
    excerpt: Excerpt, starts: Sequence[Mapping[str, float]], report: Report
) -> list[Fit]:
    """The fits from each start, by the likelier way, the best first; none if spectra cannot be fitted."""
    ways = []
    for through_table in (False, True):
        own = _excited(excerpt, Excitation(through_table, np.ones(1), np.ones(1)))
        fits = []
        for start in starts if is_spectral(own) else ():
            with suppress(FilterError, np.linalg.LinAlgError):
                fits.append(_fitted(own, start, report))
        ways += [sorted(fits, key=lambda each: each.cost)] * bool(fits)
    return min(ways, key=lambda fits: fits[0].cost, default=[])


def _excited(excerpt: Excerpt, excitation: Excitation) -> Excerpt:
    return replace(excerpt, system=replace(excerpt.system, excitation=excitation))


def _fitted(white: Excerpt, values: Mapping[str, float], report: Report) -> Fit:
    """With a spectrum of its own, unless a white one fits as well."""
    excerpt, last = white, np.array(np.inf)
    for _ in range(_MOST_ROUNDS):
        for _ in range(_UPDATES):
            excerpt, values = _reshaped(excerpt, values)
        fit = likelihood_objective(excerpt, values, report).fit(report)
        values, settled, last = (
            fit.named,
            np.all(np.abs(fit.estimate - last) < _SETTLED * fit.std),
            fit.estimate,
        )
        if settled:
            break
    assert excerpt.system.excitation
    level = values[LOG_PROCESS] + 2 * np.log(np.median(excerpt.system.excitation.shape))
    plain = likelihood_objective(white, {**values, LOG_PROCESS: level}, report).fit(report)
    return (
        fit if significant_gain(2 * (plain.cost - fit.cost), len(excerpt.system.excitation.hertz)) else plain
    )


def _reshaped(excerpt: Excerpt, values: Mapping[str, float]) -> tuple[Excerpt, dict[str, float]]:
    """Scale each band by the excitation that the readings imply there, over what the model expects."""
    objective, old = likelihood_objective(excerpt, values), excerpt.system.excitation
    assert old
    named = {name: each.start for name, each in objective.variables.items()}
    passes = FrequencyPasses(objective.setup, excerpt)
    hertz, found, expected = passes.disturbances(np.array(list(named.values())))
    knots = _knots(hertz, modal_numbers(excerpt.system, named)[0])
    tents = np.array([np.interp(np.log(hertz), np.log(knots), unit) for unit in np.eye(len(knots))])
    ratios = (tents @ found + 1e-9) / (tents @ expected + 1e-9)
    levels = np.array([named.pop(name) for name in LOG_ENDS if name in named])
    sizes = old.at(knots, levels) * np.sqrt(ratios.clip(1e-2, 1e2))
    named[LOG_PROCESS] += 2 * np.log(sizes.max())
    shape = (sizes / sizes.max()).clip(min=_FAINTEST)
    return _excited(excerpt, Excitation(old.through_table, knots, shape)), named


def _knots(hertz: Array, modes_hz: Array) -> Array:
    """Evenly over the lines, but none among the modes."""
    knots = np.linspace(hertz.min(), hertz.max(), np.clip(len(hertz) // _LINES_APART, 2, _MOST_KNOTS))
    clear = (knots < _BELOW * modes_hz[0]) | (knots > _ABOVE * modes_hz[-1])
    clear[[0, -1]] = True
    return knots[clear]
