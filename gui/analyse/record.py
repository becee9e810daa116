"""The whole record, on which the time window is chosen."""

from functools import partial

import pyqtgraph as pg
from PySide6.QtCore import QSignalBlocker, Signal

from gui.analyse.source import Opened
from gui.plots.plot import Plot
from gui.plots.traces import Lane, TraceCard, rig_lanes
from gui.text import with_unit
from gui.theme import colour
from gui.widgets import label


class RecordView(TraceCard):
    """Redraws from the record's envelope at every zoom, so the length of the record does not matter."""

    window_dragged = Signal(float, float)

    def __init__(self) -> None:
        how = label("Drag the window's edges. Scroll to zoom; double-click for all.", "muted")
        super().__init__("Record", "Time (s)", "", how)
        self._opened: Opened | None = None
        self._window = self._whole = (0.0, 1.0)
        self.regions: list[pg.LinearRegionItem] = []
        self.rebuilt.connect(self._furnish)

    def show_record(self, opened: Opened) -> None:
        """Plot a record, with all of it chosen."""
        self._opened, record = opened, opened.record
        self._window = self._whole = (record.start_s, record.start_s + record.duration_s)
        own = [
            Lane(with_unit(*pair), index, None)
            for index, pair in enumerate(zip(record.names, record.units, strict=True))
        ]
        self.set_lanes(rig_lanes(record.rig, unmeasured=False) if record.rig else own, afresh=True)

    def _furnish(self) -> None:
        self.regions = []
        self.show_span(*self._whole)
        for trace in self.traces:
            region = pg.LinearRegionItem(self._window, bounds=self._whole)
            region.movable = False  # dragging between the edges pans the plot
            region.sigRegionChanged.connect(self._dragged)
            trace.plot.addItem(region, ignoreBounds=True)
            trace.plot.styled(partial(_style, trace.plot, region))
            self.regions.append(region)
        self.traces[0].plot.sigXRangeChanged.connect(self._redraw)
        self._redraw()

    def _redraw(self) -> None:
        if self._opened is not None and self.traces:
            start_s, stop_s = self.traces[0].plot.viewRange()[0]
            self.draw(self._opened.envelope.between(start_s, stop_s, 1500))

    def show_window(self, start_s: float, stop_s: float) -> None:
        """Move the shaded window."""
        self._move(self.regions, (start_s, stop_s))

    def _dragged(self, region: pg.LinearRegionItem) -> None:
        self._move([other for other in self.regions if other is not region], region.getRegion())
        self.window_dragged.emit(*self._window)

    def _move(self, regions: list[pg.LinearRegionItem], window: tuple[float, float]) -> None:
        self._window = window
        for region in regions:
            with QSignalBlocker(region):
                region.setRegion(window)


def _style(plot: Plot, region: pg.LinearRegionItem) -> None:
    region.setBrush(colour("third", 12))
    for line in region.lines:
        line.setPen(plot.pen("third", 3))
        line.setHoverPen(plot.pen("third", 6))
