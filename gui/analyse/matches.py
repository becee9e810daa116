"""How other programs' files were read before, so that nobody matches the same columns twice."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gui import preferences
from gui.analyse.source import Source

_MOST_KEPT = 50


def _kept() -> list[dict[str, Any]]:
    try:
        return [each for each in json.loads(preferences.recall("matches", "[]")) if isinstance(each, dict)]
    except (ValueError, TypeError):
        return []


def remember(source: Source, columns: Sequence[str]) -> None:
    """Note the choices with which files that have these columns were opened."""
    entry = asdict(source) | {"paths": list(map(str, source.paths)), "columns": list(columns)}
    others = [each for each in _kept() if each.get("paths") != entry["paths"]]
    preferences.store("matches", json.dumps([entry, *others][:_MOST_KEPT]))


def recall(paths: tuple[Path, ...], columns: Sequence[str] | None = None) -> Source | None:
    """The choices for these very files, or else the matches of the last file that had the same columns.

    Another file's rate and part say nothing of this one, so they are left out.
    """
    alike = [each for each in _kept() if columns is None or each.get("columns") == list(columns)]
    for each in alike:
        if each.get("paths") == list(map(str, paths)):
            keys = ("rate_hz", "mapping", "units", "part", "align", "wrapped")
            return Source(paths, imported=True, **{key: each[key] for key in keys if key in each})
    if columns is None or not alike:
        return None
    return Source(paths, None, alike[0].get("mapping", {}), alike[0].get("units", {}), imported=True)
