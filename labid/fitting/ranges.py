"""Find a range for each unknown that has none, from the masses, the measured frequencies and the motion."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from labid.errors import RigError
from labid.fitting.excerpt import Excerpt
from labid.fitting.optimiser import Report
from labid.fitting.search import Minimum, find_minima
from labid.model.system import FORCE, Parameter, System, Term
from labid.signals.spectra import spectra
from labid.types import Array

_WIDE = 30.0  # each way


def _main_frequency(excerpt: Excerpt) -> float:
    """The frequency at which the observed channels move most, in Hz."""
    system, record = excerpt.system, excerpt.record
    found = spectra(record.values[:200_000], record.rate_hz, 0)
    frequencies, power = found.frequencies_hz[2:], np.nan_to_num(found.power[2:])
    total = np.zeros(len(frequencies))
    for channel in system.observed:
        own = power[:, system.sensors.index(channel)]
        own = np.where(own > 1e-3 * own.max(), own, 0.0)
        total += own / max(own.sum(), 1e-300)
    return float(frequencies[total.argmax()])


def _amplitudes(excerpt: Excerpt, omega: float) -> tuple[float, float]:
    """The largest RMS displacement of a floor (m), and the largest RMS force (N); 0 if unmeasured."""
    displacement = force = 0.0
    for sensor, size in zip(excerpt.system.sensors, excerpt.statistics[1], strict=True):
        if sensor.order == FORCE:
            force = max(force, size)
        elif excerpt.system.is_imposed or not sensor.is_input:
            displacement = max(displacement, size / omega**sensor.order)
    return displacement, force


def _known(system: System, terms: Sequence[Term]) -> list[float]:
    """The frame's masses or stiffnesses, as far as they are given or have a range."""
    means = {name: each.prior_mean for name, each in system.unknowns.items()}
    given = [system.value(each.numbers[0], means) for each in terms[: system.storeys or 1]]
    return [each for each in given if 0 < each < math.inf]


def _range_for(
    use: Parameter, mass: float, omega: float, chain: float, drift: float, rate_hz: float, imposed: bool
) -> tuple[float, float]:
    """For a uniform frame of this floor `mass` whose first mode has `omega`; `chain` is k / (m omega^2).

    Where the motion is `imposed`, any one element may carry the whole force.
    """
    stiffness, hertz = chain * mass * omega**2, omega / (2 * math.pi)
    longest_delay = min(0.5 / hertz, 20 / rate_hz)
    by_key = {
        "delay": (-longest_delay, longest_delay),
        "gain": (0.2, 5.0),
        "high_pass": (0.0, hertz),
        "low_pass": (hertz, rate_hz),
        "frequency": (0.5, 30.0),
        "joint_flexibility": (0.0, 5.0),
        "modal_damping": (0.0, 0.3),
        "exponent": (1.0, 4.0),
        "slack": (0.0, 3 * drift),
        "gap": (0.0, 3 * drift),
        "yield_force": (0.01 * stiffness * drift, 3 * stiffness * drift),
        "hardening": (0.0, 1.0),
        "coefficient": (0.0, stiffness * drift / math.sqrt(drift * omega)),
        "alpha": (0.1, 2.0),
        "smoothing": (1e-2 * drift * omega, drift * omega),
    }
    if use.role in by_key:
        return by_key[use.role]
    if use.location[0] == "matrices":  # a factor
        return (0.0, _WIDE) if use.role == "damping" else (0.25, 4.0)
    if use.location[-2] == "geophone":
        return 0.1, 1.5
    typical = {
        "kg": mass,
        "N/m": stiffness,
        "N s/m": 0.02 * stiffness / omega,
        "N/m^3": stiffness / drift**2,
        "N": (1.0 if imposed else 0.03) * stiffness * drift,
        "m": drift,
        "m/s": drift * omega,
        "1/m^n": 0.3 / drift,
        "1/s": 0.02 * omega,
        "s": 0.02 / omega,
    }.get(use.unit, 0.3) * (0.05 if "attached" in use.location else 1.0)
    has_floor = use.sign == "positive" or (
        use.role == "stiffness" and not imposed and "elements" not in use.location
    )
    low = typical / _WIDE if has_floor else 0.0 if use.sign == "non-negative" else -_WIDE * typical
    return low, _WIDE * typical


def found_ranges(excerpt: Excerpt, frequencies_hz: Array, report: Report) -> tuple[System, list[Minimum]]:
    """The rig with a range for each unknown that lacks one, and the minima within them, if it lacked any."""
    missing = excerpt.system.without_range
    if not missing:
        return excerpt.system, []
    wide = _with_wide_ranges(excerpt, missing, frequencies_hz)
    return wide, find_minima(replace(excerpt, system=wide), frequencies_hz, [], report)


def _with_wide_ranges(excerpt: Excerpt, missing: list[str], frequencies_hz: Array) -> System:
    system = excerpt.system
    omega = 2 * math.pi * (frequencies_hz[0] if len(frequencies_hz) else _main_frequency(excerpt))
    floors = system.storeys or 1
    chain = 1 / (2 * math.sin(math.pi / (4 * floors + 2))) ** 2
    displacement, force = _amplitudes(excerpt, omega)
    if system.is_imposed:
        mass = force / max(displacement * omega**2, 1e-300)  # it gives the secant stiffness
    elif masses := _known(system, system.masses):
        mass = float(np.mean(masses))
    elif stiffnesses := _known(system, system.springs):
        mass = float(np.mean(stiffnesses)) / (chain * omega**2)
    elif force and displacement:
        mass = 3 * force / (displacement * omega**2 * floors)  # resonance amplifies the motion
    else:
        raise RigError(
            f"{system.name}: motion alone gives only stiffness over mass, so one needs a range; "
            "weigh one floor, and give its mass"
        )
    drift = (displacement or force / (mass * omega**2)) / floors
    ranges = {}
    for name in missing:
        unknown = system.unknowns[name]
        low, high = _range_for(
            unknown, mass, omega, chain, max(drift, 1e-12), excerpt.record.rate_hz, system.is_imposed
        )
        for sensor, mean, std in zip(system.sensors, *excerpt.statistics, strict=True):
            if sensor.offset == name:
                low, high = np.array([-1, 1]) * (abs(mean) + 3 * std) / sensor.scale
        if unknown.mean is not None and unknown.std:
            low, high = unknown.mean - 6 * unknown.std, unknown.mean + 6 * unknown.std
            low = low if unknown.sign == "any" else max(low, unknown.mean / _WIDE)
        ranges[name] = _rounded(low, math.floor), _rounded(high, math.ceil)
    return system.within(ranges)


def narrowed(
    system: System, names: Iterable[str], minima: Sequence[Minimum], rate_hz: float, reach: float = 2.5
) -> System:
    """The rig with the ranges of these unknowns drawn in to about a factor `reach` around some minima."""
    ranges = {}
    for name in names:
        unknown, (low, high) = system.unknowns[name], system.unknowns[name].limits
        values, doubt = (np.array([getattr(each, key)[name] for each in minima]) for key in ("values", "std"))
        if unknown.role == "delay":
            near = values.min() - 1.5 / rate_hz, values.max() + 1.5 / rate_hz
        elif low > 0 or reach < 2:
            spread = 5 * doubt + (reach - 1) * np.abs(values)
            near = (values - spread / reach).min(), (values + spread).max()
        else:
            size = max((reach**2 * np.abs(values) + 5 * doubt).max(), 0.04 * reach * high)
            near = -size, size
        ends = max(low, _rounded(near[0], math.floor)), min(high, _rounded(near[1], math.ceil))
        if unknown.mean is None:
            ranges[name] = float(ends[0]), float(ends[1])
    return system.within(ranges)


def _rounded(number: float, way: Callable[[float], int]) -> float:
    place = 10.0 ** (math.floor(math.log10(abs(number) or 1.0)) - 1)
    return float(f"{way(number / place) * place:.2g}")
