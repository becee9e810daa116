"""Tell from a table's marks that its samples are simulated, so that every result can say so."""

import re

import numpy as np

from labid.formats.contents import Column, Table
from labid.formats.text.headings import fold

SIMULATED = "simulated"  # the column that marks the rows of an exported simulation


def take_marks(table: Table) -> bool:
    """Remove the columns that only say whether the rows are simulated, and tell whether they are."""
    marks = [column for column in table.columns if _is_mark(column)]
    table.columns = [column for column in table.columns if column not in marks]
    return any(map(_says_yes, marks)) or _says_simulated(table)


def _is_mark(column: Column) -> bool:
    """Whether a column only says if the rows are simulated."""
    return fold(column.name) == SIMULATED and bool(np.isin(column.first_finite(20), (0, 1)).all())


def _says_yes(mark: Column) -> bool:
    if mark.numeric:
        return bool(np.any(mark.first(20) == 1))
    return fold(mark.example) not in ("no", "n", "false", "falsch", "nein")


def _says_simulated(table: Table) -> bool:
    """By a line above the samples or the first heading, which start so; or anywhere in capitals."""
    headings = [column.heading or column.name for column in table.columns]
    starts = any(fold(line).startswith(SIMULATED) for line in table.remarks + headings[:1])
    return starts or any(
        re.search(r"(?<!NOT )(?<![A-Z])SIMULATED", text) for text in table.remarks + headings
    )
