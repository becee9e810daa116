"""Put a comparison's outcome into words."""

from collections.abc import Mapping
from dataclasses import replace

from labid.analysis.samples import share_samples
from labid.campaign_results import Comparison, Difference, labels_of, records_of
from labid.results import Identification
from labid.rig import Rig
from labid.rig.plan import heading
from labid.tables import plus_minus
from labid.words import listed_briefly, plural


def storeys_of(rig: Rig, unknown: str) -> list[int]:
    """The storeys, from 1, in which an unknown is used."""
    uses = (use.location for use in rig.uses() if use.value == unknown)
    return sorted({int(location[1]) + 1 for location in uses if location[0] == "storeys"})


def changed_storeys(rig: Rig, differences: Mapping[str, Difference]) -> tuple[int, ...]:
    """Those with a significant change in an unknown of their own."""
    places = [storeys_of(rig, name) for name, each in differences.items() if each.significant]
    return tuple(sorted({storeys[0] for storeys in places if len(storeys) == 1}))


def _whereabouts(rig: Rig, unknown: str) -> str:
    """The one part of the matrices, or the one side of the plan, that an unknown belongs to; or ""."""
    places = set()
    for use in (each for each in rig.uses() if each.value == unknown):
        match use.location:
            case ("matrices", str(kind), int(index), _):
                part = getattr(rig.matrices, kind)[index]
                places.add(f" ({part.variable or part.file})")
            case ("storeys", int(storey), "elements", int(index), *_) if use.key != "at":
                element = rig.storeys[storey].elements[index]
                # An element's side is its offset across its own direction.
                offsets = zip("xy", element.at or (0, 0), heading(element.along)[::-1], strict=True)
                sides = [
                    f"{axis} = {at:+g} m" for axis, at, across in offsets if across and isinstance(at, float)
                ]
                places.add(f" (the side at {', '.join(sides)})" if sides else "")
            case _:
                places.add("")
    return places.pop() if len(places) == 1 else ""


def _change(name: str, change: Difference) -> str:
    size = f"{plus_minus(abs(change.value), change.std)} {change.unit}".strip()
    if abs(change.relative) < 1:
        size = f"{plus_minus(100 * abs(change.relative), 100 * change.std / abs(change.before))} %"
    return f"{name} {'rose' if change.value > 0 else 'fell'} by {size}"


def verdict(rig: Rig, differences: Mapping[str, Difference], modes: Mapping[str, Difference]) -> str:
    """What changed and where, and what the model cannot tell."""
    changed = {name: each for name, each in differences.items() if each.significant}
    if not changed:
        if moved := [_change(name, each) for name, each in modes.items() if each.significant]:
            return (
                f"The structure changed: {listed_briefly(moved)}. No one parameter accounts for it, so the "
                "records cannot say where; a better model, more sensors or a wider band would help."
            )
        stiffnesses = [
            each.detectable / abs(each.before)
            for name, each in differences.items()
            if rig.use_of(name).key == "stiffness" and each.before
        ]
        limit = (
            f" A stiffness must change by up to {float(f'{100 * max(stiffnesses):.2g}'):g} % to count."
            if stiffnesses
            else ""
        )
        return "No significant change." + limit
    storeys = changed_storeys(rig, differences)
    subject = f"{plural('Storey', len(storeys))} {listed_briefly(storeys)}" if storeys else "The model"
    said = [_change(name + _whereabouts(rig, name), each) for name, each in changed.items()]
    text = f"{subject} changed: {listed_briefly(said)}."
    if tied := [name for name in changed if len(storeys_of(rig, name)) > 1]:
        text += f" {tied[0]} stands for several storeys; to place the change, give each its own unknown."
    watched = {
        n for name in differences if rig.use_of(name).key == "stiffness" for n in storeys_of(rig, name)
    }
    if storeys and (blind := [n for n in range(1, len(rig.storeys) + 1) if n not in watched]):
        text += (
            f" The stiffness of {plural('storey', len(blind))} {listed_briefly(blind)} is taken as known, "
            "so a change there would be laid to the others."
        )
    return text


def _subjects(result: Identification, code: str) -> list[str]:
    return list(dict.fromkeys(each.subject for each in result.warnings if each.code == code))


def qualified(found: Comparison) -> Comparison:
    """The comparison with what the checks of its records mean for its verdict, which they may void."""
    before, after = records_of(found.before), records_of(found.after)
    own, words = [*before, *after], found.verdict
    for result, label in zip(own, labels_of([each.source for each in own]), strict=True):
        if faulty := listed_briefly(_subjects(result, "sensor-fault")):
            if _subjects(result, "model-misfit"):
                return _withheld(
                    found,
                    f"in {label}, {faulty} is faulty and the model does not fit, so a change may be the "
                    "sensor's. Follow the warning on that channel, and compare again.",
                )
            words += f" See the warning on {faulty} in {label}."
    if not found.changed and any(share_samples(one, other) for one in before for other in after):
        return _withheld(
            found, "the same samples are on both sides, which hides a change. Give each side its own records."
        )
    misfits = [any(_subjects(each, "model-misfit") for each in side) for side in (before, after)]
    if found.changed and misfits[0] != misfits[1]:
        words += (
            f" But the model misfits only {'before' if misfits[0] else 'after'}, so the cause may be a "
            "sensor, or something that the model lacks: run labid diagnose on that record."
        )
    return replace(found, verdict=words)


def _withheld(found: Comparison, reason: str) -> Comparison:
    def unproven(changes: Mapping[str, Difference]) -> dict[str, Difference]:
        return {name: replace(each, significant=False) for name, each in changes.items()}

    return replace(
        found,
        differences=unproven(found.differences),
        frequencies=tuple(replace(each, significant=False) for each in found.frequencies),
        damping_ratios=tuple(replace(each, significant=False) for each in found.damping_ratios),
        measured=unproven(found.measured),
        storeys=(),
        verdict=f"No verdict: {reason}",
        conclusive=False,
    )
