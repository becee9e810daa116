"""The command analyses, which looks after the saved analyses of a record."""

from pathlib import Path

import click

from labid.cli import options
from labid.cli.terminal import print_json, say, show, tell, warn
from labid.errors import RecordError


@click.command()
@click.argument("record", type=options.FILE)
@click.option(
    "--rename", type=(int, str), metavar="N NAME", help='Name analysis N; "" restores its own name.'
)
@click.option("--delete", type=int, metavar="N", help="Delete analysis N for good.")
@options.as_json
def analyses(record: Path, rename: tuple[int, str] | None, delete: int | None, as_json: bool) -> None:
    """Rank the saved analyses of a record; rename or delete one."""
    from labid import ranking, saved

    if not record.is_file():
        raise RecordError(f"{record}: there is no such file; give the record, and not its folder of analyses")
    if rename and delete is not None:
        raise click.UsageError("Give either --rename or --delete.")
    found = list(saved.newest_analyses(record, on_skip=lambda notice: warn([notice])))[::-1]
    if (number := rename[0] if rename else delete) is not None:
        paths = [path for path, _ in found if saved.number_of(path) == number]
        if len(paths) != 1:
            raise RecordError(
                f"{record} has {len(paths) or 'no'} analyses numbered {number}; see labid analyses {record}"
            )
        if rename:
            saved.rename_analysis(paths[0], rename[1])
            tell(f"Renamed {paths[0]}")
        else:
            saved.delete_analysis(paths[0])
            tell(f"Deleted {paths[0]}")
        found = list(saved.newest_analyses(record))[::-1]
    if as_json:
        entries = [
            {
                "number": saved.number_of(path),
                "name": ranking.analysis_name(each),
                "held_out_error": each.held_out_error,
                "criterion": each.criterion,
                "file": str(path),
            }
            for path, each in found
        ]
        print_json({"analyses": entries})
    elif found:
        show(ranking.ranking_table([each for _, each in found], [f"{saved.number_of(p)}." for p, _ in found]))
        say(ranking.EXPLANATION)
    else:
        say(f"{record} has no saved analyses. labid identify --save keeps one.")
