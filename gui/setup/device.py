"""The device's settings, and the search for hardware."""

from functools import partial
from importlib.metadata import entry_points
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from gui.banners import Banner
from gui.grid import Grid
from gui.guide import window_words
from gui.jobs import Latest
from gui.setup.document import RigDocument
from gui.setup.editors import Editor
from gui.setup.forms import Form, document_editor
from gui.setup.settings import Setting
from gui.widgets import Card, button, column, holding, label, scrolling
from labid.rig.bench import DaqSettings, SoundSettings
from labid.rig.schema import Location

_OWN = {"simulated": "sim", "NI hardware": "ni", "sound card": "sound"}


def _list_devices(is_sound: bool, progress: object) -> list[Any]:
    from labid.experiment import list_cards, list_devices

    return list_cards() if is_sound else list_devices()


class Discovery(QObject):
    """The NI devices, or else the sound cards, that were last found."""

    found = Signal()
    failed = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.devices: list[Any] = []
        self.is_sound = False
        self._search = Latest(self)

    @property
    def inputs(self) -> list[str]:
        """Every input terminal."""
        return list(dict.fromkeys(terminal for device in self.devices for terminal in device.inputs))

    @property
    def outputs(self) -> list[str]:
        """Every output terminal."""
        return list(dict.fromkeys(terminal for device in self.devices for terminal in device.outputs))

    def cards(self, side: str) -> list[str]:
        """The names of the sound cards that have "inputs", or "outputs"."""
        return [card.label for card in self.devices if self.is_sound and getattr(card, side)]

    def search(self, is_sound: bool) -> None:
        """Ask the driver, in the background."""
        work, take = partial(_list_devices, is_sound), partial(self._take, is_sound)
        self._search.start(work, take, lambda error: self.failed.emit(str(error)))

    def _take(self, is_sound: bool, devices: list[Any]) -> None:
        self.is_sound, self.devices = is_sound, devices
        self.found.emit()


class DeviceSection(QWidget):
    """The [daq] table, over the list of devices."""

    def __init__(self, document: RigDocument, discovery: Discovery) -> None:
        super().__init__()
        self._document, self._discovery = document, discovery
        self.form = Form(DaqSettings, ("daq",), self._editor, skip={"sound"})
        self.sound = Form(SoundSettings, ("daq", "sound"), self._editor)
        self._sound_card = Card("Sound card", self.sound)
        self.devices, self.banner = Grid(), Banner()
        self.search = button("Search for devices", self._search)
        note = "labid's support for NI devices and sound cards has not run on hardware."
        parts = (label(note, "muted", wrap=True), self.banner, self.devices)
        hardware = Card("Hardware", *parts, tools=[self.search])
        cards = column(Card("Device", self.form), self._sound_card, hardware, None)
        self.setLayout(column(scrolling(holding(cards))))
        self._list()
        self._show_used()
        document.changed.connect(self._show_used)
        discovery.found.connect(self._found)
        discovery.failed.connect(self._failed)

    def _editor(self, setting: Setting, location: Location) -> Editor:
        if setting.key == "device":
            added = sorted(entry_points(group="labid.devices").names - set(_OWN.values()))
            return document_editor(self._document, setting, location, _OWN | {name: name for name in added})
        found = self._discovery
        suggest = {
            "output": lambda: found.outputs,
            "loopback_output": lambda: found.outputs,
            "loopback_input": lambda: found.inputs,
            "card": lambda: found.cards("inputs"),
            "output_card": lambda: found.cards("outputs"),
        }.get(setting.key)
        editor = document_editor(self._document, setting, location, suggest)
        found.found.connect(editor.follow)
        return editor

    @property
    def _is_sound(self) -> bool:
        return bool(self._document.tables["daq"].get("device") == "sound")

    def _show_used(self) -> None:
        daq = self._document.tables["daq"]
        self.form.show_row(
            "options", daq.get("device", "sim") not in _OWN.values() or bool(daq.get("options"))
        )
        self._sound_card.setVisible(self._is_sound or "daq, sound" in self._document.problem)
        for key in self.form.editors:
            if "trigger" in key:
                is_used = bool(daq.get("trigger") or (key == "trigger" and daq.get("acquire_only")))
                self.form.show_row(key, is_used or key in self._document.problem)

    def _search(self) -> None:
        self.banner.say("Searching…")
        self._discovery.search(self._is_sound)

    def _list(self) -> None:
        is_sound, rows = self._discovery.is_sound, []
        for each in self._discovery.devices:
            kind, remark = (each.driver, each.remark) if is_sound else (each.product, _remark(each))
            rows.append((each.name, kind, str(len(each.inputs)), str(len(each.outputs)), remark))
        self.devices.fill(("Name", "Driver" if is_sound else "Product", "Inputs", "Outputs", ""), rows)
        self.devices.setVisible(bool(rows))

    def _found(self) -> None:
        self._list()
        if self._discovery.devices:
            self.banner.say("Their terminals are now listed under Output, and under Terminal in Channels.")
        else:
            self.banner.say("The driver knows no device. Check the cable and the power.", "caution")

    def _failed(self, message: str) -> None:
        self.banner.say(window_words(message), "caution")


def _remark(device: Any) -> str:
    if not device.reachable:
        return "Does not answer"
    return "Simulated in NI MAX" if device.simulated else "" if device.can_drive else "Cannot drive a table"
