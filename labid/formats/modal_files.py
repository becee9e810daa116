"""Read modes or frequency responses: text, universal files (55 and 58), and the JSON of `labid modes`."""

import csv
import json
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from labid.errors import RecordError
from labid.formats.simulated import SIMULATED
from labid.formats.spectra import is_frequency
from labid.formats.text.headings import split_heading
from labid.types import Array

MOST_BYTES, MOST_MODES = 2**26, 500
FIGURES = ("frequency_std_hz", "damping_ratio", "damping_ratio_std")
_FEWEST_LINES = 40  # a shorter table lists modes
_PART = re.compile(r"(?<![a-z0-9])(re|real|im|imag|imaginary|mag|magnitude|abs|phase)(?![a-z0-9])", re.I)
_NODAL, _FUNCTION = 55, 58
_POWERS, _SPECTRA = (2, 9), (4, 12)  # function types: auto spectrum and PSD; response and spectrum


@dataclass(frozen=True, eq=False)
class ModalFile:
    """A file's curves against frequency, or its modes."""

    names: tuple[str, ...]
    frequencies_hz: Array  # (points,) rising
    values: np.ndarray  # (names, points): shapes, NaN where there is none; or complex responses or magnitudes
    is_curves: bool = False
    figures: dict[str, Array] = field(default_factory=dict)  # those of FIGURES that it gives, each (points,)
    simulated: bool = False
    left_out: str = ""  # a sentence on what was not read


def read_modal_file(path: Path, decibels: bool = False) -> ModalFile:
    """The format is told by the content. `decibels` says that curves with no unit are in dB."""
    try:
        if path.stat().st_size > MOST_BYTES:
            raise RecordError(f"{path} is over {MOST_BYTES // 2**20} MB; export fewer channels or lines")
        raw = path.read_bytes()
    except OSError as error:
        raise RecordError(f"{path} cannot be read ({error.strerror}); check the path") from None
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    if re.match(r"\s*-1\s*\n\s*\d+b?\s", text):
        found = _universal(path)
    else:
        found = _json(path, text) if text.lstrip().startswith("{") else _table(path, text, decibels)
    return _checked(path, found)


def _checked(path: Path, found: ModalFile) -> ModalFile:
    hertz = found.frequencies_hz
    if not len(hertz) or not np.all(np.isfinite(hertz) & ((hertz > 0) | found.is_curves)):
        raise RecordError(f"{path}: a frequency is missing or not positive; give one in Hz for each row")
    if found.is_curves and not (np.all(np.diff(hertz) > 0) and np.isfinite(found.values[:, hertz > 0]).all()):
        raise RecordError(
            f"{path}: the curves have gaps, or their frequencies do not rise; export them again"
        )
    if not found.is_curves and len(hertz) > MOST_MODES:
        raise RecordError(f"{path} lists over {MOST_MODES} modes; keep the lowest")
    if len({name.casefold() for name in found.names}) < len(found.names):
        raise RecordError(f"{path}: two columns have one name; rename one")
    for key, values in found.figures.items():
        if np.any((values < 0) | np.isinf(values) | ((values >= 1) & key.startswith("damping"))):
            raise RecordError(f"{path}, {key}: a value cannot be; give ratios, such as 0.02 for 2 %, and Hz")
    order = np.argsort(hertz, kind="stable")[np.sum(hertz <= 0) :]
    figures = {key: values[order] for key, values in found.figures.items()}
    return replace(found, frequencies_hz=hertz[order], values=found.values[:, order], figures=figures)


def _json(path: Path, text: str) -> ModalFile:
    try:
        document = json.loads(text)
        names, modes = tuple(map(str, document["outputs"])), document["modes"]
        columns = {key: np.array([each[key] for each in modes], float) for key in ("frequency_hz", *FIGURES)}
        shapes = np.array([each["shape"] for each in modes], float).reshape(len(modes), len(names)).T
    except (ValueError, LookupError, TypeError, RecursionError):
        raise RecordError(f"{path} is not the JSON of labid modes; write it with labid modes -o") from None
    return ModalFile(
        names, columns.pop("frequency_hz"), shapes, False, columns, bool(document.get("simulated"))
    )


def _number(cell: str) -> complex:
    cell = cell.strip().replace(" ", "").replace(",", ".")
    return complex(re.sub("i$", "j", cell) or "nan")


def _cells(path: Path, text: str) -> tuple[list[str], np.ndarray]:
    """The headings, if there are any, and (columns, rows) complex numbers."""
    lines = [
        (n, line) for n, line in enumerate(text.splitlines(), 1) if line.strip()[:1] not in ("", "#", "%")
    ]
    mark = next((each for each in ";\t," for _, line in lines[:1] + lines[-1:] if each in line), "")
    headings: list[str] = []
    rows: list[list[complex]] = []
    for number, line in lines:
        try:
            cells = next(csv.reader([line], delimiter=mark)) if mark else line.split()
            row = [_number(cell) for cell in cells]
        except csv.Error:
            row, cells = [], []
        except ValueError:
            if number == lines[0][0]:
                headings = [cell.strip() for cell in cells]
                continue
            row = []
        if not row or len(row) != len(headings or (rows or [row])[0]):
            raise RecordError(
                f"{path}, line {number}: it is not a full row of numbers; give a CSV or universal file of "
                "modes or frequency responses, or the JSON of labid modes"
            )
        rows.append(row)
    if not rows:
        raise RecordError(f"{path} holds no numbers; give a file of modes or frequency responses")
    return headings, np.array(rows).T


def _table(path: Path, text: str, decibels: bool) -> ModalFile:
    headings, cells = _cells(path, text)
    if len(set(headings)) < len(headings):
        raise RecordError(f"{path}: two columns have one heading, or none; name each")
    names = headings or [f"column{number + 1}" for number in range(len(cells))]
    columns = dict(zip(names, cells, strict=True))
    axis = next(filter(is_frequency, headings), "") if headings else names[0]
    if not axis or re.search("period", axis, re.I) or not (headings or len(cells[0]) >= _FEWEST_LINES):
        raise RecordError(
            f"{path} has no column frequency_hz; add that heading. For a time history, use labid identify"
        )
    factor = 1e3 if "khz" in axis.lower() else 0.5 / np.pi if re.search("rad|omega", axis, re.I) else 1.0
    hertz, simulated = columns.pop(axis).real * factor, columns.pop(SIMULATED, np.zeros(1)).any()
    figures = {name.lower(): columns.pop(name).real for name in list(columns) if name.lower() in FIGURES}
    is_curves = len(hertz) >= _FEWEST_LINES and not figures and "mode" not in map(str.lower, columns)
    columns = {name: each for name, each in columns.items() if not re.match("mode$|coh", name, re.I)}
    if odd := [name for name in columns if re.match("damp|zeta", name, re.I)]:
        raise RecordError(f"{path}: {odd[0]!r} is not known; name it damping_ratio, with 0.02 for 2 %")
    joined = _joined(path, columns, decibels)
    values = np.array(list(joined.values()), complex).reshape(len(joined), len(hertz))
    if is_curves and not values.imag.any():
        values = values.real
        if not len(values) or np.any(values < 0):
            raise RecordError(
                f"{path}: its columns are neither magnitudes nor complex; give --decibels if they are in dB, "
                'or head pairs of them as "roof re" and "roof im"'
            )
    return ModalFile(tuple(joined), hertz, values, is_curves, figures, bool(simulated))


def _joined(path: Path, columns: dict[str, np.ndarray], decibels: bool) -> dict[str, np.ndarray]:
    """A column for each channel, of those that hold its parts."""
    parts: dict[str, dict[str, np.ndarray]] = {}
    for heading, values in columns.items():
        name, unit = split_heading(heading)
        found = _PART.search(heading)
        part = found[0][:2].lower().replace("ab", "ma") if found else "ma"
        if part == "ph":
            values = np.exp(1j * values.real * (1.0 if "rad" in unit.lower() else np.pi / 180))
        elif part == "ma" and (decibels or re.search(r"(?<![a-z])db", heading, re.I)):
            values = 10 ** (values.real.clip(max=2000) / 20)
        bare = re.sub(r"(?i)(?<![a-z])db$", "", _PART.sub("", name)).strip(" _.:-()") or unit
        if parts.setdefault(bare, {}).setdefault(part, values) is not values:
            raise RecordError(f"{path}: two columns hold {bare!r}; rename one")
    for name, own in parts.items():
        if set(own) not in ({"ma"}, {"ma", "ph"}, {"re", "im"}):
            raise RecordError(
                f"{path}: {name!r} lacks a part; give real and imaginary, or magnitude and phase"
            )
    return {
        name: own["re"] + 1j * own["im"] if "re" in own else own["ma"] * own.get("ph", 1.0)
        for name, own in parts.items()
    }


def _universal(path: Path) -> ModalFile:
    import pyuff

    try:
        file = pyuff.UFF(str(path))
        sets = [
            file.read_sets(n) for n, kind in enumerate(file.get_set_types()) if kind in (_NODAL, _FUNCTION)
        ]
    except Exception:  # pyuff raises no kind of its own
        raise RecordError(f"{path}: a data set is damaged or of an odd form; export it again") from None
    if modes := [each for each in sets if each["type"] == _NODAL and each["analysis_type"] in (2, 3, 7)]:
        return _nodal(modes)
    for kind in (*_SPECTRA, *_POWERS):
        if curves := [each for each in sets if each.get("func_type") == kind]:
            return _functions(path, curves)
    raise RecordError(
        f"{path} has neither modes (data set 55) nor frequency responses (58); export those. "
        "For a time history, use labid identify"
    )


def _nodal(modes: list[dict[str, Any]]) -> ModalFile:
    shapes = [
        {
            f"node{node}.{direction}": entry
            for direction in range(1, 7)
            for node, entry in zip(each["node_nums"], each.get(f"r{direction}", ()), strict=False)
        }
        for each in modes
    ]
    names = tuple(dict.fromkeys(name for each in shapes for name, entry in each.items() if entry))
    values = np.array([[each.get(name, np.nan) for each in shapes] for name in names], complex)
    hertz = np.array([abs(each["eig"]) / (2 * np.pi) if "eig" in each else each["freq"] for each in modes])
    ratios = np.array(
        [
            abs(each["eig"].real) / (abs(each["eig"]) or 1)
            if "eig" in each
            else each["modal_damp_vis"] or each["modal_damp_his"] / 2
            for each in modes
        ]
    )
    figures = {"damping_ratio": np.where(ratios, ratios, np.nan)}  # the format writes 0 for none
    return ModalFile(names, hertz, values.reshape(len(names), len(modes)), False, figures)


def _functions(path: Path, curves: list[dict[str, Any]]) -> ModalFile:
    def point(curve: dict[str, Any], end: str) -> str:
        return f"node{curve[f'{end}_node']}.{abs(curve[f'{end}_dir'])}"

    counts = {end: Counter(point(each, end) for each in curves).most_common(1)[0] for end in ("ref", "rsp")}
    # With a roving hammer the response stays, and by reciprocity the forces' places give the shape.
    fixed, roving = ("rsp", "ref") if counts["rsp"][1] > counts["ref"][1] else ("ref", "rsp")
    if curves[0]["func_type"] in _POWERS or counts["ref"][1] == len(curves):
        fixed, roving, kept = "ref", "rsp", curves
    else:
        kept = [each for each in curves if point(each, fixed) == counts[fixed][0]]
    if any(not np.array_equal(e["x"], kept[0]["x"]) or len(e["data"]) != len(e["x"]) for e in kept):
        raise RecordError(f"{path}: its functions have different lines; export those of one test")
    values = np.array([each["data"] * (-1 if each[f"{roving}_dir"] < 0 else 1) for each in kept])
    if kept[0]["func_type"] in _POWERS:
        values = np.sqrt(np.abs(values))
    elif not np.iscomplexobj(values):
        values = 10 ** (values / 20) if "db" in kept[0]["ordinate_axis_units_lab"].lower() else np.abs(values)
    names = tuple(point(each, roving) for each in kept)
    if len(set(names)) < len(names):
        names = tuple(each["id1"] for each in kept)
    left_out = f"Only the functions of {counts[fixed][0]} were used." * (len(kept) < len(curves))
    return ModalFile(names, np.asarray(kept[0]["x"], float), values, True, left_out=left_out)
