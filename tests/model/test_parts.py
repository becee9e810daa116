"""Each part of a frame or a sensor, in the model, its frequency response and the simulator."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import labid
from labid.analysis.modal import frequency_response
from labid.errors import RigError
from labid.fitting.excerpt import Excerpt
from labid.fitting.passes import Passes
from labid.fitting.simulation import Replayer
from labid.model.builder import system_of
from labid.rig import rig_from_dict, rig_to_dict
from tests.model import frames

GEOPHONE = {"geophone": {"frequency": 4.5, "damping": 0.6}}
SOURCES = [{"measures": kind} for kind in ("displacement", "velocity", "acceleration")]
SOURCES += [{"measures": "force", "floor": 2}]
OUTPUTS = [
    {"measures": "displacement", "floor": 2},
    {"measures": "velocity", "floor": 1},
    {"measures": "acceleration", "floor": 3},
    {"measures": "base-shear"},
]
FAULTS = {
    "gain": {"gain": -1.7},
    "a fraction late": {"delay": 0.0017},
    "samples early": {"delay": -0.0231},
    "high-pass": {"high_pass": 1.5},
    "low-pass": {"low_pass": 30.0},
    "steep low-pass": {"low_pass": 40.0, "low_pass_order": 5},
    "geophone": GEOPHONE,
    "all": {"gain": 0.8, "delay": 0.013, "high_pass": 1.5, "low_pass": 45.0} | GEOPHONE,
}
STRUCTURES = {
    "joints": ({"joint_flexibility": 0.4}, {}),
    "modal": ({"joint_flexibility": 0.7, "modal_damping": [0.08, 0.03]}, {}),
    "rayleigh": ({"joint_flexibility": 0.2, "rayleigh_mass": 1.5, "rayleigh_stiffness": 0.002}, {}),
    "braces": (
        {},
        {
            0: {"elements": [{"kind": "spring", "stiffness": 700.0, "against": 3}]},
            1: {"elements": [{"kind": "damper", "damping": 9.0, "against": "below"}]},
            2: {"elements": [{"kind": "spring", "stiffness": 300.0, "against": "table"}]},
        },
    ),
    "wall": (
        {},
        {
            0: {"elements": [{"kind": "damper", "damping": 14.0, "against": "wall"}]},
            2: {"elements": [{"kind": "spring", "stiffness": 400.0, "against": "wall"}]},
        },
    ),
}
TUNED = {1: {"attached": [{"mass": 0.2, "stiffness": 70.0, "damping": 1.5}]}}
PLACED = [{"measures": "drift", "floor": floor} for floor in (1, 3)]
PLACED += [each | {"relative": True} for each in OUTPUTS[:3]]
PLACED += [{"measures": kind, "floor": 2, "attached": 1} for kind in frames.ORDERS]

CASES = {
    f"outputs {name}": (SOURCES[1], [OUTPUTS[1], *(o | f for o in OUTPUTS)]) for name, f in FAULTS.items()
}
for source in SOURCES:
    kind = source["measures"]
    CASES |= {f"{kind} {name}": (source | fault, [*OUTPUTS, PLACED[4]]) for name, fault in FAULTS.items()}
    CASES |= {f"{kind} {name}": (source, OUTPUTS, *parts) for name, parts in STRUCTURES.items()}
    CASES[f"{kind} tuned mass"] = (source, OUTPUTS + PLACED, {}, TUNED)


@pytest.mark.parametrize("case", CASES)
def test_a_part_gives_the_independent_solution_whether_known_or_unknown(case):
    tables = frames.tables_for(*CASES[case])
    values = frames.readings(tables)
    record = labid.Record.from_arrays(rig_from_dict(tables), frames.RATE, values, rest_samples=20)
    assert {name: each.nrmse for name, each in labid.replay(record).errors.items() if each.nrmse > 2e-3} == {}
    rig, parameters = frames.with_unknowns(tables)
    replayer = Replayer(Excerpt.of(record, system_of(rig)), parameters, offsets=False)
    for piece, readings in Passes(replayer.setup, values).simulations(replayer.point({})[:, None]):
        errors = np.nan_to_num(piece.block.readings - readings[..., 0])
        assert np.all(np.abs(errors) < 2e-3 * np.abs(values[:, 1:]).max(axis=0))
    frequencies = np.array([1.0, 3.3, 9.0])
    expected = frames.transfer(tables, frequencies)
    found = np.column_stack(list(frequency_response(rig, parameters, frequencies).values()))
    np.testing.assert_allclose(found, expected[:, 1:] / expected[:, :1], rtol=1e-6)


@pytest.mark.parametrize(
    "case", [name for name in CASES if name.startswith("outputs") or "force" in name][::2]
)
def test_the_simulator_gives_the_independent_solution(case):
    tables = frames.tables_for(*CASES[case])
    quiet = tables | {"channels": [each | {"noise": 1e-7} for each in tables["channels"]]}
    sizes = np.abs(frames.transfer(tables, np.arange(1.0, 9))).max(axis=0)
    for channel, size in zip(quiet["channels"], sizes, strict=True):
        channel["sensitivity"] = (50.0 if "outputs" in case else 0.5) / size
    quiet["excitation"] = {"kind": "sine", "frequency": 5.0, "duration": 7.0, "ramp": 0.2}
    quiet |= {"daq": {"rate": 200, "rest": 0.2}, "simulation": {"force_gain": 1.0, "bits": 32}}
    phasors = np.fft.rfft(labid.simulate(rig_from_dict(quiet)).values[1000:1200], axis=0)[5]
    expected = frames.transfer(tables, np.array([5.0]))[0]
    np.testing.assert_allclose(phasors / phasors[0], expected / expected[0], rtol=2e-3)


@pytest.mark.parametrize(("direction", "forward", "backward"), [("negative", 0, 1), ("both", 1, 1)])
def test_wires_either_way_and_friction_on_a_wall_follow_scipy(direction, forward, backward):
    def table(t):
        burst = 0.08 * np.exp(-(((t - 0.75) / 0.15) ** 2))
        return burst * np.sin(25 * t)

    def slopes(t, y):
        ground, x1, x2, v1, v2 = y
        stretch = x1 - x2  # the wire belongs to floor 1, and is tied to floor 2
        wire = 1500 * (forward * max(stretch - 2e-4, 0) - backward * max(-stretch - 2e-4, 0))
        lower, upper = 900 * (x1 - ground) + 1.2 * (v1 - table(t)), 500 * (x2 - x1)
        return [table(t), v1, v2, (upper - lower - wire) / 2, wire - upper - 0.3 * np.tanh(v2 / 0.01)]

    time = np.arange(600) / 400
    motion = solve_ivp(
        slopes, time[[0, -1]], np.zeros(5), t_eval=time, rtol=1e-8, atol=1e-11, max_step=0.01
    ).y
    wire = {"kind": "wire", "stiffness": 1500, "slack": 2e-4, "direction": direction, "against": 2}
    rubbing = {"kind": "friction", "force": 0.3, "smoothing": 0.01, "against": "wall"}
    rig = rig_from_dict(
        {
            "storeys": [
                {"mass": 2, "stiffness": 900, "damping": 1.2, "elements": [wire]},
                {"mass": 1, "stiffness": 500, "elements": [rubbing]},
            ],
            "channels": [
                {"name": f"v{i}", "measures": "velocity", "floor": i, "offset": 0} for i in range(3)
            ],
        }
    )
    record = labid.Record.from_arrays(rig, 400, np.column_stack([table(time), *motion[3:]]), rest_samples=10)
    assert max(each.nrmse for each in labid.replay(record).errors.values()) < 2e-3
    simulated = labid.simulate(rig, duration=3.5)
    assert max(each.nrmse for each in labid.replay(simulated).errors.values()) < 0.1


@pytest.mark.parametrize(
    ("place", "keys", "words"),
    [
        (("channels", 0), {"relative": True}, "relative suits only"),
        (("channels", 0), {"gain": 0}, "the gain is zero"),
        (("channels", 1), {"delay": 15}, "in seconds"),
        (("channels", 1), {"attached": 1}, "no attached mass 1"),
        (("channels", 0), {"measures": "drift", "unit": "m"}, "belongs to a storey"),
        (("storeys", 0), {"mass": {"value": 2}}, "value = 1.87, std = 0.01"),
        (("storeys", 0, "elements", 0), {"against": 1}, "cannot be 1"),
        (("storeys", 0, "elements", 0), {"against": "roof"}, "is no place"),
        (("structure",), {"modal_damping": [2]}, "0.02 for 2 %"),
        (("structure",), {"modal_damping": [0.01] * 4}, "only 3 modes"),
    ],
)
def test_a_part_that_cannot_be_is_refused_with_its_remedy(place, keys, words):
    tables = target = rig_to_dict(labid.load_rig("wires"))
    for key in place:
        target = target[key]
    target.update(keys)
    with pytest.raises(RigError, match=words):
        rig_from_dict(tables)
