"""GeoNet's volumes 1 and 2: for each component 16 lines of text, 40 integers, 60 reals, and values."""

import math
import re
from contextlib import ExitStack
from pathlib import Path

from labid.formats.contents import Contents, Table
from labid.formats.limits import check_columns
from labid.formats.readers.strong_motion.fields import Lines, clock_time
from labid.formats.text.rates import rate_from_step

_SERIES = (("acceleration", "mm/s^2"), ("velocity", "mm/s"), ("displacement", "mm"))
_WIDTH = 8


def read(path: Path, resources: ExitStack) -> Contents:
    """A table for each series, named after its component, such as N74W or Up."""
    lines = Lines(path, resources)
    tables: list[Table] = []
    for line in lines:
        if "corrected accelerogram" in line.lower():
            tables += _component(lines, f"component{len({table.name for table in tables}) + 1}")
            check_columns(path, len(tables))
        elif line:
            raise lines.damaged("it holds more samples than its header promises")
    return Contents(tables)


def _component(lines: Lines, name: str) -> list[Table]:
    text = "\n".join(lines.take(15))
    integers, reals = lines.values(40, _WIDTH), lines.values(60, _WIDTH)
    step_s, factor = reals[25], reals[7]
    if step_s <= 0 or integers[33] < 1:
        raise lines.damaged("its GeoNet header lacks the time step or the number of samples")
    if factor and not math.isclose(factor, 1):
        raise lines.damaged(f"its readings are in units of {factor:g} mm/s/s, not of 1")
    named = re.search(r"^Component +(\S+)", text, re.MULTILINE)
    rate_hz, notices = rate_from_step(f"{step_s:.4f}", lines.path)
    year, month, day, hour, minute, millisecond = integers[[8, 9, 18, 19, 38, 39]]
    start_s = clock_time(year, month, day, hour, minute, millisecond / 1e3)
    start_s = start_s and start_s - integers[31] * step_s  # volume 2 puts samples before the recorded ones
    tables = []
    for series, count in zip(_SERIES, map(int, integers[33:36]), strict=True):
        if count > 0:
            column = lines.column(*series, count, _WIDTH)
            table = Table(lines.path, [column], count, named[1] if named else name, rate_hz, start_s)
            table.rate_notices = [*notices]
            tables.append(table)
    return tables
