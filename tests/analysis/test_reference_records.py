"""The records of ../shared/cases, which were simulated or measured elsewhere."""

import json

import numpy as np
import pytest

import labid
from labid.rig import rig_from_dict, rig_to_dict

both = pytest.mark.parametrize("name", ["clmc", "semi-analytical"])


def identified(cases, case, **options):
    folder = cases / "simulated"
    entry = json.loads((folder / "truth.json").read_text())[case]
    return labid.identify(folder / entry["record"], folder / entry["rig"], **options), entry["actual"]


def assert_within(parameters, actual, stiffness, damping):
    for name, value in actual.items():
        assert parameters[name].value == pytest.approx(value, rel=stiffness if name[0] == "k" else damping)


@pytest.mark.parametrize("case", ["stiffened-broadband", "wires-broadband", "wires-base-displacement"])
def test_broadband(cases, case):
    result, actual = identified(cases, case)
    assert_within(result.parameters, actual, 0.0015, 0.02)
    assert_within(result.filter.parameters, actual, 0.03, 0.05)
    assert result.warnings == ()


def test_all_unknown(cases):
    result, actual = identified(cases, "all-unknown")
    assert_within(result.parameters, actual, 0.01, 0.1)
    assert result.warnings == ()


@both
@pytest.mark.parametrize("case", ["stiffened-sine", "wires-sine"])
def test_sine(cases, case, name):
    result, actual = identified(cases, case, filter=name, refine=False)
    assert_within(result.parameters, actual, 0.05, 0.5)
    assert [(warning.code, warning.subject) for warning in result.warnings] == [("weakly-determined", "c1")]


def test_snap(cases):
    result, actual = identified(cases, "wires-snap", track=True, refine=False)
    (change,), history = result.changes, result.filter.history
    assert (change.parameter, change.time_s) == ("kw", pytest.approx(10.0, abs=0.1))
    assert change.flagged_s < 11.0
    assert history.parameters[history.time >= 11.0, 0].max() < 0.1 * actual["kw"]


@both
@pytest.mark.parametrize("rig", ["rig.toml", "rig-tuned.toml"])
def test_steel_frame_frequency(cases, name, rig):
    folder = cases / "measured" / "steel-frame"
    result = labid.identify(folder / "northridge.csv", folder / rig, filter=name, refine=False)
    assert result.modes.frequencies_hz[0] == pytest.approx(3.69, rel=0.03)


def test_steel_frame_replay(cases):
    folder = cases / "measured" / "steel-frame"
    record = labid.open_record(folder / "northridge.csv", labid.load_rig(folder / "rig.toml"))
    result = labid.identify(record, stop_s=36, objective="simulation")
    errors = labid.replay(record, parameters=result.values, start_s=36).errors
    # The deepest minimum, as a frequency-domain fit in SciPy from 40 starts finds it.
    np.testing.assert_allclose([each.nrmse for each in errors.values()], [0.443, 0.272, 0.270], atol=0.008)
    assert "model-misfit" in {warning.code for warning in result.warnings}


def test_silverbox(cases):
    folder = cases / "measured" / "silverbox"
    result = labid.identify(folder / "fit.csv", folder / "rig.toml")
    replay = labid.replay(folder / "test.csv", folder / "rig.toml", parameters=result.values)
    assert replay.errors["output"].rmse < 0.40e-3


def test_emps(cases):
    folder = cases / "measured" / "emps"
    values = labid.identify(folder / "fit.csv", folder / "rig.toml").values
    assert [values[name] for name in ("m", "c", "fc")] == pytest.approx([95.11, 203.5, 20.39], rel=0.03)


def measured(cases, name, edit=lambda tables: None, file="rig.toml", ranges=True):
    tables = rig_to_dict(labid.load_rig(cases / "measured" / name / file))
    edit(tables)
    if not ranges:
        tables["unknowns"] = {name: {} for name in tables["unknowns"]}
    return cases / "measured" / name, rig_from_dict(tables)


def test_the_steel_frame_with_flexible_joints_and_modal_damping(cases):
    def flexible(tables):
        tables["storeys"] = [storey | {"damping": 0} for storey in tables["storeys"]]
        tables["structure"] = {"joint_flexibility": "joints", "modal_damping": ["c1", "c2", "c3"]}
        tables["unknowns"]["joints"] = {}

    folder, rig = measured(cases, "steel-frame", flexible, ranges=False)
    result = labid.identify(folder / "northridge.csv", rig, stop_s=36, filter="ekf")
    np.testing.assert_allclose(result.modes.frequencies_hz, [3.69, 11.13, 16.67], rtol=0.01)
    errors = labid.replay(folder / "northridge.csv", rig, parameters=result.values, start_s=36).errors
    np.testing.assert_array_less([each.nrmse for each in errors.values()], [0.30, 0.24, 0.25])


def test_one_storey_with_an_unknown_delay(cases):
    def late(tables):
        tables["channels"][1]["delay"], tables["unknowns"]["lag"] = "lag", {}

    folder, rig = measured(cases, "one-storey", late)
    result = labid.identify(folder / "fit.csv", rig)
    assert result.modes.frequencies_hz[0] == pytest.approx(22.0, rel=0.005)
    assert labid.replay(folder / "test.csv", rig, parameters=result.values).errors["floor1"].nrmse < 0.45


@pytest.mark.parametrize(
    ("name", "record", "file", "hertz", "ratio"),
    [
        ("two-storey", "fit.csv", "rig.toml", 2.36, 0.016),
        ("two-storey", "decay.csv", "decay.toml", 2.28, 0.014),
        ("hotel", "fit.csv", "rig.toml", 4.385, 0.055),
    ],
)
def test_the_first_mode_with_the_defaults_and_no_ranges(cases, name, record, file, hertz, ratio):
    def mend(tables):
        tables["channels"][0]["gain"] = -1 if tables["channels"][0]["name"] == "table" else 1

    folder, rig = measured(cases, name, mend, file, ranges=False)
    modes = labid.identify(folder / record, rig).modes
    assert modes.frequencies_hz[0] == pytest.approx(hertz, rel=0.015)
    assert ratio / 1.4 < modes.damping_ratios[0] < 1.4 * ratio


def test_a_fit_in_the_wrong_minimum_tries_other_measured_modes(cases):
    folder = cases / "measured" / "tuned-damper"
    result = labid.identify(folder / "decay.csv", folder / "rig.toml")
    assert result.modes.frequencies_hz == pytest.approx([0.879, 1.205], rel=0.01)
    assert result.replay.errors["roof"].nrmse < 0.38


def test_a_record_that_no_values_replay_still_gets_the_least_error(cases):
    folder = cases / "measured" / "bridge"
    result = labid.identify(folder / "hard.csv", folder / "one-support.toml")
    assert result.replay.errors["deck"].nrmse < 1.05 and result.values["c"] > 0
