"""What the rig's model expects a drive to do. It knows the unknowns' priors, never the simulator's values."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from daq.device import DeviceError
from daq.limits import CLIPPING
from labid.errors import RigError
from labid.experiment.calibration import drives_forces, scales
from labid.results import Notice
from labid.rig import Rig
from labid.rig.bench import Simulation
from labid.rig.structure import Unknown
from labid.types import Array

_DRAWS = 8  # over the priors, beside their middle
_CLOSE = 0.9  # share of a limit from which it is likely to trip
_SAFER = 0.8  # share of a limit that the amplitude advised reaches
_DIED_AWAY = 0.01
_BUDGET_S = 3.0  # of computing; a long run or a stiff structure is predicted in part
_BLOCK_S = 1.0
_IDEAL_TABLE = {"bandwidth": 1e6, "stroke": 1e3}


@dataclass(frozen=True)
class PredictedPeak:
    """The largest reading that a channel should show, about its rest, in its own unit."""

    channel: str
    unit: str
    peak: float  # with each unknown at the value given, or else in the middle of its prior
    spread: tuple[float, float]  # lowest and highest peak over a few draws from the priors
    limit: float | None  # at which the table ramps down: the channel's, or its input's range if that is less


def likely_values(rig: Rig, parameters: Mapping[str, float]) -> list[dict[str, float]]:
    """Sets of values of the unknowns, the likeliest first; none if one of them has nothing to go by."""
    if strangers := parameters.keys() - rig.unknowns.keys():
        known = ", ".join(rig.unknowns) or "none"
        raise RigError(f"parameters: there is no unknown {min(strangers)!r}; the rig's are {known}")
    free = {name: unknown for name, unknown in rig.unknowns.items() if name not in parameters}
    if any(unknown.range is None and unknown.mean is None for unknown in free.values()):
        return []
    random, strata = np.random.default_rng(0), (np.arange(_DRAWS) + 0.5) / _DRAWS
    shares = {name: [0.5, *random.permutation(strata)] for name in free}  # a Latin hypercube
    return [
        {name: _quantile(unknown, shares[name][draw]) for name, unknown in free.items()} | dict(parameters)
        for draw in range(1 + _DRAWS if free else 1)
    ]


def _quantile(unknown: Unknown, share: float) -> float:
    low, high = unknown.range or (-np.inf, np.inf)
    if unknown.mean is not None:
        return float(np.clip(unknown.mean + (unknown.std or 0.0) * NormalDist().inv_cdf(share), low, high))
    if 0 < 10 * low < high:  # so wide a range says only the order of size
        return float(low * (high / low) ** share)
    return float(low + share * (high - low))


def natural_frequencies(rig: Rig, draws: list[dict[str, float]]) -> tuple[tuple[float, ...], list[Notice]]:
    """The frequencies (Hz) at the first of `draws`, and a warning for those that the drive leaves out."""
    from labid.analysis.modal import modes

    found = np.array([modes(rig, values).frequencies_hz for values in draws])
    low, high = rig.excitation.band
    outside = np.flatnonzero((found[0] > 0) & ((found[0] < low) | (found[0] > high)))
    if rig.daq.acquire_only or rig.excitation.kind == "sine" or not len(outside):
        return tuple(found[0].tolist()), []
    named = [f"mode {mode + 1} at about {found[0, mode]:.3g} Hz" for mode in outside[:3]]
    if len(outside) > 3:
        named.append(f"{len(outside) - 3} more")
    message = (
        f"The band, {low:g} to {high:g} Hz, leaves out {', '.join(named)}. What depends on such a mode "
        "will be found less well; widen the band if the table allows."
    )
    return tuple(found[0].tolist()), [Notice("mode-outside-band", f"mode {outside[0] + 1}", message)]


def ringing_s(rig: Rig) -> float | None:
    """How long the model's slowest mode takes to die away to 1 %; None if the rig does not tell."""
    from labid.analysis.modal import modes

    if not (draws := likely_values(rig, {})):
        return None
    found = modes(rig, draws[0])
    rates = (2 * np.pi * found.frequencies_hz * found.damping_ratios)[found.frequencies_hz > 0]
    return float(-np.log(_DIED_AWAY) / rates.min()) if len(rates) and rates.min() > 0 else None


def predicted_peaks(
    rig: Rig, draws: list[dict[str, float]], volts: Array, notes: list[str]
) -> tuple[tuple[PredictedPeak, ...], list[Notice]]:
    """Each channel's peak under a drive of `volts` about neutral, and warnings. Caveats go to `notes`."""
    gain = rig.simulation.force_gain if drives_forces(rig) else rig.daq.table_gain
    if (rig.daq.device != "sim" and gain is None) or not any(each.is_input for each in rig.channels):
        notes.append("The response is not predicted, as the rig does not say what a volt of drive does")
        return (), []
    try:
        peaks, samples = _simulate(rig, draws, volts)
    except DeviceError as error:
        notes.append(f"The response is not predicted: {error}")
        return (), []
    if samples < round(rig.excitation.duration * rig.daq.rate):
        notes.append(f"The response is predicted for the first {samples / rig.daq.rate:.0f} s only")
    predicted = []
    for channel, scale, column in zip(rig.channels, np.abs(scales(rig)), peaks.T, strict=True):
        per_volt, limit = float(scale / channel.si_factor), channel.limit
        if limit is not None and channel.range is not None:
            limit = min(limit, CLIPPING * channel.range * per_volt)
        sizes = (column * per_volt).tolist()
        spread = min(sizes), max(sizes)
        predicted.append(PredictedPeak(channel.name, channel.own_unit, sizes[0], spread, limit))
    close = [each for each in predicted if each.limit and each.spread[1] >= _CLOSE * each.limit]
    room = min((each.limit / each.spread[1] for each in close if each.limit), default=1.0)
    return tuple(predicted), [_warn(each, rig.excitation.amplitude, _SAFER * room) for each in close]


def _simulate(rig: Rig, draws: list[dict[str, float]], volts: Array) -> tuple[Array, int]:
    """Peak volts, (draws done, channels), and the number of samples that the first draw covers."""
    from labid.experiment.plant import SimulatedRig

    table = _IDEAL_TABLE
    if rig.daq.device == "sim":
        table = {"bandwidth": rig.simulation.bandwidth, "stroke": rig.simulation.stroke}
    block, spent_s = max(round(_BLOCK_S * rig.daq.rate), 1), 0.0
    peaks: list[Array] = []
    for values in draws:
        simulation = Simulation(actual=values, force_gain=rig.simulation.force_gain, **table)
        plant = SimulatedRig(rig.model_copy(update={"simulation": simulation}))
        peak = np.zeros(len(rig.channels))
        plant.start(rig.daq.rate)
        for first in range(0, len(volts), block):
            if spent_s > _BUDGET_S:
                return (np.array(peaks), len(volts)) if peaks else (peak[None], first)
            began = time.thread_time()
            peak = np.maximum(peak, np.abs(plant.respond(volts[first : first + block])).max(axis=0))
            spent_s += time.thread_time() - began
        peaks.append(peak)
    return np.array(peaks), len(volts)


def _warn(each: PredictedPeak, amplitude: float, safer: float) -> Notice:
    assert each.limit
    is_likely = each.peak >= _CLOSE * each.limit
    expected = f"about {each.peak:.3g} {each.unit}"
    if not is_likely:
        expected = f"up to {each.spread[1]:.3g} {each.unit}, depending on the unknowns"
    message = (
        f"Channel {each.channel!r} {'is likely to' if is_likely else 'may'} trip its limit of "
        f"{each.limit:.3g} {each.unit}: at {amplitude:g} V the model expects {expected}. "
        f"Try {safer * amplitude:.2g} V first."
    )
    return Notice("limit-likely", each.channel, message)
