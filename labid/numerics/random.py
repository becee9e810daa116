"""Counter-based random numbers: a draw depends on its key and counter alone, not on blocks or threads.

The bits are those of SplitMix64 (Steele, Lea and Flood, 2014), read at any position.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types

from labid.numerics.functions import Value, log, sin_cos
from labid.numerics.jit import inline, intrinsic
from labid.numerics.lanes import LANES, lanes_type, repeat, sqrt

_GOLDEN = 0x9E3779B97F4A7C15
_WORD = ir.IntType(64)


def stream_key(seed: int, stream: int = 0) -> int:
    """The key of one of a seed's independent streams."""
    return int(np.random.SeedSequence([seed, stream]).generate_state(1, np.uint64).view(np.int64)[0])


@intrinsic
def uniform(context: Any, key: Any, counter: Any) -> Any:
    """Lanes of uniform numbers, strictly between 0 and 1. Both arguments are 64-bit integers."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def words(number: int) -> Any:
            return repeat(builder, _WORD(number))

        first = builder.add(arguments[0], builder.mul(arguments[1], _WORD(_GOLDEN * LANES % 2**64)))
        steps = ir.VectorType(_WORD, LANES)([_GOLDEN * lane % 2**64 for lane in range(LANES)])
        bits = builder.add(repeat(builder, first), steps)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            bits = builder.mul(builder.xor(bits, builder.lshr(bits, words(shift))), words(factor))
        bits = builder.xor(bits, builder.lshr(bits, words(31)))
        mantissa = builder.or_(builder.lshr(bits, words(12)), words(0x3FF << 52))
        one_to_two = builder.bitcast(mantissa, context.get_value_type(lanes_type))
        return builder.fsub(one_to_two, repeat(builder, ir.DoubleType()(1 - 2.0**-53)))

    return lanes_type(types.int64, types.int64), lower


@inline
def normal_pair(key: int, counter: int) -> tuple[Value, Value]:
    """Two independent lanes of standard normal numbers, by Box and Muller; the tails end at 8.5."""
    radius = sqrt(-2.0 * log(uniform(key, 2 * counter)))
    sine, cosine = sin_cos(math.pi * (uniform(key, 2 * counter + 1) - 0.5))
    return radius * (1.0 - 2.0 * sine * sine), radius * 2.0 * sine * cosine


@inline
def fill_normal(key: int, draw: int, out: Any, count: int) -> None:
    """Fill the first `count` lanes of `out`. Under one key, keep `count` fixed and never repeat `draw`."""
    pairs = (count + 1) // 2
    for pair in range(pairs):
        out[2 * pair], second = normal_pair(key, draw * pairs + pair)
        if 2 * pair + 1 < count:
            out[2 * pair + 1] = second
