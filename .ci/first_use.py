"""Try an installed labid as a new user would, in a folder with an awkward name. Each step asserts."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any

import psutil

from labid import LabidError, open_record

PATIENCE_S = 900  # the first start compiles
LABID = shutil.which("labid") or sys.exit("the command labid is not installed")
ACTUAL_STIFFNESS = 2923.7  # of the preset frame


def labid(words: str, code: int = 0) -> Any:
    """The command's JSON, or its complaint."""
    done = subprocess.run([LABID, *words.split(), "--json"], capture_output=True, timeout=PATIENCE_S)
    assert done.returncode == code, done.stderr.decode(errors="replace")
    return done.stderr.decode(errors="replace") if code else json.loads(done.stdout)


def wait_until(condition: Callable[[], object], meanwhile: Callable[[], object] = lambda: None) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        meanwhile()
        time.sleep(0.05)


def samples_in(name: str) -> int:
    with suppress(LabidError):
        return open_record(name).samples
    return 0


def the_demo() -> None:
    found = labid("demo")
    assert abs(found["parameters"]["kw"]["value"] / found["actual"]["kw"] - 1) < 0.01
    subprocess.run([LABID, "report", found["output"], "-o", "report.html"], check=True, timeout=PATIENCE_S)
    assert "Simulated" in Path("report.html").read_text("utf-8")


def a_live_run() -> None:
    assert labid("run frame -o live.h5 --duration 4")["status"] == "complete"
    assert samples_in("live.h5") == 2001


def a_kill_and_the_recovery() -> None:
    words = ["run", "frame", "-o", "killed.h5", "--duration", "600"]
    with psutil.Popen([LABID, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as run:
        try:
            wait_until(lambda: samples_in("killed.h5") > 3000 or run.poll() is not None)
            assert "being recorded" in labid("run frame -o killed.h5 --overwrite", code=2)
        finally:
            family = [run, *run.children(recursive=True)]
            for process in reversed(family):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            psutil.wait_procs(family)
    assert open_record("killed.h5").status == "interrupted" and samples_in("killed.h5") > 3000
    assert abs(labid("identify killed.h5")["parameters"]["k"]["value"] / ACTUAL_STIFFNESS - 1) < 0.01


def names_that_windows_forbids() -> None:
    for name in ("what?.h5", "con.h5") if sys.platform == "win32" else ():
        assert "choose another name" in labid(f"run frame --fast -o {name}", code=2)


def the_window() -> None:
    from gui import preferences
    from gui.app import running_window

    os.environ[preferences.HOME_VARIABLE] = str(home := Path("home").absolute())
    with running_window() as window:
        from PySide6.QtWidgets import QApplication

        window.header.start.click()
        wait_until(lambda: "Refined" in window.live.banner.message.text(), QApplication.processEvents)
        assert window.grab().save("window.png")
    (record,) = home.glob("*.h5")
    assert open_record(record).status == "complete"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(" Müller's 実験", ignore_cleanup_errors=True) as folder, chdir(folder):
        for step in (the_demo, a_live_run, a_kill_and_the_recovery, names_that_windows_forbids, the_window):
            step()
            print("Passed:", step.__name__.replace("_", " "), flush=True)
