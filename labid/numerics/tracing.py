"""Turn a function of plain arithmetic into machine code, in some hundredths of a second and without Numba's
type inference. It is called once with stand-ins for its numbers, which write down each operation.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from types import FunctionType
from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from labid.numerics import functions

_ROUNDER = 1.5 * 2.0**52  # adding and then subtracting it rounds to a whole number
_TWO_52 = 2.0**52
_libraries: list[Any] = []  # their code must outlive every address
_numbering = itertools.count()


def _operator(instruction: str, reflected: bool = False) -> Callable[["_Traced", Any], "_Traced"]:
    return lambda x, y: x.maths.arithmetic(instruction, *((y, x) if reflected else (x, y)))


class _Traced:
    __array_ufunc__ = None  # so that a NumPy float leaves the operation to this class

    def __init__(self, maths: "_Maths", value: Any) -> None:
        self.maths, self.value = maths, value

    __add__, __radd__ = _operator("fadd"), _operator("fadd", True)
    __sub__, __rsub__ = _operator("fsub"), _operator("fsub", True)
    __mul__, __rmul__ = _operator("fmul"), _operator("fmul", True)
    __truediv__, __rtruediv__ = _operator("fdiv"), _operator("fdiv", True)

    def __neg__(self) -> "_Traced":
        return _Traced(self.maths, self.maths.builder.fneg(self.value))


class _Maths:
    """NumPy's names, for traced vectors of `width` floats."""

    def __init__(self, builder: Any, width: int) -> None:
        self.builder, self._width = builder, width
        self.vector, self._words = ir.VectorType(ir.DoubleType(), width), ir.VectorType(ir.IntType(64), width)
        self.divide = partial(self.arithmetic, "fdiv")
        self.absolute, self.sqrt = partial(self._intrinsic, "fabs"), partial(self._intrinsic, "sqrt")
        # The kernels' own polynomials, with this class's operations in place of theirs.
        basic = ("absolute", "sqrt", "maximum", "minimum", "power_of_two", "binary_exponent")
        scope = vars(functions) | {name: getattr(self, name) for name in basic}
        for name in ("_polynomial", "exp", "log", "tanh", "arctan", "sin_cos"):
            scope[name] = FunctionType(getattr(functions, name).py_func.__code__, scope)
        self.exp, self.log, self.tanh, self.arctan = (
            scope[name] for name in ("exp", "log", "tanh", "arctan")
        )
        self._sin_cos = scope["sin_cos"]

    def plain(self, x: Any) -> Any:
        """LLVM's value for a traced number or a float."""
        return x.value if isinstance(x, _Traced) else self.vector([float(x)] * self._width)

    def arithmetic(self, instruction: str, x: Any, y: Any) -> _Traced:
        emit = getattr(self.builder, instruction)
        return _Traced(self, emit(self.plain(x), self.plain(y), flags=("contract",)))

    def _intrinsic(self, name: str, x: Any) -> _Traced:
        kind, name = ir.FunctionType(self.vector, [self.vector]), f"llvm.{name}.v{self._width}f64"
        declared = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return _Traced(self, self.builder.call(declared, [self.plain(x)]))

    def _select(self, x: Any, relation: str, y: Any, chosen: Any, otherwise: Any) -> _Traced:
        holds = self.builder.fcmp_ordered(relation, self.plain(x), self.plain(y))
        return _Traced(self, self.builder.select(holds, self.plain(chosen), self.plain(otherwise)))

    def maximum(self, x: Any, bound: Any) -> _Traced:
        return self._select(x, "<", bound, bound, x)

    def minimum(self, x: Any, bound: Any) -> _Traced:
        return self._select(x, ">", bound, bound, x)

    def where(self, test: Any, chosen: Any, otherwise: Any) -> _Traced:
        return self._select(test, "==", 0.0, otherwise, chosen)

    def sign(self, x: Any) -> _Traced:
        return self._select(x, ">", 0.0, 1.0, self._select(x, "<", 0.0, -1.0, 0.0))

    def heaviside(self, x: Any, at_zero: float) -> _Traced:
        """`at_zero` is 0 or 1."""
        return self._select(x, ">=" if at_zero else ">", 0.0, 1.0, 0.0)

    def power_of_two(self, n: Any) -> _Traced:
        bits = self.builder.bitcast(self.plain(n + (_TWO_52 + 1023)), self._words)
        shifted = self.builder.shl(bits, self._words([52] * self._width))
        return _Traced(self, self.builder.bitcast(shifted, self.vector))

    def binary_exponent(self, positive: Any) -> Any:
        bits, frame = (self.builder.bitcast(self.plain(each), self._words) for each in (positive, _TWO_52))
        biased = self.builder.or_(self.builder.lshr(bits, self._words([52] * self._width)), frame)
        return _Traced(self, self.builder.bitcast(biased, self.vector)) - (_TWO_52 + 1023)

    def power(self, x: Any, exponent: Any) -> _Traced:
        """As in the kernels, an exponent of zero costs nothing."""
        builder, before = self.builder, self.builder.block
        mask = builder.fcmp_unordered("!=", self.plain(exponent), self.plain(0.0))
        with builder.if_then(cgutils.is_not_null(builder, builder.bitcast(mask, ir.IntType(self._width)))):
            raised, inside = self.exp(exponent * self.log(x)), builder.block
        result = builder.phi(self.vector)
        result.add_incoming(self.plain(1.0), before)
        result.add_incoming(raised.value, inside)
        return _Traced(self, result)

    def sin(self, angle: Any) -> Any:
        turns = angle / (2 * math.pi)
        sine, cosine = self._sin_cos(math.pi * (turns - ((turns + _ROUNDER) - _ROUNDER)))
        return 2.0 * sine * cosine

    def cos(self, angle: Any) -> Any:
        return self.sin(angle + math.pi / 2)


def traced_address(function: Callable[..., Sequence[Any]], counts: Sequence[int], width: int) -> int:
    """Compile `function(maths, *lists)`, where the lists have these lengths, and each entry `width` floats.

    The machine code takes a pointer for each list, and writes the results over the start of the first.
    """
    name = f"labid_traced_{next(_numbering)}"
    with global_compiler_lock:
        library = cpu_target.target_context.codegen().create_library(name)
        module, vector = library.create_ir_module(name), ir.VectorType(ir.DoubleType(), width)
        code = ir.Function(module, ir.FunctionType(ir.VoidType(), [vector.as_pointer()] * len(counts)), name)
        builder = ir.IRBuilder(code.append_basic_block())
        maths = _Maths(builder, width)
        places = [
            [builder.gep(pointer, [cgutils.int32_t(index)]) for index in range(count)]
            for pointer, count in zip(code.args, counts, strict=True)
        ]
        lists = [[_Traced(maths, builder.load(place, align=8)) for place in each] for each in places]
        for result, place in zip(function(maths, *lists), places[0], strict=False):
            builder.store(maths.plain(result), place, align=8)
        builder.ret_void()
        library.add_ir_module(module)
        library.finalize()
        _libraries.append(library)
        return int(library.get_pointer_to_function(name))
