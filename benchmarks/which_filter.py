"""Accuracy and cost of every filter, with its defaults, on simulated records of the wired frame.

Run `python benchmarks/which_filter.py`. Each seed draws a new drive, new noise and new particles.
"""

import argparse
import time
from typing import Any

import numpy as np

from labid.analysis.live import compile_filter, create_filter
from labid.errors import FilterError
from labid.experiment import simulate
from labid.filters import default_particles
from labid.record import Record
from labid.rig import Rig, change_rig, load_rig
from labid.rig.filtering import FILTER_NAMES

FORMS: dict[str, dict[str, Any]] = {f"`{name}`": {"name": name} for name in FILTER_NAMES}
FORMS |= {
    f"`{name}`, published": {"name": name, "published": True}
    for name in ("clmc", "upf", "ekf", "ltl", "mtrl")
}
FORMS |= {
    f"`semi-analytical`, published, scheme {n}": {"name": "semi-analytical", "published": True, "scheme": n}
    for n in (1, 2)
}
COLUMNS = (
    "Filter",
    "Particles",
    "kw error",
    "c1 error",
    "Intervals that hold",
    "µs per sample",
    "× real time",
)


def measure(rig: Rig, record: Record, settings: dict[str, Any]) -> list[float]:
    """The relative errors of kw and c1, the share of their intervals that hold, and CPU seconds a sample."""
    rig = change_rig(rig, filter={**settings, "threads": 1})
    compile_filter(rig)
    running = create_filter(rig, record.rate_hz, rest=record.values[: record.rest_samples])
    began = time.process_time()
    running.update(record.values)
    running.finish()
    seconds = time.process_time() - began
    pairs = [(running.parameters()[name], rig.simulation.actual[name]) for name in ("kw", "c1")]
    held = sum(found.interval[0] <= actual <= found.interval[1] for found, actual in pairs) / len(pairs)
    return [*(found.value / actual - 1 for found, actual in pairs), held, seconds / record.samples]


def table_row(label: str, rig: Rig, records: list[Record]) -> str:
    """Root mean square errors and the median time over the records."""
    settings, runs = FORMS[label], []
    for seed, record in enumerate(records, 1):
        try:
            runs.append(measure(rig, record, {**settings, "seed": seed}))
        except FilterError as error:
            return f"| {label} | seed {seed}: {error} |"
    kw, c1, held, seconds = np.transpose(runs)
    particles, cost = default_particles(settings["name"], "published" in settings), np.median(seconds)
    errors = [f"{100 * np.sqrt(np.mean(each**2)):.3g} %" for each in (kw, c1)]
    speed = [f"{1e6 * cost:.3g}", f"{1 / (cost * records[0].rate_hz):.0f}"]
    cells = [label, str(particles) if particles > 1 else "", *errors, f"{100 * held.mean():.0f} %", *speed]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--drive", choices=("random", "sine"), default="random")
    arguments = parser.parse_args()
    rig = change_rig(load_rig("wires"), excitation={"kind": arguments.drive})
    records = [simulate(rig, seed=seed) for seed in range(1, arguments.seeds + 1)]
    for record in records:
        if record.status != "complete":
            raise SystemExit(f"a simulated run ended early: {record.reason}")
    print(f"| {' | '.join(COLUMNS)} |\n|{'---|' * len(COLUMNS)}")
    for label in FORMS:
        print(table_row(label, rig, records), flush=True)


if __name__ == "__main__":
    main()
