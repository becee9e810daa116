"""An objective with named variables, and a minimum of it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from labid.filters.machinery.setup import Setup
from labid.fitting.excerpt import Excerpt
from labid.fitting.optimiser import Report, costs_at, minimise
from labid.fitting.residuals import Pass, Sums
from labid.fitting.surface import Optimum, Variable
from labid.model.system import System
from labid.types import Array


@dataclass(frozen=True, eq=False)
class Objective:
    """What to minimise over an excerpt. The rig's unknowns are among its variables, under their own names."""

    excerpt: Excerpt
    setup: Setup
    run: Pass
    variables: dict[str, Variable]
    remake: Callable[[Excerpt, Mapping[str, float]], "Objective"]  # the like for another system

    def fit(self, report: Report = lambda _: None, most_iterations: int = 60) -> "Fit":
        """The nearest minimum."""
        return Fit(self, minimise(self.run, list(self.variables.values()), report, most_iterations))

    def starting_at(self, values: Mapping[str, float]) -> "Objective":
        """The same, with its variables starting from these values."""
        return replace(
            self, variables={name: each._replace(start=values[name]) for name, each in self.variables.items()}
        )

    def cost_at(self, values: Mapping[str, float]) -> float:
        """The cost where the variables have these values."""
        point = np.array([[values[name] for name in self.variables]])
        return float(costs_at(self.run, list(self.variables.values()), point)[0])

    def small_steps(self, std: Mapping[str, float]) -> dict[str, float]:
        """Those for finite differences, in variables with these standard deviations."""
        return {name: min(0.05 * each, 1e-3 * self.variables[name].std) for name, each in std.items()}

    def linearised(self, steps: Mapping[str, float], edges: Array, report: Report = lambda _: None) -> Sums:
        """The sums where it starts, per step of some variables, for the segments between these `edges`."""
        trials = np.tile(
            np.array([each.start for each in self.variables.values()])[:, None, None], 1 + len(steps)
        )
        trials[self.rows(steps), 0, 1 + np.arange(len(steps))] += list(steps.values())
        sums = Sums(1, 1 + len(steps), edges)
        with np.errstate(all="ignore"):
            for block in self.run(trials):
                sums.add(block)
                report(block.progress)
        return sums

    def rows(self, names: Iterable[str]) -> list[int]:
        """The places of some variables."""
        order = list(self.variables)
        return [order.index(name) for name in names]


@dataclass(frozen=True, eq=False)
class Fit:
    """A minimum of an objective."""

    objective: Objective
    optimum: Optimum

    @property
    def cost(self) -> float:
        """The negative log posterior, less a constant."""
        return self.optimum.cost

    @property
    def named(self) -> dict[str, float]:
        """The value of every variable."""
        return dict(zip(self.objective.variables, self.optimum.values.tolist(), strict=True))

    @property
    def values(self) -> dict[str, float]:
        """The value of each of the rig's unknowns."""
        named = self.named
        return {name: named[name] for name in self.objective.excerpt.system.unknowns}

    @property
    def estimate(self) -> Array:
        """The (unknowns,) values."""
        return np.array(list(self.values.values()))

    @property
    def covariance(self) -> Array:
        """The formal (unknowns, unknowns) covariance."""
        rows = self.objective.rows(self.values)
        return self.optimum.covariance[np.ix_(rows, rows)]

    @property
    def std(self) -> Array:
        """The (unknowns,) formal standard deviations."""
        return np.sqrt(self.covariance.diagonal())

    @property
    def sandwich(self) -> Array:
        """The covariance from the scatter along the record, which holds for a wrong model too."""
        rows = self.objective.rows(self.values)
        return self.optimum.sandwich[np.ix_(rows, rows)]

    @property
    def readings(self) -> int:
        """How many readings it is fitted to, gaps included."""
        return self.optimum.readings

    def is_hemmed_in(self, system: System) -> bool:
        """Whether an unknown has stopped at a limit that is the objective's own, and not this rig's."""
        values, variables = self.named, self.objective.variables
        return any(
            values[name] in (variables[name].low, variables[name].high) and values[name] not in unknown.limits
            for name, unknown in system.unknowns.items()
        )


def unknown_variables(setup: Setup, values: Mapping[str, float]) -> dict[str, Variable]:
    """The model's unknowns, offsets included, starting from these values or else from their priors."""
    own = setup.system.unknowns
    return {
        name: Variable(
            values.get(name, p.prior_mean), p.std or p.prior_std, p.mean, *p.limits, name not in own
        )
        for name, p in setup.model.system.unknowns.items()
    }
