"""The Table tab: an open record's drive, and its table's motion against the wanted one."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QLineEdit

from gui import dialogs
from gui.analyse.source import Opened
from gui.guide import window_words
from gui.jobs import Latest
from gui.setup.settings import parse_number
from gui.table.plays import PlaysView
from gui.widgets import Choice, Dialog, button, column, default_button, form_grid, label, row
from labid.errors import RecordError
from labid.record import Record
from labid.words import sentence

if TYPE_CHECKING:
    from labid.control import Fidelity
    from labid.control.play import Play

_NO_WANTED = "This record does not say which motion was wanted. Give it under Wanted motion."


def _judge(record: Record, wanted: dict[str, Any], progress: object) -> "Fidelity | Play | None":
    from labid.control import fidelity, has_wanted
    from labid.control.play import Play

    if wanted or has_wanted(record):
        return fidelity(record, **wanted)
    try:
        return Play.of(record)
    except RecordError:
        return None


class TableView(PlaysView):
    """Works its record out when it is first shown."""

    def __init__(self) -> None:
        super().__init__(button("Wanted motion…", self._ask_file, tip="Compare with a ground motion's file"))
        self._opened: Opened | None = None
        self._job = Latest(self)

    def show_record(self, opened: Opened) -> None:
        """Take up a record, unless it is the one on show."""
        if opened is not self._opened:
            self._opened = opened
            self._start({})

    def _start(self, wanted: dict[str, Any]) -> None:
        assert self._opened
        self.clear("Comparing…")
        self._job.start(partial(_judge, self._opened.record, wanted), self._judged, self._failed)

    def _judged(self, found: "Fidelity | Play | None") -> None:
        from labid.control import Fidelity

        if isinstance(found, Fidelity):
            self.show_plays([found], [found], found)
            return
        self.clear(_NO_WANTED)
        if found:
            self.show_drive(found.record.time, found.volts)

    def _failed(self, error: BaseException) -> None:
        self.clear("")
        if isinstance(error, dialogs.EXPECTED_ERRORS):
            self.banner.say(sentence(window_words(error)), "problem")
        else:
            dialogs.show_error(self, "Nothing was compared", error)

    def _ask_file(self) -> None:
        dialogs.choose_files(
            self, "Choose the wanted motion", "All files (*)", lambda paths: self._ask_how(paths[0])
        )

    def _ask_how(self, path: Path) -> None:
        assert self._opened
        record, dialog = self._opened.record, Dialog(self.window(), "The wanted motion")
        band = record.rig.excitation.band if record.rig else (1.0, 14.0)
        titles = {"Scale": 1.0, "Compression": 1.0, "Band from (Hz)": band[0], "Band to (Hz)": band[1]}
        boxes = [QLineEdit(f"{value:g}") for value in titles.values()]
        channel, complaint = Choice(record.names), label(role="warning")
        lines: list[Any] = [(label(title), box) for title, box in zip(titles, boxes, strict=True)]
        lines += [] if record.rig else [(label("The table's channel"), channel)]

        def compare() -> None:
            numbers = [parse_number(box.text().strip()) for box in boxes]
            if any(isinstance(each, str) or each <= 0 for each in numbers):
                complaint.setText("Give positive numbers, with decimal points.")
                return
            name = None if record.rig else channel.currentText()
            self._start(
                {
                    "wanted": path,
                    "scale": numbers[0],
                    "compression": numbers[1],
                    "band": tuple(numbers[2:]),
                    "channel": name,
                }
            )
            dialog.accept()

        commands = row(None, button("Cancel", dialog.reject), default_button("Compare", compare))
        dialog.setLayout(
            column(label(path.name, "heading"), form_grid(*lines), complaint, commands, margin=14)
        )
        dialog.open()
