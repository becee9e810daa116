"""The simulator's tables against their equations."""

import numpy as np
import pytest

from labid.errors import RunError
from labid.experiment import simulate
from labid.experiment.plant import SimulatedRig
from labid.rig import change_rig, rig_from_dict

RATE, MASS, STIFFNESS, DAMPING = 1000.0, 2.0, 2000.0, 20.0


def on_table(stroke=1.0, **table):
    """One storey, whose table's sensor reads in turn its displacement, velocity and acceleration."""
    rigs = []
    for measures in ("displacement", "velocity", "acceleration"):
        own = {"name": "table", "measures": measures, "sensitivity": 1}
        top = {"name": "top", "measures": "base-shear", "sensitivity": 1}
        simulation = {"table": table, "bandwidth": 1e6, "stroke": stroke}
        storey = {"mass": MASS, "stiffness": STIFFNESS, "damping": DAMPING}
        rigs.append(rig_from_dict({"storeys": [storey], "channels": [own, top], "simulation": simulation}))
    return rigs


def respond(rig, volts):
    plant = SimulatedRig(rig)
    plant.start(RATE)
    return np.concatenate([plant.respond(part) for part in np.array_split(volts, 7)]).T


def sine(hertz, volts=1.0):
    return volts * np.sin(2 * np.pi * hertz * np.arange(5000) / RATE)


@pytest.mark.parametrize("hertz", [2.0, 5.0, 12.0])
@pytest.mark.parametrize(("kind", "gain"), [("servo", -0.002), ("shaker", 15.0)])
def test_a_linear_table_has_the_textbook_response_with_the_frame_pushing_back(kind, gain, hertz):
    numbers = {"mass": 5.0, "frequency": 8.0, "damping_ratio": 0.4, "delay": 0.007, "second_mass": 1.0}
    x, _ = respond(on_table(kind=kind, gain=gain, second_frequency=15.0, **numbers)[0], sine(hertz))
    s, omega, second = 2j * np.pi * hertz, 2 * np.pi * 8, 2 * np.pi * 15
    frame = MASS * s**2 * (STIFFNESS + DAMPING * s) / (MASS * s**2 + DAMPING * s + STIFFNESS)
    extra = s**2 * (second**2 + 0.1 * second * s) / (s**2 + 0.1 * second * s + second**2)
    force = gain * (5 * omega**2 if kind == "servo" else 1) * np.exp(-s * (0.007 + 3 / RATE))
    exact = force / (5 * (s**2 + 0.8 * omega * s + omega**2) + frame + extra)
    measured = 2j * np.mean(x[3000:] * np.exp(-s * np.arange(3000, 5000) / RATE))
    assert measured == pytest.approx(exact, rel=0.003)


def test_friction_holds_the_table_until_the_force_passes_it():
    rig = on_table(kind="shaker", gain=1.0, friction=3.0, frequency=2.0)[1]
    assert (
        np.abs(respond(rig, sine(2, 2.5))[0]).max() < 2e-4 < 0.01 < np.abs(respond(rig, sine(2, 6))[0]).max()
    )


def test_speed_force_and_travel_are_limited():
    assert np.abs(respond(on_table(gain=0.01, max_speed=0.05)[1], sine(2))[0]).max() == pytest.approx(
        0.05, rel=0.05
    )
    acceleration, shear = respond(on_table(gain=0.01, mass=5.0, max_force=20.0)[2], sine(8))
    assert np.abs(5 * acceleration - shear).max() == pytest.approx(20)
    assert np.abs(respond(on_table(0.004, gain=0.01)[0], sine(1))[0]).max() == pytest.approx(0.004, rel=0.03)


def test_backlash_takes_half_its_width_from_a_slow_stroke():
    x, _ = respond(on_table(gain=0.002, frequency=60.0, backlash=0.001)[0], sine(0.5))
    assert x.max() == pytest.approx(0.0015, rel=0.01)


def test_a_motor_steps_through_its_speeds_and_takes_no_drive():
    velocity = simulate("motor").channel("base")
    for second, hertz in ((6, 2.0), (16, 2.6), (25, 4.0), (35, 7.0)):
        part = velocity[500 * (second - 2) : 500 * (second + 3)]
        assert np.abs(np.fft.rfft(part - part.mean())).argmax() / 5 == hertz
        assert np.ptp(part) / 2 == pytest.approx(2 * np.pi * hertz * 0.0015, rel=0.04)
    with pytest.raises(RunError, match="its own motor"):
        simulate(change_rig("motor", daq={"acquire_only": False}))
