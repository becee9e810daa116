"""Several analyses of one record, side by side."""

import textwrap
from collections.abc import Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from gui.analyse.results import filter_title
from gui.grid import Grid
from gui.plots.chart import Chart
from gui.plots.plot import Plot
from gui.plots.scrolled import ScrolledChart
from gui.text import tooltip, value_text, with_unit
from gui.theme import SERIES
from gui.widgets import Card, Legend, column, grow_first, label, split
from labid.results import Z_95, Identification
from labid.tables import percent, refinement_text

_TITLE_WIDTH = 24  # letters
_CARD_EDGES, _NARROWEST_HISTORY = 40, 290  # pixels
_POINTS = 800


class CompareView(QWidget):
    """A column and a colour for each analysis."""

    def __init__(self) -> None:
        super().__init__()
        self.table, self.chart = Grid(), Chart("comparison", interactive=True)
        self._legend = Legend({})
        tools = [self._legend, self.chart.export_button()]
        history = Card("Histories", ScrolledChart(self.chart), tools=tools)
        numbers = Card("Side by side", self.table, None, tools=[label("± std", "muted")])
        numbers.body.setStretch(1, 1000)
        self._split = split("comparison", Qt.Orientation.Horizontal, (numbers, 58), (history, 42))
        self.setLayout(column(self._split))

    def show_analyses(self, analyses: Mapping[int, Identification]) -> None:
        """Compare the analyses, which are keyed by their numbers."""
        from labid.ranking import EXPLANATION, analysis_name, standings

        titles = [
            textwrap.fill(f"{number}  {analysis_name(each)}", _TITLE_WIDTH)
            for number, each in analyses.items()
        ]
        ranks = standings(list(analyses.values()))
        columns = [rank | _figures(each) for rank, each in zip(ranks, analyses.values(), strict=True)]
        keys = [key for key in _merged(columns) if any(figures.get(key) for figures in columns)]
        self.table.fill(
            ["", *titles], [[key, *(figures.get(key, "") for figures in columns)] for key in keys]
        )
        for line, key in enumerate(keys):
            if key in ranks[0] and (item := self.table.item(line, 0)):
                item.setToolTip(tooltip(EXPLANATION))
        grow_first(self._split, self.table.full_width() + _CARD_EDGES, _NARROWEST_HISTORY)
        roles = [SERIES[index % len(SERIES)] for index in range(len(analyses))]
        self._legend.show_entries(dict(zip(map(str, analyses), roles, strict=True)))
        self.chart.remove_plots()
        self.chart.set_hint(
            "" if len(analyses) > 1 else "Identify with another model or filter, and tick both."
        )
        units = {name: found.unit for each in analyses.values() for name, found in each.parameters.items()}
        for index, (name, unit) in enumerate(units.items()):
            plot = self.chart.add_plot(with_unit(name, unit), "Time (s)" if index == len(units) - 1 else "")
            _draw(plot, name, dict(zip(analyses.values(), roles, strict=True)))
            if index:
                plot.setXLink(self.chart.plots[0])
        self.chart.setMinimumHeight(70 * len(units) + 36)


def _merged(columns: list[dict[str, str]]) -> list[str]:
    """All the keys, each after the one that it follows in its own column."""
    keys: list[str] = []
    for figures in columns:
        place = 0
        for key in figures:
            if key not in keys:
                keys.insert(place, key)
            place = keys.index(key) + 1
    return keys


def _figures(analysis: Identification) -> dict[str, str]:
    run, figures = analysis.filter, {"Filter": filter_title(analysis), "Refined": refinement_text(analysis)}
    for name, error in analysis.replay.errors.items():
        figures[f"Replay error, {name}"] = percent(error.nrmse)
    for name, found in analysis.parameters.items():
        figures[f"{with_unit(name, found.unit)}, refined"] = value_text(found) if analysis.refinement else ""
    for name, found in run.parameters.items():
        figures[f"{with_unit(name, found.unit)}, filter alone"] = value_text(found)
    figures["First frequency (Hz)"] = "".join(f"{each:.4f}" for each in analysis.modes.frequencies_hz[:1])
    figures["Warnings"] = str(len(analysis.warnings) or "none")
    figures |= {f"    {each.code.replace('-', ' ')}": "yes" for each in analysis.warnings}
    figures["Time window (s)"] = f"{analysis.window_s[0]:.6g} to {analysis.window_s[1]:.6g}"
    figures["Particles"] = str(run.particles) if run.particles > 1 else ""
    figures["Filtering time (s)"] = f"{run.seconds:.2f}"
    return figures


def _draw(plot: Plot, name: str, roles: Mapping[Identification, str]) -> None:
    plot.show_x(min(each.window_s[0] for each in roles), max(each.window_s[1] for each in roles))
    series = []
    for analysis, role in roles.items():
        history = analysis.filter.history
        if name in history.parameter_names:
            rows = slice(None, None, max(len(history) // _POINTS, 1))
            index = history.parameter_names.index(name)
            mean, std = history.parameters[rows, index], history.parameter_std[rows, index]
            series.append((role, history.time[rows], mean, Z_95 * std))
    plot.fit_y(*((mean + sign * half)[len(mean) // 3 :] for _, _, mean, half in series for sign in (-1, 1)))
    for role, time, mean, half in series:
        plot.band(role, 35).span(time, plot.near_view(mean - half), plot.near_view(mean + half))
        plot.curve(role, 1.5).setData(time, plot.near_view(mean))
