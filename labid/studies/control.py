"""Control a Duffing oscillator by the state-dependent Riccati equation (SDRE), from a filter's estimates."""

import math
from collections.abc import Mapping

import numpy as np

from labid.errors import FilterError
from labid.filters import Filter
from labid.results import Estimates
from labid.rig.numbers import numbers_of
from labid.rig.structure import Storey
from labid.studies.schema import Control
from labid.studies.truth import RUNAWAY, Truth
from labid.types import Array


def sdre_force(storey: Storey, values: Mapping[str, float], weights: Control, x: float, v: float) -> float:
    """The regulator's force, N, with the secant stiffness k + k3 x^2 frozen at the present state.

    For one degree of freedom, the Riccati equation has this solution in closed form.
    """
    m, k, c = numbers_of(storey, values).values()
    k += sum(numbers_of(cubic, values)["stiffness"] for cubic in storey.elements) * x * x
    on_displacement = math.sqrt(k * k + weights.displacement) - k
    on_velocity = math.sqrt(c * c + 2 * m * on_displacement + weights.velocity) - c
    return -on_displacement * x - on_velocity * v


def close_loop(estimator: Filter, truth: Truth, weights: Control) -> tuple[Array, Estimates]:
    """The controlled (samples, states + 1) motion, and the filter's history.

    The force of each step comes from the estimate at its start, and is held. The filter is told the exact
    load over each step, since interpolating it would need samples that the controller has yet to decide.
    """
    case, storey, force = truth.case, truth.case.rig().storeys[0], 0.0
    offsets = np.linspace(-1 / case.rate_hz, 0.0, 2 * estimator.model.equations.substeps + 1)
    loads = truth.loads((truth.time[:, None] + offsets).ravel())[:, 0].reshape(-1, 1, len(offsets), 1)
    motion = truth.motion.copy()
    parts: list[Estimates] = []
    for k in range(case.steps + 1):
        if k:
            motion[k] = truth.move(motion[k - 1], k - 1, k, force)[0]
            if not np.all(np.abs(motion[k]) < RUNAWAY):
                raise FilterError(f"the controlled structure ran away at {truth.time[k]:.3f} s")
        latest = estimator.step(truth.samples(motion[k : k + 1], k), loads[k] + force)
        if len(latest):
            parts.append(latest)
            values = dict(zip(latest.parameter_names, latest.parameters[-1], strict=True))
            force = sdre_force(storey, values, weights, *latest.states[-1])
    return motion, Estimates.join([*parts, estimator.finish()])
