from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from labid.record import Record
from labid.rig import load_rig
from labid.signals.sensors import sensor_faults

RATE, NOISE = 500.0, 6e-4
TIME = np.arange(10_000) / RATE
RIG = load_rig("wires")


def shaken(kind="random", stop_s=None, seed=0):
    """Table and floor velocities of a lightly damped linear frame, after a second at rest."""
    rng = np.random.default_rng(seed)
    band = signal.butter(4, [1, 14], "bandpass", fs=RATE, output="sos")
    drive = {
        "random": 0.1 * signal.sosfilt(band, rng.standard_normal(len(TIME))),
        "sine": 0.03 * np.sin(2 * np.pi * 2 * TIME),
        "sweep": 0.03 * signal.chirp(TIME, 0.5, 20, 40),
    }[kind] * np.clip(TIME - 1, 0, 1)
    drive[(stop_s or np.inf) < TIME] = 0
    squared, shapes = np.linalg.eigh(1600 * np.array([[2, -1, 0], [-1, 2, -1], [0, -1, 1]]))
    modal = [
        signal.lfilter(*signal.bilinear([w2], [1, 2.2e-4 * w2, w2], RATE), drive) * share
        for w2, share in zip(squared, shapes.sum(axis=0), strict=True)
    ]
    return np.column_stack([drive, *(shapes @ modal)]) + rng.normal(0.01, NOISE, (len(TIME), 4))


def faults(values, **fields):
    notices = sensor_faults(Record.from_arrays(RIG, RATE, values, **fields))
    assert all(notice.code == "sensor-fault" for notice in notices)
    return {notice.subject: notice.message for notice in notices}


@pytest.mark.parametrize("kind", ["random", "sine", "sweep"])
@pytest.mark.parametrize("stop_s", [None, 8])
@pytest.mark.parametrize("step", [1e-9, 3e-5, 2e-3])
def test_good_records_raise_no_alarm(kind, stop_s, step):
    values = np.round(shaken(kind, stop_s) / step) * step
    assert faults(values) == faults(values[2500:]) == faults(values[4100:]) == faults(values[:500]) == {}


@given(st.sampled_from([0.3, 2.0, 2.6, 12.5, 125.0]), st.integers(4, 52), st.floats(0, 6), st.floats(0.5, 1))
def test_a_steady_sine_is_not_clipped(frequency, bits, phase, amplitude):
    sines = amplitude * np.sin(2 * np.pi * frequency * TIME[:, None] + phase + np.arange(4))
    assert faults(np.round(sines * 2.0**bits) / 2.0**bits) == {}


def test_a_position_that_dwells_at_its_ends_is_not_clipped():
    position = 0.1 + np.round(0.1 * np.sin(np.clip(TIME - 8, -1, 1) * np.pi / 2), 5)
    assert faults(np.column_stack([position] * 4)) == {}


def test_a_white_input_is_not_dead():
    drive = np.random.default_rng(0).standard_normal(len(TIME))
    response = signal.lfilter([1], [1, -1.97, 0.99], drive)
    assert faults(np.column_stack([drive, response, response, response])) == {}


@pytest.mark.parametrize("kind", ["random", "sine"])
@pytest.mark.parametrize(("low", "high"), [(-0.8, 0.8), (-2, 0.8), (-0.5, 2)])
def test_clipping_is_found_without_a_full_scale(kind, low, high):
    values = np.round(shaken(kind), 5)
    values[:, 3] = np.clip(values[:, 3], -low * values[:, 3].min(), high * values[:, 3].max())
    values[::50, 3] = np.nan
    found = faults(values)
    assert list(found) == ["floor3"] and "clipped" in found["floor3"]


def test_clipping_is_found_in_eight_bits():
    values = shaken("sine")
    values[:, 1] = np.clip(np.round(values[:, 1] / values[:, 1].max() * 180), -100, 127)
    assert "clipped" in faults(values)["floor1"]


def test_one_sample_at_a_known_full_scale_is_clipped():
    values = shaken()
    values[5000, 2] = -5
    assert "in 1 of 10000 samples" in faults(values, full_scale=(5.0,) * 4)["floor2"]
    assert faults(values, full_scale=(6.0,) * 4) == {}


@pytest.mark.parametrize("kind", ["random", "sine"])
@pytest.mark.parametrize("column", [0, 2])
@pytest.mark.parametrize("noise", [0, NOISE])
@pytest.mark.parametrize("start_s", [0, 10])
def test_dead_channels_are_found_with_the_time(kind, column, noise, start_s):
    values, dead = shaken(kind), start_s <= TIME
    values[dead, column] = np.random.default_rng(5).normal(0.01, noise, dead.sum())
    found, name = faults(values), RIG.channels[column].name
    assert list(found) == [name]
    assert ("dead from about 10.0 s to the end" if start_s else "is dead:") in found[name]


def test_a_stuck_input_is_told_from_an_exact_one_at_rest_while_the_frame_rings_down():
    values = shaken(stop_s=8)
    values[4000:, 0] = 0
    assert "dead from about 8.0 s" in faults(values)["base"]
    values[:500, 0] = 0
    assert faults(values) == {}


def test_a_dropout_is_found_and_missing_readings_are_not_one():
    values = shaken()
    values[4000:6000, 1] = 0
    assert "from about 108.0 s to 112.0 s" in faults(values, start_s=100.0)["floor1"]
    values[4000:6000, 1] = np.nan
    assert faults(values) == {}
    values[:, 1] = np.nan
    assert "no readings" in faults(values)["floor1"]


def test_reference_records_raise_no_alarm_until_they_are_damaged(cases):
    paths = [*cases.glob("simulated/*.csv"), *cases.glob("measured/*/*.csv")]
    assert len(paths) > 10
    for path in (each for each in paths if each.parent.name != "frf-only"):
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        values, count = table[:, 1:], table.shape[1] - 1
        record = Record(values, 1 / np.diff(table[:, 0]).mean(), tuple("abcdefgh"[:count]), ("",) * count)
        assert sensor_faults(record) == (), path
        if count < 2:
            continue
        clipped, dead = values.copy(), values.copy()
        clipped[:, 1] = np.minimum(clipped[:, 1], np.quantile(clipped[:, 1], 0.98))
        dead[len(dead) // 3 :, 1] = 0.001
        for damaged in (clipped, dead):
            assert {each.subject for each in sensor_faults(replace(record, values=damaged))} == {"b"}, path
