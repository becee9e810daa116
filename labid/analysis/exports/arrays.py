"""A model's linear part as arrays. docs/files.md gives the meaning of each."""

from typing import Any

import numpy as np

from labid._version import __version__
from labid.campaign_results import Result
from labid.modal_results import Update
from labid.model.linear import matrices, polynomial
from labid.model.system import FORCE, System, Values
from labid.results import Notice
from labid.rig.writing import rig_to_toml
from labid.types import Array

_UNITS = ("m", "m/s", "m/s^2", "N")


def coordinate_names(system: System) -> list[str]:
    """Those of the degrees of freedom, which are relative to the table and not to the floor below."""
    return [name.replace("drift", "displacement") for name, _ in system.dofs]


def state_space(system: System, values: Values) -> tuple[list[Array], list[str]]:
    """A, B, C and D, from forces and supports' accelerations to ideal sensors; and the states' names.

    A support's displacement and velocity are states only if a force or a reading depends on them.
    """
    n, inputs, carries = len(system.dofs), len(system.inputs), system.supports[len(system.dofs) :, None]
    terms = polynomial(system, values)
    q, q_rate, x, x_rate, u = np.split(np.eye(2 * n + 3 * inputs), np.cumsum([n, n, inputs, inputs]))
    known = np.vstack([q, np.where(carries, x, u)]), np.vstack([q_rate, carries * x_rate])
    rest = terms[0] @ known[0] + terms[1] @ known[1] + terms[2][:, n:] @ (carries * u)
    accelerations = -np.linalg.solve(terms[2][:n, :n], rest[:n])
    outputs = (rest[n:] + terms[2][n:, :n] @ accelerations)[[not each.is_input for each in system.sensors]]
    slopes = np.vstack([q_rate, accelerations, x_rate, u])
    felt = rest[:n].any(axis=0) | outputs.any(axis=0)
    needs_x, needs_rate = felt[2 * n : 2 * n + 2 * inputs].reshape(2, inputs)
    kept = np.flatnonzero([*[True] * (2 * n), *needs_x, *(needs_x | needs_rate)])
    names = [*coordinate_names(system), *(name for _, name in system.dofs)]
    names += [f"{each.name}_{kind}" for kind in ("displacement", "velocity") for each in system.inputs]
    columns = kept, np.arange(2 * n + 2 * inputs, 2 * n + 3 * inputs)
    return [rows[:, each] for rows in (slopes[kept], outputs) for each in columns], [names[i] for i in kept]


def model_arrays(system: System, result: Result | Update) -> tuple[dict[str, Any], list[Notice]]:
    """The arrays by name, and what they leave out."""
    values, found, n = result.values, result.parameters.values(), len(system.dofs)
    stds = np.array([each.std for each in found])
    notices = []
    if not system.is_linear:
        message = "The matrices hold each nonlinear element as it is at rest, such as a wire slack."
        notices.append(Notice("not-exported", "", message))
    outputs = [each for each in system.sensors if not each.is_input]
    (a, b, c, d), states = state_space(system, values)
    arrays: dict[str, Any] = {"ss_A": a, "ss_B": b, "ss_C": c, "ss_D": d}
    steps = {name: 1e-6 * (abs(each.value) + each.std) for name, each in result.parameters.items()}
    moved = [matrices(system, values | {name: values[name] + step}) for name, step in steps.items()]
    for index, (letter, matrix) in enumerate(zip("KCM", matrices(system, values), strict=True)):
        slopes = [
            (each[index] - matrix)[:n, :n] / step for each, step in zip(moved, steps.values(), strict=True)
        ]
        arrays |= {letter: matrix[:n, :n], f"d{letter}": np.reshape(slopes, (len(steps), n, n))}
    if system.shape_rows is not None:
        arrays["dof_weights"] = system.shape_rows
    texts = {
        "dof_names": coordinate_names(system),
        "state_names": states,
        "input_names": [each.name for each in system.inputs],
        "input_units": ["N" if each.order == FORCE else "m/s^2" for each in system.inputs],
        "output_names": [each.name for each in outputs],
        "output_units": [_UNITS[each.order] for each in outputs],
        "parameter_names": list(values),
        "parameter_units": [each.unit for each in found],
        "warnings": [each.message for each in (*result.warnings, *notices)],
        "rig": rig_to_toml(result.rig, complete=True),
        "labid_version": __version__,
    }
    arrays |= {
        "influence": system.influence,
        "parameters": np.array(list(values.values())),
        "covariance": result.correlation * np.outer(stds, stds),
        "simulated": np.array(result.simulated),
    }
    return arrays | {key: np.array(each, dtype=str) for key, each in texts.items()}, notices
