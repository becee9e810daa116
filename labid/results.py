"""What filters, identification and replay return. All values are SI unless a unit says otherwise."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, TypeVar

import numpy as np

from labid.errors import ArgumentError
from labid.rig import Rig
from labid.signals.loops import Cycle
from labid.signals.pairing import ModePairs
from labid.types import Array
from labid.uncertainty import Share as Share
from labid.uncertainty import Uncertainty

Z_95 = 1.959963984540054


@dataclass(frozen=True)
class Notice:
    """A warning: a stable code, the parameter or channel concerned, and plain words with a remedy."""

    code: str
    subject: str
    message: str


@dataclass(frozen=True)
class Parameter:
    """An identified number, its standard deviation and its 95 % interval."""

    value: float
    std: float
    interval: tuple[float, float]
    unit: str
    repeatability: float | None = None  # the std between repeats, without bias; None from an earlier release

    @classmethod
    def normal(
        cls, value: float, std: float, limits: tuple[float, float], unit: str, repeatability: float = 0.0
    ) -> "Parameter":
        """One with a normal distribution's interval, cut off at the limits of its range."""
        low, high = np.clip([value - Z_95 * std, value + Z_95 * std], *limits)
        return cls(float(value), float(std), (float(low), float(high)), unit, float(repeatability or std))


@dataclass(frozen=True)
class Alternative:
    """Other values that fit the record about as well."""

    parameters: dict[str, Parameter]
    extra_error: float  # how much larger its RMS error is, as a share of the result's


@dataclass(frozen=True)
class Change:
    """A parameter that changed during the record."""

    parameter: str
    time_s: float  # when it changed
    flagged_s: float  # when the filter said so
    before: float
    after: float
    before_std: float = 0.0
    after_std: float = 0.0


@dataclass(frozen=True, eq=False)
class Response:
    """The motion of the model, a row per sample."""

    channels: Array  # (samples, the rig's channels) as each would read, offset included; inputs as measured
    drift: Array  # (samples, storeys) m
    shear: Array  # (samples, storeys) N, the whole force in each storey
    velocity: Array  # (samples, floors) m/s; relative to the table if only accelerations are measured
    acceleration: Array  # (samples, floors) m/s^2, absolute


@dataclass(frozen=True, eq=False)
class Estimates:
    """A filter's history, a row per sample (or per so many samples, where it has been thinned)."""

    time: Array  # (samples,) s
    parameter_names: tuple[str, ...]  # the rig's unknowns, in its order
    parameters: Array  # (samples, unknowns) posterior mean
    parameter_std: Array
    state_names: tuple[str, ...]
    states: Array  # (samples, states) posterior mean
    state_std: Array
    observed_names: tuple[str, ...]  # the channels that the filter saw
    innovations: Array  # (samples, observed) measured less predicted; NaN where missing
    innovation_std: Array
    effective_size: Array  # (samples,) 1 for a filter without particles
    process_noise: Array  # (samples,) m/s^1.5, the level in use
    response: Response  # at the posterior mean
    changes: tuple[Change, ...] = ()  # those flagged during these samples

    def __len__(self) -> int:
        return len(self.time)

    def rows(self, index: slice) -> "Estimates":
        """A copy of some of the rows."""
        return join_rows([self], index)

    @staticmethod
    def join(parts: Sequence["Estimates"]) -> "Estimates":
        """Consecutive histories as one."""
        if not (isinstance(parts, Sequence) and parts and all(isinstance(each, Estimates) for each in parts)):
            raise ArgumentError(
                "Estimates.join: parts is not a list of Estimates; give what update and finish returned"
            )
        parts = [part for part in parts if len(part)] or parts[-1:]
        return replace(join_rows(parts), changes=tuple(change for part in parts for change in part.changes))


_Rows = TypeVar("_Rows", Estimates, Response)


def join_rows(parts: Sequence[_Rows], index: slice = slice(None)) -> _Rows:
    """A copy of the rows `index` of each part, one after the other."""
    merged: dict[str, Any] = {}
    for entry in fields(parts[0]):
        values = [getattr(part, entry.name) for part in parts]
        if isinstance(values[0], np.ndarray):
            merged[entry.name] = np.concatenate([each[index] for each in values])
        elif isinstance(values[0], Response):
            merged[entry.name] = join_rows(values, index)
    return replace(parts[0], **merged)


@dataclass(frozen=True)
class ReplayError:
    """How far a replay is from one measured channel."""

    rmse: float
    nrmse: float  # rmse over the standard deviation of the measurement
    unit: str
    hidden: bool  # kept from the filters


@dataclass(frozen=True, eq=False)
class Replay:
    """The model driven by the measured input alone. Long records are thinned; the errors use every sample."""

    time: Array  # (samples,) s
    names: tuple[str, ...]  # the rig's channels
    units: tuple[str, ...]
    measured: Array  # (samples, channels)
    response: Response
    errors: dict[str, ReplayError]  # for every channel that is not an input
    parameters: dict[str, float]
    slow_s: float = 0.0  # if not 0, a drift slower than about this was taken from the record
    cycles: tuple[Cycle, ...] = ()  # of a component test

    def to_json(self) -> dict[str, Any]:
        """The document that `labid replay --json` prints."""
        cycles = {"cycles": [asdict(each) for each in self.cycles]} if self.cycles else {}
        return {"replay": {name: asdict(error) for name, error in self.errors.items()}, **cycles}


@dataclass(frozen=True, eq=False)
class Modes:
    """Modes of the linear part, lowest first."""

    frequencies_hz: Array  # (modes,)
    frequency_std: Array
    damping_ratios: Array  # (modes,) of critical
    damping_ratio_std: Array
    # (floors, modes), largest entry 1. If floors twist, all their x, all y, and then each twist times the
    # plan's radius; with matrices, their degrees of freedom.
    shapes: Array
    repeatability: Array | None = None  # (2, modes) of the frequencies and the damping ratios of a result

    def to_json(self) -> dict[str, Any]:
        """The keys that the modes add to a result's JSON."""
        repeats = (None, None) if self.repeatability is None else self.repeatability.tolist()
        return {
            "frequency_repeatability_hz": repeats[0],
            "damping_ratio_repeatability": repeats[1],
            "frequencies_hz": self.frequencies_hz.tolist(),
            "frequency_std_hz": self.frequency_std.tolist(),
            "damping_ratios": self.damping_ratios.tolist(),
            "damping_ratio_std": self.damping_ratio_std.tolist(),
        }


@dataclass(frozen=True, eq=False)
class FilterResult:
    """What the filter found by itself."""

    name: str
    published: bool
    particles: int
    seed: int
    seconds: float  # filtering alone, without compilation
    parameters: dict[str, Parameter]
    history: Estimates

    @property
    def values(self) -> dict[str, float]:
        """The value of each unknown."""
        return {name: parameter.value for name, parameter in self.parameters.items()}


@dataclass(frozen=True, eq=False)
class Refinement:
    """How the fit after the filter went."""

    objective: str  # prediction or simulation
    converged: bool
    iterations: int
    seconds: float
    process_noise: float  # m/s^1.5
    noise: dict[str, float]  # standard deviation per observed channel
    widening: float  # factor on the formal intervals, above 1 where the model does not fit
    residuals: Array  # (samples, observed) over their standard deviations; the first part of a long record
    reason: str = ""  # why the objective "auto" chose as it did; "" if it was not asked for
    replay_explained: bool = False  # whether the fitted noise accounts for the replay error


@dataclass(frozen=True, eq=False)
class Identification:
    """The result of `identify`."""

    rig: Rig  # with the filter settings that were used, and the ranges that were found
    source: str  # the record's path, or ""
    simulated: bool
    window_s: tuple[float, float]
    parameters: dict[str, Parameter]  # final: refined, or else the filter's
    correlation: Array  # (unknowns, unknowns)
    filter: FilterResult
    refinement: Refinement | None
    modes: Modes
    replay: Replay
    warnings: tuple[Notice, ...]
    alternatives: tuple[Alternative, ...] = ()
    budget: dict[str, tuple[Share, ...]] = field(default_factory=dict)  # for each unknown
    mode_pairs: ModePairs | None = None  # `modes` beside those measured without a model
    notes: tuple[Notice, ...] = ()  # what was found or taken for granted; no cause for alarm
    held_out_error: float | None = None  # mean replay error on stretches that the values were not fitted to
    criterion: float | None = None  # the Bayesian information criterion, less a constant of the record
    name: str = ""  # the user's; `labid.ranking.analysis_name` always has one
    uncertainty: Uncertainty | None = None  # behind every std and the budget; None from an earlier release

    @property
    def values(self) -> dict[str, float]:
        """The final value of each unknown."""
        return {name: parameter.value for name, parameter in self.parameters.items()}

    @property
    def changes(self) -> tuple[Change, ...]:
        """The changes that the filter flagged. The last ones end at the final values."""
        flagged = self.filter.history.changes
        last_s = max((change.time_s for change in flagged), default=0.0)
        return tuple(
            replace(
                each,
                after=self.parameters[each.parameter].value,
                after_std=self.parameters[each.parameter].std,
            )
            if each.time_s == last_s
            else each
            for each in flagged
        )

    @property
    def replay_note(self) -> str:
        """What the replay took from the record, and why a poor one comes with no warning; or ""."""
        sentences = []
        if self.replay.slow_s:
            sentences.append(
                f"Drift slower than about {2 * self.replay.slow_s:.2g} s a cycle was taken from the record, "
                "as an integrated input or a drifting offset would otherwise carry the replay away."
            )
        faulted = any(
            each.code in ("model-misfit", "sensor-fault", "not-converged") for each in self.warnings
        )
        good = all(each.nrmse < 0.2 for each in self.replay.errors.values())
        if self.refinement and self.refinement.replay_explained and not (faulted or good):
            sentences.append(
                "The replay error is of the size that the fitted noise explains: disturbances are not "
                "measured, and a nonlinear structure can amplify the input's noise. The intervals allow for "
                "both."
            )
        return " ".join(sentences)

    def to_json(self) -> dict[str, Any]:
        """The document that `labid identify --json` prints."""
        return {
            "parameters": parameters_json(self.parameters),
            "correlation": self.correlation.tolist(),
            "filter": _scalars(self.filter) | {"parameters": parameters_json(self.filter.parameters)},
            "refinement": self.refinement and _scalars(self.refinement) | {"noise": self.refinement.noise},
            **self.modes.to_json(),
            **self.replay.to_json(),
            "held_out_error": self.held_out_error,
            "criterion": self.criterion,
            "changes": [asdict(change) for change in self.changes],
            "warnings": [asdict(warning) for warning in self.warnings],
            "notes": [asdict(note) for note in self.notes],
            "alternatives": [
                {"parameters": parameters_json(each.parameters), "extra_error": each.extra_error}
                for each in self.alternatives
            ],
            "budget": {name: [asdict(share) for share in shares] for name, shares in self.budget.items()},
            **(self.mode_pairs.to_json() if self.mode_pairs else {}),
            "window_s": list(self.window_s),
            "simulated": self.simulated,
        }


def parameters_json(parameters: dict[str, Parameter]) -> dict[str, Any]:
    """The table "parameters" of a result's JSON."""
    return {name: asdict(each) | {"interval": list(each.interval)} for name, each in parameters.items()}


def _scalars(result: object) -> dict[str, Any]:
    return {key: value for key, value in vars(result).items() if isinstance(value, str | int | float)}
