"""Modes and frequency responses of the linear part of a rig's structure."""

from collections.abc import Mapping

import numpy as np

from labid.model.builder import system_of
from labid.model.linear import modal_numbers, motions, sensor_response
from labid.model.system import System
from labid.results import Modes
from labid.rig import Rig
from labid.types import Array


def modal_figures(system: System, values: Mapping[str, float]) -> tuple[Array, Array]:
    """The frequencies (Hz) and then the damping ratios, and their (figures, values) sensitivities."""
    priors = system.known | system.unknowns
    steps = np.array(
        [1e-6 * min(priors[name].prior_std, abs(value) or np.inf) for name, value in values.items()]
    )
    trials = np.array(list(values.values()))[:, None] + np.eye(len(steps), len(steps) + 1, 1) * steps[:, None]
    found = modal_numbers(system, dict(zip(values, trials, strict=True)))
    figures = np.atleast_2d(np.concatenate([each[..., : system.modes] for each in found[:2]], -1))
    return figures[0], (figures[1:] - figures[0]).T / steps


def modes(model: Rig | System, values: Mapping[str, float], covariance: Array | None = None) -> Modes:
    """The undamped modes and their damping ratios, with wires slack and hysteretic elements elastic.

    A `covariance` of the values is carried to their standard deviations to first order.
    """
    system = model if isinstance(model, System) else system_of(model)
    frequencies, ratios, shapes = (each[..., : system.modes] for each in modal_numbers(system, values))
    stds = np.zeros(2 * len(ratios))
    floors = shapes[: system.frame] if system.shape_rows is None else system.shape_rows @ shapes
    if covariance is not None:
        slopes = modal_figures(system, values)[1]
        stds = np.sqrt(np.maximum((slopes @ covariance * slopes).sum(axis=1), 0.0))
    largest = floors[np.abs(floors).argmax(axis=0), np.arange(len(ratios))]
    return Modes(
        frequencies, stds[: len(ratios)], ratios, stds[len(ratios) :], floors / np.where(largest, largest, 1)
    )


def frequency_response(
    model: Rig | System, values: Mapping[str, float], frequencies_hz: Array, source: int = 0
) -> dict[str, Array]:
    """Each output channel over one of the input channels, in SI, as complex (frequencies,) arrays."""
    system = model if isinstance(model, System) else system_of(model)
    if not system.inputs:
        return {}
    s = 2j * np.pi * np.maximum(np.asarray(frequencies_hz, dtype=float), 1e-6)
    ideal = motions(system, values, s)[1][..., source].T
    read = {
        each: own * sensor_response(system, each, values, s)
        for each, own in zip(system.sensors, ideal, strict=True)
    }
    return {each.name: own / read[system.inputs[source]] for each, own in read.items() if not each.is_input}
