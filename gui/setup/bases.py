"""What the window's predictions rest on. The results seen, and the user's choice, outlast the program."""

import json
from contextlib import suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Signal

from gui import preferences
from labid.results import Identification
from labid.rig import Rig

if TYPE_CHECKING:
    from labid.experiment import Basis

AUTOMATIC, NO_ANALYSIS = "Newest without warnings", "The tuning, or the ranges"
_MOST_KEPT = 12  # results, for each name of a rig

Entry = dict[str, Any]  # "basis", the "places" of its unknowns, and whether it is "simulated"


def _places(rig: Rig) -> dict[str, Any]:
    rig = rig.modelled
    return {name: [list(rig.use_of(name).location), rig.unit_of(name)] for name in rig.unknowns}


def _title(entry: Entry) -> str:
    count = len(entry["basis"]["warnings"])
    return entry["basis"]["source"] + (f", {count} warning{'s' * (count > 1)}" if count else "")


def as_basis(fields: dict[str, Any] | None) -> "Basis | None":
    """What `Bases.chosen` returned, for labid. Call it in a job, as it imports much."""
    from labid.experiment import Basis

    return Basis(**fields) if fields else None


class Bases(QObject):
    """Kept apart for each name of a rig."""

    changed = Signal()

    def note(self, analysis: Identification) -> None:
        """Add a result, unless it is known."""
        from labid.experiment import Basis

        choice, entries = self._load(analysis.rig)
        basis = asdict(Basis.of(analysis))
        if not basis["values"] or any(each["basis"]["values"] == basis["values"] for each in entries):
            return
        while basis["source"] in [each["basis"]["source"] for each in entries]:
            basis["source"] += ", again"
        entries.append({"basis": basis, "places": _places(analysis.rig), "simulated": analysis.simulated})
        kept = [each for each in entries if each in entries[-_MOST_KEPT:] or _title(each) == choice]
        self._store(analysis.rig, choice, kept)

    def titles(self, rig: Rig) -> tuple[list[str], str]:
        """What there is to choose from, and the choice."""
        titles = [AUTOMATIC, NO_ANALYSIS, *map(_title, self._fitting(rig))]
        return titles, choice if (choice := self._load(rig)[0]) in titles else AUTOMATIC

    def choose(self, rig: Rig, title: str) -> None:
        """Take one of `titles`."""
        self._store(rig, title, self._load(rig)[1])

    def chosen(self, rig: Rig) -> dict[str, Any] | None:
        """The fields of the `Basis` to predict with, or None for the rig's own."""
        choice = self.titles(rig)[1]
        for entry in self._fitting(rig):
            if _title(entry) == choice or (choice == AUTOMATIC and not entry["basis"]["warnings"]):
                return dict(entry["basis"])
        return None

    def _fitting(self, rig: Rig) -> list[Entry]:
        """The results whose unknowns stand where the rig's do, newest first.

        Simulated ones suit no real rig.
        """
        places = _places(rig)
        return [
            each
            for each in reversed(self._load(rig)[1])
            if (rig.daq.device == "sim" or not each["simulated"])
            and (shared := places.keys() & each["places"].keys())
            and all(places[name] == each["places"][name] for name in shared)
        ]

    def _load(self, rig: Rig) -> tuple[str, list[Entry]]:
        with suppress(ValueError, TypeError):
            choice, entries = json.loads(preferences.recall(_key(rig), ""))
            return choice, entries
        return AUTOMATIC, []

    def _store(self, rig: Rig, choice: str, entries: list[Entry]) -> None:
        preferences.store(_key(rig), json.dumps([choice, entries]))
        self.changed.emit()


def _key(rig: Rig) -> str:
    return f"bases/{rig.name.encode(errors='replace').hex()}"
