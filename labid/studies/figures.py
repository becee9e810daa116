"""A study's plots: a row for each case, a panel for each quantity. Matplotlib is used without pyplot."""

import io
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labid.studies.results import CaseResult, Curves, StudyResult

_MOST_COLUMNS = 4
_MOST_UNKNOWNS = 12  # panels of a case
_PANEL = (3.6, 2.5)  # inches
_FAINT = "#b0b0b0"
# Okabe and Ito's colours stay apart in print and for colour-blind readers.
_COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31")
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

Draw = Callable[[Axes, CaseResult, str], None]
Panels = list[tuple[CaseResult, Sequence[str]]]


def draw_all(result: StudyResult) -> dict[str, bytes | None]:
    """Every plot as PNG, by name; None where this result has nothing to draw."""
    cases = [case for case in result.cases if any(each.curves for each in case.filters)]
    curves = [each for case in cases for each, _ in _lines(case)]
    unknowns: Panels = [(case, case.unknowns[:_MOST_UNKNOWNS]) for case in cases if case.unknowns]
    both: Panels = [(case, (*result.shown, *case.unknowns[:_MOST_UNKNOWNS])) for case in cases]
    phases: Panels = [(case, [each.label for each in case.filters if each.curves]) for case in cases]
    controlled: Panels = [
        (case, ["velocity1", ""])
        for case in cases
        if any(each.example.uncontrolled is not None for each, _ in _lines(case))
    ]
    steps = {case.step_s for case in cases}
    swept = len(steps) == len(cases) > 2 and len({case.unknowns for case in cases}) == 1
    plots: dict[str, tuple[str, Panels, Draw]] = {
        "rmse": ("RMSE over the runs", both * any(c.rmse is not None for c in curves), _rmse),
        "variance": (
            "Cumulative sampling variance",
            both * any(c.cumulative_variance is not None and c.cumulative_variance.any() for c in curves),
            _variance,
        ),
        "parameters": ("Estimates: the mean over the runs, and one run faintly", unknowns, _history),
        "phase": ("Phase plane of the first storey in one run", phases, _phase),
        "control": ("Actual motion in one run", controlled, _control),
        "steps": (
            "Error of the final estimate against the step",
            unknowns[:1] * swept,
            lambda axes, _, name: _sweep(axes, cases, name),
        ),
    }
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        return {name: _png(result, *plot) if plot[1] else None for name, plot in plots.items()}


def _png(result: StudyResult, title: str, panels: Panels, draw: Draw) -> bytes:
    most = max(len(names) for _, names in panels)
    columns = -(-most // -(-most // _MOST_COLUMNS))
    rows = [(case, names[i : i + columns]) for case, names in panels for i in range(0, len(names), columns)]
    size = (_PANEL[0] * max(columns, 2), _PANEL[1] * len(rows) + 0.9)
    figure = Figure(figsize=size, layout="constrained")
    entries: dict[str, Any] = {}
    grid = figure.add_gridspec(len(rows), columns)
    for row, (case, names) in enumerate(rows):
        for column, name in enumerate(names):
            axes = figure.add_subplot(grid[row, column], title=case.name)
            draw(axes, case, name)
            entries |= {str(line.get_label()): line for line in axes.lines if line.get_gid() == "listed"}
    subject = textwrap.fill(result.title + " (simulated)" * result.simulated, int(13 * size[0]))
    figure.suptitle(f"{subject}\n{title}", fontsize=9)
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=max(columns, 2) + 1)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=120)
    return image.getvalue()


def _style(case: CaseResult, index: int) -> dict[str, Any]:
    each = case.filters[index]
    line = {"color": _COLOURS[index % len(_COLOURS)], "linestyle": "-" if index < len(_COLOURS) else "-."}
    if each.reference:
        line = {"color": "black", "linestyle": ":"}
    return line | {"label": each.label, "gid": "listed"}


def _lines(case: CaseResult) -> Iterator[tuple[Curves, dict[str, Any]]]:
    return ((each.curves, _style(case, i)) for i, each in enumerate(case.filters) if each.curves)


def _label(case: CaseResult, name: str) -> str:
    return f"{name} ({case.units[name]})".removesuffix(" ()")


def _column(case: CaseResult, name: str) -> int:
    return list(case.units).index(name)


def _logarithmic(axes: Axes, decades: float) -> None:
    """A logarithmic axis of at most so many decades, if anything is above zero."""
    values = np.concatenate(
        [np.zeros(0), *(np.asarray(line.get_ydata(), dtype=float) for line in axes.lines)]
    )
    values = values[np.isfinite(values) & (values > 0)]
    if len(values):
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylim(max(np.quantile(values, 0.005), values.max() / 10**decades) / 1.3, values.max() * 1.3)
        axes.yaxis.set_major_formatter("{x:.3g}")
        low, high = axes.get_ylim()
        steps = (2, 3, 4, 5, 6, 7, 8, 9) if high < 4 * low else (2, 5) if high < 100 * low else ()
        axes.yaxis.set_minor_formatter(lambda x, _: f"{x:.3g}" if int(f"{x:e}"[0]) in steps else "")


def _rmse(axes: Axes, case: CaseResult, name: str) -> None:
    for curves, style in _lines(case):
        if curves.rmse is not None:
            axes.plot(curves.example.time[1:], curves.rmse[1:, _column(case, name)], **style)
    axes.set(xlabel="Time (s)", ylabel=_label(case, name))
    _logarithmic(axes, 5)


def _variance(axes: Axes, case: CaseResult, name: str) -> None:
    for curves, style in _lines(case):
        if curves.cumulative_variance is not None and curves.cumulative_variance.any():
            axes.plot(curves.example.time, curves.cumulative_variance[:, _column(case, name)], **style)
    unit = case.units[name]
    squared = f"{unit}² " if unit.isalpha() else f"({unit})² " * bool(unit)
    axes.set(xlabel="Time (s)", ylabel=f"{name} ({squared}s)")
    _logarithmic(axes, 8)


def _history(axes: Axes, case: CaseResult, name: str) -> None:
    column = _column(case, name)
    for curves, style in _lines(case):
        example = curves.example
        axes.plot(example.time, example.estimate[:, column], color=style["color"], alpha=0.25, linewidth=0.6)
        axes.plot(example.time, curves.mean[:, column], **style, zorder=3)
    if example.actual is not None:
        actual = example.actual[:, column]
        axes.plot(example.time, actual, color=_FAINT, linewidth=2.5, label="Actual", gid="listed", zorder=1)
    axes.set(xlabel="Time (s)", ylabel=_label(case, name))


def _phase(axes: Axes, case: CaseResult, label: str) -> None:
    curves, style = next((curves, style) for curves, style in _lines(case) if style["label"] == label)
    first, example = next(iter(case.units)), curves.example
    columns = [0, _column(case, "velocity1")]
    if example.actual is not None:
        axes.plot(*example.actual[:, columns].T, color=_FAINT, linewidth=1.6, label="Actual", gid="listed")
    axes.plot(*example.estimate[:, columns].T, color=style["color"], linewidth=0.6)
    axes.set(xlabel=_label(case, first), ylabel=_label(case, "velocity1"), title=f"{case.name}\n{label}")
    axes.locator_params(axis="x", nbins=5)


def _control(axes: Axes, case: CaseResult, name: str) -> None:
    """The velocity against time, or without a name against the drift."""
    for index, (curves, style) in enumerate(_lines(case)):
        example = curves.example
        free = {"color": _FAINT, "label": "Uncontrolled", "gid": "listed"}
        for motion, line in ((None if index else example.uncontrolled, free), (example.actual, style)):
            if motion is not None:
                axes.plot(example.time if name else motion[:, 0], motion[:, 1], **line)
    axes.set(xlabel="Time (s)" if name else _label(case, "drift1"), ylabel=_label(case, "velocity1"))


def _sweep(axes: Axes, cases: Sequence[CaseResult], name: str) -> None:
    cases = sorted(cases, key=lambda case: case.step_s)
    steps = [case.step_s for case in cases]
    for index in range(len(cases[0].filters)):
        scores = [case.filters[index].parameters.get(name) for case in cases]
        errors = [score.final_rmse if score else np.nan for score in scores]
        axes.plot(steps, np.array(errors, dtype=float), marker="o", markersize=3, **_style(cases[0], index))
    axes.set(xlabel="Step (s)", ylabel=f"RMS error of {_label(cases[0], name)}", xscale="log", title="")
    axes.set_xticks(steps, [f"{step:g}" for step in steps])
    axes.set_xticks([], minor=True)
    axes.margins(x=0.05)
    _logarithmic(axes, 8)
