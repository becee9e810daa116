"""An editor for each type of setting, chosen from its declaration."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Protocol, get_args, get_origin

from PySide6.QtCore import QEvent, QSignalBlocker, QSize, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QCheckBox, QComboBox, QLineEdit, QWidget

from gui.setup.settings import Setting, as_text, parse_json, parse_names, parse_number, parse_quantity
from gui.text import tooltip
from gui.theme import icon
from gui.widgets import Choice, label, row, set_role
from labid.rig.places import Values, read, write
from labid.rig.schema import Location

_LONGEST_SHOWN = 26  # letters: any number fits, and a path scrolls


class Store(Protocol):
    """Where editors keep their values."""

    def get(self, location: Location) -> Any: ...

    def set(self, location: Location, value: Any) -> None: ...


@dataclass(frozen=True)
class PlainStore:
    """Tables that are no part of the rig in Set-up."""

    tables: Values

    def get(self, location: Location) -> Any:
        return read(self.tables, location)

    def set(self, location: Location, value: Any) -> None:
        write(self.tables, location, value)


class Box(QLineEdit):
    """A line of text that is never narrower than its number, as one that is cut reads as another."""

    def __init__(self, placeholder: str = "") -> None:
        super().__init__(placeholderText=placeholder)
        self.textChanged.connect(self.updateGeometry)

    def minimumSizeHint(self) -> QSize:
        shown = (self.text() or self.placeholderText())[:_LONGEST_SHOWN]
        width = self.fontMetrics().horizontalAdvance(shown) + 24 + 26 * len(self.actions())
        return QSize(max(width, 56), super().minimumSizeHint().height())

    def sizeHint(self) -> QSize:
        return QSize(self.minimumSizeHint().width(), super().sizeHint().height())

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride:
            keys = QKeySequence.StandardKey
            if (event.matches(keys.Undo) or event.matches(keys.Redo)) and not self.isModified():
                return False  # with no typing to undo, the keys are the rig's
        return super().event(event)


class Editor(QWidget):
    """Edits the value at one location."""

    edited = Signal()

    def __init__(self, setting: Setting, store: Store, location: Location) -> None:
        super().__init__()
        self.setting, self._store, self.location = setting, store, location
        self._shown = ""
        self.setObjectName(setting.key)
        self.setAccessibleName(setting.title)
        self.setToolTip(tooltip(setting.help))

    @property
    def value(self) -> Any:
        """What the store holds, or the default."""
        value = self._store.get(self.location)
        return self.setting.default if value is None else value

    def refresh(self) -> None:
        """Show the store's value. Each kind of editor adds how."""
        self._shown = repr(self.value)

    def follow(self) -> None:
        """Show the store's value if it has changed, and otherwise leave the typing alone."""
        if repr(self.value) != self._shown:
            self.refresh()

    def set_value(self, value: object) -> None:
        """Store a value; None leaves the key out."""
        before = self.value
        if value != before:
            self._store.set(self.location, value)
        self.refresh()
        if self.value != before:
            self.edited.emit()

    def _lay_out(self, first: QWidget, *others: QWidget) -> None:
        self.setLayout(row(first, *others))
        self.setFocusProxy(first)
        self.refresh()

    def _mark(self, *boxes: QLineEdit) -> None:
        is_unset = self.value is None and (self.setting.is_optional or self.setting.field.default == ())
        complaint = (
            "" if is_unset and isinstance(self.location[-1], str) else self.setting.complaint(self.value)
        )
        is_unknown = self.setting.is_quantity and isinstance(self.value, str)
        for box in boxes:
            set_role(box, "invalid" if complaint else "unknown" if is_unknown else "")
            box.setToolTip(tooltip(complaint or self.setting.help))


class TextEditor(Editor):
    """A number, a name or a text."""

    def __init__(
        self, setting: Setting, store: Store, location: Location, parse: Callable[[str], object]
    ) -> None:
        super().__init__(setting, store, location)
        self._parse = parse
        self.box = Box("not set" if setting.is_optional else "")
        self.box.editingFinished.connect(self._commit)
        self._lay_out(self.box)

    def offer_unknown(self, toggle: Callable[["TextEditor"], object]) -> None:
        """Add the button that switches between a number and an unknown."""
        action = self.box.addAction(icon("unknown"), QLineEdit.ActionPosition.TrailingPosition)
        action.setToolTip(tooltip("Identify this number, or fix it again"))
        action.triggered.connect(self._commit)
        action.triggered.connect(lambda: toggle(self))

    def refresh(self) -> None:
        super().refresh()
        self.box.setText(as_text(self.value))
        self.box.setCursorPosition(0)
        self._mark(self.box)

    def _commit(self) -> None:
        if self.box.isModified() or self.box.text() != as_text(self.value):
            text = self.box.text().strip()
            self.set_value(self._parse(text) if text else None)


class PairEditor(Editor):
    """The two ends of a range, or the x and y of a place."""

    def __init__(self, setting: Setting, store: Store, location: Location) -> None:
        super().__init__(setting, store, location)
        is_place = setting.key in ("at", "centre")
        self.boxes = tuple(Box(axis if is_place else "automatic" * setting.is_optional) for axis in "xy")
        for box in self.boxes:
            box.editingFinished.connect(self._commit)
        self._lay_out(self.boxes[0], label("," if is_place else "to", "muted"), self.boxes[1])

    def refresh(self) -> None:
        super().refresh()
        for box, end in zip(self.boxes, self.value or (None, None), strict=True):
            box.setText(as_text(end))
        self._mark(*self.boxes)

    def _commit(self) -> None:
        texts = [box.text().strip() for box in self.boxes]
        if texts != [as_text(end) for end in self.value or (None, None)]:
            parse = parse_quantity if self.setting.is_quantity else parse_number
            self.set_value([parse(text) for text in texts] if any(texts) else None)


class SwitchEditor(Editor):
    """Yes or no."""

    def __init__(self, setting: Setting, store: Store, location: Location) -> None:
        super().__init__(setting, store, location)
        self.box = QCheckBox()
        self.box.clicked.connect(self.set_value)
        self._lay_out(self.box)

    def refresh(self) -> None:
        super().refresh()
        self.box.setChecked(bool(self.value))


class ChoiceEditor(Editor):
    """One of a few values."""

    def __init__(
        self, setting: Setting, store: Store, location: Location, choices: Mapping[str, object]
    ) -> None:
        super().__init__(setting, store, location)
        self._choices = {**({"not set": None} if setting.is_optional else {}), **choices}
        self.box = Choice(self._choices)
        self.box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self._lay_out(self.box)
        self.box.currentTextChanged.connect(lambda text: self.set_value(self._choices[text]))

    def refresh(self) -> None:
        super().refresh()
        shown = [text for text, value in self._choices.items() if value == self.value]
        with QSignalBlocker(self.box):
            if not shown and isinstance(self.value, str):  # such as a device that is not installed here
                self._choices[self.value], shown = self.value, [self.value]
                self.box.addItem(self.value)
            self.box.setCurrentIndex(self.box.findText(shown[0]) if shown else -1)


class SuggestingEditor(Editor):
    """A text, with a list of likely ones."""

    def __init__(
        self, setting: Setting, store: Store, location: Location, suggest: Callable[[], list[str]]
    ) -> None:
        super().__init__(setting, store, location)
        self._suggest = suggest
        self._offered: list[str] = []
        self.box = Choice()
        self.box.setLineEdit(line := Box())
        self.box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.box.setCompleter(None)  # type: ignore[arg-type]
        line.editingFinished.connect(self._commit)
        self.box.activated.connect(self._commit)
        self._lay_out(self.box)

    def follow(self) -> None:
        if self._suggest() != self._offered:
            self.refresh()
        super().follow()

    def refresh(self) -> None:
        super().refresh()
        if (suggestions := self._suggest()) != self._offered:
            self._offered = suggestions
            self.box.offer(suggestions)
        self.box.setCurrentIndex(self.box.findText(as_text(self.value)))
        self.box.setEditText(as_text(self.value))
        self.box.setMinimumContentsLength(min(max(len(as_text(self.value)), 8), _LONGEST_SHOWN))

    def _commit(self) -> None:
        if self.box.currentText() != as_text(self.value):
            self.set_value(self.box.currentText().strip() or None)


def create_editor(setting: Setting, store: Store, location: Location) -> Editor:
    """The editor that suits a setting's type. A type with none of its own is edited as JSON."""
    kind, place = setting.kind, (setting, store, location)
    if setting.is_pair:
        return PairEditor(*place)
    if setting.is_quantity:
        return TextEditor(*place, parse_quantity)
    if kind is bool:
        return (
            ChoiceEditor(*place, {"yes": True, "no": False}) if setting.is_optional else SwitchEditor(*place)
        )
    if get_origin(kind) is Literal:
        return ChoiceEditor(*place, {str(choice): choice for choice in get_args(kind)})
    parsers: dict[Any, Callable[[str], object]] = {
        int: parse_number,
        float: parse_number,
        str: str,
        tuple[str, ...]: parse_names,
    }
    return TextEditor(*place, parsers.get(kind, parse_json))
