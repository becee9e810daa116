"""The largest records that are opened. Each limit is checked before the room for it is taken."""

import shutil
import tempfile
from pathlib import Path

from labid.errors import RecordError

MAX_FILE_BYTES = 32 * 2**30
MAX_LOADED_BYTES = 2 * 2**30  # for what a library can only unpack in one piece
MAX_COLUMNS = 1024
MAX_SAMPLES = 100_000_000  # per channel
MAX_VALUES = 1_000_000_000  # over all channels
MAX_LINE = 2**20  # characters

_REMEDY = "save the part that you need as a smaller file"


def check_bytes(label: object, size: float, limit: int) -> None:
    """Refuse a file, or a part of one, that is larger than `limit`."""
    if size > limit:
        raise RecordError(
            f"{label}: its {size / 2**30:.1f} GB are over the limit of {limit / 2**30:g} GB; {_REMEDY}"
        )


def check_loadable(label: object, size: float) -> None:
    """Refuse so many bytes, if they are too many to unpack in one piece."""
    check_bytes(label, size, MAX_LOADED_BYTES)


def check_file_loadable(path: Path) -> None:
    """Refuse a file that is too large for a library which reads it whole."""
    check_loadable(path, path.stat().st_size)


def check_columns(label: object, columns: int) -> None:
    """Refuse more columns than the limit allows."""
    check_shape(label, 0, columns)


def check_shape(label: object, samples: float, columns: int = 1) -> None:
    """Refuse more samples or columns than the limits allow."""
    for count, limit, what in (
        (columns, MAX_COLUMNS, "columns"),
        (samples, MAX_SAMPLES, "samples per channel"),
        (samples * columns, MAX_VALUES, "values"),
    ):
        if count > limit:
            raise RecordError(f"{label}: {count:,.0f} {what} are over the limit of {limit:,}; {_REMEDY}")


def check_room(label: object, samples: int, columns: int) -> None:
    """Refuse samples that do not fit the temporary folder, where a full disk would end the process."""
    check_shape(label, samples, columns)
    size = 8 * samples * columns
    if size > 2**25 and size > shutil.disk_usage(folder := tempfile.gettempdir()).free:
        raise RecordError(
            f"{label}: opening it needs {size / 2**30:.1f} GB in the temporary folder {folder}; "
            "free some space there, or point TMPDIR at a larger disk"
        )
