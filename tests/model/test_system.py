"""Systems that no shear frame gives, against SciPy on equations in absolute coordinates."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, signal

import labid
from labid.analysis.modal import frequency_response, modes
from labid.fitting.excerpt import Excerpt
from labid.fitting.replaying import replay_excerpt
from labid.model.builder import system_of, updated
from labid.model.system import FORCE, Parameter, Sensor, System, Term
from labid.record import Record
from labid.types import no_progress
from tests.campaign.frames import frame

RATE, N = 400.0, 3
TIME = np.arange(1000) / RATE


def drawn(seed, orders):
    """Three coupled masses on two supports and a force, with modal damping; and its matrices."""
    generator = np.random.default_rng(seed)
    influence = np.column_stack([generator.uniform(0.2, 0.8, (N, 2)), generator.normal(size=N)])
    carried = influence * [1, 1, 0]
    masses = np.vstack([np.eye(N), generator.uniform(-0.5, 0.5, N)])
    masses = np.hstack([masses, masses @ carried])
    springs = np.hstack([np.eye(N) - 0.4 * generator.random((N, N)) * np.tri(N, k=-1), np.zeros((N, 3))])
    springs[0, N : N + 2] = 0.3, -0.3  # the supports strain it when they move apart
    m, k, c = generator.uniform(1, 2, N + 1), generator.uniform(500, 1500, N), generator.uniform(1, 3, N)
    known = {
        f"{key}{i}": Parameter(key, mean=v)
        for key, own in zip("mkc", (m, k, c), strict=True)
        for i, v in enumerate(own)
    }
    unit, absolute = np.eye(N + 3), np.hstack([np.eye(N), carried])
    sensors = [
        Sensor(f"in{i}", unit[N + i], order, True, offset="0") for i, order in enumerate([*orders, FORCE])
    ]
    sensors += [Sensor(f"out{order}", absolute[order], order, offset="0") for order in range(3)]
    system = System(
        "drawn",
        known | {"0": Parameter("offset", mean=0.0), "zeta": Parameter("modal_damping", mean=0.03)},
        {},
        tuple((f"x{i}", f"v{i}") for i in range(N)),
        springs[:, :N],
        np.ones(N),
        influence,
        tuple(Term(row, (f"m{i}",)) for i, row in enumerate(masses)),
        tuple(Term(row, (f"k{i}", f"c{i}")) for i, row in enumerate(springs)),
        (),
        tuple(sensors),
        (sensors[-1],) * 4,
        N,
        modal_damping=("zeta",),
    )
    relative = np.hstack([np.eye(N), -carried])  # from absolute displacements and inputs
    strains, mass = springs[:, :N] @ relative + springs[:, N:] @ unit[N:], masses[:, :N].T * m @ masses[:, :N]
    stiffness, damping = (springs[:, :N].T * each @ strains for each in (k, c))
    squares, shapes = linalg.eigh(stiffness[:, :N], mass)
    damping += mass @ shapes * (0.06 * np.sqrt(squares)) @ shapes.T @ mass @ relative
    stiffness[:, -1] -= influence[:, -1]
    return system, mass, damping, stiffness, squares


@settings(max_examples=8)
@given(st.integers(0, 1000), st.tuples(st.integers(0, 2), st.integers(0, 2)))
def test_a_full_mass_matrix_on_two_supports_moves_as_scipy_says(seed, orders):
    system, mass, damping, stiffness, squares = drawn(seed, orders)
    assert modes(system, {}).frequencies_hz == pytest.approx(np.sqrt(squares) / (2 * np.pi))

    fine, omega = np.arange(len(TIME) * 20) / RATE / 20, np.array([21.0, 33.0, 27.0])
    inputs = [np.exp(-(((fine - 1) / 0.2) ** 2))[:, None] * np.sin(np.outer(fine, omega)) * [1e-3, 1e-3, 1]]
    for _ in range(2):
        inputs.append(np.gradient(inputs[-1], fine, axis=0))
    forces = -linalg.solve(
        mass, np.hstack([stiffness[:, :N], damping[:, :N], stiffness[:, N:], damping[:, N:]])
    )
    slopes = np.vstack([np.eye(N, 2 * N + 6, k=N), forces])
    reads = np.vstack([np.eye(2 * N + 6)[[0, N + 1]], forces[2]])
    parts = slopes[:, : 2 * N], slopes[:, 2 * N :], reads[:, : 2 * N], reads[:, 2 * N :]
    outputs = signal.lsim(parts, np.hstack(inputs[:2]), fine)[1]
    values = np.column_stack([*(inputs[order][:, i] for i, order in enumerate([*orders, 0])), outputs])[::20]
    record = Record(values, RATE, tuple(each.name for each in system.sensors), ("",) * 6, rest_samples=10)
    errors = replay_excerpt(Excerpt.of(record, system), {}, no_progress).errors
    assert max(each.nrmse for each in errors.values()) < 3e-3

    s = 2j * np.pi * 4.0
    dynamic = stiffness + s * damping + s**2 * np.pad(mass, ((0, 0), (0, 3)))
    expected = -linalg.solve(dynamic[:, :N], dynamic[:, N + 1]) * s ** np.arange(3) / s ** orders[1]
    assert np.ravel(list(frequency_response(system, {}, np.array([4.0]), 1).values())) == pytest.approx(
        expected
    )


def test_a_known_number_is_freed_and_fixed_without_a_change_of_the_model():
    system, values = system_of(frame(doubt=0.01)), {"k1": 3000.0, "k2": 2400.0, "c": 1.2}
    freed = system.free_uncertain(system.uncertain)
    assert list(freed.unknowns) == [*values, "storey 1, mass", "storey 2, mass"] and not freed.uncertain
    assert freed.unknowns["storey 1, mass"].limits == pytest.approx((1.9, 2.1))
    heavier = values | {"storey 1, mass": 2.2, "storey 2, mass": 1.5}
    expected = modes(frame(masses=(2.2, 1.5)), values).frequencies_hz
    assert modes(freed, heavier).frequencies_hz == pytest.approx(expected)
    assert modes(freed.fix(heavier), {}).frequencies_hz == pytest.approx(expected)


def test_found_ranges_and_drift_go_back_into_the_rig():
    rig = labid.load_rig("wires")
    found = system_of(rig).within({"kw": (1.0, 2.0)}).with_sensors("drift", {1: 0.5})
    back = updated(rig, found)
    assert (back.unknowns["kw"].range, back.channels[1].offset_drift) == ((1.0, 2.0), 0.5)
    assert updated(rig, system_of(rig)) == rig
