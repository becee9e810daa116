"""Write records and results as CSV or MAT, with units and every digit."""

import csv
import re
import unicodedata
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from labid._version import __version__
from labid.errors import RecordError
from labid.formats.series import Export, Exportable, to_series
from labid.formats.simulated import SIMULATED
from labid.formats.text.headings import split_heading
from labid.output import check_output, new_file
from labid.record import Record
from labid.rig import Rig, load_rig

_VALUES_AT_ONCE = 2**17
_MATLAB_KEYWORDS = (
    "break case catch classdef continue else elseif end for function global if otherwise parfor persistent "
    "return spmd switch try while"
)


def export(
    subject: Exportable,
    path: str | PathLike[str],
    *,
    rig: Rig | str | PathLike[str] | None = None,
    simulated: bool = False,
    overwrite: bool = False,
) -> None:
    """Write a record, estimates, a replay or an identification's history; `path` ends in .csv or .mat.

    `rig` gives estimates their units. `simulated` labels estimates or a replay that come from a simulated
    record; records and identifications know that themselves.
    """
    path = Path(path)
    write = _WRITERS.get(path.suffix.lower())
    if write is None:
        raise RecordError(f"{path}: the extension names the format; end it in {' or '.join(_WRITERS)}")
    if isinstance(subject, Record) and subject.path:
        check_output(path, overwrite=overwrite, inputs=[subject.path])
    laid_out = to_series(subject, None if rig is None else load_rig(rig), simulated)
    with new_file(path, overwrite=overwrite) as draft:
        write(laid_out, draft)


def _heading(name: str, unit: str) -> str:
    heading = " ".join(name.split())
    # Keep a spreadsheet from seeing a formula, also where it starts a cell after each semicolon.
    heading = re.sub(r"(^|;\s*\"*)(?=[-=+@])", r"\1'", heading)
    if unit:
        return f"{heading} [{unit}]" if "(" in unit else f"{heading} ({unit})"
    return f"{heading} (-)" if split_heading(heading)[1] else heading


def _write_csv(laid_out: Export, path: Path) -> None:
    headings = ["time (s)", *(_heading(series.name, series.unit) for series in laid_out.series)]
    if laid_out.simulated:
        headings.append(SIMULATED)
    ending = ",1\n" if laid_out.simulated else "\n"
    step = 1 + _VALUES_AT_ONCE // len(headings)
    # Excel takes a file for UTF-8 only if it has a byte-order mark, and other programs trip over one.
    with path.open("w", encoding="utf-8" if "".join(headings).isascii() else "utf-8-sig", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(headings)
        for at in range(0, len(laid_out.time), step):
            columns = [series.values[at : at + step] for series in laid_out.series]
            time = [f"{each:.15g}" for each in laid_out.time[at : at + step].tolist()]
            rows = zip(time, *(map(repr, column.tolist()) for column in columns), strict=True)
            file.write(ending.join(map(",".join, rows)).replace("nan", "NaN") + ending)


def _write_mat(laid_out: Export, path: Path) -> None:
    from scipy.io import savemat

    fixed = {"labid_version": __version__, SIMULATED: laid_out.simulated, "time_unit": "s"} | laid_out.extras
    taken = {"time", "rig", "channel_names", "channel_units", "channel_variables", *fixed}
    variables = [_identifier(series.name, taken) for series in laid_out.series]
    fixed |= {
        "channel_names": np.array([series.name for series in laid_out.series], object),
        "channel_units": np.array([series.unit for series in laid_out.series], object),
        "channel_variables": np.array(variables, object),
    }
    with path.open("wb") as file:
        described = _matlab_fields(fixed) | {"time": laid_out.time}
        savemat(file, described, long_field_names=True, oned_as="column")
        # Each call appends, so only one series is in memory at a time.
        for variable, series in zip(variables, laid_out.series, strict=True):
            savemat(file, {variable: series.values}, oned_as="column")


def _matlab_fields(fields: Mapping[str, Any]) -> dict[str, Any]:
    taken: set[str] = set()
    return {
        _identifier(name, taken): _matlab_fields(value) if isinstance(value, Mapping) else value
        for name, value in fields.items()
    }


def _identifier(name: str, taken: set[str]) -> str:
    """A name that MATLAB accepts and that is not yet `taken`."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    stem = re.sub(r"\W+", "_", letters).strip("_")[:56]
    if not stem[:1].isalpha() or stem in _MATLAB_KEYWORDS.split():
        stem = f"x{stem}"
    identifier, count = stem, 1
    while identifier in taken:
        count += 1
        identifier = f"{stem}_{count}"
    taken.add(identifier)
    return identifier


_WRITERS = {".csv": _write_csv, ".mat": _write_mat}
