"""The channels side by side, and the measurement of their noise."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from gui import dialogs
from gui.jobs import Latest
from gui.setup.device import Discovery
from gui.setup.document import RigDocument, Values
from gui.setup.editors import Editor, Setting, SuggestingEditor, settings_of
from gui.setup.forms import document_editor, grid, heading
from gui.widgets import Banner, Card, button, clear, column, holding, icon_button, label, row, scrolling
from labid.rig import Rig
from labid.rig.channels import Channel
from labid.units import FACTORS, SI_UNITS

_COLUMN_WIDTH = 150


def _measure(rig: Rig, progress: object) -> dict[str, tuple[float, float]]:
    from labid.experiment import measure_rest

    return measure_rest(rig)


class ChannelSection(Card):
    """A column for each channel, and a row for each of its settings."""

    def __init__(self, document: RigDocument, discovery: Discovery, measuring: Latest) -> None:
        self._document, self._discovery, self._measuring = document, discovery, measuring
        self._grid = grid()
        self.banner = Banner(closable=True)
        self.add = button("Add a channel", self._add)
        self.measure = button("Measure noise at rest", self._measure, tip="Reads the sensors, moving nothing")
        note = label("Noise, offset, sensitivity and limit are in each channel's own unit.", "muted")
        sheet = scrolling(holding(column(row(self._grid, None), None)))
        super().__init__("Channels", note, self.banner, sheet, tools=(self.measure, self.add))
        self._build()
        discovery.found.connect(self._build)

    def _build(self) -> None:
        clear(self._grid)
        channels = self._document.tables["channels"]
        self.editors: list[dict[str, Editor]] = [{} for _ in channels]
        for line, setting in enumerate(settings_of(Channel).values(), 1):
            self._grid.addWidget(heading(setting), line, 0)
            for index, values in enumerate(channels):
                editor = document_editor(self._document, setting, values, self._suggestions(setting, values))
                editor.setFixedWidth(_COLUMN_WIDTH)
                self._grid.addWidget(editor, line, index + 1)
                self.editors[index][setting.key] = editor
        for index, values in enumerate(channels):
            self.editors[index]["measures"].edited.connect(partial(self._offer_units, index, values))
            remove = icon_button("remove", "Remove this channel", partial(self._remove, index))
            remove.setEnabled(len(channels) > 1)
            title: QWidget = holding(row(label(f"Channel {index + 1}", "muted"), None, remove))
            self._grid.addWidget(title, 0, index + 1, Qt.AlignmentFlag.AlignBottom)

    def _suggestions(self, setting: Setting, values: Values) -> list[str] | None:
        if setting.key == "unit":
            return list(FACTORS.get(SI_UNITS.get(values.get("measures", ""), ""), ()))
        return self._discovery.inputs if setting.key == "terminal" else None

    def _offer_units(self, index: int, values: Values, before: object) -> None:
        editor = self.editors[index]["unit"]
        assert isinstance(editor, SuggestingEditor)
        units = self._suggestions(editor.setting, values) or []
        editor.suggest(units)
        editor.set_value(editor.value if editor.value in units else units[0])

    def _add(self) -> None:
        channels = self._document.tables["channels"]
        names = {channel.get("name") for channel in channels}
        name = next(
            f"channel{n}"
            for n in range(len(channels) + 1, 2 * len(channels) + 2)
            if f"channel{n}" not in names
        )
        like = {key: channels[-1][key] for key in ("measures", "unit") if key in channels[-1]}
        channels.append({"name": name, "floor": len(self._document.tables["storeys"]), **like})
        self._restructured()

    def _remove(self, index: int) -> None:
        del self._document.tables["channels"][index]
        self._restructured()

    def _restructured(self) -> None:
        self._build()
        self._document.declare_unknowns()
        self._document.edited()

    def _measure(self) -> None:
        if self._document.problem:
            dialogs.tell(self, "Nothing was measured", f"Mend the set-up first.\n\n{self._document.problem}")
            return
        self.banner.say("Measuring. Keep the frame still.")
        rig = self._document.rig
        self._measuring.start(partial(_measure, rig), partial(self._measured, rig), self._failed)

    def _measured(self, rig: Rig, found: dict[str, tuple[float, float]]) -> None:
        units = {channel.name: channel.unit or channel.si_unit for channel in rig.channels}
        lines = [
            f"{name}: noise {noise:.3g} {units[name]}, offset {offset:.3g} {units[name]}"
            for name, (offset, noise) in found.items()
        ]
        source = "Simulated readings at rest" if rig.daq.device == "sim" else "Readings at rest"
        self.use = button("Use these noise levels", partial(self._use, found), "primary")
        self.banner.say("\n".join([source, *lines]), "info", self.use)

    def _use(self, found: dict[str, tuple[float, float]]) -> None:
        for editors in self.editors:
            if noise := found.get(editors["name"].value, (0, 0))[1]:
                editors["noise"].set_value(float(f"{noise:.3g}"))
        self.banner.hide()

    def _failed(self, error: BaseException) -> None:
        self.banner.hide()
        dialogs.show_error(self, "Nothing was measured", error)
