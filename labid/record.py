"""A record in memory: evenly sampled channels in SI units, wherever they came from."""

import math
import tempfile
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal, get_type_hints

import numpy as np

from labid.arguments import checked, fit, samples_for
from labid.errors import ArgumentError, RecordError
from labid.results import Notice
from labid.rig import Rig, load_rig
from labid.types import Array

Status = Literal["complete", "stopped", "aborted", "interrupted"]

_LARGEST_IN_MEMORY = 32 * 2**20  # bytes
_SET_BY_FROM_ARRAYS = ("values", "rate_hz", "names", "units", "rig")


def allocate_samples(samples: int, channels: int) -> Array:
    """An uninitialised (samples, channels) array; a large one lives in a temporary file, not in memory."""
    if samples * channels * 8 <= _LARGEST_IN_MEMORY:
        return np.empty((samples, channels))
    with tempfile.TemporaryFile() as backing:
        return np.asarray(np.memmap(backing, dtype=np.float64, mode="w+", shape=(samples, channels)))


@dataclass(frozen=True, eq=False)
class Record:
    """Measured samples. With a rig, the columns are the rig's channels, in its order."""

    values: Array  # (samples, channels), offsets left in; NaN is a missing observation
    rate_hz: float
    names: tuple[str, ...]
    units: tuple[str, ...]  # SI where known; otherwise the file's own word, or ""
    rig: Rig | None = None
    start_s: float = 0.0  # time of the first sample
    path: Path | None = None
    status: Status = "complete"
    reason: str = ""  # why the run ended
    simulated: bool = False
    rest_samples: int = 0  # leading samples known to be at rest
    full_scale: tuple[float, ...] | None = None  # per channel, the size of reading at which it clips
    warnings: tuple[Notice, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)  # device, versions, drive changes: plain JSON

    @classmethod
    @checked
    def from_arrays(
        cls, rig: Rig | str | PathLike[str], rate_hz: float, values: Any, **fields: Any
    ) -> "Record":
        """A record of SI samples, shape (samples, channels), in the order of the rig's channels.

        Columns that have names, as in a pandas DataFrame or a dict, are taken by name, in any order.
        """
        rig = load_rig(rig)
        values = samples_for(rig.channels, values, "values")
        names = tuple(channel.name for channel in rig.channels)
        if not 0 < rate_hz < math.inf:
            raise RecordError(f"rate_hz is {rate_hz:g}; give a positive sample rate in Hz")
        hints = {name: hint for name, hint in get_type_hints(cls).items() if name not in _SET_BY_FROM_ARRAYS}
        for name, value in fields.items():
            if name not in hints:
                raise ArgumentError(f"Record.from_arrays: there is no field {name}; use {', '.join(hints)}")
            fields[name] = fit(value, hints[name], name, "Record.from_arrays")
        if len(fields.get("full_scale") or names) != len(names):
            raise RecordError(f"full_scale needs one number for each of {', '.join(names)}")
        units = tuple(channel.si_unit for channel in rig.channels)
        return cls(values, rate_hz, names, units, rig, **fields)

    @property
    def samples(self) -> int:
        """The number of samples per channel."""
        return len(self.values)

    @property
    def duration_s(self) -> float:
        """The time from the first sample to the last."""
        return max(self.samples - 1, 0) / self.rate_hz

    @property
    def time(self) -> Array:
        """The time of each sample, s."""
        return self.start_s + np.arange(self.samples) / self.rate_hz

    @property
    def label(self) -> str:
        """What messages call this record."""
        return str(self.path) if self.path else "the record"

    @checked
    def channel(self, name: str) -> Array:
        """The samples of one channel."""
        if name not in self.names:
            raise RecordError(f"{self.label} has no channel {name!r}; use one of {', '.join(self.names)}")
        return self.values[:, self.names.index(name)]

    @checked
    def window(self, start_s: float | None = None, stop_s: float | None = None) -> "Record":
        """The part from `start_s` to `stop_s`, both included, sharing this record's samples."""
        end_s = self.start_s + self.duration_s
        low, high = self.start_s if start_s is None else start_s, end_s if stop_s is None else stop_s
        first = last = 0
        if low < high and low < end_s and high > self.start_s:
            first = math.ceil((max(low, self.start_s) - self.start_s) * self.rate_hz - 1e-6)
            last = math.floor((min(high, end_s) - self.start_s) * self.rate_hz + 1e-6)
        if last <= first:
            raise RecordError(
                f"{self.label}: there are no samples from {low:g} s to {high:g} s; "
                f"choose a window within {self.start_s:g} s to {end_s:g} s"
            )
        return replace(
            self,
            values=self.values[first : last + 1],
            start_s=self.start_s + first / self.rate_hz,
            rest_samples=max(min(self.rest_samples, last + 1) - first, 0),
        )
