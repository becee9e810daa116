"""A two-storey frame, integrated with code that shares nothing with labid."""

from functools import cache

import numpy as np

from labid.record import Record
from labid.rig import rig_from_dict
from labid.rig.files import parse_rig

RATE = 100.0
ACTUAL = {"k1": 3000.0, "k2": 2200.0, "c1": 2.0, "c2": 1.2}
TEXT = """# The frame on bench 2
name = "Bench frame"

[[storeys]]
mass = 2.0  # weighed on Monday
stiffness = "k1"
damping = "c1"

[[storeys]]
mass = 1.5
stiffness = "k2"
damping = "c2"

[unknowns]
k1 = { range = [1000, 6000] }
k2 = { range = [1000, 6000] }
c1 = { range = [0.1, 8] }
c2 = { range = [0.1, 8] }

[[channels]]
name = "table"
measures = "velocity"

[[channels]]
name = "lower"  # the blue cable
measures = "velocity"
floor = 1

[[channels]]
name = "upper"
measures = "velocity"
floor = 2
"""
RIG = parse_rig(TEXT)
FINE = 8  # steps per sample


@cache
def motion(wire=0.0, rubbing=0.0, later_k2=ACTUAL["k2"]):
    """The (fine steps, 3) velocities of the table and the floors, over 16 s with a second of rest."""
    step, generator = 1 / (RATE * FINE), np.random.default_rng(3)
    time = np.arange(16 * RATE * FINE * 2 + 1) * step / 2
    phases = 2 * np.pi * (np.outer(time, generator.uniform(1, 13, 60)) + generator.random(60))
    table = 0.004 * np.sin(np.clip(time - 1, 0, 1) * np.pi / 2) ** 2 * np.sin(phases).sum(axis=1)

    def slopes(state, index):
        d1, d2, v1, v2 = state
        k2 = ACTUAL["k2"] if time[index] < 9 else later_k2
        lower = ACTUAL["k1"] * d1 + ACTUAL["c1"] * (v1 - table[index]) + wire * max(d1, 0.0)
        upper = k2 * d2 + ACTUAL["c2"] * (v2 - v1)
        return np.array(
            [v1 - table[index], v2 - v1, (upper - lower) / 2.0, (-upper - rubbing * np.tanh(v2 / 0.01)) / 1.5]
        )

    state, rows = np.zeros(4), []
    for index in range(0, len(time) - 1, 2):
        rows.append([table[index], *state[2:]])
        first = slopes(state, index)
        second = slopes(state + step / 2 * first, index + 1)
        third = slopes(state + step / 2 * second, index + 1)
        state = state + step / 6 * (first + 2 * second + 2 * third + slopes(state + step * third, index + 2))
    return np.array(rows)


def record_of(fine=None, rig=RIG, seed=0, factors=1.0):
    """Those velocities, sampled with noise, and then multiplied by a factor for each channel."""
    values = (motion() if fine is None else fine)[::FINE]
    noisy = values + np.random.default_rng(seed).normal(
        0, [1e-4, 4e-4, 4e-4][: values.shape[1]], values.shape
    )
    return Record.from_arrays(rig, RATE, noisy * factors, simulated=True)


def late(column, steps):
    """The motion, with one channel late by so many fine steps."""
    fine = motion().copy()
    fine[:, column] = np.append(np.zeros(steps), fine[:-steps, column])
    return fine


def pushed_carts(push_s, newtons):
    """Two carts on springs, which stick and slip on their track, read by encoders and pushed at once."""
    masses, springs, friction, step = np.array([2.7, 2.5]), (620.0, 430.0), np.array([0.4, 0.45]), 1 / 4000
    x, v, rows = np.zeros(2), np.zeros(2), []
    for index in range(5 * 4000):
        force = newtons * (20 <= index < push_s / step)
        rows.append([force, *np.round(x / 4e-6) * 4e-6])
        pull = springs[1] * (x[1] - x[0])
        v = v + step * (np.array([force - springs[0] * x[0] + pull, -pull]) - 0.6 * v) / masses
        v = np.sign(v) * np.maximum(np.abs(v) - step * friction / masses, 0.0)
        x = x + step * v
    channels = [{"name": f"x{n}", "measures": "displacement", "floor": n} for n in (1, 2)]
    tables = {
        "storeys": [{"mass": m, "stiffness": f"k{n}", "damping": f"c{n}"} for n, m in enumerate(masses, 1)],
        "unknowns": {name: {} for name in ACTUAL},
        "channels": [{"name": "force", "measures": "force", "floor": 1}, *channels],
    }
    return Record.from_arrays(rig_from_dict(tables), RATE, np.array(rows)[::40], simulated=True)
