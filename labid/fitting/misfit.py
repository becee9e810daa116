"""Tell whether a model fits a record."""

import math
from dataclasses import dataclass

import numpy as np

from labid.fitting.excerpt import Excerpt
from labid.model.system import ACCELERATION, DISPLACEMENT, System
from labid.results import Replay
from labid.signals.hum import hum_bands
from labid.signals.noise import NoiseSpectra
from labid.signals.spectra import spectra
from labid.signals.whiteness import colour
from labid.types import Array

_FAR_ABOVE_NOISE = 5.0
_NEAR_NOISE = 2.5
_SURVEYED = 200_000  # samples


@dataclass(frozen=True)
class Misfit:
    """The signs that a model is wrong. It is false if there are none."""

    coloured: tuple[str, float] | None = None  # a channel, and the factor that its memory puts on a spread
    excess: tuple[str, float] | None = None  # a channel, and its replay error over what the noise explains
    unused: tuple[str, float] | None = None  # a channel, and the replay error of the best linear model
    explained: bool = False  # the fitted noise accounts for the replay error, and no better one is in sight

    def __bool__(self) -> bool:
        return bool(self.coloured or self.excess or self.unused)

    @property
    def channel(self) -> str:
        """The one that shows it best."""
        return (self.coloured or self.excess or self.unused or ("",))[0]

    @property
    def factor(self) -> float:
        """The least by which it widens the intervals."""
        return max(each[1] if each else 1.0 for each in (self.coloured, self.excess))


def noise_spectra(excerpt: Excerpt, residuals: Array) -> NoiseSpectra:
    """Of (samples, observed) standardised innovations, which a spectral likelihood gives at a lower rate."""
    readings = np.nan_to_num(
        excerpt.record.values[:_SURVEYED, excerpt.observed_columns]
        - excerpt.statistics[0][excerpt.observed_columns]
    )
    residuals = residuals[:_SURVEYED]
    if len(residuals) != len(readings):
        readings = np.fft.irfft(np.fft.rfft(readings, axis=0), len(residuals), axis=0)
    return NoiseSpectra.of(residuals, readings, hum_bands(excerpt.start.hum_hz, excerpt.record.rate_hz))


def coloured(excerpt: Excerpt, residuals: Array, as_white: bool = False) -> tuple[str, float] | None:
    """The channel whose innovations are least like its noise, and the factor that this puts on a spread."""
    # A force on floor 1 holds the noise of a table displacement itself, whose memory the filter does not
    # know.
    system, n = excerpt.system, len(excerpt.system.dofs)
    displaced = any(each.order == DISPLACEMENT for each in system.inputs)
    touched = system.coordinates.T @ system.coordinates @ system.rigid
    direct = [displaced and s.order >= ACCELERATION and s.row[:n] @ touched != 0 for s in system.observed]
    found = colour(
        residuals, hum_bands(excerpt.start.hum_hz, excerpt.record.rate_hz), np.where(direct, 10.0, 1.0)
    )
    if found and not as_white and excerpt.noise_floors is not None:
        peaks = noise_spectra(excerpt, residuals).peaks
        found = (int(peaks.argmax()), found[1]) if peaks.any() else None
    return found and (system.observed[found[0]].name, found[1])


def judge(excerpt: Excerpt, residuals: Array, replay: Replay, expected_errors: Array) -> Misfit:
    """Judge by the innovations, and by the replay beside the (observed,) errors that noise would give it."""
    system, ratios = excerpt.system, _over_noise(excerpt.system, replay, expected_errors)
    worst = max(ratios, key=ratios.__getitem__)
    poor = {name: each.nrmse for name, each in replay.errors.items() if 0.2 < each.nrmse < math.inf}
    # Free noise levels can excuse any error, but not one that the input is seen to explain.
    possible = _possible_errors(excerpt) if poor else {}
    unused = [(name, possible[name]) for name in poor if poor[name] > 1.6 * possible.get(name, 1.0) + 0.15]
    return Misfit(
        coloured=coloured(excerpt, residuals),
        excess=(worst, ratios[worst]) if ratios[worst] > _FAR_ABOVE_NOISE else None,
        unused=unused[0] if unused and system.is_linear and possible else None,
        explained=ratios[worst] < _NEAR_NOISE and not unused,
    )


def _over_noise(system: System, replay: Replay, expected_errors: Array) -> dict[str, float]:
    """Each channel's replay error over what the noise explains."""
    observed = {
        c.name: e for c, e in zip(system.observed, expected_errors, strict=True) if c.name in replay.errors
    }
    ratios = {name: replay.errors[name].rmse / expected for name, expected in observed.items()}
    # A hidden channel has no fitted noise: allow it its declared noise and the others' relative error.
    relative = max(replay.errors[name].nrmse / max(ratio, 1e-300) for name, ratio in ratios.items())
    for channel in system.sensors:
        error = replay.errors.get(channel.name)
        if error and error.hidden and channel.noise and 0 < error.nrmse < math.inf:
            allowed = math.hypot(channel.noise, relative * error.rmse / error.nrmse)
            ratios[channel.name] = error.rmse / allowed
    return ratios


def _possible_errors(excerpt: Excerpt) -> dict[str, float]:
    """The share of each channel's RMS that is not coherent with the rig's one input."""
    record, inputs = (
        excerpt.record,
        [i for i, channel in enumerate(excerpt.system.sensors) if channel.is_input],
    )
    if len(inputs) != 1:
        return {}
    found = spectra(record.values[:_SURVEYED], record.rate_hz, inputs[0])
    power, coherence = np.nan_to_num(found.power), np.nan_to_num(found.coherence)
    shares = np.sqrt(
        ((1 - coherence) * power).sum(axis=0).clip(min=0) / np.maximum(power.sum(axis=0), 1e-300)
    )
    return dict(zip(record.names, shares.tolist(), strict=True))
