"""Forms for whole tables, and for lists of them."""

from collections.abc import Callable, Collection, Sequence
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QWidget

from gui.setup.document import RigDocument, Values
from gui.setup.editors import Editor, Setting, TextEditor, create_editor, settings_of
from gui.text import with_unit
from gui.widgets import button, clear, column, icon_button, label, row
from labid.rig.fields import Table

EDITOR_WIDTH = 170


def document_editor(
    document: RigDocument, setting: Setting, values: Values, suggestions: list[str] | None = None
) -> Editor:
    """An editor that tells the document of its edits."""
    editor = create_editor(setting, values, suggestions)
    if setting.is_quantity and isinstance(editor, TextEditor):
        editor.offer_unknown(document.toggle_unknown)
        editor.edited.connect(document.declare_unknowns)
    editor.edited.connect(document.edited)
    return editor


def grid() -> QGridLayout:
    """An empty grid with the spacing of a form."""
    layout = QGridLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setHorizontalSpacing(10)
    layout.setVerticalSpacing(6)
    return layout


def heading(setting: Setting) -> QWidget:
    """A setting's title and unit, over or beside its editors."""
    return label(with_unit(setting.title, setting.unit), "muted", tip=setting.help)


class Form(QWidget):
    """A row for each key of a table: title, editor, unit and help."""

    def __init__(
        self,
        table: type[Table],
        values: Values,
        make: Callable[[Setting, Values], Editor] = create_editor,
        *,
        skip: Collection[str] = (),
        explain: bool = True,
    ) -> None:
        super().__init__()
        self.editors: dict[str, Editor] = {}
        self._rows: dict[str, list[QWidget]] = {}
        self.fields = layout = grid()
        self.setLayout(layout)
        for key, setting in settings_of(table).items():
            if key in skip:
                continue
            self.editors[key] = editor = make(setting, values)
            parts: list[QWidget] = [label(setting.title, tip=setting.help), editor]
            if explain:
                editor.setFixedWidth(EDITOR_WIDTH)
                parts += [label(setting.unit), label(setting.help, "muted", wrap=True)]
            else:
                parts[0] = label(
                    with_unit(setting.title, setting.unit).replace(" (", "\n("), tip=setting.help
                )
            for place, part in enumerate(parts):
                layout.addWidget(part, len(self._rows), place)
            self._rows[key] = parts
        layout.setColumnStretch(3 if explain else 1, 1)

    def show_row(self, key: str, shown: bool) -> None:
        """Show or hide a key; a hidden one keeps its value."""
        for part in self._rows.get(key, ()):
            part.setVisible(shown)


class Entries(QWidget):
    """A list of tables, a row for each, with buttons to add and remove."""

    def __init__(self, document: RigDocument, table: type[Table], entries: list[Values], noun: str) -> None:
        super().__init__()
        self._document, self._entries, self._noun = document, entries, noun
        self._settings: Sequence[Setting] = list(settings_of(table).values())
        self._grid = grid()
        self.setLayout(column(row(self._grid, None), row(button(f"Add a {noun}", self._add), None)))
        self._rebuild()

    def _rebuild(self) -> None:
        clear(self._grid)
        for place, setting in enumerate(self._settings if self._entries else ()):
            self._grid.addWidget(heading(setting), 0, place)
            for line, values in enumerate(self._entries, 1):
                editor = document_editor(self._document, setting, values)
                editor.setFixedWidth(EDITOR_WIDTH)
                self._grid.addWidget(editor, line, place)
        for index in range(len(self._entries)):
            remove = icon_button("remove", f"Remove this {self._noun}", partial(self._remove, index))
            self._grid.addWidget(remove, index + 1, len(self._settings), Qt.AlignmentFlag.AlignLeft)

    def _add(self) -> None:
        self._entries.append({})
        self._rebuild()
        self._document.edited()

    def _remove(self, index: int) -> None:
        del self._entries[index]
        self._rebuild()
        self._document.edited()
