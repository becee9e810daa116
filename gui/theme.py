"""The light and dark themes. Widgets name a colour by its role and look it up when they draw."""

from pathlib import Path
from string import Template

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QIcon, QPalette
from PySide6.QtWidgets import QApplication

THEMES = ("system", "light", "dark")

_FOLDER = Path(__file__).parent

# role: (light, dark)
_COLOURS = {
    "window": ("#eef1f5", "#12161c"),
    "panel": ("#ffffff", "#1b2129"),
    "field": ("#ffffff", "#232b35"),
    "border": ("#dbe0e8", "#2c3541"),
    "outline": ("#c2cad6", "#3e4a59"),
    "grid": ("#e9edf2", "#272f3a"),
    "text": ("#1a2230", "#e4e9f0"),
    "muted": ("#586476", "#9ba8b9"),
    "faint": ("#98a2b1", "#66748a"),
    "accent": ("#1a5fc8", "#6aaeff"),
    "selection": ("#e4eefc", "#1f3350"),
    "good": ("#15803d", "#45c07a"),
    "warning": ("#a15c00", "#f0b23e"),
    "warning_ground": ("#fff6e0", "#332a15"),
    "danger": ("#c81e1e", "#ff6b6b"),
    "danger_ground": ("#fdecec", "#3a1e22"),
    "measured": ("#3c7fd9", "#5aa5ff"),
    "beneath": ("#a6c8f5", "#35639f"),  # a measurement, under the model's line
    "model": ("#d4530a", "#ffa94d"),
    "third": ("#0b8f6b", "#3fd0a4"),
    "purple": ("#a349a8", "#dc8be0"),
    "olive": ("#8a7500", "#e0d060"),
    "cyan": ("#0aa0c0", "#55dcf0"),
    "pink": ("#e0508c", "#ff8fb5"),
    "brown": ("#7a4a28", "#c09a78"),
}
SERIES = ("measured", "model", "third", "purple", "olive", "cyan", "pink", "brown", "text", "faint")

_dark = False


def is_dark() -> bool:
    """Whether the dark theme is in use."""
    return _dark


def colour(role: str, alpha: int = 255) -> QColor:
    """The colour of a role in the theme in use."""
    found = QColor(_COLOURS[role][_dark])
    found.setAlpha(alpha)
    return found


def icon(name: str) -> QIcon:
    """One of the icons, which suit both themes."""
    return QIcon(str(_FOLDER / "icons" / f"{name}.svg"))


def apply_theme(name: str) -> None:
    """Restyle the whole application as one of `THEMES`."""
    global _dark
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    system_is_dark = application.styleHints().colorScheme() == Qt.ColorScheme.Dark
    _dark = name == "dark" or (name == "system" and system_is_dark)
    words = {role: pair[_dark] for role, pair in _COLOURS.items()} | {"icons": (_FOLDER / "icons").as_posix()}
    sheet = Template((_FOLDER / "style.qss").read_text("utf-8")).substitute(words)
    if sheet == application.styleSheet():
        return
    if not application.styleSheet():
        application.setStyle("Fusion")
    application.setStyleSheet("")  # replacing a sheet outright takes Qt three times as long
    application.setPalette(_palette())
    application.setStyleSheet(sheet)


def _palette() -> QPalette:
    role = QPalette.ColorRole
    palette = QPalette(colour("field"), colour("window"))
    for target, source in {
        role.Base: "field",
        role.AlternateBase: "window",
        role.Highlight: "accent",
        role.HighlightedText: "panel",
        role.Link: "accent",
        role.PlaceholderText: "faint",
    }.items():
        palette.setColor(target, colour(source))
    for target in (role.Text, role.WindowText, role.ButtonText):
        palette.setColor(target, colour("text"))
        palette.setColor(QPalette.ColorGroup.Disabled, target, colour("faint"))
    return palette
