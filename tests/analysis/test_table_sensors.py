"""Several sensors on the table, and channels that are only recorded."""

from dataclasses import replace

import numpy as np
import pytest

from labid import identify, simulate
from labid.analysis.opening import record_with_rig
from labid.errors import RigError
from labid.rig import load_rig, rig_from_dict, rig_to_dict

TRAVEL = {"name": "travel", "measures": "displacement", "floor": 0, "noise": 3e-5}
SHAKING = {"name": "shaking", "measures": "acceleration", "floor": 0, "noise": 0.01}
STRAIN = {"name": "strain", "measures": "other", "unit": "microstrain", "sensitivity": 0.002, "limit": 900}


def rig_with(*channels, **simulation):
    tables = rig_to_dict(load_rig("stiffened"))
    tables["channels"][:1] = channels
    tables["simulation"] |= simulation
    tables["excitation"]["duration"] = 10
    return rig_from_dict(tables)


@pytest.mark.parametrize("pair", [(TRAVEL, SHAKING), (SHAKING, TRAVEL)])
def test_the_fused_input_has_the_least_noise_that_the_two_allow(pair):
    record = simulate(rig_with(pair[0], STRAIN, pair[1]))
    exact = simulate(rig_with(pair[0] | {"noise": 1e-4 * pair[0]["noise"], "sensitivity": 1})).values[:, 0]
    fused, rig = record_with_rig(record, None)
    assert fused.names == (pair[0]["name"], "floor1", "floor2", "floor3") and rig == record.rig.modelled
    omega = 2 * np.pi * np.linspace(0, 250, 100_000)
    share = 1 / (1 + (omega**2 * TRAVEL["noise"] / SHAKING["noise"]) ** 2)  # of the displacement sensor
    least = pair[0]["noise"] * np.sqrt(np.mean(share if pair[0] is TRAVEL else 1 - share))
    assert (fused.values[:, 0] - exact)[:4000].std() == pytest.approx(least, rel=0.2)
    assert (fused.values[:, 0] - exact).std() < 1.05 * pair[0]["noise"]


def test_two_sensors_identify_better_than_the_first_alone():
    record = simulate(rig_with(TRAVEL, SHAKING))
    both, alone = (identify(record, rig, filter="ekf") for rig in (None, record.rig.modelled))
    assert "sensors-fused" in [each.code for each in both.notes] and not both.warnings
    for name, actual in record.details["actual"].items():
        assert (
            abs(both.values[name] - actual) < 3 * both.parameters[name].std < 3 * alone.parameters[name].std
        )


@pytest.mark.parametrize("factor", [0, -1, 1.2])
def test_a_sensor_that_disagrees_is_named_and_left_out(factor):
    record = simulate(rig_with(TRAVEL, SHAKING))
    faulty = replace(record, values=record.values * [1, factor, 1, 1, 1])
    fused = record_with_rig(faulty, None)[0]
    assert [(each.code, each.subject) for each in fused.warnings] == [("sensor-fault", "shaking")]
    assert np.array_equal(fused.values[:, 0], record.values[:, 0])


def test_a_forgotten_floor_and_an_unknown_outside_the_model_are_refused():
    with pytest.raises(RigError, match="give each its floor"):
        rig_with(SHAKING, {"name": "roof", "measures": "acceleration"})
    with pytest.raises(RigError, match="cannot be an unknown"):
        tables = rig_to_dict(rig_with(TRAVEL, SHAKING | {"gain": 1.0}))
        tables["channels"][1]["gain"], tables["unknowns"]["g"] = "g", {}
        rig_from_dict(tables)
