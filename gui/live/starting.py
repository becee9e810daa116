"""From a press of Start to a run: the checks, and the confirmation that a real table needs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from gui import dialogs
from gui.focus import commit_typing
from gui.jobs import Latest
from gui.live.plan import CLEAR, Repeats, Tune, cautions, confirmation, drives_hardware
from gui.setup.bases import as_basis
from gui.setup.document import RigDocument
from gui.setup.files import refuse_mistake
from gui.text import unit_text
from labid.errors import RunError
from labid.rig import Rig

_REFUSED = "The run did not start"


@dataclass(frozen=True)
class _Checked:
    series: Repeats | None  # with its pause worked out
    problems: list[str]
    warnings: tuple[str, ...] = ()
    facts: tuple[str, ...] = ()


def _check(rig: Rig, series: Repeats | None, basis: dict[str, Any] | None, progress: object) -> _Checked:
    """Every reason for which a run would be refused, so that nobody clears the table in vain."""
    from labid.experiment import check_device, plan_series, preview_series, remainder_of, usual_pause_s

    rigs = [rig]
    if series:
        plan = plan_series(rig, series.resumes or Path("series.h5"), **series.steps)
        if series.resumes:
            series = replace(series, remainder=(remainder := remainder_of(plan, resume=True)))
            plan = [plan[number - 1] for number in remainder.left]
        rigs = [each for each, _ in plan]
    preview = preview_series(rigs, as_basis(basis))[1]
    problems = list(preview.problems)
    try:
        check_device(rig)
    except RunError as error:
        problems.insert(0, str(error))
    if problems:
        return _Checked(series, problems)
    if series and series.pause_s is None:
        series = replace(series, pause_s=usual_pause_s(rig))
    expected = "; ".join(f"{each.channel} {each.text} {unit_text(each.unit)}" for each in preview.peaks)
    facts = [f"Expected peaks: {expected}", f"They rest on {preview.basis}"] if expected else []
    return _Checked(series, [], tuple(cautions(preview)), tuple(facts))


def _check_tuning(rig: Rig, progress: object) -> _Checked:
    from labid.control.tuning import tuning_problems, tuning_text
    from labid.experiment import check_device

    check_device(rig)
    problems = tuning_problems(rig)
    return _Checked(None, problems, facts=() if problems else tuple(tuning_text(rig)))


class Starter(QObject):
    """`obstacle` returns why no run can start just now, "" if one can, or None to refuse without a word."""

    cleared = Signal(
        object, object, bool
    )  # the rig, the series or the tuning or None, and whether it was confirmed
    checking = Signal(bool)

    def __init__(self, window: QWidget, document: RigDocument, obstacle: Callable[[], str | None]) -> None:
        super().__init__(window)
        self._window, self._document, self._obstacle = window, document, obstacle
        self._checking = Latest(self)

    def _may_start(self) -> bool:
        commit_typing()
        if (obstacle := self._obstacle()) is None or self._checking.is_busy:
            return False
        if self._document.problem:
            refuse_mistake(self._window, _REFUSED, self._document)
        elif obstacle:
            dialogs.refuse(self._window, _REFUSED, obstacle)
        return not (obstacle or self._document.problem)

    def start(self, series: Repeats | None = None) -> None:
        """Run the rig in Set-up. A real table moves only after a confirmation."""
        if not self._may_start():
            return
        if drives_hardware(rig := self._document.rig):
            self.checking.emit(True)
            work = partial(_check, rig, series, self._document.bases.chosen(rig))
            self._checking.start(work, partial(self._confirm, rig), self._failed)
        else:
            self.cleared.emit(rig, series, False)

    def tune(self) -> None:
        """Say what a tuning of the rig in Set-up does, and start it if the user agrees."""
        if self._may_start():
            self.checking.emit(True)
            rig = self._document.rig
            self._checking.start(
                partial(_check_tuning, rig), partial(self._confirm_tuning, rig), self._failed
            )

    def _confirm_tuning(self, rig: Rig, checked: _Checked) -> None:
        self.checking.emit(False)
        if checked.problems:
            dialogs.refuse(self._window, "The table was not tuned", "\n".join(checked.problems))
        elif rig == self._document.rig:
            is_real = drives_hardware(rig)
            opening = f"This will move the {'real' if is_real else 'simulated'} table."
            text = "\n\n".join([opening, "\n".join(checked.facts), *[CLEAR] * is_real])
            launch = partial(self.cleared.emit, rig, Tune(), is_real)
            dialogs.ask(self._window, "Tune the table?", text, {"Tune the table": launch})

    def ask_series(self, *, resume: bool = False) -> None:
        """Ask for several runs, and start them. With `resume`, those of the stopped series are filled in."""
        from gui.live.series import SeriesDialog

        if self._may_start():
            dialog = SeriesDialog(self._window, self._document.rig)
            dialog.resume.setChecked(resume and dialog.resume.isEnabled())
            dialog.chosen.connect(self.start)
            dialog.open()

    def _confirm(self, rig: Rig, checked: _Checked) -> None:
        self.checking.emit(False)
        if checked.problems:
            dialogs.refuse(self._window, _REFUSED, "\n".join(checked.problems))
        elif rig == self._document.rig:
            text = confirmation(rig, checked.series, checked.warnings, checked.facts)
            launch = partial(self.cleared.emit, rig, checked.series, True)
            dialogs.ask(self._window, "Drive the real table?", text, {"Drive the table": launch})

    def _failed(self, error: BaseException) -> None:
        self.checking.emit(False)
        dialogs.show_error(self._window, _REFUSED, error)
