from dataclasses import replace

import numpy as np
import pytest

import labid
from labid.errors import RecordError, RigError
from labid.rig import rig_from_dict, rig_to_dict
from tests.campaign.frames import ACTUAL, codes, frame, identified, shaken, together


def covariance_of(result):
    std = np.array([each.std for each in result.parameters.values()])
    return result.correlation * np.outer(std, std)


def test_like_records_give_the_mean_weighted_by_their_information():
    result = together(1, 2, 3)
    informations = [np.linalg.inv(covariance_of(each)) for each in result.records]
    covariance = np.linalg.inv(sum(informations))
    mean = covariance @ sum(
        i @ list(each.values.values()) for i, each in zip(informations, result.records, strict=True)
    )
    for (name, found), value, variance in zip(
        result.parameters.items(), mean, covariance.diagonal(), strict=True
    ):
        assert found.value == pytest.approx(value, abs=0.3 * found.std)
        assert found.std == pytest.approx(variance**0.5, rel=0.15)
        assert abs(found.value - ACTUAL[name]) < 3.5 * found.std
    assert not result.scattered and not result.warnings


def test_each_record_has_its_own_offsets_noise_and_start():
    other = shaken(2).window(2.5, None)
    noise = np.random.default_rng(0).normal(0, 3e-3, other.values.shape) * [0, 1, 1]
    result = labid.combine([shaken(1), replace(other, values=other.values + noise + [0, 0.05, -0.02])])
    for name, found in result.parameters.items():
        assert abs(found.value - ACTUAL[name]) < 3.5 * found.std < 3.5 * identified(1).parameters[name].std
    assert not result.scattered


def test_the_doubt_of_the_masses_does_not_average_out():
    result = together(1, 2, 3, doubt=0.01)
    shifts = [share.effect for share in result.budget["k1"] if "mass" in share.source]
    assert sum(shifts) == pytest.approx(0.01 * ACTUAL["k1"], rel=0.005)  # both 1 % heavier: k is 1 % larger
    assert result.parameters["k1"].std > 0.007 * ACTUAL["k1"]
    assert not result.scattered


def test_records_that_differ_are_said_to_and_the_intervals_reach_them():
    stiffnesses = (3000, 2970, 2940)
    records = [shaken(seed, k1=k1) for seed, k1 in enumerate(stiffnesses, 1)]
    result = labid.combine(records)
    assert "k1" in result.scattered and "k2" not in result.scattered
    assert codes(result.warnings) == ["records-scatter"]
    k1 = result.parameters["k1"]
    assert k1.std == pytest.approx(np.std(stiffnesses, ddof=1) / 3**0.5, rel=0.35)
    assert k1.interval[0] < 2940 and k1.interval[1] > 3000
    assert result.parameters["k2"].std < 3
    assert (
        np.ptp([each.modes.frequencies_hz[0] for each in result.records]) < 4 * result.modes.frequency_std[0]
    )

    # One more such record is no change, although its own interval is far from the combined value.
    assert not labid.compare(result, identified(4, k1=3010)).differences["k1"].significant


def test_a_known_weight_on_the_frame_gives_the_masses_that_neither_record_alone_can():
    def weighed(extra):
        tables = rig_to_dict(frame(first={"mass": "m"}, m={"range": [1, 4]}))
        tables["storeys"][1] |= {"mass": "top", "attached": extra}
        tables["unknowns"]["top"] = {"range": [0.5, 4]}
        tables["simulation"]["actual"] |= {"m": 2.0, "top": 1.5}
        return rig_from_dict(tables)

    rigs = weighed([]), weighed([{"mass": 0.3, "stiffness": 400.0, "damping": 1.0}])
    result = labid.combine([labid.simulate(rig, seed=seed) for seed, rig in enumerate(rigs, 1)])
    assert result.records[0].parameters["m"].std > 0.1
    assert abs(result.values["m"] - 2.0) < 3.5 * result.parameters["m"].std < 0.05
    assert "rigs-differ" in codes(result.notes) and not result.scattered


def test_ranges_are_found_and_a_prior_counts_once():
    rig = frame(k1={}, c={"range": [0.2, 4], "mean": 1.2, "std": 0.001})
    result = labid.combine([shaken(1), shaken(2)], rig)
    assert result.values["k1"] == pytest.approx(3000, rel=2e-3)
    assert result.parameters["c"].std == pytest.approx(0.001, rel=0.05)
    assert "prior-hides-change" in codes(labid.compare(*result.records).warnings)


def test_what_cannot_be_combined_is_refused():
    with pytest.raises(RecordError, match="at least two"):
        labid.combine([shaken(1)])
    with pytest.raises(RecordError, match="same samples"):
        labid.combine([shaken(1), shaken(2), shaken(1)])
    with pytest.raises(RecordError, match="other samples"):
        labid.combine([shaken(1), shaken(2)], analyses=[identified(2), identified(1)])
    swapped = frame(first={"stiffness": 3000, "mass": "k1"})
    with pytest.raises(RigError, match="k1 is in N/m for record 1, and in kg for record 2"):
        labid.combine([shaken(1), replace(shaken(2), rig=swapped)])


def test_the_measured_steel_frame_softens(cases):
    folder = cases / "measured" / "steel-frame"
    result = labid.combine([folder / "northridge.csv", folder / "sine.csv"], folder / "rig.toml")
    assert "softens" in next(each.message for each in result.warnings if each.code == "records-scatter")
    assert result.modes.frequencies_hz == pytest.approx([3.69, 11.13, 16.67], rel=0.03)


def test_a_rig_without_unknowns_is_refused():
    known = rig_from_dict(rig_to_dict(frame().with_values(ACTUAL)) | {"simulation": {}})
    with pytest.raises(RigError, match="no unknowns to combine"):
        labid.combine([shaken(1), shaken(2)], known)
