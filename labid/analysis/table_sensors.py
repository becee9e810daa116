"""The table's motion from all of its sensors, each weighted by its noise at each frequency."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from daq.glide import smooth_step
from labid.errors import RecordError
from labid.model.linear import sensor_response
from labid.record import Record
from labid.rig.channels import MOTIONS, Channel
from labid.signals.filtering import padded_length
from labid.signals.rest import rest_length
from labid.types import Array

_TAPER_S = 0.1
_FEWEST_AT_REST = 30  # samples


def frequencies_of(samples: int, rate_hz: float) -> Array:
    """Those of the spectra here, in Hz. The first is just above 0, so that it can be divided by."""
    f = fft.rfftfreq(padded_length(samples), 1 / rate_hz)
    f[0] = 1e-6 * f[1]
    return np.asarray(f)


def acceleration_spectrum(signal: Array, order: int, rate_hz: float) -> Any:
    """That of a displacement (`order` 0), a velocity (1) or an acceleration (2).

    It is differenced before its ends are faded, so a table that ends off its middle adds no false jolt.
    """
    count, f = 2 - order, frequencies_of(len(signal), rate_hz)
    steps = np.diff(signal, count, prepend=[signal[0]] * count) if count else signal - signal.mean()
    time = np.arange(len(steps)) / rate_hz
    spectrum = fft.rfft(
        steps * smooth_step(np.minimum(time, time[::-1]) / _TAPER_S), padded_length(len(signal))
    )
    return spectrum * (2j * np.pi * f / -np.expm1(-2j * np.pi * f / rate_hz)) ** count


def noise_of(record: Record, column: int, channel: Channel) -> float:
    """The std of a channel's noise in SI units: at rest, or as declared, or by its roughness."""
    readings = record.values[:, column]
    if (resting := rest_length(record)) >= _FEWEST_AT_REST:
        # A frame that still sways raises the first figure, and hardly the second.
        noise = min(readings[:resting].std(), 2 * np.diff(readings[:resting]).std() / np.sqrt(2))
    elif channel.noise:
        noise = channel.noise * channel.si_factor
    else:
        noise = np.median(np.abs(np.diff(readings, 3))) / (0.6745 * np.sqrt(20))
    return float(max(noise, 1e-9 * readings.std(), 1e-30))


@dataclass(frozen=True, eq=False)
class TableMotion:
    """The spectrum of the table's acceleration over a record."""

    f: Array  # Hz
    spectrum: Any  # complex
    noise: Array  # the RMS of its noise, at each frequency
    samples: int
    rate_hz: float

    @classmethod
    def of(
        cls, record: Record, sensors: Sequence[tuple[int, Channel]], values: Mapping[str, float]
    ) -> "TableMotion":
        """From these columns, with their sensors' gains and filters at `values` undone."""
        f = frequencies_of(record.samples, record.rate_hz)
        total, weight = np.zeros(len(f), complex), np.zeros(len(f))
        for column, channel in sensors:
            if not np.isfinite(record.values[:, column]).all():
                raise RecordError(
                    f"{record.label}: {channel.name!r} has gaps; the table's motion must be whole"
                )
            order, response = MOTIONS.index(channel.measures), sensor_response(channel, values, f)
            variance = (
                record.samples * (noise_of(record, column, channel) * (2 * np.pi * f) ** (2 - order)) ** 2
            )
            total += (
                np.conj(response)
                * acceleration_spectrum(record.values[:, column], order, record.rate_hz)
                / variance
            )
            weight += np.abs(response) ** 2 / variance
        return cls(f, total / weight, weight**-0.5, record.samples, record.rate_hz)

    def history(self, spectrum: Any, order: int = 2) -> Array:
        """The displacement (`order` 0), velocity (1) or acceleration (2) for a spectrum like its own."""
        whole = fft.irfft(spectrum * (2j * np.pi * self.f) ** (order - 2), padded_length(self.samples))
        return np.asarray(whole[: self.samples])

    def within(self, band: Sequence[float]) -> Any:
        """Which frequencies lie in a band."""
        return (band[0] <= self.f) & (self.f <= band[1])
