"""A study's result as tables of text."""

import math
from collections.abc import Iterator, Sequence

from labid.results import Notice
from labid.studies.results import CaseResult, StudyResult
from labid.tables import Table

Cell = str | None

_RMSE_HEADINGS = {
    "rmse": "RMSE",
    "rmse_across_runs": "RMSE across runs",
    "rmse_pooled": "RMSE over all runs",
    "rmse_of_mean": "RMSE of the mean",
}


def heading(result: StudyResult) -> list[str]:
    """The title, and what a reader must know of the figures."""
    records = math.ceil(result.runs / result.repeats)
    counts = f"Runs: {result.runs}; records: {records}; seed: {result.seed}"
    title = f"{result.title} (SIMULATED data)" if result.simulated else result.title
    return [line for line in (title, result.source, counts, result.choices) if line]


def _number(value: float | None, digits: int = 3) -> Cell:
    return None if value is None else f"{value:.{digits}g}"


def _table(title: str, headers: Sequence[str], texts: int, rows: Sequence[Sequence[Cell]]) -> Table:
    """A table whose first `texts` columns are words, without the columns that are empty."""
    kept = [i for i in range(len(headers)) if any(row[i] for row in rows)]
    return Table(
        title,
        [headers[i] for i in kept],
        "".join("l" if i < texts else "r" for i in kept),
        [[row[i] or "" for i in kept] for row in rows],
    )


def _runs(case: CaseResult) -> Table:
    rows = []
    for each in case.filters:
        has_ensemble = (each.particles or 1) > 1
        sizes = (str(each.particles), _number(each.effective_size, 4)) if has_ensemble else (None, None)
        rows.append((each.label, str(each.runs), str(len(each.diverged)), *sizes, _number(each.seconds, 2)))
    headers = ("Filter", "Runs", "Diverged", "Particles", "Effective size", "Seconds a run")
    return _table(f"{case.name}: runs", headers, 1, rows)


def _states(result: StudyResult, case: CaseResult) -> Table:
    rows = [
        (
            case.label(name),
            each.label,
            _number(score.rmse),
            _number(score.rmse_error, 2),
            _number(getattr(score, result.paper_rmse)) if result.paper_rmse != "rmse" else None,
            _number(score.paper, 4),
            _number(score.cumulative_variance),
            _number(score.controlled_rms),
            _number(score.uncontrolled_rms),
        )
        for name in result.shown
        for each in case.filters
        if (score := each.states.get(name))
    ]
    headers = (
        "State",
        "Filter",
        "RMSE",
        "±",
        _RMSE_HEADINGS[result.paper_rmse],
        "Paper",
        "Cumulative variance",
    )
    return _table(f"{case.name}: states", (*headers, "RMS controlled", "RMS uncontrolled"), 2, rows)


def _further(result: StudyResult, case: CaseResult) -> Table:
    """The figures that only some cases ask for."""
    rows = []
    for name in result.shown:
        for each in case.filters:
            if score := each.states.get(name):
                paper_mean, paper_std = score.paper_snapshot or (None, None)
                means = (score.snapshot_actual, score.snapshot_mean, paper_mean)
                spreads = (score.snapshot_std, paper_std)
                others = (score.realisation_mse, score.realisation_mse_variance, score.replay_nrmse)
                cells = [*(_number(value, 5) for value in means), *map(_number, (*spreads, *others))]
                if any(cells):
                    rows.append((case.label(name), each.label, *cells))
    headers = ("State", "Filter", "Actual at the instant", "Mean", "Paper", "Std", "Paper")
    more = ("MSE from realisations", "Its variance", "Replay NRMSE")
    return _table(f"{case.name}: further figures", (*headers, *more), 2, rows)


def _parameters(case: CaseResult) -> Table:
    rows = [
        (
            case.label(name),
            each.label,
            _number(score.actual, 6),
            _number(score.mean, 6),
            _number(score.paper, 6),
            *map(_number, (score.final_rmse, score.final_median_error)),
            *map(_number, (score.reported_std, score.sampling_std, score.cumulative_variance)),
        )
        for name in case.unknowns
        for each in case.filters
        if (score := each.parameters.get(name))
    ]
    headers = ("Unknown", "Filter", "Actual", "Mean", "Paper", "RMS error", "Median error")
    spreads = ("Reported std", "Sampling std", "Cumulative variance")
    return _table(f"{case.name}: final estimates", (*headers, *spreads), 2, rows)


def study_tables(result: StudyResult) -> Iterator[Table]:
    """The tables of each case that have any rows."""
    for case in result.cases:
        tables = _runs(case), _states(result, case), _parameters(case), _further(result, case)
        yield from (table for table in tables if table.rows)


def divergences(result: StudyResult) -> list[Notice]:
    """A warning for each filter and case with runs that diverged."""
    return [
        Notice(
            "diverged",
            each.label,
            f"{case.name}: {len(each.diverged)} of {each.runs} runs of {each.label} diverged, and its "
            f"figures are over the rest. In run {min(each.diverged)}, {each.diverged[min(each.diverged)]}.",
        )
        for case in result.cases
        for each in case.filters
        if each.diverged
    ]


def as_text(result: StudyResult) -> str:
    """The heading, the warnings and every table, in columns of plain text."""
    lines = [*heading(result), *(notice.message for notice in divergences(result))]
    for table in study_tables(result):
        widths = [max(map(len, column)) for column in zip(table.headers, *table.rows, strict=True)]
        lines += ["", table.title]
        for row in (table.headers, ["-" * width for width in widths], *table.rows):
            cells = zip(row, widths, table.align, strict=True)
            lines.append(
                "  ".join(c.ljust(w) if side == "l" else c.rjust(w) for c, w, side in cells).rstrip()
            )
    return "\n".join(lines) + "\n"
