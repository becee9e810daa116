"""Say what a remedy has found, and what to do about it."""

import math
from collections.abc import Callable, Sequence

from labid.diagnosis.remedy import Remedy, mended
from labid.diagnosis.results import Diagnosis
from labid.diagnosis.sensors import columns_of
from labid.diagnosis.trials import Trial
from labid.model.builder import system_of
from labid.model.linear import modal_numbers
from labid.rig import Rig
from labid.rig.channels import Channel
from labid.tables import Table, plus_minus
from labid.words import listed

Size = Callable[..., str]
"""Words one of a remedy's numbers, given its place, its unit and the factor to that unit."""

_ADVICE = {
    "sign": "Turn the sensor round or swap its wires, or keep the sign in the rig.",
    "unit": "Correct its unit or its sensitivity, or keep the factor in the rig as its gain.",
    "gain": "Check its sensitivity against its calibration sheet.",
    "delay": "Filters, a multiplexed device and separate loggers cause this; the rig can allow for it.",
    "high-pass": "AC coupling does this; the rig can allow for it.",
    "geophone": "Compare that with the sensors' data sheet.",
    "swapped": "Check the cables and the columns' names.",
    "relative": "Check what the sensor is mounted on.",
    "quantity": "Check what was recorded. If the file states a unit, give the right one with --unit.",
    "wire-direction": "Check which way it is strung, and which way the sensors face.",
    "wire": "Look for a wire, a cable or a stop.",
    "friction": "Look for a loose joint or a rubbing part.",
    "wall-friction": "Look for a cable, a guide or a sensor that touches the floor.",
    "hysteresis": "Look for bolted joints that slip, or for yielding.",
    "wrong-number": "Check it; the mended rig leaves it unknown.",
    "changed": "The mended rig tracks changes; or identify each part by itself.",
}
_UNITS = {"mass": "kg", "stiffness": "N/m", "damping": "N s/m"}


def percent(share: float) -> str:
    """A share, to two digits."""
    return f"{float(f'{100 * share:.2g}'):g} %" if math.isfinite(share) else "no bound"


def _figure(value: float, std: float) -> str:
    if abs(value) < 1e6:
        return plus_minus(value, std)
    power = 3 * int(math.log10(abs(value)) // 3)
    return f"({plus_minus(value / 10**power, std / 10**power)})e{power}"


def _place(channel: Channel) -> str:
    if channel.dof or channel.is_support:
        return "the table" if channel.place == "table" else channel.place
    return f"floor {channel.floor}" + (" at ({:g}, {:g}) m".format(*channel.at) if channel.at else "")


def statement(remedy: Remedy, trial: Trial, rig: Rig) -> str:
    """The fault and its size, without a full stop. `rig` is the one that was diagnosed."""
    values = [trial.values[name] for name in remedy.numbers]

    def size(index: int, unit: str, factor: float = 1.0) -> str:
        std = trial.std.get(list(remedy.numbers)[index], 0.0)
        return f"{_figure(values[index] * factor, std * abs(factor))} {unit}".strip()

    return (_of_channels if columns_of(remedy) else _of_structure)(remedy, trial, rig, size)


def _of_channels(remedy: Remedy, trial: Trial, rig: Rig, size: Size) -> str:
    channels = [rig.channels[column] for column in columns_of(remedy)]
    who, many = listed([each.name for each in channels]), len(channels) > 1
    values = [trial.values[name] for name in remedy.numbers]
    reads, is_ = ("read", "are") if many else ("reads", "is")
    match remedy.code:
        case "sign":
            return f"{who} has the wrong sign: its sensor is reversed"
        case "unit":
            return f"{who} is in {remedy.form}, and not in {channels[0].own_unit}"
        case "gain":
            others = ", compared with the floors' sensors" * channels[0].is_input
            return f"{who} has a gain of {size(0, '', math.copysign(1, values[0]))}{others}"
        case "delay":
            way, other_way = ("late", "early") if values[0] > 0 else ("early", "late")
            others = f", or all other channels that much {other_way}" * (
                channels[0].is_input and len(rig.channels) > 2
            )
            return f"{who} is read {size(0, 'ms', math.copysign(1e3, values[0]))} {way}{others}"
        case "high-pass":
            return f"{who} {is_} read through a high-pass filter at {size(0, 'Hz')}"
        case "geophone":
            kind = "respond as geophones" if many else "responds as a geophone"
            return f"{who} {kind} of {size(0, 'Hz')}, with a damping ratio of {size(1, '')}"
        case "swapped":
            first, second = channels
            held = f"the signal of {_place(second)}, and {second.name} that of {_place(first)}"
            return f"{who} are swapped: {first.name} holds {held}"
        case "relative":
            return f"{who} {reads} the {'absolute motion' if remedy.form else 'motion relative to the table'}"
    return f"{who} {reads} {remedy.form}, and not {channels[0].measures}"


def _of_structure(remedy: Remedy, trial: Trial, rig: Rig, size: Size) -> str:
    values, storey = [trial.values[name] for name in remedy.numbers], remedy.subject
    match remedy.code:
        case "joint-flexibility":
            return f"The floors turn as the frame sways: its joints have a flexibility of {size(0, '')}"
        case "modal-damping":
            ratios = modal_numbers(system_of(mended(rig, trial.remedies)), trial.values)[1][: len(values)]
            said = (
                f"The modes have damping of {listed([*map(percent, ratios)])}, which the dampers cannot give"
            )
            return f"{said}; modal damping can" + f", in place of {listed(remedy.from_zero)}" * bool(
                remedy.form
            )
        case "wrong-number":
            given = next(iter(remedy.numbers.values())).null
            return f"The {remedy.form} of {storey} is {size(0, _UNITS[remedy.form])}, and not {given:g}"
        case "wire-direction":
            return f"The wire in {storey} pulls the other way: it is taut at {remedy.form} drift"
        case "wire":
            way = "either way" if remedy.form == "both" else f"at {remedy.form.split()[0]} drift"
            slack = f", beyond a slack of {size(1, 'mm', 1e3)}" if len(values) > 1 else ""
            return f"Something like a wire stiffens {storey} by {size(0, 'N/m')} {way}{slack}"
        case "spring" | "damper":
            key = "stiffness" if remedy.code == "spring" else "damping"
            return f"The {key} of {storey} is {size(0, _UNITS[key])} above the one that the storeys share"
        case "cubic":
            way = "stiffens" if values[0] > 0 else "softens"
            return f"The spring of {storey} {way} with its drift, as a cubic one of {size(0, 'N/m^3')}"
        case "friction":
            return f"There is dry friction of {size(0, 'N')} in {storey}"
        case "wall-friction":
            rubs = (
                f"{storey.replace('storey', 'Floor')} rubs on a wall, or on something else that stands still"
            )
            return f"{rubs}, with a friction of {size(0, 'N')}"
        case "hysteresis":
            yielding = f"yields beyond a drift of about {float(f'{1e3 / values[1]:.2g}'):g} mm"
            return f"There is hysteresis in {storey}: a stiffness of {size(0, 'N/m')} {yielding}"
    name, before = remedy.subject, trial.values[remedy.subject]
    when, unit = (
        f"{name} changed at about {remedy.change_s:.3g} s, from {float(f'{before:.4g}'):g}",
        rig.unit_of(name),
    )
    return f"{when} {unit} to nothing" if before > 0 >= before + values[0] else f"{when} by {size(0, unit)}"


def suspicion(remedy: Remedy) -> str:
    """A remedy that has been scored but not fitted, as a noun with its place."""
    who, floor = listed(remedy.subject.split(", ")), remedy.subject.replace("storey", "floor")
    return {
        "gain": f"the gain of {who}",
        "delay": f"a delay of {who} against the other channels",
        "high-pass": f"a high-pass filter or a geophone's response on {who}",
        "joint-flexibility": "joints that let the floors turn",
        "modal-damping": "damping that goes by modes, and not by storeys",
        "wrong-number": f"the {remedy.form} given for {who}",
        "wire": f"a wire or a stop in {who}",
        "spring": f"more stiffness in {who} than in the others",
        "damper": f"more damping in {who} than in the others",
        "cubic": f"a cubic spring in {who}",
        "wall-friction": f"friction of {floor} on a wall",
        "changed": f"a change of {who} during the record",
    }.get(remedy.code, f"{remedy.code} in {who}")


def evidence(before: float, after: float, gain: float | None) -> str:
    """By the replay error where that shows it, and else by the likelihood."""
    if after < (1.0 if gain is None else 0.9) * before:
        return f"Allowing for it lowers the replay error from {percent(before)} to {percent(after)}."
    if gain is None or not 2 < gain < math.inf:
        return "It pays only together with the findings after it."
    shown = f"the predictions show it by {math.sqrt(2 * gain):.0f} standard deviations"
    return f"By itself it hardly lowers the replay error, but {shown}."


def message(remedy: Remedy, trial: Trial, rig: Rig, proof: str, rivals: Sequence[str]) -> str:
    """The whole of a finding."""
    others = (
        f"The record cannot tell that from another explanation. {'. Or: '.join(rivals)}." if rivals else ""
    )
    return " ".join(
        filter(None, [f"{statement(remedy, trial, rig)}.", proof, others, _ADVICE.get(remedy.code)])
    )


def error_table(diagnosis: Diagnosis) -> Table:
    """Each channel's replay error, before and after; no rows if there is no finding."""
    rows = [
        (name, percent(diagnosis.errors_before.get(name, math.inf)), percent(error))
        for name, error in diagnosis.errors_after.items()
    ]
    return Table("Replay error", ("Channel", "As given", "Mended"), "lrr", rows if diagnosis.findings else [])


def range_message(names: Sequence[str], trial: Trial, rig: Rig) -> str:
    """For unknowns that lie outside their ranges."""
    found = [
        f"{name} is {plus_minus(trial.values[name], trial.std[name])} {rig.unit_of(name)}, outside its range "
        f"of {rig.unknowns[name].limits[0]:g} to {rig.unknowns[name].limits[1]:g}"
        for name in names
    ]
    return (
        f"{'; '.join(found)}. The mended rig has wider ranges. If you trust the old ones, check the masses "
        "and the sample rate: a rate that is 10 % too high makes every stiffness 21 % too high."
    )
