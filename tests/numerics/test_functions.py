import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from labid.numerics.functions import arctan, exp, log, power, sin_cos, tanh
from labid.numerics.lanes import LANES, from_packs, lane_zeros, lanes, largest, to_packs, total


@numba.njit
def _apply(inputs, out):
    x, y = lanes(inputs), lanes(out)
    y[0], y[1], y[2] = exp(x[0]), log(x[1]), tanh(x[0])
    y[3], y[4] = sin_cos(x[2])
    y[5], y[6] = arctan(x[0]), arctan(x[1])
    return total(x[0]), largest(x[0]), tanh(inputs[0, 0])


def _pack(low, high):
    return arrays(float, LANES, elements=st.floats(low, high))


@given(_pack(-600, 600), _pack(1e-300, 1e300), _pack(-np.pi / 2, np.pi / 2))
def test_functions_match_numpy(x, positive, angle):
    out = lane_zeros(7)
    summed, peak, scalar_tanh = _apply(np.array([x, positive, angle]), out)
    np.testing.assert_allclose(out[0], np.exp(x), rtol=3e-14)
    np.testing.assert_allclose(out[1], np.log(positive), rtol=1e-14, atol=1e-14)
    np.testing.assert_allclose(out[2:5], [np.tanh(x), np.sin(angle), np.cos(angle)], atol=1e-13)
    np.testing.assert_allclose(out[5:], np.arctan([x, positive]), rtol=1e-14, atol=1e-300)
    assert (summed, peak, scalar_tanh) == pytest.approx((x.sum(), x.max(), np.tanh(x[0])), abs=1e-10)


@numba.njit
def _power(inputs, out):
    lanes(out)[0] = power(lanes(inputs)[0], lanes(inputs)[1])
    return power(inputs[0, 0], inputs[1, 0])


@given(_pack(1e-12, 1e6), st.one_of(_pack(-3, 8), st.just(np.zeros(LANES))))
def test_powers_match_numpy(base, exponent):
    out = lane_zeros(1)
    scalar = _power(np.array([base, exponent]), out)
    np.testing.assert_allclose([scalar, *out[0]], [base[0] ** exponent[0], *base**exponent], rtol=1e-11)


def test_exp_keeps_nan_and_never_overflows():
    out, x = lane_zeros(7), np.ones((3, LANES))
    x[0, :3] = np.nan, np.inf, -np.inf
    _apply(x, out)
    assert np.isnan(out[0, 0])
    np.testing.assert_allclose(out[0, 1:3], np.exp([600, -600]))


@given(st.integers(1, 5), st.integers(1, 70))
def test_packing_keeps_every_column(rows, count):
    columns = np.arange(rows * count, dtype=float).reshape(rows, count)
    packs = to_packs(columns)
    assert packs.ctypes.data % 64 == 0
    np.testing.assert_array_equal(from_packs(packs, count), columns)
