"""The rig being edited: its tables as typed, valid or not, their history, and whether they are saved."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from gui import preferences
from gui.focus import commit_typing
from gui.guide import window_words
from gui.setup.bases import Bases
from gui.text import equation
from labid.campaign_results import Result
from labid.errors import RigError
from labid.modal_results import Update
from labid.results import Identification
from labid.rig import Rig, rig_from_dict, rig_to_dict
from labid.rig.draft import Draft
from labid.rig.places import Values, read
from labid.rig.schema import Location
from labid.tables import rounded

_MOST_UNDONE = 200


class RigDocument(QObject):
    """Forms set single values, so a key that no form shows is kept."""

    replaced = Signal()  # by another rig
    changed = Signal()
    said = Signal(str, str)  # what the last edit did beside the obvious, or "", and the banner's role

    def __init__(self, parent: QObject, rig: Rig) -> None:
        super().__init__(parent)
        self._analysis: Identification | None = None
        self.bases = Bases(self)
        self.load(rig, None)

    def load(self, rig: Rig, path: Path | None, *, is_new: bool = False) -> None:
        """Take up a rig. Unless it `is_new`, it is safe elsewhere: at `path`, or in a preset or a record."""
        self.path = path
        self.rig = rig  # the last valid one
        self._saved = None if is_new else rig_to_dict(rig)
        self._replace(rig_to_dict(rig))
        if is_new:
            self._keep_draft()

    def _replace(self, tables: Values) -> None:
        self.draft = Draft(tables)
        self._history, self._now = [json.dumps(tables)], 0
        self._check()
        self.replaced.emit()
        self.said.emit("", "info")
        self.changed.emit()

    def _check(self) -> None:
        try:
            self.rig, self.problem = rig_from_dict(self.tables, ""), ""
        except RigError as error:
            self.problem = str(error)

    @property
    def tables(self) -> Values:
        """The tables as they stand in the forms."""
        return self.draft.tables

    @property
    def is_modified(self) -> bool:
        """Whether there are edits that are in no file."""
        return bool(self.problem) or rig_to_dict(self.rig) != self._saved

    def checked(self) -> Rig:
        """The rig as it stands in the forms."""
        if self.problem:
            raise RigError(f"The set-up has a mistake: {self.problem}")
        return self.rig

    def get(self, location: Location) -> Any:
        """The value at a location, or None."""
        return read(self.tables, location)

    def set(self, location: Location, value: Any) -> None:
        """Set one value; None leaves its key out."""
        self._edit(lambda draft: draft.set(location, value), "caution" if "measures" in location else "info")

    def edit(self, change: Callable[..., str | None], *arguments: Any) -> None:
        """Call a method of `Draft`, as one step that can be undone."""
        commit_typing()  # or it would land in a place that has moved
        self._edit(lambda draft: change(draft, *arguments) or "", "info")

    def _edit(self, change: Callable[[Draft], str], role: str) -> None:
        try:
            done = change(self.draft)
        except RigError as error:
            done, role = f"Nothing was changed, because {error}.", "caution"
        if (state := json.dumps(self.tables)) != self._history[self._now]:
            self._history = [*self._history[: self._now + 1], state][-_MOST_UNDONE:]
            self._now = len(self._history) - 1
        self._edited(window_words(done), role)

    def _edited(self, done: str = "", role: str = "info") -> None:
        self._check()
        self._keep_draft()
        self.said.emit(done, role)
        self.changed.emit()

    def can_step(self, steps: int) -> bool:
        """Whether there is an edit to undo (-1) or to redo (1)."""
        return 0 <= self._now + steps < len(self._history)

    def step(self, steps: int) -> Location | None:
        """Undo (-1) or redo (1) an edit, and return the first place that this changed."""
        commit_typing()
        if not self.can_step(steps):
            return None
        self._now += steps
        before, self.draft = self.tables, Draft(json.loads(self._history[self._now]))
        self._edited()
        return _first_difference(before, self.tables)

    def note_analysis(self, analysis: Identification) -> None:
        """Remember the result on show, for predictions and for unknowns that are fixed later."""
        self._analysis = analysis
        self.bases.note(analysis)

    def may_take(self, result: Result | Update) -> bool:
        """Whether a result is of a rig with this one's name. Simulated values suit no real rig."""
        return result.rig.name == self.rig.name and (self.rig.daq.device == "sim" or not result.simulated)

    def identified(self) -> dict[str, float]:
        """The values of those unknowns that the last result has for this rig, in the same place and unit."""
        found = self._analysis
        if found is None or not self.may_take(found):
            return {}
        theirs = {(use.value, use.location, use.unit) for use in found.rig.uses()}
        named = self.draft.names_in_use().items()
        return {name: found.values[name] for name, at in named if (name, at.location, at.unit) in theirs}

    def fix(self, location: Location) -> bool:
        """Put a number in an unknown's place, unless the user must be asked for one.

        It is the identified value, or else the number that the unknown replaced; never the simulator's.
        """
        name, found = self.get(location), self._analysis
        if found is not None and name in self.identified():
            value, std = found.parameters[name].value, found.parameters[name].std
            self.set(location, {"value": float(rounded(value, std)), "std": float(rounded(std, std))})
            source = Path(found.source).name + (" (simulated)" if found.simulated else "")
            self.said.emit(f"{equation(name, found.parameters[name])}, as identified from {source}.", "info")
        elif name in self.draft.was:
            self.set(location, self.draft.was[name])
        else:
            return False
        return True

    def mark_saved(self, rig: Rig, path: Path) -> None:
        """Note that `rig` is now in the file at `path`."""
        self.path, self._saved = path, rig_to_dict(rig)
        self._edited()

    def _keep_draft(self) -> None:
        """Keep a copy of unsaved edits that outlives a crash."""
        preferences.store("draft", json.dumps(self.tables) if self.is_modified else "")
        preferences.store("draft_path", str(self.path or ""))

    def discard_draft(self) -> None:
        """Forget the copy of the unsaved edits."""
        preferences.store("draft", "")

    def restore(self, draft: str, path: Path | None) -> None:
        """Take up unsaved edits from an earlier launch, which were made to the file at `path`."""
        self.path, self._saved = path, None
        self._replace(json.loads(draft))
        self._keep_draft()


def _first_difference(old: Any, new: Any) -> Location:
    if isinstance(old, list) and isinstance(new, list):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return ()
    # An unknown follows from the place that names it, so that place is the one to show.
    keys = sorted(new | old, key=lambda key: key in ("unknowns", "simulation"))
    key = next((key for key in keys if old.get(key) != new.get(key)), None)
    return () if key is None else (key, *_first_difference(old.get(key), new.get(key)))
