"""The command modes."""

from pathlib import Path

import click

from labid.cli import options
from labid.cli.options import Source
from labid.cli.terminal import print_json, say, say_heading, show, tell, warn
from labid.output import check_output
from labid.strict_json import write_json


@click.command()
@options.source
@click.option(
    "--input", "inputs", multiple=True, metavar="CHANNEL", help="A channel that drives it; repeat for each."
)
@click.option("--no-input", is_flag=True, help="Take the motion as ambient, or as a free decay.")
@options.start
@options.stop
@options.output("Write a report with the diagrams (.html), or the JSON (.json).")
@options.overwrite
@options.as_json
def modes(
    source: Source,
    inputs: tuple[str, ...],
    no_input: bool,
    start_s: float | None,
    stop_s: float | None,
    output: Path | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Measure frequencies, damping ratios and shapes, without a model.

    It takes a record with a measured input, ambient motion or a free decay, and needs no rig. Without one,
    a column with a name such as table, ground or force is the input.
    """
    if inputs and no_input:
        raise click.UsageError("--input names an input; leave out either it or --no-input.")
    as_page = output is not None and output.suffix.lower() != ".json"
    if output:
        check_output(output, overwrite=overwrite, inputs=source.inputs)
        options.check_ending(output, ".html" if as_page else ".json")

    from labid import modal_tables
    from labid.analysis.measured import find_modes

    record = source.open()
    found = find_modes(record, inputs=() if no_input else inputs or None, start_s=start_s, stop_s=stop_s)
    try:
        if output and as_page:
            from labid.report import write_report

            write_report(
                found, record, output, overwrite=overwrite, files=source.files, options=source.reading_options
            )
        elif output:
            write_json(found.to_json(), output, overwrite=overwrite)
        if output:
            tell(f"Wrote {output}")
    finally:
        if as_json:
            print_json(found.to_json())
        else:
            say_heading(record, *found.window_s)
            say(modal_tables.kind_text(found))
            show(modal_tables.measured_table(found))
            show(modal_tables.measured_shape_table(found))
            show(modal_tables.decay_table(found))
            say("\n".join(["", *found.notes]))
            was_guessed = record.rig is None and not (inputs or no_input)
            if was_guessed and len(record.names) > 1 and found.kind != "decay":
                say("To choose the inputs yourself, give --input CHANNEL or --no-input.")
        warn(found.warnings)
