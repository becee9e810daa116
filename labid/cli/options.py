"""Arguments and options that several commands share."""

import functools
import math
import re
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

from labid.errors import RecordError, RigError
from labid.reading_options import reading_options

if TYPE_CHECKING:
    from labid.record import Record
    from labid.results import Identification
    from labid.rig import Rig
    from labid.types import Progress

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

# Spelt out because the rig's declaration of them takes too long to import; a test keeps the two alike.
FILTERS = ("clmc", "semi-analytical", "bootstrap", "sis", "upf", "ekf", "ukf", "enkf", "ltl", "mtrl")
OBJECTIVES = click.Choice(["auto", "prediction", "simulation"])
MODEL_ENDINGS = (".mat", ".npz", ".py")
FILE = click.Path(path_type=Path)

# Endings that promise a format; a file may have any other.
_FORMATS = {".h5": "HDF5", ".hdf5": "HDF5", ".html": "HTML", ".htm": "HTML", ".json": "JSON"}
_OTHER_ENDINGS = (".csv", ".docx", ".mat", ".npz", ".pdf", ".png", ".tdms", ".toml", ".xls", ".xlsx")


class Number(click.ParamType):
    """A finite number; click's own type lets nan and inf through."""

    name = "number"

    def __init__(self, *, positive: bool = False) -> None:
        self.positive = positive

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = click.FLOAT.convert(value, param, ctx)
        if not math.isfinite(number) or (self.positive and number <= 0):
            self.fail(f"{value} is not a {'positive' if self.positive else 'finite'} number.", param, ctx)
        return number


def _pairs(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in given:
        key, _, value = (part.strip() for part in text.partition("="))
        if not (key and value):
            raise click.BadParameter(f"{text!r} is not of the form {param.metavar}.")
        if pairs.setdefault(key, value) != value:
            raise click.BadParameter(f"{key!r} is given twice; keep one.")
    return pairs


def _part(ctx: click.Context, param: click.Parameter, given: str | None) -> int | str | None:
    if given is None or given.lower() == "all":
        return given and "all"
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}", given):
        raise click.BadParameter(f"{given!r} is neither a part's number, from 1, nor all.")
    return int(given)


def bundle(name: str, kind: type, *options: Decorator) -> Decorator:
    """Options whose values reach the command as one dataclass, in the argument `name`."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def bundled(**given: Any) -> Any:
            values = {field.name: given.pop(field.name) for field in fields(kind)}
            return command(**given, **{name: kind(**values)})

        decorated: Callable[..., Any] = bundled
        for option in reversed(options):
            decorated = option(decorated)
        return decorated

    return decorate


as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
overwrite = click.option("--overwrite", is_flag=True, help="Replace the output if it exists.")
filter_name = click.option(
    "--filter",
    "filter_name",
    type=click.Choice(FILTERS, case_sensitive=False),
    metavar="F",
    help=f"One of {', '.join(FILTERS)}.",
)
particles = click.option("--particles", type=int, metavar="N", help="Particles or ensemble members.")
published = click.option(
    "--published",
    is_flag=True,
    default=None,
    help="Use the filter's original form, from its paper, without labid's improvements.",
)
scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."
)
seed = click.option("--seed", type=int, metavar="N", help="Seed of the random numbers.")
start = click.option("--from", "start_s", type=Number(), metavar="S", help="Start of the window, in seconds.")
stop = click.option("--to", "stop_s", type=Number(), metavar="S", help="End of the window, in seconds.")
track = click.option("--track", is_flag=True, default=None, help="Follow and flag parameters that change.")


def output(help: str, *, required: bool = False) -> Decorator:
    """The option -o."""
    return click.option("-o", "--output", type=FILE, metavar="FILE", required=required, help=help)


def check_ending(path: Path, ending: str) -> None:
    """Refuse a name that promises another format than that of `ending`, which is what will be written."""
    suffix, written = path.suffix.lower(), _FORMATS[ending]
    if suffix in _OTHER_ENDINGS or _FORMATS.get(suffix, written) != written:
        hints = {".csv": "labid export writes CSV", ".mat": "labid export writes MAT"}
        hints[".pdf"] = "a browser prints the report to PDF"
        hint = f" ({hints[suffix]})" if suffix in hints else ""
        raise RecordError(f"{path}: this command writes {written}; end the name in {ending}{hint}")


def override(rig: "Rig", **tables: dict[str, Any]) -> "Rig":
    """`change_rig` for keys that options of the same name give, with a mistake laid at the option's door."""
    from labid.rig import change_rig

    try:
        return change_rig(rig, **tables)
    except RigError as error:
        message = str(error)
    for table, changes in tables.items():
        for key in (key for key, value in changes.items() if value is not None):
            message = re.sub(rf"(?m)^{table}, {key}:", f"--{key.replace('_', '-')}:", message)
    raise RigError("\n".join(dict.fromkeys(message.splitlines())))


@dataclass(frozen=True)
class Source:
    """The files of a record, and how to read them."""

    files: tuple[Path, ...]
    rig: str | None
    rate_hz: float | None
    mapping: dict[str, str]
    units: dict[str, str]
    part: int | Literal["all"] | None = None
    align: Literal["stamps", "starts", "motion"] | None = None
    wrapped: bool | None = None

    @property
    def inputs(self) -> list[Path]:
        """The files that no output may replace."""
        return [*self.files, *([Path(self.rig)] if self.rig else [])]

    @property
    def choices(self) -> dict[str, Any]:
        """The keywords of `open_record` that say how to read the files."""
        return {key: value for key, value in asdict(self).items() if key not in ("files", "rig")}

    @property
    def reading_options(self) -> list[str]:
        """--rate, --map, --unit and the like, as they were given."""
        return reading_options(**self.choices)

    def beside(self, suffix: str) -> Path:
        """The first file's path with another ending."""
        return self.files[0].parent / (self.files[0].stem + suffix)

    def open(self, rig: "Rig | None" = None) -> "Record":
        """Read the record, with `rig` if --rig was not given."""
        from labid.formats import open_record

        return open_record(self.files, self.rig if self.rig is not None else rig, **self.choices)


def rig_of(record: "Record") -> "Rig":
    """The rig of a record that needs one."""
    if record.rig is None:
        raise RigError(f"{record.label} carries no rig; name a rig file or a preset with --rig")
    return record.rig


mapping = click.option(
    "--map",
    "mapping",
    multiple=True,
    callback=_pairs,
    metavar="CHANNEL=COLUMN",
    help="The column that holds a channel; repeat for each.",
)
source = bundle(
    "source",
    Source,
    click.argument("files", metavar="RECORD...", nargs=-1, required=True, type=FILE),
    click.option("--rig", metavar="RIG", help="Rig file or preset, in place of the one a record carries."),
    click.option(
        "--rate",
        "rate_hz",
        type=Number(positive=True),
        metavar="HZ",
        help="Sample rate, if the file lacks it.",
    ),
    mapping,
    click.option(
        "--unit",
        "units",
        multiple=True,
        callback=_pairs,
        metavar="COLUMN=UNIT",
        help="The unit of a column or channel; repeat for each.",
    ),
    click.option(
        "--part", callback=_part, metavar="N|all", help="The part of a file with pauses or several runs."
    ),
    click.option(
        "--align",
        type=click.Choice(["stamps", "starts", "motion"], case_sensitive=False),
        help="What to join files by; their time stamps by default.",
    ),
    click.option(
        "--wrapped/--no-wrapped",
        default=None,
        help="Whether the text is one signal, with several samples on each line.",
    ),
)


def files_argument(command: click.Command) -> click.Parameter:
    """The argument that `source` gave a command, for one that words it otherwise."""
    return next(each for each in command.params if each.name == "files")


@dataclass(frozen=True)
class Method:
    """How to identify; None leaves a choice to the rig file."""

    filter_name: str | None = None
    particles: int | None = None
    seed: int | None = None
    start_s: float | None = None
    stop_s: float | None = None
    published: bool | None = None
    no_refine: bool | None = None
    objective: str | None = None
    track: bool | None = None
    global_iterations: int | None = None
    threads: int | None = None

    @property
    def chosen(self) -> bool:
        """Whether any option was given."""
        return any(value is not None for value in asdict(self).values())

    def identify(self, record: "Record", progress: "Progress") -> "Identification":
        """Identify a record in this way."""
        from labid.analysis.identify import identify

        if self.no_refine and self.objective:
            raise click.UsageError("--objective chooses how to refine; leave out either it or --no-refine.")
        settings = {key: getattr(self, key) for key in ("particles", "seed", "global_iterations", "threads")}
        return identify(
            record,
            override(rig_of(record), filter=settings),
            filter=self.filter_name,
            start_s=self.start_s,
            stop_s=self.stop_s,
            published=self.published,
            track=self.track,
            refine=not self.no_refine,
            objective=self.objective or "auto",
            progress=progress,
        )


method = bundle(
    "method",
    Method,
    filter_name,
    particles,
    seed,
    start,
    stop,
    published,
    click.option("--no-refine", is_flag=True, default=None, help="Give the filter's own result."),
    click.option(
        "--objective",
        type=OBJECTIVES,
        help="The error that the refinement minimises. The default, auto, goes by whether the model fits.",
    ),
    track,
    click.option("--global-iterations", type=int, metavar="N", help="Passes of an EKF-family filter."),
    click.option("--threads", type=int, metavar="N", help="Threads for large ensembles."),
)
