"""A storey's restoring force against its drift, from the model and from the sensors."""

import numpy as np

from labid.diagnosis.replays import Outcome
from labid.diagnosis.results import RestoringForce
from labid.fitting.excerpt import Excerpt
from labid.model.linear import angular_frequencies, sensor_response
from labid.rig import Rig
from labid.rig.channels import MOTIONS
from labid.types import Array

_BAND = (0.3, 3.0)  # times the lowest and the highest natural frequency
_SHOWN = 6000  # samples


def _corrections(rig: Rig, excerpt: Excerpt, outcome: Outcome) -> dict[int, tuple[Array, Array]]:
    """For each floor with a sensor, the displacement and the acceleration that the replay's error stands for.

    Integrating only the error, and only in the band of the modes, keeps drift and noise out.
    """
    system, record, found = excerpt.system, excerpt.record, {}
    omega = 2 * np.pi * np.fft.rfftfreq(2 * record.samples, 1 / record.rate_hz)
    natural = angular_frequencies(system, {})
    band = (omega > _BAND[0] * natural[0]) & (omega < _BAND[1] * natural[-1])
    for channel in rig.observed:
        if channel.measures in MOTIONS and not channel.attached:
            column, s = rig.channels.index(channel), 1j * omega[band]
            error = np.nan_to_num(outcome.residuals[:, column]) * excerpt.statistics[1][column]
            reading = s ** MOTIONS.index(channel.measures) * sensor_response(
                system, system.sensors[column], {}, s
            )
            spectra = np.zeros((2, len(omega)), dtype=complex)
            spectra[:, band] = np.fft.rfft(error, 2 * len(error))[band] / reading * [s**0, s**2]
            displacement, acceleration = np.fft.irfft(spectra)[:, : len(error)]
            found[channel.floor] = displacement, acceleration
    return found


def restoring_force(rig: Rig, excerpt: Excerpt, outcome: Outcome, storey: int) -> RestoringForce | None:
    """That of a storey (from 1), where its drift is largest. The rig has all its numbers."""
    if (response := outcome.response) is None:
        return None
    masses, above = np.array([each.mass for each in rig.storeys]), slice(storey - 1, None)
    drift, force = response.drift[:, storey - 1], -response.acceleration[:, above] @ masses[above]
    for column, channel in enumerate(rig.channels):
        if channel.measures == "force" and channel.floor >= storey:
            force = force + excerpt.record.values[:, column] - excerpt.start.offsets[column]
    first = max(min(int(np.abs(drift).argmax()) - _SHOWN // 2, len(drift) - _SHOWN), 0)
    rows, errors = slice(first, first + _SHOWN), _corrections(rig, excerpt, outcome)
    stiffness = float(force[rows] @ drift[rows] / max(drift[rows] @ drift[rows], 1e-300))
    floors = range(storey, len(masses) + 1)
    if not errors.keys() >= {*floors, max(storey - 1, 1)}:
        return RestoringForce(storey, drift[rows], force[rows], stiffness, None, None)
    measured_drift = drift + errors[storey][0] - (errors[storey - 1][0] if storey > 1 else 0.0)
    measured_force = force - sum(masses[floor - 1] * errors[floor][1] for floor in floors)
    return RestoringForce(
        storey, drift[rows], force[rows], stiffness, measured_drift[rows], measured_force[rows]
    )
