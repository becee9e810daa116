"""Windows' endings and its timer, against a stand-in for its libraries. The callbacks pass through ctypes."""

import ctypes
import queue
import threading

import pytest

from daq import windows
from labid.experiment import Experiment, Series, end_all_runs, simulated_device
from labid.experiment.guard import guard
from labid.storage import read_hdf5
from tests.experiment.support import PATIENCE_S, assert_gentle_end, device_that, sine_rig, wait_until

QUERY_END_SESSION, END_SESSION, LOG_OFF = 0x11, 0x16, 0x80000000
CONTINUOUS, SYSTEM_REQUIRED, QUICK_EDIT, EXTENDED_FLAGS, USUAL_MODE = 0x80000000, 0x1, 0x40, 0x80, 0x1F7


class StandIn:
    """Every library at once. As in Windows, a sent message is handled inside its window's GetMessageW."""

    def __init__(self):
        self.calls, self.can_create, self._sent = [], True, queue.Queue()
        self.console, self.console_mode, self.states = 5, USUAL_MODE, {}

    def __getattr__(self, name):
        def function(*arguments):
            for kind, argument in zip(function.argtypes, arguments, strict=True):
                kind.from_param(argument)
            self.calls.append((name, *arguments))
            return getattr(type(self), f"_{name}", lambda *_: 1)(self, *arguments)

        return function

    def _SetConsoleCtrlHandler(self, handler, add):
        self.console_event = handler

    def _SetThreadExecutionState(self, state):
        before = self.states.get(threading.current_thread(), CONTINUOUS)
        self.states[threading.current_thread()] = state
        return before

    def _CreateFileW(self, name, *others):
        assert name == "CONIN$"
        return self.console

    def _GetConsoleMode(self, console, mode):
        assert console == 5
        mode._obj.value = self.console_mode
        return 1

    def _SetConsoleMode(self, console, mode):
        assert console == 5 and mode & EXTENDED_FLAGS  # without which quick edit stays as it is
        self.console_mode = mode

    @property
    def may_sleep(self):
        return not any(state & SYSTEM_REQUIRED for state in list(self.states.values()))

    def _RegisterClassW(self, declared):
        self._procedures = {declared._obj.name: declared._obj.procedure}

    def _CreateWindowExW(self, extended, name, title, style, x, y, width, height, parent, *others):
        assert parent is None and not style  # hidden, and not message-only
        self._procedure, self._owner = self._procedures[name], threading.current_thread()
        return 77 * self.can_create

    def _GetMessageW(self, *arguments):
        assert threading.current_thread() is self._owner
        while sent := self._sent.get():
            sent[0].put(self._procedure(77, *sent[1:]))
        return 0

    def send(self, *message):
        answer = queue.Queue()
        self._sent.put((answer, *message))
        return answer.get(timeout=PATIENCE_S)

    def timer_calls(self):
        return [call for call in self.calls if call[0].startswith("time")]


@pytest.fixture
def system(monkeypatch):
    stand_in = StandIn()
    monkeypatch.setattr(windows, "_library", lambda name: stand_in)
    monkeypatch.setattr(windows, "is_windows", lambda: True)
    monkeypatch.setattr(guard, "_windows", None)
    yield stand_in
    stand_in._sent.put(None)


def log_off(system):
    assert system.send(QUERY_END_SESSION, 0, LOG_OFF) == 1
    system.send(END_SESSION, 1, LOG_OFF)


@pytest.mark.parametrize(
    ("end", "words"),
    [
        (log_off, "logged off"),
        (lambda system: system.send(END_SESSION, 1, 0), "shut down"),
        (lambda system: system.console_event(2), "console was closed"),
        (lambda system: end_all_runs("the window was told"), "the window was told"),
    ],
)
def test_windows_is_held_up_until_the_table_is_still_and_the_record_closed(system, tmp_path, end, words):
    rig = sine_rig(36_000.0)
    device = simulated_device(rig, fast=True)
    experiment = Experiment(rig, tmp_path / "run.h5", device=device, fast=True, identify=False)
    experiment.start()
    wait_until(lambda: experiment.status().samples > 600)
    system.send(END_SESSION, 0, LOG_OFF)  # called off
    assert experiment.status().phase == "running"
    end(system)
    record = read_hdf5(tmp_path / "run.h5")
    assert record.status == "stopped" and words in record.reason
    assert_gentle_end(device.last_output())
    assert experiment.wait(PATIENCE_S).notes == ()


def test_the_timer_is_fine_from_the_start_until_a_fault_has_been_made_safe(system, tmp_path):
    rig, seen = sine_rig(), []
    device = device_that(rig, lambda: 1 / 0)
    device.make_safe = lambda slew_s: seen.extend(system.timer_calls())
    Experiment(rig, tmp_path / "run.h5", device=device, identify=False).run()
    assert seen == [("timeBeginPeriod", 1)]
    assert system.timer_calls() == [("timeBeginPeriod", 1), ("timeEndPeriod", 1)]


def test_a_run_that_cannot_hear_of_a_log_off_says_so(system, tmp_path):
    system.can_create = False
    result = Experiment(sine_rig(2.0), tmp_path / "run.h5", fast=True, identify=False).run()
    assert any("before you log off" in note for note in result.notes)


def test_the_computer_stays_awake_and_a_click_selects_nothing_in_runs_and_pauses(
    system, tmp_path, monkeypatch
):
    seen = []

    def look():
        seen.append((system.may_sleep, system.console_mode))

    monkeypatch.setattr("labid.experiment.run.create_device", lambda rig, fast: device_that(rig, look))
    Experiment(sine_rig(2.0), tmp_path / "one.h5", identify=False).run()
    look()
    series = Series(sine_rig(2.0), tmp_path / "run.h5", repeats=2, pause_s=3600, identify=False)
    series.start()
    wait_until(lambda: series.pause_left_s)
    look()
    series.stop()
    series.wait(PATIENCE_S)
    look()
    held, usual = (False, USUAL_MODE & ~QUICK_EDIT), (True, USUAL_MODE)
    assert seen == [held, usual, held, held, usual]
    assert system.calls.count(("CloseHandle", 5)) == 2


def test_a_program_without_a_console_runs_all_the_same(system, tmp_path):
    system.console = ctypes.c_void_p(-1).value
    assert (
        Experiment(sine_rig(2.0), tmp_path / "run.h5", fast=True, identify=False).run().status == "complete"
    )
