"""NI hardware behind the `Device` interface."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from daq.device import DeviceError, DeviceRequest, DeviceSetup, Volts
from daq.ni.catalogue import DeviceDescription, driver_version, find_terminal, list_devices
from daq.ni.errors import explained

if TYPE_CHECKING:
    from daq.ni.inputs import InputTask
    from daq.ni.output import OutputTask

_CLOSING_SLEW_S = 0.5


class NIDevice:
    """Synchronised continuous output and input on NI-DAQmx. It has not run on hardware.

    The converters run at whatever rates they offer; samples are read and written at the one rate of the
    `DeviceSetup`. The device is never reset, as that would abort other programs' tasks and jolt the table.
    """

    def __init__(self) -> None:
        self._input: InputTask | None = None
        self._output: OutputTask | None = None
        self._started = False
        self._samples_read = 0

    def open(self, request: DeviceRequest) -> DeviceSetup:
        """Configure and reserve the hardware without moving anything."""
        if self._input is not None:
            raise DeviceError("The device is already open. Close it first.")
        with explained("start up"):
            version = driver_version()
        try:
            with explained(f"set up the device (driver {version})"):
                return self._configure(request, list_devices())
        except BaseException:
            self.close()
            raise

    def write(self, drive: Volts) -> None:
        """Queue drive samples, shape (samples,). They are ignored when only acquiring."""
        inputs = self._opened()
        drive = np.asarray(drive, dtype=np.float64)
        if drive.ndim != 1:
            raise DeviceError(f"The drive has shape {drive.shape}. Give one value per sample.")
        if self._output is not None and len(drive):
            with explained("write the drive"):
                if self._started:
                    self._output.keep_step(inputs.acquired_s)
                self._output.write(drive)

    def start(self) -> None:
        """Start output and input together."""
        inputs, output = self._opened(), self._output
        # An armed output waits for the input. One without a trigger goes last, so as to keep its lead.
        with explained("start"):
            if output is not None and output.trigger:
                output.start()
            inputs.start()
            if output is not None and not output.trigger:
                output.start()
        self._started = True

    def read(self, samples: int) -> Volts:
        """Wait, for a bounded time, for the next samples; shape (samples, channels)."""
        inputs = self._opened()
        if not self._started:  # the driver would start the input by itself, and miss the output
            raise DeviceError("The device has not been started.")
        if samples == 0:
            return np.empty((0, len(inputs.ranges)))
        with explained(f"read beyond {self._samples_read / inputs.rate_hz:.2f} s"):
            block = inputs.read(int(samples))
        self._samples_read += len(block)
        return block

    def make_safe(self, slew_s: float) -> bool:
        """After a fault, slew from the last voltage generated to neutral; False if the device is gone."""
        return self._output is None or self._output.make_safe(slew_s)

    def close(self) -> None:
        """Let a queued ramp down play, leave the output at neutral, and release the device. Never raises."""
        inputs, output = self._input, self._output
        self._input, self._output, self._started, self._samples_read = None, None, False, 0
        try:
            if output is not None:
                with suppress(Exception):
                    output.finish(_CLOSING_SLEW_S)
        finally:
            if inputs is not None:
                inputs.close()

    def _opened(self) -> "InputTask":
        if self._input is None:
            raise DeviceError("The device is not open.")
        return self._input

    def _configure(self, request: DeviceRequest, devices: list[DeviceDescription]) -> DeviceSetup:
        import nidaqmx

        from daq.ni.channels import connect
        from daq.ni.inputs import InputTask
        from daq.ni.output import OutputTask
        from daq.ni.tasks import driver_warnings

        connections = connect(request.inputs, devices)
        used = [connection.device for connection in connections]
        if request.output is not None:
            driver, terminal = find_terminal(devices, request.output, "output", "[daq] output")
            self._output = OutputTask(driver, terminal, request.neutral_volts)
            used.append(driver)
        used = list(dict.fromkeys(used))
        notes = _check_simulation(used)
        inputs, output = InputTask(connections), self._output
        self._input = inputs
        with driver_warnings(notes):
            inputs.configure(request.rate_hz)
            # The low-pass and the interpolation each hold samples back, which must not shorten the lead.
            lead_samples = math.ceil(request.lead_s * inputs.rate_hz) + inputs.lookahead + 1
            if output is not None:
                output.configure(
                    inputs.rate_hz, inputs.hardware_rate_hz, lead_samples, inputs.start_triggers()
                )
        if output is not None and not output.trigger:
            notes.append(
                "Output and input are not synchronised: the output cannot take the input's start trigger, so "
                "the drive starts a little late. Identification uses the measured motion and is unaffected."
            )
        name = ", ".join(f"{device.name} ({device.product})" for device in used)
        details: dict[str, str | float | bool] = {
            "driver_version": driver_version(),
            "nidaqmx_version": nidaqmx.__version__,
            "serial_numbers": ", ".join(device.serial or "none" for device in used),
        }
        return DeviceSetup(
            name=name,
            simulated=used[0].simulated,
            rate_hz=inputs.rate_hz,
            input_ranges=inputs.ranges,
            output_range=output.range if output else None,
            lead_samples=lead_samples,
            settle_s=inputs.settle_s,
            responses=() if used[0].simulated else inputs.responses,
            notes=(*notes, *inputs.notes),
            details=details | inputs.details | (output.details if output else {}),
        )


def check_request(request: DeviceRequest) -> None:
    """Raise DeviceError for what the list of devices alone shows to be impossible. Reserves nothing."""
    devices = list_devices()
    with explained("check the device"):
        from daq.ni.channels import connect
        from daq.ni.output import OutputTask

        connect(request.inputs, devices)
        if request.output is not None:
            driver, terminal = find_terminal(devices, request.output, "output", "[daq] output")
            OutputTask(driver, terminal, request.neutral_volts)  # checks them, and touches no hardware


def _check_simulation(used: list[DeviceDescription]) -> list[str]:
    """Notes on devices that NI MAX simulates. A mix is refused: the limits would watch made-up signals."""
    simulated = ", ".join(device.name for device in used if device.simulated)
    if not simulated:
        return []
    if not all(device.simulated for device in used):
        raise DeviceError(f"NI MAX simulates {simulated}, but the other devices are real. Use only one kind.")
    return [f"NI MAX simulates {simulated}: the inputs are a test signal, unrelated to the drive."]
