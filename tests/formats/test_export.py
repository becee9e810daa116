import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.io import loadmat

from labid.errors import RecordError
from labid.formats import export, open_record
from labid.record import Record
from labid.results import Estimates, Replay, Response


@pytest.fixture
def record(rig):
    values = np.random.default_rng(1).normal(size=(40, 2))
    values[7, 1] = np.nan
    return Record.from_arrays(rig, 8533.333333, values, start_s=2.5, rest_samples=10)


@pytest.mark.parametrize("suffix", [".csv", ".MAT"])
@pytest.mark.parametrize("simulated", [False, True])
def test_an_exported_record_opens_again_unchanged(tmp_path, record, rig, suffix, simulated):
    export(replace(record, simulated=simulated), path := tmp_path / f"a{suffix}")
    for again in open_record(path), open_record(path, rig):
        assert_array_equal(again.values, record.values)
        assert (again.names, again.units, again.start_s) == (record.names, record.units, 2.5)
        assert again.rate_hz == pytest.approx(record.rate_hz, rel=1e-11)
        assert again.simulated == simulated


def test_mat_has_a_variable_per_channel_and_carries_the_rig(tmp_path, record, rig):
    export(record, tmp_path / "a.mat")
    assert_array_equal(loadmat(tmp_path / "a.mat")["base"], record.values[:, :1])
    again = open_record(tmp_path / "a.mat")
    assert (again.rig, again.rest_samples) == (rig, 10)


@pytest.mark.parametrize("suffix", [".csv", ".mat"])
def test_awkward_names_stay_text_and_come_back(tmp_path, suffix):
    names = ("=1+1", "@SUM(A1)", "-x", "+x", 'a,"b"', "end", "Ω 1", "left (top)", "1")
    record = Record(np.random.default_rng(2).normal(size=(5, 9)), 100, names, ("m",) * 7 + ("", ""))
    export(record, path := tmp_path / f"a{suffix}")
    again = open_record(path)
    assert (again.names, again.units) == (names, record.units)
    if suffix == ".csv":
        header = next(csv.reader(path.read_text("utf-8-sig").splitlines()))
        assert not any(cell.startswith(("=", "+", "-", "@")) for cell in header)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.floats(-1e29, 1e29), min_size=2, max_size=9), st.floats(0.01, 1e6))
def test_csv_keeps_every_digit(tmp_path, values, rate_hz):
    export(Record(np.array(values)[:, None], rate_hz, ("a",), ("N",)), tmp_path / "a.csv", overwrite=True)
    again = open_record(tmp_path / "a.csv")
    assert again.values[:, 0].tolist() == values
    assert again.rate_hz == pytest.approx(rate_hz, rel=1e-12)


def test_nothing_is_overwritten_unasked_and_never_the_source(tmp_path, record):
    export(record, path := tmp_path / "a.csv")
    with pytest.raises(RecordError, match="--overwrite"):
        export(record, path)
    with pytest.raises(RecordError, match="never overwritten"):
        export(open_record(path), path, overwrite=True)
    with pytest.raises(RecordError, match=r"\.csv or \.mat"):
        export(record, tmp_path / "a.xls")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", [".csv", ".mat"])
def test_estimates_and_replays_have_their_units(tmp_path, rig, suffix):
    rng, time = np.random.default_rng(3), np.arange(6) / 100
    one, two = (lambda: rng.random((6, 1))), (lambda: rng.random((6, 2)))
    response = Response(two(), one(), one(), one(), one())
    estimates = Estimates(
        time,
        ("k",),
        one(),
        one(),
        ("drift1", "velocity1"),
        two(),
        two(),
        ("top",),
        one(),
        one(),
        time,
        time,
        response,
    )
    replay = Replay(time, ("base", "top"), ("m/s", "m/s"), two(), response, {}, {"k": 400.0})
    for result, name, unit, expected in [
        (estimates, "k std", "N/m", estimates.parameter_std[:, 0]),
        (estimates, "velocity1", "m/s", estimates.states[:, 1]),
        (replay, "top computed", "m/s", response.channels[:, 1]),
        (replay, "storey1 shear", "N", response.shear[:, 0]),
    ]:
        export(result, path := tmp_path / f"a{suffix}", rig=rig, simulated=True, overwrite=True)
        again = open_record(path)
        assert_array_equal(again.channel(name), expected)
        assert (again.units[again.names.index(name)], again.simulated) == (unit, True)


@pytest.mark.parametrize("has_rig", [True, False])
def test_the_states_of_a_sensor_have_the_unit_of_its_channel(tmp_path, accelerometers, has_rig):
    names = ("attached_velocity1", "high_pass1 of top", "offset drift of top")
    time, none, one, two, three = np.arange(6) / 100, *(np.ones((6, count)) for count in range(4))
    response = Response(two, one, one, one, one)
    estimates = Estimates(time, (), none, none, names, three, three, ("top",), one, one, time, time, response)
    export(estimates, path := tmp_path / "a.csv", rig=accelerometers if has_rig else None)
    again, unit = open_record(path), "m/s^2" if has_rig else ""
    assert [again.units[again.names.index(name)] for name in names] == ["m/s", unit, unit]
