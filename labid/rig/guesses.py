"""A name and a first range for a new unknown, from what the rest of the rig says about its size."""

import math
import re
from collections.abc import Collection
from typing import NamedTuple

from labid.rig.places import Place, Values, central, channel_unit, read
from labid.units import to_si

_SYMBOLS = {"mass": "m", "stiffness": "k", "damping": "c"}
_NAMES = {
    "force": "friction",
    "joint_flexibility": "joint",
    "modal_damping": "zeta",
    "rayleigh_mass": "rayleigh_m",
    "rayleigh_stiffness": "rayleigh_k",
}
_USUAL_RAD_S = 40.0  # of a storey by itself, in a laboratory frame
_USUAL_DRIFT_M = 0.002
_USUAL_RADIUS_M = 0.12  # of gyration


class Guess(NamedTuple):
    """A range, and a value in it for the simulator."""

    low: float
    typical: float
    high: float


def name_for(tables: Values, place: Place, taken: Collection[str]) -> str:
    """A name that tells the place, such as k2, kw1 or delay_floor3, and is not taken."""
    top, *rest = place.location
    if top == "channels":
        owner = re.sub(r"\W+", "_", str(read(tables, (top, rest[0], "name")))).strip("_")
        name = "_".join(map(str, [*rest[1:], owner if f"_{owner}".isidentifier() else int(rest[0]) + 1]))
    elif place.key == "numbers":
        name = f"{rest[-1]}_{int(rest[0]) + 1}"
    elif top == "matrices":
        name = f"{_SYMBOLS[str(rest[0])]}{int(rest[1]) + 1}"
    elif top == "storeys":
        letter = "a" if "attached" in rest else place.kind[:1]
        symbol = _SYMBOLS[place.key] + letter if place.key in _SYMBOLS else _NAMES.get(place.key, place.key)
        name = f"{symbol}{int(rest[0]) + 1}"
    else:
        name = _NAMES.get(place.key, place.key) + (str(rest[-1] + 1) if isinstance(rest[-1], int) else "")
    names = [name, *(f"{name}_{number}" for number in range(2, len(taken) + 2))]
    return next(each for each in names if each not in taken)


def around(place: Place, number: float) -> Guess:
    """Half to twice a number that the user gave."""
    low, high = sorted((number / 2, number * 2))
    return Guess(low, number, min(high, 1.0) if place.key == "modal_damping" and number < 1 else high)


def likely(tables: Values, place: Place) -> Guess | None:
    """What a number is likely to be where none was given; None if nothing tells."""
    guess = (_of_sensor if place.location[0] == "channels" else _of_structure)(tables, place)
    return guess and Guess(*(float(f"{each:.2g}") for each in guess))


def _size(tables: Values, storey: int, key: str) -> float | None:
    """A storey's number or the middle of its range, or else that of the nearest storey which has one."""
    for index in sorted(range(len(tables["storeys"])), key=lambda index: abs(index - storey)):
        value = tables["storeys"][index].get(key)
        ends = read(tables, ("unknowns", value, "range")) if isinstance(value, str) else [value, value]
        low, high = map(central, ends or [None, None])
        if low is not None and high is not None and high > 0:
            return math.sqrt(low * high) if low > 0 else high / 2
    return None


def _of_structure(tables: Values, place: Place) -> Guess | None:
    index = int(place.location[1]) if place.location[0] == "storeys" else 0
    mass = _size(tables, index, "mass") or 1.0
    stiffness = _size(tables, index, "stiffness") or mass * _USUAL_RAD_S**2
    first_rad_s = 2 * math.sqrt(stiffness / mass) * math.sin(math.pi / (4 * len(tables["storeys"]) + 2))
    if is_attached := "attached" in place.location:  # as a tuned mass damper
        mass = central(read(tables, (*place.location[:-1], "mass"))) or mass / 20
        stiffness = abs(mass) * first_rad_s**2
    critical, drift = 2 * math.sqrt(abs(stiffness * mass)), _USUAL_DRIFT_M
    by_key = {
        "factor": Guess(0.5, 1, 2),
        "inertia": Guess(
            mass * _USUAL_RADIUS_M**2 / 4, mass * _USUAL_RADIUS_M**2, 4 * mass * _USUAL_RADIUS_M**2
        ),
        **dict.fromkeys(("centre", "at"), Guess(-_USUAL_RADIUS_M / 3, 0, _USUAL_RADIUS_M / 3)),
        "joint_flexibility": Guess(0, 0.1, 2),
        "yield_force": Guess(0.05 * stiffness * drift, 0.5 * stiffness * drift, 2 * stiffness * drift),
        "hardening": Guess(0, 0.1, 1),
        "coefficient": Guess(0, 0.01 * critical, 0.2 * critical),
        "alpha": Guess(0.1, 0.5, 2),
        "modal_damping": Guess(0, 0.01, 0.1),
        "rayleigh_mass": Guess(0, 0.02 * first_rad_s, 0.2 * first_rad_s),
        "rayleigh_stiffness": Guess(0, 0.01 / first_rad_s, 0.1 / first_rad_s),
    }
    is_added = bool(place.kind)  # an element may turn out to be absent, so its range starts at 0
    ratio = 0.05 if is_added or is_attached else 0.01
    by_unit = {
        "kg": Guess(mass / 4, mass, 4 * mass),
        "N/m": Guess(0, stiffness, 10 * stiffness)
        if is_added
        else Guess(stiffness / 4, stiffness, 4 * stiffness),
        "N s/m": Guess(0, ratio * critical, 10 * ratio * critical),
        "N/m^3": Guess(0, 0.1 * stiffness / drift**2, stiffness / drift**2),
        "N": Guess(0, 0.02 * stiffness * drift, 0.2 * stiffness * drift),
        "m": Guess(drift / 20 if place.sign == "positive" else 0, drift / 4, 2 * drift),
        "m/s": Guess(1e-4, 1e-3, 1e-2),
        "1/m^n": Guess(-2 / drift, 0, 2 / drift) if place.sign == "any" else Guess(0, 1 / drift, 5 / drift),
        "": Guess(0.5, 1, 2),
    }
    return by_key.get(place.key) or by_unit.get(place.unit)


def _of_sensor(tables: Values, place: Place) -> Guess | None:
    channel, rate = tables["channels"][place.location[1]], central(tables["daq"].get("rate")) or 500.0
    si_unit, factor = to_si(channel_unit(channel)) or ("", 1.0)
    offset = {"m": 0.01, "m/s": 0.05, "m/s^2": 1.0}.get(si_unit, 10.0) / factor
    return {
        "offset": Guess(-offset, 0, offset),
        "gain": Guess(0.5, 1, 2),
        "delay": Guess(-0.02, 0, 0.02),
        "high_pass": Guess(0, 0.5, 3),
        "low_pass": Guess(rate / 50, rate / 5, rate / 2),
        "frequency": Guess(1, 4.5, 20),
        "damping": Guess(0.2, 0.7, 1.2),
    }.get(place.key)
