"""The formats that can be read. A new one is a module here with a `read` function, and a line in FORMATS.

    def read(path: Path, resources: ExitStack) -> Contents

Files that the columns read from later go on `resources`. A module is imported when it is first needed.
"""

import re
from contextlib import ExitStack
from dataclasses import dataclass
from errno import ENOSPC
from importlib import import_module
from pathlib import Path

from labid.errors import LabidError, RecordError
from labid.formats.contents import Contents
from labid.formats.limits import MAX_FILE_BYTES, check_bytes


@dataclass(frozen=True)
class Format:
    """A file format, known by how its files start, whatever they are called."""

    title: str
    module: str
    suffixes: tuple[str, ...]
    signature: bytes  # a pattern that matches at the start of the file


_TEXT = Format("delimited text", "text", (".csv", ".txt", ".tsv", ".dat", ".asc"), b"")
HDF5 = Format("HDF5", "own", (".h5", ".hdf5"), rb"\x89HDF\r\n")
FORMATS = (
    HDF5,
    Format("TDMS", "tdms", (".tdms",), rb"TDSm"),
    Format("LVM", "lvm", (".lvm",), rb"(\xef\xbb\xbf)?LabVIEW Measurement|\xff\xfeL\0a\0b\0V\0I\0E\0W\0"),
    Format("UFF", "uff", (".uff", ".unv"), rb"\s*    -1 *\r?\n +\d+b?\s(?! *[-\d.]+\r?\n)"),
    Format("MAT", "mat", (".mat",), rb"MATLAB \d\.\d MAT-file"),
    Format("NPZ", "npz", (".npz", ".npy"), rb"PK\x03\x04.{26}[^\0]{1,200}?\.npy|\x93NUMPY"),
    Format("xlsx", "xlsx", (".xlsx", ".xlsm"), rb"PK\x03\x04"),
    Format("PEER AT2", "at2", (".at2", ".vt2", ".dt2"), rb"([^\n]*\n){3}[^\n]*NPTS[ =,][^\n]*DT"),
    _TEXT,
)
_TITLES = ", ".join(known.title for known in FORMATS[1:])

_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": (
        "an old Excel workbook or a protected one; save it as xlsx or CSV, with no password"
    ),
    rb"TDSh": "the index of a TDMS file; open the .tdms file beside it",
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a picture",
    rb"RIFF": "a sound or video file",
    rb"\x1f\x8b|7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ": "a compressed archive; unpack it first",
    rb"(?i)\s*<(!doctype|html|\?xml)": (
        "a web page or XML document; if it was downloaded, fetch the file itself"
    ),
    rb'\s*(\{\s*"|\[\s*[\[{]\s*["\d-])': "a JSON document",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file itself with git lfs pull",
    rb"(.*\n)?\[\[storeys\]\]": "a rig file; give it with --rig",
}


def format_of(path: Path) -> Format:
    """Tell the format from a file's first bytes, and refuse what is no record."""
    try:
        if path.is_dir():
            raise RecordError(f"{path} is a folder; give the name of a file in it")
        if not path.is_file():
            raise RecordError(f"{path}: there is no such file; check the name and the folder")
        check_bytes(path, path.stat().st_size, MAX_FILE_BYTES)
        with path.open("rb") as file:
            start = file.read(2048)
    except OSError as error:
        raise RecordError(
            f"{path} cannot be read: {error.strerror}; close it in other programs and check its permissions"
        ) from None
    if not start.strip():
        raise RecordError(f"{path} is empty; export or copy it again")
    found = next(known for known in FORMATS if re.match(known.signature, start, re.DOTALL))
    if found is not _TEXT:
        return found
    for signature, what in _FOREIGN.items():
        if re.match(signature, start, re.DOTALL):
            remedy = "" if ";" in what else f"; give a record, or a file in one of these formats: {_TITLES}"
            raise RecordError(f"{path} is not a record but {what}{remedy}")
    named = next((known for known in FORMATS if path.suffix.lower() in known.suffixes), _TEXT)
    # LabVIEW can leave the header out of an LVM file, which is then plain text.
    if named.module not in ("text", "lvm"):
        raise RecordError(
            f"{path} does not start as {named.title} files do, so it is damaged or of another format; "
            "export it again, or give it its proper extension"
        )
    return _TEXT


def read_contents(path: Path, resources: ExitStack) -> Contents:
    """Read a file of any known format."""
    found = format_of(path)
    reader = import_module(f"{__name__}.{found.module}")
    try:
        contents: Contents = reader.read(path, resources)
    except LabidError:
        raise
    except Exception as error:  # the libraries raise whatever a damaged file happens to lead them to
        raise unreadable(path, error) from error
    if not any(table.rows and table.columns for table in contents.tables):
        raise RecordError(f"{path} holds no time history; export the samples themselves")
    return contents


def unreadable(path: Path, error: Exception) -> RecordError:
    """The message for a failure in the middle of a file."""
    if isinstance(error, MemoryError):
        return RecordError(f"{path} does not fit in memory; save the part that you need as a smaller file")
    if isinstance(error, OSError) and error.errno == ENOSPC:
        return RecordError(f"{path} cannot be opened, as the temporary folder is full; free some space there")
    cause = str(error)[:200] or type(error).__name__
    return RecordError(f"{path} is truncated or damaged ({cause}); copy or export it again")
