"""Smooth hysteresis, after Bouc and Wen."""

from typing import Literal

from labid.rig.elements.base import Element, Maths, Slopes, Value
from labid.rig.fields import Quantity, quantity


class BoucWen(Element):
    """Hysteresis: stiffness z, with dz/dt = a rate - beta |rate| z |z|^(n-1) - gamma rate |z|^n."""

    kind: Literal["bouc-wen"] = "bouc-wen"
    stiffness: Quantity = quantity(help="Stiffness of the hysteretic part", unit="N/m", sign="non-negative")
    beta: Quantity = quantity(help="Coefficient of |rate| z |z|^(n-1)", unit="1/m^n", sign="non-negative")
    gamma: Quantity = quantity(0.0, help="Coefficient of rate |z|^n", unit="1/m^n")
    a: Quantity = quantity(1.0, help="Initial slope of z against drift", unit="", sign="non-negative")
    exponent: Quantity = quantity(1.0, help="The sharpness of yielding, n", unit="", sign="positive")

    hysteretic = True
    uses_drift = False

    @staticmethod
    def law(
        maths: Maths,
        drift: Value,
        rate: Value,
        z: Value,
        stiffness: Value,
        beta: Value,
        gamma: Value,
        a: Value,
        exponent: Value,
    ) -> tuple[Value, Value]:
        size = maths.absolute(z)
        power = maths.power(maths.maximum(size, 1e-100), exponent - 1.0)
        return stiffness * z, a * rate - power * (beta * maths.absolute(rate) * z + gamma * rate * size)

    @staticmethod
    def steepest(
        drift: float, rate: float, stiffness: float, beta: float, gamma: float, a: float, exponent: float
    ) -> Slopes:
        return Slopes(stiffness * a, 0.0, exponent * rate * (beta + gamma) ** (1 / exponent))

    @staticmethod
    def at_rest(stiffness: Value, a: Value, **_: Value) -> Slopes:
        return Slopes(stiffness * a)
