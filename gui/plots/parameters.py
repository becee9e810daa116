"""Each unknown against time, with its 95 % band and, beside it, its posterior."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtGui import QPainterPath

from gui.plots.chart import Chart
from gui.plots.plot import Band, Plot
from gui.text import equation, with_unit
from labid.results import Z_95, Change, Parameter
from labid.rig import Rig
from labid.types import Array

_POINTS = 500
_ROW_HEIGHT = 48
_SETTLING_SHARE = 0.4  # of the history, left out of the scale so that the prior does not dwarf the rest


@dataclass
class _Row:
    plot: Plot
    mean: pg.PlotCurveItem
    band: Band
    final: Any
    side: Plot | None
    density: Band | None


class ParameterChart(Chart):
    """A row for each unknown."""

    def __init__(self, *, live: bool) -> None:
        super().__init__("parameters", interactive=not live)
        self._live = live
        self.rows: dict[str, _Row] = {}
        self.flagged: set[Change] = set()

    def set_rig(self, rig: Rig) -> None:
        """Start afresh with this rig's unknowns."""
        # Plots are slow to make, so those of the same unknowns are kept, unless a change is marked on them.
        if self.flagged or not self.rows or list(self.rows) != list(rig.unknowns):
            self._build(list(rig.unknowns))
        for name, row in self.rows.items():
            row.mean.setData([], [])
            row.final.hide()
            for band in filter(None, (row.band, row.density)):
                band.setPath(QPainterPath())
            row.plot.set_caption(with_unit(name, rig.unit_of(name)))
            row.plot.fit_y(np.array(rig.unknowns[name].range or (0.0, 1.0)))
        self.show_span(0, rig.excitation.duration or 30)
        self.reset_view()

    def _build(self, names: Sequence[str]) -> None:
        self.remove_plots()
        self.rows, self.flagged = {}, set()
        for index, name in enumerate(names):
            is_last = index == len(names) - 1
            plot = self.add_plot("", "Time (s)" if is_last else "", (index, 0))
            font = self.font()
            font.setBold(True)
            plot.caption.setFont(font)
            if index and not self._live:
                plot.setXLink(self.plots[0])
            side = self._add_posterior(index, is_last) if self._live else None
            band, mean = plot.band("model"), plot.curve("model", 1.5)
            final = plot.line("third", 0, upright=False)
            self.rows[name] = _Row(plot, mean, band, final, side, side.band("model", 130) if side else None)
        self.setMinimumHeight(_ROW_HEIGHT * len(self.rows) + 36)
        self.set_hint("" if self.rows else "This rig has no unknowns. Mark some under Set-up, Structure.")

    def _add_posterior(self, index: int, is_last: bool) -> Plot:
        side = self.add_plot("", "Posterior" if is_last else "", (index, 1))
        side.hideAxis("left")
        side.getAxis("bottom").setTicks([[]])
        side.show_x(0, 1.05)
        side.setFixedWidth(72)
        return side

    def show_history(self, time: Array, mean: Array, std: Array) -> None:
        """Draw the filter's history; `mean` and `std` are (samples, unknowns)."""
        step = max(len(time) // (_POINTS if self._live else 4 * _POINTS), 1)
        time, mean, std = time[::step], mean[::step], std[::step]
        settled = slice(int(len(time) * _SETTLING_SHARE), None)
        for index, row in enumerate(self.rows.values()):
            middle, half = mean[:, index], Z_95 * std[:, index]
            final = [row.final.value()] if row.final.isVisible() else []
            edges = (middle - 1.5 * half)[settled], (middle + 1.5 * half)[settled]
            row.plot.fit_y(*edges, np.array(final), steady=self._live)
            near = row.plot.near_view
            row.mean.setData(time, near(middle))
            row.band.span(time, near(middle - half), near(middle + half))
            bottom, top = row.plot.viewRange()[1]
            if row.side is not None and row.side.viewRange()[1] != [bottom, top]:
                row.side.setYRange(bottom, top, padding=0)

    def show_span(self, start_s: float, stop_s: float) -> None:
        """Set the time axis."""
        for row in self.rows.values():
            row.plot.show_x(start_s, stop_s)

    def show_values(self, parameters: Mapping[str, Parameter], *, refined: bool = False) -> None:
        """Write each value over its plot; a refined one is drawn as a line too."""
        for name, parameter in parameters.items():
            if row := self.rows.get(name):
                words = equation(name, parameter)
                row.plot.set_caption(f"{words}, refined" if refined and self._live else words)
                row.final.setVisible(refined)
                if refined:
                    row.final.setValue(parameter.value)

    def show_posteriors(self, posteriors: Mapping[str, tuple[Array, Array]]) -> None:
        """Draw each (grid, density) against its plot's vertical axis."""
        for name, (grid, density) in posteriors.items():
            row = self.rows[name]
            if row.density is not None and len(grid) and density.max() > 0:
                row.density.outline(np.r_[0, density / density.max(), 0], np.r_[grid[0], grid, grid[-1]])

    def show_changes(self, changes: Sequence[Change]) -> None:
        """Mark the times at which parameters changed."""
        for change in set(changes) - self.flagged:
            self.flagged.add(change)
            self.rows[change.parameter].plot.line("danger", change.time_s)
