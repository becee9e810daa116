"""Warnings about an identification: parameters that the data do not settle, and a model that does not fit."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from labid.analysis.ambiguity import ambiguity_warning
from labid.errors import RecordError
from labid.fitting.estimate import Estimate, correlation_of
from labid.fitting.excerpt import Excerpt
from labid.model.system import Parameter, System
from labid.results import Z_95, Alternative, FilterResult, Notice
from labid.results import Parameter as Found
from labid.rig import Rig
from labid.signals.modal import MeasuredModes
from labid.signals.rest import is_still
from labid.types import Array

_BARELY_NARROWED = 0.3  # of the prior's standard deviation
_IMPRECISE = 0.05  # standard deviation over value, which makes the interval about +-10 %
_TRADE_OFF = 0.95  # correlation
_INSEPARABLE = 0.9999
_ABOVE = 1.05  # times the highest frequency: so far off, a measured mode is another one
_LOST = 4.0  # standard deviations, which a quarter of the innovations exceed


def refuse_stillness(excerpt: Excerpt, measured: Callable[[], MeasuredModes]) -> None:
    """Raise RecordError for a window in which nothing moves, as no number could come from it."""
    record = excerpt.record
    if excerpt.system.unknowns and is_still(record, excerpt.observed_columns) and measured().faint.all():
        raise RecordError(
            f"{record.label}: nothing moves in these {record.duration_s:g} s. The floors' sensors show only "
            "noise, so no stiffness or damping can be found. Check that the table was driven and the "
            "sensors were connected, or choose a window with motion"
        )


def fit_warnings(
    system: System,
    estimate: Estimate,
    alternatives: Sequence[Alternative],
    frequencies_hz: Array,
    rate_hz: float,
) -> Iterator[Notice]:
    """All that the final values give cause for. `frequencies_hz` are their modes."""
    yield from _aliasing_warnings(frequencies_hz, rate_hz)
    if alternatives:
        yield ambiguity_warning(system, estimate.values, alternatives)
    if (found := estimate.excerpt.system.excitation) and found.through_table and len(found.ends):
        yield Notice(
            "table-unmeasured",
            "table",
            "The table moves, but no channel measures it. The lowest storey and the modes then rest on a "
            "guess at its spectrum, and may lie outside their intervals. Put a sensor on the table.",
        )
    yield from _parameter_warnings(system, estimate, frequencies_hz)
    if estimate.refinement and not estimate.refinement.converged:
        message = (
            "The refinement was still moving when it was ended. Narrow the ranges, or fix some unknowns."
        )
        yield Notice("not-converged", estimate.refinement.objective, message)


def _rounded(number: float) -> str:
    return f"{float(f'{number:.2g}'):g}"


def _better_drive(unknown: Parameter, frequencies_hz: Array) -> str:
    if unknown.role == "offset":
        return "Start the record with a second of rest"
    drive = "a random signal, a multisine or a sweep"
    if len(frequencies_hz) and frequencies_hz[0] > 0:
        drive += f" from about {_rounded(0.4 * frequencies_hz[0])} to {_rounded(1.2 * frequencies_hz[-1])} Hz"
    harder = ", hard enough to work the element" if "elements" in unknown.location else ""
    return f"Drive with {drive}, so that it covers the resonances{harder}, or record for longer"


def _parameter_warnings(system: System, estimate: Estimate, frequencies_hz: Array) -> Iterator[Notice]:
    """`weakly-determined` and `at-range-limit`."""
    names, correlation = list(estimate.values), correlation_of(estimate.covariance)
    for index, (name, value) in enumerate(estimate.values.items()):
        unknown, widened = system.unknowns[name], estimate.covariance[index, index] ** 0.5
        std = min(estimate.noise_std[index], widened) if estimate.misfit else widened
        narrowed, relative = std / unknown.prior_std, std / max(abs(value), 1e-300)
        others = np.abs(correlation[index]) * (np.arange(len(names)) != index)
        causes = []
        if narrowed > _BARELY_NARROWED:
            causes.append(f"the data leave {min(narrowed, 1):.0%} of its prior spread")
        elif relative > _IMPRECISE and (narrowed > _IMPRECISE or (relative < 0.5 and unknown.sign != "any")):
            causes.append(f"the data fix it only to within {_rounded(Z_95 * widened)} {unknown.unit}")
        if others.max() > _TRADE_OFF and (causes or min(relative, narrowed) > _IMPRECISE / 2):
            partner = others.argmax()
            causes.append(
                f"it trades off against {names[partner]} (correlation {correlation[index, partner]:.2f}), "
                "so give one of the two if you know it"
            )
        if causes:
            remedy = _better_drive(unknown, frequencies_hz)
            if others.max() > _INSEPARABLE:
                remedy = "No drive is likely to separate them"
            message = f"{name} is weakly determined: {', and '.join(causes)}. {remedy}."
            yield Notice("weakly-determined", name, message)
        for end, limit in zip(("lower", "upper"), unknown.limits, strict=True):
            if abs(value - limit) <= max(0.25 * std, 1e-6 * unknown.prior_std):
                remedy = (
                    "It may be absent, or the model may lack something"
                    if limit == 0
                    else "Widen the range, and check the masses, units and sensitivities"
                )
                place = f"the {end} limit of its range, {limit:g} {unknown.unit}".strip()
                message = f"{name} ended at {place}, so its interval is one-sided at best. {remedy}."
                yield Notice("at-range-limit", name, message)


def has_lost_track(result: FilterResult) -> bool:
    """Whether a filter's predictions miss by far more than it expects, although it stayed finite."""
    history, late = result.history, slice(len(result.history) // 2, None)
    surprise = np.abs(history.innovations[late] / history.innovation_std[late])
    return bool(np.sum(surprise > _LOST) > 0.25 * np.isfinite(surprise).sum())


def filter_warnings(result: FilterResult) -> Iterator[Notice]:
    """`lost-track`, for a filter whose own result says nothing."""
    if has_lost_track(result):
        cause = "has lost the motion: its predictions miss by far more than it expects"
    elif (
        any(each.std <= 1e-7 * abs(each.value) for each in result.parameters.values())
        and result.particles > 1
    ):
        cause = "has collapsed to one point, so its spread says nothing"
    else:
        return
    remedy = "Give it more particles or more process_noise, or use the default filter"
    yield Notice("lost-track", result.name, f"The {result.name} filter {cause}. {remedy}.")


def reduction_warnings(rig: Rig, frequencies_hz: Array, measured_hz: Array) -> Iterator[Notice]:
    """`modes-left-out`, if the record shows a mode above those that were kept of the rig's matrices."""
    is_reduced = rig.matrices and rig.frame_modes < rig.matrices.size
    if is_reduced and len(above := measured_hz[measured_hz > _ABOVE * frequencies_hz[-1]]):
        yield Notice(
            "modes-left-out",
            "matrices",
            f"The record shows a mode at {above[-1]:.3g} Hz, but the model keeps only {rig.frame_modes}, up "
            f"to {frequencies_hz[-1]:.3g} Hz, which biases the values. Raise modes under [matrices].",
        )


def ambient_warnings(result: FilterResult, refined: Mapping[str, Found] | None) -> Iterator[Notice]:
    """`filter-unreliable`, where no input moves: unless the `refined` values bear the filter out."""
    if refined is None or any(
        abs(each.value - refined[name].value) > _LOST * np.hypot(each.std, refined[name].std)
        for name, each in result.parameters.items()
    ):
        cause = "may be far off" if refined is None else "is far off"
        yield Notice(
            "filter-unreliable",
            result.name,
            f"The filter alone {cause}: with no measured input, it takes the excitation for white forces on "
            "the floors. Use the refined values, and not the live ones.",
        )


def _aliasing_warnings(frequencies_hz: Array, rate_hz: float) -> Iterator[Notice]:
    """`model-misfit`, for a result that the record cannot have shown."""
    if len(frequencies_hz) and frequencies_hz[0] > rate_hz / 2:
        yield Notice(
            "model-misfit",
            "frequencies_hz",
            f"The result is not usable: its first mode, at {frequencies_hz[0]:.0f} Hz, is above half "
            "the sample rate. Narrow the ranges of the stiffnesses and masses to plausible values.",
        )
