"""The one model that every filter, fit and prediction sees. `labid.model.builder` makes it from a rig.

Its degrees of freedom are displacements relative to where the supports would carry them if they moved slowly.
A row weighs those, and then the inputs: each the displacement of a support, or a force. Parts hold the names
of their numbers, so freeing a number changes no part.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from labid.rig.elements import Law
from labid.types import Array

DISPLACEMENT, VELOCITY, ACCELERATION, FORCE = range(4)

Values = Mapping[str, Any]
"""A number for each unknown, or arrays of one shape, which then leads the shape of each result."""


@dataclass(frozen=True)
class Parameter:
    """A number. A known one has its value as `mean`; an unknown one without a `mean` has a uniform prior."""

    role: str  # such as stiffness or delay
    unit: str = ""
    sign: str = "any"
    location: tuple[str | int, ...] = ()  # of its first use, in the rig
    mean: float | None = None
    std: float | None = None
    limits: tuple[float, float] = (-math.inf, math.inf)
    diffusion: float | None = None

    @property
    def prior_mean(self) -> float:
        """The mean, or else the middle of the range."""
        return sum(self.limits) / 2 if self.mean is None else self.mean

    @property
    def prior_std(self) -> float:
        """At most that of a uniform prior over the range."""
        return min(self.std or math.inf, (self.limits[1] - self.limits[0]) / 12**0.5)


class Term(NamedTuple):
    """A mass whose displacement is the row, or a spring beside a damper whose stretch it is."""

    row: Array
    numbers: tuple[str, ...]  # the mass; or the stiffness and the damping


class Link(NamedTuple):
    """An element of any law, whose deformation is the row."""

    row: Array
    law: Law
    numbers: tuple[str, ...]  # in the order of the law's arguments
    external: bool = False  # its other end is no part of the structure, so no sensor of force feels it


class Excitation(NamedTuple):
    """A process noise that drives the structure, and is not white. Only spectra are fitted with it."""

    through_table: bool  # it is the table's acceleration, or else one of its own on each part of the frame
    hertz: Array  # (knots,)
    shape: Array  # (knots,) its amplitude, at most 1

    @property
    def ends(self) -> Array:
        """(2, knots), or (0, 1) if it is white: the two ends of the widest band, whose levels are fitted."""
        return np.eye(len(self.hertz))[np.diff(self.hertz, append=0).argmax() :][: 2 * (len(self.hertz) > 1)]

    def spread(self, at_knots: Array, hertz: Array) -> Array:
        """(rows, knots) logarithms at other frequencies."""
        rows = [np.interp(np.log(hertz), np.log(self.hertz), each) for each in at_knots]
        return np.reshape(rows, (len(at_knots), len(hertz)))

    def at(self, hertz: Array, levels: Array) -> Array:
        """The amplitude at other frequencies, with these log variances added at the `ends`."""
        return np.exp(self.spread((np.log(self.shape) + levels @ self.ends / 2)[None], hertz)[0])


@dataclass(frozen=True, eq=False)
class Sensor:
    """A column of the record. It reads a row's motion, or the force that holds the row's bodies back."""

    name: str
    row: Array
    order: int  # DISPLACEMENT to FORCE
    is_input: bool = False
    used: bool = True  # False keeps an output from the filters
    inertial: bool = False  # it reads absolute motion, so a table that no channel measures would show
    column: str | None = None  # its name in a file
    scale: float = 1.0  # from its own unit, which is that of `offset` and `drift`, to SI
    noise: float = 0.0  # SI; 0 if it is not declared
    drift: float | None = None  # of the offset, per root second
    offset: str | None = None
    gain: str | None = None
    delay: str | None = None
    high_pass: str | None = None
    low_pass: str | None = None
    low_pass_order: int = 2
    geophone: tuple[str, ...] = ()  # frequency and damping

    @property
    def is_support(self) -> bool:
        """Whether it measures the motion of a support, such as the table."""
        return self.is_input and self.order != FORCE

    @property
    def lost_integrals(self) -> int:
        """How many times it differentiates a slow displacement or force."""
        return self.order % FORCE + bool(self.high_pass) + len(self.geophone)


@dataclass(frozen=True, eq=False)
class System:
    """A structure with its inputs and sensors."""

    name: str
    known: dict[str, Parameter]
    unknowns: dict[str, Parameter]
    dofs: tuple[tuple[str, str], ...]  # the names of each one's two states
    coordinates: Array  # (dofs, dofs) gives the first states, such as drifts
    rigid: Array  # (dofs,) a unit motion of the whole, along the table
    influence: Array  # (dofs, inputs) how a support carries them, or how a force bears on them
    masses: tuple[Term, ...]
    springs: tuple[Term, ...]
    links: tuple[Link, ...]
    sensors: tuple[Sensor, ...]  # the inputs are among them, in their order
    probes: tuple[Sensor, ...]  # ideal ones for a `Response`: all drifts, shears, velocities, accelerations
    # The frame is the springs with so many first degrees of freedom. Process noise acts on it, as do these:
    frame: int
    joints: str | None = None  # the springs are then storeys, from the ground up
    rayleigh: tuple[str, ...] = ()  # per mass and per stiffness
    modal_damping: tuple[str, ...] = ()
    products: dict[str, tuple[str, ...]] = field(default_factory=dict)  # numbers of terms, by their factors
    modes: int | None = None  # how many of the lowest are the structure's, if not all
    shape_rows: Array | None = None  # (points, dofs) where a mode's shape is given, if not on the frame
    excitation: Excitation | None = None
    starts_at_rest: bool = False  # at a record's first sample, even if it moves at the second

    @cached_property
    def inputs(self) -> tuple[Sensor, ...]:
        """The sensors that drive the model."""
        return tuple(each for each in self.sensors if each.is_input)

    @cached_property
    def observed(self) -> tuple[Sensor, ...]:
        """The sensors that are compared with the model."""
        return tuple(each for each in self.sensors if each.used and not each.is_input)

    @cached_property
    def supports(self) -> Array:
        """(dofs + inputs,) 1 for each support."""
        return np.append(np.zeros(len(self.dofs)), [each.is_support for each in self.inputs])

    @property
    def storeys(self) -> int:
        """How many the probes tell of."""
        return len(self.probes) // 4

    @property
    def is_imposed(self) -> bool:
        """Whether the inputs give all the motion, as in a component test."""
        return self.modes == 0

    @property
    def is_linear(self) -> bool:
        """Whether the response is proportional to the input."""
        return all(each.law.linear for each in self.links)

    @property
    def without_range(self) -> list[str]:
        """The unknowns whose range is still to be found."""
        return [name for name, each in self.unknowns.items() if math.isinf(each.limits[1])]

    @property
    def uncertain(self) -> dict[str, Parameter]:
        """The known numbers that have a standard deviation."""
        return {name: each for name, each in self.known.items() if each.std}

    def columns(self, sensors: Iterable[Sensor]) -> list[int]:
        """The places of some sensors."""
        return [self.sensors.index(each) for each in sensors]

    def value(self, name: str | None, values: Values, default: float = 0.0) -> Any:
        """A number's value; `values` may overrule a known one."""
        if name in self.products:
            return math.prod(self.value(each, values) for each in self.products[name])
        return default if name is None else values[name] if name in values else self.known[name].mean

    def unknowns_in(self, names: Iterable[str]) -> list[str]:
        """The unknowns that these numbers are, or have as factors."""
        return [each for name in names for each in self.products.get(name, (name,)) if each in self.unknowns]

    def stacked(self, names: Sequence[Any], values: Values) -> Array:
        """(..., names) values; a number may stand in place of a name."""
        numbers = [self.value(each, values) if isinstance(each, str) else each for each in names]
        shape = next((each.shape for each in numbers if isinstance(each, np.ndarray) and each.ndim), ())
        stacked = np.empty((*shape, len(numbers)))
        for index, number in enumerate(numbers):
            stacked[..., index] = number
        return stacked

    def limits(self, name: str | None) -> tuple[float, float]:
        """The least and the greatest that a number may be."""
        if name in self.products:
            corners = [math.prod(each) for each in product(*map(self.limits, self.products[name]))]
            return min(corners), max(corners)
        return self.unknowns[name].limits if name in self.unknowns else (self.value(name, {}),) * 2

    def free(self, priors: Mapping[str, Parameter]) -> "System":
        """With these as unknowns, whether they were known, unknown or not there."""
        known = {name: each for name, each in self.known.items() if name not in priors}
        return replace(self, known=known, unknowns=self.unknowns | dict(priors))

    def fix(self, values: Mapping[str, float]) -> "System":
        """With those of these that are unknowns as exact numbers."""
        fixed = {n: replace(p, mean=values[n], std=None) for n, p in self.unknowns.items() if n in values}
        unknowns = {name: each for name, each in self.unknowns.items() if name not in fixed}
        return replace(self, known=self.known | fixed, unknowns=unknowns)

    def within(self, ranges: Mapping[str, tuple[float, float]]) -> "System":
        """With other ranges for some unknowns."""
        return self.free({name: replace(self.unknowns[name], limits=ends) for name, ends in ranges.items()})

    def free_uncertain(self, names: Iterable[str], reach: float = 5.0) -> "System":
        """With these uncertain numbers as unknowns, under their normal priors, to `reach` std either way."""
        ranges = {}
        for name in names:
            value, std = self.known[name].prior_mean, self.known[name].prior_std
            least = {"positive": value / 5, "non-negative": 0.0}.get(self.known[name].sign, -math.inf)
            ranges[name] = max(value - reach * std, least), value + reach * std
        return self.free({name: self.known[name] for name in ranges}).within(ranges)

    def with_sensors(self, key: str, settings: Mapping[int, Any]) -> "System":
        """With one field changed for the sensors of some columns."""
        changed = {column: replace(self.sensors[column], **{key: each}) for column, each in settings.items()}
        return replace(self, sensors=tuple(changed.get(i, each) for i, each in enumerate(self.sensors)))
