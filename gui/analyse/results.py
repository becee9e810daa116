"""One analysis: its values, warnings, alternatives, modes, uncertainty budget and the filter's history."""

from collections.abc import Mapping

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QWidget

from gui.banners import Banner
from gui.grid import Grid
from gui.guide import locate, warning_text, way_to, window_words
from gui.plots.parameters import ParameterChart
from gui.plots.scrolled import ScrolledChart
from gui.text import REPLAY_ERROR, WIDENED_BAND, change_text, error_name, tooltip
from gui.widgets import (
    Card,
    Legend,
    buttons,
    clear,
    column,
    grow_first,
    holding,
    label,
    scrolling,
    set_role,
    split,
)
from labid.modal_tables import pair_table
from labid.results import Identification, Notice
from labid.rig import Rig
from labid.rig.schema import Location
from labid.tables import (
    TWO_NUMBERS,
    Table,
    alternative_table,
    budget_table,
    cycle_table,
    filter_text,
    identified_table,
    percent,
    refinement_text,
    repeatability_table,
)
from labid.words import plural

_CARD_EDGES, _NARROWEST_HISTORY = 40, 290  # pixels


def filter_title(analysis: Identification) -> str:
    """The filter of an analysis, in a word or two."""
    return analysis.filter.name + (", published" if analysis.filter.published else "")


def method_text(analysis: Identification) -> str:
    """How an analysis was made, in a sentence or three."""
    start_s, stop_s = analysis.window_s
    refined = f"Refined {refinement_text(analysis)}" if analysis.refinement else "Not refined"
    text = (
        f"{'Simulated data' if analysis.simulated else 'Data'} from {start_s:.6g} to {stop_s:.6g} s. "
        f"Filter: {filter_text(analysis)}. {refined}."
    )
    return f"{text} The values are those after the last change." if analysis.changes else text


def _with_actual(table: Table, actual: Mapping[str, float]) -> Table:
    """A table of parameters, with a last column for a simulated frame's own values."""
    rows = [[*cells, f"{actual[cells[0]]:.6g}" if cells[0] in actual else ""] for cells in table.rows]
    return Table(table.title, [*table.headers, "Actual"], table.align + "r", rows)


def _field_of(warning: Notice, rig: Rig) -> Location | None:
    if warning.subject in rig.unknowns and "range" in warning.message:
        return "unknowns", warning.subject, "range"
    is_channel = any(channel.name == warning.subject for channel in rig.channels)
    return locate(warning.message, warning.subject if is_channel else "")


class ResultView(QWidget):
    """The numbers, beside the filter's convergence."""

    diagnosis_asked = Signal()

    def __init__(self, *tools: QWidget) -> None:
        super().__init__()
        self.method, self.verdict = label("", "muted", wrap=True), label()
        self.values, self.modes, self.errors = Grid(), Grid(), label(wrap=True, tip=REPLAY_ERROR)
        self.alternatives, self.budget, self.notes = Grid(), Grid(), label("", "muted", wrap=True)
        self.repeats, self.cycles, self._warnings = Grid(), Grid(), column()
        self.warnings: list[Banner] = []
        self.chart = ParameterChart(live=False)
        parts = (self.method, self.values, self.errors, self._warnings, self.notes)
        summary = Card("Identified parameters", *parts, tools=[self.verdict, *tools])
        self._cards = {
            each: Card("", each)
            for each in (self.alternatives, self.modes, self.repeats, self.cycles, self.budget)
        }
        extras = (Legend({"filter": "model", "refined": "third"}), self.chart.export_button())
        history = Card("History, 95 % band", ScrolledChart(self.chart), tools=extras)
        history.title.setToolTip(tooltip(WIDENED_BAND))
        numbers = scrolling(holding(column(summary, *self._cards.values(), None)))
        self._split = split("result", Qt.Orientation.Horizontal, (numbers, 62), (history, 38))
        self.setLayout(column(self._split))

    def showEvent(self, event: object) -> None:
        self._make_room()

    def _make_room(self) -> None:
        """Widen the numbers until they all show, as far as the history can spare it."""
        wanted = max(each.full_width() for each in (self.values, *self._cards)) + _CARD_EDGES
        grow_first(self._split, wanted, _NARROWEST_HISTORY)

    def show_analysis(self, analysis: Identification, actual: Mapping[str, float]) -> None:
        """Show an analysis; `actual` holds the values of a simulated frame."""
        self.method.setText(method_text(analysis))
        table = identified_table(analysis)
        self.values.show_table(_with_actual(table, actual) if actual else table, bold=1)
        self._show_warnings(analysis)
        errors = [
            f"{error_name(name, error)} {percent(error.nrmse)}".replace(" ", "\xa0")
            for name, error in analysis.replay.errors.items()
        ]
        self.errors.setText(f"Replay error: {', '.join(errors)}")
        reason = analysis.refinement.reason if analysis.refinement else ""
        notes = [TWO_NUMBERS * bool(analysis.refinement), reason, *(each.message for each in analysis.notes)]
        self.notes.setText(window_words(" ".join(filter(None, notes))))
        self.notes.setVisible(any(notes))
        self._fill(self.alternatives, alternative_table(analysis))
        self._fill(self.modes, pair_table(analysis.modes, analysis.mode_pairs))
        self._fill(self.cycles, cycle_table(analysis.replay))
        self._fill(self.repeats, repeatability_table(analysis.modes))
        self._fill(self.budget, budget_table(analysis))
        self._make_room()
        history = analysis.filter.history
        self.chart.set_rig(analysis.rig)
        self.chart.show_span(*analysis.window_s)
        self.chart.show_values(analysis.parameters, refined=analysis.refinement is not None)
        self.chart.show_history(history.time, history.parameters, history.parameter_std)
        self.chart.show_changes(analysis.changes)

    def _fill(self, grid: Grid, table: Table) -> None:
        """Show a table in its card, or hide the card if the table has nothing to say."""
        if table.rows:
            grid.show_table(table)
        else:
            grid.fill((), ())  # or its headings would still claim their width
        self._cards[grid].title.setText(table.title)
        self._cards[grid].setVisible(bool(table.rows))

    def _show_warnings(self, analysis: Identification) -> None:
        clear(self._warnings)
        self.warnings = []
        rig = analysis.rig
        for change in analysis.changes:
            self._warn(f"Change: {change_text(change, rig.unit_of(change.parameter))}")
        for each in analysis.warnings:
            text = warning_text(each)
            is_suspect = each.code == "model-misfit" or (each.code == "sensor-fault" and "reversed" in text)
            diagnose = {"Diagnose": self.diagnosis_asked.emit}
            self._warn(text, *buttons(diagnose if is_suspect else way_to(self, _field_of(each, rig), rig)))
        count = len(analysis.warnings)
        self.verdict.setText(f"{count or 'No'} {plural('warning', count)}")
        set_role(self.verdict, "warning" if count else "good")

    def _warn(self, text: str, *ways: QWidget) -> None:
        self.warnings.append(banner := Banner())
        self._warnings.addWidget(banner)
        banner.say(text, "caution", *ways)
