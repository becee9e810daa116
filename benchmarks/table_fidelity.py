"""Tune random simulated tables, and play a ground motion on each, beside two usual ways of doing that.

    python benchmarks/table_fidelity.py MOTION [--tables 40] [--first 0] [--unmodelled]

The errors are those of the table's true acceleration, from the simulator, against the file's own, while the
motion lasts. They are worked out here, apart from labid's report. `--unmodelled` gives each table backlash or
a second resonance.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import signal

import labid
from labid.control.play import Play
from labid.control.table_fit import played_band
from labid.errors import LabidError
from labid.experiment.forward import Forcing, table_response
from labid.experiment.plant import SimulatedRig
from labid.formats.ground_motion import GroundMotion, flat_gain
from labid.rig import Rig, rig_from_dict
from labid.rig.channels import MOTIONS, Channel
from labid.storage.reading import read_wanted
from labid.types import Array

RATE, BAND = 500.0, (1.0, 14.0)
NOISE = {"displacement": (3e-7, 3e-6), "velocity": (5e-5, 6e-4), "acceleration": (1e-3, 1e-2)}


def random_rig(number: int, motion: str, unmodelled: bool) -> Rig:
    """Servos and shakers take turns, and so do bare and wired frames. No unknown has a range."""
    random = np.random.default_rng([number, unmodelled])

    def between(low: float, high: float) -> float:
        return float(low * (high / low) ** random.random())

    floors, mass, omega = int(random.integers(1, 5)), between(1, 3), 2 * np.pi * between(2, 5)
    stiffness = mass * (omega / 2 / np.sin(np.pi / (4 * floors + 2))) ** 2
    storeys: list[dict] = [{"mass": mass, "stiffness": f"k{n}", "damping": "c"} for n in range(floors)]
    actual = {f"k{n}": stiffness * between(0.85, 1.15) for n in range(floors)}
    actual["c"] = 2 * between(0.002, 0.02) * stiffness / omega
    if number // 2 % 2:
        storeys[0]["elements"], actual["kw"] = (
            [{"kind": "wire", "stiffness": "kw"}],
            stiffness * between(1, 5),
        )
    sign = random.choice([-1.0, 1.0])
    if number % 2:
        table = {
            "kind": "shaker",
            "gain": sign * between(20, 80),
            "mass": between(3, 12),
            "frequency": between(1, 4),
        }
        table |= {"damping_ratio": between(0.15, 0.6), "friction": between(0.3, 3)}
    else:
        table = {
            "kind": "servo",
            "gain": sign * between(0.005, 0.02),
            "mass": between(5, 20),
            "frequency": between(7, 25),
        }
        table |= {"damping_ratio": between(0.3, 0.9), "friction": between(0.5, 6)}
    table |= {
        "delay": random.uniform(0, 0.015),
        "max_speed": between(0.5, 1),
        "max_force": between(400, 1000),
    }
    if unmodelled and number // 4 % 2:
        table |= {"second_mass": table["mass"] * between(0.05, 0.3), "second_frequency": between(7, 20)}
    elif unmodelled:
        table["backlash"] = between(1e-4, 1e-3) if number % 2 else between(2e-5, 2e-4)
    on_table, on_floors = random.choice(MOTIONS), random.choice(MOTIONS[1:])
    sensed = [floor for floor in range(1, floors + 1) if floor in (1, floors) or random.random() < 0.7]
    channels = [
        {"name": f"floor{floor}", "measures": str(each), "floor": floor, "noise": between(*NOISE[each])}
        for floor, each in [(0, on_table), *((floor, on_floors) for floor in sensed)]
    ]
    drive = {
        "kind": "ground-motion",
        "file": motion,
        "compression": float(random.choice([1, 2])),
        "max_voltage": 10.0,
    }
    drive |= {"level": float(random.choice([0.25, 0.5, 1])), "max_stroke": 0.04, "seed": number}
    simulation = {
        "table": table,
        "actual": actual,
        "seed": number,
        "stroke": 0.05,
        "bandwidth": between(30, 200),
    }
    tables = {"storeys": storeys, "unknowns": {name: {} for name in actual}, "channels": channels}
    rig = rig_from_dict(tables | {"excitation": drive, "simulation": simulation})
    # Each limit is half as much again as the whole motion needs, at a level of 1.
    whole = GroundMotion.read(motion, 1.0, drive["compression"], None).displacement(RATE, BAND, flat_gain)
    peaks = np.abs(Forcing.along(whole, RATE).motion(rig, actual).channels).max(axis=0)
    return rig.replaced({("channels", n, "limit"): 1.5 * float(peak) for n, peak in enumerate(peaks)})


def true_acceleration(rig: Rig, volts: Array) -> Array:
    """The table's, from its velocity without noise."""
    plant = SimulatedRig(
        rig.replaced({("channels",): (Channel(name="v", measures="velocity", sensitivity=1),)})
    )
    plant.start(RATE)
    acceleration = np.gradient(plant.respond(volts)[:, 0], 1 / RATE)
    # In the last second the motion is over, and the drive lets go of a frame that may still sway.
    return acceleration * np.clip(np.arange(len(volts))[::-1] / RATE - 0.5, 0, 1)


def scores(rig: Rig, achieved: Array, spectra: bool = False) -> tuple[float, ...]:
    """The RMS error within the band at the best lag, and the lowest and highest ratio of the spectra."""
    record, drive = labid.open_record(rig.excitation.file), rig.excitation
    length, step = 2**16, RATE / (record.rate_hz * drive.compression)
    wanted = (
        signal.resample(np.pad(record.values[:, 0], (0, 2000)), round((record.samples + 2000) * step))
        * drive.level
    )
    f = np.fft.rfftfreq(length, 1 / RATE)
    inside = (BAND[0] <= f) & (f <= BAND[1])
    ours, theirs = (
        np.fft.rfft(achieved, length) / np.sinc(2 * f / RATE).clip(0.5),
        np.fft.rfft(wanted, length),
    )
    lag = np.fft.irfft(ours * theirs.conj() * inside, 16 * length).argmax() / 16 / RATE
    error = np.linalg.norm((ours - theirs * np.exp(-2j * np.pi * f * lag))[inside]) / np.linalg.norm(
        theirs[inside]
    )
    if not spectra:
        return (float(error),)
    # Oscillators at the very edges also feel what lies outside the band, and was not to be played.
    natural = np.geomspace(1.2 * BAND[0], BAND[1] / 1.4, 30)[:, None]
    oscillators = 1 / (1 - (f / natural) ** 2 + 0.1j * f / natural)
    played = np.abs(np.fft.irfft(ours * oscillators)).max(axis=1)
    ratios = played / np.abs(np.fft.irfft(theirs * flat_gain(f, BAND) * oscillators)).max(axis=1)
    return float(error), float(ratios.min()), float(ratios.max())


def peers(rig: Rig, tuning: Play, wanted: Array) -> list[float]:
    """The error with one gain, and of iteration on the frequency response: at first, and at best in 4.

    Both get the table's acceleration without noise, and may pass any limit. The iteration has a gain of 0.7,
    and the better of two responses: Welch's from the tuning run, and the tuned model's linear one.
    """
    f, length = np.fft.rfftfreq(2**16, 1 / RATE), 2**16
    target, squares = (
        np.fft.rfft(wanted, length) * -((2 * np.pi * f) ** 2),
        -((2 * np.pi * f.clip(0.01)) ** 2),
    )
    lines, cross = signal.csd(tuning.volts, true_acceleration(rig, tuning.volts), RATE, nperseg=2048)
    welch = np.interp(f, lines, cross / signal.welch(tuning.volts, RATE, nperseg=2048)[1])
    linear = squares * table_response(rig, rig.table.values, f.clip(0.01))
    per_volt = np.linalg.norm(welch * target / squares) / np.linalg.norm(target) * np.sign(rig.table.gain)
    errors = np.zeros((2, 4))
    for row, response in enumerate((welch, linear)):
        inverse = flat_gain(f, played_band(BAND)) / response
        drive = inverse * target
        for play in range(4):
            achieved = true_acceleration(rig, np.fft.irfft(drive, length)[: len(wanted)])
            errors[row, play] = scores(rig, achieved)[0]
            drive = drive + 0.7 * inverse * (target - np.fft.rfft(achieved, length))
    return [scores(rig, true_acceleration(rig, wanted / per_volt))[0], errors[:, 0].min(), errors.min()]


def trial(rig: Rig, folder: Path) -> dict[str, float]:
    """One table's figures."""
    began = time.process_time()
    tuning = labid.Tuning(rig, folder / "tuning.h5", fast=True).run()
    if tuning.rig is None:
        raise LabidError(f"the tuning was {tuning.status}: {tuning.reason}")
    tuned_at = time.process_time()
    result = labid.Playback(tuning.rig, folder / "play.h5", correct=3, fast=True, identify=False).run()
    each_s = (time.process_time() - tuned_at) / len(result.runs)
    first, best = (
        scores(rig, true_acceleration(rig, each.volts), True) for each in (result.plays[0], result.best[0])
    )
    records = [labid.open_record(run.path) for run in (*tuning.runs, *result.runs)]
    shares = [
        (np.abs(r.values - r.values[:500].mean(axis=0)).max(axis=0) / [c.limit for c in rig.channels]).max()
        for r in records
    ]
    demands = [each for each in result.best[0].demands if each.quantity in ("drift", "shear", "acceleration")]
    others = peers(tuning.rig, Play.of(records[1]), read_wanted(result.runs[0].path))
    return {
        "one gain": others[0],
        "FRF first": others[1],
        "FRF best": others[2],
        "first": first[0],
        "best": best[0],
        "reported": result.best[0].excess,
        "noise": result.best[0].noise,
        "Sa1 low": first[1],
        "Sa1 high": first[2],
        "Sa low": best[1],
        "Sa high": best[2],
        "peak off": max(abs(each.measured / each.peak - 1) for each in demands),
        "peak held": np.mean([each.interval[0] <= each.measured <= each.interval[1] for each in demands]),
        "plays": len(result.runs),
        "aborted": result.status != "complete",
        "tune limit": max(shares[:2]),
        "play limit": max(shares[2:]),
        "tune s": tuned_at - began,
        "play s": each_s,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("motion")
    parser.add_argument("--tables", type=int, default=40)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--unmodelled", action="store_true")
    arguments = parser.parse_args()
    rows: dict[int, dict[str, float]] = {}
    for number in range(arguments.first, arguments.first + arguments.tables):
        rig = random_rig(number, arguments.motion, arguments.unmodelled)
        assert rig.simulation.table
        kind, frame = rig.simulation.table.kind, "wired" if "kw" in rig.unknowns else "bare"
        sensor, level = rig.channels[0].measures[:3], rig.excitation.level
        title = f"{number:3} {kind:6} {frame:5} {len(rig.storeys)} {sensor} {level:4}"
        try:
            with tempfile.TemporaryDirectory() as folder:
                rows[number] = trial(rig, Path(folder))
        except LabidError as error:
            print(title, "FAILED:", error, flush=True)
            continue
        if len(rows) == 1:
            print(" " * len(title), *(f"{key:>10}" for key in rows[number]))
        print(title, *(f"{value:10.3f}" for value in rows[number].values()), flush=True)
    for name, is_wired in (("bare", 0), ("wired", 1)):
        values = np.array(
            [list(row.values()) for number, row in rows.items() if number // 2 % 2 == is_wired], float
        )
        for statistic in (np.min, np.median, np.max) if len(values) else ():
            label = f"{statistic.__name__} of {len(values)} {name}"
            print(f"{label:27}", *(f"{value:10.3f}" for value in statistic(values, axis=0)))


if __name__ == "__main__":
    main()
