"""The acquisition loop. It feeds the output, enforces the limits, and ends at neutral by itself."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from daq.device import Device, DeviceError, DeviceSetup, Volts
from daq.drive import Drive, DriveChange, Timeline
from daq.host import keeping_time
from daq.limits import DriveLimits, ResponseLimit, ResponseMonitor
from daq.settling import LONGEST_S, Settling
from daq.signals import DriveError, check_frequency
from daq.trigger import Trigger, TriggerLevel

_BLOCK_S = 0.05
_RISKY_PAUSE = 0.75  # share of the lead
_SETTLE_MORE_S = 1.0


Listener = Callable[[int, Volts], str | None]
"""Hears each block, with the number of its first sample, before more drive is sent. It runs in the loop, so
it must be quick. It may steer a waveform, and ends the run by returning a reason."""


@dataclass(frozen=True)
class Ending:
    """How a run ended, and why."""

    status: Literal["complete", "stopped", "aborted"]
    reason: str


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive samples of a run."""

    first: int  # number of the first sample in the record
    volts: Volts  # (samples, channels)
    drive: Volts  # (samples,) the output that played meanwhile, neutral included; NaN where unknown
    changes: tuple[DriveChange, ...] = ()  # made since the block before


class Requests:
    """Wishes for the loop, from any thread. Nothing here takes a lock, so a signal handler may call it."""

    def __init__(self) -> None:
        self._endings: dict[str, Ending] = {}
        self.adjustments: deque[tuple[float | None, float | None]] = deque()

    def stop(self, reason: str) -> None:
        """Ramp down and end because somebody wants it."""
        self._endings.setdefault("stopped", Ending("stopped", reason))

    def abort(self, reason: str) -> None:
        """Ramp down and end because something is wrong."""
        self._endings.setdefault("aborted", Ending("aborted", reason))

    @property
    def ending(self) -> Ending | None:
        """The first fault, or else the first stop."""
        return self._endings.get("aborted") or self._endings.get("stopped")


class Acquisition:
    """One run on a device that is open. Without a drive it only acquires, and limits only leave a note.

    Such a run may wait for a `trigger`.
    """

    def __init__(
        self,
        device: Device,
        setup: DeviceSetup,
        timeline: Timeline,
        drive: Drive | None,
        limits: DriveLimits,
        responses: Sequence[ResponseLimit] = (),
        requests: Requests | None = None,
        trigger: TriggerLevel | None = None,
        listen: Listener | None = None,
    ) -> None:
        self.listen = listen
        self.trigger = Trigger(trigger, timeline.rest) if trigger and not drive else None
        self.setup, self.timeline = setup, timeline
        self.requests = requests or Requests()
        self.notes: list[str] = []
        self._last_read_at: float | None = None  # None unless the input is known to be unbroken
        self._limit_noted = self._stall_noted = False
        self._device, self._drive = device, drive
        self.limits = replace(limits, output_range=setup.output_range)
        self._monitor = ResponseMonitor(responses, setup.input_ranges, setup.rate_hz, timeline.rest)
        # Both count samples of the record, which starts once the sensors have settled.
        self._read = self._written = -round(setup.settle_s * setup.rate_hz)
        coupled = [column for column, each in enumerate(setup.responses) if each.ac_coupled]
        self._settling, self._settle_s = Settling(coupled, setup.input_ranges), setup.settle_s
        self._queued = np.zeros(0)
        self._changes: list[DriveChange] = []

    def check(self, amplitude: float | None, frequency_hz: float | None = None) -> None:
        """Raise DriveError unless the drive may take this amplitude and frequency."""
        if amplitude is not None and (problems := self.limits.problems(amplitude)):
            raise DriveError("\n".join(problems))
        if frequency_hz is not None:
            check_frequency(frequency_hz, self.setup.rate_hz)

    def run(self, deliver: Callable[[Block], None], *, fast: bool = False) -> Ending:
        """Acquire to the end, handing each block to `deliver`, which must not wait. Leaves the device open.

        `fast` takes longer blocks, for a device that does not keep to the clock.
        """
        block = round(_BLOCK_S * self.setup.rate_hz * (5 if fast else 1))
        if self._drive:
            block = min(block, self.setup.lead_samples // (1 if fast else 3))
        with nullcontext() if fast else keeping_time():
            try:
                self._loop(deliver, max(block, 1), fast)
            except BaseException as error:
                failure = self._recover(error)
                with suppress(Exception):
                    self._salvage(deliver, max(block, 1))
                if not isinstance(error, Exception):
                    raise
                return failure
        ending = self.requests.ending
        if ending is None or (ending.status == "stopped" and self._read >= self.timeline.samples):
            return Ending("complete", "the run reached its duration")
        return ending

    def _loop(self, deliver: Callable[[Block], None], block: int, fast: bool) -> None:
        self._write(self.setup.lead_samples)
        self._device.start()
        while (left := self._last_sample() - self._read) > 0:
            count = min(block, left, -self._read if self._read < 0 else block)
            previous, self._last_read_at = self._last_read_at, None
            volts = self._device.read(count)
            self._last_read_at = time.perf_counter()
            if self.trigger and not self.trigger.has_fired and self._read == 0:
                volts = self._offer(self.trigger, volts)[:left]
                if not (count := len(volts)):
                    continue
            first, self._read = self._read, self._read + count
            played, self._queued = self._queued[:count], self._queued[count:]
            try:
                if first >= 0:
                    self._watch(first, volts)
                else:
                    self._settle(volts)
                self._write(count)
            finally:  # samples that were read are kept even if the output has just failed
                if first >= 0:
                    self._deliver(deliver, first, volts, played)
            if previous is not None and not fast:
                self._note_pause(self._last_read_at - previous)

    def _settle(self, volts: Volts) -> None:
        """Put off the record's start until all is still, deciding as late as the output's queue allows."""
        self._settling.add(volts)
        ahead = self._written + len(volts) if self._drive else self._read
        if ahead < 0 or self._written > 0 or not (columns := self._settling.unsettled()):
            return
        names = ", ".join(self.setup.responses[column].name for column in columns)
        if self._settle_s >= LONGEST_S:
            note = f"Not settled after {LONGEST_S:g} s, so expect a drift: {names}. Check sensor and cable"
            if note not in self.notes:
                self.notes.append(note)
            return
        if self._settle_s == self.setup.settle_s:
            self.notes.append(f"The record waits longer, for these sensors to settle: {names}")
        more = round(_SETTLE_MORE_S * self.setup.rate_hz)
        self._read, self._written = self._read - more, self._written - more
        self._settle_s += _SETTLE_MORE_S

    def _offer(self, trigger: Trigger, volts: Volts) -> Volts:
        """The record's first samples if this block fires the trigger, and otherwise none."""
        start, level = trigger.push(volts), trigger.level
        if start is None:
            if level.timeout_s and trigger.seen - level.before > level.timeout_s * self.setup.rate_hz:
                self.requests.abort(
                    f"nothing reached the trigger's level, {level.subject}, within {level.timeout_s:g} s; "
                    "lower the level, or check the sensor"
                )
            return volts[:0]
        if not trigger.rest_is_quiet:
            self.notes.append(
                "The start of the record is not at rest, so its noise and offsets are wrong; keep all still "
                "for longer first, lengthen the pre-trigger, or lower the trigger's level"
            )
        return start

    def _note_pause(self, pause_s: float) -> None:
        lead_s = self.setup.lead_samples / self.setup.rate_hz
        if self._drive and pause_s > _RISKY_PAUSE * lead_s and not self._stall_noted:
            self._stall_noted = True
            self.notes.append(
                f"The program stalled for {pause_s:.2f} s, and on hardware {lead_s:.2f} s ends a run; "
                "close other programs or raise lead in [daq]"
            )

    def _salvage(self, deliver: Callable[[Block], None], block: int) -> None:
        """After a fault of the output alone, keep what the inputs took meanwhile: the jolt and the slew."""
        if self._last_read_at is None or self._read < 0:
            return
        waiting = round((time.perf_counter() - self._last_read_at) * self.setup.rate_hz)
        end = min(self._read + max(waiting, self.timeline.stop_ramp), self.timeline.samples)
        while (count := min(block, end - self._read)) > 0:
            deliver(Block(self._read, self._device.read(count), np.full(count, np.nan)))
            self._read += count

    def _last_sample(self) -> int:
        if self.requests.ending is None:
            return self.timeline.samples
        if self._drive is None:
            return self._read
        self._drive.ramp_down()
        if self._drive.end <= self.timeline.rest:  # nothing but neutral has been queued
            return self._read
        return self._drive.end + self.timeline.tail

    def _watch(self, first: int, volts: Volts) -> None:
        broken = self._monitor.check(volts)
        if self.listen and not broken and not self.requests.ending:
            broken = self.listen(first, volts)
        if broken and self._drive:
            self.requests.abort(broken)
        elif broken and not self._limit_noted:
            self._limit_noted = True
            self.notes.append(f"{broken}. This run only acquires and cannot stop the table")

    def _write(self, count: int) -> None:
        if self._drive is None:
            return
        if self.requests.ending:
            self._drive.ramp_down()
        else:
            self._adjust(self._drive)
        settling = min(max(-self._written, 0), count)
        volts = np.concatenate([np.zeros(settling), self._drive.take(count - settling)])
        self.check(float(np.abs(volts).max(initial=0.0)))
        volts += self.limits.neutral
        self._device.write(volts)
        self._written += count
        self._queued = np.concatenate([self._queued, volts])

    def _adjust(self, drive: Drive) -> None:
        amplitude = frequency = None
        while self.requests.adjustments:
            new_amplitude, new_frequency = self.requests.adjustments.popleft()
            amplitude = amplitude if new_amplitude is None else new_amplitude
            frequency = frequency if new_frequency is None else new_frequency
        if amplitude is None and frequency is None:
            return
        try:
            self.check(amplitude, frequency)
        except DriveError as error:
            self.notes.append(f"A change of the drive was refused: {error}")
        else:
            self._changes.append(drive.change(amplitude, frequency))
            self.listen = None  # what it expected was of the drive before

    def _deliver(self, deliver: Callable[[Block], None], first: int, volts: Volts, played: Volts) -> None:
        changes, self._changes = tuple(self._changes), []
        try:
            deliver(Block(first, volts, played if self._drive else np.full(len(volts), np.nan), changes))
        except Exception as error:
            self.requests.abort(describe(error))

    def _recover(self, error: BaseException) -> Ending:
        reason = describe(error)
        if earlier := self.requests.ending:
            reason = f"{earlier.reason}; then {reason}"
        self.requests.abort(reason)
        if self._drive:
            try:
                safe = self._device.make_safe(self.timeline.stop_ramp / self.setup.rate_hz)
            except Exception:
                safe = False
            outcome = "The output was brought to neutral"
            if not safe:
                outcome = "The output could NOT be brought to neutral: switch the table off at its amplifier"
            reason = f"{reason.rstrip('.')}. {outcome}"
        return Ending("aborted", reason)


def describe(error: BaseException) -> str:
    """An exception as the reason for ending a run."""
    if isinstance(error, DeviceError | DriveError):
        return str(error)
    return f"an unexpected error occurred ({type(error).__name__}: {error})"
