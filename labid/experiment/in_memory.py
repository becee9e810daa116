"""Runs on the calling thread that leave no file: a simulation, and a measurement at rest."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike

from daq.acquisition import Block
from daq.device import Device
from labid.errors import RunError
from labid.experiment.devices import create_device
from labid.experiment.preparation import prepare, safe_plan
from labid.record import Record, allocate_samples
from labid.rig import Rig, change_rig, load_rig
from labid.signals.rest import rest_statistics


def simulate(
    rig: Rig | str | PathLike[str],
    *,
    duration: float | None = None,
    seed: int | None = None,
    actual: Mapping[str, float] | None = None,
) -> Record:
    """The record that a run on the simulated device gives, whichever device the rig names.

    `seed` sets both the drive and the noise, and `actual` adds to the rig's actual values. Limits and faults
    apply: a record that they cut short has the status "aborted".
    """
    rig = load_rig(rig)
    rig = change_rig(
        rig,
        daq={"device": "sim"},
        excitation={"duration": duration, "seed": seed},
        simulation={"seed": seed, "actual": rig.simulation.actual | dict(actual or {})},
    )
    return _acquire(rig, create_device(rig, fast=True), fast=True)


def measure_rest(
    rig: Rig | str | PathLike[str], *, duration: float | None = None, device: Device | None = None
) -> dict[str, tuple[float, float]]:
    """Each channel's offset and noise (standard deviation) in its own unit. The output is not touched."""
    rig = load_rig(rig)
    duration = max(rig.daq.rest, 2.0, 16 / rig.daq.rate) if duration is None else duration
    rig = change_rig(rig, daq={"acquire_only": True, "trigger": ""}, excitation={"duration": duration})
    safe_plan(rig, rig.daq.rate, rig.daq.device != "sim", confirmed=False)
    record = _acquire(rig, device or create_device(rig, fast=True), fast=False)
    if record.status != "complete":
        raise RunError(record.reason)
    return {
        channel.name: (float(offset / channel.si_factor), float(noise / channel.si_factor))
        for channel, offset, noise in zip(rig.channels, *rest_statistics(record.values), strict=True)
    }


def _acquire(rig: Rig, device: Device, fast: bool) -> Record:
    try:
        prepared = prepare(rig, device)
        values = allocate_samples(prepared.acquisition.timeline.samples, len(rig.channels))
        taken = 0

        def keep(block: Block) -> None:
            nonlocal taken
            taken = block.first + len(block.volts)
            values[block.first : taken] = block.volts * prepared.scale

        ending = prepared.acquisition.run(keep, fast=fast)
    finally:
        device.close()
    return replace(
        prepared.empty,
        values=values[:taken],
        status=ending.status,
        reason=ending.reason,
        rest_samples=min(prepared.empty.rest_samples, taken),
    )
