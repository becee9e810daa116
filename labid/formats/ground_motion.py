"""Turn a recorded ground motion into a displacement that a shake table can follow."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from os import PathLike

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline

from daq.glide import smooth_step
from labid.errors import RecordError
from labid.formats.contents import NeedsChoice, listing
from labid.formats.opening import open_record
from labid.record import Record
from labid.types import Array

Band = tuple[float, float]

SKIRTS = (0.7, 1.2)  # times a band's edges: where `flat_gain` has fallen to 0
_INTEGRATIONS = {"m/s^2": 2, "m/s": 1, "m": 0}
_MAX_SAMPLES = 2**24
_MARGIN_PERIODS = 3.0  # of the lowest frequency, before and after: the filter's ringing dies out in these
_CORNER_STEP = 1.04
_NARROWEST_BAND = 1.5  # upper edge over lower edge


def flat_gain(f: Array, band: Band) -> Array:
    """1 over the whole band, and falling smoothly to 0 just outside it."""
    (low, high), (below, above) = band, SKIRTS
    return smooth_step((f / low - below) / (1 - below)) * smooth_step((above - f / high) / (above - 1))


def butterworth_gain(f: Array, band: Band) -> Array:
    """3 dB down at the band's edges, of order 4 below it and 8 above it."""
    return 1 / np.sqrt((1 + (band[0] / f) ** 8) * (1 + (f / band[1]) ** 16))


@dataclass(frozen=True, eq=False)
class GroundMotion:
    """A file's motion, scaled and compressed in time, and not yet filtered."""

    path: str
    samples: Array  # in SI units, without their offset
    integrations: int  # that lead to a displacement
    rate_hz: float  # as played
    notes: tuple[str, ...]  # what had to be assumed in reading the file

    @classmethod
    def read(
        cls, path: str | PathLike[str], scale: float, compression: float, column: str | None
    ) -> "GroundMotion":
        """It plays `compression` times faster with `scale` times its acceleration."""
        if not (0 < compression < math.inf and 0 < abs(scale) < math.inf):
            raise RecordError(f"{path}: a ground motion needs a scale and a positive compression; give them")
        record = _open_motion(path, column)
        integrations = _INTEGRATIONS[record.units[0]]
        samples = (
            _without_offset(record.values[:, 0], integrations) * scale / compression ** (2 - integrations)
        )
        if not samples.any():
            raise RecordError(f"{path} holds no motion; choose another file or column")
        notes = tuple(notice.message for notice in record.warnings)
        return cls(str(path), samples, integrations, record.rate_hz * compression, notes)

    @property
    def acceleration(self) -> Array:
        """Its unfiltered acceleration, m/s^2."""
        return np.diff(self.samples, 2 - self.integrations) * self.rate_hz ** (2 - self.integrations)

    def displacement(self, rate_hz: float, band: Band, gain: Callable[[Array, Band], Array]) -> Array:
        """In m at `rate_hz`, filtered to `band` (Hz, as played) by `gain`, with no shift of phase.

        It starts and ends at rest at 0, with a quiet margin of three periods of the lower edge.
        """
        low, high = band
        if not 0 < low < high <= rate_hz / 2:
            raise RecordError(
                f"{self.path}: a ground motion needs a band with 0 < low < high <= {rate_hz / 2:g} Hz, half "
                "the sample rate; change it in [excitation]"
            )
        if low >= self.rate_hz / 2:
            raise RecordError(f"{self.path} holds nothing above {self.rate_hz / 2:g} Hz; lower the band")
        padded_s = len(self.samples) / self.rate_hz + 4 * _MARGIN_PERIODS / low
        if padded_s * max(rate_hz, self.rate_hz, 40 * high) > _MAX_SAMPLES:
            raise RecordError(
                f"{self.path}: the ground motion would be over the limit of {_MAX_SAMPLES:,} samples; "
                "shorten it, raise the band's lower edge, or lower the sample rate"
            )
        margin = math.ceil(_MARGIN_PERIODS / low * self.rate_hz)
        length = 2 * fft.next_fast_len(len(self.samples) // 2 + 2 * margin)
        spectrum = fft.rfft(np.pad(self.samples, (margin, 0)), length)
        f = fft.rfftfreq(length, 1 / self.rate_hz)[1:]
        spectrum[1:] *= gain(f, band) / (2j * np.pi * f) ** self.integrations
        spectrum[0] = spectrum[-1] = 0
        finer = math.ceil(40 * high / self.rate_hz)  # enough for a spline to carry the acceleration too
        fine = finer * fft.irfft(spectrum, finer * length)

        last = math.floor((len(self.samples) - 1 + 2 * margin) / self.rate_hz * rate_hz)
        time = np.arange(last + 1) / rate_hz
        fade = smooth_step(np.minimum(time, time[::-1]) * low / (_MARGIN_PERIODS / 2))
        return np.asarray(CubicSpline(np.arange(len(fine)) / (finer * self.rate_hz), fine)(time) * fade)

    def within(
        self, max_stroke: float, rate_hz: float, band: Band, gain: Callable[[Array, Band], Array]
    ) -> tuple[Array, float]:
        """The displacement with the lower edge raised until it fits `max_stroke` (m), and that edge."""
        low, high = band
        while True:
            displacement = self.displacement(rate_hz, (low, high), gain)
            peak = float(np.abs(displacement).max())
            if peak <= max_stroke:
                return displacement, low
            low *= _CORNER_STEP
            if low * _NARROWEST_BAND > min(high, self.rate_hz / 2):
                raise RecordError(
                    f"{self.path} needs a stroke of {1e3 * peak:.3g} mm even with all below {low:.3g} Hz "
                    f"filtered out, and {1e3 * max_stroke:.3g} mm are allowed; "
                    "lower the scale, or raise the compression"
                )


def table_motion(
    path: str | PathLike[str],
    rate_hz: float,
    *,
    scale: float = 1.0,
    compression: float = 1.0,
    band: Band = (1.0, 14.0),
    max_stroke: float | None = None,
    column: str | None = None,
) -> Array:
    """The displacement in m that a table without a tuning is told to follow; see `GroundMotion`."""
    motion = GroundMotion.read(path, scale, compression, column)
    return motion.within(max_stroke or math.inf, rate_hz, band, butterworth_gain)[0]


def _open_motion(path: str | PathLike[str], column: str | None) -> Record:
    try:
        record = open_record(path, mapping={column: column} if column else None)
    except NeedsChoice as error:
        remedy = "For a ground motion, give that to labid import and name the record that it writes"
        raise RecordError(
            f"{error}. {'Set column in [excitation]' if error.option == '--map' else remedy}"
        ) from None
    if record.names == ("acceleration", "velocity", "displacement"):  # of one sensor
        record = replace(record, values=record.values[:, :1], names=record.names[:1], units=record.units[:1])
    if len(record.names) > 1:
        raise RecordError(
            f"{path} has several columns, {listing(record.names)}; set column in [excitation] to one"
        )
    name, unit = record.names[0], record.units[0]
    if unit not in _INTEGRATIONS:
        raise RecordError(
            f"{path}: {name!r} has {f'the unit {unit}' if unit else 'no unit'}, so the size of the motion is "
            f"not known; head the column with a unit of motion, as in {name} (g), "
            "or give it one with labid import --unit"
        )
    if (absent := np.isnan(record.values[:, 0])).any():
        when = record.start_s + int(absent.argmax()) / record.rate_hz
        raise RecordError(f"{path}: there is a gap at {when:.6g} s, which no table can play; fill it")
    return record


def _without_offset(motion: Array, integrations: int) -> Array:
    """An offset would become a step at each end, once the margins are added."""
    if integrations == 2:
        return motion - motion.mean()
    return motion - np.linspace(motion[0], motion[-1], len(motion))
