"""The command update."""

from pathlib import Path
from typing import Any

import click

from labid.cli import options
from labid.cli.carrying import Carrying, carrying
from labid.cli.terminal import print_json, progress, say, show, simulated_mark, tell, warn
from labid.output import check_output
from labid.strict_json import write_json

_SHARE = click.FloatRange(0, 1, min_open=True)


@click.command()
@click.argument("file", type=options.FILE)
@click.option("--rig", metavar="RIG", required=True, help="Rig file or preset.")
@options.mapping
@click.option("--band", type=options.Number(), nargs=2, metavar="LOW HIGH", help="Use only this band, in Hz.")
@click.option("--decibels", is_flag=True, help="The responses are in dB, though the file does not say so.")
@click.option("--frequency-std", type=_SHARE, metavar="F", help="Of a frequency, as a share of it.")
@click.option("--damping-std", type=_SHARE, metavar="F", help="Of a damping ratio, as a share of it.")
@click.option("--shape-std", type=_SHARE, metavar="F", help="Of a shape's entry, as a share of the largest.")
@carrying
@options.output("Write a report (.html), the JSON (.json), or the model (.mat, .npz, .py).")
@options.overwrite
@options.as_json
def update(
    file: Path, rig: str, carrying: Carrying, output: Path | None, overwrite: bool, as_json: bool, **how: Any
) -> None:
    """Identify the rig's unknowns from modes or frequency responses.

    FILE is a CSV, a universal file (data set 55 or 58), or the JSON of labid modes. Modes are paired with the
    model's by their shapes, which need not cover every floor.
    """
    source = options.Source((file,), rig, None, {}, {})
    ending = output.suffix.lower() if output else ""
    if output:
        check_output(output, overwrite=overwrite, inputs=source.inputs)
        if ending not in (*options.MODEL_ENDINGS, ".json"):
            options.check_ending(output, ".html")
    carrying.check(source, overwrite, output)

    from labid import modal_tables
    from labid.analysis import update as analysis
    from labid.rig import load_rig

    loaded = load_rig(rig)
    with progress() as report:
        found = analysis.update(file, loaded, progress=report, **how)
    try:
        if output and ending in options.MODEL_ENDINGS:
            from labid.analysis.exports import export_model

            warn(export_model(found, output, overwrite=overwrite))
        elif output and ending != ".json":
            from labid.report.update import write_update

            write_update(found, output, overwrite=overwrite)
        elif output:
            write_json(found.to_json(), output, overwrite=overwrite)
        if output:
            tell(f"Wrote {output}")
        carrying.save(found, loaded, source, overwrite)
    finally:
        if as_json:
            print_json(found.to_json())
        else:
            say(f"{file}{simulated_mark(found.simulated)}", bold=True)
            say(f"Rig: {found.rig.name}")
            for table in modal_tables.update_tables(found):
                show(table)
            say("\n".join(["", *(note.message for note in found.notes)]))
        warn(found.warnings)
