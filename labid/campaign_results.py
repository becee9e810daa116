"""What `combine`, `compare` and `open_campaign` return."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from labid.results import Alternative, Identification, Modes, Notice, Parameter, Share, parameters_json
from labid.rig import Rig
from labid.types import Array
from labid.uncertainty import Uncertainty

FALSE_ALARM = 0.01  # the chance that any one of a set of tests cries wolf


def amplitude_of(result: Identification) -> float:
    """How hard a record shook the structure: the largest RMS drift of a storey in its replay, m.

    Matrices have no storeys, so it is then that of the motion in any of their shapes, by the filter.
    """
    history = result.filter.history
    shapes = history.states[:, [name.rstrip("0123456789") == "shape" for name in history.state_names]]
    return float((shapes if result.rig.matrices else result.replay.response.drift).std(axis=0).max())


def has_misfit(result: "Identification | Entry") -> bool:
    """Whether the model was found not to fit the record, so that the intervals were widened."""
    if isinstance(result, Identification) and result.refinement and result.refinement.widening < 1.001:
        return False
    return any(warning.code == "model-misfit" for warning in result.warnings)


def measured_frequencies(result: Identification) -> dict[str, tuple[float, float]]:
    """The frequency and std (Hz), measured without a model, of the model's modes that show clearly."""
    if (pairs := result.mode_pairs) is None:
        return {}
    found = pairs.measured
    return {
        f"mode {mode} measured": (float(found.frequencies_hz[index]), float(found.frequency_std_hz[index]))
        for mode, index in enumerate(pairs.partners, 1)
        if index >= 0 and not found.faint[index] and 0 < found.frequency_std_hz[index] < np.inf
    }


def labels_of(sources: list[str]) -> list[str]:
    """Short names for records: their file names, with the folders if that is what tells them apart."""
    paths = [Path(source or f"record {number}") for number, source in enumerate(sources, 1)]
    names = [path.name for path in paths]
    return [str(Path(*path.parts[-2:])) if names.count(path.name) > 1 else path.name for path in paths]


@dataclass(frozen=True, eq=False)
class Combination:
    """The result of `combine`. Arrays run over `parameters`."""

    rig: Rig  # the first of those with the most unknowns; `modes` are its modes
    parameters: dict[str, Parameter]
    correlation: Array
    modes: Modes
    budget: dict[str, tuple[Share, ...]]  # noise, misfit, scatter, biases, and the doubtful known numbers
    records: tuple[Identification, ...]  # each record's own result
    scattered: tuple[str, ...]  # the parameters and modes that differ by more than their intervals allow
    scatter: Array  # (unknowns, unknowns) covariance of one record about the result, beyond its own; or zeros
    alternatives: tuple[Alternative, ...]
    warnings: tuple[Notice, ...]
    notes: tuple[Notice, ...]
    uncertainty: Uncertainty | None = None
    next_test: dict[str, Parameter] = field(default_factory=dict)  # where one more record's value would lie

    @property
    def values(self) -> dict[str, float]:
        """The value of each unknown."""
        return {name: parameter.value for name, parameter in self.parameters.items()}

    @property
    def simulated(self) -> bool:
        """Whether any record is."""
        return any(each.simulated for each in self.records)

    @property
    def labels(self) -> list[str]:
        """What tables call each record."""
        return labels_of([each.source for each in self.records])

    @property
    def amplitudes(self) -> Array:
        """The (records,) largest RMS drift of a storey, m."""
        return np.array([amplitude_of(each) for each in self.records])

    def to_json(self) -> dict[str, Any]:
        """The document that `labid combine --json` prints."""
        return _summary_json(self) | {
            "correlation": self.correlation.tolist(),
            "budget": {name: [asdict(share) for share in shares] for name, shares in self.budget.items()},
            "next_test": parameters_json(self.next_test),
            "scattered": list(self.scattered),
            "alternatives": [{"parameters": parameters_json(each.parameters)} for each in self.alternatives],
            "records": [
                {"record": each.source, "amplitude_m": amplitude_of(each)} | _summary_json(each)
                for each in self.records
            ],
            "notes": [asdict(note) for note in self.notes],
        }


Result = Identification | Combination


def records_of(result: Result) -> tuple[Identification, ...]:
    """The records' own results behind a result."""
    return result.records if isinstance(result, Combination) else (result,)


@dataclass(frozen=True)
class Difference:
    """A number after, less the same before."""

    value: float
    std: float  # without the errors that both sides share
    interval: tuple[float, float]  # 95 %, for this number alone
    significant: bool  # allowing for how many numbers were tested
    detectable: float  # the size from which it would be
    before: float
    after: float
    unit: str

    @property
    def relative(self) -> float:
        """As a share of the value before; NaN if that is 0."""
        return self.value / abs(self.before) if self.before else float("nan")


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of `compare`."""

    before: Result
    after: Result
    differences: dict[str, Difference]  # for the unknowns that both sides have
    frequencies: tuple[Difference, ...]  # for each mode, Hz
    damping_ratios: tuple[Difference, ...]
    measured: dict[str, Difference]  # frequencies measured without the model, where that does not fit
    storeys: tuple[int, ...]  # those that changed, from 1, as far as the model can tell them apart
    verdict: str
    warnings: tuple[Notice, ...]
    notes: tuple[Notice, ...]
    conclusive: bool = True  # False if the records can neither show a change nor rule one out

    @property
    def changed(self) -> bool:
        """Whether any parameter or mode changed significantly."""
        every = (*self.differences.values(), *self.frequencies, *self.damping_ratios, *self.measured.values())
        return any(each.significant for each in every)

    @property
    def simulated(self) -> bool:
        """Whether any record is."""
        return self.before.simulated or self.after.simulated

    def to_json(self) -> dict[str, Any]:
        """The document that `labid compare --json` prints."""
        sides = {
            key: {"records": [each.source for each in records_of(side)]} | _summary_json(side)
            for key, side in (("before", self.before), ("after", self.after))
        }
        return {
            "differences": {name: _difference_json(each) for name, each in self.differences.items()},
            "modes": [
                {"frequency_hz": _difference_json(frequency), "damping_ratio": _difference_json(damping)}
                for frequency, damping in zip(self.frequencies, self.damping_ratios, strict=True)
            ],
            "measured": {name: _difference_json(each) for name, each in self.measured.items()},
            "changed": self.changed,
            "conclusive": self.conclusive,
            "storeys": list(self.storeys),
            "verdict": self.verdict,
            **sides,
            "warnings": [asdict(warning) for warning in self.warnings],
            "notes": [asdict(note) for note in self.notes],
            "simulated": self.simulated,
        }


@dataclass(frozen=True, eq=False)
class Entry:
    """A record in a campaign, with the gist of the saved analysis that counts."""

    path: Path
    recorded: str = ""  # ISO 8601, UTC; for another program's file, when it was last changed
    rig: str = ""  # its name
    drive: str = ""  # in words
    duration_s: float = 0.0
    status: str = ""
    simulated: bool = False
    note: str = ""  # the user's
    run_notes: tuple[str, ...] = ()  # what the run had to say
    problem: str = ""  # why it could not be read or identified
    parameters: dict[str, Parameter] | None = None  # None until it has been identified
    modes: Modes | None = None
    measured: dict[str, tuple[float, float]] = field(default_factory=dict)  # see `measured_frequencies`
    amplitude_m: float | None = None
    replay_error: float | None = None  # of the worst channel
    warnings: tuple[Notice, ...] = ()
    analysis: int | None = None  # the number of the one that counts
    analysis_name: str = ""
    chosen: bool = False  # whether the user chose it
    analyses: int = 0  # how many are saved

    @property
    def note_line(self) -> str:
        """The note's lines as one."""
        return "; ".join(" ".join(line.split()) for line in self.note.splitlines() if line.strip())

    def to_json(self) -> dict[str, Any]:
        """Its part of the document that `labid campaign --json` prints."""
        plain = {key: each for key, each in vars(self).items() if key not in ("path", "parameters", "modes")}
        return {
            "record": str(self.path),
            **plain,
            "parameters": parameters_json(self.parameters or {}),
            **(self.modes.to_json() if self.modes else {}),
            "warnings": [asdict(warning) for warning in self.warnings],
        }


@dataclass(frozen=True, eq=False)
class Campaign:
    """The records in a folder, oldest first."""

    folder: Path
    entries: tuple[Entry, ...]

    @property
    def simulated(self) -> bool:
        """Whether any record is."""
        return any(each.simulated for each in self.entries)

    def to_json(self) -> dict[str, Any]:
        """The document that `labid campaign --json` prints."""
        return {"folder": str(self.folder), "records": [each.to_json() for each in self.entries]}


def _summary_json(result: Result) -> dict[str, Any]:
    """The keys that a result shares with the JSON of `identify`."""
    return {
        "parameters": parameters_json(result.parameters),
        **result.modes.to_json(),
        "warnings": [asdict(warning) for warning in result.warnings],
        "simulated": result.simulated,
    }


def _difference_json(change: Difference) -> dict[str, Any]:
    return asdict(change) | {"interval": list(change.interval)}
