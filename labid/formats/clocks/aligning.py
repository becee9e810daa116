"""Lay tables that have clocks of their own beside each other in time."""

from dataclasses import replace
from typing import Literal

import numpy as np

from labid.formats.clocks.resampling import Placing, place
from labid.formats.clocks.timing import IN_STEP, Timing
from labid.formats.contents import Column, NeedsChoice, Table
from labid.formats.text.rates import significant
from labid.results import Notice
from labid.types import Array

Alignment = Literal["stamps", "starts", "motion"]

_CORRELATED = 2**19  # samples at most
_CLEAR_PEAK = 6.0  # in standard deviations of a correlation


def align(
    timings: dict[Table, Timing],
    signals: dict[Table, list[Column]],
    how: Alignment | None,
    rate_hz: float | None,
) -> tuple[float, dict[Table, Placing], list[Notice]]:
    """The record's rate, and where each table falls. The first entry is the one that the others follow.

    That is the slowest, since interpolating to a higher rate would pass for more measurements than there are.
    """
    slowest = min(timings.values(), key=lambda timing: timing.rate_hz)
    leader = next(table for table, timing in timings.items() if timing.keeps_pace(slowest))
    first = timings[leader]
    common_hz = rate_hz or first.rate_hz
    placings: dict[Table, Placing] = {}
    notices = []
    for table in dict.fromkeys([leader, *timings]):
        timing = timings[table]
        step = common_hz / (first if timing.keeps_pace(first) else timing).rate_hz
        placings[table] = placing = Placing(timing, 0.0, step)
        if table is not leader:
            pair = {each: placings[each] for each in (leader, table)}
            shift, basis = _shift(pair, signals, how, by_rows=rate_hz is not None)
            placings[table] = placing = replace(placing, shift=shift)
            same_instants = step == 1 and abs(shift) <= IN_STEP and not timing.uneven
            if basis or not (same_instants or (table.path == leader.path and step != 1)):
                notices.append(_own_clock(table, leader, placing, basis, common_hz))
        if step != 1:
            message = (
                f"{table.label} is sampled at {timing.rate_hz:.7g} Hz, and was interpolated to the "
                f"{common_hz:.7g} Hz {'that you gave' if rate_hz else f'of {leader.label}'}"
            )
            notices.append(Notice("resampled", table.label, message))
    return common_hz, placings, notices


def _shift(
    pair: dict[Table, Placing], signals: dict[Table, list[Column]], how: Alignment | None, *, by_rows: bool
) -> tuple[float, str]:
    """By how many samples the second table starts after the first; and on what basis, if not by stamps."""
    (leader, led), (table, own) = pair.items()
    first, second = led.timing, own.timing
    starts_basis = "at their first samples"
    # --align is for the clocks of different files; those within one are left as it states them.
    how = how if table.path != leader.path or len({each.path for each in signals}) == 1 else None
    if how == "motion":
        return _lag(pair, signals), "where their motions match best"
    if how == "starts":
        return 0.0, starts_basis
    if first.start_s is None or second.start_s is None or first.on_clock != second.on_clock:
        unshared = f"{starts_basis}, as they share no clock"
        return 0.0, unshared if table.path != leader.path else ""
    late_s = second.start_s - first.start_s
    late_samples = late_s * (first.own_rate_hz or first.rate_hz)
    shift = (late_samples - first.offset) * led.step + second.offset * own.step
    apart = max(shift - led.end, -shift - own.end)
    if apart <= -1:
        return shift, ""
    follows_on = apart < 5 * max(led.step, own.step)
    counts_from_power_on = min(first.start_s, second.start_s) > 1
    if how is None and not (follows_on or first.on_clock) and (by_rows or counts_from_power_on):
        return 0.0, f"{starts_basis}, as their clocks are {abs(late_s):.6g} s apart"
    cause = "one begins where the other ends" if follows_on else f"they start {abs(late_s):.6g} s apart"
    raise NeedsChoice(
        f"{leader.label} and {table.label} do not overlap in time: {cause}. If they hold one run and their "
        "clocks differ, give --align starts or --align motion; if not, open each by itself",
        "--align",
    )


def _own_clock(table: Table, leader: Table, placing: Placing, basis: str, rate_hz: float) -> Notice:
    if basis:
        said = f"{table.label} and {leader.label} were joined {basis}, so they may be out of step"
    else:
        late_s = placing.shift / rate_hz
        said = (
            f"By its stamps {table.label} starts {abs(late_s):.4g} s {'before' if late_s < 0 else 'after'} "
            f"{leader.label}, and was joined so{'' if placing.in_step else ', by interpolation'}. "
            "That holds only if they share a clock"
        )
    coarse = "" if "motion" in basis else "--align motion brings them near, and "
    span = significant(max(5 / rate_hz, 0.05), 1)
    message = (
        f"{said}. For sensors with clocks of their own, "
        f'{coarse}the fit can find the delay that is left: give the channel delay = "lag" in the rig file, '
        f"with lag = {{ range = [{-span:g}, {span:g}] }} under [unknowns]"
    )
    return Notice("out-of-step", table.label, message)


def _lag(pair: dict[Table, Placing], signals: dict[Table, list[Column]]) -> int:
    """The shift at which the whitened signals of two tables correlate best.

    Whitening takes out the ringing of the structure, which would make every period a match.
    """
    from scipy import fft
    from scipy.ndimage import uniform_filter1d

    counts = [min(int(placing.end) + 1, _CORRELATED) for placing in pair.values()]
    length = fft.next_fast_len(sum(counts))

    def whitened(column: Column, placing: Placing, count: int) -> Array:
        x = np.empty(count)
        place(x, column, 1.0, placing)
        known = np.isfinite(x)
        x = np.where(known, x - (x[known].mean() if known.any() else 0), 0)
        edge = np.minimum(np.arange(count), np.arange(count)[::-1]) / (0.02 * count)
        spectrum = fft.rfft(x * np.clip(edge, 0, 1), length)  # faded, or the ends would match
        power = uniform_filter1d(abs(spectrum) ** 2, max(length // 400, 5))
        return np.asarray(spectrum / np.sqrt(power + 1e-4 * power.max() + 1e-300))

    first, second = (
        [whitened(column, placing, count) for column in signals[table][:4]]
        for (table, placing), count in zip(pair.items(), counts, strict=True)
    )
    match = np.sum([fft.irfft(a * b.conj(), length) ** 2 for a in first for b in second], axis=0)
    if not match.max() > _CLEAR_PEAK**2 * match.mean():
        raise NeedsChoice(
            f"{' and '.join(table.label for table in pair)} show no motion in common to align them by; "
            "check that they hold one run, or give --align starts",
            "--align",
        )
    best = int(match.argmax())
    return best if best < counts[0] else best - length
