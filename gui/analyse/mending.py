"""Take a finding's mended rig into Set-up."""

from collections.abc import Callable, Sequence

from gui.setup.document import RigDocument
from gui.setup.files import RigFiles
from labid.rig import Rig, rig_to_dict
from labid.rig.draft import Draft

_MODEL = ("storeys", "matrices", "structure", "unknowns", "channels")
_FILLED_IN = {"high_pass", "low_pass", "delay"}  # by a device, in the rig that a record carries


def is_same_model(one: Rig, other: Rig) -> bool:
    """Whether two rigs are the same but for their ranges, drives and filters."""
    channels = [
        [each.model_dump(exclude=_FILLED_IN) for each in rig.modelled.channels] for rig in (one, other)
    ]
    keys = ("name", "storeys", "matrices", "structure")
    return channels[0] == channels[1] and all(getattr(one, key) == getattr(other, key) for key in keys)


def _mend(draft: Draft, given: Rig, mended: Rig) -> str:
    before, after = rig_to_dict(given), rig_to_dict(mended)
    changed = [key for key in after if key in _MODEL or (after[key] != before[key] and key != "simulation")]
    draft.tables.update({key: after[key] for key in changed})
    actual = draft.tables["simulation"]["actual"]
    known = after["simulation"]["actual"] | actual
    actual.clear()
    actual.update({name: value for name, value in known.items() if name in mended.unknowns})
    return "The finding is adopted. Undo takes it back."


def adopt(
    mended: Rig, family: Sequence[Rig], document: RigDocument, files: RigFiles, then: Callable[[], object]
) -> None:
    """Edit the rig in Set-up if it is one of `family`: the diagnosed rig, and then those of its findings.

    Its drive and limits stay. Any other rig gives way to the mended one, once its edits are safe.
    """

    def replace() -> None:
        document.load(family[0].with_model(mended), None, is_new=True)
        then()

    if not document.problem and any(is_same_model(document.rig, each) for each in family):
        document.edit(_mend, family[0], document.rig.with_model(mended))
        then()
    else:
        files.when_safe(replace)
