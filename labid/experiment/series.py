"""Several runs on one confirmation: amplitudes and repeats, with pauses between, and a record for each."""

import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Literal

from daq.acquisition import Ending, Requests, describe
from daq.host import attentive
from labid.arguments import checked
from labid.errors import Cancelled, RunError
from labid.experiment.actual import actual_values
from labid.experiment.guard import Guarded, guard
from labid.experiment.prediction import ringing_s
from labid.experiment.resuming import Remainder, remainder_of
from labid.experiment.run import Experiment
from labid.experiment.status import RunResult, reason_for
from labid.record import Record
from labid.rig import Rig, change_rig, load_rig
from labid.types import Progress, no_progress

_USUAL_PAUSES_S = (5.0, 120.0)
_MOST_RUNS = 999
_LONGEST_PAUSE_S = 24 * 3600
_POLL_S = 0.05
_ASLEEP_S = 10.0  # between two polls; no busy computer stalls for so long


def with_new_noise(rig: Rig, number: int) -> Rig:
    """The rig for its `number`th simulated repeat, from 0: the same structure and drive, with other noise."""
    if rig.daq.device != "sim" or not number:
        return rig
    # The seed also draws the actual values that the rig leaves out, so those are written down first.
    seed = (rig.simulation.seed + number) % 2**63
    return change_rig(rig, simulation={"seed": seed, "actual": actual_values(rig)})


def usual_pause_s(rig: Rig) -> float:
    """A pause after which the structure is at rest, by its model. A simulated one always starts at rest."""
    shortest, longest = _USUAL_PAUSES_S
    if rig.daq.device == "sim":
        return shortest
    return float(round(min(max(ringing_s(rig) or longest / 4, shortest), longest)))


def plan_series(
    rig: Rig, path: Path, *, amplitudes: Sequence[float] | None = None, repeats: int = 1
) -> list[tuple[Rig, Path]]:
    """The rig and the record of each run: every amplitude in turn, `repeats` times, into NAME-1.h5 and on."""
    if amplitudes is not None and rig.daq.acquire_only:
        raise RunError("a run that only acquires has no amplitudes; give only repeats")
    amplitudes = [rig.excitation.amplitude] if amplitudes is None else amplitudes
    if not 1 <= len(amplitudes) * repeats <= _MOST_RUNS:
        raise RunError(
            f"{len(amplitudes)} amplitudes and {repeats} repeats make no series; plan 1 to {_MOST_RUNS} runs"
        )
    if not path.name:
        raise RunError(f"{path} is a folder; give a file name such as run.h5, which the series will number")
    width = len(str(len(amplitudes) * repeats))
    return [
        (
            with_new_noise(change_rig(rig, excitation={"amplitude": amplitude}), number),
            path.with_stem(f"{path.stem}-{number + 1:0{width}}"),
        )
        for number, (amplitude, _) in enumerate(product(amplitudes, range(repeats)))
    ]


@dataclass(frozen=True, eq=False)
class SeriesResult:
    """A finished series. It is complete only if every run was."""

    status: Literal["complete", "stopped", "aborted"]
    reason: str
    runs: tuple[RunResult, ...]  # those that began
    kept: tuple[Path, ...] = ()  # of a resumed series, the records that were complete already


class Series:
    """Runs of a rig at each of `amplitudes` (V), `repeats` times each, `pause_s` apart. Any stop ends it.

    Construction moves nothing, and refuses the whole series if it would refuse any run. The records are
    `path` with a number. Unless given, the pause is the time in which the model comes to rest. The other
    arguments are those of `Experiment`; one confirmation covers all runs. After the first, each run takes
    the ranges that the rig lacks from the one before.

    `resume` plays only the runs that have no complete record yet. It may be the `Remainder` that the user
    has agreed to, so that no other run is played whatever has become of the files since.
    """

    @checked
    def __init__(
        self,
        rig: Rig | str | PathLike[str],
        path: str | PathLike[str],
        *,
        amplitudes: Sequence[float] | None = None,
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
        pause_s = usual_pause_s(rig) if pause_s is None else pause_s
        if not 0 <= pause_s <= _LONGEST_PAUSE_S:
            raise RunError(f"pause_s is {pause_s:g}; give 0 to {_LONGEST_PAUSE_S} s")
        self.plan = plan_series(rig, Path(path), amplitudes=amplitudes, repeats=repeats)
        if not isinstance(resume, Remainder):
            resume = remainder_of(self.plan, resume=resume, overwrite=overwrite)
        self.remainder, paths = resume, resume.kept | resume.left
        self.plan = [(each, paths[number]) for number, (each, _) in enumerate(self.plan, 1)]
        first, *others = (self.plan[number - 1] for number in resume.left)
        if ranges_from is None and resume.kept and rig.without_range:
            ranges_from = resume.kept[max(resume.kept)]
        create = partial(Experiment, fast=fast, overwrite=overwrite, confirmed=confirmed, identify=identify)
        self._waiting = [create(*first, ranges_from=ranges_from), *(create(*run) for run in others)]
        self.experiment = self._waiting[0]  # the run under way; in a pause, the one before
        self.number = min(resume.left)  # of that run
        self.results: tuple[RunResult, ...] = ()
        self._pause_s, self._next_at = 0.0 if fast else pause_s, 0.0
        self._requests = Requests()
        self._guarded = Guarded(self.stop, self._abort, lambda: True)  # each run answers for its own record
        self._result: SeriesResult | None = None
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._work, name="labid-series", daemon=True)

    @property
    def pause_left_s(self) -> float:
        """The time until the next run starts; 0 unless the series is pausing."""
        return 0.0 if self._done.is_set() else max(self._next_at - time.monotonic(), 0.0)

    @property
    def played(self) -> list[tuple[Rig, RunResult]]:
        """The rig and the result of each run that has ended since `start`."""
        return [(self.plan[result.number - 1][0], result) for result in self.results]

    def start(self) -> None:
        """Begin, and return at once. Call it from the main thread, or signals cannot be caught."""
        if self._thread.ident is not None:
            raise RunError("this series has been started already; make a new one")
        guard.add(self._guarded)
        self._thread.start()

    def stop(self, reason: str = "Stop was pressed") -> None:
        """Stop the run under way, and start no other. Returns at once; safe from any thread."""
        self._requests.stop(str(reason))
        self.experiment.stop(reason)

    @checked
    def wait(self, timeout: float | None = None) -> SeriesResult | None:
        """The result, or None if the series is not over within `timeout` seconds."""
        if self._thread.ident is None and timeout is None:
            raise RunError("this series has not been started; call start() or run()")
        return self._result if guard.wait_for(self._done, timeout) else None

    @checked
    def run(self, progress: Progress = no_progress) -> SeriesResult:
        """Start and wait. Ctrl+C only ends the series, as "stopped". Raises RunError if it cannot start."""
        with guard.absorbing_signals():
            self.start()
            try:
                while (result := self.wait(2 * _POLL_S)) is None:
                    stage, fraction = self.experiment.progress()
                    if self.pause_left_s:
                        stage, fraction = "Pausing", 1 - self.pause_left_s / self._pause_s
                    progress(f"Run {self.number} of {len(self.plan)}: {stage}", fraction)
            except BaseException as error:
                if isinstance(error, Cancelled | KeyboardInterrupt | SystemExit):
                    self.stop("the series was cancelled")
                else:
                    self._abort(describe(error))
                self.wait()
                raise
        if result.status == "aborted" and not any(run.samples for run in result.runs):
            raise RunError(result.reason)
        return result

    def _abort(self, reason: str) -> None:
        self._requests.abort(reason)
        self.experiment.abort(reason)

    def _work(self) -> None:
        try:
            with attentive():
                ending = self._run_all()
        except BaseException as error:
            ending = Ending("aborted", reason_for(error))
        kept = tuple(self.remainder.kept.values())
        self._result = SeriesResult(ending.status, ending.reason, self.results, kept)
        guard.remove(self._guarded)
        self._done.set()

    def _pause(self) -> Ending | None:
        """Wait for the next run's time, or until the series is to end."""
        polled = time.time()  # the only clock that goes on through sleep on every system
        # A stop that came as the last run was completing, or after it, counts too.
        while not (ending := self._requests.ending or self.experiment.ending) and self.pause_left_s:
            time.sleep(min(self.pause_left_s, _POLL_S))
            before, polled = polled, time.time()
            if polled - before > _ASLEEP_S:  # whoever wakes it does not expect the table to start
                self._requests.stop("the computer slept, or labid was suspended, during a pause")
        return ending

    def _run_all(self) -> Ending:
        for number in self.remainder.left:
            ending = self._pause()
            self.experiment, before = self._waiting.pop(0), self.experiment
            # Asked again, since only from here on does `stop` reach the new run.
            if ending := ending or self._requests.ending:
                self.experiment = before
                return ending
            self.number = number
            place = {"run": number, "of": len(self.plan), "began": self.remainder.began}
            self.experiment.details["series"] = place
            if self.results:
                self.experiment.ranges_from = self.results[-1].path
            self.experiment.start()
            result = self.experiment.wait()
            assert result
            self.results += (replace(result, number=number),)
            if result.status != "complete":
                return Ending(result.status, result.reason)
            self._next_at = time.monotonic() + (self._pause_s if self._waiting else 0.0)
        return Ending("complete", "every run reached its duration")
