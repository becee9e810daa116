"""The exported arrays against an independent frame, and the exported script in OpenSees itself."""

import importlib.util
import subprocess
import sys
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import io, signal

import labid
from labid.analysis.exports import export_model
from labid.analysis.exports.arrays import state_space
from labid.analysis.exports.opensees import opensees_script
from labid.cli import main
from labid.model.builder import system_of
from labid.model.system import Term
from labid.rig import rig_from_dict, rig_to_dict
from tests.model import frames, kinds
from tests.model.test_physics import RATE, TIME, table

EXTRAS = {
    1: {
        "elements": [
            {"kind": "spring", "stiffness": 700, "against": "wall"},
            {"kind": "damper", "damping": 9, "against": "table"},
        ],
        "attached": [{"mass": 0.2, "stiffness": 90, "damping": 0.8}],
    }
}
STRUCTURE = {"joint_flexibility": 0.4, "modal_damping": [0.02, 0.01]}
OUTPUTS = [{"measures": each, "floor": 3} for each in ("displacement", "velocity", "acceleration", "drift")]
TABLE, FORCE = {"measures": "acceleration", "floor": 0}, {"measures": "force", "floor": 2}


@cache
def has_opensees():
    """Asked of another process, as a build for the wrong Python or processor can crash."""
    command = [sys.executable, "-c", "import openseespy.opensees"]
    return (
        importlib.util.find_spec("openseespy") and not subprocess.run(command, capture_output=True).returncode
    )


@pytest.fixture
def opensees():
    if not has_opensees():
        pytest.skip("openseespy cannot be imported; it needs Python 3.11 on x86-64 Linux")


@pytest.mark.parametrize("source", [TABLE, FORCE])
def test_the_state_space_has_the_frames_frequency_response(source):
    tables, hertz = frames.tables_for(source, OUTPUTS, STRUCTURE, EXTRAS), np.array([0.7, 3.0, 9.0])
    (a, b, c, d), names = state_space(system_of(rig_from_dict(tables)), {})
    expected = frames.transfer(tables, hertz)
    found = [(c @ np.linalg.solve(2j * np.pi * f * np.eye(len(a)) - a, b) + d)[:, 0] for f in hertz]
    np.testing.assert_allclose(found, expected[:, 1:] / expected[:, :1], rtol=1e-7)
    assert len(names) == len(a) == (10 if source is TABLE else 8)


def test_the_command_writes_the_matrices_with_their_covariance(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    labid.write_hdf5(labid.simulate("stiffened", duration=4), "run.h5")
    labid.save_analysis(result := labid.identify("run.h5", filter="ekf"), "run.h5")
    for name in ("m.npz", "m.mat", "m.py"):
        assert CliRunner().invoke(main, f"export run.h5 --what model -o {name}").exit_code == 0
    assert CliRunner().invoke(main, "export run.h5 --what model -o m.csv").exit_code == 2
    with np.load("m.npz") as file:
        arrays, mat = dict(file), io.loadmat("m.mat", simplify_cells=True)
    k1 = result.parameters["k1"]
    for each in (arrays, mat):
        assert each["K"][0].tolist() == pytest.approx([k1.value + 2923.7, -2923.7, 0])
        assert each["covariance"][0, 0] == pytest.approx(k1.std**2) and each["simulated"]
        assert list(each["parameter_names"]) == ["k1", "c1"] and "[[storeys]]" in str(each["rig"])
        np.testing.assert_allclose(each["dK"][0], np.diag([1, 0, 0]), atol=1e-6)
        np.testing.assert_allclose(each["ss_A"][3:6, :3], -np.linalg.solve(each["M"], each["K"]))


def rig_with(elements, source=TABLE):
    tables = frames.tables_for(source, [OUTPUTS[3] | {"floor": floor} for floor in (1, 2, 3)], STRUCTURE)
    tables["storeys"][0]["elements"], tables["storeys"][1]["elements"] = elements[:1], elements[1:]
    return rig_from_dict(tables | {"name": 'A "frame"\n$x \\ é'})


def replayed(rig, drive):
    values = np.column_stack([drive, np.zeros((len(drive), len(rig.channels) - 1))])
    values[10:, 1:] = np.nan
    drifts = labid.replay(labid.Record.from_arrays(rig, RATE, values, rest_samples=10)).response.drift
    return np.cumsum(drifts, axis=1)


def in_opensees(folder, drive):
    np.savetxt(folder / "in.txt", drive)
    subprocess.run([sys.executable, "model.py", "in.txt", str(1 / RATE), "out.csv"], cwd=folder, check=True)
    return np.loadtxt(folder / "out.csv", delimiter=",", skiprows=1)[:, 1:]


def error(found, expected):
    return np.max(np.linalg.norm(found - expected, axis=0) / np.linalg.norm(expected, axis=0))


ELEMENTS = [
    {"kind": "wire", "stiffness": 6e3, "slack": 5e-4},
    {"kind": "gap", "stiffness": 2e4, "gap": 2e-3, "direction": "both"},
    {"kind": "cubic", "stiffness": 1e8},
    {"kind": "friction", "force": 2.0, "smoothing": 0.005, "against": "wall"},
    {"kind": "power-damper", "coefficient": 20.0, "alpha": 0.4},
    {"kind": "bouc-wen", "stiffness": 2e3, "beta": 3e5, "gamma": 1e5, "a": 0.9, "exponent": 2.0},
    {"kind": "elastic-plastic", "stiffness": 3e3, "yield_force": 4.0, "hardening": 0.1},
    {"kind": "formula", "force": "5 * tanh(d / 0.001)"},
]


@pytest.mark.parametrize("element", ELEMENTS, ids=[each["kind"] for each in ELEMENTS])
def test_opensees_responds_as_labid_does(opensees, tmp_path, element):
    source, drive = (FORCE, 3 * table(TIME, 2)) if element["kind"] == "cubic" else (TABLE, table(TIME, 2))
    rig = rig_with([element, element], source)
    assert not export_model(SimpleNamespace(rig=rig, values={}, simulated=True), tmp_path / "model.py")
    found = in_opensees(tmp_path, drive)
    assert (
        error(found, replayed(rig, drive)) < 0.01 < 0.1 < error(found, replayed(rig_with([], source), drive))
    )


def test_a_full_mass_matrix_and_an_element_on_a_lever(opensees, tmp_path):
    system = system_of(rig_with([{"kind": "formula", "force": "900 * d"}]))
    row = np.array([0.5, -1.2, 0.3, 0.0])
    masses = (*system.masses, Term(np.array([1.0, 0.5, 0, 1.5]), ("1.0",)))
    system = replace(system, masses=masses, links=(system.links[0]._replace(row=row),))
    (tmp_path / "model.py").write_text(opensees_script(system, {}, True)[0])
    drive = table(TIME, 2)
    expected = signal.lsim(state_space(system, {})[0], drive, TIME)[2][:, :3]
    assert error(in_opensees(tmp_path, drive), expected) < 0.01


def test_floors_that_twist_with_a_wire_at_one_side(opensees, tmp_path):
    tables = rig_to_dict(kinds.twisting_rig({}))
    tables["storeys"][0]["elements"].append({"kind": "wire", "stiffness": 4e3, "at": [0.05, 0.15]})
    rig, drive = rig_from_dict(tables), table(TIME, 2)
    export_model(SimpleNamespace(rig=rig, values={}, simulated=True), tmp_path / "model.py")
    assert error(in_opensees(tmp_path, drive)[:, :2], replayed(rig, drive)) < 0.01


def test_reduced_matrices_move_as_the_whole_beam(opensees, tmp_path):
    rig, drive = labid.load_rig(kinds.beam_file(tmp_path, 10, "modes = 2")), table(TIME, 2)
    export_model(SimpleNamespace(rig=rig, values=kinds.BEAM, simulated=True), tmp_path / "model.py")
    omega, shapes, shares = kinds.beam_modes(10)
    modal = [signal.lsim(([-1], [1, 2 * kinds.BEAM["zeta"] * w, w**2]), drive, TIME)[1] for w in omega[:6]]
    assert error(in_opensees(tmp_path, drive), np.transpose(modal) * shares[:6] @ shapes[:, :6].T) < 0.01


def test_what_opensees_lacks_is_said_in_the_script_too():
    elements = [
        {"kind": "van-der-pol", "damping": 1},
        {"kind": "gap", "stiffness": 9, "gap": 0, "damping": 1},
    ]
    text, notices = opensees_script(system_of(rig_with(elements)), {}, False)
    assert [each.subject for each in notices] == ["van-der-pol", "gap"]
    assert all(each.message in text for each in notices) and compile(text, "model.py", "exec")
