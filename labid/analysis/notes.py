"""Notes on what an identification has found for itself, or has taken for granted. They are no warnings."""

from collections.abc import Iterator, Mapping, Sequence

from labid.diagnosis.suspects import Shift
from labid.diagnosis.wording import percent, suspicion
from labid.fitting.estimate import Estimate
from labid.fitting.excerpt import Excerpt
from labid.model.builder.matrices import basis_for
from labid.model.system import System
from labid.record import Record
from labid.results import Notice
from labid.rig import Rig
from labid.types import Array
from labid.words import listed

_MOST_SHIFTS = 3
FILTER_BY_SIZE = Notice(
    "filter-chosen",
    "ekf",
    "The frame is tall, so one Kalman filter ran in place of 64; --filter semi-analytical runs those.",
)


def _ranges(system: System, names: list[str]) -> str:
    priors = {name: system.unknowns[name] for name in names}
    return ", ".join(
        f"{name} {p.limits[0]:g} to {p.limits[1]:g} {p.unit}".strip() for name, p in priors.items()
    )


def found_ranges(given: System, found: System) -> list[Notice]:
    """`range-found`, if the rig left any out."""
    if not (names := given.without_range):
        return []
    return [Notice("range-found", "", f"Ranges found from the record: {_ranges(found, names)}.")]


def reduction(rig: Rig, frequencies_hz: Array) -> Iterator[Notice]:
    """`reduced`, if the model has only the lowest modes of the rig's matrices."""
    if rig.matrices and rig.frame_modes < rig.matrices.size:
        basis = basis_for(rig)
        yield Notice(
            "reduced",
            "matrices",
            f"The {rig.matrices.size} degrees of freedom were reduced to {len(basis.added_mass)} shapes, "
            f"which hold the modes up to number {len(frequencies_hz)}, at {frequencies_hz[-1]:.3g} Hz. At "
            f"the ends of the ranges that moves a frequency by up to {100 * basis.error:.2f} %.",
        )


def restarted(name: str, system: System) -> Notice:
    """`filter-restarted`, within the ranges of this system."""
    return Notice(
        "filter-restarted",
        name,
        "The filter lost the motion when it started from the whole ranges, so it was run again within "
        f"{_ranges(system, list(system.unknowns))}.",
    )


def allowances(rig: Rig, excerpt: Excerpt, estimate: Estimate) -> Iterator[Notice]:
    """Hum, an unmeasured excitation, coloured noise and drift, which were found without being declared."""
    if lines := excerpt.start.hum_hz:
        frequencies = ", ".join(f"{hertz:.1f}" for hertz in lines)
        yield Notice("mains-hum", "", f"Mains hum at {frequencies} Hz was found, and allowed for.")
    if excitation := estimate.excerpt.system.excitation:
        way = "table" if excitation.through_table else "floors"
        message = f"No channel measures the excitation. It seems to come through the {way}."
        yield Notice("unmeasured-excitation", way, message + " Its spectrum was found from the record.")
    if estimate.excerpt.noise_floors is not None:
        message = "The noise is not white, as behind a filter. Its density where the signal is was used."
        yield Notice("coloured-noise", "", message)
    for given, used in zip(rig.channels, estimate.excerpt.system.sensors, strict=True):
        if used.drift != given.offset_drift:
            size = f"{used.drift:.1g} {given.own_unit} per root second"
            yield Notice(
                "offset-drift", used.name, f"The offset of {used.name} was allowed to drift, by {size}."
            )


def unseen_faults(
    shifts: Sequence[Shift], values: Mapping[str, float], std: Mapping[str, float]
) -> Iterator[Notice]:
    """`unseen-fault`, if one that is too small to show could move an unknown far beyond its interval."""
    shares = {name: size * std[name] / max(abs(values[name]), 1e-300) for _, name, size in shifts}
    ranked = sorted(shifts, key=lambda each: -shares[each.name])
    said = []
    for remedy, name, _ in ranked[:_MOST_SHIFTS]:
        amount = f"up to {percent(shares[name])}" if shares[name] < 1 else "more than its value"
        said.append(f"{name} by {amount} ({suspicion(remedy)})")
    if others := [each.name for each in ranked[_MOST_SHIFTS:]]:
        said.append(f"{others[0]} by less" if len(others) == 1 else f"{len(others)} others by less")
    if said:
        yield Notice(
            "unseen-fault",
            ", ".join(each.name for each in ranked),
            f"The intervals hold if the model is right. A fault too small to show could move {listed(said)}.",
        )


def exactness(system: System) -> Iterator[Notice]:
    """`taken-as-exact`, if no known number has a standard deviation."""
    if system.unknowns and not system.uncertain:
        yield Notice(
            "taken-as-exact",
            "",
            "Masses and calibration are taken as exact; to include a doubt, "
            "write the number as { value = 1.87, std = 0.01 }.",
        )


def fusion_notes(record: Record) -> list[Notice]:
    """A note if the table's sensors have been fused in this record."""
    if not (names := record.details.get("fused")):
        return []
    message = f"The table's motion is that of {listed(names)} together, each weighted by its noise."
    return [Notice("sensors-fused", names[0], message)]
