"""The commands tune, fidelity and predict."""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labid.cli import basis, options, preview, watching
from labid.cli.options import Source
from labid.cli.terminal import print_json, progress, say, show, simulated_mark, tell, warn
from labid.errors import RunError
from labid.output import check_output

if TYPE_CHECKING:
    from labid.control import Fidelity

report = click.option("--report", type=options.FILE, metavar="FILE", help="Write a report too, FILE.html.")


def check_report(path: Path | None, overwrite: bool, inputs: Sequence[str | Path]) -> None:
    """Refuse a report's name before any work starts."""
    if path:
        check_output(path, overwrite=overwrite, inputs=inputs)
        options.check_ending(path, ".html")


def write_report(subject: object, path: Path | None, overwrite: bool) -> None:
    """Write a table's report, if one was asked for."""
    if path:
        from labid import write_table_report

        write_table_report(subject, path, overwrite=overwrite)  # type: ignore[arg-type]
        tell(f"Wrote {path}")


def show_plays(plays: "Sequence[Fidelity]", best: "Sequence[Fidelity]") -> None:
    """Print a row for each play, and the peaks of the last of the best."""
    from labid.control import tables

    if plays:
        show(tables.fidelity_table(plays, best))
        say(tables.FIDELITY_NOTE)
        show(tables.peak_table(best[-1]))
        show(tables.demand_table(best[-1].demands))
        if best[-1].demands:
            say(f"The prediction rested on {best[-1].basis}.")


@click.command()
@click.argument("rig_name", metavar="RIG")
@options.output("The rig with its [table], FILE.toml.", required=True)
@preview.device
@click.option("--pause", type=options.Number(), metavar="S", help="Rest between the two runs.")
@report
@preview.fast
@preview.yes
@options.overwrite
@options.as_json
def tune(
    rig_name: str,
    output: Path,
    device: str | None,
    pause: float | None,
    report: Path | None,
    fast: bool,
    yes: bool,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Learn the table, so that it can play a wanted motion.

    Two low runs, over the band of the rig's drive, start very small and creep up. They need the masses, the
    channels with their limits, max_voltage and max_stroke. Their records are FILE-tuning-1.h5 and -2.h5.
    """
    from labid.control import Tuning, tables, tuning_problems
    from labid.control.tuning import tuning_paths, tuning_text
    from labid.experiment import check_device
    from labid.rig import load_rig, save_rig

    rig = options.override(load_rig(rig_name), daq={"device": device})
    if output.suffix.lower() != ".toml":
        raise click.UsageError(f"{output}: this command writes a rig file; end the name in .toml.")
    if fast and rig.daq.device != "sim":
        raise click.UsageError("--fast is for the simulated device; leave it out.")
    check_output(output, overwrite=overwrite)
    names = (
        output.with_name(f"{output.stem}-tuning{number if number > 1 else ''}.h5") for number in count(1)
    )
    records = next(
        name for name in names if not any(map(os.path.lexists, tuning_paths(name)))
    )  # none is replaced
    check_report(report, overwrite, [rig_name])
    check_device(rig)
    if problems := tuning_problems(rig):
        raise RunError("the table is not tuned:\n  " + "\n  ".join(problems))
    tuning = Tuning(rig, records, pause_s=pause, fast=fast, confirmed=True)
    if rig.daq.device != "sim":
        preview.announce(rig, [f"  {line}" for line in tuning_text(rig)])
        preview.ask_consent(yes)
    result = watching.watch_series(tuning)
    try:
        if result.rig:
            save_rig(result.rig, output, overwrite, like=rig_name)
            write_report(result, report, overwrite)
    finally:
        if as_json:
            print_json({"output": str(output) if result.rig else None} | result.to_json())
        elif result.rig and result.check:
            say(f"Wrote {output}{simulated_mark(result.check.simulated)}", bold=True)
            show(tables.model_table(result.rig))
            show(tables.response_table(result.rig))
            say(
                "\nThe second run, played by what the first had taught, was "
                f"{100 * result.check.rms_error:.1f} % off."
            )
        warn(result.warnings)
    watching.exit_unless_tuned(result)


@click.command()
@options.source
@click.option("--wanted", type=options.FILE, metavar="FILE", help="The ground motion that was to be played.")
@click.option("--scale", type=options.Number(positive=True), metavar="F", help="Factor on its acceleration.")
@click.option(
    "--compression", type=options.Number(positive=True), metavar="F", help="How much faster it played."
)
@click.option(
    "--band",
    type=options.Number(positive=True),
    nargs=2,
    metavar="LOW HIGH",
    help="The band to judge, in Hz.",
)
@click.option("--channel", metavar="NAME", help="The table's sensor, if no rig says which.")
@options.output("Write a report, FILE.html.")
@options.overwrite
@options.as_json
def fidelity(
    source: Source,
    wanted: Path | None,
    scale: float | None,
    compression: float | None,
    band: tuple[float, float] | None,
    channel: str | None,
    output: Path | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Set the table's motion against the wanted one.

    Each RECORD is a run of its own, such as the levels of a series. Another program's record needs --wanted.
    """
    from labid.control import fidelity

    check_report(output, overwrite, [*source.inputs, wanted or ""])
    with progress():
        plays = [
            fidelity(
                replace(source, files=(path,)).open(),
                wanted=wanted,
                scale=scale,
                compression=compression,
                band=band,
                channel=channel,
            )
            for path in source.files
        ]
    write_report(plays, output, overwrite)
    if as_json:
        print_json(
            {"fidelity": plays[-1].to_json(), "runs": [{"fidelity": each.to_json()} for each in plays]}
        )
    else:
        say(
            ", ".join(map(str, source.files)) + simulated_mark(any(each.simulated for each in plays)),
            bold=True,
        )
        show_plays(plays, plays)
    warn(dict.fromkeys(warning for each in plays for warning in each.warnings))


@click.command()
@click.argument("rig_name", metavar="RIG")
@basis.parameters
@preview.amplitude
@preview.level
@preview.duration
@options.output("Write the histories, FILE.csv, or a report, FILE.html.")
@options.overwrite
@options.as_json
def predict(
    rig_name: str,
    parameters: Path | None,
    amplitude: float | None,
    level: str | None,
    duration: float | None,
    output: Path | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Predict drifts, shears and accelerations under the rig's drive.

    Gives their peaks with 95 % intervals, against the limits. Nothing moves.
    """
    from labid.control.tables import demand_table
    from labid.experiment import predict

    is_table = output is not None and output.suffix.lower() == ".csv"
    rig = preview.rig_at(rig_name, amplitude, level, duration)
    inputs = [rig_name, rig.excitation.file, parameters or ""]
    if output and is_table:
        check_output(output, overwrite=overwrite, inputs=inputs)
    else:
        check_report(output, overwrite, inputs)
    with progress() as reporting:
        found = predict(rig, basis.read_basis(parameters, rig), progress=reporting)
    if output and is_table:
        found.write_csv(output, overwrite=overwrite)
        tell(f"Wrote {output}")
    else:
        write_report(found, output, overwrite)
    if as_json:
        print_json(found.to_json())
    else:
        show(demand_table(found.demands))
        say(f"This rests on {found.basis}.")
    for note in (*found.notes, *(f"The run would be refused: {each}" for each in found.problems)):
        tell(f"Note: {note}", "yellow")
    warn(found.warnings)
