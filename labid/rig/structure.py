"""The tables of a rig file that describe the structure: storeys, their elements, and unknowns."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from labid.rig.fields import Quantity, Table, quantity, setting


class Wire(Table):
    """A wire that pulls once the drift exceeds its slack."""

    kind: Literal["wire"] = "wire"
    stiffness: Quantity = quantity(help="Stiffness while taut", unit="N/m", sign="non-negative")
    slack: Quantity = quantity(0.0, help="Drift at which it becomes taut", unit="m")


class Cubic(Table):
    """A Duffing spring: stiffness d^3."""

    kind: Literal["cubic"] = "cubic"
    stiffness: Quantity = quantity(help="Coefficient of the cubed drift", unit="N/m^3")


class Friction(Table):
    """Dry friction: force tanh(rate / smoothing)."""

    kind: Literal["friction"] = "friction"
    force: Quantity = quantity(help="Sliding force", unit="N", sign="non-negative")
    smoothing: Quantity = quantity(
        1e-3, help="Drift rate over which the force changes sign", unit="m/s", sign="positive"
    )


class VanDerPol(Table):
    """Van der Pol damping: -damping (1 - (d / length)^2) rate."""

    kind: Literal["van-der-pol"] = "van-der-pol"
    damping: Quantity = quantity(help="The coefficient mu", unit="N s/m")
    length: Quantity = quantity(1.0, help="Drift at which damping changes sign", unit="m", sign="positive")


class BoucWen(Table):
    """Hysteresis: stiffness z, with dz/dt = a rate - beta |rate| z |z|^(n-1) - gamma rate |z|^n."""

    kind: Literal["bouc-wen"] = "bouc-wen"
    stiffness: Quantity = quantity(help="Stiffness of the hysteretic part", unit="N/m", sign="non-negative")
    beta: Quantity = quantity(help="Coefficient of |rate| z |z|^(n-1)", unit="1/m^n", sign="non-negative")
    gamma: Quantity = quantity(0.0, help="Coefficient of rate |z|^n", unit="1/m^n")
    a: Quantity = quantity(1.0, help="Initial slope of z against drift", unit="", sign="non-negative")
    exponent: Quantity = quantity(1.0, help="The sharpness of yielding, n", unit="", sign="positive")


Element = Wire | Cubic | Friction | VanDerPol | BoucWen


class Storey(Table):
    """A floor, and the columns and elements below it."""

    mass: Quantity = quantity(help="Mass of the floor", unit="kg", sign="positive")
    stiffness: Quantity = quantity(
        help="Linear stiffness; negative only beside a cubic element", unit="N/m", sign="non-negative"
    )
    damping: Quantity = quantity(0.0, help="Viscous damping", unit="N s/m", sign="non-negative")
    elements: tuple[Annotated[Element, Field(discriminator="kind")], ...] = setting(
        (), help="Nonlinear elements that act on the storey's drift"
    )


class Unknown(Table):
    """A number to identify, in the unit of the place where it is used."""

    range: tuple[float, float] = setting(help="Lowest and highest value that it may take")
    mean: float | None = setting(None, help="Mean of a normal prior; without one the prior is uniform")
    std: float | None = setting(None, help="Standard deviation of the normal prior", gt=0)
    diffusion: float | None = setting(
        None, help="Random walk per root second, for a number that changes slowly", ge=0
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        low, high = self.range
        if low >= high:
            raise ValueError(f"the range [{low:g}, {high:g}] is empty; write the lower end first")
        if (self.mean is None) != (self.std is None):
            raise ValueError("a normal prior needs both mean and std; give both or neither")
        if self.mean is not None and not low <= self.mean <= high:
            raise ValueError(f"the mean {self.mean:g} lies outside the range; move it or widen the range")
        return self

    @property
    def prior_mean(self) -> float:
        """The normal prior's mean, or else the middle of the range."""
        return sum(self.range) / 2 if self.mean is None else self.mean

    @property
    def prior_std(self) -> float:
        """The prior's standard deviation, at most that of a uniform prior over the range."""
        uniform = (self.range[1] - self.range[0]) / 12**0.5
        return uniform if self.std is None else min(self.std, uniform)
