"""A formula's speed over that of the same law built in: python benchmarks/formula_speed.py

The structure has one storey, so that the law is as much of the work as it can be.
"""

import time
from collections.abc import Callable

import numpy as np

from labid.experiment.plant import SimulatedRig
from labid.model.builder import system_of
from labid.model.model import Model
from labid.model.motion import integrate_chain
from labid.numerics.lanes import to_packs
from labid.rig import rig_from_dict

BOUC_WEN = "rate - abs(z)^(exponent - 1) * (beta * abs(rate) * z + gamma * rate * abs(z))"
LAWS = [
    ("cubic", {"stiffness": 1e7}, "stiffness * d^3", ""),
    ("wire", {"stiffness": 900, "slack": 1e-4}, "stiffness * max(d - slack, 0)", ""),
    ("friction", {"force": 0.1, "smoothing": 0.01}, "0.1 * tanh(rate / smoothing)", ""),
    ("bouc-wen", {"stiffness": 900, "beta": 300, "gamma": 99, "exponent": 1}, "stiffness * z", BOUC_WEN),
    ("bouc-wen", {"stiffness": 900, "beta": 3e3, "gamma": 99, "exponent": 1.5}, "stiffness * z", BOUC_WEN),
]


def least_time(job: Callable[[], object]) -> float:
    times = []
    for _ in range(15):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def seconds(element: dict) -> np.ndarray:
    """For the kernel that every filter and fit steps with, and for the simulator."""
    storey = {"mass": 1, "stiffness": 900, "damping": 1, "elements": [element]}
    channels = [{"name": f"a{floor}", "measures": "acceleration", "floor": floor} for floor in (0, 1)]
    rig = rig_from_dict({"storeys": [storey], "channels": channels})
    model, plant = Model(system_of(rig), 500.0, 100), SimulatedRig(rig)
    plant.start(500.0)
    work, drive = model.workspace(), np.ones((201, model.drive_columns))
    points = to_packs(1e-3 * np.random.default_rng(1).normal(size=(model.rows, 4000)))
    stepping = least_time(lambda: integrate_chain(model.equations, work, points, drive, 400, False))
    return np.array([stepping, least_time(lambda: plant.respond(np.sin(np.arange(1000) / 20)))])


if __name__ == "__main__":
    for kind, numbers, force, state in LAWS:
        used = {name: value for name, value in numbers.items() if name != "force"}
        built_in = seconds({"kind": kind, **numbers})
        ratio = built_in / seconds({"kind": "formula", "force": force, "state": state, "numbers": used})
        print(f"{kind:9} kernel {ratio[0]:.2f}, simulator {ratio[1]:.2f}; built in, {1e3 * built_in} ms")
