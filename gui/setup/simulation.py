"""What only the simulated device reads: actual values, the table, faults and changes."""

from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QWidget

from gui.setup.document import RigDocument
from gui.setup.editors import SwitchEditor, create_editor
from gui.setup.forms import EDITOR_WIDTH, Entries, Form, build_when_changed, document_editor
from gui.setup.settings import settings_of
from gui.text import unit_text
from gui.widgets import Card, clear, column, form_grid, holding, label, scrolling
from labid.rig.bench import Simulation
from labid.rig.structure import Unknown
from labid.rig.table import SimulatedTable

_TABLE = ("simulation", "table")


class _TableSwitch(SwitchEditor):
    def set_value(self, value: object) -> None:
        super().set_value({"kind": "servo"} if value else None)


class SimulationSection(QWidget):
    """The [simulation] table."""

    def __init__(self, document: RigDocument) -> None:
        super().__init__()
        self._document = document
        lists = {key: settings_of(Simulation)[key] for key in ("faults", "changes")}
        self._actual = form_grid()
        self.form = Form(
            Simulation, ("simulation",), partial(document_editor, document), skip={"actual", "table", *lists}
        )
        note = label("The simulated frame has these values. The filters never see them.", "muted")
        cards = column(
            Card("Actual values", note, self._actual), Card("Simulated table and inputs", self.form)
        )
        self.is_hard = _TableSwitch(settings_of(Simulation)["table"], document, _TABLE)
        self.is_hard.box.setText("Give it a mass, friction and limits, and let the frame push back")
        self.table = Form(SimulatedTable, _TABLE, partial(document_editor, document))
        cards.addWidget(Card("A table that is not ideal", self.is_hard, self.table))
        for key, setting in lists.items():
            assert setting.table is not None
            entries = Entries(document, setting.table, ("simulation", key), key.removesuffix("s"))
            cards.addWidget(Card(setting.help, entries))
        cards.addStretch(1)
        self.setLayout(column(scrolling(holding(cards))))
        build_when_changed(self, document, self._units, self._build_actual)
        document.changed.connect(self._show_table)
        self._show_table()

    def _show_table(self) -> None:
        table = self._document.get(_TABLE)
        self.is_hard.follow()
        self.table.setVisible(table is not None)
        is_motor = (table or {}).get("kind") == "motor"
        for key in self.table.editors:
            self.table.show_row(key, key == "kind" or (key in ("crank", "speeds")) == is_motor)

    def _units(self) -> dict[str, str]:
        return {name: place.unit for name, place in self._document.draft.names_in_use().items()}

    def _build_actual(self) -> None:
        clear(self._actual)
        for line, (name, unit) in enumerate(self._units().items()):
            setting = replace(settings_of(Unknown)["mean"], key=name, help="Drawn from its range if left out")
            editor = create_editor(setting, self._document, ("simulation", "actual", name))
            self._document.changed.connect(editor.follow)
            for place, part in enumerate((label(name), editor, label(unit_text(unit)))):
                self._actual.addWidget(part, line, place)
        self._actual.setColumnMinimumWidth(1, EDITOR_WIDTH)
        self._actual.setColumnStretch(2, 1)
