"""The remedies for channels: their wiring, their calibration and their dynamics."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

from labid.diagnosis.remedy import Number, Remedy, new_name
from labid.rig import Rig
from labid.rig.channels import MOTIONS, Channel, Geophone
from labid.rig.numbers import is_linear
from labid.rig.schema import Location
from labid.units import FACTORS

_PLACE = ("floor", "attached", "relative", "at", "along", "dof", "support", "imposed")
_SENSOR = ("measures", "unit", "noise", "offset", "sensitivity", "limit")
_NEAR_UNIT = 0.15  # in the logarithm
_LONGEST_DELAY = 30.0  # samples


def _on(rig: Rig, columns: Sequence[int], code: str, keys: dict[str, Any], **more: Any) -> Remedy:
    """A remedy that sets the same keys on some channels."""
    settings: dict[Location, Any] = {("channels", i, key): keys[key] for i in columns for key in keys}
    # Against a single output, a fault of the input is the opposite fault of that output.
    doubt = 0.5 * (len(rig.observed) == 1 and rig.channels[columns[0]].is_input)
    subject = ", ".join(rig.channels[column].name for column in columns)
    return Remedy(code, subject, settings=settings, doubt=doubt, **more)


def _name(rig: Rig, columns: Sequence[int], key: str) -> str:
    if len(columns) > 1:
        return new_name(rig, "common" if len(columns) > len(rig.observed) else "floors", key)
    names = [new_name(rig, channel.name, key) for channel in rig.channels]
    own = names[columns[0]]
    return own if names.count(own) == 1 else new_name(rig, own, columns[0])


def _known_gain(channel: Channel) -> float:
    return 1.0 if channel.gain is None else float(channel.gain)


def sign(rig: Rig, column: int) -> Remedy:
    """The sensor faces the other way."""
    return _on(rig, [column], "sign", {"gain": -_known_gain(rig.channels[column])})


def gain(rig: Rig, column: int, factor: float = 1.0) -> Remedy:
    """It reads too much or too little, by about this factor."""
    name, start = _name(rig, [column], "gain"), factor * _known_gain(rig.channels[column])
    low, high = sorted([start / 3, start * 3])
    keys = {"gain": name} | ({} if 0.3 < factor < 3 else {"noise": None})
    return _on(
        rig,
        [column],
        "gain",
        keys,
        numbers={name: Number(start, low, high, abs(start), start - start / factor)},
    )


def units(rig: Rig, column: int, factor: float) -> Iterator[Remedy]:
    """It is in another unit, one that makes it read about `factor` times too much."""
    channel, seen = rig.channels[column], set[float]()
    for unit, size in FACTORS[channel.si_unit].items():
        exact = float(f"{channel.si_factor / size:.7g}")
        if exact not in seen and abs(math.log(exact / factor)) < _NEAR_UNIT < abs(math.log(exact)):
            seen.add(exact)
            yield _on(rig, [column], "unit", {"gain": exact * _known_gain(channel), "noise": None}, form=unit)


def delay(rig: Rig, column: int, rate_hz: float, about_s: float = 0.0) -> Remedy:
    """It is read late or early."""
    name, start = _name(rig, [column], "delay"), float(rig.channels[column].delay or 0.0) + about_s
    reach = _LONGEST_DELAY / rate_hz
    number = Number(start, start - reach, start + reach, 5 / rate_hz, about_s)
    return _on(rig, [column], "delay", {"delay": name}, numbers={name: number})


def _like(rig: Rig, columns: Sequence[int]) -> tuple[str, ...]:
    return tuple(_name(rig, [column], "high_pass") for column in columns)


def high_pass(rig: Rig, columns: Sequence[int], lowest_hz: float) -> Remedy:
    """They are AC-coupled, with one corner. `lowest_hz` is the structure's first frequency."""
    name, start = _name(rig, columns, "high_pass"), float(rig.channels[columns[0]].high_pass or 0.0)
    numbers = {name: Number(start, 0.0, start + 4 * lowest_hz, lowest_hz)}
    like = _like(rig, columns) if len(columns) > 1 else ()
    return _on(rig, columns, "high-pass", {"high_pass": name}, numbers=numbers, like=like)


def geophone(rig: Rig, columns: Sequence[int], about_hz: float) -> Remedy:
    """They are geophones of one kind."""
    frequency, damping = (_name(rig, columns, f"geophone_{key}") for key in ("frequency", "damping"))
    numbers = {
        frequency: Number(about_hz, about_hz / 5, about_hz * 5),
        damping: Number(0.65, 0.1, 1.5),
    }
    keys = {"geophone": Geophone(frequency=frequency, damping=damping)}
    return _on(rig, columns, "geophone", keys, numbers=numbers)


def columns_of(remedy: Remedy) -> list[int]:
    """The channels that a remedy sets keys on."""
    return list(dict.fromkeys(int(place[1]) for place in remedy.settings if place[0] == "channels"))


def is_small(remedy: Remedy) -> bool:
    """Whether it is a sensor's, and was grown from nothing and not found as a gross fault."""
    return bool(columns_of(remedy) and remedy.numbers) and not any(n.ahead for n in remedy.numbers.values())


def is_free(channel: Channel, key: str) -> bool:
    """Whether a remedy may set this key: it is no unknown already, and the channel is in use."""
    return channel.identify and not isinstance(getattr(channel, key), str)


def is_unfiltered(channel: Channel) -> bool:
    """Whether it is in use, and has neither a high-pass nor a geophone's response."""
    return channel.identify and not (channel.high_pass or channel.geophone)


def groups(rig: Rig) -> list[list[int]]:
    """The channels that may share a fault: each alone, the outputs together, and all together."""
    used = [column for column, channel in enumerate(rig.channels) if channel.identify]
    outputs = [column for column in used if not rig.channels[column].is_input]
    found = [[column] for column in used] + [outputs] * (len(outputs) > 1)
    # What all channels share cancels, unless the structure is nonlinear.
    return found + [used] * (len(used) > len(outputs) and not is_linear(rig))


def small_faults(rig: Rig, rate_hz: float, lowest_hz: float) -> Iterator[Remedy]:
    """Those that can grow from nothing, so that a score test finds them."""
    for column, channel in enumerate(rig.channels):
        if is_free(channel, "gain"):
            yield gain(rig, column)
        # One channel keeps the clock.
        if is_free(channel, "delay") and sum(is_free(each, "delay") for each in rig.channels) > 1:
            yield delay(rig, column, rate_hz)
    for columns in groups(rig):
        channels = [rig.channels[column] for column in columns]
        if all(map(is_unfiltered, channels)) or (len(columns) == 1 and is_free(channels[0], "high_pass")):
            yield high_pass(rig, columns, lowest_hz)


def swap(rig: Rig, first: int, second: int) -> Remedy:
    """Two channels have each other's signals."""
    pair = rig.channels[first], rig.channels[second]
    keys = _PLACE + (_SENSOR if pair[0].quantity != pair[1].quantity else ("measures",))
    settings: dict[Location, Any] = {
        ("channels", column, key): getattr(other, key)
        for column, other in zip((first, second), reversed(pair), strict=True)
        for key in keys
    }
    return Remedy("swapped", f"{pair[0].name}, {pair[1].name}", settings=settings)


def miswirings(rig: Rig) -> Iterator[Remedy]:
    """Those that are either there or not, but for units."""
    used = [column for column, channel in enumerate(rig.channels) if channel.identify]
    yield from (sign(rig, column) for column in used if is_free(rig.channels[column], "gain"))
    yield from (swap(rig, *pair) for pair in combinations(used, 2))
    for columns in groups(rig) + [used] * is_linear(rig):
        channels = [rig.channels[column] for column in columns]
        if any(each.measures not in MOTIONS or isinstance(each.offset, str) for each in channels):
            continue
        if not any(each.is_input for each in channels) and sum(each.is_support for each in rig.channels) == 1:
            relative = not channels[0].relative
            yield _on(rig, columns, "relative", {"relative": relative}, form="" if relative else "absolute")
        for motion in MOTIONS if len({each.measures for each in channels}) == 1 else ():
            if motion != channels[0].measures and (len(columns) < len(used) or not is_linear(rig)):
                keys = {"measures": motion, "unit": "", "noise": None, "offset": None}
                yield _on(rig, columns, "quantity", keys, form=motion)
