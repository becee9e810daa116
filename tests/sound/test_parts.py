from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from daq.device import DeviceError, InputChannel
from daq.sound.cards import Card, SoundOptions, Wiring, terminals, wire
from daq.sound.pilot import Pilot
from daq.sound.player import Player
from labid.experiment.plan import plan_run
from labid.rig import change_rig
from labid.rig.bench import SoundSettings
from tests.sound.support import REQUEST, VOLTS

CARDS = [
    Card(name, driver, terminals("input", inputs), terminals("output", outputs), 48_000)
    for driver in ("MME", "Windows WASAPI")
    for name, inputs, outputs in (
        ("Line (USB Audio)", 4, 0),
        ("Speakers (USB Audio)", 0, 2),
        ("Laptop", 2, 2),
    )
]
OPTIONS = SoundOptions("usb wasapi", **VOLTS)


def test_the_rig_file_has_the_device_s_options():
    assert SoundSettings().model_dump() == asdict(SoundOptions())


def test_words_find_both_halves_of_a_card():
    looped = replace(OPTIONS, loopback_output="OUT2", loopback_input="in4")
    assert wire(looped, REQUEST, CARDS) == Wiring(3, (0, 1, 2), 4, 0, (1, 3))
    assert wire(looped, replace(REQUEST, output=None), CARDS) == Wiring(3, (0, 1, 2))


@pytest.mark.parametrize(
    ("options", "asked", "words"),
    [
        ({"card": ""}, {}, "no sound card is named.*Laptop, MME"),
        ({"card": "usb"}, {}, "2 sound cards with an input match"),
        ({"card": "line wasapi"}, {}, "set output_card"),
        ({"output_card": "usb mme"}, {}, "different drivers"),
        ({"card": "laptop mme"}, {}, "channel 'c3' is 'in3', but Laptop has in1 to in2"),
        ({"input_volts": None}, {}, "set input_volts"),
        ({"output_volts": None}, {}, "set output_volts"),
        ({"loopback_output": "out1", "loopback_input": "in4"}, {}, "out1 is both output in"),
        ({"loopback_output": "out2"}, {}, "loopback_input in"),
        ({}, {"output": ""}, r"output in \[daq\] is ''"),
        ({}, {"neutral_volts": 1.0}, "steady voltage"),
        ({}, {"rate_hz": 20.0}, "delay a stop"),
        ({}, {"inputs": (InputChannel("a", "in1", iepe=True),)}, "IEPE"),
        ({}, {"inputs": (InputChannel("a", "in1", 10.0),)}, "full at 2 V"),
    ],
)
def test_what_a_card_cannot_do_is_refused(options, asked, words):
    with pytest.raises(DeviceError, match=words):
        wire(replace(OPTIONS, **options), replace(REQUEST, **asked), CARDS)


@given(st.integers(1, 9), st.lists(st.integers(1, 40), min_size=1, max_size=12))
def test_the_player_joins_the_samples_whatever_the_blocks_and_then_fades(factor, blocks):
    drive, player = np.random.default_rng(factor).uniform(0.5, 1, 30), Player(100.0, factor)
    player.queue(drive)
    volts = np.concatenate([player.take(frames) for frames in (*blocks, 400)])
    lines = np.interp(np.arange(29 * factor + 1) / factor, np.arange(30), drive)
    assert volts[: len(lines)] == pytest.approx(lines)
    fade = np.diff(volts[len(lines) - 1 :])
    assert player.ran_dry and player.is_silent and volts[-1] == 0 and -0.04 < fade.min() <= fade.max() <= 0


@pytest.mark.parametrize("lost", [1, 64, 5000])
def test_the_pilot_is_timed_through_a_card_s_filters_and_shows_the_loss_of_a_single_frame(lost):
    pilot, latency = Pilot(), 3001
    sent = np.concatenate([np.zeros(latency - 32), pilot.sent(0, 200_000)])
    heard = -0.3 * signal.lfilter(signal.firwin(65, 20_000, fs=48_000), 1, sent)
    heard += 0.01 + np.random.default_rng(1).normal(0, 1e-3, len(heard))
    pilot.hear(heard[:2000])
    pilot.search()
    assert pilot.latency is None
    pilot.hear(heard[2000:5000])
    pilot.search()
    assert pilot.latency == latency
    for block in np.array_split(heard[5000:150_000], 700):
        pilot.hear(block)
        assert pilot.frames_in_step(len(block)) == len(block)
    pilot.hear(np.concatenate([heard[150_000:151_000], heard[151_000 + lost :][:1000]]))
    assert 500 <= pilot.frames_in_step(2000) <= 1000


def test_a_tuned_drive_makes_up_for_the_output_s_coupling():
    table = {
        "gain": 20.0,
        "mass": 6.0,
        "damping": 60.0,
        "stiffness": 1500.0,
        "values": {"k": 2900.0, "c": 2.0},
    }
    rig = change_rig("frame", table=table, excitation={"unit": "mm", "band": [2, 14], "duration": 6})
    plans = [plan_run(change_rig(rig, table={"high_pass": corner}), 500.0) for corner in (0.0, 3.0)]
    plain, raised = (plan.drive.take(2750) for plan in plans)  # up to the fade at the end
    coupled = signal.lsim(([1, 0], [1, 2 * np.pi * 3.0]), raised, np.arange(2750) / 500)[1]
    assert np.std(coupled - plain) < 0.01 * np.std(plain) < 0.1 * np.std(raised - plain)
