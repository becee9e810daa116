"""Excel workbooks, through openpyxl."""

import warnings
import zipfile
from contextlib import ExitStack
from pathlib import Path

import openpyxl

from labid.formats.contents import Contents
from labid.formats.limits import check_loadable
from labid.formats.readers.sheets import read_sheets


def read(path: Path, resources: ExitStack) -> Contents:
    """Read the values that the cells show; formulas are never evaluated."""
    file = resources.enter_context(path.open("rb"))
    with zipfile.ZipFile(file) as archive:
        check_loadable(f"{path}, unpacked", sum(part.file_size for part in archive.infolist()))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions that it does not know
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        resources.callback(book.close)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers state them wrongly
        sheets = {sheet.title: sheet.iter_rows(values_only=True) for sheet in book.worksheets}
        return read_sheets(path, sheets, resources)
