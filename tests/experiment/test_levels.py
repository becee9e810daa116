"""A ground motion's level, its length, and what is said when it is altered."""

import numpy as np
import pytest

from labid import Series, open_campaign, open_record
from labid.errors import RunError
from labid.experiment import preview_drive, preview_series, simulate, steps_of
from labid.formats.ground_motion import table_motion
from labid.rig import change_rig, load_rig, parse_rig, rig_to_toml
from tests.experiment.quakes import write_quake


@pytest.fixture
def rig(tmp_path):
    drive = {"kind": "ground-motion", "file": str(write_quake(tmp_path / "quake.csv", 0.1)), "amplitude": 9}
    return change_rig("stiffened", excitation=drive)


def peak_g(record):
    return np.abs(np.gradient(record.channel("base"), 1 / record.rate_hz)).max() / 9.80665


def altered(preview):
    return {each.subject: each.message for each in preview.warnings if each.code == "motion-altered"}


@pytest.mark.parametrize("amplitude", [9, 0.5])
def test_levels_are_one_motion_in_proportion_even_where_its_edge_is_raised(rig, amplitude):
    rig = change_rig(rig, excitation={"amplitude": amplitude})
    quarter, half, whole = (
        preview_drive(each, predict=False) for each in steps_of(rig, levels=[0.25, "50 %", 1])
    )
    assert np.allclose(4 * quarter.volts, whole.volts) and np.allclose(2 * half.volts, whole.volts)
    assert bool(altered(quarter)) == (amplitude < 1)


def test_a_level_may_be_a_peak_acceleration_and_the_record_and_the_campaign_give_it(rig, tmp_path):
    quiet = rig.replaced({("channels", 0, "noise"): 1e-6})
    (folder := tmp_path / "runs").mkdir()
    Series(quiet, folder / "run.h5", levels=["0.02g", "50%"], fast=True, identify=False).run()
    first = open_record(folder / "run-1.h5")
    assert peak_g(first) == pytest.approx(0.02, rel=0.05)
    assert first.details["motion"]["peak_acceleration"] == pytest.approx(0.02 * 9.80665, rel=1e-4)
    drives = [each.drive for each in open_campaign(folder).entries]
    assert drives[0].endswith("%, 0.02 g") and drives[1].startswith("quake.csv, 50 %, ")


@pytest.mark.parametrize("level", ["", "-1", "0", "1 mm", "half", "nan", "1e999"])
def test_what_is_no_level_is_refused(rig, level):
    with pytest.raises(RunError, match="is no level"):
        steps_of(rig, levels=[level])


def test_a_level_needs_a_ground_motion_and_room_within_the_amplitude(rig):
    with pytest.raises(RunError, match="give an amplitude"):
        steps_of(load_rig("wires"), levels=[0.5])
    assert "keep the level within" in preview_drive(change_rig(rig, excitation={"level": 50})).problems[0]


def test_an_old_rig_plays_as_before_and_is_told_the_edge_and_the_loss(rig):
    small = change_rig(rig, excitation={"amplitude": 0.5, "duration": 20})
    preview = preview_drive(small, predict=False)
    before = table_motion(rig.excitation.file, 500, max_stroke=0.001 * (1 - 1e-9))
    assert np.allclose(preview.stroke_m[1000 : 1000 + len(before)], before)
    edge = simulate(small).details["motion"]["band_hz"][0]
    assert edge > 1.1 and f"from {edge:.3g} Hz up" in altered(preview)["band"]
    needed = float(altered(preview)["band"].split("an amplitude of ")[-1].split()[0])
    assert not altered(preview_drive(change_rig(small, excitation={"amplitude": needed}), predict=False))


def test_a_series_of_amplitudes_is_warned_that_it_scales_nothing(rig):
    warnings = altered(preview_series(steps_of(rig, [0.5, 9]))[1])
    assert "NOT scaled" in warnings["amplitude"] and "0.5 V" in warnings["band"]


def test_the_duration_follows_the_file_unless_it_is_given(rig, tmp_path):
    longer = change_rig(rig, excitation={"file": str(write_quake(tmp_path / "long.csv", 0.1, 30))})
    preview = preview_drive(longer, predict=False)
    assert preview.duration_s == pytest.approx(30 + 6 + 3, abs=1) and not altered(preview)
    given = parse_rig(rig_to_toml(change_rig(longer, excitation={"duration": 20})))
    assert simulate(given).duration_s == 20 and "too short" in altered(preview_drive(given))["duration"]
    assert load_rig("wires").excitation.duration == 20 and "duration" not in rig_to_toml(load_rig("wires"))
