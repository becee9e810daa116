"""How the time of `identify` grows with samples, storeys and unknowns, on simulated linear frames.

python benchmarks/fit_growth.py

Every floor has an accelerometer. Times are by the clock, once compiled.
"""

import time

import numpy as np

import labid
from labid.rig import rig_from_dict

CASES = [(3, 2, 20), (3, 6, 20), (3, 2, 200), (10, 2, 20), (10, 20, 20), (10, 20, 60), (30, 2, 20)]


def frame(storeys: int, unknowns: int, seconds: float) -> labid.Rig:
    """Half of the unknowns are stiffnesses and half dampings, from the ground up."""
    generator, stiffness = np.random.default_rng(storeys), 1500 * storeys
    actual = {f"k{i}": stiffness * generator.uniform(0.7, 1.3) for i in range(storeys)}
    actual |= {f"c{i}": 6e-4 * stiffness * generator.uniform(0.7, 1.3) for i in range(storeys)}
    free = {name: value for name, value in actual.items() if int(name[1:]) < unknowns // 2}
    numbers = actual | {name: name for name in free}
    sensor = {"measures": "acceleration", "noise": 0.01, "sensitivity": 0.05}
    return rig_from_dict(
        {
            "storeys": [
                {"mass": 1.8, "stiffness": numbers[f"k{i}"], "damping": numbers[f"c{i}"]}
                for i in range(storeys)
            ],
            "unknowns": {
                name: {
                    "range": np.array([0.4, 2.5])
                    .dot(stiffness if name[0] == "k" else 6e-4 * stiffness)
                    .tolist()
                }
                for name in free
            },
            "channels": [sensor | {"name": f"floor{i}", "floor": i} for i in range(storeys + 1)],
            "excitation": {"duration": seconds, "band": [0.8, 30]},
            "simulation": {"actual": free},
        }
    )


def main() -> None:
    labid.identify(labid.simulate(frame(3, 6, 5)))  # compile
    print("| Storeys | Unknowns | Seconds at 500 Hz | `identify`, s | Its filter | Worst error, in std |")
    print("|--:|--:|--:|--:|--:|--:|")
    for case in CASES:
        record = labid.simulate(rig := frame(*case))
        began = time.perf_counter()
        result = labid.identify(record)
        used, filtering = time.perf_counter() - began, result.filter.seconds
        worst = max(
            abs(each.value - rig.simulation.actual[name]) / each.std
            for name, each in result.parameters.items()
        )
        print(f"| {' | '.join(map(str, case))} | {used:.1f} | {filtering:.1f} | {worst:.1f} |", flush=True)


if __name__ == "__main__":
    main()
