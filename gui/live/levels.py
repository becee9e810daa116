"""A meter for each channel's share of its input range."""

from collections.abc import Sequence

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from gui.text import tooltip
from gui.theme import colour

_HIGH = 0.8


class Levels(QWidget):
    """Bars that turn amber near full scale. A channel that has clipped is marked."""

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip(tooltip("Peak of each channel, as a share of its input range"))
        self.set_names(())

    def set_names(self, names: Sequence[str]) -> None:
        """Start afresh with these channels."""
        self._names = names
        self.levels, self.clipped = [0.0] * len(names), [False] * len(names)
        self._line = self.fontMetrics().height() + 3
        self.setFixedHeight(self._line * len(names))
        self.update()

    def show_levels(self, levels: Sequence[float], clipped: Sequence[bool]) -> None:
        """Move the bars."""
        self.levels, self.clipped = list(levels), list(clipped)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        metrics, middle = self.fontMetrics(), Qt.AlignmentFlag.AlignVCenter
        left = min(max(map(metrics.horizontalAdvance, self._names), default=0), self.width() // 3) + 8
        right = metrics.horizontalAdvance("100 %") + 8
        length = self.width() - left - right
        with QPainter(self) as painter:
            for index, name in enumerate(self._names):
                top, level, clipped = index * self._line, self.levels[index], self.clipped[index]
                painter.setPen(colour("text"))
                short = metrics.elidedText(name, Qt.TextElideMode.ElideRight, left - 6)
                painter.drawText(QRectF(0, top, left, self._line), middle, short)
                bar = QRectF(left, top + self._line / 2 - 3, length, 7)
                painter.fillRect(bar, colour("border"))
                bar.setWidth(length * min(level, 1))
                painter.fillRect(bar, colour("danger" if clipped else "warning" if level > _HIGH else "good"))
                painter.setPen(colour("danger" if clipped else "muted"))
                words = "CLIP" if clipped else f"{100 * level:.0f} %"
                area = QRectF(0, top, self.width(), self._line)
                painter.drawText(area, middle | Qt.AlignmentFlag.AlignRight, words)
