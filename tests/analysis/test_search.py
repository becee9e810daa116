"""Identification without a good first guess, on the simulator."""

import numpy as np
import pytest

import labid
from labid.rig import rig_from_dict, rig_to_dict

MASSES, ACTUAL = (2.1, 1.4), {"k1": 2600.0, "k2": 3100.0, "c": 1.1}
# With the roof alone measured, and without damping, these respond exactly as the actual values do.
TWIN = {"k1": 3100 * 3.5 / 1.4, "k2": 2600 * 1.4 / 3.5}


def two_storeys(floors=(2,), stiffness=None, dampings=("c", "c")):
    limits = {"k1": stiffness, "k2": stiffness} | dict.fromkeys(dampings, stiffness and (0.05, 6))
    channel = {"measures": "acceleration", "noise": 0.01, "sensitivity": 0.1}
    return rig_from_dict(
        {
            "storeys": [
                {"mass": MASSES[i], "stiffness": f"k{i + 1}", "damping": dampings[i]} for i in (0, 1)
            ],
            "unknowns": {name: {"range": each} if each else {} for name, each in limits.items()},
            "channels": [channel | {"name": f"floor{floor}", "floor": floor} for floor in (0, *floors)],
            "daq": {"rate": 200},
            "excitation": {"duration": 12, "band": [1, 16]},
            "simulation": {"actual": {name: ACTUAL.get(name, 1.1) for name in limits}},
        }
    )


TWINS = two_storeys(stiffness=(500, 10000), dampings=("c1", "c2"))


def is_at(parameters, values):
    return all(
        abs(parameters[name].value - value) < 4 * parameters[name].std for name, value in values.items()
    )


def test_twins_are_both_named_with_the_sensor_that_would_settle_it():
    result = labid.identify(labid.simulate(TWINS, seed=1))
    (other,) = result.alternatives
    low, high = sorted([result.parameters, other.parameters], key=lambda each: each["k1"].value)
    assert is_at(low, {"k1": 2600, "k2": 3100})
    assert is_at(high, TWIN)
    (warning,) = (each for each in result.warnings if each.code == "ambiguous")
    assert "A sensor on floor 1 would settle it" in warning.message
    assert result.to_json()["alternatives"][0]["parameters"]["k1"]["value"] == other.parameters["k1"].value


@pytest.mark.parametrize("name", ["semi-analytical", "clmc"])
def test_the_live_posterior_keeps_twins_apart_however_the_samples_are_cut(name):
    record, results = labid.simulate(TWINS, seed=2), []
    for pieces in (1, 37):
        running = labid.create_filter(
            labid.change_rig(TWINS, filter={"name": name}), 200, rest=record.values[:200]
        )
        results.append(
            labid.Estimates.join([running.update(each) for each in np.array_split(record.values, pieces)])
        )
    np.testing.assert_array_equal(results[0].parameters, results[1].parameters)
    grid, density = running.posterior("k1")
    for value in (2600, TWIN["k1"]):
        assert np.trapezoid(density * (np.abs(grid - value) < 300), grid) > 0.15
    assert density[np.abs(grid - 5000).argmin()] < 1e-3 * density.max()


@pytest.mark.parametrize("name", ["semi-analytical", "clmc"])
def test_a_range_of_a_thousand_times_gives_the_one_answer(name):
    rig = two_storeys((1, 2), (50, 50000))
    result = labid.identify(labid.simulate(rig, seed=3), filter=name)
    assert is_at(result.parameters, ACTUAL)
    assert is_at(result.filter.parameters, ACTUAL)
    assert result.filter.parameters["k1"].std < 3
    assert (result.alternatives, result.warnings) == ((), ())
    assert result.mode_pairs.mac.min() > 0.99


def test_unknowns_without_a_range_offline_and_live():
    rig = two_storeys((1, 2))
    record = labid.simulate(rig, seed=4)
    result = labid.identify(record)
    assert is_at(result.parameters, ACTUAL)
    assert f"k1 {result.rig.unknowns['k1'].range[0]:g} to" in result.notes[0].message
    assert labid.replay(record, rig, parameters=result.values).errors["floor2"].nrmse < 0.05
    for earlier in (None, labid.simulate(rig, seed=5)):
        running = labid.create_filter(rig, 200, rest=record.values[:200], earlier=earlier)
        parts = [running.update(each) for each in np.array_split(record.values, 12)] + [running.finish()]
        assert (len(parts[2]) == 0) == (earlier is None)
        assert len(labid.Estimates.join(parts)) == record.samples
        assert is_at(running.parameters(), ACTUAL)


def test_motion_alone_cannot_give_both_masses_and_stiffnesses():
    record, tables = labid.simulate(two_storeys(), seed=6), rig_to_dict(two_storeys())
    tables["unknowns"]["m"] = {}
    for storey in tables["storeys"]:
        storey["mass"] = "m"
    with pytest.raises(labid.LabidError, match="weigh one floor"):
        labid.identify(record, rig_from_dict(tables))


def test_a_filter_that_diverges_is_restarted_near_a_minimum(monkeypatch):
    from labid.analysis import filtering
    from labid.errors import FilterError

    def fragile(excerpt, *rest, run=filtering.run_filter):
        if np.ptp(excerpt.system.unknowns["k1"].limits) > 10000:
            raise FilterError("diverged")
        return run(excerpt, *rest)

    monkeypatch.setattr(filtering, "run_filter", fragile)
    result = labid.identify(
        labid.simulate(two_storeys((1, 2), (50, 50000)), seed=7), filter="ekf", refine=False
    )
    assert is_at(result.parameters, ACTUAL)
    assert result.notes[0].code == "filter-restarted"


def test_auto_keeps_the_likelihood_for_a_right_model_and_the_damping_for_a_wrong_one():
    rig = two_storeys((1, 2), (500, 10000), ("c1", "c2"))
    right = labid.identify(labid.simulate(rig, seed=8))
    assert right.refinement.objective == "prediction"
    assert "look like noise" in right.refinement.reason
    record = labid.simulate(labid.change_rig(rig, structure={"joint_flexibility": 1.0}), seed=8)
    wrong, likeliest = (labid.identify(record, rig, objective=each) for each in ("auto", "prediction"))
    actual = labid.identify(record).modes
    assert (wrong.refinement.objective, likeliest.refinement.reason) == ("simulation", "")
    assert wrong.modes.frequencies_hz[0] == pytest.approx(actual.frequencies_hz[0], rel=0.005)
    assert wrong.modes.damping_ratios[0] == pytest.approx(actual.damping_ratios[0], rel=0.25)
    assert wrong.replay.errors["floor2"].nrmse < 0.5 * likeliest.replay.errors["floor2"].nrmse
    assert "fitted noise" not in wrong.replay_note + likeliest.replay_note
    # The live band has widened too, where that of the right model has not.
    assert wrong.filter.parameters["k1"].std > 5 * right.filter.parameters["k1"].std


@pytest.mark.parametrize("seed", [2, 5])
def test_accelerometers_on_a_wired_frame_give_no_false_certainty(seed):
    tables = rig_to_dict(labid.load_rig("wires"))
    for channel in tables["channels"]:
        channel |= {
            "measures": "acceleration",
            "unit": "m/s^2",
            "noise": 0.01,
            "sensitivity": 0.1,
            "limit": 90,
        }
    result = labid.identify(labid.simulate(rig_from_dict(tables), duration=8, seed=seed))
    assert is_at(result.parameters, tables["simulation"]["actual"])
    assert result.parameters["c1"].std == pytest.approx(result.filter.parameters["c1"].std, rel=0.7)
    assert result.warnings == ()


def frame_without_a_rest(storeys, channels, unknowns, **tables):
    """A record of a frame, from the moment that its drive begins, and the actual values."""
    numbers = {
        f"{key}{i}": row[column] for i, row in enumerate(storeys, 1) for column, key in ((1, "k"), (2, "c"))
    }
    known = [dict(zip(("mass", "stiffness", "damping"), row, strict=True)) for row in storeys]
    rig = rig_from_dict({"storeys": known, "channels": channels, **tables})
    record = labid.simulate(rig)
    guessed = [{"mass": row[0], "stiffness": f"k{i}", "damping": f"c{i}"} for i, row in enumerate(storeys, 1)]
    rig = rig_from_dict(
        {"storeys": guessed, "channels": channels, "unknowns": dict.fromkeys(numbers, unknowns)}
    )
    return labid.Record.from_arrays(rig, record.rate_hz, record.values[2 * record.rest_samples :]), numbers


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_twins_so_close_that_a_low_ridge_parts_them_are_both_covered(seed):
    channel = {"measures": "acceleration", "sensitivity": 0.3}
    record, actual = frame_without_a_rest(
        [(0.9, 542.5, 1.86), (0.826, 301.6, 0.99)],
        [
            channel | {"name": "table", "floor": 0, "noise": 0.002},
            channel | {"name": "roof", "floor": 2, "noise": 0.006},
        ],
        {},
        daq={"rate": 170},
        excitation={"duration": 35, "band": [0.9, 6.9], "seed": seed},
        simulation={"process_noise": 0.008, "seed": seed, "stroke": 0.01},
    )
    result = labid.identify(record)
    twin = {"k1": 301.6 * 1.726 / 0.826, "k2": 542.5 * 0.826 / 1.726}
    for values in (actual, twin):
        assert any(is_at(each.parameters, values) for each in (result, *result.alternatives))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_close_twins_with_dampers_of_their_own_are_both_found(seed):
    limits = {"k1": (9200, 92000), "k2": (1370, 13700), "c1": (2.7, 27), "c2": (2.7, 27)}
    actual, channel = {"k1": 12690.0, "k2": 7930.0, "c1": 13.0, "c2": 9.8}, {"measures": "acceleration"}
    rig = rig_from_dict(
        {
            "storeys": [
                {"mass": mass, "stiffness": f"k{n}", "damping": f"c{n}"}
                for n, mass in ((1, 13.45), (2, 17.6))
            ],
            "unknowns": {name: {"range": each} for name, each in limits.items()},
            "channels": [
                channel | {"name": "table", "floor": 0, "noise": 0.0007, "sensitivity": 0.4},
                channel | {"name": "roof", "floor": 2, "noise": 0.002, "sensitivity": 0.2},
            ],
            "daq": {"rate": 190},
            "excitation": {"kind": "multisine", "band": [1, 8.6], "duration": 30, "seed": seed},
            "simulation": {"actual": actual, "stroke": 1.0, "seed": seed},
        }
    )
    result, share = labid.identify(labid.simulate(rig), filter="ekf"), 17.6 / (13.45 + 17.6)
    for values in (actual, {"k1": 7930 / share, "k2": 12690 * share}):
        assert any(is_at(each.parameters, values) for each in (result, *result.alternatives))


def test_without_a_rest_the_interval_allows_for_the_pull_of_the_inputs_noise():
    record, actual = frame_without_a_rest(
        [(11.7, 20370.0, 16.8), (12.2, 13030.0, 11.1)],
        [
            {"name": "table", "floor": 0, "measures": "displacement", "noise": 4e-5, "sensitivity": 200},
            {"name": "floor1", "floor": 1, "measures": "acceleration", "noise": 0.03, "sensitivity": 0.1},
            {"name": "floor2", "floor": 2, "measures": "velocity", "noise": 0.001, "sensitivity": 3},
        ],
        {},
        daq={"rate": 210},
        excitation={"duration": 23, "band": [0.7, 12.5]},
        simulation={"stroke": 0.002},
    )
    assert is_at(labid.identify(record).parameters, actual)


@pytest.mark.parametrize("seed", [1, 2])
def test_under_a_sweep_the_search_sees_the_higher_modes_too(seed):
    record, _ = frame_without_a_rest(
        [(15.4, 102800.0, 281.0), (17.6, 103600.0, 257.0), (15.0, 58800.0, 179.0), (10.8, 109200.0, 181.0)],
        [
            {"name": "table", "floor": 0, "measures": "velocity", "noise": 4.5e-5, "sensitivity": 16},
            {"name": "roof", "floor": 4, "measures": "velocity", "noise": 1.5e-4, "sensitivity": 4},
        ],
        {},
        daq={"rate": 410},
        excitation={"kind": "sweep", "band": [1.5, 28], "duration": 24},
        simulation={"stroke": 1.0, "bandwidth": 80, "seed": seed},
    )
    result = labid.identify(record, filter="ekf")
    # Any twin of the actual values will do, as the roof cannot tell them apart.
    assert result.replay.errors["roof"].rmse < 2 * 1.5e-4
    assert [each.code for each in result.warnings] == ["ambiguous"]
