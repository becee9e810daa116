"""A drawing of the frame, which sways with the storeys' drifts."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QPainter, QPainterPath, QPaintEvent, QPen
from PySide6.QtWidgets import QSizePolicy, QWidget

from gui.plots.symbols import draw_link, draw_wall
from gui.plots.views import draw_matrices, draw_plan, draw_specimen
from gui.text import tooltip
from gui.theme import colour
from labid.rig import Rig
from labid.rig.elements import Element
from labid.rig.elements.wire import Wire
from labid.rig.placing import is_in_frame
from labid.types import Array

_HELP = (
    "Sway relative to the table, magnified. Dots are sensors; the filter ignores hollow ones. "
    "Rings are joints that turn, and an arrow is a force."
)
_LANE = 13.0  # pixels between elements that pass a floor


@dataclass(frozen=True)
class _Frame:
    """Where the table and the floors are, in pixels."""

    xs: list[float]  # of their middles
    ys: list[float]
    half: float  # from the middle to a column
    rise: float
    wall: float

    @property
    def slab(self) -> float:
        return min(self.rise / 3, 8)

    def at(self, floor: int, across: float = 0, up: float = 0) -> QPointF:
        return QPointF(self.xs[floor] + across, self.ys[floor] - up)


def _other_floor(floor: int, element: Element) -> int | None:
    """The floor at an element's other end; 0 is the table, and None a wall."""
    against = element.against
    return against if isinstance(against, int) else {"below": floor - 1, "wall": None}.get(against, 0)


class Sketch(QWidget):
    """Floors, columns, joints, elements, attached masses and sensors. A wire is bright while it is taut."""

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(130, 70)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setToolTip(tooltip(_HELP))
        self._rig: Rig | None = None
        self.drift: Array = np.zeros(0)
        self._full_sway = 1.0

    def set_rig(self, rig: Rig) -> None:
        """Draw this rig, at rest."""
        self._rig = rig
        self._elements = [
            (floor, _other_floor(floor, element), element)
            for floor, storey in enumerate(rig.storeys, 1)
            for element in storey.elements
            if not (element.support or (rig.twists and is_in_frame(element)))  # those are drawn apart
        ]
        self.sway(np.zeros(len(rig.storeys)), 1.0)

    def sway(self, drift: Array, full_sway: float) -> None:
        """Show the storeys' drifts, m; a floor displaced by `full_sway` reaches the edge."""
        self.drift, self._full_sway = np.nan_to_num(drift), full_sway if full_sway > 0 else 1.0
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), colour("panel"))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            rig, room = self._rig, QRectF(self.rect())
            if rig and rig.matrices:
                draw_matrices(painter, room, rig, rig.matrices)
            elif rig and rig.is_imposed:
                draw_specimen(painter, room, rig, float(np.clip(self.drift[0] / self._full_sway, -1, 1)))
            elif rig:
                if rig.twists:  # the plan goes beside the elevation, or below it
                    plan = QRectF(room)
                    if room.width() > room.height():
                        room.setWidth(room.width() / 2)
                        plan.setLeft(room.right())
                    else:
                        room.setHeight(room.height() / 2)
                        plan.setTop(room.bottom())
                    draw_plan(painter, plan, rig)
                frame = self._fit(rig, room.width(), room.height())
                self._draw_elements(painter, frame)
                _draw_supports(painter, frame, rig)
                _draw_frame(painter, frame, turns=bool(rig.structure.joint_flexibility))
                _draw_sensors(painter, frame, rig, _draw_attached(painter, frame, rig))

    def _fit(self, rig: Rig, width: float, height: float) -> _Frame:
        storeys = len(rig.storeys)
        has_outer = any(other is None or abs(other - floor) > 1 for floor, other, _ in self._elements)
        has_outer |= any(each.is_support and not each.is_table for each in rig.channels)
        headroom = 22 * bool(rig.storeys[-1].attached)
        half = min(width * (0.17 if has_outer else 0.22), height * 0.24, 70.0)
        rise = min((height - 26 - headroom) / storeys, 2.1 * half)
        ground = (height + rise * storeys + headroom) / 2 - 5
        middle = width * (0.58 if has_outer else 0.5)
        sway = np.clip(np.concatenate([[0], np.cumsum(self.drift[:storeys])]) / self._full_sway, -1, 1)
        ys = [ground - rise * floor for floor in range(storeys + 1)]
        return _Frame((middle + sway * half * 0.75).tolist(), ys, half, rise, max(middle - 3 * half - 14, 8))

    def _draw_elements(self, painter: QPainter, frame: _Frame) -> None:
        moved = np.concatenate([[0], np.cumsum(self.drift)])
        seen, lanes = Counter[tuple[int, int | None]](), 0
        if any(other is None for _, other, _ in self._elements):
            draw_wall(painter, frame.wall, frame.ys[-1] - 12, frame.ys[0] + 14)
        for floor, other, element in self._elements:
            pulled = moved[floor] - moved[other or 0]
            taut = _taut(element, pulled) if isinstance(element, Wire) else {}
            is_inside = other is not None and abs(other - floor) == 1
            if other is not None and is_inside and taut:
                for sign, is_taut in taut.items():  # each lies the way in which that drift stretches it
                    ends = frame.at(other, -sign * frame.half), frame.at(floor, sign * frame.half)
                    draw_link(painter, *ends, "wire", is_taut)
                continue
            pair = (max(floor, other or 0), None if other is None else min(floor, other))
            count, bright = seen[pair], any(taut.values())
            seen[pair] += 1
            if other is None:
                up = count * min(frame.rise / 4, 12)
                start, end = QPointF(frame.wall, frame.ys[floor] + up), frame.at(floor, -frame.half, -up)
            elif is_inside:
                shift = frame.half * (0.0, 0.7, -0.7)[count % 3]
                reach = frame.half * (1 if self._inside(pair) == 1 else 0.28)
                start, end = frame.at(pair[0] - 1, shift + reach), frame.at(pair[0], shift - reach)
            else:
                lanes += 1
                x = min(frame.xs) - frame.half - 6 - _LANE * (1 + (lanes - 1) % 2)
                start, end = QPointF(x, frame.ys[other]), QPointF(x, frame.ys[floor])
                draw_link(painter, frame.at(other, -frame.half), start, "", bright)
                draw_link(painter, frame.at(floor, -frame.half), end, "", bright)
            draw_link(painter, start, end, element.kind, bright, min(frame.rise / 5, 6))

    def _inside(self, pair: tuple[int, int | None]) -> int:
        """How many elements lie between two floors."""
        return sum({floor, other} == set(pair) for floor, other, _ in self._elements)


def _taut(wire: Wire, drift: float) -> dict[int, bool]:
    """For each sign of the drift that pulls a wire, whether it does so now."""
    slack = wire.slack if isinstance(wire.slack, float) else 0.0
    signs = {"positive": (1,), "negative": (-1,), "both": (1, -1)}[wire.direction]
    return {sign: bool(sign * drift > slack) for sign in signs}


def _draw_frame(painter: QPainter, frame: _Frame, *, turns: bool) -> None:
    half, floors = frame.half, range(1, len(frame.xs))
    bend = frame.rise * (0.2 if turns else 0.5)  # a column meets a joint that turns less squarely
    columns = QPainterPath()
    for floor in floors:
        for side in (-half, half):
            columns.moveTo(frame.at(floor - 1, side))
            columns.cubicTo(
                frame.at(floor - 1, side, bend), frame.at(floor, side, -bend), frame.at(floor, side)
            )
    painter.strokePath(columns, QPen(colour("muted"), 2))
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(colour("text", 225))
    for floor in floors:
        corner = frame.at(floor, -half - 5, frame.slab / 2)
        painter.drawRoundedRect(QRectF(corner.x(), corner.y(), 2 * half + 10, frame.slab), 2, 2)
    painter.setBrush(colour("faint"))
    painter.drawRoundedRect(QRectF(frame.xs[0] - half - 20, frame.ys[0] - 2, 2 * half + 40, 9), 2, 2)
    for side in (-half, 0, half):
        painter.drawEllipse(frame.at(0, side, -11), 3.5, 3.5)
    painter.setPen(QPen(colour("purple"), 1.8))
    painter.setBrush(colour("panel"))
    for floor in floors if turns else ():
        for side in (-half, half):
            painter.drawEllipse(frame.at(floor, side), 0.6 * frame.slab, 0.6 * frame.slab)


def _support_at(frame: _Frame, number: int) -> QPointF:
    """The top of a support beyond the table. They stand in a row on its left."""
    return QPointF(frame.wall + 18 * (number - 2), frame.ys[0])


def _draw_supports(painter: QPainter, frame: _Frame, rig: Rig) -> None:
    for floor, storey in enumerate(rig.storeys, 1):
        for element in storey.elements:
            if element.support:
                top = _support_at(frame, element.support)
                draw_link(
                    painter, top, frame.at(floor, -frame.half), element.kind, size=min(frame.rise / 5, 6)
                )
                painter.fillRect(QRectF(top.x() - 7, top.y() - 2, 14, 9), colour("faint"))


def _draw_attached(painter: QPainter, frame: _Frame, rig: Rig) -> dict[tuple[int, int], QPointF]:
    """Draw each on its floor, on a spring from a post. Returns their tops, by floor and number."""
    tops = {}
    for floor, storey in enumerate(rig.storeys, 1):
        for index in range(len(storey.attached)):
            room = 1.6 * frame.half / len(storey.attached)
            left, size = -0.8 * frame.half + room * index, min(frame.rise / 4, room / 3, 12)
            up = frame.slab / 2 + 2 + size / 2
            post, mass = frame.at(floor, left, up), frame.at(floor, left + 0.9 * room - size, up)
            painter.setPen(QPen(colour("text", 225), 2))
            painter.drawLine(frame.at(floor, left), frame.at(floor, left, up + size / 2))
            draw_link(painter, post, mass, "spring", size=size / 2)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(colour("third"))
            painter.drawRoundedRect(QRectF(mass.x(), mass.y() - size / 2, size, size), 2, 2)
            tops[floor, index + 1] = mass + QPointF(size / 2, -size / 2 - 4)
    return tops


def _draw_sensors(painter: QPainter, frame: _Frame, rig: Rig, tops: dict[tuple[int, int], QPointF]) -> None:
    painter.setPen(QPen(colour("measured"), 1.5))
    seen = Counter[tuple[float, float]]()
    for channel in rig.modelled.channels:
        floor = channel.floor
        if channel.attached:
            point = tops[floor, channel.attached]
        elif channel.support and not channel.is_table:
            point = _support_at(frame, channel.support) + QPointF(0, 14)
        elif channel.measures in ("drift", "base-shear"):
            floor = floor if channel.measures == "drift" else 1
            point = (frame.at(floor - 1, frame.half + 9) + frame.at(floor, frame.half + 9)) / 2
        else:
            point = frame.at(floor, frame.half + (13 if floor else 28))
        count = seen[point.x(), point.y()]
        seen[point.x(), point.y()] += 2 if channel.measures == "force" else 1
        point = point + QPointF(9 * count, 0)
        if channel.measures == "force":
            for tail in (QPointF(15, 0), QPointF(5, 4), QPointF(5, -4)):
                painter.drawLine(point - QPointF(3, 0), point - QPointF(3, 0) + tail)
        else:
            painter.setBrush(colour("measured" if channel.identify else "panel"))
            painter.drawEllipse(point, 3.2, 3.2)
