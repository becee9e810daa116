"""The process that holds the card: python -m daq.sound.stream.

Here no window or filter can hold up the driver's callback, a driver that hangs or crashes costs no record,
cards are listed afresh, and the output still fades when the run's program is killed.
"""

import math
import os
import queue
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from daq.device import DeviceError, DeviceRequest, DeviceSetup, InputResponse, Volts
from daq.resampling import Decimator
from daq.sound.cards import Card, SoundOptions, terminals, wire
from daq.sound.messages import END, PATIENCE_S, SILENT, START, Fade, RanDry, received, send
from daq.sound.pilot import Pilot
from daq.sound.player import Player

_OTHER_RATES_HZ = (48_000.0, 96_000.0)
_WARM_UP_S = 0.2  # drivers often stumble in their first blocks
_LONGEST_SEARCH_S = 2.0
_LONGEST_LATENCY_S = 1.5
_SETTLE_S = 0.5
_LONGEST_BACKLOG_S = 60.0
_POLL_S = 0.05
_REMEDY = "close other programs, or raise buffer in [daq.sound]"


def _load_portaudio() -> Any:
    try:
        import sounddevice
    except ImportError:
        raise DeviceError('a sound card needs an extra package: pip install "labid[sound]"') from None
    except OSError as error:
        raise DeviceError(f"{error}; on Linux, install it (Debian calls it libportaudio2)") from None
    return sounddevice


def _cards(portaudio: Any) -> list[Card]:
    drivers = portaudio.query_hostapis()
    return [
        Card(
            each["name"],
            drivers[each["hostapi"]]["name"],
            terminals("input", each["max_input_channels"]),
            terminals("output", each["max_output_channels"]),
            each["default_samplerate"],
            index == drivers[each["hostapi"]]["default_output_device"],
        )
        for index, each in enumerate(portaudio.query_devices())
    ]


class CardStream:
    """A card that runs, silent, from the moment it is opened. It plays and records from START on.

    A frame is one sample at the card's rate; frames are counted from the opening.
    """

    def __init__(self, portaudio: Any, options: SoundOptions, request: DeviceRequest) -> None:
        cards = _cards(portaudio)
        self._options, self._request = options, request
        self._wiring = wiring = wire(options, request, cards)
        self._source = cards[wiring.input_card]
        self._sink = None if wiring.output_card is None else cards[wiring.output_card]
        self._pilot = Pilot() if wiring.loopback else None
        self._blocks: queue.SimpleQueue[tuple[Volts, bool]] = queue.SimpleQueue()
        self._played = self._heard = self._longest_block = 0  # frames: by the callback, and taken from it
        self._first: int | None = None  # the frame at which the drive began
        self._is_wanted = self._owes_answer = self._is_ending = False
        self._stream = self._open(portaudio)
        self._frame_rate_hz = float(self._stream.samplerate)
        self._factor = round(self._frame_rate_hz / request.rate_hz)
        self._player = Player(self._frame_rate_hz, self._factor)
        self._ranges = (float(options.input_volts or 0),) * len(wiring.inputs)
        self._decimator = Decimator(self._factor, [0.0] * len(self._ranges), self._ranges)
        self._stream.start()
        self._latency = self._find_latency()

    def _open(self, portaudio: Any) -> Any:
        """At a rate that the rig's divides, if the card has one, and otherwise at its usual rate."""
        wiring, usual_hz, wanted_hz = self._wiring, self._source.rate_hz, self._request.rate_hz
        if wanted_hz > usual_hz:
            raise DeviceError(f"{self._source.name} takes {usual_hz:g} samples a second; lower rate in [daq]")
        spare_output, spare_input = wiring.loopback or (0, 0)
        # Two at least, or a driver mixes a pair of inputs into one, and copies one output to a pair.
        inputs = max(*wiring.inputs, spare_input, min(len(self._source.inputs) - 1, 1)) + 1
        settings = {"dtype": "float32", "latency": self._options.buffer, "dither_off": True}
        if "WASAPI" in self._source.driver:  # keeps Windows' own sounds and effects out
            settings["extra_settings"] = portaudio.WasapiSettings(exclusive=True)
        if self._sink is None:
            create = partial(
                portaudio.InputStream, device=wiring.input_card, channels=inputs, callback=self._take
            )
        else:
            outputs = max(wiring.output or 0, spare_output, min(len(self._sink.outputs) - 1, 1)) + 1
            both = wiring.input_card, wiring.output_card
            create = partial(
                portaudio.Stream, device=both, channels=(inputs, outputs), callback=self._exchange
            )
        exact = [rate_hz for rate_hz in (usual_hz, *_OTHER_RATES_HZ) if rate_hz % wanted_hz == 0]
        for rate_hz in dict.fromkeys([*exact, usual_hz]):
            try:
                return create(samplerate=rate_hz, **settings)
            except portaudio.PortAudioError as error:
                cause = error
        raise DeviceError(
            f"{self._source.label} cannot be opened ({cause}); close other programs that use it, or choose "
            "it under another driver"
        )

    def _exchange(self, taken: Volts, given: Volts, frames: int, clock: object, dropped: object) -> None:
        """The driver's callback when there is an output."""
        first = self._played
        self._take(taken, frames, clock, dropped)
        given.fill(0)
        if self._first is not None and self._options.output_volts:
            given[:, self._wiring.output] = self._player.take(frames) / self._options.output_volts
        if self._pilot and self._wiring.loopback:
            given[:, self._wiring.loopback[0]] = self._pilot.sent(first, frames)

    def _take(self, taken: Volts, frames: int, clock: object, dropped: object) -> None:
        """The driver's callback for the inputs."""
        is_recording = self._first is not None
        if self._is_wanted and not is_recording:
            self._first = self._played
        self._played += frames
        self._longest_block = max(self._longest_block, frames)
        self._blocks.put((taken.copy(), is_recording and bool(dropped)))

    def _next_block(self) -> tuple[Volts, bool]:
        """The next frames, and whether the driver lost some before them."""
        for _ in range(round(PATIENCE_S / _POLL_S)):
            try:
                block, dropped = self._blocks.get(timeout=_POLL_S)
            except queue.Empty:
                if self._stream.active:
                    continue
                break
            self._heard += len(block)
            if self._pilot and self._wiring.loopback:
                self._pilot.hear(block[:, self._wiring.loopback[1]])
            return block, dropped
        raise DeviceError(f"{self._source.name} has stopped; check its cable, and that its driver runs")

    def _find_latency(self) -> int:
        """The frames from output to input."""
        while self._heard < _WARM_UP_S * self._frame_rate_hz:
            self._next_block()
        if self._sink is None:
            return 0
        if self._pilot is None:
            stated_s = sum(self._stream.latency) if self._options.latency is None else self._options.latency
            if not 0 <= stated_s <= _LONGEST_LATENCY_S:  # under JACK, PortAudio's count can wrap round
                raise DeviceError(
                    f"the sound card's driver states a latency of {stated_s:.3g} s, which cannot be used; "
                    "wire a loopback, or give latency in [daq.sound]"
                )
            return round(stated_s * self._frame_rate_hz)
        while self._heard < _LONGEST_SEARCH_S * self._frame_rate_hz:
            self._pilot.search()
            if self._pilot.latency is not None:
                return self._pilot.latency
            self._next_block()
        raise DeviceError(
            f"what {self._options.loopback_output} plays does not reach {self._options.loopback_input}; "
            "check the loopback cable and the volume, and switch the system's sound effects off"
        )

    def setup(self, version: str) -> DeviceSetup:
        """What the card really does."""
        options, sink, rate_hz = self._options, self._sink, self._frame_rate_hz / self._factor
        # The card and the low-pass each hold samples back, which must not shorten the lead.
        held = math.ceil((self._latency + self._longest_block) / self._factor) + self._decimator.lookahead + 1
        lead_samples = math.ceil(self._request.lead_s * rate_hz) + held
        details: dict[str, str | float | bool] = {
            "driver_version": version,
            "card_rate_hz": self._frame_rate_hz,
        }
        notes = []
        if sink:
            details |= {"latency_s": self._latency / self._frame_rate_hz, "loopback": bool(self._pilot)}
        if sink and not self._pilot:
            notes.append(
                "Without a loopback cable, the card's latency is not measured, and only those dropouts are "
                "seen that its driver reports"
            )
        if sink and sink.plays_system_sounds and "WASAPI" not in sink.driver:
            notes.append(
                f"{sink.name} is the system's default output, so its sounds would move the table, outside "
                "all limits; make another output the default"
            )
        return DeviceSetup(
            name=" and ".join(dict.fromkeys(card.label for card in (self._source, sink) if card)),
            simulated=False,
            rate_hz=rate_hz,
            input_ranges=self._ranges,
            output_range=(-options.output_volts, options.output_volts)
            if sink and options.output_volts
            else None,
            lead_samples=lead_samples if sink else 0,
            settle_s=_SETTLE_S + (lead_samples / rate_hz if sink else 0.0),
            notes=tuple(notes),
            details=details,
            responses=tuple(
                InputResponse(each.name, options.input_high_pass != 0, options.input_high_pass)
                for each in self._request.inputs
            ),
        )

    def obey(self, commands: Iterator[Any]) -> None:
        """Follow the run's program to its end, and then fade. Runs on a thread of its own."""
        for command in commands:
            if isinstance(command, np.ndarray):
                self._player.queue(command)
            elif isinstance(command, Fade):
                self._player.fade(command.seconds)
                self._owes_answer = True
            elif command == START:
                self._is_wanted = True
            elif command == END:
                break
        self._player.fade()
        self._is_ending = True
        time.sleep(2 * PATIENCE_S)  # only a driver that hangs takes so long
        os._exit(1)

    def record(self, tell: Callable[[object], None]) -> None:
        """Pass the inputs on until the end. After a dropout nothing follows but the error."""
        waiting = np.zeros((len(self._ranges), 0))
        is_aligned = is_broken = told_dry = False
        while not (self._is_ending and self._player.is_silent):
            block, dropped = self._next_block()
            if self._player.ran_dry and not told_dry:
                told_dry = True
                tell(RanDry())
            if self._owes_answer and self._player.is_silent:
                self._owes_answer = False
                tell(SILENT)
            if self._first is None or self._heard <= self._first or is_broken:
                continue
            if self._pilot and not is_aligned:  # a stumble since the opening may have changed the latency
                self._pilot.search()
                self._latency, is_aligned = self._pilot.latency or self._latency, True
            sound, fault = self._sound_frames(len(block), dropped)
            early = max(self._first + self._latency - (self._heard - len(block)), 0)
            waiting = np.hstack(
                [waiting, block[early:sound, self._wiring.inputs].T * np.array(self._ranges)[:, None]]
            )
            if (samples := (waiting.shape[1] - self._decimator.needed(0)) // self._factor) > 0:
                used = self._decimator.needed(samples)
                tell(self._decimator.push(waiting[:, :used]))
                waiting = waiting[:, used:]
            if is_broken := bool(fault):
                self._player.fade()
                tell(DeviceError(fault))
        self._stream.stop()
        self._stream.close()

    def _sound_frames(self, frames: int, dropped: bool) -> tuple[int, str]:
        """How many of the latest block's frames can be trusted, and why not all."""
        if dropped:
            return 0, f"the sound card's driver reported a dropout; {_REMEDY}"
        if self._played - self._heard > _LONGEST_BACKLOG_S * self._frame_rate_hz:
            return 0, f"the sound card was not read for {_LONGEST_BACKLOG_S:g} s; close other programs"
        if self._pilot and (sound := self._pilot.frames_in_step(frames)) < frames:
            return sound, f"the loopback showed a dropout of the sound card; check its cable, {_REMEDY}"
        return frames, ""


def main() -> None:
    """List the cards if the first message is END, and otherwise run the one that it asks for."""
    commands, tell = received(os.fdopen(os.dup(0), "rb")), partial(send, os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)  # drivers print
    try:
        wanted, portaudio = next(commands), _load_portaudio()
        if wanted == END:
            tell(_cards(portaudio))
            return
        stream = CardStream(portaudio, *wanted)
        tell(stream.setup(portaudio.get_portaudio_version()[1]))
        threading.Thread(target=stream.obey, args=(commands,), daemon=True).start()
        stream.record(tell)
    except Exception as error:
        cause = f"the sound card's driver failed ({type(error).__name__}: {error}); plug the card in again"
        tell(error if isinstance(error, DeviceError) else DeviceError(cause))
        os._exit(1)  # PortAudio aborts or hangs in closing a driver that has gone


if __name__ == "__main__":
    main()
