"""A table of results."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence, QPainter
from PySide6.QtWidgets import QApplication, QHeaderView, QStyledItemDelegate, QTableWidget, QTableWidgetItem

from gui.text import unit_text
from labid.tables import Table


class _Cells(QStyledItemDelegate):
    """Ends a cell that runs over the table's edge with dots, as a number that is cut reads as another."""

    def paint(self, painter: QPainter, option: Any, index: Any) -> None:
        option.rect = option.rect.intersected(option.widget.viewport().rect().adjusted(0, -99, 0, 99))
        super().paint(painter, option, index)


class Grid(QTableWidget):
    """A read-only table of text, which can be copied."""

    def __init__(self) -> None:
        super().__init__()
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setTabKeyNavigation(False)  # or Tab would go round the cells for ever
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setItemDelegate(_Cells(self))
        self.horizontalScrollBar().valueChanged.connect(lambda: self.viewport().update())
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 11)
        header = self.horizontalHeader()
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setStretchLastSection(True)
        header.setHighlightSections(False)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)

    def fill(
        self,
        headings: Sequence[str],
        rows: Sequence[Sequence[str]],
        bold: int | None = None,
        whole: bool = False,
    ) -> None:
        """Show the rows, with one column in bold, and be no taller than they need. `whole` hides no row."""
        self.clear()
        self.setColumnCount(len(headings))
        self.setRowCount(len(rows))
        self.setHorizontalHeaderLabels(list(headings))
        strong = self.font()
        strong.setBold(True)
        for index, cells in enumerate(rows):
            for place, text in enumerate(cells):
                self.setItem(index, place, item := QTableWidgetItem(text))
                if place == bold:
                    item.setFont(strong)
        bar = Qt.ScrollBarPolicy.ScrollBarAlwaysOff if whole else Qt.ScrollBarPolicy.ScrollBarAsNeeded
        self.setVerticalScrollBarPolicy(bar)
        line = self.verticalHeader().defaultSectionSize()
        head = max(self.horizontalHeader().sizeHint().height(), line) + 10
        self.setMinimumHeight(head + line * (len(rows) if whole else min(len(rows), 2)))
        self.setMaximumHeight(head + line * len(rows))

    def show_table(self, table: Table, bold: int | None = None, whole: bool = True) -> None:
        """As `fill`, for one of labid's tables, with the powers in its units raised."""
        units = [header == "Unit" for header in table.headers]
        rows = [
            [unit_text(cell) if is_unit else cell for cell, is_unit in zip(cells, units, strict=True)]
            for cells in table.rows
        ]
        self.fill([unit_text(header) for header in table.headers], rows, bold, whole)

    def full_width(self) -> int:
        """The width in which no column is out of view."""
        header, places = self.horizontalHeader(), range(self.columnCount())
        return sum(max(self.sizeHintForColumn(place), header.sectionSizeHint(place)) for place in places)

    def sizeHint(self) -> QSize:
        return QSize(200, self.maximumHeight())

    def cells(self) -> list[list[str]]:
        """The text shown, row by row."""
        places = range(self.columnCount())
        return [[self.model().index(r, c).data() or "" for c in places] for r in range(self.rowCount())]

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not event.matches(QKeySequence.StandardKey.Copy):
            super().keyPressEvent(event)
            return
        lines: dict[int, list[str]] = {}
        for index in sorted(self.selectedIndexes(), key=lambda index: (index.row(), index.column())):
            text = index.data() or ""
            # A spreadsheet would take such a name for a formula.
            is_formula = text[:1] in ("=", "+", "@") or (text[:1] == "-" and not text[1:2].isdigit())
            lines.setdefault(index.row(), []).append(f"'{text}" if is_formula else text)
        QApplication.clipboard().setText("\n".join("\t".join(line) for line in lines.values()))
