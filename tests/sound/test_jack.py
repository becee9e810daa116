"""Hardware in the loop: labid, through PortAudio and JACK's dummy driver, against bench.py in real time.

Set LABID_LONG_TESTS=1 to add the tuning and the contract, which take three minutes.
"""

import ctypes.util
import importlib.util
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import labid
from daq.contract import DeviceContract, Subject
from daq.sound import SoundDevice, SoundOptions
from labid.rig import rig_from_dict
from labid.storage import read_hdf5
from labid.storage.reading import read_drive
from tests.experiment.support import PATIENCE_S, wait_until
from tests.sound import bench
from tests.sound.support import GAINS, REQUEST, VOLTS, generated

CARD_RATE, PERIOD = 8000, 1024  # long periods, as nothing here has real-time priority
CARD = {"card": "bench", "loopback_output": "out2", "loopback_input": "in5", **VOLTS}
SINE = {"kind": "sine", "frequency": 2.0, "amplitude": 0.3, "duration": 600}
ATTEMPTS = 4

has_jack = shutil.which("jackd") and all(map(importlib.util.find_spec, ("jack", "sounddevice")))
pytestmark = pytest.mark.skipif(
    not (has_jack and ctypes.util.find_library("portaudio")),
    reason="needs jackd, libportaudio2, and the packages JACK-Client and sounddevice",
)
long = pytest.mark.skipif(not os.environ.get("LABID_LONG_TESTS"), reason="set LABID_LONG_TESTS=1")


def rig_on_the_bench(lead=1.0, **drive):
    sensor = {"measures": "acceleration", "sensitivity": bench.SENSITIVITY, "limit": 15.0}
    corners = {"input_high_pass": bench.INPUT_CORNER_HZ, "output_high_pass": bench.OUTPUT_CORNER_HZ}
    daq = {"device": "sound", "output": "out1", "rest": 0.4, "lead": lead, "table_gain": 0.03}
    return rig_from_dict(
        {
            "storeys": [
                {"mass": m, "stiffness": f"k{n}", "damping": "c"} for n, m in enumerate(bench.MASSES)
            ],
            "unknowns": {f"k{n}": {"range": [1000, 8000]} for n in range(3)} | {"c": {"range": [0.3, 10]}},
            "channels": [sensor | {"name": f"a{n}", "floor": n, "terminal": f"in{n + 1}"} for n in range(4)],
            "daq": daq | {"sound": CARD | corners},
            "excitation": {"max_voltage": 1.5, "max_stroke": 0.03, "ramp": 0.5, "flat": "drive"} | drive,
        }
    )


class Lab:
    """A JACK server of its own, with the bench on it."""

    def __init__(self, folder, kind="frame"):
        self.folder, self.record, self._kind = folder, folder / "run.h5", kind

    @contextmanager
    def running(self):
        name = os.environ["JACK_DEFAULT_SERVER"]
        server = f"jackd --no-realtime --sync -n {name} -d dummy -r {CARD_RATE} -p {PERIOD}"
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with ExitStack() as cleanup:
            self.server = cleanup.enter_context(subprocess.Popen(server.split(), **quiet))
            cleanup.callback(self.server.terminate)
            while subprocess.run(["jack_lsp"], timeout=PATIENCE_S, **quiet).returncode:
                assert self.server.poll() is None, f"{server} has failed"
                time.sleep(0.1)
            command = [sys.executable, bench.__file__, self.folder, self._kind]
            self.plant = plant = subprocess.Popen(
                command, stdin=subprocess.PIPE, **quiet | {"stdout": subprocess.PIPE}
            )
            cleanup.enter_context(plant)
            cleanup.callback(self._end, plant)
            assert plant.stdout.readline().strip() == b"ready"
            yield self
        if self.server.returncode == -9:  # only its successor frees a killed server's place, of eight in all
            with self.running():
                pass

    def _end(self, plant):
        plant.stdin.close()
        if self.server.poll() is None:  # a server waits long for a client that is killed
            with suppress(subprocess.TimeoutExpired):
                plant.wait(10)
        plant.kill()

    def output(self):
        return generated(self.folder / "output")

    def wait_for_shaking(self, is_over):
        wait_until(lambda: len(self.output()) > CARD_RATE or is_over())

    def assert_faded_to_silence(self):
        wait_until(lambda: not self.output()[-2 * PERIOD :].any())
        assert np.abs(self.output()).max() == pytest.approx(0.3, rel=0.01)
        assert np.abs(np.diff(self.output())).max() < 1.2 * 0.3 * 2 * np.pi * 2.0 / CARD_RATE

    def assert_whole_record(self, status):
        """Its drive is what reached the amplifier, and its samples are the frame's response to that."""
        record = read_hdf5(self.record)
        assert record.status == status, record.reason
        drive = np.nan_to_num(read_drive(self.record, 0, record.samples))
        factor, first = CARD_RATE // 500, np.flatnonzero(drive)[0] - 1
        played = np.concatenate([np.zeros(first * factor + 1), self.output(), np.zeros(CARD_RATE)])
        assert record.samples - first > 150
        assert drive == pytest.approx(played[::factor][: record.samples], abs=1e-6)
        frame = bench.Frame(CARD_RATE)
        volts = np.hstack([frame.respond(part) for part in np.array_split(played, len(played) // PERIOD)])
        expected = volts.T[::factor][: record.samples] / bench.SENSITIVITY
        assert np.abs(record.values - expected).max() < 0.003 * np.abs(expected).max()
        return record


@pytest.fixture(autouse=True)
def own_server(monkeypatch):
    monkeypatch.setenv("JACK_DEFAULT_SERVER", f"labid-test-{os.getpid()}")
    monkeypatch.setenv("JACK_NO_START_SERVER", "1")
    monkeypatch.setenv("JACK_NO_AUDIO_RESERVATION", "1")


def in_the_lab(test):
    """Gives a test a Lab. It starts over only if it fails after JACK itself has missed a deadline."""

    def run(tmp_path):
        for attempt in range(1, ATTEMPTS + 1):
            (folder := tmp_path / str(attempt)).mkdir()
            with Lab(folder).running() as lab:
                try:
                    return test(lab)
                except (AssertionError, labid.LabidError):
                    if attempt == ATTEMPTS or not (folder / "missed").stat().st_size:
                        raise
        return None

    run.__name__ = test.__name__
    return run


@contextmanager
def shaking_from_another_program(lab):
    labid.save_rig(rig_on_the_bench(**SINE), lab.folder / "rig.toml")
    run = "labid.Experiment('rig.toml', 'run.h5', confirmed=True, identify=False).run()"
    code = f"import labid; print({run}.reason)"
    environment = os.environ | {"PYTHONPATH": str(Path(labid.__file__).parents[1])}
    with subprocess.Popen(
        [sys.executable, "-c", code], cwd=lab.folder, env=environment, stdout=subprocess.PIPE, text=True
    ) as program:
        try:
            lab.wait_for_shaking(lambda: program.poll() is not None)
            assert program.poll() is None
            helpers = psutil.Process(program.pid).children()
            assert len(helpers) == 2  # one holds the card, and one the record
            yield program
            wait_until(lambda: not any(map(is_alive, helpers)))
        finally:
            program.kill()


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def assert_identified(record):
    found = labid.identify(record, filter="ekf")
    print({name: each.value for name, each in found.parameters.items()})  # for pytest -rP
    assert [found.parameters[f"k{n}"].value for n in range(3)] == pytest.approx(bench.STIFFNESSES, rel=0.01)
    assert found.rig.channels[0].high_pass == bench.INPUT_CORNER_HZ


@in_the_lab
def test_a_frame_is_shaken_recorded_and_identified(lab):
    rig = rig_on_the_bench(amplitude=0.5, duration=5)
    labid.Experiment(rig, lab.record, confirmed=True, identify=False).run()
    record = lab.assert_whole_record("complete")
    assert record.details["device"]["latency_s"] == PERIOD / CARD_RATE
    assert_identified(lab.record)


@in_the_lab
def test_stop(lab):
    experiment = labid.Experiment(rig_on_the_bench(**SINE), lab.record, confirmed=True, identify=False)
    experiment.start()
    lab.wait_for_shaking(lambda: experiment.wait(0))
    experiment.stop()
    stopped_at = len(lab.output())
    experiment.wait(PATIENCE_S)
    lab.assert_whole_record("stopped")
    lab.assert_faded_to_silence()
    fade_s = (len(np.trim_zeros(lab.output())) - stopped_at) / CARD_RATE
    assert fade_s < 1.0 + 0.5 + 0.1 + 2 * PERIOD / CARD_RATE  # lead, stop_ramp, labid's blocks and the card's


@in_the_lab
def test_a_killed_labid(lab):
    with shaking_from_another_program(lab) as program:
        wait_until(lambda: read_hdf5(lab.record).samples > 450 or program.poll() is not None)
        program.kill()
    lab.assert_whole_record("interrupted")
    lab.assert_faded_to_silence()


@in_the_lab
def test_a_killed_server(lab):
    with shaking_from_another_program(lab) as program:
        lab.server.kill()
        lab.server.wait()
        assert "bench has stopped" in program.communicate(timeout=PATIENCE_S)[0]
        assert program.returncode == 0
    lab.assert_whole_record("aborted")
    lab.plant.kill()  # or the next server would wake it in place of its successor
    lab.plant.wait()
    played = len(lab.output())
    with lab.running():  # nothing is left that would take up the drive again
        wait_until(lambda: len(lab.output()) > played + 2 * PERIOD)
    assert not lab.output()[played:].any()


@long
@in_the_lab
def test_a_missed_deadline_ends_the_run(lab):
    with shaking_from_another_program(lab) as program:
        psutil.Process(lab.server.pid).suspend()
        time.sleep(4 * PERIOD / CARD_RATE)
        psutil.Process(lab.server.pid).resume()
        assert "reported a dropout" in program.communicate(timeout=PATIENCE_S)[0]
    lab.assert_whole_record("aborted")
    lab.assert_faded_to_silence()


@long
@in_the_lab
def test_the_table_is_tuned_and_then_follows_a_wanted_motion(lab):
    rig = rig_on_the_bench(band=[1.5, 14.0])
    tuning = labid.Tuning(rig, lab.folder / "tuning.h5", pause_s=3, confirmed=True).run()
    assert tuning.status == "complete", tuning.reason
    table = tuning.rig.table
    print(table, tuning.check.rms_error)
    actual = (bench.FORCE_PER_VOLT, bench.TABLE_MASS, bench.TABLE_STIFFNESS)
    assert (table.gain, table.mass, table.stiffness) == pytest.approx(actual, rel=0.02)
    assert abs(table.delay + table.lag) < 0.001 and table.misfit < 0.02
    assert tuning.check.rms_error < 0.05  # nearly all at the end, where the drive lets go of a swaying frame
    drive = {"unit": "m/s^2", "amplitude": 1.5, "flat": "acceleration", "duration": 10}
    labid.Experiment(labid.change_rig(tuning.rig, excitation=drive), lab.record, confirmed=True).run()
    record = read_hdf5(lab.record)  # the lab's output holds the tuning too, so it cannot check this record
    assert record.status == "complete" and np.abs(record.values[:, 0]).max() == pytest.approx(1.5, rel=0.15)
    assert_identified(lab.record)


@long
class TestContract(DeviceContract):
    @pytest.fixture
    def subject(self, tmp_path):
        with Lab(tmp_path, "wires").running() as lab:

            def output():
                time.sleep(2 * PERIOD / CARD_RATE)  # what the card has played is still on its way
                return lab.output()

            yield Subject(SoundDevice(SoundOptions(**CARD)), REQUEST, GAINS, output, added_lead_s=0.3)
