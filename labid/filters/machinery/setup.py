"""Everything that a filter starts from: the model, the prior, and the noise."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np

from labid.errors import RigError
from labid.filters.machinery.problem import Problem
from labid.model.layout import needed_orders
from labid.model.linear import fastest_values
from labid.model.model import Model, substeps_for
from labid.model.start import Start, first_state, is_absolute, typical_process_noise
from labid.model.system import DISPLACEMENT, Parameter, System
from labid.numerics.random import stream_key
from labid.rig.filtering import FilterSettings
from labid.types import Array

_RADIANS_PER_SUBSTEP = 0.4  # at the stiffest end of the ranges, where the structure rarely is
_HARMLESS_OFFSET = 0.15  # of the noise
_LOWEST_LEVEL = 1e-6  # of a starting variance


def with_offset_unknowns(system: System, start: Start, columns: Iterable[int]) -> System:
    """With one more unknown, after its own, for what is left of each of these undeclared offsets."""
    names, priors = {}, {}
    for column in columns:
        sensor = system.sensors[column]
        if sensor.offset is None and (std := start.offset_std[column] / sensor.scale) > 0:
            names[column] = name = f"offset of {sensor.name}"  # no rig file can spell it
            priors[name] = Parameter("offset", mean=0.0, std=std, limits=(-20 * std, 20 * std), diffusion=0.0)
    return system.free(priors).with_sensors("offset", names)


def _in_doubt(system: System, start: Start, column: int) -> bool:
    """Whether an error in a sensor's offset would mislead a filter, and the filter could tell it."""
    sensor = system.sensors[column]
    if sensor.is_input:  # only an integral of it runs away
        lowest = min(needed_orders(system, system.observed)[system.inputs.index(sensor)])
        return bool(sensor.high_pass or sensor.geophone) or lowest < sensor.order
    is_free_body = system.limits(system.springs[0].numbers[0]) == (0, 0)
    free_position = is_free_body and sensor.order == DISPLACEMENT and is_absolute(system, sensor)
    return (
        sensor.used
        and start.offset_std[column] > _HARMLESS_OFFSET * start.noise[column]
        and not free_position
    )


@dataclass(frozen=True, eq=False)
class Setup:
    """A filtering problem. `n` is `model.estimated`. Use `dataclasses.replace` to vary it."""

    system: System  # the model's own may have more unknowns, for offsets
    model: Model
    start: Start
    mean: Array  # (n,) of the prior
    std: Array  # (n,)
    process_noise: float  # m/s^1.5
    extra_process: Array  # (n, n) covariance added at every step
    input_std: Array  # (inputs,)
    sensor_std: Array  # (observed,)
    start_s: float = 0.0
    settings: FilterSettings = field(default_factory=FilterSettings)

    @classmethod
    def of(
        cls,
        system: System,
        settings: FilterSettings,
        rate_hz: float,
        start: Start,
        start_s: float = 0.0,
        substeps: int = 0,
        offsets: bool = True,
    ) -> "Setup":
        """The problem for a filter with these settings; `substeps` of 0 chooses them.

        With `offsets`, those that the start leaves in doubt are estimated along with the unknowns.
        """
        if missing := system.without_range:
            raise RigError(f"unknowns, {missing[0]}: a range is needed here; add range = [low, high]")
        unsettled = [i for i in range(len(system.sensors)) if offsets and _in_doubt(system, start, i)]
        substeps = substeps or substeps_for(
            system, rate_hz, fastest_values(system), start.motion, _RADIANS_PER_SUBSTEP
        )
        model = Model(with_offset_unknowns(system, start, unsettled), rate_hz, substeps)
        return cls.around(system, model, start, start_s)._with(settings)

    @classmethod
    def around(cls, system: System, model: Model, start: Start, start_s: float = 0.0) -> "Setup":
        """The problem for a model that has been built already."""
        (mean, std), unknowns = first_state(model, start), model.system.unknowns
        input_std, walks = start.measured_noise[model.input_columns], np.zeros(model.estimated)
        for sensor in model.system.sensors:
            if sensor.name in model.layout.wander_rows:
                walks[model.layout.wander_rows[sensor.name]] = (sensor.drift or 0.0) * sensor.scale
        return cls(
            system=system,
            model=model,
            start=start,
            mean=np.append(mean, [model.near.get(name, each.prior_mean) for name, each in unknowns.items()]),
            std=np.append(std, [each.prior_std for each in unknowns.values()]),
            process_noise=typical_process_noise(system, model.rate_hz, start),
            extra_process=np.diag(walks**2) / model.rate_hz,
            input_std=np.pad(input_std, (0, model.inputs - len(input_std))),
            sensor_std=start.noise[model.observed_columns],
            start_s=start_s,
        )

    def _with(self, settings: FilterSettings) -> "Setup":
        given = settings.process_noise
        return replace(self, settings=settings, process_noise=self.process_noise if given is None else given)

    def with_drift(self, walks: Array, mean: Array, std: Array) -> "Setup":
        """The problem from an (n,) estimate on, with offsets that drift by (observed,) SI per root second."""
        old, system = self.model, self.model.system
        drifts = {
            column: float(walk / system.sensors[column].scale)
            for column, walk in zip(old.observed_columns, walks, strict=True)
            if walk
        }
        near = {name: float(mean[row]) for name, row in old.unknown_rows.items()}
        priors = {
            name: replace(system.unknowns[name], mean=near[name], std=float(std[row]) or 1e-300)
            for name, row in old.unknown_rows.items()
        }
        model = Model(
            system.free(priors).with_sensors("drift", drifts), old.rate_hz, old.equations.substeps, near
        )
        start = replace(self.start, rested=False, swing=None)
        setup = Setup.around(self.system, model, start, self.start_s)._with(self.settings)
        rows = [model.state_names.index(name) for name in old.state_names]
        setup.std[list(model.layout.wander_rows.values())] = 3 * np.sqrt(
            model.rate_hz * setup.extra_process.diagonal()[list(model.layout.wander_rows.values())]
        )
        setup.mean[rows], setup.std[rows] = mean[: old.states], std[: old.states]
        return setup

    def problem(self, adapts: bool = False, diffusion: float = 0.0) -> Problem:
        """The kernels' view. Unknowns that declare none walk by `diffusion` of their size per root second."""
        model, unknowns = self.model, self.model.system.unknowns.values()
        walks = [
            diffusion * max(abs(each.prior_mean), each.prior_std)
            if each.diffusion is None
            else each.diffusion
            for each in unknowns
        ]
        levels = np.append(self.process_noise, self.sensor_std) ** 2
        lowest = _LOWEST_LEVEL * levels
        lowest[0] = _LOWEST_LEVEL * typical_process_noise(self.system, model.rate_hz, self.start) ** 2
        return Problem(
            equations=model.equations,
            sensors=model.sensors,
            sensor_weights=model.sensor_weights,
            ranges=np.array([each.limits for each in unknowns], dtype=float).reshape(-1, 2),
            unit_process=model.unit_process_covariance(),
            fixed_process=self.extra_process
            + np.diag(np.pad(np.square(walks), (model.states, 0))) / model.rate_hz,
            input_std=np.array(self.input_std, dtype=float),
            levels=levels,
            lowest_levels=lowest,
            colours=np.array([self.start.filled, self.start.correlations[0]]).take(
                model.observed_columns, axis=1
            ),
            last_innovations=np.zeros(len(self.sensor_std)),
            adapts=adapts,
            key=stream_key(self.settings.seed),
        )

    def draw(self, count: int) -> Array:
        """(n, count) points from the prior: normal, or uniform for an unknown that has only a range."""
        normal = NormalDist()  # importing SciPy would take longer than the draws
        ndtr, ndtri = np.vectorize(normal.cdf), np.vectorize(normal.inv_cdf)
        generator = np.random.default_rng([self.settings.seed, 1])
        shares = generator.random((len(self.mean), count))
        if self.settings.latin_hypercube:
            shares = (
                generator.permuted(np.tile(np.arange(count), (len(shares), 1)), axis=1) + shares
            ) / count
        points = self.mean[:, None] + self.std[:, None] * ndtri(shares)
        for name, unknown in self.model.system.unknowns.items():
            row, (low, high) = self.model.unknown_rows[name], unknown.limits
            if unknown.std is None:
                points[row] = low + (high - low) * shares[row]
            else:
                ends = ndtr((np.array([low, high]) - self.mean[row]) / self.std[row])
                points[row] = self.mean[row] + self.std[row] * ndtri(ends[0] + np.ptp(ends) * shares[row])
        return points

    def split_prior(self, count: int, sampled: float) -> tuple[Array, Array]:
        """The prior as (n, count) centres that hold the share `sampled` of its variance, and an (n,) std."""
        points = self.draw(count)
        spread = np.sqrt(sampled) * (points - points.mean(axis=1, keepdims=True))
        return self.mean[:, None] + spread, np.sqrt(1 - sampled) * self.std
