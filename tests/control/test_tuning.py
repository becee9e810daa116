import re

import numpy as np
import pytest

from labid import Tuning, change_rig, load_rig, open_record, preview_drive
from labid.control import TableResponse
from labid.control.creep import plan_creep
from labid.control.play import Play
from labid.control.tuning import first_rig
from labid.errors import RunError
from labid.experiment import Experiment
from labid.experiment.plant import SimulatedRig
from labid.rig import parse_rig, rig_to_toml


def with_table(**numbers):
    return load_rig("shaker").replaced(
        {("simulation", "table", key): value for key, value in numbers.items()}
    )


def test_the_table_and_the_structure_are_found_and_the_unknowns_stay_unknown(tuning):
    table, omega = tuning.rig.table, 2 * np.pi * 2.5
    found = table.gain, table.mass, table.stiffness, table.damping, table.friction
    assert found == pytest.approx((-20, 6, 6 * omega**2, 0.64 * 6 * omega, 1.5), rel=0.01)
    assert table.values == pytest.approx(tuning.rig.simulation.actual, rel=0.002)
    assert table.band == (1, 14) and table.misfit < 0.01 and tuning.check.rms_error < 0.1
    assert tuning.rig.without_range == ["k1", "k2", "k3", "c"] and not tuning.warnings
    assert parse_rig(rig_to_toml(tuning.rig)) == tuning.rig


def test_it_starts_very_small_is_short_and_stays_low(tuning):
    plays = [Play.of(open_record(run.path)) for run in tuning.runs]
    assert np.abs(plays[0].volts[:1000]).max() < 0.002 and sum(each.record.duration_s for each in plays) < 70
    limits = [each.limit for each in tuning.rig.channels]
    assert all((np.abs(each.record.values) / limits).max() < 0.6 for each in plays)


def test_the_response_is_that_of_the_table_with_its_load_when_slow(tuning):
    slow = TableResponse.of(tuning.rig, np.array([0.1]))
    assert slow.metres_per_volt[0] == pytest.approx(-20 / (6 * (2 * np.pi * 2.5) ** 2), rel=0.05)
    assert (
        slow.highest_acceleration[0] == pytest.approx(0.04 * (0.2 * np.pi) ** 2) and slow.is_stroke_limited[0]
    )


@pytest.mark.parametrize("measures", ["velocity", "acceleration"])
def test_a_gain_a_hundred_times_too_high_passes_no_limit(measures, tmp_path):
    rig = with_table(gain=2000.0, max_force=None, max_speed=None)
    rig = change_rig(rig, excitation={"max_stroke": 0.002})
    rig = rig.replaced(
        {("channels", 0, "measures"): measures, ("channels", 0, "unit"): "", ("channels", 0, "limit"): None}
    )
    rig = change_rig(
        first_rig(rig.replaced({("channels", 0, "sensitivity"): 1.0})), excitation={"duration": 16}
    )
    result = Experiment(rig, tmp_path / "creep.h5", fast=True, identify=False, planner=plan_creep).run()
    assert result.status == "complete"
    shaken = rig.replaced({("channels", 0, "measures"): "displacement"})
    (plant := SimulatedRig(shaken)).start(500.0)
    assert 0.0003 < np.abs(plant.respond(Play.of(open_record(result.path)).volts)[:, 0]).max() < 0.0015


@pytest.mark.parametrize(
    ("rig", "dead", "cause"),
    [
        (with_table(gain=0.0), None, "amplifier is off"),
        (with_table(friction=200.0), None, "locked"),
        (
            load_rig("shaker"),
            ("base", 0.0),
            "the floors move under a drive of .* 'base' shows only its noise",
        ),
        (
            load_rig("shaker"),
            ("floor2", 0.0),
            "the table moves under a drive of .* 'floor2' shows only its noise",
        ),
        (load_rig("shaker"), ("base", 15.0), "'base' shows only its noise"),
    ],
)
def test_what_keeps_a_table_from_being_tuned_is_named(rig, dead, cause, tmp_path):
    if dead:
        rig = change_rig(
            rig, simulation={"faults": [{"kind": "dead-sensor", "channel": dead[0], "time": dead[1]}]}
        )
    result = Tuning(rig, tmp_path / "tuning.h5", fast=True).run()
    assert (result.status, result.rig, len(result.runs)) == ("aborted", None, 1)
    assert re.search(cause, result.reason)
    play = Play.of(open_record(result.runs[0].path))
    assert np.abs(play.volts).max() < 8 * (1 if dead else 0.4) and play.volts[-1] == 0


def test_what_cannot_be_tuned_is_refused(tuning, tmp_path):
    with pytest.raises(RunError, match="only records"):
        Tuning("motor", tmp_path / "tuning.h5")
    with pytest.raises(RunError, match=r"(?s)max_voltage.*max_stroke") as refusal:
        Tuning(change_rig("wires", daq={"device": "ni", "output": "Dev1/ao0"}), tmp_path / "tuning.h5")
    assert "table_gain" not in str(refusal.value)
    assert "of the simulated rig" in preview_drive(change_rig(tuning.rig, daq={"device": "ni"})).problems[-1]


def test_a_stop_while_it_computes_starts_no_second_run(tmp_path):
    tuning = Tuning("shaker", tmp_path / "tuning.h5", fast=True)
    result = tuning.run(lambda stage, share: tuning.activity and tuning.stop())
    assert (result.status, result.rig, len(result.runs)) == ("stopped", None, 1)
