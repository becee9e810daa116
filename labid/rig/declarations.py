"""Walk the declarations of the rig file's tables."""

from collections.abc import Iterator
from functools import cache
from typing import Any, Literal, get_args, get_origin

from labid.rig.fields import Table
from labid.rig.schema import Rig


def tables_in(annotation: Any) -> list[type[Table]]:
    """The kinds of table that a key holds, whether alone, in a list or by name."""
    if isinstance(annotation, type) and get_origin(annotation) is None and issubclass(annotation, Table):
        return [annotation]
    return [table for argument in get_args(annotation) for table in tables_in(argument)]


def choices_in(annotation: Any) -> list[str]:
    """The words that a key may have; none if it is not a choice."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for argument in get_args(annotation) for choice in choices_in(argument)]


def all_tables(
    table: type[Table] = Rig, path: str = "", heading: str = ""
) -> Iterator[tuple[str, type[Table]]]:
    """Every kind of table, outermost first, with the heading that it has in a file ("" for the top)."""
    yield heading, table
    for key, field in table.model_fields.items():
        inner = f"{path}.{key}".lstrip(".")
        for each in tables_in(field.annotation):
            yield from all_tables(
                each, inner, f"[[{inner}]]" if get_origin(field.annotation) is tuple else f"[{inner}]"
            )


@cache
def all_choices() -> frozenset[str]:
    """Every word that some key may have."""
    fields = (field for _, table in all_tables() for field in table.model_fields.values())
    return frozenset(choice for field in fields for choice in choices_in(field.annotation))
