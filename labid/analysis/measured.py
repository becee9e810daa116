"""The modes of a record, with or without a rig, and those of a model beside them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from labid.analysis.opening import RecordLike, RigLike, record_with_rig
from labid.errors import RecordError
from labid.modal_results import Decay, ModalAnalysis
from labid.model.builder import system_of
from labid.model.linear import modal_numbers, sensor_response
from labid.model.system import FORCE, Sensor, System
from labid.record import Record
from labid.signals.causes import explained_share, growth_note, why_no_mode
from labid.signals.decay import block_length, decay_curve, decay_start, envelope, free_share, ring_down
from labid.signals.modal import MeasuredModes, measure_modes, rough_frequencies
from labid.signals.pairing import ModePairs, pair_modes
from labid.signals.sensors import sensor_faults
from labid.signals.spectra import spectra
from labid.signals.stretch import FEWEST_SAMPLES
from labid.types import Array, Progress, no_progress

_DERIVATIVES = {"m": 0, "m/s": 1, "m/s^2": 2}
_INPUT_NAME = re.compile(
    r"(?<![a-z])(table|base(?![ _-]*shear)|ground|input|shaker|drive|excitation|force|hammer)(?![a-z])", re.I
)
_SURVEYED = 2**16  # samples
_MOST_OF_IT, _NEARLY_ALL = 0.7, 0.9  # of the motion
_STRONG = 0.1  # of the strongest mode
_AT_REST, _NOISY_REST = 0.03, 0.1  # of an input's greatest level; the second where it falls no further


def find_modes(
    record: RecordLike,
    rig: RigLike | None = None,
    *,
    inputs: Sequence[str] | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
    progress: Progress = no_progress,
) -> ModalAnalysis:
    """Measure frequencies, damping ratios and shapes, from the samples alone.

    `inputs` names the channels that drive the structure, and [] says that none does. By default they are the
    rig's; without a rig, those with a name such as "table", "ground" or "force".
    """
    if not isinstance(record, Record):
        from labid.formats import open_record

        record = open_record(record, rig)
    if rig is not None or record.rig is not None:
        record = record_with_rig(record, rig)[0]
    window = record.window(start_s, stop_s)
    if window.samples < FEWEST_SAMPLES:
        raise RecordError(
            f"{record.label}: {window.samples} samples are too few; give at least {FEWEST_SAMPLES}"
        )
    driving, outputs = _roles(record, inputs)
    progress("measuring modes", 0.0)
    modes = record_modes(window, driving, outputs)
    progress("measuring modes", 0.6)
    free = _free_motion(window, record, modes, driving, outputs)
    used, unforced = window, free is not None and not free[1]
    if free is not None and unforced and (driving or free[0] > 0):
        # A table at rest only feels the frame's reaction, and the blow that starts a decay is no part of it.
        tail = window.window(window.start_s + free[0] / window.rate_hz)
        if again := record_modes(tail, [], outputs):
            used, modes, driving, free = tail, again, [], (0, False)
    is_explained = modes.strength[modes.driven].sum() > _MOST_OF_IT
    if not is_explained and (
        rung := _after_step(window, driving, outputs, modes, used if unforced else None)
    ):
        (used, modes), driving, free = rung, [], (0, False)
    elif driving and not len(modes.clear_hz):
        modes = _despite_inputs(window, driving, outputs) or modes
    progress("measuring modes", 0.9)
    analysis = _described(used, modes, driving, outputs, free)
    notes = _role_notes(record, analysis) if inputs is None else ()
    faults = sensor_faults(used) if record.rig else ()
    return replace(analysis, notes=notes + analysis.notes, warnings=record.warnings + faults)


def record_modes(
    record: Record, inputs: list[int] | None = None, outputs: list[int] | None = None
) -> MeasuredModes:
    """`measure_modes` of a record's columns, by default in the roles that its rig or its names give them."""
    if inputs is None or outputs is None:
        inputs, outputs = _roles(record, None)
    derivatives = [_DERIVATIVES.get(record.units[column]) for column in outputs]
    modes = measure_modes(record.values, record.rate_hz, inputs, outputs, derivatives)
    return (
        _through_sensors(modes, system := system_of(record.rig), [system.sensors[i] for i in outputs], {})
        if record.rig
        else modes
    )


def describe_modes(record: Record, modes: MeasuredModes) -> ModalAnalysis:
    """All that is shown of the modes that `record_modes` has found in this record."""
    inputs, outputs = _roles(record, None)
    return _described(record, modes, inputs, outputs, _free_motion(record, record, modes, inputs, outputs))


def mode_pairs(
    record: Record, values: Mapping[str, float], measured: MeasuredModes | None = None
) -> ModePairs:
    """Pair the modes of a record's rig, with these values of its unknowns, with `record_modes(record)`."""
    assert record.rig is not None
    system = system_of(record.rig)
    outputs = [each for each in system.sensors if not each.is_input]
    frequencies_hz, _, at_dofs = (each[..., : system.modes] for each in modal_numbers(system, values))
    shapes = np.array([each.row[: len(at_dofs)] for each in outputs]) @ at_dofs
    shapes[[each.order == FORCE for each in outputs]] = np.nan
    cleared = _through_sensors(
        record_modes(record) if measured is None else measured, system, outputs, values
    )
    return pair_modes(cleared, frequencies_hz, shapes, tuple(each.name for each in outputs))


def _through_sensors(
    modes: MeasuredModes, system: System, sensors: list[Sensor], values: Mapping[str, float]
) -> MeasuredModes:
    """Clear the shapes of what the rig says of its sensors, leaving aside unknowns that have no value."""
    unset, responses = system.unknowns.keys() - values.keys(), []
    for each in sensors:
        dropped: dict[str, Any] = {
            key: None for key in ("gain", "delay", "high_pass", "low_pass") if getattr(each, key) in unset
        }
        known = replace(each, **dropped, geophone=() if unset & set(each.geophone) else each.geophone)
        responses.append(sensor_response(system, known, values, 2j * np.pi * modes.frequencies_hz))
    return modes.seen_through(np.array(responses))


def usual_inputs(record: Record) -> list[int]:
    """The columns that the rig calls inputs; without a rig, those that are named like one."""
    columns = range(len(record.names))
    if record.rig is not None:
        return [column for column in columns if record.rig.channels[column].is_input]
    named = [column for column in columns if _INPUT_NAME.search(record.names[column])]
    return named if len(named) < len(columns) else []


def _roles(record: Record, names: Sequence[str] | None) -> tuple[list[int], list[int]]:
    """The columns that drive the structure, and those that respond."""
    columns, usual = range(len(record.names)), usual_inputs(record)
    # The table's motion in a second unit tells nothing new.
    first = next((record.units[column] for column in usual if record.units[column] in _DERIVATIVES), "")
    inputs = [
        column
        for column in usual
        if record.units[column] == first or record.units[column] not in _DERIVATIVES
    ]
    if names is not None:
        known = [name.casefold() for name in record.names]
        names = [names] if isinstance(names, str) else names
        if unknown := [name for name in names if name.casefold() not in known]:
            raise RecordError(
                f"{record.label} has no channel {unknown[0]!r}; use one of {', '.join(record.names)}"
            )
        inputs = sorted({known.index(name.casefold()) for name in names})
    # What a rig calls an input is no response, even where the user leaves it out.
    silent = usual if record.rig or names is None else []
    outputs = [column for column in columns if column not in inputs and column not in silent]
    if not outputs:
        raise RecordError(f"{record.label}: every channel is an input; leave at least one as a response")
    return inputs, outputs


def _free_motion(
    window: Record, whole: Record, modes: MeasuredModes, inputs: list[int], outputs: list[int]
) -> tuple[int, bool] | None:
    """The sample of the window from which it is a free decay, and whether an input moved before that."""
    if not modes:
        return None
    lowest_hz = modes.frequencies_hz[modes.strength >= _STRONG * modes.strength.max()].min()
    block = block_length(window.samples, window.rate_hz, lowest_hz)
    levels, still = envelope(window.values, block), 0
    if inputs and len(levels) and (modes.driven.any() or _is_sine(window, inputs, modes)):
        greatest = levels.max(axis=0)
        if whole.samples > window.samples:
            survey = envelope(whole.values, block_length(whole.samples, whole.rate_hz, lowest_hz))
            greatest = np.maximum(greatest, survey.max(axis=0))
        rest = np.clip(1.5 * levels.min(axis=0), _AT_REST * greatest, _NOISY_REST * greatest)
        moving = np.any(levels[:, inputs] > rest[inputs], axis=1)
        still = int(np.flatnonzero(moving).max(initial=-1)) + 1
    start = decay_start(levels[still:, outputs])
    if start is None:
        return None
    # The blow fell somewhere in its block.
    return (still + start + (start > 0)) * block, still > 0


def _after_step(
    window: Record, inputs: list[int], outputs: list[int], so_far: MeasuredModes, decay: Record | None
) -> tuple[Record, MeasuredModes] | None:
    """The ring-down after a step or a blow, and its modes, unless they are fewer than those found so far.

    `decay` is the part that has been measured as a free decay already, if any.
    """
    hertz = rough_frequencies(window.values, window.rate_hz, [], outputs)
    if not len(hertz) or (part := ring_down(window.values, outputs, window.rate_hz / hertz[0])) is None:
        return None
    tail = window.window(*(window.start_s + np.array([part.start, part.stop - 1]) / window.rate_hz))
    if decay is not None and abs(tail.samples / decay.samples - 1) < 0.01:
        return None
    # The step itself may reach into the first samples.
    if not all(
        _is_at_rest(tail.values[tail.samples // 10 :, each], window.values[:, each]) for each in inputs
    ):
        return None
    modes = record_modes(tail, [], outputs)
    share = free_share(tail.values[:, outputs], tail.rate_hz, modes.frequencies_hz, modes.damping_ratios)
    fewest = len(so_far.clear_hz) + so_far.driven.any()  # a measured input is worth more than a tie
    return (tail, modes) if share > _NEARLY_ALL and len(modes.clear_hz) >= fewest else None


def _despite_inputs(window: Record, inputs: list[int], outputs: list[int]) -> MeasuredModes | None:
    """The modes of the responses alone, if the inputs leave most of those unexplained.

    Such an input only hides a mode, as when a magnet pulls at twice its drive's frequency. The real force
    then has a spectrum of its own, whose edges make weak peaks, so only the strong ones are kept.
    """
    if explained_share(window.values, window.rate_hz, inputs, outputs) > _MOST_OF_IT:
        return None
    modes = record_modes(window, [], outputs)
    return modes.only(~modes.faint & (modes.strength >= _STRONG * modes.strength.max(initial=0.0)))


def _is_at_rest(part: Array, whole: Array) -> bool:
    """Whether this part of an input is small beside the whole, or only white noise."""
    part, whole = part[np.isfinite(part)], whole[np.isfinite(whole)]
    return len(part) < 2 or bool(part.std() <= max(_AT_REST * np.ptp(whole), np.diff(part).std()))


def _is_sine(window: Record, inputs: list[int], modes: MeasuredModes) -> bool:
    """Whether an input is a sine near the modes. One drives the structure, though it explains no mode."""
    found = spectra(
        window.values[-_SURVEYED:, inputs], window.rate_hz, 0, segment=min(window.samples, _SURVEYED) // 2
    )
    power = np.nan_to_num(found.power)
    lines = found.frequencies_hz[power.argmax(axis=0)]
    return bool(
        np.any((power.max(axis=0) > 0.3 * power.sum(axis=0)) & (lines < 2 * modes.frequencies_hz.max()))
    )


def _described(
    window: Record, modes: MeasuredModes, inputs: list[int], outputs: list[int], free: tuple[int, bool] | None
) -> ModalAnalysis:
    first, stop = modes.samples if modes.samples[1] else (0, window.samples)
    used_s = window.start_s + first / window.rate_hz, window.start_s + (stop - 1) / window.rate_hz
    kind: Literal["forced", "ambient", "decay"] = "forced" if inputs else "ambient"
    if free is not None and not free[1]:
        kind = "decay"
    channels = [window.rig.channels[column] for column in outputs] if window.rig else []
    on_floors = (
        window.rig and window.rig.is_chain and not any(c.attached or c.measures == "drift" for c in channels)
    )
    notes = []
    if stop - first < 0.99 * window.samples:
        notes.append(
            f"Only {used_s[0]:g} s to {used_s[1]:g} s was used: the part with the most motion that has no "
            "long gap and fits in memory."
        )
    if growth := growth_note(window.values, window.rate_hz, inputs, outputs):
        notes.append(growth)
    elif not len(modes.clear_hz):
        notes.append(why_no_mode(window.values, window.rate_hz, inputs, outputs, bool(len(modes.tones_hz))))
    return ModalAnalysis(
        modes,
        kind,
        tuple(window.names[column] for column in inputs),
        tuple(window.names[column] for column in outputs),
        tuple(channel.floor for channel in channels) if on_floors else (),
        used_s,
        *_spectrum(window.values[first:stop], window.rate_hz, outputs, modes),
        () if free is None else _decays(window, free[0], modes, outputs),
        (*notes, *_mode_notes(modes, kind)),
        window.simulated,
        (),
    )


def _spectrum(values: Array, rate_hz: float, outputs: list[int], modes: MeasuredModes) -> tuple[Array, Array]:
    found = spectra(values, rate_hz, outputs[0], segment=min(len(values) // 3, 2**16))
    power = np.nan_to_num(found.power[:, outputs])
    clear = modes.clear_hz
    shown = found.frequencies_hz <= (1.5 * clear.max() if len(clear) else rate_hz)
    shown[:1] = False
    mean = (power[shown] / np.maximum(power.sum(axis=0), 1e-300)).mean(axis=1)
    relative = mean / max(mean.max(initial=0.0), 1e-300)
    return found.frequencies_hz[shown], 10 * np.log10(np.maximum(relative, 1e-12))


def _decays(window: Record, first: int, modes: MeasuredModes, outputs: list[int]) -> tuple[Decay, ...]:
    decays = []
    for mode in np.flatnonzero(~modes.faint):
        column = outputs[int(np.nanargmax(np.abs(modes.shapes[:, mode])))]
        others = np.delete(modes.frequencies_hz, [mode, *np.flatnonzero(modes.faint)])
        curve = decay_curve(
            window.values[first:, column],
            window.rate_hz,
            window.start_s + first / window.rate_hz,
            modes.frequencies_hz[mode],
            modes.damping_ratios[mode],
            others,
        )
        if curve is not None:
            decays.append(Decay(int(mode), window.names[column], window.units[column], curve))
    return tuple(decays)


def _role_notes(record: Record, analysis: ModalAnalysis) -> tuple[str, ...]:
    if record.rig is not None or analysis.kind == "decay":
        return ()
    if analysis.inputs:
        return (f"Taken as input, by name: {', '.join(analysis.inputs)}.",)
    return ('No channel has the name of an input, such as "table".',) * (len(record.names) > 1)


def _mode_notes(modes: MeasuredModes, kind: str) -> list[str]:
    notes = []
    if modes and kind == "ambient":
        notes.append("With no measured input, a peak in the spectrum of the forces looks like a mode too.")
    if kind == "forced" and (~modes.driven & ~modes.faint).any():
        notes.append(
            f"The input does not explain {'every' if modes.driven.any() else 'any'} mode: the structure or "
            "its drive is nonlinear, something else shakes it, or the input has little power there."
        )
    if len(modes.doubtful_hz):
        notes.append(
            "A mode that may be a harmonic keeps step with a multiple of a slower motion. "
            "Repeat the test at a lower level, over a band that covers it: a mode stays."
        )
    if modes.faint.any():
        notes.append("A faint mode may be a harmonic, or belong to the table or a sensor's mount.")
    if len(modes.tones_hz):
        listed = ", ".join(f"{hertz:.4g}" for hertz in modes.tones_hz)
        notes.append(f"Left out as hum, steady tones or harmonics: {listed} Hz.")
    return notes
