"""What a study returns. A figure that cannot be had, as an error without a simulation, is None."""

from dataclasses import asdict, dataclass
from typing import Any

from labid._version import __version__
from labid.rig.structure import Unknown
from labid.studies.portraits import Picture
from labid.studies.trial import Outcome
from labid.types import Array


@dataclass(frozen=True)
class Score:
    """How one filter did on one state or unknown, over the runs that did not diverge."""

    rmse: float | None  # over time in each run, then averaged over the runs
    rmse_error: float | None  # its standard error, from the spread between records
    rmse_across_runs: float | None  # over the runs of a record at each time, then averaged
    rmse_pooled: float | None  # over all runs at each time, then averaged
    rmse_of_mean: float | None  # over time, of the mean of a record's runs; then averaged over the records
    cumulative_variance: float | None  # the integral over time of the variance between runs of a record
    paper: float | None


@dataclass(frozen=True)
class StateScore(Score):
    """Also the figures that only some cases ask for."""

    controlled_rms: float | None  # of the actual motion
    uncontrolled_rms: float | None
    snapshot_actual: float | None  # the mean over the runs
    snapshot_mean: float | None
    snapshot_std: float | None  # of the estimate's error, over all runs
    paper_snapshot: tuple[float, float] | None  # mean and standard deviation
    realisation_mse: float | None  # mean squared distance from the realisations, averaged over time and runs
    realisation_mse_variance: float | None  # between runs of a record, averaged over time
    replay_nrmse: float | None  # RMS error over the RMS of the actual motion, averaged over the runs


@dataclass(frozen=True)
class ParameterScore(Score):
    """Also the figures of the final estimate."""

    actual: float | None  # at the end
    mean: float
    sampling_std: float | None  # between runs of a record
    reported_std: float  # the filter's own, as an RMS over the runs
    final_rmse: float | None
    final_median_error: float | None  # of the error's size
    passes: list[float] | None  # the mean result of each global iteration


@dataclass(frozen=True, eq=False)
class Curves:
    """Histories, each (points, states + unknowns), at the times of `example`."""

    example: Outcome  # the first run that did not diverge
    mean: Array
    rmse: Array | None  # over all runs
    cumulative_variance: Array | None
    realisation_mse: Array | None  # (points, states) of the example
    realisation_mse_variance: Array | None  # (points, states)


@dataclass(frozen=True, eq=False)
class FilterScores:
    """One filter on one case. If every run diverged, it has no scores and no curves."""

    label: str
    reference: bool
    runs: int  # diverged ones included
    diverged: dict[int, str]  # why, by the number of the run, from 0
    states: dict[str, StateScore]
    parameters: dict[str, ParameterScore]
    particles: int | None = None
    effective_size: float | None = None
    seconds: float | None = None  # the median of a run
    curves: Curves | None = None

    def to_json(self) -> dict[str, Any]:
        """Everything but the curves."""
        return {key: value for key, value in vars(self).items() if key != "curves"} | {
            "diverged": [{"run": run, "message": message} for run, message in self.diverged.items()],
            "states": {name: asdict(score) for name, score in self.states.items()},
            "parameters": {name: asdict(score) for name, score in self.parameters.items()},
        }


@dataclass(frozen=True, eq=False)
class CaseResult:
    """Every filter on one case."""

    name: str
    step_s: float
    units: dict[str, str]  # of the states, then the unknowns, in the order of the curves' columns
    unknowns: tuple[str, ...]
    filters: tuple[FilterScores, ...]
    priors: dict[str, Unknown]

    def label(self, name: str) -> str:
        """A state or an unknown with its unit, for a table or an axis."""
        unit = self.units[name]
        return f"{name} ({unit})" if unit else name


@dataclass(frozen=True, eq=False)
class StudyResult:
    """The result of `run_study` or `repeat_filters`."""

    title: str
    source: str
    choices: str
    simulated: bool
    runs: int
    repeats: int  # runs on each record
    seed: int
    shown: tuple[str, ...]  # the states in tables and plots
    paper_rmse: str  # the key of `Score` that the paper's RMSE corresponds to
    cases: tuple[CaseResult, ...]
    pictures: tuple[Picture, ...] = ()

    def to_json(self) -> dict[str, Any]:
        """The document that `labid study --json` prints."""
        cases = [
            {
                "name": case.name,
                "step_s": case.step_s,
                "units": case.units,
                "filters": [each.to_json() for each in case.filters],
            }
            for case in self.cases
        ]
        plain = {key: value for key, value in vars(self).items() if key != "pictures"}
        return plain | {"shown": list(self.shown), "version": __version__, "cases": cases}
