"""One run: shake, record and identify, each on a thread of its own."""

import math
import threading
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from daq.acquisition import Block, Ending, Requests, describe
from daq.device import Device
from daq.host import attentive
from daq.simulated import SimulatedDevice
from labid.arguments import checked
from labid.errors import Cancelled, RecordError, RunError
from labid.experiment.actual import check_simulation
from labid.experiment.buffers import Latest
from labid.experiment.devices import create_device
from labid.experiment.guard import Guarded, guard
from labid.experiment.live import LiveFilter
from labid.experiment.meters import Meters
from labid.experiment.plan import Planner, plan_run, tuned_values
from labid.experiment.preparation import Prepared, prepare, safe_plan
from labid.experiment.recorder import Recorder
from labid.experiment.safety import check_adjustment, drive_limits
from labid.experiment.status import Phase, RunResult, RunStatus, reason_for
from labid.record import Record
from labid.results import Estimates
from labid.rig import Rig, load_rig
from labid.storage.growing import RecordWriter
from labid.storage.reading import read_volts
from labid.storage.writing import FREE_MARGIN, check_destination, free_bytes
from labid.types import Array, Progress, no_progress

_KEPT_S, _MOST_KEPT = 30.0, 2**16  # seconds and samples that wait for `drain`
_FILTER_GRACE_S = 5.0  # for a lagging filter to catch up after a run that ended early
_POLL_S = 0.05


class Experiment:
    """A run of a rig into a new record. Construction moves nothing, and refuses what is known to be unsafe.

    `fast` lets the simulated device outrun the clock. Driving hardware needs `confirmed`. `identify` runs the
    rig's filter live. `device` replaces the one that the rig names. Unknowns that have no range get one for
    the live filter from the record `ranges_from`, or else from the run's first seconds of motion. A `planner`
    makes the drive in place of the rig's own; the limits hold all the same.
    """

    @checked
    def __init__(
        self,
        rig: Rig | str | PathLike[str],
        path: str | PathLike[str],
        *,
        fast: bool = False,
        overwrite: bool = False,
        confirmed: bool = False,
        identify: bool = True,
        device: Device | None = None,
        ranges_from: Record | str | PathLike[str] | None = None,
        planner: Planner = plan_run,
    ) -> None:
        self.rig, self.path = load_rig(rig), Path(path)
        self.details: dict[str, Any] = {}  # plain JSON that the record is to keep; fill it before `start`
        self.number, self.place = 1, ""  # in a series: its number, and which run it is in words
        self._hardware = self.rig.daq.device != "sim"
        if not self._hardware:
            check_simulation(self.rig)
        elif fast and device is None:
            raise RunError("only the simulated device can outrun the clock; run without fast")
        plan = safe_plan(self.rig, self.rig.daq.rate, self._hardware, confirmed, planner)
        self.duration_s = (plan.line.samples - 1) / plan.line.rate_hz
        self._planner, self._is_adjustable, self._amplitude = planner, plan.is_adjustable, plan.amplitude
        try:
            check_destination(self.path, overwrite)
        except RecordError as error:
            raise RunError(str(error)) from None
        self.ranges_from: Record | Path | None = None
        if ranges_from is not None:
            from labid.analysis.opening import whole_record

            self.ranges_from = whole_record(ranges_from, self.rig)[0]
        self._fast, self._overwrite, self._confirmed, self._device = fast, overwrite, confirmed, device
        self._requests = Requests()
        kept = min(math.ceil(_KEPT_S * self.rig.daq.rate), _MOST_KEPT)
        self._blocks, self._estimates = Latest[tuple[int, Array]](kept), Latest[Estimates](kept)
        self._identify, self._filter = identify, LiveFilter(self.rig, self._estimates)
        self._prepared: Prepared | None = None
        self._writer: RecordWriter | None = None
        self._recorder: Recorder | None = None
        self._result: RunResult | None = None
        self._notes: list[str] = []
        self._free_at_start = free_bytes(self.path)
        self._samples = 0
        names = tuple(channel.name for channel in self.rig.channels)
        others = [channel.name for channel in self.rig.channels if channel.measures == "other"]
        self._meters = Meters(names, self.rig.daq.neutral, plan.amplitude, others)
        self._acquired = self._closed = False
        self._give_up_at = math.inf
        self._guarded = Guarded(self.stop, self._requests.abort, lambda: self._closed)
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._work, name="labid-run", daemon=True)

    def start(self) -> None:
        """Begin, and return at once. Call it from the main thread, or signals cannot be caught."""
        if self._thread.ident is not None:
            raise RunError("this experiment has been started already; make a new one for each run")
        guard.add(self._guarded)
        self._notes += guard.notes
        self._thread.start()

    def stop(self, reason: str = "Stop was pressed") -> None:
        """Ramp down and close the record. Returns at once; safe from any thread or signal handler."""
        self._requests.stop(str(reason))  # never refused, whatever it is given
        if self._closed:
            self._give_up_at = 0.0

    def abort(self, reason: str) -> None:
        """Like `stop`, because something is wrong: the record's status is "aborted"."""
        self._requests.abort(str(reason))

    @property
    def ending(self) -> Ending | None:
        """The first fault or else the first stop, even one that came too late to shorten the run."""
        return self._requests.ending

    @checked
    def adjust(self, amplitude: float | None = None, frequency: float | None = None) -> None:
        """Glide to a new peak (V) or sine frequency (Hz), and record it; RunError if beyond the limits."""
        if self._acquired or self._requests.ending:
            raise RunError("the run is ending, so its drive cannot change; start another")
        if not self._is_adjustable:
            raise RunError("this drive was worked out and checked for one size; stop, and start another")
        limits = (
            self._prepared.acquisition.limits if self._prepared else drive_limits(self.rig, self._hardware)
        )
        if self.rig.table:  # no prediction covers the changed drive, so the worst frequency stands for it
            from labid.experiment.forward import largest_gain

            limits = replace(limits, table_gain=largest_gain(self.rig, tuned_values(self.rig)))
            amplitude = self._amplitude if amplitude is None else amplitude
        check_adjustment(self.rig, limits, self._rate_hz, amplitude, frequency)
        self._requests.adjustments.append((amplitude, frequency))
        self._amplitude = self._amplitude if amplitude is None else amplitude

    @checked
    def wait(self, timeout: float | None = None) -> RunResult | None:
        """The result, or None if the run is not over within `timeout` seconds."""
        if self._thread.ident is None and timeout is None:
            raise RunError("this experiment has not been started; call start() or run()")
        return self._result if guard.wait_for(self._done, timeout) else None

    @checked
    def run(self, progress: Progress = no_progress) -> RunResult:
        """Start and wait. Ctrl+C only ends the run, as "stopped". Raises RunError if it could not start."""
        with guard.absorbing_signals():
            self.start()
            try:
                while (result := self.wait(2 * _POLL_S)) is None:
                    progress(*self.progress())
            except BaseException as error:
                if isinstance(error, Cancelled | KeyboardInterrupt | SystemExit):
                    self.stop("the run was cancelled")
                else:
                    self._requests.abort(describe(error))
                self._give_up_at = 0.0
                self.wait()
                raise
        if result.status == "aborted" and not self._samples:
            raise RunError(result.reason)
        return result

    def status(self) -> RunStatus:
        """The run at this moment. Quick, so a window may ask for every frame."""
        live, rate_hz, samples = self._filter, self._rate_hz, self._samples
        return RunStatus(
            phase=self._phase(),
            elapsed_s=max(samples - 1, 0) / rate_hz,
            samples=samples,
            rate_hz=rate_hz,
            filter_lag_s=live.behind / rate_hz,
            filter_error=live.error,
            free_bytes=self._recorder.free_bytes if self._recorder else self._free_at_start,
            simulated=self._simulated,
            levels=tuple(self._meters.levels.tolist()),
            clipped=tuple(self._meters.clipped.tolist()),
            parameters=live.parameters,
            posteriors=live.posteriors,
            changes=live.changes,
            notes=self._all_notes(),
            duration_s=self.duration_s,
        )

    def drain(self) -> tuple[list[tuple[int, Array]], list[Estimates]]:
        """SI blocks, each with the number of its first sample, and estimates since the last call.

        Only about the last 30 s wait here; the record has everything.
        """
        return self._blocks.take(), self._estimates.take()

    @property
    def _rate_hz(self) -> float:
        return self._prepared.empty.rate_hz if self._prepared else self.rig.daq.rate

    @property
    def _simulated(self) -> bool:
        return self._prepared.empty.simulated if self._prepared else not self._hardware

    def _all_notes(self) -> tuple[str, ...]:
        early = (*self._prepared.notes, *self._prepared.acquisition.notes) if self._prepared else ()
        moves = self._writer.notes if self._writer else []
        return (*early, *self._filter.notes, *self._meters.notes, *self._notes, *moves)

    def _phase(self) -> Phase:
        if self._done.is_set():
            return "finished"
        if self._acquired or self._requests.ending:
            return "stopping"
        if self._prepared is None or self._recorder is None:
            return "preparing"
        if (trigger := self._prepared.acquisition.trigger) and trigger.is_armed:
            return "armed"
        return "rest" if self._samples < self._prepared.empty.rest_samples else "running"

    def progress(self) -> tuple[str, float]:
        """The stage of the run, and the fraction of it that is done."""
        if self._prepared is None or self._recorder is None:
            return "Preparing", 0.0
        if self._phase() == "armed":
            return "Waiting for the trigger", 0.0
        if self._acquired and self._filter.behind:
            return "Filtering", self._filter.filtered / self._samples
        return "Recording", min(self._samples / self._prepared.acquisition.timeline.samples, 1.0)

    def _work(self) -> None:
        try:
            with attentive():
                ending = self._record()
        except BaseException as error:
            ending = Ending("aborted", reason_for(error))
        self._acquired = self._closed = True
        if ending.status != "complete":
            grace_s = _FILTER_GRACE_S if self._samples else 0.0
            self._give_up_at = min(self._give_up_at, time.monotonic() + grace_s)
        live, rate_hz = self._filter, self._rate_hz
        if not live.finish(lambda: time.monotonic() > self._give_up_at) and live.behind:
            self._notes.append(
                f"The live filter was left {live.behind / rate_hz:.1f} s behind; identify the record for all"
            )
        writer = self._writer
        if writer and writer.notes:  # the file has moved
            self.path = writer.path
        self._result = RunResult(
            path=self.path,
            status=ending.status,
            reason=ending.reason,
            samples=writer.samples if writer else 0,
            rate_hz=rate_hz,
            simulated=self._simulated,
            parameters=live.parameters,
            changes=live.changes,
            filter_error=live.error,
            max_filter_lag_s=live.most_behind / rate_hz,
            filter_seconds=live.seconds,
            notes=self._all_notes(),
            number=self.number,
        )
        guard.remove(self._guarded)
        self._done.set()

    def _record(self) -> Ending:
        with ExitStack() as cleanup:
            writer = self._writer = RecordWriter(self.path)
            cleanup.callback(writer.release)
            device = self._device or create_device(self.rig, self._fast)
            cleanup.callback(device.close)
            prepared = self._prepared = prepare(
                self.rig, device, self._confirmed, self._requests, self._planner
            )
            prepared.empty.details.update(self.details)
            if self._identify:
                self._filter.start(
                    prepared.empty,
                    lambda *at: read_volts(writer.path, *at) * prepared.scale,
                    self.ranges_from,
                )
                while not self._filter.compiled.wait(_POLL_S) and not self._requests.ending:
                    pass
                if self._filter.refused:
                    raise RunError(self._filter.error)
            if ending := self._requests.ending:
                return ending
            self._note_space(prepared)
            try:
                writer.create(prepared.empty, prepared.scale, self._overwrite, prepared.plan.wanted)
            except RecordError as error:
                writer.close("aborted", str(error))
                raise
            recorder = self._recorder = Recorder(writer, self._requests.abort)
            cleanup.callback(recorder.finish)
            self._fast = self._fast and isinstance(device, SimulatedDevice)
            ending = prepared.acquisition.run(partial(self._deliver, prepared, recorder), fast=self._fast)
            self._acquired = True
            device.close()
        return self._close(writer, recorder, ending)

    def _note_space(self, prepared: Prepared) -> None:
        needed = 8 * prepared.acquisition.timeline.samples * (len(prepared.scale) + 1)
        if needed > self._free_at_start - FREE_MARGIN:
            self._notes.append(
                f"The record needs {needed / 1e6:.0f} MB and the disk has {self._free_at_start / 1e6:.0f} MB "
                "free, so the run will end early"
            )

    def _deliver(self, prepared: Prepared, recorder: Recorder, block: Block) -> None:
        recorder.put(block)
        values = block.volts * prepared.scale
        self._blocks.put((block.first, values.copy()), len(values))
        if self._identify:
            self._filter.put(block.first, values)
        self._meters.update(block, prepared.acquisition.setup.input_ranges, self._rate_hz)
        self._samples = block.first + len(values)
        if self._fast:
            recorder.hold_back(lambda: self._requests.ending)

    def _close(self, writer: RecordWriter, recorder: Recorder, ending: Ending) -> Ending:
        if recorder.failure and recorder.failure not in ending.reason:
            before = "" if ending.status == "complete" else f"{ending.reason}; then "
            ending = Ending("aborted", before + recorder.failure)
        try:
            writer.close(ending.status, ending.reason, self._all_notes())
        except RecordError as error:
            if not writer.samples:
                return Ending("aborted", str(error))
            self._notes.append(f"The record could not be closed, and reads as interrupted: {error}")
        return ending
