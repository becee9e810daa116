"""The Campaign page: the records of a folder, and what they say together."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QItemSelectionModel, Qt, Signal
from PySide6.QtWidgets import QAbstractItemView, QProgressBar, QTabWidget, QWidget

from gui import dialogs, preferences
from gui.banners import Banner
from gui.campaign import work
from gui.campaign.charts import TrendCard
from gui.campaign.views import CombinedView, ComparedView
from gui.grid import Grid
from gui.jobs import Latest
from gui.plots.chart import mark_simulated
from gui.saving import save
from gui.setup import carrying
from gui.setup.document import RigDocument
from gui.setup.files import RigFiles, refuse_mistake
from gui.text import tooltip
from gui.widgets import GAP, Card, Choice, ElidedLabel, button, column, label, row, split
from labid.campaign_results import Campaign, Combination, Comparison, Result
from labid.campaign_tables import campaign_table
from labid.rig import Rig
from labid.tables import Table
from labid.types import Progress
from labid.words import listed, plural, sentence

_KINDS = {"html": "Web page", "csv": "Comma-separated text", "json": "JSON"}
_TALLEST = 2**24 - 1  # Qt's word for no limit


class CampaignPage(QWidget):
    """The list above, and below it the trends, a combination and a comparison."""

    open_asked = Signal(object)  # the path of a record, for the Analyse page
    carried = Signal()  # values have gone into Set-up

    def __init__(self, document: RigDocument, files: RigFiles) -> None:
        super().__init__()
        self._document, self._files = document, files
        self.campaign: Campaign | None = None
        self._folder: Path | None = None  # until one is chosen, that of new records
        self._compared: list[int] = []
        self.listing, self.working = Latest(self), Latest(self)
        self.banner, self.list, self.title = Banner(closable=True), Grid(), ElidedLabel("heading")
        self.hint, self.progress = ElidedLabel("muted"), QProgressBar(textVisible=False, maximum=100)
        self.model = Choice(["Each record's own rig", "The rig in Set-up"])
        self.model.setMinimumContentsLength(18)
        self.model.setToolTip(
            tooltip("The model for Combine and Compare. Other programs' files need the second")
        )
        self.after = Choice()
        self.after.setMinimumContentsLength(14)
        self.cancel_button = button("Cancel", self.cancel)
        self.identify = button("Identify the rest", self._identify, tip="Those that have no result yet")
        self.export = button("Export…", self._ask_export, tip="The list as one table, or as a report")
        self.open = button("Open", self._open, tip="Show the selected record in Analyse")
        self.note = button("Note…", self._ask_note, tip="Keep a note on the selected record")
        self.combine = button("Combine", self._combine, tip="One fit over the selected records")
        self.compare = button("Compare", self._compare, tip="What changed from the earlier ones to the last")
        self.trends = TrendCard(columns=4)
        use = button(carrying.TITLE, self._use, tip=carrying.TIP)
        self.combined = CombinedView(
            [use, button("Report…", lambda: self._ask_save(self.combined.result, "combined"))]
        )
        self.compared = ComparedView(
            [self.after, button("Report…", lambda: self._ask_save(self.compared.result, "compared"))]
        )
        self._lay_out()
        self.list.itemSelectionChanged.connect(self._show_state)
        self.list.itemDoubleClicked.connect(lambda: self._open())
        self.model.currentIndexChanged.connect(lambda: self.refresh())
        self.after.activated.connect(lambda index: self._compare_at(self._compared, index + 1))
        self.working.progressed.connect(self._show_progress)
        self._show_state()

    def _lay_out(self) -> None:
        self.list.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.list.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.list.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.progress.setFixedWidth(140)
        self.tag = label("Simulated data", "tag")
        self.tag.hide()
        bar = row(self.tag, self.title, button("Folder…", self._ask_folder), self.identify, self.export)
        bar.setStretch(1, 1)
        tools = (
            self.progress,
            self.cancel_button,
            self.model,
            self.open,
            self.note,
            self.combine,
            self.compare,
        )
        records = Card("Records", self.list, tools=tools)
        records.heading.insertWidget(1, self.hint, 100)
        self.tabs = QTabWidget()
        for title, view in (
            ("Trends", self.trends),
            ("Combined", self.combined),
            ("Compared", self.compared),
        ):
            self.tabs.setTabEnabled(self.tabs.addTab(view, title), view is self.trends)
        body = split("campaign", Qt.Orientation.Vertical, (records, 37), (self.tabs, 63))
        self.setLayout(layout := column(bar, body, self.banner, margin=GAP))
        layout.setStretch(1, 1)

    @property
    def folder(self) -> Path:
        """The one on show."""
        return self._folder or preferences.records_folder()

    def open_folder(self, folder: Path) -> None:
        """Show the records in a folder."""
        self.cancel()
        self._folder = folder.absolute()
        self.refresh()

    def refresh(self) -> None:
        """Read the folder again, as runs and analyses may have been added."""
        self.title.setText(str(self.folder))
        self.listing.start(
            partial(work.listing, self.folder, self._rig(), False),
            self._show_campaign,
            partial(dialogs.show_error, self, "The folder was not read"),
        )

    def _rig(self) -> Rig | None:
        return self._document.rig if self.model.currentIndex() else None

    def _ask_folder(self) -> None:
        dialogs.choose_folder(self, "Folder of records", self.open_folder)

    def _show_campaign(self, campaign: Campaign) -> None:
        before = [each.path for each in self.campaign.entries] if self.campaign else []
        paths, selected = [each.path for each in campaign.entries], self._paths(self._selected())
        if paths[: len(before)] != before:  # the results below name records by their numbers
            for view in (self.combined, self.compared):
                self.tabs.setTabEnabled(self.tabs.indexOf(view), False)
        self.campaign, table = campaign, campaign_table(campaign)
        rows = [[str(number), *cells] for number, cells in enumerate(table.rows, 1)]
        self.list.clearSelection()
        self.list.show_table(Table("", ["", *table.headers], "", rows), whole=False)
        self.list.setMaximumHeight(_TALLEST)
        flags = QItemSelectionModel.SelectionFlag.Select | QItemSelectionModel.SelectionFlag.Rows
        for index, entry in enumerate(campaign.entries):
            said = [entry.problem, *entry.run_notes, *(each.message for each in entry.warnings)]
            for place, tip in ((1, entry.rig), (len(table.headers), "\n\n".join(filter(None, said)))):
                if item := self.list.item(index, place):
                    item.setToolTip(tooltip(tip))
            if entry.path in selected:
                self.list.selectionModel().select(self.list.model().index(index, 0), flags)
        if len(paths) > len(before):
            self.list.scrollToBottom()
        self.tag.setVisible(campaign.simulated)
        mark_simulated(self, campaign.simulated)
        self._show_state()

    def _selected(self) -> list[int]:
        return sorted(index.row() for index in self.list.selectionModel().selectedRows())

    def _paths(self, rows: Sequence[int]) -> list[Path]:
        return [self.campaign.entries[index].path for index in rows] if self.campaign else []

    def _show_state(self) -> None:
        entries, rows = self.campaign.entries if self.campaign else (), self._selected()
        idle = not self.working.is_busy
        self.identify.setEnabled(idle and any(each.parameters is None for each in entries))
        self.export.setEnabled(bool(entries))
        for each in (self.open, self.note):
            each.setEnabled(len(rows) == 1)
        for each in (self.combine, self.compare):
            each.setEnabled(idle and len(rows) > 1)
        self.progress.setVisible(not idle)
        self.cancel_button.setVisible(not idle)
        if idle:
            advice = "Select several with Ctrl or Shift, to combine or compare them."
            self.hint.setText(
                advice if entries else "This folder has none yet." if self.campaign else "Reading…"
            )
        rows = [index for index in rows if index < len(entries)]
        shown = rows if len(rows) > 1 else range(len(entries))
        part = Campaign(self.folder, tuple(entries[index] for index in shown))
        self.trends.show_result(part, [index + 1 for index in shown])

    def _show_progress(self, stage: str, fraction: float) -> None:
        self.hint.setText(f"{sentence(stage)}…")
        self.progress.setValue(round(100 * fraction))

    def _work(self, job: Callable[[Progress], Any], done: Callable[[Any], object], verb: str) -> None:
        def ended(then: Callable[[Any], object], outcome: object) -> None:
            then(outcome)
            self._show_state()
            self.refresh()

        if self.model.currentIndex() and self._document.problem:
            refuse_mistake(self, f"Nothing was {verb}", self._document)
            return
        failed = partial(dialogs.show_error, self, f"Nothing was {verb}")
        self.working.start(job, partial(ended, done), partial(ended, failed))
        self._show_state()
        self._show_progress("starting", 0.0)

    def cancel(self) -> None:
        """Give up the work under way."""
        self.working.cancel()
        self._show_state()

    def _identify(self) -> None:
        self._work(partial(work.listing, self.folder, self._rig(), True), self._show_campaign, "identified")

    def _open(self) -> None:
        for path in self._paths(self._selected())[:1]:
            self.open_asked.emit(path)

    def _ask_note(self) -> None:
        assert self.campaign
        entry = self.campaign.entries[self._selected()[0]]

        def take(text: str) -> str:
            from labid.analysis.campaign import set_note

            try:
                set_note(entry.path, text)
            except dialogs.EXPECTED_ERRORS as error:
                return str(error)
            self.refresh()
            return ""

        dialogs.ask_text(self, "Note", f"A note on {entry.path.name}:", "Note", take, initial=entry.note)

    def _bring_up(self, view: QWidget) -> None:
        self.tabs.setTabEnabled(self.tabs.indexOf(view), True)
        self.tabs.setCurrentWidget(view)

    def _combine(self) -> None:
        rows = self._selected()

        def done(result: Combination) -> None:
            self.combined.show_result(result, [index + 1 for index in rows])
            self._bring_up(self.combined)

        self._work(partial(work.combining, self._paths(rows), self._rig()), done, "combined")

    def _compare(self) -> None:
        rows = self._selected()
        self._compare_at(rows, len(rows) - 1)

    def _compare_at(self, rows: list[int], first_after: int) -> None:
        """Compare the records in these rows, of which so many are from before."""
        before, after = rows[:first_after], rows[first_after:]

        def done(result: Comparison) -> None:
            self._compared = rows
            self.after.clear()
            self.after.addItems([f"After: from {index + 1} on" for index in rows[1:]])
            self.after.setCurrentIndex(first_after - 1)
            self.after.setVisible(len(rows) > 2)
            self.compared.show_result(result, f"From {_numbered(before)} to {_numbered(after)}")
            self._bring_up(self.compared)

        self._work(
            partial(work.comparing, self._paths(before), self._paths(after), self._rig()), done, "compared"
        )

    def _use(self) -> None:
        result: Result | None = self.combined.result
        if result is not None:
            carrying.ask_to_use(self, result, self._document, self._files, self.carried.emit)

    def _ask_export(self) -> None:
        self._ask_save(self.campaign, "campaign", {"csv": _KINDS["csv"]} | _KINDS)

    def _ask_save(
        self, result: Campaign | Combination | Comparison | None, name: str, kinds: dict[str, str] = _KINDS
    ) -> None:
        if result is not None:
            start = partial(save, self.banner, partial(work.writing, result))
            dialogs.choose_target(self, "Save", name, kinds, start)


def _numbered(rows: Sequence[int]) -> str:
    if len(rows) > 3 and rows[-1] - rows[0] == len(rows) - 1:
        return f"records {rows[0] + 1}–{rows[-1] + 1}"
    return f"{plural('record', len(rows))} {listed([str(index + 1) for index in rows])}"
