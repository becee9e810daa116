"""A new rig from a few answers, or from the columns of a file."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from labid.errors import RigError
from labid.rig.channels import MOTIONS, unit_kind
from labid.rig.draft import Draft
from labid.rig.files import rig_from_dict, rig_to_dict
from labid.rig.places import Values, si_unit_of
from labid.rig.schema import Rig

_BY_UNIT = {"m": "displacement", "m/s": "velocity", "m/s^2": "acceleration", "N": "force"}
_BY_NAME = {
    "shear": "base-shear",
    "drift": "drift",
    r"acc": "acceleration",
    r"\bvel|geophone": "velocity",
    r"\bdisp|\bpos|lvdt|laser": "displacement",
    r"force|\bload|hammer": "force",
}
_TABLE = r"\b(base|table|ground|shaker?|input|ag|ug|xg)\b"
_TOP = r"\b(top|roof)\b"
_FLOOR = r"\b(?:floor|store?y|level|fl|f|mass|m|acc\w*|vel\w*|disp\w*|drift|[auvxd]) ?(\d+)\b"
_SIMULATED_TOP_HZ = 11.0  # within the usual band
_SIMULATED_RATIO = 0.01


@dataclass(frozen=True)
class Sensor:
    """A channel of a new rig."""

    name: str
    floor: int | None  # 0 is the table; None leaves a file's column out
    measures: str  # "" where a file does not tell
    unit: str = ""
    is_guessed: bool = False  # its floor comes from the order of the file's columns alone


def sensor_on(floor: int, measures: str, unit: str = "") -> Sensor:
    """A sensor that is named after its place."""
    return Sensor(f"floor{floor}" if floor else "table", floor, measures, unit)


def sensors_from_columns(
    names: Sequence[str], units: Sequence[str], storeys: int | None = None
) -> list[Sensor]:
    """A sensor for each column, as far as its name and unit tell. The user must check them."""
    words = [re.sub(r"[\W_]+", " ", name).casefold() for name in names]
    sensors = [_sensor(*each) for each in zip(names, words, units, strict=True)]
    placed = {sensor.floor for sensor in sensors} - {None}
    is_motion = [sensor.measures not in ("force", "base-shear") for sensor in sensors]
    has_input = any(s.measures == "force" or (s.floor == 0 and s.measures != "base-shear") for s in sensors)
    count = sum(is_motion) - (0 in placed or not has_input)
    top = storeys or max([count, 1, *filter(None, placed)])
    # With no input named, the first column is the table, if there are enough for that.
    free = [n for n in range(int(has_input or count < top), top + 1) if n not in placed]
    for index, sensor in enumerate(sensors):
        if sensor.floor is None and re.search(_TOP, words[index]):
            sensors[index] = replace(sensor, floor=top)
            free = [each for each in free if each != top]
    for index, sensor in enumerate(sensors):
        if sensor.floor is None and sensor.measures == "force":
            sensors[index] = replace(sensor, floor=1, is_guessed=top > 1)
        elif sensor.floor is None and free:
            sensors[index] = replace(sensor, floor=free.pop(0), is_guessed=True)
        elif sensor.floor is not None and sensor.floor > top:
            sensors[index] = replace(sensor, floor=None)
    return sensors


def _sensor(name: str, words: str, unit: str) -> Sensor:
    by_unit = _BY_UNIT.get(unit_kind(unit), "")
    by_name = next((measures for pattern, measures in _BY_NAME.items() if re.search(pattern, words)), "")
    measures = by_name if by_name and (not by_unit or si_unit_of(by_name) == si_unit_of(by_unit)) else by_unit
    number = re.search(_FLOOR, words)
    floor = int(number[1]) if number else None
    if measures == "base-shear" or re.search(_TABLE, words):
        floor = 0
    if measures == "force" and floor == 0:  # a force acts at a floor
        floor = None
    return Sensor(name, floor, measures, unit if by_unit else "")


def new_rig(
    masses: Sequence[float | Values],
    sensors: Sequence[Sensor],
    *,
    stiffness: float | None = None,
    name: str = "New rig",
) -> Rig:
    """A frame of these masses (kg, from the ground up), with every stiffness and damping unknown.

    A first `stiffness` (N/m) of a storey sets their ranges, the drive's band and the rate. Without one, the
    ranges are found from the record. The simulator gets a frame that the drive suits, for a rehearsal.
    """
    used = [sensor for sensor in sensors if sensor.floor is not None]
    if unsaid := [repr(sensor.name) for sensor in used if not sensor.measures]:
        raise RigError(f"nothing tells what {', '.join(unsaid)} measures; say which of {', '.join(MOTIONS)}")
    if stiffness is not None and not 0 < stiffness < math.inf:
        raise RigError(f"the first stiffness is {stiffness:g}; give a number above 0, in N/m")
    numbers = range(1, len(masses) + 1)
    tables = {
        "name": name,
        "storeys": [{"mass": masses[n - 1], "stiffness": f"k{n}", "damping": f"c{n}"} for n in numbers],
        "unknowns": {f"{letter}{n}": {} for letter in "kc" for n in numbers},
        "channels": [_channel(sensor) for sensor in used],
    }
    rig = rig_from_dict(tables, "")
    draft, mean_mass = Draft(rig_to_dict(rig)), sum(float(each.mass) for each in rig.storeys) / len(masses)
    # The lowest and highest frequency of a uniform chain, over that of one storey by itself.
    lowest, highest = (2 * math.sin(math.pi * n / (4 * len(masses) + 2)) for n in (1, 2 * len(masses) - 1))
    typical = stiffness or mean_mass * (2 * math.pi * _SIMULATED_TOP_HZ / highest) ** 2
    critical = 2 * math.sqrt(typical * mean_mass)
    for n in numbers:
        draft.tables["simulation"]["actual"] |= {
            f"k{n}": _short(typical),
            f"c{n}": _short(_SIMULATED_RATIO * critical / lowest),
        }
        if stiffness:
            draft.set_stiffness([n - 1], stiffness)
            draft.tables["unknowns"][f"c{n}"] = {"range": [0.0, _short(0.1 * critical / lowest)]}
    storey_hz = math.sqrt(typical / mean_mass) / (2 * math.pi)
    band = [_short(lowest * storey_hz / 3), _short(1.25 * highest * storey_hz)]
    draft.tables["excitation"]["band"] = band if stiffness else [min(band[0], 1.0), 14.0]
    rates = (500, 1000, 2000, 5000, 10_000, 20_000, 50_000)
    draft.tables["daq"]["rate"] = next((rate for rate in rates if rate >= 15 * band[1]), rates[-1])
    return rig_from_dict(draft.tables, "")


def _channel(sensor: Sensor) -> Values:
    channel: Values = {
        "name": sensor.name,
        "measures": sensor.measures,
        "floor": sensor.floor,
        "unit": sensor.unit,
    }
    if re.search("[/#]", sensor.name):  # a label that tells apart columns of one name, as in several files
        return channel | {"column": sensor.name}
    return channel


def _short(value: float) -> float:
    return float(f"{value:.2g}")
