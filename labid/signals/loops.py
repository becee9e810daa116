"""The cycles of a component test, and the energy that each one dissipates."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from labid.types import Array

_SMALLEST = 0.02  # of the whole stroke: a smaller swing is no cycle


@dataclass(frozen=True)
class Cycle:
    """One loop of force against drift."""

    start_s: float
    end_s: float
    amplitude: float  # m, half the way from peak to peak
    stiffness: float  # N/m, effective: the range of the force over that of the drift
    energy: float  # J, within the measured loop
    model_energy: float  # J, within the model's
    damping_ratio: float  # equivalent viscous: energy / (2 pi stiffness amplitude^2)


def _bounds(drift: Array) -> list[float]:
    """Where the drift passes its first value in its first direction, in samples; its middle, if one-sided."""
    margin, way = _SMALLEST * np.ptp(drift), drift - drift[0]
    if min(way.max(), -way.min()) < 5 * margin:
        way = drift - (drift.max() + drift.min()) / 2
    beyond = np.flatnonzero(np.abs(way) > margin)
    if not len(beyond):
        return []
    way = way * np.sign(way[beyond[0]])
    outward, bounds = way[beyond] > 0, []
    for first in beyond[outward & ~np.append(False, outward[:-1])]:
        if len(behind := np.flatnonzero(way[:first] <= 0)):
            last = behind[-1]
            bounds.append(float(last + way[last] / (way[last] - way[last + 1])))
    if not outward[-1] and beyond[-1] < len(way) - 1:  # it comes back, and stops
        back = way[beyond[-1] :]
        bounds.append(float(beyond[-1] + np.argmax(back >= min(back.max(), 0.0))))
    return bounds


def cycles_of(time: Array, drift: Array, force: Array, model_force: Array) -> tuple[Cycle, ...]:
    """The whole cycles in (samples,) histories. Samples without a force are passed over."""
    time, drift, force, model_force = (each[np.isfinite(force)] for each in (time, drift, force, model_force))
    samples, cycles = np.arange(len(time)), []
    works = [
        np.append(0.0, np.cumsum((each[1:] + each[:-1]) / 2 * np.diff(drift)))
        for each in (force, model_force)
    ]
    for ends in pairwise(_bounds(drift) if len(drift) else ()):
        rows = slice(int(ends[0]), int(ends[1]) + 1)
        amplitude = float(np.ptp(drift[rows]) / 2)
        stiffness = float(np.ptp(force[rows]) / (2 * amplitude))
        energy, model_energy = (float(np.diff(np.interp(ends, samples, each))[0]) for each in works)
        ratio = energy / (2 * np.pi * stiffness * amplitude**2) if stiffness else 0.0
        start_s, end_s = np.interp(ends, samples, time).tolist()
        cycles.append(Cycle(start_s, end_s, amplitude, stiffness, energy, model_energy, ratio))
    return tuple(cycles)
