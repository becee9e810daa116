"""Name analyses after their models, and rank those of one record."""

import math
from collections.abc import Sequence
from os import PathLike

from labid.results import Identification
from labid.rig import Rig
from labid.saved import load_analyses
from labid.tables import Table, refinement_text
from labid.words import sentence

EXPLANATION = (
    "The held-out error is the replay error on stretches of the record that the values were not fitted to. "
    "BIC is the Bayesian information criterion, less that of the best: above 10 is strong evidence against a "
    "model, if the better one fits. It compares only analyses of the same window and channels."
)

_OF_CHANNELS = ("gain", "delay", "high_pass", "low_pass", "geophone", "relative")


def model_name(rig: Rig) -> str:
    """What a rig's model has beyond a plain shear frame, in a few words."""
    floors: dict[str, list[str]] = {}
    for floor, storey in enumerate(rig.storeys, 1):
        kinds = [f"wall {each.kind}" if each.against == "wall" else each.kind for each in storey.elements]
        if storey.attached:
            kinds.append("attached mass")
        for kind in dict.fromkeys(kinds):
            floors.setdefault(kind, []).append(str(floor))
    parts = [f"{kind} {'+'.join(numbers)}" for kind, numbers in floors.items()]
    shared = {
        "matrices": rig.matrices,
        "twisting floors": rig.twists,
        "imposed drift": rig.is_imposed,
        "several supports": any(each.is_support and not each.is_table for each in rig.channels),
        "flexible joints": rig.structure.joint_flexibility,
        "modal damping": rig.structure.modal_damping,
        "Rayleigh damping": rig.structure.rayleigh_mass or rig.structure.rayleigh_stiffness,
    }
    parts += [words for words, setting in shared.items() if setting]
    parts += [
        key.replace("_", "-") for key in _OF_CHANNELS if any(getattr(each, key) for each in rig.channels)
    ]
    return ", ".join(parts) or "plain frame"


def analysis_name(analysis: Identification) -> str:
    """The name that the user gave it, or else one that tells its model and its objective."""
    if analysis.name:
        return analysis.name
    run = analysis.filter
    unrefined = f"{run.name} as published alone" if run.published else f"{run.name} alone"
    return f"{sentence(model_name(analysis.rig))}; {refinement_text(analysis) or unrefined}"


def _data(analysis: Identification) -> tuple[object, ...]:
    """The window and the channels: only analyses that agree in these have criteria to compare."""
    observed = sorted(channel.name for channel in analysis.rig.observed)
    return float(analysis.replay.time[0]), analysis.window_s[1], *observed


def standings(analyses: Sequence[Identification]) -> list[dict[str, str]]:
    """For each analysis, in the given order: its rank, held-out error and criterion, as text under headings.

    The rank goes by the held-out error as it is shown, and among equals by the criterion.
    """
    errors = [math.inf if a.held_out_error is None else float(f"{a.held_out_error:.2g}") for a in analyses]
    behind = []
    for analysis in analyses:
        peers = [
            each.criterion
            for each in analyses
            if each.criterion is not None and _data(each) == _data(analysis)
        ]
        behind.append(
            math.inf if analysis.criterion is None or len(peers) < 2 else analysis.criterion - min(peers)
        )
    keys = [
        (error, round(extra) if extra < math.inf else extra)
        for error, extra in zip(errors, behind, strict=True)
    ]
    return [
        {
            "Rank": str(1 + sorted(keys).index(key)) if min(key) < math.inf else "",
            "Held-out error": f"{100 * key[0]:.3g} %" if key[0] < math.inf else "",
            "BIC over the best": str(key[1]) if key[1] < math.inf else "",
        }
        for key in keys
    ]


def ranking_table(analyses: Sequence[Identification], labels: Sequence[str] = ()) -> Table:
    """The best first. `labels` go before the names, such as numbers."""
    rows = [
        [
            *figures.values(),
            f"{label} {analysis_name(analysis)}".strip(),
            str(len(analysis.parameters)),
            "{:g} to {:g}".format(*analysis.window_s),
        ]
        for figures, analysis, label in zip(
            standings(analyses), analyses, labels or [""] * len(analyses), strict=True
        )
    ]
    headers = ("Rank", "Held-out error", "BIC over the best", "Analysis", "Unknowns", "Window (s)")
    return Table(
        "Analyses of this record",
        headers,
        "rrrlrl",
        sorted(rows, key=lambda row: int(row[0] or len(rows) + 1)),
    )


def ranking_with_saved(analysis: Identification, record_path: str | PathLike[str] | None) -> Table:
    """The ranking of an analysis, which is marked, among those that are saved beside its record."""
    saved = load_analyses(record_path) if record_path else []
    # An analysis that is saved already is known by its filter's time, which no two runs share.
    others = [each for each in saved if each.filter.seconds != analysis.filter.seconds]
    labels = ["This one:", *[""] * len(others)] if others else []
    return ranking_table([analysis, *others], labels)
