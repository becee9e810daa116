"""The grammar of a formula. Its text becomes a list of arithmetic steps, and is never run as Python.

comparison = sum [("<" | "<=" | ">" | ">=") sum]
sum        = product {("+" | "-") product}
product    = signed {("*" | "/") signed}
signed     = ("+" | "-") signed | atom [("^" | "**") signed]
atom       = number | name | function "(" comparison {"," comparison} ")" | "(" comparison ")"
"""

import math
import re
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any, NamedTuple, NoReturn

MOST_CHARACTERS = 1000
DEEPEST = 30  # brackets, signs and powers inside each other
MOTION = ("d", "rate", "z")
_HIGHEST_WHOLE_POWER = 16
_TINY = 1e-100  # stands for 0 in a power or a logarithm

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[A-Za-z_][A-Za-z0-9_]*|\*\*|[<>]=|\S")

# Each takes `maths`, which has NumPy's names, and then its operands.
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": lambda maths, x: maths.absolute(x),
    "sign": lambda maths, x: maths.sign(x),
    "min": lambda maths, x, y: maths.minimum(x, y),
    "max": lambda maths, x, y: maths.maximum(x, y),
    "clip": lambda maths, x, low, high: maths.minimum(maths.maximum(x, low), high),
    "where": lambda maths, test, x, y: maths.where(test, x, y),
    "sqrt": lambda maths, x: maths.sqrt(maths.absolute(x)),
    "exp": lambda maths, x: maths.exp(x),
    "log": lambda maths, x: maths.log(maths.maximum(maths.absolute(x), _TINY)),
    "tanh": lambda maths, x: maths.tanh(x),
    "atan": lambda maths, x: maths.arctan(x),
    "sin": lambda maths, x: maths.sin(x),
    "cos": lambda maths, x: maths.cos(x),
}
_OPERATIONS: dict[str, Callable[..., Any]] = FUNCTIONS | {
    "+": lambda maths, x, y: x + y,
    "-": lambda maths, x, y: x - y,
    "*": lambda maths, x, y: x * y,
    "/": lambda maths, x, y: maths.divide(x, y),
    "^": lambda maths, x, y: maths.power(maths.maximum(maths.absolute(x), _TINY), y),
    ">": lambda maths, x, y: maths.heaviside(x - y, 0.0),
    ">=": lambda maths, x, y: maths.heaviside(x - y, 1.0),
    "<": lambda maths, x, y: maths.heaviside(y - x, 0.0),
    "<=": lambda maths, x, y: maths.heaviside(y - x, 1.0),
    "negate": lambda maths, x: -x,
}
_COMPARISONS = ("<", "<=", ">", ">=")


class Step(NamedTuple):
    """Put a "number" or a "name" on the stack, raise its top to a "whole" power, or apply an operation."""

    operation: str
    operand: Any = None


class Expression(NamedTuple):
    """A formula, or a part of one, in postfix order."""

    steps: tuple[Step, ...]
    may_be_negative: bool = False  # as its form tells, if the named numbers are not

    @property
    def names(self) -> tuple[str, ...]:
        """Those that it uses, in order."""
        return tuple(dict.fromkeys(operand for operation, operand in self.steps if operation == "name"))

    def value(self, maths: Any, named: Mapping[str, Any]) -> Any:
        """Its value, for floats or arrays if `maths` is NumPy."""
        stack: list[Any] = []
        for operation, operand in self.steps:
            if operation in ("number", "name"):
                stack.append(named[operand] if operation == "name" else operand)
            elif operation == "whole":
                product = reduce(lambda x, y: x * y, [stack.pop()] * abs(operand), 1.0)
                stack.append(maths.divide(1.0, product) if operand < 0 else product)
            else:
                count = _operand_count(operation)
                stack[-count:] = [_OPERATIONS[operation](maths, *stack[-count:])]
        return stack[0]


def _operand_count(operation: str) -> int:
    return _OPERATIONS[operation].__code__.co_argcount - 1


def _applied(operation: str, *parts: Expression) -> Expression:
    signs = [each.may_be_negative for each in parts]
    if operation in ("abs", "sqrt", "exp", "^", *_COMPARISONS):
        negative = False
    elif operation in ("-", "negate", "log", "sin", "cos"):
        negative = True
    elif operation == "max":
        negative = all(signs)
    else:
        negative = any(signs[operation in ("clip", "where") :])
    return Expression((*(step for each in parts for step in each.steps), Step(operation)), negative)


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = [(found[0], found.start()) for found in _TOKEN.finditer(text)] + [("", len(text))]
        self._place = self._depth = 0

    @property
    def _next(self) -> str:
        return self._tokens[self._place][0]

    def _take(self, *tokens: str) -> str:
        if (token := self._next) not in tokens:
            return ""
        self._place += 1
        return token

    def _refuse(self, advice: str, place: int | None = None) -> NoReturn:
        token, start = self._tokens[self._place if place is None else place]
        where = f"at {token[:20]!r}, character {start + 1}" if token else "at its end"
        raise ValueError(f"the formula goes wrong {where}; {advice}")

    def whole(self) -> Expression:
        found = self._comparison()
        if self._next:
            self._refuse("remove this bracket" if self._next == ")" else "write one of + - * / ^ < > here")
        return found

    def _comparison(self) -> Expression:
        found = self._sum()
        if token := self._take(*_COMPARISONS):
            found = _applied(token, found, self._sum())
            if self._next in _COMPARISONS:
                self._refuse("multiply two comparisons, as in (a < d) * (d < b)")
        return found

    def _sum(self) -> Expression:
        found = self._product()
        while token := self._take("+", "-"):
            found = _applied(token, found, self._product())
        return found

    def _product(self) -> Expression:
        found = self._signed()
        while token := self._take("*", "/"):
            found = _applied(token, found, self._signed())
        return found

    def _signed(self) -> Expression:
        self._depth += 1
        if self._depth > DEEPEST:
            self._refuse(f"nest brackets, signs and powers no more than {DEEPEST} deep")
        if token := self._take("+", "-"):
            found = self._signed() if token == "+" else _applied("negate", self._signed())
        else:
            found, place = self._atom(), self._place
            if self._take("^", "**"):
                found = self._power(found, self._signed(), place)
        self._depth -= 1
        return found

    def _power(self, base: Expression, exponent: Expression, place: int) -> Expression:
        (operation, size), *rest = exponent.steps
        is_written_out = operation == "number" and rest in ([], [Step("negate")])
        if is_written_out and size.is_integer() and size <= _HIGHEST_WHOLE_POWER:
            step = Step("whole", int(-size if rest else size))
            return Expression((*base.steps, step), base.may_be_negative and size % 2 == 1)
        self._check_sign(base, place)
        return _applied("^", base, exponent)

    def _check_sign(self, operand: Expression, place: int) -> None:
        if operand.may_be_negative:
            self._refuse("it may act on a negative value, so put that in abs(...) or max(..., 0)", place)

    def _atom(self) -> Expression:
        token, place = self._next, self._place
        if self._take("("):
            return self._bracketed()[0]
        if re.match(r"\.?[0-9]", token):
            if math.isinf(float(token)):
                self._refuse("write a smaller number")
            self._place += 1
            return Expression((Step("number", float(token)),))
        if not re.match("[A-Za-z_]", token):
            self._refuse("write a number, a name or a bracket here")
        self._place += 1
        if self._take("("):
            return self._call(token, place)
        if token in FUNCTIONS:
            self._refuse(f"this is a function, so write {token}(...)", place)
        step = Step("number", math.pi) if token == "pi" else Step("name", token)
        return Expression((step,), token in (*MOTION, "force"))

    def _call(self, name: str, place: int) -> Expression:
        if name not in FUNCTIONS:
            self._refuse(f"write * before the bracket, or use one of {', '.join(FUNCTIONS)}", place)
        count = _operand_count(name)
        parts = self._bracketed(listed=True)
        if len(parts) != count:
            self._refuse(f"give it {count} value{'s' * (count > 1)}, not {len(parts)}", place)
        if name in ("sqrt", "log"):
            self._check_sign(parts[0], place)
        return _applied(name, *parts)

    def _bracketed(self, listed: bool = False) -> list[Expression]:
        parts = [self._comparison()]
        while listed and self._take(","):
            parts.append(self._comparison())
        if not self._take(")"):
            self._refuse("close the bracket, or write one of + - * / ^ < > here")
        return parts


@lru_cache(maxsize=256)
def parse(text: str) -> Expression:
    """Raises `ValueError`, with the place and a remedy, for all that is outside the grammar or too large."""
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"the formula has over {MOST_CHARACTERS} characters; split it between two elements")
    return _Parser(text).whole()
