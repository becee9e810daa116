import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import make_lsq_spline

from labid.signals.slow import slow_part

PLACES = np.arange(400.0)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(pieces=st.integers(1, 20), derivative=st.integers(0, 4))
def test_it_is_scipys_least_squares_spline(pieces, derivative):
    values = np.random.default_rng(pieces).standard_normal(400).cumsum()
    values[::7] = np.nan
    known, degree = np.isfinite(values), max(3, derivative)
    knots = np.pad(np.linspace(0, 400, pieces + 1), degree, mode="edge")
    at = np.linspace(-3, 403, 90)
    expected = make_lsq_spline(PLACES[known], values[known], knots, degree)(at, nu=derivative)
    found = slow_part(PLACES, values, 400 / pieces, derivative)(at)
    assert found == pytest.approx(expected, abs=1e-7 * np.abs(expected).max())


def test_from_rest_a_slope_at_the_start_is_not_free():
    assert slow_part(PLACES, PLACES**2, 100, 2, from_rest=True)(PLACES) == pytest.approx(2)
    assert slow_part(PLACES, PLACES, 100, 2)(PLACES) == pytest.approx(0, abs=1e-9)
    assert slow_part(PLACES, PLACES, 100, 2, from_rest=True)(PLACES)[0] > 0.01


def test_with_no_sample_it_is_zero():
    assert not slow_part(PLACES, PLACES * np.nan, 100)(PLACES).any()
