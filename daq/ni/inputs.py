"""The one task that takes every input."""

import math
from typing import Any

import nidaqmx
import numpy as np
from nidaqmx.constants import AcquisitionType, TaskMode
from nidaqmx.errors import DaqReadError
from nidaqmx.stream_readers import AnalogMultiChannelReader

from daq.device import DeviceError, InputResponse, Volts
from daq.ni.catalogue import DeviceDescription
from daq.ni.channels import Connection, connection_notes
from daq.ni.errors import TIMEOUT, optional
from daq.ni.modules import facts_of, is_delta_sigma
from daq.ni.tasks import filter_delay_s, release
from daq.resampling import Decimator

_BUFFER_S = 10
_OVERSAMPLING = 4  # on all but delta-sigma converters, as only those have an anti-alias filter
_IEPE_SETTLE_S = 5.0  # at least: a 12 V bias behind a 0.5 Hz high-pass takes 4 s to fall below 0.1 mV
_PATIENCE_S = 1.0
_ATTEMPTS = 2


class InputTask:
    """Continuous acquisition, delivered at `rate_hz` with all channels at the same instants."""

    def __init__(self, connections: list[Connection]) -> None:
        self._connections = connections
        self._devices = list(dict.fromkeys(connection.device for connection in connections))
        self._task = nidaqmx.Task()
        self.notes = connection_notes(connections)
        self.details: dict[str, str | float | bool] = {}

    def configure(self, rate_hz: float) -> None:
        """Set the task up and reserve its hardware, then read back what it will really do."""
        task, factor = self._task, self._choose_factor(rate_hz)
        channels = [connection.add_to(task) for connection in self._connections]
        buffer = factor * math.ceil(rate_hz) * _BUFFER_S
        # Any query verifies the task, which a delta-sigma module fails until it has a clock.
        task.timing.cfg_samp_clk_timing(
            rate_hz * factor, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=buffer
        )
        task.in_stream.input_buf_size = buffer
        task.control(TaskMode.TASK_RESERVE)  # CompactDAQ names its start trigger only once reserved
        task.control(TaskMode.TASK_COMMIT)  # so that starting is quick

        self.hardware_rate_hz = float(task.timing.samp_clk_rate)
        self.rate_hz = self.hardware_rate_hz / factor
        self.ranges = tuple(float(min(channel.ai_max, -channel.ai_min)) for channel in channels)
        skews_s = self._read_skews()
        delays_s = list(map(self._read_delay, self._connections, channels))
        self.responses = self._describe_responses(delays_s)
        self._decimator = Decimator(factor, [skew * self.hardware_rate_hz for skew in skews_s], self.ranges)
        self._reader = AnalogMultiChannelReader(task.in_stream)
        self._reader.verify_array_shape = False  # a driver call per block, for a shape that is ours

        self.lookahead = self._decimator.lookahead
        self.settle_s = self.lookahead / self.rate_hz + 2 * max(delay or 0.0 for delay in delays_s)
        if any(connection.ac_coupled for connection in self._connections):
            self.settle_s = max(self.settle_s, _IEPE_SETTLE_S)
        self.details |= {"input_rate_hz": self.hardware_rate_hz, "decimation": factor}
        self._log_channels(skews_s, delays_s)
        self._note_surprises(rate_hz, delays_s)

    def start_triggers(self) -> list[str]:
        """The names under which the output may find this task's start, best first."""
        first = self._devices[0]
        usual = f"/{first.chassis or first.name}/ai/StartTrigger"
        return list(
            dict.fromkeys([optional(lambda: self._task.triggers.start_trigger.term, "") or usual, usual])
        )

    def start(self) -> None:
        """Start acquiring, which fires the start trigger."""
        self._task.start()

    def acquired_s(self) -> float:
        """The time acquired so far by the input's own clock, whether read or not."""
        return float(self._task.in_stream.total_samp_per_chan_acquired / self.hardware_rate_hz)

    def read(self, samples: int) -> Volts:
        """The next samples, shape (samples, channels)."""
        count = self._decimator.needed(samples)
        raw = np.empty((len(self._connections), count))
        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                self._reader.read_many_sample(raw, count, timeout=count / self.hardware_rate_hz + _PATIENCE_S)
                break
            except DaqReadError as error:
                # How a part-filled array is laid out is not documented, so only an empty read is repeated.
                if error.error_code not in TIMEOUT or error.samps_per_chan_read or not attempts_left:
                    raise
        return self._decimator.push(raw)

    def close(self) -> None:
        """Release the hardware."""
        release(self._task)

    def _count_on(self, device: DeviceDescription) -> int:
        return sum(connection.device is device for connection in self._connections)

    def _choose_factor(self, rate_hz: float) -> int:
        """How many times faster than the record the converters run."""
        lowest, highest = max(device.input_rates[0] for device in self._devices), math.inf
        for device in self._devices:
            sharing = self._count_on(device) if device.multiplexed else 1
            limit = device.input_rates[1] / sharing or math.inf
            if rate_hz > limit:
                raise DeviceError(
                    f"{device.name} ({device.product}) takes these channels at up to {limit:g} Hz, "
                    f"not {rate_hz:g} Hz. Lower the rate."
                )
            highest = min(highest, limit)
        factor = max(math.ceil(lowest / rate_hz), 1)
        if any(device.multiplexed for device in self._devices):
            highest /= 2  # leaves the multiplexer time to settle
        if not all(map(is_delta_sigma, self._devices)):
            factor = max(factor, int(min(_OVERSAMPLING, highest / rate_hz)))
        return factor

    def _read_delay(self, connection: Connection, channel: Any) -> float | None:
        """How late a converter's filter leaves the samples, s: by the driver, or else by the data sheet."""
        if optional(lambda: channel.ai_remove_filter_delay, False):
            return 0.0
        told_s, known = filter_delay_s(channel, "ai", self.hardware_rate_hz), facts_of(connection.device)
        if told_s is None and known.delay_samples is not None:
            return known.delay_samples / self.hardware_rate_hz
        return told_s

    def _describe_responses(self, delays_s: list[float | None]) -> tuple[InputResponse, ...]:
        # A delay that all share cancels. If one is unknown, so is every difference from it.
        known_s = [delay for delay in delays_s if delay is not None]
        later_s = (
            [delay - min(known_s) for delay in known_s] if None not in delays_s else [0.0] * len(delays_s)
        )
        return tuple(
            InputResponse(
                connection.name,
                connection.ac_coupled,
                facts_of(connection.device).high_pass_hz if connection.ac_coupled else None,
                delay_s or None,
            )
            for connection, delay_s in zip(self._connections, later_s, strict=True)
        )

    def _read_skews(self) -> list[float]:
        """How long after the sample clock each channel is converted, s."""
        skews = [0.0] * len(self._connections)
        for device in self._devices:
            if not device.multiplexed or self._count_on(device) == 1:
                continue
            conversions_hz = self._conversion_rate(device.name)
            if not conversions_hz:
                self.notes.append(
                    f"{device.name} does not tell its conversion rate, so the skew between its channels "
                    f"(under {1e3 / self.hardware_rate_hz:.2g} ms) is not corrected."
                )
                continue
            members = [k for k, connection in enumerate(self._connections) if connection.device is device]
            for turn, index in enumerate(members):
                skews[index] = turn / conversions_hz
        return skews

    def _conversion_rate(self, device: str) -> float:
        timing = self._task.timing
        if len(self._devices) > 1:  # each module has its own, which early releases of nidaqmx cannot ask for
            return (
                optional(lambda: timing[device].ai_conv_rate, 0.0) if hasattr(timing, "__getitem__") else 0.0
            )
        return optional(lambda: timing.ai_conv_rate, 0.0)

    def _log_channels(self, skews_s: list[float], delays_s: list[float | None]) -> None:
        for connection, skew_s, delay_s in zip(self._connections, skews_s, delays_s, strict=True):
            facts: dict[str, str | float] = {
                "terminal": connection.terminal,
                "coupling": "AC" if connection.ac_coupled else "DC",
                "iepe_amps": connection.device.iepe_amps[0] if connection.iepe else 0.0,
                "skew_corrected_s": skew_s,
            }
            if connection.second_pin:
                facts["second_pin"] = connection.second_pin
            if delay_s is not None:
                facts["filter_delay_s"] = delay_s
            self.details |= {f"{connection.name}.{key}": value for key, value in facts.items()}

    def _note_surprises(self, asked_hz: float, delays_s: list[float | None]) -> None:
        if not math.isclose(self.rate_hz, asked_hz, rel_tol=1e-4):
            self.notes.append(f"The device cannot run at {asked_hz:g} Hz; the rate is {self.rate_hz:g} Hz.")
        if (waiting_s := self.lookahead / self.rate_hz) > 0.1:
            self.notes.append(
                f"At this rate the low-pass makes the limits see the response {waiting_s:.2g} s late. "
                "A higher rate shortens that."
            )
        if self.hardware_rate_hz < 2 * self.rate_hz and not all(map(is_delta_sigma, self._devices)):
            self.notes.append(
                f"At this rate nothing keeps signals above {self.rate_hz / 2:g} Hz from aliasing into the "
                "record. Lower the rate, or filter the signals before the device."
            )
        if None in delays_s and len({device.product for device in self._devices}) > 1:
            self.notes.append(
                "The inputs are on modules of different types, whose delays differ by an unknown time. That "
                "biases the damping; give each channel its delay, or put all on one type of module."
            )
