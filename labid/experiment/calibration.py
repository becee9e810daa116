"""Between volts and SI units, with stand-ins for what a simulated rig leaves out."""

import numpy as np

from daq.simulated import RANGE_VOLTS
from labid.rig import Rig
from labid.rig.channels import Channel
from labid.types import Array

_SIMULATED_TABLE_GAIN = 0.002  # m/V
_USUAL_FULL_SCALE = {"m": 0.1, "m/s": 2.0, "m/s^2": 200.0, "N": 2000.0}


def scales(rig: Rig) -> Array:
    """SI units per volt for each channel."""
    return np.array([_scale(channel) for channel in rig.channels])


def _scale(channel: Channel) -> float:
    if channel.sensitivity is not None:
        return channel.si_factor / channel.sensitivity
    if channel.si_unit == "V":
        return 1.0
    # Pick a simulated sensor that resolves the channel's noise and reaches its limit.
    full_scale = _USUAL_FULL_SCALE.get(channel.si_unit, RANGE_VOLTS)
    if channel.noise is not None:
        noise = channel.noise * channel.si_factor
        full_scale = min(max(full_scale, 2e3 * noise), 1e6 * noise)
    if channel.limit is not None:
        full_scale = max(full_scale, 1.25 * channel.limit * channel.si_factor)
    return full_scale / (channel.range or RANGE_VOLTS)


def drives_forces(rig: Rig) -> bool:
    """Whether the drive goes to a shaker at the floors: the rig measures forces, and no table."""
    inputs = [channel for channel in rig.channels if channel.is_input]
    return bool(inputs) and not any(channel.is_table for channel in inputs)


def table_gain(rig: Rig) -> float:
    """The table's metres per volt of drive."""
    return rig.daq.table_gain or _SIMULATED_TABLE_GAIN


def force_gain(rig: Rig) -> float:
    """The simulated shaker's newtons per volt; by default 500 times the noise of the force sensor."""
    sensor = next(channel for channel in rig.channels if channel.measures == "force")
    return rig.simulation.force_gain or (500 * sensor.noise * sensor.si_factor if sensor.noise else 1.0)
