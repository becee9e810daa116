"""Fit a table's model to runs: by regression first, and then by the error of its simulated motion."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import fft, optimize

from daq.device import DeviceError
from daq.signals import Band
from labid.control.play import LATEST_S, Play, delayed, lag_of, misfit
from labid.experiment.forward import STEPS_WITH_FRICTION, ac_coupling
from labid.formats.ground_motion import SKIRTS, flat_gain
from labid.rig.numbers import value_of
from labid.rig.table import TableModel
from labid.signals.filtering import filtered, padded_length, rms
from labid.types import Array, Progress, no_progress

GOOD = 0.03  # a misfit that no drive would notice much
_ROUNDS = 3  # of a fit, each with its scales taken afresh
_MODEL_ERROR = 0.02  # share of the motion that counts as noise too, so that no quiet frequency rules the fit
_HEAVIEST = 1e3  # times the structure: such a table does not feel it
_DIFFERENCE = 1e-4  # finite-difference step, in each number's scale


def played_band(band: Sequence[float]) -> Band:
    """A band with the skirts that a ground motion has outside it."""
    return SKIRTS[0] * band[0], SKIRTS[1] * band[1]


def first_model(
    play: Play, values: Mapping[str, float], reaction: Array, band: Band, progress: Progress = no_progress
) -> TableModel:
    """A model from nothing but a run, and the structure's (samples,) `reaction` in N."""
    found = []
    # A table that sticks obeys no equation meanwhile. Leaving that out may also leave out too much.
    for slowest in (0.7, 0.0):
        table, missed = _regressed(play, values, reaction, band, slowest), math.inf
        for _ in range(_ROUNDS):
            table, before = fitted_model(table, [play], values, band, progress=progress), missed
            missed = misfit_of(play, table, values, band)
            found.append(table.model_copy(update={"misfit": missed}))
            if missed < GOOD:
                return found[-1]
            if missed > 0.8 * before:
                break
    return min(found, key=lambda each: each.misfit)


def _regressed(
    play: Play, values: Mapping[str, float], reaction: Array, band: Band, slowest: float
) -> TableModel:
    """Regress the volts on the table's motion, its direction and the reaction, at each delay.

    Only those samples count at which the table is faster than `slowest` times its RMS velocity.
    """
    motion, rate_hz = play.measured(values), play.record.rate_hz
    velocity = motion.history(motion.spectrum * flat_gain(motion.f, (band[0] / 2, 2 * band[1])), 1)
    direction = np.tanh(velocity / (0.05 * rms(velocity)))  # 0 where noise alone would give it a sign
    passed, counts = (
        partial(flat_gain, band=(band[0] / 2, band[1])),
        np.abs(velocity) >= slowest * rms(velocity),
    )
    sound = play.rig.daq.sound if play.rig.daq.device == "sound" else None
    high_pass = (sound and sound.output_high_pass) or 0.0
    volts = filtered(play.volts, rate_hz, lambda f: passed(f) * ac_coupling(high_pass, f))
    forces = [filtered(each, rate_hz, passed) for each in (direction, -reaction)]
    columns = (
        np.array([*(motion.history(motion.spectrum * passed(motion.f), n) for n in (2, 1, 0)), *forces])
        * counts
    )
    sizes = np.linalg.norm(columns, axis=1) + 1e-300
    columns /= sizes[:, None]

    def with_each_delay(one: Any, late: Array) -> Array:
        length = padded_length(motion.samples)
        sums = fft.irfft(fft.rfft(one, length) * np.conj(fft.rfft(late, length)), length)
        return np.asarray(sums[..., : round(LATEST_S * rate_hz)])

    products = with_each_delay(columns, volts)
    solutions = np.linalg.lstsq(columns @ columns.T, products, rcond=1e-10)[0]
    explained = (solutions * products).sum(axis=0) / with_each_delay(1.0 * counts, volts**2)
    is_passive = solutions[0] * solutions[2] > 0  # mass and stiffness act the same way
    best = int((explained * np.where(is_passive, 1.0, 0.9)).argmax())
    per_volt = solutions[:, best] / sizes  # mass, damping, stiffness, friction and 1, each over the gain
    omega = 2 * math.pi * math.sqrt(band[0] * band[1])
    sign = math.copysign(1.0, per_volt[:3] @ [omega**2, omega, 1.0])
    mass, damping, stiffness, friction, inverse_gain = (sign * per_volt).clip(0).tolist()
    mass = max(mass, stiffness / (math.pi * rate_hz / 2) ** 2, damping / rate_hz)
    gain = 1 / max(inverse_gain, mass / (_HEAVIEST * _load(play, values)))
    numbers = {"mass": mass, "damping": damping, "stiffness": stiffness, "friction": friction}
    smoothing = max(friction / mass / STEPS_WITH_FRICTION, 1e-6)
    return TableModel(
        gain=sign * gain,
        delay=best / rate_hz,
        smoothing=smoothing,
        high_pass=high_pass,
        **{k: gain * v for k, v in numbers.items()},
    )


def _load(play: Play, values: Mapping[str, float]) -> float:
    return float(sum(value_of(storey.mass, values) for storey in play.rig.storeys))


def fitted_model(
    start: TableModel,
    plays: Sequence[Play],
    values: Mapping[str, float],
    band: Band,
    *,
    doubt: float = 1.0,
    progress: Progress = no_progress,
) -> TableModel:
    """The model whose motion under the volts is closest to the measured one, with the structure at `values`.

    Each number is known beforehand to about the share `doubt` of its scale, which holds what the runs do not
    show. Each run has a delay of its own, as a device may not be synchronised; the last one's is kept.
    """
    rate_hz, omega = plays[0].record.rate_hz, 2 * math.pi * math.sqrt(band[0] * band[1])
    motions = [play.measured(values) for play in plays]
    lines = [motion.within(played_band(band)) for motion in motions]
    weights = [
        1 / np.hypot(m.noise[at], _MODEL_ERROR * rms(m.spectrum[at]))
        for m, at in zip(motions, lines, strict=True)
    ]
    lags = [lag_of(m, p.modelled(start, values), at) for p, m, at in zip(plays, motions, lines, strict=True)]
    shaking = rms(motions[-1].history(motions[-1].spectrum * lines[-1]))
    damping, stiffness, friction = (
        each / start.mass for each in (start.damping, start.stiffness, start.friction)
    )
    sticking = float(np.clip(friction / start.smoothing, 10.0, 2 * STEPS_WITH_FRICTION))  # 1/s
    # Rows of first value, scale and bounds. All but the mass are per mass, which a stiff table leaves open.
    first, scale, low, high = np.transpose(
        [
            (math.log(abs(start.gain) / start.mass), 1.0, -np.inf, np.inf),
            (
                math.log(start.mass),
                1.0,
                -np.inf,
                math.log(max(_HEAVIEST * _load(plays[0], values), start.mass)),
            ),
            (damping, damping + omega, 0.0, max(2 * rate_hz, damping)),
            (stiffness, stiffness + omega**2 / 4, 0.0, max((math.pi * rate_hz / 2) ** 2, stiffness)),
            (friction, friction + 0.1 * shaking, 0.0, np.inf),
            (math.log(sticking), 2.0, math.log(10.0), math.log(2 * STEPS_WITH_FRICTION)),
            (start.lag or 0.02 / omega, 0.3 / omega, 0.0, 1.0),
            *((start.delay + start.lag + lag, 1 / omega, -1.0, 1.0) for lag in lags),
        ]
    )

    def model(x: Array, run: int) -> TableModel:
        log_gain, log_mass, damping, stiffness, friction, log_sticking, lag, *late = (
            first + scale * (x - 1)
        ).tolist()
        mass = math.exp(log_mass)
        numbers = {
            "gain": math.copysign(math.exp(log_gain) * mass, start.gain),
            "mass": mass,
            "damping": max(damping, 0.0) * mass,
            "stiffness": max(stiffness, 0.0) * mass,
            "friction": max(friction, 0.0) * mass,
            "smoothing": max(friction / math.exp(log_sticking), 1e-9),
            "lag": max(lag, 0.0),
            "delay": late[run] - lag,
        }
        return start.model_copy(update=numbers)

    def residuals(x: Array) -> Array:
        progress("", 0.0)
        parts = [(x - 1) / doubt]
        for run, (play, motion, at, weight) in enumerate(zip(plays, motions, lines, weights, strict=True)):
            try:
                error = (play.modelled(model(x, run), values) - motion.spectrum)[at] * weight
            except DeviceError:
                error = 1e3 * motion.spectrum[at] * weight
            parts += [error.real, error.imag]
        return np.concatenate(parts)

    bounds = 1 + (low - first) / scale - 1e-9, 1 + (high - first) / scale + 1e-9
    found = optimize.least_squares(
        residuals,
        np.ones(len(first)),
        bounds=bounds,
        diff_step=_DIFFERENCE,
        ftol=0.01,
        xtol=1e-4,
        max_nfev=15,
    )
    return model(found.x, -1)


def misfit_of(play: Play, table: TableModel, values: Mapping[str, float], band: Sequence[float]) -> float:
    """The share by which a model misses a run's acceleration in a band, beyond noise and a time shift."""
    motion, modelled = play.measured(values), play.modelled(table, values)
    lines = motion.within(band)
    return misfit(motion, delayed(modelled, motion.f, lag_of(motion, modelled, lines)), lines)
