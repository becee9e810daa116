"""A structure given by matrices. Its degrees of freedom are the sizes of a few shapes, from `reduced`."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from labid.model.builder.base import Builder
from labid.model.reduction import Basis, reduced
from labid.model.system import System, Term
from labid.rig import Rig
from labid.rig.channels import Channel
from labid.rig.matrices import Matrices, Part
from labid.types import Array

_NEGLIGIBLE = 1e-7  # share of a shape's energy
_SOFTEST = 0.02  # of a typical factor: at 0, a part may leave the structure loose


def basis_for(rig: Rig) -> Basis:
    """The shapes that stand for a rig's matrices."""
    matrices = rig.matrices
    assert matrices
    spans = {part.factor: part.span(rig.unknowns) for kind, _, part in matrices.parts() if kind != "damping"}
    pushed = sorted({each.dof for each in rig.channels if each.measures == "force" and each.dof})
    # Nothing else may enter the key, as each change of a sensor makes the System anew.
    return _basis(matrices, tuple(spans.items()), tuple(pushed), rig.frame_modes)


@lru_cache(maxsize=8)
def _basis(
    matrices: Matrices,
    spans: tuple[tuple[float | str, tuple[float, float, float]], ...],
    pushed: tuple[int, ...],
    modes: int,
) -> Basis:
    typical = {factor: span[1] for factor, span in spans}
    ends = {f: (max(low, _SOFTEST * middle), high) for f, (low, middle, high) in spans if low < high}
    cases = [typical, *(typical | {factor: end} for factor, both in ends.items() for end in both)]
    if len(ends) > 1:  # neighbours at opposite ends
        cases += [
            typical | {f: both[(i + j) % 2] for i, (f, both) in enumerate(ends.items())} for j in (0, 1)
        ]

    def summed(parts: tuple[Part, ...], values: dict[float | str, float]) -> Array:
        return np.sum([values[each.factor] * each.matrix for each in parts], axis=0)

    pairs = [(summed(matrices.stiffness, each), summed(matrices.mass, each)) for each in cases]
    loads = np.hstack(
        [pairs[0][1] @ matrices.carried, np.eye(matrices.size)[:, [each - 1 for each in pushed]]]
    )
    return reduced(pairs, loads, modes)


class FromMatrices(Builder):
    """A rig with [matrices]. Each shape has the whole mass as its modal mass, so its size is a length."""

    def __init__(self, rig: Rig) -> None:
        assert rig.matrices
        self.matrices, basis = rig.matrices, basis_for(rig)
        super().__init__(rig, len(basis.added_mass))
        mass = np.sum([p.span(rig.unknowns)[1] * p.matrix for p in self.matrices.mass], axis=0)
        carried = self.matrices.carried
        self.whole_mass = float((carried.T @ mass @ carried).trace())
        self.added = basis.added_mass
        self.shapes = basis.shapes * np.sqrt(self.whole_mass / (1 + self.added))
        # (shapes, supports): with these, each shape gets the force of inertia that the whole structure would.
        self.participation = self.shapes.T @ mass @ carried / self.whole_mass
        self.supports = np.array([self.support(number + 1) for number in range(carried.shape[1])])

    def reads(self, channel: Channel) -> Array:
        if not channel.dof:  # the base shear
            return self.participation.sum(axis=1) @ self.units[: self.size]
        carried = self.matrices.carried[channel.dof - 1] @ self.supports * (not channel.relative)
        return self.shapes[channel.dof - 1] @ self.units[: self.size] + carried

    def _influence(self, channel: Channel) -> Array:
        return (
            self.shapes[channel.dof - 1] if channel.dof else self.participation[:, (channel.support or 1) - 1]
        )

    def _terms(self, kind: str) -> Iterator[tuple[Array, str]]:
        """Rows on the degrees of freedom, and their numbers, whose terms add up to one of the matrices."""
        sums = {"1.0": np.diag(self.whole_mass * self.added / (1 + self.added) * (kind == "mass"))}
        for index, part in enumerate(getattr(self.matrices, kind)):
            (name,) = self.numbers.at(("matrices", kind, index), "factor")
            exact = self.numbers.exact(name)
            name, factor = (name, 1.0) if exact is None else ("1.0", exact)
            sums[name] = sums.get(name, 0.0) + factor * self.shapes.T @ part.matrix @ self.shapes
        if kind == "mass" and len(sums) == 1:  # a diagonal mass spares the kernels a solution
            yield from ((row, self.numbers.times(self.whole_mass)) for row in np.eye(self.size))
            return
        sizes = np.sqrt(sum(np.abs(each.diagonal()) for each in sums.values())).clip(min=1e-150)
        for name, matrix in sums.items():
            values, vectors = np.linalg.eigh(matrix / np.outer(sizes, sizes))
            for sign in (1, -1):
                kept = sign * values > _NEGLIGIBLE * np.abs(values).max()
                rows = np.sqrt(sign * values[kept])[:, None] * vectors.T[kept] * sizes
                # A triangle has the same sum of squares, and half the entries.
                yield from ((row, self.numbers.times(sign, name)) for row in np.linalg.qr(rows, "r"))

    def build(self) -> System:
        relative = self.units[: self.size]
        absolute = relative + self.participation @ self.supports
        springs = [Term(row @ relative, (name, "0.0")) for row, name in self._terms("stiffness")]
        springs += [Term(row @ relative, ("0.0", name)) for row, name in self._terms("damping")]
        return self.system(
            dofs=tuple((f"shape{i + 1}", f"shape_velocity{i + 1}") for i in range(self.size)),
            coordinates=np.eye(self.size),
            rigid=self.participation.sum(axis=1),
            influence=np.reshape([self._influence(each) for each in self.inputs], (-1, self.size)).T,
            masses=tuple(Term(row @ absolute, (name,)) for row, name in self._terms("mass")),
            springs=tuple(springs),
            links=(),
            probes=(),
            frame=self.size,
            modes=self.rig.frame_modes,
            shape_rows=self.shapes,
        )
