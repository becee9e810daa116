"""Run a declared study, or repeat filters over a user's record."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from os import PathLike

from labid.analysis.live import compile_filter
from labid.analysis.measured import record_modes
from labid.analysis.opening import RecordLike, RigLike, record_with_rig
from labid.errors import RigError
from labid.fitting.excerpt import Excerpt
from labid.fitting.ranges import found_ranges, narrowed
from labid.formats.series import state_unit
from labid.model.builder import system_of, updated
from labid.model.model import Model
from labid.rig import Rig, change_rig
from labid.studies.catalogue import load_study
from labid.studies.portraits import picture, realisation_moments
from labid.studies.results import CaseResult, StudyResult
from labid.studies.schema import MAX_RUNS, Entrant, Study
from labid.studies.tally import Tally
from labid.studies.trial import Attempt, repeated_run, seeded, simulated_run
from labid.types import Progress, no_progress
from labid.workers import workers

_MOST_STOREYS_SHOWN = 3


def run_study(
    study: Study | str | PathLike[str],
    *,
    runs: int | None = None,
    seed: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> StudyResult:
    """Run the study of that name, or in that TOML file, on simulated records.

    It uses `jobs` processes (by default one for each core), or the Dask cluster whose scheduler is at that
    address. The figures, times aside, depend on `runs` and `seed` alone.
    """
    study = study if isinstance(study, Study) else load_study(study)
    runs = study.runs if runs is None else runs
    _check(runs, seed)
    cases, labels = [], [each.label for each in study.filters]
    with workers(jobs, scheduler) as starmap:
        if not scheduler:
            _compile(study.cases[0].rig(), study.cases[0].rate_hz, study.filters, progress)
        done = starmap(simulated_run, [(study, c, seed, run) for c in study.cases for run in range(runs)])
        for case in study.cases:
            realisations = realisation_moments(case, seed) if case.realisations else None
            tallies = [Tally(entrant, study.repeats, realisations) for entrant in study.filters]
            _tally(done, tallies, runs, case.name, progress)
            unknowns = tuple(case.unknowns)
            scores = tuple(
                tally.scores(case.states, unknowns, case.paper.get(label, {}), case.paper_snapshot.get(label))
                for tally, label in zip(tallies, labels, strict=True)
            )
            units = _units(case.rig(), case.states)
            cases.append(CaseResult(case.name, 1 / case.rate_hz, units, unknowns, scores, case.unknowns))
    return StudyResult(
        title=study.title,
        source=study.source,
        choices=" ".join(study.choices.split()),
        simulated=True,
        runs=runs,
        repeats=min(study.repeats, runs),
        seed=seed,
        shown=study.shown,
        paper_rmse=study.paper_rmse,
        cases=tuple(cases),
        pictures=tuple(picture(study, each, seed) for each in study.portraits),
    )


def repeat_filters(
    record: RecordLike,
    rig: RigLike | None = None,
    *,
    filters: Sequence[str] = (),
    particles: int | None = None,
    published: bool | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
    runs: int | None = None,
    seed: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> StudyResult:
    """Repeat `filters` (by default the rig's own) over a record, to show their sampling variance.

    Run i, from 0, gives the filter's result of `identify` with the seed `seed + i`, but is not tried
    again if it fails. There are 20 unless told.
    """
    runs = 20 if runs is None else runs
    _check(runs, seed)
    if runs < 2:
        raise RigError("one run has no variance; give 2 runs or more")
    record, rig = record_with_rig(record, rig)
    entrants = []
    for name in dict.fromkeys(filters or [rig.filter.name]):
        changes = {"name": name, "particles": particles, "published": published}
        settings = change_rig(rig, filter=changes).filter
        label = f"{name} (published)" if settings.published else name
        entrants.append(Entrant(label=label, **settings.model_dump()))
    excerpt = _with_ranges(Excerpt.of(record, system_of(rig), start_s, stop_s), progress)
    rig = updated(rig, excerpt.system)
    with workers(jobs, scheduler) as starmap:
        if not scheduler:
            _compile(rig, record.rate_hz, entrants, progress)
        done = starmap(repeated_run, [(excerpt, rig, tuple(entrants), seed, run) for run in range(runs)])
        tallies = [Tally(entrant, runs) for entrant in entrants]
        _tally(done, tallies, runs, "filtering", progress)
    states, window = tuple(Model(excerpt.system, record.rate_hz, 1).layout.shown_names), excerpt.record
    scores = tuple(tally.scores(states, list(rig.unknowns), {}) for tally in tallies)
    name = f"{window.start_s:g} s to {window.start_s + window.duration_s:g} s"
    case = CaseResult(
        name, 1 / record.rate_hz, _units(rig, states), tuple(rig.unknowns), scores, rig.unknowns
    )
    return StudyResult(
        title=f"Sampling variance on {record.label}",
        source="",
        choices="",
        simulated=record.simulated,
        runs=runs,
        repeats=runs,
        seed=seed,
        shown=(states[0], *states[len(rig.storeys) : 2 * len(rig.storeys)][:_MOST_STOREYS_SHOWN]),
        paper_rmse="rmse",
        cases=(case,),
    )


def _with_ranges(excerpt: Excerpt, progress: Progress) -> Excerpt:
    """The window with the ranges that `identify` would find for the unknowns that lack one."""
    if not (missing := excerpt.system.without_range):
        return excerpt
    measured = record_modes(excerpt.record)
    wide, minima = found_ranges(excerpt, measured.clear_hz, partial(progress, "searching"))
    return replace(excerpt, system=narrowed(wide, missing, minima, excerpt.record.rate_hz))


def _check(runs: int, seed: int) -> None:
    if not 1 <= runs <= MAX_RUNS:
        raise RigError(f"there cannot be {runs} runs; give 1 to {MAX_RUNS}")
    if not 0 <= seed < 2**62:
        raise RigError(f"the seed cannot be {seed}; give a whole number from 0 to {2**62 - 1}")


def _compile(rig: Rig, rate_hz: float, entrants: Sequence[Entrant], progress: Progress) -> None:
    """Fill the cache of kernels once, rather than in every worker at the same time."""
    for index, entrant in enumerate(entrants):
        progress("compiling", index / len(entrants))
        compile_filter(seeded(rig, entrant, 0), rate_hz)


def _tally(
    done: Iterable[list[Attempt]], tallies: Sequence[Tally], runs: int, stage: str, progress: Progress
) -> None:
    progress(stage, 0.0)
    for run, attempts in enumerate(islice(done, runs)):
        for tally, attempt in zip(tallies, attempts, strict=True):
            tally.add(run, attempt)
        progress(stage, (run + 1) / runs)


def _units(rig: Rig, states: Sequence[str]) -> dict[str, str]:
    units = {name: state_unit(name, rig) for name in states}
    return units | {name: rig.unit_of(name) for name in rig.unknowns}
