"""The choices for identifying a record, and the job's progress."""

import math

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QAbstractSpinBox, QCheckBox, QDoubleSpinBox, QProgressBar

from gui.analyse.source import Opened, Window
from gui.setup.document import RigDocument
from gui.setup.editors import PlainStore, create_editor
from gui.setup.filtering import FilterForm
from gui.text import tooltip
from gui.widgets import (
    Card,
    Choice,
    ElidedLabel,
    button,
    clear,
    column,
    form_grid,
    holding,
    label,
    row,
    scrolling,
)
from labid.rig import Rig, rig_from_dict, rig_to_dict
from labid.rig.filtering import FilterSettings
from labid.rig.places import Values
from labid.words import sentence

_OBJECTIVES = {
    "automatically": "auto",
    "by prediction error": "prediction",
    "by replay error": "simulation",
    "no": None,
}
_REFINE_HELP = "Automatically: by prediction error where the model is right, and else so as to keep the modes"
_RIGS = ("the record's own", "the one in Set-up")
_BRIEF = ("name", "particles", "track")
_TITLE_WIDTH = 64


class Controls(Card):
    """Reads as a rig, a time window and an objective."""

    identify_asked = Signal()
    cancel_asked = Signal()
    window_typed = Signal(float, float)

    def __init__(self, document: RigDocument) -> None:
        self._document = document
        self._opened: Opened | None = None
        self._filter: Values = {}
        self._shown_filter: FilterSettings | None = None
        self.start, self.stop = QDoubleSpinBox(), QDoubleSpinBox()
        for box in (self.start, self.stop):
            box.setDecimals(3)
            box.setKeyboardTracking(False)
            box.setMinimumWidth(60)
            box.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
        self.model, self.objective = Choice(_RIGS), Choice(_OBJECTIVES)
        self.model.setToolTip(tooltip("To try another model on this record, edit it in Set-up"))
        self.objective.setToolTip(tooltip(_REFINE_HELP))
        self.more = QCheckBox("All settings")
        window = holding(row(self.start, label("to", "muted"), self.stop, label("s")))
        form = form_grid(
            (label("Time"), window), (label("Rig"), self.model), (label("Refine"), self.objective)
        )
        form.setColumnStretch(1, 1)
        form.setColumnMinimumWidth(0, _TITLE_WIDTH)
        self._filter_place = column()
        settings = column(form, row(label("Filter", "heading"), None, self.more), self._filter_place, None)
        self.identify = button("Identify", lambda: self.identify_asked.emit(), "primary")
        self.cancel = button("Cancel", lambda: self.cancel_asked.emit())
        self.progress, self.stage = QProgressBar(textVisible=False), ElidedLabel("muted")
        self._working = holding(row(column(self.stage, self.progress), self.cancel))
        self._working.hide()
        super().__init__("Identify", scrolling(holding(settings)), self.identify, self._working)
        self.start.valueChanged.connect(self._typed)
        self.stop.valueChanged.connect(self._typed)
        self.more.toggled.connect(self._fold)
        self.model.currentIndexChanged.connect(self._follow_rig)
        document.changed.connect(self._follow_rig)
        self._follow_rig()

    def set_record(self, opened: Opened) -> None:
        """Start from the record's own settings, with all of it chosen."""
        self._opened, record = opened, opened.record
        for box in (self.start, self.stop):
            box.setDecimals(3 + max(-math.floor(math.log10(record.duration_s or 1)), 0))
            box.setRange(record.start_s, record.start_s + record.duration_s)
        self.show_window(record.start_s, record.start_s + record.duration_s)
        self.model.setCurrentIndex(int(opened.source.imported or record.rig is None))
        self.model.setEnabled(record.rig is not None)
        self._shown_filter = None
        self._follow_rig()

    def _own_rig(self) -> Rig | None:
        return self._opened.record.rig if self._opened and self.model.currentIndex() == 0 else None

    def _follow_rig(self) -> None:
        """Start from the chosen rig's filter settings, whenever those change."""
        rig = self._own_rig() or self._document.rig
        if rig.filter == self._shown_filter:
            return
        self._shown_filter = rig.filter
        clear(self._filter_place)
        self._filter = rig_to_dict(rig).get("filter", {})
        store = PlainStore({"filter": self._filter})
        self.filter = FilterForm(lambda setting, at: create_editor(setting, store, at), explain=False)
        self.filter.fields.setColumnMinimumWidth(0, _TITLE_WIDTH)
        self._filter_place.addWidget(self.filter)
        self._fold()

    def _fold(self) -> None:
        self.filter.show_only(*(() if self.more.isChecked() else _BRIEF))

    def show_window(self, start_s: float, stop_s: float) -> None:
        """Show the time window, without a signal."""
        for box, value in ((self.start, start_s), (self.stop, stop_s)):
            with QSignalBlocker(box):
                box.setValue(value)

    def _typed(self) -> None:
        self.window_typed.emit(self.start.value(), self.stop.value())

    def chosen_window(self) -> Window:
        """The time window; an end that was not moved is None, so that rounding costs no sample."""
        start, stop = self.start.value(), self.stop.value()
        return None if start == self.start.minimum() else start, None if stop == self.stop.maximum() else stop

    def chosen_objective(self) -> str | None:
        """What the refinement minimises, or None for no refinement."""
        return _OBJECTIVES[self.objective.currentText()]

    def chosen_rig(self) -> Rig:
        """The rig with the filter settings chosen here. Raises `RigError` for a mistake in either."""
        rig = self._own_rig() or self._document.checked()
        return rig_from_dict(rig_to_dict(rig) | {"filter": self._filter}, "")

    def show_progress(self, stage: str, fraction: float) -> None:
        """Show a job at work, in place of the Identify button."""
        self.identify.hide()
        self._working.show()
        self.stage.setText(f"{sentence(stage)}…")
        self.progress.setRange(0, 100 if fraction > 0 else 0)
        self.progress.setValue(round(100 * fraction))

    def show_idle(self) -> None:
        """Offer to identify again."""
        self._working.hide()
        self.identify.show()
