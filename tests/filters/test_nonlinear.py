"""What sets each method apart, on a Duffing oscillator, against NumPy and SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.signal import lsim

from labid.analysis.live import create_filter
from labid.filters.machinery.setup import Setup
from labid.model.builder import system_of
from labid.model.start import assess_start
from labid.rig import Rig, change_rig
from tests.filters.forms import run

RATE, K, C, CUBIC = 20.0, 10.0, 0.5, 30.0
START = np.array([0.6, 1.0])


def duffing_rig(measures, noise, **settings):
    storey = {"mass": 1, "stiffness": K, "damping": C, "elements": [{"kind": "cubic", "stiffness": CUBIC}]}
    channels = [
        {"name": "force", "measures": "force", "floor": 1, "noise": 1e-12},
        {"name": "seen", "measures": measures, "floor": int(measures != "base-shear"), "noise": noise},
    ]
    settings = {"process_noise": 0, "adapt": False, **settings}
    return Rig.model_validate(
        {"name": "Duffing", "storeys": [storey], "channels": channels, "filter": settings}
    )


def duffing(measures, noise, std, extra, **settings):
    rig = duffing_rig(measures, noise, **settings)
    plain = Setup.of(system_of(rig), rig.filter, RATE, assess_start(system_of(rig), RATE), substeps=4)
    return replace(plain, mean=START, std=np.array(std), extra_process=np.diag(extra))


def free(*readings):
    return np.column_stack([np.zeros(len(readings)), readings])


def shear(x):
    return K * x[0] + C * x[1] + CUBIC * x[0] ** 3


def jacobian(x):
    return np.array([[0, 1], [-K - 3 * CUBIC * x[0] ** 2, -C]])


def flow(steps):
    """The state after some steps, and its derivative with respect to the start."""

    def slopes(_, y):
        return [y[1], -shear(y), *(jacobian(y) @ y[2:].reshape(2, 2)).ravel()]

    end = solve_ivp(slopes, (0, steps / RATE), [*START, 1, 0, 0, 1], rtol=1e-11, atol=1e-12).y[:, -1]
    return end[:2], end[2:].reshape(2, 2)


@pytest.mark.parametrize("name", ["bootstrap", "sis", "upf"])
@pytest.mark.parametrize("velocity_variance", [0.25, 0.0], ids=["full", "singular"])
def test_weights_are_exact_where_the_sensor_is_far_from_linear(name, velocity_variance):
    variances, noise, reading = np.array([0.09, velocity_variance]), 6.0, 20.0
    nodes = np.array(np.meshgrid(*[np.linspace(-6, 6, 401)] * 2)).reshape(2, -1)
    x = flow(1)[0][:, None] + np.sqrt(variances)[:, None] * nodes
    weights = np.exp(-0.5 * (nodes**2).sum(axis=0) - 0.5 * ((reading - shear(x)) / noise) ** 2)
    mean = np.average(x[0], weights=weights)
    std = np.sqrt(np.average((x[0] - mean) ** 2, weights=weights))

    setup = duffing("base-shear", noise, [0.0, 0.0], variances, name=name, particles=200_000)
    found, _ = run(setup, free(np.nan, reading))
    assert found.states[1, 0] == pytest.approx(mean, abs=0.03 * std)
    assert found.state_std[1, 0] == pytest.approx(std, rel=0.06)


def test_the_optimal_proposal_keeps_even_weights_under_a_precise_sensor():
    def size(name):
        setup = duffing("velocity", 1e-3, [0.0, 0.0], [0.0, 0.01], name=name, particles=500)
        return run(setup, free(np.nan, flow(1)[0][1]))[0].effective_size[1]

    assert size("sis") == pytest.approx(500)
    assert size("upf") == pytest.approx(500)
    assert size("bootstrap") < 25


def test_ltl_is_linearised_about_its_own_new_estimate():
    std, noise = np.array([1e-4, 1e-4]), 3e-5
    predicted = flow(1)[0]
    found, _ = run(duffing("displacement", noise, std, [0, 0], name="ltl"), free(np.nan, predicted[0] + 0.3))

    def estimate_about(x):
        transition = expm(jacobian(x) / RATE)
        covariance = transition @ np.diag(std**2) @ transition.T
        return predicted + 0.3 * covariance[0] / (covariance[0, 0] + noise**2)

    np.testing.assert_allclose(found.states[1], estimate_about(found.states[1]), atol=1e-3)
    assert abs(found.states[1, 1] - estimate_about(predicted)[1]) > 0.1


def test_a_higher_order_of_mtrl_follows_the_true_transition_more_closely():
    std, steps = np.array([1e-5, 1e-5]), 11
    transition = flow(steps)[1]
    exact = transition @ np.diag(std**2) @ transition.T

    def error(**settings):
        _, running = run(duffing("velocity", 1.0, std, [0, 0], **settings), free(*[np.nan] * (steps + 1)))
        return np.abs(running.mixture().covariance - exact).max() / exact.max()

    first, sixth = error(name="mtrl", order=1), error(name="mtrl", order=6)
    assert sixth < 1e-3
    assert 10 * sixth < first < error(name="ltl")


@pytest.mark.parametrize("name", ["ltl", "mtrl"])
def test_only_the_published_transversal_filters_bias_damping(name):
    rate, intensity, noise, generator = 50.0, 0.3, 0.04, np.random.default_rng(4)
    pushes = intensity * np.sqrt(4 * rate) * generator.standard_normal(80_000)
    time = np.arange(len(pushes)) / (4 * rate)
    velocity = lsim(([1, 0], [1, C, K]), pushes, time, interp=False)[1][::4]
    values = free(*velocity + noise * generator.standard_normal(len(velocity)))
    plain = duffing_rig("velocity", noise, name=name, process_noise=intensity).model_dump()
    storeys = [{"mass": 1, "stiffness": K, "damping": "c"}]
    rig = Rig.model_validate(plain | {"storeys": storeys, "unknowns": {"c": {"range": [0, 2]}}})

    def deviations(published):
        running = create_filter(change_rig(rig, filter={"published": published}), rate)
        running.update(values)
        return (running.parameters()["c"].value - C) / running.parameters()["c"].std

    assert abs(deviations(published=False)) < 2.5
    assert deviations(published=True) < -3
