"""The form for a structure that is given by matrices."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QMenu, QWidget

from gui import dialogs
from gui.setup.document import RigDocument
from gui.setup.forms import build_when_changed, document_editor, heading, remove_button
from gui.setup.settings import settings_of
from gui.widgets import Card, button, clear, form_grid, label, row
from labid.rig.draft import Draft
from labid.rig.matrices import KINDS, Matrices, Part
from labid.words import sentence

_FILES = "Matrices (*.csv *.txt *.mat *.mtx *.mm);;All files (*)"
_HOW = "Each matrix is the sum of its parts. To identify a factor, click its ? or type a name."


def matrix_button(owner: QWidget, document: RigDocument, text: str) -> QWidget:
    """A button that adds a file to one of the matrices."""

    def chosen(kind: str, paths: list[Path]) -> None:
        def take(variable: str) -> str:
            document.edit(Draft.add_matrix, kind, str(paths[0]), variable or None)
            return ""

        if paths[0].suffix.lower() == ".mat":
            question = "Which of the file's variables is it? Leave this empty if there is only one."
            dialogs.ask_text(owner, paths[0].name, question, "Variable", take)
        else:
            take("")

    add = button(text, menu := QMenu(owner), tip="A matrix from a finite-element program, in SI units")
    menu.setParent(add, menu.windowFlags())
    for kind in KINDS:
        ask = partial(
            dialogs.choose_files, owner, f"A part of the {kind} matrix", _FILES, partial(chosen, kind)
        )
        menu.addAction(f"{sentence(kind)}…", ask)
    return add


class MatrixCard(Card):
    """A row for each part."""

    def __init__(self, document: RigDocument) -> None:
        self._document, self._grid = document, form_grid()
        super().__init__("Matrices", label(_HOW, "muted", wrap=True), self._grid)
        self.body.addLayout(row(matrix_button(self, document, "Add a part"), None))
        build_when_changed(self, document, self._parts, self._build)

    def _parts(self) -> list[tuple[str, int]]:
        return [(kind, i) for kind in KINDS for i in range(len(self._document.get(("matrices", kind)) or ()))]

    def _build(self) -> None:
        clear(self._grid)
        document, parts = self._document, self._parts()
        for place, key in enumerate(("file", "variable", "factor"), 1):
            setting = settings_of(Part)[key]
            self._grid.addWidget(heading(setting), 0, place)
            self._grid.setColumnStretch(place, 2 if key == "file" else 1)
            for line, part in enumerate(parts, 1):
                self._grid.addWidget(
                    document_editor(document, setting, ("matrices", *part, key)), line, place
                )
        for line, (kind, index) in enumerate(parts, 1):
            self._grid.addWidget(label(f"{sentence(kind)} {index + 1}"), line, 0)
            self._grid.addWidget(remove_button(document, ("matrices", kind, index), "part"), line, 4)
        for line, key in enumerate(("influence", "modes") if parts else (), len(parts) + 1):
            setting = settings_of(Matrices)[key]
            self._grid.addWidget(heading(setting), line, 0)
            self._grid.addWidget(document_editor(document, setting, ("matrices", key)), line, 1)
