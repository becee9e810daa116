"""Read what people write above their samples: the names of the columns, and their units."""

import re
import unicodedata

from labid.units import to_seconds, to_si

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

_BRACKETED = re.compile(r"(.*?)\s*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]|\{([^{}]*)\})", re.DOTALL)
_SUFFIXED = re.compile(r"(.+?)(?:\s+/\s+|\s+in\s+|,\s*)(\S+)")
_DIVIDED = re.compile(r"([^/]+)/(.+)")
_TIME_SUFFIXED = re.compile(r"(t|time|timestamp|zeit|elapsed)[_ /](\w+)", re.IGNORECASE)
_WITHIN = re.compile(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]\s*(\S.*)")
# Arduino's clocks, and the g-force meter of Physics Toolbox.
_IMPLIED = {"millis": "ms", "micros": "us"} | dict.fromkeys(("gfx", "gfy", "gfz", "tgf", "gftotal"), "g")
_OTHER_UNITS = {"-", "hz", "khz", "rad/s", "db", "pa", "deg", "rad", "°", "°c", "%", "a", "sequence"}


def fold(name: str) -> str:
    """A name without the differences that do not count: letter case, spacing and the form of accents."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def is_unit(text: str) -> bool:
    """Whether a cell holds a unit and nothing else."""
    if to_si(text) or to_seconds(text) or fold(text) in _OTHER_UNITS:
        return True
    bracketed = _BRACKETED.fullmatch(text)
    return bool(bracketed and not bracketed[1])


def bare_unit(text: str) -> str:
    """A unit without its brackets; "" for the marks that stand for none."""
    bracketed = _BRACKETED.fullmatch(text := text.strip())
    if bracketed and not bracketed[1]:
        text = next(group for group in bracketed.groups()[1:] if group is not None).strip()
    return "" if text.lower() in ("-", "none", "n/a", "?", "value") else text


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit in a heading such as `floor1 (mm/s)`."""
    text = heading.strip().translate(str.maketrans("（）［］", "()[]"))
    if text.startswith("'") and text[1:].startswith(FORMULA_STARTS):
        text = text[1:]
    if (within := _WITHIN.fullmatch(text)) and (to_si(within[2]) or to_seconds(within[2])):
        ending = _BRACKETED.fullmatch(text)
        if not ((ending and is_unit(ending[2] or ending[3] or "")) or text.endswith("(-)")):
            return f"{within[1]} {within[3]}", within[2]
    if (bracketed := _BRACKETED.fullmatch(text)) and bracketed[1]:
        return bracketed[1].rstrip(" /") or bracketed[1], bare_unit(text[len(bracketed[1]) :])
    if (suffixed := _SUFFIXED.fullmatch(text)) and is_unit(suffixed[2]):
        return suffixed[1], suffixed[2]
    if (divided := _DIVIDED.fullmatch(text)) and to_si(divided[2]) and not to_si(text):
        return divided[1].strip(), divided[2].strip()
    if (suffixed := _TIME_SUFFIXED.fullmatch(text)) and to_seconds(suffixed[2]):
        return suffixed[1], suffixed[2]
    return text, _IMPLIED.get(text.lower().removesuffix("()"), "")
