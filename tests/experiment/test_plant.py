import numpy as np
import pytest
from scipy import integrate, linalg

from daq.table import Table
from labid.errors import RigError
from labid.experiment import actual_values, measure_rest, simulate
from labid.experiment.calibration import scales
from labid.experiment.plant import SimulatedRig
from labid.rig import PRESETS, change_rig, load_rig, rig_from_dict, rig_to_dict

RATE = 500.0
TIME = np.arange(400) / RATE
DRIVE = np.sin(2 * np.pi * 4 * TIME) + 0.5 * np.sin(2 * np.pi * 11 * TIME)

# Each element, with its law written out again: (drift, rate, z) -> (force, dz/dt).
ELEMENTS = [
    ({"kind": "wire", "stiffness": 9e3, "slack": 2e-4}, lambda d, r, z: (9e3 * max(d - 2e-4, 0), 0)),
    ({"kind": "cubic", "stiffness": 1e8}, lambda d, r, z: (1e8 * d**3, 0)),
    ({"kind": "friction", "force": 1.0, "smoothing": 0.01}, lambda d, r, z: (np.tanh(r / 0.01), 0)),
    (
        {"kind": "van-der-pol", "damping": 2.0, "length": 0.003},
        lambda d, r, z: (-2 * (1 - (d / 0.003) ** 2) * r, 0),
    ),
    (
        {"kind": "bouc-wen", "stiffness": 2e3, "beta": 3e5, "gamma": 1e5, "a": 0.9, "exponent": 2.0},
        lambda d, r, z: (2e3 * z, 0.9 * r - 3e5 * abs(r) * z * abs(z) - 1e5 * r * z**2),
    ),
    (
        {"kind": "gap", "stiffness": 9e3, "gap": 4e-4, "damping": 8.0, "direction": "negative"},
        lambda d, r, z: (np.clip(9e3 * (d + 4e-4) + 8 * r, 18e3 * (d + 4e-4), 0) if d < -4e-4 else 0, 0),
    ),
    (
        {"kind": "power-damper", "coefficient": 3.0, "alpha": 0.4},
        lambda d, r, z: (3 * r / np.hypot(r, 1e-3) ** 0.6, 0),
    ),
    (
        {
            "kind": "formula",
            "force": "k * z + 2 * atan(50 * rate)",
            "state": "rate - force / 40",
            "numbers": {"k": 2e3},
        },
        lambda d, r, z: (f := 2e3 * z + 2 * np.arctan(50 * r), r - f / 40),
    ),
]
RESPONSES = [("displacement", 2), ("velocity", 1), ("acceleration", 2), ("base-shear", 0)]


def two_storeys(elements, source, **tables):
    storeys = [
        {"mass": 2.0, "stiffness": 3000, "damping": 1.5, "elements": elements},
        {"mass": 1.5, "stiffness": 2000, "damping": 0.5, "elements": elements},
    ]
    channels = [
        {"name": f"ch{index}", "measures": measures, "floor": floor}
        for index, (measures, floor) in enumerate([source, *RESPONSES])
    ]
    return rig_from_dict({"storeys": storeys, "channels": channels, **tables})


def respond(rig, drive, cuts=()):
    plant = SimulatedRig(rig)
    plant.start(RATE)
    return np.concatenate([plant.respond(part) for part in np.split(drive, cuts)]) * scales(rig)


def by_scipy(law, path, pushed):
    def signal(t, order):
        row = min(int(t * RATE + 1e-9), len(path) - 1)
        return np.polyval(np.polyder(path[row, ::-1], order), t * RATE - row) * RATE**order

    def rates(t, state):
        x1, x2, v1, v2, z1, z2 = state
        xg, vg, force = (0, 0, signal(t, 0)) if pushed else (signal(t, 0), signal(t, 1), 0)
        (f1, dz1), (f2, dz2) = law(x1 - xg, v1 - vg, z1), law(x2 - x1, v2 - v1, z2)
        s1, s2 = 3000 * (x1 - xg) + 1.5 * (v1 - vg) + f1, 2000 * (x2 - x1) + 0.5 * (v2 - v1) + f2
        return [v1, v2, (s2 - s1) / 2.0, (force - s2) / 1.5, dz1, dz2], s1

    states = integrate.odeint(
        lambda y, t: rates(t, y)[0], np.zeros(6), TIME, rtol=1e-8, atol=1e-12, hmax=1e-3
    )
    slopes = [rates(t, state) for t, state in zip(TIME, states, strict=True)]
    return np.column_stack([states[:, 1], states[:, 2], [s[0][3] for s in slopes], [s[1] for s in slopes]])


def assert_close(actual, expected, share):
    assert np.all(np.abs(actual - expected).max(axis=0) < share * np.abs(expected).max(axis=0))


@pytest.mark.parametrize(("element", "law"), ELEMENTS, ids=[element["kind"] for element, _ in ELEMENTS])
def test_every_element_on_a_table_agrees_with_scipy(element, law):
    values = respond(two_storeys([element], ("displacement", 0)), DRIVE)
    path = Table(RATE, 0.002, 40.0).follow(DRIVE)
    np.testing.assert_allclose(values[:, 0], path[:, 0], atol=1e-15)
    assert_close(values[:, 1:], by_scipy(law, path, pushed=False), 1e-4)


def test_a_rig_with_a_force_channel_is_pushed_at_that_floor():
    values = respond(two_storeys([], ("force", 2), simulation={"force_gain": 3.0}), DRIVE)
    path = Table(RATE, 3.0, 40.0).follow(DRIVE)
    np.testing.assert_allclose(values[:, 0], path[:, 0], atol=1e-12)
    assert_close(values[:, 1:], by_scipy(lambda d, r, z: (0, 0), path, pushed=True), 1e-5)


@pytest.mark.parametrize(("measures", "order"), [("displacement", 0), ("velocity", 1), ("acceleration", 2)])
def test_the_sampled_channels_obey_the_exact_transfer_function(measures, order):
    # A skew of a thousandth of a sample between the table and a floor would break this.
    drive = np.sin(2 * np.pi * 5 * np.arange(70_000) / RATE)
    table, _, floor1 = np.fft.rfft(respond(two_storeys([], (measures, 0)), drive)[-100:, :3], axis=0)[1]
    s = 2j * np.pi * 5
    lower, upper = 3000 + 1.5 * s, 2000 + 0.5 * s
    x1 = np.linalg.solve([[2.0 * s**2 + lower + upper, -upper], [-upper, 1.5 * s**2 + upper]], [lower, 0])[0]
    assert floor1 / table == pytest.approx(x1 * s / s**order, rel=1e-5)


def test_process_noise_has_the_intensity_asked_for():
    storey = {"mass": 2.0, "stiffness": 3000, "damping": 40.0}
    channel = {"name": "v", "measures": "velocity", "floor": 1}
    rig = rig_from_dict({"storeys": [storey], "channels": [channel], "simulation": {"process_noise": 0.05}})
    expected = linalg.solve_continuous_lyapunov(np.array([[0, 1], [-1500, -20]]), -np.diag([0, 0.05**2]))
    assert respond(rig, np.zeros(100_000)).var() == pytest.approx(expected[1, 1], rel=0.08)


def test_a_change_comes_at_its_sample_however_the_blocks_fall():
    steady = change_rig(load_rig("wires"), simulation={"process_noise": 0.01})
    snapping = change_rig(steady, simulation={"changes": [{"parameter": "kw", "time": 0.5, "value": 0}]})
    before, after = respond(steady, DRIVE), respond(snapping, DRIVE)
    np.testing.assert_array_equal(after[:251], before[:251])
    assert np.abs(after - before).max() > 0.01
    np.testing.assert_array_equal(respond(snapping, DRIVE, [1, 17, 249, 250, 333]), after)


def test_missing_actual_values_are_drawn_by_the_seed():
    rig = change_rig(load_rig("wires"), simulation={"actual": {"c1": 2.0}})
    drawn = [actual_values(change_rig(rig, simulation={"seed": seed})) for seed in (1, 1, *range(2, 20))]
    assert drawn[0] == drawn[1] != drawn[2]
    assert all(13_000 <= values["kw"] <= 23_000 and values["c1"] == 2.0 for values in drawn)
    assert simulate(rig, duration=1).details["actual"] == drawn[0]


def test_units_sensitivities_and_offsets_are_undone_by_the_calibration():
    tables = rig_to_dict(load_rig("frame"))
    tables["channels"][1] |= {
        "unit": "mm/s",
        "noise": 0.3,
        "offset": 20.0,
        "sensitivity": -0.004,
        "limit": 900,
    }
    del tables["channels"][3]["sensitivity"]
    rig = rig_from_dict(tables)
    difference = simulate(rig, duration=4).values - simulate("frame", duration=4).values
    assert difference[:, 1].mean() == pytest.approx(0.02, abs=0.002)
    assert difference.std(axis=0).max() < 1e-3
    assert measure_rest(rig)["floor1"] == pytest.approx((20.0, 0.3), abs=0.03)


@pytest.mark.parametrize("preset", PRESETS)
def test_the_presets_shake_well_clear_of_their_limits(preset):
    peaks = [np.abs(simulate(preset, seed=seed).values).max() for seed in range(8)]
    assert 0.25 < np.median(peaks) < 0.45
    assert max(peaks) < 0.7


def test_the_reference_rigs_run_with_the_default_settings(cases):
    paths = sorted(cases.rglob("*.toml"))
    assert paths
    for path in (each for each in paths if not load_rig(each).without_range):
        record = simulate(path, duration=6)
        assert record.status == "complete"
        assert np.all(np.abs(record.values).max(axis=0) < record.full_scale)
        # Without a table, or a force sensor's noise to size the shaker by, nothing need move.
        if any(channel.is_table or (channel.is_input and channel.noise) for channel in record.rig.channels):
            assert np.all(record.values.std(axis=0) > 5 * record.values[: record.rest_samples].std(axis=0))


def test_a_structure_that_diverges_ends_the_run_with_a_reason():
    record = simulate(two_storeys([{"kind": "cubic", "stiffness": -1e11}], ("velocity", 0)))
    assert record.status == "aborted"
    assert "diverged" in record.reason
    assert np.isfinite(record.values).all()


@pytest.mark.parametrize(
    ("simulation", "message"),
    [
        ({"faults": [{"kind": "dead-sensor", "time": 1, "channel": "roof"}]}, "no channel 'roof'"),
        ({"changes": [{"parameter": "k9", "time": 1, "value": 0}]}, "use one of c1, kw"),
    ],
)
def test_faults_and_changes_must_name_something(simulation, message):
    with pytest.raises(RigError, match=message):
        simulate(change_rig(load_rig("wires"), simulation=simulation))
