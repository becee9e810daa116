"""Get from the bytes that an editor saved to text."""

import codecs
import re

from labid.errors import RigError

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Other letters only in a comment, or the signs of units, of blanks and of quotes, which code pages share.
_HARMLESS = re.compile(r"""(?:"[ -!#-~µ²]*"|'[ -&(-~µ²]*'|[\t !$-&(-~“”\xa0])*(?:#.*)?""")


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, show at the start of a file."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:200:2], start[1:200:2]
    for letters, zeros, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if 0 not in letters and 2 * zeros.count(0) > len(zeros):
            return encoding
    return None


def decode_rig(raw: bytes, source: str) -> str:
    """The text of a rig file. A code page passes only where it makes no difference which one it is."""
    try:
        return raw.decode(marked_encoding(raw) or "utf-8")
    except UnicodeDecodeError:
        if marked_encoding(raw) not in (None, "utf-8-sig"):
            raise RigError(f"{source} is cut short or damaged; save it again, as UTF-8") from None
    lines = []
    for number, line in enumerate(raw.removeprefix(codecs.BOM_UTF8).splitlines(), 1):
        try:
            lines.append(line.decode("utf-8"))
        except UnicodeDecodeError:
            lines.append(line.decode("cp1252", "replace"))
            if not _HARMLESS.fullmatch(lines[-1]):
                raise RigError(
                    f"{source}, line {number}: the text is not UTF-8, and which code page it is in cannot be "
                    "told; save the file with the encoding UTF-8"
                ) from None
    return "\n".join(lines)
