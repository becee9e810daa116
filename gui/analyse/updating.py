"""Fit the rig in Set-up to a file of modes or frequency responses."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from gui import dialogs
from gui.banners import Banner
from gui.grid import Grid
from gui.guide import warning_text, window_words
from gui.jobs import Latest
from gui.plots.chart import Chart
from gui.plots.envelope import thinned
from gui.saving import MODEL_KINDS, save, write_model
from gui.setup import carrying
from gui.setup.document import RigDocument
from gui.setup.files import RigFiles
from gui.setup.settings import parse_number
from gui.widgets import (
    Choice,
    Dialog,
    Legend,
    button,
    clear,
    column,
    default_button,
    form_grid,
    holding,
    label,
    row,
    scrolling,
)
from labid.errors import LabidError
from labid.modal_results import Update
from labid.modal_tables import update_tables
from labid.rig import Rig
from labid.types import Progress
from labid.words import sentence

TITLE = "Update from modes or responses"
_NONE = "none"
_POINTS = 1000
_NUMBERS = {
    "low": "From (Hz)",
    "high": "To (Hz)",
    "frequency_std": "Std of frequencies (%)",
    "damping_std": "Std of damping ratios (%)",
    "shape_std": "Std of shapes (%)",
}

Columns = tuple[tuple[str, ...], dict[str, str]]  # the file's, and the one that each channel has


def ask_to_update(
    parent: QWidget, document: RigDocument, files: RigFiles, carried: Callable[[], object]
) -> None:
    """Ask for the file, and show the fit. `carried` is called once its values have gone into Set-up."""

    def chosen(paths: list[Path]) -> None:
        UpdateDialog(parent, paths[0], document, files, carried).open()

    dialogs.choose_files(parent, TITLE, "All files (*)", chosen)


def _fit(
    path: Path, rig: Rig, how: dict[str, Any], progress: Progress
) -> tuple[Columns, Update | LabidError]:
    from labid.analysis.update import match_columns, shape_sensors, update
    from labid.formats.modal_files import read_modal_file
    from labid.model.builder import system_of

    names, system = read_modal_file(path, how["decibels"]).names, system_of(rig)
    chosen = {each.name: "" for each in shape_sensors(system)}
    with suppress(LabidError):  # `update` says why
        chosen |= {
            s.name: names[at] for s, at in match_columns(path, names, system, how["mapping"], []).items()
        }
    try:
        return (names, chosen), update(path, rig, progress=progress, **how)
    except LabidError as error:
        return (names, chosen), error


class UpdateDialog(Dialog):
    """The choices on the left, and the result on the right."""

    def __init__(
        self,
        parent: QWidget,
        path: Path,
        document: RigDocument,
        files: RigFiles,
        carried: Callable[[], object],
    ) -> None:
        super().__init__(parent.window(), f"{TITLE}: {path.name}")
        self._path, self._document, self._job = path, document, Latest(self)
        self.found: Update | None = None
        self.columns: dict[str, Choice] = {}
        self.boxes = {key: QLineEdit(placeholderText="automatic") for key in _NUMBERS}
        self.decibels, self.banner = QCheckBox("The responses are in dB"), Banner()
        self._mapping, self._tables, self.chart = form_grid(), column(), Chart("responses", interactive=True)
        self._curves = holding(
            column(row(None, Legend({"measured": "measured", "mode": "model"})), self.chart)
        )
        self._curves.setMinimumHeight(220)

        def use() -> None:
            if self.found:
                self._use(self.found, files, carried)

        self._outputs = [
            button("Report…", self._ask_report),
            button("Export the model…", self._ask_model),
            button(carrying.TITLE, use, tip=carrying.TIP),
        ]
        numbers = form_grid(*((label(title), self.boxes[key]) for key, title in _NUMBERS.items()))
        side = scrolling(holding(column(self._mapping, numbers, self.decibels, None)))
        side.setFixedWidth(310)
        result = scrolling(holding(column(self._tables, self._curves, None)))
        commands = row(default_button("Fit", self.fit), None, *self._outputs, button("Close", self.reject))
        self.setLayout(column(self.banner, row(side, result), commands, margin=14))
        self.resize(1100, 680)
        self.finished.connect(self._job.cancel)
        self.fit()

    def fit(self) -> None:
        """Fit in the background, with the choices as they stand."""
        self._show(None)
        typed = {
            key: parse_number(box.text().strip()) for key, box in self.boxes.items() if box.text().strip()
        }
        numbers = {key: each for key, each in typed.items() if not isinstance(each, str)}
        if numbers != typed:
            self.banner.say("Give numbers with decimal points, or leave the boxes empty.", "problem")
            return
        how: dict[str, Any] = {"band": (numbers.pop("low", 0.0), numbers.pop("high", math.inf))}
        how |= {key: percent / 100 for key, percent in numbers.items()}
        chosen = {name: box.currentText() if box.currentIndex() else "" for name, box in self.columns.items()}
        how |= {"mapping": chosen if any(chosen.values()) else {}, "decibels": self.decibels.isChecked()}
        try:
            work = partial(_fit, self._path, self._document.checked(), how)
        except LabidError as error:
            self._failed(error)
            return
        self.banner.say("Fitting…")
        self._job.start(work, self._fitted, self._failed)

    def _failed(self, error: BaseException) -> None:
        if isinstance(error, dialogs.EXPECTED_ERRORS):
            self.banner.say(window_words(error), "problem")
        else:
            dialogs.show_error(self, "Nothing was fitted", error)

    def _fitted(self, outcome: tuple[Columns, Update | LabidError]) -> None:
        (names, chosen), found = outcome
        clear(self._mapping)
        self.columns = {channel: Choice([_NONE, *names]) for channel in chosen}
        for line, (channel, box) in enumerate(self.columns.items()):
            box.setCurrentIndex(names.index(chosen[channel]) + 1 if chosen[channel] else 0)
            self._mapping.addWidget(label(f"Column of {channel}"), line, 0)
            self._mapping.addWidget(box, line, 1)
        if isinstance(found, LabidError):
            self._failed(found)
        else:
            self.banner.say("\n".join(map(warning_text, found.warnings)), "caution")
            self._show(found)

    def _show(self, found: Update | None) -> None:
        self.found = found
        clear(self._tables)
        self.chart.remove_plots()
        self._curves.setVisible(bool(found and len(found.curves_hz)))
        for each in self._outputs:
            each.setEnabled(found is not None)
        if found is None:
            return
        for table in update_tables(found):
            if table.rows:
                (grid := Grid()).show_table(table, bold=1)
                self._tables.addWidget(label(table.title + " (simulated)" * found.simulated, "heading"))
                self._tables.addWidget(grid)
        self._tables.addWidget(
            label(" ".join(sentence(note.message) for note in found.notes), "muted", wrap=True)
        )
        if len(found.curves_hz):
            plot = self.chart.add_plot("Response (dB)", "Frequency (Hz)")
            for curve in found.curves_db:
                plot.curve("measured").setData(*thinned(found.curves_hz, curve, _POINTS))
            for hertz in found.modes.frequencies_hz:
                plot.line("model", hertz)
            plot.show_x(0, found.curves_hz[-1])
            plot.fit_y(np.maximum(found.curves_db, found.curves_db.max() - 100))

    def _use(self, found: Update, files: RigFiles, carried: Callable[[], object]) -> None:
        def close() -> None:
            self.accept()
            carried()

        carrying.ask_to_use(self, found, self._document, files, close)

    def _ask_model(self) -> None:
        if self.found:
            start = partial(save, self.banner, partial(write_model, self.found), offer_file=False)
            dialogs.choose_target(self, "Save the model", "model", MODEL_KINDS, start)

    def _ask_report(self) -> None:
        found = self.found

        def write(path: Path) -> None:
            from labid.report.update import write_update

            assert found is not None
            write_update(found, path, overwrite=True)

        name = f"{self._path.stem.replace('.', '_')}_update"
        dialogs.choose_target(
            self, "Save the report", name, {"html": "Web page"}, partial(save, self.banner, write)
        )
