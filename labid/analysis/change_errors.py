"""How uncertain a change is, once the errors that both sides share have cancelled."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from labid.analysis import scatter
from labid.analysis.findings import Findings, rig_differences
from labid.analysis.shared_errors import Settled
from labid.campaign_results import (
    FALSE_ALARM,
    Combination,
    Result,
    records_of,
)
from labid.results import Identification
from labid.signals.drives import likeness
from labid.types import Array

Spread = dict[str, tuple[float, float]]
"""For each number, the variance of its change and the degrees of freedom of that."""

FEWEST_REPEATS = 3
_SAME_DRIVE = 0.05  # relative difference of the inputs' spectra


def unshared_variance(old: Findings, new: Findings, name: str, settled: Settled | None) -> float:
    """The variance of a change that the doubtful known numbers leave."""
    left = {
        doubt: new.shifts.get(doubt, {}).get(name, 0.0) - old.shifts.get(doubt, {}).get(name, 0.0)
        for doubt in old.shifts | new.shifts
    }
    variance = 0.0
    if settled:
        together = np.array([left.pop(doubt) for doubt in settled.doubts])
        variance = float(together @ settled.covariance @ together)
    return variance + sum(each**2 for each in left.values())


def shared_bias(before: Result, after: Result) -> float:
    """The correlation of the two sides' biases: 1 for one model, objective and kind of drive."""
    every = [*records_of(before), *records_of(after)]
    objectives = {each.refinement and each.refinement.objective for each in every}
    if len(objectives) > 1 or any(rig_differences([each.rig for each in every])):
        return 0.0

    def drive(result: Identification) -> tuple[Array, float]:
        columns = [column for column, channel in enumerate(result.rig.channels) if channel.is_input]
        return result.replay.measured[:, columns or slice(None)], 1 / np.diff(result.replay.time[:2])[0]

    return float(
        np.mean([likeness(*drive(a), *drive(b)) for a in records_of(before) for b in records_of(after)])
    )


def by_intervals(
    before: Result, after: Result, old: Findings, new: Findings, unshared: dict[str, float]
) -> Spread:
    """From each side's own errors. Their scatter is independent, and their bias as alike as their drives."""
    sides = [(before, old, after), (after, new, before)]
    own = [findings.variances() for _, findings, _ in sides]
    scatters = [
        (findings.variances(side.scatter), len(side.records), other)
        for side, findings, other in sides
        if isinstance(side, Combination) and side.scattered
    ]
    biases = [dict(zip(each.numbers, each.bias_std.tolist(), strict=True)) for each in (old, new)]
    shared = shared_bias(before, after) if old.bias and new.bias else 0.0
    spread = {}
    for name in unshared:
        variance, measured = own[0][name] + own[1][name] + unshared[name], []
        first, second = (each[name] for each in biases)
        variance += max(first**2 + second**2 - 2 * shared * first * second, 0.0)
        for between, count, other in scatters:
            # The other side's records would scatter as well, even if they are too few to show it.
            unseen = 0.0 if getattr(other, "scattered", ()) else between[name] / len(records_of(other))
            variance += unseen
            measured.append((between[name] / count + unseen, count))
        spread[name] = variance, scatter.freedom_of(variance, measured)
    return spread


def by_repeats(
    before: Result, after: Result, old: Findings, new: Findings, unshared: dict[str, float]
) -> Spread:
    """From the scatter of one side's repeats, if it can be: that leaves out the misfit that they share."""
    (many, findings), (few, other) = sorted(
        [(before, old), (after, new)], key=lambda s: -len(records_of(s[0]))
    )
    repeats, others = records_of(many), records_of(few)
    if len(repeats) < FEWEST_REPEATS or not _are_alike(repeats, others):
        return {}
    seen = findings.variances(
        scatter.scatter_about(findings.values, [Findings.of(each) for each in repeats], beyond_own=False)
    )
    floor = dict.fromkeys(unshared, 0.0)  # repeats that happen to agree prove no more than the noise allows
    for side, each in ((many, findings), (few, other)):
        factors = (
            np.array([shares[0].effect for shares in side.budget.values()])
            / each.covariance.diagonal() ** 0.5
        )
        noise = each.variances(each.covariance * np.outer(factors, factors))
        floor = {name: floor[name] + noise[name] for name in unshared}
    spread = {}
    for name in unshared:
        measured = max(seen[name] * (1 / len(repeats) + 1 / len(others)), floor[name])
        variance = measured + unshared[name]
        spread[name] = variance, scatter.freedom_of(variance, [(measured, len(repeats))])
    return spread


def _are_alike(repeats: Sequence[Identification], others: Sequence[Identification]) -> bool:
    """Whether the others could pass for further repeats: by model, objective, and the input that they had."""
    every = [*repeats, *others]
    methods = {(each.refinement and each.refinement.objective, each.replay.measured.shape) for each in every}
    if len(methods) > 1 or any(rig_differences([each.rig for each in every])):
        return False
    inputs = [column for column, channel in enumerate(every[0].rig.channels) if channel.is_input]
    if not inputs:
        return False
    spectra = [np.abs(np.fft.rfft(each.replay.measured[:, inputs], axis=0))[1:] for each in every]

    def apart(first: Array, second: Array) -> float:
        return float(np.linalg.norm(first - second) / np.linalg.norm(first))

    usual = np.median([apart(*pair) for pair in combinations(spectra[: len(repeats)], 2)])
    return all(
        np.median([apart(repeat, each) for repeat in spectra[: len(repeats)]]) < max(1.5 * usual, _SAME_DRIVE)
        for each in spectra[len(repeats) :]
    )


def threshold(spread: tuple[float, float]) -> float:
    """About the size from which a change with this variance and freedom is significant."""
    return math.sqrt(spread[0]) * scatter.critical(FALSE_ALARM / 5, spread[1])
