"""Results across records as the numbers that their plots show, in the window and in the report."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labid.campaign_results import Campaign, Combination, Comparison, Entry, has_misfit, measured_frequencies
from labid.campaign_tables import MOST_MODES, all_keys, numbers_of
from labid.results import Z_95, Identification
from labid.types import Array


@dataclass(frozen=True, eq=False)
class Trend:
    """One number across records, for a plot. A record that lacks it has NaN."""

    name: str
    unit: str
    values: Array  # (records,)
    reach: Array  # (records,) half the 95 % interval
    combined: tuple[float, float, float] | None  # the joint value, and its interval


def amplitudes_of(result: Combination | Campaign) -> Array:
    """The (records,) largest RMS drift of a storey, m; NaN for a record without a result."""
    if isinstance(result, Combination):
        return result.amplitudes
    return np.array([each.amplitude_m for each in result.entries], dtype=float)


def trends(result: Combination | Campaign) -> list[Trend]:
    """Each parameter and each of the lowest modes, unless it is the same in all records."""
    own: Sequence[Identification | Entry] = result.entries if isinstance(result, Campaign) else result.records
    numbers = [numbers_of(each.parameters, each.modes) for each in own]
    if any(has_misfit(each) for each in own):  # its values are then too vague to show a trend
        for each, found in zip(own, numbers, strict=True):
            measured = each.measured if isinstance(each, Entry) else measured_frequencies(each)
            found |= {(name, "Hz"): pair for name, pair in list(measured.items())[:MOST_MODES]}
    joint = {}
    if isinstance(result, Combination):
        joint = {
            key: (v, v - Z_95 * s, v + Z_95 * s) for key, (v, s) in numbers_of(None, result.modes).items()
        }
        joint |= {(name, each.unit): (each.value, *each.interval) for name, each in result.parameters.items()}
    plotted = []
    for key in all_keys(numbers):
        values, stds = np.array([each.get(key, (math.nan, math.nan)) for each in numbers]).T
        if np.nanmax(stds) > 0 or np.nanmax(values) > np.nanmin(values):
            plotted.append(Trend(*key, values, Z_95 * stds, joint.get(key)))
    return plotted


def relative_changes(result: Comparison) -> dict[str, list[tuple[str, float, float, bool]]]:
    """For a plot, in groups of like size: each name, its change and half its 95 % interval in %, and whether
    it is significant. A number that was about 0 before has no relative change.
    """
    named = []
    for name, each in result.differences.items():
        key = result.after.rig.use_of(name).key
        named.append((key.capitalize() if key in ("stiffness", "damping") else "Others", name, each))
    if result.measured:
        named += [
            ("Measured", name.removesuffix(" measured"), each) for name, each in result.measured.items()
        ]
    else:
        named += [("Frequency", f"mode {n}", each) for n, each in enumerate(result.frequencies, 1)]
    groups: dict[str, list[tuple[str, float, float, bool]]] = {}
    for title, name, each in named:
        if abs(each.before) > 2 * each.std > 0:
            reach = 100 * (each.interval[1] - each.value) / abs(each.before)
            groups.setdefault(title, []).append((name, 100 * each.relative, reach, each.significant))
    return groups
