"""What the table did in the last run or series, for the strip over the live plots."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtWidgets import QWidget

from gui.guide import warning_text
from labid.results import Notice
from labid.rig import Rig

if TYPE_CHECKING:
    from labid.control import Fidelity


@dataclass(frozen=True, eq=False)
class Played:
    """Empty where no motion was wanted."""

    plays: "Sequence[Fidelity]" = ()
    best: "Sequence[Fidelity]" = ()
    subject: object = None  # of a report
    warnings: Sequence[Notice] = ()
    notes: Sequence[str] = ()

    @classmethod
    def of_run(cls, rig: Rig, path: Path, progress: object) -> "Played":
        """Work it out from a complete run's record. This is a job."""
        from labid.control import review

        play, warnings = review(rig, path)
        return cls([play], [play], play, warnings) if play else cls(warnings=warnings)

    @classmethod
    def of_series(cls, result: Any) -> "Played":
        """From a `PlaybackResult`."""
        return cls(result.plays, result.best, result, result.warnings, result.notes)

    @property
    def lines(self) -> list[str]:
        """The errors of the best plays, and the warnings."""
        errors = [
            f"{100 * each.rms_error:.1f} % off" + (f" at {100 * each.level:.3g} %" if each.level else "")
            for each in self.best
        ]
        opening = [" ".join([f"The table was {', '.join(errors)}.", *(f"{note}." for note in self.notes)])]
        return [*(opening if errors else ()), *map(warning_text, self.warnings)]

    def show(self, window: QWidget) -> None:
        """Open the plots."""
        from gui.table.plays import show_plays

        show_plays(window, self.plays, self.best, self.subject)
