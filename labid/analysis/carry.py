"""Carry a result over to the next test, as known numbers with their doubt or as priors."""

from collections.abc import Sequence
from itertools import combinations

from labid.analysis.findings import doubtful_numbers, lasting_unknowns
from labid.analysis.opening import RigLike
from labid.campaign_results import Combination, Result
from labid.errors import RigError
from labid.modal_results import Update
from labid.results import Identification, Notice
from labid.rig import Rig, load_rig, rig_from_dict, rig_to_dict
from labid.rig.places import write
from labid.words import listed_briefly

_CORRELATED = 0.5
_UNSOUND = ("ambiguous", "at-range-limit", "model-misfit", "not-converged", "records-scatter")


def use_values(
    result: Identification | Combination | Update,
    rig: RigLike | None = None,
    *,
    as_priors: bool = False,
    names: Sequence[str] | None = None,
) -> Rig:
    """The result's rig, or `rig`, with the identified values as known numbers that have a standard deviation.

    With `as_priors` they stay unknowns, and each gets a normal prior. `names` are the unknowns to carry
    over; by default all but the offsets. The correlations between the values are not kept.
    """
    target = result.rig if rig is None else load_rig(rig)
    tables = rig_to_dict(target)
    simulation = tables["simulation"]
    for name in carried_names(result, target, names):
        found = result.parameters[name]
        value, std = float(f"{found.value:.8g}"), float(f"{found.std:.4g}")
        if as_priors:
            unknown = tables["unknowns"][name]
            low, high = unknown.get("range") or (value, value)
            if not low <= value <= high:
                del unknown["range"]  # one is then found about the prior
            unknown |= {"mean": value, "std": std}
            continue
        for use in target.uses():
            if use.value == name:
                write(tables, use.location, {"value": value, "std": std})
        del tables["unknowns"][name]
        simulation["actual"].pop(name, None)
        simulation["changes"] = [each for each in simulation["changes"] if each["parameter"] != name]
    return rig_from_dict(tables, "the rig with these values")


def carried_names(result: Result | Update, rig: Rig, names: Sequence[str] | None = None) -> list[str]:
    """The unknowns that a result has for a rig; or `names`, once checked."""
    possible = [
        name
        for name, each in result.parameters.items()
        if name in rig.unknowns and rig.unit_of(name) == each.unit
    ]
    chosen = [name for name in possible if name in lasting_unknowns(rig)] if names is None else list(names)
    if strangers := [name for name in chosen if name not in possible]:
        raise RigError(
            f"{strangers[0]!r} is not an unknown of both the result and the rig; "
            f"choose from {', '.join(possible) or 'another result'}"
        )
    if not chosen:
        raise RigError(
            f"the result has no value for an unknown of {rig.name!r}; identify with that rig first"
        )
    return list(dict.fromkeys(chosen))


def carrying_notes(
    result: Result | Update,
    rig: Rig | None = None,
    *,
    as_priors: bool = False,
    names: Sequence[str] | None = None,
) -> list[Notice]:
    """What `use_values` loses with the same arguments, and what the user should know."""
    rig = rig or result.rig
    chosen, order, lost = carried_names(result, rig, names), list(result.parameters), []
    pairs = {(a, b): result.correlation[order.index(a), order.index(b)] for a, b in combinations(chosen, 2)}
    strongest = max(pairs, key=lambda pair: abs(pairs[pair]), default=None)
    if strongest and abs(pairs[strongest]) > _CORRELATED:
        lost.append(
            f"the correlations between them (up to {pairs[strongest]:.2f}, for {listed_briefly(strongest)})"
        )
    tied = [name for name in chosen if sum(use.value == name for use in rig.uses()) > 1]
    if tied and not as_priors:
        lost.append(f"that {listed_briefly(tied)} had one error in all places")
    doubts = {doubt[0] for doubt in doubtful_numbers(rig)}
    if any(s.source in doubts and s.share > 0.1 for name in chosen for s in result.budget.get(name, ())):
        lost.append("that a part of their doubt comes from the other known numbers")
    notes = []
    if lost:
        notes.append(
            Notice(
                "correlation-lost",
                chosen[0],
                f"The values are carried over as if their errors were independent. That forgets "
                f"{listed_briefly(lost)}, so the next intervals are only roughly right. To lose nothing, "
                "leave them unknown and combine the old record with the new one.",
            )
        )
    if codes := list(dict.fromkeys(each.code for each in result.warnings if each.code in _UNSOUND)):
        message = f"The result has warnings ({', '.join(codes)}), which the rig will not remember."
        notes.append(Notice("carried-doubtful", codes[0], message))
    if as_priors:
        message = "Use these priors on new records of the same structure only: they would hide damage."
        notes.append(Notice("prior-hides-change", "", message))
    return notes
