"""The commands identify, replay and report."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labid.cli import options
from labid.cli.carrying import Carrying, carrying
from labid.cli.options import Method, Source
from labid.cli.terminal import print_json, progress, say, say_heading, show, tell, warn
from labid.output import check_output
from labid.strict_json import write_json

if TYPE_CHECKING:
    from labid.record import Record
    from labid.results import Identification


def show_identification(identification: "Identification", record: "Record") -> None:
    """Print a result as tables."""
    from labid import tables
    from labid.modal_tables import pair_table

    say_heading(record, *identification.window_s)
    say(f"Rig: {identification.rig.name}")
    say(f"Filter: {tables.filter_text(identification)}, {identification.filter.seconds:.2f} s")
    if not identification.parameters:
        say('The rig has no unknowns. To identify a number, write a name such as "k1" in its place.')
    if identification.changes:
        say(f"A change was flagged: the results below are from {identification.replay.time[0]:.2f} s on.")
    show(tables.identified_table(identification))
    if identification.refinement:
        say(tables.TWO_NUMBERS)
    if identification.refinement and identification.refinement.reason:
        say(identification.refinement.reason)
    show(tables.alternative_table(identification))
    show(tables.budget_table(identification))
    show(tables.change_table(identification.changes, identification.parameters))
    show(pair_table(identification.modes, identification.mode_pairs))
    show(tables.cycle_table(identification.replay))
    show(tables.repeatability_table(identification.modes))
    show(tables.replay_table(identification.replay))
    if identification.replay_note:
        say(identification.replay_note)
    for note in identification.notes:
        say(note.message)


@click.command()
@options.source
@options.method
@click.option("--save", is_flag=True, help="Keep the analysis beside the record, for replay and report.")
@carrying
@options.output("Write the JSON to this file too.")
@options.overwrite
@options.as_json
def identify(
    source: Source,
    method: Method,
    save: bool,
    carrying: Carrying,
    output: Path | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Identify the rig's unknowns from a record.

    A filter runs over the record, the ranges are searched, and a fit gives the values with 95 % intervals.
    Several files are joined as the channels of one record. Nothing is written without --save,
    --save-rig or -o.
    """
    from labid.saved import save_analysis

    if output:
        check_output(output, overwrite=overwrite, inputs=source.inputs)
        options.check_ending(output, ".json")
    carrying.check(source, overwrite, output)
    record = source.open()
    rig = options.rig_of(record)
    with progress() as report:
        identification = method.identify(record, report)
    # The files come first and the screen last, and neither's failure costs the other its result.
    try:
        if output:
            write_json(identification.to_json(), output, overwrite=overwrite)
            tell(f"Wrote {output}")
        if save:
            tell(f"Saved {save_analysis(identification, source.files[0])}")
        carrying.save(identification, rig, source, overwrite)
    finally:
        if as_json:
            print_json(identification.to_json())
        else:
            show_identification(identification, record)
        warn(identification.warnings)


@click.command()
@options.source
@click.option("--parameters", type=options.FILE, metavar="RESULT.json", help="The JSON of labid identify.")
@options.start
@options.stop
@options.as_json
def replay(
    source: Source, parameters: Path | None, start_s: float | None, stop_s: float | None, as_json: bool
) -> None:
    """Compare the model's response with the measured one.

    The model is driven by the measured input alone. Without --parameters it takes those of the chosen or
    newest saved analysis, or else identifies the same window first.
    """
    from labid import tables
    from labid.analysis.replay import replay
    from labid.cli.earlier import read_parameters, saved_or_new

    record = source.open()
    notices = record.warnings
    if parameters:
        values = read_parameters(parameters, options.rig_of(record))
    elif record.rig and not record.rig.unknowns:
        values = {}
    else:
        record, identification = saved_or_new(source, record, Method(start_s=start_s, stop_s=stop_s))
        values, notices = identification.values, identification.warnings
        if identification.changes:
            since = identification.replay.time[0]
            tell(f"A change was flagged, so these values hold only after it; add --from {since:.2f}.")
    with progress() as report:
        result = replay(record, parameters=values, start_s=start_s, stop_s=stop_s, progress=report)
    if as_json:
        print_json(result.to_json())
    else:
        window, rig = record.window(start_s, stop_s), options.rig_of(record)
        say_heading(record, window.start_s, window.start_s + window.duration_s)
        rows = [(name, f"{value:.6g}", rig.unit_of(name)) for name, value in values.items()]
        show(tables.Table("Parameters used", ("Name", "Value", "Unit"), "lrl", rows))
        show(tables.cycle_table(result))
        show(tables.replay_table(result))
    warn(notices)


@click.command()
@options.source
@options.method
@options.output("The HTML file; by default the record's name with .html.")
@options.overwrite
@options.as_json
def report(source: Source, method: Method, output: Path | None, overwrite: bool, as_json: bool) -> None:
    """Write a report as one self-contained HTML file.

    It shows the chosen or newest saved analysis. If there is none, or an option of identify is given, it
    identifies first.
    """
    output = output or source.beside(".html")
    check_output(output, overwrite=overwrite, inputs=source.inputs)
    options.check_ending(output, ".html")

    from labid.cli.earlier import saved_or_new
    from labid.report import write_report

    record, identification = saved_or_new(source, source.open(), method, reuse=not method.chosen)
    write_report(
        identification,
        record,
        output,
        overwrite=overwrite,
        files=source.files,
        options=source.reading_options,
    )
    if as_json:
        print_json({"output": str(output), "warnings": [asdict(each) for each in identification.warnings]})
    else:
        say(f"Wrote {output}")
    warn(identification.warnings)
