"""A few shapes that hold a large structure's lowest modes, whatever the factors on its parts are.

The modes at typical factors are not enough: a part that softens bends more, in a way that they lack. So the
modes are also found at the ends of the ranges, and what those add is taken in, the most needed first.
The static shapes under the loads stand in for the modes that are left out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from labid.types import Array

TOLERANCE = 1e-3  # of a kept frequency, at the ends of the ranges
_MOST_ADDED = 40
_NEGLIGIBLE = 1e-8  # share of a static shape's strain energy


class Basis(NamedTuple):
    """Shapes, lowest first, each with a modal mass of 1 at typical factors."""

    shapes: Array  # (dofs, shapes)
    added_mass: Array  # (shapes,) slows those that are so fast that they would need tiny time steps
    error: float  # the largest relative error of a kept frequency, in the cases


def _lowest(stiffness: Array, mass: Array, count: int) -> tuple[Array, Array]:
    """Omega^2, and shapes of unit strain energy. Solving for 1 / omega^2 keeps the low modes accurate."""
    from scipy.linalg import eigh

    inverses, shapes = eigh(mass, stiffness, subset_by_index=[len(mass) - count, len(mass) - 1])
    return 1 / inverses[::-1], shapes[:, ::-1]


def _beyond(vectors: Array, basis: Array, least: float) -> Array:
    """Orthonormal directions in which the vectors leave an orthonormal basis, the largest first."""
    for _ in range(2):
        vectors = vectors - basis @ (basis.T @ vectors)
    directions, sizes, _ = np.linalg.svd(vectors, full_matrices=False)
    return directions[:, sizes**2 > least]


def reduced(cases: Sequence[tuple[Array, Array]], loads: Array, modes: int) -> Basis:
    """For (stiffness, mass) at typical factors and then at others, and for (dofs, loads) forces."""
    stiffness, mass = cases[0]
    exact = [_lowest(*each, modes) for each in (cases if modes < len(mass) else cases[:1])]
    # In these coordinates a vector's length is the root of its strain energy, at typical factors.
    root = np.linalg.cholesky(stiffness).T
    own = root @ exact[0][1]
    static = np.linalg.solve(root.T, loads)
    own = np.hstack([own, _beyond(static / np.linalg.norm(static, axis=0), own, _NEGLIGIBLE)])
    others = _beyond(root @ np.hstack([shapes for _, shapes in exact]), own, _NEGLIGIBLE)[:, :_MOST_ADDED]
    every = np.linalg.solve(root, np.hstack([own, others]))
    small = [(every.T @ k @ every, every.T @ m @ every) for k, m in cases[: len(exact)]]

    def basis_of(count: int, speed: float) -> Basis:
        """The first so many vectors, with no mode more than `speed` times as fast as the highest kept."""
        squares, turned = _lowest(small[0][0][:count, :count], small[0][1][:count, :count], count)
        turned = np.pad(turned * np.sqrt(squares), ((0, every.shape[1] - count), (0, 0)))
        added = np.maximum(squares / (speed**2 * squares[modes - 1]) - 1, 0.0)
        errors = [
            np.sqrt(_lowest(turned.T @ k @ turned, turned.T @ m @ turned + np.diag(added), modes)[0] / true)
            - 1
            for (k, m), (true, _) in zip(small, exact, strict=True)
        ]
        shapes = every @ turned
        signs = np.sign(shapes[np.abs(shapes).argmax(axis=0), np.arange(count)])
        return Basis(shapes * signs, added, float(np.abs(errors).max()))

    counts = range(own.shape[1], every.shape[1] + 1)
    count = next((each for each in counts if basis_of(each, np.inf).error < TOLERANCE / 2), counts[-1])
    slowed = (basis_of(count, speed) for speed in 4 * 1.5 ** np.arange(12))
    best = basis_of(count, np.inf)
    return next((each for each in slowed if each.error < best.error + TOLERANCE / 2), best)
