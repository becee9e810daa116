"""PEER ground motions: AT2 accelerations, and their VT2 and DT2 companions."""

import re
from contextlib import ExitStack
from pathlib import Path

from labid.errors import RecordError
from labid.formats.contents import Contents, Table
from labid.formats.readers.strong_motion.fields import Lines, quantity
from labid.formats.text.rates import rate_from_step

_COUNT_AND_STEP = re.compile(
    r"NPTS\s*=\s*(\d+)[\s,]*DT\s*=\s*([\d.]+(?:E[-+]?\d+)?)|^\s*(\d+)[\s,]+([\d.]+(?:E[-+]?\d+)?)\s+NPTS"
)


def read(path: Path, resources: ExitStack) -> Contents:
    """Read four lines of header and the values."""
    lines = Lines(path, resources)
    *_, what, sampling = (line.upper() for line in lines.take(4))
    found = _COUNT_AND_STEP.search(sampling)
    if not found or float(found[2] or found[4]) == 0:
        raise RecordError(
            f"{path}, line 4: it should read like NPTS= 1000, DT= .0200 SEC; fetch the file again"
        )
    count, unit = int(found[1] or found[3]), re.search(r"UNITS OF ([^\s.,]+)", what)
    table = Table(path, [lines.column(quantity(what), unit[1].lower() if unit else "", count)], count)
    table.rate_hz, table.rate_notices = rate_from_step(found[2] or found[4], path)
    lines.check_end()
    return Contents([table])
