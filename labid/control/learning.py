"""What one play teaches the next: a better model of structure and table, and a correction for the rest."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
from scipy import ndimage

from daq.device import DeviceError
from daq.signals import Band
from labid.analysis.identify import identify
from labid.analysis.live import create_filter
from labid.analysis.opening import record_with_rig
from labid.analysis.table_sensors import acceleration_spectrum
from labid.control.play import Play, delayed, lag_of
from labid.control.table_fit import fitted_model, misfit_of
from labid.errors import FilterError, RecordError
from labid.experiment.basis import Basis, Values, basis_of
from labid.experiment.plan import tuned_values
from labid.formats.ground_motion import flat_gain
from labid.record import Record
from labid.results import Estimates
from labid.rig import Rig, change_rig
from labid.rig.structure import Unknown
from labid.rig.table import TableModel
from labid.types import Array, Progress, no_progress

_WIDER, _LEAST_DOUBT = 3.0, 0.005  # on the stds so far, and of each value: a specimen changes as it is shaken
_POOR = 0.1  # a misfit from which the structure is identified afresh
_TABLE_DOUBT = 0.05
_SMOOTHED_HZ = 0.5
_LEAST_GAIN = 0.3  # of the table over its model, below which a correction no longer grows


def follow(record: Record, rig: Rig, basis: Basis) -> tuple[Basis, Estimates]:
    """Filter a record that starts at rest, from what is known so far.

    Gives the new values, and the history.
    """
    record, rig = record_with_rig(record, rig)
    values, unknowns = basis.likeliest(rig) or {}, {}
    for name, value in values.items():
        std = max(_WIDER * basis.stds.get(name, 0.0), _LEAST_DOUBT * abs(value), 1e-12)
        lowest = {"positive": 0.01 * value, "non-negative": 0.0}.get(rig.use_of(name).sign, -np.inf)
        if name in basis.values:
            unknowns[name] = Unknown(
                range=(max(value - 20 * std, lowest), value + 20 * std), mean=value, std=std
            )
    kalman = rig.filter.model_copy(update={"name": "ekf", "published": False, "track": False})
    guided = rig.replaced({("filter",): kalman}, unknowns)
    running = create_filter(guided, record.rate_hz, rest=record.values[: record.rest_samples])
    history = Estimates.join([running.update(record.values), running.finish()])
    found = running.parameters()
    return Basis(
        basis.source, {n: p.value for n, p in found.items()}, {n: p.std for n, p in found.items()}
    ), history


def with_table(rig: Rig, table: TableModel, basis: Basis) -> Rig:
    """The rig with this model as its `[table]`, to as many digits as matter."""
    numbers = {
        key: float(f"{value:.6g}") for key, value in table.model_dump().items() if isinstance(value, float)
    }
    values = {name: float(f"{value:.7g}") for name, value in basis.values.items()}
    stds = {name: float(f"{std:.3g}") for name, std in basis.stds.items()}
    return change_rig(rig, table=table.model_dump() | numbers | {"values": values, "stds": stds})


def better_basis(play: Play, table: TableModel, basis: Basis, band: Band, progress: Progress) -> Basis:
    """The structure's values after one more run, if they explain the table's motion better than before."""
    if not play.rig.unknowns:
        return basis

    def score(candidate: Basis) -> float:
        with suppress(DeviceError):
            if (values := candidate.likeliest(play.rig)) is not None:
                return misfit_of(play, table, values, band)
        return np.inf

    scored = [(score(basis), basis)]
    with suppress(FilterError):
        followed = follow(play.record, play.rig, basis)[0]
        scored.insert(0, (score(followed), followed))
    if min(each for each, _ in scored) > max(_POOR, 2 * table.misfit):  # as when a slack wire first pulls
        with suppress(FilterError, RecordError):
            fresh = Basis.of(identify(play.record, play.rig, filter="ekf", progress=progress))
            scored.append((score(fresh), fresh))
    return min(scored, key=lambda each: each[0])[1]


def learn(rig: Rig, play: Play, band: Band, progress: Progress = no_progress) -> Rig:
    """A tuned rig with its `[table]` refitted to a play within this band."""
    assert rig.table
    basis = better_basis(play, rig.table, basis_of(rig), band, progress)
    values: Values = basis.likeliest(rig) or {}
    table = fitted_model(rig.table, [play], values, band, doubt=_TABLE_DOUBT, progress=progress)
    return with_table(rig, table.model_copy(update={"misfit": misfit_of(play, table, values, band)}), basis)


def correction_from(rig: Rig, play: Play, wanted: Array, band: Band) -> Array:
    """What to add to the `wanted` displacement (m), so that the rig's model aims right where it is wrong.

    Only what stands above the noise counts. Where the table answers unlike its model, as near a second
    resonance, the measured ratio of the two sets the size and the phase of the step.
    """
    assert rig.table
    values: Mapping[str, float] = tuned_values(rig)
    motion, modelled = play.measured(values), play.modelled(rig.table, values)
    target, lines = acceleration_spectrum(wanted, 0, motion.rate_hz), motion.within(band)
    # All on the wanted motion's clock.
    measured = delayed(motion.spectrum, motion.f, -lag_of(motion, target, lines))
    modelled = delayed(modelled, motion.f, lag_of(motion, modelled, lines) - lag_of(motion, target, lines))

    def smoothed(spectrum: Array) -> Array:
        return np.asarray(ndimage.gaussian_filter1d(spectrum, _SMOOTHED_HZ / 2 / motion.f[1]))

    unexplained = smoothed(np.abs(measured - modelled) ** 2)
    trust = (1 - motion.noise**2 / (unexplained + 1e-300)).clip(0, 1)
    ratio = (smoothed(measured * np.conj(modelled)) + unexplained) / (
        smoothed(np.abs(modelled) ** 2) + unexplained + 1e-300
    )
    step = (target - measured) * np.conj(ratio) / np.maximum(np.abs(ratio), _LEAST_GAIN) ** 2
    change = motion.history(trust * (modelled - target + step) * flat_gain(motion.f, band), 0)
    moving = np.flatnonzero(wanted)
    window = np.zeros(len(wanted))
    edge = round(0.5 * motion.rate_hz / band[0])
    window[moving[0] + edge : moving[-1] - edge] = 1.0
    return change * ndimage.gaussian_filter1d(window, edge / 4)
