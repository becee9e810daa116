"""Measure runs on the simulated wired frame: memory over a long one, live speed, and the loss at a kill.

python benchmarks/long_run.py [--minutes 60] [--seconds 20] [--kills 20]
"""

import argparse
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from labid.experiment import Experiment
from labid.rig import change_rig, load_rig
from labid.storage import read_hdf5

LIVE_FILTERS = (("clmc", 2500), ("semi-analytical", None))

# Records in real time, and says how many samples it has acquired.
RECORDER = """
import sys
from labid.experiment import Experiment
experiment = Experiment("wires", sys.argv[1], identify=False)
experiment.start()
while experiment.wait(0.005) is None:
    print(experiment.status().samples, flush=True)
"""


def resident_mb() -> float:
    """The memory of this process and of the one that writes the record."""
    this = psutil.Process()
    return sum(process.memory_info().rss for process in (this, *this.children(recursive=True))) / 1e6


def memory(folder: Path, minutes: float) -> None:
    """Outrun the clock and the filter, and note the memory after each quarter of the samples."""
    rig = change_rig(load_rig("wires"), excitation={"duration": 60 * minutes})
    experiment, peaks = Experiment(rig, folder / "long.h5", fast=True), np.zeros(4)
    experiment.start()
    while (result := experiment.wait(0.05)) is None:
        status = experiment.status()
        if status.phase == "running":
            quarter = min(int(4 * status.elapsed_s / (60 * minutes)), 3)
            try:
                peaks[quarter] = max(peaks[quarter], resident_mb())
            except psutil.NoSuchProcess:
                continue
    print(f"{minutes:g} min, {result.status}: {result.samples} samples, filter error {result.filter_error}")
    print(f"  peak memory by quarter: {', '.join(f'{peak:.0f}' for peak in peaks)} MB")
    print(f"  after the filter caught up from {result.max_filter_lag_s:.0f} s behind: {resident_mb():.0f} MB")
    print(f"  record: {result.path.stat().st_size / 1e6:.1f} MB")


def live_speed(folder: Path, seconds: float) -> None:
    """Run in real time, and compare the time that the filter took with the record's length."""
    for name, particles in LIVE_FILTERS:
        rig = change_rig(
            load_rig("wires"), excitation={"duration": seconds}, filter={"name": name, "particles": particles}
        )
        result = Experiment(rig, folder / f"{name}.h5").run()
        if result.status != "complete" or result.filter_error:
            sys.exit(f"{name}: {result.filter_error or result.reason}")
        print(
            f"{name}, {particles or 'default'} particles: {seconds / result.filter_seconds:.1f} times real "
            f"time, at most {result.max_filter_lag_s:.2f} s behind"
        )


def kills(folder: Path, count: int) -> None:
    """Kill a recording program and its writing process together, and see how much the record lacks."""
    random, losses = np.random.default_rng(1), []
    for number in range(count):
        path = folder / f"killed-{number}.h5"
        with subprocess.Popen([sys.executable, "-c", RECORDER, path], stdout=subprocess.PIPE) as process:
            assert process.stdout
            while (acquired := int(process.stdout.readline())) == 0:
                pass
            victims = [*psutil.Process(process.pid).children(recursive=True), process]
            time.sleep(random.uniform(0.3, 2.5))
            for victim in victims:
                victim.kill()
            acquired = max([acquired, *map(int, process.stdout)])
        record = read_hdf5(path)
        if record.status != "interrupted":
            sys.exit(f"kill {number}: the record is {record.status}")
        losses.append((acquired - record.samples) / record.rate_hz)
    print(f"{count} kills: all records open, short by {np.median(losses):.2f} s, at most {max(losses):.2f} s")


def main() -> None:
    """Run the parts whose size is not zero."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60, help="length of the run that measures memory")
    parser.add_argument("--seconds", type=float, default=20, help="length of each run in real time")
    parser.add_argument("--kills", type=int, default=20, help="number of recordings to kill")
    options = parser.parse_args()
    print(f"{platform.platform()}, {psutil.cpu_count()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as folder:
        for part, size in ((memory, options.minutes), (live_speed, options.seconds), (kills, options.kills)):
            if size:
                part(Path(folder), size)


if __name__ == "__main__":
    main()
