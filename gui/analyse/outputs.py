"""The Report and Export buttons."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QMenu, QWidget

from gui import dialogs
from gui.analyse.source import Opened
from gui.analyse.work import Exportable, write_export, write_report
from gui.banners import Banner
from gui.saving import MODEL_KINDS, save, write_model
from gui.widgets import button, row
from labid.results import Identification, Replay
from labid.rig import Rig

_TABLES = {"csv": "Comma-separated text", "mat": "MATLAB file"}


class Outputs(QWidget):
    """Writes what the page shows, and says so in the page's banner."""

    def __init__(self, banner: Banner) -> None:
        super().__init__()
        self._banner = banner
        self._opened: Opened | None = None
        self._analysis: Identification | None = None
        self._subjects: dict[str, tuple[Exportable, Rig | None]] = {}
        menu = QMenu(self)
        self.exports = {
            name: menu.addAction(f"{name.capitalize()}…", partial(self._ask_export, name))
            for name in ("record", "estimates", "replay")
        }
        self.model = menu.addAction("Model…", self._ask_model)
        self.report = button(
            "Report…", self._ask_report, tip="One HTML file with the set-up, results and checks"
        )
        self.setLayout(row(self.report, button("Export", menu)))

    def offer(
        self, opened: Opened, analysis: Identification | None, replay: tuple[Replay, Rig] | None
    ) -> None:
        """Say what there is to write."""
        self._opened, self._analysis = opened, analysis
        self._subjects = {"record": (opened.record, None)}
        if analysis is not None:
            self._subjects["estimates"] = (analysis, analysis.rig)
        if replay is not None:
            self._subjects["replay"] = replay
        for name, action in self.exports.items():
            action.setEnabled(name in self._subjects)
        self.report.setEnabled(analysis is not None)
        self.model.setEnabled(analysis is not None)

    def _ask_model(self) -> None:
        if self._analysis is not None:
            self.ask("model", MODEL_KINDS, partial(write_model, self._analysis))

    def _ask_report(self) -> None:
        if self._opened is not None and self._analysis is not None:
            self.ask("report", {"html": "Web page"}, partial(write_report, self._opened, self._analysis))

    def _ask_export(self, name: str) -> None:
        if self._opened is not None:
            self.ask(name, _TABLES, partial(write_export, self._opened, *self._subjects[name]))

    def ask(self, name: str, kinds: dict[str, str], write: Callable[[Path], Any]) -> None:
        """Ask where to write something, and write it in the background."""
        assert self._opened is not None
        suggestion = f"{self._opened.source.paths[0].stem.replace('.', '_')}_{name}"
        start = partial(save, self._banner, write, offer_file="html" in kinds)
        dialogs.choose_target(self, f"Save the {name}", suggestion, kinds, start)
