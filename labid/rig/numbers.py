"""Read a rig's numbers with its unknowns given values, and find what is joined to what."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from labid.rig.channels import Channel
from labid.rig.elements import Element, Formula
from labid.rig.fields import Table, declarations
from labid.rig.schema import Rig


def value_of(number: Any, values: Mapping[str, Any], default: float = 0.0) -> Any:
    """A number of the rig, which may be the name of an unknown, or left out."""
    return values[number] if isinstance(number, str) else default if number is None else number


def quantities(table: Table) -> dict[str, float | str]:
    """The physical numbers of a storey, an attached mass or an element, or the unknowns' names."""
    if isinstance(table, Formula):
        return table.arguments()
    given = {key: getattr(table, key) for key, declared in declarations(type(table)) if declared.sign}
    return {key: each for key, each in given.items() if isinstance(each, float | str)}


def numbers_of(table: Table, values: Mapping[str, Any]) -> dict[str, Any]:
    """`quantities`, or all that an element's law takes, with each unknown given its value."""
    numbers = table.arguments() if isinstance(table, Element) else quantities(table)
    return {key: value_of(each, values) for key, each in numbers.items()}


def elements_of(rig: Rig) -> Iterator[tuple[int, int, Element]]:
    """Each element with its floor and its other end, from 1; 0 is any support, or the wall."""
    for floor, storey in enumerate(rig.storeys, 1):
        for element in storey.elements:
            other = floor - 1 if element.against == "below" else element.against
            yield floor, other if isinstance(other, int) else 0, element


def body_of(rig: Rig, channel: Channel) -> int:
    """The body that a sensor is on, from 0: the floors, and then the attached masses."""
    if not channel.attached:
        return channel.floor - 1
    below = sum(len(storey.attached) for storey in rig.storeys[: channel.floor - 1])
    return len(rig.storeys) + below + channel.attached - 1


def plan_points(rig: Rig) -> list[tuple[float, float]]:
    """The places of the elements and of the sensors in the plan, m, with 0 for an unknown."""
    places = [each.at for *_, each in elements_of(rig)] + [each.at for each in rig.channels if each.floor]
    return [
        (0.0 if isinstance(x, str) else x, 0.0 if isinstance(y, str) else y) for x, y in filter(None, places)
    ]


def plan_radius(rig: Rig) -> float:
    """How far the furthest element or sensor is from the origin, m. A twist is shown as the motion there."""
    return max((math.hypot(*each) for each in plan_points(rig.modelled)), default=0.0) or 1.0


def is_linear(rig: Rig) -> bool:
    """Whether the response is proportional to the input."""
    return all(element.linear for *_, element in elements_of(rig))
