"""The command diagnose."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from labid.cli import options
from labid.cli.options import Source
from labid.cli.terminal import print_json, progress, say, say_heading, show, tell, warn
from labid.errors import RecordError
from labid.output import check_output

if TYPE_CHECKING:
    from labid.diagnosis.results import Diagnosis


@click.command()
@options.source
@options.start
@options.stop
@options.output("Write the mended rig (.toml). It keeps your own rig file's comments.")
@click.option("--report", type=options.FILE, metavar="FILE", help="Write a page with the figures (.html).")
@click.option("--jobs", type=int, metavar="N", help="Threads; by default one for each core.")
@options.scheduler
@options.overwrite
@options.as_json
def diagnose(
    source: Source,
    start_s: float | None,
    stop_s: float | None,
    output: Path | None,
    report: Path | None,
    jobs: int | None,
    scheduler: str | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Say what is wrong with the model, and write the rig that mends it.

    It tries remedies for the sensors and the structure, and keeps those that earn their place. Your own rig
    file is never changed.
    """
    for path in filter(None, (output, report)):
        check_output(path, overwrite=overwrite, inputs=source.inputs)
    if output and output.suffix.lower() != ".toml":
        raise RecordError(
            f"{output}: -o writes the mended rig; end the name in .toml, or use --report or --json"
        )
    if report:
        options.check_ending(report, ".html")
        if output and report.resolve() == output.resolve():
            raise click.UsageError("-o and --report name one file; give each its own.")

    from labid.analysis.diagnose import diagnose
    from labid.rig import save_rig

    record = source.open()
    given = options.rig_of(record)
    with progress() as shown:
        found = diagnose(
            record, start_s=start_s, stop_s=stop_s, jobs=jobs, scheduler=scheduler, progress=shown
        )
    # The files come first and the screen last, and neither's failure costs the other its result.
    try:
        if output:
            save_rig(given.with_model(found.rig), output, overwrite, like=source.rig)
            tell(f"Wrote {output}" if found.findings else f"Wrote {output}, which is the rig as it was")
        if report:
            from labid.report.diagnosis import write_diagnosis

            write_diagnosis(found, report, overwrite=overwrite, files=source.files)
            tell(f"Wrote {report}")
    finally:
        if as_json:
            print_json(found.to_json())
        else:
            say_heading(record, *found.window_s)
            say(f"Rig: {given.name}")
            _show(found, output)
        warn(found.warnings)


def _show(found: "Diagnosis", output: Path | None) -> None:
    from labid.diagnosis.wording import error_table

    for number, finding in enumerate(found.findings, 1):
        say(f"\n{number}. [{finding.code}] {finding.message}")
    say(f"\n{found.summary}")
    show(error_table(found))
    for note in found.notes:
        say(note.message)
    if found.findings:
        say(
            f"\nNext, identify with --rig {output}"
            if output
            else "\nTo write the mended rig, add -o better.toml"
        )
