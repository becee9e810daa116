"""What a prediction rests on: values of the unknowns, and how sure they are. Never the simulator's values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from statistics import NormalDist

import numpy as np

from labid.campaign_results import Combination, Result
from labid.errors import RigError
from labid.ranking import analysis_name
from labid.results import Identification
from labid.rig import Rig
from labid.rig.structure import Unknown
from labid.words import listed_briefly

Values = dict[str, float]


@dataclass(frozen=True)
class Basis:
    """Unknowns that it has no value for range over their priors. It is plain JSON."""

    source: str = ""  # where the values are from, in words
    values: Values = field(default_factory=dict)
    stds: Values = field(default_factory=dict)  # a value that has none is exact
    correlation: list[list[float]] = field(default_factory=list)  # in the order of `values`; or none
    warnings: list[str] = field(default_factory=list)  # the codes of its analysis's warnings

    @classmethod
    def of(cls, result: Result) -> "Basis":
        """That of an identification or a combination."""
        source = f"{len(result.records)} records together" if isinstance(result, Combination) else ""
        if isinstance(result, Identification):
            source = f"{Path(result.source).name or 'a record'} ({analysis_name(result)})"
        stds = {name: each.std for name, each in result.parameters.items()}
        codes = list(dict.fromkeys(each.code for each in result.warnings))
        return cls(source, result.values, stds, result.correlation.tolist(), codes)

    def text(self, rig: Rig) -> str:
        """What a prediction for this rig rests on, in words."""
        free = [name for name in rig.unknowns if name not in self.values]
        parts = [self.source] if len(free) < len(rig.unknowns) else []
        if parts and self.warnings:
            parts[0] += f", which has warnings ({', '.join(self.warnings)})"
        if free:
            parts.append(f"the priors of {listed_briefly(free)}, not on any measurement")
        return "; and ".join(parts) or "the rig's known numbers"

    def likeliest(self, rig: Rig) -> Values | None:
        """A value for each unknown; None if one has nothing to go by."""
        return next(iter(self.draws(rig, 0)), None)

    def draws(self, rig: Rig, count: int) -> list[Values]:
        """The likeliest values, and `count` sets that span the middle 95 % of each uncertain unknown.

        There are none if an unknown has nothing to go by, and no further ones if all are exact.
        """
        free = {name: each for name, each in rig.unknowns.items() if name not in self.values}
        if any(each.range is None and each.mean is None for each in free.values()):
            return []
        count *= bool(free or any(self.stds.get(name) for name in rig.unknowns))
        random, strata = np.random.default_rng(0), np.linspace(0.025, 0.975, count)
        shares = {
            name: [0.5, *random.permutation(strata)] for name in (*self.values, *free)
        }  # Latin hypercube
        columns = {name: [_quantile(each, share) for share in shares[name]] for name, each in free.items()}
        normals = np.reshape(
            [[NormalDist().inv_cdf(s) for s in shares[n]] for n in self.values], (-1, count + 1)
        )
        if self.correlation:
            sizes, vectors = np.linalg.eigh(np.nan_to_num(self.correlation))
            normals = vectors * np.sqrt(sizes.clip(0)) @ vectors.T @ normals
        for (name, value), normal in zip(self.values.items(), normals, strict=True):
            if name in rig.unknowns:
                lowest = {"positive": 0.1 * value, "non-negative": 0.0}.get(rig.use_of(name).sign, -np.inf)
                columns[name] = np.maximum(value + self.stds.get(name, 0.0) * normal, lowest).tolist()
        return [{name: columns[name][draw] for name in rig.unknowns} for draw in range(count + 1)]


Parameters = Basis | Identification | Combination | Mapping[str, float]


def basis_of(rig: Rig, parameters: Parameters | None = None) -> Basis:
    """That of a result, or of exact values. Without either, the rig's tuning, or else its priors."""
    if isinstance(parameters, Identification | Combination):
        parameters = Basis.of(parameters)
    if isinstance(parameters, Basis):
        return parameters
    if not parameters:
        return Basis("the tuning", rig.table.values, rig.table.stds) if rig.table else Basis()
    if strangers := parameters.keys() - rig.unknowns.keys():
        known = ", ".join(rig.unknowns) or "none"
        raise RigError(f"parameters: there is no unknown {min(strangers)!r}; the rig's are {known}")
    return Basis("the values given, taken as exact", dict(parameters))


def _quantile(unknown: Unknown, share: float) -> float:
    low, high = unknown.range or (-np.inf, np.inf)
    if unknown.mean is not None:
        return float(np.clip(unknown.mean + (unknown.std or 0.0) * NormalDist().inv_cdf(share), low, high))
    if 0 < 10 * low < high:  # so wide a range says only the order of size
        return float(low * (high / low) ** share)
    return float(low + share * (high - low))
