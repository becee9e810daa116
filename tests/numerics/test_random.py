import numba
import numpy as np
import pytest
from scipy import stats

from labid.numerics.lanes import LANES, lane_zeros, lanes
from labid.numerics.random import fill_normal, stream_key, uniform


@numba.njit
def _fill(key, first, normals, uniforms):
    for draw in range(len(normals)):
        fill_normal(key, first + draw, lanes(normals)[draw], normals.shape[1])
        lanes(uniforms)[draw] = uniform(key, first + draw)


def draw(seed, draws, count, first=0):
    normals, uniforms = lane_zeros(draws, count), lane_zeros(draws)
    _fill(stream_key(seed), first, normals, uniforms)
    return normals, uniforms


@pytest.fixture(scope="module")
def normals():
    return draw(1, 200_000, 3)[0]


def test_the_bits_are_splitmix64():
    key = stream_key(5) % 2**64
    expected = []
    for index in range(2 * LANES):
        z = (key + index * 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        expected.append((((z ^ z >> 31) >> 12) + 0.5) / 2**52)
    np.testing.assert_array_equal(draw(5, 2, 1)[1].ravel(), expected)


def test_distribution(normals):
    x = normals.ravel()
    assert stats.kstest(x[:2_000_000], "norm").pvalue > 1e-3
    for power, moment, variance in ((1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96)):
        assert abs(np.mean(x**power) - moment) < 4 * np.sqrt(variance / x.size)


@pytest.mark.parametrize("beyond", [2, 3, 4, 4.5])
@pytest.mark.parametrize("side", [1, -1])
def test_tails(normals, beyond, side):
    found = int((side * normals > beyond).sum())
    assert stats.binomtest(found, normals.size, stats.norm.sf(beyond)).pvalue > 1e-4


@pytest.mark.parametrize("power", [1, 2])
def test_independent_across_draws_rows_lanes_and_seeds(normals, power):
    x = normals[:50_000] ** power
    series = np.concatenate([x[:-1], x[1:], draw(2, 49_999, 3)[0] ** power], axis=1).reshape(49_999, -1)
    correlation = np.corrcoef(series.T)[np.triu_indices(series.shape[1], 1)] * np.sqrt(len(series))
    assert np.abs(correlation).max() < 5.2
    assert correlation.std() == pytest.approx(1, abs=0.05)


def test_a_draw_depends_on_its_counter_alone():
    np.testing.assert_array_equal(draw(3, 10, 5)[0][7:], draw(3, 3, 5, first=7)[0])
