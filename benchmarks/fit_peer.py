"""A fit as a user would write it: SciPy's least_squares on the replay error, started near the answer.

A linear frame is simulated in the frequency domain, and any other by Runge-Kutta in Numba.
"""

import time
from collections.abc import Callable

import numba
import numpy as np
from scipy.optimize import least_squares
from scipy.signal import resample_poly

import labid
from labid.fitting.excerpt import Excerpt
from labid.fitting.simulation import fit_replays, replay_error
from labid.model.builder import system_of

ORDERS = {"displacement": 0, "velocity": 1, "acceleration": 2}
KINDS = ("wire", "cubic", "friction", "bouc-wen")
NEAR = np.linspace(0.97, 1.03, 20)  # both fits start from the answer times each of these
SUBSTEPS = 2


@numba.njit(fastmath=True)
def _slopes(
    x: np.ndarray, ground: float, force: float, storeys: np.ndarray, extra: np.ndarray, out: np.ndarray
) -> None:
    """For drifts, velocities and z; `extra` is the kind and the numbers of an element in storey 1."""
    n, above = len(storeys), 0.0
    for i in range(n - 1, -1, -1):
        rate = x[n + i] - (x[n + i - 1] if i else ground)
        shear = storeys[i, 1] * x[i] + storeys[i, 2] * rate
        if i == 0:
            z = x[2 * n]
            if extra[0] == 0:
                shear += extra[1] * max(x[0], 0.0)
            elif extra[0] == 1:
                shear += extra[1] * x[0] ** 3
            elif extra[0] == 2:
                shear += extra[1] * np.tanh(rate / extra[2])
            else:
                shear += extra[1] * z
                out[2 * n] = rate - extra[2] * abs(rate) * z - extra[3] * rate * abs(z)
        out[i], out[n + i] = rate, (above - shear + force) / storeys[i, 0]
        above = shear


@numba.njit(fastmath=True)
def _simulate(
    first: np.ndarray, ground: np.ndarray, force: np.ndarray, storeys: np.ndarray, extra: np.ndarray, h: float
) -> np.ndarray:
    x, trial, slope, total = first.copy(), first.copy(), np.zeros(len(first)), np.zeros(len(first))
    path = np.empty((len(ground) // (2 * SUBSTEPS), len(x)))
    for step in range(len(path) * SUBSTEPS):
        if step % SUBSTEPS == 0:
            for j in range(len(x)):
                path[step // SUBSTEPS, j] = x[j]
        for stage in range(4):
            node = min(2 * step + (stage + 1) // 2, len(ground) - 1)
            _slopes(trial if stage else x, ground[node], force[node], storeys, extra, slope)
            for j in range(len(x)):
                total[j] = (total[j] if stage else 0.0) + (2.0 if 0 < stage < 3 else 1.0) * slope[j]
                trial[j] = x[j] + (h if stage == 2 else h / 2) * slope[j]
        for j in range(len(x)):
            x[j] += h / 6 * total[j]
    return path


def _storeys(rig: labid.Rig) -> np.ndarray:
    return np.array([[each.mass, each.stiffness, each.damping] for each in rig.storeys])


def _in_frequency(record: labid.Record, values: np.ndarray) -> Callable[[labid.Rig, np.ndarray], np.ndarray]:
    source, size = record.rig.channels[0], 2 * len(values)
    s = 2j * np.pi * np.fft.rfftfreq(size, 1 / record.rate_hz).clip(min=1e-6)
    drive = np.fft.rfft(values[:, 0], size)

    def simulate(rig: labid.Rig, _: np.ndarray) -> np.ndarray:
        ratios, above = [], 0.0  # each floor's motion over that of the one below, from the roof down
        for mass, stiffness, damping in _storeys(rig)[::-1]:
            spring = stiffness + damping * s
            ratios.append(spring / (spring + mass * s**2 + above))
            above = spring * (1 - ratios[-1])
        floors = np.cumprod(ratios[::-1], axis=0)
        columns = [
            floors[c.floor - 1] * s ** (ORDERS[c.measures] - ORDERS[source.measures]) for c in rig.observed
        ]
        return np.fft.irfft(np.array(columns) * drive)[:, : len(values)].T

    return simulate


def _in_time(record: labid.Record, values: np.ndarray) -> Callable[[labid.Rig, np.ndarray], np.ndarray]:
    source, h = record.rig.channels[0], 1 / record.rate_hz / SUBSTEPS
    signal = np.gradient(values[:, 0]) * record.rate_hz if source.measures == "displacement" else values[:, 0]
    fine, forced = resample_poly(signal, 2 * SUBSTEPS, 1), source.measures == "force"

    def simulate(rig: labid.Rig, first: np.ndarray) -> np.ndarray:
        element, n = rig.storeys[0].elements[0], len(rig.storeys)
        extra = np.array([KINDS.index(element.kind), *element.arguments().values(), 0.0, 0.0])
        force = (fine - (rig.channels[0].offset or 0.0)) * forced
        path = _simulate(
            np.pad(first, (0, 2 * n + 1 - len(first))), fine * (not forced), force, _storeys(rig), extra, h
        )
        return path[:, [c.floor - 1 + n * ORDERS[c.measures] for c in rig.observed]]

    return simulate


def _fit(record: labid.Record, start: dict[str, float], moving: bool) -> float:
    rig, resting = record.rig, 0 if moving else 100
    values = record.values - (record.values[:resting].mean(axis=0) if resting else 0.0)
    measured = values[:, [rig.channels.index(each) for each in rig.observed]]
    linear = not any(each.elements for each in rig.storeys)
    simulate = (_in_frequency if linear else _in_time)(record, values)
    first = [measured[0, 0], (measured[1, 0] - measured[0, 0]) * record.rate_hz] * (moving and not linear)
    limits = np.array([each.limits for each in rig.unknowns.values()] + [(-np.inf, np.inf)] * len(first)).T
    sizes = [each.prior_std for each in rig.unknowns.values()] + [measured.std(), measured.std() * 100][
        : len(first)
    ]

    def errors(x: np.ndarray) -> np.ndarray:
        error = measured - simulate(rig.with_values(dict(zip(start, x, strict=False))), x[len(start) :])
        return ((error - error.mean(axis=0)) / measured.std(axis=0)).ravel()

    scaled = np.array([*start.values(), *first]) / sizes
    bounds = limits / sizes
    found = least_squares(lambda u: errors(u * sizes), scaled.clip(*bounds), bounds=bounds, ftol=1e-6)
    return float(np.sqrt(np.mean(found.fun**2)))


def race(record: labid.Record, answer: dict[str, float]) -> np.ndarray:
    """(2, 2) for labid's fit and for SciPy's: the seconds and the replay error, averaged over the starts."""
    excerpt, unknowns = Excerpt.of(record, system_of(record.rig)), record.rig.unknowns
    fits = [
        lambda start: replay_error(fit_replays(excerpt, [start], lambda _: None)[0]),
        lambda start: _fit(record, start, excerpt.moving),
    ]
    results = np.empty((len(NEAR), 2, 2))
    for fit in fits:  # compile
        fit(answer)
    for result, factor in zip(results, NEAR, strict=True):
        start = {name: float(np.clip(factor * each, *unknowns[name].limits)) for name, each in answer.items()}
        for side in (0, 1):
            began = time.perf_counter()
            error = fits[side](start)
            result[side] = time.perf_counter() - began, error
    return results.mean(axis=0)
