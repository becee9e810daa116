"""Turn a recorded ground motion into a displacement that a shake table can follow."""

import math
from dataclasses import replace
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

_INTEGRATIONS = {"m/s^2": 2, "m/s": 1, "m": 0}
_MAX_SAMPLES = 2**24
_MARGIN_PERIODS = 3.0  # of the lowest frequency, before and after: the filter's ringing dies out in these
_CORNER_STEP = 1.04
_NARROWEST_BAND = 1.5  # upper edge over lower edge


def table_motion(
    path: str | PathLike[str],
    rate_hz: float,
    *,
    scale: float = 1.0,
    compression: float = 1.0,
    band: tuple[float, float] = (1.0, 14.0),
    max_stroke: float | None = None,
    column: str | None = None,
    notes: list[str] | None = None,
) -> Array:
    """The table's displacement in m at `rate_hz`, starting and ending at rest at 0.

    The motion plays `compression` times faster with `scale` times its acceleration, so its displacement
    goes by scale / compression^2. It is filtered to `band` (Hz, as played) with no shift of phase. If it
    would exceed `max_stroke` (m), the lower edge rises until it fits, which keeps the acceleration that
    remains true to scale. It gains a quiet margin of three periods of the lower edge at each end.
    What had to be assumed in reading the file is added to `notes`.
    """
    low, high = band
    if not (0 < low < high <= rate_hz / 2 and 0 < compression < math.inf and 0 < abs(scale) < math.inf):
        raise RecordError(
            f"{path}: a ground motion needs a scale, a positive compression, and a band with "
            f"0 < low < high <= {rate_hz / 2:g} Hz, half the sample rate; change them in [excitation]"
        )
    record = _open_motion(path, column)
    if notes is not None:
        notes += [notice.message for notice in record.warnings]
    integrations = _INTEGRATIONS[record.units[0]]
    motion = _without_offset(record.values[:, 0], integrations) * scale / compression ** (2 - integrations)
    played_hz = record.rate_hz * compression
    if low >= played_hz / 2:
        raise RecordError(f"{path} holds nothing above {played_hz / 2:g} Hz; lower the band")
    padded_s = len(motion) / played_hz + 4 * _MARGIN_PERIODS / low
    if padded_s * max(rate_hz, played_hz, 40 * high) > _MAX_SAMPLES:
        raise RecordError(
            f"{path}: the ground motion would be over the limit of {_MAX_SAMPLES:,} samples; "
            "shorten it, raise the band's lower edge, or lower the sample rate"
        )
    while True:
        displacement = _displacement(motion, integrations, played_hz, (low, high), rate_hz)
        peak = float(np.abs(displacement).max())
        if max_stroke is None or peak <= max_stroke:
            return displacement
        low *= _CORNER_STEP
        if low * _NARROWEST_BAND > min(high, played_hz / 2):
            raise RecordError(
                f"{path} needs a stroke of {1e3 * peak:.3g} mm even with all below {low:.3g} Hz "
                f"filtered out, and {1e3 * max_stroke:.3g} mm are allowed; "
                "lower the scale, or raise the compression"
            )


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


def _displacement(
    motion: Array, integrations: int, played_hz: float, band: tuple[float, float], rate_hz: float
) -> Array:
    low, high = band
    margin = math.ceil(_MARGIN_PERIODS / low * played_hz)
    length = 2 * fft.next_fast_len(len(motion) // 2 + 2 * margin)
    spectrum = fft.rfft(np.pad(motion, (margin, 0)), length)
    f = fft.rfftfreq(length, 1 / played_hz)[1:]
    # Butterworth gains, of order 4 below the band and 8 above it.
    spectrum[1:] /= np.sqrt((1 + (low / f) ** 8) * (1 + (f / high) ** 16)) * (2j * np.pi * f) ** integrations
    spectrum[0] = spectrum[-1] = 0
    finer = math.ceil(40 * high / played_hz)  # enough for a spline to carry the acceleration too
    fine = finer * fft.irfft(spectrum, finer * length)

    last = math.floor((len(motion) - 1 + 2 * margin) / played_hz * rate_hz)
    time = np.arange(last + 1) / rate_hz
    fade = smooth_step(np.minimum(time, time[::-1]) * low / (_MARGIN_PERIODS / 2))
    return np.asarray(CubicSpline(np.arange(len(fine)) / (finer * played_hz), fine)(time) * fade)
