"""A combination, and a comparison."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from gui.banners import Banner
from gui.campaign.charts import ChangeCard, TrendCard
from gui.grid import Grid
from gui.guide import warning_text, window_words
from gui.shelf import Shelf
from gui.text import unit_text
from gui.widgets import Card, clear, column, holding, label, scrolling, split
from labid import campaign_tables
from labid.campaign_results import Combination, Comparison
from labid.tables import Table


class _Numbers(QWidget):
    """A first table with the warnings, and further tables below, beside a chart."""

    def __init__(self, name: str, chart: Card, shelf: Shelf, tools: Sequence[QWidget]) -> None:
        super().__init__()
        self.summary, self.notes, self.values = label(wrap=True), label("", "muted", wrap=True), Grid()
        self.shelf, self._chart = shelf, chart
        self.warnings: list[Banner] = []
        self._warnings, self._further = column(), column()
        self._card = Card("", self.summary, self.values, self._warnings, self.notes, tools=tools)
        numbers = scrolling(holding(column(shelf, self._card, self._further, None)))
        self.setLayout(column(split(name, Qt.Orientation.Horizontal, (numbers, 60), (chart, 40))))

    def show_nothing(self) -> None:
        """Leave only the list of kept results, which says why it cannot show one."""
        self._card.hide()
        self._chart.hide()
        clear(self._further)

    def _show(self, result: Combination | Comparison, first: Table, bold: int, *further: Table) -> None:
        self._card.show()
        self._chart.show()
        self._card.title.setText(first.title)
        self.values.show_table(first, bold)
        clear(self._warnings)
        clear(self._further)
        self.warnings = [Banner() for _ in result.warnings]
        for banner, each in zip(self.warnings, result.warnings, strict=True):
            self._warnings.addWidget(banner)
            banner.say(warning_text(each), "caution")
        self.notes.setText(window_words(" ".join(each.message for each in result.notes)))
        self.notes.setVisible(bool(result.notes))
        for table in further:
            if table.rows:
                grid = Grid()
                grid.show_table(table)
                self._further.addWidget(Card(table.title, grid))


class CombinedView(_Numbers):
    """The joint values, above each record's own."""

    def __init__(self, shelf: Shelf, tools: Sequence[QWidget]) -> None:
        self.trends = TrendCard(columns=2)
        super().__init__("combined", self.trends, shelf, tools)
        self.result: Combination | None = None

    def show_result(self, result: Combination, numbers: Sequence[int]) -> None:
        """Show a combination of the records that have these numbers in the list."""
        self.result = result
        self.summary.setText(
            "The records differ by more than their intervals allow."
            if result.scattered
            else "The records agree within their intervals."
        )
        own = campaign_tables.records_table(result, [*map(str, numbers)])
        further = own, *campaign_tables.other_tables(result)
        self._show(result, campaign_tables.combined_table(result), 1, *further)
        self.trends.show_result(result, numbers)


class ComparedView(_Numbers):
    """What changed."""

    def __init__(self, shelf: Shelf, tools: Sequence[QWidget]) -> None:
        self.changes = ChangeCard()
        super().__init__("compared", self.changes, shelf, tools)
        self.summary.setProperty("role", "title")
        self.result: Comparison | None = None

    def show_result(self, result: Comparison, title: str) -> None:
        """Show a comparison."""
        self.result = result
        self.summary.setText(unit_text(result.verdict))
        modes = campaign_tables.mode_difference_table(result)
        self._show(result, campaign_tables.difference_table(result), 3, modes)
        self._card.title.setText(title)
        self.changes.show_result(result)
