"""The task that plays the drive, and the ways to end it without a jump."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import nidaqmx
import numpy as np
from nidaqmx.constants import AcquisitionType, AOIdleOutputBehavior, RegenerationMode, TaskMode
from nidaqmx.errors import DaqError, DaqWriteError
from nidaqmx.stream_writers import AnalogSingleChannelWriter

from daq.device import DeviceError, Volts
from daq.ni.catalogue import DeviceDescription
from daq.ni.errors import HOST_UNDERFLOW, NO_ROUTE, NOT_APPLICABLE, TIMEOUT, UNSUPPORTED_VALUE, error_code
from daq.ni.playhead import Playhead
from daq.ni.tasks import filter_delay_s, release
from daq.resampling import DriftTrim, Interpolator

_SLACK_S = 0.5  # by which the output may run late before it counts as stalled
_ATTEMPTS = 3
_ON_DEMAND_HZ = 200.0
_POLL_S = 0.01
_KEEP_STEP_S = 0.2
_TRIGGER_REFUSED = (*NO_ROUTE, *NOT_APPLICABLE, UNSUPPORTED_VALUE)


def _slew(start: float, end: float, samples: int) -> Volts:
    """Half a cosine, from exactly `start` to exactly `end`."""
    share = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, max(samples, 2)))
    return np.clip((1 - share) * start + share * end, min(start, end), max(start, end))


def _writer_for(task: Any) -> AnalogSingleChannelWriter:
    writer = AnalogSingleChannelWriter(task.out_stream, auto_start=False)
    writer.verify_array_shape = False  # a driver call per write, for a shape that is ours
    return writer


class OutputTask:
    """Continuous generation that never repeats old samples. An output holds its last voltage when it ends."""

    def __init__(self, device: DeviceDescription, terminal: str, neutral: float) -> None:
        if not device.can_drive or not device.output_ranges:
            raise DeviceError(
                f"{terminal} ({device.product}) is not a voltage output with a sample clock, so it cannot "
                "drive a table smoothly. Use another device for the output, or set acquire_only = true."
            )
        self.range = device.output_ranges[-1]
        if not self.range[0] <= neutral <= self.range[1]:
            raise DeviceError(
                f"{terminal} gives {self.range[0]:g} V to {self.range[1]:g} V, which leaves out the neutral "
                f"voltage, {neutral:g} V. Use another output."
            )
        self._device, self._terminal, self._neutral = device, terminal, neutral
        self._task: Any = None
        self._interpolator, self._trim = Interpolator(), DriftTrim()
        self._recent = np.empty((2, 0))  # the latest samples written: volts, and place in the drive
        self._written = 0
        self._asked_at = 0.0  # when the device was last asked how far it has played
        self._stranded: float | None = None  # the voltage left by a timed task that has ended
        self._started = self._lost = self._zeroes_when_idle = False
        self.trigger = ""
        self.details: dict[str, str | float | bool] = {}

    def configure(self, drive_hz: float, wanted_hz: float, lead_samples: int, triggers: list[str]) -> None:
        """Reserve the output near `wanted_hz`, to start on the first of `triggers` that routes, if any."""
        lowest, highest = self._device.output_rates
        asked_hz = min(max(wanted_hz, lowest), highest or math.inf)
        self._drive_hz, self._lead_s = drive_hz, lead_samples / drive_hz
        self._buffer = 2 * math.ceil((self._lead_s + 2 * _SLACK_S) * asked_hz)
        for trigger in [*triggers, ""]:
            self.trigger = trigger
            try:
                channel = self._reserve(asked_hz)
                break
            except DaqError as error:
                if not self.trigger or error.error_code not in _TRIGGER_REFUSED:
                    raise
                self.close()
        self.rate_hz = float(self._task.timing.samp_clk_rate)
        self._playhead = Playhead(self.rate_hz)
        self._writer = _writer_for(self._task)
        delay_s = filter_delay_s(channel, "ao", self.rate_hz)
        self._tail = math.ceil((0.05 + (delay_s or 0.0)) * self.rate_hz)  # flushes a delta-sigma filter
        self.details = {
            "output": self._terminal,
            "output_rate_hz": self.rate_hz,
            "output_zeroes_when_idle": self._zeroes_when_idle,
            "synchronised": bool(self.trigger),
            "start_trigger": self.trigger,
        }
        if delay_s is not None:
            self.details["output_filter_delay_s"] = delay_s

    def write(self, drive: Volts) -> None:
        """Queue samples that are at the record's rate."""
        low, high = self.range
        if not np.all((drive >= low) & (drive <= high)):
            raise DeviceError(
                f"The drive leaves the range of {self._terminal}, {low:g} V to {high:g} V. "
                "Lower the amplitude."
            )
        if self._task is None:
            raise DeviceError("The output has been stopped. Open the device again for a new run.")
        self._queue(*self._interpolator.push(drive, self._trim.speed * self._drive_hz / self.rate_hz))

    def start(self) -> None:
        """Start, or wait for the trigger."""
        self._started, self._asked_at = True, time.perf_counter()
        self._task.start()

    def keep_step(self, acquired_s: Callable[[], float]) -> None:
        """Follow the input's clock, and notice an output that does not play: its queue would delay a stop."""
        # Not at every block: after each driver call this thread waits its turn for the interpreter.
        if self._task is None or time.perf_counter() - self._asked_at < _KEEP_STEP_S:
            return
        played = self._count_played()
        queued = self._written - played
        if queued / self.rate_hz > self._lead_s + _SLACK_S:
            raise DeviceError(
                f"{self._terminal} is not playing the drive: {queued / self.rate_hz:.2g} s are waiting. "
                "Its clock or start trigger may be missing; run the device's self-test in NI MAX."
            )
        if played:
            self._trim.observe(acquired_s(), self._sample(played)[1] / self._drive_hz)

    def finish(self, slew_s: float) -> None:
        """The normal stop: let a queued ramp down play to its end. Anything else is stopped as a fault."""
        if self._started and self._task is not None and self._interpolator.last == self._neutral:
            with suppress(Exception):
                self._queue(
                    *self._interpolator.push(np.full(2, self._neutral), self._drive_hz / self.rate_hz)
                )
                self._play_out(slew_s)
        self.make_safe(slew_s)
        self.close()

    def make_safe(self, slew_s: float) -> bool:
        """The fault stop: end the timed task, then slew from the voltage it left. False if that fails."""
        if self._started and self._task is not None:
            if self._zeroes_when_idle:  # stopping would jump to 0 V, so slew first if it still plays
                with suppress(Exception):
                    self._play_out(slew_s)
            self._halt()
        for slew in (self._slew_on_demand, self._slew_timed):
            if self._stranded is not None:
                with suppress(Exception):
                    slew(self._stranded, slew_s)
                    self._stranded = None
        # Never try again later: by then the device may have restarted at another voltage.
        self._lost, self._stranded = self._lost or self._stranded is not None, None
        return not self._lost

    def close(self) -> None:
        """Release the hardware."""
        task, self._task = self._task, None
        if task is not None:
            release(task)

    def _add_channel(self, task: Any) -> Any:
        return task.ao_channels.add_ao_voltage_chan(
            self._terminal, min_val=self.range[0], max_val=self.range[1]
        )

    def _reserve(self, rate_hz: float) -> Any:
        task = self._task = nidaqmx.Task()
        channel = self._add_channel(task)
        task.timing.cfg_samp_clk_timing(
            rate_hz, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=self._buffer
        )
        task.out_stream.regen_mode = RegenerationMode.DONT_ALLOW_REGENERATION
        task.out_stream.output_buf_size = self._buffer
        self._zeroes_when_idle = self._neutral == 0 and self._ask_for_zero_when_idle(channel)
        if self.trigger:
            task.triggers.start_trigger.cfg_dig_edge_start_trig(self.trigger)
        task.control(TaskMode.TASK_RESERVE)  # a missing route shows here, before anything moves
        return channel

    def _ask_for_zero_when_idle(self, channel: Any) -> bool:
        try:
            channel.ao_idle_output_behavior = AOIdleOutputBehavior.ZERO_VOLTS
            return bool(channel.ao_idle_output_behavior == AOIdleOutputBehavior.ZERO_VOLTS)
        except DaqError:
            with suppress(DaqError):  # a refused value would otherwise fail the whole task
                del channel.ao_idle_output_behavior
            return False

    def _queue(self, volts: Volts, positions: Volts) -> None:
        for attempts_left in reversed(range(_ATTEMPTS)):
            if not len(volts):
                return
            taken = 0
            try:
                taken = self._writer.write_many_sample(volts, timeout=_SLACK_S)
            except DaqWriteError as error:
                if error.error_code not in TIMEOUT:
                    raise
                taken = error.samps_per_chan_written
                if not attempts_left:
                    raise
            finally:
                latest = np.stack([volts[:taken], positions[:taken]])
                self._recent = np.concatenate([self._recent, latest], axis=1)[:, -self._buffer - 1 :]
                self._written += taken
            volts, positions = volts[taken:], positions[taken:]

    def _sample(self, number: int) -> tuple[float, float]:
        """The voltage, and the place in the drive, of the output's `number`th sample."""
        volts, position = self._recent[:, max(self._recent.shape[1] - 1 - (self._written - number), 0)]
        return float(volts), float(position)

    def _ask_count(self) -> bool:
        """Bring the playhead up to date; False if the driver's answer is of no use."""
        count = self._task.out_stream.total_samp_per_chan_generated
        self._asked_at = time.perf_counter()
        return self._playhead.observe(count, self._written, self._asked_at)

    def _count_played(self) -> int:
        """The device's own count, or else the clock's."""
        if self._ask_count():
            return self._playhead.count
        return min(self._playhead.estimate(time.perf_counter()), self._written)

    def _play_out(self, slew_s: float) -> None:
        """Follow the queue with a slew to neutral, wait until the device is past it, and end the task."""
        last, position = self._sample(self._written)
        slew = _slew(last, self._neutral, 0 if last == self._neutral else round(slew_s * self.rate_hz))
        target = self._written + len(slew) + self._tail
        volts = np.concatenate(
            [slew, np.full(self._tail + math.ceil(_SLACK_S * self.rate_hz), self._neutral)]
        )
        deadline = time.perf_counter() + self._lead_s + len(volts) / self.rate_hz + _SLACK_S
        while (played := self._count_played()) < target:
            if time.perf_counter() > deadline:
                raise DeviceError(f"{self._terminal} does not play the ramp down.")
            room = max(self._buffer - (self._written - played), 0)
            self._queue(volts[:room], np.full(len(volts[:room]), position))
            volts = volts[room:]
            time.sleep(_POLL_S)
        self.close()

    def _halt(self) -> None:
        """End the timed task at once, and work out the voltage at which it stays."""
        if self._task is None:
            return
        ran_dry = False
        try:
            self._ask_count()
        except Exception as error:
            ran_dry = error_code(error) == HOST_UNDERFLOW
        before, stopping_at = self._playhead.count, time.perf_counter()
        with suppress(Exception):
            self._task.stop()
        by_clock = self._playhead.estimate((stopping_at + time.perf_counter()) / 2)
        reached = self._written if ran_dry else min(by_clock, self._written)
        with suppress(Exception):  # exact, where the count survives the stop
            if self._ask_count() and self._playhead.count > before and not ran_dry:
                reached = self._playhead.count
        self.close()
        if reached:
            self._stranded = self._sample(reached)[0]

    def _slew_on_demand(self, start: float, slew_s: float) -> None:
        task = nidaqmx.Task()
        try:
            self._add_channel(task)
            task.start()
            writer = _writer_for(task)
            # No step is skipped: a busy computer makes the slew slower, never coarser.
            for volts in self._way_back(start, slew_s * _ON_DEMAND_HZ):
                writer.write_one_sample(volts, timeout=_SLACK_S)
                self._stranded = volts
                time.sleep(1 / _ON_DEMAND_HZ)
        finally:
            release(task)

    def _slew_timed(self, start: float, slew_s: float) -> None:
        """For a delta-sigma output, which takes no single values."""
        volts = np.append(self._way_back(start, slew_s * self.rate_hz), np.full(self._tail, self._neutral))
        task = nidaqmx.Task()
        try:
            self._add_channel(task)
            task.timing.cfg_samp_clk_timing(
                self.rate_hz, sample_mode=AcquisitionType.FINITE, samps_per_chan=len(volts)
            )
            _writer_for(task).write_many_sample(volts)
            task.start()
            task.wait_until_done(timeout=len(volts) / self.rate_hz + 2 * _SLACK_S)
        finally:
            release(task)

    def _way_back(self, start: float, samples: float) -> Volts:
        # An output that has zeroed itself must not be sent back to its last sample.
        if self._zeroes_when_idle or start == self._neutral:
            return np.full(2, self._neutral)
        return _slew(start, self._neutral, round(samples))
