"""The units that a channel may have, the ways in which people spell them, and their factors to SI."""

import re
import unicodedata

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
_UNITS = {unit: (si, factor) for si, factors in FACTORS.items() for unit, factor in factors.items()}
# Letter case is free, except where it tells milli from mega, or nanometres from newton metres.
_BY_LOWER_CASE = {unit.lower(): unit for unit in _UNITS if unit not in ("mN", "MN", "nm")}

_PREFIXES = {"kilo": "k", "centi": "c", "milli": "m", "micro(?!n)": "u", "nano": "n", "μ": "u"}
_WORDS = {
    "met(?:er|re)s?": "m",
    "inch(?:es)?": "in",
    "f(?:oo|ee)t": "ft",
    "sec(?:ond)?s?": "s",
    "min(?:ute)?s?": "min",
    "h(?:ou)?rs?": "h",
    "newtons?": "N",
    "volts?": "V",
}
_SLANG = {
    "ips": "in/s",
    "gs": "g",
    "g's": "g",
    "gn": "g",
    "lb": "lbf",
    "lbs": "lbf",
    "kips": "kip",
    "micron": "um",
    "microns": "um",
}


def _respell(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit).strip().replace("−", "-").replace("∕", "/")
    text = re.sub(r"\s+per\s+", "/", text, flags=re.IGNORECASE)
    for spelling, symbol in (_PREFIXES | _WORDS).items():
        text = re.sub(spelling, symbol, text, flags=re.IGNORECASE)
    text = re.sub(r"\^|\*\*|[{}]", "", text)
    text = re.sub(r"[\s.*·⋅]*s-([12])$", r"/s\1", text, flags=re.IGNORECASE)
    text = re.sub(r"\s*/\s*", "/", text).replace("/s1", "/s")
    text = re.sub(r"/(s2|s/s|ss|s squared)$", "/s^2", text, flags=re.IGNORECASE)
    return _SLANG.get(text.lower(), text)


def to_si(unit: str) -> tuple[str, float] | None:
    """Return the SI unit and the factor that converts to it, or None for a unit that is not known."""
    if unit in _UNITS:
        return _UNITS[unit]
    text = _respell(unit)
    return _UNITS.get(text) or _UNITS.get(_BY_LOWER_CASE.get(text.lower(), ""))


def to_seconds(unit: str) -> float | None:
    """Return the seconds in a unit of time, or None for any other unit."""
    return _SECONDS.get(_respell(unit).lower())
