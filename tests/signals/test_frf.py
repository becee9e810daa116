import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from labid.signals.frf import measure_responses
from tests.signals.frames import DAMPING, HERTZ, MASS, SHARED, STIFFNESS, forced_motion, with_noise

RATE = 250.0
TIME = np.arange(5000) / RATE
LIGHT = 0.1  # 0.2 % in the first mode, whose peak is then a quarter of a line wide
FLOORS = [1, 2, 3]


def exact(hertz, damping_scale=LIGHT):
    s = 2j * np.pi * np.asarray(hertz)[:, None, None]
    return np.linalg.inv(np.diag(MASS) * s**2 + damping_scale * DAMPING * s + STIFFNESS)[:, :, 2]


def drive(kind):
    noise = signal.sosfilt(
        signal.butter(6, 16, fs=RATE, output="sos"), np.random.default_rng(0).standard_normal(len(TIME))
    )
    return {
        "random": noise,
        "sweep": signal.chirp(TIME, 1, 20, 14, phi=90) * np.clip(np.minimum(TIME - 1, 20 - TIME), 0, 1),
        "low sweep": signal.chirp(TIME, 1, 20, 5, phi=90) * np.clip(np.minimum(TIME - 1, 20 - TIME), 0, 1),
        "hammer": np.sin(np.pi * np.clip((TIME - 3) / 0.024, 0, 1)),
        "hammer at once": np.sin(np.pi * np.clip((TIME - 0.04) / 0.024, 0, 1)),
    }[kind]


def record(kind, damping_scale=LIGHT):
    force = drive(kind)
    return with_noise(np.column_stack([force, forced_motion(force, damping_scale, rate=RATE)]))


def peaks(found):
    near = np.abs(found.frequencies_hz[:, None] / HERTZ - 1) < 0.03
    return [np.abs(found.frf[rows & found.trusted[:, 0], 0]).max() for rows in near.T]


@pytest.mark.parametrize("kind", ["random", "sweep", "hammer", "hammer at once"])
def test_peaks_narrower_than_a_line_keep_their_height(kind):
    found = measure_responses(record(kind), RATE, [0], FLOORS, 14)
    assert peaks(found) == pytest.approx(np.abs(exact(HERTZ)[:, 0]), rel=0.1)
    errors = np.abs(found.frf / exact(found.frequencies_hz) - 1)
    assert np.quantile(errors[found.trusted], 0.95) < 0.15 and np.all(found.explained > 0.99)


def test_motion_at_the_start_does_not_leak():
    found = measure_responses(record("random")[1500:], RATE, [0], FLOORS, 14)
    assert peaks(found) == pytest.approx(np.abs(exact(HERTZ)[:, 0]), rel=0.1)


def test_the_error_is_the_scatter():
    found = measure_responses(with_noise(record("random", 1.0), 0.02), RATE, [0], FLOORS, 14)
    scores = np.abs(found.frf / exact(found.frequencies_hz, 1.0) - 1) / found.error
    assert 0.6 < np.median(scores[found.trusted]) < 1.3  # 0.83 for complex normal errors


def test_what_was_not_driven_is_not_trusted():
    values = record("low sweep")
    values[:, 1] += 0.2 * values[:, 1] ** 3 / values[:, 1].var()
    found = measure_responses(values, RATE, [0], FLOORS, 30)
    assert not found.trusted[found.frequencies_hz > 7].any()
    assert found.trusted[(found.frequencies_hz > 1.5) & (found.frequencies_hz < 4.5), 2].all()
    values[:, 0] = np.random.default_rng(0).standard_normal(len(values))
    assert measure_responses(values, RATE, [0], FLOORS, 30).trusted.mean() < 0.02


def test_a_wider_resolution_is_smoother():
    values = with_noise(record("random", 3.0), 0.05)
    fine, wide = (measure_responses(values, RATE, [0], [1], 14, each) for each in (0.1, 4))
    assert fine.widths_hz + wide.widths_hz == pytest.approx((1.2, 4))
    errors = [
        np.median(np.abs(each.frf / exact(each.frequencies_hz, 3.0)[:, :1] - 1)) for each in (fine, wide)
    ]
    assert errors[1] < 0.8 * errors[0]


def test_a_second_input_is_told_apart():
    first, second = np.random.default_rng(0).standard_normal((2, 2000))
    values = with_noise(np.column_stack([first, second, 2 * first - 3 * second]))
    assert measure_responses(values, RATE, [1, 0], [2]).frf == pytest.approx(-3, abs=0.1)
    assert measure_responses(values, RATE, [1], [2]).explained == pytest.approx(9 / 13, abs=0.05)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    samples=st.integers(0, 400),
    kinds=st.lists(st.integers(0, 6), min_size=2, max_size=3),
    hole=st.slices(400),
    highest_hz=st.floats(0, 200),
    resolution_hz=st.floats(0, 500),
)
def test_a_poor_record_never_raises(samples, kinds, hole, highest_hz, resolution_hz):
    time = np.arange(samples, dtype=float)
    noise = np.random.default_rng(samples).standard_normal(samples)
    columns = [noise, 0 * time, time, np.sin(time), time == 9, (-1) ** time, 1e100 * np.sin(time / 3)]
    values = np.column_stack([columns[kind] for kind in kinds]).astype(float)
    values[hole, -1] = np.nan
    found = measure_responses(values, RATE, [0], range(1, len(kinds)), highest_hz, resolution_hz)
    assert found.frf.shape == (len(found.frequencies_hz), len(kinds) - 1)
    assert np.isfinite(found.frf[found.trusted]).all() and np.all(np.diff(found.frequencies_hz) > 0)


@pytest.mark.skipif(not SHARED.exists(), reason="the measured records are not here")
def test_the_steel_frames_peaks():
    values = np.loadtxt(SHARED / "steel-frame" / "northridge.csv", delimiter=",", skiprows=1)[:, 1:]
    found = measure_responses(values, 120.0, [0], [1], 20)
    gain = np.where(found.trusted, np.abs(found.frf), 0)[:, 0]
    for hertz in (3.69, 11.13, 16.67):
        near = np.abs(found.frequencies_hz / hertz - 1) < 0.15
        assert found.frequencies_hz[near][gain[near].argmax()] == pytest.approx(hertz, rel=0.01)
