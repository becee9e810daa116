"""Workbooks of Excel 97 to 2003, which phyphox and many loggers write, through xlrd."""

import io
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import xlrd

from labid.errors import RecordError
from labid.formats.contents import Contents
from labid.formats.limits import check_file_loadable
from labid.formats.readers.sheets import read_sheets


def read(path: Path, resources: ExitStack) -> Contents:
    """Read the values that the cells show."""
    check_file_loadable(path)
    try:
        book = xlrd.open_workbook(file_contents=path.read_bytes(), logfile=io.StringIO(), ragged_rows=True)
    except xlrd.XLRDError as error:
        if "encrypted" not in str(error) and "find workbook" not in str(error):
            raise
        raise RecordError(
            f"{path} is a protected workbook, or another kind of Office document; "
            "save it as xlsx or CSV, with no password"
        ) from None

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:  # its value is a code, which would pass for a sample
            return "#N/A"
        return int(cell.value) if isinstance(cell.value, float) and cell.value.is_integer() else cell.value

    def rows(sheet: Any) -> Iterator[list[Any]]:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    sheets: dict[str, Iterable[Any]] = {sheet.name: rows(sheet) for sheet in book.sheets()}
    return read_sheets(path, sheets, resources)
