"""The strip over the live plots: what Start will do, what is happening, and how it ended."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

from gui.banners import Strip
from gui.guide import way_to, window_words
from gui.jobs import Latest
from gui.live.plan import cautions, plan_text, trigger_text
from gui.setup.bases import as_basis
from gui.setup.document import RigDocument
from gui.text import change_text
from gui.widgets import buttons
from labid.rig import Rig
from labid.words import sentence

if TYPE_CHECKING:
    from labid.experiment import RunStatus


def _warnings(rig: Rig, basis: dict[str, Any] | None, progress: object) -> tuple[list[str], str]:
    """What the preview warns of, and the key to look at."""
    from labid.experiment import preview_drive

    preview = preview_drive(rig, parameters=as_basis(basis))
    size = "level" if rig.excitation.kind == "ground-motion" else "amplitude"
    return cautions(preview), size if any(
        each.code == "limit-likely" for each in preview.warnings
    ) else "band"


class RunStrip(Strip):
    """The last run's result stays until the rig in Set-up changes."""

    def __init__(self, document: RigDocument) -> None:
        super().__init__()
        self._document, self._forecast = document, Latest(self)
        self._planned = self._rig = document.rig
        self._plan = self._news = ""
        self.show_plan(afresh=True)

    def show_plan(self, *, afresh: bool = False) -> None:
        """Say what a run of the rig in Set-up does, and then what its model warns of."""
        document = self._document
        if document.rig == self._planned and not afresh:
            return
        self._planned = document.rig
        self.say(plan_text(document.rig), "card")
        self._forecast.cancel()
        if document.path or document.is_modified:  # a preset needs no warning, and must start at once
            work = partial(_warnings, document.rig, document.bases.chosen(document.rig))
            self._forecast.start(work, self._warn, lambda error: None)  # Start says what is wrong

    def _warn(self, found: tuple[list[str], str]) -> None:
        warnings, key = found
        if warnings:
            self.say("\n".join(warnings), "caution", *buttons(way_to(self, ("excitation", key))))

    def begin(self, rig: Rig, place: str, is_tuning: bool) -> None:
        """Start afresh for a run; `place` says which of a series it is."""
        self._forecast.cancel()
        self._planned, self._rig, self._news = self._document.rig, rig, ""
        does = "The table is shaken gently, so that labid learns it." if is_tuning else plan_text(rig)
        self._plan = f"{place}. {does}" if place else does
        self.say(self._plan, "card")

    def show_status(self, status: "RunStatus") -> None:
        """Show a run's changes, notes and troubles, when there are new ones."""
        news = [change_text(each, self._rig.unit_of(each.parameter)) for each in status.changes[-3:]]
        news += [sentence(window_words(note)) for note in reversed(status.notes)]
        if status.phase == "armed":
            news.insert(0, f"Armed. The record starts when {trigger_text(self._rig)}.")
        if status.filter_error:
            cause = window_words(status.filter_error)
            news.insert(0, f"The filter has stopped, and the recording goes on: {cause}")
        if (text := "\n".join(news)) != self._news:
            self._news = text
            self.say(text or self._plan, "problem" if status.filter_error else "caution" if text else "card")

    def show_work(self, activity: str) -> None:
        """Say what is being worked out between two runs."""
        self.say(f"{activity}… Another run may start by itself. Stop ends them.", "caution")

    def show_pause(self, left_s: float) -> None:
        """Say that a series goes on."""
        self.say(f"The next run starts by itself in {math.ceil(left_s)} s. Stop ends the series.", "caution")
