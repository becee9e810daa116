"""Draw whole rigs at random: storeys, sensors, elements, drives, lengths and ranges."""

from typing import Any

import numpy as np

import labid
from labid.rig import rig_from_dict

MOTIONS = ("displacement", "velocity", "acceleration")
Tables = dict[str, Any]


def _log_uniform(generator: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(generator.uniform(np.log(low), np.log(high))))


def frequencies_hz(storeys: list[Tables]) -> np.ndarray:
    """Those of a shear frame's storeys alone."""
    mass, stiffness = (np.array([each[key] for each in storeys]) for key in ("mass", "stiffness"))
    drifts = (np.eye(len(mass)) - np.eye(len(mass), k=-1)) / np.sqrt(mass)
    return np.sqrt(np.linalg.eigvalsh(drifts.T * stiffness @ drifts)) / (2 * np.pi)


def _frame(generator: np.random.Generator, floors: int) -> tuple[list[Tables], np.ndarray]:
    """Storeys with a first mode of 1.5 to 6 Hz and 0.5 to 4 % damping, and their frequencies in Hz."""
    mass, omega = _log_uniform(generator, 0.2, 20), 2 * np.pi * _log_uniform(generator, 1.5, 6.0)
    stiffness = mass * (omega / (2 * np.sin(np.pi / (4 * floors + 2)))) ** 2
    damping = 2 * _log_uniform(generator, 0.005, 0.04) * stiffness / omega
    storeys = [
        {
            "mass": mass * generator.uniform(0.7, 1.3),
            "stiffness": stiffness * generator.uniform(0.6, 1.5),
            "damping": damping * generator.uniform(0.5, 1.5),
        }
        for _ in range(floors)
    ]
    return storeys, frequencies_hz(storeys)


def element(generator: np.random.Generator, kind: str, storey: Tables, drift: float) -> Tables:
    """An element that matters to a storey whose drift has this RMS."""
    stiffness, share = storey["stiffness"], generator.uniform(0.5, 1.5)
    return {"kind": kind} | {
        "wire": {
            "stiffness": 0.7 * share * stiffness,
            "direction": str(generator.choice(["positive", "negative"])),
        },
        "cubic": {"stiffness": 0.04 * share * stiffness / drift**2},
        "friction": {"force": 0.03 * share * stiffness * drift, "smoothing": 3 * drift},
        "bouc-wen": {"stiffness": 0.3 * share * stiffness, "beta": 0.4 / drift},
    }[kind]


def known_rig(
    generator: np.random.Generator, floors: int, every_floor: bool = False
) -> tuple[Tables, np.ndarray]:
    """A linear rig with all its numbers, and the RMS drift of each storey under its drive."""
    storeys, hertz = _frame(generator, floors)
    rate = float(round(hertz[-1] * generator.uniform(10, 30), -1) + 40)
    seen = [floor for floor in range(1, floors + 1) if every_floor or generator.random() < 0.6] or [floors]
    kinds = generator.choice(MOTIONS, size=1 + floors, p=[0.2, 0.3, 0.5])
    if generator.random() < 0.6:
        kinds[:] = kinds[0]
    channels = [
        {"name": f"floor{i}" if i else "table", "measures": str(kinds[i]), "floor": i} for i in [0, *seen]
    ]
    top = 1.3 * hertz[-1 if generator.random() < 0.8 else floors // 2]
    tables = {
        "storeys": storeys,
        "channels": channels,
        "daq": {"rate": rate},
        "excitation": {
            "kind": str(generator.choice(["random", "multisine", "sweep"], p=[0.5, 0.25, 0.25])),
            "band": [0.4 * hertz[0], top],
            "duration": float(np.clip(_log_uniform(generator, 2000, 8000) / rate, 8, 60)),
            "seed": int(generator.integers(2**31)),
        },
        "simulation": {"seed": int(generator.integers(2**31)), "bandwidth": 3 * top, "stroke": 1.0},
    }
    probes = [{"name": f"drift{i}", "measures": "drift", "floor": i} for i in range(1, floors + 1)]
    quiet = [each | {"noise": 1e-9, "sensitivity": 1e-2, "offset": 0} for each in channels + probes]
    trial = tables | {"channels": quiet, "simulation": tables["simulation"] | {"bits": 32}}
    sizes = labid.simulate(rig_from_dict(trial)).values.std(axis=0)
    level = _log_uniform(generator, 0.002, 0.03)
    for channel, size in zip(channels, sizes, strict=False):
        channel |= {
            "noise": float(size * level * generator.uniform(0.5, 1.5)),
            "sensitivity": float(0.2 / size),
        }
    return tables, sizes[len(channels) :]


def with_unknowns(
    generator: np.random.Generator, tables: Tables, width: float | None
) -> tuple[Tables, dict[str, float]]:
    """The rig with its numbers unknown, in ranges `width` times as high as low, or none; and their values."""
    actual, storeys = {}, [dict(each) for each in tables["storeys"]]
    for floor, storey in enumerate(storeys, 1):
        actual[f"k{floor}"], storey["stiffness"] = storey["stiffness"], f"k{floor}"
        if floor == 1 or generator.random() < 0.5:
            actual[f"c{floor}"], storey["damping"] = storey["damping"], f"c{floor}"
        storey["elements"] = [dict(each) for each in storey.get("elements", [])]
        for each in storey["elements"]:
            key = "force" if each["kind"] == "friction" else "stiffness"
            actual[f"e{floor}"], each[key] = each[key], f"e{floor}"
    unknowns: Tables = {name: {} for name in actual}
    for name, value in actual.items() if width else ():
        low = value / width ** generator.uniform(0.1, 0.9)
        unknowns[name] = {"range": [low, low * width]}
    return tables | {"storeys": storeys, "unknowns": unknowns}, actual
