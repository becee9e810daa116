"""Small building blocks. Every one shows its text as plain text."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from PySide6.QtCore import QEvent, QSignalBlocker, QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPen, QWheelEvent
from PySide6.QtWidgets import (
    QApplication,
    QBoxLayout,
    QComboBox,
    QDialog,
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMenu,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSplitter,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from gui.text import tooltip
from gui.theme import colour, icon

GAP = 8
_DEEPEST_LAYOUT = 5

Part = QWidget | QLayout | None  # None is a stretch


def set_role(widget: QWidget, role: str) -> None:
    """Give a widget one of the looks in style.qss."""
    if (widget.property("role") or "") != role:
        widget.setProperty("role", role)
        widget.style().unpolish(widget)
        widget.style().polish(widget)


def label(text: str = "", role: str = "", *, wrap: bool = False, tip: str = "") -> QLabel:
    """A label."""
    made = QLabel(text)
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setWordWrap(wrap)
    made.setProperty("role", role)
    made.setToolTip(tooltip(tip))
    return made


def button(text: str, action: Callable[[], object] | QMenu, role: str = "", tip: str = "") -> QPushButton:
    """A button that calls `action`, or opens it if it is a menu."""
    made = QPushButton(text)
    made.setProperty("role", role)
    made.setToolTip(tooltip(tip))
    if isinstance(action, QMenu):
        made.setMenu(action)
        made.setStyleSheet("QPushButton { padding-right: 24px; }")
    else:
        made.clicked.connect(lambda: action())
    return made


def default_button(text: str, action: Callable[[], object]) -> QPushButton:
    """The button of a dialog that Enter presses."""
    made = button(text, action, "primary")
    made.setDefault(True)
    return made


def buttons(actions: Mapping[str, Callable[[], object]]) -> list[QPushButton]:
    """A button for each action."""
    return [button(text, action) for text, action in actions.items()]


def icon_button(name: str, tip: str, action: Callable[[], object]) -> QToolButton:
    """A flat button with an icon alone."""
    made = QToolButton()
    made.setIcon(icon(name))
    made.setToolTip(tooltip(tip))
    made.setAccessibleName(tip)
    made.clicked.connect(lambda: action())
    return made


def _fill(layout: QBoxLayout, parts: Iterable[Part], margin: int) -> None:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(GAP)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)


def row(*parts: Part, margin: int = 0) -> QHBoxLayout:
    """Parts side by side."""
    _fill(layout := QHBoxLayout(), parts, margin)
    return layout


def column(*parts: Part, margin: int = 0) -> QVBoxLayout:
    """Parts one above another."""
    _fill(layout := QVBoxLayout(), parts, margin)
    return layout


def form_grid(*lines: Sequence[QWidget]) -> QGridLayout:
    """A grid with the spacing of a form, and these lines of widgets to begin with."""
    layout = QGridLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setHorizontalSpacing(10)
    layout.setVerticalSpacing(6)
    for line, parts in enumerate(lines):
        for place, part in enumerate(parts):
            layout.addWidget(part, line, place)
    return layout


def holding(layout: QLayout) -> QWidget:
    """A widget around a layout."""
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def scrolling(body: QWidget) -> QScrollArea:
    """An area that scrolls `body` when it does not fit."""
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
    body.setObjectName("body")
    area.setWidget(body)
    return area


def split(name: str, orientation: Qt.Orientation, *parts: tuple[QWidget, int]) -> QSplitter:
    """Widgets with their shares of the space; `name` is the key under which the layout is remembered."""
    splitter = QSplitter(orientation)
    splitter.setObjectName(name)
    splitter.setHandleWidth(GAP)
    splitter.setChildrenCollapsible(False)
    for widget, _ in parts:
        splitter.addWidget(widget)
    splitter.setSizes([100 * share for _, share in parts])
    return splitter


def grow_first(splitter: QSplitter, wanted: int, least: int) -> None:
    """Give the first of two parts the room that it wants, as far as the second keeps its `least`."""
    first, second = splitter.sizes()
    if first < (wanted := min(wanted, first + second - least)):
        splitter.setSizes([wanted, first + second - wanted])


def clear(layout: QLayout) -> None:
    """Delete all that a layout holds."""
    while (item := layout.takeAt(0)) is not None:
        if (widget := item.widget()) is not None:
            widget.hide()
            widget.deleteLater()
        elif (inner := item.layout()) is not None:
            clear(inner)
            inner.deleteLater()


def settle(owner: QWidget) -> None:
    """Show and lay out new widgets now. Qt would do so one level at a time, and paint the steps between."""
    for child in owner.findChildren(QWidget):
        is_new = child.isHidden() and not child.testAttribute(Qt.WidgetAttribute.WA_WState_ExplicitShowHide)
        parent = child.parentWidget()
        if is_new and not child.isWindow() and parent and parent.layout():
            child.show()
    for _ in range(_DEEPEST_LAYOUT):
        QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)


class Choice(QComboBox):
    """A drop-down list that a passing scroll wheel cannot change."""

    def __init__(self, items: Iterable[str] = ()) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setIconSize(QSize(0, 0))
        self.setMinimumContentsLength(8)
        self.setMaxVisibleItems(16)
        self.addItems(list(items))

    def offer(self, items: Sequence[str], default: int = 0) -> None:
        """Replace the items without a signal, keeping the choice if it is still there."""
        before = self.currentText()
        with QSignalBlocker(self):
            self.clear()
            self.addItems(list(items))
            self.setCurrentIndex(items.index(before) if before in items else default)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class ElidedLabel(QLabel):
    """One line that gives up its middle rather than widen the window."""

    def __init__(self, role: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def paintEvent(self, event: QPaintEvent) -> None:
        area = self.contentsRect()
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideMiddle, area.width())
        with QPainter(self) as painter:
            painter.drawText(area, int(self.alignment()), text)


class Legend(QWidget):
    """Names beside strokes of their colours."""

    def __init__(self, roles: Mapping[str, str]) -> None:
        super().__init__()
        self.show_entries(roles)

    def show_entries(self, roles: Mapping[str, str]) -> None:
        """Show these names, each with the role of its colour."""
        self._entries = list(roles.items())
        self.updateGeometry()
        self.update()

    def sizeHint(self) -> QSize:
        widths = [self.fontMetrics().horizontalAdvance(name) + 28 for name, _ in self._entries]
        return QSize(sum(widths), self.fontMetrics().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        left, middle = 0, self.height() // 2
        if self.width() < self.sizeHint().width() - 9:
            return  # none is better than half a word
        with QPainter(self) as painter:
            for name, role in self._entries:
                painter.setPen(QPen(colour(role), 3))
                painter.drawLine(left + 2, middle, left + 13, middle)
                painter.setPen(colour("muted"))
                painter.drawText(left + 19, 0, 500, self.height(), Qt.AlignmentFlag.AlignVCenter, name)
                left += self.fontMetrics().horizontalAdvance(name) + 28


class Dialog(QDialog):
    """A titled dialog that is deleted once it has closed."""

    def __init__(self, parent: QWidget, title: str) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(title)


class Card(QFrame):
    """A titled panel, with `tools` to the right of the title."""

    def __init__(self, title: str, *parts: Part, tools: Sequence[QWidget] = ()) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.title = label(title, "heading")
        self.heading = row(self.title, None, *tools)
        self.body = column(self.heading, *parts)
        self.body.setContentsMargins(12, 8, 10, 10)
        self.body.setSpacing(6)
        self.setLayout(self.body)
