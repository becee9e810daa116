"""The command preview, and what `run` shows and asks before it starts."""

import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labid.cli import basis, options, terminal
from labid.cli.terminal import BAD_INPUT, print_json, progress, say, show, tell, warn
from labid.errors import RunError

if TYPE_CHECKING:
    from labid.experiment import Basis, DrivePreview
    from labid.rig import Rig

duration = click.option(
    "--duration", type=options.Number(positive=True), metavar="S", help="Length in seconds."
)
amplitude = click.option("--amplitude", type=options.Number(), metavar="V", help="Peak drive.")
level = click.option(
    "--level", metavar="F", help="Factor on a ground motion: 0.25, 25% or a peak such as 0.1g."
)
device = click.option(
    "--device", metavar="NAME", help="sim, ni, sound, or a device that another package adds."
)
fast = click.option("--fast", is_flag=True, help="Let the simulated device outrun the clock.")
yes = click.option("--yes", is_flag=True, help="Drive a real table without asking first.")


def rig_at(rig_name: str, amplitude: float | None, level: str | None, duration: float | None) -> "Rig":
    """A rig with its drive as these options ask."""
    from labid.experiment import steps_of
    from labid.rig import load_rig

    rig = options.override(load_rig(rig_name), excitation={"amplitude": amplitude, "duration": duration})
    if amplitude is not None and rig.table:
        steps_of(rig, [amplitude])  # refuses one that would do nothing
    return steps_of(rig, levels=[level])[0] if level else rig


def drive_lines(rig: "Rig", preview: "DrivePreview") -> list[str]:
    """The signal, beside the limits of the table."""
    from labid.rig.wording import signal_text, size_text
    from labid.units import STANDARD_GRAVITY

    volts, stroke = abs(preview.volts).max(initial=0.0), abs(preview.stroke_m).max(initial=0.0)
    most_volts = f"limit {preview.max_voltage:g} V" if preview.max_voltage else "no limit"
    most_stroke = f"limit {1e3 * preview.max_stroke:g} mm" if preview.max_stroke else "no limit"
    lines = [
        f"  Signal:  {signal_text(rig.excitation)}, {preview.duration_s:g} s",
        f"  Voltage: {volts:.3g} V about {rig.daq.neutral:g} V; {most_volts}",
    ]
    if preview.peak_acceleration:
        lines.insert(
            1, f"  Level:   {size_text(rig.excitation)}, {preview.peak_acceleration / STANDARD_GRAVITY:.3g} g"
        )
    if stroke or preview.max_stroke:
        lines.append(f"  Stroke:  {1e3 * stroke:.3g} mm; {most_stroke}")
    return lines


def _preview(rig: "Rig", parameters: "Basis | None") -> "DrivePreview":
    from labid.experiment import preview_drive

    with progress():  # tells of a compilation
        return preview_drive(rig, parameters=parameters)


def look_ahead(
    rigs: Sequence["Rig"], pause_s: float, yes: bool, parameters: "Basis | None" = None, corrections: int = 0
) -> None:
    """Warn of what becomes of these runs, and of what the strongest should do. A real table needs consent."""
    from labid.experiment import preview_series
    from labid.rig.wording import size_text

    if rigs[0].daq.acquire_only:
        return
    with progress():
        rig, preview = preview_series(rigs, parameters)
    if rig.daq.device == "sim":
        warn(() if preview.problems else preview.warnings)
        return
    if preview.problems:
        raise RunError("the table is not driven:\n  " + "\n  ".join(preview.problems))
    lines = []
    if len(rigs) > 1 or corrections:
        numbers, _, units = zip(*(size_text(each.excitation).partition(" ") for each in rigs), strict=True)
        sizes = f"{', '.join(numbers)} {units[0]}".strip()
        more = f", and up to {corrections} corrections at each size" if corrections else ""
        lines.append(
            f"  Series:  {len(rigs)} runs at {sizes}{more}. Each starts BY ITSELF, {pause_s:g} s after the "
            "last."
        )
        lines.append("  The strongest:")
    lines += drive_lines(rig, preview)
    expected = {each.channel: f"; expected about {each.text}" for each in preview.peaks}
    for channel in rig.channels:
        limit = f"limit {channel.limit:g} {channel.own_unit}" if channel.limit else "no limit"
        lines.append(f"  Channel {channel.name}: {limit}{expected.get(channel.name, '')}")
    if preview.peaks:
        lines.append(f"  What is expected rests on {preview.basis}.")
    announce(rig, lines)
    warn(preview.warnings)
    ask_consent(yes)


def announce(rig: "Rig", lines: Sequence[str]) -> None:
    """Say that a real table is about to move, and how."""
    tell(f"This drives a REAL table through {rig.daq.output or rig.daq.device}.", "yellow")
    for line in lines:
        tell(line)


def ask_consent(yes: bool) -> None:
    """Raise RunError unless the user agrees, or has said `yes` beforehand."""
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
        for line in drive_lines(rig, preview):
            say(line)
    low, high = rig.excitation.band
    has_band = not rig.daq.acquire_only and rig.excitation.kind not in ("sine", "recorded")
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
            f"{each.spread[1] / each.limit:.0%}" if each.limit else "",
            each.unit,
        )
        for each in preview.peaks
    ]
    headers = ("Channel", "Peak", "Could be", "Limit", "Share, at most", "Unit")
    show(Table("Response that the model expects", headers, "lrrrrl", peaks))
    if preview.basis:
        say(f"This rests on {preview.basis}.")


@click.command()
@click.argument("rig_name", metavar="RIG")
@amplitude
@level
@duration
@basis.parameters
@options.as_json
def preview(
    rig_name: str,
    amplitude: float | None,
    level: str | None,
    duration: float | None,
    parameters: Path | None,
    as_json: bool,
) -> None:
    """Show what a run would do, without moving anything.

    Sets the model's natural frequencies against the drive's band, and its response against each limit. It
    exits with 2 if the run would be refused.
    """
    rig = rig_at(rig_name, amplitude, level, duration)
    found = _preview(rig, basis.read_basis(parameters, rig))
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
