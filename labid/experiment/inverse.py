"""The volts that give a tuned table a wanted motion: its model, solved for the drive."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from daq.drive import Timeline
from daq.glide import smooth_step
from labid.experiment.forward import Forcing, amplifier_response
from labid.rig import Rig
from labid.signals.filtering import derivative, filtered
from labid.types import Array

_HARMONICS = 6  # times the band's upper edge, up to which the drive makes up for friction
_SLOWEST = 0.5  # times the band's lower edge, down to which it makes up for AC coupling
_FADE_S = (0.05, 0.1)  # in and out; the structure still pushes on the table when the motion is over


def drive_for(
    rig: Rig,
    values: Mapping[str, float],
    wanted: Array,
    line: Timeline,
    highest_hz: float,
    correction: Array | None = None,
) -> Array:
    """The volts about neutral for a (samples,) displacement in m, of a rig with its `[table]`.

    The structure's reaction is that of its model at `values`, nonlinear elements included. A `correction`
    (m) is added to what the model aims at, to make up for what the model lacks.
    """
    table, rate_hz = rig.table, line.rate_hz
    assert table
    motion = Forcing.along(wanted if correction is None else wanted + correction, rate_hz).motion(rig, values)
    force = motion.table @ [table.stiffness, table.damping, table.mass] - motion.reaction
    force += table.friction * _mean_tanh(derivative(wanted, rate_hz, 1) / table.smoothing)
    top_hz = max(min(_HARMONICS * highest_hz, rate_hz / 4), 1.2 * highest_hz)
    slowest_hz = _SLOWEST * rig.excitation.band[0]

    def volts_per_newton(f: Array) -> Any:
        wanted_share = smooth_step(2 - f / top_hz) * (smooth_step(f / slowest_hz) if table.high_pass else 1.0)
        return wanted_share / np.where(wanted_share > 0, amplifier_response(table, f), 1.0)

    volts = filtered(force, rate_hz, volts_per_newton)
    time = (np.arange(line.samples) - line.rest) / rate_hz
    return volts * smooth_step(time / _FADE_S[0]) * smooth_step((line.shaking / rate_hz - time) / _FADE_S[1])


def _mean_tanh(x: Array) -> Array:
    """tanh, averaged over each sample's interval, which keeps the instant of a turn between two samples."""
    edges = np.interp(np.arange(len(x) + 1) - 0.5, np.arange(len(x)), x)
    rise = np.diff(edges)
    return np.divide(np.diff(np.logaddexp(edges, -edges)), rise, out=np.tanh(x), where=np.abs(rise) > 1e-3)
