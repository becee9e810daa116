"""The results of one kind that are kept on disk: a list to pick from, and a button to delete one."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from gui import dialogs
from gui.jobs import Latest
from gui.text import tooltip
from gui.widgets import Choice, icon_button, label, row
from labid.errors import LabidError
from labid.results import Notice

if TYPE_CHECKING:
    from labid.saved.results import KeptResult, Kind

Made = tuple[Any, "KeptResult | None", str]  # a new result, and its file or else why it has none


def made(result: object, keep: Callable[[], "KeptResult"]) -> Made:
    """Keep a result from within its job. A folder that may not be written to costs no result."""
    try:
        return result, keep(), ""
    except LabidError as error:
        return result, None, str(error)


def _list(kind: "Kind", records: Sequence[Path], progress: object) -> tuple[list["KeptResult"], list[Notice]]:
    from labid.saved.results import kept_results

    notices: list[Notice] = []
    return kept_results(kind, records, notices.append), notices


class Shelf(QWidget):
    """`load` reads a kept result, in the background, and `describe` says what it is of."""

    loaded = Signal(object, object)  # the KeptResult, and what `load` made of it
    emptied = Signal()  # what was on show has been deleted, or its records have changed

    def __init__(
        self, kind: "Kind", load: Callable[["KeptResult"], object], describe: Callable[["KeptResult"], str]
    ) -> None:
        super().__init__()
        self._kind, self._load, self._describe = kind, load, describe
        self._kept: list[KeptResult] = []
        self._shown: Path | None = None
        self._unsaved = False  # whether what is on show has no file
        self._job = Latest(self)
        self.choice, self.trouble = Choice(), label("", "warning", wrap=True)
        self.choice.setToolTip(tooltip("Each result is kept beside its records"))
        self.delete = icon_button("remove", "Delete this kept result", self._ask_delete)
        self.setLayout(layout := row(self.choice, self.delete, self.trouble))
        layout.setStretch(0, 1)
        layout.setStretch(2, 1)
        self.choice.activated.connect(lambda index: self._open(self._kept[index]))
        self._draw()

    @property
    def is_busy(self) -> bool:
        """Whether files are being read."""
        return self._job.is_busy

    @property
    def is_empty(self) -> bool:
        """Whether it has nothing to list or to say."""
        return not (self._kept or self.trouble.text())

    def look_beside(self, records: Sequence[Path]) -> None:
        """List what is kept for these records, and open the newest unless one is on show."""
        self._job.start(partial(_list, self._kind, records), self._listed, self._failed)

    def clear(self) -> None:
        """Forget the list, and that anything is on show."""
        self._job.cancel()
        self._kept, self._shown, self._unsaved = [], None, False
        self._draw()

    def add(self, kept: "KeptResult | None", trouble: str) -> None:
        """Take in what has just been made and is on show, with its file if it has one."""
        self._job.cancel()
        self._kept += [kept] if kept else []
        self._shown, self._unsaved = kept.path if kept else None, kept is None
        self._draw(trouble and f"This result is not saved. {trouble}")

    def _listed(self, found: tuple[list["KeptResult"], list[Notice]]) -> None:
        self._kept, notices = found
        self._draw(self.trouble.text() if self._unsaved else "\n".join(each.message for each in notices))
        if not self._unsaved:
            self._replace_gone()

    def _replace_gone(self) -> None:
        if all(each.path != self._shown for each in self._kept):
            self._shown = None
            self.emptied.emit()
            if self._kept:
                self._open(self._kept[-1], self.trouble.text())

    def _open(self, kept: "KeptResult", trouble: str = "") -> None:
        def opened(result: object) -> None:
            self._shown, self._unsaved = kept.path, False
            self._draw(trouble)
            self.loaded.emit(kept, result)

        def failed(error: BaseException) -> None:
            self._shown, self._unsaved = kept.path, False  # so that it can be deleted
            self._failed(error)
            self.emptied.emit()

        self._job.start(lambda _: self._load(kept), opened, failed)

    def _failed(self, error: BaseException) -> None:
        self._draw(str(error))

    def _draw(self, trouble: str = "") -> None:
        paths = [each.path for each in self._kept]
        self.choice.clear()
        self.choice.addItems(
            [f"{each.saved.astimezone():%Y-%m-%d %H:%M}  {self._describe(each)}" for each in self._kept]
        )
        self.choice.setCurrentIndex(paths.index(self._shown) if self._shown in paths else -1)
        self.delete.setEnabled(self._shown in paths)
        self.trouble.setText(trouble)
        for part, is_needed in ((self.choice, paths), (self.delete, paths), (self.trouble, trouble)):
            part.setHidden(not is_needed)

    def _ask_delete(self) -> None:
        kept, text = self._kept[self.choice.currentIndex()], self.choice.currentText()
        question = f"Delete the result “{text}” for good? The records and their analyses stay."
        dialogs.ask(self, "Delete the result", question, {"Delete": partial(self._delete, kept)})

    def _delete(self, kept: "KeptResult") -> None:
        from labid.saved.results import delete_result

        try:
            delete_result(kept)
        except dialogs.EXPECTED_ERRORS as error:
            dialogs.show_error(self, "The result was not deleted", error)
            return
        self._kept = [each for each in self._kept if each.path != kept.path]
        self._draw()
        self._replace_gone()
