"""Put a fit's errors together: its scatter, the bias of a wrong model, and the doubtful known numbers."""

import numpy as np

from labid.analysis.findings import Findings, doubtful_numbers
from labid.analysis.modal import modal_figures
from labid.diagnosis.biases import Candidate, Suspicions
from labid.diagnosis.remedy import mended
from labid.fitting.estimate import Estimate
from labid.model.builder import system_of
from labid.rig import Rig
from labid.signals.pairing import ModePairs
from labid.types import Array
from labid.uncertainty import UNEXPLAINED, root_of


def findings_of(
    rig: Rig, estimate: Estimate, effects: Array, suspicions: Suspicions, pairs: ModePairs
) -> Findings:
    """`effects` are the (unknowns, doubts) shifts for one standard deviation of each doubtful number."""
    known = dict(zip(doubtful_numbers(rig), effects.T, strict=True))
    found = Findings(rig, estimate.values, estimate.noise + estimate.scatter, known, {})
    own, left = np.array(list(found.numbers.values())), suspicions.unexplained
    misses = _misses(found, pairs) if estimate.excerpt.system.is_linear else np.full(len(own), np.nan)
    seen = np.isfinite(misses)
    for each in suspicions.candidates:
        start, move = _figures(rig, each, found)
        # It starts from the likeliest values, and is to blame for its share of the way there.
        shift = (1 - left) * (start - own) + move
        # Any linear model would have the measured modes. An element has its share in them.
        shift[seen] = ((1 - left) * misses + move * any(e.elements for e in each.remedies))[seen]
        if np.isfinite(shift).all():
            found.bias[each.source] = each.weight**0.5 * shift[:, None]
    if estimate.unexplained.any() and left:
        root = found.slopes @ root_of(left * estimate.unexplained)
        root[seen] = 0.0
        found.bias[UNEXPLAINED] = np.column_stack([root, left**0.5 * np.nan_to_num(misses)])
    return found


def _misses(found: Findings, pairs: ModePairs) -> Array:
    """(numbers,) a clearly measured mode less the model's, with the measurement's std added; or else NaN."""
    measured, misses = pairs.measured, np.full((2, len(found.modal) // 2), np.nan)
    for mode, index in enumerate(pairs.partners[: misses.shape[1]]):
        if index >= 0 and not measured.faint[index]:
            apart = [measured.frequencies_hz[index], measured.damping_ratios[index]] - found.modal[
                mode :: misses.shape[1]
            ]
            std = measured.frequency_std_hz[index], measured.damping_ratio_std[index]
            misses[:, mode] = np.copysign(np.hypot(apart, std), apart)
    return np.concatenate([np.full(len(found.values), np.nan), misses.ravel()])


def _figures(rig: Rig, candidate: Candidate, found: Findings) -> tuple[Array, Array]:
    """The (numbers,) of the mended rig at its start, and their moves. Its own numbers move the modes too."""
    system = system_of(mended(rig, candidate.remedies))
    modal, slopes = modal_figures(system, {name: candidate.start[name] for name in system.unknowns})
    start = [candidate.start.get(name, own) for name, own in found.values.items()]
    moves = [[candidate.moves.get(name, 0.0) for name in names] for names in (found.values, system.unknowns)]
    return np.concatenate([start, modal]), np.concatenate([moves[0], slopes @ moves[1]])
