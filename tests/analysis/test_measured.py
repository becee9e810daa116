import json
import shlex

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import signal

from labid.analysis.measured import find_modes, mode_pairs
from labid.analysis.modal import modes as model_modes
from labid.cli.modes import modes as command
from labid.errors import RecordError
from labid.modal_tables import pair_table
from labid.record import Record
from labid.rig import rig_from_dict
from tests.report.test_report import Page
from tests.signals.frames import (
    HERTZ,
    MASS,
    RATE,
    RATIOS,
    SHAPES,
    SHARED,
    forced_motion,
    frame_motion,
    with_noise,
)

measured_records = pytest.mark.skipif(not SHARED.exists(), reason="the measured records are not here")


def rig_with(*changes, unknowns=None):
    storeys = [{"mass": m, "stiffness": k} for m, k in zip(MASS, (4300, 2900, 2900), strict=True)]
    channels = [{"name": f"a{floor}", "measures": "acceleration", "floor": floor} for floor in range(4)]
    for floor, change in enumerate(changes, 1):
        channels[floor] |= change
    return rig_from_dict({"storeys": storeys, "channels": channels, "unknowns": unknowns or {}})


def bare(values, *names):
    return Record(values, RATE, names, ("m/s^2",) * len(names))


def test_without_a_rig_the_input_is_known_by_its_name():
    values = frame_motion("table")
    found = find_modes(bare(values, "Shake table", "database", "b", "c"))
    assert (found.kind, found.inputs, found.outputs) == ("forced", ("Shake table",), ("database", "b", "c"))
    assert found.modes.damping_ratios == pytest.approx(RATIOS, rel=0.03) and not found.decays
    unnamed = bare(values, "ai0", "ai1", "ai2", "ai3")
    assert find_modes(unnamed).kind == "ambient"
    assert find_modes(unnamed, inputs=["AI0"]).to_json()["modes"] == found.to_json()["modes"]
    with pytest.raises(RecordError, match="no channel 'ai9'"):
        find_modes(unnamed, inputs=["ai9"])
    with pytest.raises(RecordError, match="every channel is an input"):
        find_modes(unnamed, inputs=unnamed.names)
    with pytest.raises(RecordError, match="too few"):
        find_modes(unnamed, stop_s=0.2)


@pytest.mark.parametrize(("hertz", "seconds"), [(17.0, 4), (26.0, 6)])
def test_a_mode_is_found_though_the_force_is_the_square_of_the_drive(hertz, seconds):
    time, omega = np.arange(int(seconds * RATE)) / RATE, 2 * np.pi * hertz
    drive = signal.chirp(time, 0.1 * hertz, seconds, 0.7 * hertz)
    tip = signal.lsim(([1, 0, 0], [1, 0.04 * omega, omega**2]), drive**2, time)[1]
    tip += 0.01 * np.random.default_rng(1).normal(size=len(time))
    found = find_modes(bare(np.column_stack([drive, tip]), "drive", "tip"))
    assert found.modes.frequencies_hz == pytest.approx([hertz], rel=0.01) and not found.modes.driven.any()
    assert found.modes.damping_ratios == pytest.approx([0.02], abs=0.005)
    assert found.inputs == ("drive",) and "does not explain any mode" in " ".join(found.notes)


def test_a_blow_after_rest_is_a_decay_though_the_table_has_a_sensor():
    values = np.vstack([np.zeros((333, 4)), frame_motion("decay", 10, noise=0)])
    values += 1e-3 * np.random.default_rng(0).standard_normal(values.shape)
    found = find_modes(Record.from_arrays(rig_with(), RATE, values))
    assert (found.kind, found.inputs) == ("decay", ()) and 3.33 <= found.window_s[0] < 4.1
    assert found.modes.damping_ratios == pytest.approx(RATIOS, rel=0.02)
    assert [decay.mode for decay in found.decays] == [0, 1, 2]
    assert found.decays[0].curve.damping_ratios[:5] == pytest.approx(RATIOS[0], rel=0.02)


@pytest.mark.parametrize("with_force", [True, False])
@pytest.mark.parametrize(("on_s", "off_s", "seconds"), [(0.2, 9, 1.5), (0.03, 9, 3), (0.3, 2, 4)])
def test_a_short_step_or_pulse_shows_the_modes(on_s, off_s, seconds, with_force):
    time = np.arange(seconds * RATE) / RATE
    force = 10.0 * ((time > on_s) & (time < off_s))
    values = with_noise(np.column_stack([force, forced_motion(force, damping_scale=4)]))
    kept = slice(not with_force, None)
    found = find_modes(
        Record(values[:, kept], RATE, ("force", "a", "b", "c")[kept], ("N", "m", "m", "m")[kept])
    )
    assert found.modes.frequencies_hz[:2] == pytest.approx(HERTZ[:2], rel=0.01)
    assert found.modes.damping_ratios[:2] == pytest.approx(4 * RATIOS[:2], rel=0.1)


def test_a_sine_that_fades_is_no_ring_down():
    time = np.arange(1500) / RATE
    force = np.minimum(time, np.exp(-0.3 * time)) * np.sin(2 * np.pi * 1.5 * time)
    found = find_modes(
        bare(with_noise(np.column_stack([force, forced_motion(force)])), "force", "a", "b", "c")
    )
    assert found.kind == "forced" and found.modes.clear_hz[0] == pytest.approx(HERTZ[0], rel=0.01)


def _without_a_mode(kind):
    force, other, noise = np.random.default_rng(0).standard_normal((3, 2000))
    return force, {
        "noise": noise,
        "dead": 0 * noise,
        "unexplained": signal.lfilter([1], [1, -0.98], other),
        "no resonance": signal.lfilter([1], [1, -0.98], force) + 0.01 * noise,
        "unstable": forced_motion(force, damping_scale=-1)[:, 2],
    }[kind]


@pytest.mark.parametrize(
    ("kind", "inputs", "words"),
    [
        ("noise", None, "Shake the structure harder"),
        ("dead", None, "Check the sensors"),
        ("unexplained", None, "well above the noise, but the input explains only"),
        ("unexplained", [], "does not ring"),
        ("no resonance", None, "The modes lie outside that band"),
        # Mode 3 grows fastest, and doubles in ln 2 / (0.015 x 2 pi x 11.2 Hz) = 0.66 s.
        ("unstable", None, "grows while the input does not: it doubles every 0.6"),
    ],
)
def test_a_record_without_modes_is_told_its_own_cause(kind, inputs, words):
    found = find_modes(bare(np.column_stack(_without_a_mode(kind)), "force", "a"), inputs=inputs)
    notes = " ".join(found.notes)
    assert words in notes and ("harder" in notes) == (kind == "noise")


def test_an_undamped_resonance_is_not_called_unstable():
    force = np.sin(2 * np.pi * HERTZ[0] * np.arange(2000) / RATE)
    values = with_noise(np.column_stack([force, forced_motion(force, damping_scale=0.01)]))
    assert "grows" not in " ".join(find_modes(bare(values, "force", "a", "b", "c")).notes)


def test_shapes_are_cleared_of_the_sensors_that_the_rig_declares():
    values = frame_motion("table")
    values[:, 1] *= -2
    values[:, 2] = np.roll(values[:, 2], 2)
    values[:, 3] *= 3
    rig = rig_with({"gain": -2}, {"delay": 0.02}, {"gain": "g"}, unknowns={"g": {"range": [1, 5]}})
    record = Record.from_arrays(rig, RATE, values[5:])
    shapes = find_modes(record).modes.shapes
    assert shapes / shapes[0] == pytest.approx(SHAPES / SHAPES[0] * [[1], [1], [3]], rel=0.02)
    assert mode_pairs(record, {"g": 3.0}).mac == pytest.approx(1, abs=1e-3)
    assert mode_pairs(record, {"g": 1.0}).mac.max() < 0.9


def test_a_drift_is_paired_as_a_drift():
    values = frame_motion("decay", 8, derivatives=(0, 0, 0))
    values[:, 3] -= values[:, 2]
    rig = rig_with({"measures": "displacement"}, {"measures": "displacement"}, {"measures": "drift"})
    assert mode_pairs(Record.from_arrays(rig, RATE, values), {}).mac == pytest.approx(1, abs=2e-3)


def test_the_table_marks_what_only_one_side_has():
    rig = rig_with()
    wrong = rig.replaced({("storeys", 2, "stiffness"): 90_000.0})
    pairs = mode_pairs(Record.from_arrays(wrong, RATE, frame_motion("table")), {})
    rows = pair_table(model_modes(wrong, {}), pairs).rows
    assert rows[0][2].startswith(f"{HERTZ[0]:.3f}"[:4]) and rows[2][2] == "not in the data"
    assert rows[-1][1] == "not in the model"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = np.column_stack([np.arange(1000) / RATE, frame_motion("decay", 10)[:, 1:]])
    np.savetxt("pluck.csv", values, delimiter=",", header=r"time,<b>$\x$,b,c", comments="")
    return lambda line: CliRunner().invoke(command, shlex.split(line), catch_exceptions=False)


def test_the_command_and_its_report(run, tmp_path):
    document = json.loads(run("pluck.csv --from 1 --json -o pluck.html").stdout)
    assert [mode["frequency_hz"] for mode in document["modes"]] == pytest.approx(HERTZ, rel=1e-3)
    assert {"frequency_std_hz", "damping_ratio", "damping_ratio_std", "shape"} <= set(document["modes"][0])
    page = Page(tmp_path / "pluck.html")
    assert len(page.figures) == 3 and "b" not in page.tags and r"<b>$\x$" in page.texts["td"]
    repeated = run(" ".join(page.texts["span"][2:]) + " --json")
    assert json.loads(repeated.stdout)["modes"] == document["modes"]
    with pytest.raises(RecordError, match="exists"):
        run("pluck.csv -o pluck.html")
    assert "Free decay" in run("pluck.csv --from 1 -o pluck.json").stdout
    assert json.loads((tmp_path / "pluck.json").read_text()) == document


def test_a_still_record_has_no_modes_and_says_so(run, tmp_path):
    np.savetxt("still.csv", np.ones((500, 2)), delimiter=",", header="a,b", comments="")
    assert "No mode stands out" in run("still.csv --rate 100 -o still.html").stdout
    assert not Page(tmp_path / "still.html").figures


@measured_records
def test_the_steel_frame_has_three_modes():
    modes = find_modes(SHARED / "steel-frame" / "northridge.csv").to_json()["modes"]
    assert [mode["frequency_hz"] for mode in modes] == pytest.approx([3.69, 11.13, 16.67], rel=0.01)


@measured_records
@pytest.mark.parametrize("name", ["fit.csv", "test.csv"])
def test_the_two_storey_frame_keeps_the_mode_that_its_third_harmonic_feeds(name):
    found = find_modes(SHARED / "two-storey" / name)
    assert found.kind == "forced" and found.modes.clear_hz == pytest.approx([2.32, 6.8], rel=0.02)


@measured_records
def test_the_measured_ring_down():
    found = find_modes(SHARED / "two-storey" / "decay.csv")
    assert found.kind == "decay" and 0.01 < found.modes.damping_ratios[0] < 0.02
    assert found.modes.frequencies_hz[~found.modes.faint] == pytest.approx([2.3, 6.8], rel=0.02)
    assert np.all(np.abs(found.decays[0].curve.damping_ratios - 0.015) < 0.005)
