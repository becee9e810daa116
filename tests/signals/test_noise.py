import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, signal

from labid.signals.drives import is_sweep, likeness
from labid.signals.noise import NoiseSpectra, _falling, passband_ratios


def noise(seed, samples=4000, band=None, order=4):
    white = np.random.default_rng(seed).standard_normal((samples + 500, 2))
    if band is None:
        return white[500:]
    kind = "bandpass" if np.ndim(band) else "lowpass"
    return signal.sosfilt(signal.butter(order, band, kind, output="sos"), white, axis=0)[500:]


@given(st.lists(st.floats(0.01, 100), min_size=1, max_size=40))
def test_the_falling_spectrum_is_scipys_isotonic_regression(power):
    assert _falling(np.array(power)) == pytest.approx(optimize.isotonic_regression(power, increasing=False).x)


@pytest.mark.parametrize(("samples", "tolerance"), [(4000, 0.25), (100, 0.5)])
def test_a_rest_tells_the_share_that_filtered_noise_fills(samples, tolerance):
    assert passband_ratios(noise(1, samples, 0.2)) == pytest.approx(5, rel=tolerance)
    assert np.all(passband_ratios(noise(1, samples)) == 1)


def test_residuals_give_the_density_in_the_band_and_show_a_peak():
    motion, filtered = noise(2, band=(0.02, 0.1)), noise(3, band=0.2)
    found = NoiseSpectra.of(filtered, motion)
    assert found.densities == pytest.approx(1, rel=0.2) and not found.peaks.any()
    assert NoiseSpectra.of(filtered + 3 * noise(4, band=(0.08, 0.09), order=1), motion).peaks.all()


def test_sweeps_are_told_from_random_and_steady_drives():
    time = np.arange(4000)[:, None] / 200
    assert is_sweep(signal.chirp(time, 1, 20, 15, "logarithmic"))
    assert not is_sweep(noise(5, band=(0.01, 0.15))) and not is_sweep(np.sin(30 * time))
    assert not is_sweep(time[:, :0])


def test_drives_are_alike_if_only_chance_parts_them():
    first, again = noise(6, band=(0.01, 0.15)), noise(7, 3000, (0.01, 0.15))
    assert likeness(first, 200, again, 200) > 0.98
    assert likeness(first, 200, 3 * again, 200) == 0 == likeness(first, 200, noise(7, band=(0.3, 0.5)), 200)
