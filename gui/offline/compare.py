"""Several analyses of one record, side by side."""

from collections.abc import Mapping

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from gui.offline.results import filter_title
from gui.plots.chart import Chart
from gui.plots.plot import Plot
from gui.text import value_text, with_unit
from gui.theme import SERIES
from gui.widgets import Card, Grid, Legend, column, scrolling, split
from labid.results import Z_95, Identification

_POINTS = 800


class CompareView(QWidget):
    """A column and a colour for each analysis."""

    def __init__(self) -> None:
        super().__init__()
        self.table, self.chart = Grid(), Chart("comparison", interactive=True)
        self._legend = Legend({})
        history = Card("Histories", scrolling(self.chart), tools=[self._legend, self.chart.export_button()])
        numbers = Card("Side by side; ± is a standard deviation", self.table)
        self.setLayout(column(split("compare", Qt.Orientation.Vertical, (numbers, 46), (history, 54))))

    def show_analyses(self, analyses: Mapping[int, Identification]) -> None:
        """Compare the analyses, which are keyed by their numbers."""
        titles = [f"{number}  {filter_title(analysis)}" for number, analysis in analyses.items()]
        columns = [_figures(analysis) for analysis in analyses.values()]
        every = dict.fromkeys(key for figures in columns for key in figures)
        keys = [key for key in every if any(figures.get(key) for figures in columns)]
        self.table.fill(
            ["", *titles], [[key, *(figures.get(key, "") for figures in columns)] for key in keys]
        )
        self.table.setMaximumHeight(10_000)
        roles = [SERIES[index % len(SERIES)] for index in range(len(analyses))]
        self._legend.show_entries(dict(zip(titles, roles, strict=True)))
        self.chart.remove_plots()
        self.chart.set_hint("" if len(analyses) > 1 else "Identify with another filter, and tick both.")
        units = {name: found.unit for each in analyses.values() for name, found in each.parameters.items()}
        for index, (name, unit) in enumerate(units.items()):
            plot = self.chart.add_plot(with_unit(name, unit), "Time (s)" * (index == len(units) - 1))
            _draw(plot, name, dict(zip(analyses.values(), roles, strict=True)))
            if index:
                plot.setXLink(self.chart.plots[0])
        self.chart.setMinimumHeight(70 * len(units) + 36)


def _figures(analysis: Identification) -> dict[str, str]:
    run, figures = analysis.filter, {}
    for name, found in analysis.parameters.items():
        figures[f"{with_unit(name, found.unit)}, filter alone"] = value_text(run.parameters[name])
        figures[f"{with_unit(name, found.unit)}, refined"] = value_text(found) if analysis.refinement else ""
    figures["Filtering time (s)"] = f"{run.seconds:.2f}"
    figures["Particles"] = str(run.particles) if run.particles > 1 else ""
    figures["Window (s)"] = f"{analysis.window_s[0]:.6g} to {analysis.window_s[1]:.6g}"
    figures["Warnings"] = ", ".join(dict.fromkeys(each.code for each in analysis.warnings)) or "none"
    figures["First frequency (Hz)"] = "".join(f"{each:.4f}" for each in analysis.modes.frequencies_hz[:1])
    for name, error in analysis.replay.errors.items():
        figures[f"Replay NRMSE, {name}"] = f"{100 * error.nrmse:.2f} %"
    return figures


def _draw(plot: Plot, name: str, roles: Mapping[Identification, str]) -> None:
    plot.show_x(min(each.window_s[0] for each in roles), max(each.window_s[1] for each in roles))
    series = []
    for analysis, role in roles.items():
        history = analysis.filter.history
        if name in history.parameter_names:
            rows, index = (
                slice(None, None, max(len(history) // _POINTS, 1)),
                history.parameter_names.index(name),
            )
            series.append(
                (
                    role,
                    history.time[rows],
                    history.parameters[rows, index],
                    Z_95 * history.parameter_std[rows, index],
                )
            )
    plot.fit_y(*((mean + sign * half)[len(mean) // 3 :] for _, _, mean, half in series for sign in (-1, 1)))
    bottom, top = plot.viewRange()[1]
    limits = (2 * bottom - top, 2 * top - bottom)
    for role, time, mean, half in series:
        plot.band(role, 35).span(time, np.clip(mean - half, *limits), np.clip(mean + half, *limits))
        plot.curve(role, 1.5).setData(time, np.clip(mean, *limits))
