"""Do stiffnesses and intervals hold when no channel measures the excitation?

    python benchmarks/output_only.py [--runs 60] [--first 1] [--each]

Each random linear rig is shaken for two minutes: by a random motion of the table, in a band, whose channel
is then deleted; or by white forces on the floors, without the table's sensor or with it left in.
"""

import argparse
from typing import Any

import numpy as np
from random_rigs import frequencies_hz, known_rig, with_unknowns

import labid
from labid.rig import rig_from_dict

KINDS = ("table", "floors", "still table")


def drawn(seed: int, seconds: float = 120.0) -> tuple[labid.Record, dict[str, float], str]:
    """A record with its rig, the actual values, and the kind of test."""
    generator, kind = np.random.default_rng([seed, 267]), KINDS[seed % len(KINDS)]
    tables, drifts = known_rig(generator, int(generator.integers(2, 5)), every_floor=seed % 2 == 0)
    hertz = frequencies_hz(tables["storeys"])
    tables["excitation"] |= {"kind": "random", "duration": seconds, "band": [0.4 * hertz[0], 1.3 * hertz[-1]]}
    tables["simulation"]["bandwidth"] = 4 * hertz[-1]
    if kind != "table":
        tables["excitation"]["amplitude"] = 1e-9
        tables["simulation"]["process_noise"] = float(15 * drifts.sum() * hertz[0] ** 1.5 / 5)
    record = labid.simulate(rig_from_dict(tables))
    (told, actual), first = with_unknowns(generator, tables, 10.0), int(kind != "still table")
    rig = rig_from_dict(told | {"channels": told["channels"][first:], "simulation": {}})
    values = record.values[round(5 * record.rate_hz) : -round(2 * record.rate_hz), first:]
    return labid.Record.from_arrays(rig, record.rate_hz, values), actual, kind


def one_run(seed: int, seconds: float = 120.0) -> dict[str, Any]:
    """Of the result, or its nearest alternative."""
    record, actual, kind = drawn(seed, seconds)
    result = labid.identify(record, filter="ekf")
    sets = [result.parameters, *(each.parameters for each in result.alternatives)]
    found = min(sets, key=lambda own: max(abs(p.value - actual[n]) / p.std for n, p in own.items()))
    return {
        "kind": kind,
        "told": [each.subject for each in result.notes if each.code == "unmeasured-excitation"]
        == ["table" if kind == "table" else "floors"],
        "misfit": any(each.code == "model-misfit" for each in result.warnings),
        "held": [each.interval[0] <= actual[name] <= each.interval[1] for name, each in found.items()],
        "error": max(abs(each.value / actual[name] - 1) for name, each in found.items() if name[0] == "k"),
        "sensors": "".join(each.measures[0] + str(each.floor) for each in record.rig.channels),
    }


def _row(label: str, runs: list[dict[str, Any]]) -> str:
    errors, held = np.array([run["error"] for run in runs]), np.concatenate([run["held"] for run in runs])
    cells = [label, len(runs), *(sum(run[key] for run in runs) for key in ("told", "misfit"))]
    cells += [f"{held.mean():.0%}", np.sum(errors < 0.02), f"{np.median(errors):.2%}"]
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=60)
    parser.add_argument("--first", type=int, default=1)
    parser.add_argument("--each", action="store_true", help="print a line for each rig")
    options, runs = parser.parse_args(), []
    for seed in range(options.first, options.first + options.runs):
        runs.append(run := one_run(seed))
        if options.each:
            print(_row(f"{seed} {run['kind']}, {run['sensors']}", [run]), flush=True)
    print("| Excited by | Rigs | Told rightly | Misfit | Hold | Within 2 % | Worst stiffness, median |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for kind in KINDS:
        print(_row(kind, [run for run in runs if run["kind"] == kind]))


if __name__ == "__main__":
    main()
