"""A unit or a scale that a file states is applied or refused, and never dropped."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nptdms import ChannelObject, GroupObject, TdmsWriter
from numpy.testing import assert_allclose
from scipy import constants
from scipy.io import savemat

from labid.errors import RecordError
from labid.formats import NeedsChoice, open_record
from labid.rig import rig_from_dict
from labid.units import FACTORS, to_seconds, to_si
from tests.formats.support import codes, lvm, said, table, wrap
from tests.formats.test_readers import uff

T = np.arange(50) / 500


@pytest.mark.parametrize(
    ("spellings", "si_unit", "factor"),
    [
        (["Pounds", "lbs.", "pound-force", "LB_F", "[lbf]"], "N", constants.lbf),
        (["kilopounds", "Kips"], "N", 1e3 * constants.lbf),
        (["kilogram-force", "kg f"], "N", constants.kgf),
        (["g.", "(g)", "Gs", "g-force"], "m/s^2", constants.g),
        (["milli-g", "10^-3 g", "g/1000"], "m/s^2", constants.g / 1e3),
        (["Gal (cm/s/s)", "gals", "cm/sec/sec", "cm/(s^2)", "cm/sÂ²", "cm per sq. sec."], "m/s^2", 0.01),
        (["in./sec.", "Inches per second"], "m/s", constants.inch),
        (["mils"], "m", constants.mil),
    ],
)
def test_spellings(spellings, si_unit, factor):
    assert [to_si(each) for each in spellings] == [(si_unit, pytest.approx(factor))] * len(spellings)


def test_what_is_in_doubt_is_no_unit():
    assert not any(
        map(to_si, ["g (m/s^2)", "g rms", "2 g", "ton", "kg", "N m", "mV/g", "g^2/Hz", "mm (x10)"])
    )


@given(st.text("mskgNV/^2()[].- μ10e", max_size=12) | st.text(max_size=80))
def test_any_text_is_one_kind_of_unit_or_none(text):
    known = to_si(text)
    assert known is None or (known[0] in FACTORS and known[1] > 0 and to_seconds(text) is None)


def tdms(path, *segments, group=None):
    """From each segment's properties of the channel top, and its (rows, 2) values."""
    with TdmsWriter(str(path)) as writer:
        for properties, values in segments:
            step = {"wf_increment": 0.002}
            base, top = (column.copy() for column in values.T)
            channels = (
                ChannelObject("run", "base", base, step),
                ChannelObject("run", "top", top, step | properties),
            )
            writer.write_segment([GroupObject("run", group), *channels])


def _uff(path, unit, x):
    uff(path, x)
    before, _, after = path.read_text().rpartition(f"{'m/s':20}")
    path.write_text(f"{before}{unit:20}{after}")


STATING = {
    "heading": lambda path, unit, x: path.write_text(table(f"time,base,top ({unit})", T, *x.T)),
    "row": lambda path, unit, x: path.write_text(table(f"time,base,top\ns,m/s,{unit}", T, *x.T)),
    "upper row": lambda path, unit, x: path.write_text(table(f"Units,m/s,{unit}\ntime,base,top", T, *x.T)),
    "comment": lambda path, unit, x: path.write_text(table(f"# Units: {unit}\ntime,base (m/s),top", T, *x.T)),
    "lvm": lambda path, unit, x: path.write_text(lvm(({"Y_Unit_Label": f"m/s\t{unit}"}, x))),
    "tdms": lambda path, unit, x: tdms(path, ({"unit_string": unit}, x)),
    "mat": lambda path, unit, x: savemat(path, {"t": T, "base": x[:, 0], "top": x[:, 1], "units": unit}),
    "uff": _uff,
}


@pytest.mark.parametrize("way", STATING)
def test_a_stated_unit_is_understood_or_refused(tmp_path, rig, signals, way):
    STATING[way](path := tmp_path / "a.mat", "inches/sec.", signals)
    assert_allclose(open_record(path, rig).values[:, 1], 0.0254 * signals[:, 1])
    STATING[way](path, "knots", signals)
    with pytest.raises(NeedsChoice, match="unknown unit 'knots'"):
        open_record(path, rig)
    assert_allclose(open_record(path, rig, units={"base": "m/s", "top": "m/s"}).values, signals)


@pytest.mark.parametrize("heading", ["top (in/(s^2))", "top/(in/s^2)", "top/in/s²"])
def test_units_within_headings(write, accelerometers, signals, heading):
    record = open_record(write(table(f"time,base,{heading}", T, *signals.T)), accelerometers)
    assert_allclose(record.values, signals * [1, 0.0254])


def test_unknown_brackets_in_a_channels_name_are_warned_of(write, signals):
    channels = [
        {"name": "base", "measures": "velocity"},
        {"name": "top (knots)", "measures": "velocity", "floor": 1},
    ]
    rig = rig_from_dict({"storeys": [{"mass": 1, "stiffness": 400}], "channels": channels})
    assert "no known unit" in said(open_record(write(table("t,base,top (knots)", T, *signals.T)), rig))


@pytest.mark.parametrize("kind", ["lvm", "tdms"])
def test_later_segments_keep_their_units(tmp_path, signals, kind):
    def opened(later):
        pairs = list(zip(["m/s", later], np.split(signals, 2), strict=True))
        if kind == "lvm":
            path.write_text(lvm(*[({"Y_Unit_Label": f"m/s\t{unit}"}, x) for unit, x in pairs]))
        else:
            tdms(path, *[({"unit_string": unit}, x) for unit, x in pairs])
        return open_record(path)

    path = tmp_path / "a"
    assert_allclose(opened("mm/s").values[:, 1], signals[:, 1] * np.repeat([1, 1e-3], 25))
    with pytest.raises(RecordError, match="changes from 'm/s' to 'Volts'"):
        opened("Volts")


def test_the_unit_of_the_time_axis_counts_too(tmp_path, signals):
    writers = [
        lambda unit: path.write_text(lvm(({"X_Unit_Label": f"{unit}\t{unit}", "Delta_X": "2\t2"}, signals))),
        lambda unit: tdms(path, ({"wf_xunit_string": unit, "wf_increment": 2.0}, signals)),
        lambda unit: savemat(path, {"top": signals[:, 1], "dt": 2.0, "dt_unit": unit}),
    ]
    path, options = tmp_path / "a.mat", {"mapping": {"top": "top"}}
    for write in writers:
        write("msec.")
        assert open_record(path, **options).rate_hz == 500
        write("ticks")
        with pytest.raises(NeedsChoice, match=r"go by 'ticks'.*--rate"):
            open_record(path, **options)
        assert open_record(path, rate_hz=80, **options).rate_hz == 80


def scale(kind, **numbers):
    keys = {f"NI_Scale[0]_{kind}_{key}": value for key, value in numbers.items()}
    return {"NI_Scaling_Status": "unscaled", "NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": kind} | keys


def test_a_tdms_table_scale_leads_from_raw_to_scaled(tmp_path, signals):
    numbers = {"Pre_Scaled_Values_Size": 2, "Scaled_Values_Size": 2}
    for name, values in (("Pre_Scaled", (-1.0, 1.0)), ("Scaled", (-30.0, 30.0))):
        numbers |= {f"{name}_Values[{index}]": value for index, value in enumerate(values)}
    tdms(path := tmp_path / "a.tdms", (scale("Table", **numbers), signals))
    assert_allclose(open_record(path).values, signals * [1, 30])


@pytest.mark.parametrize("fault", ["unknown", "of the group", "incomplete", "changing"])
def test_a_tdms_scale_that_cannot_be_applied_is_refused(tmp_path, signals, fault):
    scales = {
        "unknown": [scale("Reciprocal")],
        "of the group": [{}],
        "incomplete": [scale("Linear", Slope=2.0)],
        "changing": [scale("Linear", Slope=slope, Y_Intercept=0.0) for slope in (2.0, 3.0)],
    }
    group = scale("Reciprocal") if fault == "of the group" else None
    tdms(path := tmp_path / "a.tdms", *[(each, signals) for each in scales[fault]], group=group)
    with pytest.raises(RecordError, match=r"scaling of .* cannot be applied"):
        open_record(path)
    if not group:
        assert_allclose(open_record(path, mapping={"x": "base"}).values[:50, 0], signals[:, 0])


def test_lvm_special_blocks_are_passed_over_and_escapes_are_read(write, signals):
    lines = lvm(({"Y_Unit_Label": "m\\2Fs\tm/s"}, signals), names="base\\2C left\ttop\\09x").splitlines(True)
    special = "***Start_Special***\nPacket_Notes\nY_Unit_Label\tg\tg\n\t7\t7\n***End_Special***\n"
    for at in range(3, 16):
        record = open_record(write("".join([*lines[:at], special, *lines[at:]])))
        assert (record.names, record.units, codes(record)) == (("base, left", "top x"), ("m/s", "m/s"), [])
        assert_allclose(record.values, signals)
    with pytest.raises(RecordError, match="truncated"):
        open_record(write("".join(lines) + special[:40]))


def test_uff_without_labels_is_in_its_system_of_units(tmp_path, signals):
    uff(path := tmp_path / "a.uff", signals)
    factors = wrap([1e3, 1e3, 1], 3, "25.17E") + wrap([273.15], 1, "25.17E")
    system = f"    -1\n   164\n{5:10}{'mm (milli newton)':20}{2:10}\n{factors.replace('E', 'D')}    -1\n"
    path.write_text(system + path.read_text().replace("m/s ", "NONE"))
    assert_allclose(open_record(path).values, signals / 1e3)
