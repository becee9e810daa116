"""The options that write a result into a rig file, for the next test."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from labid.cli import options
from labid.cli.terminal import tell
from labid.errors import RigError
from labid.output import check_output

if TYPE_CHECKING:
    from labid.campaign_results import Result
    from labid.modal_results import Update
    from labid.rig import Rig


@dataclass(frozen=True)
class Carrying:
    """Where to write the rig, if anywhere, and how."""

    save_rig: Path | None
    as_priors: bool

    def check(self, source: options.Source, overwrite: bool, output: Path | None) -> None:
        """Refuse what would fail, before the work is done."""
        if self.save_rig is None:
            if self.as_priors:
                raise click.UsageError("--as-priors says how to write a rig; add --save-rig FILE.")
            return
        check_output(self.save_rig, overwrite=overwrite, inputs=source.inputs)
        if (
            self.save_rig.suffix.lower() in (".h5", ".hdf5", ".csv", ".html", ".json")
            or self.save_rig == output
        ):
            raise RigError(f"{self.save_rig}: --save-rig writes a rig file; end the name in .toml")

    def save(self, result: "Result | Update", rig: "Rig", source: options.Source, overwrite: bool) -> None:
        """Write `rig` with the result's values, and with the comments of the file that --rig named."""
        if self.save_rig is None:
            return
        from labid.analysis.carry import carrying_notes, use_values
        from labid.rig import save_rig

        save_rig(use_values(result, rig, as_priors=self.as_priors), self.save_rig, overwrite, like=source.rig)
        tell(f"Wrote {self.save_rig}, with the values as {'priors' if self.as_priors else 'known numbers'}")
        for note in carrying_notes(result, rig, as_priors=self.as_priors):
            tell(note.message)


carrying = options.bundle(
    "carrying",
    Carrying,
    click.option(
        "--save-rig",
        type=options.FILE,
        metavar="FILE",
        help="Write the rig with the results as known numbers, each with its doubt.",
    ),
    click.option("--as-priors", is_flag=True, help="With --save-rig: keep them unknown, with normal priors."),
)
