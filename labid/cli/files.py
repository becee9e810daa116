"""The commands info, import and export."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labid.cli import options
from labid.cli.options import Method, Source
from labid.cli.terminal import print_json, say, show, simulated_mark, warn
from labid.output import check_output

if TYPE_CHECKING:
    from labid.analysis.summary import Summary


def _show_summary(label: str, summary: "Summary") -> None:
    from labid.tables import Table

    say(label + simulated_mark(summary.simulated), bold=True)
    say(f"{summary.samples} samples at {summary.rate_hz:.7g} Hz, {summary.duration_s:g} s")
    say(f"Status: {summary.status}" + (f" ({summary.reason})" if summary.reason else ""))
    if summary.rig is not None:
        say(f"Rig: {summary.rig}")
    rows = [
        [
            each.name,
            each.unit,
            *(f"{x:.4g}" for x in (each.rms, each.mean, each.min, each.max)),
            str(each.missing),
        ]
        for each in summary.channels
    ]
    show(Table("Channels", ("Name", "Unit", "RMS", "Mean", "Min", "Max", "Missing"), "llrrrrr", rows))


@click.command()
@options.source
@options.as_json
def info(source: Source, as_json: bool) -> None:
    """Show a file's rate, length, status and channels."""
    from labid.analysis.summary import summarise

    record = source.open()
    summary = summarise(record)
    if as_json:
        print_json(summary.to_json())
    else:
        _show_summary(record.label, summary)
    warn(summary.warnings)


@click.command("import")
@options.source
@options.output("The new record; by default the first file's name with .h5.")
@options.overwrite
@options.as_json
def import_(source: Source, output: Path | None, overwrite: bool, as_json: bool) -> None:
    """Turn other programs' files into a labid record.

    With --rig the record carries the rig, and later commands need no options to read it.
    """
    output = output or source.beside(".h5")
    check_output(output, overwrite=overwrite, inputs=source.inputs)
    options.check_ending(output, ".h5")

    from labid.analysis.summary import summarise
    from labid.storage import write_hdf5

    record = source.open()
    write_hdf5(record, output, overwrite=overwrite)
    summary = summarise(record)
    if as_json:
        print_json({"output": str(output)} | summary.to_json())
    else:
        _show_summary(f"Wrote {output}", summary)
    warn(summary.warnings)


@click.command()
@options.source
@options.output("The file to write, ending in .csv or .mat; for a model, .mat, .npz or .py.", required=True)
@click.option(
    "--what",
    type=click.Choice(["record", "estimates", "replay", "model"]),
    default="record",
    help="The samples (by default), the filter's history, the replay, or the identified model.",
)
@options.start
@options.stop
@options.overwrite
@options.as_json
def export(
    source: Source,
    output: Path,
    what: str,
    start_s: float | None,
    stop_s: float | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Write a record or its results as CSV or MAT, or its model for other programs.

    Results are those of the chosen or newest saved analysis. If there is none, or a window is given, it
    identifies first.
    """
    endings = options.MODEL_ENDINGS if what == "model" else (".csv", ".mat")
    if output.suffix.lower() not in endings:
        raise click.BadParameter(f"{output} ends in neither {' nor '.join(endings)}.", param_hint="'-o'")
    check_output(output, overwrite=overwrite, inputs=source.inputs)

    from labid.cli.earlier import saved_or_new
    from labid.formats import export

    record, method = source.open(), Method(start_s=start_s, stop_s=stop_s)
    notices = record.warnings
    if what == "record":
        export(record.window(start_s, stop_s) if method.chosen else record, output, overwrite=overwrite)
    else:
        record, found = saved_or_new(source, record, method, reuse=not method.chosen)
        notices = found.warnings
        if what == "model":
            from labid.analysis.exports import export_model

            notices += tuple(export_model(found, output, overwrite=overwrite))
        else:
            result = found.replay if what == "replay" else found
            export(result, output, rig=found.rig, simulated=record.simulated, overwrite=overwrite)
    if as_json:
        print_json({"output": str(output), "what": what, "warnings": [asdict(each) for each in notices]})
    else:
        say(f"Wrote {output}{simulated_mark(record.simulated)}")
    warn(notices)
