"""The ASCII files of ESM and ITACA (DYNA 1.2): lines of KEY: value, then a value to a line."""

import re
from contextlib import ExitStack
from pathlib import Path

from labid.formats import spectra
from labid.formats.contents import Contents, Table
from labid.formats.readers.strong_motion.fields import Lines, clock_time, quantity
from labid.formats.text.rates import rate_from_step


def read(path: Path, resources: ExitStack) -> Contents:
    """Read one component."""
    lines, header = Lines(path, resources), {}
    for line in lines:
        key, colon, value = line.partition(":")
        if line and not colon:
            lines.put_back(line)
            break
        header[key.strip()] = value.strip()
    kind, step, count = (header.get(key, "") for key in ("DATA_TYPE", "SAMPLING_INTERVAL_S", "NDATA"))
    if "SPECTR" in kind.upper():
        raise spectra.refusal(path, "its header says so")
    if not (count.isdigit() and re.fullmatch(r"\d*\.\d*[1-9]\d*", step)):
        raise lines.damaged("its header lacks NDATA or SAMPLING_INTERVAL_S")
    table = Table(path, [lines.column(quantity(kind), header.get("UNITS", ""), int(count))], int(count))
    lines.check_end()
    table.rate_hz, table.rate_notices = rate_from_step(step, path)
    first = header.get("DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS", "")
    if when := re.match(r"(\d{4})\D?(\d\d)\D?(\d\d)\D(\d\d):?(\d\d):?(\d\d(?:\.\d+)?)", first):
        table.start_s = clock_time(*map(float, when.groups()))
    return Contents([table])
