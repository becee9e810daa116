"""Decide what turns a column's readings into SI units."""

import re

from labid.errors import RecordError
from labid.formats.contents import Column, NeedsChoice, option
from labid.formats.matching import Source
from labid.formats.text.headings import fold, is_unit, split_heading
from labid.formats.text.remarks import Remarked, remarked_units
from labid.results import Notice
from labid.rig import Rig
from labid.rig.channels import Channel, unit_kind
from labid.units import FACTORS, to_si

_SENSITIVITY = re.compile(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*(m?V|(?i:counts?|LSB))\s*/\s*\(?(.+?)\)?")
# What a column's name says that it holds, by its SI unit.
_QUANTITIES = {
    "m/s^2": "acc",
    "m/s": "vel",
    "m": "dis|pos",
    "N": "force|load",
    "": "gyr|mag|temp|count|index|packet|sample|euler|quat|angle",
}


def _stated_unit(column: Column, channel: Channel | None) -> str:
    """A column's unit; none where the rig takes the brackets of "Accel (roof)" as part of the name."""
    if channel is None or is_unit(column.unit) or split_heading(column.heading)[1] != column.unit:
        return column.unit
    names = [channel.name, *([channel.column] if channel.column and channel.unit else [])]
    return "" if fold(column.heading) in map(fold, names) else column.unit


def settle_bare_unit(source: Source, channel: Channel | None, rig: Rig | None) -> None:
    """Give a column with no unit the one that a comment states, or warn of what points to another."""
    column, table = source.column, source.table
    if _stated_unit(column, channel):
        return
    remarked = remarked_units(table.remarks, column.name)
    if channel is None or rig is None:
        _settle_without_rig(source, remarked)
    elif message := _settle_for_channel(source, channel, rig, remarked):
        table.notices.append(Notice("unit-assumed", channel.name, message))


def _settle_without_rig(source: Source, remarked: Remarked) -> None:
    column, table = source.column, source.table
    named = [si for si, words in _QUANTITIES.items() if re.search(words, fold(column.name))]
    fitting = [unit for unit in remarked.stated if not named or unit_kind(unit) in named]
    fitting = fitting or remarked.unknown
    if len(fitting) == 1:
        column.unit = fitting[0]
        message = (
            f"{table.label}: columns with no unit were read in {column.unit}, which a comment states; "
            "give --unit COLUMN=UNIT for any that is in another"
        )
        table.notices.append(Notice("unit-assumed", "units", message))


def _settle_for_channel(source: Source, channel: Channel, rig: Rig, remarked: Remarked) -> str:
    """Returns the warning to give, or "" if nothing speaks against the channel's unit."""
    column, table = source.column, source.table
    unit = channel.own_unit
    fitting = [each for each in remarked.stated if unit_kind(each) == channel.si_unit]
    fitting = fitting or [each for each in remarked.stated if unit_kind(each) == "V" and channel.sensitivity]
    if column.unit:  # brackets that are part of the channel's name
        message = (
            f"{table.label}: the brackets of {column.heading!r} hold no known unit, so it was read in "
            f"{unit}; give the channel its unit in the rig file"
        )
        return "" if channel.unit else message
    if not remarked.stated:
        fitting = remarked.unknown[:1]  # to be refused
    if len(fitting) == 1 and to_si(fitting[0]) != to_si(unit):
        column.unit = fitting[0]
        return (
            f"{table.label}: {source.label!r} has no unit and was read in {column.unit}, which a comment "
            f"states; confirm it with {option('--unit', channel.name, column.unit)}, or give another"
        )
    if column.counts:
        return (
            f"{table.label}: {source.label!r} is in the recorder's own counts, which were read as {unit}; "
            f"give their size as in {option('--unit', channel.name, f'4000counts/{unit}')}"
        )
    clue = _other_unit(column, channel, rig, remarked.stated + remarked.mentioned)
    if clue and len(fitting) != 1:
        reason, other = clue
        return (
            f"{table.label}: {source.label!r} has no unit and was read in {unit}, but {reason}; say which "
            f"with {option('--unit', channel.name, other)} or {option('--unit', channel.name, unit)}"
        )
    return ""


def _other_unit(column: Column, channel: Channel, rig: Rig, mentioned: list[str]) -> tuple[str, str] | None:
    """What points to another unit than the channel's, and that unit."""
    # As in the presets, a simulated rig's sensitivities say nothing of other programs' files.
    real_sensors = rig.daq.device != "sim" or not rig.simulation.actual
    *stem, ending = re.split(r"[\s_]", column.name)
    clues = {
        "its name ends in {}": [ending] if stem and fold(column.name) != fold(channel.name) else [],
        "the header mentions {}": mentioned,
        "its channel has a sensitivity": ["V"] if channel.sensitivity and real_sensors else [],
    }
    for reason, units in clues.items():
        if fitting := [unit for unit in units if unit_kind(unit) in (channel.si_unit, "V")]:
            others = [unit for unit in fitting if to_si(unit) != to_si(channel.own_unit)]
            return (reason.format(others[0]), others[0]) if others else None
    return None


def warn_of_unused_sign(source: Source, given: str | None, channel: Channel) -> None:
    """A sensitivity is for volts, so its minus sign does nothing to a column in a physical unit."""
    unit = _stated_unit(source.column, channel) if given is None else given
    is_reversed = (channel.sensitivity or 0) < 0 and channel.gain is None
    if (
        is_reversed
        and unit_kind(unit) != "V"
        and not (source.table.calibrated or _SENSITIVITY.fullmatch(unit))
    ):
        message = (
            f"{source.table.label}: {source.label!r} is not in volts, so the negative sensitivity of "
            f"{channel.name!r} was not applied. If the column is still reversed (one that labid exported is "
            "not), give the channel gain = -1"
        )
        source.table.notices.append(Notice("unit-assumed", channel.name, message))


def scale_of(source: Source, given: str | None, channel: Channel | None) -> tuple[str, float]:
    """The unit of a column in the record, and the factor to it. `given` is the user's word for its unit."""
    unit = _stated_unit(source.column, channel) if given is None else given
    known = to_si(unit) or _with_sensitivity(unit, source.column.unit)
    place = f"{source.table.label}, column {source.label!r}"
    if channel is None:
        if given and not known:
            raise NeedsChoice(
                f"{place}: --unit gives the unknown unit {given!r}; use one such as mm, in/s, g, "
                "kN, 100mV/g or 16384counts/g",
                "--unit",
            )
        return known or (unit, 1.0)
    if not unit or unit == channel.unit:
        return channel.si_unit, channel.si_factor
    if known and known[0] == channel.si_unit:
        return known
    own = channel.own_unit
    if known and known[0] == "V":
        if channel.sensitivity:
            return channel.si_unit, known[1] / channel.sensitivity * channel.si_factor
        raise NeedsChoice(
            f"{place} is in volts, and the rig's channel {channel.name!r} has no sensitivity; add one to the "
            f"rig file, or give it as in {option('--unit', source.label, f'10V/{own}')}",
            "--unit",
        )
    problem = (
        f"is in {unit}, but {channel.name!r} measures {channel.measures}"
        if known
        else f"has the unknown unit {unit!r}"
    )
    raise NeedsChoice(
        f"{place} {problem}; check the rig file, or give the right unit as in "
        f"{option('--unit', source.label, own)} "
        f"(one of {', '.join(FACTORS.get(channel.si_unit, [own]))}, or a sensitivity such as 100mV/{own})",
        "--unit",
    )


def _with_sensitivity(text: str, file_unit: str) -> tuple[str, float] | None:
    """`100 mV/g` says that a column is a voltage, and what it stands for; `16384 counts/g` likewise."""
    found = _SENSITIVITY.fullmatch(text.strip())
    measured = found and to_si(found[3])
    if not found or not measured:
        return None
    try:
        per_volt = measured[1] / (float(found[1]) * FACTORS["V"].get(found[2], 1.0))
    except (ValueError, ZeroDivisionError):
        raise RecordError(f"{text!r} is no sensitivity; write one such as 100mV/g") from None
    volts = to_si(file_unit) if found[2] in FACTORS["V"] else None
    return measured[0], per_volt * (volts[1] if volts and volts[0] == "V" else 1.0)
