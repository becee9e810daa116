"""Decide which columns are which channels."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import PurePath

from labid.formats.contents import Column, NeedsChoice, Table, listing, option
from labid.formats.text.headings import fold
from labid.rig import Rig
from labid.rig.channels import Channel, unit_kind
from labid.units import to_seconds

_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "gbk", "cp932", "cp949", "cp950")


@dataclass(eq=False)
class Source:
    """A column, under a label that no other column of the files has."""

    label: str
    column: Column
    table: Table


def label_columns(tables: list[Table]) -> list[Source]:
    """Every column; where names repeat, they gain that of their sheet, group or file, or a number."""
    pairs = [(column, table) for table in tables for column in table.columns]
    homes: dict[str, set[str]] = {}
    for column, table in pairs:
        homes.setdefault(fold(column.name), set()).add(table.label)
    files = short_names([table.path for table in tables])
    seen: Counter[str] = Counter()
    sources = []
    for column, table in pairs:
        label = column.name
        if len(homes[fold(label)]) > 1:
            file = files[table.path] if len(files) > 1 else ""
            label = "/".join(filter(None, [file, table.name, label]))
        seen[fold(label)] += 1
        count = seen[fold(label)]
        sources.append(Source(label if count == 1 else f"{label}#{count}", column, table))
    return sources


def short_names(paths: Iterable[PurePath]) -> dict[PurePath, str]:
    """The shortest names that tell files apart: with their extensions or their folders, where need be."""
    distinct = list(dict.fromkeys(paths))
    for depth in range(max((len(path.parts) for path in distinct), default=0)):
        for ending in ("stem", "name"):
            names = ["/".join([*path.parts[-1 - depth : -1], getattr(path, ending)]) for path in distinct]
            if len(set(map(fold, names))) == len(names):
                return dict(zip(distinct, names, strict=True))
    return {path: path.as_posix() for path in distinct}


def find_columns(sources: list[Source], name: str, *, chosen: bool) -> list[Source]:
    """The columns that answer to a name. One that the user has `chosen` may also be a position, or a label
    or a part of it, such as the file or the group.
    """
    wanted = fold(name)
    as_western = {fold(name.encode(page, "replace").decode("cp1252", "replace")) for page in _CODE_PAGES}
    tests = [
        lambda source: chosen and fold(source.label) == wanted,
        lambda source: wanted in (fold(source.column.name), fold(source.column.heading)),
        lambda source: _squeezed(source.column.name.rpartition(".")[2]) == _squeezed(name) != "",
        lambda source: fold(source.column.name) in as_western and "?" not in source.column.name,
        lambda source: chosen and wanted == str(sources.index(source) + 1),
        lambda source: chosen and f"/{wanted}/" in f"/{fold(source.label)}/",
        lambda source: chosen and wanted == fold(f"{source.table.name}/{source.column.name}"),
    ]
    return next((found for test in tests if (found := list(filter(test, sources)))), [])


def find_column(sources: list[Source], name: str, flag: str, files: str, si_unit: str = "") -> Source:
    """The one column that an option names; among several, the one in a unit of the kind of `si_unit`."""
    found = _of_kind(find_columns(sources, name, chosen=True), si_unit)
    if len(found) == 1:
        return found[0]
    labels = [source.label for source in found or sources]
    close = get_close_matches(name, labels, n=1)
    hint = f"did you mean {close[0]!r}? The columns are" if close and not found else "use one of"
    problem = "several columns" if found else "no column"
    raise NeedsChoice(f"{files} has {problem} {name!r}, which {flag} names; {hint} {listing(labels)}", flag)


def _of_kind(found: list[Source], si_unit: str) -> list[Source]:
    """A recorder's channel may come as acceleration, velocity and displacement together."""
    fitting = [source for source in found if si_unit and unit_kind(source.column.unit) == si_unit]
    distinct = len({source.column.name for source in found}) == len(found)
    return fitting if len(fitting) == 1 and distinct else found


def match_rig(sources: list[Source], rig: Rig, mapping: Mapping[str, str], files: str) -> dict[str, Source]:
    """The column of each of the rig's channels that has one."""
    channels = {fold(channel.name): channel for channel in rig.channels}
    mapped = {}
    for name, column in mapping.items():
        if fold(name) not in channels:
            raise NeedsChoice(
                f"--map {name}={column}: the rig has no channel {name!r}; "
                f"write --map CHANNEL=COLUMN, with one of {listing(each.name for each in rig.channels)}",
                "--map",
            )
        channel = channels[fold(name)]
        mapped[channel.name] = find_column(sources, column, "--map", files, channel.si_unit)
    matched: dict[str, Source] = {}
    for channel in rig.channels:
        if channel.name in mapped:
            found = [mapped[channel.name]]
        else:
            found = [source for source in _candidates(sources, channel) if source not in mapped.values()]
        if len(found) > 1:
            raise NeedsChoice(
                f"{files} has several columns for the channel {channel.name!r}: "
                f"{listing(source.label for source in found)}; "
                f"choose with {option('--map', channel.name, found[0].label)}",
                "--map",
            )
        if found:
            twin = next((name for name, source in matched.items() if source is found[0]), None)
            if twin:
                raise NeedsChoice(
                    f"{files}: the column {found[0].label!r} would be both {twin!r} and {channel.name!r}; "
                    "give each channel its own with --map",
                    "--map",
                )
            matched[channel.name] = found[0]
    return matched


def _candidates(sources: list[Source], channel: Channel) -> list[Source]:
    found = find_columns(sources, channel.column, chosen=True) if channel.column else []
    found = _of_kind(found, channel.si_unit) or find_columns(sources, channel.name, chosen=False)
    if not found and channel.terminal:  # LabVIEW names a channel after its terminal
        found = find_columns(sources, channel.terminal, chosen=False)
    if not found:  # a file per channel, named after it: the signal is its last column
        named = [source for source in sources if _squeezed(source.table.path.stem) == _squeezed(channel.name)]
        numeric = [source for source in named if source.column.numeric]
        if len({source.table.path for source in sources}) > 1 and len(numeric) <= 2:
            found = [source for source in numeric[-1:] if not to_seconds(source.column.unit)]
    return found


def _squeezed(name: str) -> str:
    return re.sub(r"[\s_]", "", fold(name))


def require_channels(rig: Rig, matched: dict[str, Source], signals: list[Source], files: str) -> None:
    """Ask for the channels that no column answers to."""
    missing = [channel.name for channel in rig.channels if channel.name not in matched]
    if not missing:
        return
    spare = [source.label for source in signals if source not in matched.values()]
    found = (
        f"{files} has no column for {listing(missing)}; its columns are {listing(s.label for s in signals)}"
    )
    taken = [f"{each.label} is taken by {name}" for name, each in matched.items() if each.label in missing]
    found += f" ({listing(taken)})" if taken else ""
    if not spare:
        raise NeedsChoice(
            f"{found}. Give the file that holds the rest too, or take the channel out of the rig file "
            "(--map CHANNEL=COLUMN assigns the columns otherwise)",
            "--map",
        )
    example = (get_close_matches(missing[0], spare, n=1) or spare)[0]
    raise NeedsChoice(f"{found}. Say which is which, as in {option('--map', missing[0], example)}", "--map")
