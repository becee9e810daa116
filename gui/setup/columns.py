"""Ask about a storey's columns, for a first stiffness."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from gui.setup.editors import Box
from gui.setup.settings import parse_number
from gui.widgets import Choice, Dialog, button, column, default_button, form_grid, label, row, set_role
from labid.errors import RigError
from labid.rig.columns import MATERIALS, Columns
from labid.words import sentence

_ENDS = {"clamped at both ends": "clamped", "pinned at one end": "one-pinned"}
_MATERIALS = {name.replace("-", " ").replace("pla", "PLA"): modulus for name, modulus in MATERIALS.items()}
_NUMBERS = {
    "number": ("Columns in a storey", ""),
    "length": ("Free length", "mm"),
    "depth": ("Thickness along the shaking", "mm"),
    "width": ("Width across it", "mm"),
    "wall": ("Wall of a tube", "mm"),
    "modulus": ("Young's modulus", "GPa"),
}
_FACTORS = {"": 1, "mm": 1e-3, "GPa": 1e9}
_NOTE = (
    "From bending alone. Joints that give make a real frame softer, so an unknown stiffness gets a range "
    "of a quarter to twice this. A known one is replaced."
)


class ColumnsDialog(Dialog):
    """Shows the stiffness as the answers are typed."""

    estimated = Signal(object, float)  # the storeys' indices, and N/m

    def __init__(self, parent: QWidget, storeys: int = 1) -> None:
        super().__init__(parent, "Stiffness from the columns")
        self._storeys, self._stiffness = storeys, 0.0
        self.boxes = {key: Box("solid" if key == "wall" else "") for key in _NUMBERS}
        self.section = Choice(["rectangle", "round"])
        self.material, self.ends = Choice(_MATERIALS), Choice(_ENDS)
        self.target = Choice(["every storey", *(f"storey {n + 1}" for n in range(storeys))])
        self._titles = {key: label(title) for key, (title, _) in _NUMBERS.items()}
        self._units = {key: label(unit) for key, (_, unit) in _NUMBERS.items()}
        numbers = {key: (self._titles[key], self.boxes[key], self._units[key]) for key in _NUMBERS}
        lines: list[tuple[QWidget, ...]] = [
            numbers["number"],
            numbers["length"],
            (label("Section"), self.section),
            numbers["depth"],
            numbers["width"],
            numbers["wall"],
            (label("Material"), self.material),
            numbers["modulus"],
            (label("Ends"), self.ends),
        ]
        if storeys > 1:
            lines.append((label("For"), self.target))
        form = form_grid(*lines)
        form.setColumnMinimumWidth(1, 190)
        form.setColumnStretch(1, 1)
        self.answer = label(wrap=True)
        self.answer.setMinimumHeight(2 * self.fontMetrics().lineSpacing())
        self.use = default_button("Use it", self._use)
        commands = row(None, button("Cancel", self.reject), self.use)
        self.setLayout(column(form, self.answer, label(_NOTE, "muted", wrap=True), commands, margin=14))
        self.boxes["number"].setText("4")
        for box in self.boxes.values():
            box.textChanged.connect(self._estimate)
        for choice in (self.section, self.ends):
            choice.currentIndexChanged.connect(self._estimate)
        self.material.currentIndexChanged.connect(self._show_modulus)
        self._show_modulus()

    def _show_modulus(self) -> None:
        self.boxes["modulus"].setText(f"{_MATERIALS[self.material.currentText()] / 1e9:g}")

    def _read(self) -> Columns:
        is_round = self.section.currentText() == "round"
        self._titles["depth"].setText("Diameter" if is_round else _NUMBERS["depth"][0])
        for part in (self._titles, self.boxes, self._units):
            part["width"].setEnabled(not is_round)
        given: dict = {"width": None}
        for key, (_, unit) in _NUMBERS.items():
            text = self.boxes[key].text().strip()
            if (key == "wall" and not text) or (key == "width" and is_round):
                continue
            if isinstance(number := parse_number(text), str):
                raise RigError(f"give a number for “{self._titles[key].text()}”")
            given[key] = number * _FACTORS[unit]
        return Columns(**given, ends=_ENDS[self.ends.currentText()])

    def _estimate(self) -> None:
        try:
            self._stiffness = self._read().stiffness()
            self.answer.setText(f"About {self._stiffness:.4g} N/m")
        except RigError as error:
            self._stiffness = 0.0
            self.answer.setText(f"{sentence(str(error))}.")
        set_role(self.answer, "title" if self._stiffness else "muted")
        self.use.setEnabled(bool(self._stiffness))

    def _use(self) -> None:
        chosen = self.target.currentIndex()
        self.accept()
        self.estimated.emit([chosen - 1] if chosen else list(range(self._storeys)), self._stiffness)
