"""The formats that can be read. A new one is a module here with a `read` function, and a line in FORMATS.

    def read(path: Path, resources: ExitStack) -> Contents

Files that the columns read from later go on `resources`. A module is imported when it is first needed.
"""

import re
import zipfile
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from pathlib import Path

from labid.errors import LabidError, RecordError
from labid.formats import spectra
from labid.formats.contents import Contents
from labid.formats.limits import MAX_FILE_BYTES, check_bytes
from labid.formats.readers.failures import foreign_kind, unreadable
from labid.formats.text.layout import NoTable
from labid.formats.text.lines import NotText


@dataclass(frozen=True)
class Format:
    """A file format, known by how its files start, whatever they are called."""

    title: str
    module: str
    suffixes: tuple[str, ...]
    signature: bytes  # a pattern that matches at the start of the file
    extra: str = ""  # of labid, which installs the library that reads it


_TEXT = Format("delimited text", "text", (".csv", ".txt", ".tsv", ".dat", ".asc"), b"")
_HDF5 = Format("HDF5", "hdf5", (".h5", ".hdf5"), rb"(.{512}|.{1024})?\x89HDF\r\n")
OWN = replace(_HDF5, module="own")
_ZIP = Format("zip", "archive", (".zip",), rb"PK\x03\x04|PK\x05\x06")
_XLSX = Format("xlsx", "xlsx", (".xlsx", ".xlsm"), _ZIP.signature)
_NPZ = Format("NPZ", "npz", (".npz", ".npy"), rb"\x93NUMPY")
_BOM = rb"(?:\xef\xbb\xbf)?"
_ACCELEROGRAM = rb"(?i)" + _BOM + rb"\s*(file +\d+ of )?(un)?corrected accelerogram"
# Type, rows, columns, whether complex, the length of the name, and its first letter; in either byte order.
_MAT_4 = (
    rb"[\0-\x34]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0[A-Za-z]"
    rb"|\0\0[\3\4].{9}\0\0\0[\0\1]\0\0\0[\2-\x40][A-Za-z]"
)
_SMC = (
    rb"[1-6] (UNCORRECTED ACC|CORRECTED ACC|VELOCITY|DISPLACEMENT|RESPONSE SPECTRA|FOURIER AMP)"
    rb"([^\n]*\n){11}[ \d-]{80}"
)
FORMATS = (
    Format("MAT", "mat", (".mat",), rb"MATLAB \d\.\d MAT-file|" + _MAT_4),
    _HDF5,
    Format("TDMS", "tdms", (".tdms",), rb"TDSm"),
    Format("LVM", "lvm", (".lvm",), _BOM + rb"LabVIEW Measurement|\xff\xfeL\0a\0b\0V\0I\0E\0W\0"),
    Format("UFF", "uff", (".uff", ".unv"), rb"\s*    -1 *\r?\n +\d+b?\s(?! *[-\d.]+\r?\n)"),
    _NPZ,
    _ZIP,
    _XLSX,
    Format("xls", "xls", (".xls",), rb"\xd0\xcf\x11\xe0"),
    Format("WAV", "wav", (".wav",), rb"(RIFF|RIFX|RF64)....WAVE"),
    Format("Parquet", "parquet", (".parquet",), rb"PAR1[\0-\x1f]", "parquet"),
    Format(
        "miniSEED",
        "seismic",
        (".mseed",),
        rb"[\d \0]{6}([DRQM][ \0].{12,13}[\7\x08]|V 0)",
        "seismic",
    ),
    Format(
        "SAC",
        "seismic",
        (".sac",),
        rb".{304}([\6\7]\0\0\0.{0,124}\xc7\xcf\xff\xff|\0\0\0[\6\7].{0,124}\xff\xff\xcf\xc7)",
        "seismic",
    ),
    Format(
        "PEER AT2", "strong_motion.at2", (".at2", ".vt2", ".dt2"), rb"([^\n]*\n){3}[^\n]*NPTS[ =,][^\n]*DT"
    ),
    Format("K-NET", "strong_motion.knet", (), _BOM + rb"Origin Time .*\nScale Factor "),
    Format("COSMOS", "strong_motion.cosmos", (), rb"(?i)[^\n]*\(Format v[\d.]+ with *\d+ text lines"),
    Format("GeoNet", "strong_motion.geonet", (), _ACCELEROGRAM + rb"([^\n]*\n){9}Number of points"),
    Format("CSMIP", "strong_motion.csmip", (), _ACCELEROGRAM),
    Format(
        "UNAM", "strong_motion.unam", (), rb".*\n(ARCHIVO ESTANDAR DE ACELERACION|VEL. DE MUESTREO, C1-C6)"
    ),
    Format(
        "ESM", "strong_motion.esm", (), _BOM + rb"EVENT_NAME:.*\n(EVENT_DATE_YYYYMMDD|SAMPLING_INTERVAL_S):"
    ),
    Format("SMC", "strong_motion.smc", (".smc",), _SMC),
    _TEXT,
)
_TITLES = ", ".join(known.title for known in FORMATS)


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
    if b"\0" not in start and b"\n" not in start:  # the line ends of old Macs
        start = start.replace(b"\r", b"\n")
    found = next(known for known in FORMATS if re.match(known.signature, start, re.DOTALL))
    if found is _HDF5:
        return _HDF5 if _is_foreign_hdf5(path) else OWN
    if found is _ZIP:
        return _zipped_format(path)
    if found is _TEXT and re.match(rb"(?i)\s*(response|fourier)[^\n]{0,40} spectra", start):
        raise spectra.refusal(path, "its title says so")
    if found is _TEXT and (what := foreign_kind(start)):
        remedy = "" if ";" in what else f"; give a record, or a file in one of these formats: {_TITLES}"
        raise RecordError(f"{path} is not a record that labid reads, but {what}{remedy}")
    return found


def _is_foreign_hdf5(path: Path) -> bool:
    """One that does not open at all is left to the reader of our records, which says what is wrong."""
    import h5py

    from labid.storage import is_labid_record

    if is_labid_record(path):
        return False
    try:
        h5py.File(path, "r").close()
    except OSError:
        return False
    return True


def _zipped_format(path: Path) -> Format:
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except Exception as error:
        raise unreadable(path, error) from error
    if "xl/workbook.xml" in names:
        return _XLSX
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise RecordError(f"{path} is an office document, but no xlsx workbook; save it as xlsx or CSV")
    return _NPZ if names and all(name.endswith(".npy") for name in names) else _ZIP


def read_contents(path: Path, resources: ExitStack, *, within_archive: bool = False) -> Contents:
    """Read a file of any known format."""
    found = format_of(path)
    try:
        reader = import_module(f"{__name__}.{found.module}")
    except ImportError as error:
        remedy = f'pip install "labid[{found.extra}]"' if found.extra else f"pip install {error.name}"
        raise RecordError(
            f"{path} is a {found.title} file, and reading it needs {error.name}; install that with {remedy}"
        ) from None
    if found is _ZIP and within_archive:
        raise RecordError(f"{path} is an archive within others; unpack it first")
    try:
        if found is _ZIP:  # it cannot import this function, which imports it
            contents: Contents = reader.read(path, resources, partial(read_contents, within_archive=True))
        else:
            contents = reader.read(path, resources)
    except (NoTable, NotText):
        named = next((known for known in FORMATS if path.suffix.lower() in known.suffixes), _TEXT)
        if found is not _TEXT or named is _TEXT:
            raise
        raise RecordError(
            f"{path} does not start as {named.title} files do, so it is damaged or of another format; "
            "export it again, or give it its proper extension"
        ) from None
    except LabidError:
        raise
    except Exception as error:  # the libraries raise whatever a damaged file happens to lead them to
        raise unreadable(path, error) from error
    if not any(table.rows and table.columns for table in contents.tables):
        raise RecordError(f"{path} holds no time history; export the samples themselves")
    return contents
