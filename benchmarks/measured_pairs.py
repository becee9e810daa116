"""Do two stretches of measured data on one structure agree as their uncertainties say?

    python benchmarks/measured_pairs.py CASES

Each pair is two records of one structure, or the two halves of one record's motion. No actual values are
needed: honest 95 % intervals overlap in at least 90 % of pairs (Huggins and Miller, 2019).
"""

import sys
from pathlib import Path

import numpy as np
from reference_records import tables_of, with_channels, without_ranges

import labid
from labid.rig import rig_from_dict

SECOND_RECORDS = {"one-storey": {}, "two-storey": {0: {"gain": -1}}, "hotel": {}, "silverbox": {}}
HALVES = {"steel-frame": "northridge.csv", "emps": "fit.csv"}


def pair(folder: Path) -> list[labid.Identification]:
    tables = with_channels(tables_of(folder / "rig.toml"), SECOND_RECORDS.get(folder.name, {}))
    rig = rig_from_dict(tables if folder.name in ("silverbox", "emps") else without_ranges(tables))
    if folder.name in SECOND_RECORDS:
        return [labid.identify(folder / name, rig, filter="ekf") for name in ("fit.csv", "test.csv")]
    record = labid.open_record(folder / HALVES[folder.name], rig)
    energy = np.cumsum((record.values[:, -1] - record.values[:, -1].mean()) ** 2)
    middle_s = record.start_s + np.searchsorted(energy, energy[-1] / 2) / record.rate_hz
    return [labid.identify(record, filter="ekf", **{key: middle_s}) for key in ("stop_s", "start_s")]


def main() -> None:
    print("| Structure | Overlap | Step over repeatability | Over std | Replay errors | Misfit | Coloured |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name in [*SECOND_RECORDS, *HALVES]:
        results = pair(Path(sys.argv[1], "measured", name))
        pairs = list(zip(*(each.parameters.values() for each in results), strict=True))
        overlaps = sum(a.interval[0] <= b.interval[1] and b.interval[0] <= a.interval[1] for a, b in pairs)
        steps = [
            np.median([abs(a.value - b.value) / np.hypot(getattr(a, key), getattr(b, key)) for a, b in pairs])
            for key in ("repeatability", "std")
        ]
        errors = ", ".join(f"{max(e.nrmse for e in each.replay.errors.values()):.1%}" for each in results)
        cells = [name, f"{overlaps} of {len(pairs)}", *(f"{each / 0.6745:.1f}" for each in steps), errors]
        for code in ("model-misfit", "coloured-noise"):
            cells += [str(sum(any(n.code == code for n in e.warnings + e.notes) for e in results))]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
