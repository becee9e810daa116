import numpy as np
import pytest
from scipy import signal

from labid import Experiment, Playback, change_rig, fidelity, open_record, preview_drive, simulate
from labid.control import review
from labid.control.play import Play
from labid.errors import RunError
from labid.experiment.plant import SimulatedRig
from labid.rig.channels import Channel


def changed(rig, **numbers):
    return rig.replaced({("simulation", "table", key): value for key, value in numbers.items()})


def play(rig, path, **options):
    return Playback(rig, path, fast=True, identify=False, **options).run()


def true_motion(rig, volts, measures):
    plant = SimulatedRig(
        rig.replaced({("channels",): (Channel(name="table", measures=measures, sensitivity=1),)})
    )
    plant.start(rig.daq.rate)
    return plant.respond(volts)[:, 0]


def test_each_level_is_right_on_the_first_play_and_as_predicted(quake, tmp_path):
    result = play(quake, tmp_path / "quake.h5", levels=["25%", "100%"], repeats=2)
    assert [each.level for each in result.best] == [0.25, 0.25, 1, 1] and not result.warnings
    assert all(each.rms_error < 0.05 and each.is_within_tolerance for each in result.best)
    assert np.array_equal(result.best[2].volts, result.best[3].volts)
    first, last = (open_record(result.runs[n].path).rig.table for n in (0, 2))
    assert first == quake.table != last  # it has learnt from the level before
    demands = result.best[2].demands
    assert len(demands) == 3 * 3 + 1 + 4 and all(
        e.measured == pytest.approx(e.peak, rel=0.03) for e in demands
    )


@pytest.mark.parametrize(
    ("kind", "unit", "measures", "size"),
    [
        ("sine", "mm", "displacement", 0.002),
        ("random", "m/s", "velocity", 0.05),
        ("multisine", "g", "acceleration", 0.98),
    ],
)
def test_a_drive_can_be_given_in_the_table_s_own_motion(tuning, kind, unit, measures, size):
    amplitude = {"mm": 2, "m/s": 0.05, "g": 0.1}[unit]
    drive = {"kind": kind, "unit": unit, "amplitude": amplitude, "duration": 8, "flat": "velocity"}
    rig = change_rig(tuning.rig, excitation=drive)
    moved = true_motion(rig, preview_drive(rig, predict=False).volts, measures)[:-200]
    smooth = signal.sosfiltfilt(signal.butter(4, 25, fs=500, output="sos"), moved)  # friction adds spikes
    assert np.abs(smooth).max() == pytest.approx(size, rel=0.03)
    assert "run labid tune" in preview_drive(change_rig("shaker", excitation=drive)).problems[0]


def test_corrections_mend_what_the_model_lacks_and_the_best_can_be_played_again(quake, tmp_path):
    rig = changed(quake, second_mass=0.5, second_frequency=9.0)
    result = play(rig, tmp_path / "quake.h5", correct=2)
    assert [run.path.name for run in result.runs] == ["quake-1.h5", "quake-1-c1.h5", "quake-1-c2.h5"]
    assert (
        result.best[0].rms_error
        == min(each.rms_error for each in result.plays)
        < result.plays[0].rms_error / 3
    )
    again = change_rig(rig, excitation={"kind": "recorded", "file": result.best[0].source})
    record = open_record(Experiment(again, tmp_path / "again.h5", fast=True, identify=False).run().path)
    assert np.allclose(Play.of(record).volts, result.best[0].volts, rtol=0, atol=1e-12)
    assert fidelity(record, demands=False).rms_error == pytest.approx(result.best[0].rms_error, abs=0.005)


def test_corrections_end_when_they_gain_nothing_and_the_report_tells(quake, tmp_path):
    result = play(changed(quake, max_force=12.0), tmp_path / "quake.h5", correct=6)
    assert len(result.runs) < 6 and "corrected no further" in result.notes[0]
    assert result.best[0].rms_error <= result.plays[0].rms_error and not result.best[0].is_within_tolerance
    assert {"tuning-stale", "outside-tolerance"} <= {each.code for each in result.warnings}
    with pytest.raises(RunError, match="needs a tuned table"):
        Playback("shaker", tmp_path / "other.h5", correct=1)


def test_a_knob_turned_up_ramps_the_table_down_and_one_turned_down_is_noticed(quake, tmp_path):
    aborted = simulate(changed(quake, gain=-50.0))
    assert aborted.status == "aborted" and "tune again" in aborted.reason
    assert np.ptp(aborted.channel("base")) < 1.5 * np.ptp(simulate(quake).channel("base"))
    weak = changed(quake, gain=-14.0)
    warnings = review(
        weak, Experiment(weak, tmp_path / "weak.h5", fast=True, identify=False).run().path, False
    )[1]
    assert "tuning-stale" in [each.code for each in warnings]


def test_each_way_to_fit_the_stroke_does_fit(quake):
    tight = change_rig(quake, excitation={"max_stroke": 0.004})
    preview = preview_drive(tight, predict=False)
    assert "does not fit the stroke" in preview.problems[0]
    assert [each.key for each in preview.choices] == ["scale", "compression", "band"]
    for choice in preview.choices:
        fitted = preview_drive(change_rig(tight, excitation={choice.key: choice.value}), predict=False)
        assert not fitted.problems and 0.003 < np.abs(fitted.stroke_m).max() < 0.004


def test_every_limit_is_held_against_the_predicted_motion(tuning, quake, tmp_path):
    assert (
        "V, beyond its limit of 1 V"
        in preview_drive(change_rig(quake, excitation={"max_voltage": 1})).problems[0]
    )
    with pytest.raises(RunError, match="channel 'floor3' would reach"):
        Experiment(quake.replaced({("channels", 3, "limit"): 0.1}), tmp_path / "run.h5")
    # The same volts move a shaker much further when slow.
    slow, quick = (
        change_rig(
            tuning.rig, excitation={"kind": "sine", "frequency": hertz, "amplitude": 1, "max_stroke": 0.005}
        )
        for hertz in (1, 15)
    )
    assert "the table would move" in preview_drive(slow).problems[0] and not preview_drive(quick).problems
    with pytest.raises(RunError, match="stroke"):
        Experiment(quick, tmp_path / "run.h5").adjust(frequency=1.0)
    with pytest.raises(RunError, match="one size"):
        Experiment(quake, tmp_path / "run.h5").adjust(amplitude=0.1)


def test_a_drive_is_not_wound_up_for_a_table_or_a_sensor_that_does_not_answer(quake, tmp_path):
    dead = change_rig(quake, simulation={"faults": [{"kind": "dead-sensor", "channel": "base", "time": 7.0}]})
    for name, rig, cause in (("off", changed(quake, gain=-4.0), "amplifier"), ("dead", dead, "base is dead")):
        result = play(rig, tmp_path / f"{name}.h5", levels=[0.5, 1], correct=2)
        assert (result.status, len(result.runs)) == ("aborted", 1) and cause in result.reason
