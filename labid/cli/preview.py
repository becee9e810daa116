"""The command preview, and what `run` shows and asks before it starts."""

import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labid.cli import options, terminal
from labid.cli.terminal import BAD_INPUT, print_json, progress, say, show, tell, warn
from labid.errors import RunError

if TYPE_CHECKING:
    from labid.experiment import DrivePreview
    from labid.rig import Rig

duration = click.option(
    "--duration", type=options.Number(positive=True), metavar="S", help="Length in seconds."
)


def _drive_lines(rig: "Rig", preview: "DrivePreview") -> list[str]:
    drive = rig.excitation
    band = f"{drive.frequency:g}" if drive.kind == "sine" else f"{drive.band[0]:g} to {drive.band[1]:g}"
    volts, stroke = abs(preview.volts).max(initial=0.0), abs(preview.stroke_m).max(initial=0.0)
    most_volts = f"limit {preview.max_voltage:g} V" if preview.max_voltage else "no limit"
    most_stroke = f"limit {1e3 * preview.max_stroke:g} mm" if preview.max_stroke else "no limit"
    lines = [
        f"  Signal:  {drive.kind}, {band} Hz, {drive.duration:g} s",
        f"  Voltage: {volts:.3g} V about {rig.daq.neutral:g} V; {most_volts}",
    ]
    if stroke or preview.max_stroke:
        lines.append(f"  Stroke:  {1e3 * stroke:.3g} mm; {most_stroke}")
    return lines


def _preview(rig: "Rig", parameters: dict[str, float] | None = None) -> "DrivePreview":
    from labid.experiment import preview_drive

    with progress():  # tells of a compilation
        return preview_drive(rig, parameters=parameters)


def look_ahead(rigs: Sequence["Rig"], pause_s: float, yes: bool) -> None:
    """Warn of what the model expects of the strongest of these runs. A real table also needs consent."""
    rig = max(rigs, key=lambda each: each.excitation.amplitude)
    if rig.daq.acquire_only:
        return
    preview = _preview(rig)
    if rig.daq.device == "sim":
        warn(() if preview.problems else preview.warnings)
        return
    if preview.problems:
        raise RunError("the table is not driven:\n  " + "\n  ".join(preview.problems))
    tell(f"This drives a REAL table through {rig.daq.output}.", "yellow")
    if len(rigs) > 1:
        volts = ", ".join(f"{each.excitation.amplitude:g}" for each in rigs)
        tell(
            f"  Series:  {len(rigs)} runs at {volts} V. Each starts BY ITSELF, {pause_s:g} s after the last."
        )
        tell("  The strongest:")
    for line in _drive_lines(rig, preview):
        tell(line)
    expected = {each.channel: f"; about {each.peak:.2g} expected" for each in preview.peaks}
    for channel in rig.channels:
        limit = f"limit {channel.limit:g} {channel.own_unit}" if channel.limit else "no limit"
        tell(f"  Channel {channel.name}: {limit}{expected.get(channel.name, '')}")
    warn(preview.warnings)
    tell("Ctrl+C ramps the table down. Keep its emergency stop within reach.")
    if yes:
        return
    if not (terminal.is_terminal(sys.stdin) and terminal.is_terminal(sys.stderr)):
        raise RunError("there is no terminal to ask for confirmation; check the limits above and add --yes")
    if not click.confirm("Is the table clear, and may it move?", default=False, err=True):
        raise RunError("not confirmed; nothing has moved")


def _show(rig: "Rig", preview: "DrivePreview") -> None:
    from labid.tables import Table

    if rig.daq.acquire_only:
        say("No drive: the run only acquires", bold=True)
    else:
        say("Drive", bold=True)
        for line in _drive_lines(rig, preview):
            say(line)
    low, high = rig.excitation.band
    has_band = not rig.daq.acquire_only and rig.excitation.kind != "sine"
    rows = []
    for mode, hertz in enumerate(preview.frequencies_hz, 1):
        place = "inside" if low <= hertz <= high else "OUTSIDE"
        rows.append((str(mode), f"{hertz:.3g}", place if has_band else ""))
    show(Table("Natural frequencies of the model", ("Mode", "Hz", "Band" if has_band else ""), "rrl", rows))
    peaks = [
        (
            each.channel,
            f"{each.peak:.3g}",
            "{:.3g} to {:.3g}".format(*each.spread) if each.spread[0] < 0.999 * each.spread[1] else "",
            f"{each.limit:.3g}" if each.limit else "",
            f"{each.peak / each.limit:.0%}" if each.limit else "",
            each.unit,
        )
        for each in preview.peaks
    ]
    headers = ("Channel", "Peak", "Over the priors", "Limit", "Share", "Unit")
    show(Table("Response that the model expects", headers, "lrrrrl", peaks))


@click.command()
@click.argument("rig_name", metavar="RIG")
@click.option("--amplitude", type=options.Number(), metavar="V", help="Peak drive.")
@duration
@click.option(
    "--parameters", type=options.FILE, metavar="FILE", help="Values from the JSON of identify or run."
)
@options.as_json
def preview(
    rig_name: str, amplitude: float | None, duration: float | None, parameters: Path | None, as_json: bool
) -> None:
    """Show what a run would do, without moving anything.

    Sets the model's natural frequencies against the drive's band, and its response against each limit. It
    exits with 2 if the run would be refused.
    """
    from labid.cli.earlier import read_parameters
    from labid.rig import load_rig

    rig = options.override(load_rig(rig_name), excitation={"amplitude": amplitude, "duration": duration})
    found = _preview(rig, read_parameters(parameters, rig) if parameters else None)
    if as_json:
        largest = {"peak_volts": found.volts, "peak_stroke_m": found.stroke_m}
        document = {
            key: value for key, value in asdict(found).items() if key not in ("time", "volts", "stroke_m")
        }
        print_json({key: abs(values).max(initial=0.0) for key, values in largest.items()} | document)
    else:
        _show(rig, found)
    for note in found.notes:
        tell(f"Note: {note}", "yellow")
    warn(found.warnings)
    if found.problems:
        tell("Error: this run would be refused:\n  " + "\n  ".join(found.problems), "red")
        sys.exit(BAD_INPUT)
