"""A Numba type for 16 floats that are computed together, so that vectorisation is never left to chance.

Arrays keep particles on their last axis, 16 to a pack: (pack, state, lane). In a kernel, `lanes(array)` views
that axis as one value, and arithmetic on it reads like scalar code. LLVM splits the vectors to fit any CPU.
Every function here also takes plain floats, so one formula serves a particle and a pack.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable
from numba.np.arrayobj import make_array, populate_array

from labid.numerics.jit import intrinsic
from labid.types import Array

LANES = 16

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_CONTRACT = ("contract",)  # lets a product and a sum fuse; nothing is reordered
_TWO_52 = 2.0**52


def packs_for(count: int) -> int:
    """How many packs hold `count` lanes."""
    return -(-count // LANES)


def lane_zeros(*shape: int) -> Array:
    """Zeros of shape (*shape, LANES), aligned to cache lines."""
    size = math.prod(shape) * LANES
    raw = np.zeros(size + 8)
    start = -raw.ctypes.data % 64 // 8
    return raw[start : start + size].reshape(*shape, LANES)


def to_packs(columns: Array) -> Array:
    """(rows, count) as (packs, rows, LANES); spare lanes repeat the last column."""
    rows, count = columns.shape
    packs = lane_zeros(packs_for(count), rows)
    padded = columns.take(np.arange(len(packs) * LANES), axis=1, mode="clip")
    packs[:] = padded.reshape(rows, len(packs), LANES).transpose(1, 0, 2)
    return packs


def from_packs(packs: Array, count: int) -> Array:
    """(packs, rows, LANES) as (rows, count)."""
    return packs.transpose(1, 0, 2).reshape(packs.shape[1], len(packs) * LANES)[:, :count]


class LanesType(types.Type):
    """Numba's type for the vector. A number converts to it by repetition."""

    def __init__(self) -> None:
        super().__init__(name="lanes")

    def can_convert_from(self, typing_context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float) else None

    def unify(self, typing_context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Float) else None


lanes_type = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def repeat(builder: Any, value: Any) -> Any:
    """IR for a vector with `value` in every lane."""
    empty = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    first = builder.insert_element(empty, value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(cgutils.int32_t, LANES), None))


@lower_cast(types.Number, LanesType)
def _cast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return repeat(builder, context.cast(builder, value, source, types.float64))


def _result_type(*operands: Any) -> Any:
    if not all(isinstance(each, LanesType | types.Float | types.Integer) for each in operands):
        return None
    return lanes_type if lanes_type in operands else types.float64


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, v, kind, signature.return_type) for v, kind in pairs))

    return lower


def _define_operator(operation: Any, instruction: str) -> None:
    type_callable(operation)(lambda _: lambda a, b: _result_type(a, b) if lanes_type in (a, b) else None)
    lower = _lowering(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_CONTRACT))
    for operands in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(operation, *operands)(lower)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)
type_callable(operator.neg)(lambda _: lambda a: a if a == lanes_type else None)
lower_builtin(operator.neg, LanesType)(_lowering(lambda builder, a: builder.fneg(a)))


def _elementwise(emit: Callable[..., Any], *operands: Any) -> Any:
    result = _result_type(*operands)
    return None if result is None else (result(*operands), _lowering(emit))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        full_name = f"llvm.{name}.{f'v{LANES}' if x.type == _VECTOR else ''}f64"
        declared = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(x.type, [x.type]), full_name
        )
        return builder.call(declared, [x])

    return emit


def _like(builder: Any, x: Any, number: float) -> Any:
    constant = ir.DoubleType()(number) if isinstance(number, float) else ir.IntType(64)(number)
    return repeat(builder, constant) if x.type == _VECTOR else constant


@intrinsic
def sqrt(context: Any, x: Any) -> Any:
    """The square root."""
    return _elementwise(_llvm("sqrt"), x)


@intrinsic
def absolute(context: Any, x: Any) -> Any:
    """The magnitude."""
    return _elementwise(_llvm("fabs"), x)


@intrinsic
def maximum(context: Any, x: Any, bound: Any) -> Any:
    """The larger; a NaN in `x` stays."""
    return _elementwise(lambda ir_, a, b: ir_.select(ir_.fcmp_ordered("<", a, b), b, a), x, bound)


@intrinsic
def minimum(context: Any, x: Any, bound: Any) -> Any:
    """The smaller; a NaN in `x` stays."""
    return _elementwise(lambda ir_, a, b: ir_.select(ir_.fcmp_ordered(">", a, b), b, a), x, bound)


@intrinsic
def where_positive(context: Any, test: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` where test > 0, and `otherwise` elsewhere, NaN included."""

    def emit(builder: Any, t: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", t, _like(builder, t, 0.0)), a, b)

    return _elementwise(emit, test, chosen, otherwise)


@intrinsic
def power_of_two(context: Any, n: Any) -> Any:
    """2^n for a whole number n from -1022 to 1023, held in a float."""

    def emit(builder: Any, x: Any) -> Any:
        shift = _like(builder, x, 52)
        bits = builder.bitcast(builder.fadd(x, _like(builder, x, _TWO_52 + 1023)), shift.type)
        return builder.bitcast(builder.shl(bits, shift), x.type)

    return _elementwise(emit, n)


@intrinsic
def binary_exponent(context: Any, positive: Any) -> Any:
    """floor(log2) of a positive number, as a float."""

    def emit(builder: Any, x: Any) -> Any:
        shift = _like(builder, x, 52)
        biased = builder.lshr(builder.bitcast(x, shift.type), shift)
        bits = builder.or_(biased, builder.bitcast(_like(builder, x, _TWO_52), shift.type))
        return builder.fsub(builder.bitcast(bits, x.type), _like(builder, x, _TWO_52 + 1023))

    return _elementwise(emit, positive)


def _reduction(x: Any, combine: Callable[..., Any]) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, width = arguments[0], LANES
        if x != lanes_type:
            return value
        while width > 1:
            width //= 2
            mask = ir.VectorType(cgutils.int32_t, width)
            low, high = (mask(list(range(first, first + width))) for first in (0, width))
            value = combine(builder, *(builder.shuffle_vector(value, value, half) for half in (low, high)))
        return builder.extract_element(value, cgutils.int32_t(0))

    return (types.float64(x), lower) if x in (lanes_type, types.float64) else None


@intrinsic
def total(context: Any, x: Any) -> Any:
    """The sum over the lanes, in a fixed order."""
    return _reduction(x, lambda builder, a, b: builder.fadd(a, b))


@intrinsic
def largest(context: Any, x: Any) -> Any:
    """The largest of the lanes."""
    return _reduction(x, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), b, a))


class _LanesView(types.Array):
    """An array of vectors whose indices cannot be negative, so inner loops need not check for that."""

    def __init__(self, ndim: int, layout: Any = "C") -> None:
        super().__init__(lanes_type, ndim, layout, aligned=False, name=f"lanes_view({ndim}d, {layout})")

    def copy(self, dtype: Any = None, ndim: Any = None, layout: Any = None, readonly: Any = None) -> Any:
        return _LanesView(self.ndim if ndim is None else ndim, layout or self.layout)


register_model(_LanesView)(models.ArrayModel)


def _plain(kind: Any) -> Any:
    """The same type for Numba's own indexing, which does not wrap unsigned indices around."""
    if isinstance(kind, _LanesView):
        return types.Array(lanes_type, kind.ndim, kind.layout, aligned=False)
    if isinstance(kind, types.Tuple | types.UniTuple):
        return types.BaseTuple.from_types([_plain(each) for each in kind.types])
    return types.uintp if isinstance(kind, types.Integer) else kind


def _define_indexing(operation: Any) -> None:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view, index, *value = signature.args
        plain = _plain(signature.return_type)(_plain(view), _plain(index), *value)
        unsigned = context.cast(builder, arguments[1], index, _plain(index))
        return context.get_function(operation, plain)(builder, [arguments[0], unsigned, *arguments[2:]])

    for index in (types.Integer, types.BaseTuple):
        lower_builtin(operation, _LanesView, index, *[types.Any] * (operation is operator.setitem))(lower)


_define_indexing(operator.getitem)
_define_indexing(operator.setitem)


@intrinsic
def lanes(context: Any, array: Any) -> Any:
    """View a C-contiguous float array of shape (..., LANES) as an array of vectors of shape (...)."""
    if not (isinstance(array, types.Array) and array.layout == "C" and array.ndim > 1):
        return None
    view_type = _LanesView(array.ndim - 1)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = make_array(array)(context, builder, arguments[0])
        view = make_array(view_type)(context, builder)
        populate_array(
            view,
            data=builder.bitcast(source.data, view.data.type),
            shape=cgutils.unpack_tuple(builder, source.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, source.strides)[:-1],
            itemsize=8 * LANES,
            meminfo=None,
        )
        return view._getvalue()

    return view_type(array), lower
