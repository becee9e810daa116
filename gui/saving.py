"""Write a result in the background, and say so in a page's banner."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices

from gui import dialogs
from gui.banners import Banner
from gui.jobs import Job
from gui.widgets import button


def save(banner: Banner, write: Callable[[Path], None], path: Path, *, offer_file: bool = True) -> None:
    """Call `write` as a job. The banner then offers to open the file, or else to show its folder."""

    def written(_: object) -> None:
        text, target = ("Open it", path) if offer_file else ("Show the folder", path.parent)
        address = QUrl.fromLocalFile(str(target))
        banner.say(f"Saved {path}", "info", button(text, lambda: QDesktopServices.openUrl(address)))

    def failed(error: BaseException) -> None:
        banner.hide()
        dialogs.show_error(banner, "Nothing was saved", error)

    banner.say(f"Writing {path}…")
    Job(banner, lambda _: write(path), written, failed, writes=True)
