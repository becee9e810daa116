"""Signals, exits, kills and a full disk, each done to a real recording process."""

import ctypes
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest

from labid.experiment import simulate
from labid.storage import is_labid_record, read_hdf5
from tests.experiment.support import PATIENCE_S, assert_gentle_end, sine_rig, wait_until

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
windows_only = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows' consoles and messages")


@contextmanager
def recording(folder, scene):
    command = [sys.executable, "-m", "tests.experiment.recording", str(folder), scene]
    own_console = {"creationflags": getattr(subprocess, "CREATE_NO_WINDOW", 0)}
    root = Path(__file__).parents[2]
    with subprocess.Popen(command, cwd=root, stdout=subprocess.PIPE, **own_console) as process:
        try:
            yield process
        finally:
            process.kill()


def read_up_to(process, samples):
    while (seen := int(process.stdout.readline())) < samples:
        pass
    return seen


def check(folder, status, words):
    record = read_hdf5(folder / "run.h5")
    assert record.status == status
    assert words in record.reason
    assert_gentle_end(np.load(folder / "output.npy"))
    return record


def assert_true_samples(record):
    expected = simulate(sine_rig(record.duration_s + 3))
    np.testing.assert_array_equal(record.values, expected.values[: record.samples])


@posix_only
@pytest.mark.parametrize(
    ("scene", "name", "words", "exit_code"),
    [
        ("run", "SIGINT", "Ctrl+C", 0),
        ("idle", "SIGTERM", "SIGTERM", -signal.SIGTERM),
    ],
)
def test_a_signal_even_if_repeated(tmp_path, scene, name, words, exit_code):
    with recording(tmp_path, scene) as process:
        for samples in (300, 400):
            read_up_to(process, samples)
            process.send_signal(getattr(signal, name))
        assert process.wait(PATIENCE_S) == exit_code
    check(tmp_path, "stopped", words)


@posix_only
def test_a_signal_while_the_main_thread_is_blocked_in_c(tmp_path):
    with recording(tmp_path, "blocked") as process:
        read_up_to(process, 300)
        process.terminate()
        wait_until(lambda: (tmp_path / "output.npy").exists() and not psutil.Process(process.pid).children())
        wait_until(lambda: read_hdf5(tmp_path / "run.h5").status != "interrupted")
        assert process.poll() is None
    check(tmp_path, "stopped", "SIGTERM")


@windows_only
def test_ctrl_c_in_the_console(tmp_path):
    with recording(tmp_path, "run") as process:
        read_up_to(process, 300)
        press = f"k.FreeConsole(); k.AttachConsole({process.pid}) and k.GenerateConsoleCtrlEvent(0, 0)"
        subprocess.run([sys.executable, "-c", f"import ctypes; k = ctypes.windll.kernel32; {press}"])
        assert process.wait(PATIENCE_S) == 0
    check(tmp_path, "stopped", "Ctrl+C")


@windows_only
def test_a_log_off_is_held_up_until_the_record_is_closed(tmp_path):
    user32, window, owner = ctypes.WinDLL("user32"), None, ctypes.c_ulong()
    with recording(tmp_path, "idle") as process:
        read_up_to(process, 300)
        ours = {process.pid, *(child.pid for child in psutil.Process(process.pid).children())}
        while owner.value not in ours:
            window = user32.FindWindowExW(None, window, None, "labid")
            assert window
            user32.GetWindowThreadProcessId(window, ctypes.byref(owner))
        for message in (0x11, 0x16):  # WM_QUERYENDSESSION and WM_ENDSESSION, to that window alone
            user32.SendMessageW(window, message, 1, ctypes.c_ssize_t(0x80000000))
        check(tmp_path, "stopped", "logged off")


@pytest.mark.parametrize(
    ("scene", "status", "words"),
    [("exit", "stopped", "exited"), ("raise", "aborted", "a slip in the script")],
)
def test_a_script_that_ends_in_mid_run(tmp_path, scene, status, words):
    with recording(tmp_path, scene) as process:
        assert process.wait(PATIENCE_S) == (scene == "raise")
    check(tmp_path, status, words)


@posix_only
def test_a_write_that_fails(tmp_path):
    with recording(tmp_path, "full-disk") as process:
        assert process.wait(PATIENCE_S) == 0
    record = check(tmp_path, "aborted", "cannot be written")
    assert record.samples > 0
    assert_true_samples(record)


@pytest.mark.parametrize(("scene", "seed"), [("clocked", 1), ("racing", 2), ("racing", 3)])
def test_a_kill_at_a_random_moment(tmp_path, scene, seed):
    random, path = np.random.default_rng(seed), tmp_path / "run.h5"
    with recording(tmp_path, scene) as process:
        read_up_to(process, random.integers(40_000, 80_000) if scene == "racing" else 600)
        committed = read_hdf5(path).samples  # a growing record opens too
        time.sleep(random.uniform(0, 0.15))
        psutil.Process(process.pid).suspend()  # or it might see its writer die, and close the record
        for victim in [*psutil.Process(process.pid).children(recursive=True), process]:
            with suppress(psutil.NoSuchProcess):
                victim.kill()
        process.wait(PATIENCE_S)
        acquired = max(map(int, [600, *process.stdout.read().split()]))
    before = path.read_bytes()
    record = read_hdf5(path)
    assert (record.status, record.warnings[0].code) == ("interrupted", "interrupted")
    assert record.samples >= committed
    if scene == "clocked":
        assert acquired - record.samples <= 0.5 * record.rate_hz
    assert is_labid_record(path)
    assert_true_samples(record)
    assert path.read_bytes() == before


def test_a_kill_of_the_program_alone_leaves_a_closed_file_with_all_that_was_sent(tmp_path):
    path = tmp_path / "run.h5"

    def opens_plainly():
        with suppress(OSError), h5py.File(path, "r"):
            return True

    with recording(tmp_path, "run") as process:
        read_up_to(process, 1)
        wait_until(lambda: read_hdf5(path).samples > 300)
    wait_until(opens_plainly)
    record = read_hdf5(path)
    assert record.status == "interrupted"
    assert record.samples > 300
    assert_true_samples(record)
