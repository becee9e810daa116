"""Floors that twist, as seen from above: for the report's figures and the window's."""

import numpy as np

from labid.rig import Rig
from labid.rig.numbers import plan_points, plan_radius
from labid.types import Array

_LARGEST_MOTION = 0.3  # of the plan's radius
_NARROWEST = 0.6  # of the longer side


def outline(rig: Rig) -> Array:
    """The (5, 2) corners, m, of a closed rectangle about the origin that holds all elements and sensors."""
    half = np.abs(np.reshape(plan_points(rig), (-1, 2))).max(axis=0, initial=0.0)
    half = np.maximum(half, _NARROWEST * (half.max() or 1.0))
    return half * np.array([[1, 1], [-1, 1], [-1, -1], [1, -1], [1, 1]])


def moved_outlines(rig: Rig, shape: Array) -> Array:
    """The (floors, 5, 2) outlines in one of `Modes.shapes`, magnified to be seen."""
    radius, corners = plan_radius(rig), outline(rig)
    along_x, along_y, arc = np.reshape(shape * _LARGEST_MOTION * radius, (3, -1, 1))
    moved = (corners @ [1, 1j]) * np.exp(1j * arc / radius) + along_x + 1j * along_y
    return np.stack([moved.real, moved.imag], axis=-1)
