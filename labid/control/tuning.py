"""Learn an unknown table, and the structure on it, from two low runs."""

import math
from collections.abc import Generator, Iterator
from dataclasses import asdict, dataclass, replace
from itertools import groupby, pairwise
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from daq.acquisition import Ending
from daq.signals import Band
from labid.analysis.identify import identify
from labid.arguments import checked
from labid.control.creep import UNKNOWN_TABLE, plan_cautiously, plan_creep
from labid.control.judging import Fidelity, compared
from labid.control.learning import better_basis, follow, with_table
from labid.control.play import Play, delayed, lag_of, misfit
from labid.control.table_fit import GOOD, first_model, fitted_model, misfit_of, played_band
from labid.errors import RecordError, RunError
from labid.experiment import Basis, Experiment, RunResult, RunSequence, with_new_noise
from labid.experiment.calibration import drives_forces
from labid.experiment.forward import table_response
from labid.experiment.plan import Planner, plan_run, tuned_values
from labid.experiment.preparation import examine
from labid.experiment.safety import channel_limits, drive_limits
from labid.formats import open_record
from labid.results import Identification, Notice
from labid.rig import Rig, change_rig, load_rig
from labid.rig.table import TableModel
from labid.signals.filtering import peak, rms
from labid.storage.writing import check_destination
from labid.types import Array, Progress

CREEP_S, CHECK_S = 40.0, 25.0  # of shaking, for a band from 1 Hz up
_CREEPING_S = 8.0  # at the start of the second run, which its check leaves out
CHECK_SHARE = 0.4  # of the nearest limit, which the second run is to reach
_HIGHEST_VOLTS = 0.8  # share of the voltage limit
_FURTHEST = 2.0  # the second run is at most so many times as strong as the first
_USELESS, _USABLE = 0.6, 0.3  # misfits: of the first model, and in a third of an octave
_POOR = 0.15  # of the result


@dataclass(frozen=True, eq=False)
class TableResponse:
    """A tuned table under its load, at each of `frequencies_hz`."""

    frequencies_hz: Array
    metres_per_volt: Any  # complex; without friction, and with the structure's linear part
    highest_acceleration: Array  # m/s^2, of a sine within the limits of voltage and stroke
    is_stroke_limited: Any  # booleans: or else the voltage is what limits it

    @classmethod
    def of(cls, rig: Rig, frequencies_hz: Array) -> "TableResponse":
        """That of a rig with a `[table]`."""
        assert rig.table
        response = table_response(rig, tuned_values(rig), frequencies_hz)
        limits = drive_limits(rig, rig.daq.device != "sim")
        spare = (limits.max_voltage or math.inf) - 4 / math.pi * rig.table.friction / abs(rig.table.gain)
        by_volts, by_stroke = max(spare, 0.0) * np.abs(response), limits.max_stroke or math.inf
        highest = np.minimum(by_volts, by_stroke) * (2 * np.pi * frequencies_hz) ** 2
        return cls(frequencies_hz, response, highest, by_stroke < by_volts)

    @classmethod
    def over_band(cls, rig: Rig, count: int = 400) -> "TableResponse":
        """At so many frequencies, over a little more than the tuning's band."""
        band = (rig.table and rig.table.band) or rig.excitation.band
        return cls.of(rig, np.geomspace(*played_band(band), count))


@dataclass(frozen=True, eq=False)
class TuningResult:
    """A finished tuning. Only a complete one has a `rig`."""

    status: Literal["complete", "stopped", "aborted"]
    reason: str
    runs: tuple[RunResult, ...]
    rig: Rig | None = None  # the one that was given, with its `[table]`
    check: Fidelity | None = None  # of the second run, which was played by what the first had taught
    warnings: tuple[Notice, ...] = ()

    def to_json(self) -> dict[str, Any]:
        """The document that `labid tune --json` prints, less its `output`."""
        table, response = self.rig and self.rig.table, None
        if self.rig and table:
            found = TableResponse.over_band(self.rig, 60)
            response = {
                "frequencies_hz": found.frequencies_hz.tolist(),
                "metres_per_volt": np.abs(found.metres_per_volt).tolist(),
                "phase_deg": np.angle(found.metres_per_volt, deg=True).tolist(),
                "highest_acceleration": found.highest_acceleration.tolist(),
            }
        return {
            "status": self.status,
            "reason": self.reason,
            "records": [str(run.path) for run in self.runs if run.samples],
            "simulated": any(run.simulated for run in self.runs),
            "table": table.model_dump(mode="json") if table else None,
            "response": response,
            "fidelity": self.check.to_json() if self.check else None,
            "warnings": [asdict(each) for each in self.warnings],
        }


def first_rig(rig: Rig) -> Rig:
    """The rig of a tuning's first run, which covers a little more than the band of the rig's drive."""
    limits, (low, high) = drive_limits(rig, rig.daq.device != "sim"), played_band(rig.excitation.band)
    rest_s, slower = max(rig.daq.rest, 1.0), min(max(1 / rig.excitation.band[0], 1.0), 1.35)
    drive = {
        "kind": "random",
        "unit": "V",
        "band": (low, max(min(high, rig.daq.rate / 4), rig.excitation.band[1])),
        "ramp": 1.0,
    }
    drive |= {"amplitude": _HIGHEST_VOLTS * (limits.max_voltage or 0.0), "max_stroke": limits.max_stroke}
    drive |= {"duration": rest_s + slower * CREEP_S}
    return change_rig(rig.model_copy(update={"table": None}), daq={"rest": rest_s}, excitation=drive)


def tuning_text(rig: Rig) -> list[str]:
    """What the user agrees to before a tuning."""
    drive = first_rig(rig).excitation
    longest_s = (drive.duration or 0.0) * (1 + CHECK_S / CREEP_S)
    return [
        f"Two runs of random motion, {drive.band[0]:.3g} to {drive.band[1]:.3g} Hz, for about "
        f"{longest_s:.0f} s in all.",
        f"The first starts at {1e3 * UNKNOWN_TABLE.first * drive.amplitude:.2g} mV, and creeps up to at most "
        f"{drive.amplitude:.3g} V. It stops growing once the stroke or a channel is at "
        f"{100 * UNKNOWN_TABLE.held:.0f} % of its limit.",
        f"The second creeps up to {100 * CHECK_SHARE:.0f} % of the nearest limit. It starts BY ITSELF, after "
        "a pause.",
    ]


def tuning_problems(rig: Rig) -> list[str]:
    """Every reason for which a tuning of this rig would be refused."""
    if rig.daq.acquire_only or (
        rig.daq.device == "sim" and rig.simulation.table and rig.simulation.table.kind == "motor"
    ):
        return [
            "a table that labid only records cannot be tuned; compare its runs with labid fidelity instead"
        ]
    if drives_forces(rig) or not any(each.is_table for each in rig.channels):
        return ["tuning needs a sensor on the table; add a channel with floor = 0"]
    if rig.matrices or rig.is_imposed:
        return ["tuning needs the force of storeys on the table; tune it with a rig that has [[storeys]]"]
    return examine(first_rig(rig), rig.daq.rate, rig.daq.device != "sim", plan_creep)[1]


def tuning_steps(
    rig: Rig, progress: Progress
) -> Generator[tuple[Rig, Planner], Play, tuple[Rig, Fidelity, list[Notice]]]:
    """Yields the rig and the planner of each run, and is sent the run.

    Returns the tuned rig and its check.
    """
    band, creeping = rig.excitation.band, first_rig(rig)
    first = yield creeping, plan_creep
    table, basis, warnings = _from_nothing(first, band, progress)
    if table.misfit > _USELESS:
        raise RunError(
            f"no model of a table explains how this one moved: the best misses by {100 * table.misfit:.0f} "
            "%. Check the masses, the sensors' units, and that the table slides freely; if it hardly moved, "
            "raise the limits"
        )
    simulated = {"simulated": rig.daq.device == "sim"}
    checking = with_table(creeping, table.model_copy(update=simulated), basis)
    checking = _check_rig(with_new_noise(checking, 1), first, band)
    second = yield checking, plan_cautiously
    fitting = _fitting(progress)
    basis = better_basis(second, table, basis, band, fitting)
    table = fitted_model(table, [first, second], basis.values, band, doubt=0.3, progress=fitting)
    table = table.model_copy(update={"misfit": misfit_of(second, table, basis.values, band)})
    if table.misfit > _POOR:  # the first run may have misled, as the second slides more
        afresh = _from_nothing(second, band, progress)
        table, basis, warnings = min((table, basis, warnings), afresh, key=lambda each: each[0].misfit)
    table = table.model_copy(update=simulated | {"band": _usable_band(second, table, basis, band)})
    check = _check_of(second, checking, basis, band)
    if table.misfit < GOOD:  # then the structure is known well enough for any drive
        warnings.clear()
    if table.misfit > _POOR:
        message = (
            f"The model misses the table's acceleration by {100 * table.misfit:.0f} %, so a first play "
            "will be at least that far off; correct it. The table may have backlash or a second resonance, "
            "or the rig may misdescribe the structure: run labid diagnose on the tuning's second record."
        )
        warnings.append(Notice("table-misfit", "table", message))
    return (
        with_table(rig.model_copy(update={"table": None}), table, basis),
        check,
        warnings,
    )


def _fitting(progress: Progress) -> Progress:
    return lambda stage, share: progress("Fitting the table's model", 0.0)


def _from_nothing(play: Play, band: Band, progress: Progress) -> tuple[TableModel, Basis, list[Notice]]:
    """The table and the structure in one run, and what the user should know of the structure."""

    def structure(start_s: float | None) -> Identification:
        stage = "Identifying the structure"
        how: dict[str, Any] = {
            "filter": "ekf",
            "track": False,
            "progress": lambda _, share: progress(stage, share),
        }
        return identify(play.record, play.rig, start_s=start_s, **how)

    def replay_error(found: Identification) -> float:
        return max(each.nrmse for each in found.replay.errors.values())

    found = structure(None)
    if replay_error(found) > _USELESS and play.rig.unknowns:  # a search can be lost in the long, still start
        found = min(found, structure(play.record.duration_s / 3), key=replay_error)
    if faults := [each.message for each in found.warnings if each.code == "sensor-fault"]:
        raise RunError(f"a sensor is at fault, so nothing is tuned. {faults[0]}")
    basis, telling = Basis.of(found), ("model-misfit", "at-range-limit", "ambiguous")
    reaction = follow(play.record, play.rig, basis)[1].response.shear[:, 0]
    table = first_model(play, basis.values, reaction, band, _fitting(progress))
    return table, basis, [each for each in found.warnings if each.code in telling]


def _check_rig(rig: Rig, first: Play, band: Band) -> Rig:
    """The rig of the second run: a random motion through the model's inverse, well within the limits."""
    motion = first.measured(tuned_values(rig))
    speed = _FURTHEST * peak(motion.history(motion.spectrum * motion.within(band), 1))
    duration = rig.daq.rest + CHECK_S * ((rig.excitation.duration or 0) - rig.daq.rest) / CREEP_S
    drive = {
        "unit": "m/s",
        "flat": "velocity",
        "duration": duration,
        "seed": (rig.excitation.seed + 1) % 2**63,
    }
    limits = drive_limits(rig, rig.daq.device != "sim")
    for _ in range(3):
        checking = change_rig(rig, excitation=drive | {"amplitude": float(f"{speed:.3g}")})
        plan = plan_run(checking, first.record.rate_hz)
        assert plan.predicted
        sizes = np.abs(plan.predicted.channels).max(axis=0) / [each.si_factor for each in rig.channels]
        share = max(
            *(size / (limit or math.inf) for size, limit in zip(sizes, channel_limits(rig), strict=True)),
            peak(plan.predicted.table[:, 0]) / (limits.max_stroke or math.inf),
            plan.amplitude / (limits.max_voltage or math.inf) * CHECK_SHARE / _HIGHEST_VOLTS,
        )
        if share <= 1.1 * CHECK_SHARE:
            break
        speed *= CHECK_SHARE / share
    return checking


def _check_of(play: Play, rig: Rig, basis: Basis, band: Band) -> Fidelity:
    """How well the second run, of this rig, played once it had crept up."""
    record, wanted = play.record, plan_run(rig, play.record.rate_hz).wanted
    assert wanted is not None
    first = record.rest_samples + round(_CREEPING_S * record.rate_hz)
    late = replace(play, record=record.window(first / record.rate_hz))
    found = compared(late.measured(basis.values), wanted[first:], band)
    facts: dict[str, Any] = {"source": str(record.path or ""), "simulated": record.simulated}
    return replace(found, time=late.record.time, volts=play.volts[first:], **facts)


def _usable_band(play: Play, table: TableModel, basis: Basis, band: Band) -> Band | None:
    """The widest run of thirds of an octave in which the model holds, and the motion is above the noise."""
    motion, modelled = play.measured(basis.values), play.modelled(table, basis.values)
    modelled = delayed(modelled, motion.f, lag_of(motion, modelled, motion.within(band)))
    edges = np.geomspace(*band, max(round(3 * math.log2(band[1] / band[0])), 1) + 1)

    def holds(part: Band) -> bool:
        lines = motion.within(part)
        return misfit(motion, modelled, lines) < _USABLE and rms(motion.spectrum[lines]) > 2 * rms(
            motion.noise[lines]
        )

    parts = [(float(f"{low:.4g}"), float(f"{high:.4g}")) for low, high in pairwise(edges)]
    widest = max((list(alike) for is_good, alike in groupby(parts, holds) if is_good), key=len, default=None)
    return (widest and (widest[0][0], widest[-1][1])) or None


class Tuning(RunSequence[TuningResult]):
    """Tunes a rig's table over the band of its drive. Construction moves nothing.

    The first run starts below 0.01 % of `max_voltage`, and creeps up until the table or a channel reaches
    a fifth of its limit. The second plays a random motion through the model that the first gave. Their
    records are `path` with a number. The other arguments are those of `Series`.
    """

    noun = "tuning"

    @checked
    def __init__(
        self,
        rig: Rig | str | PathLike[str],
        path: str | PathLike[str],
        *,
        pause_s: float | None = None,
        fast: bool = False,
        overwrite: bool = False,
        confirmed: bool = False,
    ) -> None:
        self.rig, self.paths = load_rig(rig), tuning_paths(Path(path))
        if problems := tuning_problems(self.rig):
            raise RunError("\n".join(problems))
        try:
            check_destination(self.paths[1], overwrite)
        except RecordError as error:
            raise RunError(str(error)) from None
        self._how: dict[str, Any] = {
            "fast": fast,
            "overwrite": overwrite,
            "confirmed": confirmed,
            "identify": False,
        }
        self._steps = tuning_steps(self.rig, self._report)
        self._found: tuple[Rig, Fidelity, list[Notice]] | None = None
        super().__init__(self._experiment(1, *next(self._steps)), pause_s, fast)

    def _experiment(self, number: int, rig: Rig, planner: Planner) -> Experiment:
        experiment = Experiment(rig, self.paths[number - 1], planner=planner, **self._how)
        experiment.number, experiment.place = number, f"Tuning, run {number} of {len(self.paths)}"
        experiment.details["tuning"] = number
        return experiment

    def _runs(self) -> Iterator[Experiment]:
        experiment = self.experiment
        while True:
            yield experiment
            try:
                step = self._steps.send(Play.of(open_record(self.results[-1].path)))
            except StopIteration as end:
                self._found = end.value
                return
            experiment = self._experiment(len(self.results) + 1, *step)

    def _outcome(self, ending: Ending) -> TuningResult:
        if self._found is None:
            return TuningResult(ending.status, ending.reason, self.results)
        rig, check, warnings = self._found
        return TuningResult("complete", "the table is tuned", self.results, rig, check, tuple(warnings))


def tuning_paths(path: Path) -> list[Path]:
    """The records of a tuning."""
    return [path.with_name(f"{path.stem}-{number}.h5") for number in (1, 2)]
