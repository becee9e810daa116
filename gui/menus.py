"""The menu bar."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu, QMessageBox

from gui import dialogs, preferences
from gui.bars import PAGES
from gui.setup.files import RigFiles
from gui.text import menu_text
from gui.theme import THEMES, apply_theme
from labid._version import __version__
from labid.rig import PRESETS
from labid.words import sentence

_STEPS = """1. Set-up: describe the frame with New, or take a preset. Choose the device and the drive.

2. Start: labid measures the noise at rest, shakes the frame, records it, and identifies it as it runs. \
Stop or Esc ramps the table down.

3. Analyse: the refined result, other filters, the replay, the report and exports. Records from other \
programs open here too.

4. Campaign: all the records of a folder. Combine repeats, and compare before and after.

Rest the pointer on a setting to read what it means."""


@dataclass(frozen=True)
class Commands:
    """What the menus can ask of the window."""

    ask_open: Callable[[], object]
    open: Callable[[list[Path]], object]
    ask_update: Callable[[], object]
    ask_folder: Callable[[], object]
    start: Callable[[], object]
    ask_series: Callable[[], object]
    tune: Callable[[], object]
    stop: Callable[[], object]
    show_page: Callable[[str], object]
    step: Callable[[int], object]  # -1 undoes an edit of the rig, and 1 redoes it


def build_menus(window: QMainWindow, rigs: RigFiles, commands: Commands) -> list[QAction]:
    """Fill the menu bar, and return the commands that must wait while a run is under way."""
    bar, keys = window.menuBar(), QKeySequence.StandardKey
    files = bar.addMenu("&File")
    files.addAction("&New rig…", keys.New, lambda: rigs.ask_new(partial(commands.show_page, "Set-up")))
    files.addAction("&Open…", keys.Open, commands.ask_open)
    recent = files.addMenu("Open &recent")
    recent.setObjectName("recent")
    recent.aboutToShow.connect(partial(_list_recent, commands, recent))
    presets = files.addMenu("&Presets")
    for name in PRESETS:
        presets.addAction(sentence(name), partial(rigs.open, name))
    files.addAction("&Update from modes or responses…", commands.ask_update)
    files.addSeparator()
    files.addAction("&Save the rig", keys.Save, lambda: rigs.save())
    files.addAction("Save the rig &as…", QKeySequence("Ctrl+Shift+S"), lambda: rigs.save_as())
    files.addSeparator()
    files.addAction("&Folder for new records…", commands.ask_folder)
    waiting = files.actions()
    files.addSeparator()
    files.addAction("&Quit", QKeySequence("Ctrl+Q"), window.close)

    edit = bar.addMenu("&Edit")
    waiting.append(edit.addAction("&Undo in the rig", keys.Undo, partial(commands.step, -1)))
    waiting.append(edit.addAction("&Redo", keys.Redo, partial(commands.step, 1)))

    run = bar.addMenu("&Run")
    waiting.append(run.addAction("&Start", QKeySequence("F5"), commands.start))
    waiting.append(run.addAction("S&eries…", commands.ask_series))
    waiting.append(run.addAction("T&une the table…", commands.tune))
    run.addAction("S&top\tEsc", commands.stop)

    view = bar.addMenu("&View")
    for number, page in enumerate(PAGES, 1):
        waiting.append(
            view.addAction(page, QKeySequence(f"Ctrl+{number}"), partial(commands.show_page, page))
        )
    view.addSeparator()
    themes = QActionGroup(view)
    for theme in THEMES:
        action = view.addAction(f"{sentence(theme)} theme", partial(_choose_theme, theme))
        action.setCheckable(True)
        action.setChecked(theme == preferences.recall("theme", "system"))
        waiting.append(themes.addAction(action))  # restyling holds up every thread

    about = f"labid {__version__}\n\nIdentifies the stiffness and damping of a structure on a shake table."
    guide, icon = bar.addMenu("&Help"), QMessageBox.Icon.NoIcon
    guide.addAction(
        "&First steps", QKeySequence("F1"), lambda: dialogs.tell(window, "First steps", _STEPS, icon=icon)
    )
    guide.addAction("&About labid", lambda: dialogs.tell(window, "About labid", about, icon=icon))
    return waiting


def _list_recent(commands: Commands, menu: QMenu) -> None:
    menu.clear()
    for path in preferences.recent_files():
        menu.addAction(menu_text(str(path)), partial(commands.open, [path]))
    if menu.isEmpty():
        menu.addAction("Nothing yet").setEnabled(False)


def _choose_theme(theme: str) -> None:
    preferences.store("theme", theme)
    apply_theme(theme)
