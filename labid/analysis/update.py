"""Identify a rig's unknowns from modes or frequency responses, where there is no time history."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from labid.analysis.modal import modes
from labid.errors import RecordError, RigError
from labid.fitting.modal_fit import KINDS, ModalFit, ModalProblem
from labid.formats.modal_files import ModalFile, read_modal_file
from labid.modal_results import Update
from labid.model.builder import system_of, updated
from labid.model.linear import sensor_response
from labid.model.system import FORCE, Sensor, System
from labid.results import Z_95, Alternative, Notice, Parameter, Share
from labid.rig import Rig, load_rig
from labid.signals.curve_fitting import find_resonances
from labid.signals.modal import MeasuredModes, real_shapes
from labid.signals.pairing import ModePairs
from labid.types import Array, Progress, no_progress
from labid.words import listed

# Shares that are assumed where the file gives none: about what repeated tests of a small frame show.
ASSUMED = {"frequency_std": 0.005, "damping_std": 0.2, "shape_std": 0.05}
_WIDE = 30.0  # each way, for a range that is left out
_RANGES = {"joint_flexibility": (0.0, 5.0), "modal_damping": (0.0, 0.3)}
_LEAST_DAMPING_STD = 1e-5


def update(
    file: str | PathLike[str],
    rig: Rig | str | PathLike[str],
    *,
    mapping: Mapping[str, str] | None = None,
    band: tuple[float, float] | None = None,
    decibels: bool = False,
    frequency_std: float | None = None,
    damping_std: float | None = None,
    shape_std: float | None = None,
    progress: Progress = no_progress,
) -> Update:
    """Fit the rig's unknowns to the modes in a file, or to the peaks of its frequency responses.

    `mapping` gives channels their columns, and `band` (Hz) limits the data. The three standard deviations are
    shares: of a frequency, of a damping ratio and of a shape's largest entry. They overrule the file's.
    """
    given = {"frequency_std": frequency_std, "damping_std": damping_std, "shape_std": shape_std}
    for key, share in given.items():
        if share is not None and not 0 < share <= 1:
            raise RecordError(f"{key} is {share:g}; give a share above 0, such as 0.01 for 1 %")
    path, rig = Path(file), load_rig(rig).modelled
    if not rig.unknowns:
        raise RigError(f'{rig.name} has no unknowns; write a name such as "k1" in place of a number')
    data, system = _within(path, read_modal_file(path, decibels), band), system_of(rig)
    if system.is_imposed:
        raise RigError(
            f"{rig.name} is a component test, which has no modes; use labid identify on its record"
        )
    notes = [Notice("left-out", "", data.left_out)] if data.left_out else []
    columns = match_columns(path, data.names, system, mapping or {}, notes)
    sensors = list(columns)
    values = data.values[list(columns.values())]
    progress("reading the modes", 0.0)
    measured = _measured(path, replace(data, values=values), system, sensors, given, notes)
    system = _with_ranges(system, measured, notes)
    rows = np.reshape([each.row[: len(system.dofs)] for each in sensors], (len(sensors), len(system.dofs)))
    signed = not data.is_curves or np.iscomplexobj(values)
    problem = ModalProblem(system, measured, rows, shape_std or ASSUMED["shape_std"], signed)
    fits = problem.minima(lambda share: progress("fitting the modes", share))
    if not fits:
        raise RecordError(
            f"{path}: none of its modes is like one of the model's; check which column is which channel, "
            "the signs of the sensors, and the unknowns' ranges"
        )
    fit, pairs = fits[0], _pairs(problem, fits[0], sensors)
    covariance, budget = _with_known_numbers(problem, fit)
    stds = np.sqrt(covariance.diagonal())
    parameters = _parameters(system, fit.values, covariance)
    return Update(
        rig=updated(rig, system),
        path=path,
        simulated=data.simulated,
        parameters=parameters,
        correlation=covariance / np.outer(stds, stds),
        modes=modes(system, fit.values, covariance),
        mode_pairs=pairs,
        warnings=tuple(_warnings(problem, fits, parameters)),
        notes=(*notes, *_notes(problem, pairs)),
        alternatives=tuple(
            Alternative(_parameters(system, each.values, each.covariance), each.extra_error)
            for each in fits[1:]
        ),
        budget=budget,
        curves_hz=data.frequencies_hz if data.is_curves else np.empty(0),
        curves_db=20 * np.log10(np.abs(values) + 1e-30) if data.is_curves else np.empty((len(sensors), 0)),
    )


def _within(path: Path, data: ModalFile, band: tuple[float, float] | None) -> ModalFile:
    low, high = band or (0, math.inf)
    if not (kept := (data.frequencies_hz >= low) & (data.frequencies_hz <= high)).any():
        raise RecordError(f"{path} has nothing from {low:g} to {high:g} Hz; widen the band")
    figures = {key: each[kept] for key, each in data.figures.items()}
    return replace(
        data, frequencies_hz=data.frequencies_hz[kept], values=data.values[:, kept], figures=figures
    )


def shape_sensors(system: System) -> list[Sensor]:
    """Those that can have an entry in a mode's shape."""
    return [each for each in system.observed if each.order != FORCE]


def match_columns(
    path: Path, names: tuple[str, ...], system: System, mapping: Mapping[str, str], notes: list[Notice]
) -> dict[Sensor, int]:
    """The column of each channel that has one. `mapping` gives a channel "" for none."""
    sensors, places = shape_sensors(system), {name.casefold(): place for place, name in enumerate(names)}
    chosen = {channel.casefold(): column for channel, column in mapping.items()}
    for channel, column in mapping.items():
        if channel.casefold() not in [each.name.casefold() for each in sensors]:
            raise RecordError(
                f"{channel!r} reads no floor's motion; use one of {listed([s.name for s in sensors])}"
            )
        if column and column.casefold() not in places:
            raise RecordError(f"{path} has no column {column!r}; use one of {', '.join(names[:20])}")
    found = {}
    for each in sensors:
        tried = [chosen[each.name.casefold()]] if each.name.casefold() in chosen else [each.column, each.name]
        if hits := [places[name.casefold()] for name in tried if name and name.casefold() in places]:
            found[each] = hits[0]
    if names and not found and not mapping:
        if len(names) != len(sensors):
            raise RecordError(
                f"{path}: no column ({', '.join(names[:20])}) has the name of a channel; say which is "
                f"which with --map {sensors[0].name if sensors else 'CHANNEL'}={names[0]}"
            )
        found = dict(zip(sensors, range(len(names)), strict=True))
        pairs = ", ".join(f"{names[place]} as {each.name}" for each, place in found.items())
        notes.append(Notice("layout-assumed", "", f"The columns were taken in the channels' order: {pairs}."))
    if len(set(found.values())) < len(found):
        raise RecordError(f"{path}: two channels would read one column; give each its own")
    if spare := [name for place, name in enumerate(names) if place not in found.values()]:
        notes.append(Notice("left-out", spare[0], f"No channel was fitted to {', '.join(spare[:20])}."))
    return found


def _measured(
    path: Path,
    data: ModalFile,
    system: System,
    sensors: list[Sensor],
    given: dict[str, float | None],
    notes: list[Notice],
) -> MeasuredModes:
    """The file's modes, each with the standard deviations that it is fitted by."""
    hertz, shapes, blank = data.frequencies_hz, data.values, np.full(len(data.frequencies_hz), np.nan)
    ratios, strength = data.figures.get("damping_ratio", blank), np.ones(len(hertz))
    own = [data.figures.get(key, blank) for key in ("frequency_std_hz", "damping_ratio_std")]
    if data.is_curves:
        if not (peaks := find_resonances(hertz, shapes, 2 * len(system.dofs) + 10)):
            raise RecordError(f"{path}: no peak stands out; give responses over a band that holds a mode")
        hertz, own[0], ratios, own[1], shapes, strength = map(np.array, zip(*peaks, strict=True))
        s, strength = 2j * np.pi * hertz, strength / strength.max()
        middle = {
            name: each.prior_mean for name, each in system.unknowns.items() if math.isfinite(each.limits[1])
        }
        values = dict.fromkeys(system.unknowns, 1.0) | middle
        readings = np.array([sensor_response(system, e, values, s) * s**e.order / e.scale for e in sensors])
        shapes = shapes.T / (readings if np.iscomplexobj(shapes) else np.abs(readings))
    stds, assumed = [], []
    for key, sizes, stated, words in zip(ASSUMED, (hertz, ratios), own, KINDS, strict=False):
        share = given[key] or ASSUMED[key]
        is_stated = (stated > 0) & (given[key] is None)
        if data.is_curves:  # a peak's fit knows only of the scatter along the curve
            stds.append(np.hypot(stated, share * sizes))
        else:
            stds.append(np.where(is_stated, stated, share * sizes))
        if given[key] is None and np.any(np.isfinite(sizes) & (data.is_curves | ~is_stated)):
            assumed.append(f"{100 * share:g} % for {words}")
    if given["shape_std"] is None and len(sensors) > 1:
        assumed.append(f"{100 * ASSUMED['shape_std']:g} % of the largest entry for shapes")
    if assumed:
        message = f"The intervals rest on assumed, independent standard deviations: {listed(assumed)}."
        notes.append(Notice("std-assumed", "", message))
    with np.errstate(invalid="ignore"):
        shapes = real_shapes(shapes.astype(complex)) if sensors else shapes.real
    no = np.zeros(len(hertz), dtype=bool)
    return MeasuredModes(
        hertz, stds[0], ratios, np.maximum(stds[1], _LEAST_DAMPING_STD), shapes, strength, no, no
    )


def _with_ranges(system: System, measured: MeasuredModes, notes: list[Notice]) -> System:
    """Give a stiffness or a damping without a range one about that of a uniform frame."""
    missing = {name: system.unknowns[name] for name in system.without_range}
    for name, each in missing.items():
        if each.mean is None and each.unit not in ("N/m", "N s/m") and each.role not in _RANGES:
            raise RigError(f"unknowns, {name}: modes cannot suggest its size; give it range = [low, high]")
    if not missing:
        return system
    omega = 2 * np.pi * measured.frequencies_hz[measured.strength.argmax()]
    trial = {name: each.prior_mean for name, each in system.unknowns.items() if name not in missing}
    trial |= {name: each.mean or float(each.unit == "N/m") for name, each in missing.items()}
    mass = np.mean([system.value(each.numbers[0], trial) for each in system.masses])
    stiffness = mass * omega**2 / (2 * math.sin(math.pi / (4 * len(system.dofs) + 2))) ** 2
    by_unit = {"N/m": (stiffness / _WIDE**2, stiffness * _WIDE), "N s/m": (0.0, stiffness / omega)}
    ranges = {}
    for name, each in missing.items():
        if each.mean is not None and each.std:
            ends = (
                max(each.mean - 6 * each.std, -math.inf if each.sign == "any" else each.mean / _WIDE),
                each.mean + 6 * each.std,
            )
        else:
            ends = _RANGES.get(each.role) or by_unit[each.unit]
        ranges[name] = float(f"{ends[0]:.3g}"), float(f"{ends[1]:.3g}")
    found = "; ".join(f"{name}, {low:g} to {high:g}" for name, (low, high) in ranges.items())
    notes.append(
        Notice("range-found", "", f"Ranges were guessed from the masses and the frequencies: {found}.")
    )
    return system.within(ranges)


def _pairs(problem: ModalProblem, fit: ModalFit, sensors: list[Sensor]) -> ModePairs:
    shapes, shown = problem.predicted(fit.values)[2], fit.partners >= 0
    mac = np.where(shown, problem.mac(shapes)[np.arange(len(shown)), fit.partners], np.nan)
    theirs = np.where(shown, problem.measured.shapes[:, fit.partners], np.nan)
    sizes = np.sum(shapes**2 * np.isfinite(theirs), axis=0)
    scales = np.nansum(shapes * theirs, axis=0) / (sizes + 1e-300)
    scales = np.where(scales, scales, 1 / (np.abs(shapes).max(axis=0, initial=0.0) + 1e-300))
    return ModePairs(
        problem.measured, fit.partners, mac, shapes * scales, tuple(each.name for each in sensors)
    )


def _with_known_numbers(problem: ModalProblem, fit: ModalFit) -> tuple[Array, dict[str, tuple[Share, ...]]]:
    """The covariance with the errors of the known numbers, to first order, and where it comes from."""
    known, count = problem.system.uncertain, len(fit.values)
    slopes = problem.sensitivities(fit.values | {name: p.prior_mean for name, p in known.items()}, fit)[1]
    shifts = -fit.covariance @ slopes[:, :count].T @ slopes[:, count:] * [p.prior_std for p in known.values()]
    covariance = fit.covariance + shifts @ shifts.T
    effects = np.column_stack([np.sqrt(fit.covariance.diagonal()), shifts]).tolist()
    return covariance, {
        name: tuple(
            Share(source, e, e**2 / variance) for source, e in zip(["noise", *known], row, strict=True)
        )
        for name, row, variance in zip(fit.values, effects, covariance.diagonal().tolist(), strict=True)
    }


def _parameters(system: System, values: dict[str, float], covariance: Array) -> dict[str, Parameter]:
    return {
        name: Parameter.normal(values[name], std, each.limits, each.unit)
        for (name, each), std in zip(system.unknowns.items(), np.sqrt(covariance.diagonal()), strict=True)
    }


def _warnings(
    problem: ModalProblem, fits: list[ModalFit], parameters: dict[str, Parameter]
) -> Iterator[Notice]:
    fit = fits[0]
    if missed := [f"{KINDS[kind]} by {fit.widening[kind]:.2g} times" for kind in np.flatnonzero(fit.misfit)]:
        yield Notice(
            "model-misfit",
            "",
            f"The model misses the {listed(missed)} their standard deviation. These were widened to match, "
            "but a wrong model can be further off than its intervals say. Check the masses, the sensors' "
            "signs and gains, and try joint_flexibility or modal_damping.",
        )
    if len(fits) > 1:
        yield Notice(
            "ambiguous", "", "Other values fit about as well. Shapes at more floors would settle it."
        )
    if not fit.converged:
        yield Notice("not-converged", "", "The fit ended before its values had settled. Narrow the ranges.")
    for name, found in parameters.items():
        prior = problem.system.unknowns[name]
        if found.std > 0.5 * prior.prior_std or Z_95 * found.std > abs(found.value):
            yield Notice(
                "weakly-determined",
                name,
                f"These modes say little about {name}. Give it a number, or add modes, shapes or "
                "damping ratios. What changes no mode, such as a wire, needs a time history.",
            )
        elif min(abs(found.value - end) for end in prior.limits) < 0.05 * found.std:
            yield Notice("at-range-limit", name, f"{name} ended at an end of its range. Widen the range.")


def _notes(problem: ModalProblem, pairs: ModePairs) -> Iterator[Notice]:
    if not problem.has_shapes:
        yield Notice(
            "paired-in-order", "", "With no shapes, the modes were taken as the model's lowest, in order."
        )
    if pairs.unpaired:
        hertz = ", ".join(f"{each:.4g}" for each in problem.measured.frequencies_hz[pairs.unpaired][:20])
        yield Notice("left-out", "", f"Not fitted, as the model has no mode like them: {hertz} Hz.")
    if not problem.system.uncertain:
        yield Notice("taken-as-exact", "", "The masses and other known numbers were taken as exact.")
