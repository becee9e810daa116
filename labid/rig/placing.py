"""Check that each channel and element is at a place that the structure has. Each check raises ValueError."""

from collections.abc import Mapping, Sequence

from labid.rig.channels import Channel
from labid.rig.elements import Damper, Element, Spring
from labid.rig.fields import Measured, Quantity
from labid.rig.matrices import Matrices
from labid.rig.plan import heading
from labid.rig.structure import Storey, Unknown


def is_in_frame(element: Element) -> bool:
    """Whether, among floors that twist, it counts as a part of the frame itself."""
    return isinstance(element, Spring | Damper) and element.against != "wall" and not element.support


def freedoms(storeys: Sequence[Storey]) -> list[tuple[int, int]]:
    """The ways in which the floors move: each a floor, from 1, and 0 for x, 1 for y or 2 for the twist.

    If no element acts along y, the floors are taken to be held that way.
    """
    twisting = [floor for floor, storey in enumerate(storeys, 1) if storey.inertia]
    sideways = any(heading(element.along)[1] for storey in storeys for element in storey.elements)
    ways = (range(1, len(storeys) + 1), twisting * sideways, twisting)
    return [(floor, way) for way, floors in enumerate(ways) for floor in floors]


def check_storeys(storeys: Sequence[Storey], channels: Sequence[Channel]) -> None:
    """The floors, attached masses and supports that are named must be there."""
    supports = {each.support or 1 for each in channels if each.is_support}
    for floor, storey in enumerate(storeys, 1):
        for element in storey.elements:
            place, other = f"storey {floor}, {element.kind} element, against", element.against
            if isinstance(other, int) and (other > len(storeys) or other == floor):
                raise ValueError(
                    f"{place}: it cannot be {other}; name another of the {len(storeys)} floors, "
                    '"table" or "wall"'
                )
            if element.support and element.support not in supports:
                raise ValueError(f"{place}: no channel measures it; give one support = {element.support}")
    held = {1, *(element.support for storey in storeys for element in storey.elements)}
    for channel in channels:
        place = f"channel {channel.name!r}"
        if channel.dof:
            raise ValueError(f"{place}, dof: it suits only [matrices]; give a floor instead")
        if channel.floor > len(storeys):
            raise ValueError(
                f"{place}, floor: there is no floor {channel.floor}; use 0 (the table) to {len(storeys)}"
            )
        if channel.attached and channel.attached > len(storeys[channel.floor - 1].attached):
            raise ValueError(
                f"{place}, attached: floor {channel.floor} has no attached mass {channel.attached}; "
                "add it to the storey, or remove this key"
            )
        if channel.support and channel.support not in held:
            raise ValueError(
                f'{place}, support: nothing is on it; give an element against = "support {channel.support}"'
            )


def check_supports(channels: Sequence[Channel]) -> None:
    """Beyond the table, each support has one sensor, and none is left out."""
    numbers = [each.support or 1 for each in channels if each.is_support]
    for channel in (each for each in channels if each.is_support and not each.is_table):
        place, number = f"channel {channel.name!r}, support", channel.support or 1
        if number - 1 not in numbers:
            raise ValueError(f"{place}: no channel measures support {number - 1}; number them from 1")
        if numbers.count(number) > 1:
            raise ValueError(f'{place}: another channel measures it too; give one measures = "other"')


def check_plan(
    storeys: Sequence[Storey], channels: Sequence[Channel], unknowns: Mapping[str, Unknown]
) -> None:
    """A place in the plan needs a floor that twists, and that floor's numbers must go together."""

    def ends(number: Quantity, place: str) -> tuple[float, float]:
        if not isinstance(number, str):
            return number, number
        if found := unknowns[number].range:
            return found
        raise ValueError(f"{place}: a record does not tell a range for {number}; give it range = [low, high]")

    twists, remedy = (
        any(each.inertia for each in storeys),
        "give the storeys their inertia, or remove this key",
    )
    for floor, storey in enumerate(storeys, 1):
        if storey.centre and not storey.inertia:
            raise ValueError(f"storey {floor}, centre: this floor does not twist; {remedy}")
        least = ends(storey.inertia, f"storey {floor}, inertia")[0] if storey.inertia else 0.0
        if storey.centre:
            arms = [max(ends(each, f"storey {floor}, centre"), key=abs) for each in storey.centre]
            needed = ends(storey.mass, f"storey {floor}, mass")[1] * (arms[0] ** 2 + arms[1] ** 2)
            if least <= needed:
                raise ValueError(
                    f"storey {floor}, inertia: it is taken about the origin, and so must exceed the mass "
                    f"times the centre's distance squared, {needed:.3g} kg m^2; raise it, or narrow "
                    "the ranges"
                )
        for element in storey.elements:
            place = f"storey {floor}, {element.kind} element"
            if not twists and (element.at or heading(element.along)[1]):
                raise ValueError(f"{place}, {'at' if element.at else 'along'}: no floor twists; {remedy}")
            for number in element.at or ():
                if isinstance(number, str | Measured) and not is_in_frame(element):
                    raise ValueError(
                        f"{place}, at: only a spring or a damper within the frame can have an unknown or "
                        "uncertain place; give plain numbers"
                    )
                ends(number, f"{place}, at")
    for channel in channels:
        place, on_floor = f"channel {channel.name!r}", channel.floor and not channel.attached
        if channel.measures == "other" or (twists and on_floor and channel.measures != "base-shear"):
            continue
        if heading(channel.along) != (1, 0):
            raise ValueError(f"{place}, along: only a floor that twists moves other than along x; remove it")
        if channel.at and on_floor and not twists:
            raise ValueError(f"{place}, at: no floor twists; {remedy}")


def check_matrices(matrices: Matrices, channels: Sequence[Channel], unknowns: Mapping[str, Unknown]) -> None:
    """Each channel is on a degree of freedom, or on a support that has an influence."""
    measured, columns = {each.support or 1 for each in channels if each.is_support}, matrices.carried.shape[1]
    if measured and len(measured) != columns:
        raise ValueError(
            f"matrices, influence: it is for {columns} of them, but the channels measure {len(measured)} "
            "supports; give a list for each support, and a channel for each list"
        )
    for channel in (each for each in channels if each.measures != "other"):
        place = f"channel {channel.name!r}"
        if channel.floor:
            raise ValueError(f"{place}, floor: [matrices] have no floors; give its dof instead")
        if (channel.dof or 0) > matrices.size:
            raise ValueError(f"{place}, dof: there is no {channel.dof}; use 1 to {matrices.size}")
        if channel.measures == "base-shear" and matrices.kept_modes(unknowns) < matrices.size:
            raise ValueError(
                f'{place}, measures: the lowest modes alone do not give the base shear; make it "other"'
            )
        if channel.relative and columns > 1:
            raise ValueError(f"{place}, relative: there are several supports; give an absolute motion")


def check_component(storeys: Sequence[Storey], channels: Sequence[Channel]) -> None:
    """One storey is the specimen, whose drift is imposed and whose force is measured."""
    imposed = next(each for each in channels if each.imposed)
    if len(storeys) != 1 or storeys[0].attached or storeys[0].inertia:
        raise ValueError(
            f"channel {imposed.name!r}, imposed: a component test has one storey, with neither inertia nor "
            "attached masses; remove the rest"
        )
    if isinstance(storeys[0].mass, str):
        raise ValueError("storey 1, mass: it plays no part in a component test; leave it out")
    for element in storeys[0].elements:
        if element.against not in ("below", "table"):
            raise ValueError(
                f"storey 1, {element.kind} element, against: the imposed drift deforms it; remove this key"
            )
    for channel in channels:
        if channel is not imposed and channel.measures not in ("base-shear", "other"):
            raise ValueError(
                f"channel {channel.name!r}, measures: beside the imposed drift, a component test has only "
                'the force in the specimen; use "base-shear" for that, and "other" for the rest'
            )
