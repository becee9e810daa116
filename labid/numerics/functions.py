"""Elementary functions as polynomials, good to about 1e-14, for floats and for lanes.

The laws of elements call them by NumPy's names.
"""

import math
from typing import Any

from labid.numerics.jit import inline
from labid.numerics.lanes import absolute, binary_exponent, largest, maximum, minimum, power_of_two, sqrt

__all__ = [
    "Value",
    "absolute",
    "arctan",
    "exp",
    "log",
    "maximum",
    "minimum",
    "power",
    "sin_cos",
    "sqrt",
    "tanh",
]

Value = Any
"""A float, or the lanes of a pack."""

_ROUNDER = 1.5 * 2.0**52  # adding and then subtracting it rounds to a whole number
_LN2 = math.log(2)
_LN2_HIGH = 0.693145751953125  # few enough bits that n times it is exact
_LN2_LOW = 1.4286068203094173e-06
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(11, -1, -1))
_ATANH_SERIES = tuple(2 / n for n in range(17, 0, -2))
_ARCTAN_SERIES = tuple((-1) ** n / (2 * n + 1) for n in range(9, -1, -1))
_SIN_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(8, -1, -1))
_COS_SERIES = tuple((-1) ** n / math.factorial(2 * n) for n in range(9, -1, -1))


@inline
def _polynomial(x: Value, coefficients: tuple[float, ...]) -> Value:
    result = coefficients[0] * x + coefficients[1]
    for index in range(2, len(coefficients)):
        result = result * x + coefficients[index]
    return result


@inline
def exp(x: Value) -> Value:
    """e^x, with x held within +-600, so that products of the results stay normal numbers."""
    held = minimum(maximum(x, -600.0), 600.0)
    n = (held * (1 / _LN2) + _ROUNDER) - _ROUNDER
    return _polynomial(held - n * _LN2_HIGH - n * _LN2_LOW, _EXP_SERIES) * power_of_two(n)


@inline
def log(x: Value) -> Value:
    """The natural logarithm of a number from 1e-300 to 1e300."""
    n = binary_exponent(x * math.sqrt(2.0))
    mantissa = x * power_of_two(-n)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return n * _LN2 + s * _polynomial(s * s, _ATANH_SERIES)


@inline
def power(x: Value, exponent: Value) -> Value:
    """x^exponent for a positive x. An exponent of zero is common, and costs nothing."""
    result = 1.0
    if largest(absolute(exponent)) > 0.0:
        result = exp(exponent * log(x))
    return result


@inline
def tanh(x: Value) -> Value:
    """The hyperbolic tangent."""
    return 1.0 - 2.0 / (exp(2.0 * x) + 1.0)


@inline
def arctan(x: Value) -> Value:
    """The inverse tangent. Halving the angle three times brings it within reach of the series."""
    tangent = minimum(maximum(x, -1e100), 1e100)
    for _ in range(3):
        tangent = tangent / (1.0 + sqrt(1.0 + tangent * tangent))
    return 8.0 * tangent * _polynomial(tangent * tangent, _ARCTAN_SERIES)


@inline
def sin_cos(angle: Value) -> tuple[Value, Value]:
    """The sine and cosine of an angle within +-pi/2."""
    square = angle * angle
    return angle * _polynomial(square, _SIN_SERIES), _polynomial(square, _COS_SERIES)
