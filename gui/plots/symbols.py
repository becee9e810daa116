"""The signs of mechanics with which the sketch draws elements."""

from PySide6.QtCore import QLineF, QPointF, QRectF
from PySide6.QtGui import QPainter, QPen

from gui.theme import colour


def draw_link(
    painter: QPainter, start: QPointF, end: QPointF, kind: str, taut: bool = False, size: float = 6
) -> None:
    """An element between two points, or with no `kind` a plain bar. One with no sign of its own is a ring."""
    if kind == "wire":
        painter.setPen(QPen(colour("model", 255 if taut else 120), 2.2 if taut else 1.2))
    else:
        painter.setPen(QPen(colour("third" if kind else "faint"), 1.4))
    line = QLineF(start, end)
    if kind in ("", "wire"):
        painter.drawLine(line)
        return
    half = line.length() / 2
    size = min(size, half / 2)
    reach = 1.8 * size if kind == "spring" else size
    painter.save()
    painter.translate(line.center())
    painter.rotate(-line.angle())
    painter.setBrush(colour("panel"))
    painter.drawLines([QLineF(-half, 0, -reach, 0), QLineF(reach, 0, half, 0)])
    if kind == "spring":
        heights = (0, 1, -1, 1, -1, 1, -1, 0)
        steps = (-6, -5, -3, -1, 1, 3, 5, 6)
        painter.drawPolyline(
            [QPointF(reach * x / 6, 0.7 * size * y) for x, y in zip(steps, heights, strict=True)]
        )
    elif kind.endswith("damper"):
        corners = ((1, -0.8), (-1, -0.8), (-1, 0.8), (1, 0.8))
        painter.drawPolyline([QPointF(size * x, size * y) for x, y in corners])
        painter.drawLines([QLineF(0, -size / 2, 0, size / 2), QLineF(0, 0, size, 0)])
    elif kind == "gap":
        painter.drawLines([QLineF(x, -size, x, size) for x in (-size, size)])
    elif kind.endswith("friction"):
        painter.drawRect(QRectF(-size, -0.6 * size, 2 * size, 1.2 * size))
        painter.drawLine(QLineF(-size, 0, size, 0))
    else:
        painter.drawEllipse(QPointF(), size, size)
    painter.restore()


def draw_wall(painter: QPainter, x: float, top: float, bottom: float) -> None:
    """A fixed wall, hatched on its left."""
    painter.setPen(QPen(colour("faint"), 1))
    painter.drawLines([QLineF(x, y, x - 6, y + 6) for y in range(round(top), round(bottom) - 5, 7)])
    painter.setPen(QPen(colour("muted"), 2))
    painter.drawLine(QLineF(x, top, x, bottom))
