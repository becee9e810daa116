"""The user's own law."""

from functools import lru_cache
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, model_validator

from labid.rig.elements.base import Element
from labid.rig.elements.formula_law import FormulaLaw
from labid.rig.expressions import FUNCTIONS, MOTION, parse
from labid.rig.fields import Quantity, quantity, setting

MOST_NUMBERS = 32


def _parsed(text: str) -> str:
    if text:
        parse(text)
    return text


def names_in(force: str, state: str) -> list[str]:
    """The numbers that two formulas need, in order."""
    used = [name for text in (force, state) if text for name in parse(text).names]
    return [name for name in dict.fromkeys(used) if name not in (*MOTION, "force")]


@lru_cache(maxsize=256)
def _law(force: str, state: str) -> FormulaLaw:
    return FormulaLaw(parse(force), parse(state) if state else None, tuple(names_in(force, state)))


class Formula(Element):
    """Your own law, as a formula in d, rate, an optional state z, and numbers that you name."""

    kind: Literal["formula"] = "formula"
    force: Annotated[str, AfterValidator(_parsed)] = setting(
        help="The force, such as k * d + c * rate * abs(rate)", unit="N", min_length=1
    )
    state: Annotated[str, AfterValidator(_parsed)] = setting(
        "", help="dz/dt, which may use force too. z starts at 0"
    )
    numbers: dict[str, Quantity] = quantity({}, help="Each name in the formulas, with its SI value", unit="")

    holder = ("numbers",)

    @property
    def behaviour(self) -> FormulaLaw:
        return _law(self.force, self.state)

    def arguments(self) -> dict[str, Quantity]:
        return {name: self.numbers[name] for name in self.behaviour.number_names()}

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        needed, in_force = names_in(self.force, self.state), parse(self.force).names
        if taken := [name for name in self.numbers if name in (*MOTION, "force", "pi", *FUNCTIONS)]:
            raise ValueError(f"numbers: {taken[0]!r} has a meaning of its own in a formula; rename it")
        if "force" in in_force:
            raise ValueError("force cannot depend on itself; give the number another name")
        if len(needed) > MOST_NUMBERS:
            raise ValueError(f"the formulas name over {MOST_NUMBERS} numbers; write some as digits")
        if lacking := [name for name in needed if name not in self.numbers]:
            raise ValueError(
                f"{lacking[0]!r} is not d, rate or z; give its value, as numbers = {{ {lacking[0]} = 1 }}"
            )
        if spare := [name for name in self.numbers if name not in needed]:
            raise ValueError(f"numbers: no formula uses {spare[0]!r}; use it or remove it")
        if "z" in in_force and not self.state:
            raise ValueError('force uses z, which never changes; give dz/dt as state = "..."')
        if self.state and "z" not in in_force:
            raise ValueError("state has no effect, as the force does not use z; use it or remove it")
        return self
