"""Turn the channels' delays into whole samples, which only shift an index, and a short look ahead.

The model keeps the clock of its most punctual output, so a delay that all channels share costs nothing. An
input is interpolated at whatever time is needed. An output is never interpolated: its sample k + shift is
compared with the model integrated forward from step k, by less than a sample where its delay is known.
"""

import math
from dataclasses import dataclass

from labid.model.system import Sensor, System

_PADDING = 0.25  # of the range of an unknown delay, on each side: finite differences reach beyond it


@dataclass(frozen=True)
class Timing:
    """The clock of a model."""

    system: System
    rate_hz: float
    lateness_s: float  # step k of the model is this long before sample k

    @classmethod
    def of(cls, system: System, rate_hz: float) -> "Timing":
        """The clock that needs the least looking ahead."""
        return cls(
            system, rate_hz, min(system.limits(each.delay)[1] for each in system.sensors if not each.is_input)
        )

    def shift(self, sensor: Sensor) -> int:
        """How many samples after step k an output's sample for that step comes."""
        return math.ceil((self.system.limits(sensor.delay)[1] - self.lateness_s) * self.rate_hz - 1e-6)

    def lead_s(self, sensor: Sensor) -> float:
        """Less its delay, this is how far ahead of a step an output is read."""
        return self.shift(sensor) / self.rate_hz + self.lateness_s

    def furthest_ahead_s(self, sensor: Sensor) -> float:
        """The longest that an output may have to be read ahead."""
        ahead = self.lead_s(sensor) - self.system.limits(sensor.delay)[0]
        return ahead if ahead * self.rate_hz > 2e-6 else 0.0

    @property
    def shaped(self) -> bool:
        """Whether an unknown decides at what time, or through what filter, an input was read."""
        return any({each.delay, each.low_pass} & self.system.unknowns.keys() for each in self.system.inputs)

    @property
    def needs_series(self) -> bool:
        """Whether any input is read at times other than those of the drive's rows."""
        return self.shaped or any(self.furthest_ahead_s(c) for c in self.system.sensors if not c.is_input)

    def series_span(self, sensor: Sensor) -> tuple[float, float]:
        """The times (s) that an input's series must cover: its delay, plus the look ahead."""
        ahead = max(self.furthest_ahead_s(each) for each in self.system.sensors if not each.is_input)
        low, high = self.system.limits(sensor.delay)
        padding = _PADDING * max(high - low + ahead, 1 / self.rate_hz)
        return low - padding, high + ahead + padding

    @property
    def terms(self) -> int:
        """How many Chebyshev terms follow the inputs over their spans, to 70 % of Nyquist."""
        spans = [self.series_span(each) for each in self.system.inputs]
        widest = max((high - low for low, high in spans), default=0.0)
        return math.ceil(1.1 * widest * self.rate_hz) + 7 if self.needs_series else 0
