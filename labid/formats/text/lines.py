"""The lines of a text file, in whatever encoding, a block at a time."""

import codecs
import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

from labid.errors import RecordError
from labid.formats.limits import MAX_LINE
from labid.rig.decoding import marked_encoding

_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")


class NotText(RecordError):
    """The file is binary."""


def open_text(path: Path, resources: ExitStack) -> TextIO:
    """Open a text file in the encoding that it marks, or else as UTF-8 if it is that, or Windows Western."""
    with path.open("rb") as file:
        start = file.read(2**16)
    encoding = marked_encoding(start)
    if encoding is None:
        try:
            codecs.getincrementaldecoder("utf-8")().decode(start)
            encoding = "utf-8"
        except UnicodeDecodeError:
            encoding = "cp1252"
    return resources.enter_context(path.open(encoding=encoding, errors="replace"))


def line_blocks(file: TextIO, path: Path) -> Iterator[list[str]]:
    """The lines of a file, about a megabyte at a time, each with its line end if it has one."""
    while text := file.read(MAX_LINE):
        rest = file.readline(MAX_LINE)
        if "\0" in text or _BINARY.search(text, 0, 2048):
            raise NotText(
                f"{path} is not text: it is damaged, or in a binary format that labid does not read; "
                "export it as CSV, TDMS, UFF or MAT"
            )
        if len(rest) == MAX_LINE:
            raise RecordError(
                f"{path} has a line of over {MAX_LINE:,} characters; save a row per sample, "
                "a column per channel"
            )
        *lines, last = (text + rest).rstrip("\x1a").split("\n")
        yield [line + "\n" for line in lines] + ([last] if last else [])
