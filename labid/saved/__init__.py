"""What is kept beside a record, which is never written to: for `run.h5`, the folder `run.h5.analyses`."""

from labid.saved.analyses import (
    Saved,
    choose_analysis,
    chosen_file,
    delete_analysis,
    load_analyses,
    newest_analyses,
    preferred_analyses,
    rename_analysis,
    save_analysis,
)
from labid.saved.archive import checksum, folder_of, number_of

__all__ = [
    "Saved",
    "checksum",
    "choose_analysis",
    "chosen_file",
    "delete_analysis",
    "folder_of",
    "load_analyses",
    "newest_analyses",
    "number_of",
    "preferred_analyses",
    "rename_analysis",
    "save_analysis",
]
