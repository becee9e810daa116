"""The command init."""

import re
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from labid.cli import options
from labid.cli.terminal import is_terminal, print_json, say, show, tell
from labid.errors import RigError
from labid.output import check_output, check_text

if TYPE_CHECKING:
    from labid.rig import Rig
    from labid.rig.building import Sensor

_MOTIONS = ("acceleration", "velocity", "displacement")
_SECTION = re.compile(r"(?:(\d+\.?\d*)\s*[x×]\s*)?(\d+\.?\d*)")


def _numbers(text: str, kind: click.ParamType, option: str) -> list[Any]:
    try:
        return [kind.convert(each, None, None) for each in re.split(r"\s*,\s*|\s+", text.strip())]
    except click.BadParameter as error:
        raise click.BadParameter(error.message, param_hint=option) from None


def _ask(question: str, option: str, **how: Any) -> Any:
    if not is_terminal(sys.stdin):
        raise click.UsageError(f"Give {option}: {question[:1].lower()}{question[1:]}.")
    return click.prompt(question, err=True, **how)


def _masses(text: str | None, storeys: int | None) -> list[float]:
    if text is None:
        if storeys is None and is_terminal(sys.stdin):
            storeys = _ask("Storeys", "--storeys", type=click.IntRange(1, 200))
        text = _ask("The floors' masses in kg, from the ground up", "--masses")
    if re.search(r",\d+\s+\d|(?<![\d.])0,\d", text):
        raise click.BadParameter("write each mass with a decimal point, as in 1.87.", param_hint="--masses")
    masses = _numbers(text, options.Number(positive=True), "--masses")
    if storeys and len(masses) not in (1, storeys):
        message = f"there are {len(masses)} for {storeys} storeys; give one for each, or one for all."
        raise click.BadParameter(message, param_hint="--masses")
    return masses * storeys if storeys and len(masses) == 1 else masses


def _stiffness(stiffness: float | None, material: str, wall: float | None, **given: Any) -> float | None:
    from labid.rig.columns import MATERIALS, Columns

    if wall is None and not any(given.values()):
        return stiffness
    if stiffness or not all(given.values()):
        raise click.UsageError("Give either --stiffness, or all of --columns, --section and --length.")
    if not (sides := _SECTION.fullmatch(given["section"].strip())):
        raise click.BadParameter("give WIDTHxDEPTH in mm, as in 25x3, or a diameter.", param_hint="--section")
    if material not in MATERIALS:
        raise click.BadParameter(f"use one of {', '.join(MATERIALS)}.", param_hint="--material")
    width = float(sides[1]) / 1e3 if sides[1] else None
    length, depth = given["length"] / 1e3, float(sides[2]) / 1e3
    return Columns(
        given["columns"], length, depth, width, MATERIALS[material], wall and wall / 1e3
    ).stiffness()


def _asked_sensors(
    storeys: int, measures: str | None, table: str | None, floors: str | None
) -> "list[Sensor]":
    from labid.rig.building import sensor_on

    if measures is None:
        measures = _ask("What the floors' sensors measure", "--measures", type=click.Choice(_MOTIONS))
        choices = click.Choice([*_MOTIONS, "none"])
        table = table or _ask("What the table's sensor measures", "--table", type=choices, default=measures)
        floors = floors or _ask("The floors that have a sensor", "--floors", default="all")
    if floors is None or floors == "all":
        numbers = list(range(1, storeys + 1))
    else:
        numbers = _numbers(floors, click.IntRange(1, storeys), "--floors")
    on_table = [] if table == "none" else [sensor_on(0, table or measures)]
    return on_table + [sensor_on(number, measures) for number in dict.fromkeys(numbers)]


def _file_sensors(
    files: tuple[Path, ...], storeys: int, measures: str | None, table: str | None, floors: str | None
) -> "list[Sensor]":
    from labid.formats import preview_file
    from labid.rig.building import sensors_from_columns
    from labid.units import to_si

    preview = preview_file(files)
    sensors = sensors_from_columns(preview.names, preview.units, storeys)
    if floors is not None:
        places = floors.replace(",", " ").split()
        if len(places) != len(sensors):
            message = f"give a floor, or - to leave it out, for each of {', '.join(preview.names)}."
            raise click.BadParameter(message, param_hint="--floors")
        numbers = [
            None if n == "-" else _numbers(n, click.IntRange(0, storeys), "--floors")[0] for n in places
        ]
        sensors = [replace(s, floor=n, is_guessed=False) for s, n in zip(sensors, numbers, strict=True)]
    for index, (sensor, unit) in enumerate(zip(sensors, preview.units, strict=True)):
        if sensor.floor is None or (sensor.floor == 0 and table == "none"):
            sensors[index] = replace(sensor, floor=None)
            tell(f"The column {sensor.name!r} is left out; --floors gives each column its floor.", "yellow")
            continue
        if not sensor.measures:
            said = (table if sensor.floor == 0 else None) or measures
            said = said or _ask(f"What {sensor.name!r} measures", "--measures", type=click.Choice(_MOTIONS))
            sensors[index] = replace(sensor, measures=said)
        if (to_si(unit) or ("",))[0] == "V":
            tell(f"The column {sensor.name!r} is in volts; add its sensitivity to the rig file.", "yellow")
    if any(sensor.is_guessed for sensor in sensors):
        tell("Floors were taken from the order of the columns. Check them, or give --floors.", "yellow")
    return sensors


def _show(rig: "Rig", output: Path, stiffness: float | None) -> None:
    from labid.tables import Table

    say(f"Wrote {output}, with the unknowns {', '.join(rig.unknowns)}", bold=True)
    if stiffness:
        say(f"Their ranges come from a first stiffness of {stiffness:.4g} N/m.")
    rows = [[c.name, str(c.floor or "table"), c.measures, c.own_unit] for c in rig.channels]
    show(Table("Channels", ("Name", "Floor", "Measures", "Unit"), "llll", rows))


@click.command()
@click.argument("files", metavar="[RECORD]...", nargs=-1, type=options.FILE)
@options.output("The new rig file; rig.toml by default.")
@click.option("--masses", metavar="KG,...", help="The floors' masses, from the ground up.")
@click.option("--storeys", type=click.IntRange(1, 200), metavar="N", help="With one mass that all have.")
@click.option("--measures", type=click.Choice(_MOTIONS), help="What the sensors measure.")
@click.option("--table", type=click.Choice([*_MOTIONS, "none"]), help="The table's sensor, if it differs.")
@click.option("--unit", metavar="UNIT", help="Their unit, such as g, where a file gives none; SI by default.")
@click.option("--floors", metavar="N,...", help="Floors with a sensor; for a file, each column's floor or -.")
@click.option("--stiffness", type=options.Number(positive=True), metavar="N/M", help="A storey's, roughly.")
@click.option(
    "--columns", type=click.IntRange(1), metavar="N", help="Columns in a storey, for a first stiffness."
)
@click.option("--section", metavar="MM", help="Their width x depth along the shaking, or their diameter.")
@click.option(
    "--wall", type=options.Number(positive=True), metavar="MM", help="Their wall, if they are tubes."
)
@click.option("--length", type=options.Number(positive=True), metavar="MM", help="Their free length.")
@click.option("--material", default="aluminium", metavar="NAME", help="Such as steel; aluminium by default.")
@click.option("--name", default="New rig", metavar="TEXT", help="A title for windows and reports.")
@options.overwrite
@options.as_json
def init(
    files: tuple[Path, ...],
    output: Path | None,
    masses: str | None,
    storeys: int | None,
    measures: str | None,
    table: str | None,
    unit: str | None,
    floors: str | None,
    name: str,
    overwrite: bool,
    as_json: bool,
    **first: Any,
) -> None:
    """Write a rig file from a few questions.

    Every stiffness and damping is unknown. With a RECORD, its columns become the channels. What no option
    answers is asked for.
    """
    output = output or Path("rig.toml")
    check_output(output, overwrite=overwrite, inputs=files)
    check_text(name, "--name")
    if output.suffix.lower() != ".toml":
        raise RigError(f"{output}: this command writes a rig file; end the name in .toml")

    from labid.rig import rig_to_dict, save_rig
    from labid.rig.building import new_rig
    from labid.rig.places import si_unit_of
    from labid.units import to_si

    stiffness, weighed = _stiffness(**first), _masses(masses, storeys)
    answers = (len(weighed), measures, table, floors)
    sensors = _file_sensors(files, *answers) if files else _asked_sensors(*answers)
    if unit:
        si_unit = (to_si(unit) or ("",))[0]
        fits = [bool(each.measures) and si_unit_of(each.measures) == si_unit for each in sensors]
        if not any(fits):
            raise click.BadParameter(f"{unit!r} fits none of the sensors.", param_hint="--unit")
        sensors = [
            replace(s, unit=s.unit or unit) if fit else s for s, fit in zip(sensors, fits, strict=True)
        ]
    rig = new_rig(weighed, sensors, stiffness=stiffness, name=name)
    save_rig(rig, output, overwrite)
    if as_json:
        print_json({"output": str(output), "first_stiffness": stiffness, "rig": rig_to_dict(rig)})
    else:
        _show(rig, output, stiffness)
