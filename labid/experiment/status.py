"""What a run tells about itself, while it lasts and when it is over."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from daq.acquisition import describe
from labid.errors import LabidError
from labid.results import Change, Parameter
from labid.types import Array

Phase = Literal["preparing", "rest", "armed", "running", "stopping", "finished"]
"""While armed, a run waits for its trigger and has no samples yet. It is stopping until the record is closed
and the filter has caught up."""


def reason_for(error: BaseException) -> str:
    """An exception as the reason for an ending. Our own are worded for the user already."""
    return str(error) if isinstance(error, LabidError) else describe(error)


@dataclass(frozen=True, eq=False)
class RunStatus:
    """A run at one moment."""

    phase: Phase
    elapsed_s: float  # on the record's clock
    samples: int
    rate_hz: float
    filter_lag_s: float  # acquired, but not yet filtered
    filter_error: str | None
    free_bytes: int
    simulated: bool
    levels: tuple[float, ...]  # per channel, the recent peak as a share of full scale
    clipped: tuple[bool, ...]  # per channel, at any time so far
    parameters: dict[str, Parameter]
    posteriors: dict[str, tuple[Array, Array]]  # grid and density
    changes: tuple[Change, ...]  # flagged by the filter
    notes: tuple[str, ...]
    duration_s: float = 0.0  # of the whole run, as planned


@dataclass(frozen=True, eq=False)
class RunResult:
    """A finished run. If it ended before its first sample, it made no file and replaced none."""

    path: Path  # where the record is now; a note says if it had to move
    status: Literal["complete", "stopped", "aborted"]
    reason: str
    samples: int  # in the record
    rate_hz: float
    simulated: bool
    parameters: dict[str, Parameter]  # the live filter's
    changes: tuple[Change, ...]
    filter_error: str | None
    max_filter_lag_s: float
    filter_seconds: float  # filtering alone, without compilation
    notes: tuple[str, ...]
    number: int = 1  # its place in a series
