"""Fits to modes and responses that are worked out here with SciPy."""

import json
from pathlib import Path

import numpy as np
import pytest
import pyuff
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import labid
from labid.cli import main
from labid.errors import RecordError, SpectrumError
from labid.formats.modal_files import read_modal_file
from labid.rig import rig_from_dict
from labid.signals.curve_fitting import find_resonances
from tests.model import kinds
from tests.signals.frames import SHARED

MASSES, ACTUAL = [2.0, 1.5, 1.8, 1.0], {"k1": 5200.0, "k2": 3100.0, "k3": 4000.0, "k4": 1900.0, "zeta": 0.015}
DRIFTS = np.eye(4) - np.eye(4, k=-1)
SQUARES, SHAPES = linalg.eigh(DRIFTS.T * list(ACTUAL.values())[:4] @ DRIFTS, np.diag(MASSES))
HERTZ, LINES = np.sqrt(SQUARES) / (2 * np.pi), np.arange(1, 1500) / 64
FRF_ONLY = SHARED / "frf-only"


def frame(masses=MASSES, **unknowns):
    floors = range(1, len(masses) + 1)
    return rig_from_dict(
        {
            "storeys": [{"mass": mass, "stiffness": f"k{n}"} for n, mass in enumerate(masses, 1)],
            "structure": {"modal_damping": ["zeta"]},
            "unknowns": {f"k{n}": {} for n in floors} | {"zeta": {}} | unknowns,
            "channels": [{"name": f"f{n}", "measures": "acceleration", "floor": n} for n in floors],
        }
    )


def written(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.8g", ",", header=header, comments="")
    return path


def responses(noise=0.002):
    """(lines, floors) accelerations per force on floor 1, 3 ms late and in no known unit."""
    s = 2j * np.pi * LINES[:, None]
    exact = (
        7 * np.exp(-0.003 * s) * (s**2 * SHAPES[0] / (s**2 + 0.03 * s * SQUARES**0.5 + SQUARES)) @ SHAPES.T
    )
    return exact + noise * np.abs(exact).max() * (
        np.random.default_rng(1).normal(size=(*exact.shape, 2)) @ [1, 1j]
    )


def assert_actual(found, within):
    assert found.values == pytest.approx(ACTUAL, rel=within) and not found.warnings


def test_modes_are_paired_by_shape_though_a_mode_and_a_floor_are_missing(tmp_path):
    kept = [3, 0, 2]
    path = written(
        tmp_path / "m.csv",
        "frequency_hz,damping_ratio,F4,f1,f2",
        HERTZ[kept],
        [0.015] * 3,
        -SHAPES[[3, 0, 1]][:, kept].T,
    )
    found = labid.update(path, frame())
    assert_actual(found, 1e-3)
    assert found.mode_pairs.partners.tolist() == [0, -1, 1, 2]
    assert "0.5 % for frequencies" in next(each.message for each in found.notes if each.code == "std-assumed")


def test_the_intervals_hold_under_the_assumed_errors(tmp_path):
    scores, generator = [], np.random.default_rng(2)
    for _ in range(6):
        hertz, ratios = generator.normal(1, [[0.005], [0.2]], (2, 4)) * [HERTZ, [0.015] * 4]
        shapes = (SHAPES / np.abs(SHAPES).max(axis=0) + generator.normal(0, 0.05, (4, 4)))[1:]
        path = written(tmp_path / "m.csv", "frequency_hz,damping_ratio,f2,f3,f4", hertz, ratios, shapes.T)
        scores += [
            (p.value - ACTUAL[name]) / p.std for name, p in labid.update(path, frame()).parameters.items()
        ]
    assert 0.55 < np.sqrt(np.mean(np.square(scores))) < 1.45


def test_what_the_modes_cannot_tell_is_said(tmp_path):
    squares = linalg.eigvalsh([[5000, -1000], [-1000, 1000]], np.diag([2.0, 1.5]))
    path = written(tmp_path / "m.csv", "frequency_hz", squares**0.5 / (2 * np.pi))
    found = labid.update(path, frame([{"value": 2.0, "std": 0.1}, {"value": 1.5, "std": 0.075}]))
    pair = sorted([found.values["k1"], found.alternatives[0].parameters["k1"].value])
    assert pair == pytest.approx([1000 * 3.5 / 1.5, 4000], rel=1e-3)
    assert {(each.code, each.subject) for each in found.warnings} == {
        ("ambiguous", ""),
        ("weakly-determined", "zeta"),
    }
    # Masses that are all 5 % heavier need stiffnesses that are 5 % higher.
    assert sum(each.effect for each in found.budget["k1"][1:]) == pytest.approx(
        0.05 * found.values["k1"], rel=0.01
    )


def test_floors_that_twist(tmp_path):
    rig, (mass, _, stiffness, _, sensors) = (
        kinds.twisting_rig(dict.fromkeys(kinds.FRAMES, (500, 4000))),
        kinds.twisting_by_hand(),
    )
    squares, shapes = linalg.eigh(stiffness, mass)
    header = ",".join(["frequency_hz", *(each.name for each in rig.observed)])
    path = written(tmp_path / "m.csv", header, squares[:4] ** 0.5 / (2 * np.pi), (sensors @ shapes).T[:4])
    assert labid.update(path, rig).values == pytest.approx(kinds.FRAMES, rel=1e-3)


def test_factors_on_matrices(tmp_path):
    rig, (omega, shapes, _) = labid.load_rig(kinds.beam_file(tmp_path, 20, "modes = 4")), kinds.beam_modes(20)
    header = ",".join(["frequency_hz,damping_ratio", *(each.name for each in rig.observed)])
    shapes = shapes[np.array(kinds.beam_dofs(20)) - 1, :4]
    path = written(tmp_path / "m.csv", header, omega[:4] / (2 * np.pi), [kinds.BEAM["zeta"]] * 4, shapes.T)
    assert labid.update(path, rig).values == pytest.approx(kinds.BEAM, rel=0.02)


def test_a_wrong_mass_is_a_misfit(tmp_path):
    path = written(tmp_path / "m.csv", "frequency_hz,f1,f2,f3,f4", HERTZ, SHAPES.T)
    found = labid.update(path, frame([2.0, 2.2, 1.8, 1.0]), shape_std=0.01)
    assert "model-misfit" in [each.code for each in found.warnings]


@pytest.mark.parametrize("form", ["complex", "parts", "polar", "decibels"])
def test_responses_in_text(tmp_path, form):
    curves, path, names = responses(), tmp_path / "frf.csv", ["f1", "f2", "f3", "f4"]
    levels = 20 * np.log10(np.abs(curves))
    if form == "complex":
        path.write_text(
            "\n".join(
                ";".join([str(f), *(f"{h:.7g}" for h in row)]) for f, row in zip(LINES, curves, strict=True)
            )
        )
    elif form == "decibels":
        with pytest.raises(RecordError, match="--decibels"):
            labid.update(written(path, "", LINES, levels), frame())
    else:
        ends = ("_re", "_im") if form == "parts" else (" mag (dB)", " phase (deg)")
        parts = (curves.real, -curves.imag) if form == "parts" else (levels, np.angle(curves, deg=True))
        written(path, ",".join(["Frequency (Hz)", *(n + end for end in ends for n in names)]), LINES, *parts)
    assert_actual(labid.update(path, frame(), decibels=form == "decibels"), 0.03)


def test_peaks_that_overlap_are_fitted_together():
    s, poles = 1j * LINES[:, None], np.array([-0.1 + 10j, -0.1 + 10.4j])
    found = find_resonances(LINES, (1 / (s - poles) @ [[1, 1], [1, -0.5]]).T, 5)
    assert [each.hertz for each in found] == pytest.approx(np.abs(poles), rel=1e-5)
    assert found[1].shape[1] / found[1].shape[0] == pytest.approx(-0.5, abs=1e-3)
    assert not find_resonances(LINES, np.random.default_rng(1).normal(size=(2, len(LINES), 2)) @ [1, 1j], 5)


def test_universal_files(tmp_path):
    nodal = {
        "type": 55,
        "model_type": 1,
        "analysis_type": 2,
        "data_ch": 2,
        "spec_data_type": 8,
        "data_type": 2,
    }
    nodal |= {"n_data_per_node": 3, "load_case": 1, "node_nums": np.arange(1, 5), "modal_damp_vis": 0.015}
    nodal |= {"r2": np.zeros(4), "r3": np.zeros(4)}
    sets = [nodal | {"mode_n": n + 1, "freq": HERTZ[n], "r1": SHAPES[:, n]} for n in range(4)]
    pyuff.UFF(str(tmp_path / "modes.uff")).write_sets(sets, "add")
    assert_actual(
        labid.update(tmp_path / "modes.uff", frame(), mapping={"f2": "node2.1", "f4": "node4.1"}), 1e-3
    )
    roving = {"type": 58, "func_type": 4, "rsp_node": 1, "rsp_dir": 1, "x": LINES, "abscissa_spacing": 1}
    roving |= {"abscissa_spec_data_type": 18, "ordinate_spec_data_type": 12, "orddenom_spec_data_type": 13}
    sets = [
        roving | {"ref_node": n + 1, "ref_dir": sign, "data": sign * responses()[:, n]}
        for n, sign in enumerate([1, -1, 1, 1])
    ]
    pyuff.UFF(str(tmp_path / "frf.uff")).write_sets(sets, "add")
    assert_actual(labid.update(tmp_path / "frf.uff", frame()), 0.03)
    for name in ("modes.uff", "frf.uff"):
        with pytest.raises(SpectrumError, match="labid update"):
            labid.open_record(tmp_path / name)


def test_the_command_takes_the_output_of_modes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record = labid.simulate("stiffened", duration=10)
    Path("m.json").write_text(json.dumps(labid.find_modes(record).to_json()))
    done = CliRunner().invoke(main, "update m.json --rig stiffened --json -o u.html --save-rig new.toml")
    found, actual = json.loads(done.stdout), record.details["actual"]["k1"]
    assert found["parameters"]["k1"]["value"] == pytest.approx(actual, rel=0.002) and found["simulated"]
    assert not labid.load_rig("new.toml").unknowns and "Mode shapes" in Path("u.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,f1\n0,1\n", "no column frequency_hz"),
        ("frequency_hz,damping_ratio\n3,1.5\n", "0.02 for 2 %"),
        ("frequency_hz,Damping (%)\n3,1.5\n", "name it damping_ratio"),
        ("frequency_hz,f1\n3,1\n4\n", "line 3"),
        ("frequency_hz,a,b\n3,1,2\n", "--map f1=a"),
        ("frequency_hz\n-3\n", "not positive"),
        ('{"modes": 3}', "not the JSON"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, words):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(RecordError, match=words):
        labid.update(tmp_path / "m.csv", frame())


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([*',;\n\n"{1j-', "frequency_hz", "damping_ratio", "a re", "2.5", "nan", "dB"]))
)
def test_any_text_is_read_or_refused(tmp_path_factory, words):
    (path := tmp_path_factory.getbasetemp() / "any.csv").write_text("".join(words))
    try:
        found = read_modal_file(path)
    except RecordError as error:
        assert "; " in str(error)
    else:
        assert found.values.shape == (len(found.names), len(found.frequencies_hz))


@pytest.mark.skipif(not FRF_ONLY.exists(), reason="the measured responses are not here")
def test_a_measured_frame_is_matched_at_its_peaks():
    found = labid.update(FRF_ONLY / "shaker.csv", frame([5.2] * 3))
    assert found.modes.frequencies_hz == pytest.approx([6.37, 17.73, 25.85], rel=0.02)
