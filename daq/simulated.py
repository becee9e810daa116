"""A simulated device: converters with noise, offset, quantisation and clipping, wired to a plant."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from daq.device import DeviceError, DeviceRequest, DeviceSetup, Volts
from daq.glide import smooth_step

RANGE_VOLTS = 10.0
_KEPT_OUTPUT = 2**16  # samples

_FAILURES = {
    "overflow": "the simulated device's input buffer overflowed at {:.2f} s, so later samples are lost",
    "unplug": "the simulated device was unplugged at {:.2f} s",
}


class Plant(Protocol):
    """Whatever stands between the output and the inputs."""

    def start(self, rate_hz: float) -> None:
        """Come to rest, ready to be sampled at this rate."""

    def respond(self, drive: Volts) -> Volts:
        """The sensors' ideal volts, (samples, channels), for the next drive samples about neutral."""


@dataclass(frozen=True)
class Fault:
    """A fault from `time_s` on. A dead sensor leaves only the offset on the input numbered `column`."""

    kind: Literal["overflow", "unplug", "dead-sensor"]
    time_s: float
    column: int = 0


class SimulatedDevice:
    """A `Device` that keeps to the clock or, if `fast`, runs as fast as it is read.

    `noise` and `offsets` are volts per input. Unlike hardware, it forgives a program that stalls. While it
    only acquires, `controller` stands for the table's own: it gives the next so many volts about neutral.
    """

    def __init__(
        self,
        plant: Plant,
        noise: Sequence[float],
        offsets: Sequence[float],
        *,
        bits: int = 24,
        seed: int = 0,
        faults: Sequence[Fault] = (),
        fast: bool = False,
        controller: Callable[[int], Volts] = np.zeros,
    ) -> None:
        self._controller = controller
        self._plant, self._noise, self._offsets = plant, np.array(noise), np.array(offsets)
        self._bits, self._seed, self._faults, self._fast = bits, seed, tuple(faults), fast
        self._output: deque[float] = deque(maxlen=_KEPT_OUTPUT)
        self._open = self._unplugged = False
        self._started_at: float | None = None

    def last_output(self) -> Volts:
        """The latest samples that the output really played; it holds the last of them."""
        return np.array(self._output.copy())

    def open(self, request: DeviceRequest) -> DeviceSetup:
        if len(request.inputs) != len(self._noise):
            raise DeviceError(
                f"{len(request.inputs)} inputs were asked for, but {len(self._noise)} sensors are simulated; "
                "build the device from the same rig"
            )
        self._request = request
        self._ranges = np.array([channel.range_volts or RANGE_VOLTS for channel in request.inputs])
        self._random = np.random.default_rng(self._seed)
        self._queued, self._position = np.zeros(0), 0
        self._plant.start(request.rate_hz)
        self._open, self._unplugged, self._started_at = True, False, None
        driving = request.output is not None
        return DeviceSetup(
            name="Simulated rig",
            simulated=True,
            rate_hz=request.rate_hz,
            input_ranges=tuple(self._ranges.tolist()),
            output_range=(-RANGE_VOLTS, RANGE_VOLTS) if driving else None,
            lead_samples=math.ceil(request.lead_s * request.rate_hz) if driving else 0,
            details={"bits": self._bits},
        )

    def write(self, drive: Volts) -> None:
        self._check_present()
        if self._request.output is None:
            raise DeviceError("the simulated device was opened to acquire only; open it with an output")
        if not np.all(np.abs(drive) <= RANGE_VOLTS):
            raise DeviceError(f"the drive leaves the output's range of {RANGE_VOLTS:g} V; lower it")
        self._queued = np.concatenate([self._queued, drive])

    def start(self) -> None:
        self._check_present()
        self._started_at = time.perf_counter()

    def read(self, samples: int) -> Volts:
        self._check_present()
        if self._started_at is None:
            raise DeviceError("the simulated device is not running; start it before reading")
        rate_hz, first = self._request.rate_hz, self._position
        if not self._fast:
            time.sleep(max(self._started_at + (first + samples) / rate_hz - time.perf_counter(), 0.0))
        for fault in sorted(self._faults, key=lambda fault: fault.time_s):
            if fault.kind in _FAILURES and fault.time_s * rate_hz < first + samples:
                self._play(max(int(fault.time_s * rate_hz) - first, 0))
                self._unplugged, self._started_at = fault.kind == "unplug", None
                raise DeviceError(_FAILURES[fault.kind].format(fault.time_s))
        drive = self._play(samples)
        if len(drive) < samples:
            self._started_at = None
            raise DeviceError("the simulated device's output ran dry; write as many samples as are read")
        return self._convert(self._plant.respond(drive - self._request.neutral_volts), first)

    def make_safe(self, slew_s: float) -> bool:
        if self._unplugged or not self._open:
            return False
        self._queued, self._started_at = np.zeros(0), None
        if self._output:
            steps, neutral = math.ceil(slew_s * self._request.rate_hz), self._request.neutral_volts
            remaining = smooth_step(np.linspace(1, 0, steps + 1))
            self._output.extend((neutral + (self._output[-1] - neutral) * remaining).tolist())
        return True

    def close(self) -> None:
        self._open = False

    def _check_present(self) -> None:
        if self._unplugged or not self._open:
            raise DeviceError("the simulated device is closed or unplugged; open it again")

    def _play(self, samples: int) -> Volts:
        self._position += samples
        if self._request.output is None:
            return self._controller(samples) + self._request.neutral_volts
        drive, self._queued = self._queued[:samples], self._queued[samples:]
        self._output.extend(drive.tolist())
        return drive

    def _convert(self, ideal: Volts, first: int) -> Volts:
        volts = ideal + self._noise * self._random.standard_normal(ideal.shape)
        for fault in self._faults:
            if fault.kind == "dead-sensor":
                volts[max(math.ceil(fault.time_s * self._request.rate_hz) - first, 0) :, fault.column] = 0.0
        step = 2 * self._ranges / 2**self._bits
        return np.clip(np.round((volts + self._offsets) / step) * step, -self._ranges, self._ranges)
