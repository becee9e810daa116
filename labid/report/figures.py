"""The report's figures of an identification."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from labid.analysis.component import loops
from labid.analysis.spectral import SpectralAnalysis, View
from labid.plan_view import moved_outlines
from labid.plan_view import outline as plan_outline
from labid.report.drawing import (
    FAINT,
    FINAL,
    MEASURED,
    MODEL,
    MOST_PANELS,
    MOST_POINTS,
    REPLAYED,
    SHADE,
    WIDTH,
    finish,
    image,
    name_axis,
    outline,
    panels,
    report_style,
)
from labid.report.residuals import ResidualCheck
from labid.results import Z_95, Identification

_VIEWS: tuple[View, ...] = ("gain", "phase", "coherence")
_GREY = "#ededed"
_MOST_PLANS = 6


def draw_all(
    result: Identification, spectral: SpectralAnalysis, checks: Sequence[ResidualCheck]
) -> dict[str, str | None]:
    """Every figure by name; None where this result has nothing to draw."""
    with report_style():
        return {
            "convergence": image(_convergence(result)),
            "ensemble": image(_effective_size(result)),
            "replay": image(_replay(result)),
            "loops": image(_storey_loops(result)),
            "cycles": image(_cycles(result)),
            "plans": image(_plans(result)),
            "frf": image(_frequency_response(result, spectral)),
            "residuals": image(_residuals(checks[:MOST_PANELS])),
        }


def _convergence(result: Identification) -> Figure | None:
    history = result.filter.history
    names = history.parameter_names[:MOST_PANELS]
    if not names:
        return None
    rows = slice(None, None, len(history) // 1000 + 1)
    time = history.time[rows]
    figure, grid = panels(len(names), 2, 1.2, sharex=True, width_ratios=(2, 1))
    for column, (name, (left, right)) in enumerate(zip(names, grid, strict=True)):
        final = result.parameters[name]
        mean, std = history.parameters[rows, column], history.parameter_std[rows, column]
        low, high = np.clip([mean - Z_95 * std, mean + Z_95 * std], *result.rig.unknowns[name].limits)
        left.fill_between(time, low, high, color=MODEL, alpha=0.2, linewidth=0, label="95 % band")
        left.plot(time, mean, color=MODEL, label="Filter")
        if result.refinement:
            left.axhline(final.value, color=FINAL, linestyle="--", label="Refined")
            right.axhline(final.std, color=FINAL, linestyle="--")
        for change in result.changes:
            if change.parameter == name:
                left.axvline(change.time_s, color=MEASURED, linestyle=":", label="Change")
        # The prior is so much wider than the result that it would flatten the rest of the curve.
        settled = slice(len(time) // 5, None)
        bottom, top = min(low[settled].min(), final.value), max(high[settled].max(), final.value)
        if top > bottom:
            left.set_ylim(bottom - 0.3 * (top - bottom), top + 0.3 * (top - bottom))
        if np.any(std > 0):
            right.semilogy(time, np.where(std > 0, std, np.nan), color=MODEL)
            right.minorticks_off()
            lowest, highest = np.log10(right.get_ylim())
            right.set_ylim(10 ** np.floor(lowest), 10 ** max(highest, np.floor(lowest) + 1))
        name_axis(left, name, final.unit)
        name_axis(right, "Std", final.unit)
    return finish(figure, grid[-1], "Time (s)", "Time (s)")


def _effective_size(result: Identification) -> Figure | None:
    history, particles = result.filter.history, result.filter.particles
    if particles < 2:
        return None
    figure, grid = panels(1, 1, 0.8)
    grid[0, 0].plot(*outline(history.time, history.effective_size), color=MODEL, linewidth=0.4)
    grid[0, 0].set(ylabel="Effective size", ylim=(0, 1.05 * particles))
    return finish(figure, grid[-1], "Time (s)")


def _replay(result: Identification) -> Figure:
    replay, time = result.replay, result.replay.time
    columns = sorted(range(len(replay.names)), key=lambda column: replay.names[column] in replay.errors)
    columns = columns[:MOST_PANELS]
    # The close-up shows about six cycles, around the strongest response.
    strongest = replay.response.channels[:, columns[-1]]
    strongest = np.nan_to_num(strongest - np.nanmean(strongest))
    cycle = 2 * len(time) / max(int(np.diff(strongest > 0).sum()), 1)
    half = int(np.clip(3 * cycle, 30, MOST_POINTS // 2))
    first = int(np.clip(np.argmax(np.abs(strongest)) - half, 0, max(len(time) - 2 * half, 0)))
    close = slice(first, first + 2 * half)

    figure, grid = panels(len(columns), 2, 1.0, gap=0.15, sharex="col", sharey="row", width_ratios=(2, 1))
    for column, (whole, detail) in zip(columns, grid, strict=True):
        name = replay.names[column]
        measured, model = replay.measured[:, column], replay.response.channels[:, column]
        whole.axvspan(time[first], time[close][-1], **SHADE)
        for axes, rows, width in (
            (whole, slice(None), 0.4 if len(time) > 15 * cycle else 0.9),
            (detail, close, 0.9),
        ):
            axes.plot(*outline(time[rows], measured[rows]), color=MEASURED, linewidth=width, label="Measured")
            if name in replay.errors:
                dashes = "--" if axes is detail else "-"
                axes.plot(
                    *outline(time[rows], model[rows]),
                    dashes,
                    color=REPLAYED,
                    linewidth=width,
                    label="Model",
                )
                error = measured[rows] - model[rows]
                axes.plot(*outline(time[rows], error), color=FINAL, linewidth=width, label="Difference")
        name_axis(whole, name, replay.units[column])
    return finish(figure, grid[-1], "Time (s)", "Time (s)")


def _storey_loops(result: Identification) -> Figure | None:
    storeys = [number for number, storey in enumerate(result.rig.storeys) if storey.elements][:3]
    if not (storeys and result.rig.is_chain):
        return None
    response = result.replay.response
    figure, grid = panels(1, len(storeys), 1.7, width=WIDTH * (len(storeys) + 1) / 4)
    for storey, axes in zip(storeys, grid[0], strict=True):
        first = max(int(np.argmax(np.abs(response.drift[:, storey]))) - MOST_POINTS, 0)
        rows = slice(first, first + 2 * MOST_POINTS)
        axes.axhline(0, color=FAINT, linewidth=0.5)
        axes.axvline(0, color=FAINT, linewidth=0.5)
        axes.plot(
            1e3 * response.drift[rows, storey], response.shear[rows, storey], color=MODEL, linewidth=0.5
        )
        axes.set(xlabel="Drift (mm)", ylabel=f"Force in storey {storey + 1} (N)", xmargin=0.05)
    return figure


def _cycles(result: Identification) -> Figure | None:
    if not result.rig.is_imposed:
        return None
    (drift, force, model_force), cycles = loops(result.rig, result.replay), result.replay.cycles
    figure, grid = panels(1, 2, 2.4)
    left, right = grid[0]
    first = max(int(np.argmax(np.abs(drift - drift[0]))) - 5 * MOST_POINTS, 0)
    rows, numbers = slice(first, first + 10 * MOST_POINTS), np.arange(len(cycles)) + 1
    for values, energies, colour, name in (
        (force, [each.energy for each in cycles], MEASURED, "Measured"),
        (model_force, [each.model_energy for each in cycles], REPLAYED, "Model"),
    ):
        left.plot(1e3 * drift[rows], values[rows], color=colour, linewidth=0.6, label=name)
        right.plot(numbers, energies, "o-", color=colour, markersize=3)
    left.set(ylabel="Force (N)", xmargin=0.05)
    right.set(ylabel="Energy (J)", xlim=(0.5, max(len(cycles), 1) + 0.5))
    right.set_ylim(bottom=min(right.get_ylim()[0], 0.0))
    right.locator_params(axis="x", integer=True)
    return finish(figure, grid[-1], "Drift (mm)", "Cycle")


def _plans(result: Identification) -> Figure | None:
    rig, shapes = result.rig, result.modes.shapes.T[:_MOST_PLANS]
    if not rig.twists:
        return None
    figure, grid = panels(1, len(shapes), 1.5, width=min(WIDTH, 1.9 * len(shapes)), gap=0.1)
    reach, top = 1.25 * np.hypot(*plan_outline(rig)[0]), len(rig.storeys)
    for mode, (shape, axes) in enumerate(zip(shapes, grid[0], strict=True)):
        axes.plot(*plan_outline(rig).T, "--", color=FAINT)
        for floor, corners in enumerate(moved_outlines(rig, shape), 1):
            name = f"Floor {floor}" if floor in (1, top) else None
            axes.plot(*corners.T, color=MODEL, linewidth=1.3, alpha=floor / top, label=name)
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xticks=(), yticks=(), aspect="equal")
        axes.set_xlabel(f"Mode {mode + 1}, {result.modes.frequencies_hz[mode]:.3g} Hz")
        axes.spines[:].set_visible(False)
    return finish(figure, [])


def _frequency_response(result: Identification, spectral: SpectralAnalysis) -> Figure | None:
    channels = result.rig.channels
    if not channels[spectral.reference].is_input or not len(spectral.measured.frequencies_hz):
        return None
    columns = [column for column, channel in enumerate(channels) if not channel.is_input][:MOST_PANELS]
    figure, grid = panels(len(columns), 3, 1.3, sharex=True, width_ratios=(2, 1, 1))
    for column, row in zip(columns, grid, strict=True):
        row[0].set_yscale("log")
        row[0].minorticks_off()
        for axes, view in zip(row, _VIEWS, strict=True):
            curves = spectral.curves(column, view)
            for (hertz, values), colour, dashes, width, label in (
                (curves.doubtful, FAINT, "-", 0.4, None),
                (curves.measured, MEASURED, "-", 1.4, "Measured"),
                (curves.replayed, REPLAYED, "--", 0.8, "Model, from its replay"),
                (curves.linear, FINAL, "-", 0.6, "Model, linear part"),
            ):
                if len(hertz):
                    axes.plot(hertz, values, dashes, color=colour, linewidth=width, label=label)
            if len(bands := curves.doubtful_bands):
                axes.broken_barh(
                    [(low, high - low) for low, high in bands],
                    (0, 1),
                    transform=axes.get_xaxis_transform(),
                    facecolor=_GREY,
                    label="Not excited, or not coherent",
                )
            axes.set(xlim=(0, spectral.highest_hz), ylim=curves.limits)
        name_axis(row[0], channels[column].name, spectral.gain_unit(column))
        row[1].set(ylabel="Phase (°)", yticks=(-270, -180, -90, 0))
        row[2].set(ylabel="Coherence")
    return finish(figure, grid[-1], *["Frequency (Hz)"] * 3)


def _residuals(checks: Sequence[ResidualCheck]) -> Figure | None:
    if not checks:
        return None
    figure, grid = panels(len(checks), 2, 1.1, sharex="col", width_ratios=(2, 1))
    edges = np.linspace(-5, 5, 51)
    for check, (left, right) in zip(checks, grid, strict=True):
        left.axhspan(
            -check.bound, check.bound, color=MODEL, alpha=0.15, linewidth=0, label="95 % band of white noise"
        )
        left.vlines(
            check.lags_s, 0, check.autocorrelation, color=MEASURED, linewidth=0.9, label="Autocorrelation"
        )
        reach = 1.1 * max(2 * check.bound, np.abs(check.autocorrelation).max())
        left.set(ylim=(-reach, reach), xlim=(0, check.lags_s[-1] + check.lags_s[0]))
        name_axis(left, check.name)
        density = np.histogram(check.residuals, edges)[0] / (len(check.residuals) * np.diff(edges))
        right.stairs(density, edges, fill=True, color="#cfcfcf")
        right.plot(edges, np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi), color=MODEL, label="Standard normal")
        right.set_ylabel("Density")
    return finish(figure, grid[-1], "Lag (s)", "Standardised residual")
