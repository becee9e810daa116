import numpy as np
import pytest

from labid.errors import RunError
from labid.experiment import Series, plan_series, remainder_of
from labid.rig import change_rig
from labid.storage import read_hdf5
from tests.experiment.support import device_that, sine_rig

RIG = sine_rig(1.5)
QUICK = {"fast": True, "identify": False}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run[a].h5"


@pytest.fixture
def stop_in(path, monkeypatch):
    """Plays a series, and stops it in the run of this number."""

    def play(number, rig=RIG, also=lambda series: None, **how):
        def act():
            return series.stop() if series.number == number else also(series)

        with monkeypatch.context() as patch:
            patch.setattr("labid.experiment.run.create_device", lambda rig, fast: device_that(rig, act, 150))
            series = Series(rig, path, **QUICK, **how)
            assert series.run().status == "stopped"

    return play


def left(rig, path, **steps):
    remainder = remainder_of(plan_series(rig, path, **steps), resume=True)
    return {number: each.name.removeprefix("run[a]") for number, each in remainder.left.items()}


def test_only_the_missing_runs_are_played_and_no_record_changes(path, stop_in):
    stop_in(2, amplitudes=[0.5, 1, 1.5])
    before = {each: each.read_bytes() for each in path.parent.iterdir()}
    with pytest.raises(RunError, match="--resume") as refusal:
        Series(RIG, path, amplitudes=[0.5, 1, 1.5])
    assert "overwrite" not in str(refusal.value)

    result = Series(RIG, path, amplitudes=[0.5, 1, 1.5], resume=True, **QUICK).run()
    assert [each.name for each in result.kept] == ["run[a]-1.h5"]
    assert [(run.number, run.path.name) for run in result.runs] == [
        (2, "run[a]-2-resumed.h5"),
        (3, "run[a]-3.h5"),
    ]
    assert {each: each.read_bytes() for each in before} == before
    short, again = read_hdf5(path.with_stem("run[a]-2")), read_hdf5(result.runs[0].path)
    assert again.status == "complete" and again.details["series"] == short.details["series"]
    np.testing.assert_array_equal(again.values[:150], short.values[:150])
    with pytest.raises(RunError, match="every run of this series is complete"):
        left(RIG, path, amplitudes=[0.5, 1, 1.5])
    assert min(left(RIG, path, amplitudes=[0.5, 1, 1.5, *[1] * 7]).values()) == "-04.h5"


def test_complete_runs_must_match_but_limits_and_later_runs_may_change(path, stop_in):
    stop_in(2, amplitudes=[0.5, 1], also=lambda series: series.experiment.adjust(amplitude=0.7))
    freer = change_rig(RIG, excitation={"max_voltage": 4}, filter={"name": "ekf"})
    assert left(freer, path, amplitudes=[0.5, 0.8]) == {2: "-2-resumed.h5"}
    heavier = RIG.storeys[0].model_copy(update={"mass": 3.0})
    for rig, first, words in (
        (RIG, 0.6, "excitation amplitude was 0.5, not 0.6"),
        (change_rig(RIG, excitation={"frequency": 3}), 0.5, "excitation frequency was"),
        (RIG.model_copy(update={"storeys": (heavier, *RIG.storeys[1:])}), 0.5, "storeys 1 mass was"),
        (RIG.model_copy(update={"channels": RIG.channels[:-1]}), 0.5, "4 channels, not 3"),
    ):
        with pytest.raises(RunError, match=words):
            left(rig, path, amplitudes=[first, 1])
    with pytest.raises(RunError, match="either resumed or overwritten"):
        Series(RIG, path, amplitudes=[0.5, 1], resume=True, overwrite=True)
    with pytest.raises(RunError, match="no series to resume"):
        left(RIG, path.with_stem("mistyped"), amplitudes=[0.5, 1])
    path.with_stem("run[a]-1").write_text("precious")
    with pytest.raises(RunError, match="move the file"):
        left(RIG, path, amplitudes=[0.5, 1])


def test_a_ground_motion_whose_file_has_changed_is_another_drive(path, stop_in):
    def write_motion(hertz):
        rows = [f"{t:.2f},{0.02 * np.sin(2 * np.pi * hertz * t):.6f}" for t in np.arange(100) / 100]
        file.write_text("\n".join(["time (s),ground (g)", *rows]))

    file = path.with_name("quake.csv")
    write_motion(5)
    rig = change_rig(
        RIG, excitation={"kind": "ground-motion", "file": str(file), "band": [4, 14], "duration": 3}
    )
    stop_in(2, rig, repeats=2)
    assert list(left(rig, path, repeats=2)) == [2]
    write_motion(6)
    with pytest.raises(RunError, match="another drive"):
        left(rig, path, repeats=2)


def test_what_is_left_of_an_overwritten_series_does_not_count(path, stop_in):
    Series(RIG, path, repeats=2, **QUICK).run()
    stop_in(1, repeats=2, overwrite=True)
    assert left(RIG, path, repeats=2) == {1: "-1-resumed.h5", 2: "-2-resumed.h5"}
