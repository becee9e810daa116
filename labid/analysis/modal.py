"""Modes and frequency responses of the linear part of a rig's structure."""

from collections.abc import Mapping

import numpy as np

from labid.model.linear import assemble, storey_numbers
from labid.results import Modes
from labid.rig import Rig
from labid.types import Array

_DERIVATIVES = {"displacement": 0, "velocity": 1, "acceleration": 2}


def _modal_numbers(rig: Rig, values: Mapping[str, float]) -> tuple[Array, Array, Array]:
    mass, stiffness, damping = storey_numbers(rig, values)
    eigenvalues, vectors = np.linalg.eigh(assemble(stiffness) / np.sqrt(np.outer(mass, mass)))
    shapes = vectors / np.sqrt(mass)[:, None]
    # A mode without a restoring force has neither a frequency nor a damping ratio.
    omega = np.sqrt(np.where(eigenvalues > 1e-12 * abs(eigenvalues[-1]), eigenvalues, 0.0))
    modal_damping = np.einsum("im,ij,jm->m", shapes, assemble(damping), shapes)
    ratios = np.divide(modal_damping, 2 * omega, out=np.zeros_like(omega), where=omega > 0)
    return omega / (2 * np.pi), ratios, shapes / shapes[np.abs(shapes).argmax(axis=0), np.arange(len(mass))]


def modes(rig: Rig, values: Mapping[str, float], covariance: Array | None = None) -> Modes:
    """The undamped modes and their damping ratios, with wires slack and hysteretic elements elastic.

    The (unknowns, unknowns) `covariance` is carried to their standard deviations to first order.
    """
    frequencies, ratios, shapes = _modal_numbers(rig, values)
    stds = np.zeros(2 * len(frequencies))
    if covariance is not None and len(covariance):
        slopes = []
        for name, unknown in rig.unknowns.items():
            step = 1e-6 * unknown.prior_std
            moved = _modal_numbers(rig, {**values, name: values[name] + step})
            slopes.append(np.concatenate([moved[0] - frequencies, moved[1] - ratios]) / step)
        stds = np.sqrt(np.maximum(np.einsum("im,ij,jm->m", slopes, covariance, slopes), 0.0))
    return Modes(frequencies, stds[: len(ratios)], ratios, stds[len(ratios) :], shapes)


def frequency_response(rig: Rig, values: Mapping[str, float], frequencies_hz: Array) -> dict[str, Array]:
    """Each output channel over the first input channel, in SI, as complex (frequencies,) arrays."""
    source = next((channel for channel in rig.channels if channel.is_input), None)
    if source is None:
        return {}
    mass, stiffness, damping = storey_numbers(rig, values)
    s = 2j * np.pi * np.maximum(np.asarray(frequencies_hz, dtype=float), 1e-6)
    table = s ** -_DERIVATIVES[source.measures] if source.is_table else np.zeros_like(s)
    first_storey = stiffness[0] + damping[0] * s
    load = np.zeros((len(s), len(mass)), dtype=complex)
    load[:, max(source.floor - 1, 0)] = first_storey * table if source.is_table else 1.0
    by_s = s[:, None, None]
    dynamic = np.diag(mass) * by_s**2 + assemble(damping) * by_s + assemble(stiffness)
    displacement = np.linalg.solve(dynamic, load[:, :, None])[:, :, 0]
    return {
        channel.name: first_storey * (displacement[:, 0] - table)
        if channel.measures == "base-shear"
        else displacement[:, channel.floor - 1] * s ** _DERIVATIVES[channel.measures]
        for channel in rig.channels
        if not channel.is_input
    }
