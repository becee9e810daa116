"""The Campaign page: the records of a folder, and what they say together."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QItemSelectionModel, Qt, Signal
from PySide6.QtWidgets import QAbstractItemView, QProgressBar, QTabWidget, QWidget

from gui import dialogs, preferences
from gui.banners import Banner
from gui.campaign import work
from gui.campaign.charts import TrendCard
from gui.campaign.choosing import ChoosingDialog
from gui.campaign.views import CombinedView, ComparedView
from gui.grid import Grid
from gui.jobs import Latest
from gui.plots.chart import mark_simulated
from gui.saving import save
from gui.setup import carrying
from gui.setup.document import RigDocument
from gui.setup.files import RigFiles, refuse_mistake
from gui.shelf import Made, Shelf
from gui.text import tooltip
from gui.widgets import GAP, Card, Choice, ElidedLabel, button, column, label, row, split
from labid.campaign_results import Campaign, Combination, Comparison, Result
from labid.campaign_tables import campaign_table
from labid.rig import Rig
from labid.tables import Table
from labid.types import Progress
from labid.words import listed, plural, sentence

if TYPE_CHECKING:
    from labid.saved.results import Kind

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
        self._compared: list[Path] = []
        self.listing, self.working, self._reading = Latest(self), Latest(self), Latest(self)
        self.banner, self.list, self.title = Banner(closable=True), Grid(), ElidedLabel("heading")
        self.hint, self.progress = ElidedLabel("muted"), QProgressBar(textVisible=False, maximum=100)
        self.model = Choice(["Each record's own rig", "The rig in Set-up"])
        self.model.setMinimumContentsLength(18)
        self.model.setToolTip(
            tooltip("The model for the list, Combine and Compare. Other programs' files need the second")
        )
        self.after = Choice()
        self.after.setMinimumContentsLength(14)
        self.cancel_button = button("Cancel", self.cancel)
        self.identify = button("Identify the rest", self._identify, tip="Those that have no result yet")
        self.export = button("Export…", self._ask_export, tip="The list as one table, or as a report")
        self.open = button("Open", self._open, tip="Show the selected record in Analyse")
        self.note = button("Note…", self._ask_note, tip="Keep a note on the selected record")
        self.choose = button("Analysis…", self._ask_choice, tip="Choose which of its analyses counts")
        self.combine = button("Combine", self._combine, tip="One fit over the selected records")
        self.compare = button("Compare", self._compare, tip="What changed from the earlier ones to the last")
        self.trends = TrendCard(columns=4)
        use = button(carrying.TITLE, self._use, tip=carrying.TIP)
        self.combined = CombinedView(
            self._shelf("combinations"),
            [use, button("Report…", lambda: self._ask_save(self.combined.result, "combined"))],
        )
        self.compared = ComparedView(
            self._shelf("comparisons"),
            [self.after, button("Report…", lambda: self._ask_save(self.compared.result, "compared"))],
        )
        self._lay_out()
        self.list.itemSelectionChanged.connect(self._show_state)
        self.list.itemDoubleClicked.connect(lambda: self._open())
        self.model.currentIndexChanged.connect(lambda: self.refresh())
        self.after.activated.connect(lambda index: self._compare_at(self._compared, index + 1))
        for view in (self.combined, self.compared):
            view.shelf.emptied.connect(partial(self._show_nothing, view))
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
            self.choose,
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
        for view in (self.combined, self.compared):
            if paths[: len(before)] != before:  # the results name records by their numbers
                view.shelf.clear()
                self._show_nothing(view)
            view.shelf.look_beside(paths)
        self.campaign, table = campaign, campaign_table(campaign)
        rows = [[str(number), *cells] for number, cells in enumerate(table.rows, 1)]
        self.list.clearSelection()
        self.list.show_table(Table("", ["", *table.headers], "", rows), whole=False)
        self.list.setMaximumHeight(_TALLEST)
        flags = QItemSelectionModel.SelectionFlag.Select | QItemSelectionModel.SelectionFlag.Rows
        for index, entry in enumerate(campaign.entries):
            said = [entry.problem, *entry.run_notes, *(each.message for each in entry.warnings)]
            last, remarks = len(table.headers), "\n\n".join(filter(None, said))
            for place, tip in ((1, entry.rig), (last - 1, entry.analysis_name), (last, remarks)):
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
        self.choose.setEnabled(len(rows) == 1 and entries[rows[0]].analyses > 0)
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
        self._reading.cancel()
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
            from labid.saved.notes import set_note

            try:
                set_note(entry.path, text)
            except dialogs.EXPECTED_ERRORS as error:
                return str(error)
            self.refresh()
            return ""

        dialogs.ask_text(self, "Note", f"A note on {entry.path.name}:", "Note", take, initial=entry.note_line)

    def _ask_choice(self) -> None:
        (path,) = self._paths(self._selected())

        def ask(saved: Any) -> None:
            dialog = ChoosingDialog(self, path, saved)
            dialog.accepted.connect(self.refresh)
            dialog.open()

        failed = partial(dialogs.show_error, self, "The analyses were not read")
        self._reading.start(partial(work.analyses_of, path), ask, failed)

    def _rows(self, paths: Sequence[Path]) -> list[int]:
        """Where records are in the list; -1 for one that it does not show just now."""
        every = [each.path for each in self.campaign.entries] if self.campaign else []
        return [every.index(path) if path in every else -1 for path in paths]

    def _title(self, groups: Sequence[Sequence[Path]]) -> str:
        names = [
            listed([path.name for path in group]) if -1 in (rows := self._rows(group)) else _numbered(rows)
            for group in groups
        ]
        return sentence(names[0]) if len(names) == 1 else "From {} to {}".format(*names)

    def _shelf(self, kind: "Kind") -> Shelf:
        shelf = Shelf(kind, work.loading, lambda kept: self._title(kept.groups))
        shelf.loaded.connect(lambda kept, result: self._show_result(kept.groups, result))
        return shelf

    def _show_nothing(self, view: CombinedView | ComparedView) -> None:
        view.result = None
        view.show_nothing()
        self.tabs.setTabEnabled(self.tabs.indexOf(view), not view.shelf.is_empty)

    def _show_result(self, groups: Sequence[Sequence[Path]], result: Combination | Comparison) -> None:
        paths = [path for group in groups for path in group]
        numbers = [index + 1 for index in self._rows(paths)]
        if isinstance(result, Combination):
            self.combined.show_result(result, numbers)
        else:
            self._compared = paths
            self.after.clear()
            self.after.addItems([f"After: from {number} on" for number in numbers[1:]])
            self.after.setCurrentIndex(len(groups[0]) - 1)
            self.after.setVisible(len(paths) > 2)
            self.compared.show_result(result, self._title(groups))
        view = self.combined if isinstance(result, Combination) else self.compared
        self.tabs.setTabEnabled(self.tabs.indexOf(view), True)

    def _made(self, view: CombinedView | ComparedView, groups: list[list[Path]], outcome: Made) -> None:
        result, kept, trouble = outcome
        view.shelf.add(kept, trouble)
        self._show_result(groups, result)
        self.tabs.setCurrentWidget(view)

    def _combine(self) -> None:
        paths = self._paths(self._selected())
        done = partial(self._made, self.combined, [paths])
        self._work(partial(work.combining, paths, self._rig()), done, "combined")

    def _compare(self) -> None:
        paths = self._paths(self._selected())
        self._compare_at(paths, len(paths) - 1)

    def _compare_at(self, paths: list[Path], first_after: int) -> None:
        """Compare these records, of which so many are from before."""
        before, after = paths[:first_after], paths[first_after:]
        done = partial(self._made, self.compared, [before, after])
        self._work(partial(work.comparing, before, after, self._rig()), done, "compared")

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
