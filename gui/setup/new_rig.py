"""A few questions that give a new rig."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import get_args

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QSpinBox, QWidget

from gui.guide import window_words
from gui.plots.sketch import Sketch
from gui.setup.columns import ColumnsDialog
from gui.setup.editors import Box
from gui.setup.settings import parse_number, parse_quantity, settings_of
from gui.widgets import (
    Card,
    Choice,
    Dialog,
    button,
    clear,
    column,
    default_button,
    form_grid,
    holding,
    label,
    row,
    scrolling,
    set_role,
)
from labid.errors import RigError
from labid.rig import Rig
from labid.rig.building import Sensor, new_rig, sensor_on, sensors_from_columns
from labid.rig.channel_edits import units_for
from labid.rig.channels import MOTIONS, Channel
from labid.rig.places import central
from labid.words import sentence

_MOST_STOREYS = 30
_NO_SENSOR, _UNUSED = "no sensor", "not used"
_READY = "Every stiffness and damping will be identified. Wires, hardware and limits can follow in Set-up."


@dataclass
class _SensorRow:
    measures: Choice
    unit: Choice
    floor: Choice | None = None  # for a file's column

    def offer_units(self) -> None:
        measures = self.measures.currentText()
        self.unit.offer(units_for({"measures": measures}) if measures not in ("", _NO_SENSOR) else [])
        self.unit.setEnabled(bool(self.unit.count()))


class NewRigDialog(Dialog):
    """Storeys, masses and sensors. The sensors may be a file's columns, with these `names` and `units`."""

    created = Signal(object)

    def __init__(self, parent: QWidget, names: Sequence[str] = (), units: Sequence[str] = ()) -> None:
        super().__init__(parent, "New rig")
        self._names, self._units = names, units
        self.name, self.storeys = QLineEdit("New rig"), QSpinBox(minimum=1, maximum=_MOST_STOREYS)
        guessed = [sensor.floor or 0 for sensor in sensors_from_columns(names, units)]
        self.storeys.setValue(max(guessed, default=3))
        self.storeys.setKeyboardTracking(False)
        self.stiffness = Box("not known")
        self.masses: list[Box] = []
        self.sensors: list[_SensorRow] = []
        self._masses, self._sensors = form_grid(), form_grid()
        self.sketch, self.verdict = Sketch(), label(wrap=True)
        self.verdict.setMinimumHeight(2 * self.fontMetrics().lineSpacing())
        self.done_button = default_button("Create", self._create)
        self._lay_out()
        self._build()
        self.storeys.valueChanged.connect(self._build)
        self.stiffness.textChanged.connect(self._check)
        self.masses[0].setFocus()
        self.resize(1000 if names else 860, 440)

    def _lay_out(self) -> None:
        first = row(self.stiffness, button("From the columns…", self._ask_columns))
        form = form_grid((label("Name"), self.name), (label("Storeys"), self.storeys))
        for each in (form, self._masses):
            each.setColumnMinimumWidth(0, 125)
            each.setColumnStretch(1, 1)
        rough = label("Rough stiffness of a storey (N/m), if you know it", "muted")
        frame = Card("Frame", form, scrolling(holding(column(self._masses, None))), rough, first)
        how = "Taken from the file's names, units and order: check each."
        notes = [label(how, "muted", wrap=True)] if self._names else []
        sensors = Card("Sensors", *notes, scrolling(holding(column(self._sensors, None))))
        drawing = Card("", self.sketch)
        drawing.setFixedWidth(160)
        cards = row(frame, sensors, drawing)
        cards.setStretch(1, 1)
        commands = row(self.verdict, button("Cancel", self.reject), self.done_button)
        commands.setStretch(0, 1)
        self.setLayout(column(cards, commands, margin=12))

    def _build(self) -> None:
        count, typed = self.storeys.value(), [box.text() for box in self.masses]
        clear(self._masses)
        self.masses = [Box() for _ in range(count)]
        for index, box in enumerate(self.masses):
            box.setText(typed[index] if index < len(typed) else "")
            box.textChanged.connect(self._check)
            self._masses.addWidget(label(f"Mass of floor {index + 1} (kg)"), index, 0)
            self._masses.addWidget(box, index, 1)
        said = [(each.measures.currentText(), each.unit.currentText()) for each in self.sensors]
        clear(self._sensors)
        self.sensors = []
        if self._names:
            for place, title in enumerate(("Column", "Where", "Measures", "Unit")):
                self._sensors.addWidget(label(title, "muted"), 0, place)
            for index, sensor in enumerate(sensors_from_columns(self._names, self._units, count)):
                floor = Choice([_UNUSED, "table", *(f"floor {n + 1}" for n in range(count))])
                floor.setCurrentIndex(0 if sensor.floor is None else sensor.floor + 1)
                self._add_sensor(
                    sensor.name, *(said[index] if said else (sensor.measures, sensor.unit)), floor
                )
        else:
            said = said or [("acceleration", "")]
            for number in range(count + 1):
                self._add_sensor(f"Floor {number}" if number else "Table", *said[min(number, len(said) - 1)])
        self._check()

    def _add_sensor(self, title: str, measures: str, unit: str, floor: Choice | None = None) -> None:
        kinds = get_args(settings_of(Channel)["measures"].kind) if floor else (_NO_SENSOR, *MOTIONS)
        self.sensors.append(sensor := _SensorRow(Choice(kinds), Choice(), floor))
        sensor.measures.setPlaceholderText("choose")
        sensor.measures.setMinimumContentsLength(11)
        sensor.measures.setCurrentIndex(sensor.measures.findText(measures))
        sensor.unit.setMinimumContentsLength(6)
        sensor.offer_units()
        if unit and sensor.unit.findText(unit) < 0:  # as the file spells it
            sensor.unit.addItem(unit)
        sensor.unit.setCurrentText(unit)
        sensor.measures.currentIndexChanged.connect(lambda: sensor.offer_units())
        choices = [each for each in (floor, sensor.measures, sensor.unit) if each is not None]
        for place, part in enumerate([label(title), *choices]):
            self._sensors.addWidget(part, len(self.sensors), place)
        for choice in choices:
            choice.currentIndexChanged.connect(self._check)

    def _read_sensors(self) -> list[Sensor]:
        sensors = []
        for index, each in enumerate(self.sensors):
            measures, unit = each.measures.currentText(), each.unit.currentText()
            if each.floor is not None:
                floor = each.floor.currentIndex() - 1
                sensors.append(Sensor(self._names[index], None if floor < 0 else floor, measures, unit))
            elif measures != _NO_SENSOR:
                sensors.append(sensor_on(index, measures, unit))
        return sensors

    def _read_masses(self) -> list:
        """A floor that is left empty weighs as much as the one below."""
        texts = [""]
        for box in self.masses:
            box.setPlaceholderText(texts[-1])
            texts.append(box.text().strip() or texts[-1])
        masses = [parse_quantity(text) for text in texts[1:]]
        for number, mass in enumerate(masses, 1):
            if not (central(mass) or 0) > 0:
                raise RigError(f"give the mass of floor {number}, such as 1.87 or 1.87 +- 0.01")
        return masses

    def _read(self) -> Rig:
        masses, text = self._read_masses(), self.stiffness.text().strip()
        if isinstance(stiffness := parse_number(text) if text else None, str):
            raise RigError("give the stiffness as a number, or leave it empty")
        name = self.name.text().strip() or "New rig"
        return new_rig(masses, self._read_sensors(), stiffness=stiffness, name=name)

    def _check(self) -> None:
        problem = ""
        try:
            self._read()
        except RigError as error:
            problem = f"{sentence(window_words(error).splitlines()[0])}."
        with suppress(RigError):  # the sketch needs no masses
            placed = [
                each if each.measures else replace(each, measures=MOTIONS[0]) for each in self._read_sensors()
            ]
            self.sketch.set_rig(new_rig([1.0] * len(self.masses), placed))
        self.verdict.setText(problem or _READY)
        set_role(self.verdict, "warning" if problem and self.masses[0].text() else "muted")
        self.done_button.setEnabled(not problem)

    def _ask_columns(self) -> None:
        dialog = ColumnsDialog(self)
        dialog.estimated.connect(lambda _, stiffness: self.stiffness.setText(f"{stiffness:.4g}"))
        dialog.open()

    def _create(self) -> None:
        rig = self._read()
        self.accept()
        self.created.emit(rig)
