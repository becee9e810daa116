"""The wired frame for other people's filters, each written as its users would, and with care.

Run alone, this file times the `particles` package. It imports nothing of labid, so that it can live in the
environment that `particles` needs (NumPy below 2): python peers.py RECORD.npy PARTICLES
"""

import sys
import time
from typing import Any

import numpy as np

STEP, NOISE, PROCESS_NOISE = 1 / 500, 6e-4, 0.016
MASS, STIFFNESS, DAMPING = (1.8685, 1.8685, 1.7058), 2923.7, 0.65
LOW, HIGH = np.array([8000, 0.75]), np.array([28000, 3.0])
MEAN = np.r_[np.zeros(6), (LOW + HIGH) / 2]  # drifts, velocities, kw, c1
STD = np.r_[[3e-5] * 3, [NOISE] * 3, (HIGH - LOW) / 12**0.5]
KICKS = np.r_[[PROCESS_NOISE] * 3, 0.05 * MEAN[6:]] * STEP**0.5  # of the velocities and the parameters
OBSERVED = [3, 5]


def _slopes(x: np.ndarray, kw: Any, c1: Any, table: float) -> np.ndarray:
    first, second, third = x[3] - table, x[4] - x[3], x[5] - x[4]
    lower = STIFFNESS * x[0] + kw * np.maximum(x[0], 0) + c1 * first
    middle, upper = STIFFNESS * x[1] + DAMPING * second, STIFFNESS * x[2] + DAMPING * third
    return np.array(
        [first, second, third, (middle - lower) / MASS[0], (upper - middle) / MASS[1], -upper / MASS[2]]
    )


def advance(point: np.ndarray, before: float, after: float) -> np.ndarray:
    """One Runge-Kutta step of an (8,) point or of (8, particles) points."""
    x, kw, c1, middle = point[:6], point[6], point[7], (before + after) / 2
    a = _slopes(x, kw, c1, before)
    b = _slopes(x + STEP / 2 * a, kw, c1, middle)
    c = _slopes(x + STEP / 2 * b, kw, c1, middle)
    d = _slopes(x + STEP * c, kw, c1, after)
    return np.concatenate([x + STEP / 6 * (a + 2 * (b + c) + d), point[6:]])


def numpy_bootstrap(values: np.ndarray, count: int) -> np.ndarray:
    """A vectorised bootstrap filter that resamples at half the effective size; returns the last mean."""
    generator = np.random.default_rng(1)
    x = MEAN[:, None] + STD[:, None] * generator.uniform(-(3**0.5), 3**0.5, (8, count))
    logs, history = np.zeros(count), np.empty((len(values), 2, 8))
    for k in range(1, len(values)):
        x = advance(x, values[k - 1, 0], values[k, 0])
        x[3:] += KICKS[:, None] * generator.standard_normal((5, count))
        np.clip(x[6:], LOW[:, None], HIGH[:, None], out=x[6:])
        logs -= ((values[k, 1] - x[3]) ** 2 + (values[k, 3] - x[5]) ** 2) / (2 * NOISE**2)
        weights = np.exp(logs - logs.max())
        weights /= weights.sum()
        history[k, 0] = x @ weights
        history[k, 1] = (x - history[k, 0, :, None]) ** 2 @ weights
        if 1 / (weights @ weights) < count / 2:
            places = np.searchsorted(weights.cumsum(), (generator.random() + np.arange(count)) / count)
            x, logs = x.take(places, axis=1, mode="clip"), np.zeros(count)
    return history[-1, 0]


def particles_bootstrap(values: np.ndarray, count: int) -> np.ndarray:
    """The bootstrap filter of the `particles` package, on the same vectorised model."""
    import particles
    from particles.collectors import Moments

    generator = np.random.default_rng(1)

    class Frame(particles.FeynmanKac):
        def M0(self, size: int) -> np.ndarray:
            return MEAN + STD * generator.uniform(-(3**0.5), 3**0.5, (size, 8))

        def M(self, k: int, previous: np.ndarray) -> np.ndarray:
            x = advance(np.ascontiguousarray(previous.T), values[k - 1, 0], values[k, 0])
            x[3:] += KICKS[:, None] * generator.standard_normal((5, count))
            np.clip(x[6:], LOW[:, None], HIGH[:, None], out=x[6:])
            return x.T

        def logG(self, k: int, previous: np.ndarray, x: np.ndarray) -> np.ndarray:
            return -((values[k, 1] - x[:, 3]) ** 2 + (values[k, 3] - x[:, 5]) ** 2) / (2 * NOISE**2)

    run = particles.SMC(fk=Frame(len(values)), N=count, collect=[Moments()])
    run.run()
    return run.summaries.moments[-1]["mean"]


if __name__ == "__main__":
    record, size = np.load(sys.argv[1]), int(sys.argv[2])
    particles_bootstrap(record[:600], size)  # it compiles its resampling
    began = time.perf_counter()
    last = particles_bootstrap(record, size)
    print((time.perf_counter() - began) / len(record), last[6])
