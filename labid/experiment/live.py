"""The thread that runs the filter behind the acquisition, however far behind that is."""

import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from labid.errors import LabidError, RecordError, RigError
from labid.experiment.buffers import Latest
from labid.experiment.status import reason_for
from labid.record import Record
from labid.results import Change, Estimates, Parameter
from labid.rig import Rig
from labid.types import Array

if TYPE_CHECKING:
    from labid.filters import Filter

_BACKLOG_BYTES = 2 * 2**20  # of samples kept for the filter; it reads older ones back from the record
_UPDATE_S = 0.25  # most samples in one update, so that results stay fresh
_SUMMARY_EVERY_S = 0.1
_POLL_S = 0.05

ReadBack = Callable[[int, int], Array]
"""Up to so many SI samples of the record from the first one named; none if they are not written yet."""


class LiveFilter:
    """Compiles the rig's filter, then feeds it every sample in order. A failure only sets `error`."""

    def __init__(self, rig: Rig, estimates: Latest[Estimates]) -> None:
        self.compiled = threading.Event()
        self.error: str | None = None
        self.refused = False  # the error is in the rig's settings, and known before the run starts
        self.parameters: dict[str, Parameter] = {}
        self.posteriors: dict[str, tuple[Array, Array]] = {}
        self.changes: tuple[Change, ...] = ()
        self.notes: list[str] = []
        self.seconds = 0.0
        self.filtered = self.most_behind = 0  # samples
        self._rig, self._estimates, self._columns = rig, estimates, rig.modelled_columns
        self._backlog = Latest[tuple[int, Array]](_BACKLOG_BYTES // (8 * len(rig.channels)))
        self._held: deque[tuple[int, Array]] = deque()
        self._acquired = self._rest_samples = 0
        self._ended = self._abandoned = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._work, name="labid-filter", daemon=True)

    def start(self, empty: Record, read_back: ReadBack, earlier: Record | Path | None = None) -> None:
        """Begin compiling for the run that this record without samples describes.

        Ranges that its rig lacks are found in the `earlier` record, before `compiled` is set.
        """
        self._earlier = earlier
        self._rig = (empty.rig or self._rig).modelled
        self._rate_hz, self._rest_samples, self._read_back = empty.rate_hz, empty.rest_samples, read_back
        self._thread.start()

    @property
    def behind(self) -> int:
        """Samples acquired but not yet filtered; none during the rest, which the filter must wait out."""
        waiting = self.error is None and self._acquired > self._rest_samples
        return self._acquired - max(self.filtered, self._rest_samples) if waiting else 0

    def put(self, first: int, values: Array) -> None:
        """Offer SI samples; never waits."""
        self.most_behind = max(self.most_behind, self.behind)
        if self.error is None:
            self._backlog.put((first, values), len(values))
        self._acquired = first + len(values)
        self._wake.set()

    def finish(self, give_up: Callable[[], bool]) -> bool:
        """Wait for the filter to reach the last sample; False if `give_up` ended the wait."""
        self._ended = True
        self._wake.set()
        while self._thread.is_alive() and not give_up():
            self._thread.join(_POLL_S)
        self._abandoned = self._thread.is_alive()
        return not self._abandoned

    def _work(self) -> None:
        try:
            from labid.analysis import live  # slow, so it is loaded on this thread

            live.compile_filter(self._rig, self._rate_hz)
            if self._rig.without_range:
                self._find_ranges(live.create_filter)
            self.compiled.set()
            self._follow(live.create_filter)
        except Exception as error:
            self.error = reason_for(error)
            self.refused = isinstance(error, RigError) and not self.compiled.is_set()
        finally:
            self.compiled.set()

    def _find_ranges(self, create_filter: Callable[..., "Filter"]) -> None:
        names = ", ".join(self._rig.without_range)
        if self._earlier is not None:
            label = self._earlier.label if isinstance(self._earlier, Record) else self._earlier
            try:
                from labid.model.builder import updated

                ranged = create_filter(self._rig, self._rate_hz, earlier=self._earlier)
                self._rig = updated(self._rig, ranged.setup.system)
            except LabidError as error:
                self.notes.append(f"No ranges were found in {label}: {error}")
            else:
                self.notes.append(f"The live filter takes the ranges of {names} from {label}")
                return
        self.notes.append(
            f"The live estimates start once a few seconds of motion have given ranges for {names}"
        )

    def _follow(self, create_filter: Callable[..., "Filter"]) -> None:
        parts: list[Array] = []
        position = 0
        while position < self._rest_samples:
            if (values := self._next(position)) is None:
                return
            parts.append(values)
            position += len(values)
        values = np.concatenate(parts)
        running = create_filter(self._rig, self._rate_hz, rest=values[: self._rest_samples])
        step, summarised = max(round(_UPDATE_S * self._rate_hz), 1), 0.0
        while values is not None:
            for first in range(0, len(values), step):
                if self._abandoned:
                    return
                block = values[first : first + step]
                self._take(running.update, block)
                self.filtered += len(block)
                if time.monotonic() - summarised > _SUMMARY_EVERY_S:
                    self._summarise(running)
                    summarised = time.monotonic()
            values = self._next(self.filtered)
        if not self._abandoned:
            self._take(running.finish)
            self._summarise(running)

    def _take(self, step: Callable[..., Estimates], *block: Array) -> None:
        began = time.perf_counter()
        estimates = step(*block)
        self.seconds += time.perf_counter() - began
        self.changes += estimates.changes
        if len(estimates):
            self._estimates.put(estimates, len(estimates))

    def _summarise(self, running: "Filter") -> None:
        self.parameters = running.parameters()
        self.posteriors = {name: running.posterior(name) for name in self.parameters}

    def _next(self, position: int) -> Array | None:
        """Wait for samples from `position` on, from memory or else from the record; None after the last."""
        while not self._abandoned:
            self._wake.clear()
            ended, acquired = self._ended, self._acquired
            if position < acquired:
                if len(values := self._fetch(position, acquired, ended)):
                    return values.take(self._columns, axis=1)
                if ended:
                    raise RecordError("the filter lagged, and the samples that it missed were not recorded")
            elif ended:
                return None
            self._wake.wait(_POLL_S)
        return None

    def _fetch(self, position: int, acquired: int, ended: bool) -> Array:
        if not self._held:
            self._held.extend(self._backlog.take())
        parts, end = [], position
        while self._held and self._held[0][0] == end:
            parts.append(self._held.popleft()[1])
            end += len(parts[-1])
        if parts:
            return np.concatenate(parts)
        missing = (self._held[0][0] if self._held else acquired) - position
        try:
            return self._read_back(position, min(missing, self._backlog.capacity))
        except OSError:  # the file may be just closing; it is tried again
            if ended:
                raise
            return np.zeros(0)
