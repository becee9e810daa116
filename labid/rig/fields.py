"""How a setting is declared: once, with its unit, bounds and help, for the rig file, forms and docs."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PlainValidator
from pydantic.fields import FieldInfo


class Table(BaseModel):
    """A table of the rig file: frozen, and strict about its keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _number_or_name(value: object) -> float | str:
    if isinstance(value, str) and value.isidentifier():
        return value
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308:
        return float(value)
    raise ValueError(
        f"{value!r} is neither a number nor the name of an unknown; write SI numbers bare, "
        "and names with only letters, digits and _"
    )


Quantity = Annotated[float | str, PlainValidator(_number_or_name)]
"""A physical number, or the name of the unknown that stands for it."""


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
