"""Write a result in the background, and say so in a page's banner."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices

from gui import dialogs
from gui.banners import Banner
from gui.jobs import Job
from gui.widgets import button
from labid.modal_results import Update
from labid.results import Identification, Notice

MODEL_KINDS = {"mat": "MATLAB file", "npz": "NumPy file", "py": "OpenSeesPy script"}


def save(
    banner: Banner, write: Callable[[Path], Sequence[Notice] | None], path: Path, *, offer_file: bool = True
) -> None:
    """Call `write` as a job. The banner then offers to open the file, or else to show its folder.

    `write` may return warnings about the file.
    """

    def written(notices: Sequence[Notice] | None) -> None:
        text, target = ("Open it", path) if offer_file else ("Show the folder", path.parent)
        address = QUrl.fromLocalFile(str(target))
        lines = [f"Saved {path}", *(each.message for each in notices or ())]
        banner.say(
            "\n".join(lines),
            "caution" if notices else "info",
            button(text, lambda: QDesktopServices.openUrl(address)),
        )

    def failed(error: BaseException) -> None:
        banner.hide()
        dialogs.show_error(banner, "Nothing was saved", error)

    banner.say(f"Writing {path}…")
    Job(banner, lambda _: write(path), written, failed, writes=True)


def write_model(result: Identification | Update, path: Path) -> list[Notice]:
    """The user has agreed to any replacement."""
    from labid.analysis.exports import export_model

    return export_model(result, path, overwrite=True)
