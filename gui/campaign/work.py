"""The calls to labid that the Campaign page makes. They run as jobs."""

from pathlib import Path
from typing import TYPE_CHECKING

from gui.shelf import Made, made
from labid.campaign_results import Campaign, Combination, Comparison
from labid.rig import Rig
from labid.types import Progress

if TYPE_CHECKING:
    from labid.saved import Saved
    from labid.saved.results import KeptResult


def listing(folder: Path, rig: Rig | None, identify: bool, progress: Progress) -> Campaign:
    """The records in a folder; none if the first run has yet to make it."""
    from labid.analysis.campaign import open_campaign

    if not folder.exists():
        return Campaign(folder, ())
    return open_campaign(folder, rig, identify=identify, progress=progress)


def analyses_of(record: Path, progress: Progress) -> "list[Saved]":
    """A record's analyses, oldest first."""
    from labid.saved import newest_analyses

    return [*newest_analyses(record)][::-1]


def combining(paths: list[Path], rig: Rig | None, progress: Progress) -> Made:
    """Several records together, kept beside the last."""
    from labid.analysis.campaign import result_of

    result = result_of(paths, rig, progress)
    assert isinstance(result, Combination)
    return _kept(result, [paths], progress)


def comparing(before: list[Path], after: list[Path], rig: Rig | None, progress: Progress) -> Made:
    """The change from some records to some others, kept beside the last."""
    from labid.analysis.campaign import result_of
    from labid.analysis.compare import compare

    result = compare(result_of(before, rig, progress), result_of(after, rig, progress), progress=progress)
    return _kept(result, [before, after], progress)


def _kept(result: Combination | Comparison, groups: list[list[Path]], progress: Progress) -> Made:
    from labid.saved.results import keep_result

    progress("saving", 1.0)
    return made(result, lambda: keep_result(result, *groups))


def loading(kept: "KeptResult") -> Combination | Comparison:
    """A result that was kept."""
    from labid.saved.results import load_result

    return load_result(kept)


def writing(result: Campaign | Combination | Comparison, path: Path) -> None:
    """Write a report or a table. The user has agreed to replace what is at `path`."""
    from labid.report.campaign import write_campaign

    write_campaign(result, path, overwrite=True)
