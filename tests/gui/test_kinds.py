"""Twisting floors and matrices in the forms, and each kind of structure in the sketch."""

import numpy as np
from PySide6.QtWidgets import QMenu

from gui.plots.sketch import Sketch
from gui.theme import apply_theme
from labid.rig import load_rig
from tests.gui.support import choose, painted, type_into
from tests.gui.test_setup import editors, section
from tests.model import kinds


def trigger(parent, text):
    menus = (each for each in parent.findChildren(QMenu) if each.parent().isVisible())
    next(action for menu in menus for action in menu.actions() if action.text() == text).trigger()


def test_a_floor_is_made_to_twist_and_a_wire_is_put_on_one_side(open_window):
    window = open_window(load_rig("wires"))
    structure = section(window, "Structure")
    assert not editors(structure.elements, "at")
    trigger(structure.storeys, "Twist of the floor")
    for key, texts in {"at": ("0", "0.1"), "centre": ("0", "off")}.items():
        for box, text in zip(editors(structure.elements, key)[0].boxes, texts, strict=True):
            type_into(box, text)
    rig = window.document.checked()
    assert (rig.twists, rig.storeys[0].elements[0].at, rig.unit_of("off")) == (True, (0, 0.1), "m")


def test_matrices_take_the_place_of_the_storeys(open_window, tmp_path):
    window = open_window(load_rig("frame"))
    structure = section(window, "Structure")
    for card, kind, size in ((structure.storeys, "Mass", 2), (structure.matrices, "Stiffness", 900)):
        np.savetxt(path := tmp_path / f"{kind}.csv", size * np.diag([1, 2, 3]))
        editors(card, "file")
        trigger(card, f"{kind}…")
        choose(window, path)
    type_into(editors(structure.matrices, "factor")[1].box, "k1")
    type_into(editors(structure.matrices, "file")[0].box, str(tmp_path / "missing.csv"))
    rig = window.document.checked()
    assert (rig.storeys, list(rig.unknowns), rig.channels[3].dof) == ((), ["k1"], 3)
    assert rig.matrices.mass[0].matrix[2, 2] == 6
    assert structure.storeys.isHidden() and painted(structure.sketch, "model").any()
    window.show_page("Live")


def test_the_sketch_draws_a_plan_and_a_specimen(qtbot):
    apply_theme("light")
    qtbot.addWidget(sketch := Sketch())
    sketch.resize(240, 400)
    for rig in (load_rig("twisting"), kinds.specimen_rig([], stiffness=5)):
        sketch.set_rig(rig)
        assert painted(sketch, "third").any() and painted(sketch, "measured").any()
