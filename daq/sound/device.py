"""A sound card behind the `Device` interface. The card itself is held by `daq.sound.stream`."""

import os
import queue
import subprocess
import sys
import threading
from contextlib import closing, suppress
from typing import Any

import numpy as np

from daq.device import DeviceError, DeviceRequest, DeviceSetup, Volts
from daq.sound.cards import Card, SoundOptions, wire
from daq.sound.messages import END, PATIENCE_S, START, Fade, RanDry, received, send

_OPENING_S = 60.0


class _Process:
    """The process that holds the card, with a bound on every wait for it."""

    def __init__(self, first_message: object) -> None:
        self.ran_dry = self.has_ended = False
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "daq.sound.stream"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,  # Ctrl+C is for the run, which then ramps down
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, name="labid-sound", daemon=True).start()
        self.send(first_message)

    def send(self, message: object) -> None:
        assert self._process.stdin
        send(self._process.stdin, message)

    def answer(self, timeout_s: float) -> Any:
        """The next message. One that is a DeviceError is raised, as is the lack of any."""
        answer = END
        if not self.has_ended:
            with suppress(queue.Empty):
                answer = self._answers.get(timeout=timeout_s)
        if isinstance(answer, DeviceError):
            raise answer
        if isinstance(answer, str) and answer == END:
            self.has_ended = True
            raise DeviceError("the sound card's driver has crashed or hangs; plug the card in again")
        return answer

    def close(self) -> None:
        """Let the output fade, and the process end."""
        assert self._process.stdin
        self.send(END)  # said outright, as a child that the program forked would keep the pipe open
        with suppress(OSError):
            self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(0 if self.has_ended else PATIENCE_S)
        self._process.kill()
        self._process.wait()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe:
            for message in received(pipe):
                if isinstance(message, RanDry):
                    self.ran_dry = True
                else:
                    self._answers.put(message)


def list_cards() -> list[Card]:
    """The sound cards that are plugged in now; raises DeviceError without PortAudio."""
    with closing(_Process(END)) as process:
        return list(process.answer(_OPENING_S))


def check_request(options: SoundOptions, request: DeviceRequest) -> None:
    """Raise DeviceError for what the list of cards alone shows to be impossible. Opens none."""
    wire(options, request, list_cards())


class SoundDevice:
    """Output and input on one stream of a sound card. It has run on JACK's dummy driver, but on no card.

    The inputs are low-passed down to the rig's rate, and shifted by the card's latency.
    """

    def __init__(self, options: SoundOptions) -> None:
        self._options = options
        self._process: _Process | None = None

    def open(self, request: DeviceRequest) -> DeviceSetup:
        """Start the card with a silent drive, and find its latency."""
        if self._process:
            raise DeviceError("the sound card is already open; close it first")
        self._process = _Process((self._options, request))
        try:
            self._setup: DeviceSetup = self._process.answer(_OPENING_S)
        except BaseException:
            self.close()
            raise
        self._waiting, self._started = np.zeros((0, len(request.inputs))), False
        self._fault: DeviceError | None = None
        return self._setup

    def write(self, drive: Volts) -> None:
        """Queue drive samples, shape (samples,). They are ignored when only acquiring."""
        process, drive = self._opened(), np.asarray(drive, dtype=np.float64)
        if self._setup.output_range is None:
            return
        if not np.all(np.abs(drive) <= self._setup.output_range[1]):
            raise DeviceError(
                f"the drive leaves the card's range of {self._setup.output_range[1]:g} V; lower it"
            )
        if process.ran_dry:
            raise DeviceError(
                "the program stalled, and the sound card's output ran dry; close other programs, or raise "
                "lead in [daq]"
            )
        process.send(drive)

    def start(self) -> None:
        """Start output and input together."""
        self._opened().send(START)
        self._started = True

    def read(self, samples: int) -> Volts:
        """Wait, for a bounded time, for the next samples; shape (samples, channels)."""
        process = self._opened()
        if not self._started:
            raise DeviceError("the sound card has not been started")
        while len(self._waiting) < samples:
            if self._fault:  # nothing after a gap is ever given out
                raise self._fault
            try:
                self._keep(process.answer(2 * PATIENCE_S))
            except DeviceError as error:
                self._fault = error
        block, self._waiting = self._waiting[:samples], self._waiting[samples:]
        return block

    def make_safe(self, slew_s: float) -> bool:
        """After a fault, fade from the last voltage generated to 0 V; False if the card is gone."""
        if not (process := self._process):
            return False
        process.send(Fade(slew_s))
        while not process.has_ended:
            try:
                if not self._keep(process.answer(2 * PATIENCE_S)):
                    return True
            except DeviceError as error:
                self._fault = self._fault or error
        return False

    def close(self) -> None:
        """Let the output fade, and release the card. Never raises."""
        process, self._process = self._process, None
        if process:
            process.close()

    def _keep(self, answer: Any) -> bool:
        """Keep the samples that an answer is; False if it is SILENT."""
        if isinstance(answer, str):
            return False
        self._waiting = np.concatenate([self._waiting, answer])
        return True

    def _opened(self) -> _Process:
        if self._process is None:
            raise DeviceError("the sound card is not open")
        return self._process
