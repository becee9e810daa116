"""The units that a channel may have, and their factors to SI."""

STANDARD_GRAVITY = 9.80665

_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "ft": 0.3048}

# SI unit -> unit -> factor
FACTORS: dict[str, dict[str, float]] = {
    "m": _LENGTHS,
    "m/s": {f"{unit}/s": factor for unit, factor in _LENGTHS.items()},
    "m/s^2": {f"{unit}/s^2": factor for unit, factor in _LENGTHS.items()} | {"g": STANDARD_GRAVITY},
    "N": {"N": 1.0, "kN": 1e3, "lbf": 4.4482216152605},
    "V": {"V": 1.0, "mV": 1e-3},
}

SI_UNITS = {
    "displacement": "m",
    "velocity": "m/s",
    "acceleration": "m/s^2",
    "force": "N",
    "base-shear": "N",
}


def to_si(unit: str) -> tuple[str, float] | None:
    """Return the SI unit and the factor that converts to it, or None for a unit that is not known."""
    for si_unit, factors in FACTORS.items():
        if unit in factors:
            return si_unit, factors[unit]
    return None
