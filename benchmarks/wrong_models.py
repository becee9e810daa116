"""Do the intervals hold, and does `repeatability` foretell the scatter, when the model leaves one thing out?

    python benchmarks/wrong_models.py [--runs 300] [--first 1] [--repeated 120] [--jobs -1] [--each]

Each random rig has one fault, of a size from barely visible to gross, that the estimator's rig lacks. The
first rigs are tested twice: with other noise, and with another stretch of the drive unless that is a sweep.
"""

import argparse
import copy
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from random_rigs import Tables, known_rig, with_unknowns

import labid
from labid.rig import rig_from_dict

SIZES = {  # the least and the greatest
    "flexible joints": (0.005, 0.5),  # joint_flexibility
    "friction": (0.003, 0.1),  # of the spring's RMS force
    "cubic spring": (0.002, 0.1),  # of the spring's force at the RMS drift
    "gain": (0.005, 0.2),
    "delay": (0.03, 1.5),  # samples
    "wrong mass": (0.01, 0.3),
}


def _with_fault(generator: np.random.Generator, tables: Tables, drifts: np.ndarray, kind: str) -> Tables:
    tables, size = copy.deepcopy(tables), float(np.exp(generator.uniform(*np.log(SIZES[kind]))))
    floor, signed = int(generator.integers(len(drifts))), size * int(generator.choice([-1, 1]))
    storey, channel = tables["storeys"][floor], generator.choice(tables["channels"])
    force, drift = size * storey["stiffness"] * drifts[floor], drifts[floor]
    match kind:
        case "flexible joints":
            tables["structure"] = {"joint_flexibility": size}
        case "friction":
            storey["elements"] = [{"kind": "friction", "force": force, "smoothing": 3 * drift}]
        case "cubic spring":
            storey["elements"] = [{"kind": "cubic", "stiffness": force / drift**3}]
        case "gain":
            channel["gain"] = 1 + signed
        case "delay":
            channel["delay"] = size / tables["daq"]["rate"]
        case "wrong mass":
            storey["mass"] *= 1 + signed
    return tables


def drawn(seed: int, repeat: int = 0) -> tuple[labid.Record, dict[str, float], str, str]:
    """A record with the estimator's rig, the actual values, and the kinds of its fault and its drive."""
    generator, kind = np.random.default_rng([seed, 234]), list(SIZES)[seed % len(SIZES)]
    fewest = 2 if kind in ("flexible joints", "wrong mass") else 1  # one storey would hide these wholly
    tables, drifts = known_rig(generator, int(generator.integers(fewest, 5)))
    actual_tables = _with_fault(generator, tables, drifts, kind)
    for key in ("excitation", "simulation"):
        actual_tables[key]["seed"] += repeat
    record = labid.simulate(rig_from_dict(actual_tables))
    told, actual = with_unknowns(generator, tables, 10.0)
    rig = rig_from_dict(told | {"simulation": {}})
    drive = tables["excitation"]["kind"]
    return labid.Record.from_arrays(rig, record.rate_hz, record.values), actual, kind, drive


def one_run(seed: int, repeated: bool) -> dict[str, Any]:
    """Of the stiffnesses: the errors and std as shares of the actual values. Of all: the repeat's step."""
    record, actual, kind, drive = drawn(seed)

    def nearest(result: labid.Identification, values: dict[str, float]) -> dict[str, Any]:
        sets = [result.parameters, *(each.parameters for each in result.alternatives)]
        return min(sets, key=lambda own: sum(np.log(own[n].value / values[n]) ** 2 for n in stiffnesses))

    stiffnesses, result = [n for n in actual if n[0] == "k"], labid.identify(record, filter="ekf")
    found, steps = nearest(result, actual), []
    if repeated:
        again = labid.identify(drawn(seed, 1)[0], filter="ekf")
        steps = [
            (other.value - found[name].value) / np.hypot(other.repeatability, found[name].repeatability)
            for name, other in nearest(again, {n: each.value for n, each in found.items()}).items()
        ]
    return {
        "kind": kind,
        "drive": drive,
        "warned": any(each.code == "model-misfit" for each in result.warnings),
        "held": [found[n].interval[0] <= actual[n] <= found[n].interval[1] for n in stiffnesses],
        "errors": [abs(found[n].value / actual[n] - 1) for n in stiffnesses],
        "widths": [np.ptp(found[n].interval) / 2 / actual[n] for n in stiffnesses],
        "steps": steps,
    }


def _row(label: str, runs: list[dict[str, Any]]) -> str:
    held, errors, widths, steps = (
        np.concatenate([run[key] for run in runs]) for key in ("held", "errors", "widths", "steps")
    )
    cells = [label, len(runs), sum(run["warned"] for run in runs), f"{held.mean():.1%}"]
    cells += [f"{np.median(each):.2%}" for each in (widths, errors)]
    cells += [f"{np.median(np.abs(steps)) / 0.6745:.2f}" if len(steps) else ""]
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("runs", 300), ("first", 1), ("repeated", 120), ("jobs", -1)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--each", action="store_true", help="print a line for each rig")
    options, runs = parser.parse_args(), []
    tasks = (delayed(one_run)(options.first + i, i < options.repeated) for i in range(options.runs))
    for seed, run in enumerate(Parallel(options.jobs, return_as="generator")(tasks), options.first):
        runs.append(run)
        if options.each:
            print(_row(f"{seed} {run['kind']}, {run['drive']}", [run]), flush=True)
    print("| Left out | Rigs | Warned | Hold | Median half-width | Median error | Scatter / repeatability |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for key in ("kind", "drive"):
        for label in sorted({run[key] for run in runs}):
            print(_row(label, [run for run in runs if run[key] == label]))
    print(_row("all", runs))


if __name__ == "__main__":
    main()
