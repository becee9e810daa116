"""The C functions, with the argument checks that ctypes makes on the way into a real library."""

import ctypes
import itertools

import numpy as np

from tests.ni.fake import attributes
from tests.ni.fake.bench import Status
from tests.ni.fake.tasks import FINITE, Task

VOLTS, GROUP_BY_CHANNEL, ALLOW_REGENERATION = 10348, 0, 10097


def _answer(value, target, size=None):
    """Return a property through a pointer. Strings and arrays are asked for twice, first for their size."""
    if size is None:
        target._obj.value = value
        return 0
    data = value.encode() + b"\0" if isinstance(value, str) else np.array(value, dtype=float).tobytes()
    needed = len(data) if isinstance(value, str) else len(value)
    if size == 0:
        return needed
    if size < needed:
        raise Status(-200228)
    ctypes.memmove(target, data, len(data))
    return 0


class Function:
    def __init__(self, library, name, body):
        self.argtypes = None
        self._library, self._name, self._body = library, name, body

    def __call__(self, *arguments):
        for number, (kind, argument) in enumerate(zip(self.argtypes, arguments, strict=False), 1):
            try:
                kind.from_param(argument)
            except TypeError as error:
                raise ctypes.ArgumentError(f"argument {number}: {error}") from None
        try:
            return self._call(*arguments) or 0
        except Status as status:
            self._library.last_error = f"{status.text}\n\nStatus Code: {status.code}"
            return status.code

    def _call(self, *arguments):
        bench = self._library.bench
        if "Error" in self._name:
            return self._body(*arguments)
        bench.fire_events()
        bench.sleep(bench.call_s)
        task = None
        if isinstance(arguments[0], ctypes.c_void_p):
            if (task := bench.tasks.get(arguments[0].value)) is None:
                raise Status(-200088, "Task specified is invalid or does not exist.")
            arguments = (task, *arguments[1:])
        bench.calls.append((self._name.removeprefix("DAQmx"), task and task.kind))
        outcome = bench.failures[self._name].pop(0) if bench.failures.get(self._name) else 0
        if isinstance(outcome, BaseException):
            raise outcome
        if outcome < 0:
            raise Status(outcome, "Something went wrong.")
        return self._body(*arguments) or outcome


class Library:
    """Has only the functions that the backend should call; any other is "not supported by this driver"."""

    def __init__(self, bench):
        self.bench = bench
        self.last_error = ""
        self._handles = itertools.count(1)
        getters = {
            "GetSystemInfoAttribute": lambda key, *to: _answer(attributes.of_system(bench, key), *to),
            "GetDeviceAttribute": lambda name, key, *to: _answer(attributes.of_device(bench, name, key), *to),
            "GetPhysicalChanAttribute": lambda name, key, to: _answer(
                attributes.of_terminal(bench, name, key), to
            ),
            "GetTaskAttribute": lambda task, key, *to: _answer({0x1276: "_unnamedTask"}[key], *to),
            "GetChanAttribute": lambda task, name, key, to: _answer(
                attributes.of_channel(task, name, key), to
            ),
            "GetTimingAttribute": lambda task, key, to: _answer(attributes.of_timing(task, key), to),
            "GetTimingAttributeEx": lambda task, name, key, to: _answer(
                attributes.of_timing(task, key, name), to
            ),
            "GetTrigAttribute": lambda task, key, *to: _answer(attributes.of_trigger(task, key), *to),
            "GetReadAttribute": lambda task, key, to: _answer(attributes.of_stream(task, "ai", key), to),
            "GetWriteAttribute": lambda task, key, to: _answer(attributes.of_stream(task, "ao", key), to),
            "GetExtendedErrorInfo": lambda *to: _answer(self.last_error, *to),
            "GetErrorString": lambda code, *to: _answer("The rate may not leave time to settle.", *to),
        }
        commands = {
            "CreateTask": self._create,
            "ClearTask": self._clear,
            "StartTask": Task.start,
            "StopTask": Task.stop,
            "TaskControl": lambda task, action: {2: task.verify, 3: task.reserve, 4: task.reserve}[action](),
            "CreateAIVoltageChan": self._add_input,
            "CreateAOVoltageChan": self._add_output,
            "SetChanAttribute": lambda task, name, key, value: attributes.set_on_channel(
                task, name, key, value.value
            ),
            "ResetChanAttribute": lambda task, name, key: attributes.set_on_channel(task, name, key, None),
            "CfgSampClkTiming": self._set_clock,
            "CfgDigEdgeStartTrig": self._set_trigger,
            "SetBufferAttribute": self._set_buffer,
            "SetWriteAttribute": self._set_regeneration,
            "ReadAnalogF64": self._read,
            "WriteAnalogF64": self._write,
            "WriteAnalogScalarF64": lambda task, auto_start, timeout, volts, _: task.write(
                np.array([volts]), auto_start, timeout, ctypes.c_int()
            ),
            "WaitUntilTaskDone": self._wait,
        }
        for name, body in (getters | commands).items():
            setattr(self, f"DAQmx{name}", Function(self, f"DAQmx{name}", body))

    def _create(self, name, handle):
        handle._obj.value = next(self._handles)
        self.bench.tasks[handle._obj.value] = Task(self.bench)

    def _clear(self, task):
        self.bench.tasks = {key: other for key, other in self.bench.tasks.items() if other is not task}
        if task.running:
            task.stop()

    def _add_input(self, task, terminal, name, wiring, low, high, units, scale):
        assert (units, name, scale) == (VOLTS, "", "")
        task.add("ai", terminal, low, high, wiring)

    def _add_output(self, task, terminal, name, low, high, units, scale):
        assert (units, name, scale) == (VOLTS, "", "")
        task.add("ao", terminal, low, high)

    def _set_clock(self, task, source, rate, edge, mode, samples):
        task.change()
        if source:
            raise Status(-89136, "The fake routes no sample clocks.")
        task.asked_rate, task.mode, task.samples = rate, mode, samples

    def _set_trigger(self, task, source, edge):
        task.change()
        task.trigger = source

    def _set_buffer(self, task, key, size):
        task.change()
        if key != {"ai": 0x186C, "ao": 0x186D}[task.kind]:
            raise Status(-200452)
        task.buffer = size.value

    def _set_regeneration(self, task, key, mode):
        assert key == 0x1453
        task.change()
        task.regenerates = mode.value == ALLOW_REGENERATION

    def _read(self, task, count, timeout, layout, array, size, taken, reserved):
        assert layout == GROUP_BY_CHANNEL and count > 0 and timeout >= 0
        task.read(count, timeout, array, taken._obj)

    def _write(self, task, count, auto_start, timeout, layout, array, written, reserved):
        assert count == array.size > 0 and timeout >= 0
        task.write(array.copy(), auto_start, timeout, written._obj)

    def _wait(self, task, timeout):
        remaining = (task.samples - task.done + 1) / task.true_rate
        self.bench.sleep(min(remaining, timeout))
        if task.mode != FINITE or remaining > timeout:
            raise Status(-200560, "The task was not done within the time-out.")
