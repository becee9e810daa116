"""The published filters against NumPy versions of their papers, and against those papers' claims."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.linalg import expm

from labid.analysis.identify import identify
from labid.errors import RigError
from labid.experiment import simulate
from labid.filters import start_filter
from labid.filters.machinery.setup import Setup
from labid.model.builder import system_of
from labid.model.start import assess_start
from labid.rig import Rig, change_rig, load_rig
from tests.filters import linear, papers
from tests.filters.forms import run
from tests.filters.test_nonlinear import RATE, START, duffing, flow, free, jacobian, shear

NAMES = ("alpha", "beta", "c")


@cache
def under_a_sine(seed=0):
    return papers.simulate(np.random.default_rng(seed), 300, [(0.03, 4, 0)], 0.05, 0.075)


@cache
def under_ten_sines():
    generator = np.random.default_rng(0)
    return papers.simulate(
        generator, 1000, generator.uniform([-0.01, 2, 0], [0.01, 6, np.pi / 2], (10, 3)), 0.01, 0.05
    )


@cache
def imperfect_record():
    return simulate("imperfect", duration=3, seed=1)


def setup_of(record, observed, span=None, **settings):
    """The papers' set-up. A `span` makes the parameters unknown, within those multiples of their values."""
    alpha, beta, c = NAMES if span else papers.ACTUAL
    sensors = [("x", "displacement"), ("v", "velocity")]
    rig = Rig.model_validate(
        {
            "name": "Duffing",
            "storeys": [
                {
                    "mass": 1,
                    "stiffness": alpha,
                    "damping": c,
                    "elements": [{"kind": "cubic", "stiffness": beta}],
                }
            ],
            "unknowns": {
                name: {"range": np.multiply(span, value).tolist(), "diffusion": 0.1 * value}
                for name, value in zip(NAMES, papers.ACTUAL, strict=True)
                if span
            },
            "channels": [{"name": "load", "measures": "force", "floor": 1, "noise": 1e-12}]
            + [
                {"name": sensors[j][0], "measures": sensors[j][1], "floor": 1, "noise": record.noise[j]}
                for j in observed
            ],
            "filter": {"process_noise": record.intensity, "published": True, "threads": 1, **settings},
        }
    )
    plain = Setup.of(
        system_of(rig),
        rig.filter,
        1 / papers.H,
        assess_start(system_of(rig), 1 / papers.H),
        substeps=1,
        offsets=False,
    )
    return replace(plain, std=np.append([0.0, 0.0], plain.std[2:]))


def filtered(record, observed, *span, **settings):
    """The means, standard deviations and effective sizes after each step, under the exact load."""
    running = start_filter(setup_of(record, observed, *span, **settings))
    samples = np.column_stack([record.loads[::2], record.readings[:, observed]])
    drive = np.array([record.during(max(k, 1)) for k in range(len(samples))])[..., None]
    found = running.step(samples, drive)
    return *(each[1:] for each in linear.moments(found)), found.effective_size[1:]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize(
    ("observed", "bootstrap", "restart"),
    [([0], [0], False), ([0], [0], True), ([0, 1], [0], False), ([0, 1], [0, 1], False)],
)
def test_clmc_is_the_papers(observed, bootstrap, restart):
    record, names = under_a_sine(), [("x", "v")[j] for j in bootstrap]
    mean, std, size = papers.clmc(np.random.default_rng(1), record, 2500, observed, bootstrap, restart)
    found = filtered(record, observed, name="clmc", particles=2500, restart=restart, bootstrap_channels=names)
    assert rms((found[0] - mean) / std) < (0.1 if restart else 0.05)
    assert rms(found[1] / std - 1) < (0.06 if restart else 0.03)
    assert rms(found[2] / size - 1) < (0.04 if restart else 0.015)


def test_clmc_has_a_fraction_of_the_sampling_variance_of_sis_only_if_the_bank_is_kept():
    def variance(**settings):
        runs = [
            [filtered(under_a_sine(r), [0], particles=50, seed=s, **settings)[0] for s in range(8)]
            for r in (0, 1)
        ]
        return np.var(runs, axis=1).mean(axis=(0, 1))

    sis = variance(name="sis")
    assert np.all(variance(name="clmc") < sis / 2.5)
    assert np.all(variance(name="clmc", restart=True) > sis / 1.5)


@pytest.mark.parametrize("restart", [False, True])
def test_clmc_converges_to_the_kalman_filter_where_the_unknowns_walk_on_their_own(restart):
    apart = np.ones((5, 5))
    apart[4, :4] = apart[:4, 4] = 0
    setup = linear.setup(name="clmc", published=True, restart=restart, particles=40_000)
    found = linear.moments(run(replace(setup, extra_process=linear.EXTRA * apart), linear.values())[0])
    noise = linear.Q - linear.EXTRA * (1 - apart)
    exact = linear.recursion(
        lambda k, mean, spread: linear.correct(k, *linear.predict(k, mean, spread, noise))
    )
    assert rms((np.array(found) - exact) / exact[1]) < 0.025


def test_a_bootstrap_channel_must_be_observed():
    with pytest.raises(RigError, match=r"'load' is not a channel that the filter observes; choose from x, v"):
        start_filter(setup_of(under_a_sine(), [0, 1], name="clmc", bootstrap_channels=["load"]))


def test_the_semi_analytical_filter_weighs_by_eq_17():
    # Nothing is read for a while, so that the particles and their covariances differ, and none is resampled.
    record, span = under_ten_sines(), (0.9, 1.2)
    setup = setup_of(record, [0, 1], span, particles=37)
    readings = record.readings[:41].copy()
    readings[:40] = np.nan
    late = replace(record, readings=readings)
    expected = papers.semi_analytical(np.random.default_rng(1), late, setup.draw(37).T, setup.std)[2]
    assert expected[-1] < 36
    assert filtered(replace(late, loads=record.loads[:81]), [0, 1], span, particles=37)[2] == pytest.approx(
        expected, rel=2e-3
    )


def test_the_semi_analytical_filter_is_the_papers_and_finds_the_parameters_only_if_it_carries_covariances():
    record, span = under_ten_sines(), (0.3, 4.3)
    setup = setup_of(record, [0, 1], span, particles=24)
    mean, std, _ = papers.semi_analytical(np.random.default_rng(1), record, setup.draw(24).T, setup.std)
    found, late = filtered(record, [0, 1], span, particles=24), slice(-200, None)
    assert rms(((found[0] - mean) / std)[late]) < 0.05
    assert rms((found[1] / std - 1)[late]) < 0.02

    def error(**settings):
        return np.abs(
            filtered(record, [0, 1], span, particles=400, **settings)[0][late, 2:].mean(axis=0)
            / papers.ACTUAL
            - 1
        )

    # This record's large motion says little about alpha, and the filter says so.
    assert np.all(error() < [2 * std[-1, 2] / papers.ACTUAL[0], 0.1, 0.1])
    assert error(restart=True)[1:].max() > 0.3


@pytest.mark.parametrize("kind", ["cubic", "van-der-pol"])
def test_scheme_2_samples_the_integrals_of_eqs_28_and_35(kind):
    x, h, intensity, number = 1.5, 1e-3, 0.3, 4.0
    element = {"kind": kind, "stiffness" if kind == "cubic" else "damping": number}
    channels = [
        {"name": "load", "measures": "force", "floor": 1, "noise": 1e-12},
        {"name": "v", "measures": "velocity", "floor": 1, "noise": 1.0},
    ]
    rig = Rig.model_validate(
        {
            "name": kind,
            "storeys": [{"mass": 1, "stiffness": 10, "elements": [element]}],
            "channels": channels,
            "filter": {"process_noise": intensity, "published": True, "particles": 4000},
        }
    )
    setup = Setup.of(
        system_of(rig), rig.filter, 1 / h, assess_start(system_of(rig), 1 / h), substeps=1, offsets=False
    )
    running = run(replace(setup, mean=np.array([x, 0.0]), std=np.zeros(2)), free(np.nan, np.nan))[1]
    # I_100 has the variance h^5 / 20, and I_10 has h^3 / 3.
    slope, variance = (3 * number * x**2, h**5 / 20) if kind == "cubic" else (number * (x**2 - 1), h**3 / 3)
    assert running.mixture().means[1].std() == pytest.approx(slope * intensity * variance**0.5, rel=0.04)


def test_scheme_2_has_a_little_sampling_variance_as_it_is_almost_one_ekf():
    def estimates(**settings):
        return [filtered(under_a_sine(), [1], particles=50, seed=s, **settings)[0] for s in range(4)]

    second, (ekf, std, _) = estimates(), filtered(under_a_sine(), [1], name="ekf")
    assert 1e-9 < np.var(second, axis=0).mean() / np.var(estimates(name="sis"), axis=0).mean() < 1e-3
    assert rms((second[0] - ekf) / std) < 0.05


def test_the_published_ekf_follows_eq_8_with_the_jacobian_at_the_start_of_the_step():
    std = np.array([1e-3, 2e-3])
    setup = duffing("velocity", 1.0, std, [0, 0], name="ekf", published=True)
    found, running = run(setup, free(np.nan, np.nan))
    root = expm(jacobian(START) / RATE) * std
    np.testing.assert_allclose(found.states[1], flow(1)[0], atol=2e-6)
    np.testing.assert_allclose(running.mixture().covariance, root @ root.T, rtol=1e-3)


def test_scheme_1_of_the_published_ekf_follows_the_tangent_of_eq_13():
    std = np.array([1e-3, 2e-3])
    setup = duffing("velocity", 1.0, std, [0, 0], name="ekf", published=True, scheme=1)
    found, running = run(setup, free(np.nan, np.nan))
    x, covariance = START, np.diag(std**2)
    for _ in range(4):
        slope = np.zeros((3, 3))
        slope[:2] = np.column_stack([jacobian(x), [x[1], -shear(x)]])
        moved = expm(slope / RATE / 4)
        x, covariance = x + moved[:2, 2], moved[:2, :2] @ covariance @ moved[:2, :2].T
    np.testing.assert_allclose(found.states[1], x, atol=2e-6)
    np.testing.assert_allclose(running.mixture().covariance, covariance, rtol=1e-3)


@pytest.mark.parametrize("name", ["clmc", "semi-analytical", "ekf", "ltl", "mtrl"])
def test_follows_a_frame_with_joints_delays_and_sensor_dynamics(name):
    rig = change_rig(load_rig("imperfect"), filter={"name": name, "published": True, "particles": 100})
    found = identify(imperfect_record(), rig, refine=False).filter
    late = found.history.innovations[-300:]
    assert np.all(np.nanstd(late, axis=0) < 0.1 * found.history.states[-300:, 3].std())
