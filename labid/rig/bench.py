"""The tables of a rig file that describe the test bench: [daq], [excitation] and [simulation]."""

from typing import Literal

from labid.rig.fields import Table, setting


class DaqSettings(Table):
    """The device."""

    device: Literal["sim", "ni"] = setting("sim", help="The simulated rig, or NI hardware")
    rate: float = setting(500.0, help="Sample rate asked for", unit="Hz", gt=0, le=100_000)
    output: str = setting("", help="Output that drives the table, such as Dev1/ao0")
    acquire_only: bool = setting(False, help="Record only, for a table with its own controller")
    rest: float = setting(1.0, help="Time at rest first, to measure noise and offsets", unit="s", ge=0.2)


class Excitation(Table):
    """The drive signal and its limits."""

    kind: Literal["sine", "sweep", "multisine", "random", "ground-motion"] = setting(
        "random", help="The drive signal"
    )
    amplitude: float = setting(1.0, help="Peak drive", unit="V", ge=0)
    frequency: float = setting(2.0, help="Frequency of a sine", unit="Hz", gt=0)
    band: tuple[float, float] = setting((1.0, 14.0), help="Band of the other signals", unit="Hz")
    duration: float = setting(20.0, help="Length of the run", unit="s", gt=0)
    ramp: float = setting(1.0, help="Length of the ramps up and down", unit="s", gt=0)
    max_voltage: float | None = setting(None, help="Largest drive allowed", unit="V", gt=0)
    max_stroke: float | None = setting(None, help="Largest table displacement allowed", unit="m", gt=0)


class Simulation(Table):
    """Actual values and faults, read by the simulated device alone."""

    actual: dict[str, float] = setting({}, help="Actual value of each unknown")
