"""The simulator's actual values and random streams. No estimator imports this."""

import zlib

import numpy as np

from labid.errors import RigError
from labid.rig import Rig


def random_stream(rig: Rig, purpose: str) -> np.random.Generator:
    """Random numbers from the simulation's seed, independent for each purpose."""
    return np.random.default_rng([rig.simulation.seed, zlib.crc32(purpose.encode())])


def actual_values(rig: Rig) -> dict[str, float]:
    """The value that the simulator gives each unknown at the start.

    One that [simulation] leaves out is drawn, by its seed, from the middle half of the unknown's range.
    """
    values = {}
    for name, unknown in rig.unknowns.items():
        if unknown.range is None and name not in rig.simulation.actual:
            raise RigError(
                f"simulation, actual: {name} has no range to draw a value from; "
                f"add {name} = its value to actual under [simulation]"
            )
        low, high = unknown.range or (0.0, 0.0)
        drawn = low + (high - low) * random_stream(rig, f"actual {name}").uniform(0.25, 0.75)
        values[name] = rig.simulation.actual.get(name, drawn)
    return values


def range_notes(rig: Rig) -> list[str]:
    """A note for each actual value that no filter could find, as it lies outside its unknown's range."""
    steps = [(change.parameter, change.value) for change in rig.simulation.changes]
    return [
        f"The simulator gives {name} = {value:g}, which no filter can find; widen its range to include that"
        for name, value in [*actual_values(rig).items(), *steps]
        if not rig.unknowns[name].limits[0] <= value <= rig.unknowns[name].limits[1]
    ]


def check_simulation(rig: Rig) -> None:
    """Raise RigError if [simulation] names what the rig lacks, or gives a value that cannot be."""
    simulation, names = rig.simulation, [channel.name for channel in rig.channels]
    for fault in simulation.faults:
        if fault.channel and fault.channel not in names:
            raise RigError(
                f"simulation, faults: there is no channel {fault.channel!r}; use one of {', '.join(names)}"
            )
    changeable = {
        use.value for use in rig.uses() if isinstance(use.value, str) and use.location[0] != "channels"
    }
    for change in simulation.changes:
        if change.parameter not in changeable:
            raise RigError(
                f"simulation, changes: {change.parameter!r} is no unknown of a storey or element; "
                f"use one of {', '.join(sorted(changeable)) or 'them, after declaring it'}"
            )
    given = [*simulation.actual.items(), *((change.parameter, change.value) for change in simulation.changes)]
    positive = {use.value: use.place for use in rig.uses() if use.sign == "positive"}
    for name, value in given:
        if name in positive and value <= 0:
            raise RigError(f"simulation: {name} = {value:g} is used for {positive[name]}; make it positive")
