import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from labid.fitting.optimiser import costs_at, descend, minimise
from labid.fitting.residuals import Residuals
from labid.fitting.surface import Variable


def regression(seed, level=None):
    generator = np.random.default_rng(seed)
    design = generator.standard_normal((640, 3)) @ (np.eye(3) + 0.3 * generator.standard_normal((3, 3)))
    measured = design @ [1.0, -2.0, 0.5] + 0.1 * generator.standard_normal(640)

    def run(trials):
        for first in range(0, 640, 40):
            rows = slice(first, first + 40)
            errors = measured[rows, None, None] - np.tensordot(design[rows], trials[:3], 1)
            yield Residuals(errors * np.exp(-trials[3] / 2), trials[3:], first / 640, 1 / 16, 40, level)

    return design, measured, run


@given(st.integers(0, 10_000), st.sampled_from([0.8, 50.0]), st.sampled_from([None, 3]))
def test_it_finds_bounded_least_squares_with_its_covariance(seed, high, level):
    design, measured, run = regression(seed, level)
    found = minimise(run, [Variable(0.0, 30.0, low=-50.0, high=high)] * 3 + [Variable(0.0, 6.0)])
    expected = lsq_linear(design, measured, bounds=(-50.0, high), method="bvls").x
    variance = np.mean((measured - design @ expected) ** 2)
    std = np.sqrt(variance * np.linalg.inv(design.T @ design).diagonal())
    assert found.converged
    assert np.all(np.abs(found.values[:3] - expected) < 0.2 * std)
    assert np.exp(found.values[3]) == pytest.approx(variance, rel=0.02)
    np.testing.assert_allclose(np.sqrt(found.covariance.diagonal()[:3]), std, rtol=0.02 if level else 0.04)


@given(st.integers(0, 10_000), st.floats(-20, 20))
def test_a_level_is_solved_for_wherever_it_starts(seed, start):
    design, measured, run = regression(seed, level=3)
    variables = [Variable(0.0, 30.0)] * 3 + [Variable(start, 6.0)]
    variance = np.mean(measured**2)
    found = minimise(run, variables, most_iterations=0)
    assert found.values[3] == pytest.approx(np.log(variance))
    assert found.scores == pytest.approx(measured / np.sqrt(variance))
    for cost in (found.cost, costs_at(run, variables, np.array([[0, 0, 0, start]]))[0]):
        assert cost == pytest.approx(len(design) / 2 * (1 + np.log(variance)))


def test_a_start_that_was_given_up_cannot_knock_out_the_last_one():
    def all_but_one(points, costs, gains):
        seen.append(costs.copy())
        return np.arange(2) != (costs.argmin() if len(seen) > 1 else costs.argmax())

    seen, variables = [], [Variable(0.0, 0.3)] * 3 + [Variable(0.0, 6.0)]
    starts = np.array([[0.0, -1.0, 0.0, 0.0], [9.0, 9.0, 9.0, 0.0]])
    (found,) = descend(regression(1, level=3)[2], variables, starts, hopeless=all_but_one)
    assert found.values[:3] == pytest.approx([1.0, -2.0, 0.5], abs=0.05)
