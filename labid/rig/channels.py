"""The rig file's channels: what each one measures, and how it is wired."""

from typing import Literal, Self

from pydantic import model_validator

from labid.rig.fields import Quantity, Table, quantity, setting
from labid.rig.plan import ALONG, Along
from labid.units import FACTORS, SI_UNITS, to_si

MOTIONS = ("displacement", "velocity", "acceleration")  # each is the rate of the one before


def unit_kind(unit: str) -> str:
    """The SI unit that a unit converts to, such as m/s^2 for g; "" for one that is not known."""
    known = to_si(unit)
    return known[0] if known else ""


class Geophone(Table):
    """A geophone's response, s^2 / (s^2 + 2 damping w s + w^2), with w = 2 pi frequency."""

    frequency: Quantity = quantity(help="Its natural frequency", unit="Hz", sign="positive")
    damping: Quantity = quantity(help="Its damping ratio, with the load", unit="", sign="positive")


class Channel(Table):
    """One measured signal. Its noise, offset, sensitivity and limit are in its own unit."""

    name: str = setting(help="Name, matched to a file's column whatever its letter case", min_length=1)
    measures: Literal["displacement", "velocity", "acceleration", "force", "base-shear", "drift", "other"] = (
        setting(
            help="Motion, a force applied at a floor, the force in the first storey, the drift of the "
            "storey below the floor, or something other that is only recorded, in any unit"
        )
    )
    floor: int = setting(0, help="Floor number; 0 is the table", ge=0)
    unit: str = setting("", help="Unit of the readings; SI if left out")
    noise: float | None = setting(
        None, help="Standard deviation of the noise, a starting point; measured if left out", gt=0
    )
    offset: Quantity | None = quantity(None, help="Reading at zero; estimated if left out", unit="")
    identify: bool = setting(True, help="False keeps an observation from the filters")
    relative: bool = setting(False, help="It reads the motion relative to the table")
    attached: int | None = setting(None, help="Which of the floor's attached masses it is on, from 1", ge=1)
    at: tuple[float, float] | None = setting(None, help="Its place in the floor's plan, [x, y]", unit="m")
    along: Along | None = setting(None, help=ALONG)
    dof: int | None = setting(
        None, help="Its degree of freedom in [matrices], from 1, in place of a floor", ge=1
    )
    support: int | None = setting(
        None, help="Which of several supports it is on; 1 is the table", ge=1, le=99
    )
    imposed: bool = setting(False, help="This drift is the input, as in a component test")
    gain: Quantity | None = quantity(None, help="Reading over actual value; -1 is a reversed sensor", unit="")
    delay: Quantity | None = quantity(None, help="Time by which the reading is late", unit="s")
    high_pass: Quantity | None = quantity(
        None, help="Corner of a first-order high-pass, such as AC coupling", unit="Hz", sign="non-negative"
    )
    low_pass: Quantity | None = quantity(
        None, help="Corner of a Butterworth low-pass filter", unit="Hz", sign="positive"
    )
    low_pass_order: int = setting(2, help="Order of that filter", ge=1, le=8)
    geophone: Geophone | None = setting(None, help="The response of a geophone")
    offset_drift: float | None = setting(
        None, help="Random walk of the offset per root second; found if left out, and 0 is none", ge=0
    )
    column: str | None = setting(None, help="Its column, where a file names it otherwise")
    terminal: str = setting("", help="Input of the device, such as Dev1/ai0")
    sensitivity: float | None = setting(None, help="Volts per unit; negative if reversed", unit="V/unit")
    range: float | None = setting(None, help="Input range, plus or minus", unit="V", gt=0)
    iepe: bool = setting(False, help="Supply IEPE current, AC-coupled")
    wiring: Literal["default", "differential", "pseudo-differential", "rse", "nrse"] = setting(
        "default", help="Terminal configuration of the input"
    )
    limit: float | None = setting(None, help="Response beyond which the table ramps down", gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.unit and self.measures != "other" and unit_kind(self.unit) != self.si_unit:
            known = ", ".join(FACTORS[self.si_unit])
            if unit_kind(self.unit) == "V":
                known += ", and for a sensor that gives volts add its sensitivity, in volts per that unit"
            raise ValueError(f"the unit {self.unit!r} does not fit {self.measures}; use one of {known}")
        if self.sensitivity == 0:
            raise ValueError("the sensitivity is zero; give the volts per unit from the sensor's sheet")
        if self.measures == "force" and self.floor == 0 and not self.dof:
            raise ValueError("a force acts at a floor; give floor = 1 or higher, or with [matrices] its dof")
        if self.dof and self.measures in ("drift", "base-shear"):
            raise ValueError("dof suits only a motion or a force; remove it")
        if self.imposed and self.measures != "drift":
            raise ValueError('imposed suits only a drift; give measures = "drift" and floor = 1')
        if self.support and (self.imposed or not self.is_support):
            raise ValueError("support suits only a motion at floor 0; remove it, or the floor")
        if self.measures == "drift" and self.floor == 0:
            raise ValueError("a drift belongs to a storey; give floor = 1 or higher, the floor above it")
        if self.gain == 0:
            raise ValueError("the gain is zero; give the reading over the actual value, such as 1 or -1")
        if self.relative and (self.is_input or self.measures not in MOTIONS):
            raise ValueError("relative suits only the motion of a floor; remove it, or give the floor")
        if self.attached and (self.is_input or self.measures == "base-shear"):
            raise ValueError("attached suits only a motion or a drift, on a floor from 1 up; remove it")
        if self.is_input and not self.identify:
            raise ValueError("an input cannot be hidden from the filters; remove identify = false")
        return self

    @property
    def quantity(self) -> str:
        """What it measures, with a drift counted as a displacement."""
        return "displacement" if self.measures == "drift" else self.measures

    @property
    def si_unit(self) -> str:
        """The unit of this channel in a `Record` and in results."""
        return (
            unit_kind(self.unit) or self.unit or "V" if self.measures == "other" else SI_UNITS[self.quantity]
        )

    @property
    def own_unit(self) -> str:
        """The unit of its readings, noise, offset and limit: the one given, or else SI."""
        return self.unit or self.si_unit

    @property
    def si_factor(self) -> float:
        """Multiplies a reading in this channel's unit to give SI."""
        known = to_si(self.unit)
        return known[1] if known else 1.0

    @property
    def is_support(self) -> bool:
        """Whether it measures a motion that is forced on the structure."""
        return self.imposed or (self.floor == 0 and not self.dof and self.measures in MOTIONS)

    @property
    def is_table(self) -> bool:
        """Whether it measures the motion that the drive gives: the table's, or a component test's stroke."""
        return self.is_support and (self.support or 1) == 1

    @property
    def place(self) -> str:
        """Where it is, in words."""
        if self.dof or (self.is_support and not self.is_table):
            return f"degree of freedom {self.dof}" if self.dof else f"support {self.support}"
        if self.attached:
            return f"mass {self.attached} on floor {self.floor}"
        if self.measures in ("drift", "base-shear"):
            return f"storey {self.floor if self.measures == 'drift' else 1}"
        return f"floor {self.floor}" if self.floor else "table"

    @property
    def is_input(self) -> bool:
        """Whether it drives the model (a support's motion or a force) rather than observes it."""
        return self.is_support or self.measures == "force"
