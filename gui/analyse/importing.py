"""A look into files from other programs, where columns are matched to the rig's channels."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from gui.analyse import matches
from gui.analyse.source import Opened, Source
from gui.analyse.work import open_source
from gui.banners import Banner
from gui.grid import Grid
from gui.guide import window_words
from gui.jobs import Latest
from gui.setup.settings import parse_number
from gui.text import unit_text, with_unit
from gui.widgets import (
    Card,
    Choice,
    Dialog,
    ElidedLabel,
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
from labid.rig import Rig
from labid.rig.channels import Channel
from labid.units import FACTORS

if TYPE_CHECKING:
    from labid.formats import FilePreview

_ALIGNMENTS = {"time stamps": None, "first samples": "starts", "shared motion": "motion"}
_UNIT_NOTE = "A unit may be a sensitivity or a scale, such as 100 mV/g or 16384 counts/g."


class ImportDialog(Dialog):
    """Stays open until the files have been read, so that a refusal can be mended in place.

    `source` has the files, and the choices to start from.
    """

    opened = Signal(object)
    rig_asked = Signal(object, object)  # the columns' names and units

    def __init__(self, parent: QWidget, source: Source, preview: "FilePreview", rig: Rig) -> None:
        super().__init__(parent, "Match columns")
        self._source, self._rig = source, rig
        self._reading = Latest(self)
        self.finished.connect(self._reading.cancel)
        self.table, self.banner, self.rate = Grid(), Banner(), QLineEdit(placeholderText="not in the file")
        self.rate.setFixedWidth(120)
        self.part, self.align, self.wrapped = Choice(), Choice(_ALIGNMENTS), QCheckBox("One series")
        self.wrapped.setToolTip("The values run along the lines, as one series")
        self.align.setMinimumContentsLength(13)
        self.align.setCurrentText({way: text for text, way in _ALIGNMENTS.items()}.get(source.align, ""))
        self._part_row, self._align_row = (
            holding(row(label(title), box)) for title, box in (("Part", self.part), ("Join by", self.align))
        )
        self.part.setMinimumContentsLength(40)
        self._form = form_grid()
        self._lay_out()
        self._show_preview(preview)
        if source.rate_hz:
            self.rate.setText(f"{source.rate_hz:.10g}")
        if any(box.currentText() == source.mapping.get(name) for name, box in self.columns.items()):
            self.banner.say("The columns and units are as you last matched them.")
        self.part.activated.connect(self._look_again)
        self.wrapped.clicked.connect(self._look_again)

    def _lay_out(self) -> None:
        files = ElidedLabel("title")
        files.setText(", ".join(path.name for path in self._source.paths))
        rate = row(label("Sample rate"), self.rate, label("Hz"), None, self._align_row, self.wrapped)
        self._contents = Card("", self.table, row(self._part_row, None), rate)
        new = button("New rig from these columns…", self._ask_rig)
        channels = Card(
            "Channels of the rig in Set-up",
            scrolling(holding(column(self._form, None))),
            label(_UNIT_NOTE, "muted", wrap=True),
            tools=[new],
        )
        self.open_button = default_button("Open", partial(self._read, with_rig=True))
        self.plain = button(
            "Only view the file", partial(self._read, with_rig=False), tip="Plot its columns, with no rig"
        )
        commands = row(self.plain, None, button("Cancel", self.reject), self.open_button)
        layout = column(files, self._contents, channels, self.banner, commands, margin=12)
        layout.setStretch(2, 1)
        self.setLayout(layout)
        self.resize(740, 610)

    def _show_preview(self, preview: "FilePreview") -> None:
        self._preview = preview
        self.banner.hide()
        headings = [with_unit(name, unit) for name, unit in zip(preview.names, preview.units, strict=True)]
        self.table.fill(headings, [[f"{value:.6g}" for value in values] for values in preview.rows])
        self.table.setFixedHeight(min(self.table.maximumHeight(), 132))
        self._contents.title.setText(f"The first rows of {preview.samples:,}")
        self.rate.setText(f"{preview.rate_hz:.10g}" if preview.rate_hz else "")
        parts = [f"{number}: {words}" for number, words in enumerate(preview.parts, 1)]
        self.part.offer([*parts, "all, with the pauses as gaps"])
        self.part.setCurrentIndex(len(parts) if preview.part == "all" else int(preview.part) - 1)
        self._part_row.setVisible(bool(parts))
        self._align_row.setVisible(preview.clocks > 1)
        self.wrapped.setVisible(preview.wrapped is not None)
        self.wrapped.setChecked(bool(preview.wrapped))
        self.set_rig(self._rig)

    def _look_again(self) -> None:
        if self.sender() is self.part:
            number = self.part.currentIndex() + 1
            source = replace(self._chosen(), part="all" if number == self.part.count() else number)
        else:
            source = replace(self._chosen(), wrapped=self.wrapped.isChecked())
        self._source = source
        self.banner.say("Reading…")
        self._reading.start(lambda _: source.preview(), self._show_preview, self._failed)

    def set_rig(self, rig: Rig) -> None:
        """Offer a column for each of this rig's channels."""
        self._rig = rig
        self.columns: dict[str, Choice] = {}
        self.units: dict[str, Choice] = {}
        clear(self._form)
        for place, title in enumerate(("Channel", "Measures", "Column", "Unit of the column")):
            self._form.addWidget(label(title, "muted"), 0, place)
        self._form.setColumnStretch(2, 3)
        self._form.setColumnStretch(3, 2)
        for line, channel in enumerate(rig.channels, 1):
            self.columns[channel.name] = columns = Choice(self._preview.names)
            columns.setPlaceholderText("choose a column")
            self.units[channel.name] = units = Choice(
                dict.fromkeys([*FACTORS.get(channel.si_unit, [channel.unit]), *FACTORS["V"]])
            )
            units.setEditable(True)
            wanted = self._source.mapping.get(channel.name) or channel.column or channel.name
            names = self._preview.names
            alike = [index for index, name in enumerate(names) if name.casefold() == wanted.casefold()]
            columns.setCurrentIndex(alike[0] if len(alike) == 1 else -1)
            columns.currentIndexChanged.connect(partial(self._show_unit, channel))
            self._show_unit(channel, columns.currentIndex())
            parts = (
                label(channel.name),
                label(f"{channel.measures}, {channel.place}", "muted"),
                columns,
                units,
            )
            for place, part in enumerate(parts):
                self._form.addWidget(part, line, place)

    def _show_unit(self, channel: Channel, index: int) -> None:
        units, name = self.units[channel.name], self._preview.names[index]
        is_as_before = self._source.mapping.get(channel.name) == name
        typed = self._source.units.get(name) if is_as_before else None
        units.setEditText((typed or self._preview.units[index]) if index >= 0 else "")
        if (line := units.lineEdit()) is not None:
            line.setPlaceholderText(f"the rig's, {unit_text(channel.own_unit)}")

    def _ask_rig(self) -> None:
        self.rig_asked.emit(self._preview.names, self._preview.units)

    def _chosen(self) -> Source:
        """What the user left alone is not passed on, so the file keeps its own say and its full precision."""
        mapping = {name: box.currentText() for name, box in self.columns.items() if box.currentText()}
        stated = dict(zip(self._preview.names, self._preview.units, strict=True))
        typed = {chosen: self.units[name].currentText().strip() for name, chosen in mapping.items()}
        units = {chosen: unit for chosen, unit in typed.items() if unit and unit != stated[chosen]}
        return replace(
            self._source, mapping=mapping, units=units, align=_ALIGNMENTS[self.align.currentText()]
        )

    def _read(self, *, with_rig: bool) -> None:
        text, source = self.rate.text().strip(), self._chosen()
        if isinstance(rate_hz := parse_number(text), str) or not 0 < rate_hz < math.inf:
            self.banner.say("Give the sample rate: the samples per second, such as 500 or 610.35.", "problem")
            return
        if with_rig and (missing := [name for name in self.columns if name not in source.mapping]):
            remedy = "or make a new rig from the file's columns"
            self.banner.say(f"Choose a column for {', '.join(missing)}, {remedy}.", "problem")
            return
        is_stated = self._preview.rate_hz and text == f"{self._preview.rate_hz:.10g}"
        source = replace(source, rate_hz=None if is_stated else float(rate_hz))
        self.banner.say("Reading…")
        work = partial(open_source, source, self._rig if with_rig else None)
        self._reading.start(work, self._done, self._failed)

    def _done(self, opened: Opened) -> None:
        matches.remember(opened.source, self._preview.names)
        self.accept()
        self.opened.emit(opened)

    def _failed(self, error: BaseException) -> None:
        self.banner.say(window_words(error), "problem")
