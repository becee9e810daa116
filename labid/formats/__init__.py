"""Open the files that labs already have, and write results in their formats."""

from labid.formats.contents import NeedsChoice
from labid.formats.exporting import export
from labid.formats.opening import FilePreview, open_record, preview_file

__all__ = ["FilePreview", "NeedsChoice", "export", "open_record", "preview_file"]
