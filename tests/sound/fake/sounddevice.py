"""A stand-in for the package, with cards as Windows lists them. The variable FAKE_CARD holds its settings.

The first output comes back on three inputs, and the second on a fourth.
"""

import json
import os
import threading
import time
from pathlib import Path

import numpy as np

SETTINGS = {"rate": 48_000, "rates": [48_000], "fault": "", "cable": -0.7} | json.loads(
    os.environ["FAKE_CARD"]
)
GAINS, BLOCK, LATENCY, STATED_LATENCY_S = (1.0, -0.5, 2.0), 480, 1237, 0.02
PACE = 3  # times the clock, at most
FAULT_AT_S = 1.0  # after the drive has begun


class PortAudioError(Exception):
    pass


def WasapiSettings(exclusive):
    return {"exclusive": exclusive}


def get_portaudio_version():
    return 0, "A stand-in"


def query_hostapis():
    return [
        {"name": "MME", "default_output_device": 1},
        {"name": "Windows WASAPI", "default_output_device": 3},
    ]


def query_devices():
    return [
        {"name": name, "hostapi": driver, "default_samplerate": float(SETTINGS["rate"])}
        | {"max_input_channels": inputs, "max_output_channels": outputs}
        for driver in (0, 1)
        for name, inputs, outputs in (("Line (USB Audio)", 4, 0), ("Speakers (USB Audio)", 0, 2))
    ]


class Stream:
    latency = (SETTINGS.get("latency", STATED_LATENCY_S) / 2,) * 2

    def __init__(self, device, channels, callback, samplerate, extra_settings=None, **others):
        if samplerate not in SETTINGS["rates"]:
            raise PortAudioError("Invalid sample rate")
        assert (extra_settings == {"exclusive": True}) == (device[0] == 2) and min(channels) >= 2
        self.samplerate, self._inputs, self._callback, self.active = samplerate, channels[0], callback, False

    def start(self):
        self.active = True
        threading.Thread(target=self._run, daemon=True).start()

    def stop(self):
        self.active = False

    def close(self):
        pass

    def _run(self):
        on_the_way, driven, fault = np.zeros((LATENCY, 2)), 0, SETTINGS["fault"]
        with Path(SETTINGS["output"]).open("ab", buffering=0) as log:
            while self.active:
                time.sleep(BLOCK / self.samplerate / PACE)
                now = fault if driven >= FAULT_AT_S * self.samplerate else ""
                fault = "" if now else fault
                if now == "crash":
                    os._exit(1)
                if now == "unplug":
                    self.active = False
                    return
                if now == "slip":
                    on_the_way = np.vstack([np.zeros((100, 2)), on_the_way])
                back, given = on_the_way[:BLOCK], np.full((BLOCK, 2), np.nan, np.float32)
                taken = np.column_stack([back[:, :1] * GAINS, back[:, 1] * SETTINGS["cable"]]).clip(-1, 1)
                self._callback(taken[:, : self._inputs].astype(np.float32), given, BLOCK, None, now == "flag")
                log.write(given[:, 0].tobytes())
                on_the_way = np.vstack([on_the_way[BLOCK:], given])
                driven += BLOCK * bool(driven or given[:, 0].any())


def InputStream(device, channels, callback, **others):
    def exchange(taken, given, *rest):
        given.fill(0)
        callback(taken, *rest)

    return Stream((device,), (channels,), exchange, **others)
