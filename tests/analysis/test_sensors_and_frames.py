"""Identification with the faults of real rigs, on the simulator."""

import numpy as np
import pytest

import labid
from labid.rig import rig_from_dict, rig_to_dict
from labid.rig.filtering import FILTER_NAMES

ACTUAL = {"k1": 4290.0, "c1": 1.54}
ACCELEROMETER = {"measures": "acceleration", "unit": "m/s^2", "noise": 0.01, "sensitivity": 0.1, "limit": 90}
LASER = {"measures": "displacement", "unit": "m", "noise": 1e-5, "sensitivity": 100, "limit": 0.09}


def stiffened(channels=None, **tables):
    merged = rig_to_dict(labid.load_rig("stiffened"))
    for index, keys in (channels or {}).items():
        merged["channels"][index] |= keys
    for name, keys in tables.items():
        merged[name] |= keys
    merged["simulation"]["actual"] = ACTUAL | tables.get("simulation", {}).get("actual", {})
    return rig_from_dict(merged)


def assert_holds(parameters, actual, sigmas=4):
    assert {n: p for n, p in parameters.items() if abs(p.value - actual[n]) > sigmas * p.std} == {}


def codes(notices):
    return {each.code for each in notices}


def test_the_imperfect_preset_shows_its_faults_and_their_cure():
    record = labid.simulate("imperfect", duration=10)
    cured, plain = labid.identify(record), labid.identify(record, "stiffened", objective="prediction")
    assert_holds(cured.parameters, record.details["actual"])
    assert cured.parameters["delay3"].std < 2e-5
    assert cured.warnings == ()
    assert codes(cured.notes) == {"mains-hum", "unseen-fault"}
    assert "model-misfit" in codes(plain.warnings)
    assert abs(plain.values["k1"] / ACTUAL["k1"] - 1) > 0.05


@pytest.mark.parametrize("name", FILTER_NAMES)
def test_every_filter_follows_sensors_with_dynamics_and_delays(name):
    late = {"delay": 0.0052, "low_pass": 60.0}
    rig = stiffened(
        {0: {"high_pass": 0.5, "gain": -1}, 1: late, 3: {"gain": 1.1, "delay": "lag"}},
        unknowns={"lag": {"range": [0.001, 0.002]}},
        simulation={"actual": {"lag": 0.0014}},
    )
    record = labid.simulate(rig, duration=4, seed=2)
    narrow = labid.change_rig(rig, unknowns={"k1": {"range": [4000, 4500], "diffusion": 20}})
    history = labid.identify(
        record, narrow, filter=name, particles=64 if name == "semi-analytical" else 500, refine=False
    ).filter.history
    errors = (history.response.channels - record.values)[1200:-20]
    # Over seeds, 500 weighted points err by 2 to 9 %. Without the delay, the other filters err by 10 %.
    allowed = 0.15 if name in ("bootstrap", "sis", "upf") else 0.06
    assert np.all(errors.std(axis=0) < allowed * record.values[1200:].std(axis=0))


@pytest.mark.parametrize("column", [0, 3])
def test_a_delay_of_many_samples_is_found_live_and_offline(column):
    rig = stiffened(
        {column: {"delay": "lag"}},
        unknowns={"lag": {"range": [-0.01, 0.02]}},
        simulation={"actual": {"lag": 0.0123}},
    )
    result = labid.identify(labid.simulate(rig, duration=6, seed=3), filter="ekf")
    assert_holds(result.parameters, rig.simulation.actual)
    assert result.parameters["lag"].std < 5e-5
    assert result.filter.values["lag"] == pytest.approx(0.0123, abs=2e-4)


def test_hum_and_drift_are_allowed_for_without_being_declared():
    rig = stiffened(simulation={"hum": 0.05, "mains": 59.95, "drift": 0.006})
    result = labid.identify(labid.simulate(rig, duration=12, seed=4))
    assert codes(result.notes) >= {"mains-hum", "offset-drift"}
    assert result.warnings == ()
    assert_holds(result.parameters, ACTUAL)
    assert result.refinement.noise["floor1"] == pytest.approx(6e-4, rel=0.1)
    late = slice(3000, None)  # the live filter has followed both, or its innovations would be far larger
    assert result.filter.history.innovations[late].std() < 8e-4
    assert_holds(result.filter.parameters, ACTUAL)
    assert not codes(labid.identify(labid.simulate(stiffened(), duration=12, seed=4)).notes) - {
        "taken-as-exact",
        "unseen-fault",
    }


@pytest.mark.parametrize("floors", [LASER, {}])
def test_an_accelerometer_on_the_table_does_not_carry_the_replay_away(floors):
    rig = stiffened(
        {0: ACCELEROMETER | {"noise": 0.02, "offset_drift": 0.002}, 1: floors, 2: floors, 3: floors}
    )
    record = labid.simulate(rig, duration=30, seed=5)
    undeclared = stiffened({0: ACCELEROMETER, 1: floors, 2: floors, 3: floors})
    replay = labid.replay(record, undeclared, parameters=ACTUAL)
    assert replay.slow_s > 0
    assert max(each.nrmse for each in replay.errors.values()) < 0.08
    wrong = labid.replay(record, undeclared, parameters=ACTUAL | {"k1": 3500.0})
    assert min(each.nrmse for each in wrong.errors.values()) > 0.5  # the slow part hides no misfit


def test_noise_on_a_table_displacement_does_not_bias_a_stiffness():
    tables = rig_to_dict(labid.load_rig("wires"))
    tables["channels"][0] |= LASER | {"noise": 4e-5}
    tables["channels"][1] |= ACCELEROMETER
    rig, errors = rig_from_dict(tables), []
    for seed in range(1, 5):
        found = labid.identify(labid.simulate(rig, duration=8, seed=seed), filter="ekf").parameters["kw"]
        errors.append((found.value - rig.simulation.actual["kw"]) / found.std)
    assert abs(np.mean(errors)) < 1.5


@pytest.mark.parametrize("refine", [True, False])
def test_the_budget_carries_each_doubt_as_a_refit_would(refine):
    record, tables = labid.simulate(stiffened(), duration=8, seed=6), rig_to_dict(stiffened())
    exact = labid.identify(record, refine=refine)
    assert codes(exact.notes) - {"unseen-fault"} == {"taken-as-exact"}
    tables["storeys"][0]["mass"] += 0.002
    shift = labid.identify(record, rig_from_dict(tables), objective="prediction").values["k1"]
    shift -= labid.identify(record).values["k1"]
    tables["storeys"][0]["mass"] = {"value": record.rig.storeys[0].mass, "std": 0.002}
    tables["channels"][3]["gain"] = {"value": 1, "std": 0.001}
    result = labid.identify(record, rig_from_dict(tables), refine=refine)
    budget = {each.source: each for each in result.budget["k1"]}
    assert list(budget) == ["noise", "misfit", "storey 1, mass", "channel 'floor3', gain"]
    assert budget["storey 1, mass"].effect == pytest.approx(shift, rel=0.1)
    assert sum(each.share for each in budget.values()) == pytest.approx(1)
    assert result.parameters["k1"].std == pytest.approx(np.hypot.reduce([e.effect for e in budget.values()]))
    assert result.parameters["k1"].std > 2 * exact.parameters["k1"].std
    assert [each.code for each in result.notes] == ["unseen-fault"] * refine


def test_swapped_columns_stay_swapped_whether_the_file_was_opened_with_the_rig_or_not(tmp_path):
    record = labid.simulate(stiffened(), duration=4, seed=7)
    labid.export(
        labid.Record.from_arrays(record.rig, 500, record.values[:, [0, 3, 2, 1]]), tmp_path / "a.csv"
    )
    mended = stiffened({1: {"column": "floor3"}, 3: {"column": "floor1"}})
    for source in (tmp_path / "a.csv", labid.open_record(tmp_path / "a.csv", record.rig)):
        assert labid.replay(source, mended, parameters=ACTUAL).errors["floor1"].nrmse < 0.05


@pytest.mark.parametrize("name", ["ekf", "clmc", "sis"])
def test_a_live_filter_takes_up_a_drift_at_the_same_sample_however_the_blocks_are_cut(name):
    rig = stiffened(
        {3: {"delay": 0.005}}, simulation={"drift": 0.02}, filter={"name": name, "particles": 200}
    )
    record, results = labid.simulate(rig, duration=7, seed=4), []
    for pieces in (1, 23):
        running = labid.create_filter(rig, 500, rest=record.values[:500])
        parts = [running.update(each) for each in np.array_split(record.values, pieces)]
        results.append(labid.Estimates.join([*parts, running.finish()]))
    assert "offset drift of floor1" in running.model.state_names
    assert results[0].states.shape == (record.samples, 6)
    np.testing.assert_array_equal(results[0].response.channels, results[1].response.channels)
