"""How a setting is declared: once, with its unit, bounds and help, for the rig file, forms and docs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, PlainValidator
from pydantic.fields import FieldInfo


class Table(BaseModel):
    """A table of the rig file: frozen, and strict about its keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    def default_of(self, key: str) -> Any:
        """The value that a key has if it is left out."""
        return type(self).model_fields[key].default


class Measured(float):
    """A known number with a standard deviation, written `{ value = 1.87, std = 0.01 }`."""

    std: float

    def __new__(cls, value: float, std: float) -> Self:
        number = super().__new__(cls, value)
        number.std = float(std)
        return number

    def __reduce__(self) -> tuple[Any, ...]:
        return Measured, (float(self), self.std)

    def __eq__(self, other: object) -> bool:
        return float(self) == other if not isinstance(other, Measured) else plain(self) == plain(other)

    __hash__ = float.__hash__


def plain(number: Any) -> Any:
    """A `Quantity` as a rig file's tables hold it."""
    return {"value": float(number), "std": number.std} if isinstance(number, Measured) else number


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308


def _number_or_name(value: Any) -> float | str:
    if isinstance(value, Measured) or (isinstance(value, str) and value.isidentifier()):
        return value
    if _is_number(value):
        return float(value)
    if isinstance(value, Mapping):
        if set(value) != {"value", "std"} or not all(map(_is_number, value.values())) or value["std"] < 0:
            raise ValueError(
                "a number with a doubt has two parts, as in { value = 1.87, std = 0.01 }, and its std is not "
                "negative; to identify it instead, write the name of an unknown"
            )
        return Measured(value["value"], value["std"])
    raise ValueError(
        f"{value!r} is neither a number nor the name of an unknown; write SI numbers bare, "
        "and names with only letters, digits and _"
    )


Quantity = Annotated[float | str, PlainValidator(_number_or_name), PlainSerializer(plain, return_type=Any)]
"""A physical number, perhaps a `Measured` one, or the name of the unknown that stands for it."""


def setting(default: Any = ..., *, help: str, unit: str = "", **bounds: Any) -> Any:
    """Declare a setting; `bounds` are pydantic's (gt, ge, le, ...)."""
    return Field(default, description=help, json_schema_extra={"unit": unit}, **bounds)


def quantity(default: Any = ..., *, help: str, unit: str, sign: str = "any") -> Any:
    """Declare a `Quantity`; `sign` is positive, non-negative or any, and binds an unknown's range too."""
    return Field(default, description=help, json_schema_extra={"unit": unit, "sign": sign})


@dataclass(frozen=True)
class Declaration:
    """What `setting` and `quantity` said about a key."""

    help: str
    unit: str
    sign: str | None  # None unless the key is a Quantity


def declaration(field: FieldInfo) -> Declaration:
    """Read the declaration of an entry of `Table.model_fields`."""
    extra: Any = field.json_schema_extra or {}
    return Declaration(field.description or "", extra.get("unit", ""), extra.get("sign"))


@cache
def declarations(table: type[Table]) -> tuple[tuple[str, Declaration], ...]:
    """Each key of a kind of table, with its declaration."""
    return tuple((key, declaration(field)) for key, field in table.model_fields.items())
