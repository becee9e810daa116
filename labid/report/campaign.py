"""Write a campaign, a combination or a comparison as a report, a table or JSON."""

import math
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from labid import campaign_plots, campaign_tables
from labid.campaign_results import Campaign, Combination, Comparison, labels_of, records_of
from labid.errors import RecordError
from labid.output import check_output, new_file
from labid.report.drawing import (
    FAINT,
    FINAL,
    MEASURED,
    MODEL,
    SHADE,
    image,
    name_axis,
    panels,
    printable,
    report_style,
)
from labid.report.page import render
from labid.report.spreadsheet import csv_text
from labid.results import Identification
from labid.rig import rig_to_toml
from labid.saved import checksum
from labid.strict_json import json_text
from labid.types import Array

_ENDINGS = (".html", ".csv", ".json")

_MOST_TRENDS = 12


def write_campaign(
    result: Campaign | Combination | Comparison, path: str | PathLike[str], *, overwrite: bool = False
) -> None:
    """Write what `open_campaign`, `combine` or `compare` gave: a report (.html), a table (.csv) or .json."""
    ending = Path(path).suffix.lower()
    if ending not in _ENDINGS:
        raise RecordError(f"{path}: end the name in .html for a report, .csv for a table, or .json")
    check_output(path, overwrite=overwrite, inputs=filter(None, _sources(result)))
    if ending == ".csv":
        text = "\ufeff" + csv_text(result)  # without the mark, Excel misreads UTF-8
    elif ending == ".json":
        text = json_text(result.to_json()) + "\n"
    else:
        text = _page(result)
    with new_file(path, overwrite=overwrite) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="")


def _analyses(result: Campaign | Combination | Comparison) -> list[Identification]:
    if isinstance(result, Comparison):
        return [*records_of(result.before), *records_of(result.after)]
    return [] if isinstance(result, Campaign) else list(result.records)


def _sources(result: Campaign | Combination | Comparison) -> list[str]:
    if isinstance(result, Campaign):
        return [str(each.path) for each in result.entries]
    return [each.source for each in _analyses(result)]


def _page(result: Campaign | Combination | Comparison) -> str:
    sources, analyses = _sources(result), _analyses(result)
    labels, rigs = labels_of(sources), dict[str, list[str]]()
    for label, each in zip(labels, analyses, strict=False):
        model = each.rig.model_copy(
            update={key: getattr(analyses[0].rig, key) for key in ("simulation", "excitation")}
        )
        rigs.setdefault(rig_to_toml(model, complete=True), []).append(label)
    with report_style():
        figures = {"changes": image(_changes(result))} if isinstance(result, Comparison) else _trends(result)
    parts = {
        "result": result,
        "kind": type(result).__name__,
        "record": {"path": None},
        "figures": figures,
        "across": campaign_tables,
        "analyses": list(zip(labels, analyses, strict=False)),
        "checksums": [
            (label, checksum(s)) for label, s in zip(labels, sources, strict=True) if Path(s).is_file()
        ],
        "rigs": rigs,
    }
    return render("campaign.html", parts)


def _trends(result: Campaign | Combination) -> dict[str, str | None]:
    amplitudes = campaign_plots.amplitudes_of(result)
    trends = campaign_plots.trends(result)[:_MOST_TRENDS]
    known = amplitudes[np.isfinite(amplitudes)]
    if len(known) < 2 or not trends:
        return {"by_record": None, "by_amplitude": None}
    varied = known.max() > 1.2 * known.min()
    return {
        "by_record": image(_against(trends, np.arange(1.0, len(amplitudes) + 1), "Record", whole=True)),
        "by_amplitude": image(_against(trends, 1000 * amplitudes, "RMS drift (mm)")) if varied else None,
    }


def _against(trends: list[campaign_plots.Trend], x: Array, label: str, whole: bool = False) -> Figure:
    columns = min(len(trends), 3)
    figure, grid = panels(math.ceil(len(trends) / columns), columns, 1.35, sharex=True)
    for index, axes in enumerate(grid.flat):
        if index >= len(trends):
            axes.set_visible(False)
            continue
        trend = trends[index]
        if trend.combined:
            axes.axhspan(*trend.combined[1:], **SHADE)
            axes.axhline(trend.combined[0], color=FINAL)
        axes.errorbar(x, trend.values, trend.reach, fmt="o", color=MODEL, markersize=3, elinewidth=0.8)
        axes.margins(x=0.12)
        name_axis(axes, trend.name, trend.unit)
        if index + columns >= len(trends):
            axes.set_xlabel(label)
            axes.tick_params(labelbottom=True)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=whole))
    figure.align_ylabels()
    return figure


def _changes(result: Comparison) -> Figure | None:
    groups = campaign_plots.relative_changes(result)
    if not groups:
        return None
    longest = max(map(len, groups.values()))
    figure, grid = panels(1, len(groups), 0.3 * longest + 0.4)
    for axes, (title, changes) in zip(grid[0], groups.items(), strict=True):
        axes.axvline(0, color=FAINT, linestyle="--")
        for row, (_, change, reach, significant) in enumerate(changes):
            colour, fill = (FINAL, FINAL) if significant else (MEASURED, "white")
            axes.errorbar(change, row, xerr=reach, fmt="o", color=colour, markerfacecolor=fill, markersize=4)
        axes.set_yticks(range(len(changes)), [printable(each[0], 10) for each in changes], parse_math=False)
        axes.set(title=title, xlabel="Change (%)", ylim=(-0.6, len(changes) - 0.4))
        axes.margins(x=0.1)
        axes.xaxis.set_major_locator(MaxNLocator(4))
    return figure
