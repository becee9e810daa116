import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from labid.signals import stretch
from labid.signals.modal import measure_modes, rough_frequencies
from tests.signals.frames import HERTZ, RATE, RATIOS, SHAPES, frame_motion, nonlinear_motion

FLOORS = [1, 2, 3]


def assert_the_frames_modes(found, within=0.01):
    assert found.frequencies_hz == pytest.approx(HERTZ, rel=within)
    assert np.all(np.abs(found.frequencies_hz - HERTZ) < 4 * found.frequency_std_hz)
    assert np.all(np.abs(found.damping_ratios - RATIOS) < 4 * found.damping_ratio_std)
    assert np.all(found.damping_ratio_std < 0.4 * RATIOS)


@pytest.mark.parametrize(
    ("kind", "seconds", "inputs"), [("table", 40, [0]), ("ambient", 300, []), ("decay", 8, [])]
)
def test_finds_the_modes_of_each_kind_of_record(kind, seconds, inputs):
    found = measure_modes(frame_motion(kind, seconds), RATE, inputs, FLOORS)
    assert_the_frames_modes(found)
    assert found.shapes == pytest.approx(SHAPES, abs=0.03)
    assert found.driven.tolist() == [bool(inputs)] * 3
    assert found.strength.sum() == pytest.approx(1, abs=0.2)
    stable = found.stabilisation.frequencies_hz[found.stabilisation.stable]
    assert all(np.sum(np.abs(stable / hertz - 1) < 0.01) >= 8 for hertz in HERTZ)


@pytest.mark.parametrize(("kind", "seconds", "inputs"), [("table", 20, [0]), ("ambient", 80, [])])
def test_the_standard_deviations_are_the_scatter(kind, seconds, inputs):
    errors = []
    for seed in range(12):
        found = measure_modes(frame_motion(kind, seconds, seed, noise=0.05), RATE, inputs, FLOORS)
        errors.append((found.frequencies_hz - HERTZ) / found.frequency_std_hz)
        errors.append((found.damping_ratios - RATIOS) / found.damping_ratio_std)
    assert 0.7 < np.sqrt(np.mean(np.square(errors))) < 1.3


def test_the_rough_frequencies_include_the_frames():
    rough = rough_frequencies(frame_motion("table", 40), RATE, [0], FLOORS)
    assert len(rough) <= 5
    assert np.abs(rough[:, None] / HERTZ - 1).min(axis=0).max() < 0.01


def test_a_rate_far_above_the_modes():
    assert_the_frames_modes(measure_modes(frame_motion("table", 12, rate=4000.0), 4000.0, [0], FLOORS))


def test_mixed_sensors_give_shapes_of_displacement():
    values = frame_motion("decay", 8, derivatives=(2, 0, 1))
    assert measure_modes(values, RATE, [], FLOORS, [2, 0, 1]).shapes == pytest.approx(SHAPES, abs=0.05)


@pytest.mark.parametrize("hertz", [50.02, 21.0])
def test_a_steady_tone_is_no_mode(hertz):
    values = frame_motion("ambient", 150, rate=200.0)
    values += 0.5 * values.std(axis=0) * np.sin(2 * np.pi * hertz * np.arange(len(values)) / 200)[:, None]
    found = measure_modes(values, 200.0, [], FLOORS)
    assert_the_frames_modes(found)
    assert found.tones_hz == pytest.approx([hertz], abs=0.02)


def test_the_harmonic_of_a_mode_is_no_mode():
    values = frame_motion("ambient", 300, derivatives=(0, 0, 0))[:, 1:]
    values /= values.std(axis=0)
    found = measure_modes(values + 0.1 * values**2, RATE, [], [0, 1, 2])
    assert not np.any(np.abs(found.frequencies_hz / (2 * HERTZ[0]) - 1) < 0.05)
    assert np.any(np.abs(found.tones_hz / (2 * HERTZ[0]) - 1) < 0.05)


def _sweep(time):
    return 1.5 * np.sin(2 * np.pi * (1.5 + 0.1 * time) * time)


def _sine(time):
    return 2 * min(time, 1) * np.sin(2 * np.pi * 3.3 * time)


@pytest.mark.parametrize(
    ("element", "table", "start"),
    [
        (lambda drift, _: 1e7 * drift**3, _sweep, 0),
        (lambda drift, _: 1e7 * drift**3, _sine, 0),
        (lambda drift, _: 1.5e7 * drift**3, lambda _: 0, 0.03),
        (lambda drift, _: 9000 * max(drift, 0), _sweep, 0),
        (lambda _, rate: np.tanh(rate / 0.01), _sine, 0),
    ],
    ids=["cubic, swept", "cubic, sine", "cubic, plucked", "wire", "friction"],
)
def test_the_harmonics_of_a_nonlinear_frame_are_no_modes(element, table, start):
    found = measure_modes(nonlinear_motion(element, table, start=start), RATE, [] if start else [0], FLOORS)
    assert found.clear_hz[0] == pytest.approx(HERTZ[0], rel=0.15) and len(found.tones_hz)
    for hertz in set(found.clear_hz[found.clear_hz > 5]) - set(found.doubtful_hz):
        assert np.abs(hertz / HERTZ - 1).min() < 0.05


@pytest.mark.parametrize("ratio", [2.0, 3.0, 5.0])
def test_a_true_mode_at_a_multiple_of_another_stays(ratio):
    time = np.arange(1000) / RATE
    first, second = (np.exp(2 * np.pi * hertz * (1j - 0.015) * time).real for hertz in (3.0, 3.02 * ratio))
    values = np.outer(first, [0.6, 1]) + np.outer(second, [0.2, -0.1])
    values += 0.002 * np.random.default_rng(0).standard_normal(values.shape)
    assert measure_modes(values, RATE, [], [0, 1]).clear_hz == pytest.approx([3, 3.02 * ratio], rel=0.002)


def test_more_channels_than_the_largest_model_has_modes():
    rng = np.random.default_rng(0)
    values, mixing = frame_motion("table", 20, noise=0), rng.standard_normal((3, 24))
    values = np.column_stack([values[:, 0], values[:, 1:] @ mixing])
    values += 0.02 * values.std(axis=0) * rng.standard_normal(values.shape)
    found = measure_modes(values, RATE, [0], range(1, 25))
    assert_the_frames_modes(found)
    shapes = mixing.T @ SHAPES
    assert found.shapes == pytest.approx(shapes / shapes[np.abs(shapes).argmax(axis=0), range(3)], abs=0.03)


def test_gaps_and_dead_channels():
    values = np.column_stack([frame_motion("table"), np.full(4000, np.nan), np.full(4000, 3.0)])
    values[:700, 2] = np.nan
    values[np.random.default_rng(0).integers(4000, size=40), 1] = np.nan
    found = measure_modes(values, RATE, [0], [4, 1, 2, 3, 5])
    assert_the_frames_modes(found)
    assert found.samples == (700, 4000)
    assert np.isnan(found.shapes[[0, 4]]).all()
    assert found.shapes[1:4] == pytest.approx(SHAPES, abs=0.03)


def test_sparse_readings_make_no_mirror_images():
    values = frame_motion("decay", 8, rate=400.0)
    values[np.arange(len(values)) % 5 > 0] = np.nan
    assert measure_modes(values, 400.0, [], FLOORS).frequencies_hz == pytest.approx(HERTZ, rel=0.002)


def test_exact_samples_and_extreme_units():
    values = frame_motion("decay", 8, noise=0.0) * [1, 1e-200, 1e-200, 1e-200]
    found = measure_modes(values, RATE, [0], FLOORS)
    assert found.frequencies_hz == pytest.approx(HERTZ, rel=1e-4)
    assert found.damping_ratios == pytest.approx(RATIOS, rel=1e-2)


@pytest.mark.parametrize("seed", range(4))
def test_noise_and_drift_show_no_modes(seed):
    noise = np.random.default_rng(seed).standard_normal((5000, 3))
    assert not measure_modes(noise, RATE, [0], [1, 2])
    assert not measure_modes(noise.cumsum(axis=0), RATE, [], [0, 1, 2])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    samples=st.integers(0, 400),
    kinds=st.lists(st.integers(0, 7), min_size=1, max_size=4),
    inputs=st.integers(0, 2),
    hole=st.slices(400),
)
def test_a_poor_record_never_raises(samples, kinds, inputs, hole):
    time = np.arange(samples, dtype=float)
    noise = np.random.default_rng(samples).standard_normal(samples)
    spoilt = np.where(time % 7 == 3, np.inf, noise)
    columns = [
        noise,
        spoilt,
        0 * time,
        time,
        np.sin(time),
        time == 90,
        (-1) ** time,
        1e300 * np.sin(time / 3),
    ]
    values = np.column_stack([columns[kind] for kind in kinds]).astype(float)
    values[hole, -1] = np.nan
    outputs = range(len(kinds))[inputs:]
    found = measure_modes(values, RATE, range(len(kinds))[:inputs], outputs)
    assert found.shapes.shape == (len(outputs), len(found))
    assert np.isfinite([found.frequencies_hz, found.frequency_std_hz, found.damping_ratio_std]).all()


def test_of_a_long_record_only_the_liveliest_part_is_held(monkeypatch):
    monkeypatch.setattr(stretch, "_MOST_NUMBERS", 4 * 8000)
    values = 1e-3 * np.random.default_rng(0).standard_normal((1_000_000, 4))
    values[601_000:605_000] += frame_motion("table") * np.hanning(4000)[:, None] ** 0.1
    tracemalloc.start()
    found = measure_modes(values, RATE, [0], FLOORS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.frequencies_hz == pytest.approx(HERTZ, rel=0.005)
    assert found.samples[0] < 603_000 < found.samples[1]
    assert peak < 0.75 * values.nbytes


@pytest.mark.parametrize("forced", [True, False])
def test_shapes_tell_apart_two_modes_that_share_a_peak(forced):
    rng = np.random.default_rng(0)
    forces = rng.standard_normal((2, 30_000))
    shapes, response = np.array([[1, 0.3], [0.5, -1], [0.2, 0.6]]), 0
    for mode, hertz in enumerate((5.0, 5.07)):
        root = np.exp(2 * np.pi * hertz * (1j - 0.01) / RATE)
        motion = signal.lfilter([0, 1], np.poly([root, root.conjugate()]), forces[0 if forced else mode])
        response += np.outer(motion, shapes[:, mode])
    values = np.column_stack(
        [forces[0], response + 0.02 * response.std() * rng.standard_normal(response.shape)]
    )
    found = measure_modes(values, RATE, [0] * forced, FLOORS)
    assert found.frequencies_hz == pytest.approx([5.0, 5.07], abs=0.025)
    assert found.shapes == pytest.approx(shapes * [1, -1], abs=0.2)
