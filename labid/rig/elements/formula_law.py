"""A formula as a law. What a built-in law states of its slopes is found here by trying it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from labid.rig.elements.base import Slopes
from labid.rig.expressions import Expression
from labid.types import Array

# Shares of the motion at which slopes are tried. Laws change most near rest.
_SHARES = np.array([-1, -0.6, -0.3, -0.1, -0.01, 0, 0.01, 0.1, 0.3, 0.6, 1])
_FINEST = 1e-3  # of the motion; a force that changes within less can chatter by no more than that
_LEAST_MOTION = 1e-6  # m and m/s


@dataclass(frozen=True)
class FormulaLaw:
    """It stands in for a kind of element. Its numbers may have any name, so the motion goes by place."""

    force: Expression
    state: Expression | None
    names: tuple[str, ...]
    linear = False

    @property
    def hysteretic(self) -> bool:
        return self.state is not None

    @property
    def uses_drift(self) -> bool:
        return self._uses("d")

    @property
    def uses_rate(self) -> bool:
        return self._uses("rate")

    def _uses(self, name: str) -> bool:
        return any(name in each.names for each in (self.force, self.state) if each)

    def number_names(self) -> tuple[str, ...]:
        return self.names

    def law(self, maths: Any, drift: Any, rate: Any, z: Any, /, **numbers: Any) -> tuple[Any, Any]:
        """The force (N) and dz/dt."""
        named = numbers | {"d": drift, "rate": rate, "z": z}
        with np.errstate(all="ignore"):  # `where` works out the branch that it leaves, too
            force = self.force.value(maths, named) + 0.0 * drift
            return force, self.state.value(maths, named | {"force": force}) if self.state else 0.0

    def steepest(self, drift: float, rate: float, /, **numbers: float) -> Slopes:
        """The greatest stiffness, damping and relaxation on a grid of motions up to this size."""
        drift, rate = max(drift, _LEAST_MOTION), max(rate, _LEAST_MOTION)
        ends = [self._reach(side, drift, rate, numbers) if self.state else 0.0 for side in (-1, 1)]
        states = np.unique(np.outer(ends, _SHARES[_SHARES >= 0]))
        grid = np.meshgrid(drift * _SHARES, rate * _SHARES, states)
        steps = _FINEST * np.array([drift, rate, np.abs(states).max() or 1.0])
        by_drift, by_rate, by_z = np.abs(self._slopes(grid, steps, numbers))
        relaxation = by_z[1].max()
        # How far z follows the drift: at once through the rate, or as it relaxes.
        following = by_rate[1] + by_drift[1] / max(relaxation, rate / drift)
        return Slopes((by_drift[0] + by_z[0] * following).max(), by_rate[0].max(), relaxation)

    def at_rest(self, /, **numbers: Any) -> Slopes:
        """The stiffness for the smallest motion. Like friction, a formula adds no damping to the modes."""
        by_drift, by_rate, by_z = self._slopes([0.0] * 3, np.full(3, _FINEST * _LEAST_MOTION), numbers)
        return Slopes(by_drift[0] + by_z[0] * by_rate[1])

    def _slopes(self, at: Any, steps: Array, numbers: dict[str, Any]) -> Array:
        """(3, 2, ...) of the force and dz/dt, by drift, rate and z. The gentler side ignores a jump."""

        def moved(by: Array) -> Array:
            force, z_rate = self.law(np, *(x + step for x, step in zip(at, by, strict=True)), **numbers)
            return np.array(np.broadcast_arrays(force, z_rate, *numbers.values())[:2])

        here, slopes = moved(np.zeros(3)), []
        with np.errstate(all="ignore"):
            for step, shift in zip(steps, np.diag(steps), strict=True):
                ahead, behind = (moved(shift) - here) / step, (here - moved(-shift)) / step
                slopes.append(np.where(np.abs(ahead) < np.abs(behind), ahead, behind))
        return np.nan_to_num(slopes, posinf=0.0, neginf=0.0)

    def _reach(self, side: int, drift: float, rate: float, numbers: dict[str, float]) -> float:
        """How far z can get to one side in half a cycle. Its unit is not known, so all sizes are tried."""
        levels, shares = np.append(0.0, np.geomspace(1e-12, 1e12, 49)), _SHARES[[0, 3, 5, 7, 10]]
        low = time = 0.0
        for _ in range(2):
            grid = np.meshgrid(drift * shares, rate * shares, side * levels[1:])
            speeds = np.fmax.reduce(side * self.law(np, *grid, **numbers)[1] + 0 * grid[2], axis=(0, 1))
            times = time + np.append(0.0, np.cumsum(np.diff(levels) / np.fmax(speeds, 1e-200)))
            last = min(int(np.searchsorted(times, np.pi * drift / rate)), len(levels) - 1) - 1
            low, time, levels = levels[last], times[last], np.linspace(levels[last], levels[last + 1], 41)
        return side * float(low)
