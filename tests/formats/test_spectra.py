"""A spectrum never opens as a record, and a time history is not taken for one."""

import zipfile

import numpy as np
import pytest
from scipy import signal
from scipy.io import savemat

from labid.errors import SpectrumError
from labid.formats import open_record, preview_file
from labid.formats.spectra import has_resonance
from tests.formats.support import lvm, motion, said, table

F = np.arange(1, 801) / 16
H = 1 / (7**2 - F**2 + 0.14j * F) - 0.5 / (19**2 - F**2 + 0.4j * F)
DB, PHASE = 20 * np.log10(abs(H)), np.angle(H, deg=True)
NOISE = np.random.default_rng(0).rayleigh(size=(800, 2))  # its shape gives nothing away

TEXTS = {
    "named axis": table("Freq. [Hz],a,b", F, *NOISE.T),
    "falling axis": table("Period (s),a", 1 / F, NOISE[:, 0]),
    "named curves": table("x,FFT of roof,Phase", F, *NOISE.T),
    "density": table("x,roof (g^2/Hz)", F, NOISE[:, 0]),
    "oscilloscope": table("Source,MATH\nHorizontal Units,Hz\nWaveform Data,", F, NOISE[:, 0]),
    "dB": table("", F, DB, PHASE),
    "magnitude by whole hertz": table("", 16 * F, abs(H)),
    "real and imaginary": table("", F, H.real, H.imag),
    "MATLAB's complex": "".join(f"{f},{h.real:.4g}{h.imag:+.4g}i\n" for f, h in zip(F, H, strict=True)),
    "NumPy's complex": "".join(f" ({f:.3e}+0.0e+00j), ({h:.3e})\n" for f, h in zip(F, H, strict=True)),
    "LVM by its axis": lvm(({"X_Dimension": "Frequency\tFrequency"}, NOISE)),
    "LVM by its axis's unit": lvm(({"X_Unit_Label": "Hz\tHz"}, NOISE)),
    "LVM by its names": lvm(({"X_Dimension": "Time\tTime"}, NOISE), names="a (FFT - (RMS))\ta (FFT - Phase)"),
    "LVM in dB": lvm(({"Y_Unit_Label": "dB\tdB"}, NOISE)),
}


@pytest.mark.parametrize("name", TEXTS)
def test_spectra_in_text(write, name):
    for opening in (open_record, preview_file, lambda path: open_record(path, rate_hz=100)):
        with pytest.raises(SpectrumError, match="not a time history"):
            opening(write(TEXTS[name]))


@pytest.mark.parametrize(
    "variables",
    [{"H": H, "fs": 100, "settings": [1, 0, 2]}, {"H": H, "w": F, "c": NOISE[:, 0]}, {"data": np.c_[F, DB]}],
)
def test_spectra_in_arrays_also_when_zipped(tmp_path, variables):
    savemat(path := tmp_path / "a.mat", variables)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(path, "a.mat")
    for each in (path, tmp_path / "a.zip"):
        with pytest.raises(SpectrumError):
            open_record(each)


def test_a_time_history_beside_its_spectrum_opens(tmp_path, write):
    x = motion(np.arange(800) / 100)
    for more in ({"fs": 100}, {"t": np.arange(800) / 100}):
        savemat(path := tmp_path / "a.mat", {"x": x, "X": np.fft.fft(x)} | more)
        assert open_record(path).names == ("x",)
    record = open_record(write(lvm(({}, np.c_[x, NOISE[:, 0]]), names="x\tx (Power Spectrum)")))
    assert record.names == ("x",) and "being spectra" in said(record)


def test_a_named_time_settles_it(write):
    assert open_record(write(table("time,PSD,level (dB)", F, abs(H), DB))).rate_hz == 16
    assert open_record(write(TEXTS["dB"]), mapping={"time": 1}).rate_hz == 16


def test_vibrations_and_pulses_have_no_resonance_at_any_scale():
    rng, u = np.random.default_rng(0), np.linspace(0, 1, 2000)
    for _ in range(10):
        cycles, middle = 10 ** rng.uniform(0.5, 2.5), rng.uniform(0.2, 0.8)
        pole = np.exp(2 * np.pi * cycles / 2000 * (1j - 0.02))
        forces = [rng.normal(size=2000), abs(u - middle) < 0.002, signal.chirp(u, 0, 1, 2 * cycles)]
        responses = [
            signal.lfilter([1], np.poly([pole, pole.conjugate()]).real, 1.0 * each) for each in forces
        ]
        for x in [*responses, np.exp(-(((u - middle) * cycles) ** 2)), 1 - abs(u - middle)]:
            noisy = x / abs(x).max() + 1e-3 * rng.normal(size=2000) + rng.choice([0, 1])
            assert not any(has_resonance(size * noisy) for size in (1, 30, 1000))
