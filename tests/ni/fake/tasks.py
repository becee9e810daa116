"""A DAQmx task: its states, and the samples that it takes or plays."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.signal import bilinear, lfilter, lfilter_zi

from tests.ni.fake.bench import Status
from tests.ni.fake.profiles import DIFFERENTIAL, NRSE, PSEUDO_DIFFERENTIAL, RSE, Module, coerce

CONTINUOUS, FINITE = 10123, 10178
AC, DC, INTERNAL, ZERO_VOLTS = 10045, 10050, 10200, 12526
COUPLING, EXCITATION_SOURCE, EXCITATION_AMPS, EXCITATION_KIND, IDLE = 0x64, 0x17F4, 0x17F5, 0x17F6, 0x2240
_WIRINGS = {10083: RSE, 10078: NRSE, 10106: DIFFERENTIAL, 12529: PSEUDO_DIFFERENTIAL}


@dataclass
class Channel:
    name: str
    module: Module
    low: float
    high: float
    wiring: int = -1
    settings: dict = field(default_factory=dict)
    capacitor: object = None  # the state of the AC coupling

    def couple(self, volts, rate):
        """The first-order high-pass. It starts charged to the signal, but not to an IEPE sensor's bias."""
        coefficients = bilinear([1, 0], [1, 2 * np.pi * self.module.high_pass], rate)
        if self.capacitor is None:
            self.capacitor = lfilter_zi(*coefficients) * volts[0]
        bias = 12.0 if self.settings.get(EXCITATION_SOURCE) == INTERNAL else 0.0
        volts, self.capacitor = lfilter(*coefficients, volts + bias, zi=self.capacitor)
        return volts

    @property
    def full_scale(self):
        return min(volts for volts in self.module.input_ranges if volts >= max(-self.low, self.high))

    def verify_input(self):
        module, wiring = self.module, _WIRINGS.get(self.wiring, self.module.wirings)
        widest = min(max(module.input_ranges), 10.0 if wiring == RSE else math.inf)
        if max(-self.low, self.high) > widest or not wiring & module.wirings_of(self.name):
            raise Status(-200077, f"Requested value is not supported. Channel Name: {self.name}")
        powered = self.settings.get(EXCITATION_SOURCE) == INTERNAL
        current = self.settings.get(EXCITATION_AMPS, 0.004)
        if powered and (current != module.iepe_amps or self.settings.get(COUPLING, AC) != AC):
            raise Status(-200077, "Property: DAQmx_AI_Excit_Val")

    def verify_output(self):
        low, high = self.module.output_range
        if self.low < low or self.high > high:
            raise Status(-200077, "Property: DAQmx_AO_Max")
        if IDLE in self.settings and not self.module.zeroes_when_idle:
            raise Status(-200077, "Property: DAQmx_AO_IdleOutputBehavior")


class Task:
    def __init__(self, bench):
        self.bench = bench
        self.kind = None
        self.channels = []
        self.asked_rate = self.mode = self.buffer = self.trigger = self.started_at = self.error = None
        self.samples = 0
        self.regenerates = True
        self.reserved = self.running = False
        self.done = 0  # samples read, or generated
        self.written = 0
        self.waiting = np.empty(0)
        self.clock_stopped_at = math.inf

    @property
    def modules(self):
        return list(dict.fromkeys(channel.module for channel in self.channels))

    @property
    def rate(self):
        if self.kind == "ao":
            return coerce(self.asked_rate, self.modules[0].output_timebase, self.modules[0].output_rates[0])
        return coerce(self.asked_rate, self._pacer.input_timebase, self._pacer.input_rates[0])

    @property
    def true_rate(self):
        ppm = self.modules[0].output_ppm if self.kind == "ao" else self._pacer.input_ppm
        return self.rate * (1 + 1e-6 * ppm)

    @property
    def _pacer(self):
        return max(self.modules, key=lambda module: module.input_delay)

    @property
    def ticks(self):
        """How many samples the clock has called for."""
        if self.started_at is None:
            return 0
        return math.floor((min(self.bench.now, self.clock_stopped_at) - self.started_at) * self.true_rate) + 1

    def change(self):
        """Any new setting undoes the reservation and empties the buffer."""
        if self.running:
            raise Status(-200557, "Specified property cannot be set while the task is running.")
        self.reserved, self.waiting, self.written = False, np.empty(0), 0

    def add(self, kind, name, low, high, wiring=-1):
        self.change()
        device, _, terminal = name.partition("/")
        module = self.bench.module(device)
        if terminal not in [f"{kind}{k}" for k in range(module.inputs if kind == "ai" else module.outputs)]:
            raise Status(-200170, f"Physical channel specified does not exist: {name}")
        if self.kind not in (None, kind):
            raise Status(-200559, "Task cannot contain channels of different types.")
        if any(channel.name == name for channel in self.channels):
            raise Status(-200489, "Channel is already in the task.")
        self.kind = kind
        self.channels.append(Channel(name, module, low, high, wiring))

    def check_present(self):
        if any(module.name in self.bench.unplugged for module in self.modules):
            raise Status(-50405 if self.running else -201003, "The transfer was aborted.")

    def verify(self):
        if not self.channels:
            raise Status(-200478, "There are no channels in the task.")
        self.check_present()
        if len({module.owner for module in self.modules}) > 1:
            raise Status(-201426, "One or more devices do not support multidevice tasks.")
        for channel in self.channels:
            channel.verify_input() if self.kind == "ai" else channel.verify_output()
        for module in self.modules:
            self._verify_timing(module)

    def _verify_timing(self, module):
        rates = module.input_rates if self.kind == "ai" else module.output_rates
        if self.asked_rate is None:
            if module.input_delay if self.kind == "ai" else module.output_delay:
                raise Status(-201087, "This device requires you to specify the Sample Clock rate.")
            return
        sharing = sum(c.module is module for c in self.channels) if module.multiplexed else 1
        if rates is None or not rates[0] <= self.asked_rate <= rates[1] / sharing:
            raise Status(-200077, "Property: DAQmx_SampClk_Rate")

    def reserve(self):
        self.verify()
        others = [
            t for t in self.bench.tasks.values() if t is not self and t.reserved and t.kind == self.kind
        ]
        for module in self.modules:
            if module.name in self.bench.held_elsewhere or any(module in other.modules for other in others):
                raise Status(-50103, "The specified resource is reserved.")
        if self.trigger:
            owners = {module.owner for module in self.bench.modules.values()}
            if self.trigger not in [trigger_name(module) for module in self.bench.modules.values()]:
                raise Status(-89120, f"Source terminal could not be found on any of {sorted(owners)}.")
            if self.trigger != trigger_name(self.modules[0]):
                raise Status(-89125, "No registered trigger lines could be found between the devices.")
            if not self.modules[0].routes_trigger:
                raise Status(self.bench.route_error, "The hardware does not support this route.")
        self.reserved = True

    def start(self):
        if self.running:
            raise Status(-200479, "The task is running.")
        self.reserve()
        if self.kind == "ao" and self.asked_rate and len(self.waiting) < 2:
            raise Status(-200462, "Generation cannot be started because the output buffer is empty.")
        self.running, self.done = True, 0
        self.started_at = None if self.trigger else self.bench.now
        if self.kind == "ai":
            self.bench.input_started_at = self.bench.now
            for task in self.bench.tasks.values():  # an output armed too late waits for ever
                if task.running and task.trigger and not self.bench.trigger_is_lost:
                    task.started_at = self.bench.now

    def stop(self):
        if self.running and self.kind == "ao" and self.channels[0].settings.get(IDLE) == ZERO_VOLTS:
            self.bench.output.add([self.bench.now], [0.0])
        error, self.error, self.running, self.started_at = self.error, None, False, None
        if not self.bench.count_survives_stop:
            self.done = 0
        self.check_present()
        if error:
            raise Status(error, "The task had failed.")

    def advance(self):
        """Play the output up to the present."""
        if self.kind != "ao" or not self.asked_rate or self.error or self.started_at is None:
            return
        if self.modules[0].name in self.bench.unplugged:
            return
        due = (min(self.ticks, self.samples) if self.mode == FINITE else self.ticks) - self.done
        volts, self.waiting = self.waiting[:due], self.waiting[due:]
        if len(volts) < due and self.regenerates:
            volts = np.append(volts, np.resize(self.bench.output.volts[-self.written :], due - len(volts)))
        self.bench.output.add(self.started_at + (self.done + np.arange(len(volts))) / self.true_rate, volts)
        self.done += len(volts)
        if len(volts) < due:
            self.error = -200290

    def check_healthy(self):
        self.check_present()
        if self.error:
            raise Status(self.error, "The task has stopped.")

    def write(self, volts, auto_start, timeout, written):
        self.verify()
        self.check_healthy()
        if not np.all((volts >= self.channels[0].low) & (volts <= self.channels[0].high)):
            raise Status(-200561, "Attempted writing analog data that is too large or too small.")
        if self.asked_rate is None:
            if not self.running and not auto_start:
                raise Status(-200802, "Start the task before writing.")
            self.reserve()
            self.bench.output.add(np.full(len(volts), self.bench.now), volts)
            return
        self.buffer = self.buffer or len(volts)
        deadline = self.bench.now + timeout
        while True:
            taken, volts = np.split(volts, [self.buffer - len(self.waiting)])
            self.waiting, self.written = np.append(self.waiting, taken), self.written + len(taken)
            written.value += len(taken)
            if not len(volts):
                break
            if self.bench.now >= deadline:
                raise Status(-200292, "Some or all of the samples could not be written to the buffer yet.")
            self.bench.sleep(0.01)
        if auto_start and not self.running:
            self.start()

    def read(self, count, timeout, array, taken):
        if not self.running:
            self.start()
        if self.mode != CONTINUOUS and self.done + count > self.samples:
            raise Status(-200278, "Attempted to read a sample beyond the final sample acquired.")
        if self.ticks - self.done > (self.buffer or max(self.samples, 10_000)):
            self.error = -200279
        self.check_healthy()
        if array.size < count * len(self.channels):
            raise Status(-200229, "Buffer is too small to fit read data.")
        ready_at = self.started_at + (self.done + count - 0.999) / self.true_rate
        self.bench.sleep(
            timeout if ready_at > self.clock_stopped_at else min(ready_at - self.bench.now, timeout)
        )
        taken.value = min(count, self.ticks - self.done)
        times = self.started_at + (self.done + np.arange(taken.value)) / self.true_rate
        packed = np.concatenate([self._convert(column, times) for column in range(len(self.channels))])
        array.reshape(-1)[: len(packed)] = packed
        self.done += taken.value
        if taken.value < count:
            raise Status(-200284, "Some or all of the samples requested have not yet been acquired.")

    def _convert(self, column, times):
        channel = self.channels[column]
        module, full_scale = channel.module, channel.full_scale
        turn = sum(other.module is module for other in self.channels[:column])
        volts = self.bench.signal(column, times + turn * module.conversion_s - module.input_delay / self.rate)
        if module.iepe_amps and channel.settings.get(COUPLING, AC) == AC and len(times):
            volts = channel.couple(volts, self.true_rate)
        volts = np.clip(volts, -module.pin_volts, module.pin_volts)
        step = 2 * full_scale / 2**module.bits
        return np.clip(np.round(volts / step) * step, -full_scale, full_scale - step)


def trigger_name(module):
    return f"/{module.owner}/ai/StartTrigger"
