"""The time from a record to its converged result, beside an earlier labid and a hand-written SciPy fit.

python benchmarks/time_to_answer.py CASES --earlier CHECKOUT [--only NAME] [--repeats 3]

CASES is as for reference_records.py, and CHECKOUT holds the source of another commit. Each labid runs in a
process of its own, and the two take turns. Times are by the clock, the shortest of several, once compiled;
so leave the computer alone meanwhile.
"""

import argparse
import json
import os
import subprocess
import sys
from fnmatch import fnmatch
from pathlib import Path

from fit_peer import race

import labid

WORKER = """
import json, sys, time
import labid
for line in sys.stdin:
    path, rig, options = json.loads(line)
    record = labid.open_record(path, labid.load_rig(rig))
    clock, used = time.perf_counter(), time.process_time()
    result = labid.identify(record, **options)
    print(json.dumps([time.perf_counter() - clock, time.process_time() - used, result.values]), flush=True)
"""
MEASURED = {"steel-frame": "northridge.csv", "hotel": "fit.csv", "silverbox": "fit.csv", "emps": "fit.csv"}


def records(cases: Path) -> dict[str, tuple[Path, Path]]:
    folder = cases / "simulated"
    entries = json.loads((folder / "truth.json").read_text("utf-8"))
    found = {name: (folder / each["record"], folder / each["rig"]) for name, each in entries.items()}
    del found["wires-snap"]
    found |= {
        name: (cases / "measured" / name / file, cases / "measured" / name / "rig.toml")
        for name, file in MEASURED.items()
    }
    return found | {"bouc-wen": (cases / "bouc-wen" / "fit.csv", cases / "bouc-wen" / "rig.toml")}


def start(checkout: Path) -> subprocess.Popen[str]:
    environment = os.environ | {
        "PYTHONPATH": str(checkout),
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    pipe = subprocess.PIPE
    return subprocess.Popen(
        [sys.executable, "-c", WORKER], stdin=pipe, stdout=pipe, text=True, cwd=checkout, env=environment
    )


def ask(worker: subprocess.Popen[str], files: tuple[Path, Path], **options: object) -> list:
    print(json.dumps([*map(str, files), options]), file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("--earlier", type=Path, required=True)
    parser.add_argument("--only", default="*")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    workers = start(options.earlier.resolve()), start(Path(__file__).resolve().parents[1])
    chosen = {
        name: files for name, files in records(options.cases.resolve()).items() if fnmatch(name, options.only)
    }
    for worker in workers:  # compile
        for files in list(chosen.values())[:2]:
            ask(worker, files, objective="simulation", stop_s=6)
    print("Seconds, earlier / now\n")
    print("| Record | No refinement | `prediction` | `simulation` | Default (CPU) | Replay fit | SciPy's |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, files in chosen.items():
        cells = []
        for settings in ({"refine": False}, {"objective": "prediction"}, {"objective": "simulation"}):
            turns = [[ask(worker, files, **settings) for worker in workers]]
            while len(turns) < options.repeats and turns[0][0][0] < 8:
                turns.append([ask(worker, files, **settings) for worker in workers])
            cells.append(" / ".join(f"{min(turn[side][0] for turn in turns):.2f}" for side in (0, 1)))
        cells.append(
            "{:.2f} ({:.2f})".format(*min(ask(workers[1], files)[:2] for _ in range(options.repeats)))
        )
        record = labid.open_record(files[0], labid.load_rig(files[1]))
        answer = ask(workers[1], files, objective="simulation")[2]
        cells += [f"{seconds:.3f} ({100 * error:.3g} %)" for seconds, error in race(record, answer)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    for worker in workers:
        worker.communicate()


if __name__ == "__main__":
    main()
