"""Twisting floors, matrices, several supports and component tests, each against SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg

import labid
from labid.analysis.modal import frequency_response, modes
from labid.experiment.forward import Forcing
from labid.fitting.excerpt import Excerpt
from labid.fitting.simulation import Replayer
from labid.model.builder import system_of
from labid.model.builder.matrices import basis_for
from labid.model.response import Responder
from labid.rig import rig_from_dict
from tests.model import kinds
from tests.model.kinds import RATE


def worst_error(record, values=None):
    return max(each.nrmse for each in labid.replay(record, parameters=values or {}).errors.values())


def simulated_error(record, values):
    """That of the simulator's integrator, on a table that moves as the record says."""
    moved = record.values[:, 0]
    if record.units[0] == "m/s^2":
        s = 2j * np.pi * np.fft.rfftfreq(2 * len(moved), 1 / RATE)
        tapered = np.append(moved, -moved[::-1])
        moved = np.fft.irfft(np.fft.rfft(tapered) * np.append(0, s[1:] ** -2))[: len(moved)]
        moved -= np.polyval(np.polyfit(np.arange(100), moved[:100], 1), np.arange(len(moved)))
    channels = Forcing.along(moved, RATE).motion(record.rig, values).channels
    return ((channels - record.values)[:-100].std(axis=0) / record.values.std(axis=0)).max()


def test_twisting_floors_move_as_scipy_says():
    record = kinds.twisting_record(kinds.twisting_rig({}))
    mass, _, stiffness, _, _ = kinds.twisting_by_hand()
    expected = np.sqrt(linalg.eigvalsh(stiffness, mass)) / (2 * np.pi)
    assert modes(record.rig, {}).frequencies_hz == pytest.approx(expected)
    assert worst_error(record) < 2e-3
    assert simulated_error(record, {}) < 2e-3


def test_the_kernel_follows_an_unknown_centre_mass_and_place():
    values = {"x": 0.02, "y": 0.03, "m": 2.4, "east": 0.1, "north1": 1400.0}
    ranges = {"x": (-0.04, 0.04), "y": (-0.04, 0.04), "m": (2, 3), "east": (0, 0.2), "north1": (900, 2000)}
    rig = kinds.twisting_rig(ranges, ("x", "y"), "m", "east")
    record = kinds.twisting_record(rig)
    replayer = Replayer(Excerpt.of(record, system_of(rig)), values, offsets=False)
    respond = Responder(replayer.setup.model)
    path = replayer.passes.path(replayer.point(values))
    replayed = np.vstack([respond(points, piece.block).channels for piece, points in path])
    assert (replayed - record.values)[:-20].std() < 2e-3 * record.values.std()


def test_a_wire_on_one_side_twists_a_symmetric_frame():
    sides = [{"kind": "spring", "stiffness": 1500, "at": [0, y]} for y in (0.1, -0.1)]
    wire = {"kind": "wire", "stiffness": 4000, "at": [0, 0.12]}
    channels = [
        {"name": "push", "measures": "force", "floor": 1, "at": [0, -0.02]},
        {"name": "edge", "measures": "displacement", "floor": 1, "at": [0, -0.1]},
    ]
    storey = {"mass": 2.0, "inertia": 0.015, "damping": 3.0, "elements": [*sides, wire]}
    rig = rig_from_dict({"storeys": [storey], "channels": channels})
    time = np.arange(round(30 * RATE)) / (10 * RATE)

    def push(t):
        return 5 * np.clip(t - 1, 0, 1) ** 3 * np.sin(17 * t)

    def slopes(t, state):
        x, twist, v, turning = state
        pull = 4000 * max(x - 0.12 * twist, 0)
        torque = 0.02 * push(t) - 30 * twist + 0.12 * pull
        return v, turning, (push(t) - 3000 * x - 3 * v - pull) / 2, torque / 0.015

    x, twist = integrate.solve_ivp(
        slopes, (0, 3), [0] * 4, t_eval=time, rtol=1e-7, atol=1e-10, max_step=0.01
    ).y[:2]
    assert 0.1 * twist.std() > 0.2 * x.std()
    assert worst_error(kinds.record_of(rig, np.column_stack([push(time), x + 0.1 * twist]))) < 5e-3


@pytest.fixture(scope="module")
def beam(tmp_path_factory):
    return labid.load_rig(kinds.beam_file(tmp_path_factory.mktemp("beam"), 150, "modes = 4"))


@settings(max_examples=5, deadline=None)
@given(st.tuples(*[st.floats(0.5, 2)] * 3, st.floats(0.2, 1)))
def test_300_degrees_of_freedom_keep_their_frequencies_all_over_the_ranges(beam, factors):
    values = dict(zip(kinds.BEAM, [*factors, 0.02], strict=True))
    found, (omega, shapes, _) = modes(beam, values), kinds.beam_modes(150, values)
    assert len(basis_for(beam).added_mass) < 16
    assert 2 * np.pi * found.frequencies_hz == pytest.approx(omega[:4], rel=1.5e-3)
    assert abs(np.corrcoef(found.shapes[:, 1], shapes[:, 1])[0, 1]) > 0.9999


def test_a_reduced_beam_moves_as_the_whole_one(beam):
    record = kinds.beam_record(beam, 150)
    assert worst_error(record, kinds.BEAM) < 0.01
    assert simulated_error(record, kinds.BEAM) < 0.01


def test_small_matrices_on_two_supports_and_under_a_force_are_exact(tmp_path):
    generator = np.random.default_rng(3)
    mass, damping, stiffness = (
        a @ a.T * size for a, size in zip(generator.normal(size=(3, 3, 5)), (1, 2, 900), strict=True)
    )
    softening = -np.outer(*[generator.normal(size=3)] * 2)
    for name, matrix in {"m": mass, "c": damping, "k": stiffness, "g": softening}.items():
        np.savetxt(tmp_path / name, matrix)
    influence = generator.uniform(size=(3, 2))
    parts = {
        key: [{"file": str(tmp_path / name)}]
        for key, name in (("mass", "m"), ("damping", "c"), ("stiffness", "k"))
    }
    parts["stiffness"].append({"file": str(tmp_path / "g"), "factor": "load"})
    channels = [
        {"name": "west", "measures": "acceleration"},
        {"name": "east", "measures": "acceleration", "support": 2},
        {"name": "push", "measures": "force", "dof": 3},
        {"name": "a", "measures": "acceleration", "dof": 2},
    ]
    matrices = parts | {"influence": influence.T.tolist()}
    rig = rig_from_dict(
        {"matrices": matrices, "unknowns": {"load": {"range": [0, 40]}}, "channels": channels}
    )
    stiffness, s = stiffness + 30 * softening, 8j * np.pi
    loads = np.column_stack([-mass @ influence, [0, 0, 1]])
    expected = s**2 * linalg.solve(stiffness + s * damping + s**2 * mass, loads)[1] + [*influence[1], 0]
    assert [frequency_response(rig, {"load": 30}, [4.0], i)["a"][0] for i in range(3)] == pytest.approx(
        expected
    )
    ground = kinds.shaking(4, 15.0, count=2)
    moved = kinds.accelerations(mass, damping, stiffness, influence, ground)[:, 1]
    assert worst_error(kinds.record_of(rig, np.column_stack([ground, 0 * moved, moved])), {"load": 30}) < 2e-3


@pytest.mark.parametrize("order", range(3))
def test_floors_on_two_supports_move_as_scipy_says(order):
    second = [
        {"kind": "spring", "stiffness": 700, "against": "support 2"},
        {"kind": "damper", "damping": 2.0, "against": "support 2"},
    ]
    storeys = [
        {"mass": 2, "stiffness": 2000, "damping": 3},
        {"mass": 1, "stiffness": 1500, "elements": second},
    ]
    channels = [
        {"name": "west", "measures": "acceleration"},
        {"name": "east", "measures": ("displacement", "velocity", "acceleration")[order], "support": 2},
        {"name": "top", "measures": "acceleration", "floor": 2},
    ]
    rig, time = rig_from_dict({"storeys": storeys, "channels": channels}), np.arange(8000) / (10 * RATE)
    motions = [np.exp(-(((time - 2) / 0.25) ** 2))[:, None] * np.sin(np.outer(time, [24, 37])) * 1e-3]
    for _ in range(2):
        motions.append(np.gradient(motions[-1], time, axis=0))
    forces = np.array([[-3500, 1500, -3, 0, 2000, 0, 3, 0], [1500, -2200, 0, -2, 0, 700, 0, 2]]) / [[2], [1]]
    slopes = np.vstack([np.eye(2, 8, k=2), forces])
    parts = slopes[:, :4], slopes[:, 4:], forces[1:, :4], forces[1:, 4:]
    top = kinds.signal.lsim(parts, np.hstack(motions[:2]), time)[1]
    assert (
        worst_error(kinds.record_of(rig, np.column_stack([motions[2][:, 0], motions[order][:, 1], top])))
        < 3e-3
    )


def test_a_specimen_has_the_force_and_the_energy_of_its_law():
    rig = kinds.specimen_rig(
        [{"kind": "bouc-wen", "stiffness": 4e4, "beta": 150, "gamma": 50}], stiffness=5e3, damping=40
    )
    time = np.arange(round(60 * RATE)) / (10 * RATE)

    def stroke(t):
        return 0.01 * np.sin(2 * np.pi * (t - 1)) * np.sin(np.pi / 2 * np.clip(t - 1, 0, 1)) ** 2

    def rate(t):
        return (stroke(t + 1e-6) - stroke(t - 1e-6)) / 2e-6

    def slope(t, z):
        return rate(t) - 150 * abs(rate(t)) * z - 50 * rate(t) * abs(z)

    z = integrate.solve_ivp(slope, (0, 6), [0], t_eval=time, rtol=1e-7, atol=1e-10, max_step=0.02).y[0]
    force = 5e3 * stroke(time) + 40 * rate(time) + 4e4 * z
    record = kinds.record_of(rig, np.column_stack([stroke(time), force]))
    replay = labid.replay(record)
    assert replay.errors["force"].nrmse < 2e-3
    assert simulated_error(record, {}) < 2e-3
    cycle, steady = replay.cycles[2], (time >= 3) & (time <= 4)
    energy = integrate.trapezoid(force[steady] * rate(time[steady]), time[steady])
    assert (cycle.start_s, cycle.end_s, cycle.amplitude) == pytest.approx((3, 4, 0.01), rel=1e-3)
    assert (cycle.energy, cycle.model_energy) == pytest.approx((energy, energy), rel=3e-3)
    assert not len(modes(rig, {}).frequencies_hz)
