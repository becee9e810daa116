import numpy as np
import pytest
from scipy import signal

from labid import change_rig, predict, preview_drive
from labid.errors import RigError
from labid.experiment import Basis
from labid.rig import rig_from_dict

MASSES, DAMPING = np.array([2.0, 1.0]), 4.0


def two_storeys(**unknown):
    storeys = [
        {"mass": m, "stiffness": k, "damping": DAMPING} for m, k in zip(MASSES, ["k", 1500.0], strict=True)
    ]
    channels = [
        {"name": "table", "measures": "displacement", "sensitivity": 100},
        {"name": "roof", "measures": "acceleration", "floor": 2, "unit": "g", "sensitivity": 1, "limit": 5},
    ]
    drive, daq = {"duration": 4, "max_stroke": 0.01}, {"device": "ni", "table_gain": 0.002}
    return rig_from_dict(
        {
            "storeys": storeys,
            "unknowns": {"k": unknown},
            "channels": channels,
            "daq": daq,
            "excitation": drive,
        }
    )


def by_scipy(rig, k):
    """Drifts, and absolute accelerations."""
    drifts, stroke = np.array([[1.0, 0], [-1, 1]]), preview_drive(rig, predict=False).stroke_m
    stiffness, damping = (
        drifts.T @ np.diag(each) @ drifts / MASSES[:, None] for each in ([k, 1500], [DAMPING] * 2)
    )
    rates = np.block([[np.zeros((2, 2)), np.eye(2)], [-stiffness, -damping]])
    outputs = np.vstack([np.c_[drifts, np.zeros((2, 2))], rates[2:]])
    fine = signal.resample(stroke, 4 * len(stroke))
    shaking = np.gradient(np.gradient(fine)) * 2000**2
    system = rates, np.array([[0], [0], [-1], [-1]]), outputs, np.zeros((4, 1))
    return signal.lsim(system, shaking, np.arange(len(fine)) / 2000)[1][::4]


def test_the_histories_are_scipy_s_and_the_interval_spans_the_values_own():
    rig = two_storeys()
    found, exact = predict(rig, Basis("a test", {"k": 3000.0}, {"k": 30.0})), by_scipy(rig, 3000)
    shear = -np.cumsum((exact[:, 2:] * MASSES)[:, ::-1], axis=1)[:, ::-1]
    for name, values in {"drift": exact[:, :2], "acceleration": exact[:, 2:], "shear": shear}.items():
        assert np.abs(found.histories[name].likeliest - values).max() < 0.003 * np.abs(values).max()
    peaks = [np.abs(by_scipy(rig, k)[:, 0]).max() for k in (3000 - 58.8, 3000, 3000 + 58.8)]
    assert found.demands[0].interval == pytest.approx((min(peaks), max(peaks)), rel=0.003)
    assert [(each.place, each.limit) for each in found.demands[-3:]] == [
        ("table", 0.01),
        ("table", None),
        ("roof", 5),
    ]


def test_draws_keep_the_correlation_and_nothing_is_predicted_from_nothing():
    draws = Basis("", {"kw": 1e4, "c1": 2.0}, {"kw": 100, "c1": 0.1}, [[1, -0.9], [-0.9, 1]]).draws(
        change_rig("wires"), 200
    )
    assert np.corrcoef([[each["kw"], each["c1"]] for each in draws], rowvar=False)[0, 1] == pytest.approx(
        -0.9, abs=0.03
    )
    with pytest.raises(RigError, match="--parameters"):
        predict(two_storeys())
