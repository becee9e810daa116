"""Drift, storey shear and floor acceleration under a motion not yet played, with their intervals."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from daq.device import DeviceError
from labid.errors import RigError, RunError
from labid.experiment.basis import Basis, Parameters, basis_of
from labid.experiment.prediction import PredictedPeak, doubtful_basis, limit_warnings, motions
from labid.experiment.preview import preview_drive
from labid.experiment.safety import channel_limits
from labid.output import new_file
from labid.results import Notice
from labid.rig import Rig, load_rig
from labid.types import Array, Progress, no_progress

if TYPE_CHECKING:
    from labid.experiment.forward import Motion

QUANTITIES = {"drift": "m", "shear": "N", "acceleration": "m/s^2"}
_DRAWS = 40  # the lowest and the highest of so many hold 95 %
_BUDGET_S = 8.0


@dataclass(frozen=True)
class Demand:
    """The peak of one quantity."""

    quantity: str  # drift, shear or acceleration of a storey or its floor; stroke; or a channel
    place: str  # the storey's number, "table", or the channel's name
    unit: str
    peak: float  # at the likeliest values
    interval: tuple[float, float]  # 95 %
    limit: float | None = None
    measured: float | None = None  # after a run


@dataclass(frozen=True, eq=False)
class History:
    """One quantity of each storey, (samples, storeys): at the likeliest values, and its 95 % band."""

    likeliest: Array
    low: Array
    high: Array


@dataclass(frozen=True, eq=False)
class Prediction:
    """The result of `predict`."""

    rig: Rig
    basis: str  # what it rests on, in words
    time: Array  # (samples,) s
    histories: dict[str, History]  # drift (m), shear (N) and acceleration (m/s^2)
    demands: tuple[Demand, ...]
    problems: tuple[str, ...] = ()  # reasons for which the run would be refused
    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()

    def to_json(self) -> dict[str, Any]:
        """The document that `labid predict --json` prints."""
        return {
            "basis": self.basis,
            "peaks": [asdict(each) for each in self.demands],
            "problems": list(self.problems),
            "notes": list(self.notes),
            "warnings": [asdict(each) for each in self.warnings],
        }

    def write_csv(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the histories and their bands, in SI units."""
        columns = {"time (s)": self.time}
        for quantity, history in self.histories.items():
            for storey in range(history.likeliest.shape[1]):
                for end, series in (("", history.likeliest), (" low", history.low), (" high", history.high)):
                    columns[f"{quantity} {storey + 1}{end} ({QUANTITIES[quantity]})"] = series[:, storey]
        with new_file(path, overwrite=overwrite) as draft:
            np.savetxt(
                draft,
                np.column_stack([*columns.values()]),
                "%.9g",
                ",",
                header=",".join(columns),
                comments="",
            )


def predict(
    rig: Rig | str | PathLike[str], parameters: Parameters | None = None, *, progress: Progress = no_progress
) -> Prediction:
    """What the structure will do under the rig's drive. Nothing moves.

    The values, and their uncertainty, are those of `parameters`, such as a result of `identify`; or else
    those of the rig's tuning, or its priors.
    """
    rig = load_rig(rig)
    if rig.daq.acquire_only:
        raise RunError("this rig only acquires, so it has no drive to predict; remove acquire_only = true")
    preview = preview_drive(rig, predict=False)
    if not preview.volts.any():
        raise RunError("\n".join(preview.problems) or "the drive is 0 V throughout; raise the amplitude")
    notes, basis = list(preview.notes), basis_of(rig, parameters)
    if preview.time[-1] < preview.duration_s - 1:
        notes.append(f"Only the first {preview.time[-1]:.0f} s of the drive are used")
    histories, demands = under_volts(
        rig, basis, preview.volts, 1 / preview.time[1], preview.max_stroke, notes, progress
    )
    peaks = [
        PredictedPeak(e.place, e.unit, e.peak, e.interval, e.limit)
        for e in demands
        if e.quantity == "channel"
    ]
    warnings = (*preview.warnings, *limit_warnings(rig, peaks), *doubtful_basis(rig, basis))
    time = preview.time[: len(histories["drift"].likeliest)]
    return Prediction(
        rig, basis.text(rig), time, histories, demands, preview.problems, tuple(notes), warnings
    )


def under_volts(
    rig: Rig,
    basis: Basis,
    volts: Array,
    rate_hz: float,
    max_stroke: float | None,
    notes: list[str],
    progress: Progress = no_progress,
) -> tuple[dict[str, History], tuple[Demand, ...]]:
    """The histories and the peaks under these volts about neutral. Caveats go to `notes`."""
    if not (draws := basis.draws(rig, _DRAWS)):
        raise RigError(
            "an unknown has neither a range nor a value; identify the rig, and give that with --parameters"
        )
    if rig.table is None and any(each.is_table for each in rig.channels):
        notes.append(
            "The table is taken to follow its drive exactly, and the intervals leave out that it does not; "
            "run labid tune"
        )
    try:
        histories, peaks = _gathered(
            rig, motions(rig, draws, volts, rate_hz, notes, _BUDGET_S), len(draws), progress
        )
    except DeviceError as error:
        raise RunError(f"the response is not predicted: {error}") from None
    storeys = [str(number) for number in range(1, len(rig.storeys) + 1)]
    rows = [(quantity, storey, unit, None) for quantity, unit in QUANTITIES.items() for storey in storeys]
    own = [
        ("channel", each.name, each.own_unit, limit)
        for each, limit in zip(rig.channels, channel_limits(rig), strict=True)
    ]
    # The table misses its model by about this share, and the structure follows the table.
    unsure = 1.96 * rig.table.misfit if rig.table else 0.0
    demands = []
    for (quantity, place, unit, limit), sizes in zip(
        [*rows, ("stroke", "table", "m", max_stroke), *own], peaks.T, strict=True
    ):
        peak = float(sizes[0])
        below, above = (float(np.hypot(end - peak, unsure * peak)) for end in (sizes.min(), sizes.max()))
        demands.append(Demand(quantity, place, unit, peak, (max(peak - below, 0.0), peak + above), limit))
    unknown = [each.name for each in rig.channels if each.measures == "other"]
    return histories, tuple(
        each for each in demands if each.quantity != "channel" or each.place not in unknown
    )


def _gathered(
    rig: Rig, found: "Iterable[Motion]", count: int, progress: Progress
) -> tuple[dict[str, History], Array]:
    """The histories' bands, and the (draws, quantities) peaks."""
    histories, peaks = dict[str, History](), []
    factors = [each.si_factor for each in rig.channels]
    for number, motion in enumerate(found):
        progress("predicting", number / count)
        series = {quantity: getattr(motion, quantity) for quantity in QUANTITIES}
        for quantity, values in series.items():
            history = histories.setdefault(quantity, History(values, values.copy(), values.copy()))
            np.minimum(history.low, values, out=history.low)
            np.maximum(history.high, values, out=history.high)
        peaks.append(
            np.abs(np.hstack([*series.values(), motion.table[:, :1], motion.channels / factors])).max(axis=0)
        )
    return histories, np.array(peaks)
