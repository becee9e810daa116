"""The likelihood's Kalman filters against FilterPy, on matrices from SciPy."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy.linalg import expm

import labid
from labid.fitting.excerpt import Excerpt
from labid.fitting.passes import Passes
from labid.fitting.shared_gain import innovations_by_one_gain
from labid.model.builder import system_of
from labid.rig import rig_from_dict
from tests.campaign.frames import ACTUAL, frame, shaken

RATE, MASS, DAMPING, PROCESS, NOISE = 100.0, 2.0, 1.5, 0.02, 1e-3


@pytest.mark.parametrize("elements", [[], [{"kind": "cubic", "stiffness": 0}]], ids=["matrices", "bank"])
def test_the_innovations_are_the_exact_filters_through_gaps_and_over_several_packs(elements):
    rig = rig_from_dict(
        {
            "storeys": [{"mass": MASS, "stiffness": "k", "damping": DAMPING, "elements": elements}],
            "unknowns": {"k": {"range": [500, 1500]}},
            "channels": [{"name": "v", "measures": "velocity", "floor": 1, "offset": 0, "noise": NOISE}],
        }
    )
    values = 0.01 * np.random.default_rng(1).standard_normal((900, 1)).cumsum(axis=0) / 30
    values[600:620] = np.nan
    stiffnesses = np.linspace(700, 900, 20)
    excerpt = Excerpt.of(labid.Record.from_arrays(rig, RATE, values), system_of(rig))
    setup = excerpt.fitting_setup({"k": stiffnesses[-1]}, [])
    trials = np.vstack([stiffnesses, np.log([[PROCESS**2], [NOISE**2]]) * np.ones(20)])
    found = np.concatenate([each.scores for each in Passes(setup, values).innovations(trials[..., None])])[
        :, -1, 0
    ]

    slope = np.array([[0, 1], [-stiffnesses[-1] / MASS, -DAMPING / MASS]])
    blocks = expm(np.block([[-slope, np.diag([0, PROCESS**2])], [np.zeros((2, 2)), slope.T]]) / RATE)
    exact, expected = KalmanFilter(2, 1), []
    exact.F, exact.H, exact.R = blocks[2:, 2:].T, np.array([[0.0, 1.0]]), np.array([[NOISE**2]])
    exact.Q, exact.P = exact.F @ blocks[:2, 2:], np.diag(setup.std[:2] ** 2)
    for step, (reading,) in enumerate(values):
        if step:
            exact.predict()
        exact.update(None if np.isnan(reading) else reading)
        expected.append(0.0 if np.isnan(reading) else exact.y.item() / np.sqrt(exact.S.item()))
    # The matrices' gain is held once it has nearly settled, and follows the recursion again after the gap.
    np.testing.assert_allclose(found, expected, atol=1e-2 * np.std(expected))
    np.testing.assert_allclose(found[:100], expected[:100], atol=1e-4 * np.std(expected))


def test_trials_that_share_a_gain_change_the_errors_as_their_own_filters_would():
    cubic = {"elements": [{"kind": "cubic", "stiffness": "k3"}]}
    rig = frame(first=cubic, k3={"range": [-1e7, 1e7]})
    values = shaken(1).values.copy()
    values[500:510, 1] = np.nan
    near = ACTUAL | {"k3": 0.0}
    passes = Passes(Excerpt.of(shaken(1), system_of(rig)).fitting_setup(near, []), values)
    centre = np.array([*near.values(), *2 * np.log([0.01, 6e-4, 6e-4, 6e-4])])
    trials = np.repeat(centre[:, None], 20, axis=1)  # more than a pack
    trials[:4, -4:] += np.diag([0.1, 0.1, 0.001, 1000.0])
    blocks = list(passes.innovations(trials[:, None]))
    own = np.concatenate([(b.scores * np.exp((b.logs - b.logs[..., :1]) / 2))[:, 0] for b in blocks])
    shared = np.concatenate([b.scores[:, 0] for b in innovations_by_one_gain(passes, trials[:, None])])
    assert np.abs(shared[:, 0] - own[:, 0]).max() < 0.01 * own[:, 0].std()
    expected, changes = own[:, -4:] - own[:, :1], shared[:, -4:] - shared[:, :1]
    assert np.all((changes - expected).std(axis=0) < 0.1 * expected.std(axis=0))
