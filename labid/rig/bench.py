"""The tables of a rig file that describe the test bench: [daq], [excitation] and [simulation]."""

from typing import Any, Literal, Self

from pydantic import JsonValue, model_validator

from labid.rig.fields import Table, setting
from labid.rig.table import SimulatedTable
from labid.units import to_si

USUAL_DURATION_S = 20.0
FROM_FILE = ("ground-motion", "recorded")  # the kinds of drive that have a length of their own
_WEEK_S = 7 * 24 * 3600


class SoundSettings(Table):
    """The sound card, for device = "sound". Its terminals are in1, in2, ... and out1, out2, ..."""

    card: str = setting("", help="Words of its name and its driver's, such as Scarlett WASAPI")
    output_card: str = setting("", help="The same for the output, where those words do not single it out")
    input_volts: float | None = setting(None, help="Peak input at full scale", unit="V", gt=0)
    output_volts: float | None = setting(None, help="Peak output at full scale", unit="V", gt=0)
    input_high_pass: float | None = setting(
        None, help="Corner of the inputs' AC coupling; 0 if they have none", unit="Hz", ge=0
    )
    output_high_pass: float | None = setting(
        None, help="Corner of the AC coupling of output and amplifier, for tuning", unit="Hz", ge=0
    )
    loopback_output: str = setting("", help="A spare output, wired to loopback_input alone; it plays noise")
    loopback_input: str = setting("", help="A spare input, which then times the card and shows its dropouts")
    latency: float | None = setting(
        None, help="From output to input, without a loopback; the driver's if left out", unit="s", ge=0, le=1
    )
    buffer: float = setting(0.1, help="Buffer asked of the driver", unit="s", ge=0.005, le=0.5)


class DaqSettings(Table):
    """The device, and the table that it drives."""

    device: Literal["sim", "ni", "sound"] | str = setting(
        "sim", help="The simulated rig, NI hardware, a sound card, or a device that another package adds"
    )
    sound: SoundSettings | None = setting(None, help="The sound card")
    options: dict[str, JsonValue] = setting({}, help="What such a device is given, as keywords")
    rate: float = setting(500.0, help="Sample rate asked for", unit="Hz", ge=1, le=100_000)
    output: str = setting("", help="Output that drives the table, such as Dev1/ao0 or out1")
    acquire_only: bool = setting(False, help="Record only, for a table with its own controller")
    trigger: str = setting("", help="When only acquiring: the channel whose motion starts the record")
    trigger_level: float | None = setting(
        None, help="How far from rest the trigger channel must move, in its own unit", gt=0
    )
    pre_trigger: float = setting(
        2.0, help="Time kept before the trigger; keep the first half at rest", unit="s", ge=0.4, le=60
    )
    trigger_timeout: float | None = setting(
        None, help="Time after which an armed trigger gives up; never if left out", unit="s", gt=0
    )
    rest: float = setting(
        1.0, help="Time at rest first, to measure noise and offsets", unit="s", ge=0.2, le=60
    )
    table_gain: float | None = setting(
        None, help="Table displacement per volt of drive; 0.002 in simulation if left out", unit="m/V", gt=0
    )
    neutral: float = setting(0.0, help="Output at which the table stands still", unit="V", ge=-10, le=10)
    lead: float = setting(
        0.3, help="Drive queued ahead: it bridges a stall and delays a stop", unit="s", ge=0.1, le=2
    )


class Excitation(Table):
    """The drive signal and its limits."""

    kind: Literal["sine", "sweep", "multisine", "random", "ground-motion", "recorded"] = setting(
        "random", help="The drive signal; recorded plays the volts of an earlier run again"
    )
    amplitude: float = setting(1.0, help="Peak of the signal about neutral, in its unit", ge=0)
    unit: str = setting("V", help="V, or on a tuned table a unit of its own motion, such as mm, m/s or g")
    frequency: float = setting(2.0, help="Frequency of a sine", unit="Hz", gt=0)
    band: tuple[float, float] = setting((1.0, 14.0), help="Band of the other signals", unit="Hz")
    flat: Literal["drive", "velocity", "acceleration"] = setting(
        "velocity",
        help="What is equally strong at all frequencies, if the table's position follows the drive",
    )
    period: float | None = setting(
        None, help="Time of one sweep, or period of a multisine; chosen if left out", unit="s", ge=0.1
    )
    seed: int = setting(1, help="Seed of the random and multisine signals", ge=0, lt=2**63)
    file: str = setting("", help="A ground motion, such as a PEER AT2; or the record to play again")
    column: str | None = setting(None, help="Ground motion: its column, where the file has several")
    scale: float = setting(1.0, help="Ground motion: factor on its acceleration", gt=0)
    level: float = setting(1.0, help="Ground motion: a further factor, which a series steps", gt=0)
    compression: float = setting(1.0, help="Ground motion: how many times faster it plays", gt=0, le=100)
    duration: float | None = setting(
        None,
        help="Length of the record, rest and ramps included; 20, or as long as the file needs, if left out",
        unit="s",
        gt=0,
        le=_WEEK_S,
    )
    ramp: float = setting(1.0, help="Length of the ramps up and down, and of changes", unit="s", ge=0.1)
    stop_ramp: float = setting(
        0.5, help="Length of the ramp down after Stop, a limit or a fault", unit="s", ge=0.1, le=5
    )
    max_voltage: float | None = setting(None, help="Largest drive allowed, about neutral", unit="V", gt=0)
    max_stroke: float | None = setting(
        None, help="Largest table displacement allowed, from the middle", unit="m", gt=0
    )

    @model_validator(mode="before")
    @classmethod
    def _with_duration(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("duration") is None and given.get("kind") not in FROM_FILE:
            return given | {"duration": USUAL_DURATION_S}
        return given

    @property
    def is_motion(self) -> bool:
        """Whether it asks for a motion of the table, and not for volts."""
        return self.kind == "ground-motion" or (self.unit != "V" and self.kind != "recorded")

    def default_of(self, key: str) -> Any:
        return (
            USUAL_DURATION_S if key == "duration" and self.kind not in FROM_FILE else super().default_of(key)
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.unit != "V" and (to_si(self.unit) or ("",))[0] not in ("m", "m/s", "m/s^2"):
            raise ValueError(f"the unit {self.unit!r} fits no drive; use V, or one such as mm, m/s or g")
        low, high = self.band
        if not 0 < low < high:
            raise ValueError(f"the band [{low:g}, {high:g}] is not usable; write 0 < low < high, in Hz")
        return self


def frees_duration(before: dict[str, Any], kind: Any) -> bool:
    """Whether a change to this kind of drive drops a duration that was only the usual one."""
    return (
        kind in FROM_FILE
        and before.get("kind") not in FROM_FILE
        and before.get("duration") == USUAL_DURATION_S
    )


class Fault(Table):
    """Something that goes wrong with the simulated device."""

    kind: Literal["overflow", "unplug", "dead-sensor"] = setting(help="What goes wrong")
    time: float = setting(help="When, from the start of the record", unit="s", ge=0)
    channel: str = setting("", help="The channel whose sensor dies")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.kind == "dead-sensor") != bool(self.channel):
            raise ValueError("a dead sensor needs a channel, and other faults take none; add or remove it")
        return self


class ParameterChange(Table):
    """A step in the actual value of an unknown, such as a wire that snaps."""

    parameter: str = setting(help="Name of the unknown")
    time: float = setting(help="When, from the start of the record", unit="s", ge=0)
    value: float = setting(help="Its actual value from then on")


class Simulation(Table):
    """Actual values and faults, read by the simulated device alone."""

    actual: dict[str, float] = setting({}, help="Actual value of each unknown; drawn if left out")
    seed: int = setting(1, help="Seed of the noise, the offsets and drawn actual values", ge=0, lt=2**63)
    process_noise: float = setting(
        0.0, help="Size of the random accelerations that disturb each floor", unit="m/s^1.5", ge=0
    )
    bandwidth: float = setting(
        40.0, help="Frequency at which the table's command is 3 dB down", unit="Hz", gt=0
    )
    stroke: float = setting(0.02, help="Travel of the table, from the middle to a stop", unit="m", gt=0)
    table: SimulatedTable | None = setting(None, help="A table with real faults; an ideal servo if left out")
    force_gain: float | None = setting(
        None, help="Force per volt, for a rig driven by forces; chosen if left out", unit="N/V", gt=0
    )
    offset: float = setting(0.005, help="Spread of the offsets that no channel declares", unit="V", ge=0)
    hum: float = setting(0.0, help="Amplitude of mains hum on every input", unit="V", ge=0)
    mains: float = setting(50.0, help="Frequency of that hum", unit="Hz", gt=0)
    drift: float = setting(0.0, help="Random walk of every input's offset, per root second", unit="V", ge=0)
    bits: int = setting(24, help="Resolution of the inputs", ge=4, le=32)
    faults: tuple[Fault, ...] = setting((), help="Faults of the device")
    changes: tuple[ParameterChange, ...] = setting((), help="Steps in actual values")
