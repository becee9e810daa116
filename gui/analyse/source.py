"""Where an open record came from, and the calls to labid that are made for it. They run as jobs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gui.plots.envelope import Envelope
from gui.plots.spectra import Spectrum, measure_spectrum
from labid.errors import FilterError, LabidError
from labid.record import Record
from labid.results import Identification, Notice, Replay
from labid.rig import Rig
from labid.types import Progress

if TYPE_CHECKING:
    from labid.formats import FilePreview
    from labid.formats.clocks.parts import PartChoice

Window = tuple[float | None, float | None]  # s; None is the record's own start or end
Kept = tuple[Path | None, Identification]  # an analysis, with its file if it has one
Exportable = Record | Replay | Identification


@dataclass(frozen=True)
class Source:
    """Files, and the choices with which they are read."""

    paths: tuple[Path, ...]
    rate_hz: float | None = None
    mapping: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    imported: bool = False
    part: "PartChoice | None" = None
    align: Any = None  # as `open_record` takes it
    wrapped: bool | None = None

    def preview(self) -> "FilePreview":
        """The columns and the first rows."""
        from labid.formats import preview_file

        return preview_file(self.paths, part=self.part, wrapped=self.wrapped)

    def read(self, rig: Rig | None) -> Record:
        """The record, with the channels of `rig` if one is given."""
        from labid.formats import open_record

        names = {channel.name for channel in rig.channels} if rig else set()
        mapping = {name: column for name, column in self.mapping.items() if name in names}
        # A column may bear the name of another channel, which its unit must not reach.
        units = {name: self.units[column] for name, column in mapping.items() if column in self.units}
        others = {key: unit for key, unit in self.units.items() if key not in {*names, *mapping.values()}}
        return open_record(
            self.paths,
            rig,
            rate_hz=self.rate_hz,
            mapping=mapping,
            units=others | units,
            part=self.part,
            align=self.align,
            wrapped=self.wrapped,
        )


@dataclass(frozen=True, eq=False)
class Opened:
    """A record that is ready to plot, with the analyses that were saved beside it."""

    source: Source
    record: Record
    envelope: Envelope
    analyses: Sequence[Kept]
    notices: list[Notice]

    def record_for(self, rig: Rig) -> Record:
        """The record as `rig` reads it."""
        if self.record.rig is not None and self.record.rig.channels == rig.channels:
            return replace(self.record, rig=rig)
        return self.source.read(rig)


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


def window_spectrum(
    opened: Opened, analysis: Identification | None, window: Window, progress: Progress
) -> Spectrum:
    """The spectra of a time window and, if it is short enough to keep whole, of its replay."""
    from labid.analysis.replay import replay
    from labid.fitting.replaying import MOST_ROWS

    if analysis is None:
        return measure_spectrum(opened.record.window(*window), None, None)
    record, computed = opened.record_for(analysis.rig).window(*window), None
    if record.samples <= MOST_ROWS:
        with suppress(FilterError):  # a model that diverges has no spectrum
            computed = replay(record, parameters=analysis.values, progress=progress).response.channels
    return measure_spectrum(record, computed, analysis.values)


def write_report(opened: Opened, analysis: Identification, path: Path) -> None:
    """Write the HTML report. The user has agreed to replace what is at `path`."""
    from labid import report
    from labid.output import check_output

    check_output(path, overwrite=True, inputs=opened.source.paths)
    report.write_report(analysis, opened.record_for(analysis.rig), path, overwrite=True)


def write_export(opened: Opened, subject: Exportable, rig: Rig | None, path: Path) -> None:
    """Write a record or a result as CSV or MAT. The user has agreed to replace what is at `path`."""
    from labid.formats import export
    from labid.output import check_output

    check_output(path, overwrite=True, inputs=opened.source.paths)
    export(subject, path, rig=rig, simulated=opened.record.simulated, overwrite=True)
