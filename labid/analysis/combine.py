"""Identify the unknowns from several records at once, beside each record's own result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from labid.analysis import scatter
from labid.analysis.ambiguity import ambiguity_warning
from labid.analysis.findings import (
    Doubt,
    Findings,
    common_unknowns,
    doubtful_numbers,
    lasting_unknowns,
    rig_differences,
)
from labid.analysis.identify import identify
from labid.analysis.opening import RecordLike, RigLike, record_with_rig
from labid.analysis.samples import is_from
from labid.campaign_results import Combination, labels_of
from labid.errors import ArgumentError, RecordError, RigError
from labid.fitting.estimate import correlation_of
from labid.fitting.excerpt import Excerpt
from labid.fitting.joint import Joint, JointFit, part_for
from labid.fitting.refine import is_same_answer
from labid.model.builder import system_of
from labid.record import Record
from labid.results import Alternative, Identification, Notice, Parameter
from labid.rig import Rig
from labid.rig.structure import Unknown
from labid.types import Array, Progress, no_progress
from labid.uncertainty import MISFIT, NOISE, SCATTER, covariance_of
from labid.words import listed_briefly

_MOST_STARTS = 8
_AS_LIKELY = 12.0  # in log likelihood
_SETTLED_BY_ALL = ("ambiguous", "weakly-determined")  # one record's warnings that others may remove


def combine(
    records: Sequence[RecordLike],
    rig: RigLike | None = None,
    *,
    analyses: Sequence[Identification | None] = (),
    start_s: float | None = None,
    stop_s: float | None = None,
    objective: str = "auto",
    progress: Progress = no_progress,
) -> Combination:
    """One fit over several records, each with its own offsets, noise and start.

    Each record keeps its own rig unless `rig` is given, and unknowns of one name are one number. Each is
    first identified alone, from `start_s` to `stop_s` and with `objective`, unless `analyses` has its result
    already. If those results scatter more than their intervals allow, the intervals are widened.
    """
    if len(records) < 2:
        raise RecordError(f"combining needs at least two records, not {len(records)}; identify takes one")
    if analyses and len(analyses) != len(records):
        raise ArgumentError("combine: give one of the analyses, or None, for each record")
    known = [each if is_complete(each) else None for each in analyses or [None] * len(records)]
    rigs = [each.rig if each else rig for each in analyses or known]
    opened = [record_with_rig(*pair)[0] for pair in zip(records, rigs, strict=True)]
    labels = labels_of([str(each.path or "") for each in opened])
    refuse_twins(opened, labels)
    for record, result, label in zip(opened, known, labels, strict=True):
        if result and not is_from(result, record):
            raise RecordError(f"the analysis given for {label} is from other samples; identify it again")
    _check_rigs([each.rig for each in opened if each.rig], labels)
    own, arguments = [], dict[str, Any](start_s=start_s, stop_s=stop_s, objective=objective)
    for number, (record, result) in enumerate(zip(opened, known, strict=True), 1):
        told = staged(progress, f"record {number} of {len(opened)}")
        own.append(result or identify(record, filter=_quickest(record), **arguments, progress=told))
    return _combined(opened, own, labels, partial(progress, "fitting all records"))


def _quickest(record: Record) -> str | None:
    """The filter only gives the search one more start, so by default one Kalman filter will do."""
    return "ekf" if record.rig and record.rig.filter.is_default else None


def is_complete(analysis: Identification | None) -> bool:
    """Whether an analysis was refined and has a budget, which an earlier release's has not."""
    return bool(analysis and analysis.refinement and analysis.budget)


def staged(progress: Progress, title: str) -> Progress:
    """A progress callback that gives all stages one title."""
    return lambda _, fraction: progress(f"identifying {title}", fraction)


def refuse_twins(records: Sequence[Record], labels: Sequence[str]) -> None:
    """The same samples twice would narrow the intervals, and tell nothing new."""
    for later, record in enumerate(records):
        for earlier, other in enumerate(records[:later]):
            if np.array_equal(record.values[:100_000], other.values[:100_000], equal_nan=True):
                raise RecordError(
                    f"{labels[earlier]} and {labels[later]} hold the same samples; give each record once "
                    "(a simulated repeat needs a seed of its own)"
                )


def _check_rigs(rigs: list[Rig], labels: list[str]) -> None:
    common = common_unknowns(rigs, labels)
    for rig, label in zip(rigs, labels, strict=True):
        if not rig.unknowns:
            raise RigError(f"the rig of {label} has no unknowns to combine; give one that has, with --rig")
        if not set(common) & set(rig.unknowns):
            raise RigError(
                f"the rig of {label} has no unknown in common with the others; give all one rig with --rig, "
                "or use one name for what is the same"
            )


def _combined(
    records: list[Record], own: list[Identification], labels: list[str], report: partial[None]
) -> Combination:
    unknowns = _shared_unknowns([each.rig for each in own])
    names, alone = list(unknowns), [Findings.of(each) for each in own]
    parts = [
        part_for(
            Excerpt.of(
                record, system_of(_widened(each.rig, unknowns)), each.replay.time[0], each.window_s[1]
            ),
            each,
            report,
        )
        for record, each in zip(records, own, strict=True)
    ]
    weights = np.array([[1 / each.variances().get(name, np.inf) for name in names] for each in alone])
    weights /= weights.sum(axis=0)
    mean = (weights * [[each.values.get(name, 0.0) for name in names] for each in alone]).sum(axis=0)
    joint = Joint(parts, typical := dict(zip(names, mean.tolist(), strict=True)))
    best, *rivals = joint.fit(_starts(typical, own), report)
    linear = joint.sensitivities(best)
    values = dict(zip(names, linear.values.tolist(), strict=True))
    effects: dict[Doubt, Array] = {}
    for result, columns in zip(own, linear.effects, strict=True):
        for doubt, effect in zip(doubtful_numbers(result.rig), columns.T, strict=True):
            effects[doubt] = effects.get(doubt, 0.0) + effect

    noise, misfit = _noise_and_misfit(best, linear.formal_std, own, weights, names)
    shape = _mean_covariance(alone, weights.mean(axis=1), names) if misfit.any() else best.covariance
    alone = [_nearest(*pair, values) for pair in zip(alone, own, strict=True)]
    scattered, counts = scatter.scattered(alone, own, names), scatter.counts_of(alone, names)
    between = scatter.scatter_about(values, alone, beyond_own=True) * bool(scattered)
    random = {key: correlation_of(shape) * np.outer(e, e) for key, e in ((NOISE, noise), (MISFIT, misfit))}
    random[SCATTER] = between / np.sqrt(np.outer(counts, counts))

    fullest = max(own, key=lambda each: len(each.parameters))
    rig = _widened(fullest.rig, unknowns)
    fixed = rig.with_values({name: value for name, value in fullest.values.items() if name not in values})
    found = Findings(fixed, values, np.sum(list(random.values()), axis=0), effects, {})
    found.bias.update(_shared_bias(list(found.numbers), alone, weights.mean(axis=1)))
    errors = found.uncertainty(random, all(each.uncertainty and each.uncertainty.same_drive for each in own))

    units = {name: each.rig.unit_of(name) for each in own for name in each.rig.unknowns}
    parameters, next_test = dict[str, Parameter](), dict[str, Parameter]()
    for row, (name, value) in enumerate(values.items()):
        seen, repeats = between[row, row], float(errors.repeatability[row])
        single = [p.repeatability or p.std for each in own if (p := each.parameters.get(name))]
        further = float(np.sqrt(np.mean(np.square(single)) + seen + repeats**2))
        for table, std, measured, spread in (
            (parameters, float(errors.std[row]), seen / counts[row], repeats),
            (next_test, further, seen * (1 + 1 / counts[row]), further),
        ):
            reach = std * scatter.critical(0.05, scatter.freedom_of(std**2, [(measured, counts[row])]))
            low, high = np.clip([value - reach, value + reach], *unknowns[name].limits).tolist()
            table[name] = Parameter(value, std, (low, high), units[name], spread)

    own_std = np.sqrt(found.covariance.diagonal() + found.bias_std[: len(names)] ** 2)
    alternatives = _alternatives(best, rivals, parameters, unknowns, own_std, joint)
    warnings = list(record_warnings(own, labels, _SETTLED_BY_ALL))
    warnings[:0] = _warnings(parameters, own, scattered, best)
    if alternatives:
        warnings.insert(0, ambiguity_warning(system_of(fixed), values, alternatives))
    return Combination(
        rig=rig,
        parameters=parameters,
        correlation=correlation_of(covariance_of(errors.parts, len(names))),
        modes=found.modes(errors),
        budget={name: errors.shares(row) for row, name in enumerate(names)},
        uncertainty=errors,
        next_test=next_test,
        records=tuple(own),
        scattered=tuple(scattered),
        scatter=between,
        alternatives=alternatives,
        warnings=tuple(warnings),
        notes=(
            *rig_differences([each.rig for each in own]),
            *(note for note in fullest.notes if note.code == "taken-as-exact" and not effects),
        ),
    )


def _shared_unknowns(rigs: list[Rig]) -> dict[str, Unknown]:
    """Each with a range that holds those of all the rigs."""
    shared: dict[str, Unknown] = {}
    for rig in rigs:
        for name in lasting_unknowns(rig):
            first = shared.get(name, rig.unknowns[name])
            ends = (*first.limits, *rig.unknowns[name].limits)
            shared[name] = first.model_copy(update={"range": (min(ends), max(ends))})
    return shared


def _widened(rig: Rig, shared: dict[str, Unknown]) -> Rig:
    ranges = {
        name: each.model_copy(update={"range": shared[name].range})
        for name, each in rig.unknowns.items()
        if name in shared
    }
    return rig.replaced({}, ranges)


def _starts(typical: dict[str, float], own: list[Identification]) -> Array:
    """The records' mean, and each of their results and alternatives that is far from those before it."""
    starts = [typical]
    for found in [each.parameters for each in own] + [
        a.parameters for each in own for a in each.alternatives
    ]:
        shared = {name: each for name, each in found.items() if name in typical}
        if all(any(abs(p.value - start[name]) > 5 * p.std for name, p in shared.items()) for start in starts):
            starts.append(typical | {name: each.value for name, each in shared.items()})
    return np.array([list(start.values()) for start in starts[:_MOST_STARTS]])


def _noise_and_misfit(
    best: JointFit, formal_std: Array, own: list[Identification], weights: Array, names: list[str]
) -> tuple[Array, Array]:
    """The (unknowns,) std from each. Noise averages out over the records; a misfit need not."""
    noise, misfit = (
        np.array(
            [
                [each.budget[name][row].effect if name in each.budget else 0.0 for name in names]
                for each in own
            ]
        )
        for row in (0, 1)
    )
    averaged, shared = np.linalg.norm(weights * noise, axis=0), (weights * misfit).sum(axis=0)
    if np.any(shared > 1e-3 * averaged):
        return averaged, shared
    # Together the records may tell what none can alone. The formal std is widened as their own were.
    widening = np.maximum(averaged / np.linalg.norm(weights * formal_std, axis=0), 1.0)
    return widening * np.sqrt(best.covariance.diagonal()), 0 * shared


def _shared_bias(numbers: list[str], alone: list[Findings], weights: Array) -> dict[str, Array]:
    """For each error of the model, the records' mean square: no number of them averages it out."""
    roots: dict[str, list[Array]] = {}
    for each, weight in zip(alone, weights, strict=True):
        chosen = np.array([[name == own for own in each.numbers] for name in numbers], dtype=float)
        for source, root in each.bias.items():
            roots.setdefault(source, []).append(weight**0.5 * chosen @ root)
    return {source: np.hstack(found) for source, found in roots.items()}


def _mean_covariance(alone: list[Findings], weights: Array, names: list[str]) -> Array:
    """Of the records' own, which know in what directions a misfit moves the values."""
    total = np.zeros((len(names), len(names)))
    for each, weight in zip(alone, weights, strict=True):
        chosen = np.array([[name == own for own in each.values] for name in names], dtype=float)
        total += weight * chosen @ each.covariance @ chosen.T
    return total


def _nearest(findings: Findings, own: Identification, values: dict[str, float]) -> Findings:
    """A record's result, or the alternative to it that the other records bear out."""

    def distance(found: dict[str, Parameter]) -> float:
        return sum(
            ((each.value - values.get(name, each.value)) / each.std) ** 2 for name, each in found.items()
        )

    other = min(own.alternatives, key=lambda each: distance(each.parameters), default=None)
    return (
        findings.at(other, findings)
        if other and distance(other.parameters) < distance(own.parameters)
        else findings
    )


def _alternatives(
    best: JointFit,
    rivals: list[JointFit],
    parameters: dict[str, Parameter],
    unknowns: dict[str, Unknown],
    std: Array,
    joint: Joint,
) -> tuple[Alternative, ...]:
    """The other minima that all records together do not rule out."""
    kept, readings = [best], sum(part.weight * part.fit.readings for part in joint.parts)
    for rival in rivals:
        apart = not any(is_same_answer(other.values, rival.values, std) for other in kept)
        if apart and rival.cost < best.cost + _AS_LIKELY:
            kept.append(rival)
    alternatives = []
    for rival in kept[1:]:
        ratios = np.sqrt(rival.covariance.diagonal() / best.covariance.diagonal())
        found = {
            name: Parameter.normal(
                value, each.std * ratio, unknowns[name].limits, each.unit, ratio * (each.repeatability or 0.0)
            )
            for (name, each), value, ratio in zip(parameters.items(), rival.values, ratios, strict=True)
        }
        alternatives.append(Alternative(found, float(np.expm1((rival.cost - best.cost) / readings))))
    return tuple(alternatives)


def _warnings(
    parameters: dict[str, Parameter],
    own: list[Identification],
    scattered: list[str],
    best: JointFit,
) -> Iterator[Notice]:
    if scattered:
        yield Notice(
            "records-scatter",
            scattered[0],
            f"The records differ in {listed_briefly(scattered)} by more than their intervals allow, so the "
            f"combined intervals were widened to match.{scatter.trend(own)} "
            "Check that the structure and the sensors stayed the same, and that the model is complete.",
        )
    for name, found in parameters.items():
        said = [
            w for each in own for w in each.warnings if (w.code, w.subject) == ("weakly-determined", name)
        ]
        tightest = min(each.parameters[name].std for each in own if name in each.parameters)
        if len(said) == sum(name in each.parameters for each in own) and found.std > 0.3 * tightest:
            yield replace(said[0], message=f"In every record, {said[0].message}")
    if not best.converged:
        yield Notice(
            "not-converged", "", "The joint fit was still moving when it was ended. Narrow the ranges."
        )


def record_warnings(
    own: Sequence[Identification], labels: Sequence[str], without: Sequence[str] = ()
) -> Iterator[Notice]:
    """The records' own warnings, each kind once, with the names of the records that have it."""
    kinds: dict[tuple[str, str], tuple[Notice, dict[str, None]]] = {}
    for result, label in zip(own, labels, strict=True):
        for warning in result.warnings:
            subject = "" if warning.code == "model-misfit" else warning.subject
            kinds.setdefault((warning.code, subject), (warning, {}))[1][label] = None
    for warning, (first, *others) in kinds.values():
        if warning.code not in without:
            likewise = f" (and likewise {listed_briefly(others)})" if others else ""
            yield replace(warning, message=f"{first}{likewise}: {warning.message}")
