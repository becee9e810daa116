"""Time every filter beside its peers on the simulated wired frame, and measure growth, threads and start-up.

python benchmarks/speed.py [--only filters growth threads start] [--no-particles]

Needs labid[test]. The `particles` package is installed into an environment of its own, which is thrown away.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import platform
import subprocess
import sys
import tempfile
import time
import tracemalloc
import venv
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import peers

import labid
from labid.analysis.live import compile_filter
from labid.filters import default_particles
from labid.rig import rig_from_dict, rig_to_dict
from labid.rig.filtering import FILTER_NAMES

RATE, REST, BLOCK = 500.0, 500, 2000
WIRES = labid.load_rig("wires")
DEFAULTS = ("clmc", "semi-analytical", "ekf")

FIRST_ESTIMATE = (
    "import labid, numpy; assert len(labid.create_filter('wires', 500.0).update(numpy.zeros((50, 4))))"
)
WINDOW = """
import os, sys
from PySide6.QtWidgets import QMainWindow
QMainWindow.paintEvent = lambda self, event: os._exit(0)
from gui.app import main
sys.exit(main() or 1)
"""


def fastest(
    job: Callable[[], Any], repeats: int = 3, clock: Callable = time.process_time
) -> tuple[float, Any]:
    """The shortest time of at least so many, repeating a quick job for 3 s; and the job's result."""
    seconds: list[float] = []
    while len(seconds) < repeats or (repeats > 1 and sum(seconds) < 3):
        began = clock()
        result = job()
        seconds.append(clock() - began)
    return min(seconds), result


def run(rig: labid.Rig, values: np.ndarray) -> float:
    """Filter as `identify` does, histories of states and forces included; return kw."""
    # Told of the rest, a filter would skip it; the peers do not.
    running, offsets = labid.create_filter(rig, RATE), values[:REST].mean(axis=0)
    for first in range(0, len(values), BLOCK):
        running.update(values[first : first + BLOCK] - offsets)
    running.finish()
    return running.parameters()["kw"].value


def per_step(
    values: np.ndarray, rig: labid.Rig = WIRES, repeats: int = 3, **settings: Any
) -> tuple[float, float]:
    """Seconds per sample, on one thread unless told, and kw."""
    rig = labid.change_rig(rig, filter={"threads": 1} | settings)
    compile_filter(rig)
    clock = time.perf_counter if "threads" in settings else time.process_time
    seconds, found = fastest(partial(run, rig, values), repeats, clock)
    return seconds / len(values), found


def time_particles_package(values: np.ndarray) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python, record = (
            Path(folder, "Scripts" if os.name == "nt" else "bin", "python"),
            Path(folder, "record.npy"),
        )
        subprocess.run(
            [python, "-m", "pip", "install", "-q", "particles==0.4"], check=True, capture_output=True
        )
        np.save(record, values)
        seconds, found = subprocess.check_output([python, peers.__file__, record, "2500"], text=True).split()
    return float(seconds), float(found)


def filters(values: np.ndarray, with_particles: bool) -> None:
    rows = {name: (default_particles(name), *per_step(values, name=name)) for name in FILTER_NAMES}
    short = values[:4000] - values[:REST].mean(axis=0)
    rows["bootstrap, as the peer"] = (2500, *per_step(short, name="bootstrap", particles=2500))
    seconds, mean = fastest(partial(peers.numpy_bootstrap, short, 2500))
    rows["NumPy bootstrap"] = (2500, seconds / len(short), mean[6])
    if with_particles:
        rows["`particles` bootstrap"] = (2500, *time_particles_package(short))
    print("| Filter | Particles | µs per step | ns per particle-step | Times real time | Error in kw |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, (count, seconds, found) in rows.items():
        each, error = (
            f"{1e9 * seconds / count:.0f}" if count > 1 else "",
            found / WIRES.simulation.actual["kw"] - 1,
        )
        size = count if count > 1 else ""
        print(f"| {name} | {size} | {1e6 * seconds:.1f} | {each} | {1 / seconds / RATE:.1f} | {error:+.2%} |")
    ratio = rows["NumPy bootstrap"][1] / rows["bootstrap, as the peer"][1]
    print(f"\nThe bootstrap filter is {ratio:.1f} times as fast as NumPy's")


def tall(storeys: int) -> labid.Rig:
    """The wired frame with more storeys on top, and still two unknowns and two observed floors."""
    tables = rig_to_dict(WIRES)
    tables["storeys"] += tables["storeys"][1:2] * (storeys - 3)
    tables["channels"][-1]["floor"] = storeys
    return rig_from_dict(tables)


def peak_memory(rig: labid.Rig, values: np.ndarray) -> float:
    tracemalloc.start()
    run(rig, values)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def growth(values: np.ndarray) -> None:
    long = labid.simulate(WIRES, duration=200, seed=1).values
    frames = {count: labid.simulate(tall(count), duration=4, seed=1).values for count in (10, 30)}
    print(
        "| µs per step | Usual | 10 × samples | 10 × particles | 10 storeys | 30 storeys | MB at 1 ×, 10 × |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name in DEFAULTS:
        times = [per_step(values, name=name), per_step(long, repeats=1, name=name)]
        times.append(per_step(values, repeats=1, name=name, particles=10 * default_particles(name)))
        times += [per_step(frame, tall(count), 1, name=name) for count, frame in frames.items()]
        cells = [f"{1e6 * seconds:.1f}" for seconds, _ in times]
        cells[2] *= default_particles(name) > 1
        memory = [
            peak_memory(labid.change_rig(WIRES, filter={"name": name}), each) for each in (values, long)
        ]
        print(f"| {name} | {' | '.join(cells)} | {memory[0]:.1f}, {memory[1]:.1f} |")


def threads(values: np.ndarray) -> None:
    print("| 50,000 particles | µs per step, one thread | Two threads | Gain | The same numbers |")
    print("|---|--:|--:|--:|---|")
    for name, samples in (("clmc", 3000), ("semi-analytical", 900)):
        one, two = (per_step(values[:samples], name=name, particles=50_000, threads=n) for n in (1, 2))
        cells = [f"{1e6 * one[0]:.0f}", f"{1e6 * two[0]:.0f}", f"{one[0] / two[0]:.2f}", one[1] == two[1]]
        print(f"| {name} | {' | '.join(map(str, cells))} |")


def start(record: labid.Record) -> None:
    with tempfile.TemporaryDirectory() as folder:
        home = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CONFIG_HOME"), folder)
        environment = os.environ | home | {"QT_QPA_PLATFORM": "offscreen"}
        commands = {
            "`labid demo`, first ever": (["-m", "labid", "demo"], 1),
            "`labid demo`, cached": (["-m", "labid", "demo"], 2),
            "`labid --help`": (["-m", "labid", "--help"], 5),
            "Launch to the window's first paint": (["-c", WINDOW], 5),
            "Launch to the first estimate, cached": (["-c", FIRST_ESTIMATE], 5),
        }
        print("| Job | Seconds |\n|---|--:|")
        for label, (arguments, repeats) in commands.items():
            options = {
                "env": environment,
                "cwd": folder,
                "check": True,
                "capture_output": True,
                "timeout": 600,
            }
            seconds = fastest(
                partial(subprocess.run, [sys.executable, *arguments], **options), repeats, time.perf_counter
            )[0]
            print(f"| {label} | {seconds:.2f} |")
    seconds = fastest(lambda: labid.identify(record), 3, time.perf_counter)[0]
    print(f"| Default `identify` of a 20 s record, compiled | {seconds:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=("filters", "growth", "threads", "start"))
    parser.add_argument(
        "--no-particles", action="store_true", help="leave out the package that needs a download"
    )
    options = parser.parse_args()
    record = labid.simulate(WIRES, seed=1)
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    parts = {
        "filters": lambda: filters(record.values, not options.no_particles),
        "growth": lambda: growth(record.values),
        "threads": lambda: threads(record.values),
        "start": lambda: start(record),
    }
    for name in options.only or parts:
        print(flush=True)
        parts[name]()


if __name__ == "__main__":
    main()
