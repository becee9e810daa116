import pytest

import labid

WIRES = labid.load_rig("wires")


def tracked(seed, changes=(), process_noise=0.0, **options):
    rig = labid.change_rig(WIRES, simulation={"changes": changes, "process_noise": process_noise})
    return labid.identify(labid.simulate(rig, duration=16, seed=seed), track=True, **options)


@pytest.mark.parametrize("name", ["semi-analytical", "clmc", "ekf"])
@pytest.mark.parametrize(
    ("parameter", "value", "within_s"), [("kw", 8500, 1), ("kw", 13000, 2), ("c1", 2.9, 4)]
)
def test_a_change_is_followed_and_dated(name, parameter, value, within_s):
    result = tracked(2, [{"parameter": parameter, "time": 7.0, "value": value}], filter=name, refine=False)
    (change,) = result.changes
    assert change.parameter == parameter
    assert change.time_s == pytest.approx(7.0, abs=within_s / 4)
    assert change.flagged_s < 7.0 + within_s
    assert change.before == pytest.approx(WIRES.simulation.actual[parameter], rel=0.05)
    assert result.values[parameter] == pytest.approx(value, rel=0.03)


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_sound_frame_raises_no_flag(seed):
    assert tracked(seed, process_noise=0.01 * (seed % 2), refine=False).changes == ()


def test_the_refined_values_are_those_after_the_change():
    result = tracked(5, [{"parameter": "kw", "time": 7.0, "value": 9000}])
    assert result.values["kw"] == pytest.approx(9000, rel=2e-3)
    assert result.replay.time[0] > 7.0
    assert result.warnings == ()
