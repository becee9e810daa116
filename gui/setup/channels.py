"""The channels side by side, and the measurement of their noise."""

from dataclasses import replace
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLineEdit

from gui import dialogs
from gui.banners import Banner
from gui.guide import title_of
from gui.jobs import Latest
from gui.setup.device import Discovery
from gui.setup.document import RigDocument
from gui.setup.editors import Editor
from gui.setup.files import refuse_mistake
from gui.setup.forms import build_when_changed, document_editor, remove_button
from gui.setup.settings import Setting, settings_of
from gui.text import with_unit
from gui.widgets import Card, ElidedLabel, button, clear, column, form_grid, holding, label, row, scrolling
from labid.rig import Rig
from labid.rig.channel_edits import units_for
from labid.rig.channels import Channel
from labid.rig.draft import Draft

_COLUMN_WIDTH = 150
_SIGNAL = ("name", "measures", "floor", "unit", "limit", "noise", "offset", "identify", "column")
_WIRING = ("terminal", "sensitivity", "range", "iepe", "wiring")


def _groups() -> dict[str, dict[tuple[str, ...], Setting]]:
    """A channel's settings by their keys, which are two for those in a table such as the geophone."""
    settings = settings_of(Channel)
    others: dict[tuple[str, ...], Setting] = {}
    for key, setting in settings.items():
        if setting.table:
            others |= {(key, name): inner for name, inner in settings_of(setting.table).items()}
        elif key not in _SIGNAL + _WIRING:
            others[key,] = setting
    return {
        "Signal": {(key,): settings[key] for key in _SIGNAL},
        "Wiring": {(key,): settings[key] for key in _WIRING},
        "Sensor": others,
    }


def _measure(rig: Rig, progress: object) -> dict[str, tuple[float, float]]:
    from labid.experiment import measure_rest

    return measure_rest(rig)


class ChannelSection(Card):
    """A column for each channel, and a row for each of its settings."""

    def __init__(self, document: RigDocument, discovery: Discovery, measuring: Latest) -> None:
        self._document, self._discovery, self._measuring = document, discovery, measuring
        self._grid = form_grid()
        self.banner = Banner(closable=True)
        self.add = button("Add a channel", partial(document.edit, Draft.add_channel))
        self.measure = button("Measure noise at rest", self._measure, tip="Reads the sensors, moving nothing")
        note = label("Limit, noise, offset and sensitivity are in each channel's own unit.", "muted")
        sheet = scrolling(holding(column(row(self._grid, None), None)))
        super().__init__("Channels", note, sheet, self.banner, tools=(self.measure, self.add))
        channels = partial(document.get, ("channels",))
        build_when_changed(self, document, lambda: len(channels()), self._build)
        build_when_changed(
            self, document, lambda: [each.get("name") for each in channels()], self._show_names
        )
        build_when_changed(self, document, lambda: [each.get("unit") for each in channels()], self._forget)

    def _build(self) -> None:
        clear(self._grid)
        count, line = len(self._document.tables["channels"]), 0
        self.editors: list[dict[str, Editor]] = [{} for _ in range(count)]
        self._names: list[tuple[int, ElidedLabel]] = []
        for group, settings in _groups().items():
            self._add_heading(group, line, count)
            for line, (keys, setting) in enumerate(settings.items(), line + 1):  # noqa: B020
                title = with_unit(title_of("_".join(keys)), setting.unit)
                self._grid.addWidget(label(title, "muted", tip=setting.help), line, 0)
                for index in range(count):
                    self.editors[index]["_".join(keys)] = editor = self._editor(index, keys, setting)
                    self._grid.addWidget(editor, line, index + 1)
            line += 1
        for place in range(1, self._grid.columnCount()):
            self._grid.setColumnMinimumWidth(place, _COLUMN_WIDTH * (place <= count))
        self._show_names()

    def _add_heading(self, group: str, line: int, count: int) -> None:
        level = Qt.AlignmentFlag.AlignBottom if line else Qt.AlignmentFlag.AlignVCenter
        self._grid.addWidget(label(group, "heading"), line, 0, level)
        self._grid.setRowMinimumHeight(line, 28 if line else 0)
        for index in range(count):
            self._names.append((index, name := ElidedLabel("heading")))
            parts = row(name)
            if not line:
                parts.addWidget(remove := remove_button(self._document, ("channels", index), "channel"))
                remove.setEnabled(count > 1)
            name.setAlignment(level)
            self._grid.addLayout(parts, line, index + 1)

    def _show_names(self) -> None:
        for index, name in self._names:
            name.setText(str(self._document.get(("channels", index, "name")) or ""))

    def _editor(self, index: int, keys: tuple[str, ...], setting: Setting) -> Editor:
        def units() -> list[str]:
            channel = self._document.get(("channels", index))
            return units_for(channel) if channel else []

        options = {"unit": units, "terminal": lambda: self._discovery.inputs}.get(setting.key)
        setting = replace(setting, is_optional=True) if len(keys) > 1 else setting
        editor = document_editor(self._document, setting, ("channels", index, *keys), options)
        self._discovery.found.connect(editor.follow)
        if setting.key == "unit" and (line := editor.findChild(QLineEdit)):
            line.setPlaceholderText("SI")
        return editor

    def _forget(self) -> None:
        """Drop readings that were made in another unit."""
        self._measuring.cancel()
        self.banner.hide()

    def _measure(self) -> None:
        if self._document.problem:
            refuse_mistake(self, "Nothing was measured", self._document)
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
        def take(draft: Draft) -> None:
            for index, channel in enumerate(draft.tables["channels"]):
                if noise := found.get(channel.get("name"), (0, 0))[1]:
                    draft.set(("channels", index, "noise"), float(f"{noise:.3g}"))

        self._document.edit(take)
        self.banner.hide()

    def _failed(self, error: BaseException) -> None:
        self.banner.hide()
        dialogs.show_error(self, "Nothing was measured", error)
