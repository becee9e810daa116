"""The likelihood in the frequency domain against its own finite differences and the Kalman filter."""

from functools import cache

import numpy as np
import pytest

import labid
from labid.fitting.excerpt import Excerpt
from labid.fitting.likelihood import LOG_PROCESS, likelihood_objective
from labid.fitting.residuals import even_edges
from labid.model.builder import system_of
from labid.rig import rig_from_dict

FLOORS = 7
ACTUAL = {f"k{i}": 2e4 * (1.2 - 0.06 * i) for i in range(FLOORS)} | {"c": 30.0}


def tables(kind="acceleration", source="acceleration", floors=range(1, FLOORS + 1), extra=None):
    noises = {"displacement": 2e-6, "velocity": 1e-4, "acceleration": 1e-2, "force": 1e-2}
    places = [(source, FLOORS * (source == "force")), *((kind, floor) for floor in floors)]
    storeys = [{"mass": 2.0, "stiffness": f"k{i}", "damping": "c"} for i in range(FLOORS)]
    storeys[1] |= extra or {}
    return {
        "storeys": storeys,
        "unknowns": {name: {} for name in ACTUAL},
        "channels": [
            {"name": f"s{i}", "measures": kind, "floor": floor, "noise": noises[kind]}
            | {"sensitivity": 1e-4 / noises[kind]}
            for i, (kind, floor) in enumerate(places)
        ],
        "daq": {"rate": 200},
        "excitation": {"band": [1.5, 33], "duration": 12, "amplitude": 0.5},
        "simulation": {"actual": ACTUAL, "bandwidth": 80, "process_noise": 0.003, "force_gain": 30.0},
    }


@cache
def shaken(*kinds):
    return labid.simulate(rig_from_dict(tables(*kinds)), seed=2)


def excerpt_of(record, rig_tables, values):
    ranges = {name: {"range": sorted([0.5 * v, 2 * v]) if v else [0, 1e9]} for name, v in values.items()}
    rig = rig_from_dict(rig_tables | {"unknowns": ranges, "simulation": {}})
    return Excerpt.of(record, system_of(rig))


@pytest.mark.parametrize("kinds", [("acceleration", "acceleration"), ("velocity", "force")])
def test_the_analytic_gradient_is_that_of_the_cost(kinds):
    given = tables(*kinds, extra={"mass": "m"}) | {
        "structure": {"joint_flexibility": "j", "modal_damping": ["z"]}
    }
    given["channels"][0] |= {"delay": "d", "gain": "g0"}
    given["channels"][2] |= {"gain": "g", "high_pass": "h"}
    values = ACTUAL | {"m": 2.01, "j": 1e-3, "z": 1e-3, "d": 1e-5, "g0": 1.001, "g": 1.002, "h": 0.01}
    objective = likelihood_objective(excerpt_of(shaken(*kinds), given, values), values | {LOG_PROCESS: -11.0})
    start = {name: each.start for name, each in objective.variables.items()}
    steps = {name: 1e-6 * abs(each) for name, each in start.items()}
    sums = objective.linearised(steps, even_edges(1))
    for (name, step), change in zip(steps.items(), (sums.scores + sums.logs / 2)[0, 0, 1:], strict=True):
        costs = [objective.cost_at(start | {name: start[name] + way * 30 * step}) for way in (1, -1)]
        assert change == pytest.approx((costs[0] - costs[1]) / 60, rel=5e-3), name


@pytest.mark.parametrize(
    "kinds", [("acceleration", "acceleration"), ("displacement", "displacement"), ("velocity", "force")]
)
def test_its_values_and_spreads_are_the_kalman_filters(kinds):
    excerpt = excerpt_of(shaken(*kinds), tables(*kinds), ACTUAL)
    by_lines, in_time = (likelihood_objective(excerpt, ACTUAL, spectral=each).fit() for each in (True, False))
    assert np.all(np.abs(by_lines.estimate - in_time.estimate) < 0.8 * in_time.std)
    assert by_lines.std == pytest.approx(in_time.std, rel=0.12)


def test_a_small_nonlinear_link_is_sized_as_in_time():
    wire = {"elements": [{"kind": "wire", "stiffness": "w"}]}
    wired = tables(extra={"elements": [{"kind": "wire", "stiffness": 200}]})
    wired["simulation"]["process_noise"] = 0.0
    record = labid.simulate(rig_from_dict(wired), seed=1)
    values = ACTUAL | {"w": 0.0}
    objective = likelihood_objective(excerpt_of(record, tables(extra=wire), values), values, spectral=True)
    gram = objective.linearised({"w": 0.1} | dict.fromkeys(ACTUAL, 1e-3), even_edges(1)).errors[0, 0]
    assert -0.1 * np.linalg.solve(gram[1:, 1:], gram[0, 1:])[0] == pytest.approx(200, rel=0.1)


@pytest.mark.parametrize("floors", [range(1, FLOORS + 1), (1, 3, 5, 7)])
def test_a_tall_frame_is_identified_without_ranges_by_one_filter(floors):
    result = labid.identify(labid.simulate(rig_from_dict(tables(floors=floors)), seed=3))
    assert result.filter.name == "ekf" and result.notes[0].code == "filter-chosen" and not result.warnings
    assert all(abs(each.value - ACTUAL[name]) < 3.5 * each.std for name, each in result.parameters.items())
    assert result.held_out_error and result.criterion
