"""Spectrum, frequency response and coherence, with the model's response beside the measured one."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gui.plots.chart import Chart
from gui.plots.envelope import thinned
from gui.text import unit_text
from gui.widgets import Card, Choice, Legend
from labid.rig import Rig
from labid.types import Array

_VIEWS = ("FRF", "Phase", "Spectrum", "Coherence")
_DECADES = {"FRF": 4, "Spectrum": 8}  # shown below the peak


@dataclass(frozen=True, eq=False)
class Spectrum:
    """What the card draws. Arrays are (frequencies, channels)."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    reference: int
    frequencies_hz: Array
    power: Array
    frf: np.ndarray
    coherence: Array
    model_hz: Array
    model: dict[str, np.ndarray]
    highest_hz: float


def measure_spectrum(
    values: Array,
    rate_hz: float,
    names: tuple[str, ...],
    units: tuple[str, ...],
    rig: Rig | None,
    parameters: Mapping[str, float] | None,
) -> Spectrum:
    """Ask labid for the spectra of `values` and, where the parameters are known, for the model's response."""
    from labid.analysis.modal import frequency_response, modes
    from labid.analysis.spectra import spectra

    inputs = [index for index, channel in enumerate(rig.channels if rig else ()) if channel.is_input]
    reference = inputs[0] if inputs else 0
    found = spectra(values, rate_hz, reference)
    highest, model_hz, model = rate_hz / 2, np.empty(0), {}
    if rig is not None and inputs and parameters is not None:
        natural = modes(rig, dict(parameters)).frequencies_hz
        if len(natural) and natural[-1] > 0:
            highest = min(highest, 5 * np.ceil(1.5 * natural[-1] / 5))
        model_hz = np.linspace(highest / 600, highest, 600)
        model = frequency_response(rig, dict(parameters), model_hz)
    arrays = (found.frequencies_hz, found.power, found.frf, found.coherence)
    return Spectrum(names, units, reference, *arrays, model_hz, model, float(highest))


class SpectrumCard(Card):
    """One view of one channel at a time."""

    def __init__(self, *, live: bool) -> None:
        self.chart = Chart("spectrum", interactive=not live)
        self.view, self.channel = Choice(_VIEWS), Choice()
        self.view.setMinimumContentsLength(8)
        legend = Legend(measured="measured", model="model")
        tools = (legend, self.view, self.channel, self.chart.export_button())
        super().__init__("Spectra", self.chart, tools=tools)
        self._live = live
        self._spectrum: Spectrum | None = None
        self.plot = self.chart.add_plot("", "Frequency (Hz)")
        self.measured = self.plot.curve("measured", 1.5)
        self.model = self.plot.curve("model", 1.5)
        self.view.currentIndexChanged.connect(self._draw)
        self.channel.currentIndexChanged.connect(self._draw)

    def reset(self, names: tuple[str, ...]) -> None:
        """Empty the plot, and offer these channels."""
        self._spectrum = None
        self.channel.offer(names, len(names) - 1)
        self.plot.set_caption("")
        self.plot.show_x(0, 20)
        for curve in (self.measured, self.model):
            curve.setData([], [])

    def show_spectrum(self, spectrum: Spectrum) -> None:
        """Draw new spectra."""
        self._spectrum = spectrum
        self._draw()

    def _draw(self) -> None:
        if (spectrum := self._spectrum) is None:
            return
        view, index = self.view.currentText(), self.channel.currentIndex()
        name, reference = spectrum.names[index], spectrum.names[spectrum.reference]
        shown = (spectrum.frequencies_hz > 0) & (spectrum.frequencies_hz <= spectrum.highest_hz)
        model = spectrum.model.get(name, np.empty(0)) if view in ("FRF", "Phase") else np.empty(0)
        with np.errstate(divide="ignore", invalid="ignore"):
            if view == "FRF":
                measured, model = np.log10(np.abs(spectrum.frf[shown, index])), np.log10(np.abs(model))
                caption = f"|{name} / {reference}|"
            elif view == "Phase":
                measured, model = np.angle(spectrum.frf[shown, index], deg=True), np.angle(model, deg=True)
                caption = f"{name} against {reference} (degrees)"
            elif view == "Spectrum":
                measured = np.log10(spectrum.power[shown, index])
                caption = f"{name}, ({unit_text(spectrum.units[index]) or 'unit'})²/Hz"
            else:
                measured, caption = spectrum.coherence[shown, index], f"{name} with {reference}"
        self.plot.set_caption(caption + ("; the model's linear part" if len(model) else ""))
        if (axis := self.plot.getAxis("left")).logMode != (view in _DECADES):
            axis.setLogMode(view in _DECADES)
        self.plot.show_x(0, spectrum.highest_hz)
        self._scale(view, np.concatenate([measured, model]))
        self.measured.setData(*thinned(spectrum.frequencies_hz[shown], measured, 500))
        self.model.setData(spectrum.model_hz[: len(model)], model)

    def _scale(self, view: str, values: Array) -> None:
        values = values[np.isfinite(values)]
        if view not in _DECADES:
            self.plot.fit_y(np.array([-180.0, 200.0] if view == "Phase" else [0.05, 1.05]))
        elif len(values):
            ends = [max(values.min(), values.max() - _DECADES[view]), values.max()]
            self.plot.fit_y(np.round(2 * np.array(ends) + [-0.5, 0.5]) / 2)
