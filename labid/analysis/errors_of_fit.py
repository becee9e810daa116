"""Put a fit's errors together: its scatter, the bias of a wrong model, and the doubtful known numbers."""

import numpy as np

from labid.analysis.findings import Findings, doubtful_numbers
from labid.analysis.modal import modal_figures
from labid.diagnosis.biases import Candidate, Suspicions
from labid.diagnosis.remedy import mended
from labid.fitting.estimate import Estimate
from labid.model.builder import system_of
from labid.rig import Rig
from labid.types import Array
from labid.uncertainty import UNEXPLAINED, root_of


def findings_of(rig: Rig, estimate: Estimate, effects: Array, suspicions: Suspicions) -> Findings:
    """`effects` are the (unknowns, doubts) shifts for one standard deviation of each doubtful number."""
    known = dict(zip(doubtful_numbers(rig), effects.T, strict=True))
    found = Findings(rig, estimate.values, estimate.noise + estimate.scatter, known, {})
    own = np.array(list(found.numbers.values()))
    for each in suspicions.candidates:
        if np.isfinite(shift := _figures(rig, each, found) - own).all():
            found.bias[each.source] = each.weight**0.5 * shift[:, None]
    if estimate.unexplained.any() and suspicions.unexplained:
        found.bias[UNEXPLAINED] = found.slopes @ root_of(suspicions.unexplained * estimate.unexplained)
    return found


def _figures(rig: Rig, candidate: Candidate, found: Findings) -> Array:
    """The unknowns and the modes of the mended rig. Its own numbers move the modes too, often back again."""
    system = system_of(mended(rig, candidate.remedies))
    start = {name: candidate.start[name] for name in system.unknowns}
    modal, slopes = modal_figures(system, start)
    modal = modal + slopes @ [candidate.moves.get(name, 0.0) for name in start]
    values = [candidate.start.get(n, own) + candidate.moves.get(n, 0.0) for n, own in found.values.items()]
    return np.concatenate([values, modal if len(modal) == len(found.modal) else found.modal])
