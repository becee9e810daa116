"""A device for labid. For your own DAQ, keep this file's shape and replace `driver`."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from daq.device import DeviceError, DeviceRequest, DeviceSetup, Volts
from labid_loopback.driver import INPUTS, RANGE_VOLTS, Box, BoxError

_SLEW_STEPS = 100
_CLOSING_SLEW_S = 0.5


@contextmanager
def _explained() -> Iterator[None]:
    """labid shows a DeviceError to the user and keeps it in the record, so it names cause and remedy."""
    try:
        yield
    except BoxError as error:
        raise DeviceError(f"the box reports: {error}; check its cable, and options in [daq]") from None


class LoopbackDevice:
    """labid makes one for each run, with `options` of [daq] as the keywords."""

    def __init__(self, serial: str = "0001") -> None:
        with _explained():
            self.box = Box(serial)
        self._serial, self._is_open, self._is_started = serial, False, False

    def open(self, request: DeviceRequest) -> DeviceSetup:
        """Configure, move nothing, and report what the hardware really does."""
        for channel in request.inputs:
            if channel.terminal not in INPUTS:
                raise DeviceError(f"give channel {channel.name!r} one of the terminals {', '.join(INPUTS)}")
        self._request, self._drives = request, request.output is not None
        self._ranges = np.array([min(each.range_volts or math.inf, RANGE_VOLTS) for each in request.inputs])
        with _explained():
            rate_hz = self.box.configure(request.rate_hz, len(request.inputs), self._drives)
        self._is_open = True
        return DeviceSetup(
            name="Loopback box",
            simulated=True,  # False for real hardware
            rate_hz=rate_hz,
            input_ranges=tuple(self._ranges.tolist()),
            output_range=(-RANGE_VOLTS, RANGE_VOLTS) if self._drives else None,
            lead_samples=math.ceil(request.lead_s * rate_hz),
            details={"serial_number": self._serial},
        )

    def write(self, drive: Volts) -> None:
        """Queue the drive, without waiting for it to play."""
        if not np.all(np.abs(drive) <= RANGE_VOLTS):  # written so that NaN fails too
            raise DeviceError(f"the drive leaves the output's range of {RANGE_VOLTS:g} V; lower it")
        with _explained():
            self.box.queue(drive.tolist())

    def start(self) -> None:
        """Start output and input on one clock."""
        with _explained():
            self.box.start()
        self._is_started = True

    def read(self, samples: int) -> Volts:
        """Exactly so many samples, with none missing since the last; otherwise an error."""
        if not self._is_started:
            raise DeviceError("the box has not been started")
        with _explained():
            return np.clip(self.box.fetch(samples).astype(np.float64), -self._ranges, self._ranges)

    def make_safe(self, slew_s: float) -> bool:
        """Drop the queue, and slew to neutral: a jump would be a shock to the table."""
        try:
            held, neutral = self.box.halt(), self._request.neutral_volts
            if self._drives and self._is_started and held != neutral:
                for volts in np.linspace(held, neutral, _SLEW_STEPS + 1)[1:]:
                    self.box.set_output(float(volts))
                    time.sleep(slew_s / _SLEW_STEPS)
        except BoxError:
            return False
        return True

    def close(self) -> None:
        """Leave the output at neutral. Never raises."""
        if self._is_open:
            with suppress(Exception):
                self.make_safe(_CLOSING_SLEW_S)
        self._is_open = self._is_started = False
