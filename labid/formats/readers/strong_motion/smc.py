"""SMC, of the US Geological Survey: 11 lines of text, 48 integers, 50 reals, comments, and the values."""

from contextlib import ExitStack
from pathlib import Path

from labid.formats import spectra
from labid.formats.contents import Contents, Table
from labid.formats.readers.strong_motion.fields import Lines, clock_time
from labid.formats.text.cells import DAY
from labid.results import Notice

# By the digit that starts the file.
_SERIES = {
    "1": ("acceleration", "cm/s^2"),
    "2": ("acceleration", "cm/s^2"),
    "3": ("velocity", "cm/s"),
    "4": ("displacement", "cm"),
}
_NO_REAL = 1e38


def read(path: Path, resources: ExitStack) -> Contents:
    """Read one component."""
    lines = Lines(path, resources)
    kind = lines.take(11)[0].strip()[0]
    if kind not in _SERIES:
        raise spectra.refusal(path, "its header says so")
    integers, reals = lines.values(48, 10), lines.values(50, 15)
    lines.take(max(int(integers[15]), 0))
    count, rate_hz = int(integers[16]), float(reals[1])
    if count < 1:
        raise lines.damaged("its header gives no number of samples")
    if 0 < rate_hz < _NO_REAL:
        table = Table(path, [lines.column(*_SERIES[kind], count, 10)], count, rate_hz=rate_hz)
        year, day, hour, minute, second, millisecond = integers[1:7]
        if day > 0 and (new_year := clock_time(year, 1, 1, hour, minute, max(second, 0))):
            table.start_s = new_year + (day - 1) * DAY + max(millisecond, 0) / 1e3
    else:  # the count is that of times and values together
        table = lines.pairs(*_SERIES[kind], count // 2, 10)
    if stray := lines.check_end(stray_lines=1):  # as in the records that were digitised from film
        message = f"{path}, line {stray}: this follows the {count} promised values, and was left out"
        table.notices.append(Notice("left-out", "footer", message))
    return Contents([table])
