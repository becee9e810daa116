"""Channels against time, one above another, each with the model's version over it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QMenu, QWidget

from gui.plots.chart import Chart
from gui.plots.plot import Plot
from gui.text import menu_text, with_unit
from gui.widgets import Card, Legend, button
from labid.results import Response
from labid.rig import Rig
from labid.types import Array

_LANES_AT_FIRST = 6
_SLOWEST_PAINT_S = 0.018  # beyond it, live traces give up their broad lines to keep their frame rate


@dataclass(frozen=True)
class Lane:
    """One trace: a channel, or a floor that only the model knows."""

    title: str
    channel: int | None  # column of the measurements
    model: int | None  # column of `modelled`


def modelled(rig: Rig, response: Response) -> Array:
    """The model's channels and then its floors, (samples, channels + floors), as `Lane.model` counts them."""
    return np.hstack([response.channels, response.acceleration if _accelerates(rig) else response.velocity])


def _accelerates(rig: Rig) -> bool:
    return all(channel.measures == "acceleration" for channel in rig.observed)


def rig_lanes(rig: Rig, *, unmeasured: bool = True) -> list[Lane]:
    """A lane for each channel and each floor without a sensor, top floor first."""
    lanes, columns = [], rig.modelled_columns
    for index, channel in enumerate(rig.channels):
        note = ", input" if channel.is_input else "" if channel.identify else ", hidden from the filter"
        note, model = ", only recorded" if channel.measures == "other" else note, None
        if index in columns and not channel.is_input:
            model = columns.index(index)
        lane = Lane(with_unit(channel.name, channel.si_unit) + note, index, model)
        lanes.append((channel.floor, lane))
    measured = {channel.floor for channel in rig.modelled.channels if channel.imposed or not channel.is_input}
    for floor in set(range(1, len(rig.storeys) + 1)) - measured if unmeasured else ():
        title = with_unit(f"Floor {floor}", "m/s^2" if _accelerates(rig) else "m/s") + ", not measured"
        lanes.append((floor, Lane(title, None, len(columns) + floor - 1)))
    return [lane for _, lane in sorted(lanes, key=lambda pair: -pair[0])]


def _first_lanes(lanes: Sequence[Lane]) -> list[Lane]:
    """Measured lanes before the others, each kind spread over the height."""
    chosen: list[Lane] = []
    for is_measured in (True, False):
        kind = [lane for lane in lanes if (lane.channel is not None) == is_measured]
        places = np.linspace(0, len(kind) - 1, min(_LANES_AT_FIRST - len(chosen), len(kind)))
        chosen += [kind[round(place)] for place in places]
    return chosen


@dataclass
class Trace:
    """A lane on the screen."""

    lane: Lane
    plot: Plot
    measured: pg.PlotCurveItem
    model: pg.PlotCurveItem


class TraceCard(Card):
    """The chosen lanes, on one time axis."""

    rebuilt = Signal()

    def __init__(self, title: str, x_label: str, model: str, *tools: QWidget, live: bool = False) -> None:
        self.chart = Chart(title.lower(), interactive=not live, compact=True)
        self._menu = QMenu()
        legend = [Legend({"measured": "beneath", model: "model"})] if model else []
        choose = button("Channels", self._menu)
        super().__init__(title, self.chart, tools=(*tools, *legend, choose, self.chart.export_button()))
        self._x_label, self._live, self._has_model = x_label, live, bool(model)
        self._lanes: Sequence[Lane] = ()
        self._is_thin = False
        self.traces: list[Trace] = []

    def set_lanes(self, lanes: Sequence[Lane], *, afresh: bool = False) -> None:
        """Offer these lanes, empty. Of many, a few are shown at first."""
        for trace in self.traces:
            trace.measured.setData([], [])
            trace.model.setData([], [])
        if afresh or lanes != self._lanes:
            self._lanes = lanes
            self._menu.clear()
            first = _first_lanes(lanes)
            for lane in lanes:
                action = self._menu.addAction(menu_text(lane.title))
                action.setCheckable(True)
                action.setChecked(lane in first)
                action.toggled.connect(self._rebuild)
            self._rebuild()

    def draw_in_full(self) -> None:
        """Take up the broad lines again, if they were given up for speed."""
        self.chart.paint_s = 0.0
        if self._is_thin:
            self._is_thin = False
            self._rebuild()

    def _rebuild(self) -> None:
        home = self.traces[0].plot.home if self.traces else None
        self.chart.remove_plots()
        ticks = zip(self._lanes, self._menu.actions(), strict=True)
        lanes = [lane for lane, action in ticks if action.isChecked()] or list(self._lanes[:1])
        self.traces = []
        for lane in lanes:
            plot = self.chart.add_plot(lane.title, self._x_label if lane is lanes[-1] else "")
            plot.show_x(*home or (0, 1))
            plot.fit_y(np.array([-1.0, 1.0]))
            if self.traces and not self._live:
                plot.setXLink(self.traces[0].plot)
            if self._is_thin:
                curves = plot.curve("measured", 0), plot.curve("model", 0)
            elif self._has_model and lane.model is not None:
                curves = plot.curve("beneath", 3), plot.curve("model")
            else:
                curves = plot.curve("measured"), plot.curve("model")
            self.traces.append(Trace(lane, plot, *curves))
        self.rebuilt.emit()

    def show_span(self, start_s: float, stop_s: float) -> None:
        """Set the whole time axis."""
        for trace in self.traces:
            trace.plot.show_x(start_s, stop_s)

    def draw(self, measured: tuple[Array, Array], model: tuple[Array, Array] | None = None) -> None:
        """Draw (times, values); the values have the columns that the lanes name."""
        if self._live and not self._is_thin and self.chart.paint_s > _SLOWEST_PAINT_S:
            self._is_thin = True
            self._rebuild()
        for trace in self.traces:
            shown = []
            for curve, series, column in (
                (trace.measured, measured, trace.lane.channel),
                (trace.model, model, trace.lane.model),
            ):
                if series is not None and column is not None:
                    shown.append(np.ascontiguousarray(series[1][:, column]))
                    curve.setData(series[0], shown[-1])
            trace.plot.fit_y(*shown, steady=self._live)
        self.chart.has_new_data = True
