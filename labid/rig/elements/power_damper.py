"""A fluid damper whose force is a power of its rate."""

from typing import Literal

from labid.rig.elements.base import Element, Maths, Slopes, Value
from labid.rig.fields import Quantity, quantity


class PowerDamper(Element):
    """A power-law damper: coefficient sign(rate) |rate|^alpha."""

    kind: Literal["power-damper"] = "power-damper"
    coefficient: Quantity = quantity(help="Force at 1 m/s", unit="N (s/m)^alpha", sign="non-negative")
    alpha: Quantity = quantity(help="The power; 1 is a plain damper", unit="", sign="positive")
    smoothing: Quantity = quantity(
        1e-3, help="Drift rate below which it is linear", unit="m/s", sign="positive"
    )

    uses_drift = False

    @staticmethod
    def law(
        maths: Maths, drift: Value, rate: Value, z: Value, coefficient: Value, alpha: Value, smoothing: Value
    ) -> tuple[Value, Value]:
        return coefficient * rate * maths.power(rate * rate + smoothing * smoothing, 0.5 * alpha - 0.5), 0.0

    @staticmethod
    def steepest(drift: float, rate: float, coefficient: float, alpha: float, smoothing: float) -> Slopes:
        fastest = max(rate, smoothing) ** (alpha - 1) * max(alpha, 1.0)
        return Slopes(damping=coefficient * max(smoothing ** (alpha - 1), fastest))
