"""Where an open record came from, and how it is read."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gui.plots.envelope import Envelope
from labid.record import Record
from labid.results import Identification, Notice
from labid.rig import Rig

if TYPE_CHECKING:
    from labid.formats import FilePreview
    from labid.formats.clocks.parts import PartChoice

Window = tuple[float | None, float | None]  # s; None is the record's own start or end
Kept = tuple[Path | None, Identification]  # an analysis, with its file if it has one


@dataclass(frozen=True)
class Source:
    """Files, and the choices with which they are read."""

    paths: tuple[Path, ...]
    rate_hz: float | None = None
    mapping: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    imported: bool = False
    part: "PartChoice | None" = None
    align: Any = None  # as `open_record` takes it
    wrapped: bool | None = None

    def preview(self) -> "FilePreview":
        """The columns and the first rows."""
        from labid.formats import preview_file

        return preview_file(self.paths, part=self.part, wrapped=self.wrapped)

    def choices(self, rig: Rig | None) -> dict[str, Any]:
        """The keywords of `open_record` that read the files for this rig."""
        names = {channel.name for channel in rig.channels} if rig else set()
        mapping = {name: column for name, column in self.mapping.items() if name in names}
        # A column may bear the name of another channel, which its unit must not reach.
        units = {name: self.units[column] for name, column in mapping.items() if column in self.units}
        others = {key: unit for key, unit in self.units.items() if key not in {*names, *mapping.values()}}
        return {
            "rate_hz": self.rate_hz,
            "mapping": mapping,
            "units": others | units,
            "part": self.part,
            "align": self.align,
            "wrapped": self.wrapped,
        }

    def read(self, rig: Rig | None) -> Record:
        """The record, with the channels of `rig` if one is given."""
        from labid.formats import open_record

        return open_record(self.paths, rig, **self.choices(rig))


@dataclass(frozen=True, eq=False)
class Opened:
    """A record that is ready to plot, with the analyses that were saved beside it."""

    source: Source
    record: Record
    envelope: Envelope
    analyses: Sequence[Kept]
    notices: list[Notice]

    def record_for(self, rig: Rig) -> Record:
        """The record as `rig` reads it."""
        if self.record.rig is not None and self.record.rig.channels == rig.channels:
            return replace(self.record, rig=rig)
        return self.source.read(rig)
