"""Follow a run or a series in the terminal, and tell how it went."""

import sys
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from labid.cli.terminal import ABORTED, INTERRUPTED, progress, say, show, simulated_mark, tell, was_told

if TYPE_CHECKING:
    from labid.control import TuningResult
    from labid.experiment import Experiment, RunResult, RunSequence, RunStatus, SeriesResult
    from labid.experiment.sequence import Outcome
    from labid.experiment.series import BaseSeries
    from labid.rig import Rig
    from labid.types import Progress

_PHASES = {
    "preparing": "Preparing",
    "rest": "Measuring at rest",
    "armed": "Waiting for the trigger (Ctrl+C stops)",
    "running": "Recording (Ctrl+C stops)",
    "stopping": "Stopping",
}
_NOTABLE_LAG_S = 1.0


def _live_detail(status: "RunStatus") -> str:
    from labid.tables import plus_minus

    parts = [f"{name} {plus_minus(each.value, each.std)}" for name, each in status.parameters.items()][:2]
    if status.filter_lag_s > _NOTABLE_LAG_S:
        parts.insert(0, f"filter {status.filter_lag_s:.0f} s behind")
    return ", ".join(parts)


class _News:
    """Tells each piece of news once, as it comes."""

    def __init__(self) -> None:
        self._told: set[str] = set()

    def tell(self, state: "RunStatus | RunResult", heading: str = "", *others: str) -> None:
        news = [*others, *(f"Note: {note}" for note in state.notes if not was_told(note))]
        news += [f"Change: {each.parameter} at {each.time_s:.2f} s" for each in state.changes]
        if state.filter_error:
            news.append(f"Warning: the filter failed, which does not end the recording: {state.filter_error}")
        for line in (heading + line for line in news):
            if line not in self._told:
                self._told.add(line)
                tell(line, "yellow")

    def follow(self, experiment: "Experiment", report: "Progress", heading: str = "") -> None:
        status, (stage, fraction) = experiment.status(), experiment.progress()
        if status.phase in _PHASES and fraction < 1:  # a run that is complete needs no "Stopping"
            report(heading + (stage if stage == "Filtering" else _PHASES[status.phase]), fraction)
        channels = zip(experiment.rig.channels, status.clipped, strict=False)
        clipping = (
            f"Warning: {each.name} is clipping; reduce the drive." for each, clips in channels if clips
        )
        self.tell(status, heading, *clipping)


def watch(experiment: "Experiment") -> "RunResult":
    """Run an experiment, showing its progress and its news."""
    news = _News()
    with progress(detail=lambda: _live_detail(experiment.status())) as report:
        result = experiment.run(lambda stage, fraction: news.follow(experiment, report))
    news.tell(result)
    return result


def watch_series(series: "RunSequence[Outcome]") -> "Outcome":
    """Run a series, showing the progress and the news of each run."""
    news = _News()

    def catch_up() -> None:
        for place, result in zip(series.places, series.results, strict=False):
            news.tell(result, f"{place}: ")

    with progress(detail=lambda: _live_detail(series.experiment.status())) as report:

        def update(stage: str, fraction: float) -> None:
            catch_up()
            if series.activity:
                report(stage, fraction)
            elif series.pause_left_s:
                report(f"Pausing after {series.place.lower()} (Ctrl+C ends the {series.noun})", fraction)
            else:
                news.follow(series.experiment, report, f"{series.place}: ")

        outcome = series.run(update)
    catch_up()
    return outcome


def exit_unless_complete(result: "RunResult") -> None:
    """End the command with the exit code of a run that was stopped or aborted."""
    kept = f"{result.path} holds what was recorded" if result.samples else "nothing was recorded"
    _exit_unless_complete("run", result, kept)


def exit_unless_all_complete(result: "SeriesResult", planned: int) -> None:
    """End the command with the exit code of a series that was stopped or aborted."""
    complete = len(result.kept) + len({run.number for run in result.runs if run.status == "complete"})
    advice = ". To play the others, give the same command with --resume" if 0 < complete < planned else ""
    _exit_unless_complete("series", result, f"{complete} of its {planned} runs are complete{advice}")


def exit_unless_tuned(result: "TuningResult") -> None:
    """End the command with the exit code of a tuning that was stopped or aborted."""
    _exit_unless_complete("tuning", result, "no rig was written, and its records are kept")


def _exit_unless_complete(subject: str, result: "RunResult | SeriesResult | TuningResult", kept: str) -> None:
    if result.status != "complete":
        tell(f"The {subject} was {result.status} ({result.reason.rstrip('.')}); {kept}.", "red")
        sys.exit(INTERRUPTED if result.status == "stopped" else ABORTED)


def run_json(result: "RunResult") -> dict[str, Any]:
    """A run's part of the JSON."""
    document = asdict(result)
    del document["path"]
    return {"output": str(result.path) if result.samples else None} | document


def size_json(rig: "Rig") -> dict[str, float | None]:
    """How strongly a run was driven."""
    drive, is_driven = rig.excitation, not rig.daq.acquire_only
    return {
        "amplitude": drive.amplitude if is_driven else None,
        "level": drive.level if is_driven and drive.kind == "ground-motion" else None,
    }


def show_run(result: "RunResult") -> None:
    """Print a run that has samples."""
    from labid import tables

    say(f"Wrote {result.path}{simulated_mark(result.simulated)}", bold=True)
    say(f"{result.samples} samples at {result.rate_hz:.7g} Hz, {result.status}")
    if result.parameters:
        say(f"Filter: {result.filter_seconds:.2f} s, at most {result.max_filter_lag_s:.2f} s behind")
    show(
        tables.parameter_table(
            result.parameters, "Parameters, from the live filter (labid identify refines them)"
        )
    )
    show(tables.change_table(result.changes, result.parameters))


def show_series(series: "BaseSeries[Any]", result: "SeriesResult") -> None:
    """Print a row for each record."""
    from labid.rig.wording import size_text
    from labid.tables import Table, plus_minus

    names = list(series.plan[0][0].unknowns)
    rows = [
        [
            str(run.path),
            "" if rig.daq.acquire_only else size_text(rig.excitation),
            run.status,
            *(
                plus_minus(each.value, each.std) if (each := run.parameters.get(name)) else ""
                for name in names
            ),
        ]
        for rig, run in series.played
        if run.samples
    ]
    simulated = simulated_mark(any(run.simulated for run in result.runs))
    title = f"Records{simulated}, with the live filter's values (labid identify refines them)"
    show(Table(title, ("Record", "Drive", "Status", *names), "lrl" + "r" * len(names), rows))
