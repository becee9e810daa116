"""Parquet tables, through pyarrow, a batch of rows at a time."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from labid.formats.contents import BLOCK, Column, Contents, Spool, Table
from labid.formats.limits import check_room
from labid.formats.text import cells
from labid.formats.text.headings import bare_unit, split_heading
from labid.formats.text.rates import stated_rate
from labid.types import Array
from labid.units import to_seconds


def read(path: Path, resources: ExitStack) -> Contents:
    """Read the columns of numbers and of times."""
    file = parquet.ParquetFile(resources.enter_context(path.open("rb")))
    schema = file.schema_arrow
    check_room(path, file.metadata.num_rows, len(schema))
    head = next(file.iter_batches(1), ())
    columns, spool = [], Spool(resources)
    read_at: list[int] = []
    for index, field in enumerate(schema if head else ()):
        name, unit = split_heading(field.name)
        said = {key.lower(): value for key, value in (field.metadata or {}).items()}
        unit = unit or bare_unit(said.get(b"unit", said.get(b"units", b"")).decode(errors="replace"))
        column = Column(name, unit, spool.column(len(read_at)), field.name, example=str(head[index][0]))
        kind = field.type
        column.stamps = pa.types.is_timestamp(kind) or pa.types.is_time(kind)
        column.stamps |= _is_text(kind) and cells.is_stamp(column.example)
        if pa.types.is_duration(kind):
            column.unit = "s"
        if name.startswith("__index_level_") and pa.types.is_integer(kind):
            continue  # pandas' row numbers
        if column.stamps or _is_number(kind):
            read_at.append(index)
        else:
            column.numeric, column.blocks = False, lambda: iter(())
            column.problem = f"{path}: column {name!r} holds {kind}; save a number in each of its rows"
        columns.append(column)
    for batch in file.iter_batches(1 + 8 * BLOCK // len(schema)) if read_at else ():
        spool.append(np.column_stack([_numbers(batch.column(index)) for index in read_at]))
    remarks = [
        f"{key.decode(errors='replace')}: {value[:200].decode(errors='replace')}"
        for key, value in (schema.metadata or {}).items()
        if key not in (b"pandas", b"ARROW:schema")
    ]
    rate_hz = next(filter(None, map(stated_rate, remarks)), None)
    return Contents([Table(path, columns, spool.rows, rate_hz=rate_hz, remarks=remarks)])


def _is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def _is_number(kind: pa.DataType) -> bool:
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean
    return any(test(kind) for test in (*tests, pa.types.is_duration))


def _numbers(values: pa.Array) -> Array:
    """Times in s, and NaN for null."""
    if _is_text(values.type):
        return np.array([cells.to_stamp(text or "") for text in values.to_pylist()])
    seconds = 1.0
    if pa.types.is_temporal(values.type):
        seconds = to_seconds(values.type.unit) or 1.0
        values = values.view(pa.int64() if values.type.bit_width == 64 else pa.int32())
    return np.asarray(values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False) * seconds)
