"""Records of the strong-motion networks. The values are made up, in the layouts of their files."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from labid.errors import RecordError, SpectrumError
from labid.formats import open_record
from labid.formats.ground_motion import GroundMotion, table_motion
from tests.formats.support import codes, motion, wrap

T = np.arange(300) / 100
GAL = (150 * motion(T)).round(2)  # large enough to fill its fields


def knet(gal=GAL):
    keys = [
        "Origin Time",
        "Lat.",
        "Long.",
        "Depth. (km)",
        "Mag.",
        "Station Code",
        "Station Lat.",
        "Station Long.",
    ]
    lines = dict.fromkeys([*keys, "Station Height(m)"], "1") | {"Record Time": "2001/02/03 04:05:20"}
    lines |= {"Sampling Freq(Hz)": "100Hz", "Duration Time(s)": "3", "Dir.": "4"}
    lines |= {"Scale Factor": "3920(gal)/392000", "Max. Acc. (gal)": "1", "Last Correction": "", "Memo.": ""}
    return "".join(f"{key:18}{value}\n" for key, value in lines.items()) + wrap(100 * gal, 8, "9.0f")


def csmip(number, opening, text_lines, reals, blocks, second=6.0):
    text = [opening, f"Start time:  2/03/01, 04:05:{second:4.1f} UTC", f"Chan {number:2}:  90 Deg"]
    text += ["No. of Points =    300", "Units of uncor data are sec and g/10."]
    header = "\n".join(text + [""] * (text_lines - 5)) + "\n" + wrap([1] * 100, 16, "5")
    return header + wrap([0.5] * reals, 8, "10.3f") + blocks + "/&  ---- End of data ----\n"


def volume_2(number=1, gal=GAL, **more):
    blocks = "".join(
        f"   300 points of {kind} data equally spaced at  .010 sec, in {unit}. (8f10.5)\n"
        + wrap(x, 8, "10.5f")
        for kind, unit, x in (
            ("accel", "cm/sec2", gal),
            ("veloc", "cm/sec", gal / 9),
            ("displ", "cm", gal / 99),
        )
    )
    return csmip(number, "Corrected accelerogram", 25, 100, blocks, **more)


def volume_1(line):
    return csmip(1, "Uncorrected Accelerogram Data", 13, 50, line + wrap(GAL / 980.665, 8, "9.6f"))


def digitised(t=T):
    pairs = np.column_stack([t, 150 * motion(t) / 98.0665]).ravel()
    return csmip(1, "UNCORRECTED ACCELEROGRAM DATA", 13, 50, wrap(pairs, 10, "7.3f"))


def cosmos(unit="cm/sec2(04)", values=GAL, form=("8F10.5", 8, "10.5f")):
    reals = np.full(100, -999.0)
    reals[[21, 33, 41, 46, 61]] = 2.0, 0.005, 0.0980665, 2.0, 10.0
    return (
        "Corrected acceleration    (Format v01.20 with 13 text lines)\n" + "text\n" * 7
        + "Sta Chan   4: 90 deg\n" + "text\n" * 4
        + " 100 Integer-header values follow on  10 lines, Format= (10I8)\n" + wrap([-999] * 100, 10, "8")
        + " 100 Real-header values follow on  17 lines, Format= (6F13.7)\n" + wrap(reals, 6, "13.7f")
        + '  1 Comment line(s) follow, each starting with a "|":\n| 1 2 3\n'
        + f"    300 acceleration pts, approx 3 secs, units={unit},Format=({form[0]})\n"
        + wrap(values, *form[1:])
        + "End-of-data for Chan  4 acceleration\n"
    )  # fmt: skip


def esm(kind="ACCELERATION"):
    keys = {
        "EVENT_NAME": "",
        "EVENT_DATE_YYYYMMDD": "20010203",
        "SAMPLING_INTERVAL_S": "0.010000",
        "NDATA": 300,
    }
    keys |= {"UNITS": "cm/s^2", "DATA_TYPE": kind, "USER5": ""}
    return "".join(f"{key}: {value}\n" for key, value in keys.items()) + wrap(GAL, 1, ".6f")


def smc(rate=100.0, values=GAL):
    integers, reals = [-32768] * 48, [1.7e38] * 50
    integers[15:17], reals[1] = (2, len(values)), rate
    numbers = wrap(values, 8, "11.4E").replace("E+0", "E+").replace("E-0", "E-")
    header = "2 CORRECTED ACCELEROGRAM\n" + "*\n" * 10 + wrap(integers, 8, "10") + wrap(reals, 5, "15.7E")
    return header + "| a comment\n|\n" + numbers


def geonet(component="N10W", gal=GAL, series=3, factor=1.0):
    text = [
        "Corrected accelerogram 20010203_040506_TEST_20 GNS Science",
        *["text"] * 8,
        "Number of points 300",
    ]
    text += ["", "", f"Component {component}  Axis", "", "", ""]
    integers, reals = np.zeros(40, int), np.zeros(60)
    integers[33 : 33 + series], reals[[7, 25]] = 300, (factor, 0.01)
    blocks = "".join(wrap(10 * gal / 9**order, 10, "8.2f") for order in range(series))
    return "\n".join(text) + "\n" + wrap(integers, 10, "8") + wrap(reals, 10, "8.4f") + blocks


def usc():
    text = [
        "FILE     0 OF UNCORRECTED ACCELEROGRAM DATA OF VOLUME I:",
        *["TEXT"] * 9,
        "NO. OF POINTS =    300",
    ]
    header = "\n".join([*text, "UNITS ARE SEC AND G/10", "TEXT\n"]) + wrap([1] * 100, 16, "5")
    rows = wrap(np.column_stack([T, GAL / 98.0665]).ravel(), 10, "7.3f")
    return header + wrap([0.5] * 50, 8, "10.3f") + "".join(f" {row}" for row in rows.splitlines(True))


def unam(rates="/100/100"):
    keys = {"VEL. DE MUESTREO, C1-C6 (muestras/s)": rates, "VEL. DE MUESTREO, C7-C12 (muestras/s)": ""}
    keys |= {"NUM. TOTAL DE MUESTRAS, C1-C6": "/300/300", "UNIDADES DE LOS DATOS": "Gal (cm/s/s)"}
    header = "".join(f"{key:39}: {value}\n" for key, value in keys.items())
    names = "DATOS DE ACELERACION:\n-----+\n   CANAL-1   CANAL-2\n      N90E         V\n-----+\n"
    rows = wrap(np.column_stack([GAL, -9 * GAL]).ravel(), 2, "10.4f")
    return "*****\nARCHIVO ESTANDAR DE ACELERACION:\n" + header + names + rows


FILES = {
    "GeoNet V2A": geonet(),
    "GeoNet V1A": geonet(series=1).replace("Corrected", "Uncorrected"),
    "USC from film": usc(),
    "COSMOS with a stop": cosmos("g.    (02)", GAL / 980.665, ("8F10.7", 8, "10.7f")),
    "K-NET": knet(),
    "V2": volume_2(),
    "V1": volume_1("   300 Accelerogram points at 100 pts/sec in units of g.   Format: (8f9.6)\n"),
    "older V1": volume_1("  300 POINTS OF ACCEL DATA EQUALLY SPACED AT .010 SEC.  (UNITS: G)\n"),
    "V1 from film": digitised(),
    "COSMOS": cosmos(),
    "COSMOS in counts": cosmos("counts (50)", 100 * GAL, ("1I8", 1, "8.0f")),
    "ESM": esm(),
    "SMC": smc(),
    "SMC with times": smc(1.7e38, np.column_stack([T, GAL]).ravel()),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("line_end", ["\n", "   \r\n", "\r"])
def test_each_format_gives_the_acceleration(write, name, line_end):
    record = open_record(write(FILES[name].replace("\n", line_end), "record.dat"))
    assert (record.rate_hz, record.names[0], record.units[0], record.warnings) == (
        100,
        "acceleration",
        "m/s^2",
        (),
    )
    assert_allclose(record.values[:, 0], GAL / 100, atol=6e-4 if "film" in name else 1e-5)


@pytest.mark.parametrize("name", FILES)
def test_a_lost_line_is_refused(write, name):
    lines = FILES[name].splitlines(keepends=True)
    with pytest.raises(RecordError, match=r"line \d+: it is truncated") as caught:
        open_record(write("".join(lines[:-5] + lines[-4:])))
    assert caught.value.__cause__ is None


def test_points_picked_from_film_are_joined_by_straight_lines(write):
    t = np.cumsum(np.random.default_rng(0).choice([0.002, 0.004, 0.005, 0.04], 300, p=[0.3, 0.3, 0.37, 0.03]))
    record = open_record(write(digitised(t)))
    assert_allclose(record.values[:, 0], np.interp(record.time, t, 1.5 * motion(t)), atol=1e-3)
    assert codes(record) == ["resampled"]


def test_a_building_is_mapped_by_its_channels_whether_zipped_or_not(write, tmp_path, accelerometers):
    channels = volume_2(1), volume_2(12, 2 * np.roll(GAL, -10), second=6.1)
    with zipfile.ZipFile(tmp_path / "station.zip", "w") as archive:
        archive.writestr("CHAN001.V2", channels[0])
        archive.writestr("CHAN012.V2", channels[1])
        archive.writestr("CHAN001.V3", "Response and Fourier amplitude spectra")
    for path in (write("".join(channels)), tmp_path / "station.zip"):
        record = open_record(path, accelerometers, mapping={"base": "chan1", "top": "chan12"})
        assert_allclose(record.values.T, [GAL[10:] / 100, GAL[10:] / 50])
        assert record.path == path


def test_channels_have_the_stations_numbers_and_not_their_recorders(write, accelerometers):
    blocks = [
        volume_2(own, station * GAL / 4).replace("90 Deg", f"90 Deg  (Sta Chn: {station:2})")
        for own, station in ((1, 1), (1, 2), (2, 3))
    ]
    record = open_record(write("".join(blocks)), accelerometers, mapping={"base": "chan1", "top": "chan2"})
    assert_allclose(record.values[:, 1], GAL / 200)


def test_geonet_and_unam_name_their_components(write, accelerometers):
    for text, base, top in ((geonet() + geonet("Up", -GAL), "N10W", "Up"), (unam(), "CANAL-1", "V")):
        record = open_record(write(text), accelerometers, mapping={"base": base, "top": top})
        assert_allclose(record.values.T, [GAL / 100, -GAL / 100 * (9 if top == "V" else 1)])
        assert (record.rate_hz, record.warnings) == (100, ())
    assert codes(open_record(write(unam()[:-21]))) == ["left-out"]


def test_one_stray_line_after_an_smc_record_is_left_out(write):
    text, stray = FILES["SMC with times"], " 1.2000E+0-1.0000E+1\n"
    record = open_record(write(text + stray))
    assert_allclose(record.values[:, 0], GAL / 100)
    assert codes(record) == ["left-out"]
    with pytest.raises(RecordError, match="more samples"):
        open_record(write(text + 2 * stray))


@pytest.mark.parametrize(
    "text",
    [
        "Corrected accelerogram of another network\n" + "text\n" * 5 + wrap(GAL, 4, "9.2f"),
        "UNCORRECTED ACCELEROGRAM\nNO. OF POINTS = 300\n" + "text\n" * 30 + wrap(GAL, 4, "9.2f"),
        "* VOL1DS FILE:  1/01\n" + wrap(GAL, 10, "13.6E"),
        "An old record\n" + wrap([1] * 100, 16, "5") + wrap([0.5] * 50, 8, "10.3f") + wrap(GAL, 10, "9.2f"),
        "An old record\n" + wrap([1] * 48, 8, "10") + wrap(GAL, 10, "9.2f"),
        geonet(factor=0.1),
        unam("/100/200"),
    ],
    ids=range(7),
)
def test_a_layout_that_is_not_read_is_not_called_damaged(write, text):
    with pytest.raises(RecordError, match=r"layout.*save the samples as CSV") as caught:
        open_record(write(text))
    assert not any(word in str(caught.value).rpartition(".csv")[2] for word in ("damaged", "delete", "again"))


def test_spectra_are_refused_by_name(write):
    for text in (esm("ACCELERATION RESPONSE SPECTRUM"), "Response and Fourier amplitude spectra\n1 2\n"):
        with pytest.raises(SpectrumError):
            open_record(write(text))


def test_the_table_plays_the_same_motion_from_each_format(write):
    played = [table_motion(write(FILES[name]), 200) for name in ("K-NET", "V2", "COSMOS", "ESM", "SMC")]
    assert_allclose(played, [played[0]] * 5, atol=1e-9)
    bare = write("Units: gal\ndt = 0.01\n" + wrap(GAL, 6, "9.2f"))
    assert len(GroundMotion.read(bare, 1.0, 1.0, None).notes) == 2


@pytest.fixture(scope="module")
def obspy():
    return pytest.importorskip("obspy", reason="the extra 'seismic' is not installed")


@pytest.mark.parametrize(
    "name",
    ["nied/test.knet", "sac/seism.sac", "sac/test.sac.swap", "mseed/test.mseed", "mseed/steim2.mseed"],
)
def test_real_records_agree_with_obspy(obspy, name):
    path = Path(obspy.__file__).parent / "io" / name.replace("/", "/tests/data/")
    if not path.exists():
        pytest.skip("this ObsPy comes without its test files")
    trace, record = obspy.read(path).sort()[0], open_record(path)
    assert record.rate_hz == pytest.approx(trace.stats.sampling_rate)
    assert_allclose(record.values[:, 0], trace.data * (trace.stats.calib if "knet" in name else 1))


@pytest.mark.parametrize("rate_hz", [0.1, 100 / 3, 128, 610.3515625, 3000, 5120, 51200])
def test_sac_has_its_rate_in_spite_of_single_precision(obspy, tmp_path, rate_hz):
    obspy.Trace(GAL.astype("f4"), {"sampling_rate": rate_hz}).write(path := str(tmp_path / "a.sac"), "SAC")
    assert open_record(path).rate_hz == pytest.approx(rate_hz, rel=1e-12)


@pytest.mark.parametrize(("late", "samples"), [([0.6, 0, -0.7, 0], 1500), ([0.7, 1.4, 2.1, 2.8], 600)])
def test_stamps_may_wobble_by_under_a_sample_but_not_drift(obspy, tmp_path, late, samples):
    traces = [
        obspy.Trace(GAL, {"sampling_rate": 100, "starttime": 1e9 + 3 * number + by / 100})
        for number, by in enumerate([0, *late])
    ]
    obspy.Stream(traces).write(path := tmp_path / "a.mseed", "MSEED")
    assert open_record(path).samples == samples


def test_miniseed_is_in_counts_and_its_gaps_part_it(obspy, tmp_path, accelerometers):
    counts, path = np.rint(100 * GAL).astype(np.int32), tmp_path / "a.mseed"
    traces = [
        obspy.Trace(counts, {"channel": channel, "sampling_rate": 100, "starttime": 1e9 + start})
        for channel in ("HNE", "HNN")
        for start in (0, 3.01)
    ]
    obspy.Stream(traces).write(path, "MSEED")
    assert (open_record(path).samples, open_record(path, part="all").samples) == (300, 601)
    options = {"mapping": {"base": "HNE", "top": "HNN"}, "part": 2}
    assert codes(open_record(path, accelerometers, **options)) == ["unit-assumed"] * 2
    record = open_record(
        path, accelerometers, units=dict.fromkeys(["base", "top"], "100 counts/gal"), **options
    )
    assert_allclose(record.values[:, 0], GAL / 100)
    assert not record.warnings
