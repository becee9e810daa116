"""What `find_modes` and `update` return."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from labid.results import Alternative, Identification, Modes, Notice, Parameter, Share, parameters_json
from labid.rig import Rig
from labid.signals.decay import DecayCurve
from labid.signals.modal import MeasuredModes
from labid.signals.pairing import ModePairs
from labid.types import Array

_SAME_MODE = 0.03  # the share by which two measurements of its frequency may differ


@dataclass(frozen=True, eq=False)
class Decay:
    """One mode's frequency and damping against its amplitude at one channel."""

    mode: int  # index among the measured modes
    channel: str
    unit: str
    curve: DecayCurve

    def to_json(self) -> dict[str, Any]:
        """An entry of `decays` in `labid modes --json`."""
        curve = self.curve
        return {
            "mode": self.mode,
            "channel": self.channel,
            "unit": self.unit,
            "time_s": curve.time.tolist(),
            "amplitude": curve.amplitude.tolist(),
            "frequency_hz": curve.frequencies_hz.tolist(),
            "frequency_std_hz": curve.frequency_std_hz.tolist(),
            "damping_ratio": curve.damping_ratios.tolist(),
            "damping_ratio_std": curve.damping_ratio_std.tolist(),
        }


@dataclass(frozen=True, eq=False)
class ModalAnalysis:
    """The modes of a record, measured without a model."""

    modes: MeasuredModes
    kind: Literal["forced", "ambient", "decay"]
    inputs: tuple[str, ...]  # the channels that were taken to drive the structure
    outputs: tuple[str, ...]  # those that the shapes' rows belong to
    floors: tuple[int, ...]  # of the outputs; empty unless a rig says that each reads a floor's motion
    window_s: tuple[float, float]  # the part that was used
    spectrum_hz: Array  # (frequencies,) up to somewhat above the highest mode
    spectrum_db: Array  # the outputs' power densities, each over its variance, averaged; 0 at the peak
    decays: tuple[Decay, ...]  # of a free decay, or of the ring-down after the input stops
    notes: tuple[str, ...]  # what was assumed or left out, in plain words
    simulated: bool
    warnings: tuple[Notice, ...]

    @property
    def heights(self) -> Array:
        """(outputs,) where to draw each entry of a shape: at its floor, or else in the channels' order."""
        return np.array(self.floors or range(1, len(self.outputs) + 1), dtype=float)

    def model_shape(self, mode: int, analysis: Identification) -> Array | None:
        """At the table and each floor, the shape of the model's mode that is paired with this one, if any.

        The analysis measured its modes for itself, perhaps on another window, so they are told by frequency.
        """
        pairs, shapes = analysis.mode_pairs, analysis.modes.shapes
        if pairs is None or not self.floors or max(self.floors) > len(shapes):
            return None
        hertz = self.modes.frequencies_hz[mode]
        for own, partner in enumerate(pairs.partners):
            if partner >= 0 and abs(pairs.measured.frequencies_hz[partner] / hertz - 1) < _SAME_MODE:
                return np.r_[0, shapes[:, own]]
        return None

    def shape_line(self, mode: int, like: Array | None = None) -> tuple[Array, Array]:
        """A shape's entries and their heights, from the ground up.

        It is scaled to lie nearest `like`, a model's shape at the table and each floor, if that is given.
        """
        shape, heights = self.modes.shapes[:, mode], self.heights
        rows = [row for row in np.argsort(heights, kind="stable") if np.isfinite(shape[row])]
        shape, heights = shape[rows], heights[rows]
        if like is not None:
            return shape * (shape @ like[heights.astype(int)]) / (shape @ shape), heights
        return (np.r_[0.0, shape], np.r_[0.0, heights]) if self.floors else (shape, heights)

    def to_json(self) -> dict[str, Any]:
        """The document that `labid modes --json` prints."""
        modes = self.modes.to_json()
        return {
            "modes": [mode for mode in modes if not mode["faint"]],
            "faint_modes": [mode for mode in modes if mode["faint"]],
            "kind": self.kind,
            "inputs": list(self.inputs),
            "outputs": list(self.outputs),
            "tones_hz": self.modes.tones_hz.tolist(),
            "doubtful_hz": self.modes.doubtful_hz.tolist(),
            "decays": [decay.to_json() for decay in self.decays],
            "notes": list(self.notes),
            "warnings": [asdict(warning) for warning in self.warnings],
            "window_s": list(self.window_s),
            "simulated": self.simulated,
        }


@dataclass(frozen=True, eq=False)
class Update:
    """The result of `update`. Its fields mean what those of an `Identification` do."""

    rig: Rig
    path: Path
    simulated: bool
    parameters: dict[str, Parameter]
    correlation: Array
    modes: Modes
    mode_pairs: ModePairs  # the file's modes have the standard deviations that they were given
    warnings: tuple[Notice, ...]
    notes: tuple[Notice, ...]
    alternatives: tuple[Alternative, ...]
    budget: dict[str, tuple[Share, ...]]
    curves_hz: Array  # (lines,) empty if the file lists modes
    curves_db: Array  # (mode_pairs.names, lines) in the file's unit

    @property
    def values(self) -> dict[str, float]:
        """The value of each unknown."""
        return {name: parameter.value for name, parameter in self.parameters.items()}

    def to_json(self) -> dict[str, Any]:
        """The document that `labid update --json` prints: that of `identify`, empty where it needs time."""
        return {
            "parameters": parameters_json(self.parameters),
            "correlation": self.correlation.tolist(),
            **self.modes.to_json(),
            **self.mode_pairs.to_json(),
            "warnings": [asdict(warning) for warning in self.warnings],
            "notes": [asdict(note) for note in self.notes],
            "alternatives": [
                {"parameters": parameters_json(each.parameters), "extra_error": each.extra_error}
                for each in self.alternatives
            ],
            "budget": {name: [asdict(share) for share in shares] for name, shares in self.budget.items()},
            "simulated": self.simulated,
            "replay": {},
            "changes": [],
            **dict.fromkeys(("filter", "refinement", "held_out_error", "criterion", "window_s")),
        }
