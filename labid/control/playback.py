"""A series that plays a wanted motion, corrects it between plays, and learns from each level for the next."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from daq.acquisition import Ending
from daq.signals import Band
from labid.analysis.opening import record_with_rig
from labid.arguments import checked
from labid.control.judging import Fidelity, review, with_demands
from labid.control.learning import correction_from, learn
from labid.control.play import Play
from labid.errors import RecordError, RunError
from labid.experiment import Experiment, RunResult, SeriesResult, with_new_noise
from labid.experiment.plan import Plan, is_shaped, plan_run
from labid.experiment.series import BaseSeries
from labid.formats import open_record
from labid.results import Notice
from labid.rig import Rig, load_rig
from labid.signals.filtering import peak, rms
from labid.signals.sensors import sensor_faults
from labid.storage.reading import read_wanted
from labid.storage.writing import check_destination
from labid.types import Array, Progress

MOST_CORRECTIONS = 20
_GAIN = 0.9  # a correction must leave less than this share of the error, or it is the last
_AT_NOISE, _GOOD_ENOUGH = 0.4, 0.01  # an error beyond the noise's: as a share of that, and in all
_LOST = 0.5  # share of the wanted motion, below which something is broken
_FURTHEST_CARRIED = 2.0  # a correction grows with the level up to this, so one for backlash can do no harm


@dataclass(frozen=True, eq=False)
class PlaybackResult(SeriesResult):
    """A finished playback."""

    plays: tuple[Fidelity, ...] = ()  # of each complete run, in order
    best: tuple[Fidelity, ...] = ()  # of each run of the plan, the best among its corrections
    notes: tuple[str, ...] = ()  # why corrections ended
    warnings: tuple[Notice, ...] = ()
    rig: Rig | None = None  # the last run's, with the `[table]` that had been learnt by then


@dataclass(frozen=True, eq=False)
class Recipe:
    """What a drive is worked out from, beside the rig's wanted motion."""

    rig: Rig  # only its `[table]` counts
    correction: Array | None = None
    rate_hz: float | None = None  # of that correction
    number: int = 0  # of corrections at this level

    def plan(self, rig: Rig, rate_hz: float) -> Plan:
        """A `Planner`."""
        plan = plan_run(rig, self.rate_hz or rate_hz, self.correction)
        return replace(plan, motion=plan.motion | {"correction": self.number}) if self.number else plan


def recipe_after(recipe: Recipe, play: Play, wanted: Array, band: Band, progress: Progress) -> Recipe:
    """The recipe for another play of the same motion."""
    rig = learn(recipe.rig, play, band, progress)
    return Recipe(rig, correction_from(rig, play, wanted, band), play.record.rate_hz, recipe.number + 1)


def why_no_more(plays: Sequence[Fidelity]) -> str:
    """The reason for which another correction of these plays of one motion would be in vain, or ""."""
    last = plays[-1]
    if len(plays) > 1 and last.excess > _GAIN * plays[-2].excess:
        return (
            "the last one gained little" if last.rms_error < plays[-2].rms_error else "the last one was worse"
        )
    if last.excess < max(_AT_NOISE * last.noise, _GOOD_ENOUGH):
        return (
            "the error is down to the sensors' noise"
            if last.excess > _GOOD_ENOUGH
            else "the error is below 1 %"
        )
    return ""


class Playback(BaseSeries[PlaybackResult]):
    """A `Series` that sets each run against its wanted motion, and on a tuned table learns from it.

    After the first run at each level, up to `correct` more follow, into NAME-1-c1.h5 and on, each corrected
    by the one before. They end once they no longer gain. Repeats play the best drive unchanged.
    """

    @checked
    def __init__(
        self, rig: Rig | str | PathLike[str], path: str | PathLike[str], *, correct: int = 0, **options: Any
    ) -> None:
        self.check(rig := load_rig(rig), correct)
        super().__init__(rig, path, **options)
        self._correct, self._rigs = correct, list[Rig]()
        self._how = {
            key: options[key] for key in ("fast", "overwrite", "confirmed", "identify") if key in options
        }
        self._plays, self._best, self._notes = list[Fidelity](), list[Fidelity](), list[str]()
        self._warnings = list[Notice]()
        try:
            for first in self.remainder.left.values():
                for number in range(1, correct + 1):
                    check_destination(corrected_path(first, number), self._how.get("overwrite", False))
        except RecordError as error:
            raise RunError(str(error)) from None

    @staticmethod
    def check(rig: Rig, correct: int) -> None:
        """Raise RunError unless this rig's drive can have so many corrections."""
        if not 0 <= correct <= MOST_CORRECTIONS:
            raise RunError(f"{correct} corrections are asked for; give 0 to {MOST_CORRECTIONS}")
        if correct and not is_shaped(rig):
            raise RunError(
                "a correction needs a tuned table and a wanted motion; run labid tune, and play a ground "
                "motion, or give the amplitude a unit such as g"
            )

    @property
    def played(self) -> list[tuple[Rig, RunResult]]:
        return list(zip(self._rigs, self.results, strict=False))

    def _runs(self) -> Iterator[Experiment]:
        recipe, best, drive = Recipe(self.experiment.rig), None, None
        for planned in super()._runs():
            if planned.rig.excitation == drive:  # a repeat
                found = yield from self._play(planned, recipe)
            else:
                drive, recipe = (
                    planned.rig.excitation,
                    self._carried(recipe, best, planned.rig) if best else recipe,
                )
                recipe, found = yield from self._corrected(planned, recipe)
            if best := found:
                self.activity = "Comparing the structure with its prediction"
                self._best[-1] = self._plays[self._plays.index(best)] = with_demands(best)

    def _corrected(
        self, planned: Experiment, recipe: Recipe
    ) -> Generator[Experiment, None, tuple[Recipe, Fidelity | None]]:
        """Yield a level's first play and its corrections, and return the best."""
        if (first := (yield from self._play(planned, recipe))) is None:
            return recipe, None
        recipes, plays = [recipe], [first]
        while len(plays) <= self._correct:
            if not (reason := why_no_more(plays)):
                recipe = self._learnt(recipe, plays[-1])
                if problems := recipe.plan(self._rig_for(planned, recipe), planned.rig.daq.rate).problems:
                    reason = f"under the next one {problems[0].partition(';')[0]}"
            if reason:
                self._notes.append(f"Run {planned.number} is corrected no further, as {reason}")
            if reason or (found := (yield from self._play(planned, recipe, is_correction=True))) is None:
                break
            recipes.append(recipe)
            plays.append(found)
        return min(zip(recipes, plays, strict=True), key=lambda each: each[1].rms_error)

    def _play(
        self, planned: Experiment, recipe: Recipe, is_correction: bool = False
    ) -> Generator[Experiment, None, Fidelity | None]:
        """Yield a run of this recipe in the place of a planned one, and return how well it played."""
        experiment = planned
        if recipe.correction is not None:
            path = (
                corrected_path(self.remainder.left[planned.number], recipe.number)
                if is_correction
                else planned.path
            )
            # A simulated correction needs noise of its own, which no other run of the series has.
            rig = with_new_noise(
                self._rig_for(planned, recipe), len(self.plan) * recipe.number * is_correction
            )
            experiment = Experiment(rig, path, planner=recipe.plan, **self._how)
            experiment.number, experiment.ranges_from = planned.number, self.results[-1].path
            experiment.place = planned.place + f", correction {recipe.number}" * is_correction
            experiment.details = planned.details
        self._rigs.append(experiment.rig)
        yield experiment
        self.activity = "Comparing with the wanted motion"  # even after a stop, as the run is complete
        found, warnings = review(experiment.rig, self.results[-1].path, demands=False)
        self._warnings += [replace(each, message=f"{experiment.place}: {each.message}") for each in warnings]
        if found is None:
            return None
        self._plays.append(found)
        if not is_correction:
            self._best.append(found)
        elif found.rms_error < self._best[-1].rms_error:
            self._best[-1] = found
        return found

    def _rig_for(self, planned: Experiment, recipe: Recipe) -> Rig:
        return planned.rig.model_copy(update={"table": recipe.rig.table})

    def _learnt(self, recipe: Recipe, found: Fidelity) -> Recipe:
        progress = partial(self._report, "Working out the next drive")
        progress()
        wanted = read_wanted(path := Path(found.source))
        assert wanted is not None
        play = Play.of(open_record(path))
        # To learn from these would wind the drive up, for a table that may then move after all.
        if faults := sensor_faults(record_with_rig(play.record, None)[0]):
            cause = faults[0].message.partition(";")[0]
            raise RunError(
                f"nothing is learnt from {path.name}, and no more is played. Channel {cause}; check its "
                "sensor"
            )
        if (share := rms(found.achieved[:, 2]) / rms(found.wanted[:, 2])) < _LOST:
            raise RunError(
                f"the table made only {100 * share:.0f} % of the wanted motion, so no more is played; check "
                "the amplifier and the table's sensor, and tune again"
            )
        return recipe_after(recipe, play, wanted, found.band_hz, lambda *_: progress())

    def _carried(self, recipe: Recipe, found: Fidelity, following: Rig) -> Recipe:
        """The recipe for the next level's first play."""
        if not is_shaped(following):
            return recipe
        learnt = self._learnt(recipe, found)
        assert learnt.correction is not None and learnt.rate_hz
        now, then = plan_run(following, learnt.rate_hz).wanted, read_wanted(Path(found.source))
        assert now is not None and then is not None
        growth = min(peak(now) / peak(then), _FURTHEST_CARRIED)
        return replace(learnt, correction=growth * learnt.correction, number=0)

    def _outcome(self, ending: Ending) -> PlaybackResult:
        found = vars(self._series_result(ending))
        rig = self._rigs[-1] if self._rigs else None
        return PlaybackResult(
            **found,
            plays=tuple(self._plays),
            best=tuple(self._best),
            notes=tuple(self._notes),
            warnings=tuple(self._warnings),
            rig=rig,
        )


def corrected_path(first: Path, number: int) -> Path:
    """The record of a run's correction."""
    return first.with_stem(f"{first.stem}-c{number}")
