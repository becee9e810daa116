"""The frequency responses and spectra of a record, beside a model's: what the window and the report draw."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from labid.analysis.measured import usual_inputs
from labid.analysis.modal import frequency_response, modes
from labid.record import Record
from labid.rig import Rig
from labid.signals.frf import LARGEST_ERROR, LEAST_COHERENCE, Responses, measure_responses
from labid.signals.spectra import Spectra, spectra
from labid.types import Array

View = Literal["gain", "phase", "coherence", "power"]

_ABOVE_THE_MODES = 1.3
_AS_GOOD = 0.1  # difference in the share of the response that two inputs explain
_LINEAR_POINTS = 1500
_DECADES = {"gain": 5, "power": 8}  # shown below the peak


@dataclass(frozen=True, eq=False)
class Curves:
    """One view of one channel. Each curve is (Hz, values), in SI or degrees, with NaN where it breaks."""

    measured: tuple[Array, Array]  # where it can be trusted
    doubtful: tuple[Array, Array]  # the rest: not excited, or not coherent
    replayed: tuple[Array, Array]  # the whole model's response, measured in the same way; may be empty
    linear: tuple[Array, Array]  # exact, of the model's linear part; may be empty
    doubtful_bands: Array  # (bands, 2) Hz
    limits: tuple[float, float]  # of the values that are worth showing


@dataclass(frozen=True, eq=False)
class SpectralAnalysis:
    """All channels against one reference, up to `highest_hz`."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    reference: int
    highest_hz: float
    measured: Responses  # of the channels but the reference, in their order
    replayed: Responses | None
    power: Spectra
    replayed_power: Spectra | None
    linear_hz: Array
    linear: dict[str, np.ndarray]

    @property
    def method(self) -> str:
        """How the responses were measured, for a caption."""
        if not len(self.measured.frequencies_hz):
            return ""
        widths = " or ".join(f"{hertz:.2g}" for hertz in self.measured.widths_hz)
        return (
            f"Local rational fits, each {widths} Hz wide. Grey: "
            f"{self.names[self.reference]} did not excite it or does not explain it (coherence under "
            f"{LEAST_COHERENCE:g}, or a standard deviation over {100 * LARGEST_ERROR:.0f} %)."
        )

    def gain_unit(self, column: int) -> str:
        """That of a channel over the reference; empty for a pure number."""
        units = self.units[column], self.units[self.reference]
        return (
            ""
            if units[0] == units[1]
            else "/".join(f"({each})" if "/" in each else each or "1" for each in units)
        )

    def why_nothing(self, column: int) -> str:
        """Why none of a channel's response can be trusted; empty if some can."""
        reference = self.names[self.reference]
        if column == self.reference:
            return f"{reference} is the reference. Choose another channel."
        if not len(self.measured.frequencies_hz):
            return f"The record is too short, or {reference} is constant."
        if not self.measured.trusted[:, column - (column > self.reference)].any():
            return (
                f"{reference} does not explain this channel. The reference must be what drives the structure."
            )
        return ""

    def curves(self, column: int, view: View) -> Curves:
        """What to draw of a channel. The reference has only its power."""
        none = np.empty(0), np.empty(0)
        if view == "power":
            own, model = (
                self._power(each, column) if each else none for each in (self.power, self.replayed_power)
            )
            return Curves(own, none, model, none, np.empty((0, 2)), _limits(view, own[1]))
        if column == self.reference:
            return Curves(none, none, none, none, np.empty((0, 2)), _limits(view, none[1]))
        place, hertz = column - (column > self.reference), self.measured.frequencies_hz
        trusted = self.measured.trusted[:, place]

        def shown(found: Responses) -> Array:
            return found.coherence[:, place] if view == "coherence" else _part(view, found.frf[:, place])

        values, replayed, linear = shown(self.measured), none, none
        edges = np.flatnonzero(np.diff(~trusted, prepend=False, append=False)).reshape(-1, 2)
        bands = np.concatenate([[0.0], hertz, [self.highest_hz]])[edges + np.array([0, 1])]
        if self.replayed:
            replayed = self.replayed.frequencies_hz, shown(self.replayed)
        if view != "coherence" and self.names[column] in self.linear:
            linear = self.linear_hz, _part(view, self.linear[self.names[column]])
        # The doubtful curve reaches to its trusted neighbours, so that the two join.
        joined = ~trusted | np.roll(~trusted, 1) | np.roll(~trusted, -1)
        measured, doubtful = ((hertz, np.where(rows, values, np.nan)) for rows in (trusted, joined))
        limits = _limits(view, measured[1] if trusted.any() else values, linear[1])
        return Curves(measured, doubtful, replayed, linear, bands, limits)

    def _power(self, found: Spectra, column: int) -> tuple[Array, Array]:
        rows = (found.frequencies_hz > 0) & (found.frequencies_hz <= self.highest_hz)
        return found.frequencies_hz[rows], found.power[rows, column]


def spectral_analysis(
    record: Record,
    replayed: Array | None = None,
    values: Mapping[str, float] | None = None,
    *,
    reference: int | None = None,
    resolution_hz: float = 0.0,
    whole_band: bool = False,
) -> SpectralAnalysis:
    """Measure a record, and the (samples, channels) that its rig's model gives with these `values`.

    `reference` is a column, by default the input that drives the structure. `resolution_hz` is the width over
    which the curves are smoothed, by default automatic. A model's modes set the top of the band.
    """
    rig, rate_hz = record.rig, record.rate_hz
    natural_hz = modes(rig, values).frequencies_hz if rig and values is not None else np.empty(0)
    highest_hz = rate_hz / 2
    if not whole_band and natural_hz.max(initial=0.0) > 0:
        wanted = _ABOVE_THE_MODES * natural_hz.max()
        step = 10 ** np.floor(np.log10(wanted)) / 2  # round, so that a live plot's axis holds still
        highest_hz = min(highest_hz, float(step * np.ceil(wanted / step)))
    source = _driving_input(record, highest_hz)
    reference = (source or 0) if reference is None else reference
    others = [column for column in range(len(record.names)) if column != reference]
    segment = round(rate_hz / resolution_hz) if resolution_hz else None

    def measure(samples: Array) -> tuple[Responses, Spectra]:
        return (
            measure_responses(samples, rate_hz, [reference], others, highest_hz, resolution_hz),
            spectra(samples, rate_hz, reference, segment=segment),
        )

    measured, power = measure(record.values)
    model, model_power = (None, None) if replayed is None else measure(replayed)
    linear_hz = np.union1d(
        np.linspace(0, highest_hz, _LINEAR_POINTS)[1:], natural_hz[natural_hz < highest_hz]
    )
    linear = {}
    if rig and values is not None and source is not None:
        linear = _linear(rig, values, linear_hz, source, reference)
    return SpectralAnalysis(
        record.names,
        record.units,
        reference,
        highest_hz,
        measured,
        model,
        power,
        model_power,
        linear_hz,
        linear,
    )


def _driving_input(record: Record, highest_hz: float) -> int | None:
    """The input that explains most of the response. A force wins a tie: a table also moves in reaction."""
    inputs = usual_inputs(record)
    outputs = [column for column in range(len(record.names)) if column not in inputs]
    if len(inputs) < 2:
        return next(iter(inputs), None)

    def merit(column: int) -> float:
        shares = measure_responses(record.values, record.rate_hz, [column], outputs, highest_hz).explained
        return float(np.nansum(shares)) / max(len(outputs), 1) + _AS_GOOD * (record.units[column] == "N")

    return max(inputs, key=merit)


def _linear(
    rig: Rig, values: Mapping[str, float], hertz: Array, source: int, reference: int
) -> dict[str, np.ndarray]:
    """Each output over the reference; if that is an output too, while `source` drives."""
    chosen = rig.channels[reference]
    before = rig.channels[: reference if chosen.is_input else source]
    found = frequency_response(rig, values, hertz, sum(each.is_input for each in before))
    with np.errstate(divide="ignore", invalid="ignore"):
        return {name: each / found.get(chosen.name, 1.0) for name, each in found.items()}


def _part(view: View, frf: np.ndarray) -> Array:
    if view == "gain":
        return np.abs(frf)
    degrees = np.angle(frf * np.exp(0.75j * np.pi), deg=True) - 135  # wraps away from 0, ±90 and 180
    degrees[1:][np.abs(np.diff(degrees)) > 270] = np.nan
    return degrees


def _limits(view: View, values: Array, peaks: Array | None = None) -> tuple[float, float]:
    if view not in _DECADES:
        return (-320.0, 50.0) if view == "phase" else (0.0, 1.05)
    values = values[np.isfinite(values) & (values > 0)]
    if not len(values):
        return 0.1, 10.0
    top = values.max()
    if peaks is not None:  # a model without damping would flatten all else
        top = np.clip(np.nanmax(peaks, initial=top), top, 10 * top)
    return float(max(values.min(), top / 10 ** _DECADES[view]) / 2), float(2 * top)
