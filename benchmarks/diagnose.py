"""How often `diagnose` names the faults of random rigs, and how often it finds any in right ones.

    python benchmarks/diagnose.py --faulty 200 --right 200 --results diagnose.jsonl

All records are simulated. Each result is added to the file as it comes, and a second run goes on from there.
"""

import argparse
import copy
import json
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from random_rigs import MOTIONS, element, frequencies_hz, known_rig, with_unknowns

import labid
from labid.rig import rig_from_dict

OF_CHANNELS = ("sign", "gain", "delay", "high-pass", "geophone", "swapped", "unit", "quantity", "relative")
ELEMENTS = {"wire": "wire", "cubic": "cubic", "friction": "friction", "hysteresis": "bouc-wen"}
OF_STRUCTURE = (*ELEMENTS, "wall-friction", "joint-flexibility", "modal-damping", "changed")


class Draw:
    """A random rig as its user describes it, and as it is."""

    def __init__(self, seed: int, is_right: bool) -> None:
        self.generator = generator = np.random.default_rng([seed, is_right])
        tables, self.drifts = known_rig(generator, int(generator.integers(1, 4)))
        if is_right and generator.random() < 0.25:  # a nonlinear frame that the rig knows of
            floor, kind = generator.integers(len(self.drifts)), generator.choice(list(ELEMENTS.values()))
            storey = tables["storeys"][floor]
            storey["elements"] = [element(generator, str(kind), storey, self.drifts[floor])]
        self.hertz = frequencies_hz(tables["storeys"])
        self.told, self.actual = with_unknowns(generator, tables, 10.0)
        self.real = copy.deepcopy(self.told)
        self.real["simulation"]["actual"] = self.actual
        self.free = list(range(len(tables["channels"])))  # channels without a fault
        self.order, self.faults = list(self.free), list[tuple[str, str]]()
        count = 0 if is_right else 1 + (generator.random() < 0.5)
        while len(self.faults) < count:
            code = str(generator.choice([*OF_CHANNELS, *OF_STRUCTURE]))
            if code not in dict(self.faults):
                subject = self._of_channel(code) if code in OF_CHANNELS else self._of_structure(code)
                self.faults += [(code, subject)] * bool(subject)

    def _signed(self, low: float, high: float) -> float:
        return float(
            self.generator.choice([-1, 1]) * np.exp(self.generator.uniform(np.log(low), np.log(high)))
        )

    def _of_channel(self, code: str) -> str:
        """Add a fault, and return its subject; or "" if this rig cannot have it."""
        generator, channels = self.generator, self.real["channels"]
        if not self.free or (len(channels) == 2 and len(self.free) < 2):
            return ""  # with one output, two channels' faults are one
        column = int(generator.choice(self.free))
        channel, columns = channels[column], [column]
        if code == "swapped":
            alike = [i for i in self.free if i != column and channels[i]["measures"] == channel["measures"]]
            if not alike:
                return ""
            columns = sorted([column, int(generator.choice(alike))])
            self.order[columns[0]], self.order[columns[1]] = columns[1], columns[0]
        elif code == "relative":
            if not column:
                return ""
            channel["relative"] = True
        elif code == "quantity":
            told = self.told["channels"][column]
            other = MOTIONS[1] if channel["measures"] != MOTIONS[1] else str(generator.choice(MOTIONS[::2]))
            told["measures"] = other
        elif code == "unit":
            factor = {"acceleration": 1 / 9.80665}.get(
                channel["measures"], float(generator.choice([100, 1000]))
            )
            channel |= {
                "gain": factor,
                "noise": channel["noise"] * factor,
                "sensitivity": channel["sensitivity"] / factor,
            }
        else:
            channel |= {
                "sign": {"gain": -1.0},
                "gain": {"gain": 1 + self._signed(0.03, 0.3)},
                "delay": {"delay": abs(self._signed(0.2, 3.0)) / self.real["daq"]["rate"]},
                "high-pass": {"high_pass": abs(self._signed(0.05, 0.3)) * self.hertz[0]},
                "geophone": {
                    "geophone": {
                        "frequency": abs(self._signed(0.5, 1.5)) * self.hertz[0],
                        "damping": generator.uniform(0.5, 0.75),
                    }
                },
            }[code]
        self.free = [each for each in self.free if each not in columns]
        return ", ".join(channels[each]["name"] for each in columns)

    def _of_structure(self, code: str) -> str:
        generator, storeys = self.generator, self.real["storeys"]
        floor = int(generator.integers(len(storeys)))
        if code in ("joint-flexibility", "modal-damping"):
            # With one output, other stiffnesses or dampers can give the same response.
            if len(storeys) < 2 or len(self.real["channels"]) < 3:
                return ""
            ratios = [float(each) for each in generator.uniform(0.01, 0.03) * 0.5 ** np.arange(len(storeys))]
            flexible = {"joint_flexibility": generator.uniform(0.1, 0.6)}
            self.real.setdefault("structure", {}).update(
                flexible if code[0] == "j" else {"modal_damping": ratios}
            )
            return "structure"
        if code == "changed":
            name, time_s = f"k{floor + 1}", generator.uniform(0.3, 0.7) * self.real["excitation"]["duration"]
            value = self.actual[name] * generator.uniform(0.75, 0.97)
            self.real["simulation"]["changes"] = [{"parameter": name, "time": time_s, "value": value}]
            return name
        known = {"stiffness": self.actual[f"k{floor + 1}"]}
        added = element(generator, ELEMENTS.get(code, "friction"), known, self.drifts[floor])
        storeys[floor]["elements"].append(added | ({"against": "wall"} if code == "wall-friction" else {}))
        return f"storey {floor + 1}"

    def record(self) -> labid.Record:
        """What the sensors give, labelled as the user believes."""
        simulated = labid.simulate(rig_from_dict(self.real))
        values = simulated.values[:, self.order]
        return labid.Record.from_arrays(rig_from_dict(self.told), simulated.rate_hz, values, simulated=True)


def run(seed: int, is_right: bool) -> dict[str, Any]:
    """Diagnose one rig."""
    draw = Draw(seed, is_right)
    record, began = draw.record(), time.process_time()
    try:
        findings = labid.diagnose(record, jobs=1).findings
    except labid.LabidError as error:
        findings = (labid.results.Notice("error", str(error), ""),)
    return {
        "seed": seed,
        "faults": draw.faults,
        "found": [(each.code, each.subject) for each in findings],
        "alternatives": [
            (one.code, one.subject) for each in findings for one in getattr(each, "alternatives", ())
        ],
        "floors": len(draw.drifts),
        "outputs": len(draw.order) - 1,
        "seconds": round(time.process_time() - began, 2),
    }


def _missed(result: dict[str, Any], strictly: bool = False) -> list[str]:
    named = [tuple(each) for each in result["found"] + ([] if strictly else result["alternatives"])]
    if result["outputs"] == 1:  # a fault of the only output is the opposite fault of the input
        named += [
            (code, other) for code, other in result["faults"] if code in OF_CHANNELS and code in dict(named)
        ]
    return [code for code, subject in result["faults"] if (code, subject) not in named]


def summarise(results: list[dict[str, Any]]) -> None:
    """Print the rates."""
    faulty, right = ([each for each in results if bool(each["faults"]) == way] for way in (True, False))
    for count in ((1,), (2,), (1, 2)):
        chosen = [each for each in faulty if len(each["faults"]) in count]
        named, strictly = (sum(not _missed(each, way) for each in chosen) for way in (False, True))
        alone = sum(not _missed(each) and len(each["found"]) <= len(each["faults"]) for each in chosen)
        print(
            f"{' or '.join(map(str, count))} faults: all named in {named} of {len(chosen)}; "
            f"{strictly} without alternatives; {alone} with no other finding"
        )
    drawn = Counter(code for each in faulty for code, _ in each["faults"])
    missed = Counter(code for each in faulty for code in _missed(each))
    print("Missed:", ", ".join(f"{code} {missed[code]}/{drawn[code]}" for code in sorted(drawn)))
    print(f"Right rigs: {sum(bool(each['found']) for each in right)} of {len(right)} have a finding")
    for title, chosen in (("faulty", faulty), ("right", right)):
        if seconds := [each["seconds"] for each in chosen]:
            print(f"CPU seconds, {title}: median {np.median(seconds):.1f}, longest {max(seconds):.1f}")


def main() -> None:
    """Run the rigs that the file of results lacks, faulty and right ones in turn."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faulty", type=int, default=200)
    parser.add_argument("--right", type=int, default=200)
    parser.add_argument("--first", type=int, default=2000, help="the first seed")
    parser.add_argument("--results", type=Path, required=True)
    given = parser.parse_args()
    given.results.touch()
    results = [json.loads(line) for line in given.results.read_text().splitlines()]
    done = {(each["seed"], not each["faults"]) for each in results}
    for index in range(max(given.faulty, given.right)):
        for is_right, count in ((False, given.faulty), (True, given.right)):
            if index < count and (given.first + index, is_right) not in done:
                results.append(run(given.first + index, is_right))
                with given.results.open("a") as file:
                    print(json.dumps(results[-1]), file=file)
    summarise(results)


if __name__ == "__main__":
    main()
