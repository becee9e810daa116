"""Do `identify` and `diagnose` still give the pinned results on seeded random rigs?

    python benchmarks/pinned.py [--write]

A value may move by 0.1 of its standard deviation, and that by 15 %: it includes a scatter over 16
segments, which is no surer. Warnings and findings must be the same.
`--write` pins the present results; do that only for a change that is meant to move them.
"""

import argparse
import json
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from diagnose import Draw
from intervals import drawn

import labid

PINS = Path(__file__).with_suffix(".json")
CASES = [f"identify {seed}" for seed in range(1, 37)] + [f"diagnose {seed}" for seed in range(1, 25)]
TOLERANCE, WIDTH_TOLERANCE = 0.1, 0.15


def outcome(case: str) -> dict[str, Any]:
    """The parameters and the codes of one case."""
    verb, seed = case.split()[0], int(case.split()[1])
    if verb == "identify":
        result = labid.identify(drawn(seed)[0], seed=seed)
        codes = sorted({each.code for each in result.warnings})
    else:
        result = labid.diagnose(Draw(seed, is_right=seed % 4 == 0).record(), jobs=1)
        codes = sorted(f"{each.code} of {each.subject}" for each in result.findings)
    numbers = {
        name: [float(f"{each.value:.8g}"), float(f"{each.std:.4g}")]
        for name, each in result.parameters.items()
    }
    return {"codes": codes, "parameters": numbers}


def departures(pinned: dict[str, Any], found: dict[str, Any]) -> Iterator[str]:
    """How an outcome differs from its pin."""
    if pinned["codes"] != found["codes"] or pinned["parameters"].keys() != found["parameters"].keys():
        yield f"{found['codes']} with {[*found['parameters']]}, for {pinned['codes']}"
        return
    for name, (value, std) in pinned["parameters"].items():
        moved, widened = (found["parameters"][name][0] - value) / std, found["parameters"][name][1] / std
        if abs(moved) > TOLERANCE or abs(widened - 1) > WIDTH_TOLERANCE:
            yield f"{name} moved by {moved:.2f} std, which is {widened:.2f} times as wide"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true")
    parser.add_argument("cases", nargs="*", help="such as 'identify 3', or 'identify' for all of those")
    options, pins = parser.parse_args(), json.loads(PINS.read_text()) if PINS.exists() else {}
    for case in CASES:
        if options.cases and not {case, case.split()[0]} & set(options.cases):
            continue
        began = time.process_time()
        found = outcome(case)
        said = "; ".join(departures(pins[case], found)) if case in pins else "new"
        print(f"{case}, {time.process_time() - began:.1f} s: {said or 'holds'}", flush=True)
        pins[case] = found
    if options.write:
        lines = (f"{json.dumps(case)}: {json.dumps(pins[case])}" for case in CASES if case in pins)
        PINS.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
