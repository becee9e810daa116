"""Write a rig as TOML, laid out as a person would."""

import json
import re
from collections.abc import Iterator
from typing import Any

from labid.rig.fields import Table
from labid.rig.schema import Rig

_ALWAYS_WRITTEN = {"kind", "floor", "damping"}  # a reader looks for these, default or not
_WIDTH = 100


def rig_to_toml(rig: Rig, *, complete: bool = False) -> str:
    """The text of a rig file that reads back as the same rig.

    Settings at their defaults are left out, unless it is to be `complete`: a rig that is kept with data must
    mean the same after a later release has changed a default.
    """
    blocks = []
    for key, value in _entries(rig, complete):
        if isinstance(value, tuple):
            blocks += [_block(f"[[{key}]]", _entries(table, complete), complete) for table in value]
        elif isinstance(value, Table | dict):
            blocks.append(_block(f"[{key}]", _entries(value, complete), complete))
        else:
            blocks.insert(0, f"{key} = {toml_value(value, complete)}\n")
    return "\n".join(blocks)


def _entries(table: Table | dict[str, Any], complete: bool) -> Iterator[tuple[str, Any]]:
    if isinstance(table, dict):
        yield from table.items()
        return
    for key, field in type(table).model_fields.items():
        value = getattr(table, key)
        wanted = complete or value != field.default or key in _ALWAYS_WRITTEN
        if wanted and value not in (None, (), {}) and (value != "" or field.default != ""):
            yield key, value


def _block(header: str, entries: Iterator[tuple[str, Any]], complete: bool) -> str:
    return "".join(
        [f"{header}\n", *(f"{_key(key)} = {toml_value(value, complete)}\n" for key, value in entries)]
    )


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def toml_value(value: Any, complete: bool = False) -> str:
    """A value, a list or an inline table."""
    if isinstance(value, Table | dict):
        return (
            "{ "
            + ", ".join(f"{_key(k)} = {toml_value(v, complete)}" for k, v in _entries(value, complete))
            + " }"
        )
    if isinstance(value, tuple):
        items = [toml_value(item, complete) for item in value]
        line = f"[{', '.join(items)}]"
        return line if len(line) < _WIDTH else "[\n" + "".join(f"    {item},\n" for item in items) + "]"
    if isinstance(value, float):
        return repr(value)
    # JSON's strings, integers and booleans are TOML's, but for one control character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
