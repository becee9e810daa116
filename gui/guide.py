"""labid's messages name options and keys. Here they come to name the window's fields, and lead to them."""

import re
from collections.abc import Callable
from functools import cache, partial

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from labid.results import Notice
from labid.rig import Rig
from labid.rig.channels import Channel
from labid.rig.declarations import tables_in
from labid.rig.schema import Location
from labid.words import sentence

SECTIONS = {
    "storeys": "Structure",
    "matrices": "Structure",
    "structure": "Structure",
    "unknowns": "Structure",
    "channels": "Channels",
    "daq": "Device",
    "excitation": "Drive",
    "table": "Table",
    "filter": "Filter",
    "simulation": "Simulation",
}
_TITLES = {
    "iepe": "IEPE",
    "dof": "Degree of freedom",
    "std": "Prior std",
    "mean": "Prior mean",
    "high_pass": "High-pass",
    "low_pass": "Low-pass",
    "low_pass_order": "Low-pass order",
    "pre_trigger": "Pre-trigger",
}
_TABLES = "|".join(SECTIONS)
_UNIT = r'--unit "?[^=\n]+=([^\s,;)"]+)"?'
_VALUE = r'(?P<value>true|false|-?\d+(\.\d+)?|"[\w-]+")'
_BARE_KEY = r"(?<![^\s(])[a-z]+(?:_[a-z]+)+(?=[\s,;:)]|\.?$|\.\s)"  # in quotes or a path, it is the user's
_OPTIONS = {
    r"with --from and --to|\(--from, --to\)": "under Time",
    r"with --level": "in Series",
    r"run labid tune": "press Tune under Table",
    r"with --channel|with --wanted": "under Wanted motion",
    r"and give that with --parameters": "and choose that under Drive",
    r"use labid update": "use Update in the File menu",
    r"give --decibels": "tick the box for dB",
    r"(?<=is which )with --map \S+=.*": "on the left",
    r"use --track": "tick Track",
    r"with --rig": "in Set-up",
    r"([Gg]ive) --rate": r"\1 the Sample rate",
    r"with --rate": "under Sample rate",
    r'(?:with|as in) --map(?: "[^"]+=[^"]+"| \S+=[^\s,;)]+)?': "under Column in Match columns",
    r"\(--map CHANNEL=COLUMN": "(Column",
    rf"(?:with|as in) {_UNIT} or {_UNIT}": r"under Unit: \1 or \2",
    rf"(?:with|as in) {_UNIT}": r"under Unit, as in \1",
    r"--part (\w+)": r"Part \1",
    r"--align starts": "Join by first samples",
    r"--align motion": "Join by shared motion",
    r"--align stamps": "Join by time stamps",
    r"--wrapped": "One series ticked",
    r"--no-wrapped": "One series unticked",
    r"--objective simulation": "Refine by replay error",
    r"--objective prediction": "Refine by prediction error",
    r"--(map|unit|rate|track|rig|part|align|objective)": r"the \1 setting",
    r"\{ value = ([^\s,]+), std = (\S+) \}": r"\1 +- \2",
    r"Run labid diagnose": "Press Diagnose",
    r"`labid devices`": "Search for devices",
    r"(?:to|in|out of) the rig file": "in Set-up",
    r"the rig file": "the set-up",
    r"write \[low, high\]": "give both ends",
    r"write SI numbers bare": "type numbers with no unit and a decimal point",
}
_LEADING_WORDS = ("sensitivity", "terminal", "limit", "gain", "delay", "iepe", "wiring")


def title_of(key: str) -> str:
    """A key of the rig file as the forms show it."""
    return _TITLES.get(key, sentence(key.replace("_", " ")))


@cache
def _homes() -> dict[str, list[str]]:
    """The tables at the top of a rig file that have each key."""
    homes: dict[str, list[str]] = {}
    for name, field in Rig.model_fields.items():
        for table in tables_in(field.annotation):
            for key in table.model_fields:
                homes.setdefault(key, []).append(name)
    return homes


def _title_in(table: str, word: str) -> str:
    return title_of(word) if table in _homes().get(word, ()) else word


def _assignment(found: re.Match[str]) -> str:
    verb, key, value = found["verb"] or "", found["key"], found["value"].strip('"')
    if key not in _homes() or (not verb and key in ("mean", "std")):
        return found[0]
    if value in ("true", "false"):
        ticked = (value == "true") != (verb == "remove ")
        tick = "tick" if ticked else "untick"
        return f"{tick} {title_of(key)}" if verb else f"{title_of(key)} {tick}ed"
    return f"set {title_of(key)} to {value}" if verb else f"{title_of(key)} at {value}"


def window_words(message: object) -> str:
    """A message of labid's, naming the window's controls in place of options and keys."""
    text = str(message)
    for pattern, words in _OPTIONS.items():
        text = re.sub(rf"(?<![^\s(])(?:{pattern})(?![\w-]|\.\w)", words, text)
    rules: dict[str, Callable[[re.Match[str]], str]] = {
        rf"(?<![^\s(])(?P<verb>set |give |add |remove )?(?P<key>\w+) = {_VALUE}": _assignment,
        rf"(?<!\S)(\w+) (?:in|under) \[({_TABLES})\]": lambda found: (
            f"{_title_in(found[2], found[1])} under {SECTIONS[found[2]]}"
        ),
        rf"(?m)^\[?({_TABLES})[,\]] (\w+):": lambda found: (
            f"{SECTIONS[found[1]]}, {_title_in(found[1], found[2])}:"
        ),
        rf"(?m)^({_TABLES})(?=:)|(?<!\S)\[({_TABLES})\]": lambda found: SECTIONS[found[1] or found[2]],
        _BARE_KEY: lambda found: title_of(found[0]) if found[0] in _homes() else found[0],
    }
    for pattern, replace in rules.items():
        text = re.sub(pattern, replace, text)
    return text


def warning_text(warning: Notice) -> str:
    """A warning in the window's words, led by its code."""
    return f"{sentence(warning.code.replace('-', ' '))}: {window_words(warning.message)}"


def locate(message: object, subject: str = "") -> Location | None:
    """The first field that a message asks the user to change. `subject` is the channel that it concerns.

    A channel's name may stand for its index.
    """
    for line in str(message).splitlines():
        cause, _, remedy = line.partition("; ")
        words = re.findall(r"\w+", f"{remedy} {cause}".lower())
        if found := re.search(rf"(\w+) (?:in|under) \[({_TABLES})\]", line):
            return (found[2], found[1]) if found[2] in _homes().get(found[1], ()) else (found[2],)
        if found := re.match(rf"\[?({_TABLES})[,\]] (\w+):", line):
            return found[1], found[2]
        named = re.search(r"channel '([^']+)'", line, re.IGNORECASE)
        keys = [word for word in words if word in _LEADING_WORDS and word in Channel.model_fields]
        keys += re.findall(r"\b(identify) = ", line)
        if keys and (named or subject or "one channel" in line):
            return "channels", named[1] if named else subject or 0, keys[0]
        if keys := [word for word in re.findall(_BARE_KEY, line) if word in _homes()]:
            home = _homes()[keys[0]][0]
            return (home, subject or 0, keys[0]) if home == "channels" else (home, keys[0])
    return None


class Guide(QObject):
    """A child of the main window, through which any message can have a field shown."""

    asked = Signal(object, object)  # the location, and the rig if it is not the one in Set-up


def way_to(
    widget: QWidget, location: Location | None, rig: Rig | None = None
) -> dict[str, Callable[[], object]]:
    """The name and action of a button that leads to a field, or nothing where there is no field."""
    window = widget.window()
    guide = (window.parentWidget() or window).window().findChild(Guide)
    if not location or guide is None:
        return {}
    key = location[-1]
    is_key = isinstance(key, str) and len(location) > 1 and location[:-1] != ("unknowns",)
    name = title_of(str(key)) if is_key else SECTIONS.get(str(location[0]), "Set-up")
    return {f"Go to {name}": partial(guide.asked.emit, location, rig)}
