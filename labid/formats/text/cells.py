"""Turn the text of one cell into a number or a time stamp."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime

_BLANKS = {"", "-", "--", "---", "—", "–", "?"}
_NO_VALUE = {"na", "n/a", "n.a.", "nan", "-nan", "null", "none", "missing"}
_OUT_OF_RANGE = {"inf", "+inf", "-inf", "infinity", "-infinity", "∞", "-∞", "overflow", "overrange"}
_MISSING = _BLANKS | _NO_VALUE | _OUT_OF_RANGE
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]?|-?1\.#\w+")
_STARTS_AS_NUMBER = re.compile(r"[(+\-−–]?[.,]?\d")
_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_STAMP = re.compile(
    r"(?:(\d{1,4})[-/. ](\d{1,2}|[A-Za-z]{3,9})[-/. ](\d{1,4}),?[T _]+)?"
    r"(\d{1,2}):(\d\d|\d(?=:\d))(?::(\d\d?))?(?:[.,:](\d+))?"
    r" ?([AaPp][Mm])? ?(?:Z|UTC|([-+]\d\d):?(\d\d))?"
)
_COMPLEX = re.compile(r"\(?(?:[-+]?[\d.,]+(?:[eE][-+]?\d+)? ?[-+] ?)-?[\d.,]+(?:[eE][-+]?\d+)? ?[ij]\)?")
DAY = 86400.0


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value."""
    return cell.lower() in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    return bool(_NUMBER.fullmatch(text := _plain(cell)) or _THOUSANDS.fullmatch(text))


def is_complex(cell: str) -> bool:
    """Whether a cell is a complex number, as MATLAB or Python writes one."""
    return bool(_COMPLEX.fullmatch(cell))


def is_stamp(cell: str) -> bool:
    """Whether a cell is a time of day, with or without a date."""
    return bool(_STAMP.fullmatch(cell))


def starts_as_number(cell: str) -> bool:
    """Whether a cell is meant as a value, though perhaps not a readable one."""
    return bool(_STARTS_AS_NUMBER.match(cell))


def decimal_mark(cells: Iterable[str], separator: str) -> str:
    """The decimal mark that these cells use."""
    numbers = [text for cell in cells if _NUMBER.fullmatch(text := _plain(cell))]
    certain = "".join(number for number in numbers if not _MAYBE_THOUSANDS.fullmatch(number))
    if "." in certain or "," in certain:
        return "." if "." in certain else ","
    return "," if separator == ";" and not any("." in number for number in numbers) else "."


def to_number(cell: str, mark: str) -> float:
    """The value of a cell, NaN if it has none. The ValueError for any other cell completes a sentence."""
    other = "," if mark == "." else "."
    if other not in cell and "_" not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    if is_missing(cell):
        return math.nan
    text = _plain(cell)
    if other in text and _MAYBE_THOUSANDS.fullmatch(text):
        raise ValueError(
            f"may be {text.replace(other, '.')} or {text.replace(other, '')}; "
            "save the file with one decimal mark and no thousands separators"
        )
    if grouped := not _NUMBER.fullmatch(text) and _THOUSANDS.fullmatch(text):
        text = text.replace(grouped[1], "")
    if not _NUMBER.fullmatch(text):
        raise ValueError("is not a number; write a bare number such as -1.5, or leave the cell empty")
    return float(text.replace(",", ".").lower().replace("d", "e"))


def to_stamp(cell: str) -> float:
    """Seconds since 1970 for a date that starts with its year, or else since midnight."""
    if is_missing(cell):
        return math.nan
    found = _STAMP.fullmatch(cell.strip())
    if not found:
        raise ValueError("is not a time stamp; write it as 2024-01-31 12:00:00.250")
    year, month, day, hours, minutes, seconds, fraction, half, zone_hours, zone_minutes = found.groups()
    if seconds is None:  # a spreadsheet shows stamps with a fraction as mm:ss.0
        hours, minutes, seconds = ("0", hours, minutes) if fraction else (hours, minutes, "0")
    hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
    time = 3600 * hour + 60 * int(minutes) + int(seconds) + float(f"0.{fraction or 0}")
    if zone_hours:
        time -= 3600 * int(zone_hours) + 60 * int(zone_hours[0] + zone_minutes)
    # 01/02/2024 may be either of two days, and no rate depends on which.
    if year is None or len(year) < 4 or not month.isdigit():
        return time
    try:
        return datetime(int(year), int(month), int(day), tzinfo=UTC).timestamp() + time
    except ValueError:
        raise ValueError("is not a date; write it as 2024-01-31 12:00:00.250") from None


def _plain(cell: str) -> str:
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
