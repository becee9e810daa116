"""The sound card over a stand-in for its driver, which can fail on cue. test_jack.py has a real driver."""

import json
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from daq.contract import DeviceContract, Loop, Subject, sine
from daq.device import DeviceError
from daq.sound import SoundDevice, SoundOptions
from labid.cli import main
from tests.sound.support import GAINS, REQUEST, VOLTS

PLAIN = SoundOptions("usb wasapi", **VOLTS)
LOOPED = replace(PLAIN, loopback_output="out2", loopback_input="in4")
LATENCY = 1237  # frames; the driver states 0.02 s


class TestContract(DeviceContract):
    @pytest.fixture
    def subject(self, fake_card):
        return Subject(SoundDevice(LOOPED), REQUEST, GAINS, fake_card(), added_lead_s=0.08)


@pytest.mark.parametrize(
    ("rates", "latency_s", "rate_hz", "slip_s"),
    [([44_100, 48_000], None, 500, LATENCY / 48_000 - 0.02), ([44_100], LATENCY / 44_100, 44_100 / 88, 0)],
)
def test_rate_and_latency_without_a_loopback(fake_card, rates, latency_s, rate_hz, slip_s):
    fake_card(rate=44_100, rates=rates)
    with closing(SoundDevice(replace(PLAIN, card="usb mme", latency=latency_s))) as device:
        loop = Loop(device, REQUEST, sine(5, 0.5))
        values = loop.run(0.4)
    assert loop.setup.rate_hz == rate_hz
    assert values[30:, 0] == pytest.approx(sine(5, 0.5)(loop.times(values) - slip_s)[30:], abs=3e-4)
    assert "not measured" in loop.setup.notes[0] and "sounds would move the table" in loop.setup.notes[1]


@pytest.mark.parametrize(
    ("fault", "words", "is_there"),
    [
        ("flag", "reported a dropout", True),
        ("slip", "loopback showed a dropout", True),
        ("unplug", "has stopped", False),
        ("crash", "crashed", False),
    ],
)
def test_a_fault_is_raised_after_the_last_true_sample(fake_card, fault, words, is_there):
    output, blocks = fake_card(fault=fault), []
    with closing(SoundDevice(LOOPED)) as device:
        loop = Loop(device, REQUEST, sine(2.25, 0.5))
        with pytest.raises(DeviceError, match=words):
            for _ in range(200):
                blocks.append(loop.run(0.01, 0.01))
        assert device.make_safe(0.5) == is_there
        with pytest.raises(DeviceError, match=words):
            device.read(10)
    values = np.concatenate(blocks)
    assert 400 < len(values) < 500
    assert values[30:, 0] == pytest.approx(sine(2.25, 0.5)(loop.times(values))[30:], abs=1e-4)
    if is_there:
        assert output()[-1] == 0 and np.abs(np.diff(output())).max() < 2e-4


@pytest.mark.parametrize(
    ("options", "settings", "words"),
    [
        (LOOPED, {"cable": 0}, "does not reach in4"),
        (LOOPED, {"rates": []}, "cannot be opened"),
        (PLAIN, {"latency": 1_073_741.6}, "give latency"),  # as PortAudio 19.6 states for a client of JACK
    ],
)
def test_a_card_that_cannot_start_says_why_and_plays_nothing(fake_card, options, settings, words):
    output = fake_card(**settings)
    with pytest.raises(DeviceError, match=words):
        SoundDevice(options).open(REQUEST)
    assert len(output()) == 0


def test_the_command_lists_the_cards(fake_card):
    fake_card()
    cards = json.loads(CliRunner().invoke(main, ["devices", "--json"]).stdout)["cards"]
    assert [(card["outputs"], card["plays_system_sounds"]) for card in cards[:2]] == [
        ([], False),
        (["out1", "out2"], True),
    ]


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    (tmp_path / "sounddevice.py").write_text("raise ImportError")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(DeviceError, match=r"labid\[sound\]"):
        SoundDevice(PLAIN).open(REQUEST)
