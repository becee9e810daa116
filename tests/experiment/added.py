"""A device as another package would add it, and a way to install it for one test."""

import sys

from daq.simulated import SimulatedDevice


class Echo:
    """Every input reads the drive."""

    def __init__(self, gain):
        self._gain = gain

    def start(self, rate_hz):
        pass

    def respond(self, drive):
        return drive[:, None] * ([self._gain] * 4)


def echo(gain=1.0):
    return SimulatedDevice(Echo(gain), [1e-4] * 4, [0.0] * 4, fast=True)


def install(folder, monkeypatch, **devices):
    (info := folder / "site" / "bench_devices-1.0.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: bench-devices\nVersion: 1.0\n")
    lines = [f"{name} = {target}" for name, target in devices.items()]
    (info / "entry_points.txt").write_text("\n".join(["[labid.devices]", *lines]))
    monkeypatch.setattr(sys, "path", [*sys.path, str(info.parent)])
