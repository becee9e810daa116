"""A tuning, a play and a prediction as tables of plain text, for the terminal, the window and the report."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from labid.control.judging import TOLERANCE, Fidelity
from labid.control.tuning import TableResponse
from labid.experiment.demands import Demand
from labid.experiment.plan import tuned_values
from labid.rig import Rig
from labid.rig.numbers import value_of
from labid.tables import Table
from labid.units import STANDARD_GRAVITY

SHOWN = {"m": ("mm", 1e3), "m/s": ("mm/s", 1e3), "m/s^2": ("g", 1 / STANDARD_GRAVITY), "N": ("N", 1.0)}
"""The unit in which people read each quantity, and its factor."""

_UNFELT = 50.0  # times the structure's mass
NAMES = {"drift": "Drift", "shear": "Storey shear", "acceleration": "Floor acceleration"}
FIDELITY_NOTE = (
    "The error is the RMS of achieved less wanted acceleration within the band, over the wanted RMS. Noise "
    "is what the table's sensors alone add to it, in squares. Above is unwanted acceleration in the two "
    f"octaves over the band. The 5 % response spectrum should be within {TOLERANCE[0]:g} to {TOLERANCE[1]:g} "
    "times the wanted one."
)


def _share(number: float) -> str:
    return f"{100 * number:.1f} %"


def play_name(play: Fidelity) -> str:
    """A play by its level and its correction, or else by its record."""
    name = Path(play.source).name or "the record" if play.level is None else f"{100 * play.level:.3g} %"
    return name + f", correction {play.correction}" * bool(play.correction)


def fidelity_table(plays: Sequence[Fidelity], best: Sequence[Fidelity] = ()) -> Table:
    """A row for each play. Where some were corrected, those in `best` are marked."""
    rows = [
        [
            Path(each.source).name,
            play_name(each) * (each.level is not None)
            + " (best)" * (each in best and len(best) < len(plays)),
            "{:.3g} to {:.3g}".format(*each.band_hz),
            "{1:.3g} for {0:.3g}".format(*(size / STANDARD_GRAVITY for size in each.peaks["acceleration"])),
            *map(_share, (each.rms_error, each.noise, each.outside_band)),
            "{:.2f} to {:.2f}".format(*each.spectrum_ratio),
            "yes" if each.is_within_tolerance else "NO",
        ]
        for each in plays
    ]
    headers = (
        "Record",
        "Level",
        "Band (Hz)",
        "Peak (g)",
        "Error",
        "Noise",
        "Above",
        "Spectrum",
        "In tolerance",
    )
    return Table("The table's motion against the wanted one", headers, "llrrrrrrl", rows)


def peak_table(play: Fidelity) -> Table:
    """The table's peaks."""
    rows = [
        [
            name.capitalize(),
            f"{factor * wanted:.3g}",
            f"{factor * achieved:.3g}",
            unit,
            f"{achieved / wanted:.3f}",
        ]
        for (name, (wanted, achieved)), (unit, factor) in zip(
            play.peaks.items(), SHOWN.values(), strict=False
        )
    ]
    return Table(
        f"The table's peaks, {play_name(play)}",
        ("Quantity", "Wanted", "Achieved", "Unit", "Ratio"),
        "lrrlr",
        rows[::-1],
    )


def demand_table(demands: Sequence[Demand]) -> Table:
    """Predicted peaks against their limits, and beside the measured ones if there are any."""
    rows, is_measured = [], any(each.measured is not None for each in demands)
    for each in demands:
        unit, factor = (each.unit, 1.0) if each.quantity == "channel" else SHOWN[each.unit]
        name = {"stroke": "The table's stroke", "channel": f"Channel {each.place}"}.get(each.quantity)
        sizes = [each.peak, *each.interval, each.limit, each.measured]
        peak, low, high, limit, measured = (
            "" if size is None else f"{float(f'{factor * size:.3g}'):g}" for size in sizes
        )
        share = f"{100 * (each.measured or each.interval[1]) / each.limit:.0f} %" if each.limit else ""
        rows.append(
            [
                name or f"{NAMES[each.quantity]} {each.place}",
                *[measured] * is_measured,
                peak,
                f"{low} to {high}",
                unit,
                limit,
                share,
            ]
        )
    headers = (
        "Quantity",
        *["Measured"] * is_measured,
        "Predicted",
        "95 % interval",
        "Unit",
        "Limit",
        "Share" if is_measured else "Share, at most",
    )
    title = "Peaks in the structure" + (
        "; measured ones include noise, or are the filter's estimate" if is_measured else ""
    )
    return Table(title, headers, "l" + "r" * is_measured + "rrlrr", rows)


def model_table(rig: Rig) -> Table:
    """What a tuning has found."""
    table = rig.table
    assert table
    values, (_, high) = tuned_values(rig), table.band or rig.excitation.band
    hertz, volts = math.sqrt(table.stiffness / table.mass) / (2 * math.pi), table.friction / abs(table.gain)
    resonance = "none" if not hertz else "above the band"
    if 0 < hertz < 2 * high:
        resonance = f"{hertz:.3g} Hz, {100 * table.damping / (4 * math.pi * table.mass * hertz):.0f} % damped"
    # Forces are known only through the structure's reaction, so not on a table that hardly feels it.
    feels = table.mass < _UNFELT * sum(value_of(storey.mass, values) for storey in rig.storeys)
    travel = np.abs(TableResponse.over_band(rig).metres_per_volt).max()
    rows = [
        ("Usable band", "{:.3g} to {:.3g} Hz".format(*table.band) if table.band else "none was found"),
        ("Direction", "reversed" if table.gain < 0 else "that of the volts"),
        ("Most travel per volt", f"{1e3 * travel:.3g} mm/V"),
        ("Force per volt", f"{abs(table.gain):.3g} N/V" if feels else "not seen"),
        ("Moving mass", f"{table.mass:.3g} kg" if feels else "not seen: the structure hardly moves it"),
        ("Resonance, unloaded", resonance),
        ("Friction", f"{table.friction:.2g} N, or " * feels + f"{volts:.3f} V"),
        ("Late by", f"{1e3 * (table.delay + table.lag):.1f} ms"),
        ("The model's misfit", _share(table.misfit)),
    ]
    return Table("The table" + " (simulated)" * table.simulated, ("Quantity", "Value"), "ll", rows)


def response_table(rig: Rig) -> Table:
    """A tuned table's response and limits, about every half octave of its band."""
    assert rig.table
    low, high = rig.table.band or rig.excitation.band
    found = TableResponse.of(rig, np.geomspace(low, high, round(2 * math.log2(high / low)) + 1))
    rows = [
        [
            f"{hertz:.3g}",
            f"{1e3 * abs(gain):.3g}",
            f"{np.angle(gain, deg=True):.0f}",
            f"{highest / STANDARD_GRAVITY:.2g}",
            "stroke" if by_stroke else "voltage",
        ]
        for hertz, gain, highest, by_stroke in zip(*vars(found).values(), strict=True)
    ]
    title = (
        "Its response under this load, and the strongest sine; its own limits of speed and force may be lower"
    )
    return Table(title, ("Hz", "mm/V", "Phase (deg)", "At most (g)", "Limited by"), "rrrrl", rows)
