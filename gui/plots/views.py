"""What the sketch shows of structures that are no plain chain: a plan, a specimen, and matrices."""

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QPainter, QPen

from gui.plots.symbols import draw_link, draw_wall
from gui.theme import colour
from labid.plan_view import outline
from labid.rig import Rig
from labid.rig.matrices import Matrices
from labid.rig.numbers import elements_of
from labid.rig.plan import heading

_CELLS = 40  # across a matrix, at most


def _draw_sensor(painter: QPainter, point: QPointF, is_used: bool, way: QPointF | None = None) -> None:
    painter.setPen(QPen(colour("measured"), 1.5))
    if way is not None:
        painter.drawLine(point, point + way * 11)
    painter.setBrush(colour("measured" if is_used else "panel"))
    painter.drawEllipse(point, 3.2, 3.2)


def draw_plan(painter: QPainter, room: QRectF, rig: Rig) -> None:
    """All floors from above: elements, centres of mass as crosses, and sensors with their directions."""
    half = outline(rig)[0]
    scale = max(min((room.width() / 2 - 22) / half[0], (room.height() / 2 - 14) / half[1]), 0.0)

    def at(place: tuple[float | str, float | str] | None) -> QPointF:
        x, y = (0.0 if isinstance(each, str) else each for each in place or (0.0, 0.0))
        return room.center() + QPointF(x, -y) * scale

    def way(along: float | str | None) -> QPointF:
        return QPointF(heading(along)[0], -heading(along)[1])

    painter.setPen(QPen(colour("faint"), 1))
    painter.setBrush(colour("text", 25))
    painter.drawRect(QRectF(at((-half[0], half[1])), at((half[0], -half[1]))))
    for *_, element in elements_of(rig):
        reach = way(element.along) * 0.6 * scale * half.min()
        draw_link(painter, at(element.at) - reach, at(element.at) + reach, element.kind)
    painter.setPen(QPen(colour("text", 225), 1.5))
    for centre in (at(each.centre) for each in rig.storeys if each.inertia):
        painter.drawLines([QLineF(centre - arm, centre + arm) for arm in (QPointF(4, 0), QPointF(0, 4))])
    for channel in (each for each in rig.modelled.channels if each.floor):
        _draw_sensor(painter, at(channel.at), channel.identify, way(channel.along))


def draw_specimen(painter: QPainter, room: QRectF, rig: Rig, stroke: float) -> None:
    """The elements side by side, between a wall and a plate that is moved by `stroke`, from -1 to 1."""
    (storey,), middle = rig.storeys, room.center().y()
    kinds = ["spring"] * bool(storey.stiffness) + ["damper"] * bool(storey.damping)
    kinds += [each.kind for each in storey.elements]
    gap = min(26.0, room.height() / (len(kinds) + 2))
    wall, plate, reach = (
        0.15 * room.width(),
        (0.62 + 0.12 * stroke) * room.width(),
        gap * (len(kinds) + 1) / 2,
    )
    draw_wall(painter, wall, middle - reach, middle + reach)
    for number, kind in enumerate(kinds, 1):
        height = middle - reach + gap * number
        draw_link(painter, QPointF(wall, height), QPointF(plate, height), kind)
    painter.setPen(QPen(colour("text", 225), 4))
    painter.drawLine(QLineF(plate, middle - reach, plate, middle + reach))
    painter.drawLine(QLineF(plate, middle, 0.92 * room.width(), middle))
    for point in (QPointF(wall, middle - reach - 8), QPointF(plate, middle - reach - 8)):
        _draw_sensor(painter, point, True)


def draw_matrices(painter: QPainter, room: QRectF, rig: Rig, matrices: Matrices) -> None:
    """Where the stiffness has entries, bright where a factor is unknown, with sensors by their rows."""
    side, cells = max(min(room.width() - 40, room.height() - 44), 1.0), min(matrices.size, _CELLS)
    box = QRectF(room.center().x() - side / 2 - 5, room.center().y() - side / 2 - 10, side, side)
    for part in sorted(matrices.stiffness, key=lambda each: isinstance(each.factor, str)):
        role, size = "model" if isinstance(part.factor, str) else "muted", side / cells
        for row, column in np.unique(np.argwhere(part.matrix) * cells // matrices.size, axis=0).tolist():
            painter.fillRect(QRectF(box.x() + column * size, box.y() + row * size, size, size), colour(role))
    painter.setPen(QPen(colour("faint"), 1))
    painter.drawRect(box)
    painter.setPen(colour("muted"))
    words = QRectF(room.x(), box.bottom() + 4, room.width(), 20)
    painter.drawText(words, Qt.AlignmentFlag.AlignHCenter, f"{matrices.size} degrees of freedom")
    for channel in rig.modelled.channels:
        if channel.dof:
            height = box.y() + side * (channel.dof - 0.5) / matrices.size
            _draw_sensor(painter, QPointF(box.right() + 10, height), channel.identify)
