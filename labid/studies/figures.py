"""A study's plots: which there are, and their layout: a row for each case, a panel for each quantity."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labid.studies import panels as draw
from labid.studies.portraits import Picture
from labid.studies.results import CaseResult, Curves, StudyResult

_MOST_COLUMNS = 4
_MOST_UNKNOWNS = 12  # panels of a case
_PANEL = (3.6, 2.5)  # inches
_STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 5),
    "axes.xmargin": 0.01,
    "lines.linewidth": 0.9,
    "legend.frameon": False,
    "text.parse_math": False,  # a name with dollar signs stays text
}

Draw = Callable[[Axes, Any, str], None]
Panels = list[tuple[CaseResult | Picture, str]]
Groups = list[Panels]
"""Each group of panels begins a row."""


def _plots(result: StudyResult) -> dict[str, tuple[str, Groups, Draw]]:
    """The title, the panels and their painter of every plot, by name."""
    cases = [case for case in result.cases if any(each.curves for each in case.filters)]

    def having(names: Callable[[CaseResult], Sequence[str]], test: Callable[[Curves], Any] = bool) -> Groups:
        """The named panels of each case in which some filter's curves pass the test."""
        chosen = [case for case in cases if any(test(curves) for curves, _ in draw.lines(case))]
        return [[(case, name) for name in names(case)] for case in chosen if names(case)]

    def states(case: CaseResult) -> Sequence[str]:
        return result.shown

    def unknowns(case: CaseResult) -> Sequence[str]:
        return case.unknowns[:_MOST_UNKNOWNS]

    def both(case: CaseResult) -> Sequence[str]:
        return (*result.shown, *unknowns(case))

    steps = {case.step_s for case in cases}
    swept = len(steps) == len(cases) > 2 and len({case.unknowns for case in cases}) == 1
    weighted = [panel for (panel,) in having(lambda _: [""], lambda c: c.example.particles > 1)]
    portraits: Panels = [(picture, "") for picture in result.pictures]
    return {
        "states": ("Estimated states in one run", having(states), draw.estimate),
        "rmse": ("RMSE over the runs", having(both, lambda c: c.rmse is not None), draw.rmse),
        "variance": (
            "Cumulative sampling variance",
            having(both, lambda c: c.cumulative_variance is not None and c.cumulative_variance.any()),
            draw.variance,
        ),
        "parameters": (
            "Estimates: the mean over the runs, and one run faintly",
            having(unknowns),
            draw.history,
        ),
        "std": ("The filters' own standard deviations in one run", having(unknowns), draw.reported_std),
        "densities": ("First and last densities in one run", having(unknowns), draw.densities),
        "weights": ("Variance of the weights in one run", [weighted] if weighted else [], draw.weights),
        "phase": (
            "Phase plane of the first storey in one run",
            having(lambda case: [each.label for each in case.filters if each.curves]),
            draw.phase,
        ),
        "control": (
            "Actual motion in one run",
            having(lambda _: ["velocity1", ""], lambda c: c.example.uncontrolled is not None),
            draw.control,
        ),
        "realisations": (
            "Mean squared distance from realisations of the noisy equations, in one run",
            having(states, lambda c: c.realisation_mse is not None),
            draw.realisation_mse,
        ),
        "realisations-variance": (
            "Variance between runs of the mean squared distance from the realisations",
            having(states, lambda c: c.realisation_mse_variance is not None),
            draw.realisation_variance,
        ),
        "replay": (
            "Replay under another drive, with the values of one run",
            having(states, lambda c: c.example.replay is not None),
            draw.replay,
        ),
        "iterations": (
            "Mean result of each global iteration",
            having(unknowns, lambda c: c.example.passes is not None),
            draw.iterations,
        ),
        "steps": (
            "Error of the final estimate against the step",
            having(unknowns)[:1] if swept else [],
            lambda axes, _, name: draw.sweep(axes, cases, name),
        ),
        "portraits": ("The structure's own motion", [portraits] if portraits else [], draw.portrait),
    }


def draw_all(result: StudyResult, only: Sequence[str] = ()) -> dict[str, bytes | None]:
    """Every plot, or `only` some, as PNG by name; None where this result has nothing to draw."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        return {
            name: _png(result, *plot) if plot[1] else None
            for name, plot in _plots(result).items()
            if name in only or not only
        }


def _png(result: StudyResult, title: str, groups: Groups, paint: Draw) -> bytes:
    most = max(map(len, groups))
    columns = math.ceil(most / math.ceil(most / _MOST_COLUMNS))  # rows of about one length
    rows = [group[i : i + columns] for group in groups for i in range(0, len(group), columns)]
    size = (_PANEL[0] * max(columns, 2), _PANEL[1] * len(rows) + 0.9)
    figure = Figure(figsize=size, layout="constrained")
    entries: dict[str, Any] = {}
    grid = figure.add_gridspec(len(rows), columns)
    for row, panels in enumerate(rows):
        for column, (subject, name) in enumerate(panels):
            axes = figure.add_subplot(grid[row, column], title=subject.name)
            paint(axes, subject, name)
            entries |= {str(line.get_label()): line for line in axes.lines if line.get_gid() == "listed"}
    label = " (simulated)" if result.simulated else ""
    heading = textwrap.fill(result.title + label, int(13 * size[0]))
    figure.suptitle(f"{heading}\n{title}", fontsize=9)
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=max(columns, 2) + 1)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=120)
    return image.getvalue()
