"""Tell whether records' own results differ by more than their intervals allow, and by how much."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from labid.analysis.findings import Findings
from labid.campaign_results import FALSE_ALARM, amplitude_of, has_misfit, measured_frequencies
from labid.results import Identification
from labid.types import Array

_TREND = 0.9  # correlation with the amplitude


def critical(chance: float, freedom: float) -> float:
    """How many standard deviations an error exceeds by this chance, if the std has this much freedom."""
    return float(-special.stdtrit(min(freedom, 1e9), chance / 2))


def freedom_of(variance: float, measured: Sequence[tuple[float, int]]) -> float:
    """Welch and Satterthwaite's degrees of freedom, given the parts of a variance that repeats measured."""
    inverse = sum((part / variance) ** 2 / max(repeats - 1, 1) for part, repeats in measured if part > 0)
    return max(1 / inverse, 1.0) if inverse > 0 else np.inf


def scattered(records: Sequence[Findings], own: Sequence[Identification], names: Sequence[str]) -> list[str]:
    """The unknowns of `names`, and the modes, that fail Cochran's test of being alike in all records."""
    first, misfit = records[0].rig, any(map(has_misfit, own))
    numbers = [
        {name: (each.numbers[name], variance**0.5) for name, variance in each.variances().items() if variance}
        for each in records
    ]
    measured: list[str] = []
    if all(
        getattr(each.rig, key) == getattr(first, key)
        for each in records
        for key in ("storeys", "matrices", "structure")
    ):
        names = [*names, *list(records[0].numbers)[len(records[0].values) :]]
        if misfit:  # the widened intervals may hide what the records plainly show
            numbers = [each | measured_frequencies(result) for each, result in zip(numbers, own, strict=True)]
            measured = list(dict.fromkeys(name for result in own for name in measured_frequencies(result)))
    chances = {}
    for name in [*names, *measured]:
        if len(pairs := [each[name] for each in numbers if name in each]) > 1:
            values, std = np.array(pairs).T
            mean = np.average(values, weights=std**-2)
            chances[name] = special.chdtrc(len(pairs) - 1, np.sum(((values - mean) / std) ** 2))
    return [name for name, chance in chances.items() if chance < FALSE_ALARM / len(chances)]


def counts_of(records: Sequence[Findings], names: Sequence[str]) -> Array:
    """How many records have each unknown."""
    return np.array([sum(name in each.values for each in records) for name in names], dtype=float)


def scatter_about(centre: Mapping[str, float], records: Sequence[Findings], *, beyond_own: bool) -> Array:
    """The sample covariance of the records' values about `centre`; perhaps less what their errors explain."""
    total = np.zeros((len(centre), len(centre)))
    for each in records:
        away = np.array([each.values.get(name, value) - value for name, value in centre.items()])
        share = 1.0
        if beyond_own:
            rows = [row for row, name in enumerate(each.values) if name in centre]
            covariance = each.covariance[np.ix_(rows, rows)]
            std = np.sqrt(covariance.diagonal())
            z = (
                np.array([value - centre[name] for name, value in each.values.items() if name in centre])
                / std
            )
            distance = z @ np.linalg.pinv(covariance / np.outer(std, std), hermitian=True) @ z
            share = max(1 - 1 / max(distance, 1e-300), 0.0)
        total += share * np.outer(away, away)
    roots = np.sqrt(np.maximum(counts_of(records, list(centre)) - 1, 1))
    return total / np.outer(roots, roots)


def amplitudes_differ(amplitudes: Array) -> bool:
    """Whether some records were shaken clearly harder than others."""
    return bool(amplitudes.max() > 1.2 * amplitudes.min())


def trend(own: Sequence[Identification]) -> str:
    """A sentence, if the first frequency follows the amplitude; or ""."""
    amplitudes = np.array([amplitude_of(each) for each in own])
    hertz = np.array([measured_frequencies(each).get("mode 1 measured", [np.nan])[0] for each in own])
    if np.isnan(hertz).any():
        hertz = np.array([each.modes.frequencies_hz[0] for each in own])
    if not (np.ptp(hertz) > 0 and amplitudes_differ(amplitudes)):
        return ""
    correlation = np.corrcoef(amplitudes, hertz)[0, 1]
    if abs(correlation) < _TREND:
        return ""
    gentle, hard = hertz[amplitudes.argmin()], hertz[amplitudes.argmax()]
    return (
        f" The first frequency goes from {gentle:.4g} Hz in the gentlest record to {hard:.4g} Hz in the "
        f"hardest, as if the structure {'softens' if correlation < 0 else 'stiffens'} with amplitude."
    )
