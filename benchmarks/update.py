"""How often the intervals of `labid update` hold: python benchmarks/update.py [FRAMES]

Random frames of 2 to 8 storeys, every stiffness unknown and without a range. A third of the modes and of the
floors are missing, and the rest have the errors that labid assumes.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import linalg

import labid
from labid.rig import rig_from_dict


def trial(generator: np.random.Generator, path: Path) -> tuple[list[bool], bool, bool]:
    """Whether each interval holds, whether the pairs are right, and whether there is a warning."""
    n = int(generator.integers(2, 9))
    masses, stiffnesses = generator.uniform(1, 2, n), generator.uniform(3e3, 7e3, n)
    drifts = np.eye(n) - np.eye(n, k=-1)
    squares, shapes = linalg.eigh(drifts.T * stiffnesses @ drifts, np.diag(masses))
    modes, floors = (np.sort(generator.permutation(n)[: n - n // 3]) for _ in range(2))
    hertz = np.sqrt(squares[modes]) / (2 * np.pi) * generator.normal(1, 0.005, len(modes))
    shapes = shapes[np.ix_(floors, modes)]
    shapes = generator.normal(shapes / np.abs(shapes).max(axis=0), 0.05)
    header = ",".join(["frequency_hz", *(f"f{floor}" for floor in floors)])
    np.savetxt(path, np.column_stack([hertz, shapes.T]), delimiter=",", header=header, comments="")
    tables = {
        "storeys": [{"mass": mass, "stiffness": f"k{i}"} for i, mass in enumerate(masses.tolist())],
        "unknowns": {f"k{i}": {} for i in range(n)},
        "channels": [{"name": f"f{i}", "measures": "acceleration", "floor": i + 1} for i in range(n)],
    }
    found = labid.update(path, rig_from_dict(tables))
    intervals = [each.interval for each in found.parameters.values()]
    held = [low <= k <= high for k, (low, high) in zip(stiffnesses, intervals, strict=True)]
    return held, np.array_equal(np.flatnonzero(found.mode_pairs.shown), modes), bool(found.warnings)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        frames = int(sys.argv[1]) if sys.argv[1:] else 60
        trials = [trial(np.random.default_rng(seed), Path(folder, "modes.csv")) for seed in range(frames)]
    held = [each for trial in trials for each in trial[0]]
    print(f"{sum(held)} of {len(held)} intervals hold; {time.process_time() / frames:.2f} s a frame")
    wrong = [(seed, warned) for seed, (_, paired, warned) in enumerate(trials) if not paired]
    print(f"{sum(each[2] for each in trials)} of {frames} warned; paired wrongly (seed, warned): {wrong}")
