import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labid.model.inputs import LAG, InputStream


def run(values, cuts=()):
    stream = InputStream([0], 0, substeps=2, rate_hz=100.0)
    parts = [stream.push(part) for part in np.split(values, sorted(cuts))] + [
        stream.push(values[:0], last=True)
    ]
    return [np.concatenate(each) for each in zip(*parts, strict=True)]


@pytest.mark.parametrize(("frequency", "tolerance"), [(3, 1e-12), (20, 1e-5), (32, 5e-3)])
def test_a_sine_and_its_slope_are_followed_between_samples(frequency, tolerance):
    time, omega = np.arange(200) / 100, 2 * np.pi * frequency
    drive = run(np.sin(omega * time)[:, None])[1][LAG:-LAG]
    nodes = time[LAG:-LAG, None] + np.linspace(-0.01, 0, 5)
    np.testing.assert_allclose(drive[..., 0], np.sin(omega * nodes), atol=tolerance)
    np.testing.assert_allclose(drive[..., 1] / omega, np.cos(omega * nodes), atol=2 * tolerance)


@given(st.integers(1, 60), st.lists(st.integers(0, 60), max_size=6))
def test_every_sample_comes_out_once_however_it_is_cut(count, cuts):
    values = np.random.default_rng(count).standard_normal((count, 2))
    samples, drive = run(values, cuts)
    np.testing.assert_array_equal(samples, values)
    np.testing.assert_array_equal(drive, run(values)[1])
    np.testing.assert_allclose(drive[:, -1, 0], values[:, 0], atol=1e-12)


def test_a_narrow_band_gives_the_same_slope_with_far_less_noise():
    time, noise = np.arange(2000) / 500, np.random.default_rng(1).standard_normal(2000)
    slopes = [
        InputStream([0], 0, 1, 500.0, band).push(signal[:, None])[1][LAG:, -1, 1]
        for band, signal in ((30, np.sin(150 * time) + 7), (30, noise), (np.inf, noise))
    ]
    np.testing.assert_allclose(slopes[0] / 150, np.cos(150 * time[LAG : LAG + len(slopes[0])]), atol=1e-3)
    assert slopes[1].std() < 0.3 * slopes[2].std()
