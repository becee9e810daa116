"""The page of a diagnosis, with its figures."""

from collections.abc import Sequence
from os import PathLike

import numpy as np
from matplotlib.figure import Figure

from labid.diagnosis.results import Diagnosis, RestoringForce
from labid.diagnosis.wording import error_table
from labid.output import check_output
from labid.report.drawing import (
    FAINT,
    FINAL,
    MODEL,
    MOST_PANELS,
    finish,
    image,
    name_axis,
    outline,
    panels,
    report_style,
)
from labid.report.page import write_page
from labid.rig import rig_to_toml


def residuals_figure(diagnosis: Diagnosis) -> Figure:
    """Each channel's replay error over time, before and after the findings."""
    names = diagnosis.names[:MOST_PANELS]
    figure, grid = panels(len(names), 1, 1.1, sharex=True)
    curves = [("As given", FINAL, diagnosis.residuals_before)]
    if diagnosis.findings:
        curves.append(("Mended", MODEL, diagnosis.residuals_after))
    for column, (name, (axes,)) in enumerate(zip(names, grid, strict=True)):
        for label, colour, residuals in curves:
            axes.plot(*outline(diagnosis.time, 100 * residuals[:, column]), color=colour, lw=0.5, label=label)
        name_axis(axes, name, "%")
    return finish(figure, grid[-1], "Time (s)")


def force_figure(force: RestoringForce) -> Figure:
    """A storey's restoring force against its drift: whole, and less its straight line."""
    figure, grid = panels(1, 2, 2.2)
    for axes, stiffness, title in zip(
        grid[0], (0.0, force.stiffness), ("Force", "Less its line"), strict=True
    ):
        if force.measured_drift is not None and force.measured_force is not None:
            left = force.measured_force - stiffness * force.measured_drift
            axes.plot(1e3 * force.measured_drift, left, color=FAINT, lw=0.4, label="From the sensors")
        left = np.asarray(force.force - stiffness * force.drift)
        axes.plot(1e3 * force.drift, left, color=MODEL, lw=0.4, label="Mended model")
        name_axis(axes, title, "N")
    return finish(figure, grid[0], *[f"Drift of storey {force.storey} (mm)"] * 2)


def write_diagnosis(
    diagnosis: Diagnosis,
    path: str | PathLike[str],
    *,
    overwrite: bool = False,
    files: Sequence[str | PathLike[str]] = (),
) -> None:
    """Write the findings of `diagnose` and their figures as one HTML file. `files` are the record's."""
    record = diagnosis.record
    files = files or ([record.path] if record.path else [])
    check_output(path, overwrite=overwrite, inputs=files)
    forces = {f"force{n}": each.restoring_force for n, each in enumerate(diagnosis.findings)}
    with report_style():
        figures = {name: image(force_figure(force) if force else None) for name, force in forces.items()}
        figures["residuals"] = image(residuals_figure(diagnosis))
    parts = {"diagnosis": diagnosis, "record": record, "figures": figures, "errors": error_table(diagnosis)}
    write_page("diagnosis.html", parts | {"rig_text": rig_to_toml(diagnosis.rig)}, path, overwrite, files)
