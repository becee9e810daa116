from dataclasses import replace

import numpy as np
import pytest

import labid
from labid.rig import rig_from_dict, rig_to_dict

WIRES = labid.load_rig("wires")
ACTUAL = WIRES.simulation.actual


@pytest.fixture(scope="module")
def record():
    return labid.simulate(WIRES, duration=10, seed=7)


def codes(result):
    return {(warning.code, warning.subject) for warning in result.warnings}


def assert_holds_actual(result, sigmas=3.5):
    for name, found in result.parameters.items():
        assert abs(found.value - ACTUAL[name]) < sigmas * found.std


def edited(edit):
    tables = rig_to_dict(WIRES)
    tables.pop("simulation")
    edit(tables)
    return rig_from_dict(tables)


def test_a_right_model_is_found_precisely_and_without_warnings(record):
    result = labid.identify(record)
    assert_holds_actual(result)
    assert result.parameters["kw"].std < 1e-3 * ACTUAL["kw"]
    assert result.parameters["c1"].std < 2e-2 * ACTUAL["c1"]
    assert result.warnings == ()
    assert result.refinement.converged
    assert not result.replay_note
    assert list(result.refinement.noise.values()) == pytest.approx([6e-4, 6e-4], rel=0.05)
    assert result.replay.errors["floor2"].hidden
    assert result.replay.errors["floor2"].nrmse < 0.15


def test_the_simulators_actual_values_do_not_reach_the_estimate(record):
    lied_to = labid.change_rig(WIRES, simulation={"actual": {"kw": 25000.0, "c1": 0.8}})
    assert labid.identify(replace(record, details={}), lied_to).values == labid.identify(record).values


def test_noise_levels_in_the_rig_are_only_starting_points(record):
    def exaggerate(tables):
        for channel in tables["channels"]:
            channel["noise"] = 0.01

    plain, result = labid.identify(record), labid.identify(record, edited(exaggerate))
    for name, found in result.parameters.items():
        assert found.value == pytest.approx(plain.values[name], abs=0.5 * found.std)
        assert found.std == pytest.approx(plain.parameters[name].std, rel=0.15)


def test_process_noise_is_measured_and_is_no_misfit():
    rig = labid.change_rig(WIRES, simulation={"process_noise": 0.004})
    result = labid.identify(labid.simulate(rig, duration=12, seed=8))
    assert result.refinement.process_noise == pytest.approx(0.004, rel=0.1)
    assert_holds_actual(result)
    assert result.warnings == ()
    assert "fitted noise explains" in result.replay_note


def test_a_window_in_mid_motion_with_gaps_and_unknown_offsets(record):
    values = record.values[1500:4500] + np.array([0.02, -0.03, 0.01, 0.05])
    values[700:760, 1] = values[::7, 3] = np.nan
    result = labid.identify(labid.Record.from_arrays(WIRES, 500.0, values))
    assert_holds_actual(result)
    assert result.replay.errors["floor1"].nrmse < 0.15
    assert result.warnings == ()


def test_the_simulation_objective_replays_best_and_keeps_honest_intervals(record):
    likeliest, closest = (labid.identify(record, objective=each) for each in ("prediction", "simulation"))
    misses = [
        sum(r.replay.errors[name].nrmse ** 2 for name in ("floor1", "floor3")) for r in (likeliest, closest)
    ]
    assert misses[1] < misses[0]
    assert_holds_actual(closest)


def test_one_sine_leaves_damping_weakly_determined():
    rig = labid.change_rig(labid.load_rig("stiffened"), excitation={"kind": "sine", "amplitude": 0.2})
    result = labid.identify(labid.simulate(rig, duration=8, seed=1))
    assert codes(result) >= {("weakly-determined", "c1")}
    assert "random signal" in result.warnings[0].message


@pytest.mark.parametrize("faults", [{}, {"hum": 0.03, "drift": 0.002}])
def test_a_record_at_rest_is_called_so_and_gives_no_stiffness(faults):
    still = labid.simulate(
        labid.change_rig(WIRES, excitation={"amplitude": 0.0}, simulation=faults), duration=6
    )
    for each in (still, labid.Record.from_arrays(WIRES, 500.0, still.values)):
        with pytest.raises(labid.LabidError, match="nothing moves"):
            labid.identify(each)


def test_two_springs_side_by_side_trade_off(record):
    def double(tables):
        tables["storeys"][0]["elements"].append({"kind": "wire", "stiffness": "other"})
        tables["unknowns"]["other"] = {"range": [0, 5000]}

    result = labid.identify(record, edited(double))
    assert result.values["kw"] + result.values["other"] == pytest.approx(ACTUAL["kw"], rel=2e-3)
    assert any(w.subject == "kw" and "trades off against other" in w.message for w in result.warnings)


def test_a_range_that_excludes_the_actual_value(record):
    result = labid.identify(
        record, edited(lambda tables: tables["unknowns"].update(c1={"range": [0.5, 1.7]}))
    )
    assert result.values["c1"] == 1.7
    assert ("at-range-limit", "c1") in codes(result)


@pytest.mark.parametrize("refine", [True, False])
def test_a_linear_model_of_the_wired_frame_misfits(record, refine):
    def remove_wires(tables):
        tables["storeys"][0].update(stiffness="kw", elements=[])
        tables["unknowns"]["kw"] = {"range": [2000, 20000]}

    result = labid.identify(record, edited(remove_wires), refine=refine)
    assert "model-misfit" in {warning.code for warning in result.warnings}
    shares = {each.source: each.share for each in result.budget["kw"]}
    assert shares["noise"] < 0.25
    assert result.filter.history.parameter_std[-1, 0] == result.filter.parameters["kw"].std


@pytest.mark.parametrize("channel", ["base", "floor1", "floor2", "floor3"])
def test_a_reversed_sensor_is_named(record, channel):
    signs = np.where(np.array(record.names) == channel, -1.0, 1.0)
    result = labid.identify(replace(record, values=record.values * signs), refine=False)
    assert {subject for code, subject in codes(result) if code == "sensor-fault"} == {channel}


@pytest.mark.parametrize("stage", ["filtering", "refining", "replaying"])
def test_progress_can_cancel_each_stage(record, stage):
    def cancel(now, fraction):
        assert 0 <= fraction <= 1
        if now == stage:
            raise labid.Cancelled

    with pytest.raises(labid.Cancelled):
        labid.identify(record, progress=cancel)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "best"}, "auto, prediction or simulation"),
        ({"start_s": 11}, "within 0 s to 10 s"),
        ({"start_s": 5, "stop_s": 5.02}, "too few"),
        ({"filter": "kalman"}, "kalman"),
    ],
)
def test_bad_arguments_are_explained(record, options, message):
    with pytest.raises(labid.LabidError, match=message):
        labid.identify(record, **options)


def test_replay_uses_the_input_alone(record):
    values = np.array(record.values)
    values[1000:, 1:] *= -1.0
    original, blanked = (
        labid.replay(each, parameters=ACTUAL) for each in (record, replace(record, values=values))
    )
    np.testing.assert_allclose(blanked.response.channels, original.response.channels, atol=2e-3)
    assert blanked.errors["floor1"].rmse > 10 * original.errors["floor1"].rmse


def test_replay_refuses_the_parameters_of_another_rig(record):
    with pytest.raises(labid.LabidError, match="unknowns are kw, c1"):
        labid.replay(record, parameters={"k1": 4000.0})


def test_a_filter_that_loses_the_motion_says_so(record):
    starved = labid.change_rig(WIRES, filter={"name": "bootstrap", "particles": 20, "process_noise": 1e-4})
    assert ("lost-track", "bootstrap") in codes(labid.identify(record, starved, refine=False))


@pytest.mark.parametrize("name", ["ekf", "semi-analytical"])
def test_a_filter_may_start_anywhere_in_the_motion(record, name):
    for first in (1700, 2100, 2500):
        excerpt = labid.Record.from_arrays(WIRES, 500.0, record.values[first : first + 2000])
        assert_holds_actual(labid.identify(excerpt, filter=name, refine=False), sigmas=4)
