"""Save a report on a table."""

from functools import partial
from pathlib import Path
from typing import Any

from gui import dialogs
from gui.banners import Banner
from gui.saving import save


def _write(subject: Any, path: Path) -> None:
    from labid.report.table import write_table_report

    write_table_report(subject, path, overwrite=True)


def ask_report(banner: Banner, subject: object, name: str) -> None:
    """Ask where, and write it in the background. `subject` is as for `write_table_report`."""
    start = partial(save, banner, partial(_write, subject))
    dialogs.choose_target(banner, "Save the report", name, {"html": "Web page"}, start)
