"""What to say of a file that cannot be read."""

import re
from errno import ENOSPC
from pathlib import Path

from labid.errors import RecordError

_EXPORT = "export it from its program as CSV or MAT"
_CONVERT = "save the samples as CSV, with a column of times and one for each channel"
_FOREIGN = {
    rb"TDSh": "the index of a TDMS file; open the .tdms file beside it",
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a picture",
    rb"RIFF|ID3|OggS|fLaC|....ftyp": "a video or a compressed sound file; save the signal as a WAV file",
    rb"\x1f\x8b|7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ|.{257}ustar": "a compressed archive; unpack it first",
    rb"(?i)\s*<(!doctype|html|\?xml)": (
        "a web page or XML document; if it was downloaded, fetch the file itself"
    ),
    rb"\s*<phyphox": "a phyphox experiment; open it in phyphox, and choose Export Data",
    rb'\s*(\{\s*"|\[\s*[\[{]\s*["\d-])': "a JSON document; export the samples as CSV",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file itself with git lfs pull",
    rb"(.*\n)?\[\[storeys\]\]": "a rig file; give it with --rig",
    rb"\* VOL\dDS FILE": f"an accelerogram in the layout of BHRC; {_CONVERT}",
    rb"MS\x03": "miniSEED 3, which ObsPy does not read; fetch it as miniSEED 2 or SAC",
    rb"# (Created by Octave|name: )": "Octave's own text format; save it with save -v7",
    rb"(Unf|MDF  )[A-Za-z ]{3,5}\d\.\d": f"an ASAM MDF file; {_EXPORT}",
    rb"SQLite format 3": f"an SQLite database; {_EXPORT}",
    rb"CDF[\x01\x02\x05]": "a classic netCDF file; convert it with nccopy -k nc4",
    rb"ARROW1": "an Arrow or Feather table; save it as Parquet",
    rb"\x80[\x02-\x05]": "a Python pickle, which is not safe to open; save the arrays with numpy.savez",
    rb"MULTI_STREAM_FILE": f"a Dewesoft file; {_EXPORT}",
}


def foreign_kind(start: bytes) -> str:
    """What a file that starts so is, if it is known and not read, with a remedy after a semicolon."""
    return next((what for pattern, what in _FOREIGN.items() if re.match(pattern, start, re.DOTALL)), "")


def unknown_layout(place: object, cause: str) -> RecordError:
    """The message for a text file that may be sound, and only of a format that is not read."""
    return RecordError(f"{place}: labid does not recognise this layout ({cause}); {_CONVERT}")


def unreadable(path: Path, error: Exception) -> RecordError:
    """The message for a failure in the middle of a file."""
    if isinstance(error, MemoryError):
        return RecordError(f"{path} does not fit in memory; save the part that you need as a smaller file")
    if isinstance(error, OSError) and error.errno == ENOSPC:
        return RecordError(f"{path} cannot be opened, as the temporary folder is full; free some space there")
    cause = " ".join(str(error).split())[:200] or type(error).__name__
    return RecordError(
        f"{path} cannot be read ({cause}). If its own program opens it, labid does not recognise its "
        f"layout, so {_EXPORT}; if not, it is truncated or damaged, so copy it again"
    )
