"""A linear two-storey problem, and exact recursions for it that share no code with the filters.

The state is two drifts, two velocities and a sensor's offset. The table's velocity is a noisy ramp, which any
interpolation follows exactly. Process noise of full rank acts on top of the floors' white acceleration.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.linalg import expm

from labid.filters.machinery.setup import Setup
from labid.model.builder import system_of
from labid.model.start import assess_start
from labid.rig import Rig

RATE, SAMPLES = 20.0, 30
M1, K1, C1, M2, K2, C2 = 2.0, 60.0, 1.5, 1.0, 40.0, 0.5
INPUT_STD, SENSOR_STD, INTENSITY, WALK = 0.3, np.array([0.15, 1.5]), 0.3, 0.1
MEAN, STD = np.array([0.02, -0.01, 0.1, 0.0, 0.05]), np.array([0.03, 0.03, 0.15, 0.15, 0.05])
_MIXING = np.eye(5) + 0.2 * np.random.default_rng(1).standard_normal((5, 5))
EXTRA = 0.3 * np.outer(STD, STD) * (_MIXING @ _MIXING.T)
TABLE = 0.2 - 0.3 * np.arange(SAMPLES) / RATE

_A = np.zeros((7, 7))  # the state, then the table's velocity and its slope
_A[0, [2, 5]] = 1, -1
_A[1, [2, 3]] = -1, 1
_A[2, [0, 1, 2, 3, 5]] = np.array([-K1, K2, -C1 - C2, C2, C1]) / M1
_A[3, [1, 2, 3]] = np.array([-K2, C2, -C2]) / M2
_A[5, 6] = 1
_STEP = expm(_A / RATE)
F = _STEP[:5, :5]
H = np.array([[0, 0, 0, 1, 1], _A[2, :5]])
DIRECT = np.array([0, C1 / M1])
R = np.diag(SENSOR_STD**2 + (DIRECT * INPUT_STD) ** 2)
_DENSITY = np.diag([0, 0, INTENSITY**2, INTENSITY**2, WALK**2])
_VAN_LOAN = expm(np.block([[-_A[:5, :5], _DENSITY], [np.zeros((5, 5)), _A[:5, :5].T]]) / RATE)
Q = F @ _VAN_LOAN[:5, 5:] + EXTRA + INPUT_STD**2 * np.outer(_STEP[:5, 5], _STEP[:5, 5])


def forcing(k):
    """What the table adds on the way to sample k."""
    return _STEP[:5, 5:] @ [TABLE[k - 1], -0.3]


@cache
def values():
    """(samples, channels), with one sensor missing for a while and both at two samples."""
    generator, rows = np.random.default_rng(2), []
    x = generator.normal(MEAN, STD)
    for k in range(SAMPLES):
        if k:
            x = generator.multivariate_normal(F @ x + forcing(k), Q)
        rows.append([TABLE[k], *generator.multivariate_normal(H @ x + DIRECT * TABLE[k], R)])
    table = np.array(rows)
    table[5:9, 1] = table[12, 2] = table[18:20, 1:] = np.nan
    return table


def setup(**settings):
    rig = Rig.model_validate(
        {
            "name": "linear",
            "storeys": [
                # An idle cubic spring gives CLMC a state to sample.
                {"mass": M1, "stiffness": K1, "damping": C1, "elements": [{"kind": "cubic", "stiffness": 0}]},
                {"mass": M2, "stiffness": K2, "damping": C2},
            ],
            "unknowns": {"zero": {"range": [-9, 9], "mean": MEAN[4], "std": STD[4], "diffusion": WALK}},
            "channels": [
                {"name": "table", "measures": "velocity", "noise": INPUT_STD},
                {"name": "v2", "measures": "velocity", "floor": 2, "noise": SENSOR_STD[0], "offset": "zero"},
                {"name": "a1", "measures": "acceleration", "floor": 1, "noise": SENSOR_STD[1]},
            ],
            "filter": {"process_noise": INTENSITY, "adapt": False, "threads": 1, **settings},
        }
    )
    plain = Setup.of(system_of(rig), rig.filter, RATE, assess_start(system_of(rig), RATE), substeps=8)
    return replace(plain, mean=MEAN, std=STD, extra_process=EXTRA)


def seen(k):
    """The readings at sample k less the table's part, with their rows of H and R."""
    reading = values()[k, 1:] - DIRECT * TABLE[k]
    kept = np.isfinite(reading)
    return reading[kept], H[kept], R[np.ix_(kept, kept)]


def predict(k, mean, covariance, noise=Q):
    return (F @ mean + forcing(k), F @ covariance @ F.T + noise) if k else (mean, covariance)


def gain(k, covariance):
    _, h, r = seen(k)
    return covariance @ h.T @ np.linalg.inv(h @ covariance @ h.T + r)


def correct(k, mean, covariance):
    (y, h, _), kalman = seen(k), gain(k, covariance)
    return mean + kalman @ (y - h @ mean), covariance - kalman @ h @ covariance


def recursion(step):
    """The (samples, 5) means and standard deviations that `step(k, mean, covariance)` gives."""
    mean, covariance, rows = MEAN, np.diag(STD**2), []
    for k in range(SAMPLES):
        mean, covariance = step(k, mean, covariance)
        rows.append([mean, np.sqrt(np.abs(covariance.diagonal()))])
    return tuple(np.array(rows).swapaxes(0, 1))


def kalman():
    return recursion(lambda k, mean, covariance: correct(k, *predict(k, mean, covariance)))


def moments(estimates):
    return (
        np.hstack([estimates.states, estimates.parameters]),
        np.hstack([estimates.state_std, estimates.parameter_std]),
    )
