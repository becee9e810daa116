"""A folder of records as a campaign: their notes, drives and results."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from re import split

from labid.analysis.combine import combine, is_complete, staged
from labid.analysis.identify import identify as identify_record
from labid.analysis.opening import RigLike
from labid.analysis.samples import has_model, holds_samples, is_from, record_of
from labid.campaign_results import Campaign, Entry, Result, amplitude_of, measured_frequencies
from labid.campaign_tables import FIRST_HEADING
from labid.errors import Cancelled, LabidError, RecordError
from labid.formats import open_record
from labid.formats.readers import FORMATS
from labid.output import is_being_written
from labid.ranking import analysis_name
from labid.record import Record
from labid.results import Identification, Notice
from labid.rig import Rig, load_rig
from labid.rig.wording import signal_text, size_text
from labid.saved import Saved, chosen_file, folder_of, number_of, preferred_analyses, save_analysis
from labid.saved.notes import read_note
from labid.storage.reading import created_at
from labid.types import Progress, no_progress
from labid.units import STANDARD_GRAVITY

_OWN = (".h5", ".hdf5")
_FOREIGN = {suffix for known in FORMATS for suffix in known.suffixes}


def open_campaign(
    folder: str | PathLike[str],
    rig: RigLike | None = None,
    *,
    identify: bool = False,
    progress: Progress = no_progress,
) -> Campaign:
    """List the records in a folder, each with the saved analysis that counts.

    That is the chosen one, or else the newest with the record's own model, or else the newest. With `rig`,
    only analyses with its model count. Other programs' files are listed if they have an analysis, or if `rig`
    is given. With `identify`, a record for which none counts is identified, and the result saved.
    """
    chosen = None if rig is None else load_rig(rig)
    paths, entries = records_in(Path(folder), foreign=chosen is not None), []
    for number, path in enumerate(paths):
        progress("reading records", number / len(paths))
        entries.append(_entry(path, chosen, staged(progress, path.name) if identify else None))
    return Campaign(Path(folder), tuple(sorted(entries, key=lambda each: each.recorded)))


def records_in(folder: Path, *, foreign: bool) -> list[Path]:
    """The files that look like records, by name, with run-2 before run-10."""
    try:
        paths = [
            path
            for path in folder.iterdir()
            if path.is_file()
            and not path.name.startswith(".")
            and (path.suffix.lower() in (_FOREIGN if foreign else _OWN) or folder_of(path).is_dir())
            and not _is_exported_table(path)
        ]
    except OSError as error:
        raise RecordError(f"{folder}: {error.strerror}; give a folder of records") from None
    return sorted(
        paths,
        key=lambda path: [part.zfill(20) if part.isdigit() else part for part in split(r"(\d+)", path.name)],
    )


def _is_exported_table(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(80).removeprefix(b"\xef\xbb\xbf").startswith(FIRST_HEADING.encode() + b",")
    return False


def _recorded(path: Path) -> str:
    with suppress(OSError):
        made = created_at(path) if path.suffix.lower() in _OWN else None
        return (made or datetime.fromtimestamp(path.stat().st_mtime, UTC)).isoformat(timespec="seconds")
    return ""


def _drive(record: Record) -> str:
    """The drive of a run in a few words; labid does not know that of another program's record."""
    if record.rig is None or not ("device" in record.details or record.simulated):
        return ""
    if record.rig.daq.acquire_only:
        return "acquired only"
    drive, motion = record.rig.excitation, record.details.get("motion", {})
    parts = [signal_text(drive), size_text(drive)]
    if drive.kind == "ground-motion" and not motion:  # an earlier release's, which had no levels
        parts[1] = f"within {drive.amplitude:g} V"
    elif "level" in motion:
        parts[1] += f", {motion['peak_acceleration'] / STANDARD_GRAVITY:.2g} g"
        if drive.kind == "ground-motion" and motion["band_hz"][0] != drive.band[0]:
            parts.append(f"cut below {motion['band_hz'][0]:.2g} Hz")
    if motion.get("correction"):
        parts.append(f"correction {motion['correction']}")
    return ", ".join(parts + ["changed in the run"] * bool(record.details.get("drive_changes")))


def _own_record(path: Path, rig: Rig | None = None) -> Record | None:
    """A record that carries a rig, read with that or else with `rig`; None for any other."""
    if path.suffix.lower() in _OWN and (record := open_record(path)).rig:
        return open_record(path, rig) if rig else record
    return None


def _counting(path: Path, saved: Sequence[Saved], own: Record | None, rig: Rig | None) -> Saved | None:
    """The analysis that counts, of a record's `preferred_analyses`. `own` is its `_own_record` for `rig`."""
    if not rig and saved and saved[0][0] == chosen_file(path):
        return saved[0]
    model = own.rig if own else rig  # the record has filled in what its device is known to do
    suiting = [each for each in saved if model is None or has_model(each[1], model)]
    return next(iter(suiting if rig else suiting or saved), None)


def _read_like(path: Path, saved: Sequence[Saved], counting: Saved | None, rig: Rig | None) -> Record:
    """A record as the analysis that counts read it, or one with the channels of `rig`, or else afresh."""
    alike = [each for each in saved if rig and each[1].rig.channels == rig.channels]
    like = counting or next(iter(alike), None)
    return _as_analysed(path, like[1]) if like else open_record(path, rig)


def _as_analysed(path: Path, analysis: Identification) -> Record:
    """A record as its analysis read it. That may have taken a rate or a mapping, which the file lacks."""
    with suppress(LabidError):
        if (
            (own := _own_record(path))
            and own.rig
            and own.rig.modelled is not own.rig
            and has_model(analysis, own.rig)
        ):
            return own  # with every sensor of its table
        if is_from(analysis, record := open_record(path, analysis.rig)):
            return record
    if not holds_samples(analysis):
        raise RecordError(f"{path} was read with choices that are not kept; import it as a labid record")
    return record_of(analysis)


def _entry(path: Path, rig: Rig | None, identifying: Progress | None) -> Entry:
    if is_being_written(path):
        return Entry(path, datetime.now(UTC).isoformat(timespec="seconds"), problem="It is being recorded.")
    (note, notices), chosen, skips = read_note(path), chosen_file(path), list[Notice]()
    entry, saved = Entry(path, _recorded(path), note=note), [*preferred_analyses(path, on_skip=skips.append)]
    notices += tuple(each for each in skips if chosen and each.subject == chosen.name)
    counting = _counting(path, saved, None, rig)  # in case the record cannot be read
    try:
        if record := _own_record(path):
            entry = _described(entry, record)  # its own rig knows its drive
            record = open_record(path, rig) if rig else record
            counting = _counting(path, saved, record, rig)
        else:
            entry = _described(entry, record := _read_like(path, saved, counting, rig))
        if identifying and not counting:
            analysis = identify_record(record, rig, progress=identifying)
            counting = Path(), analysis  # a folder that may not be written to costs no result
            saved.append(counting := (save_analysis(analysis, path), analysis))
    except Cancelled:
        raise
    except LabidError as error:
        entry = replace(entry, problem=str(error))
    entry = replace(entry, analyses=len(saved), warnings=(*entry.warnings, *notices))
    if counting is None:
        return entry
    file, analysis = counting
    return replace(
        entry,
        rig=analysis.rig.name,
        analysis=number_of(file) or None,
        analysis_name=analysis_name(analysis),
        chosen=file == chosen,
        parameters=analysis.parameters,
        modes=analysis.modes,
        measured=measured_frequencies(analysis),
        amplitude_m=amplitude_of(analysis),
        replay_error=max((each.nrmse for each in analysis.replay.errors.values()), default=None),
        warnings=(*analysis.warnings, *notices),
    )


def _described(entry: Entry, record: Record) -> Entry:
    return replace(
        entry,
        rig=record.rig.name if record.rig else "",
        drive=_drive(record),
        duration_s=record.duration_s,
        status=record.status,
        simulated=record.simulated,
        run_notes=tuple(record.details.get("notes", ())),
        warnings=record.warnings,
    )


def result_of(paths: Sequence[Path], rig: Rig | None = None, progress: Progress = no_progress) -> Result:
    """The result of one record, or of several combined, as a campaign lists them.

    Analyses count as in `open_campaign`. A record that has none is identified, and that is saved.
    """
    analyses = [_analysis_for(path, rig, staged(progress, path.name)) for path in paths]
    if len(paths) == 1:
        return analyses[0]
    records = [_as_analysed(*pair) for pair in zip(paths, analyses, strict=True)]
    return combine(records, analyses=analyses, progress=progress)


def _analysis_for(path: Path, rig: Rig | None, progress: Progress) -> Identification:
    saved, own = [*preferred_analyses(path)], _own_record(path, rig)
    if counting := _counting(path, saved, own, rig):
        file, analysis = counting
        # One that lacks a refinement or a budget is made again, once.
        later = [
            each for at, each in saved if number_of(at) > number_of(file) and has_model(each, analysis.rig)
        ]
        if complete := next(filter(is_complete, [analysis, *later]), None):
            return complete
    record = own if own and not counting else _read_like(path, saved, counting, rig)
    analysis = identify_record(record, rig, progress=progress)
    with suppress(RecordError):  # a folder that may not be written to costs no result
        save_analysis(analysis, path)
    return analysis
