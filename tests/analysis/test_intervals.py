"""Small seeded runs of the benchmarks of coverage, and what they rest on."""

import json

import coloured_noise
import intervals
import numpy as np
import pinned
import pytest
import wrong_models

import labid
from labid.analysis.modal import modes
from labid.rig import change_rig
from tests.campaign.frames import ACTUAL, codes, frame


@pytest.mark.parametrize("case", ["identify 5", "identify 11", "identify 14", "identify 35", "diagnose 4"])
def test_pinned_results_hold(case):
    assert not list(pinned.departures(json.loads(pinned.PINS.read_text())[case], pinned.outcome(case)))


def test_right_models_hold_their_95_per_cent():
    errors, held = np.concatenate([intervals.one_run(seed)["refined"] for seed in range(201, 207)], axis=1)
    assert held.mean() > 0.8 and 0.6 < errors.std() < 1.4


def test_wrong_models_hold_without_being_useless():
    runs = [wrong_models.one_run(seed, repeated=seed < 2007) for seed in range(2001, 2013)]
    held, errors, widths, steps = (
        np.concatenate([run[key] for run in runs if run["warned"]])
        for key in ("held", "errors", "widths", "steps")
    )
    assert sum(run["warned"] for run in runs) >= 8 and held.mean() >= 0.85
    assert np.median(widths / errors) < 5
    assert 0.33 < np.median(np.abs(steps)) / 0.6745 < 3


@pytest.mark.parametrize("seed", [14, 19])  # with and without a rest
def test_coloured_noise_is_no_misfit_and_costs_little_precision(seed):
    found = coloured_noise.one_run(seed)
    for kind in ("low-passed", "1/f"):
        assert not found[kind]["misfit"] and np.abs(found[kind]["errors"]).max() < 3
        assert np.all(found[kind]["std"] < 2 * found["white"]["std"])


JOINTED = change_rig(frame(), structure={"joint_flexibility": 0.15})


def rigid_fit(seed, amplitude=0.6, **actual):
    rig = change_rig(JOINTED, excitation={"seed": seed, "duration": 12, "amplitude": amplitude})
    return labid.identify(labid.simulate(rig, seed=seed, actual=actual), frame())


@pytest.fixture(scope="module")
def rigid():
    return rigid_fit(1)


def test_joints_left_out_bias_the_stiffness_but_hardly_the_frequency(rigid):
    found, hertz = rigid.parameters["k1"], modes(JOINTED, ACTUAL).frequencies_hz[0]
    assert "model-misfit" in codes(rigid.warnings)
    assert found.interval[0] < ACTUAL["k1"] < found.interval[1]
    assert abs(found.value - ACTUAL["k1"]) > 10 * found.repeatability
    assert "joints" in max(rigid.budget["k1"], key=lambda each: each.share).source
    assert abs(rigid.modes.frequencies_hz[0] - hertz) < 3 * rigid.modes.frequency_std[0] < 0.03 * hertz
    document = rigid.to_json()
    assert document["parameters"]["k1"]["repeatability"] == found.repeatability
    assert document["frequency_repeatability_hz"][0] <= document["frequency_std_hz"][0]


def test_a_shared_bias_cancels_in_a_comparison_unless_the_drives_differ(rigid):
    assert not labid.compare(rigid, rigid_fit(2)).changed
    alike = labid.compare(rigid, rigid_fit(3, k1=0.93 * ACTUAL["k1"])).differences["k1"]
    unlike = labid.compare(rigid, rigid_fit(3, amplitude=0.15)).differences["k1"]
    assert alike.significant and alike.std < 0.3 * rigid.parameters["k1"].std < 0.3 * unlike.std


def test_combining_keeps_the_bias_and_foretells_the_next_test():
    records = [
        labid.simulate(change_rig(JOINTED, excitation={"seed": seed}), seed=seed) for seed in range(4, 8)
    ]
    together, further = labid.combine(records[:3], frame()), labid.identify(records[3], frame())
    joint, expected = together.parameters["k1"], together.next_test["k1"]
    assert joint.std > 0.5 * further.parameters["k1"].std > 3 * expected.std > 3 * joint.repeatability
    assert abs(further.values["k1"] - expected.value) < 4 * expected.std
