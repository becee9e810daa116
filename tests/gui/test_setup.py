"""Editing the rig in forms, and never losing it."""

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QApplication, QDialog, QLabel, QLineEdit, QMenu

from daq.device import DeviceError
from daq.ni import DeviceDescription
from daq.sound import Card
from gui.setup.editors import Editor
from gui.setup.filtering import FilterForm
from labid.rig import change_rig, load_rig, rig_from_dict, rig_to_dict, save_rig
from labid.rig.bench import DaqSettings, Excitation, Simulation
from labid.rig.channels import Channel
from labid.rig.filtering import FilterSettings
from tests.gui.support import choose, click, message, messages, painted, press, type_into, use, wait

SECTIONS = ("Structure", "Channels", "Device", "Drive", "Filter", "Simulation")


def section(window, name):
    window.show_page("Set-up")
    return window.setup.show_section(name)


def is_add_menu(menu):
    return not menu.parent().isHidden() and menu.parent().text() == "Add"


def editors(parent, key):
    QApplication.processEvents()  # shows new widgets
    return [each for each in parent.findChildren(Editor, key) if not each.isHidden()]


def unusual_rig():
    tables = rig_to_dict(load_rig("wires"))
    tables["storeys"][1] |= {"mass": 1.2345678901234567, "elements": [{"kind": "cubic", "stiffness": 1e120}]}
    tables["unknowns"]["kw"] |= {"mean": 14000, "std": 2000, "diffusion": 0}
    tables["channels"][1] |= {"offset": 0.0, "column": " CH 2", "terminal": "Dev9/ai7", "iepe": True}
    tables["filter"] |= {"order": 5, "adapt": False, "seed": 2**62 + 1}
    tables["excitation"] |= {"frequency": 3.3, "compression": 2.5}
    tables["simulation"]["faults"] = [{"kind": "dead-sensor", "time": 3.0, "channel": "floor1"}]
    return rig_from_dict(tables)


def test_every_declared_key_has_an_editor_and_visiting_them_changes_nothing(qtbot, open_window):
    window = open_window(rig := unusual_rig())
    tables = {"Channels": Channel, "Device": DaqSettings, "Drive": Excitation, "Filter": FilterSettings}
    for name in SECTIONS:
        shown = section(window, name)
        keys = {editor.objectName() for editor in shown.findChildren(Editor)}
        if name in tables:
            depth = 2 if name == "Channels" else 1
            assert {each.location[depth] for each in shown.findChildren(Editor)} == set(
                tables[name].model_fields
            )
        for box in shown.findChildren(QLineEdit):
            qtbot.keyClick(box, Qt.Key.Key_Return)
    assert keys >= set(Simulation.model_fields) - {"actual", "faults", "changes"}
    assert window.document.checked() == rig
    assert not window.isWindowModified()


def test_a_formula_gets_a_box_for_each_of_its_numbers(open_window):
    window = open_window(load_rig("frame"))
    structure = section(window, "Structure")
    menu = next(each for each in structure.findChildren(QMenu) if is_add_menu(each))
    next(action for action in menu.actions() if action.text() == "Formula").trigger()
    type_into(editors(structure.elements, "force")[0].box, "k * d + c * rate")
    type_into(editors(structure.elements, "numbers")[0].box, "250")
    editors(structure.elements, "numbers")[1].box.findChild(QAction).trigger()
    assert window.document.checked().storeys[0].elements[0].numbers == {"k": 250.0, "c": "c_1"}


def test_a_rig_is_built_in_the_forms_and_saved_with_every_other_setting(open_window, tmp_path):
    window = open_window(before := unusual_rig())
    structure = section(window, "Structure")
    click(structure.add_storey)
    type_into(editors(structure.storeys, "mass")[3].box, "0.9")
    editors(structure.storeys, "stiffness")[3].box.findChild(QAction).trigger()
    type_into(editors(structure.unknowns, "range")[2].boxes[1], "9e3")
    menu = [each for each in structure.findChildren(QMenu) if is_add_menu(each)][3]
    next(action for action in menu.actions() if action.text() == "Friction").trigger()
    type_into(editors(structure.elements, "force")[0].box, "0.25")
    channels = section(window, "Channels")
    click(channels.add)
    channels.editors[4]["measures"].box.setCurrentText("acceleration")
    type_into(channels.editors[4]["unit"].box.lineEdit(), "g")
    type_into(channels.editors[4]["sensitivity"].box, "0.1", finish=False)
    assert window.isWindowModified()
    window.files.save()
    choose(window, path := tmp_path / "mine.toml")

    rig = load_rig(path)
    assert (rig.storeys[3].mass, rig.storeys[3].stiffness, rig.storeys[3].elements[0].force) == (
        0.9,
        "k4",
        0.25,
    )
    assert rig.unknowns["k4"].range == (2923.7 / 2, 9000)
    assert rig.simulation.actual["k4"] == 2923.7
    added = rig.channels[4]
    assert (added.measures, added.floor, added.unit, added.sensitivity) == ("acceleration", 4, "g", 0.1)
    assert (rig.storeys[:3], rig.channels[:4]) == (before.storeys, before.channels)
    assert (rig.filter, rig.excitation, rig.daq) == (before.filter, before.excitation, before.daq)
    assert rig.simulation.faults == before.simulation.faults
    assert not window.isWindowModified()


def test_an_unknown_keeps_its_range_when_renamed_or_fixed_and_freed(qtbot, window):
    before = window.document.rig
    (damping, *_) = editors(section(window, "Structure"), "damping")
    type_into(damping.box, "c_low")
    assert window.document.checked().unknowns["c_low"] == before.unknowns["c1"]
    damping.box.findChild(QAction).trigger()
    question = window.findChild(QDialog)
    assert question.findChild(QLineEdit).text() == ""  # and not the simulator's 1.89
    for text in ("much", "1.89"):
        assert window.document.checked().storeys[0].damping == "c_low"
        type_into(question.findChild(QLineEdit), text)
    assert window.document.checked().storeys[0].damping == 1.89
    assert list(window.document.rig.unknowns) == ["kw"]
    damping.box.findChild(QAction).trigger()
    assert window.document.checked() == before
    damping.box.findChild(QAction).trigger()
    assert window.document.checked().storeys[0].damping == 1.89  # the user's own number


def accelerometer_rig():
    tables = rig_to_dict(load_rig("wires"))
    numbers = {"noise": 0.02, "limit": 50, "sensitivity": 0.01, "offset": "zero"}
    tables["channels"][1] |= {"measures": "acceleration", "unit": "m/s^2", **numbers}
    tables["unknowns"]["zero"], tables["simulation"]["actual"]["zero"] = {"range": [-2, 2]}, 0.5
    return rig_from_dict(tables)


def test_a_channels_numbers_keep_their_meaning_in_another_unit(open_window):
    window = open_window(before := accelerometer_rig())
    channels = section(window, "Channels")
    unit = channels.editors[1]["unit"].box.lineEdit()
    for text in ("furlongs", "mm", "V"):
        type_into(unit, text)
        assert (unit.text(), window.document.checked()) == ("m/s^2", before)
        assert "does not fit" in window.setup.note.message.text()
    type_into(unit, "g")
    rig, g = window.document.checked(), 9.80665
    found = rig.channels[1]
    assert (found.limit, found.noise, found.sensitivity) == pytest.approx((50 / g, 0.02 / g, 0.01 * g))
    assert (rig.unknowns["zero"].range[1], rig.simulation.actual["zero"]) == pytest.approx((2 / g, 0.5 / g))
    assert channels.editors[1]["limit"].box.text().startswith("5.09858")
    assert "converted from m/s^2 to g" in window.setup.note.message.text()
    type_into(unit, "m/s^2")
    assert window.document.checked() == before


def test_a_channels_numbers_are_cleared_for_another_quantity(open_window):
    window = open_window(accelerometer_rig())
    channels = section(window, "Channels")
    channels.editors[1]["measures"].box.setCurrentText("displacement")
    found = window.document.checked().channels[1]
    assert (found.unit, found.limit, found.noise, found.sensitivity, found.offset) == ("m", *[None] * 4)
    assert "limit and sensitivity were cleared" in window.setup.note.message.text()
    assert channels.editors[1]["limit"].box.text() == ""


def test_a_mistake_is_named_kept_as_typed_and_blocks_start(qtbot, window):
    mass = editors(section(window, "Structure"), "mass")[1]
    for text in ("-2", "1,5", "2 kg", "", "1e999"):
        type_into(mass.box, text)
        assert "storey 2" in window.setup.problem.message.text()
        assert mass.box.text() == text
    click(window.header.start)
    assert "storey 2" in message(qtbot, window).text()
    assert not window.run.is_active
    type_into(mass.box, "1.8685")
    assert window.setup.problem.isHidden()
    assert not window.isWindowModified()


def test_unsaved_edits_survive_a_preset_a_close_and_a_termination(qtbot, open_window):
    window = open_window()
    type_into(editors(section(window, "Structure"), "mass")[0].box, "2,5", finish=False)
    for command in (window.close, lambda: window.files.open("frame")):
        command()
        press(message(qtbot, window), "Cancel")
        assert window.isVisible()
        assert window.document.tables["storeys"][0]["mass"] == "2,5"
    window.terminate()
    assert window.isHidden()

    later = open_window()
    assert not later.document.is_modified
    press(later.recovery, "Restore")
    assert editors(section(later, "Structure"), "mass")[0].box.text() == "2,5"
    later.files.open("frame")
    press(message(qtbot, later), "Discard")
    assert later.document.checked() == load_rig("frame")
    assert open_window().recovery.isHidden()


def test_saving_keeps_a_files_comments(window, tmp_path):
    save_rig(load_rig("frame"), path := tmp_path / "lab.toml")
    path.write_text(before := "# weighed in May\n" + path.read_text("utf-8"), "utf-8")
    window.open([path])
    window.document.set(("excitation", "duration"), 30)
    window.files.save()
    assert path.read_text("utf-8").replace("duration = 30.0\n", "") == before
    assert load_rig(path).excitation.duration == 30
    window.files.save_as()
    choose(window, copy := tmp_path / "copy.toml")
    assert copy.read_text("utf-8") == path.read_text("utf-8")


def test_a_bad_rig_file_leaves_the_set_up_alone(qtbot, window, tmp_path):
    (path := tmp_path / "bad.toml").write_text("[[storeys]]\nmas = 1\n", "utf-8")
    window.open([path])
    assert "bad.toml" in message(qtbot, window).text()
    assert window.document.checked() == load_rig("wires")


def test_a_filter_shows_its_own_settings_and_one_that_it_would_refuse(window):
    form = section(window, "Filter").findChild(FilterForm)

    def shown(name):
        form.editors["name"].box.setCurrentText(name)
        assert window.document.checked().filter.name == name
        return {key for key in ("particles", "order", "global_iterations") if form.editors[key].isVisible()}

    assert shown("clmc") == {"particles"}
    assert shown("mtrl") == {"order", "global_iterations"}
    type_into(form.editors["global_iterations"].box, "3")
    assert shown("clmc") == {"particles", "global_iterations"}


def test_the_drive_is_previewed_against_its_limits(qtbot, window):
    drive = section(window, "Drive")
    drive.form.editors["kind"].box.setCurrentText("sine")
    assert drive.form.editors["band"].isHidden()
    type_into(drive.form.editors["max_voltage"].box, "1")
    type_into(drive.form.editors["amplitude"].box, "0.8")
    wait(qtbot, lambda: "0.8 V and 1.6 mm: within the limits" in drive.banner.message.text())
    assert [line.value() for line in drive.limits[0]] == [-1, 1]
    assert painted(drive.chart, "danger").any()
    type_into(drive.form.editors["amplitude"].box, "1.5")
    wait(qtbot, lambda: "would be refused" in drive.banner.message.text())
    assert drive.curves[0].getData()[1].max() == pytest.approx(1.5, rel=0.01)


def test_a_ground_motion_is_previewed(qtbot, window, tmp_path):
    time = np.arange(800) / 100
    motion = 0.02 * np.sin(2 * np.pi * 3 * time) * np.hanning(800)
    header = "time (s),acceleration (g)"
    np.savetxt(path := tmp_path / "quake.csv", np.c_[time, motion], delimiter=",", header=header, comments="")
    drive = section(window, "Drive")
    drive.form.editors["kind"].box.setCurrentText("ground-motion")
    click(drive.browse)
    choose(window, path)
    wait(qtbot, lambda: "moves the table" in drive.banner.message.text())
    expected_mm = 1e3 * 0.02 * 9.81 / (2 * np.pi * 3) ** 2
    assert np.abs(drive.curves[1].getData()[1]).max() == pytest.approx(expected_mm, rel=0.1)


def test_noise_is_measured_at_rest_and_used(qtbot, open_window):
    window = open_window(change_rig(load_rig("wires"), daq={"rest": 0.5}))
    channels = section(window, "Channels")
    click(channels.measure)
    wait(qtbot, lambda: "floor3: noise" in channels.banner.message.text() or messages(window))
    assert not window.document.is_modified
    press(channels.banner, "Use these noise levels")
    assert [channel.noise for channel in window.document.rig.channels] == pytest.approx([6e-4] * 4, rel=0.25)
    assert window.document.is_modified

    click(channels.measure)
    wait(qtbot, lambda: "floor3: noise" in channels.banner.message.text())
    type_into(channels.editors[0]["unit"].box.lineEdit(), "mm/s")
    assert not channels.use.isVisible()  # those levels are in m/s


def test_discovery_offers_terminals_and_explains_a_missing_driver(qtbot, window, monkeypatch):
    def missing():
        raise DeviceError("The driver is not installed.")

    channels, device = section(window, "Channels"), section(window, "Device")
    monkeypatch.setattr("labid.experiment.list_devices", missing)
    click(device.search)
    wait(qtbot, lambda: device.banner.message.text() == "The driver is not installed.")
    found = DeviceDescription("Dev2", "USB-6341", ("Dev2/ai0", "Dev2/ai1"), ("Dev2/ao0",), can_drive=True)
    monkeypatch.setattr("labid.experiment.list_devices", lambda: [found])
    click(device.search)
    wait(qtbot, device.devices.cells)
    assert device.devices.cells()[0][:4] == ["Dev2", "USB-6341", "2", "1"]
    assert not window.document.is_modified
    qtbot.keyClick(device.form.editors["output"].box, Qt.Key.Key_Down)
    assert window.document.rig.daq.output == "Dev2/ao0"
    assert channels.editors[1]["terminal"].box.itemText(1) == "Dev2/ai1"


def test_a_sound_card_is_chosen_from_those_found(qtbot, window, monkeypatch):
    cards = [Card("Line", "MME", ("in1", "in2"), (), 48_000), Card("Speakers", "MME", (), ("out1",), 48_000)]
    monkeypatch.setattr("labid.experiment.list_cards", lambda: cards)
    device = section(window, "Device")
    assert not device.sound.isVisible()
    device.form.editors["device"].box.setCurrentText("sound card")
    click(device.search)
    wait(qtbot, device.devices.cells)
    assert device.sound.isVisible() and device.devices.cells()[0][:4] == ["Line", "MME", "2", "0"]
    for key in ("card", "output_card", "loopback_input"):
        qtbot.keyClick(device.sound.editors[key].box, Qt.Key.Key_Down)
    sound = window.document.rig.daq.sound
    assert (sound.card, sound.output_card, sound.loopback_input) == ("Line, MME", "Speakers, MME", "in1")


def test_users_words_stay_plain_text(qtbot, open_window):
    tables, words = rig_to_dict(load_rig("wires")), "<h1>R&D</h1>"
    tables["name"] = tables["channels"][3]["name"] = words
    window = open_window(rig_from_dict(tables))
    assert window.live.traces.traces[0].plot.caption.text().startswith(words)
    assert any(a.text().startswith("<h1>R&&D") for a in window.live.traces._menu.actions())
    for name in SECTIONS:
        section(window, name)
    use(section(window, "Structure"), "Remove this storey", -1)
    window.close()
    assert words in message(qtbot, window).text()
    showing = [each for each in window.findChildren(QLabel) if words in each.text()]
    assert len(showing) >= 3
    assert {each.textFormat() for each in showing} == {Qt.TextFormat.PlainText}


def test_deleting_a_channel_takes_its_trigger_with_it(open_window):
    daq = {"acquire_only": True, "trigger": "floor3", "trigger_level": 0.1}
    window = open_window(change_rig("wires", daq=daq))
    use(section(window, "Channels"), "Remove this channel", 3)
    assert len(window.document.checked().channels) == 3 and not window.document.rig.daq.trigger
