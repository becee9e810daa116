"""Use these values: a result goes into the rig in Set-up."""

from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QCheckBox, QRadioButton, QWidget

from gui import dialogs
from gui.setup.document import RigDocument
from gui.setup.files import RigFiles
from gui.text import equation, menu_text
from gui.widgets import Dialog, button, column, default_button, holding, label, row, scrolling
from labid.campaign_results import Result
from labid.modal_results import Update
from labid.rig import Rig, rig_to_dict
from labid.rig.draft import Draft
from labid.words import listed

TITLE = "Use these values…"
TIP = "Put these results into the rig in Set-up, as known numbers or as priors for the next test"

_MOST_UNSCROLLED = 10


def _is_for(result: Result | Update, document: RigDocument) -> bool:
    """Whether the rig in Set-up is the result's, perhaps edited since."""
    if document.problem or not document.may_take(result):
        return False
    theirs = {(use.value, use.location) for use in result.rig.uses() if use.value in result.parameters}
    return any((use.value, use.location) in theirs for use in document.rig.uses())


def _replace_tables(draft: Draft, rig: Rig, said: str) -> str:
    draft.tables.clear()
    draft.tables.update(rig_to_dict(rig))
    return said


def ask_to_use(
    parent: QWidget,
    result: Result | Update,
    document: RigDocument,
    files: RigFiles,
    then: Callable[[], object],
) -> None:
    """Ask which values to carry over, and how. `then` is called once they are in Set-up."""
    try:
        CarryingDialog(parent, result, document, files, then).open()
    except dialogs.EXPECTED_ERRORS as error:
        dialogs.show_error(parent, "There are no values to use", error)


class CarryingDialog(Dialog):
    """Edits the rig in Set-up, as one step that can be undone; or else opens the result's own rig there."""

    def __init__(
        self,
        parent: QWidget,
        result: Result | Update,
        document: RigDocument,
        files: RigFiles,
        then: Callable[[], object],
    ) -> None:
        from labid.analysis.carry import carried_names

        self._in_place = _is_for(result, document)
        self._rig = document.rig if self._in_place else result.rig
        names = carried_names(result, self._rig)
        super().__init__(parent.window(), TITLE.rstrip("…"))
        self._result, self._document, self._files, self._then = result, document, files, then
        self.boxes = {name: QCheckBox(menu_text(equation(name, result.parameters[name]))) for name in names}
        self.known = QRadioButton("As known numbers, each with its doubt")
        self.priors = QRadioButton("As priors: they stay unknown")
        self.notes, self.use = label("", "muted", wrap=True), default_button("Use", self._use)
        for choice in (*self.boxes.values(), self.known):
            choice.setChecked(True)
            choice.toggled.connect(self._show_notes)
        place = "the rig in Set-up" if self._in_place else f"“{self._rig.name}”, which then opens in Set-up"
        what = "simulated values" if result.simulated else "values"
        heading = label(f"Put these {what} into {place}:", wrap=True)
        boxes = holding(column(*self.boxes.values()))
        values = scrolling(boxes) if len(names) > _MOST_UNSCROLLED else boxes
        commands = row(None, button("Cancel", self.reject), self.use)
        self.setLayout(
            column(heading, values, label(), self.known, self.priors, self.notes, None, commands, margin=14)
        )
        self.setMinimumWidth(480)
        self._show_notes()

    def _chosen(self) -> list[str]:
        return [name for name, box in self.boxes.items() if box.isChecked()]

    def _show_notes(self) -> None:
        from labid.analysis.carry import carrying_notes

        names, as_priors = self._chosen(), self.priors.isChecked()
        notes = carrying_notes(self._result, self._rig, as_priors=as_priors, names=names) if names else []
        self.notes.setText("\n\n".join(note.message for note in notes))
        self.use.setEnabled(bool(names))
        self.resize(self.width(), max(self.height(), self.heightForWidth(self.width())))

    def _use(self) -> None:
        from labid.analysis.carry import use_values

        names, as_priors = self._chosen(), self.priors.isChecked()
        try:
            rig = use_values(self._result, self._rig, as_priors=as_priors, names=names)
        except dialogs.EXPECTED_ERRORS as error:
            dialogs.show_error(self, "The values were not used", error)
            return
        said = f"Took the identified {listed(names)} as {'priors' if as_priors else 'known'}."
        finish = partial(_put, self._document, rig, said, self._then)
        self.accept()
        if self._in_place:
            finish()
        else:
            self._files.open(self._rig, finish)


def _put(document: RigDocument, rig: Rig, said: str, then: Callable[[], object]) -> None:
    document.edit(_replace_tables, rig, said)
    then()
