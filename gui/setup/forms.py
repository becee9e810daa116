"""Forms for whole tables, and for lists of them."""

from collections.abc import Callable, Collection, Mapping
from functools import partial

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QWidget

from gui import dialogs
from gui.setup.document import RigDocument
from gui.setup.editors import ChoiceEditor, Editor, SuggestingEditor, TextEditor, create_editor
from gui.setup.settings import Setting, parse_quantity, settings_of
from gui.text import with_unit
from gui.widgets import button, clear, column, form_grid, icon_button, label, row, settle
from labid.rig.draft import Draft
from labid.rig.fields import Table
from labid.rig.places import central
from labid.rig.schema import Location

EDITOR_WIDTH = 170

MakeEditor = Callable[[Setting, Location], Editor]


def document_editor(
    document: RigDocument,
    setting: Setting,
    location: Location,
    options: Mapping[str, object] | Callable[[], list[str]] | None = None,
) -> Editor:
    """An editor of the rig in Set-up. `options` are its only choices, or a function that suggests texts."""
    place = setting, document, location
    if setting.key in ("channel", "trigger"):
        options = lambda: [str(each.get("name")) for each in document.tables["channels"]]  # noqa: E731
    elif setting.key == "parameter":
        options = lambda: list(document.tables["unknowns"])  # noqa: E731
    if options is None:
        editor = create_editor(*place)
    else:
        editor = SuggestingEditor(*place, options) if callable(options) else ChoiceEditor(*place, options)
    if setting.is_quantity and isinstance(editor, TextEditor):
        editor.offer_unknown(partial(_toggle_unknown, document))
    document.changed.connect(editor.follow)
    return editor


def _toggle_unknown(document: RigDocument, editor: TextEditor) -> None:
    name, setting = editor.value, editor.setting
    if not (isinstance(name, str) and name in document.tables["unknowns"]):
        document.edit(Draft.mark_unknown, editor.location)
    elif not document.fix(editor.location):

        def take(text: str) -> str:
            value = parse_quantity(text) if text else None
            if central(value) is None and (text or not setting.is_optional):
                return "Give a number, such as 1.87 or 1.87 +- 0.01."
            document.set(editor.location, value)
            return ""

        unit = document.draft.names_in_use()[name].unit
        question = f"{name} has not been identified on this rig. What number should stand in its place?"
        dialogs.ask_text(editor, f"Fix {name}", question, with_unit(setting.title, unit), take)


def heading(setting: Setting) -> QWidget:
    """A setting's title and unit, over or beside its editors."""
    return label(with_unit(setting.title, setting.unit), "muted", tip=setting.help)


def build_when_changed(
    owner: QWidget, document: RigDocument, shape: Callable[[], object], build: Callable[[], object]
) -> None:
    """Call `build` now, and whenever an edit changes what `shape` returns."""
    _Builder(owner, document, shape, build)


class _Builder(QObject):
    def __init__(
        self, owner: QWidget, document: RigDocument, shape: Callable[[], object], build: Callable[[], object]
    ) -> None:
        super().__init__(owner)
        self._owner = owner
        self._shape, self._build, self._built = shape, build, shape()
        build()
        document.changed.connect(self._follow)

    def _follow(self) -> None:
        if (shape := self._shape()) != self._built:
            self._built = shape
            self._build()
            settle(self._owner)


class Form(QWidget):
    """A row for each key of the table at a location: title, editor, unit and help."""

    def __init__(
        self,
        table: type[Table],
        at: Location,
        make: MakeEditor,
        *,
        skip: Collection[str] = (),
        explain: bool = True,
    ) -> None:
        super().__init__()
        self.editors: dict[str, Editor] = {}
        self._rows: dict[str, list[QWidget]] = {}
        self.fields = layout = form_grid()
        self.setLayout(layout)
        for key, setting in settings_of(table).items():
            if key in skip:
                continue
            self.editors[key] = editor = make(setting, (*at, key))
            title = setting.title if explain else with_unit(setting.title, setting.unit).replace(" (", "\n(")
            parts: list[QWidget] = [label(title, tip=setting.help), editor]
            if explain:
                parts += [label(setting.unit), label(setting.help, "muted", wrap=True)]
            for place, part in enumerate(parts):
                layout.addWidget(part, len(self._rows), place)
            self._rows[key] = parts
        layout.setColumnMinimumWidth(1, EDITOR_WIDTH if explain else 0)
        layout.setColumnStretch(3 if explain else 1, 1)

    def show_row(self, key: str, shown: bool) -> None:
        """Show or hide a key; a hidden one keeps its value."""
        for part in self._rows.get(key, ()):
            part.setVisible(shown)


class Entries(QWidget):
    """The list of tables at a location, a row for each, with buttons to add and remove."""

    def __init__(self, document: RigDocument, table: type[Table], at: Location, noun: str) -> None:
        super().__init__()
        self._document, self._table, self._at, self._noun = document, table, at, noun
        self._grid = form_grid()
        add = button(f"Add a {noun}", lambda: document.edit(Draft.append, at, {}))
        self.setLayout(column(row(self._grid, None), row(add, None)))
        build_when_changed(self, document, lambda: len(document.get(at)), self._build)

    def _build(self) -> None:
        clear(self._grid)
        settings = settings_of(self._table).values()
        for index in range(len(self._document.get(self._at))):
            at = (*self._at, index)
            for place, setting in enumerate(settings):
                if not index:
                    self._grid.addWidget(heading(setting), 0, place)
                    self._grid.setColumnMinimumWidth(place, EDITOR_WIDTH)
                editor = document_editor(self._document, setting, (*at, setting.key))
                self._grid.addWidget(editor, index + 1, place)
            remove = remove_button(self._document, at, self._noun)
            self._grid.addWidget(remove, index + 1, len(settings), Qt.AlignmentFlag.AlignLeft)


def remove_button(document: RigDocument, location: Location, noun: str) -> QWidget:
    """A button that removes an entry of a list."""
    return icon_button("remove", f"Remove this {noun}", partial(document.edit, Draft.remove, location))
