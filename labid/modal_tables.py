"""Measured modes as tables of plain text, for the terminal, the window and the report."""

import numpy as np

from labid.modal_results import ModalAnalysis, Update
from labid.results import Modes
from labid.signals.modal import MeasuredModes
from labid.signals.pairing import ModePairs
from labid.tables import Table, alternative_table, budget_table, mode_table, parameter_table, plus_minus

_WIDEST = 10  # columns of numbers


def kind_text(analysis: ModalAnalysis) -> str:
    """What sort of record it was taken for."""
    forced = f"Response to {', '.join(analysis.inputs)}"
    return {"forced": forced, "ambient": "Ambient motion", "decay": "Free decay"}[analysis.kind]


def _numbers(modes: MeasuredModes, index: int) -> list[str]:
    ratio = modes.damping_ratios[index]
    return [
        plus_minus(modes.frequencies_hz[index], modes.frequency_std_hz[index]),
        plus_minus(100 * ratio, 100 * modes.damping_ratio_std[index]) if np.isfinite(ratio) else "",
    ]


def measured_table(analysis: ModalAnalysis) -> Table:
    """Frequencies and damping ratios, with how much of the motion each mode is."""
    modes, rows = analysis.modes, []
    for index, strength in enumerate(100 * modes.strength):
        unexplained = analysis.kind == "forced" and not modes.driven[index]
        remark = "faint" if modes.faint[index] else "not explained by the input" if unexplained else ""
        if modes.frequencies_hz[index] in modes.doubtful_hz:
            remark = "may be a harmonic"
        share = f"{strength:.0f}" if strength >= 10 else f"{strength:.2g}" if strength >= 0.01 else "< 0.01"
        rows.append(["–" if modes.faint[index] else str(index + 1), *_numbers(modes, index), share, remark])
    headers = ("Mode", "Frequency (Hz)", "Damping ratio (%)", "Share of motion (%)", "")
    return Table("Measured modes, ± one standard deviation", headers, "lrrrl", rows)


def measured_shape_table(analysis: ModalAnalysis) -> Table:
    """The lowest shapes, if there is more than one channel."""
    shapes = analysis.modes.shapes[:, ~analysis.modes.faint][:, :_WIDEST]
    rows = [
        [name, *(f"{entry:.3f}" if np.isfinite(entry) else "–" for entry in row)]
        for name, row in zip(analysis.outputs, shapes, strict=True)
    ]
    headers = ("Channel", *(f"Mode {mode + 1}" for mode in range(shapes.shape[1])))
    title = "Measured shapes, scaled to a largest entry of 1"
    return Table(title, headers, "l" + "r" * shapes.shape[1], rows if len(rows) > 1 and shapes.size else [])


def decay_table(analysis: ModalAnalysis) -> Table:
    """Each decaying mode at a large, a middling and a small amplitude."""
    rows = []
    for decay in analysis.decays:
        curve = decay.curve
        # The last points are the noisiest, and say least.
        sure = max(int(np.sum(curve.damping_ratio_std < 0.1 * np.median(curve.damping_ratios))), 3)
        rows += [
            [
                str(decay.mode + 1),
                decay.channel,
                f"{curve.amplitude[point]:.3g} {decay.unit}".strip(),
                plus_minus(curve.frequencies_hz[point], curve.frequency_std_hz[point]),
                plus_minus(100 * curve.damping_ratios[point], 100 * curve.damping_ratio_std[point]),
            ]
            for point in (0, sure // 2, sure - 1)
        ]
    headers = ("Mode", "Channel", "Amplitude", "Frequency (Hz)", "Damping ratio (%)")
    title = "Against amplitude, in the " + ("decay" if analysis.kind == "decay" else "final ring-down")
    return Table(f"{title}; ± counts only the sensor's noise", headers, "llrrr", rows)


def pair_table(modes: Modes, pairs: ModePairs | None) -> Table:
    """A model's modes beside the measured ones, and below them the clear ones that it lacks."""
    model = mode_table(modes)
    if pairs is None or not model.rows:
        return model
    rows = []
    for (number, hertz, damping), partner, mac in zip(model.rows, pairs.partners, pairs.mac, strict=True):
        seen = _numbers(pairs.measured, partner) if partner >= 0 else ["not in the data", ""]
        rows.append([number, hertz, seen[0], damping, seen[1], f"{mac:.3f}" if np.isfinite(mac) else ""])
    for index in pairs.unpaired:
        if not pairs.measured.faint[index]:
            hertz, damping = _numbers(pairs.measured, index)
            rows.append(["–", "not in the model", hertz, "", damping, ""])
    headers = ("Mode", "Model (Hz)", "Measured (Hz)", "Model damping (%)", "Measured (%)", "MAC")
    return Table("Modes of the linear part, beside those measured without a model", headers, "lrrrrr", rows)


def update_tables(result: Update) -> list[Table]:
    """All that is shown of a fit to modes. A table that does not apply has no rows."""
    parameters = parameter_table(result.parameters, "Parameters, fitted to the modes")
    pairs = pair_table(result.modes, result.mode_pairs)
    return [parameters, alternative_table(result), budget_table(result), pairs]
