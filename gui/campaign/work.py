"""The calls to labid that the Campaign page makes. They run as jobs."""

from pathlib import Path

from labid.campaign_results import Campaign, Combination, Comparison, Result
from labid.rig import Rig
from labid.types import Progress


def listing(folder: Path, rig: Rig | None, identify: bool, progress: Progress) -> Campaign:
    """The records in a folder; none if the first run has yet to make it."""
    from labid.analysis.campaign import open_campaign

    if not folder.exists():
        return Campaign(folder, ())
    return open_campaign(folder, rig, identify=identify, progress=progress)


def combining(paths: list[Path], rig: Rig | None, progress: Progress) -> Result:
    """Some records together."""
    from labid.analysis.campaign import result_of

    return result_of(paths, rig, progress)


def comparing(before: list[Path], after: list[Path], rig: Rig | None, progress: Progress) -> Comparison:
    """The change from some records to some others."""
    from labid.analysis.compare import compare

    return compare(combining(before, rig, progress), combining(after, rig, progress), progress=progress)


def writing(result: Campaign | Combination | Comparison, path: Path) -> None:
    """Write a report or a table. The user has agreed to replace what is at `path`."""
    from labid.report.campaign import write_campaign

    write_campaign(result, path, overwrite=True)
