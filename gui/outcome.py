"""What follows a run or a series: how it ended is said, and its records are identified and refined."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from gui import dialogs
from gui.guide import warning_text, window_words
from gui.jobs import Latest
from gui.table.played import Played
from gui.text import change_text, equation, first_few
from gui.widgets import button
from labid.errors import Cancelled, LabidError
from labid.results import Identification
from labid.rig import Rig, rig_to_dict
from labid.rig.bench import FROM_FILE
from labid.types import Progress
from labid.words import plural, sentence

if TYPE_CHECKING:
    from labid.control import TuningResult
    from labid.experiment import RunResult, SeriesResult

_SHORTEST_SHAKING_S = 1.0  # that is worth identifying unasked
_VALUES_SAID = 4


def runs_of(result: "RunResult | SeriesResult | TuningResult | None") -> "list[RunResult]":
    """The runs that left a record."""
    runs = [] if result is None else getattr(result, "runs", [result])
    return [run for run in runs if run.samples]


def _is_worth_identifying(run: "RunResult", rig: Rig) -> bool:
    is_long = run.samples / run.rate_hz >= rig.daq.rest + _SHORTEST_SHAKING_S
    return bool(rig.unknowns) and is_long and run.status != "aborted"


def _values_text(analysis: Identification) -> str:
    values = [equation(name, found) for name, found in analysis.parameters.items()]
    return ", ".join(first_few(values, _VALUES_SAID, "and more"))


def _cautions(analysis: Identification) -> list[str]:
    words = [change_text(each, analysis.rig.unit_of(each.parameter)) for each in analysis.changes[-2:]]
    codes = dict.fromkeys(warning.code.replace("-", " ") for warning in analysis.warnings)
    return [*words, f"Warnings: {', '.join(codes)}."] if codes else words


def _identify_each(paths: Sequence[Path], progress: Progress) -> list[Identification | str]:
    """Identify records and save the analyses. One that fails gives its reason, and the others go on."""
    from labid.analysis.identify import identify
    from labid.saved import save_analysis

    found: list[Identification | str] = []
    for number, path in enumerate(paths, 1):
        try:
            analysis = identify(path, progress=lambda *_, number=number: progress(str(number), 0.0))
            save_analysis(analysis, path)
            found.append(analysis)
        except Cancelled:
            raise
        except LabidError as error:
            found.append(str(error))
    return found


class Outcome(QObject):
    """Decides what is said and done; the window passes that on to its pages."""

    said = Signal(str, str, object)  # text, role, buttons
    refine_asked = Signal(object)  # the record's path
    open_asked = Signal(object)
    page_asked = Signal(str)
    resume_asked = Signal()
    field_asked = Signal(object)  # a location in Set-up
    report_asked = Signal(object, str)  # what a table's report is written of, and a name for it
    tuned = Signal(object)  # the keys of [table]
    finished = Signal(object)  # the last run's Identification

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self._window = window
        self._awaited: RunResult | None = None  # the run that is being refined
        self._series, self._opening = Latest(self), ""
        self._is_unfinished = False  # the last series
        self._played = Played()
        self._series.progressed.connect(self._show_progress)

    def show(self, result: "RunResult | SeriesResult | TuningResult", rig: Rig, *, explained: bool) -> None:
        """Take up a finished run or series. `explained` means that a dialog about its end is up already."""
        from labid.control import TuningResult

        runs = runs_of(result)
        noun = (
            "tuning" if isinstance(result, TuningResult) else "series" if hasattr(result, "runs") else "run"
        )
        self._played = Played()
        if result.status == "aborted" and not explained:
            title = f"The {noun} was aborted" if runs else f"The {noun} did not start"
            dialogs.refuse(self._window, title, result.reason)
        if not runs:
            self.said.emit(f"Nothing was recorded: {window_words(result.reason)}", "caution", ())
        elif isinstance(result, TuningResult):
            self._show_tuning(result, runs[-1])
        elif noun == "series":
            self._played = Played.of_series(result)
            self._show_series(result, runs, rig)
        elif result.status == "aborted":
            self._say(
                runs[0], f"Aborted: {window_words(result.reason)}", "problem", self._open_button(runs[0])
            )
        elif result.status == "complete" and (rig.table or rig.excitation.kind in FROM_FILE):
            self._say(runs[0], "The run is complete, and recorded. Checking what the table did…", "info")
            failed = partial(dialogs.show_error, self._window, "The table's motion was not checked")
            self._series.start(
                partial(Played.of_run, rig, runs[0].path), partial(self._show_run, runs[0], rig), failed
            )
        else:
            self._show_run(runs[0], rig, self._played)

    def _show_run(self, run: "RunResult", rig: Rig, played: Played) -> None:
        self._played = played
        if _is_worth_identifying(run, rig):
            self._refine(run)
        else:
            self._say(run, f"The run is {run.status}, and recorded.", "info", self._open_button(run))

    def _show_tuning(self, result: "TuningResult", last: "RunResult") -> None:
        if result.rig is None or result.rig.table is None or result.check is None:
            text = f"The tuning was {result.status}: {window_words(result.reason)}"
            self._say(
                last, text, "problem" if result.status == "aborted" else "info", self._open_button(last)
            )
            return
        self.tuned.emit(rig_to_dict(result.rig)["table"])
        text = (
            f"The table is tuned, and played its check {100 * result.check.rms_error:.1f} % off. Save the "
            "rig to keep the tuning, and choose a ground motion under Drive."
        )
        show = button("Show the table", partial(self.field_asked.emit, ("table",)), "primary")
        report = button("Report…", partial(self.report_asked.emit, result, "tuning"))
        lines = [text, *map(warning_text, result.warnings)]
        self.said.emit("\n".join(lines), "caution" if result.warnings else "info", (show, report))

    def _show_series(self, result: "RunResult | SeriesResult", runs: "list[RunResult]", rig: Rig) -> None:
        why = "" if result.status == "complete" else f" ({window_words(result.reason)})"
        count = len(runs) + len(getattr(result, "kept", ()))
        self._opening = f"The series is {result.status}{why}, with {count} {plural('record', count)}."
        self._is_unfinished = result.status != "complete"
        role = "problem" if result.status == "aborted" else "info"
        self._say(runs[-1], self._opening, role, self._open_button(runs[-1]), *self._resume_button())
        if worth := [run for run in runs if _is_worth_identifying(run, rig)]:
            work = partial(_identify_each, [run.path for run in worth])
            failed = partial(dialogs.show_error, self._window, "The series was not refined")
            self._series.start(
                work, partial(self._series_refined, worth, worth[-1] is runs[-1], role), failed
            )

    def _show_progress(self, number: str, fraction: float) -> None:
        self._say(None, f"{self._opening} Refining record {number}…", "info", *self._resume_button())

    def _resume_button(self) -> list[QWidget]:
        return [button("Resume…", self.resume_asked.emit)] if self._is_unfinished else []

    def _series_refined(
        self, runs: "list[RunResult]", has_last: bool, role: str, found: list[Identification | str]
    ) -> None:
        lines = [self._opening]
        for run, each in zip(runs, found, strict=True):
            cautions = [window_words(each)] if isinstance(each, str) else _cautions(each)
            values = "not refined" if isinstance(each, str) else _values_text(each)
            lines.append(" ".join([f"Run {run.number}: {values}.", *cautions]))
            role = "caution" if cautions and role == "info" else role
        if has_last and not isinstance(found[-1], str):
            self.finished.emit(found[-1])
        show = button("Show the campaign", partial(self.page_asked.emit, "Campaign"), "primary")
        self._say(runs[-1], "\n".join(lines), role, show, *self._resume_button())

    def _refine(self, result: "RunResult") -> None:
        self._awaited = result
        self._say(result, f"The run is {result.status}, and recorded. Refining the result…", "info")
        self.refine_asked.emit(result.path)

    def forget(self) -> None:
        """Say no more of the last run."""
        self._awaited = None
        self._series.cancel()

    def not_refined(self) -> None:
        """The refinement failed, or was given up."""
        result, self._awaited = self._awaited, None
        if result is not None:
            self._say(result, "The run is recorded, but not refined.", "info", self._open_button(result))

    def refined(self, analysis: Identification) -> None:
        """Show the final values, if they are the last run's."""
        result = self._awaited
        if result is None or analysis.source != str(result.path.absolute()):
            return
        self._awaited = None
        self.finished.emit(analysis)
        values, cautions = _values_text(analysis), _cautions(analysis)
        words = " ".join([f"{'Refined' if analysis.refinement else 'Identified'}: {values}.", *cautions])
        show = button("Show the analysis", partial(self.page_asked.emit, "Analyse"), "primary")
        self._say(result, words, "caution" if cautions else "info", show)

    def _open_button(self, result: "RunResult") -> QWidget:
        return button("Open the record", partial(self.open_asked.emit, result.path))

    def _say(self, result: "RunResult | None", text: str, role: str, *buttons: QWidget) -> None:
        played = self._played
        if played.plays:
            report = button("Report…", partial(self.report_asked.emit, played.subject, "table"))
            buttons = (button("Against wanted…", partial(played.show, self._window)), report, *buttons)
        notes = [sentence(window_words(note)) for note in result.notes] if result else []
        role = "caution" if played.warnings and role == "info" else role
        self.said.emit("\n".join([*played.lines, text, *notes]), role, buttons)
