"""The tables that only the report has."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from labid.report.residuals import ResidualCheck
from labid.results import Identification, Modes
from labid.rig import Rig
from labid.rig.fields import declaration
from labid.rig.structure import Element
from labid.tables import Table

_WIDEST = 10  # columns of numbers that fit a page


def _quantity(value: float | str | None, otherwise: str = "") -> str:
    return otherwise if value is None else value if isinstance(value, str) else f"{value:.7g}"


def _element(element: Element) -> str:
    parts = []
    for key, field in type(element).model_fields.items():
        value = getattr(element, key)
        if key != "kind":
            unit = "" if isinstance(value, str) else declaration(field).unit
            parts.append(f"{key} {_quantity(value)} {unit}".strip())
    return f"{element.kind} ({', '.join(parts)})"


def storey_table(rig: Rig) -> Table:
    """The structure, from the ground up."""
    rows = [
        [
            str(number),
            *map(_quantity, (storey.mass, storey.stiffness, storey.damping)),
            "; ".join(map(_element, storey.elements)) or "none",
        ]
        for number, storey in enumerate(rig.storeys, 1)
    ]
    headers = ("Storey", "Mass (kg)", "Stiffness (N/m)", "Damping (N s/m)", "Elements")
    return Table("Storeys, from the ground up; names stand for unknowns", headers, "lrrrl", rows)


def prior_table(rig: Rig) -> Table:
    """What was assumed about each unknown beforehand."""
    rows = [
        [
            name,
            " to ".join(map(_quantity, unknown.range)),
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
            channel.measures,
            "table" if channel.is_table else f"floor {channel.floor}" if channel.floor else "storey 1",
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


def shape_table(modes: Modes) -> Table:
    """The lowest mode shapes."""
    shapes = modes.shapes[:, :_WIDEST]
    rows = [[str(floor), *(f"{entry:.3f}" for entry in row)] for floor, row in enumerate(shapes, 1)]
    headers = ("Floor", *(f"Mode {mode + 1}" for mode in range(shapes.shape[1])))
    title = "Mode shapes, scaled to a largest entry of 1"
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
