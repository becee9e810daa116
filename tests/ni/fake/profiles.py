"""The devices that the fake driver can offer."""

import math
from dataclasses import dataclass, replace

RSE, NRSE, DIFFERENTIAL, PSEUDO_DIFFERENTIAL = 1, 2, 4, 8


@dataclass(frozen=True)
class Module:
    name: str
    product: str
    chassis: str = ""
    simulated: bool = False
    inputs: int = 0
    input_ranges: tuple[float, ...] = ()
    input_rates: tuple[float, float] = (0.0, 0.0)
    input_timebase: float = 100e6
    input_delay: float = 0.0  # samples; a delta-sigma converter has one
    input_ppm: float = 0.0
    wirings: int = RSE | NRSE | DIFFERENTIAL
    second_pin: int = 8  # how many terminals further on, where each can also be single-ended
    pin_volts: float = math.inf  # against ground, beyond which a pin clips
    multiplexed: bool = False
    conversion_s: float = 0.0
    tells_conversion: bool = True
    iepe_amps: float = 0.0
    high_pass: float = 0.5  # Hz, where it is AC-coupled
    bits: int = 16
    outputs: int = 0
    output_range: tuple[float, float] = (-10.0, 10.0)
    output_rates: tuple[float, float] | None = None  # None: software-timed
    output_timebase: float = 100e6
    output_delay: float = 0.0
    output_ppm: float = 0.0
    zeroes_when_idle: bool = False
    routes_trigger: bool = True
    names_trigger: bool = True

    @property
    def owner(self):
        """The device that has the timing engine."""
        return self.chassis or self.name

    def wirings_of(self, terminal):
        """The second pin of a pair is no differential input itself."""
        is_second = self.wirings & RSE and int(terminal.rpartition("ai")[2]) // self.second_pin % 2
        return self.wirings & ~DIFFERENTIAL if is_second else self.wirings


def coerce(asked, timebase, lowest):
    """The rate that dividing the timebase gives, rounded up, as the driver does without a word."""
    return timebase / math.floor(timebase / max(asked, lowest) + 1e-9)


def changed(profile, **fields):
    return tuple(replace(module, **fields) for module in profile)


X_SERIES = (
    Module(
        "Dev1",
        "USB-6341",
        inputs=16,
        input_ranges=(0.2, 1.0, 5.0, 10.0),
        input_rates=(0.023, 500e3),
        multiplexed=True,
        conversion_s=12e-6,
        outputs=2,
        output_rates=(0.023, 900e3),
    ),
)

_NI_9234 = Module(
    "cDAQ1Mod1",
    "NI 9234",
    chassis="cDAQ1",
    inputs=4,
    input_ranges=(5.0,),
    input_rates=(51200 / 31, 51200),
    input_timebase=51200,
    input_delay=40 + 5 / 512,
    input_ppm=50,
    wirings=PSEUDO_DIFFERENTIAL,
    iepe_amps=0.002,
    bits=24,
)
COMPACT_DAQ = (
    Module("cDAQ1", "cDAQ-9174"),
    _NI_9234,
    replace(_NI_9234, name="cDAQ1Mod2"),
    Module(
        "cDAQ1Mod3",
        "NI 9263",
        chassis="cDAQ1",
        outputs=4,
        output_rates=(0.0, 100e3),
        output_timebase=80e6,
        output_ppm=-50,
    ),
)
NI_9205 = Module(
    "cDAQ1Mod4",
    "NI 9205",
    chassis="cDAQ1",
    inputs=32,
    input_ranges=(0.2, 1.0, 5.0, 10.0),
    input_rates=(0.0, 250e3),
    input_timebase=80e6,
    multiplexed=True,
    conversion_s=14e-6,
)
NI_9215 = Module(
    "cDAQ1Mod4",
    "NI 9215",
    chassis="cDAQ1",
    inputs=4,
    input_ranges=(10.0,),
    input_rates=(0.0, 100e3),
    input_timebase=80e6,
    wirings=DIFFERENTIAL,
)
NI_9260 = Module(
    "cDAQ1Mod3",
    "NI 9260",
    chassis="cDAQ1",
    outputs=2,
    output_range=(-4.24, 4.24),
    output_rates=(51200 / 31, 51200),
    output_timebase=51200,
    output_delay=30.0,
)

USB_6009 = (
    Module(
        "Dev1",
        "USB-6009",
        inputs=8,
        input_ranges=(1.0, 2.0, 5.0, 10.0, 20.0),
        input_rates=(0.0, 48e3),
        input_timebase=24e6,
        wirings=RSE | DIFFERENTIAL,
        second_pin=4,
        pin_volts=10.0,
        multiplexed=True,
        conversion_s=21e-6,
        tells_conversion=False,
        bits=14,
        outputs=2,
        output_range=(0.0, 5.0),
    ),
)

USB_6008 = changed(USB_6009, product="USB-6008", input_rates=(0.0, 10e3), bits=12)

USB_6366 = changed(
    X_SERIES,
    product="USB-6366",
    inputs=8,
    input_rates=(0.023, 2e6),
    wirings=DIFFERENTIAL,
    multiplexed=False,
    conversion_s=0.0,
)

USB_6002 = changed(X_SERIES, product="USB-6002", output_rates=(0.0, 5e3), routes_trigger=False)

USB_6001 = changed(USB_6002, product="USB-6001", inputs=8, wirings=RSE | DIFFERENTIAL, second_pin=4)

USB_4431 = (
    replace(
        _NI_9234,
        name="Dev1",
        product="USB-4431",
        chassis="",
        input_ranges=(10.0,),
        input_rates=(1000, 102400),
        input_timebase=102400,
        input_ppm=0,
        iepe_amps=0.0021,
        high_pass=0.8,
        outputs=1,
        output_range=(-3.5, 3.5),
        output_rates=(800, 96000),
        output_timebase=96000,
        output_delay=11.0,
        zeroes_when_idle=True,
    ),
)
