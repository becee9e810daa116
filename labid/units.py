"""The units that a channel may have, the ways in which people spell them, and their factors to SI.

Pint does not serve here: it reads g as a gram, gal as a gallon and pounds as a mass.
"""

import re
import unicodedata
from functools import lru_cache

STANDARD_GRAVITY = 9.80665

_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254, "ft": 0.3048}

# SI unit -> unit -> factor
FACTORS: dict[str, dict[str, float]] = {
    "m": _LENGTHS,
    "m/s": {f"{unit}/s": factor for unit, factor in _LENGTHS.items()},
    "m/s^2": {f"{unit}/s^2": factor for unit, factor in _LENGTHS.items()}
    | {"g": STANDARD_GRAVITY, "mg": STANDARD_GRAVITY / 1e3, "Gal": 1e-2},
    "N": {
        "N": 1.0,
        "kN": 1e3,
        "mN": 1e-3,
        "MN": 1e6,
        "lbf": 4.4482216152605,
        "kip": 4448.2216152605,
        "kgf": STANDARD_GRAVITY,
    },
    "V": {"V": 1.0, "mV": 1e-3, "uV": 1e-6},
}

SI_UNITS = {
    "displacement": "m",
    "velocity": "m/s",
    "acceleration": "m/s^2",
    "force": "N",
    "base-shear": "N",
}


_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_RARER_LENGTHS = {"dm": 0.1, "mil": 2.54e-5}
_POUND = FACTORS["N"]["lbf"]
# Understood, but offered nowhere.
_RARER = {
    "m": _RARER_LENGTHS,
    "m/s": {f"{unit}/s": factor for unit, factor in _RARER_LENGTHS.items()},
    "m/s^2": {"ug": STANDARD_GRAVITY / 1e6, "%g": STANDARD_GRAVITY / 100, "mGal": 1e-5, "uGal": 1e-8},
    "N": {"daN": 10.0, "uN": 1e-6, "klbf": 1e3 * _POUND, "ozf": _POUND / 16}
    | {"gf": STANDARD_GRAVITY / 1e3, "tf": STANDARD_GRAVITY * 1e3},
    "V": {"kV": 1e3, "nV": 1e-9},
}
_UNITS = {
    unit: (si, factor) for si, factors in FACTORS.items() for unit, factor in (factors | _RARER[si]).items()
}
# Letter case is free, except where it tells milli from mega, nm from N m, or a unit from a word.
_BY_LOWER_CASE = {unit.lower(): unit for unit in _UNITS if unit not in ("mN", "MN", "nm", "daN", "uN", "tf")}

_PREFIXES = {
    "kilo": "k",
    "de[ck]a": "da",
    "deci": "d",
    "[cz]enti": "c",
    "milli": "m",
    "micro(?!ns?\\b)|μ": "u",
    "nano": "n",
}
_WORDS = {
    "met(?:er|re|ro)s?": "m",
    "microns?": "um",
    "mils": "mil",
    "inch(?:es)?": "in",
    "f(?:oo|ee)t": "ft",
    "se[ckg](?:onde?|und[eo]n?)?s?": "s",
    "min(?:ute)?s?": "min",
    "h(?:ou)?rs?": "h",
    "newtons?": "N",
    "(?:pound|lb)s?(?:[ _-]?f(?:orce)?)?": "lbf",
    "(?:ounces?|oz)[ _-]?f(?:orce)?": "ozf",
    "(?:gram|(?<=k)g)s?[ _-]f(?:orce)?": "gf",
    "tonnes?[ _-]force": "tf",
    "kips": "kip",
    "volts?|vdc": "V",
    "gals": "Gal",
    "g['’]?s$|^gn$|^g[ -]forces?$": "g",
    "^ips$": "in/s",
}
_BRACKETED = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>](?![\d^*])")
_TWICE = re.compile(r"([^(\[]+?)\s*[(\[](.+)[)\]]")  # Gal (cm/s/s)
# Only powers of ten that are written as such: the 2 g or 100 g in a heading is a sensor's range.
_TIMES_TEN = re.compile(r"[x×*]?\s*(?:10\^|1[eE])([-+]?\d\d?)[\s*·]*(\D.*)")
_TENTHS = re.compile(r"(.+)/1(0+)")  # g/10
_LONGEST = 60  # characters; longer text is no unit, and is not searched


@lru_cache(maxsize=4096)
def _respell(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit).replace("−", "-").replace("∕", "/")
    text = text.replace("Â", "")  # before ² or µ, where UTF-8 was read as Windows Western
    text = _BRACKETED.sub(r"\1", _BRACKETED.sub(r"\1", text)).strip()
    text = re.sub(r"(?<=[^\W\d])\.(?![^\W\d])|\.$|\^|\*\*", "", text)
    text = re.sub(r"[\s_]+per[\s_]+", "/", text, flags=re.IGNORECASE)
    for spelling, symbol in _PREFIXES.items():
        text = re.sub(rf"(?:{spelling})[ -]?", symbol, text, flags=re.IGNORECASE)
    for spelling, symbol in _WORDS.items():
        text = re.sub(spelling, symbol, text, flags=re.IGNORECASE)
    text = re.sub(r"[\s.*·⋅]*s-([12])$", r"/s\1", text, flags=re.IGNORECASE)
    text = re.sub(r"\s*/\s*", "/", text).replace("/s1", "/s")
    return re.sub(r"/(s ?2|s[/*·.]?s|s squared|sq(uare)? s)$", "/s^2", text, flags=re.IGNORECASE)


def _named(unit: str) -> tuple[str, float] | None:
    text = _respell(unit)
    return _UNITS.get(text) or _UNITS.get(_BY_LOWER_CASE.get(text.lower(), ""))


def to_si(unit: str) -> tuple[str, float] | None:
    """Return the SI unit and the factor that converts to it, or None for a unit that is not known."""
    if unit in _UNITS or len(unit) > _LONGEST:
        return _UNITS.get(unit)
    text, power = unit.strip(), 0
    if found := _TWICE.fullmatch(text):
        first, second = _named(found[1]), _named(found[2])
        if first or second:
            return first if first == second else None
    if found := _TIMES_TEN.fullmatch(text):
        text, power = found[2], int(found[1])
    elif found := _TENTHS.fullmatch(text):
        text, power = found[1], -len(found[2])
    known = _named(text)
    return known and (known[0], known[1] * 10.0**power)


def to_seconds(unit: str) -> float | None:
    """Return the seconds in a unit of time, or None for any other unit."""
    return _SECONDS.get(_respell(unit).lower()) if len(unit) <= _LONGEST else None


def unit_of_size(si_unit: str, factor: float) -> str:
    """The unit that is `factor` times an SI unit, or else words for it that no channel accepts."""
    alike = (unit for unit, size in FACTORS[si_unit].items() if abs(size / factor - 1) < 1e-5)
    return next(alike, f"{factor:g} {si_unit}")
