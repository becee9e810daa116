"""Change or drop a channel in a rig's tables, so that no number comes to mean something else."""

from typing import Any

from labid.errors import RigError
from labid.rig.places import Values, si_unit_of
from labid.units import FACTORS, to_si
from labid.words import listed

# The power of the channel's unit in each of its numbers.
_POWERS = {"noise": 1, "offset": 1, "offset_drift": 1, "limit": 1, "sensitivity": -1}


def units_for(channel: Values) -> list[str]:
    """The units that suit what a channel measures, SI first."""
    return list(FACTORS[si_unit_of(channel["measures"])])


def change_unit(tables: Values, channel: Values, unit: str) -> str:
    """Give one of the channels in `tables` another unit and convert its numbers; returns what was done."""
    si_unit = si_unit_of(channel["measures"])
    old, new = channel.get("unit") or si_unit, unit or si_unit
    before, after = to_si(old), to_si(new)
    if channel["measures"] == "other":  # any unit will do, and its numbers are the user's to change
        channel["unit"] = unit
        return ""
    if before is None or after is None or after[0] != si_unit:
        remedy = ", and give a sensor's volts as its sensitivity" if after and after[0] == "V" else ""
        raise RigError(
            f"the unit {new!r} does not fit {channel['measures']}; "
            f"use one of {', '.join(units_for(channel))}{remedy}"
        )
    factor, keys = before[1] / after[1], [key for key in _POWERS if key in channel]
    name = channel.get("offset")
    is_unknown = isinstance(name, str) and name in tables["unknowns"]
    if factor != 1 and is_unknown and sum(each.get("offset") == name for each in tables["channels"]) > 1:
        raise RigError(f"its offset {name!r} is shared with another channel; give it its own first")
    channel["unit"] = unit
    if factor == 1:
        return ""
    for key in keys:
        channel[key] = _scaled(channel[key], factor ** _POWERS[key])
    if _triggers(tables, channel):
        tables["daq"]["trigger_level"] = _scaled(tables["daq"]["trigger_level"], factor)
        keys.append("trigger_level")
    if is_unknown:
        _scale_unknown(tables, str(name), factor)
    return f"its {_listed(keys)} converted from {old} to {new}" if keys else ""


def _scale_unknown(tables: Values, name: str, factor: float) -> None:
    """Scale an unknown's range and prior, and the values that the simulator gives it."""
    simulation = tables["simulation"]
    tables["unknowns"][name].update(_scaled(tables["unknowns"][name], factor))
    if name in simulation["actual"]:
        simulation["actual"][name] = _scaled(simulation["actual"][name], factor)
    for change in simulation["changes"]:
        if change.get("parameter") == name and "value" in change:
            change["value"] = _scaled(change["value"], factor)


def change_quantity(tables: Values, channel: Values, measures: str) -> str:
    """Make a channel measure something else, and clear the numbers that no longer fit; returns which."""
    old, si_unit = si_unit_of(channel["measures"]), si_unit_of(measures)
    channel["measures"] = measures
    if old == si_unit:
        return ""
    unit, channel["unit"] = channel.get("unit") or old, si_unit
    keys = [key for key in _POWERS if channel.pop(key, None) is not None]
    if _triggers(tables, channel):
        keys.append("trigger_level")
        del tables["daq"]["trigger_level"]
    return f"its {_listed(keys)} cleared, as {unit} does not fit {measures}" if keys else ""


def drop_trigger(tables: Values, gone: Values) -> bool:
    """Clear the trigger if it waited for a channel that has left `tables`. The run still only acquires."""
    daq = tables["daq"]
    trigger = str(daq.get("trigger", "")).casefold()
    others = [str(each.get("name")).casefold() for each in tables["channels"]]
    if not trigger or trigger != str(gone.get("name")).casefold() or trigger in others:
        return False
    daq["trigger"] = ""
    for key in ("trigger_level", "trigger_timeout"):
        daq.pop(key, None)
    return True


def _triggers(tables: Values, channel: Values) -> bool:
    """Whether the trigger's level is in this channel's unit."""
    daq = tables["daq"]
    return (
        "trigger_level" in daq and str(daq.get("trigger")).casefold() == str(channel.get("name")).casefold()
    )


def _scaled(value: Any, factor: float) -> Any:
    if isinstance(value, dict):
        return {key: _scaled(each, factor) for key, each in value.items()}
    if isinstance(value, list):
        return [_scaled(each, factor) for each in value]
    if not isinstance(value, int | float):
        return value
    # Short enough to read, and a change there and back gives the number that was typed.
    exact = value * factor
    short = float(f"{exact:.6g}")
    return short if abs(short - exact) <= 2e-9 * abs(exact) else float(f"{exact:.10g}")


def _listed(keys: list[str]) -> str:
    keys = [key.replace("_", " ") for key in keys]
    return f"{listed(keys)} {'were' if len(keys) > 1 else 'was'}"
