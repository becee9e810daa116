"""Run a rig's filter over a window, from ranges in which it can succeed."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from labid.analysis import notes
from labid.analysis.checks import has_lost_track
from labid.errors import FilterError
from labid.filters import Filter, new_filter, setup_for, start_filter
from labid.filters.iteration import iterated_setup
from labid.fitting.excerpt import Excerpt
from labid.fitting.ranges import found_ranges, narrowed
from labid.fitting.replaying import MOST_ROWS
from labid.fitting.search import Minimum, find_minima
from labid.results import Estimates, FilterResult, Notice, join_rows
from labid.rig.filtering import FilterSettings
from labid.signals.modal import MeasuredModes
from labid.types import Progress, no_progress

_BLOCK = 2000  # samples


@dataclass(frozen=True, eq=False)
class Ground:
    """A filter that has run, and what it took to get it there."""

    excerpt: Excerpt  # its rig has a range for every unknown
    running: Filter
    result: FilterResult
    minima: list[Minimum]  # if a search was needed
    notes: list[Notice]


def filter_on_good_ground(
    excerpt: Excerpt, settings: FilterSettings, measured: Callable[[], MeasuredModes], progress: Progress
) -> Ground:
    """Find the ranges that the rig lacks, and filter. A filter that fails is run again near a minimum."""
    report, given = partial(progress, "searching"), excerpt.system
    system, minima = (
        found_ranges(excerpt, measured().clear_hz, report) if given.without_range else (given, [])
    )
    excerpt, said = replace(excerpt, system=system), notes.found_ranges(given, system)
    rate_hz, missing = excerpt.record.rate_hz, given.without_range
    try:
        running, result = run_filter(
            replace(excerpt, system=narrowed(system, missing, minima, rate_hz)), settings, progress
        )
        if not (has_lost_track(result) and running.judges_its_fit and system.unknowns):
            return Ground(excerpt, running, result, minima, said)
    except FilterError:
        if not system.unknowns:
            raise
    minima = minima or find_minima(excerpt, measured().clear_hz, [], report)
    for reach in (2.0, 1.1):
        nearby = narrowed(system, system.unknowns, minima[:1], rate_hz, reach)
        try:
            running, result = run_filter(replace(excerpt, system=nearby), settings, progress)
            return Ground(excerpt, running, result, minima, [*said, notes.restarted(settings.name, nearby)])
        except FilterError as error:
            failure = error
    raise failure


def run_filter(
    excerpt: Excerpt, settings: FilterSettings, progress: Progress = no_progress
) -> tuple[Filter, FilterResult]:
    """Run the rig's filter over a window, keeping a history of bounded length."""
    record = excerpt.record
    setup = setup_for(excerpt.system, settings, record.rate_hz, excerpt.start, record.start_s)
    progress("compiling", 0.0)
    new_filter(excerpt.system, settings, record.rate_hz).warm_up()
    began = time.perf_counter()
    running = start_filter(iterated_setup(setup, record.values, progress))
    stride, parts, rows = -(-record.samples // MOST_ROWS), [], 0
    for first in [*range(0, record.samples, _BLOCK), None]:
        progress("filtering", rows / record.samples)
        part = running.finish() if first is None else running.update(record.values[first : first + _BLOCK])
        parts.append(part if stride == 1 else join_rows([part], slice(-rows % stride, None, stride)))
        rows += len(part)
    seconds = time.perf_counter() - began
    return running, FilterResult(
        settings.name,
        settings.published,
        running.particles,
        settings.seed,
        seconds,
        running.parameters(),
        Estimates.join(parts),
    )
