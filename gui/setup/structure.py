"""Storeys, what they carry, what the frame shares, and the unknowns."""

import math
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QMenu, QWidget

from gui.plots.sketch import Sketch
from gui.setup.columns import ColumnsDialog
from gui.setup.document import RigDocument
from gui.setup.forms import build_when_changed, document_editor, heading, remove_button
from gui.setup.matrices import MatrixCard, matrix_button
from gui.setup.settings import Setting, settings_of
from gui.text import with_unit
from gui.widgets import Card, button, clear, column, form_grid, holding, icon_button, label, row, scrolling
from labid.rig.draft import ELEMENTS, Draft
from labid.rig.fields import Table
from labid.rig.places import Values
from labid.rig.schema import Location
from labid.rig.structure import Attached, Storey, Structure, Unknown
from labid.words import sentence

_ELEMENT_TITLES = {"van-der-pol": "Van der Pol", "bouc-wen": "Bouc-Wen", "elastic-plastic": "Elastic-plastic"}
_OF_TWIST, _IN_PLAN = ("inertia", "centre"), ("at", "along")
_ACROSS = 4  # editors in a line
_FIRST_RATIO = 0.01
_HOW = (
    "From the ground up. To identify a number, click its ? or type a name. "
    "To give its standard deviation, type 1.87 +- 0.01."
)


class StructureSection(QWidget):
    """The model, beside a sketch of it."""

    def __init__(self, document: RigDocument) -> None:
        super().__init__()
        self._document = document
        self._storeys, self._elements, self._frame, self._unknowns = (
            form_grid(),
            form_grid(),
            form_grid(),
            form_grid(),
        )
        self.add_storey = button("Add a storey", partial(document.edit, Draft.add_storey))
        self.columns = button("Stiffness from the columns…", self._ask_columns)
        self.add_ratio = button(
            "Add modal damping",
            partial(document.edit, Draft.append, ("structure", "modal_damping"), _FIRST_RATIO),
            tip=settings_of(Structure)["modal_damping"].help,
        )
        tools = [matrix_button(self, document, "Use matrices"), self.columns, self.add_storey]
        self.matrices = MatrixCard(document)
        self.storeys = Card("Storeys", label(_HOW, "muted", wrap=True), self._storeys, tools=tools)
        self.elements = Card("Elements and attached masses", self._elements)
        self.unknowns = Card("Unknowns", self._unknowns)
        self.frame = Card("Joints and shared damping", self._frame, tools=[self.add_ratio])
        self.sketch = Sketch()
        drawing = Card("Frame", self.sketch)
        drawing.setMinimumWidth(170)
        drawing.setMaximumWidth(250)
        forms = scrolling(
            holding(column(self.storeys, self.matrices, self.elements, self.unknowns, self.frame, None))
        )
        self.setLayout(layout := row(forms, drawing))
        layout.setStretch(0, 15)
        layout.setStretch(1, 4)
        build_when_changed(self, document, self._storey_shape, self._build_storeys)
        build_when_changed(self, document, self._frame_shape, self._build_frame)
        build_when_changed(self, document, self._unknown_units, self._build_unknowns)
        build_when_changed(self, document, lambda: document.rig, lambda: self.sketch.set_rig(document.rig))

    def _storey_shape(self) -> object:
        storeys = self._document.tables["storeys"]
        return (
            self._supports(),
            self._is_in_plan(),
            [
                (
                    [(each["kind"], *each.get("numbers", ())) for each in storey["elements"]],
                    len(storey["attached"]),
                    self._twists(storey),
                )
                for storey in storeys
            ],
        )

    def _supports(self) -> list[int]:
        numbers = (each.get("support") for each in self._document.tables["channels"])
        return sorted({each for each in numbers if isinstance(each, int) and each > 1})

    @staticmethod
    def _twists(storey: Values) -> bool:
        return any(key in storey for key in _OF_TWIST)

    def _is_in_plan(self) -> bool:
        """Whether elements have places and directions to show."""
        storeys = self._document.tables["storeys"]
        placed = (key in each for storey in storeys for each in storey["elements"] for key in _IN_PLAN)
        return any(map(self._twists, storeys)) or any(placed)

    def _frame_shape(self) -> tuple[int, int]:
        tables, rig = self._document.tables, self._document.rig
        return len(tables["structure"]["modal_damping"]), max(rig.frame_modes, len(tables["storeys"]))

    def _unknown_units(self) -> list[tuple[str, str]]:
        named = self._document.draft.names_in_use()
        return [
            (name, named[name].unit if name in named else "") for name in self._document.tables["unknowns"]
        ]

    def _build_storeys(self) -> None:
        clear(self._storeys)
        count = len(self._document.tables["storeys"])
        for card, is_shown in ((self.storeys, count), (self.elements, count), (self.matrices, not count)):
            card.setVisible(bool(is_shown))
        settings = [each for key, each in settings_of(Storey).items() if not (each.table or key in _OF_TWIST)]
        for place, setting in enumerate(settings, 1):
            self._storeys.addWidget(heading(setting), 0, place)
            self._storeys.setColumnStretch(place, 1)
        for index in range(count):
            self._storeys.addWidget(label(f"Storey {index + 1}"), index + 1, 0)
            for place, setting in enumerate(settings, 1):
                editor = document_editor(self._document, setting, ("storeys", index, setting.key))
                self._storeys.addWidget(editor, index + 1, place)
            remove = remove_button(self._document, ("storeys", index), "storey")
            remove.setEnabled(count > 1)
            self._storeys.addLayout(row(self._add_button(index), remove), index + 1, len(settings) + 1)
        self._build_elements()

    def _add_button(self, index: int) -> QWidget:
        add = button("Add", menu := QMenu(self), tip="An element or an attached mass")
        menu.setParent(add, menu.windowFlags())
        for kind in ELEMENTS:
            menu.addAction(_title(kind), partial(self._document.edit, Draft.add_element, index, kind))
        menu.addSeparator()
        menu.addAction("Attached mass", partial(self._document.edit, Draft.add_attached, index))
        menu.addAction("Twist of the floor", partial(self._document.edit, Draft.set_twisting, index, True))
        return add

    def _build_elements(self) -> None:
        clear(self._elements)
        line = 0
        for index, storey in enumerate(self._document.tables["storeys"]):
            if self._twists(storey):
                line = self._add_twist(line, index)
            for number, element in enumerate(storey["elements"]):
                title = f"Storey {index + 1}: {_title(element['kind'])}"
                line = self._add_part(
                    line, title, ELEMENTS[element["kind"]], ("storeys", index, "elements", number)
                )
            for number in range(len(storey["attached"])):
                title = f"Floor {index + 1}: Mass {number + 1}"
                line = self._add_part(line, title, Attached, ("storeys", index, "attached", number))
        if not line:
            self._elements.addWidget(label("None: a linear frame. Add them beside a storey.", "muted"), 0, 0)

    def _add_twist(self, line: int, index: int) -> int:
        hold = partial(self._document.edit, Draft.set_twisting, index, False)
        self._elements.addWidget(label(f"Floor {index + 1}: Twist"), line + 1, 0)
        self._elements.addWidget(
            icon_button("remove", "Hold this floor against twist", hold), line + 1, _ACROSS + 1
        )
        settings = [settings_of(Storey)[key] for key in _OF_TWIST]
        fields = [(heading(each), self._part_editor(each, ("storeys", index))) for each in settings]
        return _flow(self._elements, fields, line, 1)

    def _add_part(self, line: int, title: str, table: type[Table], at: Location) -> int:
        """Lay out an element or an attached mass from a line on, and return the next free line."""
        self._elements.addWidget(label(title, tip=table.__doc__ or ""), line + 1, 0)
        remove = remove_button(self._document, at, "mass" if table is Attached else "element")
        self._elements.addWidget(remove, line + 1, _ACROSS + 1)
        hidden = ("kind", *_IN_PLAN * (not self._is_in_plan()))
        settings = [setting for key, setting in settings_of(table).items() if key not in hidden]
        settings.sort(key=lambda setting: (setting.key == "against", setting.key in _IN_PLAN))
        fields: list[tuple[QWidget, QWidget]] = []
        for setting in settings:
            if setting.key == "numbers":
                for name in self._document.get((*at, "numbers")) or ():
                    editor = document_editor(self._document, setting, (*at, "numbers", name))
                    fields.append((label(name, "muted", tip=setting.help), editor))
            elif setting.kind is str:  # a formula needs a whole line
                self._elements.addWidget(heading(setting), line, 1, Qt.AlignmentFlag.AlignBottom)
                self._elements.addWidget(self._part_editor(setting, at), line + 1, 1, 1, _ACROSS)
                line += 2
            else:
                fields.append((heading(setting), self._part_editor(setting, at)))
        return _flow(self._elements, fields, line, 1)

    def _part_editor(self, setting: Setting, at: Location) -> QWidget:
        floors = [n for n in range(1, len(self._document.tables["storeys"]) + 1) if n - 1 != at[1]]
        ends = {"the floor below": "below", "the table": "table", "a fixed wall": "wall"}
        ends |= {f"support {n}": f"support {n}" for n in self._supports()}
        choices = {**ends, **{f"floor {n}": n for n in floors}} if setting.key == "against" else None
        return document_editor(self._document, setting, (*at, setting.key), choices)

    def _build_frame(self) -> None:
        clear(self._frame)
        settings, (ratios, modes) = dict(settings_of(Structure)), self._frame_shape()
        ratio = settings.pop("modal_damping")
        fields: list[tuple[QWidget, QWidget]] = [
            (heading(setting), document_editor(self._document, setting, ("structure", key)))
            for key, setting in settings.items()
        ]
        line, fields = _flow(self._frame, fields, 0, 0), []
        for index in range(ratios):
            at = ("structure", "modal_damping", index)
            editor = row(
                document_editor(self._document, ratio, at), remove_button(self._document, at, "ratio")
            )
            title = f"Damping ratio, mode {index + 1}"
            if index == ratios - 1 and ratios < modes:
                title += " and up"
            fields.append((label(title, "muted", tip=ratio.help), holding(editor)))
        _flow(self._frame, fields, line, 0)
        self.add_ratio.setEnabled(ratios < modes)

    def _build_unknowns(self) -> None:
        clear(self._unknowns)
        if not (unknowns := self._unknown_units()):
            self._unknowns.addWidget(
                label("None: a run records, and follows the motion alone.", "muted"), 0, 0
            )
            return
        for line, (name, unit) in enumerate(unknowns, 1):
            self._unknowns.addWidget(label(with_unit(name, unit)), line, 0)
        for place, setting in enumerate(settings_of(Unknown).values(), 1):
            self._unknowns.addWidget(heading(setting), 0, place)
            self._unknowns.setColumnStretch(place, 2 if setting.key == "range" else 1)
            for line, (name, _) in enumerate(unknowns, 1):
                editor = document_editor(self._document, setting, ("unknowns", name, setting.key))
                self._unknowns.addWidget(editor, line, place)

    def _ask_columns(self) -> None:
        dialog = ColumnsDialog(self, len(self._document.tables["storeys"]))
        dialog.estimated.connect(partial(self._document.edit, Draft.set_stiffness))
        dialog.open()


def _flow(layout: QGridLayout, fields: list[tuple[QWidget, QWidget]], line: int, first: int) -> int:
    """Lay out editors under their titles, a few to a line; returns the next free line."""
    for number, (title, editor) in enumerate(fields):
        down, across = divmod(number, _ACROSS)
        layout.addWidget(title, line + 2 * down, first + across, Qt.AlignmentFlag.AlignBottom)
        layout.addWidget(editor, line + 2 * down + 1, first + across)
    for across in range(_ACROSS):
        layout.setColumnStretch(first + across, 1)
    return line + 2 * math.ceil(len(fields) / _ACROSS)


def _title(kind: str) -> str:
    return _ELEMENT_TITLES.get(kind, sentence(kind.replace("-", " ")))
