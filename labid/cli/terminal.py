"""Results go to standard output; progress and warnings to standard error. Nothing is read as markup."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import click

from labid.strict_json import json_text
from labid.words import sentence

if TYPE_CHECKING:
    from rich.progress import Progress as Bars

    from labid.record import Record
    from labid.results import Notice
    from labid.tables import Table
    from labid.types import Progress

BAD_INPUT = 2
ABORTED = 3
INTERRUPTED = 130  # what shells report for Ctrl+C

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_FIRST_COMPILATION = "Compiling the numerical kernels; the first time takes up to half a minute."


def _printable(text: str, stream: Any) -> str:
    """Text without terminal commands from a file's contents, and without a ± that the stream lacks."""
    text = _CONTROL_CHARACTERS.sub(lambda found: f"\\x{ord(found[0]):02x}", text)
    # Where Windows redirects output, the reader seldom shares the writer's code page.
    return text if "utf" in (getattr(stream, "encoding", None) or "").lower() else text.replace("±", "+/-")


def say(text: str = "", *, bold: bool = False) -> None:
    """Print a line of the result."""
    click.secho(_printable(text, sys.stdout), bold=bold or None)


def simulated_mark(simulated: bool) -> str:
    """What follows the name of data that are simulated."""
    return " (SIMULATED data)" if simulated else ""


def say_heading(record: "Record", start_s: float, stop_s: float) -> None:
    """Name the record and the window that a result is from."""
    name = record.label + simulated_mark(record.simulated)
    say(f"{name}, {start_s:g} s to {stop_s:g} s at {record.rate_hz:g} Hz", bold=True)


def tell(text: str, colour: str | None = None) -> None:
    """Print a line for the user on standard error. If nobody reads it any more, the job goes on."""
    with suppress(OSError):
        click.secho(_printable(text, sys.stderr), file=sys.stderr, fg=colour)


def warn(notices: Iterable["Notice"]) -> None:
    """Print warnings with their codes."""
    for notice in notices:
        tell(f"Warning [{notice.code}]: {notice.message}", "yellow")
        _told().add(notice.message)


def was_told(message: str) -> bool:
    """Whether this command has given this warning already."""
    return message in _told()


def _told() -> set[str]:
    context = click.get_current_context(silent=True)
    return context.meta.setdefault("labid.told", set()) if context else set()


def show(table: "Table") -> None:
    """Print a table under its title, unless it has no rows. A narrow terminal never cuts a number short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    if not table.rows:
        return
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style=None)
    for header, side in zip(table.headers, table.align, strict=True):
        grid.add_column(Text(_printable(header, sys.stdout)), justify="left" if side == "l" else "right")
    for row in table.rows:
        grid.add_row(*(Text(_printable(cell, sys.stdout)) for cell in row))
    console = Console(width=1000, color_system=None)
    if console.options.ascii_only:
        grid.box = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)
    say()
    say(table.title, bold=True)
    for line in console.render_lines(grid, pad=False):
        say("".join(segment.text for segment in line).rstrip())


def print_json(document: Any) -> None:
    """Print the one document of a command."""
    click.echo(json_text(document))


def is_terminal(stream: Any) -> bool:
    """Whether a person is at the other end."""
    return stream is not None and stream.isatty()


@contextmanager
def progress(detail: Callable[[], str] = str) -> Iterator["Progress"]:
    """A progress callback: on a terminal a bar with `detail()` beside it, elsewhere a line per stage."""
    tell_once = _once_per_command()
    with _announcing_compilation(tell_once), _progress_bar() as bar:

        def report(stage: str, fraction: float) -> None:
            # Mostly the kernels are only loaded; a real compilation is announced separately.
            stage = "Preparing" if stage == "compiling" else sentence(stage)
            if bar is not None:
                if bar.tasks[0].description != stage:
                    bar.reset(bar.task_ids[0])  # each stage has its own clock
                bar.update(
                    bar.task_ids[0], description=stage, completed=fraction, visible=True, detail=detail()
                )
            else:
                tell_once(f"{stage}...")

        yield report


def _once_per_command() -> Callable[[str], None]:
    """Like `tell`, without the lines that an earlier step of the same command has told."""
    told = _told()

    def tell_once(text: str) -> None:
        if text not in told:
            told.add(text)
            tell(text)

    return tell_once


@contextmanager
def _progress_bar() -> Iterator["Bars | None"]:
    """A bar with one hidden task, or None without a terminal."""
    if not is_terminal(sys.stderr):
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=20),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[detail]}", markup=False),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        bar.add_task("", total=1.0, visible=False, detail="")
        yield bar


@contextmanager
def _announcing_compilation(tell_once: Callable[[str], None]) -> Iterator[None]:
    from numba.core import event

    # Numba raises this event when it really compiles, and not when it loads from its cache.
    class Announcer(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func.__module__.startswith("labid."):
                tell_once(_FIRST_COMPILATION)

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
