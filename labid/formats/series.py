"""Records and results as named series against time, which is all that an export needs to know of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from labid.record import Record
from labid.results import Estimates, Identification, Replay, Response
from labid.rig import Rig, rig_to_toml
from labid.types import Array

Exportable = Record | Estimates | Replay | Identification


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """One column."""

    name: str
    unit: str
    values: Array


@dataclass(frozen=True, eq=False)
class Export:
    """Columns of one length, and what a format with room for it keeps beside them."""

    time: Array
    series: list[TimeSeries]
    simulated: bool
    extras: dict[str, Any] = field(default_factory=dict)


def to_series(subject: Exportable, rig: Rig | None, simulated: bool) -> Export:
    """Lay out a record or a result; `rig` gives estimates their units."""
    if isinstance(subject, Record):
        extras: dict[str, Any] = {"rate_hz": subject.rate_hz, "rest_samples": float(subject.rest_samples)}
        if subject.rig:
            extras["rig"] = rig_to_toml(subject.rig, complete=True)
        series = list(_columns(subject.names, subject.units, subject.values))
        return Export(subject.time, series, simulated or subject.simulated, extras)
    if isinstance(subject, Replay):
        series = [
            *_columns(subject.names, subject.units, subject.measured),
            *_columns(subject.names, subject.units, subject.response.channels, " computed"),
            *_storeys(subject.response),
        ]
        return Export(subject.time, series, simulated, {"parameters": subject.parameters})
    if isinstance(subject, Estimates):
        return Export(subject.time, list(_estimates(subject, rig)), simulated)
    history = subject.filter.history
    final = {
        name: {"value": each.value, "std": each.std, "interval": list(each.interval), "unit": each.unit}
        for name, each in subject.parameters.items()
    }
    extras = {
        "parameters": final,
        "correlation": subject.correlation,
        "frequencies_hz": subject.modes.frequencies_hz,
        "damping_ratios": subject.modes.damping_ratios,
        "mode_shapes": subject.modes.shapes,
    }
    return Export(
        history.time, list(_estimates(history, subject.rig)), simulated or subject.simulated, extras
    )


def _columns(
    names: Sequence[str], units: Sequence[str], values: Array, suffix: str = ""
) -> Iterator[TimeSeries]:
    for index, (name, unit) in enumerate(zip(names, units, strict=True)):
        yield TimeSeries(name + suffix, unit, values[:, index])


def _storeys(response: Response) -> Iterator[TimeSeries]:
    for index in range(response.drift.shape[1]):
        yield TimeSeries(f"storey{index + 1} drift", "m", response.drift[:, index])
        yield TimeSeries(f"storey{index + 1} shear", "N", response.shear[:, index])


def _estimates(estimates: Estimates, rig: Rig | None) -> Iterator[TimeSeries]:
    channels = {channel.name: channel.si_unit for channel in rig.channels} if rig else {}
    names = estimates.parameter_names
    units = [rig.unit_of(name) if rig else "" for name in names]
    yield from _columns(names, units, estimates.parameters)
    yield from _columns(names, units, estimates.parameter_std, " std")
    names = estimates.state_names
    units = [state_unit(name, rig) for name in names]
    yield from _columns(names, units, estimates.states)
    yield from _columns(names, units, estimates.state_std, " std")
    yield from _columns(list(channels), list(channels.values()), estimates.response.channels, " estimated")
    yield from _storeys(estimates.response)
    names = estimates.observed_names
    units = [channels.get(name, "") for name in names]
    yield from _columns(names, units, estimates.innovations, " innovation")
    yield from _columns(names, units, estimates.innovation_std, " innovation std")
    yield TimeSeries("effective size", "", estimates.effective_size)
    yield TimeSeries("process noise", "m/s^1.5", estimates.process_noise)


def state_unit(name: str, rig: Rig | None) -> str:
    """The SI unit of one of the model's states; "" for a sensor's own, if there is no rig to tell."""
    _, is_of_sensor, channel = name.partition(" of ")  # such as "offset drift of floor1"
    if is_of_sensor:
        return next((each.si_unit for each in rig.channels if each.name == channel), "") if rig else ""
    return "m/s" if "velocity" in name else "m"
