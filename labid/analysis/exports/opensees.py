"""A system as an OpenSeesPy script.

Each degree of freedom is a node on one line, and any symmetric matrix is a set of springs between pairs of
nodes. So the script has the same form whatever the structure is.
"""

import textwrap
from collections.abc import Callable, Iterator
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from labid._version import __version__
from labid.analysis.exports.arrays import coordinate_names
from labid.model.linear import angular_frequencies, law_numbers, matrices
from labid.model.system import Link, System, Values
from labid.results import Notice
from labid.rig.elements import BoucWen, ElasticPlastic, Gap
from labid.rig.elements.base import Slopes
from labid.types import Array

_HEAVY = 1e9  # a support's mass over the structure's
_RIGID = 1e5  # a lever's stiffness over that of the structure and its element
_RADIANS = 0.02  # of the fastest mode, in a step
_MOST_POINTS = 50  # OpenSees crashes on a table of over 64
_TOLERANCE = 2e-3  # of a force that is given as a table
_REACH = np.geomspace(1e-7, 10, 9)  # m or m/s


def _curve(force: Callable[[Array], Array], tag: int) -> list[list[Any]]:
    """A table of a force as materials, from this tag on. A long one is a sum of pieces, each flat outside."""
    x = np.concatenate([-_REACH[::-1], [0], _REACH])
    for _ in range(30):
        y, middles = force(x), (x[1:] + x[:-1]) / 2
        rough = np.abs(force(middles) - (y[1:] + y[:-1]) / 2) > _TOLERANCE * np.abs([y[1:], y[:-1]]).max(
            axis=0
        )
        x = np.union1d(x, middles[rough & (np.diff(x) > _REACH[0])][:2000])
    y = force(x)
    slopes = np.diff(y) / np.diff(x)
    bends = np.r_[True, ~np.isclose(slopes[1:], slopes[:-1], rtol=1e-6, atol=0), True] | (x == 0)
    x, y, found = x[bends], y[bends], list[list[Any]]()
    for first in range(0, len(x) - 1, _MOST_POINTS):
        own = x[first : first + _MOST_POINTS + 1]
        strains = np.union1d(own, x[[0, -1]])
        stresses = np.interp(strains.clip(own[0], own[-1]), x, y)
        stresses += (first == 0) * np.interp(0, x, y) - np.interp(np.clip(0, own[0], own[-1]), x, y)
        table = ["-strain", *strains.tolist(), "-stress", *stresses.tolist()]
        found.append(["ElasticMultiLinear", tag + len(found), *table])
    end = tag + len(found)
    return [*found, ["Parallel", end, *range(tag, end)]] if len(found) > 1 else found


def _materials(link: Link, numbers: dict[str, float], tag: int) -> tuple[list[list[Any]], str]:
    """Materials from this tag on, of which the last is the link's; and what they lack of it."""
    law = link.law
    if law is BoucWen:
        keys = ("stiffness", "exponent", "gamma", "beta", "a")
        return [["BoucWen", tag, 0.0, *(numbers[key] for key in keys), 0.0, 0.0, 0.0]], ""
    if law is ElasticPlastic:
        return [["Steel01", tag, numbers["yield_force"], numbers["stiffness"], numbers["hardening"]]], ""
    if not law.hysteretic and (law is Gap or not law.uses_rate):
        lacking = "its damping" if law is Gap and numbers["damping"] else ""
        return _curve(lambda x: law.law(np, x, 0 * x, 0.0, **numbers)[0], tag), lacking
    if not (law.hysteretic or law.uses_drift):
        table = _curve(lambda rate: law.law(np, 0 * rate, rate, 0.0, **numbers)[0], tag)
        return [*table, ["Damper", tag + len(table), tag + len(table) - 1]], ""
    return [], "it"


def _springs(stiffness: Array, damping: Array) -> Iterator[tuple[int, int, float, float]]:
    """Two nodes, a stiffness and a damping. Node 0 is fixed."""
    both = np.array([stiffness, damping])
    both = np.pad(both, ((0, 0), (1, 0), (1, 0)))
    both[:, 0] = -both.sum(axis=1)
    sizes = np.sqrt(np.abs(both.diagonal(axis1=1, axis2=2)))
    sizes[:, 0] = sizes.max(axis=1)
    both[np.abs(both) < 1e-13 * sizes[:, None] * sizes[:, :, None]] = 0.0
    for i, j in np.argwhere(np.triu(both.any(axis=0), 1)).tolist():
        yield i, j, 0.0 - float(both[0, i, j]), 0.0 - float(both[1, i, j])


def _listed(rows: Any) -> str:
    """Python's text for a list, a row to a line. Only numbers and escaped texts get in."""
    lines = [
        textwrap.fill(
            ascii(row), 110, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False
        )
        if isinstance(row, list)
        else f"    {row!a}"
        for row in rows
    ]
    return "[\n" + "".join(f"{line},\n" for line in lines) + "]" if lines else "[]"


def opensees_script(system: System, values: Values, simulated: bool) -> tuple[str, list[Notice]]:
    """The script's text, and a warning for each element that it lacks."""
    n, links = len(system.dofs), [each for each in system.links if not each.law.linear]
    numbers = [{k: float(v) for k, v in law_numbers(system, each, values).items()} for each in links]

    def linear_part(link: Link) -> Slopes:
        return link.law.at_rest(**law_numbers(system, link, values)) if link.law.linear else Slopes()

    stiffness, damping, mass = matrices(system, values, linear_part)
    is_lumped = np.array_equal(mass[:n, :n], np.diag(mass.diagonal()[:n]))
    shapes = np.eye(n) if is_lumped else np.linalg.inv(np.linalg.cholesky(mass[:n, :n])).T
    masses = (shapes.T @ mass[:n, :n] @ shapes).diagonal().tolist()
    loads = shapes.T @ (system.influence * (1 - system.supports[n:]) - mass[:n, n:])
    # A support that something is tied to is a heavy node, which its own load carries along.
    tied = np.any([*stiffness, *damping, *(each.row for each in links)], axis=0)[n:]
    heavy, unit = _HEAVY * sum(masses), np.eye(len(tied))[tied]
    masses, loads = masses + [heavy] * len(unit), np.vstack([loads, heavy * unit])
    nodes = np.block([[shapes, np.zeros((n, len(unit)))], [np.zeros((len(tied), n)), unit.T]])
    stiffness, damping = (nodes.T @ each @ nodes for each in (stiffness, damping))

    elements, materials, notices = [], list[list[Any]](), []
    firm = np.abs(stiffness).max()
    for link, own in zip(links, numbers, strict=True):
        parts, lacking = _materials(link, own, len(materials) + 1)
        if lacking:
            kind = link.law.model_fields["kind"].default if isinstance(link.law, type) else "formula"
            message = f"OpenSees has no material like the {kind} element, so the script leaves {lacking} out."
            notices.append(Notice("not-exported", kind, message))
        if not parts:
            continue
        materials += parts
        row = np.pad(link.row @ nodes, (0, len(masses) - nodes.shape[1]))
        if sorted(row[row != 0]) not in ([1], [-1], [-1, 1]):
            # A massless node follows the row, as the end of a stiff lever would.
            lever, slopes = np.append(row, -1.0), link.law.steepest(0.01, 0.1, **own)
            stiffness = np.pad(stiffness, (0, 1)) + _RIGID * (firm + abs(slopes.stiffness)) * np.outer(
                lever, lever
            )
            damping, masses, row = np.pad(damping, (0, 1)), [*masses, 0.0], np.append(0 * row, 1.0)
        elements.append((*(int(np.r_[False, row == end].argmax()) for end in (-1, 1)), len(materials)))

    names, is_direct = coordinate_names(system), is_lumped
    if not system.storeys and system.shape_rows is not None:  # the user's matrices have dofs of their own
        shapes, is_direct = system.shape_rows @ shapes, False
        names = [f"dof{number + 1}" for number in range(len(shapes))]
    fastest = float(angular_frequencies(system, values)[: system.modes].max())
    text = Template((files(__package__) / "opensees.txt").read_text("utf-8")).substitute(
        version=__version__,
        origin="simulated" if simulated else "measured",
        name=ascii(system.name),
        warnings=_listed(each.message for each in notices),
        inputs=_listed(
            (e.name, "acceleration, m/s^2" if e.is_support else "force, N") for e in system.inputs
        ),
        dofs=_listed(names),
        masses=_listed(masses),
        springs=_listed(_springs(stiffness, damping)),
        materials=_listed(materials),
        elements=_listed(elements),
        loads=_listed(loads.T.tolist()),
        shapes="None" if is_direct else _listed(shapes.tolist()),
        step=f"{_RADIANS / max(fastest, 1.0):.3g}",
    )
    return text, notices
