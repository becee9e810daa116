"""The errors of a result, by their sources. docs/methods.md has the formulae."""

from dataclasses import dataclass

import numpy as np

from labid.types import Array

NOISE, MISFIT, SCATTER, UNEXPLAINED = "noise", "misfit", "scatter", "unexplained misfit"


@dataclass(frozen=True)
class Share:
    """One source of a parameter's uncertainty, as `Uncertainty` names it."""

    source: str
    effect: float  # one standard deviation; for a known number, the signed shift if that is one std larger
    share: float  # of the variance, from 0 to 1


@dataclass(frozen=True, eq=False)
class Part:
    """One source of error. Its covariance is `root @ root.T`."""

    source: str
    root: Array  # (figures, any)

    @property
    def variances(self) -> Array:
        """(figures,)"""
        return (self.root**2).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Independent parts. Their figures are the unknowns, the frequencies (Hz) and the damping ratios."""

    random: tuple[Part, ...]  # noise; misfit, by which a wrong model's values follow the drive; and scatter
    bias: tuple[Part, ...]  # one for each plausible error of the model, with its weight
    known: tuple[Part, ...]  # one for each doubtful known number: the shift if that is one std larger
    same_drive: bool = False  # a repeat has the very same drive, as with a sweep, and so the same misfit

    @property
    def parts(self) -> tuple[Part, ...]:
        """All of them, in the order of a budget."""
        return *self.random, *self.bias, *self.known

    @property
    def std(self) -> Array:
        """(figures,) from all parts."""
        return np.sqrt(sum(each.variances for each in self.parts))

    @property
    def repeatability(self) -> Array:
        """(figures,) the std between repeats of the same kind of test."""
        parts = [each for each in self.random if not (self.same_drive and each.source == MISFIT)]
        return np.sqrt(sum(each.variances for each in parts))

    def shares(self, row: int) -> tuple[Share, ...]:
        """The budget of one figure."""
        effects = [
            float(each.root[row, 0] if each in self.known else np.linalg.norm(each.root[row]))
            for each in self.parts
        ]
        variance = max(sum(effect**2 for effect in effects), 1e-300)
        return tuple(Share(p.source, e, e**2 / variance) for p, e in zip(self.parts, effects, strict=True))


def covariance_of(parts: tuple[Part, ...], count: int) -> Array:
    """That of the first `count` figures."""
    roots = np.hstack([np.zeros((count, 0)), *(each.root[:count] for each in parts)])
    return roots @ roots.T


def root_of(covariance: Array, scale: Array | None = None) -> Array:
    """A square root of the part of a symmetric matrix that is positive, in units of `scale`."""
    std = np.sqrt(np.abs(covariance.diagonal()).clip(min=1e-300)) if scale is None else scale
    eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(std, std))
    return std[:, None] * vectors * np.sqrt(eigenvalues.clip(min=0))
