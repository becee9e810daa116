"""Every filter against exact answers on a linear model."""

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter

from tests.filters import linear
from tests.filters.forms import FORMS, run


def moments_of(form, **settings):
    return linear.moments(run(linear.setup(**FORMS[form], **settings), linear.values())[0])


def distance(found, expected):
    """The root mean square error of the means and standard deviations, in the Kalman filter's."""
    return np.sqrt(np.mean(((np.array(found) - np.array(expected)) / linear.kalman()[1]) ** 2))


@pytest.mark.parametrize(
    "form",
    [
        "ekf",
        "ukf",
        "ltl",
        "mtrl",
        "mtrl of order 5",
        "published ekf",
        "ekf of eq. 13",
        "published ltl",
        "published mtrl",
    ],
)
def test_kalman_types_are_exact(form):
    assert distance(moments_of(form), linear.kalman()) < 2e-5


@pytest.mark.parametrize("name", ["ekf", "ukf"])
def test_agrees_with_filterpy(name):
    def move(x, dt, k):
        return linear.F @ x + linear.forcing(k)

    points = MerweScaledSigmaPoints(5, alpha=0.6**0.5, beta=2, kappa=0)
    peer = ExtendedKalmanFilter(5, 2) if name == "ekf" else UnscentedKalmanFilter(5, 2, 1, None, move, points)
    peer.F, peer.Q, peer.B = linear.F, linear.Q, np.eye(5)

    def step(k, mean, covariance):
        peer.x, peer.P = mean.copy(), covariance.copy()
        y, h, r = linear.seen(k)
        if k:
            peer.predict(**{"u": linear.forcing(k)} if name == "ekf" else {"k": k})
        if len(y) and name == "ekf":
            peer.update(y, lambda x: h, lambda x: h @ x, r)
        elif len(y):
            peer.sigmas_f = points.sigma_points(peer.x, peer.P)  # FilterPy's own lack the process noise
            peer.update(y, r, hx=lambda x: h @ x)
        return peer.x, peer.P

    assert distance(moments_of(name), linear.recursion(step)) < 2e-5


@pytest.mark.parametrize("form", ["bootstrap", "sis", "upf", "enkf", "clmc", "semi-analytical"])
def test_sampling_filters_converge_to_the_kalman_filter(form):
    few, many = (distance(moments_of(form, particles=n), linear.kalman()) for n in (100, 100_000))
    assert many < 0.03
    assert many < few / 6


@pytest.mark.parametrize("form", ["bootstrap", "sis", "upf", "enkf", "published clmc", "ltl", "mtrl"])
def test_innovations_are_the_kalman_filters(form):
    expected, spread = [], []

    def step(k, mean, covariance):
        mean, covariance = linear.predict(k, mean, covariance)
        expected.append(linear.values()[k, 1:] - linear.H @ mean - linear.DIRECT * linear.TABLE[k])
        spread.append(np.sqrt((linear.H @ covariance @ linear.H.T + linear.R).diagonal()))
        return linear.correct(k, mean, covariance)

    linear.recursion(step)
    found, _ = run(linear.setup(**FORMS[form], particles=30_000), linear.values())
    np.testing.assert_allclose(found.innovations / spread, np.divide(expected, spread), atol=0.08)
    np.testing.assert_allclose(found.innovation_std, spread, rtol=0.05)


def times(first, second):
    """The normalised product of two normal densities."""
    share = first[1] @ np.linalg.inv(first[1] + second[1])
    return first[0] + share @ (second[0] - first[0]), first[1] - share @ first[1]


def corrected_points(k, mean, covariance, gain):
    """The distribution of points that are each advanced without noise, and corrected with one gain."""
    (y, h, _), (mean, covariance) = linear.seen(k), linear.predict(k, mean, covariance, noise=0)
    kept = np.eye(5) - gain @ h
    return kept @ mean + gain @ y, kept @ covariance @ kept.T


@pytest.mark.parametrize("scheme", [1, 2])
def test_restarted_semi_analytical_gives_the_posterior_times_its_candidates_density(scheme):
    def step(k, mean, covariance):
        predicted = linear.predict(k, mean, covariance)
        posterior = linear.correct(k, *predicted)
        if k == 0:
            return posterior
        estimates = corrected_points(k, mean, covariance, linear.gain(k, linear.Q))
        return times(predicted if scheme == 1 else estimates, posterior)

    limit = linear.recursion(step)
    found = moments_of("restarted semi-analytical", scheme=scheme, particles=2500)
    assert distance(found, limit) < distance(linear.kalman(), limit) / 4


def test_published_upf_counts_each_reading_twice():
    own = [np.diag(linear.STD**2)]

    def step(k, mean, covariance):
        predicted = linear.predict(k, mean, own[-1])
        own.append(linear.correct(k, *predicted)[1])
        mean, covariance = corrected_points(k, mean, covariance, linear.gain(k, predicted[1]))
        return linear.correct(k, mean, covariance + own[-1])

    limit = linear.recursion(step)
    assert distance(moments_of("published upf", particles=30_000), limit) < 0.05
    assert distance(linear.kalman(), limit) > 0.2
