"""What the model expects of a drive: its modes against the band, and its peaks against the limits."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from gui.text import tooltip, unit_text
from gui.theme import colour
from labid.rig import Rig

if TYPE_CHECKING:
    from labid.experiment import DrivePreview
    from labid.experiment.prediction import PredictedPeak

_LIMIT_AT = 0.75  # of a bar's length
_HELP = (
    "The shaded part is the drive's band. A bar is the peak that the model expects, the line over it the "
    "spread over the uncertain values, and the red mark the limit."
)
_MIDDLE = Qt.AlignmentFlag.AlignVCenter


class Forecast(QWidget):
    """A line for the modes, and one for each channel."""

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip(tooltip(_HELP))
        self._line = self.fontMetrics().height() + 4
        self.clear()

    def clear(self) -> None:
        """Show nothing, in the same room."""
        self.frequencies_hz: Sequence[float] = ()
        self.peaks: Sequence[PredictedPeak] = ()
        self.update()

    def show_preview(self, rig: Rig, preview: "DrivePreview") -> None:
        """Show what a preview predicts."""
        drive = rig.excitation
        self._band = (drive.frequency, drive.frequency) if drive.kind == "sine" else drive.band
        self.frequencies_hz, self.peaks = [each for each in preview.frequencies_hz if each > 0], preview.peaks
        self._warned = {each.subject for each in preview.warnings}
        self.setFixedHeight(self._line * (3 + len(self.peaks)) + 4)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.frequencies_hz and not self.peaks:
            return
        measure = self.fontMetrics().horizontalAdvance
        left = min(max(map(measure, ["Modes (Hz)", *(each.channel for each in self.peaks)])), 140) + 14
        right = max([measure(_peak_text(each)) + 12 for each in self.peaks], default=12)
        with QPainter(self) as painter:
            self._draw_modes(painter, left, self.width() - left - 24)
            for index, peak in enumerate(self.peaks, 3):
                self._draw_peak(painter, peak, index * self._line + 4, left, self.width() - left - right)

    def _draw_modes(self, painter: QPainter, left: float, length: float) -> None:
        line, (low, high) = self._line, self._band
        scale = length / (1.08 * max(high, *self.frequencies_hz))

        def write(hertz: float, top: float, role: str, free_from: float) -> float:
            """Write a frequency where it lies, if that is not over the one before; returns where it ends."""
            width = self.fontMetrics().horizontalAdvance(text := f"{hertz:.3g}") + 6
            if (start := left + scale * hertz - width / 2) < free_from:
                return free_from
            painter.setPen(colour(role))
            painter.drawText(QRectF(start, top, width, line), Qt.AlignmentFlag.AlignCenter, text)
            return start + width

        painter.setPen(colour("text"))
        painter.drawText(QRectF(0, line, left, line), _MIDDLE, "Modes (Hz)")
        painter.fillRect(QRectF(left, 1.5 * line - 1, length, 2), colour("border"))
        painter.fillRect(
            QRectF(left + scale * low, line + 3, max(scale * (high - low), 3), line - 6), colour("beneath")
        )
        write(high, 2 * line - 2, "muted", write(low, 2 * line - 2, "muted", 0))
        free_from = 0.0
        for hertz in self.frequencies_hz:
            role = "text" if low <= hertz <= high or low == high else "warning"
            painter.setPen(QPen(colour(role), 2))
            painter.drawLine(QLineF(left + scale * hertz, line, left + scale * hertz, 2 * line))
            free_from = write(hertz, 0, role, free_from)

    def _draw_peak(
        self, painter: QPainter, peak: "PredictedPeak", top: float, left: float, length: float
    ) -> None:
        middle, is_warned = top + self._line / 2, peak.channel in self._warned
        painter.setPen(colour("text"))
        name = self.fontMetrics().elidedText(peak.channel, Qt.TextElideMode.ElideRight, int(left) - 8)
        painter.drawText(QRectF(0, top, left, self._line), _MIDDLE, name)
        painter.setPen(colour("warning" if is_warned else "muted"))
        area = QRectF(0, top, self.width(), self._line)
        painter.drawText(area, _MIDDLE | Qt.AlignmentFlag.AlignRight, _peak_text(peak))
        if peak.limit is None:
            return
        expected, lowest, highest = (
            length * min(_LIMIT_AT * each / peak.limit, 1) for each in (peak.peak, *peak.spread)
        )
        painter.fillRect(QRectF(left, middle - 4, length, 8), colour("border"))
        painter.fillRect(QRectF(left, middle - 4, expected, 8), colour("warning" if is_warned else "good"))
        painter.fillRect(QRectF(left + lowest, middle - 1, highest - lowest, 2), colour("text"))
        painter.fillRect(QRectF(left + _LIMIT_AT * length - 1, middle - 7, 2, 14), colour("danger"))


def _peak_text(peak: "PredictedPeak") -> str:
    unit = unit_text(peak.unit)
    return (
        f"{peak.text} {unit}, no limit" if peak.limit is None else f"{peak.text}, of {peak.limit:.3g} {unit}"
    )
