"""Universal files, data sets 58 and 58b, through pyuff."""

import re
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyuff

from labid.errors import RecordError
from labid.formats import spectra
from labid.formats.contents import Column, Contents, Spool, Table
from labid.formats.limits import check_columns, check_file_loadable, check_shape
from labid.formats.readers.failures import unknown_layout
from labid.formats.text.headings import bare_unit
from labid.formats.text.rates import axis_seconds, rate_from_step
from labid.units import unit_of_size

_NODAL, _FUNCTION, _UNITS = 55, 58, 164
_FREQUENCY = 18  # a kind of abscissa
_TIME_FUNCTIONS = (0, 1)  # general, and time response
_FUNCTION_NAMES = {
    4: "a frequency response function, a spectrum",
    6: "a coherence spectrum",
    7: "a correlation",
    8: "a correlation",
}
_ORDINATE_UNITS = {8: "m", 11: "m/s", 12: "m/s^2", 9: "N", 13: "N"}


def read(path: Path, resources: ExitStack) -> Contents:
    """Read each time function as a channel."""
    check_file_loadable(path)
    _check_ending(path)
    file = pyuff.UFF(str(path))
    kinds = list(file.get_set_types())
    if not kinds:
        raise unknown_layout(path, "the lines of -1 around its data sets are not as the standard has them")
    numbers = [number for number, kind in enumerate(kinds) if kind == _FUNCTION]
    check_columns(path, len(numbers))
    headers = {number: file.read_sets(number, header_only=True) for number in numbers}
    histories = [number for number, header in headers.items() if _is_history(header)]
    if headers and not histories:
        what = _FUNCTION_NAMES.get(headers[numbers[0]]["func_type"], "a spectrum")
        raise spectra.refusal(path, "its data sets say so", what)
    if _NODAL in kinds and not headers:
        raise spectra.refusal(path, "its data sets say so", "modes")
    system = file.read_sets(kinds.index(_UNITS)) if _UNITS in kinds else {}

    tables: dict[tuple[object, ...], Table] = {}
    names = _names([headers[number] for number in histories])
    for number, name in zip(histories, names, strict=True):
        check_shape(path, headers[number]["num_pts"], len(histories))
        function = _read_loosely(path, file, number, headers[number]) or file.read_sets(number)
        count, step = function["num_pts"], function["abscissa_inc"]
        if len(function["data"]) < count:
            raise RecordError(
                f"{path} is truncated: {name!r} promises {count} samples and holds {len(function['data'])}; "
                "copy it again"
            )
        # pyuff reads only UTF-8, and so loses the square of other encodings.
        unit = bare_unit(function["ordinate_axis_units_lab"]).replace("s\ufffd", "s²")
        if not unit and (si_unit := _ORDINATE_UNITS.get(function["ordinate_spec_data_type"])):
            per_si = system.get("force" if si_unit == "N" else "length")
            unit = unit_of_size(si_unit, 1 / per_si) if per_si else ""
        axis = function["abscissa_axis_units_lab"]
        seconds = axis_seconds(axis) or 0.0
        table = Table(
            path, [], count, start_s=function["abscissa_min"] * seconds, axis="" if seconds else axis
        )
        if function["abscissa_spacing"] == 0:
            table.columns.append(
                _column("time", table.axis or "s", function["x"][:count] * (seconds or 1), resources)
            )
        elif step * seconds > 0:
            table.rate_hz, table.rate_notices = rate_from_step(f"{step * seconds:.5e}", path)
        key = (count, table.axis, table.rate_hz, table.start_s, number if table.columns else None)
        tables.setdefault(key, table).columns.append(_column(name, unit, function["data"][:count], resources))
    return Contents(list(tables.values()))


def _read_loosely(path: Path, file: pyuff.UFF, number: int, header: dict[str, Any]) -> dict[str, Any] | None:
    """A function in ASCII whose numbers stand apart, in any width; pyuff knows only the standard's."""
    if header["binary"]:
        return None
    start, end = file._block_ind[number]
    with path.open("rb") as raw:
        raw.seek(start)
        lines = raw.read(end - start + 1).splitlines()
    per_point = 1 if header["abscissa_spacing"] else 2
    with suppress(ValueError):
        first, step = _numbers(lines[8])[3:5]
        values = np.concatenate(
            [_numbers(b" ".join(lines[at : at + 4096])) for at in range(13, len(lines), 4096)]
        )
        if len(values) >= per_point * header["num_pts"]:
            points = {"x": values[::per_point], "data": values[per_point - 1 :: per_point]}
            return header | points | {"abscissa_min": first, "abscissa_inc": step}
    return None


def _numbers(text: bytes) -> np.ndarray:
    return np.array(re.sub(rb"(?<=\d)-", b" -", text.upper().replace(b"D", b"E")).split(), float)


def _check_ending(path: Path) -> None:
    """pyuff passes over a data set that is not closed."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 400, 0))
        if not re.search(rb"    -1[\s\x1a]*\Z", file.read()):
            raise RecordError(f"{path} is truncated: its last data set does not end with -1; copy it again")


def _is_history(header: dict[str, Any]) -> bool:
    is_real = header["ord_data_type"] in (2, 4)
    return (
        is_real and header["func_type"] in _TIME_FUNCTIONS and header["abscissa_spec_data_type"] != _FREQUENCY
    )


def _names(headers: list[dict[str, Any]]) -> list[str]:
    """The first of the fields in which programs name a channel that tells them all apart."""
    nodes = [f"node{header['rsp_node']}.{header['rsp_dir']}" for header in headers]
    for key in ("id1", "rsp_ent_name", "ordinate_axis_lab"):
        names = [header[key].partition(" : ")[0].strip() for header in headers]  # catman adds the unit
        if len(set(names)) == len(names) and not {"", "NONE"} & {name.upper() for name in names}:
            return names
    return nodes


def _column(name: str, unit: str, values: Any, resources: ExitStack) -> Column:
    spool = Spool(resources)
    spool.append(values[:, None])
    return Column(name, unit, spool.column(0))
