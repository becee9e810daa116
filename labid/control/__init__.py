"""Drives that depend on measurements: tuning a table, correcting a play, and judging what it did."""

from labid.control.judging import Fidelity, fidelity, has_wanted, review
from labid.control.playback import Playback, PlaybackResult
from labid.control.tuning import TableResponse, Tuning, TuningResult, tuning_problems

__all__ = [
    "Fidelity",
    "Playback",
    "PlaybackResult",
    "TableResponse",
    "Tuning",
    "TuningResult",
    "fidelity",
    "has_wanted",
    "review",
    "tuning_problems",
]
