"""One themed pair of pyqtgraph axes that is cheap to redraw."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import (
    QFontMetricsF,
    QPainterPath,
    QPen,
)
from PySide6.QtWidgets import (
    QGraphicsItem,
    QGraphicsPathItem,
    QGraphicsRectItem,
    QGraphicsSimpleTextItem,
)

from gui.theme import colour
from labid.types import Array

_AXIS_WIDTH, AXIS_HEIGHT = 62, 34
_CLOSEST = 11  # pixels between two numbers, below which they overlap


class _Axis(pg.AxisItem):
    """An axis with one level of round ticks, and no prefixes that would change the unit."""

    def __init__(self, side: str) -> None:
        super().__init__(side)
        self.enableAutoSIPrefix(False)
        self.setStyle(tickLength=0, tickTextOffset=5, maxTickLevel=0)

    def boundingRect(self) -> QRectF:
        # Room for the numbers at the very ends, which are otherwise left out.
        spare = (0, 8) if self.orientation == "left" else (14, 0)
        return super().boundingRect().adjusted(-spare[0], -spare[1], *spare)

    def tickSpacing(self, low: float, high: float, size: float) -> list[tuple[float, float]]:
        if not 0 < abs(high - low) < math.inf:
            return []
        low, high = sorted((low, high))
        apart = min(max(size / 4.5, 18), 32) if self.orientation == "left" else 60  # pixels
        rough = (high - low) * apart / max(size, apart)
        steps = [step * 10 ** math.floor(math.log10(rough)) for step in (0.5, 1, 2, 2.5, 5, 10)]
        # The finest that leaves room for the numbers, unless that would show one number alone.
        edge = 3 * (high - low) / max(size, 12) * (self.orientation == "left")  # where numbers are left out
        enough = [step for step in steps if math.floor((high - edge) / step) > math.ceil((low + edge) / step)]
        enough = [step for step in enough if step * size >= _CLOSEST * (high - low)] or [
            next(step for step in steps if step >= rough)
        ]
        return [(next((step for step in enough if step >= 0.95 * rough), max(enough)), 0)]

    def tickValues(self, low: float, high: float, size: float) -> list[Any]:
        levels = super().tickValues(low, high, size)
        if self.orientation != "left":
            return levels
        top = max(low, high) - 3 * abs(high - low) / max(size, 1)  # above it, a number meets the next plot's
        return [(spacing, [value for value in values if value <= top]) for spacing, values in levels]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        if self.logMode:
            return [f"{10**value:.5g}" for value in values]
        return [f"{round(value / spacing) * spacing + 0.0:.7g}" for value in values]

    def logTickValues(self, low: float, high: float, size: float, usual: Any) -> list[Any]:
        step = max(math.ceil((high - low) * 24 / max(size, 1)), 1)
        return [(step, list(range(math.ceil(low / step) * step, math.floor(high) + 1, step)))]


class Band(QGraphicsPathItem):
    """The area between two curves."""

    def span(self, x: Array, low: Array, high: Array) -> None:
        """Fill from `low` to `high` along `x`."""
        self.outline(np.concatenate([x, x[::-1]]), np.concatenate([low, high[::-1]]))

    def outline(self, x: Array, y: Array) -> None:
        """Fill a polygon."""
        known = np.isfinite(x) & np.isfinite(y)
        self.setPath(pg.arrayToQPath(x[known], y[known]) if known.any() else QPainterPath())


class Plot(pg.PlotItem):
    """One pair of axes. Its ranges are always set, never searched for."""

    def __init__(
        self, caption: str, x_label: str, interactive: bool, headroom: int, pixel_ratio: float
    ) -> None:
        super().__init__(axisItems={side: _Axis(side) for side in ("left", "bottom")}, enableMenu=False)
        self.hideButtons()
        self.disableAutoRange()
        self.setMouseEnabled(x=interactive, y=False)
        self.home: tuple[float, float] | None = None
        self._styles: list[Callable[[], object]] = []
        self._interactive, self._pixel_ratio = interactive, pixel_ratio
        self._fitted: tuple[float, float] | None = None
        self.getAxis("left").setWidth(_AXIS_WIDTH)
        self.layout.setContentsMargins(0, 4 + headroom, 12, 3 if x_label else 0)
        for side in ("left", "bottom"):
            self.getAxis(side).setGrid(255)
            self.getAxis(side).setZValue(-1000)
        self.label_x(x_label)
        self._plate = QGraphicsRectItem(self)
        self._plate.setPen(QPen(Qt.PenStyle.NoPen))
        self._plate.setPos(_AXIS_WIDTH + 3, 2)
        self._plate.setZValue(100)
        # Without a clip of its own, Qt's SVG leaves it under the curves' clip.
        self._plate.setFlag(QGraphicsItem.GraphicsItemFlag.ItemClipsChildrenToShape)
        self.caption = QGraphicsSimpleTextItem(self._plate)
        self.set_caption(caption)
        self.widthChanged.connect(lambda: self.set_caption(self._words))
        self.styled(self._style_frame)

    def label_x(self, text: str) -> None:
        """Name the horizontal axis with words of ours; without a name it shows no numbers either."""
        axis = self.getAxis("bottom")
        axis.setStyle(showValues=bool(text))
        axis.setLabel(text or None)
        axis.setHeight(AXIS_HEIGHT if text else 2)

    def set_caption(self, text: str) -> None:
        """Say, in the corner and as plain text, what is plotted."""
        self._words, room = text, self.size().width() - _AXIS_WIDTH - 3
        if room > 0:  # it ends in dots, as a number that is cut reads as another
            text = QFontMetricsF(self.caption.font()).elidedText(text, Qt.TextElideMode.ElideRight, room)
        self.caption.setText(text)
        self._plate.setRect(self.caption.boundingRect().adjusted(-2, 0, 4, 1))
        self._plate.setVisible(bool(text))

    def styled(self, style: Callable[[], object]) -> None:
        """Call `style` now and whenever the theme changes."""
        self._styles.append(style)
        style()

    def restyle(self, pixel_ratio: float) -> None:
        """Take the colours of the theme in use, and line widths for a screen or a picture."""
        self._pixel_ratio = pixel_ratio
        for style in self._styles:
            style()

    def _style_frame(self) -> None:
        self.caption.setBrush(colour("text"))
        self._plate.setBrush(colour("panel", 215))
        for side in ("left", "bottom"):
            axis = self.getAxis(side)
            axis.setPen(self.pen("outline"))
            axis.setTickPen(self.pen("grid"))
            axis.setTextPen(colour("muted"))

    def pen(self, role: str, width: float = 1, *, dashed: bool = False) -> QPen:
        """A pen as wide on any screen. Width 0 is the screen's finest line, by far the quickest to draw."""
        style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
        return pg.mkPen(colour(role), width=max(width * self._pixel_ratio, 1), style=style)

    def curve(self, role: str, width: float = 1) -> pg.PlotCurveItem:
        """Add a curve."""
        curve = pg.PlotCurveItem(connect="finite", antialias=True)
        self.addItem(curve, ignoreBounds=True)

        def style() -> None:
            curve.setPen(pen := self.pen(role, width))
            curve.setSegmentedLineMode("on" if pen.widthF() > 1 else "off")

        self.styled(style)
        return curve

    def dots(self, role: str, x: Array, y: Array, size: int) -> None:
        """Add round marks, so many pixels across."""
        dots = pg.ScatterPlotItem(x, y, size=size, pen=None)
        self.addItem(dots, ignoreBounds=True)
        self.styled(lambda: dots.setBrush(colour(role)))

    def band(self, role: str, alpha: int = 55) -> Band:
        """Add a shaded area."""
        band = Band()
        band.setPen(QPen(Qt.PenStyle.NoPen))
        self.vb.addItem(band, ignoreBounds=True)
        self.styled(lambda: band.setBrush(colour(role, alpha)))
        return band

    def line(self, role: str, position: float, *, upright: bool = True, dashed: bool = True) -> Any:
        """Add a line right across the plot."""
        line = pg.InfiniteLine(position, angle=90 if upright else 0)
        self.addItem(line, ignoreBounds=True)
        self.styled(lambda: line.setPen(self.pen(role, dashed=dashed)))
        return line

    def show_x(self, low: float, high: float) -> None:
        """Set the horizontal range, to which a double click returns."""
        if (low, high) != self.home and low < high:
            self.home = (low, high)
            if self._interactive:
                self.setLimits(xMin=low, xMax=high, minXRange=(high - low) * 1e-6)
            self.setXRange(low, high, padding=0)

    def near_view(self, values: Array) -> Array:
        """The values, cut off well outside the vertical range, as far larger ones are slow to fill."""
        bottom, top = self.viewRange()[1]
        return np.clip(values, 2 * bottom - top, 2 * top - bottom)

    def fit_y(self, *series: Array, steady: bool = False) -> None:
        """Make room for the values. A steady axis moves only when they leave it or shrink to a third."""
        known = [values[np.isfinite(values)] for values in series]
        known = [values for values in known if values.size]
        if not known:
            return
        low, high = min(float(v.min()) for v in known), max(float(v.max()) for v in known)
        if steady and self._fitted:
            bottom, top = self._fitted
            if bottom <= low and high <= top and high - low > (top - bottom) / 3:
                return
        margin = (high - low) * (0.25 if steady else 0.12) or abs(high) * 1e-3 or 1.0
        if self._fitted != (fitted := (low - margin, high + margin)):
            self._fitted = fitted
            self.setYRange(*fitted, padding=0)
