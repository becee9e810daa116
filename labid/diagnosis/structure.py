"""The remedies for the structure: its joints, its damping, its elements and its numbers."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from labid.diagnosis.remedy import Number, Remedy, new_name
from labid.rig import Rig
from labid.rig.elements import BoucWen, Cubic, Damper, Element, Friction, Spring, Wire
from labid.rig.fields import Measured
from labid.rig.numbers import value_of
from labid.rig.schema import Location
from labid.types import Array

_WIDER = 4.0
_MOST_RATIOS = 4
_MISTYPED = 2.0  # log odds against a number that the user has given


class Motion(NamedTuple):
    """The RMS motion of a structure, each (storeys,)."""

    drift: Array  # m
    rate: Array  # m/s
    speed: Array  # m/s, of the floor above


def wider_ranges(rig: Rig, factor: float = 1.0) -> Remedy:
    """Room for the unknowns, so that a tight range is not taken for another fault.

    With a `factor`, the room is for a structure that many times stiffer, or lighter, than the rig allows.
    """
    ranges, reach = {}, max(factor, 1 / factor)
    for name, unknown in rig.unknowns.items():
        (low, high), use = unknown.limits, rig.use_of(name)
        is_tied = rig.twists and use.key in ("mass", "inertia", "centre", "at")  # they must go together
        if use.location[0] == "storeys" and low >= 0 and not is_tied:
            stretch = reach if (factor > 1) != (use.key == "mass") else 1 / reach
            ends = low * min(stretch, 1) / _WIDER, high * max(stretch, 1) * _WIDER
            ranges[name] = unknown.model_copy(update={"range": ends})
    return Remedy("range", "", "" if factor == 1 else "far", ranges=ranges)


def linear_faults(rig: Rig, values: Mapping[str, float]) -> Iterator[Remedy]:
    """Flexible joints, modal damping, and a given number that is wrong. Only a chain is offered them."""
    if not rig.is_chain:
        return
    floors = len(rig.storeys)
    if floors > 1 and rig.structure.joint_flexibility == 0:
        name = new_name(rig, "joint_flexibility")
        yield Remedy(
            "joint-flexibility",
            "structure",
            settings={("structure", "joint_flexibility"): name},
            numbers={name: Number(0.0, 0.0, 3.0, 1.0)},
        )
    if floors > 1 and not rig.structure.modal_damping:
        names = tuple(new_name(rig, f"zeta{mode + 1}") for mode in range(min(floors, _MOST_RATIOS)))
        dampers = [each.damping for each in rig.storeys if isinstance(each.damping, str)]
        yield Remedy(
            "modal-damping",
            "structure",
            settings={("structure", "modal_damping"): names},
            numbers={name: Number(0.0, 0.0, 0.2, 0.1) for name in names},
            from_zero=tuple(dampers),
        )
    for index, storey in enumerate(rig.storeys):
        critical = (abs(value_of(storey.stiffness, values)) * value_of(storey.mass, values)) ** 0.5
        for key in ("mass", "stiffness", "damping"):
            given = getattr(storey, key)
            if isinstance(given, str) or (size := 0.1 * critical if key == "damping" else given) <= 0:
                continue
            name = new_name(rig, f"{key}{index + 1}")
            low, high = (0.0, 5 * max(given, size)) if key == "damping" else (given / 5, given * 5)
            if isinstance(given, Measured) and given.std:
                continue  # its doubt is in the budget already
            yield Remedy(
                "wrong-number",
                f"storey {index + 1}",
                key,
                settings={("storeys", index, key): name},
                numbers={name: Number(given, low, high, size)},
                doubt=_MISTYPED,
            )


def without_dampers(modal: Remedy, rig: Rig) -> Remedy:
    """Modal damping in place of the storeys' unknown dampers, which could hardly be told from it."""
    unknown = [index for index, storey in enumerate(rig.storeys) if isinstance(storey.damping, str)]
    settings: dict[Location, object] = {**modal.settings}
    settings |= {("storeys", index, "damping"): 0.0 for index in unknown}
    return replace(modal, form="instead", settings=settings, doubt=-_MISTYPED * len(modal.from_zero))


def turned_wires(rig: Rig) -> Iterator[Remedy]:
    """Each wire of the rig, pulling the other way."""
    for index, storey in enumerate(rig.storeys):
        for place, element in enumerate(storey.elements):
            if isinstance(element, Wire) and element.direction != "both":
                other = "negative" if element.direction == "positive" else "positive"
                location = ("storeys", index, "elements", place, "direction")
                yield Remedy("wire-direction", f"storey {index + 1}", other, settings={location: other})


def missing_elements(rig: Rig, values: Mapping[str, float], motion: Motion) -> list[Remedy]:
    """Each kind of element that a storey of a chain lacks, shaped to its motion."""
    found = []
    for index, storey in enumerate(rig.storeys if rig.is_chain else ()):
        present = {(each.kind.removeprefix("arctan-"), each.against) for each in storey.elements}
        for code, form, element, numbers in _elements(rig, index, values, motion, str(index + 1)):
            if (element.kind, element.against) not in present:
                found.append(
                    Remedy(code, f"storey {index + 1}", form, elements={index: element}, numbers=numbers)
                )
    return found


def in_every_storey(
    rig: Rig, values: Mapping[str, float], motion: Motion, missing: list[Remedy]
) -> Iterator[Remedy]:
    """Storeys that are built alike share what their joints and columns do. `missing` are those of each."""
    floors = len(rig.storeys)
    for code, _, element, numbers in _elements(rig, 0, values, motion, "") if missing else ():
        like = tuple(each.scaling[0] for each in missing if each.code == code)
        if code in ("cubic", "friction", "hysteresis") and len(like) == floors > 1:
            yield Remedy(
                code,
                "every storey",
                elements=dict.fromkeys(range(floors), element),
                numbers=numbers,
                like=like,
            )


def _elements(
    rig: Rig, index: int, values: Mapping[str, float], motion: Motion, suffix: str
) -> Iterator[tuple[str, str, Element, dict[str, Number]]]:
    def name(word: str) -> str:
        return new_name(rig, word + suffix)

    drift, rate, speed = (float(each[index]) for each in motion)
    storey = rig.storeys[index]
    inertial = 0.1 * value_of(storey.mass, values) * (rate / drift) ** 2  # for a storey without a spring
    stiffness = max(abs(value_of(storey.stiffness, values)), inertial)
    taut = Number(0.0, 0.0, 12 * stiffness, stiffness)
    if _is_shared(rig, index, "stiffness"):
        own = name("spring")
        yield "spring", "", Spring(stiffness=own), {own: taut}
    if _is_shared(rig, index, "damping"):
        own, critical = name("damper"), stiffness * drift / rate
        yield "damper", "", Damper(damping=own), {own: Number(0.0, 0.0, critical, 0.1 * critical)}
    for way in ("positive", "negative"):
        own = name(f"wire_{way}")
        yield "wire", way, Wire(stiffness=own, direction=way), {own: taut}
    own, slack = name("wires"), name("slack")
    pair = Wire(stiffness=own, slack=slack, direction="both")
    yield "wire", "both", pair, {own: taut, slack: Number(1.2 * drift, 0.0, 5 * drift)}
    own, size = name("cubic"), 0.3 * stiffness / drift**2
    yield "cubic", "", Cubic(stiffness=own), {own: Number(0.0, -size, 5 * size, size)}
    own, beta = name("hysteresis"), name("beta")
    numbers = {own: Number(0.0, 0.0, 3 * stiffness, stiffness), beta: Number(*_about(0.5 / drift, 30, 20))}
    yield "hysteresis", "", BoucWen(stiffness=own, beta=beta), numbers
    force = Number(0.0, 0.0, stiffness * drift, 0.3 * stiffness * drift)
    own, smoothing = name("friction"), name("smoothing")
    numbers = {own: force, smoothing: Number(*_about(0.15 * rate, 30, 6))}
    yield "friction", "", Friction(force=own, smoothing=smoothing), numbers
    if index or any(channel.is_table for channel in rig.channels):
        own, smoothing = name("wall_friction"), name("wall_smoothing")
        numbers = {own: force, smoothing: Number(*_about(0.1 * speed, 30, 8))}
        yield "wall-friction", "", Friction(force=own, smoothing=smoothing, against="wall"), numbers


def _is_shared(rig: Rig, index: int, key: str) -> bool:
    """Whether a storey's number is an unknown that another has too, so that it cannot differ."""
    given = [getattr(storey, key) for storey in rig.storeys]
    return isinstance(given[index], str) and given.count(given[index]) > 1


def _about(value: float, below: float, above: float) -> tuple[float, float, float]:
    return value, value / below, value * above


def with_slack(remedy: Remedy, rig: Rig, motion: Motion) -> Remedy:
    """A remedy of one wire, with a slack to be fitted too."""
    ((index, wire),) = remedy.elements.items()
    name, drift = new_name(rig, f"slack{index + 1}"), float(motion.drift[index])
    return Remedy(
        remedy.code,
        remedy.subject,
        f"{remedy.form} with slack",
        elements={index: wire.model_copy(update={"slack": name})},
        numbers={**remedy.numbers, name: Number(0.3 * drift, -3 * drift, 5 * drift)},
        plainer=remedy,
    )


def step(rig: Rig, name: str, time_s: float) -> Remedy:
    """An unknown takes another value from this time on; its number is the difference."""
    width = rig.unknowns[name].limits[1] - rig.unknowns[name].limits[0]
    numbers = {f"step of {name}": Number(0.0, -width, width, width / 10)}
    return Remedy("changed", name, numbers=numbers, change_s=time_s)
