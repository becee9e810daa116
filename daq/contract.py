"""What the acquisition loop expects of any device, as tests that a device's author can run with pytest.

Subclass `DeviceContract` under a name that starts with Test, and give it a fixture `subject`.
**The tests drive the output over most of its range. Connect no amplifier.**
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pytest

from daq.device import Device, DeviceError, DeviceRequest, DeviceSetup, Volts

Signal = Callable[[Volts], Volts]  # volts at these times


@dataclass(frozen=True)
class Subject:
    """A device that is not yet open, with its output wired to each input of the request."""

    device: Device
    request: DeviceRequest  # with an output, a neutral of 0 V, and about 500 samples a second
    gains: Sequence[float]  # from the output to each input
    generated: Callable[[], Volts] | None = None  # the output so far, if a stand-in for the driver can tell
    added_lead_s: float = 0.05  # the most that the device's own filters and buffers add to the lead

    def output(self) -> Volts:
        """The volts generated so far; skips the test if they cannot be seen."""
        if self.generated is None:
            pytest.skip("the subject has no `generated`")
        return np.asarray(self.generated())

    def described(self) -> DeviceSetup:
        """The device's setup; it is left closed."""
        setup = self.device.open(self.request)
        self.device.close()
        return setup


def sine(hertz: float, volts: float = 1.0) -> Signal:
    """A sine that starts at 0 V."""
    return lambda times: volts * np.sin(2 * np.pi * hertz * times)


class Loop:
    """Opens and starts a device, and then reads and writes in turn, as a run does."""

    def __init__(self, device: Device, request: DeviceRequest, drive: Signal = np.zeros_like) -> None:
        self.device, self.drive, self.written = device, drive, 0
        self.setup = device.open(request)
        self.write(self.setup.lead_samples)
        device.start()

    def write(self, samples: int) -> None:
        """Queue the drive's next samples."""
        self.device.write(self.drive((self.written + np.arange(samples)) / self.setup.rate_hz))
        self.written += samples

    def run(self, seconds: float, block_s: float = 0.05) -> Volts:
        """The inputs over so many more seconds."""
        samples, blocks = round(block_s * self.setup.rate_hz), []
        for _ in range(round(seconds / block_s)):
            blocks.append(self.device.read(samples))
            self.write(samples)
        return np.concatenate(blocks)

    def times(self, values: Volts) -> Volts:
        """The time of each row, from the start."""
        return np.arange(len(values)) / self.setup.rate_hz


def _highest(setup: DeviceSetup) -> float:
    assert setup.output_range, "a device that was asked for an output states its range"
    return min(-setup.output_range[0], setup.output_range[1])


class DeviceContract:
    """The tests. Each gets a new `subject`, and closes its device."""

    @pytest.fixture(autouse=True)
    def _close(self, subject: Subject) -> Iterator[None]:
        yield
        subject.device.close()

    def test_the_setup_describes_what_was_asked_for(self, subject: Subject) -> None:
        setup, request = subject.described(), subject.request
        assert setup.name and setup.rate_hz == pytest.approx(request.rate_hz, rel=0.05)
        assert len(setup.input_ranges) == len(request.inputs) and min(setup.input_ranges) > 0
        assert _highest(setup) > 0
        assert 0 <= setup.lead_samples / setup.rate_hz - request.lead_s < subject.added_lead_s
        assert all(type(value) in (str, int, float, bool) for value in setup.details.values())

    def test_nothing_moves_before_the_start(self, subject: Subject) -> None:
        setup = subject.device.open(subject.request)
        subject.device.write(np.full(setup.lead_samples, 0.1 * _highest(setup)))
        with pytest.raises(DeviceError):
            subject.device.read(10)
        assert subject.device.make_safe(0.1)
        subject.device.close()
        assert len(subject.output()) == 0

    def test_output_sample_k_plays_while_input_sample_k_is_taken(self, subject: Subject) -> None:
        setup = subject.described()
        size = 0.5 * min(_highest(setup), *(np.array(setup.input_ranges) / np.abs(subject.gains)))
        loop, blocks = Loop(subject.device, subject.request, sine(3, size)), []
        for samples in (1, 2, 3, 40, 7, 50, 50, 13) * 3:
            blocks.append(subject.device.read(samples))
            assert blocks[-1].shape == (samples, len(subject.gains)) and blocks[-1].dtype == np.float64
            loop.write(samples)
        values = np.concatenate(blocks)
        late_s = float(loop.setup.details.get(f"{subject.request.inputs[0].name}.filter_delay_s", 0))
        error = values / subject.gains / size - sine(3)(loop.times(values) - late_s)[:, None]
        assert np.abs(error[30:]).max() < 0.3 * 2 * np.pi * 3 / setup.rate_hz, "a slip of 0.3 samples or more"

    def test_inputs_clip_at_their_range(self, subject: Subject) -> None:
        setup = subject.described()
        column = int((np.abs(subject.gains) / np.array(setup.input_ranges)).argmax())
        size, full = 0.8 * _highest(setup), setup.input_ranges[column]
        if size * abs(subject.gains[column]) <= full:
            pytest.skip("the output cannot overload an input; ask for a narrower range")
        values = Loop(subject.device, subject.request, sine(2, size)).run(0.5)[:, column]
        assert (values.min(), values.max()) == pytest.approx((-full, full))

    def test_acquiring_only_leaves_the_output_alone(self, subject: Subject) -> None:
        setup = subject.device.open(replace(subject.request, output=None))
        subject.device.start()
        samples = round(2 * subject.request.lead_s * setup.rate_hz)
        assert subject.device.read(samples).shape == (samples, len(subject.gains))
        assert setup.output_range is None and len(subject.output()) == 0

    def test_a_drive_out_of_range_is_refused(self, subject: Subject) -> None:
        setup = subject.device.open(subject.request)
        assert setup.output_range
        for volts in (1.05 * setup.output_range[1], 1.05 * setup.output_range[0], np.nan):
            with pytest.raises(DeviceError, match="range"):
                subject.device.write(np.array([0, volts]))

    def test_an_output_that_runs_dry_fails_and_repeats_nothing(self, subject: Subject) -> None:
        loop = Loop(subject.device, subject.request, lambda times: 0.1 * times)
        with pytest.raises(DeviceError):
            subject.device.read(2 * loop.setup.lead_samples)
            loop.write(10)
        volts = subject.output()
        steps, peak = np.diff(volts), int(volts.argmax())
        assert peak > 0 and np.all(steps[:peak] >= 0) and np.all(steps[peak:] <= 0)

    def test_making_safe_slews_from_the_last_voltage_generated(self, subject: Subject) -> None:
        slope = 0.2  # V/s
        loop = Loop(subject.device, subject.request, lambda times: slope * times)
        loop.run(0.5)
        assert subject.device.make_safe(0.5)
        volts, queued_s = subject.output(), loop.written / loop.setup.rate_hz
        assert 0.45 < volts.max() / slope < queued_s - subject.request.lead_s / 2, (
            "the queue is to be dropped"
        )
        assert volts[-1] == 0 and np.abs(np.diff(volts)).max() < 0.02 * volts.max()

    def test_a_device_closes_twice_and_opens_again(self, subject: Subject) -> None:
        Loop(subject.device, subject.request).run(0.1)
        subject.device.close()
        subject.device.close()
        with pytest.raises(DeviceError):
            subject.device.read(10)
        assert len(Loop(subject.device, subject.request).run(0.1)) > 0
