"""Score tests: from one pass over the record, what each of many remedies would gain if it were fitted.

Every remedy is put into the model at the size where it changes nothing, and nudged in a lane of its own. A
regression of the residuals on their changes then says how far each would go, with the unknowns following.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from labid.diagnosis.case import Case, quiet
from labid.diagnosis.remedy import Remedy, mended
from labid.diagnosis.structure import step
from labid.diagnosis.trials import Trial
from labid.errors import FilterError, RigError
from labid.fitting.optimiser import Report
from labid.fitting.residuals import Sums, even_edges
from labid.rig.structure import Unknown
from labid.types import Array

_NUDGE = 1e-5  # of a large change
_ROUNDING = 1e-7  # of a direction's information, below which finite differences cannot tell it from others
_DELAY_REACH = 0.02  # samples
_SEGMENTS = 32
_EDGE = 2  # segments at each end, in which no step is looked for


class Score(NamedTuple):
    """What a remedy promises."""

    remedy: Remedy
    gain: float  # in log likelihood
    sure_gain: float  # the same, less what coloured residuals and the input's noise could account for
    moves: dict[str, float]  # of its numbers and of the other variables
    sways: dict[str, float]  # how far a remedy of one standard deviation would move each other variable


class _Slopes(NamedTuple):
    """The regression's sums per step, for each segment of the record that has readings.

    The first gradient has no bias under process noise, and the second none under noise on an input, which the
    filter takes for a disturbance. The truth lies between them.
    """

    gradients: Array  # (2, segments, variables)
    information: Array  # (segments, variables, variables)
    ends: Array  # (segments,) the share of the record up to the end of each

    @classmethod
    def of(cls, sums: Sums) -> "_Slopes":
        read = sums.scores[0, :, 0] != 0
        grams, ends = sums.errors[0, read], np.append(even_edges(_SEGMENTS), 1.0)[read]
        return cls(np.array([grams[:, 0, 1:], sums.scores[0, read, 1:]]), grams[:, 1:, 1:], ends)


class _Regression:
    """Tests directions in the space of the nudged variables, with the first `own` of them left free."""

    def __init__(self, slopes: _Slopes, own: int, prior_slopes: Array, prior_information: Array) -> None:
        self.slopes, self.own, self._prior_slopes = slopes, own, prior_slopes
        total = slopes.information.sum(axis=0)[:own, :own]
        self._inverse = np.linalg.inv(total + np.diag(prior_information + 1e-12 * total.diagonal()))
        # A rough model has its minimum elsewhere, and the way there must not count as scatter.
        self._settling = -self._inverse @ (slopes.gradients[0, :, :own].sum(axis=0) + prior_slopes)

    def step_gains(self, row: int) -> Array:
        """Twice what a step in a free variable would gain, if it came at the start of each segment."""
        gradients, cross = self.slopes.gradients[0], self.slopes.information[:, row, : self.own]
        later, slopes = (np.cumsum(each[::-1], axis=0)[::-1] for each in (cross, gradients[:, row]))
        left = later[:, row] * (1 + _ROUNDING) - (later @ self._inverse * later).sum(axis=1) + _NUDGE**2
        return (slopes + later @ self._settling) ** 2 / left

    def test(self, directions: Array, active: Array) -> tuple[float, float, Array, Array, Array]:
        """For (variables, n) directions that act in the (segments,) marked 1: the gain, the sure gain, the
        (n,) steps along them, and the (own,) steps and sways of the free variables.
        """
        (gradients, information, _), own = self.slopes, self.own
        rows = np.flatnonzero(directions.any(axis=1))
        cross = active[:, None, None] * (
            information[:, rows].mT @ directions[rows]
        )  # (segments, variables, n)
        follow = self._inverse @ cross[:, :own].sum(axis=0)
        raw = directions.T @ cross
        parts = active[:, None] * (gradients @ directions) - gradients[..., :own] @ follow
        mixed = cross[:, :own].mT @ follow
        shares = raw - mixed - mixed.mT + follow.T @ information[:, :own, :own] @ follow
        left = raw.sum(axis=0) - cross[:, :own].sum(axis=0).T @ follow
        inverse = np.linalg.inv(left + np.diag(_ROUNDING * raw.sum(axis=0).diagonal() + _NUDGE**2))
        totals = parts.sum(axis=1) - self._prior_slopes @ follow
        steps = -totals @ inverse
        gains = -0.5 * (steps * totals).sum(axis=1)
        # What is left of each segment's gradient after the step shows how far chance reaches on this record.
        unfollowed = cross[:, :own] - information[:, :own, :own] @ follow
        scatter = parts[0] + shares @ steps[0] + self._settling @ unfollowed
        spread = float(np.einsum("si,ij,sj->", scatter, inverse, scatter)) / len(inverse)
        sure = gains.min() / max(spread, 1.0) if steps[0] @ totals[1] < 0 else 0.0
        sways = np.sqrt(np.abs((follow @ inverse * follow).sum(axis=1)))
        return float(gains[0]), float(sure), steps[0], -follow @ steps[0], sways


def score(
    case: Case, trial: Trial, candidates: Sequence[Remedy], steps: bool = False, report: Report = quiet
) -> list[Score]:
    """Test each candidate beside a trial's remedies; with `steps`, also a step in each unknown."""
    probed = [each for each in candidates if not each.like]
    numbers = {name: number for each in probed for name, number in each.numbers.items()}
    shapes = {name: number.start for name, number in numbers.items() if not number.size}
    rig = mended(case.rig, [*trial.remedies, *probed]).with_values(shapes)
    reach = _DELAY_REACH / case.excerpt.record.rate_hz
    values = trial.values | {name: number.start for name, number in numbers.items()}
    delays = [name for each in probed if each.code == "delay" for name in each.numbers]
    rig = rig.replaced({}, {n: Unknown(range=(values[n] - reach, values[n] + reach)) for n in delays})
    try:
        objective = case.objective((*trial.remedies, *probed), values, rig, report)
    except (FilterError, RigError):
        return []
    free = {
        name: each
        for name, each in objective.variables.items()
        if name in trial.std and not each.logarithmic and each.low < each.start < each.high
    }
    nudges = objective.small_steps({name: trial.std[name] for name in free})
    nudges |= {name: _NUDGE * number.size for name, number in numbers.items() if number.size}
    slopes = _Slopes.of(objective.linearised(nudges, even_edges(_SEGMENTS), report))
    if not (np.isfinite(slopes.gradients).all() and np.isfinite(slopes.information).all()):
        return []
    sizes = np.array([nudges[name] / each.std for name, each in free.items()])
    pulls = np.array([0.0 if v.mean is None else (v.start - v.mean) / v.std for v in free.values()])
    regression = _Regression(slopes, len(free), pulls * sizes, sizes**2)
    found = [_tested(regression, nudges, each) for each in candidates]
    if steps:
        found += _steps(case, regression, nudges)
    return found


def _tested(regression: _Regression, nudges: Mapping[str, float], remedy: Remedy) -> Score:
    order, names, sways = list(nudges), remedy.scaling, dict[str, float]()
    always = np.ones(len(regression.slopes.ends))
    while names:
        unit = np.array([_NUDGE * remedy.numbers[name].size for name in names])
        directions = np.array([[(n in (remedy.like or [name])) / nudges[n] for name in names] for n in order])
        gain, sure, along, following, swaying = regression.test(directions * unit, always)
        moves, sways = dict(zip(names, along * unit, strict=True)), sways or _sized(nudges, swaying)
        possible = [n for n in names if moves[n] > 0 or remedy.numbers[n].start > remedy.numbers[n].low]
        if possible == names:
            return Score(remedy, gain, sure, _sized(nudges, following) | moves, sways)
        names = possible
    return Score(remedy, 0.0, 0.0, {}, sways)


def _sized(nudges: Mapping[str, float], counts: Array) -> dict[str, float]:
    """So many nudges of each of the first variables."""
    return {name: nudge * count for (name, nudge), count in zip(nudges.items(), counts, strict=False)}


def _steps(case: Case, regression: _Regression, nudges: Mapping[str, float]) -> Iterator[Score]:
    """For each of the user's unknowns, a step at the likeliest time."""
    rig, record, ends = case.rig, case.excerpt.record, regression.slopes.ends
    order, segments = list(nudges), np.arange(len(ends))
    cuts = segments[_EDGE : -_EDGE + 1]
    for row, name in enumerate(order[: regression.own]):
        if name not in rig.unknowns or not len(cuts):
            continue
        direction = np.eye(len(order))[:, [row]]
        cut = cuts[regression.step_gains(row)[cuts].argmax()]
        gain, sure, along, following, swaying = regression.test(direction, 1.0 * (segments >= cut))
        remedy = step(rig, name, record.start_s + float(ends[cut - 1]) * record.duration_s)
        moves = _sized(nudges, following) | {remedy.scaling[0]: nudges[name] * along[0]}
        # The best of many times gains more by chance than one time does.
        yield Score(remedy, gain, sure - 2.0, moves, _sized(nudges, swaying))
