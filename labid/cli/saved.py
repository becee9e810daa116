"""The command analyses, which looks after the saved analyses of a record."""

from pathlib import Path

import click

from labid.cli import options
from labid.cli.terminal import print_json, say, show, tell, warn
from labid.errors import RecordError


def _file(record: Path, files: list[Path], asked: str) -> Path:
    """An analysis by its number, or by its file's name: an earlier release could give two the same number."""
    from labid.saved import number_of

    number = int(asked) if asked.isdecimal() and len(asked) < 10 else None
    found = [path for path in files if number_of(path) == number or path.name == Path(asked).name]
    if len(found) > 1:
        names = " or ".join(path.name for path in found)
        raise RecordError(f"{record} has {len(found)} analyses numbered {asked}; give {names} in its place")
    if not found:
        raise RecordError(f"{record} has no analyses numbered {asked}; see labid analyses {record}")
    return found[0]


@click.command()
@click.argument("record", type=options.FILE)
@click.option("--choose", metavar="N", help="Make analysis N the one that counts; 0 takes the choice back.")
@click.option("--rename", nargs=2, metavar="N NAME", help='Name analysis N; "" restores its own name.')
@click.option("--delete", metavar="N", help="Delete analysis N for good.")
@options.as_json
def analyses(
    record: Path, choose: str | None, rename: tuple[str, str] | None, delete: str | None, as_json: bool
) -> None:
    """Rank the saved analyses of a record; choose, rename or delete one."""
    from labid import ranking, saved

    if not record.is_file():
        raise RecordError(f"{record}: there is no such file; give the record, and not its folder of analyses")
    if (asked := sum(each is not None for each in (choose, rename, delete))) > 1:
        raise click.UsageError("Give either --choose, --rename or --delete.")
    found = list(saved.newest_analyses(record, on_skip=lambda notice: warn([notice])))[::-1]
    files = [path for path, _ in found]
    if choose == "0":
        if chosen := saved.chosen_file(record):
            saved.choose_analysis(chosen, False)
    elif choose is not None:
        saved.choose_analysis(path := _file(record, files, choose))
        tell(f"Chose {path}")
    elif rename:
        saved.rename_analysis(path := _file(record, files, rename[0]), rename[1])
        tell(f"Renamed {path}")
    elif delete is not None:
        saved.delete_analysis(path := _file(record, files, delete))
        tell(f"Deleted {path}")
    if asked:
        found = list(saved.newest_analyses(record))[::-1]
    chosen = saved.chosen_file(record)
    if as_json:
        entries = [
            {
                "number": saved.number_of(path),
                "name": ranking.analysis_name(each),
                "held_out_error": each.held_out_error,
                "criterion": each.criterion,
                "file": str(path),
                "chosen": path == chosen,
            }
            for path, each in found
        ]
        print_json({"analyses": entries})
    elif found:
        labels = [f"{saved.number_of(path)}{' (chosen)' * (path == chosen)}." for path, _ in found]
        show(ranking.ranking_table([each for _, each in found], labels))
        say(ranking.EXPLANATION)
    else:
        say(f"{record} has no saved analyses. labid identify --save keeps one.")
