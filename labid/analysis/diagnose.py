"""Say what is wrong with a rig's model of a record, and give the rig that mends it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from labid.analysis import checks
from labid.analysis.measured import record_modes
from labid.analysis.opening import RecordLike, RigLike, record_with_rig
from labid.cores import core_count
from labid.diagnosis.case import Case
from labid.diagnosis.findings import diagnosis_of
from labid.diagnosis.inquiry import inquire
from labid.diagnosis.judging import Runner
from labid.diagnosis.results import Diagnosis
from labid.diagnosis.running import on_threads, on_workers
from labid.errors import RunError
from labid.fitting.excerpt import Excerpt
from labid.fitting.ranges import found_ranges
from labid.model.builder import system_of, updated
from labid.rig import Rig
from labid.rig.schema import Location
from labid.types import Progress, no_progress
from labid.workers import workers

_MOST_SAMPLES = 25_000


def diagnose(
    record: RecordLike,
    rig: RigLike | None = None,
    *,
    start_s: float | None = None,
    stop_s: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Diagnosis:
    """Try remedies for the sensors and the structure on a record, and keep those that earn their place.

    `rig` replaces the record's own, and is never changed; the result holds the mended one. The fits run on
    `jobs` threads, by default one for each core, or on the Dask cluster at the address `scheduler`.
    """
    with _runner(jobs, scheduler, progress) as run:
        record, given = record_with_rig(record, rig)
        asked = Excerpt.of(record, system_of(given), start_s, stop_s)
        part = asked.liveliest(_MOST_SAMPLES)[0]
        rig = _with_every_channel(given, part)
        excerpt = replace(part, system=system_of(rig))

        progress("measuring modes", 0.0)
        measured = record_modes(excerpt.record)
        checks.refuse_stillness(excerpt, lambda: measured)
        ranged, _ = found_ranges(excerpt, measured.clear_hz, partial(progress, "searching"))
        case = Case(replace(excerpt, system=ranged), updated(rig, ranged))
        case.remember(rig, measured)
        # Any remedy would only stand in for an input that has stopped.
        undriven = any(each.dead and given.channels[each.column].is_input for each in asked.faults)
        verdict = inquire(case, run, mends=not undriven)
    return diagnosis_of(verdict, record, given, asked, (*record.warnings, *asked.warnings))


@contextmanager
def _runner(jobs: int | None, scheduler: str | None, progress: Progress) -> Iterator[Runner]:
    if scheduler:
        with workers(jobs, scheduler) as starmap:
            yield on_workers(starmap, progress)
    elif jobs is not None and jobs < 1:
        raise RunError(f"there cannot be {jobs} jobs; give 1 or more, or leave it out to use every core")
    else:
        yield on_threads(min(jobs or core_count(), core_count()), progress)


def _with_every_channel(rig: Rig, excerpt: Excerpt) -> Rig:
    """A channel that is hidden from the filters can have a fault too, and helps to tell others apart."""
    shown: dict[Location, bool] = {
        ("channels", column, "identify"): True
        for column, spread in enumerate(excerpt.statistics[1])
        if np.isfinite(spread) and spread > 0
    }
    return rig.replaced(shown)
