"""Propose remedies for gross faults of the channels, from the measured frequency response.

Such a fault ruins every fit, so no score test can be trusted. But the measured frequencies do not depend on
the sensors. They leave few choices of stiffness, and under the right remedies one of those gives each channel
its measured size and phase.
"""

from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np

from labid.diagnosis import sensors
from labid.diagnosis.case import Case
from labid.diagnosis.remedy import Remedies, Remedy, mended
from labid.fitting.matching import matched, mode_orders
from labid.model.builder import system_of
from labid.model.linear import angular_frequencies, motions, sensor_response
from labid.model.system import FORCE, System
from labid.rig import Rig
from labid.rig.channels import Channel
from labid.rig.schema import Location
from labid.signals.spectra import spectra
from labid.types import Array

_DRAWS, _KEPT_DRAWS = 64, 24
_SPAN = 12.0  # of the logarithm of a stiffness
_LINES = 48
_MOST_SWAPS = 5
_COHERENT = 0.7
_TOLERANCE = 0.15  # of the response's logarithm: 15 % in size, or 9 degrees
_GROSS = 0.25  # logarithm of a gain; score tests find smaller ones
_WORTH = 0.75  # of the miss, which a remedy must get below
_PRICE, _PRICE_OF_NUMBER = 0.02, 0.02  # in the miss
_BEAM, _DEPTH = 4, 3
_DELAYS = (0.5, 1, 1.5, 2, 3, 4, 5, 6.5, 8, 10, 13, 16, 20)  # samples
_GEOPHONES = (0.3, 0.7, 1.4, 3.0)  # of the first frequency
_PROPOSED, _MOST_BLIND = 4, 12  # with a frequency response, and without


def _frames(system: System, frequencies_hz: Array) -> Array:
    """(frames, storeys) stiffnesses that give a system without unknowns these frequencies."""
    names, generator = [each.numbers[0] for each in system.springs], np.random.default_rng(0)
    floors, targets = len(names), 2 * np.pi * frequencies_hz[: len(names)]
    given = np.log(np.abs(system.stacked(names, {})).clip(min=1e-9))
    if not len(targets):
        return np.exp(given)[None]

    def logs_at(shares: Array) -> Array:
        return middle + _SPAN * (shares - 0.5)

    def omega_at(shares: Array) -> Array:
        stiffnesses = np.moveaxis(np.exp(logs_at(shares)), -1, 0)
        return angular_frequencies(system, dict(zip(names, stiffnesses, strict=True)))

    even = angular_frequencies(system, dict.fromkeys(names, np.exp(given.mean())))
    middle = given.mean() + 2 * np.log(targets[0] / max(even[0], 1e-9))
    shares = generator.normal(0.5, 0.5 / _SPAN, (_DRAWS, floors))
    logs = logs_at(
        matched(omega_at, shares, targets, mode_orders(generator, _DRAWS, floors, len(targets)))[0]
    )
    distinct = np.sort(np.unique(np.round(logs / 0.1), axis=0, return_index=True)[1])[:_KEPT_DRAWS]
    return np.exp(np.vstack([given, logs[distinct]]))


class _Sketch:
    """The measured response at some frequencies, beside those of many frames."""

    def __init__(self, case: Case, rig: Rig, values: Mapping[str, float]) -> None:
        self._rig, record = rig.with_values(values), case.under(rig).record
        source = next(column for column, each in enumerate(rig.channels) if each.is_input)
        found = spectra(record.values, record.rate_hz, source)
        coherent = np.nan_to_num(found.coherence) > _COHERENT
        coherent[:2], coherent[:, [not each.identify for each in rig.channels]] = False, False
        lines = np.flatnonzero(coherent.sum(axis=1) > 1)
        lines = lines[np.unique(np.linspace(0, len(lines) - 1, min(_LINES, len(lines))).astype(int))]
        self.hertz, self._seen = found.frequencies_hz[lines], coherent[lines]
        self._measured = np.log(np.where(self._seen, found.frf[lines], 1.0))
        known, (frequencies, ratios) = self._rig, case.modes(rig)
        self.lowest_hz = float(
            min([*frequencies, angular_frequencies(system_of(known), {})[0] / (2 * np.pi)])
        )
        ratio = float(np.clip(np.median(ratios), 0.01, 0.1)) if len(ratios) else 0.02
        plain: dict[Location, float] = {("storeys", i, "damping"): 0.0 for i in range(len(rig.storeys))}
        system = system_of(known.replaced({**plain, ("structure", "modal_damping"): (ratio,)}))
        frames = _frames(system, frequencies)
        # If the input and an output are swapped, the modes were measured with the wrong input.
        for column in [rig.channels.index(each) for each in rig.observed][:_MOST_SWAPS]:
            swapped = mended(rig, [sensors.swap(rig, source, column)])
            frames = np.vstack([frames, _frames(system, case.rough_frequencies(swapped))[1:]])
        self._s, stiffnesses = 2j * np.pi * self.hertz, [each.numbers[0] for each in system.springs]
        self._motion, readings = (
            each[..., 0] for each in motions(system, dict(zip(stiffnesses, frames.T, strict=True)), self._s)
        )
        self._source = self._rig.channels[source]
        self._forces = {each.measures: readings[..., i] for i, each in enumerate(rig.channels)}
        self._offset, self._miss = cache(self._channel_offset), cache(self._channel_miss)

    def _channel_offset(self, column: int, channel: Channel) -> Array:
        """The (frames, lines) logarithm of what a column holds, over what this channel would read."""
        channels = (channel,) if channel.is_input else (self._source, channel)
        system = system_of(self._rig.model_copy(update={"channels": channels}))
        sensor = system.sensors[-1]
        actual = (
            self._forces[channel.measures]
            if sensor.order == FORCE
            else self._motion @ sensor.row * self._s**sensor.order
        )
        reading = actual * sensor_response(system, sensor, {}, self._s) / channel.si_factor
        return self._measured[:, column] - np.log(reading * self._rig.channels[column].si_factor + 1e-300)

    def _channel_miss(self, output: tuple[int, Channel], source: tuple[int, Channel]) -> Array:
        seen = self._seen[:, output[0]] & self._seen[:, source[0]]
        errors = (self._offset(*output) - self._offset(*source))[:, seen]
        squares = errors.real**2 + ((errors.imag + np.pi) % (2 * np.pi) - np.pi) ** 2
        return np.log1p(squares / _TOLERANCE**2).mean(axis=1) if seen.any() else np.full(len(errors), 3.0)

    def _roles(self, remedies: Remedies) -> tuple[list[tuple[int, Channel]], tuple[int, Channel]]:
        channels = list(self._rig.channels)
        for remedy in remedies:
            numbers = remedy.starts
            for (_, column, key), value in remedy.settings.items():
                if key == "geophone":
                    value = value.model_copy(update={k: numbers[name] for k, name in value})
                value = numbers.get(value, value) if isinstance(value, str) else value
                channels[int(column)] = channels[int(column)].model_copy(update={str(key): value})
        used = [(column, each) for column, each in enumerate(channels) if each.identify]
        return [each for each in used if not each[1].is_input], next(e for e in used if e[1].is_input)

    def miss(self, remedies: Remedies) -> float:
        """How far the best frame is from the measurement, with these remedies."""
        outputs, source = self._roles(remedies)
        return float(np.mean([self._miss(each, source) for each in outputs], axis=0).min())

    def factor(self, remedies: Remedies, column: int) -> float:
        """About how many times too much a column reads."""
        outputs, source = self._roles(remedies)
        logs, misses = [], 0.0
        for output in outputs:
            seen = self._seen[:, output[0]] & self._seen[:, source[0]]
            errors = (self._offset(*output) - self._offset(*source))[:, seen].real
            middle = np.median(errors, axis=1) if seen.any() else np.zeros(len(errors))
            misses = misses + np.abs(errors - middle[:, None]).clip(max=1).sum(axis=1)
            logs += [middle] if column == output[0] else [-middle] if column == source[0] else []
        return float(np.exp(np.median(logs, axis=0)[np.argmin(misses)]))


def _candidates(sketch: _Sketch, rig: Rig, taken: Remedies, rate_hz: float) -> Iterator[Remedy]:
    """`rig` has the `taken` remedies already."""
    yield from sensors.miswirings(rig)
    for column, channel in enumerate(rig.channels):
        if sensors.is_free(channel, "gain") and abs(np.log(factor := sketch.factor(taken, column))) > _GROSS:
            yield from sensors.units(rig, column, factor)
            yield sensors.gain(rig, column, factor)
        if sensors.is_free(channel, "delay"):
            yield from (
                sensors.delay(rig, column, rate_hz, way * n / rate_hz) for n in _DELAYS for way in (1, -1)
            )
    for columns in sensors.groups(rig):
        if all(sensors.is_unfiltered(rig.channels[column]) for column in columns):
            yield from (sensors.geophone(rig, columns, share * sketch.lowest_hz) for share in _GEOPHONES)


def proposals(case: Case, remedies: Remedies, values: Mapping[str, float]) -> list[Remedies]:
    """Sets of further remedies that would make the channels agree with some frame, the likeliest first.

    Without a chain's frequency response to go by, it proposes each miswiring by itself.
    """
    rig, rate_hz = mended(case.rig, remedies), case.excerpt.record.rate_hz
    sketch = (
        _Sketch(case, rig, values)
        if rig.is_chain and sum(each.is_input for each in rig.channels) == 1
        else None
    )
    if sketch is None or not len(sketch.hertz):
        untried = [each for each in sensors.miswirings(rig) if each not in remedies]
        return [(each,) for each in untried[:_MOST_BLIND]]

    found: dict[frozenset[Remedy], tuple[float, Remedies]] = {}
    plain = sketch.miss(())
    beam: list[tuple[float, Remedies]] = [(plain, ())]
    for _ in range(_DEPTH):
        grown: dict[frozenset[Remedy], tuple[float, Remedies]] = {}
        for before, taken in beam:
            for remedy in _candidates(sketch, mended(rig, taken), taken, rate_hz):
                both = (*taken, remedy)
                prices = sum(
                    _PRICE * (1 + each.doubt) + _PRICE_OF_NUMBER * len(each.numbers) for each in both
                )
                miss = sketch.miss(both) + prices
                if remedy not in (*remedies, *taken) and miss < grown.get(frozenset(both), (before,))[0]:
                    grown[frozenset(both)] = miss, both
        best = min([plain, *(miss for miss, _ in found.values())])
        found |= {key: each for key, each in grown.items() if each[0] < 0.9 * best}
        beam = sorted(grown.values(), key=lambda each: each[0])[:_BEAM]
        if not beam or beam[0][0] > 0.9 * best or beam[0][0] < 0.15:
            break
    ranked = sorted(found.values(), key=lambda each: each[0])
    return [each for miss, each in ranked if miss < min(_WORTH * plain, 1.5 * ranked[0][0] + 0.1)][:_PROPOSED]
