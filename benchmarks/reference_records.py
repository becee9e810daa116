"""The figures of docs/accuracy.md on the reference records, which are not part of the project.

python benchmarks/reference_records.py CASES

CASES holds simulated/ (with truth.json) and measured/{silverbox,emps,steel-frame}; docs/accuracy.md names the
sources of the measured ones.
"""

import argparse
import json
from pathlib import Path

import numpy as np

import labid
from labid.rig import rig_from_dict, rig_to_dict

FILTERS = ("semi-analytical", "clmc")
SEEDS = range(1, 11)


def errors(results: list[dict], actual: dict[str, float]) -> str:
    """The worst relative error of any stiffness, and of any damping."""
    worst = [
        max(
            abs(found[name].value / actual[name] - 1)
            for found in results
            for name in actual
            if name[0] == kind
        )
        for kind in "kc"
    ]
    return f"{100 * worst[0]:.2f} / {100 * worst[1]:.1f}"


def simulated(folder: Path) -> None:
    print(
        "| Record | Refined | Semi-analytical | CLMC | CLMC as published | Warnings |\n"
        "|---|--:|--:|--:|--:|---|"
    )
    for name, case in json.loads((folder / "truth.json").read_text("utf-8")).items():
        record = labid.open_record(folder / case["record"], labid.load_rig(folder / case["rig"]))
        if name == "wires-snap":
            changes = labid.identify(record, track=True).changes
            continue
        refined = labid.identify(record)
        cells = [errors([refined.parameters], case["actual"])]
        for options in [*({"filter": each} for each in FILTERS), {"filter": "clmc", "published": True}]:
            runs = [
                labid.identify(record, seed=seed, refine=False, **options).filter.parameters for seed in SEEDS
            ]
            cells.append(errors(runs, case["actual"]))
        warnings = ", ".join(f"{each.code} {each.subject}" for each in refined.warnings)
        print(f"| {name} | {' | '.join(cells)} | {warnings} |", flush=True)
    print("\nwires-snap:", *changes)


def describe(result: labid.Identification) -> str:
    values = ", ".join(
        f"{name} {each.value:.4g} ± {each.std:.2g}" for name, each in result.parameters.items()
    )
    return f"{values}; {sorted({warning.code for warning in result.warnings})}"


def with_hysteresis(rig: labid.Rig) -> labid.Rig:
    """The rig with a Bouc-Wen element in each storey."""
    tables = rig_to_dict(rig)
    for number, storey in enumerate(tables["storeys"], 1):
        storey["elements"] = [{"kind": "bouc-wen", "stiffness": f"kh{number}", "beta": f"beta{number}"}]
        tables["unknowns"] |= {f"kh{number}": {"range": [0, 200]}, f"beta{number}": {"range": [10, 2000]}}
    return rig_from_dict(tables)


def steel_frame(folder: Path) -> None:
    path, rig = folder / "northridge.csv", labid.load_rig(folder / "rig.toml")
    for name in FILTERS:
        for file in ("rig.toml", "rig-tuned.toml"):
            first = labid.identify(path, folder / file, filter=name, refine=False).modes.frequencies_hz[0]
            print(f"steel frame, {name} alone, {file}: {first:.3f} Hz")
    for label, model in (("linear", rig), ("Bouc-Wen", with_hysteresis(rig))):
        for objective in ("prediction", "simulation"):
            result = labid.identify(path, model, stop_s=36, objective=objective)
            held_out = labid.replay(path, model, parameters=result.values, start_s=36).errors.values()
            print(
                f"steel frame, {label}, {objective}: NRMSE after 36 s",
                np.round([e.nrmse for e in held_out], 3),
            )
            print(f"  {result.modes.frequencies_hz.round(2)} Hz; {describe(result)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    cases = parser.parse_args().cases
    simulated(cases / "simulated")
    silverbox, emps = cases / "measured" / "silverbox", cases / "measured" / "emps"
    result = labid.identify(silverbox / "fit.csv", silverbox / "rig.toml")
    error = labid.replay(silverbox / "test.csv", silverbox / "rig.toml", parameters=result.values).errors[
        "output"
    ]
    print(f"Silverbox: {1e3 * error.rmse:.3f} mV on test.csv; {describe(result)}")
    print(f"EMPS: {describe(labid.identify(emps / 'fit.csv', emps / 'rig.toml'))}")
    steel_frame(cases / "measured" / "steel-frame")


if __name__ == "__main__":
    main()
