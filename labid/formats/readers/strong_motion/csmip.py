"""Volumes 1 and 2 of California's CSMIP: for each channel a header, then blocks that a line announces.

Volume 1 of USC and of Chile's RENADIC has the layout of the records that were digitised from film.
"""

import re
from contextlib import ExitStack
from pathlib import Path

from labid.formats.contents import Contents, Table
from labid.formats.limits import check_columns
from labid.formats.readers.strong_motion.fields import FORTRAN_FORMAT, Lines, clock_time, quantity
from labid.formats.text.rates import rate_from_step

_OPENING = re.compile(r"\s*(file +\d+ of )?(un)?corrected accelerogram")
_SPACED = re.compile(r"\s*(\d+)\s*points of (\w+) data equally spaced at\s*([\d.]+)\s*sec")
_RATED = re.compile(r"\s*(\d+)\s*(\w+) points at\s*([\d.]+)\s*pts/sec")
_UNIT = re.compile(r"(?:units:|units of|, in)\s*([a-z][\w/^*]*)")
_START = re.compile(r"(?:start|trigger) time:\s*(\d+)/\s*(\d+)/\s*(\d+),?\s*(\d+):\s*(\d+):\s*(\d*\.?\d+)")
_VOLUME_2_UNITS = {"acceleration": "cm/s^2", "velocity": "cm/s", "displacement": "cm"}
_VOLUME_1_HEADER = 27  # lines: 13 of text, 7 of integers and 7 of reals
_LONGEST_HEADER = 60


def read(path: Path, resources: ExitStack) -> Contents:
    """A table for each block, named by the channel's number."""
    lines, tables, channels = Lines(path, resources), [], 0
    header: list[str] = []
    blocks = 0  # of the present channel
    for line in lines:
        text = line.lower()
        if _OPENING.match(text) and (blocks or not header):
            header, blocks, channels = [], 0, channels + 1
        announced = _SPACED.match(text) or _RATED.match(text)
        if announced:
            table = _block(lines, announced, "\n".join(header))
        elif not blocks and len(header) == _VOLUME_1_HEADER and "uncorrected" in header[0]:
            lines.put_back(line)
            table = _digitised(lines, "\n".join(header))
        elif not blocks:
            header.append(text)
            if len(header) > _LONGEST_HEADER:
                raise lines.damaged("it starts as CSMIP files do, but no line announces the samples")
            continue
        elif re.fullmatch(r"[-+\d.e\s]*\d", text):
            raise lines.damaged("it holds more samples than its header promises")
        else:
            continue
        table.name, blocks = f"chan{_number(header) or channels}", blocks + 1
        tables.append(table)
        check_columns(path, len(tables))
    if not blocks:
        raise lines.damaged("no line announces the samples")
    return Contents(tables)


def _number(header: list[str]) -> int:
    """The channel's number at the station, which may have several recorders that each count from 1."""
    text = "\n".join(header)
    found = re.search(r"sta\.? ?cha?n\w*\s*:?\s*0*([1-9]\d*)", text) or re.search(
        r"chan(?:nel)?\s*(\d+)\s*:", text
    )
    return int(found[1]) if found else 0


def _block(lines: Lines, announced: re.Match[str], header: str) -> Table:
    count, name, is_raw = int(announced[1]), quantity(announced[2]), header.lstrip().startswith("un")
    unit, layout = _UNIT.search(announced.string), FORTRAN_FORMAT.search(announced.string)
    spelt = unit[1] if unit else _raw_unit(header) if is_raw else _VOLUME_2_UNITS.get(name, "")
    width = int(layout[1]) if layout else 9 if is_raw else 10
    table = Table(lines.path, [lines.column(name, spelt, count, width)], count)
    if not float(announced[3]):
        raise lines.damaged("its time step is 0")
    if announced.re is _RATED:
        table.rate_hz = float(announced[3])
    else:
        table.rate_hz, table.rate_notices = rate_from_step(announced[3], lines.path)
    if when := _START.search(header):
        month, day, year, *time = map(float, when.groups())
        century = 0 if year > 99 else 1900 if year > 30 else 2000
        table.start_s = clock_time(century + year, month, day, *time)
    return table


def _digitised(lines: Lines, header: str) -> Table:
    count = re.search(r"no\. of points\s*=\s*(\d+)", header)
    if not count or re.search("[a-df-z]", "".join(header.split("\n")[13:])):
        raise lines.damaged("its header is not that of a volume 1 of CSMIP or USC")
    return lines.pairs("acceleration", _raw_unit(header), int(count[1]), 7)


def _raw_unit(header: str) -> str:
    found = re.search(r"units (?:of uncor \w+ )?(?:is|are sec\w* and)\s*([a-z][\w/^*]*)", header)
    return found[1] if found else ""
