"""Nonlinear frames that are never still, as ambient vibration moves them before the drive begins."""

import pytest

import labid
from labid.errors import FilterError
from labid.fitting.likelihood import fit_likelihood
from labid.fitting.search import Minimum
from labid.rig import rig_from_dict


def identified(tables, actual, ranges, seed):
    """From the samples alone, so that nothing tells of a rest or of the disturbances."""
    tables = tables | {"unknowns": {name: {"range": each} for name, each in ranges.items()}}
    simulation = tables.pop("simulation") | {"actual": actual, "stroke": 1.0, "seed": seed}
    record = labid.simulate(rig_from_dict(tables | {"simulation": simulation}))
    return labid.identify(labid.Record.from_arrays(rig_from_dict(tables), record.rate_hz, record.values))


@pytest.mark.parametrize("seed", range(4))
def test_a_calm_opening_does_not_make_hysteresis_look_certain(seed):
    actual = {"k1": 685.0, "k2": 810.0, "k3": 723.0, "e": 192.0}
    hysteresis = {"kind": "bouc-wen", "stiffness": "e", "beta": 595}
    tables = {
        "storeys": [
            {"mass": 0.277, "stiffness": "k1", "damping": 1.45},
            {"mass": 0.267, "stiffness": "k2", "damping": 0.94},
            {"mass": 0.244, "stiffness": "k3", "damping": 1.09, "elements": [hysteresis]},
        ],
        "channels": [
            {"name": "table", "floor": 0, "measures": "displacement", "noise": 2e-5, "sensitivity": 340},
            {"name": "floor2", "floor": 2, "measures": "acceleration", "noise": 0.036, "sensitivity": 0.14},
        ],
        "daq": {"rate": 370},
        "excitation": {"band": [1.5, 13.5], "duration": 14, "seed": seed},
        "simulation": {"bandwidth": 40, "process_noise": 0.005},
    }
    result = identified(tables, actual, {name: (each / 2, 2 * each) for name, each in actual.items()}, seed)
    for name, each in result.parameters.items():
        assert each.value == pytest.approx(actual[name], abs=4 * each.std)
    assert result.parameters["e"].std > 0.02 * actual["e"]  # the values scatter by 3 % from seed to seed


def test_the_filters_estimate_is_refined_where_the_search_finds_only_a_twin(monkeypatch):
    actual = {"k1": 2020.0, "c1": 1.35, "k2": 1419.0, "c2": 0.79, "f": 0.075}
    friction = {"kind": "friction", "force": "f", "smoothing": 0.0072}
    tables = {
        "storeys": [
            {"mass": 1.549, "stiffness": "k1", "damping": "c1"},
            {"mass": 1.829, "stiffness": "k2", "damping": "c2", "elements": [friction]},
        ],
        "channels": [
            {"name": "table", "floor": 0, "measures": "velocity", "noise": 1.9e-5, "sensitivity": 19.6},
            {"name": "roof", "floor": 2, "measures": "velocity", "noise": 3.3e-4, "sensitivity": 2.2},
        ],
        "daq": {"rate": 280},
        "excitation": {"kind": "sweep", "band": [1.25, 10.6], "duration": 16.5},
        "simulation": {"bandwidth": 32, "process_noise": 0.01},
    }
    ranges = {"k1": (856, 8560), "c1": (0.28, 2.8), "k2": (1100, 11000), "c2": (0.4, 4), "f": (0.02, 0.2)}
    twin = Minimum(actual | {"k1": 2606.0, "k2": 1100.0}, dict.fromkeys(actual, 1e4))
    monkeypatch.setattr("labid.analysis.identify.find_minima", lambda *_: [twin])
    for name, each in identified(tables, actual, ranges, 1).parameters.items():
        assert each.value == pytest.approx(actual[name], abs=4 * each.std)


def test_a_minimum_that_blows_up_on_the_whole_record_is_passed_over(monkeypatch):
    actual, cubic = {"k": 250.0, "e": 1e6}, {"kind": "cubic", "stiffness": "e"}
    sensor = {"measures": "velocity", "noise": 1e-4, "sensitivity": 10}
    tables = {
        "storeys": [{"mass": 0.28, "stiffness": "k", "damping": 0.16, "elements": [cubic]}],
        "channels": [sensor | {"name": "table", "floor": 0}, sensor | {"name": "roof", "floor": 1}],
        "excitation": {"band": [2, 9], "duration": 6},
        "simulation": {"process_noise": 0.001},
    }
    unstable = Minimum({"k": 250.0, "e": 0.0}, dict.fromkeys(actual, 1.0))

    def fit_unless_unstable(excerpt, values, report):
        if values["e"] == 0:
            raise FilterError("the model blows up")
        return fit_likelihood(excerpt, values, report)

    monkeypatch.setattr("labid.fitting.refine.fit_likelihood", fit_unless_unstable)
    monkeypatch.setattr("labid.analysis.identify.find_minima", lambda *_: [unstable])
    for name, each in identified(tables, actual, {"k": (100, 500), "e": (0, 3e6)}, 1).parameters.items():
        assert each.value == pytest.approx(actual[name], abs=4 * each.std)
