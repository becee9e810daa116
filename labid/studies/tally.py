"""Gather one filter's runs, in order, into its scores. Histories are summed, not kept."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from labid.studies.results import Curves, FilterScores, ParameterScore, StateScore
from labid.studies.schema import Entrant
from labid.studies.trial import Attempt, Outcome
from labid.types import Array


class _Moments:
    """The running mean of arrays, and their summed squared deviations, by Welford's method."""

    def __init__(self) -> None:
        self.count = 0
        self.mean: Any = 0.0
        self.squares: Any = 0.0

    def add(self, values: Array) -> None:
        self.count += 1
        change = values - self.mean
        self.mean = self.mean + change / self.count
        self.squares = self.squares + change * (values - self.mean)


class _Sums(dict[str, _Moments]):
    """Moments by name."""

    def add(self, **arrays: Array) -> None:
        for name, values in arrays.items():
            self.setdefault(name, _Moments()).add(values)

    def mean(self, name: str, power: float = 1.0) -> Array | None:
        return self[name].mean ** power if name in self else None


def _at(values: Array | None, index: Any) -> float | None:
    return None if values is None else float(values[index])


class Tally:
    """Takes the attempts of one filter on one case. `repeats` consecutive runs share a record."""

    def __init__(self, entrant: Entrant, repeats: int) -> None:
        self._entrant, self._repeats = entrant, repeats
        self._runs, self._record, self._freedom = _Sums(), _Sums(), 0
        self._records = _Sums()  # a value from each record
        self._record_number = 0
        self._diverged: dict[int, str] = {}
        self._seconds: list[float] = []
        self._example: Outcome | None = None

    def add(self, run: int, attempt: Attempt) -> None:
        """Take the next run."""
        if run // self._repeats != self._record_number:
            self._close_record()
            self._record_number = run // self._repeats
        if isinstance(attempt, str):
            self._diverged[run] = attempt
        elif attempt is not None:
            self._take(attempt)

    def _take(self, outcome: Outcome) -> None:
        self._example = self._example or outcome
        self._seconds.append(outcome.seconds)
        self._record.add(estimate=outcome.estimate, final=outcome.final)
        self._runs.add(estimate=outcome.estimate, final=outcome.final, reported=outcome.final_std**2)
        self._runs.add(size=np.array([outcome.effective_size]))
        if outcome.actual is None or outcome.rmse is None:
            return
        squares = (outcome.estimate - outcome.actual) ** 2
        final_errors = outcome.final - outcome.actual[-1, len(outcome.rmse) - len(outcome.final) :]
        self._record.add(squares=squares, rmse=outcome.rmse)
        self._runs.add(squares=squares, rmse=outcome.rmse, final_squares=final_errors**2)
        if outcome.uncontrolled is not None:
            self._runs.add(controlled=np.mean(outcome.actual**2, axis=0))
            self._runs.add(uncontrolled=np.mean(outcome.uncontrolled**2, axis=0))

    def _close_record(self) -> None:
        record, self._record = self._record, _Sums()
        if record:
            self._freedom += record["final"].count - 1
            self._records.add(scatter=record["estimate"].squares, final_scatter=record["final"].squares)
        if "rmse" in record:
            across = np.sqrt(record["squares"].mean[1:]).mean(axis=0)
            self._records.add(rmse=record["rmse"].mean, across=across)

    def _sampling_variance(self, name: str) -> Array | None:
        """The variance between runs of one record, pooled over the records."""
        scatter = self._records[name]
        return scatter.mean * scatter.count / self._freedom if self._freedom else None

    def scores(
        self, states: Sequence[str], unknowns: Sequence[str], paper: Mapping[str, float]
    ) -> FilterScores:
        """The scores, once every run has been added."""
        self._close_record()
        example, runs, records = self._example, self._runs, self._records
        head = self._entrant.label, self._entrant.reference, len(self._seconds) + len(self._diverged)
        if example is None:
            return FilterScores(*head, self._diverged, {}, {})
        cumulative, variance = None, self._sampling_variance("scatter")
        if variance is not None:
            areas = np.diff(example.time)[:, None] * (variance[1:] + variance[:-1]) / 2
            cumulative = np.pad(np.cumsum(areas, axis=0), ((1, 0), (0, 0)))
        error, between = None, records.get("rmse")
        if between and between.count > 1:
            error = np.sqrt(between.squares / (between.count - 1) / between.count)
        final_variance = self._sampling_variance("final_scatter")

        def common(name: str, column: int) -> dict[str, Any]:
            return {
                "rmse": _at(runs.mean("rmse"), column),
                "rmse_error": _at(error, column),
                "rmse_across_runs": _at(records.mean("across"), column),
                "cumulative_variance": _at(cumulative, (-1, column)),
                "paper": paper.get(name),
            }

        return FilterScores(
            *head,
            diverged=self._diverged,
            states={
                name: StateScore(
                    **common(name, i),
                    controlled_rms=_at(runs.mean("controlled", 0.5), i),
                    uncontrolled_rms=_at(runs.mean("uncontrolled", 0.5), i),
                )
                for i, name in enumerate(states)
            },
            parameters={
                name: ParameterScore(
                    **common(name, len(states) + i),
                    actual=_at(example.actual, (-1, len(states) + i)),
                    mean=float(runs["final"].mean[i]),
                    sampling_std=None if final_variance is None else float(final_variance[i] ** 0.5),
                    reported_std=float(runs["reported"].mean[i] ** 0.5),
                    final_rmse=_at(runs.mean("final_squares", 0.5), i),
                )
                for i, name in enumerate(unknowns)
            },
            particles=example.particles,
            effective_size=float(runs["size"].mean[0]),
            seconds=float(np.median(self._seconds)),
            curves=Curves(example, runs["estimate"].mean, runs.mean("squares", 0.5), cumulative),
        )
