"""One analysis: its values, warnings, modes and the filter's history."""

from collections.abc import Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from gui.plots.parameters import ParameterChart
from gui.text import change_text, sentence, unit_text
from gui.widgets import Banner, Card, Grid, Legend, clear, column, holding, label, scrolling, split
from labid.results import Identification
from labid.tables import filter_text, identified_table, mode_table


def filter_title(analysis: Identification) -> str:
    """The filter of an analysis, in a word or two."""
    return analysis.filter.name + (", published" if analysis.filter.published else "")


def method_text(analysis: Identification) -> str:
    """How an analysis was made, in a sentence."""
    start_s, stop_s = analysis.window_s
    fit = analysis.refinement
    return (
        f"{'Simulated data' if analysis.simulated else 'Data'} from {start_s:.6g} to {stop_s:.6g} s. "
        f"Filter: {filter_text(analysis)}. {f'Refined by {fit.objective} error' if fit else 'Not refined'}."
    )


class ResultView(QWidget):
    """Numbers above, and the filter's convergence below."""

    def __init__(self) -> None:
        super().__init__()
        self.method, self.values, self.modes = label("", "muted", wrap=True), Grid(), Grid()
        self._warnings = column()
        self.warnings: list[Banner] = []
        self.chart = ParameterChart(live=False)
        self.summary = Card("Identified parameters", self.method, self.values, self._warnings, None)
        tools = (Legend(filter="model", refined="third"), self.chart.export_button())
        history = Card("The filter's history, with its 95 % band", scrolling(self.chart), tools=tools)
        modes = Card(
            "Modes of the linear part", self.modes, label("± is a standard deviation.", "muted"), None
        )
        lower = split("result-lower", Qt.Orientation.Horizontal, (history, 62), (modes, 38))
        self._upper = scrolling(holding(column(self.summary)))
        self._split = split("", Qt.Orientation.Vertical, (self._upper, 36), (lower, 64))
        self.setLayout(column(self._split))

    def show_analysis(self, analysis: Identification, actual: Mapping[str, float]) -> None:
        """Show an analysis; `actual` holds the values of a simulated frame."""
        self.method.setText(method_text(analysis))
        table = identified_table(analysis)
        rows = [[*cells[:3], unit_text(cells[3]), *cells[4:]] for cells in table.rows]
        for cells in rows if actual else ():
            cells.append(f"{actual[cells[0]]:.6g}" if cells[0] in actual else "")
        self.values.fill([*table.headers, *["Actual (simulated)"] * bool(actual)], rows, bold=1)
        self._show_warnings(analysis)
        self.modes.fill(("Mode", "Frequency (Hz)", "Damping (%)"), mode_table(analysis.modes).rows)
        history = analysis.filter.history
        self.chart.set_rig(analysis.rig)
        self.chart.show_span(*analysis.window_s)
        self.chart.show_values(analysis.parameters, refined=analysis.refinement is not None)
        self.chart.show_history(history.time, history.parameters, history.parameter_std)
        self.chart.show_changes(analysis.changes)
        self._fit_upper()

    def showEvent(self, event: object) -> None:
        self._fit_upper()

    def _fit_upper(self) -> None:
        total = self._split.height()
        wanted = min(self.summary.heightForWidth(self._split.width()) + 4, int(0.55 * total))
        self._split.setSizes([wanted, total - wanted - self._split.handleWidth()])

    def _show_warnings(self, analysis: Identification) -> None:
        clear(self._warnings)
        texts = [f"Change: {change_text(change)}" for change in analysis.changes]
        texts += [f"{sentence(each.code.replace('-', ' '))}: {each.message}" for each in analysis.warnings]
        self.warnings = [Banner() for _ in texts]
        for banner, text in zip(self.warnings, texts, strict=True):
            self._warnings.addWidget(banner)
            banner.say(text, "caution")
        if not texts:
            self._warnings.addWidget(note := label("No warnings.", "good"))
            note.show()
