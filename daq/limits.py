"""Limits on the drive, known before it plays, and on the response, watched while it does."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from daq.device import Volts

CLIPPING = 0.999  # share of an input's range from which a reading counts as clipped
_FORGETTING_S = 3.0  # an integral forgets this fast, so that a drifting offset does not add up


@dataclass(frozen=True)
class DriveLimits:
    """What the output may do. None is no limit."""

    max_voltage: float | None = None  # V about neutral
    max_stroke: float | None = None  # m
    table_gain: float | None = None  # m/V
    neutral: float = 0.0  # V
    output_range: tuple[float, float] | None = None  # V

    def problems(self, peak: float) -> tuple[str, ...]:
        """Each limit that a drive of `peak` volts about neutral would break, with the remedy."""
        if not 0 <= peak < math.inf:
            return (f"the amplitude is {peak:g} V; give zero or a positive number",)
        found = []
        if self.max_voltage is not None and peak > self.max_voltage:
            found.append(
                f"a drive of {peak:g} V exceeds the voltage limit of {self.max_voltage:g} V; "
                "lower the amplitude"
            )
        if self.max_stroke and self.table_gain and peak * self.table_gain > self.max_stroke * (1 + 1e-12):
            found.append(
                f"a drive of {peak:g} V moves the table {peak * self.table_gain:g} m, beyond the stroke "
                f"limit of {self.max_stroke:g} m; keep the amplitude within "
                f"{self.max_stroke / self.table_gain:g} V"
            )
        low, high = self.output_range or (-math.inf, math.inf)
        if self.neutral - peak < low or self.neutral + peak > high:
            found.append(
                f"a drive of {peak:g} V about a neutral of {self.neutral:g} V leaves the output's range, "
                f"{low:g} to {high:g} V; lower the amplitude or move the neutral"
            )
        return tuple(found)


@dataclass(frozen=True)
class ResponseLimit:
    """How far one input may move from its reading at rest."""

    column: int
    subject: str  # what messages call it
    limit: float  # in `unit`
    unit: str
    per_volt: float  # `unit` per volt, or per volt second where integrated
    integrate: bool = False  # limits the time integral, as for a stroke seen through a velocity sensor


class ResponseMonitor:
    """Checks blocks of input, in order from the first, against the response limits."""

    def __init__(
        self, limits: Sequence[ResponseLimit], ranges: Sequence[float], rate_hz: float, rest_samples: int
    ) -> None:
        self._limits, self._ranges, self._rate_hz = tuple(limits), tuple(ranges), rate_hz
        self._rest_samples = rest_samples
        self._rest_sum = np.zeros(len(ranges))
        self._integrals = dict.fromkeys(self._limits, 0.0)
        self._seen = 0

    def check(self, volts: Volts) -> str | None:
        """Say which limit this block breaks, if any."""
        first, self._seen = self._seen, self._seen + len(volts)
        self._rest_sum += volts[: max(self._rest_samples - first, 0)].sum(axis=0)
        offsets = self._rest_sum / min(self._seen, self._rest_samples)
        for limit in self._limits:
            readings = volts[:, limit.column]
            sizes = np.abs(self._response(limit, readings - offsets[limit.column]))
            # A clipped or missing reading could hide any response, so it counts as beyond the limit.
            blind = ~(np.abs(readings) < CLIPPING * self._ranges[limit.column])
            broken = blind | (sizes > limit.limit)
            if broken.any():
                row = int(broken.argmax())
                when, bound = f"{(first + row) / self._rate_hz:.2f} s", f"{limit.limit:g} {limit.unit}"
                if blind[row]:
                    return (
                        f"the input for {limit.subject} clipped at {when}, so its limit of {bound} cannot "
                        "be watched; lower the amplitude or widen the input range"
                    )
                return (
                    f"{limit.subject} passed its limit of {bound} at {when}, reaching "
                    f"{np.nanmax(sizes):.3g} {limit.unit}; lower the amplitude or keep away from resonance"
                )
        return None

    def _response(self, limit: ResponseLimit, volts: Volts) -> Volts:
        if limit.integrate:
            keep = math.exp(-1 / (_FORGETTING_S * self._rate_hz))
            steps = (volts / self._rate_hz).tolist()
            totals = accumulate(
                steps, lambda total, step: keep * total + step, initial=self._integrals[limit]
            )
            volts = np.array(list(totals)[1:])
            self._integrals[limit] = float(volts[-1])
        return volts * limit.per_volt
