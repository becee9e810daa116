"""Numbers and users' words, made fit to show."""

import html
import re

from labid.results import Change, Parameter
from labid.tables import plus_minus

# Messages name the command line's options. Each pattern gives way to what the window has in their place.
_IN_THE_WINDOW = {
    r"with --from and --to|\(--from, --to\)": "under Window",
    r"use --track": "tick Track",
    r"with --rig": "in Set-up",
    r"([Gg]ive) --rate": r"\1 the Sample rate",
    r"with --rate": "under Sample rate",
    r'(?:with|as in) --map(?: "[^"]+=[^"]+"| \S+=[^\s,;)]+)?': "under Column in the preview",
    r"\(--map CHANNEL=COLUMN": "(Column",
    r"(?:with|as in) --unit [^=\n]+=([^\s,;)]+)": r"under Unit, as in \1",
    r"--(map|unit|rate|track|rig)": r"the \1 setting",
}


def window_words(message: object) -> str:
    """A message of labid's, naming the window's controls in place of the command line's options."""
    text = str(message)
    for pattern, words in _IN_THE_WINDOW.items():
        text = re.sub(rf"(?<![^\s(])(?:{pattern})(?![\w-]|\.\w)", words, text)
    return text


def tooltip(text: str) -> str:
    """A tooltip that shows `text` as it is; Qt would otherwise guess whether it is markup."""
    return f"<qt>{html.escape(text).replace(chr(10), '<br>')}</qt>" if text else ""


def menu_text(text: str) -> str:
    """Text for a menu or a button, where a lone ampersand would vanish."""
    return text.replace("&", "&&")


def unit_text(unit: str) -> str:
    """A unit with its powers raised."""
    return unit.replace("^2", "²").replace("^3", "³")


def with_unit(name: str, unit: str) -> str:
    """A name, with its unit in brackets if it has one."""
    return f"{name} ({unit_text(unit)})" if unit else name


def sentence(text: str) -> str:
    """A message or a key, starting with a capital."""
    return text[:1].upper() + text[1:]


def value_text(parameter: Parameter) -> str:
    """A value and its standard deviation."""
    return plus_minus(parameter.value, parameter.std)


def equation(name: str, parameter: Parameter) -> str:
    """A name, its value and standard deviation, and its unit."""
    return f"{name} = {value_text(parameter)} {unit_text(parameter.unit)}".rstrip()


def change_text(change: Change) -> str:
    """A flagged change in words."""
    return (
        f"{change.parameter} changed at {change.time_s:.2f} s, from {change.before:.5g} to "
        f"{change.after:.5g} (flagged at {change.flagged_s:.2f} s)."
    )


def clock(seconds: float) -> str:
    """Minutes and seconds."""
    return f"{int(seconds // 60)}:{int(seconds % 60):02d}"
