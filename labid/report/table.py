"""The report on a shake table: its tuning, what it played against what was wanted, or a prediction."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from labid.control import Fidelity, PlaybackResult, TableResponse, TuningResult
from labid.control import tables as table_tables
from labid.control.judging import TOLERANCE
from labid.control.tables import NAMES, SHOWN
from labid.errors import ArgumentError
from labid.experiment.demands import QUANTITIES, Prediction
from labid.output import check_output, new_file
from labid.report.drawing import (
    FINAL,
    MEASURED,
    MODEL,
    MOST_PANELS,
    SHADE,
    finish,
    image,
    name_axis,
    outline,
    panels,
    report_style,
)
from labid.report.page import render
from labid.rig import Rig, rig_to_toml
from labid.rig.wording import signal_text, size_text
from labid.saved import checksum

_CLOSE_UP_PERIODS = 3.0  # of the band's lower edge


def write_table_report(
    subject: Fidelity | Sequence[Fidelity] | PlaybackResult | TuningResult | Prediction,
    path: str | PathLike[str],
    *,
    overwrite: bool = False,
) -> None:
    """Write one HTML file on plays against their wanted motions, on a tuning, or on a prediction."""
    parts: dict[str, Any] = {"plays": [], "best": [], "prediction": None, "warnings": (), "figures": {}}
    if isinstance(subject, Prediction):
        rig: Rig | None = subject.rig
        parts |= {"kind": "Prediction", "prediction": subject, "warnings": subject.warnings}
    elif isinstance(subject, TuningResult):
        if (rig := subject.rig) is None:
            raise ArgumentError(f"write_table_report: this tuning is {subject.status}; tune again")
        parts |= {
            "kind": "Tuning report",
            "plays": [subject.check],
            "best": [subject.check],
            "warnings": subject.warnings,
        }
    else:
        plays = list(
            subject.plays
            if isinstance(subject, PlaybackResult)
            else subject
            if isinstance(subject, Sequence)
            else [subject]
        )
        if not plays:
            raise ArgumentError(
                "write_table_report: no run was set against a wanted motion; give one that was"
            )
        rig = plays[-1].rig
        parts |= {"kind": "Shake table report", "plays": plays, "best": getattr(subject, "best", plays)}
    sources = [Path(each.source) for each in parts["plays"] if each.source]
    check_output(path, overwrite=overwrite, inputs=sources)
    with report_style():
        if rig and rig.table:
            parts["figures"]["response"] = image(_response(rig))
        if isinstance(subject, Prediction):
            parts["figures"] |= {quantity: image(_predicted(subject, quantity)) for quantity in QUANTITIES}
    parts["figures"] |= play_figures(parts["best"])
    parts |= {
        "rig": rig,
        "rig_text": rig_to_toml(rig, complete=True) if rig else "",
        "record": {"path": None},
        "checksums": [(each.name, checksum(each)) for each in sources if each.is_file()],
        "table_tables": table_tables,
        "signal_text": signal_text,
        "size_text": size_text,
    }
    page = render("table.html", parts)
    with new_file(path, overwrite=overwrite) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def play_figures(plays: Sequence[Fidelity]) -> dict[str, str | None]:
    """The histories and the spectra of each play, by its index."""
    with report_style():
        drawers = {"histories": _histories, "spectra": _spectra}
        return {
            f"{name}{n}": image(draw(play)) for n, play in enumerate(plays) for name, draw in drawers.items()
        }


def _histories(play: Fidelity) -> Figure:
    figure, axes = panels(
        3 + (play.volts is not None), 2, 0.95, gap=0.3, sharex="col", sharey="row", width_ratios=[2, 1]
    )
    middle_s = play.time[np.abs(play.wanted[:, 2]).argmax()]
    near = np.abs(play.time - middle_s) <= _CLOSE_UP_PERIODS / 2 / play.band_hz[0]
    for side, shown in enumerate((slice(None), near)):
        for row, order in enumerate((2, 1, 0)):
            unit, factor = list(SHOWN.values())[order]
            for series, colour, label in (
                (play.wanted, MEASURED, "wanted"),
                (play.achieved, FINAL, "achieved"),
            ):
                trace = outline(play.time[shown], factor * series[shown, order])
                axes[row, side].plot(
                    *trace, color=colour, label=label, linewidth=1.1 if colour == MEASURED else 0.6
                )
            name_axis(axes[row, 0], ("displ.", "vel.", "accel.")[order], unit)
        if play.volts is not None:
            axes[3, side].plot(*outline(play.time[shown], play.volts[shown]), color=MODEL, linewidth=0.6)
            name_axis(axes[3, 0], "drive", "V")
    for each in axes[:, 0]:
        each.axvspan(play.time[near][0], play.time[near][-1], zorder=0, **SHADE)
    return finish(figure, axes[-1], "Time (s)", "Time (s)")


def _in_octaves(axes: Any) -> None:
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda hertz, _: f"{hertz:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _spectra(play: Fidelity) -> Figure:
    figure, ((sizes, ratios),) = panels(1, 2, 1.7)
    f, (unit, factor) = play.frequencies_hz, SHOWN["m/s^2"]
    sizes.fill_between(
        f, *(factor * end * play.wanted_spectrum for end in TOLERANCE), label="tolerance", **SHADE
    )
    sizes.plot(f, factor * play.wanted_spectrum, color=MEASURED, label="wanted", linewidth=1.1)
    sizes.plot(f, factor * play.achieved_spectrum, color=FINAL, label="achieved")
    sizes.set_ylim(bottom=0)
    name_axis(sizes, "Sa, 5 % damped", unit)
    ratios.axhspan(*TOLERANCE, **SHADE)
    ratios.plot(f, play.achieved_spectrum / play.wanted_spectrum, color=FINAL)
    name_axis(ratios, "achieved / wanted")
    finish(figure, (sizes, ratios), "Frequency (Hz)", "Frequency (Hz)")
    for each in (sizes, ratios):
        _in_octaves(each)
    return figure


def _response(rig: Rig) -> Figure:
    figure, (axes,) = panels(1, 3, 1.5)
    found = TableResponse.over_band(rig)
    f, gain = found.frequencies_hz, found.metres_per_volt
    curves = {
        ("travel", "mm/V"): 1e3 * np.abs(gain),
        ("phase", "deg"): np.degrees(np.unwrap(np.angle(gain))),
        ("strongest sine", "g"): found.highest_acceleration * SHOWN["m/s^2"][1],
    }
    for each, (name, values) in zip(axes, curves.items(), strict=True):
        each.plot(f, values, color=MODEL)
        name_axis(each, *name)
    axes[0].set_yscale("log")
    axes[0].yaxis.set_major_formatter(FuncFormatter(lambda size, _: f"{size:g}"))
    finish(figure, axes, *["Frequency (Hz)"] * 3)
    for each in axes:
        _in_octaves(each)
    return figure


def _predicted(prediction: Prediction, quantity: str) -> Figure:
    history, (unit, factor) = prediction.histories[quantity], SHOWN[QUANTITIES[quantity]]
    figure, axes = panels(min(history.low.shape[1], MOST_PANELS), 1, 0.8, sharex=True, sharey=True)
    starts = np.unique(np.linspace(0, len(prediction.time), 1000, endpoint=False).astype(int))
    for storey, (each,) in enumerate(axes):
        low = np.minimum.reduceat(history.low[:, storey], starts)
        high = np.maximum.reduceat(history.high[:, storey], starts)
        each.fill_between(
            prediction.time[starts],
            factor * low,
            factor * high,
            color=FINAL,
            alpha=0.3,
            linewidth=0,
            label="95 %",
        )
        each.plot(
            *outline(prediction.time, factor * history.likeliest[:, storey]),
            color=MODEL,
            linewidth=0.5,
            label=NAMES[quantity].lower(),
        )
        name_axis(each, str(storey + 1), unit)
    return finish(figure, axes[-1], "Time (s)")
