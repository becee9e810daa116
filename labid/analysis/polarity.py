"""Find a sensor that is wired or mounted the wrong way round."""

from collections.abc import Iterator

import numpy as np

from labid.analysis.modal import frequency_response, modes
from labid.fitting.excerpt import Excerpt
from labid.results import Notice, Replay
from labid.signals.spectra import spectra

_OPPOSED = -0.7  # cosine of the phase between measurement and model


def _agreement_below_resonance(excerpt: Excerpt) -> dict[str, float]:
    """Below its first resonance a chain of floors follows its input, whatever its parameters are."""
    system = excerpt.system
    if (
        len(inputs := system.columns(system.inputs)) != 1
        or system.shape_rows is not None
        or system.is_imposed
    ):
        return {}
    softest = {name: unknown.limits[unknown.role == "mass"] for name, unknown in system.unknowns.items()}
    found = spectra(excerpt.record.values, excerpt.record.rate_hz, inputs[0])
    drive, frequencies = found.power[:, inputs[0]], found.frequencies_hz
    slow = (frequencies < 0.8 * modes(system, softest).frequencies_hz[0]) & (
        drive > 0.01 * np.nanmax(drive, initial=0)
    )
    slow[:2] = False  # offsets and drift
    agreement = {}
    for name, model in frequency_response(system, softest, frequencies).items():
        column = excerpt.record.names.index(name)
        usable = slow & (found.coherence[:, column] > 0.8)
        if usable.sum() >= 2:
            agreement[name] = float(np.cos(np.angle(found.frf[usable, column] / model[usable])).mean())
    return agreement


def _agreement_in_replay(replay: Replay, name: str) -> float:
    column = replay.names.index(name)
    pair = np.array([replay.measured[:, column], replay.response.channels[:, column]])
    pair = pair[:, np.isfinite(pair[0])]
    return float(np.corrcoef(pair)[0, 1]) if pair.size and np.ptp(pair, axis=1).all() else 0.0


def reversed_sensors(excerpt: Excerpt, replay: Replay) -> Iterator[Notice]:
    """`sensor-fault` for each channel that moves against the model; for the input, if they all do."""
    agreement = {name: _agreement_in_replay(replay, name) for name in replay.errors}
    agreement |= _agreement_below_resonance(excerpt)
    opposed = [name for name, value in agreement.items() if value < _OPPOSED]
    inputs = [each.name for each in excerpt.system.inputs]
    if len(opposed) == len(agreement) > 1 and len(inputs) == 1:
        opposed = inputs
    for name in opposed:
        yield Notice(
            "sensor-fault",
            name,
            f"{name} seems reversed: it moves against the other channels. Give it gain = -1 in the rig, "
            "and identify again; until then, do not trust the parameters.",
        )
