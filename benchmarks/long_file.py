"""Time and peak memory of opening and filtering a long record, against a tenth of it.

    python benchmarks/long_file.py [--minutes 60] [--formats csv tdms mat h5] [--filter ekf]

The record is simulated: five channels at 2 kHz, a minute of the wired frame repeated. Each figure comes from
a fresh process. "Private" memory is what the process itself holds. "Resident" adds its libraries and the
pages of the temporary file behind a long record, which the system takes back when it needs them; only Linux
tells the two apart.
"""

import argparse
import platform
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from labid.formats import export, open_record
from labid.record import Record, allocate_samples
from labid.rig import Rig, load_rig, rig_from_dict, rig_to_dict

RATE_HZ = 2000
BLOCK = 4096


def five_channel_rig(filter_name: str) -> Rig:
    tables = rig_to_dict(load_rig("wires"))
    tables["channels"].append({"name": "top", "measures": "acceleration", "floor": 3, "sensitivity": 0.1})
    tables["daq"]["rate"] = RATE_HZ
    tables["filter"]["name"] = filter_name
    return rig_from_dict(tables)


def repeated(record: Record, rig: Rig, samples: int) -> Record:
    values = allocate_samples(samples, len(record.names))
    for at in range(0, samples, record.samples):
        values[at : at + record.samples] = record.values[: samples - at]
    return Record.from_arrays(rig, RATE_HZ, values, simulated=True)


def save(record: Record, path: Path) -> None:
    if path.suffix == ".h5":
        from labid.storage import write_hdf5

        write_hdf5(record, path)
    elif path.suffix == ".tdms":
        from nptdms import ChannelObject, TdmsWriter

        with TdmsWriter(str(path)) as writer:
            for at in range(0, record.samples, RATE_HZ):
                columns = zip(
                    record.names, np.array(record.values[at : at + RATE_HZ].T, order="C"), strict=True
                )
                timing = {"wf_increment": 1 / RATE_HZ}
                writer.write_segment([ChannelObject("run", name, column, timing) for name, column in columns])
    else:
        export(record, path)


def work(path: Path, rig: Rig, filtering: bool) -> float:
    """Seconds to open the file, or to filter it once it is open."""
    began = time.perf_counter()
    record = open_record(path, rig)
    if filtering:
        from labid.analysis.live import compile_filter, create_filter

        compile_filter(rig)
        began = time.perf_counter()
        running = create_filter(rig, record.rate_hz, rest=record.values[:RATE_HZ])
        for at in range(0, record.samples, BLOCK):
            running.update(record.values[at : at + BLOCK])
        running.finish()
    return time.perf_counter() - began


def measure(path: Path, filter_name: str, job: str) -> tuple[float, float, float]:
    """Seconds, and peak private and resident MB, of a job in a process of its own."""
    command = [sys.executable, __file__, "--filter", filter_name, "--job", job, str(path)]
    private = resident = 0
    with psutil.Popen(command, stdout=subprocess.PIPE) as child:
        while child.poll() is None:
            with suppress(psutil.Error):
                memory = child.memory_info()
                private = max(private, memory.rss - getattr(memory, "shared", 0))
                resident = max(resident, memory.rss)
            time.sleep(0.02)
        return float(child.stdout.read()), private / 1e6, resident / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--formats", nargs="+", default=["csv", "tdms", "mat", "h5"])
    parser.add_argument("--filter", default="ekf")
    parser.add_argument("--job", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    rig = five_channel_rig(options.filter)
    if options.job:
        print(work(Path(options.job[1]), rig, options.job[0] == "filter"))
        return

    from labid.analysis.live import compile_filter
    from labid.experiment import simulate

    compile_filter(rig)
    minute = simulate(rig, duration=60, seed=1)
    print(f"{platform.platform()}, {psutil.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Job | Minutes | File, MB | Seconds | Private, MB | Resident, MB |\n|---|---|---|---|---|---|")
    for suffix in options.formats:
        for minutes in (options.minutes / 10, options.minutes):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / f"record.{suffix}"
                save(repeated(minute, rig, round(minutes * 60 * RATE_HZ)), path)
                for job in ["open", "filter"] if suffix == options.formats[-1] else ["open"]:
                    seconds, private, resident = measure(path, options.filter, job)
                    title = f"open {suffix}" if job == "open" else f"filter, {options.filter}"
                    figures = (
                        f"{path.stat().st_size / 1e6:.0f} | {seconds:.1f} | {private:.0f} | {resident:.0f}"
                    )
                    print(f"| {title} | {minutes:g} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
