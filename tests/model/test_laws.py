"""Laws that are compiled by themselves: formulas, and the newer built-in ones."""

import ctypes
import pickle

import numpy as np
import pytest
from hypothesis import given, settings

import labid
from labid.model.builder import system_of
from labid.model.forces import code_of
from labid.model.model import Model
from labid.rig import rig_from_dict
from labid.rig.elements import BoucWen, Formula, Friction, Wire
from labid.rig.expressions import parse
from tests.model.kinds import specimen_rig
from tests.model.test_physics import ACTUAL, RATE, STOREYS, TIME, rig_with, table, truth
from tests.rig.test_expressions import NAMED, formulas

BOUC_WEN = {
    "kind": "formula",
    "force": "stiffness * z",
    "state": "a * rate - abs(z)^(exponent - 1) * (beta * abs(rate) * z + gamma * rate * abs(z))",
    "numbers": {"stiffness": 200.0, "beta": 4e3, "gamma": 1e3, "a": 0.9, "exponent": 1.5},
}


def compiled(text, motion):
    """The machine code's force for (3, width) drifts, rates and states."""
    numbers = {"k": NAMED["k"]} if "k" in parse(text).names else {}
    law = Formula.model_construct(force=text, state="", numbers=numbers).behaviour
    motion, k = np.array(motion), np.full(len(motion[0]), NAMED["k"])
    ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)(code_of(law, len(k)))(
        motion.ctypes.data, k.ctypes.data
    )
    return motion[0]


@settings(max_examples=15, derandomize=True, deadline=None)
@given(formulas)
def test_machine_code_gives_a_generated_formulas_value(formula):
    assert compiled(formula[0], [[NAMED[each]] for each in ("d", "rate", "z")]) == pytest.approx(formula[1])


def test_every_function_in_every_lane():
    d, rate, z = motion = np.random.default_rng(1).normal(size=(3, 16)) * [[20], [1], [1]]
    text = "sin(d) + cos(d) * tanh(z) + atan(d) / exp(z) + log(d^2) * sign(z) + sqrt(abs(d)) + abs(d)^rate"
    text += " + where(z > 0, k, clip(d, -9, 9)) + min(d, z) * (rate <= z) + abs(z)^(k - k)"
    expected = np.sin(d) + np.cos(d) * np.tanh(z) + np.arctan(d) / np.exp(z) + np.log(d**2) * np.sign(z)
    expected += np.sqrt(abs(d)) + abs(d) ** rate + np.where(z > 0, 2.5, np.clip(d, -9, 9))
    np.testing.assert_allclose(compiled(text, motion), expected + np.minimum(d, z) * (rate <= z) + 1, 1e-11)


def test_formulas_replay_like_scipy_and_survive_a_copy():
    first = {
        "kind": "formula",
        "force": "k * max(d - 2e-4, 0) + 0.3 * tanh(rate / 0.01)",
        "numbers": {"k": "kw"},
    }
    storeys = [
        STOREYS[0] | {"elements": [first]},
        STOREYS[1] | {"elements": [*STOREYS[1]["elements"][:2], BOUC_WEN]},
    ]
    rig = rig_with("acceleration", storeys)
    record = labid.Record.from_arrays(
        rig, RATE, np.column_stack([table(TIME, 2), truth(False)]), rest_samples=10
    )
    assert max(each.nrmse for each in labid.replay(record, parameters=ACTUAL).errors.values()) < 2e-3
    work = Model(system_of(rig), RATE, 1).workspace()
    assert np.array_equal(pickle.loads(pickle.dumps(work)).routines, work.routines)


def test_a_formulas_slopes_are_those_of_the_same_law_built_in():
    law, numbers = Formula(**BOUC_WEN).behaviour, BOUC_WEN["numbers"]
    assert law.at_rest(**numbers) == pytest.approx(BoucWen.at_rest(**numbers))
    found, bound = (each.steepest(0.01, 0.3, **numbers) for each in (law, BoucWen))
    assert found.relaxation == pytest.approx(bound.relaxation, rel=0.1)
    assert bound.stiffness <= found.stiffness <= 2 * bound.stiffness  # it is stiffer as it unloads
    law = Formula(force="k * max(d, 0) + tanh(rate / 0.01) + (d > 0.003)", numbers={"k": 50}).behaviour
    expected = Wire.steepest(0.01, 0.3, 50).stiffness, Friction.steepest(0.01, 0.3, 1, 0.01).damping, 0
    assert law.steepest(0.01, 0.3, k=50) == pytest.approx(expected, rel=0.01)
    assert law.at_rest(k=np.array([1.0, 2.0])).stiffness.tolist() == [0, 0]


def one_storey(element, unknowns, **tables):
    channels = [{"name": f"a{floor}", "measures": "acceleration", "floor": floor} for floor in (0, 1)]
    storeys = [{"mass": 2.0, "stiffness": 1500.0, "damping": 2.0, "elements": [element]}]
    return rig_from_dict({"storeys": storeys, "unknowns": unknowns, "channels": channels, **tables})


def test_elastic_plastic_follows_a_return_mapping():
    rig = one_storey({"kind": "elastic-plastic", "stiffness": 2e3, "yield_force": 2.0, "hardening": 0.1}, {})
    h, x, v, plastic, expected = 1 / RATE / 50, 0.0, 0.0, 0.0, []
    for ground in table(np.arange(50 * len(TIME)) * h, 2).tolist():
        plastic = min(max(plastic, x - 1e-3), x + 1e-3)
        expected.append(-(1500 * x + 2 * v + 200 * x + 1800 * (x - plastic)) / 2)
        v += h * (expected[-1] - ground)
        x += h * v
    values = np.column_stack([table(TIME, 2), expected[::50]])
    replayed = labid.replay(labid.Record.from_arrays(rig, RATE, values, rest_samples=10))
    assert np.abs(replayed.response.drift).max() > 4e-3 and replayed.errors["a1"].nrmse < 0.005


def test_a_formulas_unknowns_are_identified():
    element = {"kind": "formula", "force": "c * rate * abs(rate) + k * d^3", "numbers": {"c": "c", "k": "k"}}
    actual, ranges = {"c": 30.0, "k": 2e7}, {"c": {"range": [0, 200]}, "k": {"range": [0, 1e8]}}
    record = labid.simulate(one_storey(element, ranges, simulation={"actual": actual}), duration=6)
    found = labid.identify(record, filter="ekf").parameters
    for name, value in actual.items():
        assert abs(found[name].value - value) < 4 * found[name].std < 0.2 * value


def test_the_measured_friction_damper_replays_with_backlash_and_unequal_slip_forces(cases):
    ranges = {"k": [5e5, 2e7], "gap": [0, 0.005], "push": [5e3, 4e4], "pull": [5e3, 4e4]}
    element = {
        "kind": "formula",
        "force": "k * (max(z - gap, 0) + min(z + gap, 0))",
        "state": "rate * (1 - (force * rate > 0) * (force / where(force > 0, push, pull))^2)",
        "numbers": {name: name for name in ranges},
    }
    rig = specimen_rig([element], {name: {"range": ends} for name, ends in ranges.items()})
    rig = rig.replaced({("channels", column, "noise"): None for column in (0, 1)})
    folder = cases / "measured" / "friction-damper"
    values = labid.identify(folder / "fit.csv", rig, filter="ekf").values
    assert labid.replay(folder / "test.csv", rig, parameters=values).errors["force"].nrmse < 0.11
