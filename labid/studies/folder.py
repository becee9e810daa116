"""Write a study's tables, JSON and plots into a folder."""

import json
import os
from os import PathLike
from pathlib import Path

from labid.errors import RecordError
from labid.output import new_file
from labid.studies.results import StudyResult
from labid.studies.tables import as_text


def check_folder(folder: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Refuse a folder that cannot be written to, or that holds anything, unless `overwrite`."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise RecordError(f"{folder} is not a folder; choose another name with -o")
    if not folder.parent.is_dir():
        raise RecordError(f"{folder}: the folder {folder.parent} does not exist; create it or choose another")
    if not os.access(folder if folder.exists() else folder.parent, os.W_OK):
        raise RecordError(f"{folder} may not be written to; choose another folder with -o")
    if folder.exists() and any(folder.iterdir()) and not overwrite:
        raise RecordError(
            f"{folder} is not empty; choose another with -o, or replace its results with --overwrite"
        )


def write_study(result: StudyResult, folder: str | PathLike[str], *, overwrite: bool = False) -> list[Path]:
    """Write results.json, results.txt and the plots, and return their paths.

    `overwrite` replaces an earlier study's files, its plots included, and leaves all others.
    """
    from labid.studies.figures import draw_all

    folder, written = Path(folder), []
    check_folder(folder, overwrite=overwrite)
    folder.mkdir(exist_ok=True)

    def write(name: str, content: bytes) -> None:
        with new_file(folder / name, overwrite=overwrite) as draft:
            draft.write_bytes(content)
        written.append(folder / name)

    write("results.json", (json.dumps(result.to_json(), indent=2) + "\n").encode())
    write("results.txt", as_text(result).encode(errors="backslashreplace"))
    for name, image in draw_all(result).items():
        if image:
            write(f"{name}.png", image)
        elif overwrite:
            (folder / f"{name}.png").unlink(missing_ok=True)
    return written
