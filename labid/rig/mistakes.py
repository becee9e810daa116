"""Say what is wrong with a rig's tables in plain words: the place, the cause, and what to write."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, get_origin
from unicodedata import normalize

from pydantic import ValidationError

from labid.rig.declarations import all_tables, choices_in, tables_in
from labid.rig.fields import Table, declaration
from labid.rig.schema import Location, Rig
from labid.rig.structure import Storey
from labid.rig.syntax import line_of

_MOST_SHOWN = 6
_ENTRY_WORDS = {
    "storeys": "storey",
    "channels": "channel",
    "elements": "element",
    "attached": "attached mass",
    "faults": "fault",
    "changes": "change",
}
_OTHER_WORDS = {
    "floors": "storeys",
    "sensors": "channels",
    "parameters": "unknowns",
    "m": "mass",
    "k": "stiffness",
    "c": "damping",
    "type": "kind",
    "bounds": "range",
    "fs": "rate",
    "sample_rate": "rate",
    "duffing": "cubic",
    "coulomb": "friction",
    "bilinear": "elastic-plastic",
    "impact": "gap",
    "position": "displacement",
    "chirp": "sweep",
}
_LIMITS = {
    "greater_than": ("gt", "small", "more than"),
    "greater_than_equal": ("ge", "small", "at least"),
    "less_than": ("lt", "large", "less than"),
    "less_than_equal": ("le", "large", "at most"),
}
_TYPES = {
    "float": "a number; write one bare, such as 2.5",
    "finite": "a finite number; write one such as 2.5",
    "int": "a whole number; write one such as 2",
    "bool": "true or false; write one of those",
    "string": "text; put it in double quotes",
    "tuple": "a list; put its entries in square brackets",
}


@dataclass(frozen=True)
class Mistake:
    """One thing to mend."""

    location: Location
    text: str  # place, cause and remedy


def find_mistakes(error: ValidationError, tables: Mapping[str, Any]) -> list[Mistake]:
    """The mistakes behind a failed validation, without those that only follow from another."""
    failures = [(failure, *_resolve(failure["loc"])) for failure in error.errors()]
    misspelt = {
        (*location[:-1], closest(str(location[-1]), table.model_fields))
        for failure, location, table in failures
        if failure["type"] == "extra_forbidden"
    }
    mistakes = []
    for failure, location, table in failures:
        has_inner = any(other[: len(location)] == location != other for _, other, _ in failures)
        if (failure["type"] == "missing" and location in misspelt) or (
            failure["type"] == "too_short" and has_inner
        ):
            continue
        if location:
            mistakes.append(_explain(failure, location, table, tables))
        else:
            text = failure["msg"].removeprefix("Value error, ")
            mistakes.append(Mistake(_location_in(text, tables), text))
    return list(dict.fromkeys(mistakes))


def switches_for_numbers(tables: Mapping[str, Any], rig: Rig) -> list[Mistake]:
    """The places where validation has taken true or false for 1 or 0."""

    def walk(given: Any, taken: Any, location: Location) -> Iterator[Mistake]:
        if isinstance(given, bool) and not isinstance(taken, bool):
            yield Mistake(location, f"{_place(location, tables)}: {_show(given)} is not a number; write one")
        elif isinstance(given, Mapping | list | tuple):
            for key, value in given.items() if isinstance(given, Mapping) else enumerate(given):
                yield from walk(value, taken[key], (*location, key))

    return list(walk(tables, rig.model_dump(), ()))


def describe(mistakes: list[Mistake], source: str, text: str) -> str:
    """The message for a user: a line for each mistake, with its line in `text` where that is known."""
    lines = []
    for mistake in mistakes[:_MOST_SHOWN]:
        number = line_of(text, mistake.location)
        origin = f"{source}, line {number}" if number else source
        lines.append(f"{origin}: {mistake.text}" if origin else mistake.text)
    if len(mistakes) > _MOST_SHOWN:
        lines.append(f"There are {len(mistakes) - _MOST_SHOWN} more.")
    return "\n".join(lines)


def closest(word: str, known: Iterable[str]) -> str | None:
    """The known word that was probably meant."""
    known, word = list(known), normalize("NFKC", word).strip().lower()
    if _OTHER_WORDS.get(word) in known:
        return _OTHER_WORDS[word]
    longer = [each for each in known if len(word) > 2 and each.startswith(word)]
    return next(iter(get_close_matches(word, known, n=1) + longer), None)


def _resolve(raw: Location) -> tuple[Location, type[Table]]:
    """A location without the kind of element that pydantic puts in it, and the table of its last key."""
    location: list[str | int] = []
    owner: type[Table] = Rig
    inside: list[type[Table]] = [Rig]
    by_name = False
    for part in raw:
        if isinstance(part, str) and len(inside) > 1:
            inside = [table for table in inside if table.model_fields["kind"].default == part]
            continue
        location.append(part)
        if isinstance(part, str) and inside and not by_name:
            owner, field = inside[0], inside[0].model_fields.get(part)
            inside = tables_in(field.annotation) if field else []
            by_name = bool(field and get_origin(field.annotation) is dict)
        else:
            by_name = False
    return tuple(location), owner


def _place(location: Location, tables: Any) -> str:
    words: list[str] = []
    for part in location:
        try:
            tables = tables[part]
        except (LookupError, TypeError):
            tables = None
        if isinstance(part, str):
            words.append(part)
        elif words[-1] in _ENTRY_WORDS:
            name = tables.get("name") if isinstance(tables, Mapping) and words[-1] == "channels" else None
            words[-1] = (
                f"{_ENTRY_WORDS[words[-1]]} {repr(name) if name and isinstance(name, str) else part + 1}"
            )
    return ", ".join(words)


def _location_in(text: str, tables: Mapping[str, Any]) -> Location:
    """The location of a mistake that spans tables, from the place that its message starts with."""
    place = text.partition(": ")[0]
    if found := re.fullmatch(r"storey (\d+), (?:(\S+) element, )?(\w+)(?:, \w+)?", place):
        index = int(found[1]) - 1
        kinds = (
            [each.get("kind") for each in tables["storeys"][index].get("elements", ())] if found[2] else []
        )
        return ("storeys", index, *(("elements", kinds.index(found[2])) if kinds else ()), found[3])
    channels = tables["channels"] if place.startswith("channel ") else ()
    for index in reversed(range(len(channels))):  # of two with one name, the later is the mistake
        if place.startswith(start := f"channel {channels[index]['name']!r}"):
            return ("channels", index, *filter(None, place.removeprefix(start).split(", ")))
    if found := re.fullmatch(r"storey (\d+), attached mass (\d+), (\w+)", place):
        return ("storeys", int(found[1]) - 1, "attached", int(found[2]) - 1, found[3])
    return tuple(place.split(", "))


def _show(value: Any) -> str:
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, bool):
        return str(value).lower()
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) < 50 else text[:47] + "..."


def _choose(word: Any, choices: list[str]) -> str:
    meant = closest(str(word), choices)
    start = f"did you mean {meant!r}? The choices are" if meant else "use one of"
    return f"{start} {', '.join(choices)}"


def _explain(failure: Any, location: Location, table: type[Table], tables: Mapping[str, Any]) -> Mistake:
    kind, value, context = failure["type"], failure["input"], failure.get("ctx", {})
    key = next(
        (part for part in reversed(location) if isinstance(part, str) and part in table.model_fields), ""
    )
    field = table.model_fields.get(key)
    annotation = field.annotation if field else None
    named = location  # the part that the message starts with
    if kind == "extra_forbidden":
        named, text = location[:-1], _unknown_key(str(location[-1]), table)
    elif (
        kind in ("missing", "too_long", "tuple_type")
        and annotation in (tuple[float, float], tuple[float, float] | None)
        and not _is_absent(failure)
    ):
        text = "it takes two numbers, with decimal points; write [low, high]"
    elif kind == "missing" and field:
        named, text = location[:-1], _missing_key(key, field)
    elif kind.startswith("union_tag"):
        kinds = [each.model_fields["kind"].default for each in tables_in(annotation)]
        text = f"the kind {context['tag']!r} is not known; " if "tag" in context else "kind is missing; "
        text += _choose(context.get("tag", ""), kinds)
    elif kind == "literal_error":
        text = f"{_show(value)} is not known; {_choose(value, choices_in(annotation))}"
    elif kind in _LIMITS:
        bound, size, relation = _LIMITS[kind]
        unit = declaration(field).unit if field else ""
        text = f"{_show(value)} is too {size}; give {relation} {context[bound]:,.12g} {unit}".rstrip()
    elif kind in ("too_short", "string_too_short"):
        text = "it is empty; fill it in"
    elif kind == "too_long":
        text = (
            f"{context['actual_length'] or 'these'} are over the limit of {context['max_length']}; give fewer"
        )
    elif kind == "tuple_type" and key in ("storeys", "channels"):
        text = f"start each {_ENTRY_WORDS[key]} with the line [[{key}]], in double brackets"
    elif kind in ("model_type", "dict_type", "model_attributes_type"):
        text = f"{_show(value)} is not a table; write {_example_table(location)}"
    elif kind.partition("_")[0] in _TYPES:
        text = f"{_show(value)} is not {_TYPES[kind.partition('_')[0]]}"
    else:
        text = failure["msg"].removeprefix("Value error, ")
        if isinstance(value, bool):
            text = f"{_show(value)} is not a number; write one"
        elif isinstance(value, Mapping):  # a check of a whole table; its line is that of the key it names
            location += tuple(word for word in re.findall(r"\w+", text) if word in value)[:1]
    place = _place(named, tables)
    return Mistake(location, f"{place}: {text}" if place else text)


def _is_absent(failure: Any) -> bool:
    return bool(failure["type"] == "missing" and isinstance(failure["loc"][-1], str))


def _unknown_key(key: str, table: type[Table]) -> str:
    if table is Storey and re.search("ratio|zeta", key.lower()):  # renaming it would give a wrong model
        return (
            f"{key!r} is not a key here; give ratios as modal_damping under [structure], or give damping in "
            "N s/m, which for one storey is 2 * ratio * sqrt(stiffness * mass)"
        )
    homes = list(dict.fromkeys(heading for heading, each in all_tables() if key in each.model_fields))
    meant = closest(key, table.model_fields)
    advice = [f"did you mean {meant!r}?"] if meant else []
    if homes:
        advice.append(
            "it belongs " + " or ".join(f"under {home}" if home else "at the top" for home in homes)
        )
    if not advice:
        advice = [f"the keys here are {', '.join(table.model_fields)}"]
    return f"{key!r} is not a key here; {' Otherwise '.join(advice)}"


def _missing_key(key: str, field: Any) -> str:
    if key in ("storeys", "channels"):
        return f"there are no {key}; add a table [[{key}]] for each"
    declared, choices = declaration(field), choices_in(field.annotation)
    detail = f"one of {', '.join(choices)}" if choices else declared.help[:1].lower() + declared.help[1:]
    return f"{key} is missing; add it ({detail}{f', in {declared.unit}' if declared.unit else ''})"


def _example_table(location: Location) -> str:
    if location[0] == "unknowns" and len(location) == 2:
        return f"{location[1]} = {{ range = [low, high] }}"
    if "elements" in location:
        return '{ kind = "wire", stiffness = 1000 } or the like'
    if len(location) == 1:
        return f"[{location[0]}] once, in single brackets, with its keys below"
    return "its keys in braces, { key = value }"
