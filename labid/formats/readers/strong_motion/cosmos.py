"""The COSMOS format, version 1.20: for each channel text, integers, reals, comments and values."""

import re
from contextlib import ExitStack
from pathlib import Path

from labid.formats import spectra
from labid.formats.contents import Contents, Table
from labid.formats.limits import check_columns
from labid.formats.readers.strong_motion.fields import FORTRAN_FORMAT, Lines, clock_time, quantity
from labid.formats.text.rates import significant

_OPENING = re.compile(r"\(Format v[\d.]+ with\s*(\d+) text lines", re.IGNORECASE)


def read(path: Path, resources: ExitStack) -> Contents:
    """A table for each channel, named by its number at the station."""
    lines = Lines(path, resources)
    tables: list[Table] = []
    for line in lines:
        if opening := _OPENING.search(line):
            if "spectr" in line.lower():
                raise spectra.refusal(path, "its header says so")
            text = "\n".join(lines.take(int(opening[1]) - 1))
            number = re.search(r"Sta Chan?\s*:?\s*(\d+)", text, re.IGNORECASE)
            tables.append(_channel(lines, f"chan{int(number[1]) if number else len(tables) + 1}"))
            check_columns(path, len(tables))
    return Contents(tables)


def _channel(lines: Lines, name: str) -> Table:
    integers, reals = (lines.values(*_announced(lines)[:2]) for _ in range(2))
    lines.take(_announced(lines)[0])
    count, width, line = _announced(lines)
    if len(integers) < 45 or len(reals) < 62:
        raise lines.damaged("its COSMOS header is too short")
    unit = re.search(r"units\s*=\s*([^(,]*)", line, re.IGNORECASE)
    column = lines.column(quantity(line), unit[1].strip() if unit else "", count, width)
    if column.unit.lower().startswith("count"):
        # Microvolts a count, volts a g, and the gain between the sensor and the recorder.
        microvolts, sensitivity, gain = reals[21], reals[41], reals[46] if reals[46] > 0 else 1.0
        column.unit, column.counts = "", True
        if microvolts > 0 and sensitivity > 0 and column.name == "acceleration":
            counts, factor = column.blocks, 1e-6 * microvolts / (sensitivity * gain)
            column.unit, column.counts = "g", False
            column.blocks = lambda: (factor * block for block in counts())
    step_s = reals[61] / 1e3 if reals[61] > 0 else reals[33]  # of this series, or else of the raw one
    year, _, month, day, hour, minute = integers[39:45]
    start_s = clock_time(year, month, day, hour, minute, reals[29])
    return Table(
        lines.path, [column], count, name, significant(1 / step_s, 12) if step_s > 0 else None, start_s
    )


def _announced(lines: Lines) -> tuple[int, int, str]:
    """The count and the width of the fields that the next line announces, and that line."""
    (line,) = lines.take(1)
    count, layout = re.match(r"\s*(\d+)\s*[A-Za-z]", line), FORTRAN_FORMAT.search(line)
    if not count:
        raise lines.damaged("a line that announces the next block should be here")
    return int(count[1]), int(layout[1]) if layout else 0, line
