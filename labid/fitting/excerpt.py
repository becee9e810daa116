"""The part of a record that is analysed, checked and ready for the model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from labid.errors import RecordError
from labid.filters.machinery.setup import Setup, with_offset_unknowns
from labid.model.model import Model, substeps_for
from labid.model.start import Start, assess_start, expected_motion
from labid.model.system import System
from labid.record import Record
from labid.results import Notice
from labid.signals.hum import HumTracker
from labid.signals.rest import rest_length, rest_statistics
from labid.signals.sensors import Fault, find_faults, without_faults
from labid.types import Array

_FEWEST_SAMPLES = 30
_SURVEYED = 100_000  # samples
_RADIANS_PER_SUBSTEP = 0.15


@dataclass(frozen=True, eq=False)
class Excerpt:
    """A time window of a record whose columns are the rig's channels."""

    system: System
    record: Record  # the window
    rest: Array  # the (samples, channels) at rest with which the whole record starts, if any
    moving: bool  # the window starts after that rest
    faults: tuple[Fault, ...] = ()  # an output's faulty readings are missing from `record`
    densities: Array | None = None  # (channels,) of noise that the residuals have shown not to be white

    @classmethod
    def of(
        cls, whole: Record, system: System, start_s: float | None = None, stop_s: float | None = None
    ) -> "Excerpt":
        """Cut the window, and refuse one that no model could be driven through."""
        record = whole.window(start_s, stop_s)
        _check(record, system)
        resting, faults = rest_length(whole) or int(system.starts_at_rest), find_faults(record)
        sound = without_faults(record, [each for each in faults if not system.sensors[each.column].is_input])
        sound = sound if _readings(sound, system) else record
        moving = (record.start_s - whole.start_s) * whole.rate_hz >= resting
        return cls(system, sound, whole.values[:resting], moving, tuple(faults))

    @property
    def warnings(self) -> list[Notice]:
        """`sensor-fault` for each fault, with what came of it."""
        kept = [np.isfinite(self.record.values[:, each.column]).all() for each in self.faults]
        outcomes = ["The result is biased." if each else "Those readings were left out." for each in kept]
        return [each.notice(self.record, said) for each, said in zip(self.faults, outcomes, strict=True)]

    def part(self, first: int, samples: int) -> "Excerpt":
        """So many of its samples, from one that is either its first or in mid-motion."""
        record = self.record
        cut = replace(
            record,
            values=record.values[first : first + samples],
            start_s=record.start_s + first / record.rate_hz,
        )
        return replace(self, record=cut, moving=self.moving or first > 0)

    def liveliest(self, samples: int) -> tuple["Excerpt", float]:
        """About so many samples with much motion, and their share of it."""
        record = self.record
        if record.samples < 1.3 * samples:
            return self, 1.0
        stride, (mean, std) = record.samples // 50_000 + 1, self.statistics
        power = ((record.values[::stride] - mean) / np.maximum(std, 1e-300)) ** 2
        sums, span = np.cumsum(np.append(0.0, np.nansum(power, axis=1))), max(samples // stride, 1)
        energy = sums[span:] - sums[:-span]
        resting = 0 if self.moving else min(len(self.rest) // stride, len(energy) - 1, span)
        # A start from rest is worth some loss of motion, as its state is known.
        if energy[resting] > 0.35 * energy.max():
            return self.part(0, resting * stride + samples), float(energy[resting] / sums[-1])
        return self.part(int(energy.argmax()) * stride, samples), float(energy.max() / sums[-1])

    @property
    def has_rest(self) -> bool:
        """Whether a rest has measured the offsets and the noise."""
        return len(self.rest) > 1

    @cached_property
    def start(self) -> Start:
        """What is known before the window's first step."""
        to_come = self.record.values[:_SURVEYED] if self.moving or len(self.rest) == 1 else None
        found = assess_start(self.system, self.record.rate_hz, self.rest if self.has_rest else None, to_come)
        if self.moving or len(self.rest) != 1:
            return found
        # One sample at rest gives the state, and each free offset to within its noise.
        free = (found.offset_std > 0) & np.isfinite(self.rest[0])
        offsets, std = (
            np.where(free, self.rest[0], found.offsets),
            np.where(free, found.noise, found.offset_std),
        )
        first = np.nan_to_num(self.rest[0] - offsets)
        return replace(found, offsets=offsets, offset_std=std, first=first, swing=None)

    @cached_property
    def statistics(self) -> tuple[Array, Array]:
        """The mean and the standard deviation of each channel, from a bounded number of samples."""
        return rest_statistics(self.record.values[:: self.record.samples // _SURVEYED + 1])

    @property
    def noise_floors(self) -> Array | None:
        """None for white noise. Else (channels,) the std of white noise with its density where the signal is.

        A fit that were free to go below that would take the noise's memory for disturbances.
        """
        if self.densities is None and np.any(self.start.filled < 1):
            return self.start.measured_noise * (self.start.filled < 1)
        return self.densities

    @cached_property
    def without_hum(self) -> Array:
        """The samples, less any mains hum."""
        record, start = self.record, self.start
        if not start.hum_hz:
            return record.values
        tracker = HumTracker(start.hum_hz, record.rate_hz, len(record.names))
        return record.values - tracker.follow(record.values - start.offsets)

    @cached_property
    def motion(self) -> tuple[float, float]:
        """The largest drift (m) and drift rate (m/s) that the window is likely to hold."""
        return expected_motion(self.system, self.record.rate_hz, self.statistics[1])

    def substeps(self, values: Mapping[str, float], radians: float = _RADIANS_PER_SUBSTEP) -> int:
        """How many make a fine integration near these values."""
        return substeps_for(self.system, self.record.rate_hz, values, self.motion, radians)

    def fitting_setup(
        self, values: Mapping[str, float], offset_columns: Iterable[int], substeps: int = 0
    ) -> Setup:
        """The model at these values, with the undeclared offsets of these columns as unknowns too."""
        extended = with_offset_unknowns(self.system, self.start, offset_columns)
        model = Model(extended, self.record.rate_hz, substeps or self.substeps(values), values)
        return Setup.around(self.system, model, self.start, self.record.start_s)

    @property
    def observed_columns(self) -> list[int]:
        """Those of the observed channels."""
        return self.system.columns(self.system.observed)

    @property
    def used_columns(self) -> list[int]:
        """Those of the inputs and of the observed channels."""
        return [column for column, sensor in enumerate(self.system.sensors) if sensor.used]


def _readings(record: Record, system: System) -> bool:
    return any(np.isfinite(record.values[:, column]).any() for column in system.columns(system.observed))


def _check(record: Record, system: System) -> None:
    if record.samples < _FEWEST_SAMPLES:
        raise RecordError(
            f"{record.label}: {record.samples} samples are too few; give at least {_FEWEST_SAMPLES}"
        )
    for samples, sensor in zip(record.values.T, system.sensors, strict=True):
        if (bad := ~np.isfinite(samples) if sensor.is_input else np.isinf(samples)).any():
            raise RecordError(
                f"{record.label}: {sensor.name!r} has no finite value at "
                f"{record.start_s + bad.argmax() / record.rate_hz:g} s; "
                "choose a window without that gap, with --from and --to"
            )
    if not _readings(record, system):
        raise RecordError(f"{record.label}: the observed channels are empty here; choose another window")
