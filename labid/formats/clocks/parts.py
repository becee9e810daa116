"""Cut a table where its recording paused or began anew, and choose among the parts."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from labid.errors import RecordError
from labid.formats.clocks.spacing import steps_of, usual_step
from labid.formats.clocks.stamps import Stamps
from labid.formats.contents import NeedsChoice, Table
from labid.results import Notice

PartChoice = int | Literal["all"]

_SHORTEST_PAUSE_S = 1.0
_WOBBLE = 0.95  # of a step: a start that is off by less shows no lost sample
_WRITING_JITTER_S = 0.02  # of a start that the computer's clock gave


@dataclass(frozen=True)
class Part:
    """Rows that were recorded in one go."""

    rows: range
    start_s: float | None
    rate_hz: float | None  # roughly, where it comes from stamps
    cause: str = ""  # what lies between it and the part before

    @property
    def end_s(self) -> float:
        """The time of its last row."""
        return (self.start_s or 0) + (len(self.rows) - 1) / (self.rate_hz or math.inf)

    def describe(self, first: "Part") -> str:
        """Its place in time, counted from the `first` part, and its size."""
        rate = f" at {self.rate_hz:.5g} Hz" if self.rate_hz else ""
        return f"{len(self.rows)} samples{rate} from {(self.start_s or 0) - (first.start_s or 0):.6g} s"


def stamped_parts(table: Table, stamps: Stamps) -> list[Part]:
    """The parts that a time column shows."""
    time, seconds = stamps.values, stamps.seconds
    usual, long = usual_step(time)
    pause = max(20 * usual, 5 * long, min(0.999 * _SHORTEST_PAUSE_S / seconds, 1000 * usual))
    pause = math.inf if table.traced else pause
    causes = {0: ""}
    for at, steps in steps_of(time):
        for row in (at + 1 + np.flatnonzero((steps < 0) | (steps > pause))).tolist():
            jump = time[row] - time[row - 1]
            # A new run stays behind the old one's end for a while; a misplaced row does not.
            stays = row + 1 < len(time) and time[row] <= time[row + 1] < time[row - 1]
            if jump < 0 and not (stays and jump < -5 * long and row - 1 not in causes):
                raise RecordError(
                    f"{table.place(row)}: time runs backwards, from {time[row - 1]:.12g} to "
                    f"{time[row]:.12g}; mend that stamp, or sort the rows"
                )
            causes[row] = _cause((jump - usual) * seconds)
    parts = []
    for first, stop in pairwise([*causes, len(time)]):
        span = float(time[stop - 1] - time[first]) * seconds
        rate_hz = (stop - first - 1) / span if span else None
        parts.append(Part(range(first, stop), float(time[first]) * seconds, rate_hz, causes[first]))
    return parts


def stated_parts(table: Table) -> list[Part]:
    """The parts that the headers of a table's segments show. Warns of slips too small to be pauses."""
    parts = [Part(range(table.rows), table.start_s, table.rate_hz)]
    stated_row, stated_s, slip_s = 0, table.start_s, 0.0
    for segment in table.segments:
        last = parts[-1]
        if not (last.rate_hz and last.rows.start < segment.row < table.rows):
            continue
        lasted_s, late_s = (segment.row - stated_row) / last.rate_hz, 0.0
        repeated = segment.start_s == stated_s and not table.exact_starts  # as many writers do
        if segment.start_s is not None and not repeated:
            late_s = 0.0 if stated_s is None else segment.start_s - stated_s - lasted_s
            # A sampling clock is held to the part's first stamp, so that small slips cannot add up unseen.
            if not table.exact_starts or abs(late_s) * last.rate_hz >= _WOBBLE:
                stated_row, stated_s = segment.row, segment.start_s
        if abs(late_s) < _WOBBLE / last.rate_hz + (0 if table.exact_starts else 1e-4 * lasted_s):
            late_s = 0.0
        elif not table.exact_starts and abs(late_s) < min(_WRITING_JITTER_S, lasted_s / 2) + 1e-3 * lasted_s:
            slip_s, late_s = max(slip_s, abs(late_s)), 0.0
        same_rate = math.isclose(segment.rate_hz, last.rate_hz, rel_tol=1e-6)
        if late_s or not same_rate:
            parts[-1] = last = replace(last, rows=range(last.rows.start, segment.row))
            start_s = segment.start_s if late_s else last.end_s + 1 / (last.rate_hz or math.inf)
            cause = _cause(late_s) if same_rate else f"the rate changes to {segment.rate_hz:g} Hz"
            parts.append(Part(range(segment.row, table.rows), start_s, segment.rate_hz, cause))
            stated_row, stated_s = segment.row, start_s if table.exact_starts else stated_s
    if slip_s:
        message = (
            f"{table.label}: its segments start up to {1e3 * slip_s:.3g} ms from where the one before ends, "
            "and were put end to end; samples may be lost between them"
        )
        table.notices.append(Notice("rate-assumed", "time", message))
    return parts


def _cause(late_s: float) -> str:
    return f"there is a pause of {late_s:.4g} s" if late_s > 0 else "the time starts anew"


def choose_parts(parts: dict[Table, list[Part]], choice: PartChoice | None) -> dict[Table, list[Part]]:
    """The parts of each table to read. The first table that has several gives them their numbers."""
    leader = max(parts, key=lambda table: len(parts[table]) > 1)
    offered = parts[leader]
    if choice == "all":
        return parts
    number = default_part(offered) if choice is None else choice
    if not 1 <= number <= len(offered):
        has = f"{len(offered)} parts ({_listed(offered)})" if len(offered) > 1 else "no pause, so one part"
        raise NeedsChoice(f"--part is {number}, but {leader.label} has {has}; choose among those", "--part")
    wanted = offered[number - 1]

    def overlap(part: Part) -> float:
        return min(part.end_s, wanted.end_s) - max(part.start_s or 0, wanted.start_s or 0)

    chosen = {}
    for table, own in parts.items():
        chosen[table] = [own[number - 1] if len(own) == len(offered) else max(own, key=overlap)]
        if len(own) > 1 and (choice is None or len(own) != len(offered)):
            remedy = "choose another with --part N"
            if all("pause" in part.cause for part in own[1:]):
                remedy += ", or keep the pauses as missing samples with --part all"
            message = (
                f"{table.place(own[1].rows.start)}: {own[1].cause}, so the file has {len(own)} parts "
                f"({_listed(own)}). Part {own.index(chosen[table][0]) + 1} was read; {remedy}"
            )
            table.notices.append(Notice("several-parts", "time", message))
    return chosen


def default_part(parts: list[Part]) -> int:
    """The number of the first part that is more than a false start."""
    longest = max(len(part.rows) for part in parts)
    return next(n for n, part in enumerate(parts, 1) if len(part.rows) >= min(max(longest / 10, 2), longest))


def _listed(parts: list[Part]) -> str:
    shown = [f"{number}: {part.describe(parts[0])}" for number, part in enumerate(parts[:6], 1)]
    return "; ".join([*shown, "..."] if len(parts) > len(shown) else shown)
