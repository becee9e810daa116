"""The layouts of oscilloscopes, loggers and scripts."""

from itertools import zip_longest

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from labid.errors import RecordError
from labid.formats import open_record
from tests.formats.support import codes, motion, said, table, wrap
from tests.formats.test_readers import uff

T = np.arange(50) / 500


def side_by_side(signals, width=3):
    def block(name, values):
        settings = [("Record Length", 50, "Points"), ("Sample Interval", 0.002, "s"), ("", "", "")]
        settings += [("Source", name, ""), ("Vertical Units", "mV", ""), ("Horizontal Units", "s", "")]
        return [
            [*each[:width], t, x, ""] for each, t, x in zip_longest(settings, T, values, fillvalue=[""] * 3)
        ]

    return [
        [*first, *second]
        for first, second in zip(*map(block, ("CH1", "CH2"), signals.T.tolist()), strict=True)
    ]


@pytest.mark.parametrize("width", [2, 3])
def test_settings_beside_the_samples(write, tmp_path, signals, width):
    rows, book = side_by_side(signals, width), openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    for path in (write("".join(",".join(map(str, row)) + "\n" for row in rows)), tmp_path / "a.xlsx"):
        record = open_record(path)
        assert (record.names, record.units, record.rate_hz, codes(record)) == (
            ("CH1", "CH2"),
            ("V", "V"),
            500,
            [],
        )
        assert_allclose(record.values, signals / 1e3)
    assert open_record(path, mapping={"x": f"column{width + 2}"}).units == ("V",)


def test_no_sample_is_lost_as_a_setting_or_a_header(write, signals):
    rows = [
        f"{'rest' * (row < 9)},{t},{x}\n" for row, (t, x) in enumerate(zip(T, signals[:, 0], strict=True))
    ]
    assert open_record(write("mark,time,x\n" + "".join(rows))).samples == 50
    text = "".join(",".join(map(str, row[:6])) + "\n" for row in side_by_side(signals))
    with pytest.raises(RecordError, match=r"line 1.*not a number"):
        open_record(write(text.replace(",0.0,", ",about 0.0,", 1)))


def test_a_column_with_units_in_its_cells_is_not_left_out_silently(write):
    assert codes(open_record(write("time,a,b\n" + "".join(f"{t},1.5,0.5 g\n" for t in T)))) == ["left-out"]


def test_settings_to_the_right_of_named_columns(write, signals):
    lines = table("time,base,top", T, *signals.T).splitlines()
    notes = ["", ",,Operator,nobody", ",,Gain,2", ",,Range,10"]
    record = open_record(write("".join(f"{a}{b}\n" for a, b in zip_longest(lines, notes, fillvalue=""))))
    assert record.names == ("base", "top")
    assert_allclose(record.values, signals)


SCALES = "Probe Attenuation,1.0,1.0\nVertical Offset,0.0,0.0\nVertical Scale,0.5,0.5\n"


@pytest.mark.parametrize(
    "header",
    [
        f"Model,ABC\nHorizontal Units,s\nVertical Units,mV,mV\n{SCALES},,\nLabel,,\nTIME,CH1,CH2",
        f"Source,CH1,CH2\nVertical Units,mV,mV\nHorizontal Units,s,s\n{SCALES}".strip(),
        "Record Length,Analog:50\nVertical Units,CH1:mV,CH2:mV\nHorizontal Units,us\n"
        "Source,CH1,CH2\nSecond,Value,Value",
        '"TraceName","CH1","CH2"\n"BlockSize",50,50\n"VUnit","mV","mV"\n'
        '"HResolution",2.0E-03,2.0E-03\n"HOffset",0.1,0.1',
    ],
    ids=range(4),
)
def test_settings_above_the_samples(write, signals, header):
    record = open_record(write(table(header, [] if "HOffset" in header else T, *signals.T)))
    assert (record.names, record.units, record.rate_hz) == (("CH1", "CH2"), ("V", "V"), 500)
    assert_allclose(record.values, signals / 1e3)


@pytest.mark.parametrize(
    "header",
    [
        ";Headers, time,base,top",
        "# Columns: time,base,top",
        "Run 3,time,base,top",
        "Names:,t,base,top\nUnits:,s,m,m",
        ";time,base,top",
    ],
)
def test_a_label_before_the_names_shifts_nothing(write, signals, header):
    record = open_record(write(table(header, T, *signals.T) + ";Shutdown: 3.1 V\n"))
    assert (record.names, record.rate_hz, codes(record)) == (("base", "top"), 500, [])
    assert_allclose(record.values, signals)


def test_a_spare_name_that_may_be_a_label_is_warned_of(write, signals):
    assert "one name more" in said(open_record(write(table("Run,base,top", *signals.T)), rate_hz=500))


@pytest.mark.parametrize(
    ("opening", "form", "closing"),
    [
        ("[ ", "{} {} {};\n", "]"),
        ("% a run\ndata = [\n", "  {}, {}, {};\n", "];\n"),
        ("x = [ ...\n", "{}\t{}\t{}; ... % a row\n", "];"),
        ("", "[{}, {}, {}];\n", ""),
        ("", "{} {} {} ;\n", ""),
        ("[", "{} {} {};", "]"),
    ],
)
def test_rows_of_a_matlab_matrix(write, signals, opening, form, closing):
    text = opening + "".join(form.format(*row) for row in np.c_[T, signals]) + closing
    record = open_record(write(text))
    assert record.rate_hz == 500
    assert_allclose(record.values, signals)


def test_two_matrices_are_not_joined(write, signals):
    with pytest.raises(RecordError, match="text among the samples"):
        open_record(
            write("".join(f"{name} = [\n{wrap(signals[:, 0], 1, '')}];\n" for name in "xy")), rate_hz=9
        )


@pytest.mark.parametrize(("per_line", "form"), [(3, "26.16E"), (6, "13.5E"), (1, "")])
def test_uff_in_columns_of_any_width(tmp_path, signals, per_line, form):
    uff(path := tmp_path / "a.uff", signals)
    text = path.read_text()
    for values in signals.T:
        assert wrap(values, 4, "20.12E") in text
        text = text.replace(wrap(values, 4, "20.12E"), wrap(values, per_line, form))
    path.write_text(text)
    assert_allclose(open_record(path).values, signals)


@pytest.mark.parametrize("header", ["Time,Chip Time(),x", "Chip Time(),Time,x", "x,Chip Time(),Time"])
def test_a_sensors_own_time_goes_before_that_of_arrival(write, header):
    rows = [
        {
            "Time": f"09:01:02.{40 * (k // 4) + k % 4:03}",
            "Chip Time()": f"2021-3-4 9:1:2.{10 * k:03}",
            "x": str(k % 7),
        }
        for k in range(96)
    ]
    record = open_record(
        write("\n".join([header, *(",".join(map(row.get, header.split(","))) for row in rows)]))
    )
    assert (record.rate_hz, record.samples, codes(record)) == (100, 96, [])


@pytest.mark.parametrize(
    ("time", "rate_hz"),
    [
        (np.cumsum(np.full(60_000, 1 / 2560, "f4"), dtype="f4"), 2560),
        (np.arange(3000) * 0.000391, 2560),
        (np.arange(3000, dtype="f4") / np.float32(2565), 2565),  # a clock that truly differs
    ],
    ids=["summed", "cut", "other"],
)
def test_a_stated_rate_goes_before_stamps_that_only_round_it(tmp_path, time, rate_hz):
    savemat(path := tmp_path / "a.mat", {"t": time, "run_x": motion(time), "Run_Sample_Rate": 2560})
    record = open_record(path)
    assert (record.rate_hz, record.samples, codes(record)) == (pytest.approx(rate_hz), len(time), [])
