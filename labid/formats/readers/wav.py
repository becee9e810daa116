"""WAV files, through SciPy: sound cards and many recorders take accelerometers."""

import re
import warnings
from contextlib import ExitStack
from pathlib import Path

from scipy.io import wavfile

from labid.errors import RecordError
from labid.formats.contents import BLOCK, Column, Contents, Spool, Table
from labid.formats.limits import check_file_loadable, check_room


def read(path: Path, resources: ExitStack) -> Contents:
    """Read the converter's counts, or the floating-point numbers as they stand."""
    check_file_loadable(path)
    with path.open("rb") as file, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = file.read(2**16)
        file.seek(0)
        try:
            rate_hz, samples = wavfile.read(file)
        except ValueError as error:
            if "Unknown wave file format" not in str(error):
                raise
            raise RecordError(f"{path} is a compressed WAV file; save it as PCM or floating point") from None
    if any("EOF" in str(warning.message) for warning in caught):
        raise RecordError(f"{path} is truncated: it holds less than its header promises; copy it again")
    samples = samples[:, None] if samples.ndim == 1 else samples
    check_room(path, *samples.shape)
    zero, step = 128.0 if samples.dtype.kind == "u" else 0.0, 1.0
    if samples.dtype.kind == "i" and (described := re.search(rb"fmt .{18}(..)", start, re.DOTALL)):
        bits = int.from_bytes(described[1], "big" if start.startswith(b"RIFX") else "little")
        step = 2.0 ** (8 * samples.itemsize - bits)  # SciPy puts 24 bits at the top of 32
    spool = Spool(resources)
    for at in range(0, len(samples), BLOCK):
        spool.append((samples[at : at + BLOCK].astype(float) - zero) / step)
    columns = [Column(f"column{i + 1}", "", spool.column(i), counts=True) for i in range(samples.shape[1])]
    return Contents([Table(path, columns, len(samples), rate_hz=float(rate_hz) or None)])
