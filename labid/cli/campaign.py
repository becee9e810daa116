"""The commands across records: combine, compare and campaign."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labid.cli import options
from labid.cli.carrying import Carrying, carrying
from labid.cli.options import Source
from labid.cli.terminal import print_json, progress, say, show, simulated_mark, tell, warn
from labid.errors import RecordError
from labid.output import check_output
from labid.words import plural

if TYPE_CHECKING:
    from labid.campaign_results import Campaign, Combination, Comparison
    from labid.record import Record

_output = options.output("Write a report (.html), a table (.csv) or the JSON (.json).")
_objective = click.option(
    "--objective",
    type=options.OBJECTIVES,
    default="auto",
    help="The error that the fit minimises, as for identify.",
)


def _check_target(output: Path | None, overwrite: bool, inputs: list[Path]) -> None:
    if output:
        check_output(output, overwrite=overwrite, inputs=inputs)
        if output.suffix.lower() not in (".html", ".csv", ".json"):
            raise RecordError(f"{output}: end the name in .html for a report, .csv for a table, or .json")


def _write(result: "Campaign | Combination | Comparison", output: Path | None, overwrite: bool) -> None:
    if output:
        from labid.report.campaign import write_campaign

        write_campaign(result, output, overwrite=overwrite)
        tell(f"Wrote {output}")


def _records(source: Source, path: Path) -> list["Record"]:
    """The record in a file, or those in a folder."""
    from labid.analysis.campaign import records_in

    paths = records_in(path, foreign=source.rig is not None) if path.is_dir() else [path]
    if not paths:
        raise RecordError(f"{path} holds no records; other programs' files need --rig")
    records = [replace(source, files=(each,)).open() for each in paths]
    for record in records:
        options.rig_of(record)
    return records


@click.command()
@options.source
@options.start
@options.stop
@_objective
@carrying
@_output
@options.overwrite
@options.as_json
def combine(
    source: Source,
    start_s: float | None,
    stop_s: float | None,
    objective: str,
    carrying: Carrying,
    output: Path | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Identify the unknowns from several records at once.

    Each file is one record, and a folder stands for all those in it. Each record's own result is shown too.
    If they scatter more than their intervals allow, the combined intervals are widened.
    """
    _check_target(output, overwrite, source.inputs)
    carrying.check(source, overwrite, output)

    from labid import campaign_tables
    from labid.analysis.combine import combine

    records = [record for path in source.files for record in _records(source, path)]
    with progress() as report:
        result = combine(records, start_s=start_s, stop_s=stop_s, objective=objective, progress=report)
    try:
        _write(result, output, overwrite)
        fullest = max((options.rig_of(each) for each in records), key=lambda rig: len(rig.unknowns))
        carrying.save(result, fullest, source, overwrite)
    finally:
        if as_json:
            print_json(result.to_json())
        else:
            say(f"{len(records)} records{simulated_mark(result.simulated)}", bold=True)
            say(f"Rig: {result.rig.name}")
            show(campaign_tables.combined_table(result))
            for table in campaign_tables.other_tables(result):
                show(table)
            show(campaign_tables.records_table(result))
            for note in result.notes:
                say(note.message)
        warn(result.warnings)


@click.command()
@options.source
@options.start
@options.stop
@_objective
@_output
@options.overwrite
@options.as_json
def compare(
    source: Source,
    start_s: float | None,
    stop_s: float | None,
    objective: str,
    output: Path | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Say what changed between two records, and in which storey.

    Either may be a folder of repeats, which are combined. Errors that both share, such as those of the
    masses, cancel. "Significant" allows for the number of parameters that are tested.
    """
    if len(source.files) != 2:
        raise click.UsageError("give two records, BEFORE and AFTER; put repeats in a folder, and name that.")
    _check_target(output, overwrite, source.inputs)

    from labid import campaign_tables
    from labid.analysis.combine import combine
    from labid.analysis.compare import compare

    sides = [_records(source, path) for path in source.files]
    with progress() as report:
        before, after = (
            combine(each, start_s=start_s, stop_s=stop_s, objective=objective, progress=report)
            if len(each) > 1
            else each[0]
            for each in sides
        )
        result = compare(before, after, start_s=start_s, stop_s=stop_s, objective=objective, progress=report)
    try:
        _write(result, output, overwrite)
    finally:
        if as_json:
            print_json(result.to_json())
        else:
            say(f"From {source.files[0]} to {source.files[1]}{simulated_mark(result.simulated)}", bold=True)
            show(campaign_tables.difference_table(result))
            show(campaign_tables.mode_difference_table(result))
            say()
            say(result.verdict, bold=True)
            for note in result.notes:
                say(note.message)
        warn(result.warnings)


options.files_argument(compare).metavar = "BEFORE AFTER"


@click.command()
@click.argument("folder", type=options.FILE, default=".")
@click.option("--rig", metavar="RIG", help="Show the results of this rig's model, for every record.")
@click.option("--identify", is_flag=True, help="Identify the records that have no result, and save those.")
@click.option("--note", "notes", nargs=2, multiple=True, metavar="FILE TEXT", help="Add to a record's note.")
@_output
@options.overwrite
@options.as_json
def campaign(
    folder: Path,
    rig: str | None,
    identify: bool,
    notes: tuple[tuple[str, str], ...],
    output: Path | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """List a folder's records with their notes, drives and results."""
    _check_target(output, overwrite, [Path(rig)] if rig else [])

    from labid.analysis.campaign import open_campaign
    from labid.campaign_tables import campaign_table
    from labid.saved.notes import add_note, set_note

    for name, text in notes:
        (add_note if text.strip() else set_note)(folder / name if (folder / name).exists() else name, text)
    with progress() as report:
        result = open_campaign(folder, rig, identify=identify, progress=report)
    try:
        _write(result, output, overwrite)
    finally:
        if as_json:
            print_json(result.to_json())
        else:
            count = len(result.entries)
            records = f"{count or 'no'} {plural('record', count)}"
            say(f"{folder}: {records}{simulated_mark(result.simulated)}", bold=True)
            show(campaign_table(result))
            if not identify and any(each.parameters is None for each in result.entries):
                say(f"To identify the records with no result{' of this rig' if rig else ''}, add --identify.")
            if any(each.analyses > 1 and not each.chosen for each in result.entries):
                say("To choose which of a record's analyses counts, use labid analyses RECORD --choose N.")
        for entry in result.entries:
            if entry.problem:
                tell(f"{entry.path.name}: {entry.problem}", "yellow")
            warn(each for each in entry.warnings if each.code in ("note-skipped", "analysis-skipped"))
