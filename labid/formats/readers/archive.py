"""Zip archives, as phone apps and strong-motion centres hand them out: every record in them."""

import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path, PurePosixPath

from labid.errors import RecordError
from labid.formats.contents import Contents, Table
from labid.formats.limits import MAX_COLUMNS, check_loadable
from labid.formats.matching import short_names
from labid.formats.readers.phyphox import restore_pauses
from labid.formats.text.rows import split_line
from labid.results import Notice

_NO_RECORD = re.compile(
    r"(?i)(.*/)?((meta|__macosx)/.*|\.[^/]*|(metadata|annotation|readme|licen[cs]e)[^/]*)"
    r"|.*\.(v3c?|pdf|png|jpe?g|gif|ps|html?|xml|kml|json|toml|md|tdms_index|mp[34]|m4a|caf|rs2|fs2)"
)
_ACCELERATION = re.compile(r"(?i)(.*/)?(linear )?accel[a-z]*\.\w+|.*\.v2c?")
_DEEPEST = 2  # archives within archives


def read(path: Path, resources: ExitStack, read_member: Callable[[Path, ExitStack], Contents]) -> Contents:
    """Read the members as tables that are named after them."""
    folder = Path(resources.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
    members = dict(_Unpacker(path, folder).unpack(path, PurePosixPath(), 0))
    contents, refusals = Contents([]), []
    found: dict[PurePosixPath, list[Table]] = {}
    for name, copy in members.items():
        if _NO_RECORD.fullmatch(str(name)):
            continue
        try:
            own = read_member(copy, resources)
        except RecordError as error:
            refusals.append(type(error)(str(error).replace(str(copy), f"{path}, {name}")))
            continue
        if events := members.get(name.parent / "meta" / "time.csv"):
            lines = events.read_text("utf-8", "replace").splitlines()
            separator = max("\t;,", key="".join(lines[:1]).count)
            restore_pauses(own.tables, (split_line(line, separator) for line in lines))
        found[name] = own.tables
        contents.fields["simulated"] = own.fields.get("simulated") or contents.fields.get("simulated", False)
    if not found:
        raise (
            refusals[0]
            if refusals
            else RecordError(f"{path} is a zip archive that holds no record; unpack it")
        )
    labels = short_names(found)
    for name, tables in found.items():
        for table in tables:
            _rehome(table, path, labels[name], f"{path}, {name}")
            table.preferred = bool(_ACCELERATION.fullmatch(str(name)))
            if refusals:
                message = f"{len(refusals)} of the archive's files were left out. {refusals[0]}"
                table.notices.append(Notice("left-out", "files", message))
        contents.tables += tables
    return contents


class _Unpacker:
    """Copies members under names of its own making, so that none can land outside the folder."""

    def __init__(self, path: Path, folder: Path) -> None:
        self._path, self._folder = path, folder
        self._bytes = self._count = 0

    def unpack(self, source: Path, prefix: PurePosixPath, depth: int) -> Iterator[tuple[PurePosixPath, Path]]:
        """Each member's name, and its copy."""
        with zipfile.ZipFile(source) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            self._bytes += sum(member.file_size for member in members)
            check_loadable(f"{self._path}, unpacked", self._bytes)
            for member in sorted(members, key=lambda member: member.filename):
                self._count += 1
                if self._count > MAX_COLUMNS:
                    raise RecordError(
                        f"{self._path} holds over {MAX_COLUMNS} files; unpack those that you need"
                    )
                if member.flag_bits & 1:
                    raise RecordError(f"{self._path} is protected by a password; unpack it first")
                name = prefix / member.filename.replace("\\", "/").lstrip("/")
                copy = self._folder / f"{self._count}.{re.sub(r'[^A-Za-z0-9]', '', name.suffix)[:10] or 'x'}"
                with archive.open(member) as packed, copy.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
                if name.suffix.lower() == ".zip" and depth < _DEEPEST:
                    yield from self.unpack(copy, name.with_suffix(""), depth + 1)
                else:
                    yield name, copy


def _rehome(table: Table, archive: Path, label: str, shown: str) -> None:
    """Have a table, and all that it says, speak of the member and not of its copy."""
    copy = str(table.path)
    table.path, table.name = archive, "/".join(filter(None, [label, table.name]))
    table.short_end = table.short_end.replace(copy, shown)
    for notices in (table.notices, table.rate_notices):
        notices[:] = [replace(notice, message=notice.message.replace(copy, shown)) for notice in notices]
    for column in table.columns:
        column.problem = column.problem.replace(copy, shown)
