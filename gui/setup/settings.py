"""A key of the rig file as a form needs it, and its value as text."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from gui.guide import title_of, window_words
from gui.text import unit_text
from labid.rig.declarations import tables_in
from labid.rig.fields import Table, declaration

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"


@dataclass(frozen=True)
class Setting:
    """What the declaration of a key says."""

    key: str
    field: FieldInfo
    kind: Any  # its type, without None
    is_optional: bool
    is_quantity: bool
    default: Any  # None if it has none
    help: str
    unit: str

    @property
    def title(self) -> str:
        """The key in words."""
        return title_of(self.key)

    @property
    def table(self) -> type[Table] | None:
        """For a table or a list of them, their type."""
        return next(iter(tables_in(self.kind)), None)

    @property
    def is_pair(self) -> bool:
        """Whether it takes two numbers: the ends of a range, or a place."""
        return get_origin(self.kind) is tuple and get_args(self.kind)[-1] is not ...

    def complaint(self, value: object) -> str:
        """What is wrong with a value by itself, or "". Of several quantities, it is one entry."""
        is_entry = self.is_quantity and get_origin(self.kind) is tuple and not self.is_pair
        if self.is_quantity and get_origin(self.kind) is dict:
            value = {"entry": value}
        try:
            _validator(self.field).validate_python([value] if is_entry else value)
        except ValidationError as error:
            cause = error.errors()[0]["msg"].removeprefix("Value error, ")
            return "A value is needed" if value is None else window_words(cause)
        return ""


@cache
def _validator(field: FieldInfo) -> TypeAdapter[Any]:
    kind: Any = field.annotation
    return TypeAdapter(Annotated[kind, *field.metadata] if field.metadata else kind)


@cache
def settings_of(table: type[Table]) -> dict[str, Setting]:
    """Every key that a table declares, in order."""
    found = {}
    for key, field in table.model_fields.items():
        is_union = get_origin(field.annotation) in (Union, UnionType)
        kinds = get_args(field.annotation) if is_union else (field.annotation,)
        declared = declaration(field)
        found[key] = Setting(
            key,
            field,
            kind=next(kind for kind in kinds if kind is not NoneType),
            is_optional=NoneType in kinds,
            is_quantity=declared.sign is not None,
            default=None if field.is_required() or field.default in ((), {}) else field.default,
            help=declared.help,
            unit=unit_text(declared.unit),
        )
    return found


def as_text(value: object) -> str:
    """A value as it is shown in a box."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, dict) and value.keys() == {"value", "std"}:
        return f"{as_text(value['value'])} ± {as_text(value['std'])}"
    if isinstance(value, list) and all(isinstance(each, str) for each in value):
        return ", ".join(value)
    return "" if value is None else value if isinstance(value, str) else json.dumps(value)


def parse_number(text: str) -> float | str:
    """The number typed, or else the text itself, for the rig's own checks to explain."""
    if re.fullmatch(r"[-+]?\d+", text):
        return int(text)
    return float(text) if re.fullmatch(_NUMBER, text) else text


def parse_quantity(text: str) -> object:
    """A number, a name, or a number with its standard deviation: 1.87 ± 0.01, or 1.87 +- 0.5 %."""
    if found := re.fullmatch(rf"({_NUMBER})\s*(?:±|\+/?-)\s*({_NUMBER})\s*(%?)", text):
        value, std = float(found[1]), float(found[2])
        return {"value": value, "std": float(f"{abs(value) * std / 100:.3g}") if found[3] else std}
    return parse_number(text)


def parse_names(text: str) -> list[str]:
    """Names with commas between."""
    return [name.strip() for name in text.split(",") if name.strip()]


def parse_json(text: str) -> object:
    """A value of any other type."""
    with suppress(ValueError):
        return json.loads(text)
    return text
