"""A drawing of the frame, which sways with the storeys' drifts."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter, QPainterPath, QPaintEvent, QPen
from PySide6.QtWidgets import QSizePolicy, QWidget

from gui.text import tooltip
from gui.theme import colour
from labid.rig import Rig
from labid.rig.structure import Wire
from labid.types import Array


class Sketch(QWidget):
    """Floors, columns, elements and sensors. A wire is bright while it is taut."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(130, 70)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setToolTip(
            tooltip(
                "Sway relative to the table, magnified. Dots are sensors; the filter ignores hollow ones."
            )
        )
        self._rig: Rig | None = None
        self.drift: Array = np.zeros(0)
        self._full_sway = 1.0

    def set_rig(self, rig: Rig) -> None:
        """Draw this rig, at rest."""
        self._rig = rig
        self.sway(np.zeros(len(rig.storeys)), 1.0)

    def sway(self, drift: Array, full_sway: float) -> None:
        """Show these drifts, m; a floor displaced by `full_sway` reaches the edge."""
        self.drift, self._full_sway = np.nan_to_num(drift), full_sway if full_sway > 0 else 1.0
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), colour("panel"))
            if self._rig is not None:
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                self._draw(painter, self._rig)

    def _draw(self, painter: QPainter, rig: Rig) -> None:
        half = min(self.width() * 0.22, self.height() * 0.24, 70.0)
        rise = min((self.height() - 26) / len(rig.storeys), 2.1 * half)
        ground = (self.height() + rise * len(rig.storeys)) / 2 - 5
        sway = np.clip(np.concatenate([[0], np.cumsum(self.drift)]) / self._full_sway, -1, 1)
        xs = (self.width() / 2 + sway * half * 0.75).tolist()
        ys = [ground - rise * floor for floor in range(len(xs))]
        columns = QPainterPath()
        for index, storey in enumerate(rig.storeys):
            (x0, x1), (y0, y1) = xs[index : index + 2], ys[index : index + 2]
            for side in (-half, half):
                columns.moveTo(x0 + side, y0)
                columns.cubicTo(x0 + side, y0 - rise / 2, x1 + side, y1 + rise / 2, x1 + side, y1)
            for element in storey.elements:
                if isinstance(element, Wire):
                    taut = self.drift[index] > (element.slack if isinstance(element.slack, float) else 0)
                    painter.setPen(QPen(colour("model", 255 if taut else 120), 2.2 if taut else 1.2))
                    painter.drawLine(QPointF(x0 - half, y0), QPointF(x1 + half, y1))
                else:
                    painter.setPen(QPen(colour("third"), 1.4))
                    painter.drawLine(QPointF(x0 + half, y0), QPointF(x1 - half, y1))
                    painter.setBrush(colour("panel"))
                    size = min(rise / 5, 6)
                    painter.drawEllipse(QPointF((x0 + x1) / 2, (y0 + y1) / 2), size, size)
        painter.strokePath(columns, QPen(colour("muted"), 2))
        slab = min(rise / 3, 8)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colour("text", 225))
        for x, y in zip(xs[1:], ys[1:], strict=True):
            painter.drawRoundedRect(QRectF(x - half - 5, y - slab / 2, 2 * half + 10, slab), 2, 2)
        painter.setBrush(colour("faint"))
        painter.drawRoundedRect(QRectF(xs[0] - half - 20, ground - 2, 2 * half + 40, 9), 2, 2)
        for side in (-half, 0, half):
            painter.drawEllipse(QPointF(xs[0] + side, ground + 11), 3.5, 3.5)
        painter.setPen(QPen(colour("measured"), 1.5))
        for channel in rig.channels:
            painter.setBrush(colour("measured" if channel.identify else "panel"))
            reach = half + (13 if channel.floor else 28)
            painter.drawEllipse(QPointF(xs[channel.floor] + reach, ys[channel.floor]), 3.2, 3.2)
