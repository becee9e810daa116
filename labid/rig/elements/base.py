"""What every element has: two ends, named numbers, and a law."""

import re
from collections.abc import Callable
from functools import cache
from inspect import signature
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import PlainSerializer, PlainValidator

from labid.rig.fields import Quantity, Table, quantity, setting
from labid.rig.plan import ALONG, Along

Value = Any
"""A float, an array, or the lanes of a pack."""

Maths = Any
"""NumPy, or in a kernel `labid.numerics.functions`: maximum, absolute, exp, log, tanh and the like."""


def _other_end(value: object) -> str | int:
    if isinstance(value, str) and value.strip().lower() in ("below", "table", "wall"):
        return value.strip().lower()
    if isinstance(value, str) and (found := re.fullmatch(r"support *([1-9]\d?)", value.strip().lower())):
        return "table" if found[1] == "1" else f"support {found[1]}"
    if isinstance(value, int) and not isinstance(value, bool) and value >= 0:
        return value or "table"
    raise ValueError(
        f'{value!r} is no place; write "below", "table", "wall", "support 2", or the number of a floor'
    )


Against = Annotated[
    Literal["below", "table", "wall"] | str | int,
    PlainValidator(_other_end),
    PlainSerializer(lambda value: value, return_type=Any),
]


class Slopes(NamedTuple):
    """How steeply an element's force changes."""

    stiffness: Value = 0.0  # N/m
    damping: Value = 0.0  # N s/m
    relaxation: Value = 0.0  # 1/s, of z


class Element(Table):
    """Something between a floor and another body. Its drift is the floor's displacement less the other's.

    A kind declares its numbers, and takes them by name in these static methods:

    - `law(maths, drift, rate, z, ...)` gives the force (N) and dz/dt. Kernels compile it as it stands.
    - `steepest(drift, rate, ...)` bounds its `Slopes` for motion up to that size, to set the time step.
    - `at_rest(...)`, if the element has one, gives the `Slopes` that it adds to the modes.
    """

    kind: str
    against: Against = setting(
        "below",
        help="Its other end: the floor below, the table, a wall that stands still, a floor's number, or a "
        'further support, as in "support 2"',
    )
    at: tuple[Quantity, Quantity] | None = quantity(None, help="Its place in the plan, [x, y]", unit="m")
    along: Along | None = setting(None, help=ALONG)

    law: ClassVar[Callable[..., tuple[Value, Value]]]
    steepest: ClassVar[Callable[..., Slopes]]
    at_rest: ClassVar[Callable[..., Slopes]] = staticmethod(lambda **_: Slopes())
    hysteretic: ClassVar[bool] = False  # it has a state z of its own
    linear: ClassVar[bool] = False
    uses_drift: ClassVar[bool] = True
    uses_rate: ClassVar[bool] = True
    holder: ClassVar[tuple[str, ...]] = ()  # the keys that lead from the element to its numbers

    @property
    def behaviour(self) -> Any:
        """Its `Law`, which has the static methods and the flags above."""
        return type(self)

    @property
    def support(self) -> int | None:
        """The number of the support at its other end, if that is one beyond the table."""
        return int(self.against[8:]) if isinstance(self.against, str) and " " in self.against else None

    @classmethod
    @cache
    def number_names(cls) -> tuple[str, ...]:
        """The law's arguments after z. Each is a key or a property of the element."""
        return tuple(signature(cls.law).parameters)[4:]

    def arguments(self) -> dict[str, Quantity]:
        """The law's numbers, or the names of the unknowns that stand for them."""
        return {name: getattr(self, name) for name in self.number_names()}
