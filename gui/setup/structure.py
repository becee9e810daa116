"""Storeys, their elements, and the unknowns."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMenu, QWidget

from gui.plots.sketch import Sketch
from gui.setup.document import ELEMENTS, RigDocument, Values
from gui.setup.editors import settings_of
from gui.setup.forms import document_editor, grid, heading
from gui.text import sentence, tooltip, with_unit
from gui.widgets import Card, button, clear, column, holding, icon_button, label, row, scrolling
from labid.rig.structure import Storey, Unknown

_ELEMENT_TITLES = {"van-der-pol": "Van der Pol", "bouc-wen": "Bouc-Wen"}
_ELEMENT_COLUMNS = 5


class StructureSection(QWidget):
    """The model, beside a sketch of it."""

    def __init__(self, document: RigDocument) -> None:
        super().__init__()
        self._document = document
        self._storeys, self._elements, self._unknowns = grid(), grid(), grid()
        how = "From the ground up. To identify a number, click its ? or type a name in its place."
        self.add_storey = button("Add a storey", self._add_storey)
        self.storeys = Card("Storeys", label(how, "muted", wrap=True), self._storeys, tools=[self.add_storey])
        self.elements = Card("Nonlinear elements", self._elements)
        self.unknowns = Card("Unknowns", self._unknowns)
        self._sketch = Sketch()
        drawing = Card("Frame", self._sketch)
        drawing.setFixedWidth(230)
        forms = scrolling(holding(column(self.storeys, self.elements, self.unknowns, None)))
        self.setLayout(row(forms, drawing))
        self._build_storeys()
        self._build_unknowns()
        self._draw()
        document.unknowns_changed.connect(self._build_unknowns)
        document.changed.connect(self._draw)

    def _draw(self) -> None:
        self._sketch.set_rig(self._document.rig)

    def _build_storeys(self) -> None:
        clear(self._storeys)
        clear(self._elements)
        storeys = self._document.tables["storeys"]
        settings = [setting for key, setting in settings_of(Storey).items() if key != "elements"]
        for place, setting in enumerate(settings, 1):
            self._storeys.addWidget(heading(setting), 0, place)
            self._storeys.setColumnStretch(place, 1)
        for number, storey in enumerate(storeys, 1):
            self._storeys.addWidget(label(f"Storey {number}"), number, 0)
            for place, setting in enumerate(settings, 1):
                self._storeys.addWidget(document_editor(self._document, setting, storey), number, place)
            add = button("Add an element", menu := QMenu(self))
            menu.setParent(add, menu.windowFlags())
            for kind in ELEMENTS:
                menu.addAction(_title(kind), partial(self._add_element, storey, kind))
            remove = icon_button("remove", "Remove this storey", partial(self._remove, storeys, number - 1))
            remove.setEnabled(len(storeys) > 1)
            self._storeys.addLayout(row(add, remove), number, len(settings) + 1)
        self._build_elements(storeys)

    def _build_elements(self, storeys: list[Values]) -> None:
        line = 0
        for number, storey in enumerate(storeys, 1):
            for index, element in enumerate(storey["elements"]):
                table = ELEMENTS[element["kind"]]
                title = label(f"Storey {number}: {_title(element['kind'])}")
                title.setToolTip(tooltip(table.__doc__ or ""))
                self._elements.addWidget(title, line + 1, 0)
                settings = [setting for key, setting in settings_of(table).items() if key != "kind"]
                for place, setting in enumerate(settings, 1):
                    self._elements.addWidget(heading(setting), line, place)
                    self._elements.addWidget(
                        document_editor(self._document, setting, element), line + 1, place
                    )
                remove = partial(self._remove, storey["elements"], index)
                tool = icon_button("remove", "Remove this element", remove)
                self._elements.addWidget(tool, line + 1, _ELEMENT_COLUMNS + 1, Qt.AlignmentFlag.AlignRight)
                line += 2
        for place in range(1, _ELEMENT_COLUMNS + 1):
            self._elements.setColumnStretch(place, 1)
        if not line:
            self._elements.addWidget(label("None: the frame is linear.", "muted"), 0, 0)

    def _build_unknowns(self) -> None:
        clear(self._unknowns)
        unknowns, units = self._document.tables["unknowns"], self._document.names_in_use()
        if not unknowns:
            self._unknowns.addWidget(
                label("None: a run records, and follows the motion alone.", "muted"), 0, 0
            )
            return
        for line, name in enumerate(unknowns, 1):
            self._unknowns.addWidget(label(with_unit(name, units.get(name, ""))), line, 0)
        for place, setting in enumerate(settings_of(Unknown).values(), 1):
            self._unknowns.addWidget(heading(setting), 0, place)
            self._unknowns.setColumnStretch(place, 2 if setting.key == "range" else 1)
            for line, values in enumerate(unknowns.values(), 1):
                self._unknowns.addWidget(document_editor(self._document, setting, values), line, place)

    def _add_storey(self) -> None:
        storeys = self._document.tables["storeys"]
        storeys.append(storeys[-1] | {"elements": []})
        self._restructured()

    def _add_element(self, storey: Values, kind: str) -> None:
        storey["elements"].append({"kind": kind})
        self._restructured()

    def _remove(self, entries: list[Values], index: int) -> None:
        del entries[index]
        self._restructured()

    def _restructured(self) -> None:
        self._build_storeys()
        self._document.declare_unknowns()
        self._document.edited()


def _title(kind: str) -> str:
    return _ELEMENT_TITLES.get(kind, sentence(kind))
