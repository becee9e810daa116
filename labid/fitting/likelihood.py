"""The likelihood as an objective: a Kalman filter predicts each reading from those before it."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from labid.filters.machinery.setup import Setup
from labid.fitting.excerpt import Excerpt
from labid.fitting.fit import Fit, Objective, unknown_variables
from labid.fitting.frequency import FrequencyPasses, suits_spectra
from labid.fitting.misfit import coloured, noise_spectra
from labid.fitting.optimiser import Report, seen_coarsely
from labid.fitting.passes import Passes
from labid.fitting.simulation import with_first_state_found
from labid.fitting.surface import Variable
from labid.model.start import typical_process_noise
from labid.model.system import System
from labid.signals.noise import is_whiter
from labid.types import Array

LOG_PROCESS = "log variance of the process"
LOG_ENDS = ("log variance below the modes", "log variance above the modes")  # of an `Excitation`

_LOG_VARIANCE_STD = 6.0  # so wide that the rig's noise levels are only starting points
_DELAY_REACH = 0.6  # samples
_MOST_MOVES = 6
_QUIET = 30.0  # times the noise
_KEPT_RESIDUALS = 200_000
_MOST_ESTIMATES = 4  # of the noise's density
_SAME_LEVEL = 0.05  # relative; an interval would change by less than its own uncertainty
_LOOSE = 0.1  # of a signal; noise is rarely more
_HOPELESS = 0.01  # gain per reading
_DRIFT_BLOCK = 256  # samples
_DRIFTED = 5.0  # variance of the blocks' means, over that of white residuals


def log_noise(channel: str) -> str:
    """The name of the variable for a channel's noise."""
    return f"log variance of {channel}"


def _noise_variables(excerpt: Excerpt, setup: Setup, values: Mapping[str, float]) -> dict[str, Variable]:
    """Log variances of the process, the sensors and the inputs."""
    system, typical = (
        excerpt.system,
        typical_process_noise(excerpt.system, excerpt.record.rate_hz, excerpt.start),
    )
    names = [LOG_PROCESS, *(log_noise(channel.name) for channel in system.observed)]
    variables = {}
    floors = (
        np.zeros(len(names))
        if excerpt.noise_floors is None
        else np.append(0, excerpt.noise_floors[excerpt.observed_columns])
    )
    for name, level, floor in zip(names, [typical, *setup.sensor_std], floors, strict=True):
        low = 2 * math.log(floor) if floor else -math.inf
        start = max(values.get(name, 2 * math.log(level)), low)
        variables[name] = Variable(start, _LOG_VARIANCE_STD, start, low, nuisance=True, logarithmic=True)
    for column, level in zip(setup.model.input_columns, setup.input_std, strict=False):
        # An input's noise is hard to tell from process noise, but a rest measures it.
        name, std = log_noise(system.sensors[column].name), 0.5 if excerpt.has_rest else _LOG_VARIANCE_STD
        variables[name] = Variable(
            values.get(name, 2 * math.log(level)), std, 2 * math.log(level), nuisance=True, logarithmic=True
        )
    return variables


def quiet_levels(excerpt: Excerpt) -> Array | None:
    """The (observed,) levels below which a nonlinear model's filter had better not read its sensors.

    At rest a wire's estimated drift is noise about its kink. Each correction then overshoots on one side, so
    the filter is chaotic, and its differences look like boundless information on the unknowns.
    """
    return None if excerpt.system.is_linear else motion_levels(excerpt)


def motion_levels(excerpt: Excerpt) -> Array:
    """The (observed,) levels above which a reading is motion, and not noise."""
    columns = excerpt.observed_columns
    return np.minimum(_QUIET * excerpt.start.measured_noise, 0.3 * excerpt.statistics[1])[columns]


def with_delays_near(system: System, values: Mapping[str, float], rate_hz: float) -> System:
    """Keep the unknown delays close to these values.

    Every sample in a delay's range makes a step dearer, and a filter that reads far ahead predicts less well.
    """
    reach, delays = _DELAY_REACH / rate_hz, system.unknowns.keys() & {each.delay for each in system.sensors}
    return system.within(
        {n: tuple(np.clip([values[n] - reach, values[n] + reach], *system.limits(n))) for n in delays}
    )


def likelihood_objective(
    excerpt: Excerpt,
    values: Mapping[str, float],
    report: Report = lambda _: None,
    like: Setup | None = None,
    spectral: bool | None = None,
) -> Objective:
    """The likelihood near these values, of the unknowns, the undeclared offsets and the noise levels.

    The first state of a model that moves `like` this one is not fitted again. Unless told, it is `spectral`
    for a tall linear system.
    """
    system, spectral = excerpt.system, is_spectral(excerpt) if spectral is None else spectral
    near = replace(excerpt, system=with_delays_near(system, values, excerpt.record.rate_hz))
    setup = near.fitting_setup(values, [] if spectral else excerpt.used_columns)
    if excerpt.moving and not (system.is_linear or spectral):
        setup = _starting_like(setup, like) or with_first_state_found(near, setup, values, report)
    variables = unknown_variables(setup, values) | _noise_variables(excerpt, setup, values)
    for name in LOG_ENDS[: len(system.excitation.ends)] if spectral and system.excitation else ():
        variables[name] = Variable(values.get(name, 0.0), _LOG_VARIANCE_STD, 0.0, nuisance=True)
    for name, unknown in system.unknowns.items():  # a delay keeps the spread of its whole range
        variables[name] = variables[name]._replace(std=unknown.std or unknown.prior_std)
    run = likelihood_passes(excerpt, setup, spectral).innovations
    return Objective(excerpt, setup, run, variables, likelihood_objective)


def is_spectral(excerpt: Excerpt) -> bool:
    """Whether its likelihood is taken in the frequency domain."""
    return excerpt.system.is_linear and suits_spectra(excerpt)


def likelihood_passes(
    excerpt: Excerpt, setup: Setup, spectral: bool | None = None
) -> Passes | FrequencyPasses:
    """Those that give the innovations."""
    if is_spectral(excerpt) if spectral is None else spectral:
        return FrequencyPasses(setup, excerpt)
    return Passes(setup, excerpt.record.values, quiet=quiet_levels(excerpt))


def _starting_like(setup: Setup, like: Setup | None) -> Setup | None:
    """With the other's prior of the states that both have; None if it starts elsewhere."""
    if like is None or like.start_s != setup.start_s:
        return None
    ours, theirs = setup.model.state_names, like.model.state_names
    if "z1" in theirs and ours != theirs:  # hysteretic elements are numbered, so a new one may rename them
        return None
    mean, std = setup.mean.copy(), setup.std.copy()
    for row, name in enumerate(ours):
        if name in theirs:
            mean[row], std[row] = like.mean[theirs.index(name)], like.std[theirs.index(name)]
    return replace(setup, mean=mean, std=std)


def fit_likelihood(excerpt: Excerpt, values: Mapping[str, float], report: Report) -> Fit:
    """The likeliest values from these first ones, which may name noise levels and offsets too."""
    for _ in range(_MOST_MOVES):
        objective = likelihood_objective(excerpt, values, report)
        fit = objective.fit(report)
        values, substeps = fit.named, objective.setup.model.equations.substeps
        if not fit.is_hemmed_in(excerpt.system) and excerpt.substeps(values) <= 1.5 * substeps:
            break
    fit = _with_blind_ones_centred(fit)
    if objective.setup.model.reads_forces and not excerpt.system.is_linear:
        return Fit(objective, seen_coarsely(objective.run, list(objective.variables.values()), fit.optimum))
    return fit


def _with_blind_ones_centred(fit: Fit) -> Fit:
    """An unknown that no observed channel depends on takes its prior mean, wherever the search left it."""
    values, unknowns = fit.optimum.values.copy(), fit.objective.excerpt.system.unknowns
    for row, (name, unknown) in zip(fit.objective.rows(unknowns), unknowns.items(), strict=True):
        if fit.optimum.information[row, row] * fit.objective.variables[name].std ** 2 < 1.001:
            values[row] = unknown.prior_mean
    return Fit(fit.objective, replace(fit.optimum, values=values))


def standardised_residuals(fit: Fit) -> Array:
    """The (samples, observed) innovations over their standard deviations; the first part of a long record."""
    observed = len(fit.objective.excerpt.system.observed)
    scores = fit.optimum.scores.reshape(-1, observed)[:_KEPT_RESIDUALS]
    return np.where(scores == 0, np.nan, scores)


def with_colour_allowed(fit: Fit, report: Report) -> Fit:
    """The fit again with noise that is not white, if its residuals are those of such noise and no more."""
    excerpt, residuals, trial = fit.objective.excerpt, standardised_residuals(fit), fit
    columns, names = excerpt.observed_columns, [log_noise(each.name) for each in excerpt.system.observed]
    if not coloured(replace(excerpt, densities=None), residuals, as_white=True):
        return fit
    if (
        excerpt.has_rest
        and not is_spectral(excerpt)
        and excerpt.noise_floors is None
        and is_whiter(excerpt.rest[:, columns], residuals)
    ):
        return fit
    floors, spectra = np.zeros(len(excerpt.system.sensors)), noise_spectra(excerpt, residuals)
    for attempt in range(_MOST_ESTIMATES):
        levels = np.exp([trial.named[name] / 2 for name in names])
        floors[columns] = levels * np.sqrt(spectra.densities)
        if not attempt and excerpt.noise_floors is None and spectra.peaks.any():
            # The filter has followed the noise, and hides it. From above, it has no cause to.
            floors[columns] = np.maximum(floors[columns], _LOOSE * excerpt.statistics[1][columns])
        elif np.all(np.abs(np.log(floors[columns] / levels)) < _SAME_LEVEL):
            break
        starts = trial.named | {LOG_PROCESS: trial.named[LOG_PROCESS] - 5.0 * (not attempt)}
        starts |= dict(zip(names, 2 * np.log(floors[columns]), strict=True))
        trial = fit_likelihood(replace(excerpt, densities=floors.copy()), starts, report)
        spectra = noise_spectra(excerpt, standardised_residuals(trial))
        if attempt and spectra.peaks.sum() > _HOPELESS * trial.readings:
            break
    if spectra.peaks.any():
        return fit
    kept = trial.objective.excerpt
    return Fit(
        replace(trial.objective, excerpt=replace(kept, densities=floors if trial is fit else kept.densities)),
        trial.optimum,
    )


def _block_means(residuals: Array, size: int) -> tuple[Array, Array]:
    """The (blocks, observed) means, and the variance of their steps over that which white residuals give."""
    window, blocks = np.hanning(size + 2)[1:-1], len(residuals) // size  # keeps the motion out of the means
    means = window @ np.nan_to_num(residuals[: blocks * size]).reshape(blocks, size, -1) / window.sum()
    return means, np.diff(means, axis=0).var(axis=0) * size / 3


def with_drift_allowed(fit: Fit, residuals: Array, report: Report) -> Fit:
    """The fit again with offsets that drift, if its residuals show that and it then fits better."""
    excerpt, blocks = fit.objective.excerpt, len(residuals) // _DRIFT_BLOCK
    if blocks < 4 or is_spectral(excerpt):
        return fit
    means, quicker = _block_means(residuals, _DRIFT_BLOCK)[0], _block_means(residuals, _DRIFT_BLOCK // 8)[1]
    free = [channel.offset is None and channel.drift is None for channel in excerpt.system.observed]
    # A wrong model's residuals are strong at all low frequencies, but a drift's only at the lowest.
    if not np.any(free & (means.var(axis=0) * _DRIFT_BLOCK / 1.5 > _DRIFTED * np.maximum(quicker, 1))):
        return fit
    # The filter has followed a part of the drift, and too high a level costs little.
    walk = 4 * np.diff(means, axis=0).std(axis=0).max() * math.sqrt(excerpt.record.rate_hz / _DRIFT_BLOCK)
    levels = {
        column: float(walk * math.exp(fit.named[log_noise(sensor.name)] / 2) / sensor.scale)
        for column, sensor, is_free in zip(
            excerpt.observed_columns, excerpt.system.observed, free, strict=True
        )
        if is_free
    }
    drifting = fit_likelihood(
        replace(excerpt, system=excerpt.system.with_sensors("drift", levels)), fit.named, report
    )
    return drifting if drifting.cost < fit.cost - 3 * len(levels) else fit


def without_input_bias(fit: Fit) -> tuple[Fit, Array]:
    """Take out the bias that noise on a measured input gives the likeliest values.

    The filter takes the actual input to be the measured one plus noise, where in truth the noise is in the
    measurement. The likelihood then leans toward values that pass less of it on. That pull is the slope of
    the variances' logarithms, as far as the inputs' noise and not the process noise makes them.

    Only a rest measures that noise. Without one the fit stands, and the (unknowns,) that come with it say how
    large the bias may be.
    """
    excerpt, objective, optimum = fit.objective.excerpt, fit.objective, fit.optimum
    inputs = objective.rows(log_noise(each.name) for each in excerpt.system.inputs)
    variables, own = list(objective.variables.values()), objective.rows(excerpt.system.unknowns)
    if not inputs or excerpt.system.excitation:
        return fit, np.zeros(len(own))
    fitted = optimum.log_slopes[inputs].clip(min=0)
    real = np.exp([variables[row].mean - optimum.values[row] for row in inputs]) ** excerpt.has_rest
    process = max(optimum.log_slopes[objective.rows([LOG_PROCESS])[0]], 0)
    share = fitted @ real / max(fitted.sum() + process, 1e-300)
    low, high = np.array([(variables[row].low, variables[row].high) for row in own]).T
    values, free = optimum.values.copy(), (low < fit.estimate) & (fit.estimate < high)
    inside = np.array(own)[free]
    pull = min(share, 1.5) * optimum.log_slopes[inside]
    values[inside] = np.clip(
        values[inside] + optimum.covariance[np.ix_(inside, inside)] @ pull, low[free], high[free]
    )
    if not excerpt.has_rest:
        return fit, values[own] - fit.estimate
    return Fit(objective, replace(optimum, values=values)), np.zeros(len(own))
