"""What each panel of a study's plots draws. Most take a case and the name of one of its quantities."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from labid.studies.portraits import Picture
from labid.studies.results import CaseResult, Curves

_FAINT = "#b0b0b0"
# Okabe and Ito's colours stay apart in print and for colour-blind readers.
_COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31")
_ACTUAL: dict[str, Any] = {"color": _FAINT, "linewidth": 2.5, "label": "Actual", "gid": "listed", "zorder": 1}


def _style(case: CaseResult, index: int) -> dict[str, Any]:
    each = case.filters[index]
    line = {"color": _COLOURS[index % len(_COLOURS)], "linestyle": "-" if index < len(_COLOURS) else "-."}
    if each.reference:
        line = {"color": "black", "linestyle": ":"}
    return line | {"label": each.label, "gid": "listed"}


def lines(case: CaseResult) -> Iterator[tuple[Curves, dict[str, Any]]]:
    """The curves of each filter that has any, with its style."""
    return ((each.curves, _style(case, i)) for i, each in enumerate(case.filters) if each.curves)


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


def _against_time(axes: Axes, case: CaseResult, name: str, curve: str) -> None:
    for curves, style in lines(case):
        if (values := getattr(curves, curve)) is not None:
            axes.plot(curves.example.time[1:], values[1:, _column(case, name)], **style)
    axes.set(xlabel="Time (s)")
    _logarithmic(axes, 5)


def rmse(axes: Axes, case: CaseResult, name: str) -> None:
    """The RMSE over the runs."""
    _against_time(axes, case, name, "rmse")
    axes.set(ylabel=case.label(name))


def variance(axes: Axes, case: CaseResult, name: str) -> None:
    """The cumulative sampling variance."""
    for curves, style in lines(case):
        if curves.cumulative_variance is not None and curves.cumulative_variance.any():
            axes.plot(curves.example.time, curves.cumulative_variance[:, _column(case, name)], **style)
    unit = case.units[name]
    squared = f"{unit}²" if unit.isalpha() else f"({unit})²"
    axes.set(xlabel="Time (s)", ylabel=f"{name} ({squared} s)" if unit else f"{name} (s)")
    _logarithmic(axes, 8)


def history(axes: Axes, case: CaseResult, name: str) -> None:
    """An unknown's mean estimate, and one run's."""
    column = _column(case, name)
    for curves, style in lines(case):
        example = curves.example
        axes.plot(example.time, example.estimate[:, column], color=style["color"], alpha=0.25, linewidth=0.6)
        axes.plot(example.time, curves.mean[:, column], **style, zorder=3)
    if example.actual is not None:
        actual = example.actual[:, column]
        axes.plot(example.time, actual, **_ACTUAL)
    axes.set(xlabel="Time (s)", ylabel=case.label(name))


def reported_std(axes: Axes, case: CaseResult, name: str) -> None:
    """The standard deviation that each filter reports for an unknown, in one run."""
    for curves, style in lines(case):
        if (std := curves.example.std) is not None:
            axes.plot(curves.example.time, std[:, case.unknowns.index(name)], **style)
    axes.set(xlabel="Time (s)", ylabel=f"Std of {case.label(name)}")
    _logarithmic(axes, 5)


def phase(axes: Axes, case: CaseResult, label: str) -> None:
    """One filter's phase plane."""
    curves, style = next((curves, style) for curves, style in lines(case) if style["label"] == label)
    first, example = next(iter(case.units)), curves.example
    columns = [0, _column(case, "velocity1")]
    if example.actual is not None:
        axes.plot(*example.actual[:, columns].T, color=_FAINT, linewidth=1.6, label="Actual", gid="listed")
    axes.plot(*example.estimate[:, columns].T, color=style["color"], linewidth=0.6)
    axes.set(xlabel=case.label(first), ylabel=case.label("velocity1"), title=f"{case.name}\n{label}")
    axes.locator_params(axis="x", nbins=5)


def control(axes: Axes, case: CaseResult, name: str) -> None:
    """The velocity against time, or without a name against the drift."""
    for index, (curves, style) in enumerate(lines(case)):
        example = curves.example
        free = {"color": _FAINT, "label": "Uncontrolled", "gid": "listed"}
        for motion, line in ((None if index else example.uncontrolled, free), (example.actual, style)):
            if motion is not None:
                axes.plot(example.time if name else motion[:, 0], motion[:, 1], **line)
    axes.set(xlabel="Time (s)" if name else case.label("drift1"), ylabel=case.label("velocity1"))


def sweep(axes: Axes, cases: Sequence[CaseResult], name: str) -> None:
    """An unknown's error against the step."""
    cases = sorted(cases, key=lambda case: case.step_s)
    steps = [case.step_s for case in cases]
    for index in range(len(cases[0].filters)):
        scores = [case.filters[index].parameters.get(name) for case in cases]
        errors = [score.final_rmse if score else np.nan for score in scores]
        axes.plot(steps, np.array(errors, dtype=float), marker="o", markersize=3, **_style(cases[0], index))
    axes.set(xlabel="Step (s)", ylabel=f"RMS error of {cases[0].label(name)}", xscale="log", title="")
    axes.set_xticks(steps, [f"{step:g}" for step in steps])
    axes.set_xticks([], minor=True)
    axes.margins(x=0.05)
    _logarithmic(axes, 8)


def estimate(axes: Axes, case: CaseResult, name: str) -> None:
    """A state's estimates in one run, with the readings if a sensor reads it."""
    column, first = _column(case, name), next(lines(case))[0].example
    if first.readings is not None and np.isfinite(first.readings[:, column]).any():
        dots: dict[str, Any] = {"color": "#606060", "markersize": 1.2, "label": "Measured", "gid": "listed"}
        axes.plot(first.time, first.readings[:, column], ".", **dots)
    if first.actual is not None and first.uncontrolled is None:  # under control, each filter has its own
        axes.plot(first.time, first.actual[:, column], **_ACTUAL)
    for curves, style in lines(case):
        axes.plot(curves.example.time, curves.example.estimate[:, column], **style, linewidth=0.6)
    axes.set(xlabel="Time (s)", ylabel=case.label(name))


def replay(axes: Axes, case: CaseResult, name: str) -> None:
    """A state under the other drive, with one run's identified values."""
    for index, (curves, style) in enumerate(lines(case)):
        if curves.example.replay is not None:
            found, actual = curves.example.replay[:, :, _column(case, name)]
            if not index:
                axes.plot(curves.example.time, actual, **_ACTUAL)
            axes.plot(curves.example.time, found, **style, linewidth=0.6)
    axes.set(xlabel="Time (s)", ylabel=case.label(name))


def densities(axes: Axes, case: CaseResult, name: str) -> None:
    """An unknown's prior, and its last posterior in one run. Each is scaled to a peak of 1."""
    prior = case.priors[name]
    low, high = prior.limits
    if prior.std is None:
        values, density = np.array([low, low, high, high]), np.array([0.0, 1.0, 1.0, 0.0])
    else:
        values = np.clip(prior.prior_mean + prior.std * np.linspace(-4, 4, 121), low, high)
        density = np.exp(-0.5 * ((values - prior.prior_mean) / prior.std) ** 2)
    axes.plot(values, density, color="#606060", linestyle="--", label="First density", gid="listed")
    for curves, style in lines(case):
        example = curves.example
        if example.densities is not None:
            values, density = example.densities[case.unknowns.index(name)]
            axes.plot(np.pad(values, 1, "edge"), np.pad(density / density.max(), 1), **style)
    if example.actual is not None:
        axes.axvline(example.actual[-1, _column(case, name)], **_ACTUAL)
    axes.set(xlabel=case.label(name), ylabel="Density over its peak")
    axes.locator_params(axis="x", nbins=5)


def weights(axes: Axes, case: CaseResult, _: str) -> None:
    """The variance of the normalised weights, times N squared so that sizes compare, in one run."""
    for curves, style in lines(case):
        example = curves.example
        if example.sizes is not None and example.particles > 1:
            axes.plot(
                example.time, np.maximum(example.particles / example.sizes - 1, 0), **style, linewidth=0.6
            )
    axes.set(xlabel="Time (s)", ylabel="Variance of N × weight")
    axes.set_yscale("symlog", linthresh=0.1)
    axes.set_ylim(bottom=-0.005)
    axes.yaxis.set_major_formatter("{x:g}")


def realisation_mse(axes: Axes, case: CaseResult, name: str) -> None:
    """A state's mean squared distance from the realisations, in one run."""
    _against_time(axes, case, name, "realisation_mse")
    axes.set(ylabel=f"MSE of {name} (SI)")


def realisation_variance(axes: Axes, case: CaseResult, name: str) -> None:
    """The variance of that distance between runs."""
    _against_time(axes, case, name, "realisation_mse_variance")
    axes.set(ylabel=f"Variance of the MSE of {name} (SI)")


def iterations(axes: Axes, case: CaseResult, name: str) -> None:
    """An unknown's mean result after each global iteration."""
    for index, each in enumerate(case.filters):
        score = each.parameters.get(name)
        if score and score.passes:
            passes = range(1, len(score.passes) + 1)
            axes.plot(passes, score.passes, marker="o", markersize=3, **_style(case, index))
            actual = score.actual
    axes.axhline(actual or 0.0, **_ACTUAL)
    axes.set(xlabel="Global iteration", ylabel=case.label(name))
    axes.locator_params(axis="x", integer=True)
    axes.margins(x=0.05)


def portrait(axes: Axes, picture: Picture, _: str) -> None:
    """A structure's own motion."""
    shows = picture.portrait.shows
    if shows == "density":
        axes.pcolormesh(picture.time, picture.drifts, picture.densities.T, cmap="Blues", norm=PowerNorm(0.5))
        axes.set(xlabel="Time (s)", ylabel="drift1 (m)")
    elif shows == "posterior":
        labels = ["Before a reading", *(f"After reading {each:g}" for each in picture.portrait.readings)]
        for index, (density, label) in enumerate(zip(picture.densities, labels, strict=True)):
            axes.plot(picture.drifts, density, color=_COLOURS[index % len(_COLOURS)], label=label)
        axes.set(xlabel="drift1 (m)", ylabel="Density (1/m)", ylim=(0, 1.4 * picture.densities.max() or 1))
        axes.legend()
    else:
        for index, path in enumerate(picture.paths):
            colour = _COLOURS[(index + 1) % len(_COLOURS)]
            axes.plot(*path.T, "-" if shows == "orbits" else ".", color=colour, markersize=1, linewidth=0.6)
            axes.plot(*path[:1].T, "o", color=colour, markersize=3 if shows == "orbits" else 0)
        axes.set(xlabel="drift1 (m)", ylabel="velocity1 (m/s)")
