"""labid's own records, where they are joined with other files or their channels are mapped anew."""

from contextlib import ExitStack
from pathlib import Path

from labid.formats.contents import Column, Contents, Table, array_blocks
from labid.storage import read_hdf5


def read(path: Path, resources: ExitStack) -> Contents:
    """Read a record as a table."""
    record = read_hdf5(path)
    columns = [
        Column(name, unit, array_blocks(record.values[:, index]))
        for index, (name, unit) in enumerate(zip(record.names, record.units, strict=True))
    ]
    table = Table(path, columns, record.samples, rate_hz=record.rate_hz, start_s=record.start_s)
    table.notices, table.calibrated = [*record.warnings], True
    kept = ("rig", "status", "reason", "simulated", "rest_samples", "details")
    return Contents([table], {name: getattr(record, name) for name in kept})
