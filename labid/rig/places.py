"""Reach into a rig's tables while they are being edited, and so need not be valid."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, get_origin

from labid.rig.channels import Channel
from labid.rig.declarations import tables_in
from labid.rig.fields import Table, declaration
from labid.rig.matrices import Matrices
from labid.rig.schema import Location, Rig

Values = dict[str, Any]  # a table of the rig file
_ASKED_FOR = ("inertia", "centre", "at", "matrices")  # they change the kind of model, so are no empty places


def read(tables: Any, location: Location) -> Any:
    """The value at a location, or None."""
    try:
        for part in location:
            tables = tables[part]
    except (LookupError, TypeError):
        return None
    return tables


def write(tables: Values, location: Location, value: Any) -> None:
    """Set a value; None leaves a key out. A table such as a geophone comes and goes with its keys."""
    outer, key = location[:-1], location[-1]
    holder = read(tables, outer)
    if holder is None:
        write(tables, outer, holder := {})
    if value is not None or isinstance(key, int):
        holder[key] = value
        return
    holder.pop(key, None)
    if not holder and len(outer) > 2 and isinstance(outer[-1], str):
        write(tables, outer, None)


def central(value: Any) -> float | None:
    """The number in a value that may have a standard deviation; None for a name or anything else."""
    value = value.get("value") if isinstance(value, dict) else value
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else None


@dataclass(frozen=True)
class Place:
    """Where a physical number, or the name of an unknown, may stand."""

    location: Location
    key: str
    kind: str  # of the element, or ""
    unit: str
    sign: str
    value: Any


def places(tables: Values) -> Iterator[Place]:
    """Every place for a physical number, filled or not."""
    return _places(tables, Rig, ())


def place_at(tables: Values, location: Location) -> Place | None:
    """The place at a location, if a physical number belongs there."""
    return next((place for place in places(tables) if place.location == location), None)


def _places(values: Values, table: type[Table], at: Location) -> Iterator[Place]:
    for key, field in table.model_fields.items():
        declared, value, inner = declaration(field), values.get(key), tables_in(field.annotation)
        if declared.sign is None and (not inner or key == "unknowns"):
            continue
        if value is None and (key in _ASKED_FOR or table is Matrices):
            continue
        entries: list[tuple[Location, Any]] = [((*at, key), value)]
        if isinstance(value, list):
            entries = [((*at, key, n), each) for n, each in enumerate(value)]
        elif get_origin(field.annotation) is dict:
            entries = [((*at, key, name), each) for name, each in (value or {}).items()]
        for location, each in entries:
            if declared.sign is not None:
                unit = channel_unit(values) if key == "offset" else declared.unit
                yield Place(location, key, values.get("kind", ""), unit, declared.sign, each)
                continue
            inside = each if isinstance(each, dict) else {}
            kinds = [one for one in inner if len(inner) == 1 or kind_of(one) == inside.get("kind")]
            if kinds:
                yield from _places(inside, kinds[0], location)


def kind_of(element: type[Table]) -> str:
    """The word for a kind of element in a rig file."""
    return str(element.model_fields["kind"].default)


def si_unit_of(measures: Any) -> str:
    """The SI unit of what a channel measures."""
    return Channel.model_construct(name="", measures=measures).si_unit


def channel_unit(channel: Values) -> str:
    """The unit of a channel's readings."""
    return channel.get("unit") or si_unit_of(channel["measures"])
