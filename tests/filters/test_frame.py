"""Accuracy with the defaults, on reference records of the paper's frame from an independent simulator."""

import json
from functools import cache

import numpy as np
import pytest

from labid.analysis.live import create_filter
from labid.rig import change_rig, load_rig

RATE, REST = 500.0, 450


@cache
def case(folder, name):
    truth = json.loads((folder / "truth.json").read_text(encoding="utf-8"))[name]
    values = np.loadtxt(folder / truth["record"], delimiter=",", skiprows=1)[:, 1:]
    return load_rig(folder / truth["rig"]), values, truth["actual"]


def identified(cases, record, **settings):
    rig, values, actual = case(cases / "simulated", record)
    running = create_filter(change_rig(rig, filter=settings), RATE, rest=values[:REST])
    running.update(values)
    running.finish()
    return running.parameters(), actual


@pytest.mark.parametrize(
    ("name", "seed"),
    [(name, 1) for name in ("ekf", "ukf", "ltl", "mtrl")]
    + [(name, seed) for name in ("bootstrap", "sis", "upf", "enkf") for seed in (1, 2, 3)],
)
def test_finds_the_wires(cases, name, seed):
    found, actual = identified(cases, "wires-broadband", name=name, seed=seed)
    assert found["kw"].value == pytest.approx(actual["kw"], rel=0.05)


@pytest.mark.parametrize(
    ("record", "stiffness", "tolerance"),
    [
        ("wires-broadband", "kw", 0.03),
        ("stiffened-broadband", "k1", 0.03),
        ("stiffened-sine", "k1", 0.05),
        ("wires-sine", "kw", 0.1),  # its sampling error here is 4 % root mean square, so a seed may pass 5 %
    ],
)
def test_published_clmc_finds_the_stiffness(cases, record, stiffness, tolerance):
    found, actual = identified(cases, record, name="clmc", published=True)
    assert found[stiffness].value == pytest.approx(actual[stiffness], rel=tolerance)
