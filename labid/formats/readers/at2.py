"""PEER ground motions: AT2 accelerations, and their VT2 and DT2 companions."""

import re
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from labid.errors import RecordError
from labid.formats.contents import Column, Contents, Spool, Table
from labid.formats.limits import check_room
from labid.formats.readers.text import line_blocks, open_text

_COUNT_AND_STEP = re.compile(
    r"NPTS\s*=\s*(\d+)[\s,]*DT\s*=\s*([\d.]+(?:E[-+]?\d+)?)|^\s*(\d+)[\s,]+([\d.]+(?:E[-+]?\d+)?)\s+NPTS"
)


def read(path: Path, resources: ExitStack) -> Contents:
    """Read four lines of header and the values, which run along the lines."""
    file = open_text(path, resources)
    *_, what, sampling = (file.readline(1000).upper() for _ in range(4))
    found = _COUNT_AND_STEP.search(sampling)
    if not found or float(found[2] or found[4]) == 0:
        raise RecordError(
            f"{path}, line 4: it should read like NPTS= 1000, DT= .0200 SEC; fetch the file again"
        )
    count, step = int(found[1] or found[3]), float(found[2] or found[4])
    check_room(path, count, 1)
    spool = Spool(resources)
    for lines in line_blocks(file, path):
        fields = re.sub(r"(?<=\d)-", " -", "".join(lines)).split()  # a full field touches the one before it
        spool.append(np.array(fields, np.float64)[:, None])
    if spool.rows != count:
        raise RecordError(
            f"{path} is truncated or damaged: line 4 promises {count} samples and it holds {spool.rows}; "
            "fetch the file again"
        )
    name = re.search(r"ACCELERATION|VELOCITY|DISPLACEMENT", what)
    unit = re.search(r"UNITS OF ([^\s.,]+)", what)
    column = Column(name[0].lower() if name else "motion", unit[1].lower() if unit else "", spool.column(0))
    return Contents([Table(path, [column], count, rate_hz=1 / step)])
