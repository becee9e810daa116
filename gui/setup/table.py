"""The table's tuning: the button that makes it, and what it has found."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtWidgets import QWidget

from gui.banners import Banner
from gui.grid import Grid
from gui.guide import window_words
from gui.jobs import Latest
from gui.plots.chart import Chart, mark_simulated
from gui.setup.document import RigDocument
from gui.text import tooltip
from gui.widgets import Card, button, column, holding, label, row, scrolling
from labid.rig import Rig
from labid.tables import Table
from labid.units import STANDARD_GRAVITY
from labid.words import sentence

if TYPE_CHECKING:
    from labid.control import TableResponse

_ABOUT = (
    "Tuning learns the table, and the structure on it, from two low runs over the band under Drive. They "
    "start very small and creep up. After that, the table plays a ground motion as asked, and any drive can "
    "be given in mm, m/s or g. Tune again when the load or the amplifier's gain changes."
)
_PLOTS = ("Travel per volt (mm/V)", "Phase (deg)", "Strongest sine within voltage and stroke (g)")


def _describe(rig: Rig, progress: object) -> "tuple[Table, Table, TableResponse]":
    from labid.control import TableResponse, tables

    return tables.model_table(rig), tables.response_table(rig), TableResponse.over_band(rig)


class TableSection(QWidget):
    """Shows the [table] table, which only a tuning writes."""

    def __init__(self, document: RigDocument, tune: Callable[[], object]) -> None:
        super().__init__()
        self._document, self._job = document, Latest(self)
        self._shown: Rig | None = None
        self.model, self.limits, self.banner, self.chart = Grid(), Grid(), Banner(), Chart("table-response")
        plots = [self.chart.add_plot(each, "Frequency (Hz)" * (each == _PLOTS[-1])) for each in _PLOTS]
        self.curves = [plot.curve("measured", 1.5) for plot in plots]
        self.tune = button("Tune…", tune, "primary", "Shake the table gently, and learn it")
        self.forget = button("Forget the tuning", partial(document.set, ("table",), None))
        found = scrolling(holding(column(label(_ABOUT, "muted", wrap=True), self.model, self.limits, None)))
        left = column(Card("Tuning", found, tools=(self.forget, self.tune)), self.banner)
        self.setLayout(
            layout := row(
                left, Card("Response under this load", self.chart, tools=[self.chart.export_button()])
            )
        )
        layout.setStretch(0, 1)
        layout.setStretch(1, 1)
        document.changed.connect(self._refresh)

    def showEvent(self, event: object) -> None:
        self._refresh()

    def _refresh(self) -> None:
        rig = self._document.rig
        if not self.isVisible() or rig == self._shown:
            return
        self._shown = rig
        self._job.cancel()
        for part in (self.model, self.limits, self.banner):
            part.hide()
        for curve in self.curves:
            curve.setData([], [])
        self.forget.setEnabled(rig.table is not None)
        self.chart.set_hint("" if rig.table else "This table is not tuned yet.")
        if rig.table:
            mark_simulated(self, rig.table.simulated)
            self._job.start(partial(_describe, rig), self._show, self._failed)

    def _show(self, found: "tuple[Table, Table, TableResponse]") -> None:
        tables, response = found[:2], found[2]
        for grid, table in zip((self.model, self.limits), tables, strict=True):
            grid.show_table(table)
            grid.setToolTip(tooltip(table.title))
            grid.show()
        f, gain = response.frequencies_hz, response.metres_per_volt
        series = (
            1e3 * np.abs(gain),
            np.degrees(np.unwrap(np.angle(gain))),
            response.highest_acceleration / STANDARD_GRAVITY,
        )
        for plot, curve, values in zip(self.chart.plots, self.curves, series, strict=True):
            curve.setData(f, values)
            plot.show_x(float(f[0]), float(f[-1]))
            plot.fit_y(values)

    def _failed(self, error: BaseException) -> None:
        self.banner.say(sentence(window_words(error)), "problem")
