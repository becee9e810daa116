"""Drifts, storey shears and floor accelerations that a drive is predicted to give."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from PySide6.QtWidgets import QWidget

from gui import dialogs
from gui.banners import Banner
from gui.grid import Grid
from gui.guide import warning_text, window_words
from gui.jobs import Latest
from gui.plots.chart import Chart
from gui.plots.envelope import extremes, thinned
from gui.saving import save
from gui.setup.bases import as_basis
from gui.table.reports import ask_report
from gui.widgets import GAP, Card, Choice, Dialog, Legend, button, column, label, row
from labid.rig import Rig
from labid.types import Progress
from labid.words import sentence

if TYPE_CHECKING:
    from labid.experiment import Prediction

_BUCKETS = 1500


def _predict(rig: Rig, basis: dict[str, Any] | None, progress: Progress) -> "Prediction":
    from labid.experiment import predict

    return predict(rig, as_basis(basis), progress=progress)


class PredictionDialog(Dialog):
    """One storey's histories, beside the peaks of all."""

    def __init__(self, parent: QWidget, rig: Rig, basis: dict[str, Any] | None) -> None:
        super().__init__(parent.window(), "Prediction")
        self.found: Prediction | None = None
        self.banner, self.peaks, self.basis = Banner(), Grid(), label("", "muted", wrap=True)
        self.storey = Choice(f"Storey {number}" for number in range(1, len(rig.storeys) + 1))
        self.chart = Chart("prediction", interactive=True)
        plots = [self.chart.add_plot("", "Time (s)" * (number == 2)) for number in range(3)]
        self._drawn = [(plot.band("model", 70), plot.curve("measured")) for plot in plots]
        for plot in plots[1:]:
            plot.setXLink(plots[0])
        self._outputs = button("Export…", self._ask_export), button("Report…", self._ask_report, "primary")
        tools = Legend({"likeliest": "measured", "95 %": "model"}), self.storey, self.chart.export_button()
        views = row(
            Card("Histories", self.chart, tools=tools),
            Card("Peaks", self.peaks, self.basis, None, tools=self._outputs),
        )
        views.setStretch(0, 1)
        views.setStretch(1, 1)
        self.setLayout(column(views, self.banner, margin=GAP))
        self.resize(parent.window().size() * 0.85)
        self.chart.set_hint("Predicting…")
        for each in self._outputs:
            each.setEnabled(False)
        self.storey.currentIndexChanged.connect(self._draw)
        self._job = Latest(self)
        self._job.start(partial(_predict, rig, basis), self._show, self._failed)
        self.finished.connect(self._job.cancel)

    def _show(self, found: "Prediction") -> None:
        from labid.control.tables import demand_table

        self.found = found
        self.chart.set_hint("")
        self.peaks.show_table(demand_table(found.demands), whole=False)
        self.basis.setText(f"This rests on {found.basis}.")
        cautions = [f"A run would be refused: {window_words(each)}" for each in found.problems]
        cautions += map(warning_text, found.warnings)
        notes = [sentence(window_words(each)) for each in found.notes]
        self.banner.say("\n".join([*cautions, *notes]), "caution" if cautions else "info")
        for each in self._outputs:
            each.setEnabled(True)
        self._draw()

    def _draw(self) -> None:
        from labid.control.tables import NAMES, SHOWN
        from labid.experiment.demands import QUANTITIES

        if (found := self.found) is None:
            return
        storey, bucket = self.storey.currentIndex(), -(-len(found.time) // _BUCKETS)
        for plot, (band, curve), (quantity, history) in zip(
            self.chart.plots, self._drawn, found.histories.items(), strict=True
        ):
            unit, factor = SHOWN[QUANTITIES[quantity]]
            ends = extremes(factor * np.c_[history.low[:, storey], history.high[:, storey]], bucket).reshape(
                -1, 4
            )
            band.span(found.time[::bucket], ends.min(axis=1), ends.max(axis=1))
            time, values = thinned(found.time, factor * history.likeliest[:, [storey]], 4 * _BUCKETS)
            curve.setData(time, values[:, 0].copy())
            plot.set_caption(f"{NAMES[quantity]} ({unit})")
            plot.show_x(0, float(found.time[-1]))
            plot.fit_y(ends)

    def _failed(self, error: BaseException) -> None:
        self.chart.set_hint("Nothing is predicted.")
        if isinstance(error, dialogs.EXPECTED_ERRORS):
            self.banner.say(sentence(window_words(error)), "problem")
        else:
            dialogs.show_error(self, "Nothing was predicted", error)

    def _ask_report(self) -> None:
        ask_report(self.banner, self.found, "prediction")

    def _ask_export(self) -> None:
        def write(path: Path) -> None:
            assert self.found
            self.found.write_csv(path, overwrite=True)

        start = partial(save, self.banner, write, offer_file=False)
        dialogs.choose_target(
            self, "Save the histories", "prediction", {"csv": "Comma-separated text"}, start
        )
