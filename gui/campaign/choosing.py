"""Ask which of a record's analyses counts."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QWidget

from gui import dialogs
from gui.grid import Grid
from gui.widgets import Choice, Dialog, button, column, default_button, label, row

if TYPE_CHECKING:
    from labid.saved import Saved

_AUTOMATIC = "The newest with the record's own model"


class ChoosingDialog(Dialog):
    """The analyses ranked, above a list to choose from. It is accepted once the choice is kept."""

    def __init__(self, parent: QWidget, record: Path, saved: "Sequence[Saved]") -> None:
        from labid.ranking import EXPLANATION, analysis_name, ranking_table
        from labid.saved import chosen_file, number_of

        super().__init__(parent.window(), f"The analysis that counts for {record.name}")
        self._files, self._before = [None, *(file for file, _ in saved)], chosen_file(record)
        ranking = Grid()
        ranking.show_table(
            ranking_table([each for _, each in saved], [f"{number_of(at)}." for at, _ in saved])
        )
        self.choice = Choice([_AUTOMATIC, *(f"{number_of(at)}. {analysis_name(each)}" for at, each in saved)])
        self.choice.setCurrentIndex(self._files.index(self._before) if self._before in self._files else 0)
        asking = row(label("The one that counts"), self.choice)
        asking.setStretch(1, 1)
        commands = row(None, button("Cancel", self.reject), default_button("OK", self._keep))
        self.setLayout(column(ranking, label(EXPLANATION, "muted", wrap=True), asking, commands, margin=14))
        self.setMinimumWidth(760)

    def _keep(self) -> None:
        from labid.saved import choose_analysis

        try:
            if file := self._files[self.choice.currentIndex()]:
                choose_analysis(file)
            elif self._before:
                choose_analysis(self._before, False)
        except dialogs.EXPECTED_ERRORS as error:
            dialogs.show_error(self, "The choice was not kept", error)
        else:
            self.accept()
