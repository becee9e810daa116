"""Why a record shows no mode, in words that tell what to do next."""

import numpy as np

from labid.signals.frf import measure_responses
from labid.signals.spectra import spectra
from labid.signals.stretch import liveliest, usable_stretch
from labid.signals.subspace import MOST_DAMPING
from labid.types import Array

_PARTS = 8  # of the record, in which its level is followed
_GROWN = 4.0  # times, over its later half; a resonance without damping doubles
_STRONG = 10.0  # power over that of the white noise
_EXPLAINED = 0.7  # of the response's power
_SURVEYED = 2**16  # samples


def growth_note(values: Array, rate_hz: float, inputs: list[int], outputs: list[int]) -> str | None:
    """A caution if the response keeps growing to the record's end, and no input does."""
    stretch = usable_stretch(values, [*inputs, *outputs])
    if stretch is None or not set(outputs) & set(stretch.columns):
        return None
    parts = np.array_split(stretch.values, _PARTS)[_PARTS // 2 - 1 :]
    power, is_output = np.array([part.var(axis=0) for part in parts]), np.isin(stretch.columns, outputs)
    with np.errstate(all="ignore"):
        level = np.sqrt(power[:, is_output].sum(axis=1))
        growth = level[-1] / level[0]
        of_inputs = np.nanmax(np.sqrt(power[-1, ~is_output] / power[0, ~is_output]), initial=1.0)
    # A sweep that nears a resonance swells the response as much, but at no steady rate.
    steps = np.diff(np.log(level + 1e-300))
    if not (growth > _GROWN * of_inputs and steps.min() > 0.5 * steps.mean()):
        return None
    doubling_s = len(parts[0]) / rate_hz * np.log(2) / steps.mean()
    cause = "while the input does not" if inputs else "to the end of the record"
    other = "a sweep is nearing a resonance" if inputs else "the forces on it are growing"
    return (
        f"The response grows {cause}: it doubles every {doubling_s:.2g} s. The structure or its control "
        f"loop is unstable, or {other}. Find out which before the next run."
    )


def explained_share(values: Array, rate_hz: float, inputs: list[int], outputs: list[int]) -> float:
    """The greatest share of a response's power that the inputs explain."""
    found = measure_responses(values[liveliest(values, _SURVEYED)], rate_hz, inputs, outputs)
    return float(np.fmax.reduce(found.explained, initial=0.0)) if found else 0.0


def why_no_mode(values: Array, rate_hz: float, inputs: list[int], outputs: list[int], tones: bool) -> str:
    """The likeliest cause, for a record that does not grow. `tones` says whether any peaks were left out."""
    values = values[liveliest(values, _SURVEYED)]
    stretch = usable_stretch(values, outputs)
    if stretch is None:
        return (
            "No mode stands out: the responses are constant or missing. Check the sensors and their cables."
        )
    power = spectra(stretch.values, rate_hz, 0).power[1:]
    # The median is the noise, unless the motion fills most of the band; then the input may explain it.
    is_strong = np.any(power.mean(axis=0) > _STRONG * np.median(power, axis=0))
    found = measure_responses(values, rate_hz, inputs, outputs) if inputs else None
    share = np.fmax.reduce(found.explained, initial=0.0) if found else 0.0
    if found and share > _EXPLAINED and len(band := found.frequencies_hz[found.trusted.any(axis=1)]):
        low, high = np.quantile(band, [0.02, 0.98])
        return (
            f"The input explains the response from about {low:.2g} to {high:.3g} Hz, but no mode stands out "
            f"there. The modes lie outside that band, are damped above {100 * MOST_DAMPING:.0f} %, or move "
            "with the amplitude. Try a wider band, or a lower level."
        )
    if not is_strong:
        return (
            "No mode stands out from the noise. Shake the structure harder, for longer or over a wider band, "
            "or pluck it and record the decay."
        )
    if tones or share > _EXPLAINED:
        return (
            "No mode stands out: the motion is made of steady tones. Use a random drive, a sweep or a pluck."
        )
    if inputs:
        return (
            f"The response is well above the noise, but the input explains only {100 * share:.0f} % of it. "
            "Check that the input is the right channel and on the same clock, and that no sensor drifts. "
            "If so, something else shakes the structure, or it is strongly nonlinear: try a lower level."
        )
    return (
        "The motion is well above the noise, but does not ring: it is heavily damped, lasts under three "
        "cycles, or is a sensor's drift. Measure the input too, or record for longer."
    )
