"""The sheets of a workbook, whichever library reads it."""

import datetime
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path
from typing import Any

from labid.formats.contents import Contents, Table
from labid.formats.readers.phyphox import restore_pauses
from labid.formats.text.layout import HEAD_ROWS, NoTable, Row, find_layout
from labid.formats.text.rows import RowCollector


def read_sheets(path: Path, sheets: dict[str, Iterable[Sequence[Any]]], resources: ExitStack) -> Contents:
    """A table for each sheet that holds one, from its title and its rows of values."""
    tables: list[Table] = []
    for title, values in sheets.items():
        if title in ("Metadata Device", "Metadata Time"):  # phyphox's
            continue
        rows = map(_cells, values)
        head = list(islice(rows, HEAD_ROWS))
        width = max(map(len, head), default=0)
        table = Table(path, [], 0, f"sheet {title}" if len(sheets) > 1 else "", line_word="row")
        try:
            layout = find_layout([row + [""] * (width - len(row)) for row in head], table.label)
        except NoTable:
            continue
        collector = RowCollector(table, layout, resources)
        collector.add_rows(enumerate(chain(head[layout.first :], rows), layout.first + 1))
        tables.append(collector.finish())
    if not tables:
        raise NoTable(
            f"{path} has no sheet with rows of numbers, so no samples; if they are formulas, "
            "open the workbook in a spreadsheet program and save it again"
        )
    restore_pauses(tables, map(_cells, sheets.get("Metadata Time", ())))
    return Contents(tables)


def _cells(row: Sequence[Any]) -> Row:
    texts = [_text(value) for value in row]
    while texts and not texts[-1]:
        texts.pop()
    return texts or [""]


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    if isinstance(value, float):
        return f"{value:.17e}"  # never to be taken for a number with a thousands separator
    return "" if value is None else str(value).strip()
