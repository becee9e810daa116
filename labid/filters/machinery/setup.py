"""Everything that a filter starts from: the model, the prior, and the noise."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from labid.errors import RigError
from labid.filters.machinery.problem import Problem
from labid.model.layout import absolute_motions
from labid.model.linear import fastest_values
from labid.model.model import Model, substeps_for
from labid.model.start import Start, blocks_steady_values, first_state, typical_process_noise
from labid.numerics.random import stream_key
from labid.rig import Rig
from labid.rig.schema import Location
from labid.rig.structure import Unknown
from labid.types import Array

_RADIANS_PER_SUBSTEP = 0.4  # at the stiffest end of the ranges, where the structure rarely is
_HARMLESS_OFFSET = 0.15  # of the noise
_INTEGRALS = {"velocity": {"displacement"}, "acceleration": {"velocity", "displacement"}}
_LOWEST_LEVEL = 1e-6  # of a starting variance


def with_offset_unknowns(rig: Rig, start: Start, columns: Iterable[int]) -> Rig:
    """The rig with one more unknown, after its own, for what is left of each of these undeclared offsets."""
    channels, unknowns = list(rig.channels), dict(rig.unknowns)
    for column in columns:
        channel = channels[column]
        std = start.offset_std[column] / channel.si_factor
        if channel.offset is None and std > 0:
            name = f"offset of {channel.name}"  # no rig file can spell it
            unknowns[name] = Unknown(range=(-20 * std, 20 * std), mean=0.0, std=std, diffusion=0.0)
            channels[column] = channel.model_copy(update={"offset": name})
    return rig.model_copy(update={"channels": tuple(channels), "unknowns": unknowns})


def _in_doubt(rig: Rig, start: Start, column: int) -> bool:
    """Whether an error in a channel's offset would mislead a filter, and the filter could tell it."""
    channel = rig.channels[column]
    if channel.is_input:  # only an integral of it runs away
        measured = absolute_motions(rig.model_copy(update={"channels": rig.observed}))
        return blocks_steady_values(channel) or bool(measured & _INTEGRALS.get(channel.measures, set()))
    free_position = channel.measures == "displacement" and rig.storeys[0].stiffness == 0
    doubtful = start.offset_std[column] > _HARMLESS_OFFSET * start.noise[column]
    return channel.identify and doubtful and not free_position


@dataclass(frozen=True, eq=False)
class Setup:
    """A filtering problem. `n` is `model.estimated`. Use `dataclasses.replace` to vary it."""

    rig: Rig  # the user's; the model's own may have more unknowns, for offsets
    model: Model
    start: Start
    mean: Array  # (n,) of the prior
    std: Array  # (n,)
    process_noise: float  # m/s^1.5
    extra_process: Array  # (n, n) covariance added at every step
    input_std: Array  # (inputs,)
    sensor_std: Array  # (observed,)
    start_s: float = 0.0

    @classmethod
    def of(
        cls,
        rig: Rig,
        rate_hz: float,
        start: Start,
        start_s: float = 0.0,
        substeps: int = 0,
        offsets: bool = True,
    ) -> "Setup":
        """The problem that a rig describes; `substeps` of 0 chooses them.

        With `offsets`, those that the start leaves in doubt are estimated along with the unknowns.
        """
        if missing := rig.without_range:
            raise RigError(f"unknowns, {missing[0]}: a range is needed here; add range = [low, high]")
        unsettled = [
            column for column in range(len(rig.channels)) if offsets and _in_doubt(rig, start, column)
        ]
        substeps = substeps or substeps_for(
            rig, rate_hz, fastest_values(rig), start.motion, _RADIANS_PER_SUBSTEP
        )
        return cls.around(
            rig, Model(with_offset_unknowns(rig, start, unsettled), rate_hz, substeps), start, start_s
        )

    @classmethod
    def around(cls, rig: Rig, model: Model, start: Start, start_s: float = 0.0) -> "Setup":
        """The problem for a model that has been built already."""
        mean, std = first_state(model, start)
        unknowns = model.rig.unknowns.values()
        given = rig.filter.process_noise
        input_std = start.measured_noise[model.input_columns]
        walks = np.zeros(model.estimated)
        for channel in model.rig.channels:
            if channel.name in model.layout.wander_rows:
                walks[model.layout.wander_rows[channel.name]] = (
                    channel.offset_drift or 0.0
                ) * channel.si_factor
        return cls(
            rig=rig,
            model=model,
            start=start,
            mean=np.append(
                mean, [model.near.get(name, each.prior_mean) for name, each in model.rig.unknowns.items()]
            ),
            std=np.append(std, [unknown.prior_std for unknown in unknowns]),
            process_noise=typical_process_noise(rig, model.rate_hz, start) if given is None else given,
            extra_process=np.diag(walks**2) / model.rate_hz,
            input_std=np.pad(input_std, (0, model.inputs - len(input_std))),
            sensor_std=start.noise[model.observed_columns],
            start_s=start_s,
        )

    def with_drift(self, walks: Array, mean: Array, std: Array) -> "Setup":
        """The problem from an (n,) estimate on, with offsets that drift by (observed,) SI per root second."""
        old, rig = self.model, self.model.rig
        drifts: dict[Location, float] = {
            ("channels", column, "offset_drift"): float(walk / rig.channels[column].si_factor)
            for column, walk in zip(old.observed_columns, walks, strict=True)
            if walk
        }
        priors = {
            name: rig.unknowns[name].model_copy(
                update={"mean": float(mean[row]), "std": float(std[row]) or 1e-300}
            )
            for name, row in old.unknown_rows.items()
        }
        near = {name: float(mean[row]) for name, row in old.unknown_rows.items()}
        model = Model(rig.replaced(drifts, priors), old.rate_hz, old.chain.substeps, near)
        setup = Setup.around(self.rig, model, replace(self.start, rested=False, swing=None), self.start_s)
        rows = [model.state_names.index(name) for name in old.state_names]
        setup.std[list(model.layout.wander_rows.values())] = 3 * np.sqrt(
            model.rate_hz * setup.extra_process.diagonal()[list(model.layout.wander_rows.values())]
        )
        setup.mean[rows], setup.std[rows] = mean[: old.states], std[: old.states]
        return setup

    def problem(self, adapts: bool = False, diffusion: float = 0.0) -> Problem:
        """The kernels' view. Unknowns that declare none walk by `diffusion` of their size per root second."""
        model, unknowns = self.model, self.model.rig.unknowns.values()
        walks = [
            diffusion * max(abs(each.prior_mean), each.prior_std)
            if each.diffusion is None
            else each.diffusion
            for each in unknowns
        ]
        levels = np.append(self.process_noise, self.sensor_std) ** 2
        lowest = _LOWEST_LEVEL * levels
        lowest[0] = _LOWEST_LEVEL * typical_process_noise(self.rig, model.rate_hz, self.start) ** 2
        return Problem(
            chain=model.chain,
            sensors=model.sensors,
            sensor_weights=model.sensor_weights,
            ranges=np.array([each.limits for each in unknowns], dtype=float).reshape(-1, 2),
            unit_process=model.unit_process_covariance(),
            fixed_process=self.extra_process
            + np.diag(np.pad(np.square(walks), (model.states, 0))) / model.rate_hz,
            input_std=np.array(self.input_std, dtype=float),
            levels=levels,
            lowest_levels=lowest,
            last_innovations=np.zeros(len(self.sensor_std)),
            adapts=adapts,
            key=stream_key(self.rig.filter.seed),
        )

    def draw(self, count: int) -> Array:
        """(n, count) points from the prior: normal, or uniform for an unknown that has only a range."""
        from scipy.special import ndtr, ndtri

        generator = np.random.default_rng([self.rig.filter.seed, 1])
        shares = generator.random((len(self.mean), count))
        if self.rig.filter.latin_hypercube:
            shares = (
                generator.permuted(np.tile(np.arange(count), (len(shares), 1)), axis=1) + shares
            ) / count
        points = self.mean[:, None] + self.std[:, None] * ndtri(shares)
        for name, unknown in self.model.rig.unknowns.items():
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
