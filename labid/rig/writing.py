"""Write a rig as TOML, laid out as a person would."""

import json
import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from labid.rig.declarations import choices_in
from labid.rig.fields import Table, plain
from labid.rig.schema import Rig
from labid.rig.syntax import tidy

_ALWAYS_WRITTEN = {"kind", "floor", "damping"}  # a reader looks for these, default or not
_WIDTH = 100
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")  # not allowed in a comment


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
            entries = dict(_entries(value, complete))
            inner = {name: each for name, each in entries.items() if _is_long_table(value, each, complete)}
            blocks.append(
                _block(f"[{key}]", (each for each in entries.items() if each[0] not in inner), complete)
            )
            blocks += [_block(f"[{key}.{name}]", _entries(inner[name], complete), complete) for name in inner]
        else:
            blocks.insert(0, f"{key} = {toml_value(value, complete)}\n")
    return "\n".join(blocks)


def _is_long_table(holder: Any, value: Any, complete: bool) -> bool:
    """Whether a table within another needs a heading, as an inline one cannot be broken over lines."""
    return (
        isinstance(holder, Table) and isinstance(value, Table) and len(toml_value(value, complete)) > _WIDTH
    )


def update_toml(old: str, rig: Rig) -> str:
    """The text of the rig file `old`, changed to read as `rig`, with its comments and layout.

    Only the values that differ are touched. A key or table that goes takes its own comment with it. A text
    that cannot be changed, as it is not valid TOML, follows the new one as comments, so nothing is lost.
    """
    from labid.rig.rewriting import holds, rewrite  # tomlkit is slow to import

    fresh, text = rig_to_toml(rig), tidy(old)
    if not text.strip():
        return fresh
    brief = _without_defaults(rig, tomllib.loads(fresh))
    full = tomllib.loads(rig_to_toml(rig, complete=True))
    changed = f"{fresh}\n# The file was:\n" + "".join(
        f"# {_CONTROL.sub('?', line)}".rstrip() + "\n" for line in text.rstrip("\n").split("\n")
    )
    with suppress(Exception):  # tomlkit has errors of many kinds for odd layouts
        rewritten = rewrite(text, brief, full, toml_value)
        if holds(tomllib.loads(rewritten), brief, full):
            changed = rewritten
    return changed.replace("\n", "\r\n") if "\r\n" in old else changed


def _without_defaults(table: Any, written: Any) -> Any:
    """The tables as written, less the defaults that are there only for the reader."""
    if isinstance(table, tuple):
        return list(map(_without_defaults, table, written))
    if not isinstance(table, Table) or not isinstance(written, dict):
        return written
    fields = type(table).model_fields
    is_tagged = "kind" in fields and len(choices_in(fields["kind"].annotation)) == 1  # as an element is
    return {
        key: _without_defaults(getattr(table, key), value)
        for key, value in written.items()
        if plain(getattr(table, key)) != table.default_of(key) or (key == "kind" and is_tagged)
    }


def _entries(table: Table | dict[str, Any], complete: bool) -> Iterator[tuple[str, Any]]:
    if isinstance(table, dict):
        yield from table.items()
        return
    for key, field in type(table).model_fields.items():
        value = getattr(table, key)
        wanted = complete or plain(value) != table.default_of(key) or key in _ALWAYS_WRITTEN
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
    value = plain(value)
    if isinstance(value, Table | dict):
        pairs = [f"{_key(k)} = {toml_value(v, complete)}" for k, v in _entries(value, complete)]
        return f"{{ {', '.join(pairs)} }}" if pairs else "{}"
    if isinstance(value, tuple | list):
        items = [toml_value(item, complete) for item in value]
        line = f"[{', '.join(items)}]"
        return line if len(line) < _WIDTH else "[\n" + "".join(f"    {item},\n" for item in items) + "]"
    if isinstance(value, float):
        return repr(value)
    # JSON's strings, integers and booleans are TOML's, but for one control character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
