"""The processor time and the memory of whole commands, once compiled, beside another checkout's.

    python benchmarks/commands.py FOLDER [--earlier CHECKOUT] [--cases CASES] [JOB ...]

FOLDER keeps the simulated records. CASES holds the measured steel frame; the stiffer frame is the same
samples, played 2.4 times as fast and taken at 120 a second. Linux and macOS only.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from random_rigs import frequencies_hz
from scipy.signal import resample_poly

import labid
from labid.rig import rig_from_dict

ROOT = Path(__file__).resolve().parents[1]
JOBS = {
    "short": "identify short.h5",
    "ten": "identify ten.h5",
    "thirty": "identify thirty.h5",
    "combine": "combine repeats",
    "steel": "diagnose steel.csv --rig steel.toml",
    "stiffer": "diagnose stiffer.csv --rig stiffer.toml",
}
UNFINISHED_EARLIER = ("thirty",)


def tall_frame(floors: int, seed: int = 1) -> labid.Record:
    """40 s at 500 Hz, with an accelerometer on every floor. Every stiffness and damping is unknown."""
    generator = np.random.default_rng(seed)
    actual = {f"k{n}": 3e4 * generator.uniform(0.7, 1.3) for n in range(1, floors + 1)}
    actual |= {f"c{n}": 10 * generator.uniform(0.6, 1.4) for n in range(1, floors + 1)}
    hertz = frequencies_hz([{"mass": 2.0, "stiffness": actual[f"k{n}"]} for n in range(1, floors + 1)])
    sensor = {"measures": "acceleration", "noise": 0.01, "sensitivity": 0.02}
    tables = {
        "storeys": [{"mass": 2.0, "stiffness": f"k{n}", "damping": f"c{n}"} for n in range(1, floors + 1)],
        "unknowns": {name: {} for name in actual},
        "channels": [{"name": f"floor{n}", "floor": n} | sensor for n in range(floors + 1)],
        "daq": {"rate": 500},
        "excitation": {"band": [0.5 * hertz[0], 1.1 * hertz[-1]], "duration": 40, "amplitude": 0.5},
        "simulation": {"actual": actual, "bandwidth": 100},
    }
    return labid.simulate(rig_from_dict(tables), seed=seed)


def make(job: str, folder: Path, cases: Path) -> None:
    """Write a job's files, unless they are there."""
    target = folder / JOBS[job].split()[1]
    if target.exists():
        return
    if job in ("steel", "stiffer"):
        source = cases / "measured" / "steel-frame"
        header, rig = (
            (source / "northridge.csv").read_text().splitlines()[0],
            labid.load_rig(source / "rig.toml"),
        )
        values = np.loadtxt(source / "northridge.csv", delimiter=",", skiprows=1)[:, 1:]
        if job == "stiffer":
            values = resample_poly(values - values.mean(axis=0), 5, 12)
            values = np.tile(values, (2, 1))
            rig = rig.replaced({}, dict.fromkeys(rig.unknowns, type(rig.unknowns["k1"])()))
        rows = np.column_stack([np.arange(4320) / 120, values[:4320]])
        np.savetxt(target, rows, delimiter=",", header=header, comments="")
        labid.save_rig(rig, target.with_suffix(".toml"))
    elif job == "combine":
        target.mkdir()
        for seed in range(30):
            labid.write_hdf5(labid.simulate("stiffened", seed=seed), target / f"{seed}.h5")
    else:
        floors = {"ten": 10, "thirty": 30}.get(job)
        labid.write_hdf5(tall_frame(floors) if floors else labid.simulate("wires", seed=1), target)


def timed(job: str, folder: Path, checkout: Path) -> tuple[float, float, dict]:
    """Processor seconds, peak megabytes, and the JSON."""
    command = [sys.executable, "-m", "labid", *JOBS[job].split(), "--json"]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE) as process:
        output, usage = process.stdout.read(), os.wait4(process.pid, 0)[2]
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return usage.ru_utime + usage.ru_stime, megabytes, json.loads(output)


def gist(job: str, folder: Path, result: dict) -> str:
    """What shows that the answer is as good."""
    if "findings" in result:
        error = np.mean(list(result["errors_after"].values()))
        return f"{', '.join(each['code'] for each in result['findings'])}; replay error {error:.1%}"
    path = folder / JOBS[job].split()[1]
    actual = labid.open_record(path / "0.h5" if path.is_dir() else path).details["actual"]
    worst = max(abs(p["value"] / actual[n] - 1) for n, p in result["parameters"].items() if n[0] == "k")
    return f"stiffness within {worst:.3%}" + "".join(f"; {each['code']}" for each in result["warnings"][:3])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("jobs", nargs="*", default=list(JOBS))
    parser.add_argument("--earlier", type=Path)
    parser.add_argument("--cases", type=Path, default=ROOT.parent / "shared" / "cases")
    parser.add_argument("--compiled", action="store_true", help="skip the first, untimed run of each job")
    options = parser.parse_intermixed_args()
    options.folder.mkdir(exist_ok=True)
    for job in options.jobs:
        make(job, options.folder, options.cases)
        for checkout in [ROOT, options.earlier][
            : 2 if options.earlier and job not in UNFINISHED_EARLIER else 1
        ]:
            for _ in range(1 if options.compiled else 2):
                seconds, megabytes, result = timed(job, options.folder, checkout)
            said = gist(job, options.folder, result)
            print(f"| {job} | {checkout.name} | {seconds:.2f} s | {megabytes:.0f} MB | {said} |", flush=True)


if __name__ == "__main__":
    main()
