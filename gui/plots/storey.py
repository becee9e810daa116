"""The force in a storey against its drift."""

import numpy as np

from gui.plots.chart import Chart
from gui.widgets import Card, Choice
from labid.rig import Rig
from labid.types import Array

_POINTS = 1500


class StoreyCard(Card):
    """One storey at a time: at first the lowest with an element, where a kink or a loop is to be seen."""

    def __init__(self) -> None:
        self.chart, self.storey = Chart("storey-force"), Choice()
        super().__init__("Force against drift", self.chart, tools=(self.storey, self.chart.export_button()))
        self.plot = self.chart.add_plot("Storey force (N)", "Drift (mm)")
        self.curve = self.plot.curve("model")
        self._shown: tuple[Array, Array] | None = None
        self._reach = 0.0
        self.storey.currentIndexChanged.connect(self._draw)

    def set_rig(self, rig: Rig) -> None:
        """Start afresh with this rig's storeys."""
        nonlinear = next((index for index, storey in enumerate(rig.storeys) if storey.elements), 0)
        self.storey.offer([f"Storey {index + 1}" for index in range(len(rig.storeys))], nonlinear)
        self.chart.set_hint("" if rig.storeys else "Matrices have no storeys.")
        self._shown, self._reach = None, 0.0
        self.curve.setData([], [])
        self.plot.show_x(-1, 1)
        self.plot.fit_y(np.array([-1.0, 1.0]))

    def show_response(self, drift: Array, shear: Array) -> None:
        """Draw the last rows of `drift` (m) and `shear` (N), each (samples, storeys)."""
        self._shown = drift[-_POINTS:].copy(), shear[-_POINTS:].copy()
        self._draw()

    def _draw(self) -> None:
        if self._shown is None or not self._shown[0].size:
            return
        drift, shear = (values[:, self.storey.currentIndex()] for values in self._shown)
        reach = 1e3 * float(np.abs(np.nan_to_num(drift)).max())
        if not self._reach / 2.5 < reach <= self._reach:
            self._reach = 1.3 * reach
            self.plot.show_x(-self._reach, self._reach)
        self.plot.fit_y(shear, steady=True)
        self.curve.setData(1e3 * drift, shear)
