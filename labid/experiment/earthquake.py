"""A rig's ground motion: its level, its length, and what becomes of it on a table of limited stroke."""

import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from daq.signals import Band, DriveError
from labid.errors import RecordError, RunError
from labid.experiment.calibration import drives_forces, table_gain
from labid.formats.ground_motion import GroundMotion, butterworth_gain, flat_gain
from labid.results import Notice
from labid.rig import Rig
from labid.signals.filtering import derivative, peak
from labid.types import Array
from labid.units import STANDARD_GRAVITY, to_si

_ROOM = 0.9  # share of the stroke that a choice aims at, as no table follows exactly


@dataclass(frozen=True, eq=False)
class Earthquake:
    """A ground motion as it is to be played."""

    displacement: Array  # (samples,) m, at the rig's level
    band: Band  # Hz, as played
    peak_acceleration: float  # m/s^2
    notes: tuple[str, ...]
    warnings: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Choice:
    """A way to make a ground motion fit: a key of [excitation], its new value, and what that means."""

    key: str
    value: Any
    words: str


def earthquake(rig: Rig, rate_hz: float) -> Earthquake:
    """A tuned table plays the whole band. Any other plays what fits the amplitude at a level of 1."""
    asked = rig.excitation
    if drives_forces(rig):
        raise DriveError(
            "a ground motion needs a table, but this rig is driven by forces; choose another kind"
        )
    if not asked.file:
        raise DriveError("a ground motion needs its record; set file in [excitation]")
    stroke = None if rig.table or rig.daq.acquire_only else asked.amplitude * table_gain(rig) * (1 - 1e-9)
    if stroke == 0:
        raise DriveError("an amplitude of 0 V leaves a ground motion no stroke; raise it")
    source = _source(rig)
    whole, played, low = _filtered(source, rate_hz, asked.band, stroke)
    in_band, left = (
        asked.level * derivative(each, rate_hz, 2) / STANDARD_GRAVITY for each in (whole, played)
    )
    note = (
        f"At a level of {100 * asked.level:.3g} %, the ground motion reaches {peak(left):.3g} g and moves "
        f"the table up to {1e3 * asked.level * peak(played):.3g} mm, within {low:.3g} to {asked.band[1]:g} "
        f"Hz. Unfiltered, it would reach {asked.level * peak(source.acceleration) / STANDARD_GRAVITY:.3g} g"
    )
    found = Earthquake(
        asked.level * played, (low, asked.band[1]), STANDARD_GRAVITY * peak(left), (*source.notes, note)
    )
    if low == asked.band[0]:
        return found
    message = (
        f"To stay within the amplitude of {asked.amplitude:g} V, the ground motion is filtered from "
        f"{low:.3g} Hz up, not from {asked.band[0]:g} Hz. That takes away "
        f"{100 * (1 - (left @ left) / (in_band @ in_band)):.0f} % of its Arias intensity, and its peak is "
        f"{peak(left):.3g} g in place of {peak(in_band):.3g} g. The amplitude does not scale a ground "
        "motion: the level does. Unaltered, it needs an amplitude of "
        f"{_rounded(peak(whole) / table_gain(rig), math.ceil):g} V."
    )
    return replace(found, warnings=(Notice("motion-altered", "band", message),))


def _source(rig: Rig) -> GroundMotion:
    asked, stamp = rig.excitation, None
    with suppress(OSError, ValueError):  # the reader will say what is wrong
        status = os.stat(asked.file)  # noqa: PTH116
        stamp = status.st_ino, status.st_mtime_ns, status.st_size
    return _read(asked.file, asked.scale, asked.compression, asked.column, stamp)


@lru_cache(maxsize=2)  # each run of a series is planned several times over
def _read(file: str, scale: float, compression: float, column: str | None, stamp: object) -> GroundMotion:
    return GroundMotion.read(file, scale, compression, column)


@lru_cache(maxsize=4)
def _filtered(
    source: GroundMotion, rate_hz: float, band: Band, stroke: float | None
) -> tuple[Array, Array, float]:
    """The displacement within the band, the one that is played, and that one's lower edge."""
    whole = source.displacement(rate_hz, band, flat_gain if stroke is None else butterworth_gain)
    if stroke is None or peak(whole) <= stroke:
        return whole, whole, band[0]
    return whole, *source.within(stroke, rate_hz, band, butterworth_gain)


def level_of(level: float | str, rig: Rig) -> float:
    """The factor on the rig's ground motion, from one such as 0.25, "25 %", or a peak as played, "0.1 g"."""
    if rig.excitation.kind != "ground-motion":
        raise RunError("a level scales a ground motion, and this drive is none; give an amplitude instead")
    found = re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*(.*?)\s*", str(level))
    number, unit = (float(found[1]), found[2]) if found else (0.0, "")
    si_unit, factor = to_si(unit) or ("", 0.0)
    if not (0 < number < math.inf and (unit in ("", "%") or si_unit == "m/s^2")):
        raise RunError(
            f"{str(level)!r} is no level; give a factor such as 0.25, or 25%, or a peak such as 0.1g"
        )
    if si_unit:
        try:
            peak_now = earthquake(rig, rig.daq.rate).peak_acceleration
        except DriveError as error:
            raise RunError(str(error)) from None
        return float(f"{number * factor * rig.excitation.level / peak_now:.6g}")
    return number / 100 if unit else number


def ways_to_fit(rig: Rig, rate_hz: float, stroke_m: float, max_stroke: float) -> tuple[Choice, ...]:
    """What would bring a ground motion that moves a tuned table by `stroke_m` within `max_stroke`."""
    asked, source = rig.excitation, _source(rig)
    share = _ROOM * max_stroke / stroke_m
    scale = _rounded(asked.scale * share, math.floor)
    choices = [Choice("scale", scale, f"scale it down, with scale = {scale:g}")]
    room = share * peak(_filtered(source, rate_hz, asked.band, None)[0])
    for step in range(1, 25):
        compression = _rounded(asked.compression * 1.1**step, math.ceil)
        faster = replace(
            source,
            samples=source.samples * (asked.compression / compression) ** (2 - source.integrations),
            rate_hz=source.rate_hz * compression / asked.compression,
        )
        if compression <= 100 and peak(faster.displacement(rate_hz, asked.band, flat_gain)) <= room:
            words = (
                f"play it faster, with compression = {compression:g}, which keeps its accelerations and "
                f"suits a model at a length scale of 1:{compression**2:.3g}"
            )
            choices.append(Choice("compression", compression, words))
            break
    with suppress(RecordError):
        low = _rounded(source.within(room, rate_hz, asked.band, flat_gain)[1], math.ceil)
        words = f"drop its slowest part, with the band's lower edge at {low:g} Hz"
        choices.append(Choice("band", [low, asked.band[1]], words))
    return tuple(choices)


def _rounded(number: float, way: Any) -> float:
    """To two digits, up or down."""
    place = 10.0 ** (math.floor(np.log10(number)) - 1)
    return float(f"{way(number / place) * place:.2g}")
