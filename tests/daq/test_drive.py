import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, signal

from daq.drive import Drive, Timeline
from daq.glide import Glide
from daq.signals import BandLimitedRandom, DriveError, Multisine, Recorded, Sine, Sweep

RATE = 500.0
BAND = (2.0, 12.0)
WAVEFORMS = {
    "sine": lambda seed: Sine(3.0, RATE, 500),
    "sweep": lambda seed: Sweep(BAND, RATE, 3.0, 1),
    "multisine": lambda seed: Multisine(BAND, RATE, 4.0, 1, seed),
    "random": lambda seed: BandLimitedRandom(BAND, RATE, 1, seed),
    "recorded": lambda seed: Recorded(np.sin(np.pi * np.arange(3000) / 100) ** 3),
}


def make_drive(kind, duration=10.0, seed=0, amplitude=2.0):
    return Drive(WAVEFORMS[kind](seed), amplitude, Timeline.fit(RATE, duration, 1.0, 1.0, 0.5))


@pytest.mark.parametrize("kind", WAVEFORMS)
def test_a_drive_rests_ramps_smoothly_and_ends_at_neutral(kind):
    drive = make_drive(kind)
    volts = drive.take(5001)
    assert not volts[:501].any()
    assert not volts[-50:].any()
    assert 1.2 < np.abs(volts).max() <= 2.0
    # No sharper bend than a full-sized sine at the top of the band has.
    assert np.abs(np.diff(volts, 2)).max() < 2.0 * (2 * np.pi * BAND[1] / RATE) ** 2


@given(kind=st.sampled_from(list(WAVEFORMS)), cuts=st.lists(st.integers(0, 2000), max_size=8))
def test_blocks_do_not_change_the_drive(kind, cuts):
    def play(sizes):
        drive, parts = make_drive(kind, 20.0), []
        for amplitude in (1.0, 3.0, 0.5):
            parts += [drive.take(size) for size in sizes]
            drive.change(amplitude, 2 * amplitude)
        return np.concatenate(parts)

    np.testing.assert_array_equal(play(np.diff([0, *sorted(cuts), 2000])), play([2000]))


@given(seed=st.integers(0, 2**32), slope=st.integers(0, 2), width=st.floats(0.2, 50))
def test_random_signals_never_pass_their_amplitude(seed, slope, width):
    values = BandLimitedRandom((1.0, 1.0 + width), RATE, slope, seed).at(np.arange(30_000))
    assert 0.5 < np.abs(values).max() <= 1


@pytest.mark.parametrize("slope", [0, 1, 2])
def test_random_power_stays_in_the_band_with_the_slope_asked_for(slope):
    values = BandLimitedRandom(BAND, RATE, slope, 1).at(np.arange(200_000))
    frequency, power = signal.welch(values, RATE, nperseg=4096, detrend=False)
    assert power[(frequency < 1.5) | (frequency > 12.5)].sum() < 1e-3 * power.sum()
    inside = (frequency > 2.5) & (frequency < 11.5)
    fitted = np.polyfit(np.log(frequency[inside]), np.log(power[inside]), 1)[0]
    assert fitted == pytest.approx(-2 * slope, abs=0.1)


def test_a_multisine_holds_exactly_its_tones():
    sizes = np.abs(np.fft.rfft(Multisine(BAND, RATE, 2.0, 0, 1).at(np.arange(1000))))
    np.testing.assert_array_equal(np.flatnonzero(sizes > 1e-9), np.arange(4, 25))
    np.testing.assert_allclose(sizes[4:25], sizes[4])


def test_a_sweep_is_scipys_logarithmic_chirp_and_comes_back_down():
    index = np.arange(5001)
    values = Sweep(BAND, RATE, 5.0, 0).at(index)
    expected = signal.chirp(index[:2500] / RATE, BAND[0], 5.0, BAND[1], method="logarithmic", phi=-90)
    np.testing.assert_allclose(values[:2500], expected, atol=1e-9)
    frequency = np.diff(np.unwrap(np.angle(signal.hilbert(values)))) * RATE / (2 * np.pi)
    assert frequency[3700:3800].mean() == pytest.approx(np.sqrt(BAND[0] * BAND[1]), rel=0.02)


def test_a_sine_glides_to_a_new_amplitude_and_frequency():
    drive = make_drive("sine")
    before = drive.take(1500)
    change = drive.change(0.5, 8.0)
    volts = np.concatenate([before, drive.take(3501)])
    assert (change.time_s, change.amplitude, change.frequency) == (3.0, 0.5, 8.0)
    spectrum = np.abs(np.fft.rfft(volts[2500:3500])) / 500
    assert (spectrum.argmax(), spectrum.max()) == (16, pytest.approx(0.5))
    assert np.abs(np.diff(volts, 2)).max() < 2.0 * (2 * np.pi * 8 / RATE) ** 2


@given(moves=st.lists(st.tuples(st.integers(1, 300), st.floats(0, 5)), min_size=1, max_size=10))
def test_a_glide_stays_between_its_targets_and_knows_its_integral(moves):
    glide, start, levels, areas = Glide(1.0, 100), 0, [], []
    for length, target in moves:
        glide.move(start, target)
        levels.append(glide.at(np.arange(start, start + length)))
        areas.append(glide.integral(np.arange(start, start + length)))
        start += length
    level, targets = np.concatenate(levels), [1.0] + [target for _, target in moves]
    assert min(targets) - 1e-12 <= level.min() <= level.max() <= max(targets) + 1e-12
    expected = integrate.cumulative_trapezoid(level, initial=0)
    np.testing.assert_allclose(np.concatenate(areas), expected, atol=0.02)


def test_a_short_run_shortens_its_rest_and_ramps():
    line = Timeline.fit(RATE, 2.0, 1.0, 1.0, 0.5)
    assert (line.samples, line.rest, line.ramp) == (1001, 250, 250)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Timeline.fit(RATE, 0.5, 1.0, 1.0, 0.5), "at least 1 s"),
        (lambda: Sine(200.0, RATE, 500), "up to 125 Hz"),
        (lambda: Multisine((2.1, 2.4), RATE, 1.0, 0, 1), "widen the band"),
        (lambda: Multisine(BAND, RATE, 1e6, 0, 1), "too long"),
        (lambda: Recorded(np.array([0.0, 1.5])), "exceed the amplitude"),
        (lambda: Recorded(np.array([0.0, np.nan])), "gaps"),
    ],
)
def test_impossible_drives_are_refused(make, message):
    with pytest.raises(DriveError, match=message):
        make()
