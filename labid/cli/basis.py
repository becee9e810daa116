"""The option --parameters of the commands that predict, which names what a prediction rests on."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labid.cli import options
from labid.cli.terminal import warn
from labid.errors import RecordError

if TYPE_CHECKING:
    from labid.experiment import Basis
    from labid.rig import Rig

parameters = click.option(
    "--parameters",
    type=options.FILE,
    metavar="RESULT",
    help="Predict from this JSON of identify or combine, record with an analysis, or saved analysis.",
)


def read_basis(path: Path | None, rig: "Rig") -> "Basis | None":
    """The values in a result, with their uncertainty and its warnings."""
    if path is None:
        return None
    if path.suffix.lower() == ".npz" and path.parent.name.endswith(".analyses"):
        return _saved(path.parent.with_suffix(""), rig, path.name)
    if path.suffix.lower() in (".h5", ".hdf5") or Path(f"{path}.analyses").is_dir():
        return _saved(path, rig, None)
    from labid.cli.earlier import read_parameters
    from labid.experiment import Basis

    values, document = read_parameters(path, rig), json.loads(path.read_bytes())
    basis = Basis(f"{path.name}, taken as exact", values)
    with suppress(TypeError, KeyError, ValueError):  # a file that gives the values alone
        stds = {name: float(document["parameters"][name]["std"]) for name in values}
        basis = Basis(path.name, values, stds)
        basis = replace(
            basis, warnings=list(dict.fromkeys(str(each["code"]) for each in document["warnings"]))
        )
        matrix = [[float(each) for each in row] for row in document["correlation"]]
        if [len(row) for row in matrix] == [len(values)] * len(values):
            basis = replace(basis, correlation=matrix)
    return basis


def _saved(record: Path, rig: "Rig", name: str | None) -> "Basis":
    """The analysis in the file `name`, or else the chosen one, or else the newest without warnings."""
    from labid.experiment import Basis
    from labid.saved import chosen_file, number_of, preferred_analyses

    units = {name: rig.unit_of(name) for name in rig.unknowns}
    fitting = [
        (path, analysis)
        for path, analysis in preferred_analyses(record, on_skip=lambda notice: warn([notice]))
        if name in (None, path.name)
        and {key: each.unit for key, each in analysis.parameters.items()} == units
    ]
    if not fitting:
        raise RecordError(
            f"{record} has no saved analysis{f' {name}' if name else ''} of "
            f"{', '.join(units) or 'this rig'}; make one with labid identify --save"
        )
    path, analysis = min(fitting, key=lambda each: each[0] != chosen_file(record) and bool(each[1].warnings))
    basis = Basis.of(analysis)
    return replace(basis, source=f"analysis {number_of(path)} of {basis.source}")
