"""Results as tables of plain text, rounded to their uncertainty, for the terminal and the report."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from labid.campaign_results import Result
from labid.modal_results import Update
from labid.results import Change, Identification, Modes, Parameter, Replay

_MOST_CYCLES = 30
TWO_NUMBERS = (
    "The std and the interval say how far the structure's own value may be, allowing for the bias that the "
    "record points to. The repeatability says how much the result would vary if you did this test again."
)


@dataclass(frozen=True)
class Table:
    """Cells of text. `align` has an l (left) or an r (right) for each column."""

    title: str
    headers: Sequence[str]
    align: str
    rows: Sequence[Sequence[str]]


def rounded(value: float, spread: float) -> str:
    """A value, to the second significant digit of its spread."""
    if not (math.isfinite(value) and 0 < spread < math.inf):
        return f"{value:.6g}"
    size = max(abs(value), spread)
    exponent = math.floor(math.log10(size))
    place = max(math.floor(math.log10(spread * 1.005)) - 1, exponent - 11)  # 0.0999 rounds up to 0.10
    value = round(value, -place) + 0.0
    return f"{value:.{max(-place, 0)}f}" if 1e-4 <= size < 1e8 else f"{value:.{max(exponent - place, 0)}e}"


def plus_minus(value: float, std: float) -> str:
    """A value and its standard deviation; the value alone where it is exact."""
    if not std:
        return f"{value:#.4g}".rstrip(".")
    centre, spread = rounded(value, std), rounded(std, std)
    if "e" in spread and "e" not in centre and std > 1e-9:
        spread = f"{Decimal(spread):f}"  # both in one notation
    return f"{centre} ± {spread}"


def _estimate(name: str, parameter: Parameter) -> list[str]:
    interval = " to ".join(rounded(end, parameter.std) for end in parameter.interval)
    return [name, plus_minus(parameter.value, parameter.std), interval, parameter.unit]


def parameter_table(parameters: Mapping[str, Parameter], title: str) -> Table:
    """Values with their standard deviations and intervals."""
    rows = [_estimate(name, parameter) for name, parameter in parameters.items()]
    return Table(title, ("Name", "Value ± std", "95 % interval", "Unit"), "lrrl", rows)


def refinement_text(identification: Identification) -> str:
    """How a result was refined, such as "by replay error"; "" if it was not."""
    if (fit := identification.refinement) is None:
        return ""
    return "by replay error" if fit.objective == "simulation" else "by prediction error"


def identified_table(identification: Identification) -> Table:
    """The final parameters, with the filter's own beside them where they were refined."""
    refinement, own = identification.refinement, identification.filter.parameters
    if refinement is None:
        return parameter_table(identification.parameters, "Parameters, from the filter alone")
    table = parameter_table(
        identification.parameters, f"Parameters, refined {refinement_text(identification)}"
    )
    rows = [[*row, plus_minus(own[row[0]].value, own[row[0]].std)] for row in table.rows]
    table = Table(table.title, (*table.headers, "Filter alone"), table.align + "r", rows)
    return with_repeatability(table, identification.parameters)


def with_repeatability(table: Table, parameters: Mapping[str, Parameter]) -> Table:
    """A table of these parameters with one more column, which `TWO_NUMBERS` explains."""
    rows = [[*row, _spread(parameters[row[0]].repeatability)] for row in table.rows]
    return Table(table.title, (*table.headers, "Repeatability"), table.align + "r", rows)


def _spread(std: float | None) -> str:
    return "" if std is None else rounded(std, std)


def alternative_table(result: Result | Update) -> Table:
    """The other sets of values that fit about as well, beside the result."""
    others = result.alternatives
    columns = [result.parameters, *(each.parameters for each in others)]
    rows = [
        [name, *(plus_minus(each[name].value, each[name].std) for each in columns), found.unit]
        for name, found in result.parameters.items()
    ]
    rows.append(["RMS error", "", *(f"{100 * each.extra_error:+.2f}" for each in others), "%"])
    headers = ("Name", "Result", *(f"Alternative {number}" for number in range(1, len(columns))), "Unit")
    return Table("Values that fit about as well", headers, f"l{'r' * len(columns)}l", rows if others else [])


def budget_table(result: Result | Update) -> Table:
    """Where each parameter's uncertainty comes from, unless it is all noise."""
    rows = []
    for name, shares in result.budget.items():
        shown = sorted((each for each in shares if each.share >= 0.005), key=lambda each: -each.share)
        unit = result.parameters[name].unit
        for each in shown:
            size = rounded(abs(each.effect), abs(each.effect))
            rows.append(
                [name if each is shown[0] else "", each.source, size, unit, f"{100 * each.share:.0f} %"]
            )
    varied = any(row[1] != "noise" for row in rows)
    headers = ("Name", "Source", "Std", "Unit", "Share of variance")
    return Table("Uncertainty budget", headers, "llrlr", rows if varied else [])


def actual_table(parameters: Mapping[str, Parameter], actual: Mapping[str, float]) -> Table:
    """Identified values against those that the simulator used."""
    rows = []
    for name, found in parameters.items():
        truth = actual[name]
        error = f"{100 * (found.value / truth - 1):+.2f} %" if truth else ""
        inside = "yes" if found.interval[0] <= truth <= found.interval[1] else "no"
        rows.append([name, plus_minus(found.value, found.std), f"{truth:g}", found.unit, error, inside])
    headers = ("Name", "Identified ± std", "Actual", "Unit", "Error", "In 95 % interval")
    return Table("Identified against actual values (simulated)", headers, "lrrlrl", rows)


def mode_table(modes: Modes) -> Table:
    """Natural frequencies and damping ratios."""
    rows = [
        [
            str(mode + 1),
            plus_minus(modes.frequencies_hz[mode], modes.frequency_std[mode]),
            plus_minus(100 * modes.damping_ratios[mode], 100 * modes.damping_ratio_std[mode]),
        ]
        if modes.frequencies_hz[mode]
        else [str(mode + 1), "0 (no restoring force)", "none"]
        for mode in range(len(modes.frequencies_hz))
    ]
    return Table("Modes of the linear part", ("Mode", "Frequency (Hz)", "Damping ratio (%)"), "lrr", rows)


def repeatability_table(modes: Modes) -> Table:
    """That of the modes, unless it is just their std."""
    repeats = modes.repeatability
    differs = repeats is not None and not np.allclose(repeats[0], modes.frequency_std, rtol=0.05, atol=0)
    rows = [
        [str(mode), _spread(hertz), _spread(100 * ratio)]
        for mode, (hertz, ratio) in enumerate(repeats.T if repeats is not None and differs else (), 1)
    ]
    return Table("Repeatability of the modes", ("Mode", "Frequency (Hz)", "Damping ratio (%)"), "lrr", rows)


def percent(share: float) -> str:
    """A share, such as a replay error."""
    return f"{100 * share:.2f} %" if math.isfinite(share) else "undefined"


def replay_table(replay: Replay) -> Table:
    """How far the replay is from each measured channel."""
    rows = [
        [name, f"{error.rmse:.3g}", error.unit, percent(error.nrmse), "no" if error.hidden else "yes"]
        for name, error in replay.errors.items()
    ]
    title = "Replay from the measured input alone"
    return Table(title, ("Channel", "RMSE", "Unit", "Replay error", "Seen by the filter"), "lrlrl", rows)


def cycle_table(replay: Replay) -> Table:
    """The loops of a component test; of many, some spread over the test. The last row sums them all."""
    cycles, step = replay.cycles, -(-len(replay.cycles) // _MOST_CYCLES) or 1
    rows = [
        [
            str(index + 1),
            f"{each.start_s:.2f}",
            f"{1e3 * each.amplitude:.3g}",
            f"{each.stiffness:.3g}",
            f"{100 * each.damping_ratio:.1f}",
            f"{each.energy:.4g}",
            f"{each.model_energy:.4g}",
        ]
        for index, each in list(enumerate(cycles))[::step]
    ]
    sums = sum(each.energy for each in cycles), sum(each.model_energy for each in cycles)
    rows += [[f"All {len(cycles)}", "", "", "", "", *(f"{each:.4g}" for each in sums)]] * bool(cycles)
    headers = (
        "Cycle",
        "From (s)",
        "Amplitude (mm)",
        "Stiffness (N/m)",
        "Damping (%)",
        "Energy (J)",
        "Model (J)",
    )
    return Table("Cycles, with their effective stiffness and damping", headers, "lrrrrrr", rows)


def change_table(changes: Sequence[Change], parameters: Mapping[str, Parameter]) -> Table:
    """The parameters that changed, and when."""
    rows = [
        [
            change.parameter,
            f"{change.time_s:.2f}",
            f"{change.flagged_s:.2f}",
            plus_minus(change.before, change.before_std),
            plus_minus(change.after, change.after_std),
            parameters[change.parameter].unit if change.parameter in parameters else "",
        ]
        for change in changes
    ]
    headers = ("Name", "Changed at (s)", "Flagged at (s)", "Before", "After", "Unit")
    return Table("Changes", headers, "lrrrrl", rows)


def filter_text(identification: Identification) -> str:
    """The filter and its settings in a few words."""
    used = identification.filter
    form = " (as published)" if used.published else ""
    particles = f", {used.particles} particles, seed {used.seed}" if used.particles > 1 else ""
    return f"{used.name}{form}{particles}"
