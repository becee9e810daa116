"""Stands for the library of a DAQ's maker. Its box has one output, which is wired to each of four inputs."""

import time

import numpy as np

RANGE_VOLTS = 5.0
INPUTS = ("ai0", "ai1", "ai2", "ai3")


class BoxError(Exception):
    """The maker's own kind of error."""


class Box:
    """Plays a queue by its clock, and takes a sample of the inputs for each that it plays."""

    def __init__(self, serial: str) -> None:
        if serial != "0001":
            raise BoxError(f"no box has the serial number {serial}")
        self.generated: list[float] = []  # only a stand-in can tell this
        self._queue: list[float] = []

    def configure(self, rate_hz: float, inputs: int, has_output: bool) -> float:
        """Returns the nearest rate that the clock of 1 MHz gives."""
        self._rate_hz, self._inputs, self._has_output = 1e6 / round(1e6 / rate_hz), inputs, has_output
        return self._rate_hz

    def queue(self, volts: list[float]) -> None:
        self._queue += volts

    def start(self) -> None:
        self._due = time.perf_counter()

    def fetch(self, samples: int) -> np.ndarray:
        self._due += samples / self._rate_hz
        time.sleep(max(self._due - time.perf_counter(), 0))
        if not self._has_output:
            return np.zeros((samples, self._inputs), np.float32)
        played, self._queue = self._queue[:samples], self._queue[samples:]
        self.generated += played
        if len(played) < samples:
            raise BoxError("output underflow")
        return np.repeat(np.array(played, np.float32)[:, None], self._inputs, axis=1)

    def halt(self) -> float:
        """Drops the queue, and returns the voltage that the output now holds."""
        self._queue = []
        return self.generated[-1] if self.generated else 0.0

    def set_output(self, volts: float) -> None:
        self.generated.append(volts)
