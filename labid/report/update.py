"""The report of a model that was updated from modes or frequency responses."""

from os import PathLike

import numpy as np
from matplotlib.figure import Figure

from labid.modal_results import Update
from labid.output import check_output, new_file
from labid.report import drawing
from labid.report.page import render
from labid.rig.writing import rig_to_toml
from labid.saved import checksum

_MOST_SHAPES = 5


def write_update(result: Update, path: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Write the result of `update` as one HTML file."""
    check_output(path, overwrite=overwrite, inputs=[result.path])
    with drawing.report_style():
        figures = {"curves": drawing.image(_curves(result)), "shapes": drawing.image(_shapes(result))}
    digest = checksum(result.path) if result.path.is_file() else ""
    parts = {"record": result, "figures": figures, "rig_text": rig_to_toml(result.rig), "digest": digest}
    page = render("update.html", parts)
    with new_file(path, overwrite=overwrite) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _curves(result: Update) -> Figure | None:
    if not len(result.curves_hz):
        return None
    names = result.mode_pairs.names[: drawing.MOST_PANELS]
    figure, axes = drawing.panels(len(names), 1, 1.2, sharex=True)
    for panel, name, curve in zip(axes[:, 0], names, result.curves_db, strict=False):
        panel.plot(*drawing.outline(result.curves_hz, curve), color=drawing.MEASURED, label="measured")
        for hertz in result.modes.frequencies_hz[result.modes.frequencies_hz < result.curves_hz[-1]]:
            panel.axvline(hertz, color=drawing.MODEL, label="mode of the model")
        drawing.name_axis(panel, name, "dB")
    return drawing.finish(figure, axes[-1], "Frequency (Hz)")


def _shapes(result: Update) -> Figure | None:
    pairs = result.mode_pairs
    if not len(shown := np.flatnonzero(np.isfinite(pairs.mac))[:_MOST_SHAPES]):
        return None
    figure, axes = drawing.panels(1, len(shown), 1.8, gap=0.3, sharey=True)
    places = np.arange(len(pairs.names))
    for panel, mode in zip(axes[0], shown, strict=True):
        panel.axvline(0, color=drawing.FAINT)
        panel.plot(pairs.model_shapes[:, mode], places, color=drawing.MODEL, label="model")
        measured = pairs.measured.shapes[:, pairs.partners[mode]]
        panel.plot(measured, places, "o", color=drawing.MEASURED, markersize=4, label="measured")
        panel.set_xlim(-1.2, 1.2)
    axes[0, 0].set_yticks(places, [drawing.printable(name, 10) for name in pairs.names], parse_math=False)
    return drawing.finish(figure, axes[0], *(f"Mode {mode + 1}" for mode in shown))
