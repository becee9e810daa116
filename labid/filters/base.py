"""The one filter interface: blocks in, estimates out, the same numbers however the blocks are cut."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from labid.arguments import checked, samples_for
from labid.errors import FilterError, RecordError, RigError
from labid.filters.machinery.problem import History, new_columns
from labid.filters.machinery.setup import Setup
from labid.filters.machinery.tracking import ChangeTracker
from labid.filters.machinery.watchers import DriftWatcher, FreshStart, Stillness, Watcher
from labid.filters.machinery.widening import Widening
from labid.model.feed import Block, Feed
from labid.model.response import Responder
from labid.results import Change, Estimates, Parameter
from labid.signals.hum import hum_bands
from labid.types import Array

_AVERAGED_S = 2.0  # a parameter that walks at random is reported as its mean over this time
_WIDER = 5.0
_LARGEST_MEMORY = 8 * 2**30  # bytes


class Mixture(NamedTuple):
    """The posterior of the n estimated rows, as normal components with (on average) this covariance."""

    weights: Array  # (components,) summing to 1
    means: Array  # (n, components)
    covariance: Array  # (n, n)


class Filter(ABC):
    """Estimates states and unknowns from blocks of a rig's channels. A subclass supplies the kernel."""

    default_particles: ClassVar[int] = 1  # 1 marks a filter that has none
    adapts_by_default: ClassVar[bool] = False
    diffusion: ClassVar[float] = 0.0  # of an unknown's size per root second, where the rig gives none

    def __init__(self, setup: Setup) -> None:
        settings = setup.settings
        self.setup, self.model, self.settings = setup, setup.model, settings
        self.particles = 1 if self.default_particles == 1 else settings.particles or self.default_particles
        self._refuse_excess()
        if settings.track and not self.adapts_by_default:
            raise RigError(
                f"filter, track: this form of {settings.name} is too sure of its wandering parameters "
                "to flag a change; use the default filter, or leave tracking off"
            )
        adapts = (
            self.adapts_by_default and not settings.published if settings.adapt is None else settings.adapt
        )
        self.problem = setup.problem(adapts, self.diffusion)
        self.stride = 1  # `_run` gets multiples of this many samples, except at the end
        self._feed, self._respond = Feed(self.model, setup.start), Responder(self.model)
        self._waiting: Block | None = None
        self._steps = 0
        self._names, self._state_names = tuple(setup.system.unknowns), tuple(self.model.layout.shown_names)
        self._rows = slice(self.model.states, self.model.states + len(self._names))
        self._recent = np.array([[setup.mean[self._rows], setup.std[self._rows]]])
        # Any other filter's innovations tell of its tuning as much as of the model.
        self.judges_its_fit = bool(adapts and not self.diffusion)
        self._widening = Widening(
            len(self._names),
            setup.start.correlations[:, self.model.observed_columns],
            hum_bands(setup.start.hum_hz, self.model.rate_hz),
        )
        self._split, self._is_split = np.zeros(0, dtype=bool), False  # for each step of this block, and now
        self._drift: Array | None = None  # what a watcher has found, until the model takes it up
        self._last_rows: list[Array] = []
        self._failure: FilterError | None = None

    @abstractmethod
    def _run(self, drive: Array, readings: Array, first_step: int, history: History) -> int:
        """Filter (samples, observed) readings under (samples, nodes, inputs); return how many went well.

        Step 0 is the first sample of all, so it has a correction but no prediction.
        """

    @abstractmethod
    def mixture(self) -> Mixture:
        """The present posterior."""

    @cached_property
    def _watchers(self) -> list[Watcher]:
        return self._usual_watchers()

    def _usual_watchers(self) -> list[Watcher]:
        start, moving = self.setup.start, self.setup.start.swing is not None
        wanted = {
            Stillness: start.rested,
            ChangeTracker: self.settings.track and self._names,
            FreshStart: moving and not self.diffusion,
            DriftWatcher: (start.rested or moving) and not self.settings.track,
        }
        return [kind(self.setup, self.stride) for kind, is_wanted in wanted.items() if is_wanted]

    def warm_up(self) -> None:
        """Compile or load the kernels, on two samples. The filter is of no use afterwards."""
        self.update(np.zeros((2, len(self.setup.system.sensors))))
        self.finish()

    def _floats_per_particle(self) -> int:
        return 4 * self.model.rows

    def _refuse_excess(self) -> None:
        needed = 8 * self.particles * self._floats_per_particle()
        if needed > _LARGEST_MEMORY:
            raise RigError(
                f"filter, particles: {self.particles} particles of {self.settings.name} need "
                f"{needed / 2**30:.0f} GiB on this model; "
                f"use at most {self.particles * _LARGEST_MEMORY // needed}"
            )

    def update(self, block: Array) -> Estimates:
        """Filter (samples, channels) in SI, in the rig's order; NaN is a missing observation.

        The estimates lag by the 12 samples that the interpolation of the input needs, and by any delay
        between the channels, so they may be empty.
        """
        block = samples_for(self.setup.system.sensors, block, "the block")
        names = [channel.name for channel in self.setup.system.sensors]
        for column in self.model.input_columns:
            if not np.isfinite(block[:, column]).all():
                raise RecordError(
                    f"the input {names[column]!r} has a gap, and the model cannot be driven through it; "
                    "choose a time window without the gap"
                )
        return self._filter(self._feed.push(block), last=False)

    def finish(self) -> Estimates:
        """End the record, and return the estimates that were held back."""
        return self._filter(self._feed.push(np.empty((0, len(self.setup.system.sensors))), True), last=True)

    def step(self, samples: Array, drive: Array) -> Estimates:
        """In place of `update`, for a closed loop: no lag, as the (samples, nodes, inputs) drive is known."""
        baseline = np.tile(self.setup.start.offsets, (len(samples), 1))
        readings = (samples - baseline).take(self.model.observed_columns, axis=1)
        return self._filter(Block(samples - baseline, baseline, readings, drive), last=False)

    def _filter(self, block: Block, last: bool) -> Estimates:
        if self._failure:
            raise self._failure
        if self._waiting:
            block = Block(*(np.concatenate(pair) for pair in zip(self._waiting, block, strict=True)))
        count = len(block.samples) // (1 if last else self.stride) * (1 if last else self.stride)
        self._waiting = block.rows(slice(count, None)) if count < len(block.samples) else None
        parts = [self._filter_with_model(block.rows(slice(count)))]
        if self._drift is not None:
            self._take_up_drift(self._drift)
            parts.append(self._filter_with_model(block.rows(slice(len(parts[0]), count))))
        return Estimates.join(parts) if len(parts) > 1 else parts[0]

    def _filter_with_model(self, block: Block) -> Estimates:
        """Filter these steps, or as many as come before the model must change."""
        count = len(block.samples)
        columns = new_columns(count, self.model.estimated, block.readings.shape[1])
        first_step, changes, self._split = self._steps, [], np.zeros(count, dtype=bool)
        while (done := self._steps - first_step) < count and self._drift is None:
            changes += self._filter_span(block.rows(slice(done, None)), [array[done:] for array in columns])
        history, self._split = History(*(array[:done] for array in columns)), self._split[:done]
        return replace(self._estimates(first_step, history, block.rows(slice(done))), changes=tuple(changes))

    def _take_up_drift(self, walks: Array) -> None:
        """Go on with a model whose offsets drift. The drift has misled the estimate, so that is widened."""
        weights, means, within = self.mixture()
        means, weights = means[:, weights > 0], weights[weights > 0]
        mean = means @ weights
        std = _WIDER * np.sqrt(within.diagonal() + (means - mean[:, None]) ** 2 @ weights)
        kept = {key: vars(self)[key] for key in ("_feed", "_waiting", "_steps", "_recent", "_state_names")}
        setup, respond = self.setup.with_drift(walks, mean, std), self._respond
        vars(self).clear()
        type(self).__init__(self, setup)
        vars(self).update(kept, _respond=Responder(self.model, respond))

    def _filter_span(self, block: Block, columns: list[Array]) -> list[Change]:
        """Filter as many of these steps as the watchers allow, into the first rows of a history's columns."""
        plans = [watcher.plan(self._steps, block.samples) for watcher in self._watchers]
        count, held = (
            min([len(block.samples), *(plan.steps for plan in plans)]),
            any(plan.held for plan in plans),
        )
        self._split[-len(block.samples) :] = self._is_split = any(plan.split for plan in plans)
        block, piece = block.rows(slice(count)), History(*(array[:count] for array in columns))
        if held:
            for array, last_row in zip(columns, self._last_rows, strict=True):
                array[:count] = last_row
            piece.innovation[:] = block.readings - self.setup.start.first[self.model.observed_columns]
            self._steps += count
        else:
            usual = self.problem.fixed_process.diagonal().copy()
            np.fill_diagonal(self.problem.fixed_process, usual + sum(plan.widening for plan in plans))
            self._run_checked(block.drive, block.readings, piece)
            np.fill_diagonal(self.problem.fixed_process, usual)
            self._last_rows = [array[count - 1].copy() for array in columns]
        changes = [
            change for watcher in self._watchers for change in watcher.review(self._steps, piece, held)
        ]
        for watcher in self._watchers:
            if isinstance(watcher, DriftWatcher) and not self._is_split:
                self._drift = watcher.walks
        return changes

    def _run_checked(self, drive: Array, readings: Array, history: History) -> None:
        good = self._run(drive, readings, self._steps, history)
        self._steps += good
        if good < len(readings):
            time_s = self.setup.start_s + self._steps / self.model.rate_hz
            self._failure = FilterError(
                f"the {self.settings.name} filter diverged at {time_s:.3f} s: its estimate or covariance is "
                "no longer finite. Check the channels' units and signs, narrow the unknowns' ranges, raise "
                "process_noise, or try another filter"
            )
            raise self._failure

    def _estimates(self, first_step: int, history: History, block: Block) -> Estimates:
        model, std = self.model, np.sqrt(np.maximum(history.variance, 0.0))
        if self.judges_its_fit and self._names:
            scores = history.innovation / np.sqrt(history.innovation_variance)
            # Separate modes have a wide spread as it is, and their mean moves for other reasons than a
            # misfit.
            means = np.where(self._split[:, None], np.nan, history.mean[:, self._rows])
            scores[self._split] = np.nan
            factors = self._widening.follow(scores, means, history.variance[:, self._rows])
            std[:, self._rows] *= np.where(self._split[:, None], 1.0, factors)
        latest = np.stack([history.mean[:, self._rows], std[:, self._rows]], axis=1)
        kept = max(round(_AVERAGED_S * model.rate_hz), 1) if self.diffusion and not self.settings.track else 1
        self._recent = np.concatenate([self._recent, latest[-kept:]])[-kept:]
        shown = [model.state_names.index(name) for name in self._state_names]
        return Estimates(
            time=self.setup.start_s + (first_step + np.arange(len(block.samples))) / model.rate_hz,
            parameter_names=self._names,
            parameters=history.mean[:, self._rows],
            parameter_std=std[:, self._rows],
            state_names=self._state_names,
            states=history.mean[:, shown],
            state_std=std[:, shown],
            observed_names=tuple(channel.name for channel in self.setup.system.observed),
            innovations=history.innovation,
            innovation_std=np.sqrt(history.innovation_variance),
            effective_size=history.effective_size,
            process_noise=np.sqrt(history.process_variance),
            response=self._respond(history.mean, block),
        )

    @property
    def widening(self) -> Array:
        """The (unknowns,) factors that a misfit has put on their spread, here and in the estimates."""
        return np.ones(len(self._names)) if self._is_split else self._widening.factors

    def parameters(self) -> dict[str, Parameter]:
        """The present estimate of each unknown."""
        values, stds = self._recent.mean(axis=0)
        return {
            name: Parameter.normal(value, std, prior.limits, prior.unit)
            for (name, prior), value, std in zip(
                self.setup.system.unknowns.items(), values, stds, strict=True
            )
        }

    def covariance(self) -> Array:
        """The present (unknowns, unknowns) covariance."""
        weights, means, within = self.mixture()
        spread = means[self._rows][:, weights > 0]
        spread = spread - spread @ weights[weights > 0, None]
        formal = within[self._rows, self._rows] + (spread * weights[weights > 0]) @ spread.T
        return formal * np.outer(self.widening, self.widening)

    @checked
    def posterior(self, name: str) -> tuple[Array, Array]:
        """Values of an unknown, and its present density at them."""
        if name not in self._names:
            raise RigError(f"name: there is no unknown {name!r}; use one of {', '.join(self._names)}")
        weights, means, within = self.mixture()
        row, (low, high) = (self.model.unknown_rows[name], self.setup.system.unknowns[name].limits)
        centres, weights = means[row, weights > 0], weights[weights > 0]
        mean = float(centres @ weights)
        between = (centres - mean) ** 2 @ weights
        own = self.widening[self._names.index(name)] ** 2 * (between + within[row, row]) - between
        std = max(float(np.sqrt(between + own)), 1e-9 * (high - low))
        grid = np.linspace(max(mean - 4.5 * std, low), min(mean + 4.5 * std, high), 121)
        step = grid[1] - grid[0]
        mass = np.bincount(
            np.clip(np.rint((centres - grid[0]) / step), 0, 120).astype(int), weights, len(grid)
        )
        # Bare particles are smoothed by Silverman's rule.
        width = max(own, bool(self.diffusion or not own) * between * (weights @ weights) ** 0.4, step**2)
        density = np.exp(-0.5 * (grid[:, None] - grid) ** 2 / width) @ mass
        return grid, density / np.trapezoid(density, grid)
