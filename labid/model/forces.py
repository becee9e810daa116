"""The laws of all kinds of element, behind one function.

The commonest are compiled into it. Any other, such as a formula, is compiled by itself when a rig has it, and
is called by its address.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, get_args

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.np.arrayobj import make_array

from labid.numerics import functions
from labid.numerics.jit import inline, intrinsic
from labid.rig.elements import InlinedElement, Law
from labid.types import Array

_INLINED = get_args(InlinedElement)


def kind_of(law: Law) -> int:
    """Its branch in `element_law`, or -1 if it has none."""
    return _INLINED.index(law) if law in _INLINED else -1


@cache
def code_of(law: Law, width: int = 1) -> int:
    """Its branch, or else its address in this process, for values of `width` floats."""
    if law in _INLINED:
        return kind_of(law)
    from labid.numerics import tracing

    names = law.number_names()
    return tracing.traced_address(
        lambda maths, motion, numbers: law.law(maths, *motion, **dict(zip(names, numbers, strict=True))),
        (3, len(names)),
        width,
    )


def padded(rows: Sequence[Sequence[float]], least: int) -> Array:
    """Rows that end in elements' numbers, filled up with zeros to one length of at least `least`."""
    table = np.zeros((len(rows), max([least, *map(len, rows)])))
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table


@intrinsic
def _law_at(context: Any, address: Any, drift: Any, rate: Any, z: Any, numbers: Any, at: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        value = context.get_value_type(numbers.dtype)
        motion = cgutils.alloca_once(builder, value, size=3)
        places = [builder.gep(motion, [cgutils.int32_t(index)]) for index in range(3)]
        for place, each, kind in zip(places, given[1:4], signature.args[1:4], strict=True):
            builder.store(context.cast(builder, each, kind, numbers.dtype), place)
        first = builder.gep(make_array(numbers)(context, builder, given[4]).data, [given[5]])
        law = builder.inttoptr(
            given[0], ir.FunctionType(ir.VoidType(), [motion.type, first.type]).as_pointer()
        )
        # As a cold call, it leaves the other laws their registers. llvmlite does not list that attribute.
        set.add(builder.call(law, [motion, first]).attributes, "cold")
        return context.make_tuple(builder, signature.return_type, [builder.load(each) for each in places[:2]])

    return types.UniTuple(numbers.dtype, 2)(address, drift, rate, z, numbers, at), lower


def _any_law() -> Any:
    """Write a branch for each kind, as Numba can neither index functions nor unpack an array."""
    source = "def element_law(code, drift, rate, z, numbers, at):\n force = z_rate = 0.0\n"
    scope: dict[str, Any] = {"maths": functions, "law_at": _law_at, "__name__": __name__}
    for index, element in enumerate(_INLINED):
        scope[f"law{index}"] = inline(element.law)
        numbers = ", ".join(f"numbers[at + {i}]" for i in range(len(element.number_names())))
        source += f" {'elif' if index else 'if'} code == {index}:\n"
        source += f"  force, z_rate = law{index}(maths, drift, rate, z, {numbers})\n"
    source += " else:\n  force, z_rate = law_at(code, drift, rate, z, numbers, at)\n"
    exec(source + " return force, z_rate", scope)
    return inline(scope["element_law"])


element_law = _any_law()
"""(code, drift, rate, z, numbers, at) gives the force (N) and dz/dt, for numbers from index `at` on."""
