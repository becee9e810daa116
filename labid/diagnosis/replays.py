"""Replay a trial, to see how well it does and how far the structure moves."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from labid.diagnosis.case import Case, stepped
from labid.diagnosis.remedy import mended
from labid.diagnosis.structure import Motion
from labid.diagnosis.trials import Trial
from labid.errors import FilterError, RigError
from labid.fitting.excerpt import Excerpt
from labid.fitting.replaying import replay_excerpt
from labid.results import Response, join_rows
from labid.types import Array, no_progress

USELESS = 0.85  # replay error


@dataclass(frozen=True, eq=False)
class Outcome:
    """A trial's replay. The errors are shares of each observed channel's standard deviation."""

    response: Response | None  # None if it blew up
    residuals: Array  # (samples, channels) measured less replayed, as shares likewise
    errors: dict[str, float]
    motion: Motion

    @property
    def error(self) -> float:
        """The mean over the channels."""
        return float(np.mean(list(self.errors.values())))

    @property
    def worst(self) -> float:
        """That of the worst channel."""
        return max(self.errors.values())


def outcome_of(case: Case, trial: Trial) -> Outcome:
    """Replay the whole case; where a parameter steps, each part with its own values."""
    rig = mended(case.rig, trial.remedies)
    excerpt = case.under(rig)
    replay = partial(replay_excerpt, progress=no_progress)
    try:
        halves = zip(
            case.parts(rig, trial.remedies),
            [trial.values, stepped(trial.remedies, trial.values)],
            strict=False,
        )
        response = join_rows(
            [replay(part, {n: values[n] for n in rig.unknowns}).response for part, values in halves]
        )
    except (FilterError, RigError):
        return outcome_from(excerpt, None)
    return outcome_from(excerpt, response)


def outcome_from(excerpt: Excerpt, response: Response | None) -> Outcome:
    """For the response at every sample of an excerpt, or None if the replay blew up."""
    system, floors, measured = excerpt.system, excerpt.system.storeys, excerpt.record.values
    drift, rate = (np.full(floors, each / (3 * floors or 1)) for each in excerpt.motion)
    motion = Motion(drift, rate, floors * rate)
    if response is None:
        return Outcome(
            None, np.full(measured.shape, np.nan), {c.name: math.inf for c in system.observed}, motion
        )
    residuals = (measured - response.channels) / np.maximum(excerpt.statistics[1], 1e-300)
    squares = np.nansum(residuals**2, axis=0) / np.maximum(np.isfinite(residuals).sum(axis=0), 1)
    errors = {each.name: math.sqrt(squares[system.sensors.index(each)]) for each in system.observed}
    if min(errors.values()) < USELESS:
        rates = np.diff(response.drift, axis=0) * excerpt.record.rate_hz
        speeds = np.maximum(response.velocity.std(axis=0), rates.std(axis=0))
        motion = Motion(response.drift.std(axis=0), rates.std(axis=0), speeds)
    return Outcome(response, residuals, errors, Motion(*(each.clip(min=1e-15) for each in motion)))
