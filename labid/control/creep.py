"""Drives that start small and creep up, for a table whose gain and sign are unknown, or barely known."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from daq.device import Volts
from daq.drive import Drive, Timeline
from daq.signals import BandLimitedRandom, Indices, Waveform
from daq.simulated import RANGE_VOLTS
from labid.experiment.calibration import scales
from labid.experiment.excitation import timeline
from labid.experiment.expectation import RunningRms, band_pass
from labid.experiment.plan import Plan, plan_run
from labid.rig import Rig
from labid.rig.channels import MOTIONS
from labid.words import listed


@dataclass(frozen=True)
class Approach:
    """How a drive creeps up. Sizes are shares of its amplitude."""

    first: float
    unanswered: float  # beyond which it does not grow while no sensor answers
    held: float  # the share of any limit at which it stops growing, for good


UNKNOWN_TABLE, ROUGH_MODEL = Approach(1e-4, 0.4, 0.2), Approach(0.2, 1.0, 0.5)
_DOUBLING_S = 1.2  # several times the lead, so that what is queued adds little
_NEAR = 0.05  # share of any limit from which it grows half as fast, as a table that breaks free leaps
_CUT_FROM, _CUT_EVERY, _CUT = 0.4, 0.1, 0.8  # a resonance grows on: the drive is cut at 40 %, 50 % and so on
_MOVING = 2.5  # times the RMS at rest
_SILENT_S = 2.0
_GLIDE_S = 0.1
_SLOPE = 0.5  # between what suits a shaker, 0, and a servo, 1


def plan_creep(rig: Rig, rate_hz: float) -> Plan:
    """A `Planner`. The drive has the rig's band and duration, and stays below its amplitude."""
    line, amplitude = timeline(rig, rate_hz), rig.excitation.amplitude
    shape = BandLimitedRandom(rig.excitation.band, rate_hz, _SLOPE, rig.excitation.seed)
    creep = Creep(rig, line, shape, amplitude, UNKNOWN_TABLE)
    drive = Drive(creep, amplitude, line)
    return Plan(line, drive, amplitude, listen=creep.hear, minds_stroke=True, is_adjustable=False)


def plan_cautiously(rig: Rig, rate_hz: float) -> Plan:
    """A `Planner`. The rig's own drive creeps up to its size, as the model that it rests on may be wrong."""
    plan = plan_run(rig, rate_hz)
    assert plan.drive
    creep = Creep(rig, plan.line, plan.drive.waveform, plan.amplitude, ROUGH_MODEL)
    drive = Drive(creep, plan.amplitude, plan.drive.timeline)
    return replace(plan, drive=drive, listen=creep.hear, wanted=None, motion={}, is_adjustable=False)


class Creep:
    """A waveform whose size is steered by what it `hear`s."""

    def __init__(
        self, rig: Rig, line: Timeline, shape: Waveform, amplitude: float, approach: Approach
    ) -> None:
        band, rate_hz, count = rig.excitation.band, line.rate_hz, len(rig.channels)
        self._rig, self._line, self._shape, self._approach = rig, line, shape, approach
        self._amplitude = amplitude  # V
        self._size = self._target = approach.first
        self._highest_share, self._cut_at = 0.0, max(_CUT_FROM, approach.held + _CUT_EVERY)
        self._running = RunningRms(band_pass(band, rate_hz), line.rest, count)
        self._offsets, self._noise, self._silent_s = np.zeros((3, count))
        self._moved_at = np.full(count, np.inf)  # the size of drive at which each channel first answered
        self._is_sensor = np.array([each.measures != "other" for each in rig.channels])  # no echo
        self._is_table = np.array([each.is_table for each in rig.channels])
        self._bounds = np.array(  # V
            [
                min((each.limit or math.inf) * each.si_factor / abs(scale), each.range or RANGE_VOLTS)
                for each, scale in zip(rig.channels, scales(rig), strict=True)
            ]
        )
        self._travel = _Travel(rig, rate_hz)

    def at(self, index: Indices) -> Volts:
        left = np.exp(-np.arange(1, len(index) + 1) / (_GLIDE_S * self._line.rate_hz))
        sizes = self._target + (self._size - self._target) * left
        self._size = float(sizes[-1])
        return sizes * self._shape.at(index)

    def hear(self, first: int, volts: Volts) -> str | None:
        """A `Listener`."""
        line, levels = self._line, self._running.update(volts)
        if first < line.rest:
            self._offsets += (volts.mean(axis=0) - self._offsets) * len(volts) / (first + len(volts))
            self._noise = levels
            return None
        if first >= line.rest + line.shaking - line.ramp:
            return None
        span_s = len(volts) / line.rate_hz
        is_moving = (levels > _MOVING * self._noise + 1e-6) & self._is_sensor
        self._moved_at = np.where(is_moving, np.minimum(self._moved_at, self._size), self._moved_at)
        strokes = self._travel.update(volts - self._offsets) / (self._rig.excitation.max_stroke or math.inf)
        if strokes[self._is_table].max() > 1:
            return "the table's stroke passed its limit while the tuning crept up; lower max_voltage"
        # While the table's own sensor is silent, the floors' travel stands in for the table's.
        stroke = strokes[self._is_table].max() if is_moving[self._is_table].all() else strokes.max()
        share = max(stroke, (np.abs(volts - self._offsets).max(axis=0) / self._bounds).max())
        has_moved = np.isfinite(self._moved_at)
        highest = 1.0 if has_moved.any() else self._approach.unanswered
        self._steer(share, highest, span_s)
        is_full = self._highest_share >= self._approach.held or self._target >= highest
        should_move = np.where(has_moved, self._size >= 2 * self._moved_at, is_full)
        self._silent_s = np.where(should_move & ~is_moving & self._is_sensor, self._silent_s + span_s, 0.0)
        return self._cause(is_moving) if self._silent_s.max() >= _SILENT_S else None

    def _steer(self, share: float, highest: float, span_s: float) -> None:
        self._highest_share = max(self._highest_share, share)
        doubling_s = _DOUBLING_S * (2 if self._highest_share > _NEAR else 1)
        # A sensor that has fallen silent must never make the drive grow.
        if (
            self._highest_share < self._approach.held
            and not self._silent_s[np.isfinite(self._moved_at)].any()
        ):
            self._target = min(self._target * 2 ** (span_s / doubling_s), highest)
        while share > self._cut_at:
            self._target, self._cut_at = _CUT * self._target, self._cut_at + _CUT_EVERY

    def _cause(self, is_moving: NDArray[np.bool_]) -> str:
        volts = f"{self._size * self._amplitude:.2g} V"
        if not is_moving.any():
            return (
                f"nothing moved under a drive of {volts}; the amplifier is off or turned down, the table is "
                "locked or stuck, or the sensors have no power. Check these, and tune again"
            )
        silent = [
            each
            for each, moves in zip(self._rig.channels, is_moving | ~self._is_sensor, strict=True)
            if not moves
        ]
        names, other = listed([repr(each.name) for each in silent]), "the floors move"
        if is_moving[self._is_table].any():
            other = "the table moves"
        return (
            f"{other} under a drive of {volts}, but channel {names} shows only its noise; that sensor is "
            "dead or not connected. Check it and its cable, and tune again"
        )


class _Travel:
    """How far each sensor has moved within the band, in m, even if it reads a velocity or an acceleration."""

    def __init__(self, rig: Rig, rate_hz: float) -> None:
        self._count, self._filters = len(rig.channels), {}
        _, poles, _ = signal.butter(3, np.pi * rig.excitation.band[0], analog=True, output="zpk")
        for column, (channel, scale) in enumerate(zip(rig.channels, scales(rig), strict=True)):
            if channel.measures in MOTIONS or channel.imposed:
                zeros = [0.0] * (3 - MOTIONS.index(channel.quantity))
                gain = scale / (channel.gain if isinstance(channel.gain, float) else 1.0)
                sections = signal.zpk2sos(*signal.bilinear_zpk(zeros, poles, gain, rate_hz))
                self._filters[column] = sections, np.zeros((len(sections), 2))

    def update(self, volts: Volts) -> Volts:
        travel = np.zeros(self._count)
        for column, (sections, state) in self._filters.items():
            metres, state[:] = signal.sosfilt(sections, volts[:, column], zi=state)
            travel[column] = np.abs(metres).max()
        return travel
