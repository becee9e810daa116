"""The world around the fake driver: a virtual clock, the wires, and what goes wrong."""

import numpy as np


class Status(Exception):
    """A DAQmx error code on its way out of the fake library."""

    def __init__(self, code, text=""):
        self.code, self.text = code, text


class Trace:
    """Every voltage that the output has really taken, and when. It holds each until the next."""

    def __init__(self):
        self._data = np.zeros((2, 4096))
        self._size = 1

    def add(self, times, volts):
        end = self._size + len(volts)
        if end > self._data.shape[1]:
            self._data = np.concatenate([self._data, np.zeros((2, end))], axis=1)
        self._data[:, self._size : end] = times, volts
        self._size = end

    @property
    def times(self):
        return self._data[0, : self._size]

    @property
    def volts(self):
        return self._data[1, : self._size]

    @property
    def largest_step(self):
        return np.abs(np.diff(self.volts)).max(initial=0)

    def at(self, times):
        return self.volts[np.maximum(np.searchsorted(self.times, times, side="right") - 1, 0)]


class Bench:
    """Time passes only inside driver calls and `sleep`, so a test of minutes takes moments."""

    def __init__(self, profile):
        self.modules = {module.name: module for module in profile}
        self.now = 1.0
        self.call_s = 2e-4  # each call takes time, during which the output plays on
        self.output = Trace()
        self.signal = lambda column, times: np.zeros_like(times)  # V at a task's `column`th input
        self.tasks = {}
        self.calls = []  # (function, kind of task)
        self.unplugged = set()
        self.held_elsewhere = set()
        self.failures = {}  # function: codes or exceptions for its next calls
        self.trigger_is_lost = False
        self.count_burst = 1  # over USB, the sample counts move in steps
        self.count_survives_stop = True
        self.count_is_unknown = lambda task: not task.done  # the driver then gives 2**64 - 1
        self.route_error = -89136
        self.tells_filter_delay = True
        self.unreachable = {}  # name: code
        self.input_started_at = None
        self._events = []

    def perf_counter(self):
        return self.now

    def monotonic(self):
        """As on Windows before Python 3.13."""
        return self.now - self.now % 0.015625

    def sleep(self, seconds):
        self.now += max(seconds, 0)
        for task in self.tasks.values():
            task.advance()

    def after(self, seconds, action):
        """Do something at the first driver call this long after the input has started."""
        self._events.append((seconds, action))

    def fire_events(self):
        if self.input_started_at is None:
            return
        for event in [event for event in self._events if self.now >= self.input_started_at + event[0]]:
            self._events.remove(event)
            event[1]()

    def fail(self, function, *outcomes):
        self.failures.setdefault(f"DAQmx{function}", []).extend(outcomes)

    def loop_back(self):
        """Wire the output to every input."""
        self.signal = lambda column, times: self.output.at(times)

    def task(self, kind):
        return next(task for task in self.tasks.values() if task.kind == kind)

    def module(self, name):
        if name not in self.modules:
            raise Status(-200220, f"Device identifier is invalid: {name}")
        if name in self.unreachable:
            raise Status(self.unreachable[name], "The network device cannot be used.")
        if name in self.unplugged:
            raise Status(-201003, "Device cannot be accessed.")
        return self.modules[name]
