"""A program that records until something ends it: python -m tests.experiment.recording FOLDER SCENE."""

import ctypes
import signal
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from labid.experiment import Experiment, recorder, simulated_device
from tests.experiment.support import sine_rig, wait_until


class SampleClock(threading.Event):
    """Lets the recorder keep time by the device's samples, with a disk that takes 0.1 s of them at most.

    The device waits for a slower one, so what a kill costs does not depend on the machine's load.
    """

    def __init__(self):
        super().__init__()
        self.now_s = self._due_s = 0.0
        recorder.time = SimpleNamespace(monotonic=lambda: self.now_s)
        recorder.threading = SimpleNamespace(Event=lambda: self, Thread=threading.Thread)

    def wait(self, timeout):
        self._due_s = self.now_s + timeout
        wait_until(lambda: self.now_s >= self._due_s or self.is_set())

    def advance(self, to_s):
        time.sleep(0.01)
        wait_until(lambda: self.now_s < self._due_s + 0.09)
        self.now_s = to_s


def main(folder, scene):
    rig, fast = sine_rig(36_000.0), scene in ("racing", "full-disk")
    clock = SampleClock() if scene == "clocked" else None
    device = simulated_device(rig, fast=fast or clock is not None)
    close, read, seen = device.close, device.read, 0

    def save_output():
        np.save(folder / "output.npy", device.last_output()[-5000:])
        close()

    def read_and_tell(samples):
        nonlocal seen
        volts = read(samples)
        seen += samples
        if clock:
            clock.advance(seen / rig.daq.rate)
        if scene != "full-disk":
            print(seen, flush=True)
        return volts

    device.close, device.read = save_output, read_and_tell
    experiment = Experiment(rig, folder / "run.h5", identify=False, fast=fast, device=device)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if scene in ("run", "clocked", "racing", "full-disk"):
        if scene == "full-disk":
            import resource

            resource.setrlimit(resource.RLIMIT_FSIZE, (1_500_000, 1_500_000))
        experiment.run()
        return
    experiment.start()
    if scene == "blocked":
        # A mutex that is locked twice: no signal ends this call, and no Python runs on this thread meanwhile.
        library, mutex = ctypes.CDLL(None), ctypes.create_string_buffer(128)
        library.pthread_mutex_init(mutex, None)
        library.pthread_mutex_lock(mutex)
        library.pthread_mutex_lock(mutex)
    if scene == "idle":
        threading.Event().wait()
    wait_until(lambda: experiment.status().samples > 300)
    if scene == "raise":
        raise RuntimeError("a slip in the script")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
