"""The device's settings, and the search for NI hardware."""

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
from labid.rig.bench import DaqSettings
from labid.rig.schema import Location


def _list_devices(progress: object) -> list[Any]:
    from labid.experiment import list_devices

    return list_devices()


class Discovery(QObject):
    """The NI devices last found."""

    found = Signal()
    failed = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.devices: list[Any] = []
        self._search = Latest(self)

    @property
    def inputs(self) -> list[str]:
        """Every input terminal."""
        return [terminal for device in self.devices for terminal in device.inputs]

    @property
    def outputs(self) -> list[str]:
        """Every output terminal."""
        return [terminal for device in self.devices for terminal in device.outputs]

    def search(self) -> None:
        """Ask the driver, in the background."""
        self._search.start(_list_devices, self._take, lambda error: self.failed.emit(str(error)))

    def _take(self, devices: list[Any]) -> None:
        self.devices = devices
        self.found.emit()


class DeviceSection(QWidget):
    """The [daq] table, over the list of devices."""

    def __init__(self, document: RigDocument, discovery: Discovery) -> None:
        super().__init__()
        self._document, self._discovery = document, discovery
        self.form = Form(DaqSettings, ("daq",), self._editor)
        self.devices, self.banner = Grid(), Banner()
        self.search = button("Search for devices", self._search)
        note = "labid's NI support is tested against a stand-in for the driver, and has not run on hardware."
        parts = (label(note, "muted", wrap=True), self.banner, self.devices)
        cards = column(Card("Device", self.form), Card("NI hardware", *parts, tools=[self.search]), None)
        self.setLayout(column(scrolling(holding(cards))))
        self._list()
        self._show_used()
        document.changed.connect(self._show_used)
        discovery.found.connect(self._found)
        discovery.failed.connect(self._failed)

    def _editor(self, setting: Setting, location: Location) -> Editor:
        if setting.key == "device":
            added = {name: name for name in sorted(entry_points(group="labid.devices").names - {"sim", "ni"})}
            choices = {"simulated": "sim", "NI hardware": "ni"} | added
            return document_editor(self._document, setting, location, choices)
        outputs = (lambda: self._discovery.outputs) if setting.key == "output" else None
        return document_editor(self._document, setting, location, outputs)

    def _show_used(self) -> None:
        daq = self._document.tables["daq"]
        self.form.show_row(
            "options", daq.get("device", "sim") not in ("sim", "ni") or bool(daq.get("options"))
        )
        for key in self.form.editors:
            if "trigger" in key:
                is_used = bool(daq.get("trigger") or (key == "trigger" and daq.get("acquire_only")))
                self.form.show_row(key, is_used or key in self._document.problem)

    def _search(self) -> None:
        self.banner.say("Searching…")
        self._discovery.search()

    def _list(self) -> None:
        rows = [
            (each.name, each.product, str(len(each.inputs)), str(len(each.outputs)), _remark(each))
            for each in self._discovery.devices
        ]
        self.devices.fill(("Name", "Product", "Inputs", "Outputs", ""), rows)
        self.devices.setVisible(bool(rows))

    def _found(self) -> None:
        self._list()
        self.form.editors["output"].follow()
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
