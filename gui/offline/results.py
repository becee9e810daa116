"""One analysis: its values, warnings, modes and the filter's history."""

from collections.abc import Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from gui.plots.parameters import ParameterChart
from gui.text import change_text, sentence, unit_text, window_words
from gui.widgets import Banner, Card, Grid, Legend, clear, column, holding, label, scrolling, set_role, split
from labid.results import Identification
from labid.tables import filter_text, identified_table, mode_table


def filter_title(analysis: Identification) -> str:
    """The filter of an analysis, in a word or two."""
    return analysis.filter.name + (", published" if analysis.filter.published else "")


def method_text(analysis: Identification) -> str:
    """How an analysis was made, in a sentence or three."""
    start_s, stop_s = analysis.window_s
    fit = analysis.refinement
    return (
        f"{'Simulated data' if analysis.simulated else 'Data'} from {start_s:.6g} to {stop_s:.6g} s. "
        f"Filter: {filter_text(analysis)}. {f'Refined by {fit.objective} error' if fit else 'Not refined'}."
        + " The values are those after the last change."
        * bool(analysis.changes)
    )


class ResultView(QWidget):
    """The numbers, beside the filter's convergence."""

    def __init__(self) -> None:
        super().__init__()
        self.method, self.values, self.modes = label("", "muted", wrap=True), Grid(), Grid()
        self.verdict = label()
        self._warnings = column()
        self.warnings: list[Banner] = []
        self.chart = ParameterChart(live=False)
        summary = Card(
            "Identified parameters", self.method, self.values, self._warnings, tools=[self.verdict]
        )
        modes = Card("Modes of the linear part", self.modes, None, tools=[label("± std", "muted")])
        tools = (Legend({"filter": "model", "refined": "third"}), self.chart.export_button())
        history = Card("History, 95 % band", scrolling(self.chart), tools=tools)
        cards = column(summary, modes)
        cards.setStretch(1, 1)
        numbers = scrolling(holding(cards))
        self.setLayout(column(split("result", Qt.Orientation.Horizontal, (numbers, 60), (history, 40))))

    def show_analysis(self, analysis: Identification, actual: Mapping[str, float]) -> None:
        """Show an analysis; `actual` holds the values of a simulated frame."""
        self.method.setText(method_text(analysis))
        table = identified_table(analysis)
        rows = [[*cells[:3], unit_text(cells[3]), *cells[4:]] for cells in table.rows]
        for cells in rows if actual else ():
            cells.append(f"{actual[cells[0]]:.6g}" if cells[0] in actual else "")
        self.values.fill([*table.headers, *["Actual"] * bool(actual)], rows, bold=1)
        self._show_warnings(analysis)
        self.modes.fill(("Mode", "Frequency (Hz)", "Damping (%)"), mode_table(analysis.modes).rows)
        history = analysis.filter.history
        self.chart.set_rig(analysis.rig)
        self.chart.show_span(*analysis.window_s)
        self.chart.show_values(analysis.parameters, refined=analysis.refinement is not None)
        self.chart.show_history(history.time, history.parameters, history.parameter_std)
        self.chart.show_changes(analysis.changes)
        for grid in (self.values, self.modes):
            grid.setMinimumHeight(grid.maximumHeight())

    def _show_warnings(self, analysis: Identification) -> None:
        clear(self._warnings)
        texts = [f"Change: {change_text(change)}" for change in analysis.changes]
        texts += [
            f"{sentence(each.code.replace('-', ' '))}: {window_words(each.message)}"
            for each in analysis.warnings
        ]
        self.warnings = [Banner() for _ in texts]
        for banner, text in zip(self.warnings, texts, strict=True):
            self._warnings.addWidget(banner)
            banner.say(text, "caution")
        count = len(analysis.warnings)
        self.verdict.setText(f"{count or 'No'} warning{'s' * (count != 1)}")
        set_role(self.verdict, "warning" if count else "good")
