"""What a record holds, in a few numbers."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from labid.analysis.opening import record_with_rig
from labid.record import Record
from labid.results import Notice
from labid.signals.sensors import sensor_faults

_CHUNK = 2**16  # samples in memory at a time


@dataclass(frozen=True)
class ChannelSummary:
    """One channel, offset included. The numbers are NaN if it has no readings."""

    name: str
    unit: str
    rms: float
    mean: float
    min: float
    max: float
    missing: int  # samples


@dataclass(frozen=True)
class Summary:
    """The result of `summarise`."""

    rate_hz: float
    samples: int
    start_s: float
    duration_s: float
    status: str
    reason: str
    simulated: bool
    rig: str | None  # its name
    channels: tuple[ChannelSummary, ...]
    warnings: tuple[Notice, ...]
    details: dict[str, Any]

    def to_json(self) -> dict[str, Any]:
        """The document that `labid info --json` prints."""
        return asdict(self)


def summarise(record: Record) -> Summary:
    """Describe a record. Its sensors are checked if a rig says what they measure."""
    return Summary(
        record.rate_hz,
        record.samples,
        record.start_s,
        record.duration_s,
        record.status,
        record.reason,
        record.simulated,
        record.rig.name if record.rig else None,
        tuple(_channel(record, column) for column in range(len(record.names))),
        record.warnings + (sensor_faults(record_with_rig(record, None)[0]) if record.rig else ()),
        record.details,
    )


def _channel(record: Record, column: int) -> ChannelSummary:
    count, total, squares, low, high = 0, 0.0, 0.0, np.inf, -np.inf
    for start in range(0, record.samples, _CHUNK):
        chunk = record.values[start : start + _CHUNK, column]
        chunk = chunk[np.isfinite(chunk)]
        count, total, squares = count + len(chunk), total + chunk.sum(), squares + float(chunk @ chunk)
        low, high = chunk.min(initial=low), chunk.max(initial=high)
    rms, mean, low, high = (np.sqrt(squares / count), total / count, low, high) if count else (np.nan,) * 4
    name, unit = record.names[column], record.units[column]
    return ChannelSummary(
        name, unit, float(rms), float(mean), float(low), float(high), record.samples - count
    )
