"""Say how rival minima differ, and which further sensor would tell them apart."""

from collections.abc import Mapping, Sequence

import numpy as np

from labid.model.linear import angular_frequencies, matrices, motions
from labid.model.system import System
from labid.results import Alternative, Notice

_MOST_LISTED = 4
_TELLING = 0.02  # relative difference of the frequency responses


def _telling_floor(
    system: System, values: Mapping[str, float], others: Sequence[Mapping[str, float]]
) -> int | None:
    """The floor without an observed sensor whose response differs most from that of the nearest rival."""
    seen, omega = [each.row[: system.frame] for each in system.observed], angular_frequencies(system, values)
    floors = [
        i for i, row in enumerate(np.eye(system.frame)) if not any(np.array_equal(row, each) for each in seen)
    ]
    if not (floors and omega[-1] > 0 and system.shape_rows is None):
        return None
    s, n = 1j * np.linspace(0.3 * omega[0], 1.2 * omega[-1], 400)[1:], len(system.dofs)

    def response(values: Mapping[str, float]) -> np.ndarray:
        if system.inputs:
            return motions(system, values, s)[0][:, :n, 0] + system.influence[:, 0] * system.supports[n]
        stiffness, damping, mass = matrices(system, values)
        dynamic = stiffness + s[:, None, None] * (damping + s[:, None, None] * mass)
        return np.linalg.solve(dynamic, stiffness @ system.rigid)

    ours = response(values)
    differences = np.min(
        [np.median(np.abs(response(each) / ours - 1), axis=0)[floors] for each in others], axis=0
    )
    return floors[differences.argmax()] + 1 if differences.max() > _TELLING else None


def ambiguity_warning(
    system: System, values: Mapping[str, float], alternatives: Sequence[Alternative]
) -> Notice:
    """`ambiguous`, about the unknown that differs most."""
    nearest = alternatives[0].parameters
    names = sorted(values, key=lambda name: -abs(nearest[name].value - values[name]) / nearest[name].std)
    differing = [name for name in names if abs(nearest[name].value - values[name]) > 2 * nearest[name].std]
    listed = ", ".join(
        f"{name} = {nearest[name].value:.4g} {nearest[name].unit}".strip()
        for name in values
        if name in (differing or names)[:_MOST_LISTED]
    )
    others = [{name: each.value for name, each in rival.parameters.items()} for rival in alternatives]
    floor = _telling_floor(system, values, others)
    hidden = [each.name for each in system.sensors if floor and each.row[floor - 1] and not each.used]
    if hidden:
        remedy = f"Giving the filters {hidden[0]} (identify = true) would settle it"
    elif floor:
        remedy = f"A sensor on floor {floor} would settle it"
    elif system.shape_rows is not None:
        remedy = "A sensor at another place, or a wider band, may settle it"
    else:
        remedy = "No further floor sensor would settle it; drive a wider band, or improve the model"
    count = (
        "Another set of values fits"
        if len(alternatives) == 1
        else f"{len(alternatives)} other sets of values fit"
    )
    return Notice(
        "ambiguous",
        names[0],
        f"{count} the record about as well, such as {listed}, and there may be more. The intervals hold "
        f"only if the result is the right one. {remedy}; so would a range that leaves the others out, if "
        "you know one.",
    )
