"""How a study is declared: simulated cases, and the filters that compete on each."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import ValidationError, model_validator

from labid.rig import Rig
from labid.rig.channels import Channel
from labid.rig.elements import Cubic, Formula
from labid.rig.fields import Table, setting
from labid.rig.filtering import FilterSettings
from labid.rig.numbers import quantities
from labid.rig.structure import Storey, Unknown

MAX_RUNS = 10_000
_MAX_FINE_STEPS = 2_000_000  # times the floors


class Entrant(FilterSettings):
    """A filter in a study. It is told the actual noise levels, unless it adapts or is tuned."""

    label: str = setting(help="Its name in tables and plots", min_length=1)
    tuned: bool = setting(False, help="Take the case's `tuning`")
    noiseless: bool = setting(False, help="Tell it that there is no process noise")
    substeps: int | None = setting(None, help="In place of the case's", ge=1, le=200)
    reference: bool = setting(False, help="The near-optimal filter, which runs once on each record")


class Drive(Table):
    """One sine, or a sum of sines whose amplitudes, frequencies and phases each record draws uniformly."""

    acts: Literal["support", "table", "floors"] = setting(
        help="A support displacement, with motion relative to it; a table displacement, with absolute motion "
        "and the table's velocity as the input; or a force on each floor"
    )
    amplitude: float = setting(help="Of the sine, or the largest of each in a sum", unit="m or N", gt=0)
    omega: float | tuple[float, float] = setting(help="Frequency, or its range in a sum", unit="rad/s")
    phase: float = setting(0.0, help="Of the sine, or the largest in a sum", unit="degrees")
    sines: int = setting(1, help="How many are summed, given a range of frequencies", ge=1, le=1000)
    noise: float | None = setting(None, help="Of the table's sensor", unit="m/s", gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sines > 1 and not isinstance(self.omega, tuple):
            raise ValueError("a sum of sines needs a range; write omega = [low, high]")
        if self.noise and self.acts != "table":
            raise ValueError("only a table has a noisy sensor; remove noise")
        return self


class Sensor(Table):
    """An observation, and the standard deviation of its noise."""

    measures: Literal["displacement", "velocity", "base-shear"] = setting(help="What it reads")
    floor: int = setting(1, help="Floor number", ge=1)
    noise: float = setting(help="In SI, or as a share", gt=0)
    of: Literal["unit", "peak", "rms"] = setting("unit", help="What the noise is a multiple of")


class Jump(Table):
    """A sudden change of the actual structure."""

    time_s: float = setting(help="When", gt=0)
    values: dict[str, float] = setting(help="The new values")


class Tuning(Table):
    """What a paper tells its filters, where that is not the truth."""

    process_share: float | None = setting(None, help="Process noise over the peak base acceleration", ge=0)
    diffusion: dict[str, float] = setting({}, help="Random walk of each unknown per root second")


class Control(Table):
    """The weights of the cost that the SDRE controller minimises; that of the force is 1."""

    displacement: float = setting(help="Weight of the squared displacement", gt=0)
    velocity: float = setting(help="Weight of the squared velocity", ge=0)


class Case(Table):
    """A simulated experiment. States are ordered as drifts, velocities, then each hysteretic z."""

    name: str = setting(help="Its name in tables and plots", min_length=1)
    storeys: tuple[Storey, ...] = setting(help="As in a rig file; any number may be a name", min_length=1)
    actual: dict[str, float] = setting({}, help="The value of each name, for the simulation")
    unknowns: dict[str, Unknown] = setting({}, help="The names that the filters estimate")
    assumed: dict[str, float] = setting({}, help="Names for which the filters are given another value")
    jump: Jump | None = None
    drive: Drive | None = None
    control: Control | None = None
    sensors: tuple[Sensor, ...] = setting(help="The observations", min_length=1)
    rate_hz: float = setting(help="Steps of the filters per second", gt=0)
    duration_s: float = setting(help="Length of a record", gt=0)
    observe_every: int = setting(1, help="Steps between observations", ge=1)
    substeps: int = setting(1, help="Runge-Kutta steps in each step of a filter", ge=1, le=200)
    fine_step_s: float = setting(1e-3, help="Step of the simulation", gt=0)
    process_noise: float = setting(0.0, help="White acceleration on each floor", unit="m/s^1.5", ge=0)
    process_share: float = setting(0.0, help="More of it, over the peak base acceleration", ge=0)
    hysteretic_noise: float = setting(0.0, help="White noise on the rate of each z", unit="m/s^0.5", ge=0)
    step_noise: float = setting(0.0, help="Standard deviation added to every state at every step", ge=0)
    start: tuple[float, ...] = setting((), help="The actual first state; zero if left out")
    prior_mean: tuple[float, ...] = setting((), help="Of the first state; zero if left out")
    prior_std: tuple[float, ...] = setting((), help="Of the first state; zero if left out")
    tuning: Tuning = Tuning()
    particles: int | None = setting(None, help="For the filters that give none", ge=2)
    snapshot_s: float | None = setting(None, help="When to compare the runs' estimates of the states", gt=0)
    realisations: int = setting(
        0, help="Solutions of the noisy equations that each estimate is also compared with", ge=0, le=MAX_RUNS
    )
    replay: Drive | None = setting(None, help="Another drive, under which the identified values are tried")
    paper_snapshot: dict[str, dict[str, tuple[float, float]]] = setting(
        {}, help="The paper's mean and standard deviation of a state at `snapshot_s`, by filter"
    )
    paper: dict[str, dict[str, float]] = setting(
        {}, help="The paper's figures, by filter: the RMSE of a state, or the estimate of an unknown"
    )

    @property
    def steps(self) -> int:
        """Steps in a record, which has one sample more."""
        return round(self.duration_s * self.rate_hz)

    @property
    def fine_steps(self) -> int:
        """Steps of the simulation in each step of the filters."""
        return max(round(1 / (self.rate_hz * self.fine_step_s)), 1)

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states."""
        floors = range(1, len(self.storeys) + 1)
        hysteretic = sum(each.behaviour.hysteretic for storey in self.storeys for each in storey.elements)
        moving = [f"{kind}{floor}" for kind in ("drift", "velocity") for floor in floors]
        return (*moving, *(f"z{index + 1}" for index in range(hysteretic)))

    def rig(self) -> Rig:
        """What the filters know. Its channels are the inputs, then the sensors."""
        known = {k: v for k, v in (self.actual | self.assumed).items() if k not in self.unknowns}
        channels = []
        if self.drive and self.drive.acts == "table":
            channels.append(Channel(name="table", measures="velocity", floor=0))
        elif self.drive:
            floors = range(1, len(self.storeys) + 1)
            channels += [Channel(name=f"force{floor}", measures="force", floor=floor) for floor in floors]
        channels += [
            Channel(name=f"{each.measures}{each.floor}", measures=each.measures, floor=each.floor)
            for each in self.sensors
        ]
        storeys = [
            _filled(storey, known) | {"elements": [_filled(each, known) for each in storey.elements]}
            for storey in self.storeys
        ]
        return Rig.model_validate(
            {"name": self.name, "storeys": storeys, "unknowns": self.unknowns, "channels": channels}
        )

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        parts = [part for storey in self.storeys for part in (storey, *storey.elements)]
        used = {value for part in parts for value in quantities(part).values() if isinstance(value, str)}
        if lacking := used - self.actual.keys():
            raise ValueError(f"{min(lacking)!r} has no value for the simulation; add it to actual")
        for name in [*self.actual, *self.assumed, *(self.jump.values if self.jump else ())]:
            if name not in used:
                raise ValueError(f"no storey or element uses {name!r}; use it or remove it")
        if stray := self.tuning.diffusion.keys() - self.unknowns.keys():
            raise ValueError(f"tuning, diffusion: {min(stray)!r} is not an unknown; declare it or remove it")
        if clashing := self.unknowns.keys() & {*self.states, *self.assumed}:
            raise ValueError(f"unknowns: {min(clashing)!r} is also a state or assumed; rename or remove it")
        if unbounded := [name for name, each in self.unknowns.items() if each.range is None]:
            raise ValueError(f"unknowns: {unbounded[0]!r} has no range; give range = [low, high]")
        if any(s.attached or any(each.against != "below" for each in s.elements) for s in self.storeys):
            raise ValueError("a study simulates a plain chain of storeys; remove attached and against")
        if any(s.inertia for s in self.storeys):
            raise ValueError("a study simulates a plain chain of storeys; remove inertia")
        self.rig()
        return self

    @model_validator(mode="after")
    def _check_simulation(self) -> Self:
        for key in ("start", "prior_mean", "prior_std"):
            if len(getattr(self, key)) not in (0, len(self.states)):
                raise ValueError(f"{key}: give a number for each of {', '.join(self.states)}")
        if self.duration_s * max(self.rate_hz, 1 / self.fine_step_s) * len(self.storeys) > _MAX_FINE_STEPS:
            raise ValueError("the simulation is too long; lower duration_s or raise fine_step_s")
        if self.steps < self.observe_every:
            raise ValueError("the record ends before its first observation; raise duration_s")
        if self.jump and self.jump.time_s >= self.duration_s:
            raise ValueError("the jump comes after the record's end; lower its time_s")
        if self.snapshot_s and self.snapshot_s > self.duration_s:
            raise ValueError("the snapshot comes after the record's end; lower snapshot_s")
        if self.realisations and (self.control or (self.drive and isinstance(self.drive.omega, tuple))):
            raise ValueError("realisations need the same loads in every run; use one sine, and no control")
        if self.replay and (self.jump or not self.unknowns):
            raise ValueError("a replay needs unknowns that do not jump; declare some, or remove replay")
        acts = self.drive.acts if self.drive else None
        if (self.process_share or self.tuning.process_share) and acts not in ("support", "table"):
            raise ValueError("process_share needs a moving support or table; give process_noise instead")
        if acts == "table" and any(each.measures == "displacement" for each in self.sensors):
            raise ValueError('displacements on a table are not simulated; use acts = "support"')
        duffing = len(self.storeys) == 1 and all(isinstance(e, Cubic) for e in self.storeys[0].elements)
        if self.control and not (duffing and acts in ("support", "floors")):
            raise ValueError("control needs one storey with cubic elements only, under a support or a force")
        return self


def _filled(table: Table, values: Mapping[str, float]) -> dict[str, Any]:
    numbers = {k: values.get(v, v) if isinstance(v, str) else v for k, v in quantities(table).items()}
    return table.model_dump() | ({"numbers": numbers} if isinstance(table, Formula) else numbers)


class Portrait(Table):
    """A picture of a case's structure alone, with no filter."""

    name: str = setting(help="Its title", min_length=1)
    case: str = setting(help="The case that gives the structure and the drive")
    shows: Literal["orbits", "poincare", "density", "posterior"] = setting(
        help="Paths in the phase plane; their points once in each period of the drive; the density of the "
        "first drift over time; or its last density, before and after each of `readings`"
    )
    duration_s: float = setting(help="Length of each motion", gt=0)
    fine_step_s: float = setting(0.01, help="Step of the simulation", gt=0)
    driven: bool = setting(True, help="Whether the drive acts")
    process_noise: float = setting(0.0, help="White acceleration on each floor", unit="m/s^1.5", ge=0)
    starts: tuple[tuple[float, ...], ...] = setting(
        help="First states; for a density, the two between which they are drawn uniformly", min_length=1
    )
    realisations: int = setting(10_000, help="Motions that make a density", ge=10, le=1_000_000)
    readings: tuple[float, ...] = setting((), help="Of the first drift, each taken alone", unit="m")
    noise: float = setting(1.0, help="Standard deviation of a reading", unit="m", gt=0)

    def simulated(self, case: Case) -> Case:
        """The case as this portrait runs it."""
        drive, rate_hz = case.drive if self.driven else None, case.rate_hz
        if self.shows == "poincare":
            if drive is None or isinstance(drive.omega, tuple) or drive.omega <= 0:
                raise ValueError("a Poincaré map needs a drive of one sine")
            rate_hz = drive.omega / (2 * math.pi)
        if any(len(start) != len(case.states) for start in self.starts):
            raise ValueError(f"starts: give a number for each of {', '.join(case.states)}")
        if self.shows in ("density", "posterior") and len(self.starts) != 2:
            raise ValueError("starts: give the two first states between which the others are drawn")
        own = self.model_dump(include={"duration_s", "fine_step_s", "process_noise"})
        structure = {key: getattr(case, key) for key in ("name", "storeys", "actual", "sensors")}
        return Case(**structure, **own, drive=drive, rate_hz=rate_hz)


class Study(Table):
    """Every filter runs on every case."""

    title: str = setting(help="One line for the list of studies")
    source: str = setting("", help="The paper and section")
    choices: str = setting("", help="Settings that the paper omits, and departures from it")
    runs: int = setting(100, help="Runs of each filter on each case", ge=1, le=MAX_RUNS)
    repeats: int = setting(5, help="Runs that share a record, and so show the sampling variance", ge=1)
    shown: tuple[str, ...] = setting(("drift1", "velocity1"), help="The states in tables and plots")
    paper_rmse: Literal["rmse", "rmse_across_runs", "rmse_pooled", "rmse_of_mean"] = setting(
        "rmse", help="The one that the paper gives"
    )
    filters: tuple[Entrant, ...] = setting(help="The filters", min_length=1)
    cases: tuple[Case, ...] = setting(help="The experiments", min_length=1)
    portraits: tuple[Portrait, ...] = setting((), help="Pictures of the structures alone")

    @model_validator(mode="before")
    @classmethod
    def _share(cls, tables: Any) -> Any:
        """The keys of [shared] go to each case that lacks them."""
        if isinstance(tables.get("shared"), dict) and isinstance(tables.get("cases"), list):
            cases = [tables["shared"] | each if isinstance(each, dict) else each for each in tables["cases"]]
            return {key: value for key, value in tables.items() if key != "shared"} | {"cases": cases}
        return tables

    @model_validator(mode="after")
    def _check(self) -> Self:
        labels = [each.label for each in self.filters]
        for names in (labels, [case.name for case in self.cases]):
            for name in names:
                if names.count(name) > 1:
                    raise ValueError(f"{name!r} is used twice; rename one")
        for case in self.cases:
            quoted = [name for figures in case.paper.values() for name in figures]
            at_snapshot = [name for figures in case.paper_snapshot.values() for name in figures]
            for name, choices in [
                *((name, labels) for name in (*case.paper, *case.paper_snapshot)),
                *((name, case.states) for name in (*self.shown, *at_snapshot)),
                *((name, (*case.states, *case.unknowns)) for name in quoted),
            ]:
                if name not in choices:
                    raise ValueError(
                        f"case {case.name!r}: there is no {name!r}; use one of {', '.join(choices)}"
                    )
            if case.control and any(each.global_iterations > 1 for each in self.filters):
                raise ValueError(f"case {case.name!r}: a closed loop cannot be filtered again; use one pass")
        return self

    @model_validator(mode="after")
    def _check_portraits(self) -> Self:
        cases = {case.name: case for case in self.cases}
        for each in self.portraits:
            try:
                if each.case not in cases:
                    raise ValueError(f"there is no case {each.case!r}; use one of {', '.join(cases)}")
                each.simulated(cases[each.case])
            except ValueError as error:
                cause = error.errors()[0]["msg"] if isinstance(error, ValidationError) else str(error)
                raise ValueError(f"portrait {each.name!r}: {cause.removeprefix('Value error, ')}") from None
        return self
