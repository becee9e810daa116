"""A live run of the simulated wired frame with the window open: lost samples, frame rate and memory.

    python benchmarks/live_window.py --minutes 10
    xvfb-run -s "-screen 0 1366x768x24" python benchmarks/live_window.py    # without a screen

It fails unless no sample is lost, at least 25 frames a second are painted at the start and at the end, and
memory is flat. It needs psutil, and leaves the user's settings and records alone.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass

import psutil
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from gui.app import running_window
from gui.preferences import HOME_VARIABLE
from labid.rig import change_rig, load_rig
from labid.rig.filtering import FILTER_NAMES
from labid.storage import read_hdf5

LEAST_FPS = 25
MOST_GROWTH_MB = 25
SPAN_S = 20  # over which a frame rate is counted
FILLED_S = 75  # by when the window's buffers have filled

# Prints the time at which the window is up, and at which its plots are drawn.
LAUNCH = """
import os, time
from gui.app import running_window
from gui.window import MainWindow
from PySide6.QtWidgets import QApplication

show_page = MainWindow.show_page
MainWindow.show_page = lambda *arguments: (print(time.time()), show_page(*arguments))
with running_window():
    QApplication.processEvents()
    print(time.time(), flush=True)
    os._exit(0)
"""


@dataclass(frozen=True)
class Reading:
    """The state of the run at one moment."""

    wall_s: float
    run_s: float
    frames: int  # really painted, each with new data
    memory_mb: float


def time_launch() -> None:
    """Print how soon a new process shows the window."""
    began = time.time()
    times = subprocess.run([sys.executable, "-c", LAUNCH], stdout=subprocess.PIPE, text=True, check=True)
    up_s, drawn_s = (float(line) - began for line in times.stdout.split())
    print(f"Launch            the window after {up_s:.1f} s, its plots after {drawn_s:.1f} s")


def frame_rate(readings: list[Reading]) -> float:
    """Frames a second, from the first reading to the last."""
    return (readings[-1].frames - readings[0].frames) / (readings[-1].wall_s - readings[0].wall_s)


def measure(minutes: float, filter_name: str | None, width: int, height: int) -> bool:
    """Run, print the figures, and say whether they meet the targets."""
    rig = change_rig(load_rig("wires"), excitation={"duration": 60 * minutes}, filter={"name": filter_name})
    readings: list[Reading] = []
    results = []
    with running_window() as window:

        def read() -> None:
            status = window.run.experiment and window.run.experiment.status()
            if status and status.phase == "running":
                memory_mb = psutil.Process().memory_info().rss / 1e6
                frames = window.live.traces.chart.frames
                readings.append(Reading(time.monotonic(), status.elapsed_s, frames, memory_mb))

        def ended(result: object) -> None:
            results.append(result)
            QApplication.exit()

        window.resize(width, height)
        window.document.load(rig, None)
        window.run.ended.connect(ended)
        timer = QTimer(window, interval=1000)
        timer.timeout.connect(read)
        timer.start()
        window.start()
        QApplication.exec()
        window.terminate()

    (result,) = results
    if result is None or result.status != "complete":
        print(f"The run did not complete: {result and result.reason}")
        return False
    record = read_hdf5(result.path)
    lost = round(60 * minutes * record.rate_hz) + 1 - record.samples
    span = max(min(SPAN_S, len(readings) // 2), 2)
    start_fps, end_fps = frame_rate(readings[:span]), frame_rate(readings[-span:])
    worst = min(frame_rate(readings[at : at + 6]) for at in range(len(readings) - 5))
    filled = next((each for each in readings if each.run_s >= FILLED_S), readings[len(readings) // 2])
    growth_mb = readings[-1].memory_mb - filled.memory_mb
    print(f"Simulated run of {minutes:g} min at {record.rate_hz:g} Hz, {rig.filter.name}, {width}x{height}")
    print(f"Lost samples      {lost} of {record.samples + lost}")
    print(
        f"Frames a second   {start_fps:.1f} at the start, "
        f"{end_fps:.1f} at the end, {worst:.1f} in the worst 5 s"
    )
    print(
        f"Memory            {filled.memory_mb:.0f} MB at {filled.run_s:.0f} s, {growth_mb:+.1f} MB by the end"
    )
    print(f"Filter            {result.filter_error or f'at most {result.max_filter_lag_s:.2f} s behind'}")
    is_smooth = min(start_fps, end_fps) >= LEAST_FPS
    return lost == 0 and is_smooth and growth_mb < MOST_GROWTH_MB and not result.filter_error


def main() -> int:
    """The command."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--filter", choices=FILTER_NAMES)
    parser.add_argument("--size", type=int, nargs=2, default=(1366, 768), metavar=("WIDTH", "HEIGHT"))
    arguments = parser.parse_args()
    if arguments.minutes < 0.25:
        parser.error("a run shorter than 0.25 minutes gives too few readings")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        os.environ[HOME_VARIABLE] = home
        time_launch()
        passed = measure(arguments.minutes, arguments.filter, *arguments.size)
    print("Passed" if passed else "FAILED")
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
