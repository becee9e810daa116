"""Spectrum, frequency response and coherence, with the model's beside the measured ones."""

from typing import TYPE_CHECKING, Any

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox

from gui.plots.chart import Chart
from gui.plots.envelope import thinned
from gui.text import unit_text
from gui.widgets import Card, Choice, Legend, label, row
from labid.types import Array

if TYPE_CHECKING:
    from labid.analysis.spectral import SpectralAnalysis, View

_VIEWS: dict[str, "View"] = {"FRF": "gain", "Phase": "phase", "Spectrum": "power", "Coherence": "coherence"}
_AUTOMATIC = "Automatic"
_RESOLUTIONS_HZ = {_AUTOMATIC: 0.0} | {f"{hertz:g} Hz": hertz for hertz in (0.1, 0.2, 0.5, 1, 2, 5, 10, 20)}
_POINTS = 1000


class SpectrumCard(Card):
    """One view of one channel at a time."""

    options_changed = Signal()

    def __init__(self, *, live: bool) -> None:
        self.chart = Chart("spectrum", interactive=not live)
        self.view, self.channel = Choice(_VIEWS), Choice()
        self.channel.setMinimumContentsLength(7)
        self._model_name, self._legend = "estimate" if live else "computed", Legend({})
        tools = self._legend, self.view, self.channel, self.chart.export_button()
        super().__init__("Spectra", self.chart, tools=tools)
        self.reference, self.resolution = Choice([_AUTOMATIC]), Choice(_RESOLUTIONS_HZ)
        self.reference.setToolTip(
            "The channel that the others are divided by; by default the input that drives"
        )
        self.resolution.setToolTip(
            "The width of each local fit: a wider one is smoother, but holds two modes at most"
        )
        self.whole, self.remark = QCheckBox("Whole band"), label("", "muted", wrap=True)
        if not live:
            options = label("Reference"), self.reference, label("Resolution"), self.resolution, self.whole
            self.body.insertLayout(1, row(*options, None))
            self.body.addWidget(self.remark)
        for changed in (self.reference.activated, self.resolution.activated, self.whole.toggled):
            changed.connect(self.options_changed)
        self._spectrum: SpectralAnalysis | None = None
        self._names: tuple[str, ...] = ()
        self.plot = self.chart.add_plot("", "Frequency (Hz)")
        self.grey, self.doubtful = self.plot.band("faint", 40), self.plot.curve("faint")
        self.measured, self.linear = self.plot.curve("beneath", 4), self.plot.curve("third")
        self.model = self.plot.curve("model", 1.3)
        self.alone = self.plot.curve("measured", 1.3)  # with no model to lie under
        self._lines: dict[object, tuple[Array, Array]] = {}
        self.plot.sigXRangeChanged.connect(self._draw_lines)
        self.view.currentIndexChanged.connect(self._draw)
        self.channel.currentIndexChanged.connect(self._draw)

    def options(self) -> dict[str, Any]:
        """The user's choices, as keywords of `spectral_analysis`."""
        return {
            "reference": self.reference.currentIndex() - 1 if self.reference.currentIndex() > 0 else None,
            "resolution_hz": _RESOLUTIONS_HZ[self.resolution.currentText()],
            "whole_band": self.whole.isChecked(),
        }

    def reset(self, names: tuple[str, ...]) -> None:
        """Empty the plot, and offer these channels."""
        self._spectrum, self._names = None, names
        self.channel.offer(names, len(names) - 1)
        self.reference.offer([_AUTOMATIC, *names])
        self.plot.set_caption("")
        self.plot.show_x(0, 20)
        self.chart.set_hint("")
        self.remark.setText("")
        self.grey.outline(np.empty(0), np.empty(0))
        self._lines = {}
        self._draw_lines()

    def show_spectrum(self, spectrum: "SpectralAnalysis") -> None:
        """Draw new spectra."""
        if spectrum.names != self._names:
            self.reset(spectrum.names)
        is_new = self._spectrum is None or self._spectrum.reference != spectrum.reference
        self._spectrum = spectrum
        if is_new and self.channel.currentIndex() == spectrum.reference:
            self.channel.setCurrentIndex(
                max(len(self._names) - 2, 0) if spectrum.reference else len(self._names) - 1
            )
        self._draw()

    def _draw(self) -> None:
        if (spectrum := self._spectrum) is None:
            return
        view, column = _VIEWS[self.view.currentText()], self.channel.currentIndex()
        curves, is_log = spectrum.curves(column, view), view in ("gain", "power")

        def height(values: Array) -> Array:
            return np.log10(np.maximum(values, 1e-300)) if is_log else values

        measured = self.measured if len(curves.replayed[0]) or len(curves.linear[0]) else self.alone
        lines = {
            "measured": (measured, "beneath" if measured is self.measured else "measured", curves.measured),
            self._model_name: (self.model, "model", curves.replayed),
            "linear part": (self.linear, "third", curves.linear),
            "unsure": (self.doubtful, "faint", curves.doubtful),
        }
        self._legend.show_entries({name: role for name, (_, role, (x, _)) in lines.items() if len(x)})
        self._lines = {curve: (hertz, height(values)) for curve, _, (hertz, values) in lines.values()}
        self._describe(spectrum, column, view)
        if (axis := self.plot.getAxis("left")).logMode != is_log:
            axis.setLogMode(is_log)
        low, high = height(np.array(curves.limits))
        if is_log:  # in steps, so that a live plot holds still
            low, high = np.floor(2 * low) / 2, np.ceil(2 * high) / 2
        self.plot.show_x(0, spectrum.highest_hz)
        self.plot.setYRange(low, high, padding=0)
        bands = curves.doubtful_bands
        self.grey.outline(np.repeat(bands.ravel(), 2), np.tile([low, high, high, low], len(bands)))
        self._draw_lines()

    def _describe(self, spectrum: "SpectralAnalysis", column: int, view: "View") -> None:
        name, reference = spectrum.names[column], spectrum.names[spectrum.reference]
        unit, ratio = unit_text(spectrum.units[column]), unit_text(spectrum.gain_unit(column))
        captions = {
            "gain": f"|{name} / {reference}|" + f", {ratio}" * bool(ratio),
            "phase": f"{name} against {reference} (degrees)",
            "power": f"{name}, ({unit or 'unit'})²/Hz",
            "coherence": f"{name} with {reference}",
        }
        self.plot.set_caption(captions[view])
        self.chart.set_hint("" if view == "power" else spectrum.why_nothing(column))
        self.remark.setText("" if view == "power" else spectrum.method)

    def _draw_lines(self) -> None:
        for curve in (self.measured, self.alone, self.doubtful, self.model, self.linear):
            hertz, heights = self._lines.get(curve, (np.empty(0), np.empty(0)))
            first, last = np.searchsorted(hertz, self.plot.viewRange()[0])
            seen = slice(max(first - 1, 0), last + 1)
            curve.setData(*thinned(hertz[seen], self.plot.near_view(heights[seen]), _POINTS))
