"""A made-up earthquake, so that no test needs a recorded one."""

import numpy as np
from scipy import signal


def write_quake(path, peak_g=0.3, seconds=10.0, seed=0):
    """Noise with a Kanai-Tajimi spectrum about 2.5 Hz, which builds up and dies away."""
    time, omega = np.arange(0, seconds, 0.01), 2 * np.pi * 2.5
    soil = signal.bilinear([1.2 * omega, omega**2], [1, 1.2 * omega, omega**2], 100)
    shaking = signal.lfilter(*soil, np.random.default_rng(seed).normal(size=len(time)))
    shaking *= (time / seconds) ** 2 * np.exp(-9 * time / seconds)
    columns = np.column_stack([time, peak_g * shaking / np.abs(shaking).max()])
    np.savetxt(path, columns, delimiter=",", header="time (s),acceleration (g)", comments="")
    return path
