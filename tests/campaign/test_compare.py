from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

import labid
from labid.errors import RecordError
from labid.rig import rig_from_dict, rig_to_dict
from tests.campaign.frames import codes, frame, identified, shaken, together


def hertz(k1, k2):
    return linalg.eigvalsh([[k1 + k2, -k2], [-k2, k2]], np.diag([2.0, 1.5])) ** 0.5 / (2 * np.pi)


def test_a_small_loss_is_found_and_placed():
    before, after = identified(1), identified(2, k2=2376)
    result = labid.compare(before, after)
    loss = result.differences["k2"]
    assert result.storeys == (2,) and result.verdict.startswith("Storey 2 changed: k2 fell by")
    assert [each.significant for each in result.differences.values()] == [False, True, False]
    assert abs(loss.value + 24) < 3.5 * loss.std
    assert loss.std == pytest.approx(np.hypot(before.parameters["k2"].std, after.parameters["k2"].std))
    assert loss.detectable == pytest.approx(loss.std * stats.norm.isf(0.01 / 2 / 3))
    for change, actual in zip(result.frequencies, hertz(3000, 2376) - hertz(3000, 2400), strict=True):
        assert abs(change.value - actual) < 3.5 * change.std
    assert result.frequencies[1].significant


def test_repeats_are_no_change():
    for before, after in ((identified(1), identified(2)), (together(1, 2), identified(3))):
        result = labid.compare(before, after)
        assert not result.changed and not result.storeys and not result.warnings


def test_an_error_in_the_masses_cancels_even_if_it_is_not_alike_in_all():
    wrong = {"doubt": 0.03, "masses": (2.06, 1.47)}
    before = identified(1, **wrong)
    result = labid.compare(before, identified(2, k2=2376, **wrong))
    exact = labid.compare(identified(1), identified(2, k2=2376))
    assert before.parameters["k2"].std > 24
    assert result.storeys == (2,) and codes(result.notes) == ["shared-numbers-settled"]
    assert result.differences["k2"].relative == pytest.approx(exact.differences["k2"].relative, abs=5e-4)
    assert result.differences["k2"].std < 2 * exact.differences["k2"].std


def test_masses_that_were_weighed_anew_do_not_cancel():
    result = labid.compare(identified(1, doubt=0.01), identified(2, doubt=0.0101, k2=2376))
    assert result.differences["k2"].std > 20 and not result.differences["k2"].significant
    assert "rigs-differ" in codes(result.notes)


def test_like_repeats_show_how_much_of_a_misfit_is_shared():
    actual = frame(first={"elements": [{"kind": "cubic", "stiffness": 1e8}]})

    def analysis(noise, drive=1, **values):
        rig = labid.change_rig(actual, simulation={"seed": noise}, excitation={"seed": drive})
        record = labid.simulate(rig, actual=values)
        return record, labid.identify(record, frame())

    records, repeats = zip(*(analysis(noise) for noise in (1, 2, 3, 4)), strict=True)
    before, damaged = labid.combine(records, analyses=repeats), analysis(5, k2=2300)[1]
    assert before.parameters["k2"].std > 0.8 * repeats[0].parameters["k2"].std
    single, repeated = labid.compare(repeats[0], damaged), labid.compare(before, damaged)
    assert "as far as the drives were alike" in single.warnings[0].message
    assert repeated.differences["k2"].significant
    assert repeated.differences["k2"].std < 0.3 * single.differences["k2"].std
    assert (
        "as far as the drives were alike"
        in labid.compare(before, analysis(6, drive=2)[1]).warnings[0].message
    )


def test_another_minimum_is_no_change():
    tables = rig_to_dict(frame(floors=(2,), first={"damping": 0.0}))
    tables["storeys"][1]["damping"] = 0.0
    tables["structure"]["rayleigh_mass"] = 1.0
    del tables["unknowns"]["c"], tables["simulation"]["actual"]["c"]
    rig = rig_from_dict(tables)  # seen from the top alone, two frames have the same response
    records = [labid.simulate(rig, seed=seed) for seed in (1, 2)]
    first, second = (labid.identify(record) for record in records)
    assert first.alternatives and second.alternatives
    if abs(first.values["k1"] - second.values["k1"]) < 100:
        (other,) = second.alternatives
        swapped = (type(other)(second.parameters, 0.0),)
        second = type(second)(**vars(second) | {"parameters": other.parameters, "alternatives": swapped})
    result = labid.compare(first, second)
    assert not result.changed and "ambiguous" in codes(result.notes)
    both = labid.combine(records, analyses=[first, second])
    assert len(both.alternatives) == 1 and not both.scattered


def test_one_unknown_for_all_storeys_cannot_place_a_change():
    before, after = (
        labid.simulate("frame", duration=4, seed=seed, actual={"k": k}) for seed, k in ((1, 2900), (2, 2850))
    )
    result = labid.compare(before, after)
    assert result.changed and not result.storeys and "give each its own unknown" in result.verdict


def test_an_unrefined_analysis_is_refused():
    with pytest.raises(RecordError, match="after is not refined"):
        labid.compare(identified(1), labid.identify(shaken(2), refine=False))


def test_a_record_on_both_sides_leaves_the_side_that_has_others():
    damaged = identified(3, k2=2200)
    records = [shaken(1), shaken(2), shaken(3, k2=2200)]
    folder = labid.combine(records, analyses=[identified(1), identified(2), damaged])
    result = labid.compare(folder, damaged)
    assert len(result.before.records) == 2 and "same-samples" in codes(result.notes)
    assert result.storeys == (2,) and result.differences["k2"].value == pytest.approx(-200, abs=5)
    for before, after in ((damaged, damaged), (together(1, 2), together(2, 3))):
        result = labid.compare(before, after)
        assert not result.conclusive and "the same samples are on both sides" in result.verdict


def with_roof(record, factor, from_s=0.0):
    values = record.values.copy()
    values[record.time >= from_s, 2] *= factor
    return replace(record, values=values)


def test_a_reversed_sensor_is_no_damage():
    result = labid.compare(identified(1), with_roof(shaken(2), -1.0), frame())
    assert not (result.conclusive or result.changed or result.storeys)
    assert result.verdict.startswith("No verdict") and "floor2 is faulty" in result.verdict


@pytest.mark.parametrize("from_s", [0.0, 4.0])
def test_a_dead_sensor_is_left_out_and_named(from_s):
    sound = labid.compare(identified(1), with_roof(shaken(2), 0.0, from_s), frame())
    assert sound.conclusive and not sound.changed and "warning on floor2" in sound.verdict
    damaged = labid.compare(identified(1), with_roof(shaken(2, k1=2700), 0.0, from_s), frame())
    assert damaged.storeys == (1,) and damaged.differences["k1"].value == pytest.approx(-300, abs=10)


def test_a_misfit_on_one_side_only_casts_doubt_on_the_change():
    result = labid.compare(identified(1), with_roof(shaken(2), 1.1), frame())
    assert not result.changed or "misfits only after" in result.verdict
