"""A shaker with a frame on it, played in real time as a client of JACK: python bench.py FOLDER frame|wires.

It uses nothing of labid's. PortAudio sees it as a card named "bench", with a loopback cable from its second
output to its last input. It logs the drive and JACK's own reports of missed deadlines.
"""

import sys
from pathlib import Path

import numpy as np

FULL_SCALE, SENSITIVITY, NOISE = 2.0, 0.1, 1e-4  # V; V per m/s^2; V
MASSES, STIFFNESSES, DAMPING = (1.87, 1.87, 1.71), (3150.0, 2920.0, 2610.0), 3.0
TABLE_MASS, TABLE_STIFFNESS, TABLE_DAMPING, FORCE_PER_VOLT = 6.0, 1500.0, 60.0, 40.0
OUTPUT_CORNER_HZ, INPUT_CORNER_HZ = 1.2, 2.0


class Frame:
    """From volts to the volts of four accelerometers, exactly, mode by mode."""

    def __init__(self, rate_hz):
        links = np.eye(4) - np.eye(4, k=-1)
        masses = np.array([TABLE_MASS, *MASSES])[:, None]
        stiffness = links.T @ np.diag([TABLE_STIFFNESS, *STIFFNESSES]) @ links / masses
        damping = links.T @ np.diag([TABLE_DAMPING, *[DAMPING] * 3]) @ links / masses
        # States: displacements, velocities, and the two couplings, which in a linear chain may both go first.
        a, b = np.zeros((10, 10)), np.zeros(10)
        a[:4, 4:8], a[4:8, :4], a[4:8, 4:8] = np.eye(4), -stiffness, -damping
        push, first, second = (
            FORCE_PER_VOLT / TABLE_MASS,
            *2 * np.pi * np.array([OUTPUT_CORNER_HZ, INPUT_CORNER_HZ]),
        )
        b[4], b[8], b[9] = push, first, second
        a[4, 8:], a[8, 8], a[9, 8:] = -push, -first, -second
        poles, shapes = np.linalg.eig(a)
        self._steps = np.exp(poles / rate_hz)[:, None]
        self._inputs = (np.linalg.solve(shapes, b) / poles)[:, None] * (self._steps - 1)
        self._reads, self._direct, self._state = a[4:8] @ shapes, b[4:8, None], np.zeros((10, 1))

    def respond(self, volts):
        powers = self._steps ** np.arange(1, len(volts) + 1)
        after = powers * (self._state + np.cumsum(self._inputs * volts / powers, axis=1))
        before, self._state = np.hstack([self._state, after[:, :-1]]), after[:, -1:]
        # The drive is held over each frame, so this is the reading in the middle of it.
        return SENSITIVITY * ((self._reads @ (before + after) / 2).real + self._direct * volts)


def main(folder, kind):
    import jack

    client = jack.Client("bench", use_exact_name=True, no_start_server=True)
    drive, spare = (client.inports.register(name) for name in ("drive", "spare"))
    *sensors, cable = (client.outports.register(f"sensor{number}") for number in range(5))
    frame, random = Frame(client.samplerate), np.random.default_rng(1)
    log, missed = ((folder / name).open("ab", buffering=0) for name in ("output", "missed"))

    @client.set_process_callback
    def play(frames):
        log.write(drive.get_array().tobytes())
        volts = FULL_SCALE * drive.get_array().astype(float)
        if kind == "frame":
            volts = frame.respond(volts) + random.normal(0, NOISE, (4, frames))
        else:
            volts = np.outer([1.0, -0.5, 2.0, 0.0], volts)
        for port, row in zip(sensors, volts, strict=True):
            port.get_array()[:] = (row / FULL_SCALE).clip(-1, 1)
        cable.get_array()[:] = spare.get_array()

    client.set_xrun_callback(lambda delay: missed.write(b"x"))
    with client:
        print("ready", flush=True)
        sys.stdin.read()


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
