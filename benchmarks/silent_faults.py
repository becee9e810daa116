"""How often a small fault moves a parameter by over 4 standard deviations, and what `identify` then says.

python benchmarks/silent_faults.py [--rigs 600] [--first 1000]; all records are simulated.
"""

import argparse
from collections import Counter

import numpy as np
from joblib import Parallel, delayed
from random_rigs import element, known_rig, with_unknowns

import labid
from labid.rig import rig_from_dict

KINDS = ("none", "gain", "delay", "high-pass", "friction", "cubic")
OUTCOMES = ("warned", "noted", "silent", "unmoved, warned", "unmoved")


def run(seed: int, kind: str) -> str:
    """One of the OUTCOMES. "noted" needs every parameter that moved to be named in `unseen-fault`."""
    generator = np.random.default_rng([seed, 7])
    tables, drifts = known_rig(generator, int(generator.integers(1, 4)))
    told, actual = with_unknowns(generator, tables, 10.0)
    real = told | {key: [dict(each) for each in told[key]] for key in ("channels", "storeys")}
    size, channel = (
        10 ** generator.uniform(-1.5, 0),
        real["channels"][generator.integers(len(real["channels"]))],
    )
    if kind in ("friction", "cubic"):
        added = element(generator, kind, {"stiffness": 0.03 * size * actual["k1"]}, drifts[0])
        real["storeys"][0]["elements"] = [added]
    elif kind != "none":
        sizes = {"gain": 1 + 0.02 * size, "delay": 0.2 * size / real["daq"]["rate"], "high-pass": 0.05 * size}
        channel[kind.replace("-", "_")] = sizes[kind]
    record = labid.simulate(rig_from_dict(real), actual=actual)
    given = labid.Record.from_arrays(rig_from_dict(told), record.rate_hz, record.values, simulated=True)
    found = labid.identify(given, filter="ekf")
    moved = min(  # of twins, which have a warning of their own, the nearer one counts
        (
            {name for name, each in parameters.items() if abs(each.value - actual[name]) > 4 * each.std}
            for parameters in (found.parameters, *(each.parameters for each in found.alternatives))
        ),
        key=len,
    )
    warned = any(each.code == "model-misfit" for each in found.warnings)
    named = {name for each in found.notes if each.code == "unseen-fault" for name in each.subject.split(", ")}
    if not moved:
        return "unmoved, warned" if warned else "unmoved"
    return "warned" if warned else "noted" if moved <= named else "silent"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rigs", type=int, default=600)
    parser.add_argument("--first", type=int, default=1000, help="seed")
    options = parser.parse_args()
    cases = [(seed, KINDS[seed % len(KINDS)]) for seed in range(options.first, options.first + options.rigs)]
    outcomes = Parallel(n_jobs=-1)(delayed(run)(*case) for case in cases)
    counts = Counter((kind, outcome) for (_, kind), outcome in zip(cases, outcomes, strict=True))
    print(f"| Fault | {' | '.join(OUTCOMES)} |\n|---|{'--:|' * len(OUTCOMES)}")
    for kind in KINDS:
        print(f"| {kind} | {' | '.join(str(counts[kind, each]) for each in OUTCOMES)} |")
    for outcome in ("noted", "silent"):
        print(outcome, [case for case, each in zip(cases, outcomes, strict=True) if each == outcome])


if __name__ == "__main__":
    main()
