"""Start a filter on a stream. Ranges that the rig lacks come from an earlier record, or the first seconds."""

import math
from typing import Any

import numpy as np

from labid import filters
from labid.analysis.checks import refuse_stillness
from labid.analysis.measured import record_modes
from labid.analysis.opening import RecordLike, RigLike, record_with_rig
from labid.arguments import samples_for
from labid.errors import RecordError
from labid.filters.base import Filter, Mixture
from labid.fitting.excerpt import Excerpt
from labid.fitting.ranges import found_ranges, narrowed
from labid.model.builder import system_of
from labid.model.system import System
from labid.record import Record
from labid.results import Estimates, Parameter, Response
from labid.rig import Rig, load_rig
from labid.signals.rest import rest_statistics
from labid.types import Array

_WATCHED_S, _FEWEST_WATCHED = 4.0, 400  # of motion; samples
_MOVING = 8.0  # standard deviations of a channel at rest


def create_filter(
    rig: RigLike,
    rate_hz: float,
    *,
    rest: Array | None = None,
    start_s: float = 0.0,
    earlier: RecordLike | None = None,
) -> Filter:
    """The rig's filter, for a structure that starts at rest at `start_s`.

    `rest` holds (samples, channels) in SI, taken at rest, which give the offsets and the inputs' noise.
    Without it, offsets that the rig does not declare are taken as zero. An unknown without a range gets one
    from the `earlier` record of the same structure. Without that, the filter returns nothing until it has
    seen four seconds of motion, finds the ranges in them, and then catches up. Its channels are those of
    `rig.modelled`.
    """
    rig = load_rig(rig).modelled
    if not 0 < rate_hz < math.inf:
        raise RecordError(f"rate_hz is {rate_hz:g}; give a positive sample rate in Hz")
    rest = None if rest is None else samples_for(rig.channels, rest, "rest")
    if rig.without_range and earlier is None:
        return LateStart(rig, rate_hz, rest, start_s)
    system = _with_ranges(*record_with_rig(earlier, rig)) if rig.without_range and earlier else system_of(rig)
    return filters.new_filter(system, rig.filter, rate_hz, rest, start_s)


def compile_filter(rig: Rig, rate_hz: float | None = None) -> None:
    """Compile or load what the rig's filter needs, so that its first block does not wait for that."""
    if rig.without_range:  # the kernels are the same for every rig
        rig = load_rig("wires").model_copy(
            update={"filter": rig.filter.model_copy(update={"bootstrap_channels": ()})}
        )
        rate_hz = rig.daq.rate
    filters.new_filter(system_of(rig), rig.filter, rate_hz or rig.daq.rate).warm_up()


def _with_ranges(record: Record, rig: Rig) -> System:
    excerpt = Excerpt.of(record, system_of(rig))
    measured = record_modes(excerpt.record)
    refuse_stillness(excerpt, lambda: measured)
    wide, minima = found_ranges(excerpt, measured.clear_hz, lambda _: None)
    return narrowed(wide, rig.without_range, minima, excerpt.record.rate_hz)


class LateStart(Filter):
    """Keeps the samples until they give the missing ranges, and from then on is the rig's own filter."""

    def __init__(self, rig: Rig, rate_hz: float, rest: Array | None, start_s: float) -> None:
        self._rig, self._rate_hz, self._rest, self._start_s = rig, rate_hz, rest, start_s
        self._kept, self._count = list[Array](), 0
        self._watched = max(round(_WATCHED_S * rate_hz), _FEWEST_WATCHED)
        self._moved = 0 if rest is None or len(rest) < 2 else None  # the sample at which the motion began
        self._running: Filter | None = None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or vars(self).get("_running") is None:
            raise AttributeError(f"{name} is not there until the filter has found its ranges")
        return getattr(self._running, name)

    def update(self, block: Array) -> Estimates:
        if self._running:
            return self._running.update(block)
        block = np.array(samples_for(self._rig.channels, block, "the block"))
        if self._moved is None and self._rest is not None:
            mean, noise = rest_statistics(self._rest)
            moving = np.any(np.abs(block - mean) > _MOVING * noise, axis=1)
            self._moved = self._count + int(moving.argmax()) if moving.any() else None
        self._kept.append(block)
        self._count += len(block)
        if self._moved is not None and self._count >= self._moved + self._watched:
            return self._start()
        rows, names = np.empty((0, 0)), tuple(self._rig.unknowns)
        none = np.empty((0, len(names)))
        empty = rows.ravel()
        return Estimates(
            empty, names, none, none, (), rows, rows, (), rows, rows, empty, empty, Response(*[rows] * 5)
        )

    def finish(self) -> Estimates:
        first = [] if self._running else [self._start()]
        return Estimates.join([*first, self.__getattr__("finish")()])

    def _start(self) -> Estimates:
        kept = np.concatenate([np.empty((0, len(self._rig.channels))), *self._kept])
        values = kept[: (self._moved or 0) + self._watched]
        rest = values[:0] if self._rest is None else self._rest
        record = Record.from_arrays(
            self._rig, self._rate_hz, np.concatenate([rest, values]), rest_samples=len(rest)
        )
        system = _with_ranges(record, self._rig)
        self._running = filters.new_filter(system, self._rig.filter, self._rate_hz, self._rest, self._start_s)
        self._kept = []
        return self._running.update(kept)

    def parameters(self) -> dict[str, Parameter]:
        return self._running.parameters() if self._running else {}

    def mixture(self) -> Mixture:
        return self.__getattr__("mixture")()

    def _run(self, *arguments: Any) -> int:
        return self.__getattr__("_run")(*arguments)
