"""Diagnoses, combinations and comparisons, kept beside the last of their records.

Each kind has a folder within that of the analyses, where earlier releases do not look.
"""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any, Literal

import numpy as np

from labid.campaign_results import Combination, Comparison
from labid.diagnosis.case import reread
from labid.diagnosis.results import Diagnosis
from labid.errors import RecordError
from labid.record import Record
from labid.rig import Rig
from labid.saved import archive
from labid.saved.analyses import OnSkip
from labid.types import Array

Kind = Literal["diagnoses", "combinations", "comparisons"]

_PROBED_ROWS = 64


@dataclass(frozen=True)
class KeptResult:
    """A result in its file, not yet read."""

    path: Path
    saved: datetime
    groups: tuple[tuple[Path, ...], ...]  # its records: for a comparison, those before and those after
    title: str


@dataclass(frozen=True, eq=False)
class _KeptDiagnosis:
    diagnosis: Diagnosis  # without its record
    given: Rig
    probe: Array  # some of the samples; another program's file can be read in several ways


def keep_result(result: Combination | Comparison, *groups: Sequence[Path]) -> KeptResult:
    """Keep a combination of one group of records, or a comparison of two."""
    return _keep("comparisons" if isinstance(result, Comparison) else "combinations", result, groups, "")


def load_result(kept: KeptResult) -> Combination | Comparison:
    """What `keep_result` kept."""
    result: Combination | Comparison = _load(kept, Combination | Comparison)
    return result


def keep_diagnosis(found: Diagnosis, record: Record, file: Path, title: str) -> KeptResult:
    """Keep the diagnosis of `record`, which has the rig that was diagnosed and was read from `file`."""
    assert record.rig
    return _keep("diagnoses", _KeptDiagnosis(found, record.rig, _probe(record)), [[file]], title)


def load_diagnosis(kept: KeptResult, read: Callable[[Rig], Record]) -> tuple[Rig, Diagnosis]:
    """The rig that was diagnosed, and the diagnosis. `read` opens the record with a rig."""
    stored: _KeptDiagnosis = _load(kept, _KeptDiagnosis)
    probe = _probe(record := read(stored.given))
    if probe.shape != stored.probe.shape or not np.allclose(probe, stored.probe, atol=0, equal_nan=True):
        raise RecordError(
            f"{kept.path} was made from other columns or another part of the file; diagnose again"
        )
    found = stored.diagnosis
    return stored.given, replace(found, record=reread(record, stored.given, found.rig))


def kept_results(kind: Kind, records: Sequence[Path], on_skip: OnSkip = None) -> list[KeptResult]:
    """Those beside these records whose own records are all unchanged, oldest first.

    `on_skip` is told of any that is damaged, or from a newer labid.
    """
    found, digest = [], cache(_digest)
    for record in records:
        for path in archive.archives_in(archive.folder_of(record) / kind):
            try:
                with archive.open_archive(path) as (document, _):
                    groups = [[_place(record, name) for name in names] for names in document["records"]]
                    if [[digest(each) for each in group] for group in groups] == document["records_sha256"]:
                        saved = datetime.fromisoformat(document["saved"])
                        found.append(
                            KeptResult(path, saved, tuple(map(tuple, groups)), str(document["title"]))
                        )
            except RecordError as error:
                if on_skip:
                    on_skip(archive.skipped(path, error, "make it again"))
    return sorted(found, key=lambda each: each.saved)


def delete_result(kept: KeptResult) -> None:
    """Delete it for good."""
    archive.delete_file(kept.path)


def _keep(kind: Kind, result: object, groups: Sequence[Sequence[Path]], title: str) -> KeptResult:
    host = groups[-1][-1]
    with archive.saving(host, "the result") as (folder, _):
        (folder / kind).mkdir(exist_ok=True)
        contents = {
            "records": [[_name(host, each) for each in group] for group in groups],
            "records_sha256": [[archive.checksum(each) for each in group] for group in groups],
            "title": title,
            "result": result,
        }
        path = archive.add_archive(folder / kind, "result", contents)
    return KeptResult(path, datetime.now().astimezone(), tuple(map(tuple, groups)), title)


def _name(host: Path, record: Path) -> str:
    """A name that still holds when the folder has moved, or the host and its analyses are renamed."""
    return "" if record == host else Path(os.path.relpath(record, host.parent)).as_posix()


def _place(host: Path, name: str) -> Path:
    return host.parent / name if name else host


def _digest(record: Path) -> str:
    with suppress(OSError):
        if record.is_file():
            return archive.checksum(record)
    return ""


def _load(kept: KeptResult, kind: Any) -> Any:
    try:
        with archive.open_archive(kept.path) as (document, arrays):
            return archive.decode(kind, document["result"], arrays)
    except RecordError as error:
        raise RecordError(f"{kept.path} cannot be shown: {error}; make it again") from None


def _probe(record: Record) -> Array:
    return np.array(record.values[:: max(record.samples // _PROBED_ROWS, 1)])
