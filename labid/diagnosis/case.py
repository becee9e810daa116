"""The record under diagnosis, and the cost that any set of remedies gives it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from labid.diagnosis.remedy import Remedies, Remedy, mended
from labid.filters.machinery.setup import Setup
from labid.fitting.excerpt import Excerpt
from labid.fitting.fit import Objective
from labid.fitting.likelihood import likelihood_objective, motion_levels, with_delays_near
from labid.fitting.optimiser import Report
from labid.fitting.passes import Passes, quiet_samples
from labid.fitting.residuals import Residuals
from labid.fitting.shared_gain import innovations_by_one_gain
from labid.fitting.simulation import LOG_ERROR, Replayer, simulation_objective
from labid.fitting.surface import Variable
from labid.model.builder import system_of
from labid.model.system import System
from labid.record import Record
from labid.rig import Rig
from labid.signals.modal import MeasuredModes, measure_modes, rough_frequencies
from labid.signals.spectra import spectra
from labid.types import Array

_ROUGH_RADIANS = 0.45
_ONE_SINE = 0.7  # share of the input's power
_ENDS = 32  # samples
_SHORTEST_PART = 60


def quiet(_: float) -> None:
    """The report that goes nowhere."""


class _RoughExcerpt(Excerpt):
    """For a model that is some per cent wrong anyway: its steps are three times as long."""

    def substeps(self, values: Mapping[str, float], radians: float = 0.0) -> int:
        return super().substeps(values, max(radians, _ROUGH_RADIANS))


@dataclass(frozen=True, eq=False)
class Case:
    """An excerpt to be diagnosed, whose rig has a range for every unknown."""

    excerpt: Excerpt
    rig: Rig  # behind its system
    by_replay: bool = False  # the cost is that of the replay error, and not of the predictions
    rough: bool = False  # long time steps will do
    one_gain: bool = False  # the trials of a pass are so close that they may share a Kalman gain
    spectral: bool = False  # the likelihood is that of `labid.fitting.frequency`
    like: Setup | None = None  # of a fit whose first state will do; see `likelihood_objective`
    _modes: dict[tuple[int, ...], tuple[Array, Array]] = field(default_factory=dict)

    @property
    def readings(self) -> int:
        """How many the cost is summed over."""
        samples = len(self._unread) if self.by_replay else np.count_nonzero(~self._unread)
        return max(int(samples), 2) * len(self.rig.observed)

    @cached_property
    def is_blind_to_sensors(self) -> bool:
        """Whether a model that is still wrong has one sine for its drive: its error is then a phase."""
        record, inputs = self.excerpt.record, _inputs(self.rig)
        if not (self.by_replay and inputs):
            return False
        found = spectra(record.values[:, inputs], record.rate_hz, 0)
        power, hertz = np.nan_to_num(found.power[:, 0]), found.frequencies_hz
        near = np.abs(hertz - hertz[power.argmax()]) < 0.05 * hertz[power.argmax()] + 2 * hertz[1]
        return bool(not near[0] and power[near].sum() > _ONE_SINE * power.sum())  # a step's peak is at 0 Hz

    def remember(self, rig: Rig, measured: MeasuredModes) -> None:
        """Keep the modes that were measured with this rig's inputs."""
        self._modes[_inputs(rig)] = measured.clear_hz, measured.damping_ratios[~measured.faint]

    def modes(self, rig: Rig) -> tuple[Array, Array]:
        """The measured frequencies (Hz) and damping ratios, with this rig's inputs."""
        if (inputs := _inputs(rig)) not in self._modes:
            record = self.excerpt.record
            outputs = [column for column in self.excerpt.used_columns if column not in inputs]
            self.remember(rig, measure_modes(record.values, record.rate_hz, list(inputs), outputs))
        return self._modes[inputs]

    def rough_frequencies(self, rig: Rig) -> Array:
        """Much the same frequencies, with some false ones, in a fifth of the time."""
        inputs, record = _inputs(rig), self.excerpt.record
        outputs = [column for column in self.excerpt.used_columns if column not in inputs]
        return rough_frequencies(record.values, record.rate_hz, inputs, outputs)

    def under(self, rig: Rig) -> Excerpt:
        """The excerpt as another rig would read it."""
        excerpt, system = self.excerpt, replace(system_of(rig), excitation=self.excerpt.system.excitation)
        record, factors = reread(excerpt.record, self.rig, rig), _factors(excerpt.system, system)
        densities = None if excerpt.densities is None else excerpt.densities * factors
        kind = _RoughExcerpt if self.rough else Excerpt
        return kind(system, record, excerpt.rest * factors, excerpt.moving, (), densities)

    def parts(self, rig: Rig, remedies: Remedies) -> list[Excerpt]:
        """The excerpt under a rig: whole, or before and after the remedies' step."""
        excerpt, times = self.under(rig), [each.change_s for each in remedies if each.change_s is not None]
        if not times:
            return [excerpt]
        record = excerpt.record
        cut = round((times[0] - record.start_s) * record.rate_hz)
        cut = min(max(cut, _SHORTEST_PART), record.samples - _SHORTEST_PART)
        return [excerpt.part(0, cut), excerpt.part(cut, record.samples - cut)]

    def objective(
        self, remedies: Remedies, values: Mapping[str, float], rig: Rig | None = None, report: Report = quiet
    ) -> Objective:
        """The cost with these remedies, near these values; `rig` stands in for the mended one."""
        rig = rig or mended(self.rig, remedies)
        parts = self.parts(rig, remedies)
        if self.by_replay:
            near = replace(
                parts[0], system=with_delays_near(parts[0].system, values, parts[0].record.rate_hz)
            )
            if LOG_ERROR not in values:
                values = Replayer(near, values, offsets=True).with_first_state(values, report)
            return simulation_objective(near, values)
        before = self._likelihood(parts[0], values, report)
        if len(parts) == 1:
            return before
        after = self._likelihood(parts[1], stepped(remedies, values), report)
        return _joined(before, after, [each for each in remedies if each.change_s is not None], values)

    @cached_property
    def _unread(self) -> np.ndarray:
        """(samples,) whether to leave a sample out: the quiet ones, which a nonlinear filter must not read,
        and the ends, of which a delay drops some.
        """
        excerpt, start = self.excerpt, self.excerpt.start
        columns = excerpt.observed_columns
        unread = quiet_samples((excerpt.record.values - start.offsets)[:, columns], motion_levels(excerpt))
        ends = min(_ENDS, len(unread) // 10)
        unread[:ends] = unread[-ends:] = True
        return unread

    def _likelihood(self, part: Excerpt, values: Mapping[str, float], report: Report) -> Objective:
        """One whose cost compares with that of any other rig: of the same readings, each on its own scale."""
        objective, record = likelihood_objective(part, values, report, self.like, self.spectral), part.record
        first = round((record.start_s - self.excerpt.record.start_s) * record.rate_hz)
        setup, factors = objective.setup, _factors(self.excerpt.system, part.system)
        setup = replace(setup, start=replace(setup.start, hum_hz=()))
        samples = self.excerpt.without_hum[first : first + record.samples] * factors
        columns = setup.model.observed_columns
        samples[np.ix_(self._unread[first : first + len(samples)], np.array(columns))] = np.nan
        sizes = factors * self.excerpt.statistics[1]
        scale = np.isfinite(samples[:, columns]).sum(axis=0) @ np.log(sizes[columns].clip(min=1e-300))
        if self.spectral:
            own, scale = objective.run, 0.0
        else:
            passes = Passes(setup, samples)
            own = partial(innovations_by_one_gain, passes) if self.one_gain else passes.innovations

        def run(trials: Array) -> Iterator[Residuals]:
            yield from own(trials)
            yield Residuals(trials[:0], np.full(trials[:1].shape, -2 * scale))

        return replace(objective, run=run)


def _inputs(rig: Rig) -> tuple[int, ...]:
    return tuple(column for column, each in enumerate(rig.channels) if each.is_input)


def _factors(old: System, new: System) -> Array:
    return np.array([b.scale / a.scale for a, b in zip(old.sensors, new.sensors, strict=True)])


def reread(record: Record, old: Rig, new: Rig) -> Record:
    """A record with the quantities and units that a new rig gives its numbers."""
    factors = np.array([b.si_factor / a.si_factor for a, b in zip(old.channels, new.channels, strict=True)])
    values = record.values if np.all(factors == 1) else record.values * factors
    return replace(record, rig=new, values=values, units=tuple(c.si_unit for c in new.channels))


def stepped(remedies: Remedies, values: Mapping[str, float]) -> dict[str, float]:
    """The values after the remedies' step."""
    steps = [each for each in remedies if each.change_s is not None]
    return {**values, **{each.subject: values[each.subject] + values[each.scaling[0]] for each in steps}}


def _joined(
    before: Objective, after: Objective, steps: Sequence[Remedy], values: Mapping[str, float]
) -> Objective:
    """Two parts of a record as one objective. They share every variable, but for some that step."""
    variables = after.variables | before.variables
    for name, number in (each for step in steps for each in step.numbers.items()):
        variables[name] = Variable(values[name], number.size, None, number.low, number.high)
    order = list(variables)

    def run(trials: Array) -> Iterator[Residuals]:
        later = trials.copy()
        for step in steps:
            row, own = order.index(step.subject), variables[step.subject]
            later[row] = (later[row] + trials[order.index(step.scaling[0])]).clip(min(own.low, 0.0), None)
        for half, (part, points) in enumerate([(before, trials), (after, later)]):
            for block in part.run(points[[order.index(name) for name in part.variables]]):
                yield block._replace(progress=(half + block.progress) / 2, span=block.span / 2)

    return replace(before, run=run, variables=variables)
