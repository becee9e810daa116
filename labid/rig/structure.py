"""The tables of a rig file that describe the structure: storeys, what they share, and unknowns."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from labid.rig.elements import AnyElement
from labid.rig.fields import Quantity, Table, quantity, setting


class Attached(Table):
    """A mass on a spring and a damper, carried by a floor, such as a tuned mass damper."""

    mass: Quantity = quantity(help="The attached mass", unit="kg", sign="positive")
    stiffness: Quantity = quantity(help="Stiffness of its spring", unit="N/m", sign="non-negative")
    damping: Quantity = quantity(
        0.0, help="Viscous damping beside the spring", unit="N s/m", sign="non-negative"
    )


class Storey(Table):
    """A floor, and the columns and elements below it."""

    mass: Quantity = quantity(help="Mass of the floor", unit="kg", sign="positive")
    stiffness: Quantity = quantity(
        help="Linear stiffness; negative only beside a cubic element", unit="N/m", sign="non-negative"
    )
    damping: Quantity = quantity(0.0, help="Viscous damping", unit="N s/m", sign="non-negative")
    inertia: Quantity | None = quantity(
        None,
        help="Of the floor, about the vertical through the plan's origin; with it, the floor may twist",
        unit="kg m^2",
        sign="positive",
    )
    centre: tuple[Quantity, Quantity] | None = quantity(
        None, help="Centre of mass in the plan, [x, y]; the origin if left out", unit="m"
    )
    elements: tuple[Annotated[AnyElement, Field(discriminator="kind")], ...] = setting(
        (), help="Wires, springs, friction and the like, between this floor and another body"
    )
    attached: tuple[Attached, ...] = setting((), help="Masses that the floor carries on springs")

    @model_validator(mode="before")
    @classmethod
    def _stand_on_elements(cls, given: Any) -> Any:
        return {"stiffness": 0.0} | given if isinstance(given, dict) and given.get("inertia") else given


class Structure(Table):
    """What concerns the frame as a whole. Its damping adds to that of the storeys."""

    joint_flexibility: Quantity = quantity(
        0.0,
        help="How freely the floors turn: mean storey stiffness times height^2, over a floor's rotational "
        "stiffness. 0 is a shear frame",
        unit="",
        sign="non-negative",
    )
    modal_damping: tuple[Quantity, ...] = quantity(
        (),
        help="A list of damping ratios, from the first mode up; the last holds for all higher modes",
        unit="",
        sign="non-negative",
    )
    rayleigh_mass: Quantity = quantity(0.0, help="Damping per mass", unit="1/s", sign="non-negative")
    rayleigh_stiffness: Quantity = quantity(0.0, help="Damping per stiffness", unit="s", sign="non-negative")
    starts_at_rest: bool = setting(
        False, help="It is at rest at a record's first sample, even if a step follows at once"
    )


class Unknown(Table):
    """A number to identify, in the unit of the place where it is used."""

    range: tuple[float, float] | None = setting(
        None, help="Lowest and highest value that it may take; found from the record if left out"
    )
    mean: float | None = setting(None, help="Mean of a normal prior; without one the prior is uniform")
    std: float | None = setting(None, help="Standard deviation of the normal prior", gt=0)
    diffusion: float | None = setting(
        None, help="For a number that changes slowly: how far it may wander in one second", ge=0
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        low, high = self.limits
        if low >= high:
            raise ValueError(f"the range [{low:g}, {high:g}] is empty; write the lower end first")
        if (self.mean is None) != (self.std is None):
            raise ValueError("a normal prior needs both mean and std; give both or neither")
        if self.mean is not None and not low <= self.mean <= high:
            raise ValueError(f"the mean {self.mean:g} lies outside the range; move it or widen the range")
        return self

    @property
    def limits(self) -> tuple[float, float]:
        """The range, which is endless until one has been given or found."""
        return self.range or (-math.inf, math.inf)

    @property
    def likely(self) -> tuple[float, float]:
        """The range, or the part of it within two standard deviations of a normal prior's mean."""
        low, high = self.limits
        if self.mean is None or self.std is None:
            return low, high
        return max(low, self.mean - 2 * self.std), min(high, self.mean + 2 * self.std)

    @property
    def prior_mean(self) -> float:
        """The normal prior's mean, or else the middle of the range."""
        return sum(self.limits) / 2 if self.mean is None else self.mean

    @property
    def prior_std(self) -> float:
        """The prior's standard deviation, at most that of a uniform prior over the range."""
        uniform = (self.limits[1] - self.limits[0]) / 12**0.5
        return uniform if self.std is None else min(self.std, uniform)
