"""The calls to labid that the Analyse page makes. They run as jobs.

Those that write a file do so only once the user has agreed to replace what is at its path.
"""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gui.analyse.source import Kept, Opened, Source, Window
from gui.plots.envelope import Envelope
from gui.shelf import Made, made
from labid.errors import FilterError, LabidError
from labid.modal_results import ModalAnalysis
from labid.reading_options import reading_options
from labid.record import Record
from labid.results import Identification, Replay
from labid.rig import Rig
from labid.types import Progress
from labid.words import sentence

if TYPE_CHECKING:
    from labid.analysis.spectral import SpectralAnalysis
    from labid.diagnosis.results import Diagnosis

Exportable = Record | Replay | Identification


def open_source(source: Source, rig: Rig | None, progress: Progress) -> Opened:
    """Read a record and its analyses."""
    from labid.saved import newest_analyses

    record = source.read(rig)
    notices = list(record.warnings)
    analyses = [*newest_analyses(source.paths[0], on_skip=notices.append)][::-1]
    return Opened(source, record, Envelope(record.values, record.rate_hz, record.start_s), analyses, notices)


def look_into(source: Source, progress: Progress) -> object:
    """Our own record, opened; or else a preview of the files, with the choices that gave it."""
    from labid.storage import is_labid_record

    if len(source.paths) == 1 and is_labid_record(source.paths[0]):
        return open_source(Source(source.paths), None, progress)
    if source.part is not None or source.wrapped is not None:
        with suppress(LabidError):  # the file has changed since they were made
            return source, source.preview()
        source = Source(source.paths, imported=True)
    return source, source.preview()


def identify_and_save(
    opened: Opened, rig: Rig, window: Window, objective: str | None, progress: Progress
) -> tuple[Kept, str]:
    """Identify, and refine unless `objective` is None. The text says why the result is not saved, if so."""
    from labid.analysis.identify import identify
    from labid.saved import save_analysis

    found = identify(
        opened.record_for(rig),
        start_s=window[0],
        stop_s=window[1],
        refine=objective is not None,
        objective=objective or "auto",
        progress=progress,
    )
    progress("saving", 1.0)
    try:
        return (save_analysis(found, opened.source.paths[0]), found), ""
    except LabidError as error:
        return (None, found), str(error)


def replay_window(
    opened: Opened, rig: Rig, parameters: dict[str, float] | None, window: Window, progress: Progress
) -> Replay:
    """Drive the model with the measured input alone."""
    from labid.analysis.replay import replay

    record = opened.record_for(rig)
    return replay(record, parameters=parameters, start_s=window[0], stop_s=window[1], progress=progress)


def measure_modes(opened: Opened, window: Window, ambient: bool, progress: Progress) -> ModalAnalysis:
    """The modes of a time window, without a model; `ambient` ignores the input."""
    from labid.analysis.measured import find_modes

    inputs = () if ambient else None
    return find_modes(opened.record, inputs=inputs, start_s=window[0], stop_s=window[1], progress=progress)


def diagnose_window(opened: Opened, rig: Rig, window: Window, progress: Progress) -> Made:
    """What is wrong with a rig's model of a time window, kept beside the record."""
    from labid.analysis.diagnose import diagnose
    from labid.ranking import model_name
    from labid.saved.results import keep_diagnosis

    record = opened.record_for(rig)
    found = diagnose(record, start_s=window[0], stop_s=window[1], progress=progress)
    progress("saving", 1.0)
    title = "{}, {:g} to {:g} s".format(sentence(model_name(rig)), *found.window_s)
    return made(found, lambda: keep_diagnosis(found, record, opened.source.paths[0], title))


def window_spectrum(
    opened: Opened,
    analysis: Identification | None,
    window: Window,
    options: dict[str, Any],
    progress: Progress,
) -> "SpectralAnalysis":
    """The spectra of a time window and, if it is short enough to keep whole, of its replay."""
    from labid.analysis.replay import replay
    from labid.analysis.spectral import spectral_analysis
    from labid.fitting.replaying import MOST_ROWS

    if analysis is None:
        return spectral_analysis(opened.record.window(*window), **options)
    record, computed = opened.record_for(analysis.rig).window(*window), None
    if record.samples <= MOST_ROWS:
        with suppress(FilterError):  # a model that diverges has no spectrum
            computed = replay(record, parameters=analysis.values, progress=progress).response.channels
    return spectral_analysis(record, computed, analysis.values, **options)


def write_report(opened: Opened, found: Identification | ModalAnalysis, path: Path) -> None:
    """Write the HTML report, with a command that reads the files as the window has."""
    from labid import report

    record = opened.record_for(found.rig) if isinstance(found, Identification) else opened.record
    options = reading_options(**opened.source.choices(record.rig))
    report.write_report(found, record, path, overwrite=True, files=opened.source.paths, options=options)


def write_diagnosis(opened: Opened, found: "Diagnosis", path: Path) -> None:
    """Write the page of a diagnosis."""
    from labid.report import diagnosis

    diagnosis.write_diagnosis(found, path, overwrite=True, files=opened.source.paths)


def write_export(opened: Opened, subject: Exportable, rig: Rig | None, path: Path) -> None:
    """Write a record or a result as CSV or MAT."""
    from labid.formats import export
    from labid.output import check_output

    check_output(path, overwrite=True, inputs=opened.source.paths)
    export(subject, path, rig=rig, simulated=opened.record.simulated, overwrite=True)
