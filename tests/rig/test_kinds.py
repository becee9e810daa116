"""The keys for twisting floors, matrices, several supports and component tests."""

import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import labid
from labid.errors import RigError
from labid.rig import load_rig, parse_rig, rig_from_dict, rig_to_dict, rig_to_toml, save_rig
from labid.rig.matrix_files import read_packed, unpacked
from labid.rig.places import write
from tests.model import kinds

MARKET = "%%MatrixMarket matrix coordinate real general\n"


def with_stiffness(folder, name, text):
    (folder / "m.csv").write_text("2 0\n0 1\n")
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    parts = {"mass": [{"file": str(folder / "m.csv")}], "stiffness": [{"file": str(folder / name)}]}
    return rig_from_dict({"matrices": parts, "channels": [{"name": "a", "measures": "velocity", "dof": 2}]})


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("k.csv", "\ufeff# N/m\n3.5, -1,\n-1, 1,\n"),
        ("k.csv", "3,5;-1\r\n-1;1\r\n"),
        ("k.mtx", MARKET.replace("general", "symmetric") + "2 2 3\n1 1 3.5\n2 1 -1\n2 2 1\n"),
    ],
)
def test_a_matrix_is_read_as_programs_write_it(tmp_path, name, text):
    assert with_stiffness(tmp_path, name, text).matrices.stiffness[0].matrix.tolist() == [[3.5, -1], [-1, 1]]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("k.csv", "2,-1\n0,1", "not symmetric: row 1, column 2 is -1"),
        ("k.csv", "1,-1\n-1,1", "stiffness: the sum is singular"),
        ("k.csv", "1,0\n0,0", "degree of freedom 2 has no stiffness"),
        ("k.csv", "1,0,0\n0,1,0\n0,0,1", "is 3 by 3, but .* is 2 by 2"),
        ("k.csv", "1,0,0\n0,1,0", "give a square matrix"),
        ("k.csv", "1\n0,1", "unequal length"),
        ("k.csv", "a,b\n1,0\n0,1", "leave out any headings"),
        ("k.csv", "1,nan\nnan,1", "finite"),
        ("k.mtx", MARKET + "90000 90000 1\n1 1 1\n", "1 to 1000 degrees of freedom"),
        ("k.mat", b"MATLAB 7.3 MAT-file", "-v7"),
        ("k.mat", b"nonsense", "cannot be read"),
    ],
)
def test_a_matrix_that_cannot_be_used_is_refused(tmp_path, name, text, message):
    with pytest.raises(RigError, match=message):
        with_stiffness(tmp_path, name, text)


@settings(max_examples=20, deadline=None)
@given(st.integers(1, 6), st.integers(0, 99), st.text(max_size=30))
def test_packing_is_exact_and_other_text_is_refused(tmp_path_factory, size, seed, text):
    matrix = np.random.default_rng(seed).normal(size=(size, size))
    np.savetxt(path := tmp_path_factory.getbasetemp() / "packed.txt", matrix + matrix.T)
    packed = read_packed(path)
    assert np.array_equal(unpacked(packed), matrix + matrix.T)
    with pytest.raises(ValueError, match="damaged"):
        unpacked(packed[:8] + text)


def test_a_record_keeps_the_matrices_and_a_rig_file_names_them(tmp_path):
    (folder := tmp_path / "model").mkdir()
    rig = load_rig(path := kinds.beam_file(folder, 5))
    save_rig(rig, folder / "again.toml", like=path)
    assert "data" not in (folder / "again.toml").read_text()
    assert load_rig(folder / "again.toml") == rig
    save_rig(rig, tmp_path / "elsewhere.toml")
    labid.write_hdf5(labid.simulate(rig, duration=1.5), tmp_path / "run.h5")
    shutil.rmtree(folder)
    assert load_rig(tmp_path / "elsewhere.toml") == rig
    assert labid.open_record(tmp_path / "run.h5").rig.matrices == rig.matrices


def test_rigs_of_each_kind_read_back():
    for rig in (kinds.twisting_rig({"x": (-0.1, 0.1)}, ("x", 0)), kinds.specimen_rig([], stiffness=5)):
        assert parse_rig(rig_to_toml(rig)) == parse_rig(rig_to_toml(rig, complete=True)) == rig


WIRE = ("storeys", 0, "elements", 0)


@pytest.mark.parametrize(
    ("preset", "location", "value", "message"),
    [
        ("wires", (*WIRE, "at"), [0, 0.1], "wire element, at: no floor twists"),
        ("wires", ("channels", 1, "along"), "y", "only a floor that twists"),
        ("wires", ("channels", 1, "along"), "north", "is no direction"),
        ("wires", ("storeys", 0, "centre"), [0, 0.1], "this floor does not twist"),
        ("wires", (*WIRE, "against"), "support 2", "no channel measures it"),
        ("wires", ("channels", 0, "support"), 2, "no channel measures support 1"),
        ("wires", ("channels", 1, "support"), 2, "only a motion at floor 0"),
        ("wires", ("channels", 1, "dof"), 2, r"suits only \[matrices\]"),
        ("wires", ("channels", 1, "imposed"), True, "imposed suits only a drift"),
        ("twisting", ("storeys", 0, "centre"), [0.2, 0], "must exceed the mass times"),
        ("twisting", ("structure", "joint_flexibility"), 0.3, "storeys that do not twist"),
        ("twisting", ("structure", "modal_damping"), [0.01] * 7, "only 6 modes"),
        ("twisting", ("channels", 0, "along"), "y", "only a floor that twists"),
    ],
)
def test_a_place_that_the_structure_lacks_is_refused(preset, location, value, message):
    write(tables := rig_to_dict(load_rig(preset)), location, value)
    with pytest.raises(RigError, match=message):
        rig_from_dict(tables)
