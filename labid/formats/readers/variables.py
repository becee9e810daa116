"""Make tables of the named arrays in a MAT, NPZ or HDF5 file."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from labid.errors import RecordError
from labid.formats import spectra
from labid.formats.clocks.finding import TIME_NAME
from labid.formats.contents import BLOCK, Column, Contents, Spool, Table, listing
from labid.formats.limits import check_room
from labid.formats.readers.vendors import describe
from labid.formats.text import cells
from labid.formats.text.headings import bare_unit, fold, split_heading
from labid.formats.text.rates import axis_seconds, rate_from_binary
from labid.results import Notice
from labid.rig import parse_rig
from labid.units import to_seconds

# In order of trust: "freq" and "rate" may be something else, so using them comes with a warning.
_RATE = r"rate_hz|fs|f_s|fs_hz|sr|sampl(e|ing)[_ ]?(rate|freq|frequency)(_hz)?"
_STEP = r"dt|ts|t_s|delta_?t|time_?step|sampl(e|ing)[_ ]?(time|period|interval)|tinterval"
_DOUBTFUL_RATE = r"freq|rate"
_NAMES = r"(channel_?|column_?)?(names|labels)|channels|columns"
_UNITS = r"(channel_?)?units?"


class Variables:
    """Collects a file's variables one at a time, so that only one need be in memory."""

    def __init__(self, path: Path, resources: ExitStack) -> None:
        self._path, self._resources = path, resources
        self._scalars: dict[str, float] = {}
        self._texts: dict[str, list[str]] = {}
        self._columns: dict[str, tuple[int, list[Column]]] = {}
        self._complex: dict[int, str] = {}  # an array of each length
        self._unreadable: list[str] = []

    def add_text(self, name: str, texts: Iterable[object]) -> None:
        """Add a string or a list of strings."""
        self._texts[name] = lines = [str(text).strip() for text in texts]
        if len(lines) == 1 and re.fullmatch(_RATE, _last(name)) and cells.is_number(lines[0]):
            with suppress(ValueError):  # catman writes numbers as text, with the local decimal mark
                self._scalars[name] = cells.to_number(lines[0], cells.decimal_mark(lines, ","))

    def add_object(self, name: str, kind: str) -> None:
        """Note something that only its own program can read."""
        self._unreadable.append(f"{name} ({kind})")

    def add_array(self, name: str, array: Any) -> None:
        """Add a NumPy array or an HDF5 data set. Time runs along its longer side."""
        sides = [side for side in array.shape if side != 1]
        if array.dtype.kind == "c" or array.dtype.names == ("real", "imag"):
            self._complex.setdefault(max(sides, default=1), name)
        elif array.dtype.kind in "US":
            self.add_text(name, np.ravel(array).astype(str))
        elif array.dtype.kind not in "iufb" or len(sides) > 2 or 0 in sides:
            self.add_object(name, f"shape {array.shape}")
        elif not sides:
            self._scalars[name] = float(str(np.ravel(array[()])[0] * 1))  # a single's 0.002 stays 0.002
        else:
            rows, width = max(sides), math.prod(sides) // max(sides)
            check_room(f"{self._path}, {name}", rows, width)
            axis, spool = array.shape.index(rows), Spool(self._resources)
            for at in range(0, rows, BLOCK):
                block = array[(slice(None),) * axis + (slice(at, at + BLOCK),)]
                spool.append(np.moveaxis(block, axis, 0).reshape(-1, width))
            names = [name] if width == 1 else [f"{name}{index + 1}" for index in range(width)]
            group = tuple(name.split(".")[: None if width > 1 else -1])
            columns = [Column(each, "", spool.column(i), each, group=group) for i, each in enumerate(names)]
            self._columns[name] = rows, columns

    def contents(self) -> Contents:
        """A table for each length of array."""
        self._name_columns()
        self._take_descriptions()
        rates = {
            name: value
            for name, value in self._scalars.items()
            if re.match(f"([a-z]+_)?({_RATE}|{_STEP})|{_DOUBTFUL_RATE}", _last(name)) and 0 < value < math.inf
        }
        filled = {place for array in self._columns for place in _places(array)}
        settings = list({*map(_home, rates)} - filled)
        has_units = any(column.unit for _, columns in self._columns.values() for column in columns)
        longest = max(self._complex, default=0)
        rates_at: dict[str, dict[str, float]] = {}
        for name, value in rates.items():
            rates_at.setdefault(_home(name), {})[name] = value
        tables: dict[int, Table] = {}
        for array, (rows, columns) in self._columns.items():
            if 10 * rows < longest:  # the settings of a spectrum
                continue
            table = tables.setdefault(rows, Table(self._path, [], rows, in_order=False))
            table.beside_complex = self._complex.get(rows, "")
            table.columns += columns
            if not has_units:  # any that are stated could not be matched to their columns
                table.remarks = [f"units: {' '.join(self._text(_UNITS, array))}"]
            self._find_rate(array, table, rates_at, settings)
        if longest and not tables:
            raise spectra.refusal(self._path, f"{self._complex[longest]!r} is complex")
        if self._unreadable and not tables:
            raise RecordError(
                f"{self._path} holds no numeric array, only objects that other programs cannot read: "
                f"{listing(self._unreadable)}; open it where it was made, and save the time and the signals "
                "as plain arrays"
            )
        for table in tables.values():
            table.calibrated = "labid_version" in self._texts
        fields: dict[str, Any] = {"simulated": bool(self._scalars.get("simulated"))}
        if "labid_version" in self._texts and "rig" in self._texts:
            fields["rig"] = parse_rig("\n".join(self._texts["rig"]), f"the rig inside {self._path}")
            fields["rest_samples"] = int(self._scalars.get("rest_samples", 0))
        return Contents(list(tables.values()), fields)

    def _text(self, pattern: str, array: str) -> list[str]:
        """The text that describes an array: the one beside it, or else one that no other array is beside."""
        found = {
            _home(name): text for name, text in self._texts.items() if re.fullmatch(pattern, _last(name))
        }
        taken = {*map(_home, self._columns), *self._columns}
        free = [text for home, text in found.items() if home not in taken and not home.endswith("_Header")]
        return found.get(array) or found.get(_home(array), free[0] if len(free) == 1 else [])

    def _name_columns(self) -> None:
        exported = self._texts.get("channel_variables", [])
        for array, (_, columns) in self._columns.items():
            names, units = self._text(_NAMES, array), self._text(_UNITS, array)
            if array.endswith("_values"):  # as pandas stores a frame
                names = self._texts.get(array.removesuffix("values") + "items", names)
            if len(columns) > 1 or (array.endswith("_values") and len(names) == 1):
                if len(names) == len(columns):
                    for column, heading in zip(columns, names, strict=True):
                        column.name, column.unit = split_heading(heading)
                if len(units) in (1, len(columns)):
                    for index, column in enumerate(columns):
                        column.unit = bare_unit(units[index % len(units)])
            elif array in exported and len(names) == len(units) == len(exported):
                index = exported.index(array)
                columns[0].name, columns[0].unit = names[index], bare_unit(units[index])
            else:
                columns[0].name, unit = split_heading(array)
                columns[0].unit = unit or _unit_of_vector(array, names, units)
            own = self._texts.get(f"{array}_unit") or self._texts.get(f"{array}_units") or []
            own = own or next((text for name, text in self._texts.items() if _is_unit_of(name, array)), [])
            if len(own) == 1:
                for column in columns:
                    column.unit = bare_unit(own[0])

    def _take_descriptions(self) -> None:
        """Name arrays as the fields beside them do. They still answer to the names of their variables."""
        found = {array: describe(array, self._columns, self._texts, self._scalars) for array in self._columns}
        counts = Counter(described.name for described in found.values() if described)
        for array, described in found.items():
            if described is None:
                continue
            columns, (name, unit) = self._columns[array][1], split_heading(described.name)
            if name and described.block and counts[described.name] > 1:
                name = f"{described.block}/{name}"
            for number, column in enumerate(columns, 1):
                if name and column.name == column.heading:
                    column.name = f"{name}{number}" if len(columns) > 1 else name
                column.unit = bare_unit(described.unit) or column.unit or unit
                column.group = described.group or column.group

    def _find_rate(
        self, array: str, table: Table, rates_at: dict[str, dict[str, float]], settings: list[str]
    ) -> None:
        """Give an array the rate that is stated nearest to it, or else in a structure of settings."""
        # fs2 goes with x2, fs_laser with laser or x_laser, and laser_fs with laser_x.
        words = re.findall(r"[^\W\d_]+|\d+", _last(array)) or [""]
        forms = f"({{}})_?{words[-1]}", f"{words[0]}_({{}})", "{}"
        searches = [([place], form) for place in _places(array) for form in forms]
        searches.append((settings, "{}"))
        for pattern_set in ((_RATE, _STEP), (_DOUBTFUL_RATE,)):
            for (where, form), pattern in product(searches, pattern_set):
                found = {
                    value: name
                    for place in where
                    for name, value in rates_at.get(place, {}).items()
                    if re.fullmatch(form.format(pattern), _last(name))
                }
                if len(found) == 1:
                    self._set_rate(array, table, pattern, *found.popitem())
                    return

    def _set_rate(self, array: str, table: Table, pattern: str, value: float, name: str) -> None:
        table.rate_hz = value
        if pattern == _STEP:
            unit = self._texts.get(f"{name}_unit", [""])[0]
            seconds = axis_seconds(unit)
            table.rate_hz, table.axis = (rate_from_binary(value * seconds), "") if seconds else (None, unit)
        if _last(name) == "tinterval":  # PicoScope
            table.start_s = self._scalars.get("Tstart")
        for column in self._columns[array][1]:
            column.rate_hz = table.rate_hz
        if pattern == _DOUBTFUL_RATE:
            message = (
                f"{self._path}: {name} = {value:g} was taken as the sample rate in Hz; "
                "give --rate if it is not"
            )
            table.rate_notices = [Notice("rate-assumed", "time", message)]


def _places(array: str) -> list[str]:
    """An array, which may have attributes, and the structures around it, from the nearest to the top."""
    parts = array.split(".")
    return [".".join(parts[:count]) for count in range(len(parts), -1, -1)]


def _is_unit_of(name: str, array: str) -> bool:
    """Whether a text is the attribute of a data set that gives its unit."""
    return _home(name) == array and bool(re.fullmatch(_UNITS, _last(name)))


def _last(name: str) -> str:
    return fold(name.rpartition(".")[2])


def _home(name: str) -> str:
    """The structure that a variable is in; "" at the top."""
    return name.rpartition(".")[0]


def _unit_of_vector(name: str, names: list[str], units: list[str]) -> str:
    if len(names) == len(units) and _last(name) in map(fold, names):
        return bare_unit(units[[*map(fold, names)].index(_last(name))])
    # A lone unit is that of the signals, not of their time.
    unit = bare_unit(units[0]) if len(units) == 1 else ""
    return "" if to_seconds(unit) or TIME_NAME.fullmatch(fold(name)) else unit
