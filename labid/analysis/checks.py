"""Warnings about an identification: parameters that the data do not settle, and a model that does not fit."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from labid.results import Z_95, FilterResult, Notice, Parameter, Replay
from labid.rig import Rig
from labid.types import Array

_BARELY_NARROWED = 0.3  # of the prior's standard deviation
_IMPRECISE = 0.05  # standard deviation over value, which makes the interval about +-10 %
_TRADE_OFF = 0.95  # correlation
_INSEPARABLE = 0.9999
_LOST = 4.0  # standard deviations, which a quarter of the innovations exceed
_LAGS = 50
_COLOURED = 0.03  # sum of squared autocorrelations, beyond chance
_FAR_ABOVE_NOISE = 5.0


def _rounded(number: float) -> str:
    return f"{float(f'{number:.2g}'):g}"


def _better_drive(rig: Rig, name: str, frequencies_hz: Array) -> str:
    use = next(use for use in rig.uses() if use.value == name)
    if use.key == "offset":
        return "Start the record with a second of rest"
    drive = "a random signal, a multisine or a sweep"
    if frequencies_hz[0] > 0:
        drive += f" from about {_rounded(0.4 * frequencies_hz[0])} to {_rounded(1.2 * frequencies_hz[-1])} Hz"
    harder = ", hard enough to work the element" if "element" in use.place else ""
    return f"Drive with {drive}, so that it covers the resonances{harder}, or record for longer"


def parameter_warnings(
    rig: Rig, parameters: Mapping[str, Parameter], correlation: Array, frequencies_hz: Array, widened: Array
) -> Iterator[Notice]:
    """`weakly-determined` and `at-range-limit`. `widened` is each one's factor for a model that misfits."""
    names = list(parameters)
    for index, (name, each) in enumerate(parameters.items()):
        unknown, std = rig.unknowns[name], each.std / widened[index]
        narrowed, relative = std / unknown.prior_std, std / max(abs(each.value), 1e-300)
        others = np.abs(correlation[index]) * (np.arange(len(names)) != index)
        causes = []
        if narrowed > _BARELY_NARROWED:
            causes.append(f"the data leave {min(narrowed, 1):.0%} of its prior spread")
        elif relative > _IMPRECISE and narrowed > _IMPRECISE:
            causes.append(f"the data fix it only to within {_rounded(Z_95 * each.std)} {each.unit}")
        if others.max() > _TRADE_OFF and (causes or min(relative, narrowed) > _IMPRECISE / 2):
            partner = others.argmax()
            causes.append(
                f"it trades off against {names[partner]} (correlation {correlation[index, partner]:.2f}), "
                "so give one of the two if you know it"
            )
        if causes:
            remedy = _better_drive(rig, name, frequencies_hz)
            if others.max() > _INSEPARABLE:
                remedy = "No drive is likely to separate them"
            message = f"{name} is weakly determined: {', and '.join(causes)}. {remedy}."
            yield Notice("weakly-determined", name, message)
        for end, limit in zip(("lower", "upper"), unknown.range, strict=True):
            if abs(each.value - limit) <= max(0.25 * std, 1e-4 * unknown.prior_std):
                remedy = (
                    "It may be absent, or the model may lack something"
                    if limit == 0
                    else "Widen the range, and check the masses, units and sensitivities"
                )
                place = f"the {end} limit of its range, {limit:g} {each.unit}"
                message = f"{name} ended at {place}, so its interval is one-sided at best. {remedy}."
                yield Notice("at-range-limit", name, message)


def filter_warnings(result: FilterResult) -> Iterator[Notice]:
    """`lost-track`, for a filter whose own result says nothing although it stayed finite."""
    history, late = result.history, slice(len(result.history) // 2, None)
    surprise = np.abs(history.innovations[late] / history.innovation_std[late])
    if np.sum(surprise > _LOST) > 0.25 * np.isfinite(surprise).sum():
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


def aliasing_warnings(frequencies_hz: Array, rate_hz: float) -> Iterator[Notice]:
    """`model-misfit`, for a result that the record cannot have shown."""
    if frequencies_hz[0] > rate_hz / 2:
        yield Notice(
            "model-misfit",
            "frequencies_hz",
            f"The result is not usable: its first mode, at {frequencies_hz[0]:.0f} Hz, is above half "
            "the sample rate. Narrow the ranges of the stiffnesses and masses to plausible values.",
        )


def autocorrelation(residuals: Array, lags: int = _LAGS) -> Array:
    """(lags, channels) autocorrelations from lag 1 of (samples, channels) residuals; NaN is missing."""
    present = np.nan_to_num(residuals)
    power = np.maximum((present**2).sum(axis=0), 1e-300)
    return np.array([(present[lag:] * present[:-lag]).sum(axis=0) for lag in range(1, lags + 1)]) / power


def colour(residuals: Array) -> tuple[int, float] | None:
    """The least white column of residuals, and the factor that its memory puts on a spread; or None."""
    correlations = autocorrelation(residuals)
    chance = (_LAGS + 6 * math.sqrt(2 * _LAGS)) / np.maximum(np.isfinite(residuals).sum(axis=0), 1)
    excess = (correlations**2).sum(axis=0) - chance
    worst = int(excess.argmax())
    if excess[worst] <= _COLOURED:
        return None
    return worst, math.sqrt(1 + 2 * np.abs(correlations[:, worst]).sum())


def replay_excess(rig: Rig, replay: Replay, expected_errors: Array) -> tuple[str, float] | None:
    """The channel whose replay error is furthest above what the noise explains, and how far; None if near."""
    observed = {
        c.name: e for c, e in zip(rig.observed, expected_errors, strict=True) if c.name in replay.errors
    }
    ratios = {name: replay.errors[name].rmse / expected for name, expected in observed.items()}
    # A hidden channel has no fitted noise: allow it its declared noise and the others' relative error.
    relative = max(replay.errors[name].nrmse / max(ratio, 1e-300) for name, ratio in ratios.items())
    for channel in rig.channels:
        error = replay.errors.get(channel.name)
        if error and error.hidden and channel.noise and 0 < error.nrmse < math.inf:
            allowed = math.hypot(channel.noise * channel.si_factor, relative * error.rmse / error.nrmse)
            ratios[channel.name] = error.rmse / allowed
    worst = max(ratios, key=ratios.__getitem__)
    return (worst, ratios[worst]) if ratios[worst] > _FAR_ABOVE_NOISE else None


def misfit_warning(
    rig: Rig, coloured: str | None, excess: tuple[str, float] | None, widening: float
) -> Notice:
    """`model-misfit`, for a channel with `coloured` innovations, a replay in `excess`, or both."""
    causes = [f"the prediction errors of {coloured} are not white"] if coloured else []
    if excess:
        causes.append(f"the replay error of {excess[0]} is {excess[1]:.0f} times what the noise explains")
    tracking = "" if rig.filter.track else ", and use --track if the structure changed during the record"
    return Notice(
        "model-misfit",
        coloured or (excess[0] if excess else ""),
        f"The model does not fit the record: {', and '.join(causes)}. The intervals have been widened, by "
        f"up to {widening:.1f} times, and still describe the best values of this model, not the structure's. "
        "Check the masses, units and sensitivities, narrow any range that is far too wide, add the element "
        f"that is missing (a wire, friction, hysteresis){tracking}.",
    )
