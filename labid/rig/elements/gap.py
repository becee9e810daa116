"""An impact across a gap, as in pounding."""

from typing import Literal

from labid.rig.elements.base import Element, Maths, Slopes, Value
from labid.rig.fields import Quantity, quantity, setting


class Gap(Element):
    """A stop beyond a gap: a spring and a damper. The damper's force never exceeds the spring's."""

    kind: Literal["gap"] = "gap"
    stiffness: Quantity = quantity(help="Stiffness in contact", unit="N/m", sign="non-negative")
    gap: Quantity = quantity(help="Size of the drift at which it touches", unit="m", sign="non-negative")
    damping: Quantity = quantity(0.0, help="Viscous damping in contact", unit="N s/m", sign="non-negative")
    direction: Literal["positive", "negative", "both"] = setting(
        "positive", help="The sign of the drift that closes the gap; both is a stop on each side"
    )

    @property
    def forward(self) -> float:
        """1 if a positive drift closes it."""
        return float(self.direction != "negative")

    @property
    def backward(self) -> float:
        """1 if a negative drift closes it."""
        return float(self.direction != "positive")

    @staticmethod
    def law(
        maths: Maths,
        drift: Value,
        rate: Value,
        z: Value,
        stiffness: Value,
        gap: Value,
        damping: Value,
        forward: Value,
        backward: Value,
    ) -> tuple[Value, Value]:
        depth = forward * maths.maximum(drift - gap, 0.0) + backward * maths.minimum(drift + gap, 0.0)
        # So limited, the force starts from 0 at the touch, and never pulls.
        limit = stiffness * maths.absolute(depth)
        return stiffness * depth + maths.minimum(maths.maximum(damping * rate, -limit), limit), 0.0

    @staticmethod
    def steepest(drift: float, rate: float, stiffness: float, damping: float, **_: float) -> Slopes:
        return Slopes(stiffness * (2 if damping else 1), damping)
