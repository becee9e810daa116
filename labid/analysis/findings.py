"""A result's parameters and modes as one list of numbers, with the errors that are its own kept apart from
those that it may share with another result.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from labid.analysis.modal import modal_figures, modes
from labid.campaign_results import Result, records_of
from labid.errors import RigError
from labid.model.builder import system_of
from labid.results import Alternative, Modes, Notice, Parameter
from labid.rig import Rig
from labid.rig.schema import Location, Use
from labid.types import Array
from labid.uncertainty import Part, Uncertainty, covariance_of, root_of

Doubt = tuple[str, float, float]
"""A doubtful known number: its name, value and std. Rigs that agree in all three share its error."""

_MOST_LISTED = 4


def doubtful_numbers(rig: Rig) -> dict[Doubt, Location]:
    """The known numbers with a standard deviation, in the order and with the names of a budget."""
    return {(name, p.prior_mean, p.prior_std): p.location for name, p in system_of(rig).uncertain.items()}


def lasting_unknowns(rig: Rig) -> list[str]:
    """The unknowns that outlast a record, which an offset does not."""
    return [name for name in rig.unknowns if rig.use_of(name).key != "offset"]


def mode_names(count: int) -> list[str]:
    """The names of the frequencies and then of the damping ratios. No unknown can have one of them."""
    return [f"mode {mode + 1} {what}" for what in ("frequency", "damping") for mode in range(count)]


@dataclass(frozen=True, eq=False)
class Findings:
    """Values of a rig's unknowns, and their errors."""

    rig: Rig
    values: dict[str, float]
    covariance: Array  # (values, values) from one test to the next
    effects: dict[Doubt, Array]  # (values,) how they move if that number is one std larger
    bias: dict[str, Array]  # (numbers, any) for each plausible error of the model, a root of its square

    @classmethod
    def of(cls, result: Result) -> "Findings":
        """Take a result's uncertainty apart, by its budget."""
        rigs = [each.rig for each in records_of(result)]
        doubts = list(dict.fromkeys(doubt for rig in rigs for doubt in doubtful_numbers(rig)))
        std = np.array([each.std for each in result.parameters.values()])
        effects = np.array(
            [
                [share.effect for share in shares[len(shares) - len(doubts) :]]
                for shares in result.budget.values()
            ]
        ).reshape(len(std), len(doubts))
        covariance = result.correlation * np.outer(std, std) - effects @ effects.T
        bias = {}
        if result.uncertainty:
            covariance = covariance_of(result.uncertainty.random, len(std))
            bias = {each.source: each.root for each in result.uncertainty.bias}
        offsets = {name: 0.0 for name in result.rig.unknowns if name not in result.parameters}
        return cls(
            result.rig.with_values(offsets),
            result.values,
            covariance,
            dict(zip(doubts, effects.T, strict=True)),
            bias,
        )

    def at(self, other: Alternative, like: "Findings") -> "Findings":
        """An alternative in place of the result. It borrows the shape of its errors from one that is near."""
        std = np.array([each.std for each in other.parameters.values()])
        shared = sum(each**2 for each in self.effects.values()) + self.bias_std[: len(std)] ** 2
        own = np.sqrt(np.maximum(std**2 - shared, 0.0))
        factors = own / np.sqrt(like.covariance.diagonal())
        return replace(
            self,
            values={name: each.value for name, each in other.parameters.items()},
            covariance=like.covariance * np.outer(factors, factors),
            effects={doubt: like.effects.get(doubt, effect) for doubt, effect in self.effects.items()},
        )

    @cached_property
    def _modal(self) -> tuple[Array, Array, list[str]]:
        """The modes' figures, their sensitivities to the unknowns and the uncertain numbers, and those."""
        system = system_of(self.rig)
        uncertain = {name: each.prior_mean for name, each in system.uncertain.items()}
        return *modal_figures(system, self.values | uncertain), list(uncertain)

    @property
    def modal(self) -> Array:
        """The frequencies (Hz) and then the damping ratios."""
        return self._modal[0]

    @cached_property
    def numbers(self) -> dict[str, float]:
        """The unknowns and then the modes."""
        return self.values | dict(zip(mode_names(len(self.modal) // 2), self.modal.tolist(), strict=True))

    @cached_property
    def slopes(self) -> Array:
        """(numbers, values) how each number moves with each unknown."""
        return np.vstack([np.eye(len(self.values)), self._modal[1][:, : len(self.values)]])

    @property
    def bias_std(self) -> Array:
        """(numbers,) the RMS of the bias."""
        return np.sqrt(sum(((e**2).sum(axis=1) for e in self.bias.values()), np.zeros(len(self.numbers))))

    def variances(self, covariance: Array | None = None) -> dict[str, float]:
        """Of each number, from a covariance of the values, or else from their own."""
        given = self.covariance if covariance is None else covariance
        found = np.einsum("ni,ij,nj->n", self.slopes, given, self.slopes).clip(min=0)
        return dict(zip(self.numbers, found.tolist(), strict=True))

    @cached_property
    def shifts(self) -> dict[Doubt, dict[str, float]]:
        """How each number moves if a doubtful known number is one std larger."""
        (_, slopes, uncertain), own, shifts = self._modal, doubtful_numbers(self.rig), {}
        for doubt, effect in self.effects.items():
            shift = self.slopes @ effect
            if doubt in own:
                shift[len(effect) :] += doubt[2] * slopes[:, len(effect) + uncertain.index(doubt[0])]
            shifts[doubt] = dict(zip(self.numbers, shift.tolist(), strict=True))
        return shifts

    def uncertainty(self, random: dict[str, Array], same_drive: bool = False) -> Uncertainty:
        """All their errors, given the named parts of `covariance`."""
        return Uncertainty(
            tuple(Part(source, self.slopes @ root_of(each)) for source, each in random.items()),
            tuple(Part(*pair) for pair in self.bias.items()),
            tuple(Part(doubt[0], np.array([[*each.values()]]).T) for doubt, each in self.shifts.items()),
            same_drive,
        )

    def parameters(self, errors: Uncertainty) -> dict[str, Parameter]:
        """The values, with these errors."""
        return {
            name: Parameter.normal(
                value, std, self.rig.unknowns[name].limits, self.rig.unit_of(name), repeats
            )
            for (name, value), std, repeats in zip(
                self.values.items(), errors.std, errors.repeatability, strict=False
            )
        }

    def modes(self, errors: Uncertainty) -> Modes:
        """The modes, likewise."""
        std, repeats = (e[len(self.values) :].reshape(2, -1) for e in (errors.std, errors.repeatability))
        found = modes(self.rig, self.values)
        return replace(found, frequency_std=std[0], damping_ratio_std=std[1], repeatability=repeats)


def common_unknowns(rigs: Sequence[Rig], labels: Sequence[str]) -> list[str]:
    """Those that at least two rigs have. One name must mean one kind of number."""
    units: dict[str, list[tuple[str, str]]] = {}
    for rig, label in zip(rigs, labels, strict=True):
        for name in lasting_unknowns(rig):
            units.setdefault(name, []).append((rig.unit_of(name), label))
            if (first := units[name][0])[0] != rig.unit_of(name):
                raise RigError(
                    f"{name} is in {first[0] or 'no unit'} for {first[1]}, and in "
                    f"{rig.unit_of(name) or 'no unit'} for {label}; rename one, or give both one --rig"
                )
    return [name for name, found in units.items() if len(found) > 1]


def rig_differences(rigs: Sequence[Rig]) -> Iterator[Notice]:
    """`rigs-differ`, if the models are not the same."""
    numbers = [{(use.place, use.location[2:]): _content(use) for use in rig.uses()} for rig in rigs]
    for rig, own in zip(rigs, numbers, strict=True):
        for kind, index, part in rig.matrices.parts() if rig.matrices else ():
            own[f"matrices, {kind} {index + 1}", ()] = part.data, 0.0
    keys = dict.fromkeys(key for each in numbers for key in each)
    if places := [key[0] for key in keys if len({each.get(key) for each in numbers}) > 1]:
        shown = "; ".join(places[:_MOST_LISTED]) + "; and more" * (len(places) > _MOST_LISTED)
        yield Notice(
            "rigs-differ",
            places[0],
            f"The records' rigs differ ({shown}). Each record keeps its own, and unknowns are matched by "
            "name. If the structure was meant to be the same, analyse all with one rig.",
        )


def _content(use: Use) -> tuple[float | str, float]:
    """What stands at a place, in a form that tells a number with a doubt from one without."""
    return use.value if isinstance(use.value, str) else float(use.value), getattr(use.value, "std", 0.0)
