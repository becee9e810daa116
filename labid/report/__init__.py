"""A result as one self-contained HTML file."""

from collections.abc import Sequence
from datetime import UTC, datetime
from os import PathLike

import jinja2

from labid import tables
from labid.analysis.excerpt import record_with_rig
from labid.output import check_output, new_file
from labid.record import Record
from labid.report import contents, figures, provenance
from labid.report.residuals import residual_checks
from labid.results import Identification
from labid.rig import rig_to_toml

__all__ = ["write_report"]


def write_report(
    identification: Identification,
    record: Record,
    path: str | PathLike[str],
    *,
    overwrite: bool = False,
    files: Sequence[str | PathLike[str]] = (),
    options: Sequence[str] = (),
) -> None:
    """Write the report on an identification of `record`.

    `files` (where the record was joined from several) and `options` (such as `["--rate", "500"]`) complete
    the command that the report gives for reproducing the result.
    """
    files = files or ([record.path] if record.path else [])
    check_output(path, overwrite=overwrite, inputs=files)
    record, rig = record_with_rig(record, identification.rig)
    # After a change, the replay and the final values cover only the last part of the window.
    window = record.window(identification.replay.time[0], identification.window_s[1])
    checks = residual_checks(identification, record.rate_hz)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("labid.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html").render(
        result=identification,
        record=record,
        rig=rig,
        tables=tables,
        contents=contents,
        checks=checks,
        figures=figures.draw_all(identification, window, checks),
        most_panels=figures.MOST_PANELS,
        nonlinear=any(storey.elements for storey in rig.storeys),
        written=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        command=provenance.command(identification, record, files, options),
        checksums=provenance.checksums(record, files),
        versions=provenance.versions(),
        rig_text=rig_to_toml(rig, complete=True),
    )
    with new_file(path, overwrite=overwrite) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
