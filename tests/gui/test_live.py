"""A run from the first click to the refined result."""

import re
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPoint, Qt
from PySide6.QtWidgets import QApplication

from daq.device import DeviceError
from gui import preferences
from gui.live.series import SeriesDialog
from gui.plots.plot import AXIS_HEIGHT
from gui.plots.scrolled import ScrolledChart
from gui.text import value_text
from labid.errors import FilterError
from labid.rig import change_rig, load_rig, rig_from_dict, rig_to_dict
from labid.rig.building import new_rig, sensor_on
from labid.saved import load_analyses
from labid.storage import read_hdf5
from tests.gui.support import PATIENCE_MS, click, message, messages, painted, press, type_into, wait

NI_RIG = Path(__file__).resolve().parents[2] / "data" / "ni-rig.toml"


def elapsed(window):
    return window.run.experiment.status().elapsed_s if window.run.experiment else 0


def only_record(home):
    (path,) = home.glob("*.h5")
    return read_hdf5(path)


def test_the_first_start_draws_records_and_ends_with_the_refined_result(qtbot, window, devices, home):
    window.show_page("Live")
    live = window.live
    assert window.header.badge.text() == "SIMULATED RIG"
    assert not painted(live.traces.chart, "model").any()
    devices.pause_at_s = 6
    click(window.header.start)
    assert not window.header.start.isEnabled()
    wait(qtbot, lambda: live.sketch.drift.any() and max(live.levels.levels) > 0.05)
    assert window.status.phase.text() == "Running"
    assert "GB free" in window.status.space.text()
    assert "Filter lag" in window.status.lag.text()
    assert painted(live.levels, "good").any()
    assert painted(live.traces.chart, "measured").any()
    devices.pause_at_s = np.inf
    wait(qtbot, lambda: "Refined" in live.banner.message.text() or messages(window))
    assert not messages(window)

    record = only_record(home)
    assert (record.status, record.samples, record.simulated) == ("complete", 10001, True)
    assert str(record.path) in window.status.file.text()
    assert preferences.recent_files() == [record.path]
    (saved,) = load_analyses(record.path)
    assert saved.values["kw"] == pytest.approx(13511, rel=0.005)
    assert f"kw = {saved.values['kw']:.0f}"[:8] in live.banner.message.text()
    assert live.parameters.rows["kw"].final.value() == saved.values["kw"]

    for trace in live.traces.traces:
        time, values = trace.measured.getData()
        last = record.values[-2500:, trace.lane.channel]
        assert (time.min(), time.max()) == pytest.approx((-5, 0), abs=0.02)
        assert (values.min(), values.max()) == pytest.approx((last.min(), last.max()), rel=0.02)
    hidden = next(trace for trace in live.traces.traces if "hidden" in trace.lane.title)
    assert np.std(hidden.model.getData()[1]) == pytest.approx(np.std(hidden.measured.getData()[1]), rel=0.05)
    drift_mm, force = live.storey.curve.getData()
    slopes = [np.polyfit(drift_mm[side], force[side], 1)[0] for side in (drift_mm < 0, drift_mm > 0)]
    assert slopes == pytest.approx([2.9237, 2.9237 + 13.511], rel=0.05)

    wait(qtbot, lambda: len(live.spectra.linear.getData()[0]))
    for chart in (live.traces.chart, live.parameters, live.storey.chart, live.spectra.chart):
        assert painted(chart, "model", within=90).any(axis=0).mean() > 0.25
    assert painted(live.parameters, "model", within=130)[:, -65:].sum() > 100  # the posteriors
    for view in ("Phase", "Spectrum", "Coherence"):
        live.spectra.view.setCurrentText(view)
        assert painted(live.spectra.chart, "model", within=90).any(axis=0).mean() > 0.25

    press(live.banner, "Show the analysis")
    assert window.analyse.result.isVisible()


def test_changes_of_the_drive_are_recorded_and_one_beyond_the_limit_is_refused(
    qtbot, open_window, devices, home
):
    drive = {"kind": "sine", "amplitude": 0.3, "frequency": 1.5, "max_voltage": 1.0, "duration": 600}
    window = open_window(change_rig(load_rig("wires"), excitation=drive))
    click(window.header.start)
    wait(qtbot, lambda: elapsed(window) > 2)
    type_into(window.live.drive.amplitude, "5")
    assert window.live.drive.amplitude.value() == 0.3
    assert "stays as it was" in window.live.banner.message.text()
    type_into(window.live.drive.amplitude, "0.6")
    type_into(window.live.drive.frequency, "2")
    changed = elapsed(window)
    wait(qtbot, lambda: elapsed(window) > changed + 3)
    window.close()
    wait(qtbot, window.isHidden)

    output = devices[0].last_output()
    assert np.abs(output).max() == pytest.approx(0.6, rel=0.01)
    assert np.abs(np.diff(output)).max() < 1.3 * 0.6 * 2 * np.pi * 2 / 500
    assert list(only_record(home).details["drive_changes"][-1].values())[1:] == [0.6, 2.0]


def test_a_floor_without_a_sensor_is_drawn_and_a_snapped_wire_is_flagged(qtbot, open_window, devices):
    tables = rig_to_dict(change_rig(load_rig("wires"), filter={"track": True}, excitation={"duration": 8}))
    tables["channels"] = [channel for channel in tables["channels"] if channel["name"] != "floor2"]
    tables["unknowns"]["kw"]["range"][0] = 0
    tables["simulation"]["changes"] = [{"parameter": "kw", "time": 5.0, "value": 0.0}]
    window = open_window(rig_from_dict(tables))
    live = window.live
    click(window.header.start)
    wait(qtbot, lambda: "Refined" in live.banner.message.text() or messages(window))

    unmeasured = live.traces.traces[1]
    assert "Floor 2" in unmeasured.plot.caption.text()
    assert np.ptp(unmeasured.model.getData()[1]) > 0.01
    assert [change.time_s for change in live.parameters.flagged if change.parameter == "kw"] == [
        pytest.approx(5, abs=0.5)
    ]
    assert f"to {value_text(window.analyse.analysis.parameters['kw'])} N/m" in live.banner.message.text()
    assert re.search(r"kw changed at \S+ s, from 13\S+ ± ", live.banner.message.text())
    assert any("kw changed" in banner.message.text() for banner in window.analyse.result.warnings)


def test_a_clipping_channel_is_marked(qtbot, open_window, devices):
    tables = rig_to_dict(change_rig(load_rig("wires"), excitation={"duration": 600}))
    tables["channels"][3] |= {"range": 0.2, "limit": None}
    window = open_window(rig_from_dict(tables))
    click(window.header.start)
    wait(qtbot, lambda: any(window.live.levels.clipped))
    assert window.live.levels.clipped == [False, False, False, True]
    assert painted(window.live.levels, "danger").any()


def test_a_filter_that_fails_is_reported_and_the_recording_goes_on(qtbot, open_window, devices, monkeypatch):
    def diverge(self, block):
        raise FilterError("it diverged at 1.0 s")

    monkeypatch.setattr("labid.filters.Filter.update", diverge)
    window = open_window(change_rig(load_rig("wires"), excitation={"duration": 600}))
    click(window.header.start)
    wait(qtbot, lambda: "it diverged" in window.live.banner.message.text())
    failed_at = elapsed(window)
    wait(qtbot, lambda: elapsed(window) > failed_at + 2)
    assert window.status.lag.text() == "Filter stopped"
    assert not painted(window.live.traces.chart, "model").any()


def test_a_slow_screen_gets_thin_lines_until_the_run_ends(qtbot, open_window, devices, monkeypatch):
    window = open_window(change_rig(load_rig("wires"), excitation={"duration": 600}))
    monkeypatch.setattr("gui.plots.traces._SLOWEST_PAINT_S", 1e-9)
    monkeypatch.setattr(window.outcome, "_refine", lambda result: None)
    card = window.live.traces
    click(window.header.start)
    wait(qtbot, lambda: card.chart.frames > 3 and card.traces[0].measured.opts["pen"].width() == 1)
    assert len(card.traces[0].measured.getData()[0])
    with qtbot.waitSignal(window.run.ended, timeout=PATIENCE_MS):
        click(window.header.stop)
    assert card.traces[0].measured.opts["pen"].width() == 3


def test_a_drive_beyond_its_limit_never_starts(qtbot, open_window, devices, home):
    window = open_window(change_rig(load_rig("wires"), excitation={"amplitude": 2.0, "max_voltage": 1.0}))
    click(window.header.start)
    assert "did not start" in message(qtbot, window).text()
    assert window.header.start.isEnabled()
    assert not devices
    assert not list(home.glob("*.h5"))


def test_a_missing_driver_is_told_before_any_question(qtbot, open_window, monkeypatch):
    def missing():
        raise DeviceError("The NI-DAQmx driver is not installed.")

    monkeypatch.setattr("daq.ni.list_devices", missing)
    window = open_window(load_rig(NI_RIG))
    click(window.header.start)
    refusal = message(qtbot, window)
    assert "driver is not installed" in refusal.text()
    assert len(refusal.buttons()) == 1


def test_hardware_moves_only_after_a_confirmation(qtbot, open_window, devices, monkeypatch):
    monkeypatch.setattr("labid.experiment.check_device", lambda rig: None)
    window = open_window(load_rig(NI_RIG))
    assert window.header.badge.text() == "LIVE HARDWARE"
    click(window.header.start)
    question = message(qtbot, window)
    assert "Dev1/ao0" in question.text()
    qtbot.keyClick(question, Qt.Key.Key_Return)  # the default is Cancel
    assert not messages(window)
    assert not window.run.is_active

    click(window.header.start)
    press(message(qtbot, window), "Drive the table")
    wait(qtbot, lambda: elapsed(window) > 0)
    assert len(devices) == 1


def test_hardware_without_limits_is_refused_before_any_question(qtbot, open_window, devices):
    window = open_window(change_rig(load_rig("wires"), daq={"device": "ni", "output": "Dev1/ao0"}))
    click(window.header.start)
    refusal = message(qtbot, window)
    assert "set Table gain under Device" in refusal.text()
    assert "Drive the table" not in [each.text() for each in refusal.buttons()]
    assert not devices


def start_series(window, amplitudes, repeats, pause):
    window.show_page("Live")
    press(window.live, "Series…")
    dialog = window.findChild(SeriesDialog)
    type_into(dialog.amplitudes, "0,5", finish=False)
    assert not dialog.start.isEnabled()
    type_into(dialog.amplitudes, amplitudes, finish=False)
    dialog.repeats.setValue(repeats)
    type_into(dialog.pause, pause)


def short_rig(**tables):
    return change_rig(
        change_rig(load_rig("wires"), excitation={"duration": 3}, filter={"name": "ekf"}), **tables
    )


def test_a_series_gives_a_refined_record_for_each_run(qtbot, open_window, devices, home):
    window = open_window(short_rig())
    start_series(window, "0.6, 1.2", 1, "0")
    wait(qtbot, lambda: "Run 2:" in window.live.banner.message.text() or messages(window))
    paths = sorted(home.glob("*.h5"))
    assert [read_hdf5(path).rig.excitation.amplitude for path in paths] == [0.6, 1.2]
    for path in paths:
        (saved,) = load_analyses(path)
        assert value_text(saved.parameters["kw"]) in window.live.banner.message.text()


def test_one_confirmation_covers_a_series_and_stop_in_a_pause_ends_it(
    qtbot, open_window, devices, home, monkeypatch
):
    monkeypatch.setattr("labid.experiment.check_device", lambda rig: None)
    monkeypatch.setattr("gui.outcome._is_worth_identifying", lambda run, rig: False)
    window = open_window(
        change_rig(load_rig(NI_RIG), excitation={"duration": 2, "band": [4, 9], "kind": "random"})
    )
    start_series(window, "0.1 9", 1, "600")
    press(message(qtbot, window), "OK")  # the second is beyond the limit
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    start_series(window, "0.1 0.2", 2, "600")
    question = message(qtbot, window)
    for words in ("0.1 and 0.2 V", "each of 4 runs", "600 s, it starts again by itself", "leaves out mode 1"):
        assert words in question.text()
    press(question, "Drive the table")
    wait(qtbot, lambda: window.status.phase.text() == "Pausing")
    assert "starts by itself" in window.live.banner.message.text()
    assert not window.header.start.isEnabled()
    click(window.header.stop)
    wait(qtbot, window.header.start.isEnabled)
    assert len(devices) == len(list(home.glob("*.h5"))) == 1
    assert "The series is stopped" in window.live.banner.message.text()

    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    press(window.live.banner, "Resume…")
    press(window.findChild(SeriesDialog), "Start the series")
    question = message(qtbot, window)
    assert "runs 2, 3 and 4 of 4" in question.text() and "each of 3 runs" in question.text()
    assert len(devices) == 1
    press(question, "Drive the table")
    wait(qtbot, lambda: window.status.phase.text() == "Pausing")
    click(window.header.stop)
    wait(qtbot, window.header.start.isEnabled)
    first, second = sorted(home.glob("*.h5"))
    assert second.name == first.name.replace("-1.h5", "-2.h5")


def test_each_simulated_run_has_new_noise_and_no_message_moves_a_control(
    qtbot, open_window, devices, home, monkeypatch
):
    monkeypatch.setattr("gui.outcome._is_worth_identifying", lambda run, rig: False)
    window = open_window(short_rig(excitation={"duration": 1}))
    window.show_page("Live")
    qtbot.wait(30)
    controls = (window.live.span, window.live.spectra.view, window.live.drive.amplitude)
    places = [each.mapTo(window, QPoint()) for each in controls]
    for _ in range(2):
        with qtbot.waitSignal(window.run.ended, timeout=PATIENCE_MS):
            click(window.header.start)
    first, second = (read_hdf5(path).values for path in home.glob("*.h5"))
    assert 3e-4 < np.std(first - second, axis=0).min() < 2e-3
    window.live.banner.say("Many words. " * 200)
    qtbot.wait(30)
    assert [each.mapTo(window, QPoint()) for each in controls] == places
    click(window.live.banner.more)
    assert message(qtbot, window).text().count("Many") == 200


def test_an_armed_trigger_is_shown_and_can_be_given_up(qtbot, open_window, devices, home):
    trigger = {"acquire_only": True, "trigger": "floor3", "trigger_level": 0.8, "pre_trigger": 0.4}
    trigger["trigger_timeout"] = 9000
    window = open_window(short_rig(daq=trigger))
    click(window.header.start)
    wait(qtbot, lambda: window.status.phase.text() == "Armed" or messages(window))
    assert "when floor3 passes 0.8 m/s" in window.live.banner.message.text()
    click(window.header.stop)
    wait(qtbot, lambda: "Nothing was recorded" in window.live.banner.message.text())
    assert not list(home.glob("*.h5"))


def test_a_likely_trip_and_a_mode_outside_the_band_are_shown_before_the_start(qtbot, window):
    window.show_page("Live")
    for key, value in {"duration": 4, "amplitude": 6, "band": [4, 10]}.items():
        window.document.set(("excitation", key), value)
    wait(qtbot, lambda: "trip its limit" in window.live.banner.message.text())
    assert "leaves out mode 1" in window.live.banner.message.text()
    press(window.live.banner, "Go to Amplitude")
    forecast = window.setup.show_section("Drive").forecast
    wait(qtbot, lambda: forecast.peaks)
    assert forecast.frequencies_hz == pytest.approx([2.87, 7.98, 11.4], rel=0.01)
    assert all(painted(forecast, role, within=20).any() for role in ("warning", "danger", "beneath"))


def test_the_time_axis_stays_in_view_under_many_unknowns(qtbot, open_window):
    window = open_window(
        new_rig([1.0] * 6, [sensor_on(0, "velocity"), sensor_on(6, "velocity")], stiffness=3e3)
    )
    window.show_page("Live")
    qtbot.wait(50)
    area, chart = window.live.findChild(ScrolledChart), window.live.parameters
    assert area.verticalScrollBar().maximum() > 100
    axis, foot = (painted(each, "muted")[-AXIS_HEIGHT:] for each in (chart, area.viewport()))
    assert axis.sum() > 50
    assert (axis != foot).sum() < axis.sum() / 4
