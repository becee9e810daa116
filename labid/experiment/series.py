"""A series: amplitudes or levels, and repeats, with pauses between, and a record for each run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Literal

from daq.acquisition import Ending
from labid.arguments import checked
from labid.errors import RunError
from labid.experiment.resuming import Remainder, remainder_of
from labid.experiment.run import Experiment
from labid.experiment.sequence import Outcome, RunSequence, with_new_noise
from labid.experiment.status import RunResult
from labid.record import Record
from labid.rig import Rig, change_rig, load_rig

_MOST_RUNS = 999


def steps_of(
    rig: Rig, amplitudes: Sequence[float] | None = None, levels: Sequence[float | str] | None = None
) -> list[Rig]:
    """The rig at each of these amplitudes, or at each of these levels of its ground motion."""
    if (amplitudes is not None or levels is not None) and rig.daq.acquire_only:
        raise RunError("a run that only acquires has no amplitudes or levels; give only repeats")
    if amplitudes is not None and (
        rig.excitation.kind == "recorded" or (rig.table and rig.excitation.kind == "ground-motion")
    ):
        raise RunError("this drive has no amplitude; for a ground motion, give levels")
    if levels is None:
        return (
            [rig]
            if amplitudes is None
            else [change_rig(rig, excitation={"amplitude": a}) for a in amplitudes]
        )
    if amplitudes is not None:
        raise RunError("a series steps either the amplitude or the level; give one of the two")
    from labid.experiment.earthquake import level_of

    return [change_rig(rig, excitation={"level": level_of(each, rig)}) for each in levels]


def plan_series(
    rig: Rig,
    path: Path,
    *,
    amplitudes: Sequence[float] | None = None,
    levels: Sequence[float | str] | None = None,
    repeats: int = 1,
) -> list[tuple[Rig, Path]]:
    """The rig and the record of each run: every step in turn, `repeats` times, into NAME-1.h5 and on."""
    count = len(next((each for each in (levels, amplitudes) if each is not None), [0]))
    if not 1 <= count * repeats <= _MOST_RUNS:
        raise RunError(
            f"{count} amplitudes and {repeats} repeats make no series; plan 1 to {_MOST_RUNS} runs"
        )
    if not path.name:
        raise RunError(f"{path} is a folder; give a file name such as run.h5, which the series will number")
    width = len(str(count * repeats))
    return [
        (with_new_noise(step, number), path.with_stem(f"{path.stem}-{number + 1:0{width}}"))
        for number, (step, _) in enumerate(product(steps_of(rig, amplitudes, levels), range(repeats)))
    ]


@dataclass(frozen=True, eq=False)
class SeriesResult:
    """A finished series. It is complete only if every run was."""

    status: Literal["complete", "stopped", "aborted"]
    reason: str
    runs: tuple[RunResult, ...]  # those that began
    kept: tuple[Path, ...] = ()  # of a resumed series, the records that were complete already


class BaseSeries(RunSequence[Outcome]):
    """The planned runs of a `Series`, for whatever makes a result of them."""

    @checked
    def __init__(
        self,
        rig: Rig | str | PathLike[str],
        path: str | PathLike[str],
        *,
        amplitudes: Sequence[float] | None = None,
        levels: Sequence[float | str] | None = None,
        repeats: int = 1,
        pause_s: float | None = None,
        fast: bool = False,
        overwrite: bool = False,
        confirmed: bool = False,
        identify: bool = True,
        ranges_from: Record | str | PathLike[str] | None = None,
        resume: bool | Remainder = False,
    ) -> None:
        rig = load_rig(rig)
        self.plan = plan_series(rig, Path(path), amplitudes=amplitudes, levels=levels, repeats=repeats)
        if not isinstance(resume, Remainder):
            resume = remainder_of(self.plan, resume=resume, overwrite=overwrite)
        self.remainder, paths = resume, resume.kept | resume.left
        self.plan = [(each, paths[number]) for number, (each, _) in enumerate(self.plan, 1)]
        first, *others = (self.plan[number - 1] for number in resume.left)
        if ranges_from is None and resume.kept and rig.without_range:
            ranges_from = resume.kept[max(resume.kept)]
        create = partial(Experiment, fast=fast, overwrite=overwrite, confirmed=confirmed, identify=identify)
        self._waiting = [create(*first, ranges_from=ranges_from), *(create(*run) for run in others)]
        for number, experiment in zip(resume.left, self._waiting, strict=True):
            experiment.number, experiment.place = number, f"Run {number} of {len(self.plan)}"
            experiment.details["series"] = {"run": number, "of": len(self.plan), "began": resume.began}
        super().__init__(self._waiting[0], pause_s, fast)

    @property
    def number(self) -> int:
        """That of the run under way, from 1; in a pause, that of the one before."""
        return self.experiment.number

    @property
    def played(self) -> list[tuple[Rig, RunResult]]:
        """The rig and the result of each run that has ended since `start`."""
        return [(self.plan[result.number - 1][0], result) for result in self.results]

    def _runs(self) -> Iterator[Experiment]:
        while self._waiting:
            experiment = self._waiting.pop(0)
            if self.results:
                experiment.ranges_from = self.results[-1].path
            yield experiment

    def _series_result(self, ending: Ending) -> SeriesResult:
        return SeriesResult(ending.status, ending.reason, self.results, tuple(self.remainder.kept.values()))


class Series(BaseSeries[SeriesResult]):
    """Runs of a rig at each of `amplitudes`, `repeats` times each, `pause_s` apart. Any stop ends it.

    A ground motion has `levels` instead, each such as 0.25, "25 %" or "0.1 g".
    Construction moves nothing, and refuses the whole series if it would refuse any run. The records are
    `path` with a number. Unless given, the pause is the time in which the model comes to rest. The other
    arguments are those of `Experiment`; one confirmation covers all runs. After the first, each run takes
    the ranges that the rig lacks from the one before.

    `resume` plays only the runs that have no complete record yet. It may be the `Remainder` that the user
    has agreed to, so that no other run is played whatever has become of the files since.
    """

    def _outcome(self, ending: Ending) -> SeriesResult:
        return self._series_result(ending)
