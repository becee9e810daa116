"""Shear frames whose linear modes are known exactly, simulated by SciPy."""

from pathlib import Path

import numpy as np
from scipy import integrate, linalg, signal

SHARED = Path(__file__).resolve().parents[3] / "shared" / "cases" / "measured"
RATE = 100.0
MASS = np.array([1.9, 1.9, 1.7])
_DRIFT = np.eye(3) - np.eye(3, k=-1)
STIFFNESS = _DRIFT.T * [4300.0, 2900.0, 2900.0] @ _DRIFT
_SQUARES, _VECTORS = linalg.eigh(STIFFNESS, np.diag(MASS))
HERTZ = np.sqrt(_SQUARES) / (2 * np.pi)
RATIOS = np.array([0.02, 0.012, 0.015])
SHAPES = _VECTORS / _VECTORS[np.abs(_VECTORS).argmax(axis=0), range(3)]


def frame_motion(kind, seconds=40.0, seed=0, rate=RATE, noise=0.02, derivatives=(2, 2, 2)):
    """(samples, 4): the table's acceleration and the floors' motion, under "table", "ambient" or "decay"."""
    rng = np.random.default_rng(seed)
    fine = int(np.ceil(800 / rate))
    samples, step = int(seconds * rate) * fine, 1 / (rate * fine)
    shaken = signal.sosfilt(
        signal.butter(8, 20, fs=1 / step, output="sos"), rng.standard_normal((4, samples))
    )
    table = shaken[0] * (kind == "table")
    loads = shaken[1:] * (kind == "ambient") - MASS[:, None] * table
    motion = np.zeros((3, 3, samples))
    for omega, ratio, vector in zip(np.sqrt(_SQUARES), RATIOS, _VECTORS.T, strict=True):
        load = vector @ loads
        numerator, denominator, _ = signal.cont2discrete(([1], [1, 2 * ratio * omega, omega**2]), step, "foh")
        pole = omega * (-ratio + 1j * np.sqrt(1 - ratio**2))
        free = np.exp(pole * step * np.arange(samples)) / omega**2 * (kind == "decay")
        forced = signal.lfilter(numerator.ravel(), denominator, load)
        position, speed = forced + free.real, np.gradient(forced, step) + (pole * free).real
        own = np.array([position, speed, load - 2 * ratio * omega * speed - omega**2 * position])
        motion += own[:, None] * vector[:, None]
    motion[2] += table
    values = np.column_stack([table, *motion[list(derivatives), range(3)]])[::fine]
    return values + noise * values.std(axis=0) * rng.standard_normal(values.shape)


DAMPING = (MASS[:, None] * _VECTORS * (2 * RATIOS * np.sqrt(_SQUARES))) @ (_VECTORS.T * MASS)


def nonlinear_motion(element, table, seconds=15.0, start=0.0):
    """(samples, 4), with a force `element(drift, rate)` in storey 1, under `table(time)` or a pluck."""

    def slopes(state, time):
        forces = -STIFFNESS @ state[:3] - DAMPING @ state[3:]
        forces[0] -= element(state[0], state[3])
        return np.concatenate([state[3:], forces / MASS - table(time)])

    times = np.arange(int(seconds * RATE)) / RATE
    states = integrate.odeint(slopes, np.r_[start * SHAPES[:, 0], 0, 0, 0], times, rtol=1e-6, hmax=0.01)
    values = np.array(
        [[table(t), *(slopes(x, t)[3:] + table(t))] for x, t in zip(states, times, strict=True)]
    )
    return values + 0.003 * values.std(axis=0) * np.random.default_rng(0).standard_normal(values.shape)


def forced_motion(force, damping_scale=1.0, derivative=0, rate=RATE):
    """(samples, 3): the floors' displacement or acceleration under this force on the roof, from rest."""
    lower = np.hstack([STIFFNESS, damping_scale * DAMPING]) / -MASS[:, None]
    system, load = np.vstack([np.eye(3, 6, 3), lower]), np.eye(6)[:, 5:] / MASS[2]
    reads = (lower, load[3:]) if derivative else (np.eye(3, 6), np.zeros((3, 1)))
    return signal.lsim((system, load, *reads), force, np.arange(len(force)) / rate)[1]


def with_noise(values, share=0.003):
    return values + share * values.std(axis=0) * np.random.default_rng(1).standard_normal(values.shape)
