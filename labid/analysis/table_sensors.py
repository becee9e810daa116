"""The table's motion from all of its sensors, each weighted by its noise at each frequency."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import fft

from daq.glide import smooth_step
from labid.errors import RecordError
from labid.model.builder import system_of
from labid.model.linear import sensor_response
from labid.record import Record
from labid.results import Notice
from labid.rig import Rig
from labid.rig.channels import MOTIONS, Channel
from labid.signals.filtering import filtered, padded_length
from labid.signals.rest import rest_length
from labid.types import Array

_TAPER_S = 0.1
_CLEAR, _APART = 10.0, 0.1  # times its noise, from which a line counts; the most that two sensors may differ
_SETTLED = 1e-5  # share of a filter's peak response to a step at the record's end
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


@dataclass(frozen=True)
class Sensor:
    """One on the table."""

    column: int
    channel: Channel
    response: Callable[[Array], Any] = np.ones_like  # its reading over the motion, at frequencies in Hz

    @property
    def order(self) -> int:
        """0 for a displacement, 1 for a velocity, and 2 for an acceleration."""
        return MOTIONS.index(self.channel.quantity)


def channel_response(rig: Rig, channel: Channel, values: Mapping[str, float], f: Array) -> Any:
    """A channel's reading over the actual value, complex, at these frequencies (Hz)."""
    channels = [channel if each.is_table and channel.is_table else each for each in rig.modelled.channels]
    system = system_of(rig.replaced({("channels",): tuple(channels)}))
    return sensor_response(system, system.sensors[channels.index(channel)], values, 2j * np.pi * f)


def table_sensors(rig: Rig, values: Mapping[str, float]) -> list[Sensor]:
    """A rig's, with its unknowns at these values."""
    on_table = [(column, each) for column, each in enumerate(rig.channels) if each.is_table]
    return [Sensor(column, each, partial(channel_response, rig, each, values)) for column, each in on_table]


def noise_of(record: Record, sensor: Sensor) -> float:
    """The std of a channel's noise in SI units: at rest, or as declared, or by its roughness."""
    readings, channel = record.values[:, sensor.column], sensor.channel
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
    def of(cls, record: Record, sensors: Sequence[Sensor]) -> "TableMotion":
        """From the first of these sensors, and those that agree with it."""
        return cls._from(record, agreeing(record, sensors)[0])

    @classmethod
    def _from(cls, record: Record, sensors: Sequence[Sensor]) -> "TableMotion":
        f = frequencies_of(record.samples, record.rate_hz)
        total, weight = np.zeros(len(f), complex), np.zeros(len(f))
        for each in sensors:
            readings, response = record.values[:, each.column], each.response(f)
            if not np.isfinite(readings).all():
                raise RecordError(
                    f"{record.label}: {each.channel.name!r} has gaps; the table's motion must be whole"
                )
            variance = record.samples * (noise_of(record, each) * (2 * np.pi * f) ** (2 - each.order)) ** 2
            total += (
                np.conj(response) * acceleration_spectrum(readings, each.order, record.rate_hz) / variance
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


def agreeing(record: Record, sensors: Sequence[Sensor]) -> tuple[list[Sensor], list[Notice]]:
    """The first sensor and those that agree with it, and a warning for each other.

    A dead or reversed sensor would otherwise spoil the rest, and a dead one has the least noise of all.
    """
    kept, warnings = [sensors[0]], []
    for sensor in sensors[1:]:
        first, other = (TableMotion._from(record, [each]) for each in (sensors[0], sensor))
        noise = np.hypot(first.noise, other.noise)
        clear = np.maximum(np.abs(first.spectrum), np.abs(other.spectrum)) > _CLEAR * noise
        clear &= first.f > 1 / _TAPER_S / 20  # below that, the fading of the ends shows
        one, two = ((each.spectrum / noise)[clear] for each in (first, other))
        apart = np.sqrt(max(np.sum(np.abs(one - two) ** 2 - 1), 0.0) / (np.sum(np.abs(one) ** 2) + 1e-300))
        if apart <= _APART:
            kept.append(sensor)
            continue
        name, usual = sensor.channel.name, sensors[0].channel.name
        message = (
            f"The table's sensors {usual!r} and {name!r} differ by {min(100 * apart, 999):.0f} %, so only "
            f"{usual!r} is used. One is dead, reversed, late, wrongly calibrated or not on the table; check "
            "both."
        )
        warnings.append(Notice("sensor-fault", name, message))
    return kept, warnings


def with_fused_table(record: Record, rig: Rig) -> Record:
    """A record of this rig, in which the table's first sensor reads as all of them do together."""
    sensors = table_sensors(rig, {})
    if len(sensors) < 2 or not np.isfinite(record.values[:, [each.column for each in sensors]]).all():
        return record
    sensors, warnings = agreeing(record, sensors)
    record = replace(record, warnings=(*record.warnings, *warnings))
    if len(sensors) < 2:
        return record
    first, noises, resting = sensors[0], [noise_of(record, each) for each in sensors], rest_length(record)

    def weight(index: int, f: Array) -> Any:
        """One sensor's share in the least-squares estimate of the first one's reading."""
        gains = [
            each.response(f) * (2j * np.pi * f) ** each.order / noise
            for each, noise in zip(sensors, noises, strict=True)
        ]
        return (
            gains[0]
            * np.conj(gains[index])
            / sum(np.abs(each) ** 2 for each in gains)
            * noises[0]
            / noises[index]
        )

    readings = record.values[:, [each.column for each in sensors]]
    readings = readings - readings[: resting or None].mean(axis=0)
    change = (
        sum(filtered(column, record.rate_hz, partial(weight, n)) for n, column in enumerate(readings.T))
        - readings[:, 0]
    )
    # The filters ring at an end that is in motion, so the first sensor stands alone there.
    ringing = np.abs(filtered(np.eye(1, record.samples)[0], record.rate_hz, partial(weight, 0)))[
        : record.samples // 4
    ]
    reach = max(int(np.flatnonzero(ringing >= _SETTLED * ringing.max())[-1]), 1)
    index = np.arange(record.samples)
    inside = np.minimum(index[::-1], index + 2 * reach * bool(resting)) / reach
    values = record.values.copy()
    values[:, first.column] += change * smooth_step(inside - 1)
    return replace(
        record, values=values, details=record.details | {"fused": [each.channel.name for each in sensors]}
    )
