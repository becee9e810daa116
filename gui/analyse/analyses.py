"""The list of a record's analyses."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from gui import dialogs
from gui.analyse.results import method_text
from gui.analyse.source import Kept
from gui.text import tooltip
from gui.theme import SERIES
from gui.widgets import Card, icon_button, label
from labid.results import Identification


class AnalysisList(Card):
    """One is on show, and any may be ticked. Each has the number of its file, as in the terminal."""

    shown = Signal()  # another one, or none
    ticked = Signal()

    def __init__(self) -> None:
        self.list = QListWidget()
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.rename = icon_button("rename", "Rename this analysis", self._ask_name)
        self.delete = icon_button("remove", "Delete this analysis", self._ask_delete)
        self.choose = icon_button(
            "choose", "Make this analysis the one that counts, or undo that", self._choose
        )
        tools = [label("tick to compare", "muted"), self.choose, self.rename, self.delete]
        super().__init__("Analyses", self.list, tools=tools)
        self._counting: Path | None = None  # the file of the one that the user has chosen
        self.analyses: list[Identification] = []
        self._files: list[Path | None] = []
        self._numbers: list[int] = []
        self.list.currentRowChanged.connect(self._announce)
        self.list.itemChanged.connect(self.ticked)
        self.list.itemDoubleClicked.connect(self._ask_name)

    @property
    def current(self) -> Identification | None:
        """The one on show."""
        return self.analyses[row] if 0 <= (row := self.list.currentRow()) < len(self.analyses) else None

    def chosen(self) -> dict[int, Identification]:
        """The ticked ones, by their numbers."""
        rows = [
            n for n in range(self.list.count()) if self.list.item(n).checkState() == Qt.CheckState.Checked
        ]
        return {self._numbers[row]: self.analyses[row] for row in rows}

    def clear(self) -> None:
        """Forget them all."""
        self.analyses, self._files, self._numbers = [], [], []
        self.list.clear()

    def add(self, kept: Sequence[Kept]) -> None:
        """Add analyses, and show the last."""
        from labid.saved import number_of

        for index, (file, analysis) in enumerate(kept):
            number = number_of(file) if file else 0
            self._numbers.append(
                number if number and number not in self._numbers else max(self._numbers, default=0) + 1
            )
            self.analyses.append(analysis)
            self._files.append(file)
            item = QListWidgetItem()
            is_recent = len(kept) - index <= len(SERIES)
            item.setCheckState(Qt.CheckState.Checked if is_recent else Qt.CheckState.Unchecked)
            self._entitle(item, -1)
            self.list.addItem(item)
        if kept:
            self.list.setCurrentRow(len(self.analyses) - 1)
        else:
            self._announce()

    def _entitle(self, item: QListWidgetItem, row: int) -> None:
        from labid.ranking import analysis_name

        name = analysis_name(self.analyses[row])
        item.setToolTip(tooltip(f"{name}\n{method_text(self.analyses[row])}"))
        mark = " (chosen)" if self._counting and self._files[row] == self._counting else ""
        item.setText(f"{self._numbers[row]}{mark}  {name}")

    def show_choice(self, record: Path) -> None:
        """Mark the analysis that the user has chosen for this record, and show it."""
        from labid.saved import chosen_file

        self._mark(file := chosen_file(record))
        if file and file in self._files:
            self.list.setCurrentRow(self._files.index(file))

    def _mark(self, file: Path | None) -> None:
        self._counting = file
        with QSignalBlocker(self.list):
            for row in range(self.list.count()):
                self._entitle(self.list.item(row), row)

    def _choose(self) -> None:
        from labid.saved import choose_analysis

        if self.current is None or not (file := self._files[self.list.currentRow()]):
            return
        try:
            choose_analysis(file, is_new := file != self._counting)
        except dialogs.EXPECTED_ERRORS as error:
            dialogs.show_error(self, "The choice was not kept", error)
        else:
            self._mark(file if is_new else None)

    def _announce(self) -> None:
        for tool in (self.rename, self.delete):
            tool.setEnabled(self.current is not None)
        self.choose.setEnabled(self.current is not None and bool(self._files[self.list.currentRow()]))
        self.shown.emit()

    def _ask_name(self) -> None:
        if (analysis := self.current) is None:
            return
        row = self.list.currentRow()

        def take(name: str) -> str:
            from labid.saved import rename_analysis

            if analysis not in self.analyses[row : row + 1]:  # another record was opened meanwhile
                return ""
            try:
                if file := self._files[row]:
                    rename_analysis(file, name)
            except dialogs.EXPECTED_ERRORS as error:
                return str(error)
            self.analyses[row] = replace(analysis, name=" ".join(name.split()))
            self._entitle(self.list.item(row), row)
            self._announce()
            return ""

        text = "Leave the name empty for one that tells the model and how it was refined."
        dialogs.ask_text(self, "Rename the analysis", text, "Name", take, initial=analysis.name)

    def _ask_delete(self) -> None:
        if (analysis := self.current) is not None:
            text = f"Delete “{self.list.currentItem().text()}” for good? The record stays."
            dialogs.ask(self, "Delete the analysis", text, {"Delete": lambda: self._delete(analysis)})

    def _delete(self, analysis: Identification) -> None:
        from labid.saved import delete_analysis

        if analysis not in self.analyses:
            return
        row = self.analyses.index(analysis)
        try:
            if file := self._files[row]:
                delete_analysis(file)
        except dialogs.EXPECTED_ERRORS as error:
            dialogs.show_error(self, "The analysis was not deleted", error)
            return
        del self.analyses[row], self._files[row], self._numbers[row]
        with QSignalBlocker(self.list):
            self.list.takeItem(row)
        self._announce()
