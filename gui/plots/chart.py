"""Themed pyqtgraph plots that are cheap to redraw, and their export as pictures."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QRectF, Qt
from PySide6.QtGui import (
    QContextMenuEvent,
    QImage,
    QMouseEvent,
    QPainter,
    QPainterPath,
    QPaintEvent,
    QPen,
    QResizeEvent,
)
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import (
    QGraphicsItem,
    QGraphicsPathItem,
    QGraphicsRectItem,
    QGraphicsSimpleTextItem,
    QMenu,
    QToolButton,
)

from gui import dialogs
from gui.theme import colour, is_dark
from gui.widgets import icon_button
from labid.types import Array

_AXIS_WIDTH, _AXIS_HEIGHT = 54, 34
_PNG_SCALE = 2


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
        enough = [step for step in steps if math.floor(high / step) > math.ceil(low / step)]
        return [(next((step for step in enough if step >= 0.95 * rough), max(enough or steps[:1])), 0)]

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

    def __init__(self, caption: str, x_label: str, interactive: bool, headroom: int) -> None:
        super().__init__(axisItems={side: _Axis(side) for side in ("left", "bottom")}, enableMenu=False)
        self.hideButtons()
        self.disableAutoRange()
        self.setMouseEnabled(x=interactive, y=False)
        self.home: tuple[float, float] | None = None
        self._styles: list[Callable[[], object]] = []
        self._interactive = interactive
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
        self.caption = QGraphicsSimpleTextItem(self._plate)
        self.set_caption(caption)
        self.styled(self._style_frame)

    def label_x(self, text: str) -> None:
        """Name the horizontal axis with words of ours; without a name it shows no numbers either."""
        axis = self.getAxis("bottom")
        axis.setStyle(showValues=bool(text))
        axis.setLabel(text or None)
        axis.setHeight(_AXIS_HEIGHT if text else 2)

    def set_caption(self, text: str) -> None:
        """Say, in the corner and as plain text, what is plotted."""
        self.caption.setText(text)
        self._plate.setRect(self.caption.boundingRect().adjusted(-2, 0, 4, 1))
        self._plate.setVisible(bool(text))

    def styled(self, style: Callable[[], object]) -> None:
        """Call `style` now and whenever the theme changes."""
        self._styles.append(style)
        style()

    def restyle(self) -> None:
        """Take the colours of the theme in use."""
        for style in self._styles:
            style()

    def _style_frame(self) -> None:
        self.caption.setBrush(colour("text"))
        self._plate.setBrush(colour("panel", 215))
        for side in ("left", "bottom"):
            axis = self.getAxis(side)
            axis.setPen(colour("outline"))
            axis.setTickPen(colour("grid"))
            axis.setTextPen(colour("muted"))

    def curve(self, role: str, width: float = 1.0) -> pg.PlotCurveItem:
        """Add a curve. One that is wider than a pixel takes several times as long to draw."""
        curve = pg.PlotCurveItem(connect="finite", antialias=True)
        curve.setSegmentedLineMode("on" if width > 1 else "off")
        self.addItem(curve, ignoreBounds=True)
        self.styled(lambda: curve.setPen(colour(role), width=width))
        return curve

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
        style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
        self.addItem(line, ignoreBounds=True)
        self.styled(lambda: line.setPen(colour(role), style=style))
        return line

    def show_x(self, low: float, high: float) -> None:
        """Set the horizontal range, to which a double click returns."""
        if (low, high) != self.home and low < high:
            self.home = (low, high)
            if self._interactive:
                self.setLimits(xMin=low, xMax=high, minXRange=(high - low) * 1e-6)
            self.setXRange(low, high, padding=0)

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


class Chart(pg.GraphicsLayoutWidget):
    """Plots that are drawn and exported together."""

    def __init__(self, name: str, *, interactive: bool = False, compact: bool = False) -> None:
        """A compact chart writes its captions over the plots, not above them."""
        self.plots: list[Plot] = []
        self.frames = 0  # paintings that showed new data
        self.has_new_data = False
        self.paint_s = 0.0  # what a painting has lately taken
        self._dark: bool | None = None
        super().__init__()
        self._name, self._interactive = name, interactive
        self._hint = ""
        self._headroom = 0 if compact else self.fontMetrics().height() + 2
        self.setAccessibleName(name)
        self.setAcceptDrops(False)
        self.setMinimumSize(120, 70)
        self.ci.setContentsMargins(0, 0, 0, 0)
        self.ci.setSpacing(0)
        self._follow_theme()

    def add_plot(self, caption: str = "", x_label: str = "", place: tuple[int, int] | None = None) -> Plot:
        """Add a plot, by default below the others."""
        plot = Plot(caption, x_label, self._interactive, self._headroom)
        row, column = place or (len(self.plots), 0)
        self.ci.addItem(plot, row, column)
        self.plots.append(plot)
        self._share_height()
        self._cache_axes(QGraphicsItem.CacheMode.DeviceCoordinateCache)
        return plot

    def _share_height(self) -> None:
        """Give the plotting areas equal heights; the last row also holds the axis numbers."""
        if not self.plots:
            return
        rows = {plot: self.ci.items[plot][0][0] for plot in self.plots}
        last = max(rows.values())
        share = max((self.viewport().height() - _AXIS_HEIGHT - 1) // (last + 1), 1)
        for plot, row in rows.items():
            plot.setFixedHeight(share + (_AXIS_HEIGHT + 1) * (row == last))

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self._share_height()
        super().resizeEvent(event)

    def remove_plots(self) -> None:
        """Empty the chart."""
        self.ci.clear()
        self.plots.clear()

    def set_hint(self, text: str) -> None:
        """Words across the middle, for a chart with nothing to show."""
        if text != self._hint:
            self._hint = text
            self.viewport().update()

    def export_button(self) -> QToolButton:
        """A button that saves this chart as a picture."""
        made = icon_button("save", "Save as PNG or SVG", self.ask_export)
        made.setObjectName("export")
        return made

    def ask_export(self) -> None:
        """Ask where to save the picture."""
        kinds = {"png": "PNG image", "svg": "SVG drawing"}
        dialogs.choose_target(self, "Save the plot", self._name, kinds, self._export_or_tell)

    def _export_or_tell(self, path: Path) -> None:
        try:
            self.export(path)
        except OSError as error:
            dialogs.show_error(self, "The plot was not saved", error)

    def export(self, path: Path) -> None:
        """Write the chart as SVG or PNG, by the path's suffix."""
        size, is_svg = self.viewport().size(), path.suffix.lower() == ".svg"
        drawing = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)
        image = QImage(size * _PNG_SCALE, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(_PNG_SCALE)
        if is_svg:
            path.write_bytes(b"")  # the generator would fail in silence
            drawing.setFileName(str(path))
            drawing.setResolution(self.logicalDpiX())
            drawing.setSize(size)
            drawing.setViewBox(self.viewport().rect())
        self._cache_axes(QGraphicsItem.CacheMode.NoCache)
        with QPainter(drawing if is_svg else image) as painter:
            painter.fillRect(self.viewport().rect(), colour("panel"))
            self.scene().prepareForPaint()
            self.scene().render(painter, QRectF(self.viewport().rect()), QRectF(self.viewport().rect()))
        self._cache_axes(QGraphicsItem.CacheMode.DeviceCoordinateCache)
        if not is_svg and not image.save(str(path)):
            raise OSError(f"{path} cannot be written; choose another folder")

    def _cache_axes(self, mode: QGraphicsItem.CacheMode) -> None:
        for plot in self.plots:
            for side in ("left", "bottom"):
                plot.getAxis(side).setCacheMode(mode)

    def _follow_theme(self) -> None:
        if self._dark != is_dark():
            self._dark = is_dark()
            self.setBackground(colour("panel"))
            for plot in self.plots:
                plot.restyle()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if self._dark is not None and event.type() == QEvent.Type.StyleChange:
            self._follow_theme()

    def paintEvent(self, event: QPaintEvent) -> None:
        began = time.perf_counter()
        super().paintEvent(event)
        self.frames += self.has_new_data
        self.has_new_data = False
        self.paint_s += 0.03 * (min(time.perf_counter() - began, 0.1) - self.paint_s)
        if self._hint:
            with QPainter(self.viewport()) as painter:
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                area = painter.boundingRect(
                    self.viewport().rect().adjusted(60, 0, -20, -24), flags, self._hint
                )
                painter.fillRect(area.adjusted(-10, -6, 10, 6), colour("panel"))
                painter.setPen(colour("muted"))
                painter.drawText(area, flags, self._hint)

    def reset_view(self) -> None:
        """Undo zooming."""
        for plot in self.plots:
            if plot.home:
                plot.setXRange(*plot.home, padding=0)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.reset_view()

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        if self._interactive:
            menu = QMenu(self)
            menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            menu.addAction("Show all", self.reset_view)
            menu.addAction("Save as PNG or SVG…", self.ask_export)
            menu.popup(event.globalPos())
