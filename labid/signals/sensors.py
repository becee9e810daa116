"""Find clipped and dead channels from the samples alone, without a model."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from labid.record import Record, allocate_samples
from labid.results import Notice
from labid.signals.spectra import spectra
from labid.types import Array

_CHUNK = 2**16  # samples in memory at a time
_AT_FULL_SCALE = 0.999
# The top level of a quantised sine holds at most 2.4 times the samples of the next; a clipped one holds more.
_PILE_UP = 4
_LEVELS_COMPARED = 5
_FEWEST_LEVELS = 16  # a signal with fewer is a switch, or noise of a few counts

_WINDOW_S = 0.5
_SHORTEST_SILENCE = 3  # windows
_ABRUPT = 5.0  # fall in level within two windows; a resonance or a ramp is slower
_STEADY = 2.5  # spread of the level of noise from window to window


@dataclass(frozen=True)
class Fault:
    """Readings of one channel that are not those of its sensor: all within `dead`, and those at a rail."""

    column: int
    words: str  # what is wrong, to follow the channel's name
    advice: str
    dead: tuple[slice, ...] = ()
    rails: tuple[float, float] = (-np.inf, np.inf)

    def notice(self, record: Record, outcome: str = "") -> Notice:
        """Its warning, with a sentence on what was done about it."""
        name = record.names[self.column]
        return Notice("sensor-fault", name, f"{name} {self.words}; {self.advice}. {outcome}".strip())


def find_faults(record: Record) -> list[Fault]:
    """Those of each channel that is clipped, dead, or dead for part of the record."""
    if record.samples < _FEWEST_LEVELS:
        return []
    activity, columns = _Activity.of(record), range(len(record.names))
    found = (each for i in columns for each in (_clipping(record, i), _silence(record, i, activity)))
    return [each for each in found if each]


def sensor_faults(record: Record) -> tuple[Notice, ...]:
    """A `sensor-fault` notice for each of `find_faults`."""
    return tuple(each.notice(record) for each in find_faults(record))


def without_faults(record: Record, faults: list[Fault]) -> Record:
    """The record with these faults' readings missing."""
    if not faults:
        return record
    values = allocate_samples(*record.values.shape)
    values[:] = record.values
    for fault in faults:
        samples = values[:, fault.column]
        samples[(samples <= fault.rails[0]) | (samples >= fault.rails[1])] = np.nan
        for rows in fault.dead:
            samples[rows] = np.nan
    return replace(record, values=values)


def _chunks(samples: Array) -> Iterator[Array]:
    for start in range(0, len(samples), _CHUNK):
        chunk = samples[start : start + _CHUNK]
        yield chunk[np.isfinite(chunk)]


def _clipping(record: Record, column: int) -> Fault | None:
    samples = record.values[:, column]
    rails = _flat_tops(samples)
    if record.full_scale is not None:
        rail = _AT_FULL_SCALE * abs(record.full_scale[column])
        rails = (np.fmax(rails[0], -rail), np.fmin(rails[1], rail))
    clipped, size = 0, 0.0
    for chunk in _chunks(samples):
        beyond = np.abs(chunk[(chunk <= rails[0]) | (chunk >= rails[1])])
        clipped, size = clipped + len(beyond), max(size, beyond.max(initial=0.0))
    if not clipped:
        return None
    level = f"{size:.4g} {record.units[column]}".strip()
    words = f"is clipped at {level} in {clipped} of {record.samples} samples"
    return Fault(column, words, "record again with a wider input range or a smaller drive", rails=rails)


def _flat_tops(samples: Array) -> tuple[float, float]:
    """The lowest and the highest reading where the signal is cut off there, and otherwise infinities."""
    lowest, highest = np.inf, -np.inf
    for chunk in _chunks(samples):
        lowest, highest = chunk.min(initial=lowest), chunk.max(initial=highest)
    if not lowest < highest:
        return -np.inf, np.inf
    grain = 1e-9 * (highest - lowest)  # readings this close differ by rounding alone
    bottom, top = _Extreme.of(samples, lowest, grain), _Extreme.of(samples, highest, grain)
    both = bottom.piled_up and top.piled_up and min(bottom.visits, top.visits) >= 3
    # A position that comes to rest at an end piles up there too, but it arrives slowly.
    return (
        lowest + grain if bottom.piled_up and (bottom.hit_at_speed or both) else -np.inf,
        highest - grain if top.piled_up and (top.hit_at_speed or both) else np.inf,
    )


@dataclass(frozen=True)
class _Extreme:
    """How a signal behaves at its highest or lowest reading."""

    piled_up: bool
    hit_at_speed: bool
    visits: int

    @classmethod
    def of(cls, samples: Array, extreme: float, grain: float) -> "_Extreme":
        counts: dict[float, int] = {}  # of the levels nearest the extreme, by their depth below it
        resolution, crossings, crossed_depth, most_levels = np.inf, 0, 0.0, 0
        for chunk in _chunks(samples):
            depth = np.rint(np.abs(chunk - extreme) / grain)
            levels, occurrences = np.unique(depth, return_counts=True)
            for level, count in zip(levels[:_LEVELS_COMPARED], occurrences, strict=False):
                counts[level] = counts.get(level, 0) + count
            resolution = np.diff(levels).min(initial=resolution)
            most_levels = max(most_levels, len(levels))
            steps = np.abs(np.diff(depth))[np.diff(depth == 0)]
            crossings, crossed_depth = crossings + len(steps), crossed_depth + steps.sum()
        if most_levels < _FEWEST_LEVELS or extreme == 0:  # a pulse rests at exactly zero
            return cls(False, False, 0)
        at_extreme, *nearby = (counts[level] for level in sorted(counts)[:_LEVELS_COMPARED])
        fast = crossings >= 2 and crossed_depth > 3 * resolution * crossings
        return cls(at_extreme >= _PILE_UP * max(nearby), fast, crossings // 2)


@dataclass(frozen=True)
class _Activity:
    """How much each channel moves, window by window."""

    window: int  # samples
    levels: Array  # (windows, channels) standard deviation; NaN where a window has too few readings
    smooth: np.ndarray  # (windows, channels) True where successive samples are alike, as noise's are not

    @classmethod
    def of(cls, record: Record) -> "_Activity":
        window = int(np.clip(_WINDOW_S * record.rate_hz, 16, min(record.samples, _CHUNK)))
        levels = np.full((record.samples // window, len(record.names)), np.nan)
        smooth = np.zeros(levels.shape, dtype=bool)
        batch = _CHUNK // window
        for first in range(0, len(levels), batch):
            rows = slice(first, min(first + batch, len(levels)))
            block = record.values[rows.start * window : rows.stop * window]
            block = np.ascontiguousarray(block.T).reshape(levels.shape[1], -1, window)
            levels[rows] = _spread(block).T
            smooth[rows] = 0.7 * levels[rows] > _spread(np.diff(block)).T
        return cls(window, levels, smooth)

    def quietest(self, column: int) -> float:
        """The level of a channel's noise, if it is ever at rest; zero if it is ever stuck."""
        return float(np.fmin.reduce(self.levels[:, column]))

    def moving(self, column: int) -> np.ndarray:
        """The windows in which a channel holds more than noise."""
        levels = self.levels[:, column]
        noise = levels[levels > 0].min(initial=np.inf)
        never_rests = not np.any(levels > 10 * noise)
        return self.smooth[:, column] if never_rests else levels > 10 * noise


def _spread(block: Array) -> Array:
    """The standard deviation along the last axis, skipping gaps, and exactly zero for a constant."""
    known = np.isfinite(block)
    count = np.where(known.sum(axis=-1) < 4, np.nan, known.sum(axis=-1))
    above = np.where(known, block - np.fmin.reduce(block, axis=-1, keepdims=True), 0.0)
    return np.sqrt(np.maximum((above**2).sum(axis=-1) / count - (above.sum(axis=-1) / count) ** 2, 0.0))


def _silence(record: Record, column: int, activity: _Activity) -> Fault | None:
    remedy = "check its sensor, cable and supply"
    levels = activity.levels[:, column]
    if not any(len(chunk) for chunk in _chunks(record.values[:, column])):
        return Fault(column, "has no readings", remedy)
    columns, stuck = range(len(record.names)), activity.quietest(column) == 0
    if record.rig is None:
        inputs = [] if stuck else [column]  # any channel may be the input, and rest while others move
    else:
        inputs = [each for each in columns if record.rig.channels[each].is_input]
        if column not in inputs and len(record.rig.observed) > 1:
            remedy += ", or set identify = false for it"
    is_input = column in inputs
    witnesses = [other for other in columns if other != column and not (is_input and other in inputs)]

    silent = levels <= _STEADY * activity.quietest(column)
    if np.all(silent | np.isnan(levels)):
        if not (stuck or any(_unrelated(record, column, other, activity) for other in witnesses)):
            return None
        if is_input and not _driven(activity, inputs, slice(None)):
            return None
        words = f"is dead: it {'never changes' if stuck else 'holds only noise while others move'}"
        return Fault(column, words, remedy, (slice(None),))

    edges, spans = np.flatnonzero(np.diff(silent, prepend=False, append=False)), []
    for first, stop in edges.reshape(-1, 2):
        if stop - first < _SHORTEST_SILENCE or not _cut_off(record, activity, column, witnesses, first, stop):
            continue
        # An input may rest; but one that showed noise at rest before does not rest at a constant.
        noisy_at_rest = 0 < levels[0] < np.nanmax(levels) / 10 and np.all(levels[:first] > 0)
        if is_input and not (stuck and noisy_at_rest) and not _driven(activity, inputs, slice(first, stop)):
            continue
        spans.append((first, stop))
    if not spans:
        return None
    start_s, stop_s = record.start_s + np.array(spans[0]) * activity.window / record.rate_hz
    until = "the end" if spans[0][1] == len(levels) else f"{stop_s:.1f} s"
    words = f"is dead from about {start_s:.1f} s to {until}{', and again later' * (len(spans) > 1)}"
    # It may have died, or woken, anywhere in the window beside the silent ones.
    dead = tuple(slice(max(a - 1, 0) * activity.window, (b + 1) * activity.window) for a, b in spans)
    if is_input:
        remedy = f"choose a window without that part (--from, --to), and {remedy}"
    return Fault(column, f"{words}, while others move", remedy, dead)


def _unrelated(record: Record, column: int, other: int, activity: _Activity) -> bool:
    """Whether a channel of steady level ignores the motion of another."""
    if activity.moving(other).sum() < _SHORTEST_SILENCE or np.mean(activity.smooth[:, column]) > 0.5:
        return False
    first = int(np.argmax(activity.moving(other))) * activity.window
    return not _related(record, column, other, slice(first, first + _CHUNK))


def _related(record: Record, column: int, other: int, rows: slice) -> bool:
    pair = record.values[rows, [other, column]]
    found = spectra(pair, record.rate_hz, 0, segment=len(pair) // 16)
    # Weighted by the other's spectrum, so that a weak response within broad noise still counts.
    shared = np.nansum(found.coherence[:, 1] * found.power[:, 0])
    return bool(shared >= 0.3 * np.nansum(found.power[:, 0]))


def _cut_off(
    record: Record, activity: _Activity, column: int, witnesses: list[int], first: int, stop: int
) -> bool:
    """Whether a channel falls silent, or wakes, abruptly, while another goes on as it was."""
    levels, begin, end = activity.levels, first * activity.window, stop * activity.window
    silence = levels[first:stop, column].max()
    sides = (
        (first - 2, slice(first, first + _SHORTEST_SILENCE), slice(max(begin - _CHUNK, 0), begin)),
        (stop + 1, slice(stop - _SHORTEST_SILENCE, stop), slice(end, end + _CHUNK)),
    )
    for alive, near, during in sides:
        if not 0 <= alive < len(levels) or not levels[alive, column] > _ABRUPT * silence:
            continue
        for other in witnesses:
            goes_on = levels[near, other].min() > 0.25 * levels[alive, other]
            if goes_on and activity.moving(other)[near].all():
                return True
            # Broadband motion can look like noise; it is enough that a stuck channel used to follow it.
            sways = activity.smooth[near, other].all()
            if goes_on and silence == 0 and (sways or _related(record, column, other, during)):
                return True
    return False


def _driven(activity: _Activity, inputs: list[int], windows: slice) -> bool:
    """Whether the structure gains energy that no input accounts for; an input at rest lets it ring down."""
    if any(activity.moving(column)[windows].any() for column in inputs):
        return False
    responding = [each for each in range(activity.levels.shape[1]) if activity.moving(each)[windows].any()]
    levels = activity.levels[windows][:, responding]
    levels = levels[:, np.all(levels > 0, axis=0)]
    if len(levels) < 2 * _SHORTEST_SILENCE or not levels.size:
        return False
    squared = np.mean((levels / levels.max(axis=0)) ** 2, axis=1)
    energy = np.convolve(squared, np.ones(_SHORTEST_SILENCE), "valid")  # evens out beats between modes
    regrows = np.any(energy > 1.5 * np.minimum.accumulate(energy))
    holds = len(energy) > 2 * _SHORTEST_SILENCE and energy[len(energy) // 2] > 0.97 * energy[0]
    return bool(regrows or holds)
