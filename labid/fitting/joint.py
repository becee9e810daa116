"""One fit over several records. They share the unknowns; each keeps its own offsets, noise and start."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from labid.campaign_results import has_misfit
from labid.fitting.excerpt import Excerpt
from labid.fitting.excitation import with_excitation_found
from labid.fitting.fit import Fit, Objective
from labid.fitting.keeping_modes import keeping_modes
from labid.fitting.known_numbers import known_number_effects
from labid.fitting.likelihood import (
    LOG_PROCESS,
    fit_likelihood,
    log_noise,
    standardised_residuals,
    with_colour_allowed,
    with_drift_allowed,
    without_input_bias,
)
from labid.fitting.optimiser import Report, best_of, descend
from labid.fitting.residuals import Residuals
from labid.fitting.simulation import fit_replays
from labid.fitting.surface import Variable
from labid.results import Identification
from labid.types import Array


@dataclass(frozen=True, eq=False)
class Part:
    """One record's share of a joint fit."""

    fit: Fit  # of this record alone
    weight: float  # on its cost; below 1 where a misfit makes the record say less than it seems to
    likelihood: bool  # its objective is the plain likelihood


def part_for(excerpt: Excerpt, own: Identification, report: Report) -> Part:
    """A record's objective as `identify` chose it, weighted so that it is worth what its intervals say."""
    summary, values = own.refinement, own.values
    assert summary
    drifting, replayed = any(n.code == "offset-drift" for n in own.notes), summary.objective == "simulation"
    if drifting or not replayed:
        fit = fit_likelihood(excerpt, starts_from(own), report)
    if not replayed and any(each.code == "unmeasured-excitation" for each in own.notes):
        fit = [*with_excitation_found(excerpt, [fit.named | values], report), fit][0]
    if drifting:
        fit = with_drift_allowed(fit, standardised_residuals(fit), report)
        excerpt = fit.objective.excerpt
    if not replayed and any(each.code == "coloured-noise" for each in own.notes):
        fit = with_colour_allowed(fit, report)
    if replayed:
        fit = fit_replays(excerpt, [values], report)[0]
    free = fit
    if own.mode_pairs and summary.reason and has_misfit(own) and excerpt.system.is_linear:
        fit = keeping_modes(fit, own.mode_pairs, report)
    honest = np.array([math.hypot(noise.effect, misfit.effect) for noise, misfit, *_ in own.budget.values()])
    weight = min(np.min(fit.std / honest) ** 2, 1.0) if replayed or has_misfit(own) else 1.0
    return Part(fit, float(weight), not replayed and fit is free)


def starts_from(own: Identification) -> dict[str, float]:
    """A refined result's values and noise levels, by the names that the likelihood has for them."""
    assert own.refinement
    levels = {log_noise(name): level for name, level in own.refinement.noise.items()}
    levels[LOG_PROCESS] = own.refinement.process_noise
    return own.values | {name: 2 * math.log(level) for name, level in levels.items()}


@dataclass(frozen=True, eq=False)
class JointFit:
    """A minimum over all records. Arrays run over the shared unknowns."""

    values: Array
    covariance: Array  # formal, with the weights
    cost: float
    converged: bool
    variables: Array  # all of them, the records' own too


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """What a joint minimum owes to each record."""

    values: Array  # (shared unknowns,) without the bias that the inputs' noise gives them
    effects: list[
        Array
    ]  # for each record's rig, (shared unknowns, doubts): the shift if a number is one std larger
    formal_std: Array  # (records, shared unknowns) from each record alone; 0 where it lacks the unknown


class Joint:
    """The records' objectives, chained."""

    def __init__(self, parts: Sequence[Part], shared: Mapping[str, float]) -> None:
        """`shared` gives the unknowns that the records have in common, each with a typical value."""
        self.parts, self.names = parts, list(shared)
        self.objectives = [_near(part.fit, shared) for part in parts]
        variables: dict[str | tuple[int, str], Variable] = {
            name: _merged([each.variables[name] for each in self.objectives if name in each.variables])
            for name in shared
        }
        self.rows = []
        for number, objective in enumerate(self.objectives):
            keys = [name if name in shared else (number, name) for name in objective.variables]
            for key, variable in zip(keys, objective.variables.values(), strict=True):
                variables.setdefault(key, variable)
            order = list(variables)
            self.rows.append([order.index(key) for key in keys])
        self.variables = list(variables.values())

    def _run(self, trials: Array) -> Iterator[Residuals]:
        for number, (part, objective) in enumerate(zip(self.parts, self.objectives, strict=True)):
            # Most trials differ only in another record's variables, and need no pass over this one.
            own = trials[self.rows[number]]
            moved = np.flatnonzero(np.any(own != own[..., :1], axis=(0, 1)) | (np.arange(own.shape[2]) == 0))
            for block in objective.run(own[..., moved]):
                yield block._replace(
                    scores=math.sqrt(part.weight) * block.scores,
                    progress=(number + block.progress) / len(self.parts),
                    span=block.span / len(self.parts),
                    repeats=part.weight * block.repeats,
                    level=None if block.level is None else self.rows[number][block.level],
                    trials=moved,
                )

    def fit(self, starts: Array, report: Report) -> list[JointFit]:
        """The minimum from each of (starts, shared unknowns), the deepest first."""
        points = np.tile([each.start for each in self.variables], (len(starts), 1))
        shared = slice(len(self.names))
        points[:, shared] = starts
        optima = descend(self._run, self.variables, points, report)
        best_of(optima)
        return [
            JointFit(
                each.values[shared], each.covariance[shared, shared], each.cost, each.converged, each.values
            )
            for each in optima
        ]

    def sensitivities(self, found: JointFit) -> Sensitivities:
        """Linearise each record's objective at a joint minimum."""
        size = len(self.names)
        spreads = np.array([each.std for each in self.variables[:size]])
        total, bias, pulls = (
            np.eye(size),
            np.zeros(size),
            [],
        )  # in units of the spreads; the prior counts once
        formal = np.zeros((len(self.parts), size))
        for number, (part, objective) in enumerate(zip(self.parts, self.objectives, strict=True)):
            there = dict(zip(objective.variables, found.variables[self.rows[number]], strict=True))
            fit = objective.starting_at(there).fit(most_iterations=0)
            names = [name for name in fit.values if name in self.names]
            own, places = (
                [list(fit.values).index(name) for name in names],
                [self.names.index(name) for name in names],
            )
            formal[number, places] = std = fit.std[own]
            information = np.linalg.inv(fit.covariance[np.ix_(own, own)] / np.outer(std, std)) / np.outer(
                std, std
            )
            prior = np.diag([objective.variables[name].std ** -2.0 for name in names])
            scaling = np.diag(spreads)[:, places]
            total += part.weight * scaling @ (information - prior) @ scaling.T
            pulls.append(part.weight * scaling @ information @ _effects_of_doubts(fit)[own])
            if part.likelihood:
                bias += (
                    part.weight
                    * scaling
                    @ information
                    @ (without_input_bias(fit)[0].estimate - fit.estimate)[own]
                )
        response = spreads[:, None] * np.linalg.inv(total)
        low, high = np.array([(each.low, each.high) for each in self.variables[:size]]).T
        values = np.clip(found.values + response @ bias, low, high)
        return Sensitivities(values, [response @ each for each in pulls], formal)


def _effects_of_doubts(fit: Fit) -> Array:
    return known_number_effects(fit.objective.excerpt, lambda: fit)


def _near(fit: Fit, shared: Mapping[str, float]) -> Objective:
    """A fit's objective from its minimum. A likelihood keeps each delay near one value, so that is shared."""
    objective, system = fit.objective, fit.objective.excerpt.system
    delays = {name: value for name, value in shared.items() if any(c.delay == name for c in system.sensors)}
    if delays:
        objective = objective.remake(objective.excerpt, fit.named | delays)
    return objective.starting_at({name: each.start for name, each in objective.variables.items()} | fit.named)


def _merged(variables: list[Variable]) -> Variable:
    """One variable for an unknown of several rigs. Its prior counts once."""
    chosen = next((each for each in variables if each.mean is not None), variables[0])
    return chosen._replace(low=min(each.low for each in variables), high=max(each.high for each in variables))
