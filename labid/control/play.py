"""A run as the table's controller sees it: the volts that went out, and the motion that came back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from labid.analysis.table_sensors import TableMotion, acceleration_spectrum, table_sensors
from labid.errors import RecordError
from labid.experiment.forward import Forcing
from labid.record import Record
from labid.rig import Rig
from labid.rig.table import TableModel
from labid.signals.filtering import padded_length, rms
from labid.storage.reading import read_drive
from labid.types import Array

LATEST_S = 0.3  # by which a device that is not synchronised may shift one run against another


@dataclass(frozen=True, eq=False)
class Play:
    """A record of a run that labid drove."""

    record: Record
    rig: Rig  # the record's, with what its device is known to do to the channels
    volts: Array  # (samples,) about neutral

    @classmethod
    def of(cls, record: Record) -> "Play":
        """With the drive that the record's file holds."""
        volts = read_drive(record.path, 0, record.samples) if record.path else np.zeros(0)
        if record.rig is None or len(volts) != record.samples or not np.isfinite(volts).all():
            raise RecordError(
                f"{record.label} does not hold its whole drive; give the record that the run wrote"
            )
        return cls(record, record.rig, volts - record.rig.daq.neutral)

    def measured(self, values: Mapping[str, float]) -> TableMotion:
        """The table's motion, by its sensors at these values."""
        return TableMotion.of(self.record, table_sensors(self.rig, values))

    def modelled(self, table: TableModel, values: Mapping[str, float]) -> Any:
        """The spectrum of the acceleration that this model of table and structure has under the volts."""
        rate_hz = self.record.rate_hz
        velocity = Forcing.on_table(table, self.volts, rate_hz).table_velocity(self.rig, values)
        return acceleration_spectrum(velocity, 1, rate_hz)


def lag_of(motion: TableMotion, reference: Any, lines: Any, latest_s: float = LATEST_S) -> float:
    """The time (s) by which the motion follows a `reference` spectrum, judged on these `lines`."""
    cross, length = motion.spectrum * np.conj(reference) * lines, padded_length(motion.samples)
    lags = fft.fftfreq(length, motion.rate_hz / length)
    lag = float(lags[np.where(np.abs(lags) <= latest_s, fft.irfft(cross, length), -np.inf).argmax()])
    omega, cross = 2 * np.pi * motion.f[lines], cross[lines]
    for _ in range(2):  # Newton's steps on the correlation, between the samples
        turned = cross * np.exp(1j * omega * lag)
        curvature = np.sum(omega**2 * turned.real)
        step = -np.sum(omega * turned.imag) / curvature if curvature > 0 else 0.0
        lag += float(np.clip(step, -1 / motion.rate_hz, 1 / motion.rate_hz))
    return lag


def delayed(spectrum: Any, f: Array, lag_s: float) -> Any:
    """The spectrum of the same signal, so much later."""
    return spectrum * np.exp(-2j * np.pi * f * lag_s)


def misfit(motion: TableMotion, modelled: Any, lines: Any) -> float:
    """The share by which a model misses the motion on these `lines`, in RMS and beyond the noise."""
    error, noise = rms((motion.spectrum - modelled)[lines]), rms(motion.noise[lines])
    return float(np.sqrt(max(error**2 - noise**2, 0.0)) / (rms(motion.spectrum[lines]) or 1.0))
