"""What only the simulated device reads: actual values, the table, faults and changes."""

from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QWidget

from gui.setup.document import RigDocument
from gui.setup.editors import settings_of
from gui.setup.forms import EDITOR_WIDTH, Entries, Form, document_editor, grid
from gui.text import unit_text
from gui.widgets import Card, clear, column, holding, label, scrolling
from labid.rig.bench import Simulation
from labid.rig.structure import Unknown


class SimulationSection(QWidget):
    """The [simulation] table."""

    def __init__(self, document: RigDocument) -> None:
        super().__init__()
        self._document = document
        values, settings = document.tables["simulation"], settings_of(Simulation)
        lists = {key: setting for key, setting in settings.items() if setting.item_table}
        self._actual = grid()
        self.form = Form(Simulation, values, partial(document_editor, document), skip={"actual", *lists})
        note = label("The simulated frame has these values. The filters never see them.", "muted")
        cards = column(
            Card("Actual values", note, self._actual), Card("Simulated table and inputs", self.form)
        )
        for key, setting in lists.items():
            assert setting.item_table is not None
            entries = Entries(document, setting.item_table, values[key], key.removesuffix("s"))
            cards.addWidget(Card(setting.help, entries))
        cards.addStretch(1)
        self.setLayout(column(scrolling(holding(cards))))
        self._build_actual()
        document.unknowns_changed.connect(self._build_actual)

    def _build_actual(self) -> None:
        clear(self._actual)
        actual = self._document.tables["simulation"]["actual"]
        for line, (name, unit) in enumerate(self._document.names_in_use().items()):
            setting = replace(settings_of(Unknown)["mean"], key=name, help="Drawn from its range if left out")
            editor = document_editor(self._document, setting, actual)
            editor.setFixedWidth(EDITOR_WIDTH)
            for place, part in enumerate((label(name), editor, label(unit_text(unit)))):
                self._actual.addWidget(part, line, place)
        self._actual.setColumnStretch(2, 1)
