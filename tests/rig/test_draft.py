"""Edits of a rig bring along what depends on them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labid.rig import load_rig, rig_from_dict, rig_to_dict
from labid.rig.draft import ELEMENTS, Draft
from labid.rig.places import places


def draft_of(name="wires"):
    return Draft(rig_to_dict(load_rig(name)))


def test_the_places_of_a_draft_are_the_numbers_of_its_rig():
    draft = draft_of("imperfect")
    draft.add_element(1, "bouc-wen")
    draft.add_attached(2)
    draft.append(("structure", "modal_damping"), 0.01)
    for key in ("frequency", "damping"):
        draft.mark_unknown(("channels", 1, "geophone", key))
    draft = Draft(rig_to_dict(rig_from_dict(draft.tables)))
    uses = {(use.location, use.unit) for use in rig_from_dict(draft.tables).uses()}
    assert {(each.location, each.unit) for each in places(draft.tables) if each.value is not None} == uses


def test_a_new_storey_has_unknowns_of_its_own():
    draft = draft_of("frame")
    draft.add_storey()
    rig = rig_from_dict(draft.tables)
    assert (rig.storeys[3].stiffness, rig.storeys[3].damping) == ("k4", "c4")
    assert rig.unknowns["k4"] == rig.unknowns[rig.storeys[2].stiffness]
    assert rig.storeys[:3] == load_rig("frame").storeys


def test_a_storey_that_goes_takes_its_channel_and_those_above_move_down():
    draft = draft_of()
    draft.tables["storeys"][2]["elements"] = [
        {"kind": "spring", "stiffness": 9, "against": n} for n in (1, 2)
    ]
    draft.tables["simulation"]["faults"] = [{"kind": "dead-sensor", "time": 1, "channel": "floor1"}]
    draft.tables["simulation"]["changes"] = [{"parameter": "kw", "time": 1, "value": 0}]
    said = draft.remove(("storeys", 0))
    rig = rig_from_dict(draft.tables)
    assert {each.name: each.floor for each in rig.channels} == {"base": 0, "floor2": 1, "floor3": 2}
    assert [each.against for each in rig.storeys[1].elements] == [1]
    assert not (rig.unknowns or rig.simulation.faults or rig.simulation.changes)
    assert "'floor1' is removed" in said and "'floor3' is now on floor 2" in said


def test_new_names_are_followed():
    draft = draft_of()
    draft.tables["simulation"]["faults"] = [{"kind": "dead-sensor", "time": 1, "channel": "floor1"}]
    draft.tables["simulation"]["changes"] = [{"parameter": "kw", "time": 1, "value": 0}]
    draft.tables["daq"] |= {"trigger": "floor1", "trigger_level": 0.1}
    draft.set(("channels", 1, "name"), "first")
    draft.set(("channels", 1, "unit"), "mm/s")
    draft.set(("storeys", 0, "elements", 0, "stiffness"), "wire")
    rig = rig_from_dict(draft.tables)
    assert (rig.simulation.faults[0].channel, rig.daq.trigger, rig.daq.trigger_level) == (
        "first",
        "first",
        100,
    )
    assert (rig.simulation.changes[0].parameter, rig.simulation.actual["wire"]) == ("wire", 13511)


def test_a_trigger_follows_its_channel_whatever_its_letter_case():
    draft = draft_of()
    draft.tables["daq"]["trigger"] = "Floor1"
    draft.set(("channels", 1, "name"), "first")
    assert draft.tables["daq"]["trigger"] == "first"


@pytest.mark.parametrize("location", [("channels", 1), ("storeys", 0)])
def test_a_channel_takes_its_trigger_with_it_and_no_other(location):
    draft = draft_of()
    draft.tables["daq"] |= {"acquire_only": True, "trigger": "Floor1", "trigger_level": 0.1}
    assert draft.remove(("channels", 2)) == "" and draft.tables["daq"]["trigger"] == "Floor1"
    assert "with its trigger" in draft.remove(location)
    daq = rig_from_dict(draft.tables).daq
    assert (daq.trigger, daq.trigger_level, daq.acquire_only) == ("", None, True)


@pytest.mark.parametrize("scale", [1, 1e4])
def test_a_new_wires_range_suits_the_frame(scale):
    draft = draft_of()
    draft.remove(("storeys", 0, "elements", 0))
    draft.set(("storeys", 0, "stiffness"), 2923.7 * scale)
    draft.add_element(0, "wire")
    low, high = rig_from_dict(draft.tables).unknowns["kw1"].range
    assert low == 0 and 13511 * scale < high < 10 * 13511 * scale  # the published frame's wire


def mark(draft, number):
    free = [each for each in places(draft.tables) if "geophone" not in each.location]
    if not isinstance((place := free[number % len(free)]).value, str):
        draft.mark_unknown(place.location)


def remove(draft, key, number):
    storeys = draft.tables["storeys"]
    if entries := storeys[number % len(storeys)][key]:
        draft.remove(("storeys", number % len(storeys), key, number % len(entries)))


EDITS = [
    mark,
    mark,
    lambda draft, n: draft.add_storey(),
    lambda draft, n: draft.add_channel(),
    lambda draft, n: draft.add_attached(n % len(draft.tables["storeys"])),
    lambda draft, n: draft.add_element(n % len(draft.tables["storeys"]), list(ELEMENTS)[n % len(ELEMENTS)]),
    lambda draft, n: (count := len(draft.tables["storeys"])) > 1 and draft.remove(("storeys", n % count)),
    lambda draft, n: remove(draft, "elements", n),
    lambda draft, n: remove(draft, "attached", n),
    lambda draft, n: draft.set_stiffness([0], n + 1),
]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from(EDITS), st.integers(0, 99)), max_size=12))
def test_clicks_alone_leave_a_valid_rig_whose_simulated_values_can_be_found(edits):
    draft = draft_of()
    for edit, number in edits:
        edit(draft, number)
    rig = rig_from_dict(draft.tables)
    for name, unknown in rig.unknowns.items():
        assert unknown.range[0] <= rig.simulation.actual[name] <= unknown.range[1]
