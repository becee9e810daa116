"""Text that is no plain table: wrapped series, count lines, units in comments and serial output."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from labid.errors import RecordError
from labid.formats import NeedsChoice, open_record, preview_file
from labid.formats.text.rates import rate_from_step
from labid.rig import rig_from_dict, rig_to_dict
from tests.formats.support import codes, motion, said, table, wrap

T = np.arange(403) / 100
X = motion(T).round(5)
NOISE = np.random.default_rng(0).normal(size=403).round(5)
reuses_its_file = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=40)


@reuses_its_file
@given(st.integers(3, 10), st.integers(200, 403), st.sampled_from(["12.5f", "8.5f", "14.6E"]))
def test_a_wrapped_series_is_one_channel(write, per_line, count, form):
    values = X[:count] if form != "8.5f" else np.minimum(X[:count], 9)
    record = open_record(write("Some earthquake\ndt = 0.01\n" + wrap(values, per_line, form)))
    assert_array_equal(record.values, values[:, None])
    assert (record.rate_hz, codes(record)) == (100, ["layout-assumed"])


@reuses_its_file
@given(st.integers(2, 9), st.floats(0, 1), st.integers(0, 99))
def test_channels_however_alike_are_not_taken_for_one_series(write, width, spread, seed):
    rng = np.random.default_rng(seed)
    channels = X[:, None] * (1 + spread * rng.normal(size=width)) + rng.normal(0, 0.01, (403, width))
    assert len(open_record(write(table("", *channels.T, separator=" ")), rate_hz=100).names) == width


@pytest.mark.parametrize("head", ["NPTS = 403, dt = 0.01\n", " 403 0.01\n", "403\n0.01\n", "0.01 403\n"])
def test_a_count_shows_that_even_noise_is_wrapped(write, head):
    record = open_record(write(head + wrap(NOISE, 5, "10.5f")))
    assert_array_equal(record.values[:, 0], NOISE)
    assert record.rate_hz == 100


def test_the_user_has_the_last_word_on_wrapping(write):
    path = write(wrap(NOISE, 5, "10.5f"))
    with pytest.raises(NeedsChoice, match="--wrapped"):
        open_record(path, rate_hz=100)
    assert_array_equal(open_record(path, rate_hz=100, wrapped=True).values[:, 0], NOISE)
    assert "--wrapped" in said(open_record(write(wrap(NOISE[:400], 8, "10.5f")), rate_hz=100))
    path = write(wrap(X[:400], 8, "10.5f"))
    assert open_record(path, rate_hz=100, wrapped=False).values.shape == (50, 8)
    assert (preview_file(path).wrapped, preview_file(path, wrapped=False).wrapped) == (True, False)


@pytest.mark.parametrize("times", ["before each value", "before each line"])
def test_a_wrapped_series_may_carry_its_time(write, times):
    text = wrap(np.column_stack([T, X]).ravel(), 8, "10.5f")
    if times == "before each line":
        text = table("", T[:400:5], *X[:400].reshape(-1, 5).T)
    record = open_record(write(text))
    assert record.rate_hz == 100
    assert_array_equal(record.values[:400], X[:400, None])


@pytest.mark.parametrize(
    "text",
    [
        "403 0.01\n" + table("", T + 0.01, X, separator=" "),
        "403,0.01\n" + table("", X),
        "403\n0.01\n" + table("", X),
        "403\n" + table("", T, X),
        "A title\n500 0.01\n" + table("", T, X, separator=" "),
    ],
    ids=range(5),
)
def test_a_line_of_count_and_step_is_no_sample(write, text):
    record = open_record(write(text))
    assert_array_equal(record.values, X[:, None])
    assert record.rate_hz == 100 and ("complete" in said(record)) == ("500 0" in text)


def test_a_first_sample_that_is_whole_stays_a_sample(write):
    counts = np.rint(512 + 100 * X)
    assert open_record(write(table("", counts, X / 10)), rate_hz=100).samples == 403


@pytest.mark.parametrize(
    ("comment", "factor"),
    [
        ("#AmplitudeUnit:  gal. DCoffset(corr)", 0.01),
        ("% all accelerations are in g", 9.80665),
        ("Units of cm/s/s", 0.01),
        ("// Acceleration (mg), displacement in mm", 9.80665e-3),
        ("# Units: s, in/s2", 0.0254),
        ("# Units: g\n# base: mm/s^2", 1e-3),
    ],
)
def test_a_unit_that_a_comment_states_is_used_and_said(write, accelerometers, comment, factor):
    path = write(comment + "\n" + table("time,base,top", T, X, X))
    record = open_record(path, accelerometers)
    assert_allclose(record.channel("base"), X * factor)
    assert set(codes(record)) == {"unit-assumed"}
    assert not open_record(path, accelerometers, units={"base": "g", "top": "g"}).warnings


@pytest.mark.parametrize(
    ("comment", "warned"),
    [
        ("# Max. Acc. (gal) 4.4", True),
        ("# Range: 2 g, plate 3 mm, data in the lab", False),
        ("# Units: m/s2", False),
    ],
)
def test_a_unit_that_is_only_mentioned_is_not_used(write, accelerometers, comment, warned):
    record = open_record(write(comment + "\n" + table("time,base,top", T, X, X)), accelerometers)
    assert_array_equal(record.channel("base"), X)
    assert bool(record.warnings) == warned


def test_without_a_rig_a_stated_unit_spares_columns_of_another_kind(write):
    record = open_record(write("# unit: gal\n" + table("time,NS,temperature", T, X, X)))
    assert record.units == ("m/s^2", "")


@pytest.mark.parametrize(
    ("step", "rate", "warned"),
    [
        ("0.000195", 5120, True),
        ("0.000039", 25600, True),
        ("0.000977", 1024, True),
        ("0.00833", 120, True),
        ("0.000605", 1 / 0.000605, True),
        ("0.000020", 50000, True),
        ("0.001000", 1000, False),
        ("0.003000", 1000 / 3, False),
        ("0.02", 50, False),
        ("1.953125E-4", 5120, False),
    ],
)
def test_a_rounded_step_is_not_taken_as_exact(write, step, rate, warned):
    found, notices = rate_from_step(step, "a.lvm")
    assert (found, bool(notices)) == (pytest.approx(rate, rel=1e-12), warned)
    record = open_record(write(f"dt = {step}\n" + table("a", X)))
    assert (record.rate_hz, bool(record.warnings)) == (found, warned)


def stamp(t):
    return f"04:05:{t:06.3f} -> "


SERIAL = {
    "plotter": lambda t, x: f"{stamp(t)}ax:{x},ay:{-x}",
    "logger": lambda t, x: f"2024-05-06 04:05:{t:06.3f}, ax: {x}, ay: {-x}",
    "blanks": lambda t, x: f"millis: {1000 * t:.0f}\tax: {x}  ay: {-x}",
    "equals": lambda t, x: f"time_ms = {1000 * t:.0f} | ax = {x} | ay = {-x}",
    "bare count": lambda t, x: f"{stamp(t // 0.03 * 0.03)}t={1000 * t:.0f} ax={x} ay={-x}",
    "a line each": lambda t, x: f">t (s):{t}\n>ax:{x}\n>ay:{-x}\n",
    "no labels": lambda t, x: f"{stamp(t)}{x:.5f}, {-x:.5f}",
}


@pytest.mark.parametrize("style", SERIAL)
def test_serial_output(write, style):
    lines = [SERIAL[style](t, x) for t, x in zip(T.tolist(), X.tolist(), strict=True)]
    record = open_record(
        write("MPU6050 found!\nFilter bandwidth set to: 21 Hz\n" + "\r\n".join(lines) + "\r\n")
    )
    assert record.rate_hz == 100
    assert_array_equal(record.values.T, [X, -X])
    assert record.names == (("column2", "column3") if style == "no labels" else ("ax", "ay"))


@pytest.mark.parametrize(
    ("line", "names", "column"),
    [
        ("{ms} ax:{x} ay:1.5", ("ax", "ay"), 0),
        ("a/g:\t1.5\t{x}\t16384", ("a/g1", "a/g2", "a/g3"), 1),
        ("Accel: (1.5, {x}) Gyro: 1.0, 2.0", ("Accel1", "Accel2", "Gyro1", "Gyro2"), 1),
        ("Accel: X=1.5g Y=2g | Gyro: X={x} Y=2.5", ("Accel X", "Accel Y", "Gyro X", "Gyro Y"), 2),
        ("x:1.5 y:2.5 x:{x} y:3.5", ("x1", "y1", "x2", "y2"), 2),
        ("Sensor 1: 1.5, Sensor 2: {x}", ("Sensor 1", "Sensor 2"), 1),
        ("A0=512 A1={x}", ("A0", "A1"), 1),
        ("ax:{comma} ay:1,5", ("ax", "ay"), 0),
    ],
)
def test_no_value_of_a_serial_line_is_lost(write, line, names, column):
    lines = [line.format(ms=10 * i, x=x, comma=f"{x:.5f}".replace(".", ",")) + "\n" for i, x in enumerate(X)]
    record = open_record(write("".join(lines)), rate_hz=100)
    assert record.names == names
    assert_array_equal(record.values[:, column], X)


def test_a_note_beside_a_table_is_no_label(write):
    assert open_record(write("time,a,note\n" + table("", T, X).replace("\n", ",gain=2\n"))).names == ("a",)


def test_serial_output_with_units_groups_and_broken_ends(write):
    lines = "".join(f"Acceleration X: {x}, Y: {-x} m/s^2\nRotation X: 0.5, Y: 0.25 rad/s\n\n" for x in X)
    record = open_record(write(lines + "Acceleration X: 0."), rate_hz=100)
    assert record.names == ("Acceleration X", "Acceleration Y", "Rotation X", "Rotation Y")
    assert (record.units[:3], codes(record)) == (("m/s^2", "m/s^2", "rad/s"), ["left-out"])
    assert_array_equal(record.values[:, 0], X)
    cut = open_record(write("3,ay:7\n" + "".join(f"ax:{x},ay:{-x}\n" for x in X)), rate_hz=100)
    assert_array_equal(cut.values.T, [X, -X])


@reuses_its_file
@given(
    st.sampled_from(list(SERIAL)),
    st.integers(0, 400),
    st.integers(0, 40),
    st.text(":=,.-e1 \nax>", max_size=8),
)
def test_spoilt_serial_output_opens_or_is_refused_on_purpose(write, style, at, removed, typed):
    text = "".join(SERIAL[style](t, x) + "\n" for t, x in zip(T[:12].tolist(), X.tolist(), strict=False))
    try:
        assert open_record(write(text[:at] + typed + text[at + removed :])).samples >= 2
    except RecordError as error:
        assert error.__cause__ is None


def test_physics_toolbox_gives_g_forces_and_a_clock_with_three_colons(write):
    rows = "".join(f"14:23:{int(t):02}:{round(t % 1 * 1000):03},{x},\n" for t, x in zip(T, X, strict=True))
    record = open_record(write("time,gFx,\n" + rows))
    assert (record.rate_hz, record.units) == (100, ("m/s^2",))
    assert_allclose(record.values[:, 0], 9.80665 * X)


@pytest.mark.parametrize(
    ("heading", "cell", "simulated"),
    [
        ("SIMULATED", "1", True),
        ("Simulated", "TRUE", True),
        ("SIMULATED", "", True),
        ("simulated", "no", False),
    ],
)
def test_a_column_may_label_the_rows_as_simulated(write, heading, cell, simulated):
    record = open_record(write(f"time,a,{heading}\n" + table("", T, X).replace("\n", f",{cell}\n")))
    assert (record.names, record.simulated) == (("a",), simulated)


def test_a_signal_headed_simulated_stays_a_channel(write):
    record = open_record(write(table("time,SIMULATED (g)", T, X)))
    assert (record.names, record.simulated) == (("SIMULATED",), True)


def test_a_negative_sensitivity_that_is_not_applied_is_said(write, rig):
    tables = rig_to_dict(rig)
    tables["channels"][1]["sensitivity"] = -0.02
    for unit, warned in (("mm/s", True), ("V", False)):
        record = open_record(write(table(f"time,base,top ({unit})", T, X, X)), rig_from_dict(tables))
        assert ("gain = -1" in said(record)) == warned


def test_a_position_may_be_a_number(write):
    record = open_record(write(table("time,a,b", T, X, -X)), mapping={"x": np.int64(3)}, units={3: "mm"})
    assert_allclose(record.values[:, 0], -1e-3 * X)
