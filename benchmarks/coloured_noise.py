"""Is a right model still called right, with intervals as good, when the noise is not white?

    python benchmarks/coloured_noise.py [--runs 100] [--first 1] [--jobs -1] [--each]

Each random linear rig is simulated once without noise. That record then gets white noise; the same, with
all channels passed through one Butterworth filter of order 2 to 8, from just above the drive's band to 0.4 of
the rate; and noise that falls as 1/f to a corner within the band. Every second record loses its rest.
"""

import argparse
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from random_rigs import known_rig, with_unknowns
from scipy import signal

import labid
from labid.rig import rig_from_dict

KINDS = ("white", "low-passed", "1/f")


def records(seed: int) -> tuple[dict[str, labid.Record], dict[str, float]]:
    """One of each kind, and the actual values."""
    generator = np.random.default_rng([seed, 23])
    tables, _ = known_rig(generator, int(generator.integers(1, 5)))
    noise = np.array([each["noise"] for each in tables["channels"]])
    quiet = [each | {"noise": 1e-6 * each["noise"]} for each in tables["channels"]]
    clean = labid.simulate(
        rig_from_dict(tables | {"channels": quiet, "simulation": tables["simulation"] | {"bits": 32}})
    )
    told, actual = with_unknowns(generator, tables, 10.0)
    told["channels"] = [{k: v for k, v in each.items() if k != "noise"} for each in told["channels"]]
    rate, (low, top), lead = (
        clean.rate_hz,
        tables["excitation"]["band"],
        500,
    )  # the filter settles in the lead
    signals = np.pad(clean.values, ((lead, 0), (0, 0)), mode="edge")
    white = noise * generator.standard_normal(signals.shape)
    corner = np.exp(generator.uniform(np.log(min(1.1 * top, 0.4 * rate)), np.log(0.4 * rate)))
    sections = signal.butter(int(generator.integers(2, 9)), corner, fs=rate, output="sos")
    hertz = np.fft.rfftfreq(len(white), 1 / rate).clip(min=rate / len(white))
    shape = np.sqrt(1 + np.exp(generator.uniform(np.log(low), np.log(top))) / hertz)[:, None]
    pink = np.fft.irfft(np.fft.rfft(white, axis=0) * shape, len(white), axis=0)
    values = signals + white, signal.sosfilt(sections, signals + white, axis=0), signals + pink
    first = lead + (seed % 2) * 3 * clean.rest_samples
    rig = rig_from_dict(told | {"simulation": {}})
    return {
        k: labid.Record.from_arrays(rig, rate, v[first:]) for k, v in zip(KINDS, values, strict=True)
    }, actual


def one_run(seed: int) -> dict[str, Any]:
    """For each kind: whether it was called a misfit, and the errors and std of the result and the filter."""
    (given, actual), found = records(seed), {}
    for kind, record in given.items():
        result = labid.identify(record)
        sets = [result.parameters, *(each.parameters for each in result.alternatives)]
        errors = [np.array([(p.value - actual[n]) / p.std for n, p in each.items()]) for each in sets]
        found[kind] = {
            "misfit": any(each.code == "model-misfit" for each in result.warnings),
            "errors": min(errors, key=lambda each: np.abs(each).max()),
            "std": np.array([each.std for each in result.parameters.values()]),
            "live": np.array([each.std for each in result.filter.parameters.values()]),
        }
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--each", action="store_true", help="print a line for each rig")
    options, runs = parser.parse_args(), []
    seeds = range(options.first, options.first + options.runs)
    for seed, run in zip(
        seeds, Parallel(options.jobs, return_as="generator")(map(delayed(one_run), seeds)), strict=True
    ):
        runs.append(run)
        for kind, own in run.items() if options.each else ():
            wider = [f"{np.max(own[key] / run['white'][key]):.1f}" for key in ("std", "live")]
            said = [kind, "MISFIT" * own["misfit"], f"{np.abs(own['errors']).max():.1f}", *wider]
            print(*[seed] * (kind == KINDS[0]), *said, end=" | " if kind != KINDS[-1] else "\n", flush=True)
    print("| Noise | Called a misfit | Hold | Std over white: median, worst | Live, from rest |")
    print("|---|--:|--:|--:|--:|")
    for kind in KINDS:
        rested = [run for seed, run in zip(seeds, runs, strict=True) if seed % 2 == 0]
        ratios, live = (
            np.concatenate([run[kind][key] / run["white"][key] for run in chosen])
            for key, chosen in (("std", runs), ("live", rested))
        )
        held = np.mean(np.abs(np.concatenate([run[kind]["errors"] for run in runs])) < 1.96)
        cells = [f"{sum(run[kind]['misfit'] for run in runs)} of {len(runs)}", f"{held:.1%}"]
        cells += [f"{np.median(each):.2f}, {each.max():.1f}" for each in (ratios, live)]
        print(f"| {kind} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
