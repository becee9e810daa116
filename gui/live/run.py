"""The life of a run or a series, as the window sees it. It runs, records and stops by itself."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, QTimer, Signal

from gui import preferences
from gui.jobs import Latest
from gui.live import unfinished
from gui.live.plan import Repeats, Tune
from labid.rig import Rig

if TYPE_CHECKING:
    from labid.experiment import Experiment, RunSequence

_POLL_MS = 100


def _simulated_before(rig: Rig, runs: int) -> int:
    """How many simulated runs have had this rig's seed; `runs` more are then counted."""
    if rig.daq.device != "sim":
        return 0
    seed, _, count = preferences.recall("simulated", "").partition(" ")
    before = int(count) if seed == str(rig.simulation.seed) and count.isdecimal() else 0
    preferences.store("simulated", f"{rig.simulation.seed} {before + runs}")
    return before


def _prepare(
    rig: Rig,
    path: Path,
    series: Repeats | Tune | None,
    before: int,
    options: dict[str, Any],
    basis: dict[str, Any] | None,
    progress: object,
) -> "Experiment | RunSequence[Any]":
    from labid.control import Playback, Tuning
    from labid.experiment import Experiment, with_new_noise

    path.parent.mkdir(parents=True, exist_ok=True)
    rig = with_new_noise(rig, before)
    if isinstance(series, Tune):
        return Tuning(rig, path, confirmed=options["confirmed"])
    made: Experiment | Playback
    if series is None:
        made = Experiment(rig, path, **options)
    else:
        options = options | {
            "pause_s": series.pause_s,
            "resume": series.remainder or series.resumes is not None,
        }
        made = Playback(rig, path, **series.steps, correct=series.correct, **options)
    made.details |= {"basis": basis} if basis else {}
    return made


class Run(QObject):
    """At most one run or series at a time. `began` comes for each run, and `ended` once, after the last."""

    began = Signal(object, object)  # rig, path
    polled = Signal(object)  # RunStatus
    paused = Signal(float)  # s until the next run of a series
    working = Signal(str)  # what is being worked out between two runs
    ended = Signal(object)  # RunResult, PlaybackResult or TuningResult, or None if nothing started
    refused = Signal(object)  # the error

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.experiment: Experiment | None = None  # the run on show
        self.series: RunSequence[Any] | None = None
        self.is_active = self.is_tuning = False
        self._called_off = False
        self._last: tuple[Rig, Path] | None = None  # the last complete run
        self._preparing = Latest(self)
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)

    @property
    def place(self) -> str:
        """Which run of a series this is, or ""."""
        return self.series.place if self.series else ""

    def start(
        self,
        rig: Rig,
        path: Path,
        series: Repeats | Tune | None = None,
        *,
        confirmed: bool = False,
        basis: dict[str, Any] | None = None,
    ) -> None:
        """Start a run, a series or a tuning, unless one is under way. Each simulated run has new noise."""
        if self.is_active:
            return
        self.is_active, self._called_off = True, False
        self.is_tuning = isinstance(series, Tune)
        if isinstance(series, Repeats) and series.resumes:
            path = series.resumes
        elif self.is_tuning:
            path = path.with_stem(f"{path.stem}_tuning")
        before = _simulated_before(rig, series.runs if series else 1)
        options = {"confirmed": confirmed, "ranges_from": self._earlier_record(rig)}
        work = partial(_prepare, rig, path, series, before, options, basis)
        self._preparing.start(work, partial(self._launch, series, path), self._refuse)
        self._timer.start()
        self.began.emit(rig, path)

    def _earlier_record(self, rig: Rig) -> Path | None:
        """The last record of this very frame, from which unknowns without a range get one at once."""
        if self._last is None or all(unknown.range for unknown in rig.unknowns.values()):
            return None
        earlier, path = self._last
        keys = ("storeys", "matrices", "structure", "channels", "unknowns", "daq")
        is_same = all(getattr(rig, key) == getattr(earlier, key) for key in keys)
        return (
            path if is_same and rig.simulation.actual == earlier.simulation.actual and path.exists() else None
        )

    def stop(self, reason: str) -> None:
        """Ramp the table down, and end a series. Returns at once; safe from any thread and at any time."""
        self._called_off = True
        if (running := self.series or self.experiment) is not None:
            running.stop(reason)

    def stop_and_wait(self, reason: str) -> None:
        """Return only once the table is at rest and the record closed."""
        self.stop(reason)
        while (running := self.series or self.experiment) and running.wait(_POLL_MS / 1000) is None:
            self.stop(reason)  # once the record is closed, this gives up a filter that lags

    def _launch(self, series: Repeats | Tune | None, path: Path, prepared: Any) -> None:
        if self._called_off:
            return
        try:
            # Started from this thread, it watches for signals too.
            prepared.start()
        except Exception as error:
            self._refuse(error)
            return
        self.series, self.experiment = (prepared, None) if series else (None, prepared)
        if isinstance(series, Repeats):
            unfinished.remember(series, path)
        if self._called_off:
            prepared.stop("stopped as it started")

    def _refuse(self, error: BaseException) -> None:
        self._end(None)
        self.refused.emit(error)

    def _poll(self) -> None:
        if (running := self.series or self.experiment) is None:
            if self._called_off:
                self._preparing.cancel()
                self._end(None)
            return
        result = running.wait(0)
        if self.series is not None and (current := self.series.experiment) is not self.experiment:
            self.experiment = current
            self.began.emit(current.rig, current.path)
        assert self.experiment is not None
        self.polled.emit(self.experiment.status())
        if result is not None:
            if (last := self.experiment.wait(0)) and last.status == "complete":
                self._last = self.experiment.rig, last.path
            if self.series is not None and result.status == "complete" and not self.is_tuning:
                unfinished.forget()
            self._end(result)
        elif self.series is not None and (activity := self.series.activity):
            self.working.emit(activity)
        elif self.series is not None and not self._called_off and (left_s := self.series.pause_left_s):
            self.paused.emit(left_s)

    def _end(self, result: object) -> None:
        self._timer.stop()
        self.is_active, self.experiment, self.series = False, None, None
        self.ended.emit(result)
