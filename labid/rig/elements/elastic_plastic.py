"""Bilinear hysteresis."""

from typing import Literal

from labid.rig.elements.base import Element, Maths, Slopes, Value
from labid.rig.fields import Quantity, quantity

_CORNER = 0.01  # of the yield force, over which z comes to a stop
_RETURN = 4.0  # a step that overshoots the yield force is undone within the yield drift over this


class ElasticPlastic(Element):
    """A spring that yields, and then hardens along a straight line (kinematic hardening)."""

    kind: Literal["elastic-plastic"] = "elastic-plastic"
    stiffness: Quantity = quantity(help="Stiffness before it yields", unit="N/m", sign="non-negative")
    yield_force: Quantity = quantity(help="Force at which it first yields", unit="N", sign="positive")
    hardening: Quantity = quantity(
        0.0, help="Stiffness after yielding, as a share of that before", unit="", sign="non-negative"
    )

    hysteretic = True

    @staticmethod
    def law(
        maths: Maths,
        drift: Value,
        rate: Value,
        z: Value,
        stiffness: Value,
        yield_force: Value,
        hardening: Value,
    ) -> tuple[Value, Value]:
        elastic = maths.minimum(maths.maximum(stiffness * z, -yield_force), yield_force)
        left = 1.0 - maths.sign(rate) * z * (stiffness / yield_force)  # of the way to yielding
        following = maths.minimum(
            maths.maximum(left * (1 / _CORNER), maths.maximum(_RETURN * left, -1.0)), 1.0
        )
        return hardening * stiffness * drift + (1.0 - hardening) * elastic, following * rate

    @staticmethod
    def steepest(drift: float, rate: float, stiffness: float, yield_force: float, hardening: float) -> Slopes:
        return Slopes(stiffness * max(hardening, 1.0), 0.0, 2 * _RETURN * rate * stiffness / yield_force)

    @staticmethod
    def at_rest(stiffness: Value, **_: Value) -> Slopes:
        return Slopes(stiffness)
