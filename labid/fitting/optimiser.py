"""Maximise a Gaussian likelihood whose residuals and variances both depend on the variables.

The method is Fisher scoring within bounds. SciPy's solvers try one point at a time; here a pass over the
record costs the same for 16 points as for one, so each pass yields whole gradients or whole line searches,
and for many starts at once.
"""

from collections.abc import Callable, Sequence

import numpy as np

from labid.errors import FilterError
from labid.fitting.residuals import Pass
from labid.fitting.surface import Optimum, Slopes, Surface, Variable, median, scatter_of
from labid.types import Array

# The steps that are tried, as a length and a damping: many for one start, and few for each of several.
_MANY_STEPS = [(length, 0.0) for length in (4.0, 2.0, 1.4, 1.0, 0.7, 0.4, 0.15)]
_MANY_STEPS += [(1.0, damping) for damping in (1e-6, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0, 100.0, 1e4)]
_FEW_STEPS = [(2.0, 0.0), (1.0, 0.0), (0.7, 0.02), (1.0, 2.0)]
_SINGLE_STEPS = [(1.0, 0.0), (0.5, 1e-3), (1.0, 0.1), (1.0, 10.0), (1.0, 1e3)]  # in turn, until one gains
_SETTLED = 0.3  # in log likelihood; the last step is then taken on trust
_CRAWL = 3e-4  # gain per residual, below which only the variables of interest need to have settled
_STILL = 0.2  # standard deviations
_INSIGNIFICANT = 0.003  # of what chance alone would let a step gain, for each variable
_BROKEN = 0.03  # share of its promise, below which a step has stumbled
_AIM = 0.0025  # of a nudge, which is then a twentieth of a standard deviation
_COARSE = 30.0  # standard deviations
_MOST_ITERATIONS = 60
_NEAR = 40.0  # in log likelihood; from here on a whole step is taken unchecked, until one fails

Report = Callable[[float], None]
"""Gets a rough share of the work done, often enough to cancel from."""


class _Nudges:
    """The steps of the finite differences, (starts, variables), in units of the priors' spreads.

    Each aims to change the scores by a set sum of squares. Where a filter or a replay is chaotic, the
    smallest nudge changes them by much more, which would read as boundless information. Such a start is
    rough, and from then on takes nudges whose effect is far above that noise.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.sizes, self._aims = np.full(shape, 1e-5), np.full(shape[0], _AIM)
        self._suspect = np.zeros(shape[0], dtype=bool)

    def adapt(self, starts: np.ndarray, information: Array, calm: np.ndarray) -> np.ndarray:
        """Set the next nudges, and say whether the last were sound. `calm` starts have hardly moved."""
        diagonal = information.diagonal(axis1=1, axis2=2)
        effect, smooth = median(diagonal * self.sizes[starts] ** 2), self._aims[starts] == _AIM
        suspect = smooth & (effect > 100 * _AIM)
        rough = suspect & self._suspect[starts] & calm
        self._aims[starts[rough]], self._suspect[starts] = 20 * effect[rough], suspect
        aims = self._aims[starts, None]
        self.sizes[starts] = np.minimum(np.sqrt(aims / diagonal), np.where(aims == _AIM, 1e-3, 0.1))
        self.sizes[starts[rough]] = 0.02
        return ~suspect


def costs_at(run: Pass, variables: Sequence[Variable], points: Array) -> Array:
    """The cost at each of (points, variables); infinite where the model blows up."""
    with np.errstate(all="ignore"):
        return Surface(run, variables, lambda: None).costs(points)


class _Descent:
    """Several starts on their way down. Arrays have a row for each; `moving` lists those under way."""

    def __init__(self, surface: Surface, starts: Array, settled: float) -> None:
        self._surface, self._settled = surface, settled
        self.points, self.moving = np.clip(starts, surface.low, surface.high), np.arange(len(starts))
        self.costs, self.gains = np.full((2, len(starts)), np.inf)
        self.found: list[Optimum] = []
        self._nudges, self._moves = _Nudges(starts.shape), np.zeros(starts.shape)
        self._promised, self._stumbles = np.zeros((2, len(starts)))
        self._unchecked, self._careful = np.zeros((2, len(starts)), dtype=bool)

    def iterate(self, iterations: int, most_iterations: int) -> None:
        """Linearise about each moving start, and either end it there or take a step."""
        surface, at = self._surface, self.moving
        slopes = surface.linearise(self.points[at], self._nudges.sizes[at])
        self.points[at] = slopes.points
        self.gains[at] = np.where(self._unchecked[at], self.costs[at] - slopes.cost, self.gains[at])
        failed = self._unchecked[at] & ~(self.gains[at] > 0)
        self._careful[at[failed]], self.gains[at[failed]], self.costs[at] = True, np.inf, slopes.cost
        sound = self._nudges.adapt(at, slopes.information, self.gains[at] < 0.05 * slopes.residuals)
        tried = _SINGLE_STEPS if slopes.spectral else _MANY_STEPS if len(at) <= 2 else _FEW_STEPS
        lengths, dampings = np.array(tried).T
        steps = surface.steps(self.points[at], slopes, dampings)
        # Where a limit has bent the step, its length says more than its slope.
        whole = steps[:, 0]
        promised = 0.5 * np.maximum(
            -(whole * slopes.gradient).sum(axis=1),
            np.einsum("su,suv,sv->s", whole, slopes.information, whole),
        )
        converged = sound & self._has_converged(slopes, steps[:, 0], promised)
        ended = converged | (iterations >= most_iterations) | np.isinf(slopes.cost)

        last = ended & sound & (promised < self._settled) & (most_iterations > 0)
        self._unchecked[at] = unchecked = ~ended & sound & (promised < _NEAR) & ~self._careful[at]
        self._move(at[last | unchecked], steps[last | unchecked, 0])
        searching = np.flatnonzero(~ended & ~unchecked)
        for group in np.array_split(np.arange(len(tried)), len(tried) if slopes.spectral else 1):
            if len(searching):
                gained = self._search_lines(at[searching], (steps * lengths[:, None])[searching][:, group])
                searching = searching[~gained]
        ended[searching[sound[searching]]] = converged[searching[sound[searching]]] = True
        # What an unsound step gained says nothing of what a sound one would.
        self.gains[at[~sound]] = np.maximum(self.gains[at[~sound]], 0.04 * slopes.residuals)
        for row in np.flatnonzero(ended & np.isfinite(slopes.cost)).tolist():
            self.found.append(
                surface.optimum(self.points[at[row]], slopes, row, bool(converged[row]), iterations)
            )
        self.moving = at[~ended]

    def drop(self, marked: np.ndarray) -> None:
        """Give up the moving ones of these (starts,). They lose their costs, so as to outrank no other."""
        self.costs[self.moving[marked[self.moving]]] = np.inf
        self.moving = self.moving[~marked[self.moving]]

    def _has_converged(self, slopes: Slopes, steps: Array, promised: Array) -> np.ndarray:
        (chance, spread), at = scatter_of(slopes), self.moving
        enough, gained = np.maximum(self._settled, _INSIGNIFICANT * chance), self.gains[at]
        small = np.abs([steps, self._moves[at]]) < _STILL * spread
        crawling = np.all(self._surface.nuisance | small, axis=(0, 2)) & (gained < _CRAWL * slopes.residuals)
        # A chaotic model's slopes promise much, but its steps only stumble from one small dip to the next.
        stumbled = (gained < chance) & (gained < _BROKEN * self._promised[at])
        self._stumbles[at], self._promised[at] = (self._stumbles[at] + 1) * stumbled, promised
        return (promised < enough) | (gained < enough / 3) | crawling | (self._stumbles[at] >= 2)

    def _move(self, starts: np.ndarray, steps: Array) -> None:
        self.points[starts], self._moves[starts] = self._surface.moved(self.points[starts], steps), steps

    def _search_lines(self, starts: np.ndarray, steps: Array) -> np.ndarray:
        """Take the best of (starts, trials, variables) steps; says of each start whether that gained."""
        reached = self._surface.costs(self._surface.moved(self.points[starts, None], steps))
        self.gains[starts] = self.costs[starts] - reached.min(axis=1)
        gained = self.gains[starts] > 0
        self._move(starts[gained], steps[gained, reached.argmin(axis=1)[gained]])
        self.costs[starts[gained]] = reached.min(axis=1)[gained]
        return gained


def descend(
    run: Pass,
    variables: Sequence[Variable],
    starts: Array,
    report: Report = lambda _: None,
    *,
    settled: float = _SETTLED,
    most_iterations: int = _MOST_ITERATIONS,
    hopeless: Callable[[Array, Array, Array], np.ndarray] | None = None,
) -> list[Optimum]:
    """Go down from each of (starts, variables) until a step gains less than `settled`; the best comes first.

    Starts where the model blows up are dropped. So are those that `hopeless` marks, given all points, their
    costs and what their last steps gained.
    """
    iterations = 0
    descent = _Descent(Surface(run, variables, lambda: report(1 - 0.8**iterations)), starts, settled)
    with np.errstate(all="ignore"):
        while len(descent.moving):
            descent.iterate(iterations, most_iterations)
            iterations += 1
            if hopeless and len(descent.moving):
                descent.drop(hopeless(descent.points, descent.costs, descent.gains))
    return sorted(descent.found, key=lambda optimum: optimum.cost)


def seen_coarsely(run: Pass, variables: Sequence[Variable], optimum: Optimum) -> Optimum:
    """The optimum with the covariance that differences over many standard deviations give, if that is wider.

    A few residuals that change abruptly can pass for much information, but only under a fine nudge.
    """
    problem, coarse = Surface(run, variables, lambda: None), optimum
    with np.errstate(all="ignore"):
        for _ in range(3):
            before = coarse.information.diagonal()
            nudges = np.minimum(_COARSE / np.sqrt(before) / problem.scale, 1.0)
            slopes = problem.linearise(optimum.values[None], nudges[None])
            coarse = problem.optimum(optimum.values, slopes, 0, optimum.converged, optimum.iterations)
            if np.all(problem.nuisance | (coarse.information.diagonal() > 0.5 * before)):
                break
    wider = coarse.covariance.diagonal() > 1.4 * optimum.covariance.diagonal()
    return coarse if np.isfinite(coarse.cost) and np.any(wider & ~problem.nuisance) else optimum


def best_of(optima: list[Optimum]) -> Optimum:
    """The first, or an error if the model blew up at every start."""
    if not optima:
        raise FilterError(
            "the model blows up on this record with these parameters, so they cannot be fitted; "
            "check the channels' units and signs, and narrow the unknowns' ranges"
        )
    return optima[0]


def minimise(
    run: Pass,
    variables: Sequence[Variable],
    report: Report = lambda _: None,
    most_iterations: int = _MOST_ITERATIONS,
) -> Optimum:
    """Fit the variables from their own starts."""
    start = np.array([[each.start for each in variables]], dtype=float)
    return best_of(descend(run, variables, start, report, most_iterations=most_iterations))
