"""Several runs on one confirmation, each of which may depend on those before. Any stop ends them all."""

import threading
import time
from collections.abc import Iterator
from typing import Any, Generic, Protocol, TypeVar

from daq.acquisition import Ending, Requests, describe
from daq.host import attentive
from labid.arguments import checked
from labid.errors import Cancelled, RunError
from labid.experiment.actual import actual_values
from labid.experiment.guard import Guarded, guard
from labid.experiment.prediction import ringing_s
from labid.experiment.run import Experiment
from labid.experiment.status import RunResult, reason_for
from labid.rig import Rig, change_rig
from labid.types import Progress, no_progress

_USUAL_PAUSES_S = (5.0, 120.0)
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


class _Outcome(Protocol):
    @property
    def status(self) -> str: ...
    @property
    def reason(self) -> str: ...
    @property
    def runs(self) -> tuple[RunResult, ...]: ...


Outcome = TypeVar("Outcome", bound=_Outcome)


class RunSequence(Generic[Outcome]):
    """A subclass yields its experiments from `_runs`, and makes its result in `_outcome`.

    `_runs` goes on only after a complete run, which is then the last of `results`. It works on the sequence's
    own thread during the pause, and should call `_report` now and then, which ends it after a stop.
    Without `pause_s`, each pause lasts until the structure is at rest, by the next run's rig.
    """

    noun = "series"

    def __init__(self, first: Experiment, pause_s: float | None, fast: bool) -> None:
        if not 0 <= (pause_s or 0) <= _LONGEST_PAUSE_S:
            raise RunError(f"pause_s is {pause_s:g}; give 0 to {_LONGEST_PAUSE_S} s")
        self.experiment = first  # the run under way; between two, the one before
        self.results: tuple[RunResult, ...] = ()
        self.places: tuple[str, ...] = ()  # which run each of them is, in words
        self.details: dict[str, Any] = {}  # plain JSON that every record is to keep
        self.activity = ""  # what is being worked out between two runs
        self._pause_s, self._next_at, self._fraction = 0.0 if fast else pause_s, 0.0, 0.0
        self._ended_at = 0.0
        self._requests = Requests()
        self._guarded = Guarded(self.stop, self._abort, lambda: True)  # each run answers for its own record
        self._result: Outcome | None = None
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._work, name="labid-series", daemon=True)

    def _runs(self) -> Iterator[Experiment]:
        raise NotImplementedError

    def _outcome(self, ending: Ending) -> Outcome:
        raise NotImplementedError

    @property
    def place(self) -> str:
        """Which run `experiment` is, in words."""
        return self.experiment.place

    @property
    def pause_left_s(self) -> float:
        """The time until the next run starts; 0 unless it is pausing."""
        return 0.0 if self._done.is_set() else max(self._next_at - time.monotonic(), 0.0)

    def start(self) -> None:
        """Begin, and return at once. Call it from the main thread, or signals cannot be caught."""
        if self._thread.ident is not None:
            raise RunError(f"this {self.noun} has been started already; make a new one")
        guard.add(self._guarded)
        self._thread.start()

    def stop(self, reason: str = "Stop was pressed") -> None:
        """Stop the run under way, and start no other. Returns at once; safe from any thread."""
        self._requests.stop(str(reason))
        self.experiment.stop(reason)

    @checked
    def wait(self, timeout: float | None = None) -> Outcome | None:
        """The result, or None if it is not over within `timeout` seconds."""
        if self._thread.ident is None and timeout is None:
            raise RunError(f"this {self.noun} has not been started; call start() or run()")
        return self._result if guard.wait_for(self._done, timeout) else None

    @checked
    def run(self, progress: Progress = no_progress) -> Outcome:
        """Start and wait. Ctrl+C only ends the runs, as "stopped". Raises RunError if none can start."""
        with guard.absorbing_signals():
            self.start()
            try:
                while (result := self.wait(2 * _POLL_S)) is None:
                    stage, fraction = self.experiment.progress()
                    if self.activity:
                        stage, fraction = self.activity, self._fraction
                    elif left_s := self.pause_left_s:
                        stage, fraction = "Pausing", 1 - left_s / (self._next_at - self._ended_at or 1.0)
                    progress(f"{self.place}: {stage}", max(fraction, 0.0))
            except BaseException as error:
                if isinstance(error, Cancelled | KeyboardInterrupt | SystemExit):
                    self.stop(f"the {self.noun} was cancelled")
                else:
                    self._abort(describe(error))
                self.wait()
                raise
        if result.status == "aborted" and not any(run.samples for run in result.runs):
            raise RunError(result.reason)
        return result

    def _report(self, activity: str, fraction: float = 0.0) -> None:
        if self._requests.ending:
            raise Cancelled(activity)
        self.activity, self._fraction = activity, fraction

    def _abort(self, reason: str) -> None:
        self._requests.abort(reason)
        self.experiment.abort(reason)

    def _work(self) -> None:
        try:
            with attentive():
                ending = self._run_all()
        except BaseException as error:
            ending = Ending("aborted", reason_for(error))
            if isinstance(error, Cancelled):
                ending = self._requests.ending or ending
        self.activity, self._result = "", self._outcome(ending)
        guard.remove(self._guarded)
        self._done.set()

    def _pause(self, following: Experiment) -> Ending | None:
        """Wait for the next run's time, or until the runs are to end."""
        polled = time.time()
        if self.results:
            pause_s = usual_pause_s(following.rig) if self._pause_s is None else self._pause_s
            if self._pause_s is None and self.results[-1].simulated:
                pause_s = _USUAL_PAUSES_S[0]
            self._next_at = self._ended_at + pause_s
        # A stop that came as the last run was completing, or after it, counts too.
        while not (ending := self._requests.ending or self.experiment.ending) and self.pause_left_s:
            time.sleep(min(self.pause_left_s, _POLL_S))
            before, polled = polled, time.time()  # the only clock that goes on through sleep on every system
            if polled - before > _ASLEEP_S:  # whoever wakes it does not expect the table to start
                self._requests.stop("the computer slept, or labid was suspended, during a pause")
        return ending

    def _run_all(self) -> Ending:
        for following in self._runs():
            self.activity = ""
            ending = self._pause(following)
            self.experiment, before = following, self.experiment
            # Asked again, since only from here on does `stop` reach the new run.
            if ending := ending or self._requests.ending:
                self.experiment = before
                return ending
            self.experiment.details |= self.details
            self.experiment.start()
            result = self.experiment.wait()
            assert result
            self.places += (self.place,)
            self.results += (result,)
            if result.status != "complete":
                return Ending(result.status, result.reason)
            self._ended_at = time.monotonic()
        return Ending("complete", "every run reached its duration")
