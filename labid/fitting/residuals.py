"""The one linearisation: from residuals under small steps to a gradient and an information matrix."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from labid.types import Array

_KEPT_SCORES = 600_000


class Residuals(NamedTuple):
    """One block of a pass over the record, or a term that belongs to no part of it."""

    scores: Array  # (residuals, starts, trials) errors over their standard deviations; 0 where missing
    logs: Array  # of the variances: likewise, or one row for all
    progress: float = 0.0  # the share of the record before this block
    span: float = 0.0  # and within it
    repeats: float = 1.0  # how many times each row of `logs` counts
    level: int | None = None  # the variable that is the log variance of all these residuals, if one is
    trials: np.ndarray | None = None  # those that it has, if the others leave it as the first does
    spectral: bool = False  # `logs` is a sum over frequencies, and each start costs a pass of its own


Pass = Callable[[Array], Iterator[Residuals]]
"""Runs (variables, starts, trials) through the record. A start's trials are small steps from its first."""


def even_edges(segments: int) -> Array:
    """The shares of a record at which equal segments meet."""
    return np.arange(1, segments) / segments


def _gram(columns: Array) -> Array:
    return columns.transpose(1, 2, 0) @ columns.transpose(1, 0, 2)


class Sums:
    """Over the segments of a pass. The first trial's entry is a start's own, and the others' are changes."""

    def __init__(self, starts: int, trials: int, edges: Array) -> None:
        self._edges, shape = edges, (starts, len(edges) + 1, trials)
        self.errors = np.zeros((*shape, trials))  # the Gram matrix of the scores and the errors' changes
        self.scores, self.logs = np.zeros((2, *shape))  # the scores' changes times the scores; the logs
        self.variances = np.zeros((starts, trials, trials))  # the information in the logs
        self.count, self.repeats, self.spectral = 0, 0.0, False
        self.kept: list[Array] = []  # (residuals, starts) the record's first scores

    def add(self, block: Residuals) -> None:
        """Take in one block."""
        count, at = (
            len(block.scores),
            np.arange(block.scores.shape[2]) if block.trials is None else block.trials,
        )
        if block.span and self.count < _KEPT_SCORES:
            self.kept.append(block.scores[..., 0].copy())
        self.count += count * bool(block.span)
        self.repeats, self.spectral = self.repeats + block.repeats, self.spectral or block.spectral
        cuts = ((self._edges - block.progress) / (block.span or 1e-100) * count).clip(0, count)
        bounds = np.concatenate([[0], cuts.round(), [count or 1]]).astype(int)
        for segment in np.flatnonzero(np.diff(bounds)):
            scores = block.scores[bounds[segment] : bounds[segment + 1]]
            logs, weight = block.logs, block.repeats * (len(scores) / count if count else 1.0)
            if len(logs) > 1:
                logs, weight = logs[bounds[segment] : bounds[segment + 1]], block.repeats
            z, by_log = scores - scores[..., :1], logs - logs[..., :1]
            z[..., 0], total = scores[..., 0], weight * by_log.sum(axis=0)
            self.scores[:, segment, at] += (z[..., 0].T[:, None] @ z.transpose(1, 0, 2))[:, 0]
            if block.spectral:
                self.errors[:, segment, 0, at] += total / 2
            else:  # from here on, z is the change of the error alone, without that of its variance
                self.variances[:, at[:, None], at] += weight / 2 * _gram(by_log)
                z += (0.5 * z[..., :1]) * by_log
            total[:, 0] = weight * logs[..., 0].sum(axis=0)
            self.logs[:, segment, at] += total
            self.errors[:, segment, at[:, None], at] += _gram(z)

    def shift_level(self, shift: Array) -> None:
        """Make them what they would be with a log variance that is (starts,) higher."""
        self.errors *= np.exp(-shift)[:, None, None, None]
        self.scores *= np.exp(-shift)[:, None, None]
        self.logs[:, 0, 0] += self.repeats * shift
        self.kept = [each * np.exp(-shift / 2) for each in self.kept]


def sums_by_level(blocks: Iterable[Residuals], trials: Array, edges: Array) -> dict[int | None, Sums]:
    """The sums of a pass with these trials, apart for each `level`."""
    found: dict[int | None, Sums] = defaultdict(lambda: Sums(trials.shape[1], trials.shape[2], edges))
    for block in blocks:
        found[block.level].add(block)
    return found
