"""The command study."""

import textwrap
from pathlib import Path
from typing import Any

import click

from labid.cli import options
from labid.cli.options import Source
from labid.cli.terminal import print_json, progress, say, show, tell, warn
from labid.output import check_output


def _list(as_json: bool) -> None:
    from labid.studies import list_studies
    from labid.tables import Table

    titles = list_studies()
    if as_json:
        print_json({"studies": [{"name": name, "title": title} for name, title in titles.items()]})
    else:
        show(Table("Studies; run one with labid study NAME", ("Name", "Subject"), "ll", list(titles.items())))


def _names_a_study(source: Source) -> bool:
    """Whether the argument is a study, or a mistaken one, rather than a record."""
    from labid.studies.catalogue import study_names

    first = source.files[0]
    return (
        str(first) in study_names()
        or first.suffix.lower() == ".toml"
        or not (first.suffix or first.is_file())
    )


@click.command()
@options.source
@click.option("--runs", type=int, metavar="N", help="Runs of each filter; 100 in a study, 20 on a record.")
@click.option("--seed", type=int, default=1, metavar="N", help="Seed of the random numbers.")
@click.option("--jobs", type=int, metavar="N", help="Processes; by default one for each core.")
@options.scheduler
@click.option(
    "--filter",
    "filters",
    type=click.Choice(options.FILTERS),
    multiple=True,
    metavar="F",
    help="A filter to repeat over a record; repeat for each.",
)
@options.particles
@options.published
@options.start
@options.stop
@click.option(
    "-o", "--output", type=options.FILE, metavar="FOLDER", help="For the results; study-NAME by default."
)
@options.overwrite
@options.as_json
def study(
    source: Source,
    runs: int | None,
    seed: int,
    jobs: int | None,
    scheduler: str | None,
    output: Path | None,
    overwrite: bool,
    as_json: bool,
    **for_record: Any,
) -> None:
    """Compare filters over many seeded runs.

    NAME is one of the papers' studies, which run on simulated records, or a TOML file that declares one;
    without it they are listed. Given a RECORD, it repeats filters over that to show their sampling variance.
    It writes a table, JSON and plots into a folder.
    """
    given = any(value not in (None, ()) for value in for_record.values()) or source.reading_options
    if (given or source.rig) and (not source.files or _names_a_study(source)):
        raise click.UsageError(
            "--filter, --particles, --published, --from, --to, --rig, --rate, --map and --unit are for a "
            "RECORD; a study declares its own."
        )
    if not source.files:
        if output or scheduler or runs is not None or jobs is not None:
            raise click.UsageError("Name a study or a record; `labid study` alone lists the studies.")
        _list(as_json)
        return
    if _names_a_study(source) and len(source.files) > 1:
        raise click.UsageError("Give one study at a time.")

    from labid.studies import repeat_filters, run_study, write_study
    from labid.studies.folder import check_folder
    from labid.studies.tables import divergences, heading, study_tables

    output = output or Path(f"study-{source.files[0].stem}")
    check_folder(output, overwrite=overwrite)
    if output.is_dir():
        check_output(output / "results.txt", overwrite=True, inputs=source.inputs)
    shared: dict[str, Any] = {"runs": runs, "seed": seed, "jobs": jobs, "scheduler": scheduler}
    with progress() as report:
        if _names_a_study(source):
            result = run_study(str(source.files[0]), **shared, progress=report)
        else:
            record = source.open()
            options.rig_of(record)
            warn(record.warnings)
            result = repeat_filters(record, **for_record, **shared, progress=report)
    # The files come first and the screen last, and neither's failure costs the other its result.
    try:
        written = write_study(result, output, overwrite=overwrite)
        tell(f"Wrote {', '.join(path.name for path in written)} in {output}")
    finally:
        if as_json:
            print_json(result.to_json())
        else:
            title, *notes = heading(result)
            say(title, bold=True)
            for note in notes:
                say(textwrap.fill(note, 100))
            for table in study_tables(result):
                show(table)
        warn(divergences(result))


# The shared argument names a record, and requires one.
_argument = options.files_argument(study)
_argument.required, _argument.metavar = False, "[NAME | RECORD...]"
