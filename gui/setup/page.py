"""The Set-up page: a list of sections, each built when it is first opened."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QListWidget, QMenu, QStackedWidget, QWidget

from gui.banners import Banner
from gui.focus import focus_on
from gui.guide import SECTIONS, way_to, window_words
from gui.jobs import Latest
from gui.setup.channels import ChannelSection
from gui.setup.device import DeviceSection, Discovery
from gui.setup.document import RigDocument
from gui.setup.drive import DriveSection
from gui.setup.editors import Editor
from gui.setup.files import RigFiles
from gui.setup.filtering import FilterForm
from gui.setup.forms import document_editor
from gui.setup.settings import settings_of
from gui.setup.simulation import SimulationSection
from gui.setup.structure import StructureSection
from gui.setup.table import TableSection
from gui.text import first_few, tooltip
from gui.widgets import (
    GAP,
    Card,
    ElidedLabel,
    button,
    buttons,
    column,
    holding,
    icon_button,
    label,
    row,
    scrolling,
    settle,
)
from labid.rig import PRESETS, Rig
from labid.rig.schema import Location
from labid.words import sentence


class SetupPage(QWidget):
    """Edits the document."""

    def __init__(self, document: RigDocument, files: RigFiles, tune: Callable[[], object]) -> None:
        super().__init__()
        self._document = document
        self.discovery, self.measuring = Discovery(self), Latest(self)
        self._makers: dict[str, Callable[[], QWidget]] = {
            "Structure": partial(StructureSection, document),
            "Channels": partial(ChannelSection, document, self.discovery, self.measuring),
            "Device": partial(DeviceSection, document, self.discovery),
            "Table": partial(TableSection, document, tune),
            "Drive": partial(DriveSection, document),
            "Filter": self._filter_section,
            "Simulation": partial(SimulationSection, document),
        }
        self._sections: dict[str, QWidget] = {}
        self._stack, self.contents, self.problem = QStackedWidget(), QListWidget(), Banner()
        self.contents.ensurePolished()  # or its rows are laid out without their padding
        self.contents.addItems(list(self._makers))
        self.contents.setCurrentRow(0)
        self.contents.currentTextChanged.connect(self.show_section)
        presets = QMenu(self)
        for name in PRESETS:
            presets.addAction(sentence(name), partial(files.open, name))
        self.name = document_editor(document, settings_of(Rig)["name"], ("name",))
        self._place = ElidedLabel("muted")
        self.name.setMinimumWidth(240)
        self.undo = icon_button("undo", "Undo (Ctrl+Z)", partial(self.step, -1))
        self.redo = icon_button("redo", "Redo", partial(self.step, 1))
        self.save = button("Save", files.save, "primary")
        commands = (
            button("New…", partial(files.ask_new, partial(self.show_section, "Structure"))),
            button("Presets", presets),
            button("Open…", files.ask_open),
            button("Save as…", files.save_as),
        )
        bar = row(label("Rig", "heading"), self.name, self._place, self.undo, self.redo, *commands, self.save)
        bar.setStretch(1, 1)
        bar.setStretch(2, 1)
        side = Card("Set-up", self.contents)
        side.setFixedWidth(140)
        self.note = Banner(closable=True)
        self.setLayout(column(bar, row(side, column(self._stack, self.note, self.problem)), margin=GAP))
        self.show_section("Structure")
        self._show_state()
        document.replaced.connect(self.measuring.cancel)
        document.said.connect(self.note.say)
        document.changed.connect(self._show_state)

    def show_section(self, name: str) -> QWidget:
        """Bring a section to the front."""
        if name not in self._sections:
            self._sections[name] = self._makers[name]()
            self._stack.addWidget(self._sections[name])
        self.contents.setCurrentRow(list(self._makers).index(name))
        self._stack.setCurrentWidget(self._sections[name])
        return self._sections[name]

    def show_field(self, location: Location) -> None:
        """Put the cursor in the field at a location, or in the one nearest to it."""
        if not location or location[0] not in SECTIONS:
            return
        section = self.show_section(SECTIONS[str(location[0])])
        names = [channel.get("name") for channel in self._document.tables["channels"]]
        if location[0] == "channels" and len(location) > 1 and location[1] in names:
            location = ("channels", names.index(location[1]), *location[2:])
        settle(section)
        editors = [each for each in section.findChildren(Editor) if each.isVisibleTo(section)]
        for depth in range(len(location), 0, -1):
            if near := [each for each in editors if each.location[:depth] == location[:depth]]:
                focus_on(near[0])
                return

    def step(self, steps: int) -> None:
        """Undo (-1) or redo (1) an edit, and show where."""
        self.show_field(self._document.step(steps) or ())

    def _filter_section(self) -> QWidget:
        form = FilterForm(partial(document_editor, self._document))
        self._document.changed.connect(form.show_used)
        return scrolling(holding(column(Card("Filter", form), None)))

    def _show_state(self) -> None:
        place = str(self._document.path or "Not in a file of its own")
        self._place.setText(f"{place}; changes not saved" if self._document.is_modified else place)
        self._place.setToolTip(tooltip(place))
        self.undo.setEnabled(self._document.can_step(-1))
        self.redo.setEnabled(self._document.can_step(1))
        lines = window_words(self._document.problem).splitlines()
        ways = buttons(way_to(self, self._document.draft.first_mistake())) if lines else []
        self.problem.say("\n".join(first_few(lines, 4, "…")), "problem", *ways)

    def showEvent(self, event: object) -> None:
        self._show_state()
