import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from labid.numerics.kalman import condition, semidefinite_root


@numba.njit
def _condition(root, row, noise, gain):
    return condition(root, row, root.shape[1], noise, gain)


def graded_root(seed, rows, columns):
    """A root whose variances span 20 decades, and the size of each row."""
    generator = np.random.default_rng(seed)
    sizes = 10 ** generator.uniform(-6, 4, (rows, 1))
    return generator.standard_normal((rows, columns)) * sizes, sizes


@given(st.integers(0, 2**32), st.integers(1, 8), st.integers(1, 10))
def test_the_root_reproduces_a_semidefinite_covariance(seed, rows, rank):
    columns, sizes = graded_root(seed, rows, rank)
    root = semidefinite_root(columns @ columns.T)
    assert not np.triu(root, 1).any()
    np.testing.assert_allclose(
        (root / sizes) @ (root / sizes).T, (columns / sizes) @ (columns / sizes).T, atol=1e-5
    )


@given(st.integers(0, 2**32), st.integers(0, 4), st.floats(1e-6, 1e3))
def test_conditioning_is_the_kalman_update(seed, row, relative_noise):
    root, sizes = graded_root(seed, 5, 6)
    prior, noise, gain = root @ root.T, relative_noise * sizes[row, 0] ** 2, np.empty(5)
    variance = _condition(root, row, noise, gain)
    np.testing.assert_allclose(variance, prior[row, row] + noise)
    np.testing.assert_allclose(gain, prior[row] / variance, rtol=1e-9)
    posterior = prior - np.outer(prior[row], prior[row]) / variance
    np.testing.assert_allclose(root @ root.T / (sizes @ sizes.T), posterior / (sizes @ sizes.T), atol=1e-10)
