import ast
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import labid

ROOT = Path(__file__).resolve().parents[1]


def imported_packages(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module:
                yield node.module.split(".")[0]


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [("daq", {"labid", "gui", "PySide6"}), ("labid", {"gui", "PySide6", "pyqtgraph", "nidaqmx"})],
)
def test_imports_run_one_way(package, forbidden):
    found = set(imported_packages(package))
    assert "numpy" in found
    assert not found & forbidden


LAYERS = [
    ["cli", "report", "studies"],
    ["control"],
    ["experiment"],
    ["analysis"],
    ["diagnosis"],
    ["fitting"],
    ["filters"],
    ["model"],
    ["signals"],
    ["formats"],
    ["storage"],
    ["rig"],
    ["numerics"],
]


def imports_by_module():
    """What each module imports of the project, even late or only for type checkers."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for package in ("gui", "labid", "daq")
        for path in (ROOT / package).rglob("*.py")
    }
    found = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                found[module] |= {alias.name for alias in node.names} & paths.keys()
            elif isinstance(node, ast.ImportFrom):
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                found[module] |= {name if name in paths else node.module for name in names} & paths.keys()
    found["labid"] = set()  # its names load on first use
    return found


def test_no_files_import_each_other_in_a_circle():
    assert len(list(TopologicalSorter(imports_by_module()).static_order())) > 100


def test_no_package_imports_from_one_above_it():
    depth = {f"labid.{name}": index for index, names in enumerate(LAYERS) for name in names}

    def depth_of(module, otherwise):
        return depth.get(".".join(module.split(".")[:2]), otherwise)

    upward = [
        (module, imported)
        for module, imports in imports_by_module().items()
        for imported in imports
        if depth_of(imported, len(LAYERS)) < depth_of(module, 0)
    ]
    assert upward == []


def test_only_the_builder_reads_the_rigs_description_of_the_structure():
    harmless = ("labid.rig.elements", "labid.rig.filtering")  # the force laws, and the filter's settings
    readers = {
        module
        for module, imports in imports_by_module().items()
        if module.startswith(("labid.model", "labid.filters", "labid.fitting"))
        and any(each.startswith("labid.rig") and not each.startswith(harmless) for each in imports)
    }
    assert readers and all(each.startswith("labid.model.builder") for each in readers)


def test_the_whole_public_api_loads_neither_qt_nor_the_ni_package():
    code = "import sys; from labid import *; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, cwd=ROOT
    )
    assert "labid.analysis.identify" in loaded.stdout.split()
    assert not {"PySide6", "pyqtgraph", "nidaqmx"} & set(loaded.stdout.split())


def test_an_identification_does_without_scipys_slow_imports(tmp_path):
    labid.write_hdf5(labid.simulate("wires", duration=6), tmp_path / "run.h5")
    labid.identify(tmp_path / "run.h5", filter="ekf")  # compiling does import them
    code = (
        f"import sys, labid; labid.identify({str(tmp_path / 'run.h5')!r}, filter='ekf'); print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, cwd=ROOT
    )
    assert not {f"scipy.{each}" for each in ("fft", "linalg", "signal", "special")} & set(
        loaded.stdout.split()
    )


def test_every_lazy_name_is_listed():
    assert {name for names in labid._MODULES.values() for name in names} | {"__version__"} == set(
        labid.__all__
    )


def test_the_workflow_starts_from_the_oldest_python_allowed_and_every_dependency_has_a_lowest_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    workflow = (ROOT / ".github" / "workflows" / "tests.yml").read_text("utf-8")
    assert f'python: ["{project["requires-python"].removeprefix(">=")}",' in workflow
    pins = subprocess.run(
        [sys.executable, ROOT / ".ci" / "lowest.py"], capture_output=True, text=True, check=True
    )
    extras = [each for name, each in project["optional-dependencies"].items() if name not in ("test", "lint")]
    assert len(pins.stdout.split()) == sum(map(len, [project["dependencies"], *extras]))
