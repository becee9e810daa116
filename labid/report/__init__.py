"""A result as one self-contained HTML file."""

from collections.abc import Sequence
from contextlib import suppress
from os import PathLike
from typing import Any

from labid import ranking
from labid.analysis.measured import describe_modes, mode_pairs
from labid.analysis.opening import record_with_rig
from labid.analysis.spectral import spectral_analysis
from labid.control import fidelity, has_wanted
from labid.control import tables as table_tables
from labid.errors import LabidError
from labid.modal_results import ModalAnalysis
from labid.output import check_output
from labid.record import Record
from labid.report import figures, modal_figures, provenance
from labid.report.page import write_page
from labid.report.residuals import residual_checks
from labid.report.table import play_figures
from labid.results import Identification
from labid.rig import rig_to_toml

__all__ = ["write_report"]


def write_report(
    identification: Identification | ModalAnalysis,
    record: Record,
    path: str | PathLike[str],
    *,
    overwrite: bool = False,
    files: Sequence[str | PathLike[str]] = (),
    options: Sequence[str] = (),
) -> None:
    """Write the report on what `identify` or `find_modes` has found in `record`.

    `files` (where the record was joined from several) and `options` (such as `["--rate", "500"]`) complete
    the command that the report gives for reproducing the result.
    """
    files = files or ([record.path] if record.path else [])
    check_output(path, overwrite=overwrite, inputs=files)
    if isinstance(identification, ModalAnalysis):
        template, parts = "modes.html", _modal_parts(identification, record, files, options)
    else:
        template, parts = "report.html", _identification_parts(identification, record, files, options)
    write_page(template, parts, path, overwrite, files)


def _modal_parts(
    measured: ModalAnalysis, record: Record, files: Sequence[str | PathLike[str]], options: Sequence[str]
) -> dict[str, Any]:
    return {
        "measured": measured,
        "record": record,
        "figures": modal_figures.draw_all(measured),
        "command": provenance.modes_command(measured, record, files, options),
        "rig_text": rig_to_toml(record.rig, complete=True) if record.rig else "",
    }


def _identification_parts(
    result: Identification, record: Record, files: Sequence[str | PathLike[str]], options: Sequence[str]
) -> dict[str, Any]:
    play = None
    with suppress(LabidError):  # as when the ground motion's file is gone; the rest needs none of this
        play = fidelity(record) if has_wanted(record) else None
    record, rig = record_with_rig(record, result.rig)
    # After a change, the replay and the final values cover only the last part of the window.
    window = record.window(result.replay.time[0], result.window_s[1])
    checks = residual_checks(result, record.rate_hz)
    # An analysis that an earlier release saved has no measured modes.
    pairs = result.mode_pairs or mode_pairs(window, result.values)
    measured = describe_modes(window, pairs.measured)
    replayed = result.replay.response.channels if len(result.replay.time) == window.samples else None
    spectral = spectral_analysis(window, replayed, result.values)
    return {
        "result": result,
        "record": record,
        "rig": rig,
        "ranking": ranking.ranking_with_saved(result, files[0] if files else None),
        "ranking_note": ranking.EXPLANATION,
        "checks": checks,
        "spectral": spectral,
        "pairs": pairs,
        "measured": measured,
        "figures": figures.draw_all(result, spectral, checks)
        | modal_figures.draw_all(
            measured, result.modes if rig.is_chain or len(measured.outputs) > 1 else None, pairs
        )
        | play_figures([play] if play else []),
        "play": play,
        "table_tables": table_tables,
        "nonlinear": any(not element.linear for storey in rig.storeys for element in storey.elements),
        "command": provenance.command(result, record, files, options),
        "rig_text": rig_to_toml(rig, complete=True),
    }
