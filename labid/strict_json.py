"""Results as JSON that any program can read."""

import json
import math
from os import PathLike
from typing import Any

from labid.output import new_file


def json_text(document: Any) -> str:
    """Strict JSON in ASCII: a number that is not finite becomes null."""
    return json.dumps(_strict(document), indent=2, allow_nan=False)


def write_json(document: Any, path: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Write a document as a file, whole or not at all."""
    with new_file(path, overwrite=overwrite) as draft:
        draft.write_text(json_text(document) + "\n", encoding="utf-8")


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(each) for each in value]
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
