"""Drive a model by the measured input alone, and compare it with the measured response."""

import math
from collections.abc import Mapping

from labid.analysis.component import with_cycles
from labid.analysis.identify import identify
from labid.analysis.opening import RecordLike, RigLike, record_with_rig
from labid.errors import RigError
from labid.fitting.excerpt import Excerpt
from labid.fitting.replaying import replay_excerpt
from labid.model.builder import system_of
from labid.results import Replay
from labid.rig import Rig
from labid.types import Progress, no_progress


def replay(
    record: RecordLike,
    rig: RigLike | None = None,
    *,
    parameters: Mapping[str, float] | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
    progress: Progress = no_progress,
) -> Replay:
    """Simulate the rig's model under the record's input, from `start_s` to `stop_s`.

    `parameters` gives each unknown a value; without it they are identified first. Where the window does not
    start at rest, the first state is fitted to the first four periods of the observed channels.
    """
    record, rig = record_with_rig(record, rig)
    if parameters is None and rig.unknowns:
        return identify(record, rig, start_s=start_s, stop_s=stop_s, progress=progress).replay
    excerpt = Excerpt.of(record, system_of(rig), start_s, stop_s)
    return with_cycles(rig, replay_excerpt(excerpt, _checked(rig, parameters or {}), progress))


def _checked(rig: Rig, parameters: Mapping[str, float]) -> dict[str, float]:
    if set(parameters) != set(rig.unknowns):
        raise RigError(
            f"the parameters are {', '.join(parameters) or 'none'}, but the rig's unknowns are "
            f"{', '.join(rig.unknowns) or 'none'}; give a result that was identified with this rig"
        )
    for use in rig.uses():
        if isinstance(use.value, str):
            value = parameters[use.value]
            if not math.isfinite(value) or (use.sign == "positive" and value <= 0):
                raise RigError(
                    f"parameter {use.value}: {value} cannot be the {use.key}; give a positive number"
                )
    return {name: float(parameters[name]) for name in rig.unknowns}
