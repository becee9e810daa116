"""Fidelity, on records whose error is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from labid import Record, fidelity
from labid.errors import RecordError
from labid.signals.response_spectrum import response_spectrum

RATE = 200.0
TIME = np.arange(4000) / RATE


def burst(time, hertz=3.0):
    return np.exp(-(((time - 5) / 1.5) ** 2)) * np.sin(2 * np.pi * hertz * time)


def chirp(time):
    return np.exp(-(((time - 5) / 1.5) ** 2)) * np.sin(2 * np.pi * (2 * time + 0.4 * time**2))


@pytest.fixture(scope="module")
def wanted(tmp_path_factory):
    path, time = tmp_path_factory.mktemp("wanted") / "wanted.csv", np.arange(1000) / 100
    np.savetxt(path, np.c_[time, chirp(time)], delimiter=",", header="time (s),a (m/s^2)", comments="")
    return path


def foreign(acceleration, unit="m/s^2"):
    return Record(np.c_[acceleration, acceleration], RATE, ("table", "roof"), (unit, unit))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(0.5, 1.5), st.floats(0.0, 9.0))
def test_a_wrong_gain_is_seen_wherever_the_motion_lies(wanted, gain, late_s):
    found = fidelity(
        foreign(0.5 * gain * chirp(TIME - late_s) + 0.3),
        wanted=wanted,
        scale=0.5,
        channel="table",
        band=(2, 10),
    )
    assert found.rms_error == pytest.approx(abs(gain - 1), abs=0.003)
    assert found.spectrum_ratio == pytest.approx((gain, gain), abs=0.01)
    assert found.peaks["acceleration"] == pytest.approx((0.5, 0.5 * gain), rel=0.02)
    assert found.is_within_tolerance == (not found.warnings)


def test_only_the_band_counts_and_noise_is_told_apart(wanted):
    found = fidelity(foreign(chirp(TIME - 4) + 0.3 * burst(TIME - 4, 30)), wanted=wanted, channel="table")
    assert found.rms_error < 0.003 and found.outside_band == pytest.approx(0.3, rel=0.02)
    noise = np.random.default_rng(0).normal(scale=0.1, size=len(TIME))
    noisy = fidelity(foreign(chirp(TIME - 4) + noise), wanted=wanted, channel="table")
    assert noisy.noise == pytest.approx(noisy.rms_error, rel=0.1) and noisy.rms_error > 0.1


def test_what_is_amiss_with_another_program_s_record_is_said(wanted):
    with pytest.raises(RecordError, match="--channel"):
        fidelity(foreign(chirp(TIME)), wanted=wanted)
    with pytest.raises(RecordError, match="--wanted"):
        fidelity(foreign(chirp(TIME)), channel="table")
    assert (
        "holds only"
        in fidelity(foreign(chirp(TIME[:1100])), wanted=wanted, channel="table").warnings[0].message
    )


def test_the_response_spectrum_is_scipy_s():
    shaking, hertz = np.random.default_rng(1).normal(size=1000), np.array([0.5, 3.0, 20.0])
    oscillators = (([w**2], [1, 0.1 * w, w**2]) for w in 2 * np.pi * hertz)
    shaking[0] = 0
    exact = [np.abs(signal.lsim(each, shaking, TIME[:1000])[1]).max() for each in oscillators]
    assert response_spectrum(shaking, RATE, hertz) == pytest.approx(exact, rel=1e-8)
