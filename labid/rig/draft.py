"""A rig while it is being built. Each edit brings along what depends on it, and says what it did."""

import copy
from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from labid.errors import RigError
from labid.rig.bench import frees_duration
from labid.rig.channel_edits import change_quantity, change_unit, drop_trigger
from labid.rig.elements import AnyElement
from labid.rig.elements.formula import names_in
from labid.rig.fields import Table
from labid.rig.guesses import around, likely, name_for
from labid.rig.matrices import read_files
from labid.rig.mistakes import find_mistakes
from labid.rig.places import Place, Values, central, kind_of, place_at, places, read, write
from labid.rig.schema import Location, Rig
from labid.rig.structure import Attached

ELEMENTS: dict[str, type[Table]] = {kind_of(element): element for element in get_args(AnyElement)}


class Draft:
    """`tables` are those of `rig_to_dict`, as typed: they need not make a valid rig."""

    def __init__(self, tables: Values) -> None:
        self.tables = tables
        self.was: dict[str, Any] = {}  # the number, or None, that each new unknown replaced
        self._retired: dict[str, tuple[Values, float | None]] = {}  # unknowns and their actual values
        # Tables that an earlier release left behind lack the later keys.
        tables.setdefault("structure", {}).setdefault("modal_damping", [])
        for storey in tables["storeys"]:
            storey.setdefault("attached", [])

    def first_mistake(self) -> Location | None:
        """Where the first mistake is, if there is one."""
        try:
            Rig.model_validate(self.tables)
        except ValidationError as error:
            return next((each.location for each in find_mistakes(error, self.tables)), None)
        return None

    def names_in_use(self) -> dict[str, Place]:
        """The unknowns that are named, each with its first place."""
        named: dict[str, Place] = {}
        for place in places(self.tables):
            if isinstance(place.value, str) and place.value.isidentifier():
                named.setdefault(place.value, place)
        return named

    def set(self, location: Location, value: Any) -> str:
        """Set one value. Raises `RigError`, and changes nothing, for a unit that does not fit."""
        before, done = read(self.tables, location), ""
        match location:
            case ("channels", int(index), "unit" | "measures" as key):
                channel = self.tables["channels"][index]
                if key == "unit":
                    done = change_unit(self.tables, channel, value or "")
                else:
                    done = change_quantity(self.tables, channel, value)
                self._declare()
                self._retired.clear()  # an offset's range among them would be in the old unit
                self.was.pop(str(channel.get("offset")), None)
                return done and f"{channel.get('name', f'Channel {index + 1}')}: {done}."
            case ("channels", _, "name") if before and value:
                self._follow_channel(before, value)
            case ("matrices", "influence") if isinstance(value, str):
                value = _with_files({"influence": value})["influence"]
            case ("matrices", str(kind), int(), "file" | "variable" as key):
                part = read(self.tables, location[:-1]) | {key: value, "data": ""}
                part = {name: each for name, each in part.items() if each is not None}
                write(self.tables, location[:-1], _with_files({kind: [part]})[kind][0])
            case ("excitation", "kind") if frees_duration(self.tables["excitation"], value):
                del self.tables["excitation"]["duration"]
        write(self.tables, location, value)
        if location[0] == "storeys" and location[-1] in ("force", "state"):
            done = _follow_formulas(read(self.tables, location[:-1]))
        return f"{done} {self._declare(before)}".strip()

    def mark_unknown(self, location: Location) -> str:
        """Have the number at a location identified."""
        place = place_at(self.tables, location)
        assert place is not None
        return self.set(location, name_for(self.tables, place, self.tables["unknowns"]))

    def set_stiffness(self, indices: Iterable[int], estimate: float) -> str:
        """Take a rough stiffness for some storeys: as their number, or as the range of their unknowns."""
        estimate, done = float(f"{estimate:.4g}"), []
        # Joints that give and the frame's own weight make real columns softer, and seldom stiffer.
        ends = [float(f"{share * estimate:.2g}") for share in (0.25, 2)]
        for index in indices:
            name = self.tables["storeys"][index].get("stiffness")
            if isinstance(name, str) and name in self.tables["unknowns"]:
                self.tables["unknowns"][name] = {"range": list(ends)}
                self._simulate(name, estimate)
                done.append(name)
            else:
                self.set(("storeys", index, "stiffness"), estimate)
        return _range_text(", ".join(dict.fromkeys(done)), ends, "N/m") if done else ""

    def add_storey(self) -> str:
        """Add a storey like the top one, with unknowns of its own and no elements."""
        storeys = self.tables["storeys"]
        storeys.append(copy.deepcopy(storeys[-1]) | {"elements": [], "attached": []})
        at = ("storeys", len(storeys) - 1)
        own = [each for each in places(self.tables) if each.location[:2] == at]
        for place in own:
            if isinstance(place.value, str) and place.value in self.tables["unknowns"]:
                self.mark_unknown(place.location)
        return f"Storey {len(storeys)} is like the one below, and has no sensor yet."

    def remove_storey(self, index: int) -> str:
        """Remove a storey with what is on its floor; the floors above move down."""
        floor, done = index + 1, []
        del self.tables["storeys"][index]
        del self.tables["structure"]["modal_damping"][len(self.tables["storeys"]) :]
        for storey in self.tables["storeys"]:
            for element in list(storey["elements"]):
                if (against := element.get("against")) == floor:
                    storey["elements"].remove(element)
                    done.append(f"the {element['kind']} against its floor is removed")
                elif isinstance(against, int) and against > floor:
                    element["against"] -= 1
        channels = self.tables["channels"]
        on_it = [each for each in channels if each.get("floor") == floor]
        if not any(_is_observed(each) for each in channels if each not in on_it):
            on_it = [each for each in on_it if not _is_observed(each)]  # a rig needs one
        for channel in list(channels):
            if channel in on_it:
                done.append(f"channel {channel.get('name')!r} is removed{self._drop_channel(channel)}")
            elif isinstance(channel.get("floor"), int) and channel["floor"] >= floor:
                if channel["floor"] == floor:
                    channel.pop("attached", None)
                channel["floor"] = max(channel["floor"] - 1, 1)
                done.append(f"channel {channel.get('name')!r} is now on floor {channel['floor']}")
        self._declare()
        return f"Storey {floor} is removed: {'; '.join(done)}." if done else f"Storey {floor} is removed."

    def add_matrix(self, kind: str, file: str, variable: str | None = None) -> str:
        """Add a part to a matrix. The first takes the place of the storeys, and floors become dofs."""
        part = {"file": file, "factor": 1.0} | ({"variable": variable} if variable else {})
        _with_files({kind: [part]})
        self.tables.setdefault("matrices", {}).setdefault(kind, []).append(part)
        if not self.tables["storeys"]:
            return ""
        self.tables["storeys"].clear()
        self.tables["structure"].pop("joint_flexibility", None)
        for channel in self.tables["channels"]:
            if floor := channel.pop("floor", 0):
                channel["dof"] = floor
        self._declare()
        return "Matrices now stand in place of the storeys. Check each channel's dof. Undo takes it back."

    def add_element(self, index: int, kind: str) -> str:
        """Add an element to a storey. The numbers that it needs are unknown at first."""
        first = {"force": "k * d", "numbers": {"k": 0.0}} if kind == "formula" else {}
        return self._add(("storeys", index, "elements"), ELEMENTS[kind], {"kind": kind, **first})

    def set_twisting(self, index: int, twists: bool) -> str:
        """Let a floor twist, with a first guess at its inertia; or hold it again."""
        at = ("storeys", index, "inertia")
        if not twists:
            self.set(("storeys", index, "centre"), None)
            return self.set(at, None)
        if read(self.tables, at) is None and (
            guess := likely(self.tables, Place(at, "inertia", "", "", "", None))
        ):
            self.set(at, guess.typical)
        return "Give the floor's inertia, and the place of each element and sensor in the plan."

    def add_attached(self, index: int) -> str:
        """Attach a mass to a floor. Its numbers are unknown at first."""
        return self._add(("storeys", index, "attached"), Attached, {})

    def _add(self, at: Location, table: type[Table], values: Values) -> str:
        (entries := read(self.tables, at)).append(values)
        needed = [key for key, field in table.model_fields.items() if field.is_required()]
        locations = [(*at, len(entries) - 1, key) for key in needed]
        return " ".join(self.mark_unknown(each) for each in locations if place_at(self.tables, each))

    def add_channel(self) -> str:
        """Add a channel like the last one, on the lowest floor that has none, or else on the top one."""
        channels, place = self.tables["channels"], "floor" if self.tables["storeys"] else "dof"
        top, taken = len(self.tables["storeys"]) or 1, [channel.get(place) for channel in channels]
        floor = next((each for each in range(1, top) if each not in taken), top)
        names = {str(channel.get("name")).casefold() for channel in channels}
        choices = [f"{place}{floor}", *(f"channel{len(channels) + n}" for n in range(1, len(channels) + 2))]
        like = {key: channels[-1][key] for key in ("measures", "unit") if key in channels[-1]}
        channels.append({"name": next(each for each in choices if each not in names), place: floor, **like})
        return ""

    def append(self, at: Location, value: Any) -> str:
        """Add an entry to any other list."""
        read(self.tables, at).append(value)
        return self._declare()

    def remove(self, location: Location) -> str:
        """Remove an entry of a list."""
        done = ""
        match location:
            case ("storeys", int(index)):
                return self.remove_storey(index)
            case ("channels", _):
                channel = read(self.tables, location)
                if also := self._drop_channel(channel):
                    done = f"Channel {channel.get('name')!r} is removed{also}."
            case ("storeys", int(index), "attached", int(number)):
                done = self._detach(index + 1, number + 1)
        if location[0] != "channels":
            del read(self.tables, location[:-1])[location[-1]]
        self._declare()
        return done

    def _detach(self, floor: int, number: int) -> str:
        done = []
        for channel in list(self.tables["channels"]):
            if channel.get("floor") != floor or not isinstance(channel.get("attached"), int):
                continue
            if channel["attached"] > number:
                channel["attached"] -= 1
            elif channel["attached"] == number and len(self.tables["channels"]) > 1:
                also = self._drop_channel(channel)
                done.append(f"Channel {channel.get('name')!r} was on that mass, and is removed too{also}.")
        return " ".join(done)

    def _drop_channel(self, channel: Values) -> str:
        """Returns words for what went with it."""
        self.tables["channels"][:] = [each for each in self.tables["channels"] if each is not channel]
        self._follow_channel(channel.get("name"), None)
        return ", with its trigger" if drop_trigger(self.tables, channel) else ""

    def _follow_channel(self, old: str | None, new: str | None) -> None:
        """Rename a channel wherever it is named, or with None forget it."""
        bearers = sum(each.get("name") == old for each in self.tables["channels"])
        if not old or bearers > (1 if new else 0):  # another channel keeps the name
            return
        _follow(self.tables["simulation"]["faults"], "channel", old, new)
        trigger = str(self.tables["daq"].get("trigger", ""))
        spelt = [str(each.get("name")) for each in self.tables["channels"]]
        alike = [name for name in spelt if name.casefold() == trigger.casefold()]
        if new and (trigger == old or alike == [old]):
            self.tables["daq"]["trigger"] = new
        if names := self.tables["filter"].get("bootstrap_channels"):
            names[:] = filter(None, [new if name == old else name for name in names])

    def _declare(self, before: Any = None) -> str:
        """Make [unknowns] list the names in use. `before` is what a new name replaced."""
        unknowns, simulation = self.tables["unknowns"], self.tables["simulation"]
        named = self.names_in_use()
        new, gone = [name for name in named if name not in unknowns], [n for n in unknowns if n not in named]
        for name in gone:
            self._retired[name] = unknowns.pop(name), simulation["actual"].pop(name, None)
            _follow(simulation["changes"], "parameter", name, new[0] if new and name == before else None)
        done = []
        for name in new:
            unknowns[name], actual = self._first_guess(named[name], before)
            self._simulate(name, actual)
            if isinstance(before, str):
                self.was.pop(name, None)
            else:
                self.was[name] = before
                done.append(_range_text(name, unknowns[name].get("range"), named[name].unit))
        return " ".join(done)

    def _first_guess(self, place: Place, before: Any) -> tuple[Values, float | None]:
        unknowns, number = self.tables["unknowns"], central(before)
        if isinstance(before, str) and before in unknowns:  # untied
            return copy.deepcopy(unknowns[before]), self.tables["simulation"]["actual"].get(before)
        if isinstance(before, str) and before in self._retired:  # renamed
            return copy.deepcopy(self._retired[before])
        if number is not None and place.value in self._retired:  # fixed, and now freed again
            unknown = self._retired.pop(place.value)[0]
            low, high = map(central, unknown.get("range") or [number, number])
            if low is not None and high is not None and low <= number <= high:
                return unknown, number
        guess = around(place, number) if number else likely(self.tables, place)
        if guess is None:
            return {}, number
        is_inside = number is not None and guess.low <= number <= guess.high
        return {"range": [guess.low, guess.high]}, number if is_inside else guess.typical

    def _simulate(self, name: str, actual: float | None) -> None:
        if actual is not None and self.tables["daq"].get("device", "sim") == "sim":
            self.tables["simulation"]["actual"][name] = actual


def _follow_formulas(element: Values) -> str:
    """Give a formula element the numbers that its text names."""
    if element.get("kind") != "formula":
        return ""
    try:
        names = names_in(str(element.get("force", "")), str(element.get("state", "")))
    except ValueError:  # the numbers stay while the text is being mended
        return ""
    old = element.get("numbers", {})
    element["numbers"] = {name: old.get(name, 1.0) for name in names}
    new = ", ".join(name for name in names if name not in old)
    return new and f"New in the formula, and 1 until you give a value: {new}."


def _with_files(matrices: Values) -> Values:
    try:
        read_files({"matrices": matrices}, Path())
    except ValueError as error:
        raise RigError(str(error).partition(": ")[2]) from None
    return matrices


def _is_observed(channel: Values) -> bool:
    is_support = not (channel.get("floor") or channel.get("dof")) and channel["measures"] != "base-shear"
    is_input = is_support or channel["measures"] == "force" or channel.get("imposed")
    return channel.get("identify", True) and not is_input and channel["measures"] != "other"


def _follow(entries: list[Values], key: str, old: str, new: str | None) -> None:
    """Rename what the entries name, or with None drop those that name it."""
    entries[:] = [each for each in entries if new or each.get(key) != old]
    for entry in entries:
        if entry.get(key) == old:
            entry[key] = new


def _range_text(name: str, ends: list[float] | None, unit: str) -> str:
    within = (
        f"between {ends[0]:g} and {ends[1]:g} {unit}".rstrip() if ends else "in a range found from the record"
    )
    return f"{name} will be identified {within}."
