"""What the plausible errors of a model would do to its values (Hoeting and others, 1999)."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from labid.diagnosis.contest import SIGNIFICANT
from labid.diagnosis.remedy import Remedy
from labid.diagnosis.scores import Score
from labid.diagnosis.trials import Trial
from labid.diagnosis.wording import suspicion

_OCCAM = 1 / 20  # Madigan and Raftery's window: the least odds against the best candidate that count


class Candidate(NamedTuple):
    """An error that the model may have, and the values if it were mended."""

    source: str  # in words
    weight: float  # its probability
    remedies: tuple[Remedy, ...]
    start: Mapping[str, float]  # of the mended rig's unknowns
    moves: Mapping[str, float]  # from there, to first order


class Suspicions(NamedTuple):
    """The candidates, and the share of the misfit that even the best one leaves."""

    candidates: tuple[Candidate, ...] = ()
    unexplained: float = 1.0

    @classmethod
    def scored(cls, trial: Trial, scores: Sequence[Score]) -> "Suspicions":
        """From score tests. A gain g has the standard error √(2g), so gains that close share the weight."""
        # After a step, an unknown has no one value to be biased from.
        kept = [each for each in scores if each.sure_gain > SIGNIFICANT and each.remedy.change_s is None]
        if not kept:
            return cls()
        best = max(each.gain for each in kept)
        logs = np.array([each.gain / math.sqrt(2 * best) - each.remedy.doubt for each in kept])
        odds = np.exp(logs - logs.max())
        weights = odds * (odds > _OCCAM) / odds[odds > _OCCAM].sum()
        candidates = tuple(
            Candidate(
                _source(each.remedy), weight, (each.remedy,), each.remedy.starts | trial.values, each.moves
            )
            for each, weight in zip(kept, weights.tolist(), strict=True)
            if weight
        )
        return cls(candidates, _left(trial, best))

    @classmethod
    def fitted(cls, trial: Trial, mended: Trial) -> "Suspicions":
        """From a fit that has borne out some remedies."""
        source = " and ".join(_source(each) for each in mended.remedies if not each.is_allowance)
        found = Candidate(source, 1.0, mended.remedies, mended.values, {})
        return cls((found,), _left(trial, trial.cost - mended.cost))


def _source(remedy: Remedy) -> str:
    return suspicion(remedy) + f" ({remedy.form})" * (remedy.code == "wire")


def _left(trial: Trial, gain: float) -> float:
    return max(1 - gain / trial.room, 0.0) if trial.room else 0.0
