"""Messages, questions and file choosers. None waits for its answer: each takes what to do next."""

import re
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QLineEdit, QMessageBox, QWidget

from daq.device import DeviceError
from gui import preferences
from gui.guide import locate, way_to, window_words
from gui.widgets import Dialog, button, column, default_button, label, row
from labid.errors import LabidError
from labid.rig.schema import Location
from labid.words import sentence

EXPECTED_ERRORS = (LabidError, DeviceError, OSError)


def _box(parent: QWidget, icon: QMessageBox.Icon, title: str, text: str) -> QMessageBox:
    box = QMessageBox(parent.window())
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.setOption(QMessageBox.Option.DontUseNativeDialog)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setIcon(icon)
    box.setWindowTitle(title)
    box.setText(text)
    return box


def tell(
    parent: QWidget,
    title: str,
    text: str,
    details: str = "",
    icon: QMessageBox.Icon = QMessageBox.Icon.Warning,
    *,
    field: Location | None = None,
) -> None:
    """Show a message, with a way to the `field` that it is about. Never modal: Stop stays in reach."""
    if any(box.isVisible() and box.text() == text for box in parent.window().findChildren(QMessageBox)):
        return
    box = _box(parent, icon, title, text)
    box.setDetailedText(details)
    for name, go in way_to(parent, field).items():
        box.addButton(name, QMessageBox.ButtonRole.AcceptRole).clicked.connect(lambda *_, go=go: go())
    box.setEscapeButton(box.addButton(QMessageBox.StandardButton.Ok))
    box.setWindowModality(Qt.WindowModality.NonModal)
    box.show()


def refuse(parent: QWidget, title: str, reasons: str, field: Location | None = None) -> None:
    """Show labid's reasons, one to a line, in the window's words."""
    if re.match(r".*, line \d+: ", reasons):  # they are about a file's text, and its syntax
        tell(parent, title, f"{title}.\n\n{reasons}")
        return
    lines = [_capital(line) for line in window_words(reasons).splitlines() if line]
    tell(parent, title, "\n\n".join([f"{title}.", *lines]), field=field or locate(reasons))


def _capital(line: str) -> str:
    """A line as a sentence, unless it starts with a path or a name."""
    return sentence(line) if re.match(r"(?!storey |channel )[a-z]+ ", line) else line


def show_error(parent: QWidget, title: str, error: BaseException) -> None:
    """Show an error in its own words; an unforeseen one keeps its traceback behind a button."""
    if isinstance(error, EXPECTED_ERRORS):
        refuse(parent, title, str(error))
    else:
        text = f"{title}.\n\nThis is a fault in labid ({type(error).__name__}). The details say where."
        tell(parent, title, text, "".join(traceback.format_exception(error)))


def ask(parent: QWidget, title: str, text: str, answers: Mapping[str, Callable[[], object]]) -> None:
    """Ask a question, with a button for each answer and Cancel as the default."""
    box = _box(parent, QMessageBox.Icon.Question, title, text)
    actions = {box.addButton(name, QMessageBox.ButtonRole.AcceptRole): act for name, act in answers.items()}
    box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))

    def answered() -> None:
        for choice, act in actions.items():
            if choice is box.clickedButton():
                act()

    box.finished.connect(answered)
    box.open()


def ask_text(
    parent: QWidget, title: str, text: str, name: str, take: Callable[[str], str], *, initial: str = ""
) -> None:
    """Ask for a line of text. `take` returns "" if it took it, or else what to type instead."""
    dialog, box, complaint = Dialog(parent.window(), title), QLineEdit(initial), label(role="warning")

    def answered() -> None:
        complaint.setText(take(box.text().strip()))
        if not complaint.text():
            dialog.accept()

    commands = row(None, button("Cancel", dialog.reject), default_button("OK", answered))
    dialog.setLayout(column(label(text, wrap=True), row(label(name), box), complaint, commands, margin=14))
    dialog.setMinimumWidth(380)
    box.selectAll()
    dialog.open()


def _chooser(parent: QWidget, title: str, kinds: str, then: Callable[[list[Path]], object]) -> QFileDialog:
    dialog = QFileDialog(parent.window(), title, str(preferences.last_folder()), kinds)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)

    def chosen() -> None:
        paths = [Path(name) for name in dialog.selectedFiles()]
        preferences.store("last_folder", str(paths[0].parent))
        then(paths)

    dialog.accepted.connect(chosen)
    return dialog


def choose_files(
    parent: QWidget, title: str, kinds: str, then: Callable[[list[Path]], object], *, several: bool = False
) -> None:
    """Ask for files to read."""
    dialog = _chooser(parent, title, kinds, then)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFiles if several else QFileDialog.FileMode.ExistingFile)
    dialog.open()


def choose_folder(parent: QWidget, title: str, then: Callable[[Path], object]) -> None:
    """Ask for a folder."""
    dialog = _chooser(parent, title, "", lambda paths: then(paths[0]))
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.open()


def choose_target(
    parent: QWidget, title: str, name: str, kinds: Mapping[str, str], then: Callable[[Path], object]
) -> None:
    """Ask where to write; `kinds` maps suffixes to their names. Replacing a file needs the user's consent."""
    suffixes = {f"{kind} (*.{suffix})": suffix for suffix, kind in kinds.items()}

    def chosen(paths: list[Path]) -> None:
        path = paths[0]
        if path.suffix[1:].lower() in kinds:
            then(path)
            return
        # The chooser asked about the name as typed, not about this one.
        path = path.with_name(f"{path.name}.{dialog.defaultSuffix()}")
        if path.exists():
            ask(parent, title, f"{path} already exists.", {"Replace": lambda: then(path)})
        else:
            then(path)

    dialog = _chooser(parent, title, ";;".join(suffixes), chosen)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(next(iter(kinds)))
    dialog.filterSelected.connect(lambda kind: dialog.setDefaultSuffix(suffixes[kind]))
    dialog.selectFile(name)
    dialog.open()
