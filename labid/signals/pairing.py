"""Set a model's modes beside the measured ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from labid.signals.modal import MeasuredModes
from labid.types import Array

_SURELY_NEAR = 0.05  # log of a ratio of frequencies; pairs even where a reversed sensor spoils the shape
_NEAR = 0.15  # where one channel tells nothing of shapes
_FARTHEST = 0.35
_LIKE = 0.7  # MAC


@dataclass(frozen=True, eq=False)
class ModePairs:
    """Which measured mode each of a model's modes is."""

    measured: MeasuredModes
    partners: np.ndarray  # (model's modes,) index among the measured ones; -1 if the data do not show it
    mac: Array  # (model's modes,) 1 for equal shapes; NaN without a partner, or with one channel
    model_shapes: Array  # (outputs, model's modes), scaled to lie nearest their partners'
    names: tuple[str, ...] = ()  # of the output channels

    @property
    def shown(self) -> np.ndarray:
        """(model's modes,) whether the data show it."""
        return self.partners >= 0

    @property
    def unpaired(self) -> list[int]:
        """The measured modes that the model lacks."""
        return [index for index in range(len(self.measured)) if index not in self.partners]

    def to_json(self) -> dict[str, Any]:
        """The entries `measured_modes` and `mode_pairs` of `labid identify --json`."""
        return {
            "measured_modes": self.measured.to_json(),
            "mode_pairs": [
                {
                    "shown": bool(partner >= 0),
                    "measured": int(partner) if partner >= 0 else None,
                    "mac": float(mac) if np.isfinite(mac) else None,
                }
                for partner, mac in zip(self.partners, self.mac, strict=True)
            ],
        }


def pair_modes(
    measured: MeasuredModes, frequencies_hz: Array, shapes: Array, names: tuple[str, ...] = ()
) -> ModePairs:
    """Pair by frequency and shape. The model's `shapes`, (outputs, modes), are at the measured channels.

    A row that is NaN on either side is left out of the MAC: use that for a channel in another unit.
    """
    rows = np.isfinite(shapes).all(axis=1) & np.isfinite(measured.shapes).all(axis=1)
    ours, theirs = shapes[rows], measured.shapes[rows]
    products, sizes = ours.T @ theirs, np.sum(ours**2, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        mac = np.nan_to_num(products**2 / np.outer(sizes, np.sum(theirs**2, axis=0)))
        distance = np.abs(np.log(np.asarray(frequencies_hz)[:, None] / measured.frequencies_hz))
    if rows.sum() < 2:
        allowed, unlikeness, mac = distance < _NEAR, 0.0, mac * np.nan
    else:
        allowed, unlikeness = (distance < _SURELY_NEAR) | ((distance < _FARTHEST) & (mac > _LIKE)), 1 - mac
    # Every allowed pair gains, but a good one gains more than two poor ones.
    gain = np.where(allowed, np.exp(-distance / _NEAR - 2 * unlikeness - measured.faint), 0.0)

    partners, paired_mac = np.full(len(distance), -1), np.full(len(distance), np.nan)
    largest = np.array([max(shape, key=abs, default=0.0) for shape in ours.T])
    scales = 1 / np.where(largest == 0, 1.0, largest)
    for mode, partner in best_assignment(gain):
        if allowed[mode, partner]:
            partners[mode], paired_mac[mode] = partner, min(mac[mode, partner], 1.0)
            if products[mode, partner]:
                size = np.sqrt(np.sum(theirs[:, partner] ** 2) / sizes[mode])
                scales[mode] = np.sign(products[mode, partner]) * size
    return ModePairs(measured, partners, paired_mac, shapes * scales, names)


def best_assignment(gain: Array) -> list[tuple[int, int]]:
    """The (row, column) pairs of greatest total gain that use no row or column twice.

    The Hungarian method, by shortest augmenting paths. SciPy's takes longer to import than a fit takes.
    """
    rows, columns = gain.shape
    if rows > columns:
        return sorted((row, column) for column, row in best_assignment(gain.T))
    reduced, owners = -gain.astype(float), np.full(columns, -1)
    for new in range(rows):
        distance, before = reduced[new].copy(), np.full(columns, -1)
        reached = np.zeros(columns, dtype=bool)
        while owners[column := int(np.where(reached, np.inf, distance).argmin())] >= 0:
            reached[column] = True
            onward = distance[column] + reduced[owners[column]] - reduced[owners[column], column]
            shorter = ~reached & (onward < distance)
            distance[shorter], before[shorter] = onward[shorter], column
        reduced += np.where(reached, distance[column] - distance, 0.0)
        while before[column] >= 0:
            owners[column], column = owners[before[column]], before[column]
        owners[column] = new
    return sorted((int(row), column) for column, row in enumerate(owners) if row >= 0)
