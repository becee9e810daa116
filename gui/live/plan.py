"""What a run or a series will do, in words."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gui.guide import window_words
from gui.text import first_few, unit_text
from labid.rig import Rig
from labid.rig.wording import signal_text, size_text
from labid.words import listed

if TYPE_CHECKING:
    from labid.experiment import DrivePreview, Remainder

_NAMES_SAID = 8
CLEAR = "Check that everyone is clear of it, and keep its own emergency stop within reach."


@dataclass(frozen=True)
class Repeats:
    """The runs of a series."""

    amplitudes: tuple[float, ...] | None  # None where labid does not drive, or the drive has none
    repeats: int
    pause_s: float | None  # None leaves it to the model
    resumes: Path | None = None  # the stopped series that this goes on with, without a run's number
    remainder: "Remainder | None" = None  # its runs, once they have been checked for a confirmation
    levels: tuple[str, ...] | None = None  # of a ground motion, each with its unit
    correct: int = 0  # further plays at each level, at most

    @property
    def steps(self) -> dict[str, Any]:
        """The arguments of `plan_series`."""
        others = ("pause_s", "resumes", "remainder", "correct")
        return {key: value for key, value in vars(self).items() if key not in others}

    @property
    def runs(self) -> int:
        """How many are played, as far as is known."""
        return (
            len(self.remainder.left)
            if self.remainder
            else len(self.levels or self.amplitudes or (0,)) * self.repeats
        )


@dataclass(frozen=True)
class Tune:
    """The runs of a tuning."""

    runs: int = 2


def drives_hardware(rig: Rig) -> bool:
    """Whether a run of this rig would move a real table."""
    return rig.daq.device != "sim" and not rig.daq.acquire_only


def _signal_text(rig: Rig, series: Repeats | None = None) -> str:
    drive = rig.excitation
    amplitudes = (series and series.amplitudes) or [drive.amplitude]
    size = f"{listed([f'{each:g}' for each in amplitudes])} {unit_text(drive.unit)}"
    levels = listed(series.levels) if series and series.levels else size_text(drive)
    return {
        "sine": f"sine of {size} at {drive.frequency:g} Hz",
        "ground-motion": f"ground motion, {signal_text(drive)}, at {levels}"
        + f", within {size}" * (not rig.table),
        "recorded": f"copy of {signal_text(drive)}",
    }.get(drive.kind, f"{drive.kind} signal of {size}, {drive.band[0]:g} to {drive.band[1]:g} Hz")


def length_text(rig: Rig) -> str:
    """How long a run of this rig lasts."""
    drive = rig.excitation
    return (
        f"{drive.duration:g} s" if drive.duration and drive.kind != "recorded" else "the length of its file"
    )


def trigger_text(rig: Rig) -> str:
    """What starts the record of a rig with a trigger."""
    name = rig.daq.trigger
    units = [each.unit or each.si_unit for each in rig.channels if each.name.casefold() == name.casefold()]
    return f"{name} passes {rig.daq.trigger_level or 0:g} {unit_text(''.join(units))}".rstrip()


def plan_text(rig: Rig) -> str:
    """What a run of this rig does."""
    table = "simulated" if rig.daq.device == "sim" else "real"
    if not rig.daq.acquire_only:
        does = f"drives the {table} table with a {_signal_text(rig)},"
    else:
        does = f"waits until {trigger_text(rig)}, records" if rig.daq.trigger else "only records"
    names = first_few(list(rig.unknowns), _NAMES_SAID, "more")
    found = f", and identifies {listed(names)}" if names else ""
    return f"A run {does} for {length_text(rig)}{found}."


def cautions(preview: "DrivePreview") -> list[str]:
    """A preview's warnings in the window's words.

    Of several channels near their limits, the nearest speaks.
    """
    shares = {each.channel: each.spread[1] / each.limit for each in preview.peaks if each.limit}
    near = sorted(
        (each for each in preview.warnings if each.code == "limit-likely"),
        key=lambda each: -shares[each.subject],
    )
    also = f" Check {listed([each.subject for each in near[1:]])} too." if near[1:] else ""
    return [
        window_words(each.message) + also * (each in near)
        for each in preview.warnings
        if each not in near[1:]
    ]


def confirmation(rig: Rig, series: Repeats | None, warnings: Sequence[str], more: Sequence[str] = ()) -> str:
    """What the user agrees to before a real table moves."""
    drive = rig.excitation
    stroke = f" and {1e3 * drive.max_stroke:g} mm" if drive.max_stroke else ""
    facts = [
        f"Output: {rig.daq.output or rig.daq.device}",
        f"Drive: {_signal_text(rig, series)}",
        f"Duration: {length_text(rig)}" + (f" for each of {series.runs} runs" if series else ""),
        f"Limits: {drive.max_voltage or 0:g} V{stroke}",
        *more,
    ]
    opening = "This will move the real table."
    if series and series.correct:
        facts.insert(3, f"Corrections: up to {series.correct} more plays at each size")
    if series and (series.runs > 1 or series.correct):
        opening += f" After each pause of {series.pause_s:g} s, it starts again by itself."
    if series and series.remainder:
        opening = "\n".join([opening, *series.remainder.notes])
    return "\n\n".join([opening, "\n".join(facts), *(f"Warning: {each}" for each in warnings), CLEAR])
