"""Fill the tables of docs/studies.md from the JSON of the studies, running those that FOLDER lacks.

    python benchmarks/studies_page.py FOLDER [--jobs N]

A table stands between `<!-- STUDY...: FIGURE... -->` and `<!-- end -->`. It has a column for each filter, and
a row for each case and figure.
"""

import argparse
import json
import re
import time
from pathlib import Path
from typing import Any

from labid.studies import list_studies, run_study, write_study

PAGE = Path(__file__).resolve().parents[1] / "docs" / "studies.md"
TABLE = re.compile(r"(<!-- ([\w -]+): ([\w ]+) -->\n).*?(<!-- end -->)", re.DOTALL)

# figure -> its heading, whether it is of the states or of the parameters, and its key
FIGURES = {
    "rmse": ("RMSE", "states", "rmse"),
    "across": ("RMSE across runs", "states", "rmse_across_runs"),
    "paper": ("the paper's", "states", "paper"),
    "variance": ("variance", "states", "cumulative_variance"),
    "controlled": ("RMS with control", "states", "controlled_rms"),
    "uncontrolled": ("RMS without", "states", "uncontrolled_rms"),
    "error": ("error of {}, %", "parameters", "final_rmse"),
    "parameter_variance": ("variance", "parameters", "cumulative_variance"),
}


def number(value: float, digits: int) -> str:
    """A short form: 0.00061, 12, 3.1e-7."""
    rounded = float(f"{value:.{digits}g}")
    if not value or 1e-4 <= rounded < 1e4:
        return f"{rounded:g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def cell(entry: dict[str, Any], figure: str, names: list[str]) -> str:
    """One filter's figure for each of the names."""
    if figure == "size":
        return number(entry["effective_size"], 3)
    _, group, key = FIGURES[figure]
    scores = [entry[group].get(name) for name in names]
    if not all(score and score[key] is not None for score in scores):
        return ""
    values = [score[key] * (100 / abs(score["actual"]) if figure == "error" else 1) for score in scores]
    digits = {"paper": 5, "rmse": 3, "across": 3}.get(figure, 2)
    return " / ".join(number(value, digits) for value in values)


def table(results: list[dict[str, Any]], figures: list[str]) -> str:
    """A Markdown table, followed by any runs that diverged."""
    cases = [(result, case) for result in results for case in result["cases"]]
    labels = list(dict.fromkeys(entry["label"] for _, case in cases for entry in case["filters"]))
    rows, lost = [["Case", "", *labels], ["---"] * (2 + len(labels))], []
    for result, case in cases:
        entries = {entry["label"]: entry for entry in case["filters"]}
        unknowns = list(case["filters"][-1]["parameters"])
        name = case["name"]
        for figure in figures:
            heading, group, _ = FIGURES.get(figure, ("effective size", "states", ""))
            threes = [unknowns[first : first + 3] for first in range(0, len(unknowns), 3)]
            for names in [result["shown"][:2]] if group == "states" else threes:
                cells = [cell(entries[label], figure, names) if label in entries else "" for label in labels]
                if any(cells):
                    rows.append([name, heading.format(" / ".join(names)), *cells])
                    name = ""
        lost += [
            f"{len(entry['diverged'])} of {entry['runs']} of {label} ({case['name']})"
            for label, entry in entries.items()
            if entry["diverged"]
        ]
    text = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    return text + (f"\nRuns that diverged: {'; '.join(lost)}.\n" if lost else "")


def main() -> None:
    """Run what is missing, and rewrite the page."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    given.folder.mkdir(exist_ok=True)
    results = {}
    for name in list_studies():
        path = given.folder / name / "results.json"
        if not path.exists():
            began = time.process_time()
            write_study(run_study(name, jobs=given.jobs), path.parent)
            print(f"{name}: {time.process_time() - began:.0f} s of this process's CPU", flush=True)
        results[name] = json.loads(path.read_text("utf-8"))
        if results[name]["runs"] != 100:
            parser.error(f"{path} has {results[name]['runs']} runs, and the page says 100")

    def filled(found: re.Match[str]) -> str:
        return found[1] + table([results[name] for name in found[2].split()], found[3].split()) + found[4]

    PAGE.write_text(TABLE.sub(filled, PAGE.read_text("utf-8")), encoding="utf-8")


if __name__ == "__main__":
    main()
