"""The laws of all kinds of element, compiled into one function."""

from collections.abc import Iterable
from typing import Any, get_args

from labid.numerics import functions
from labid.numerics.jit import inline
from labid.rig.elements import AnyElement

_ELEMENTS = get_args(AnyElement)
KINDS = {each.model_fields["kind"].default: index for index, each in enumerate(_ELEMENTS)}
ELEMENT_NUMBERS = max(len(each.number_names()) for each in _ELEMENTS)


def padded(numbers: Iterable[float]) -> list[float]:
    """An element's numbers, filled up with zeros to the length that every kind has room for."""
    return [*numbers, *[0.0] * ELEMENT_NUMBERS][:ELEMENT_NUMBERS]


def _any_law() -> Any:
    """Write a branch for each kind, as Numba can neither index functions nor unpack an array."""
    source = "def element_law(kind, drift, rate, z, numbers, at):\n force = z_rate = 0.0\n"
    scope: dict[str, Any] = {"maths": functions, "__name__": __name__}
    for index, element in enumerate(_ELEMENTS):
        scope[f"law{index}"] = inline(element.law)
        numbers = ", ".join(f"numbers[at + {i}]" for i in range(len(element.number_names())))
        source += f" {'elif' if index else 'if'} kind == {index}:\n"
        source += f"  force, z_rate = law{index}(maths, drift, rate, z, {numbers})\n"
    exec(source + " return force, z_rate", scope)
    return inline(scope["element_law"])


element_law = _any_law()
"""(kind, drift, rate, z, numbers, at) gives the force (N) and dz/dt, for numbers from index `at` on."""
