"""The tables that only the report has."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from labid.report.residuals import ResidualCheck
from labid.results import Identification, Modes
from labid.rig import Rig
from labid.rig.channels import Channel
from labid.rig.fields import Measured, declaration
from labid.rig.fields import Table as RigTable
from labid.rig.numbers import plan_radius
from labid.tables import Table

_WIDEST = 10  # columns of numbers that fit a page
_SENSOR_KEYS = (
    "gain",
    "delay",
    "high_pass",
    "low_pass",
    "low_pass_order",
    "geophone",
    "offset",
    "offset_drift",
)


def _quantity(value: object, otherwise: str = "") -> str:
    if isinstance(value, Measured):
        return f"{value:.7g} ± {value.std:.3g}"
    if isinstance(value, tuple):
        return ", ".join(map(_quantity, value))
    return otherwise if value is None else f"{value:.7g}" if isinstance(value, float) else str(value)


def _settings(table: RigTable, keys: Iterable[str] | None = None) -> str:
    """A table of the rig file in words; of `keys`, only those that are not at their defaults."""
    fields, parts = type(table).model_fields, []
    for key in keys or (key for key in fields if key not in ("kind", "against")):
        value, words = getattr(table, key), key.replace("_", " ")
        if value is None or (keys and value == fields[key].default):
            continue
        if isinstance(value, dict):
            parts += [f"{name} = {_quantity(each)}" for name, each in value.items()]
        elif isinstance(value, RigTable):
            parts.append(f"{words} ({_settings(value)})")
        elif value != "":
            unit = "" if isinstance(value, str) else declaration(fields[key]).unit
            parts.append(f"{words} = {_quantity(value)} {unit}".strip())
    return "; ".join(parts)


def storey_table(rig: Rig) -> Table:
    """The structure, from the ground up."""
    rows = [
        [
            str(number),
            *map(_quantity, ("–" if rig.is_imposed else storey.mass, storey.stiffness, storey.damping)),
        ]
        for number, storey in enumerate(rig.storeys, 1)
    ]
    headers = ("Storey", "Mass (kg)", "Stiffness (N/m)", "Damping (N s/m)")
    return Table("Storeys, from the ground up; names stand for unknowns", headers, "lrrr", rows)


def part_table(rig: Rig) -> Table:
    """All that the model has beyond a chain of storeys."""
    rows = []
    for floor, storey in enumerate(rig.storeys, 1):
        if storey.inertia:
            rows.append(["twisting floor", f"floor {floor}", _settings(storey, ("inertia", "centre"))])
        for element in storey.elements:
            end = (floor - 1 or "table") if element.against == "below" else element.against
            place = f"floor {floor} to " + (
                f"floor {end}" if isinstance(end, int) else end if element.support else f"the {end}"
            )
            rows.append([element.kind, place, _settings(element)])
        for number, attached in enumerate(storey.attached, 1):
            rows.append([f"attached mass {number}", f"on floor {floor}", _settings(attached)])
    if shared := _settings(rig.structure, type(rig.structure).model_fields):
        rows.append(["structure", "the whole frame", shared])
    return Table("Elements and other additions to the storeys", ("Part", "Where", "Numbers"), "lll", rows)


def sensor_table(rig: Rig) -> Table:
    """The sensors that are not taken to read the motion just as it is."""
    rows = [[channel.name, _settings(channel, _SENSOR_KEYS)] for channel in rig.channels]
    title = "The sensors, as part of the model; an offset is in its channel's own unit"
    return Table(title, ("Channel", "Numbers"), "ll", [row for row in rows if row[1]])


def matrix_table(rig: Rig) -> Table:
    """The parts of a structure that is given by matrices."""
    rows = [
        [kind, part.file + f", {part.variable}" * bool(part.variable), _quantity(part.factor)]
        for kind, _, part in (rig.matrices.parts() if rig.matrices else ())
    ]
    return Table(
        "Each matrix is the sum of its parts; names stand for unknowns",
        ("Matrix", "File", "Factor"),
        "llr",
        rows,
    )


def description(rig: Rig) -> str:
    """What kind of model it is, as a sentence."""
    if rig.matrices:
        return f"The model is given by matrices, of {rig.matrices.size} degrees of freedom."
    if rig.is_imposed:
        return "The model is a specimen whose drift is imposed, and whose force is measured."
    if rig.twists:
        return "The model has rigid floors that may twist, on the elements below."
    additions = ", with the additions below" * bool(part_table(rig).rows)
    return f"The model is a chain of storeys, each a mass on a spring and a damper{additions}."


def _place(channel: Channel) -> str:
    return "; ".join(filter(None, [channel.place, _settings(channel, ("at", "along"))]))


def prior_table(rig: Rig) -> Table:
    """What was assumed about each unknown beforehand."""
    rows = [
        [
            name,
            " to ".join(map(_quantity, unknown.limits)),
            rig.unit_of(name),
            "uniform" if unknown.std is None else f"normal, {unknown.mean:g} ± {unknown.std:g}",
            _quantity(unknown.diffusion, "none"),
        ]
        for name, unknown in rig.unknowns.items()
    ]
    return Table("Unknowns and their priors", ("Name", "Range", "Unit", "Prior", "Diffusion"), "lrllr", rows)


def channel_table(result: Identification) -> Table:
    """What each channel measures, and its noise as declared and as fitted."""
    fitted = result.refinement.noise if result.refinement else {}
    rows = [
        [
            channel.name,
            f"relative {channel.measures}" if channel.relative else channel.measures,
            _place(channel),
            "input" if channel.is_input else "observed" if channel.identify else "held out",
            f"{channel.noise * channel.si_factor:.3g}" if channel.noise else "–",
            f"{fitted[channel.name]:.3g}" if channel.name in fitted else "–",
            channel.si_unit,
        ]
        for channel in result.rig.channels
    ]
    headers = ("Channel", "Measures", "At", "Role", "Noise declared", "Noise fitted", "Unit")
    return Table("Channels; noise is a standard deviation", headers, "llllrrl", rows)


def correlation_table(result: Identification) -> Table:
    """The correlations between the estimates; of many, the strongest."""
    names, matrix = list(result.parameters), np.round(result.correlation, 2) + 0.0
    if len(names) > _WIDEST:
        pairs = sorted(combinations(range(len(names)), 2), key=lambda pair: -abs(matrix[pair]))[:15]
        rows = [[f"{names[i]}, {names[j]}", f"{matrix[i, j]:.2f}"] for i, j in pairs]
        return Table("The strongest correlations between the estimates", ("Pair", "Correlation"), "lr", rows)
    rows = [
        [name, *(f"{matrix[i, j]:.2f}" if j <= i else "" for j in range(len(names)))]
        for i, name in enumerate(names if len(names) > 1 else ())
    ]
    title = "Correlations between the estimates; near ±1, two of them trade off"
    return Table(title, ("", *names), "l" + "r" * len(names), rows)


def shape_table(rig: Rig, modes: Modes) -> Table:
    """The lowest mode shapes; of matrices, at the degrees of freedom that have a sensor."""
    shapes, title = modes.shapes[:, :_WIDEST], "The model's shapes, scaled to a largest entry of 1"
    ways = (", x", ", y", ", twist") if rig.twists else ("",)
    names = dict(enumerate(f"{floor + 1}{way}" for way in ways for floor in range(len(rig.storeys))))
    names |= {dof - 1: str(dof) for dof in sorted(each.dof for each in rig.channels if each.dof)}
    if rig.twists:
        title += f"; a twist is given as the motion {plan_radius(rig):.3g} m from the origin"
    rows = [[name, *(f"{entry:.3f}" for entry in shapes[row])] for row, name in names.items()]
    headers = (
        "Degree of freedom" if rig.matrices else "Floor",
        *(f"Mode {mode + 1}" for mode in range(shapes.shape[1])),
    )
    return Table(title, headers, "l" + "r" * shapes.shape[1], rows if len(shapes) > 1 else [])


def residual_table(checks: Sequence[ResidualCheck]) -> Table:
    """Each channel's residuals in numbers, above what a right model gives."""
    rows = [
        [
            check.name,
            f"{round(check.residuals.mean(), 3) + 0.0:.3f}",
            f"{check.residuals.std():.3f}",
            f"{100 * np.mean(np.abs(check.residuals) > 3):.2f} %",
            f"{100 * check.outside:.0f} %",
        ]
        for check in checks
    ]
    ideal = [["white noise would give", "0", "1", "0.27 %", "5 %"]] if rows else []
    headers = ("Channel", "Mean", "Std", "Beyond ±3", "Lags outside the band")
    return Table("Standardised residuals", headers, "lrrrr", rows + ideal)
