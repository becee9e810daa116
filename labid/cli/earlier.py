"""Where a command gets parameters that it does not identify itself: a JSON result or a saved analysis."""

import json
import math
from pathlib import Path

from labid.analysis.samples import has_model, is_from
from labid.cli.options import Method, Source, rig_of
from labid.cli.terminal import progress, tell, warn
from labid.errors import LabidError, RecordError
from labid.record import Record
from labid.results import Identification
from labid.rig import Rig
from labid.saved import chosen_file, preferred_analyses
from labid.tables import filter_text

_LARGEST_RESULT = 64 * 2**20  # bytes


def read_parameters(path: Path, rig: Rig) -> dict[str, float]:
    """The value of each of the rig's unknowns, from the JSON of `identify` or `run`."""
    remedy = "give a file written by labid identify -o"
    with path.open("rb") as file:
        text = file.read(_LARGEST_RESULT)
    try:
        document = json.loads(text, parse_int=float)  # from bytes it detects PowerShell's UTF-16
    except json.JSONDecodeError as error:
        raise RecordError(f"{path}, line {error.lineno}: this is not JSON ({error.msg}); {remedy}") from None
    except (ValueError, RecursionError):
        raise RecordError(f"{path} is not JSON; {remedy}") from None
    entries = document.get("parameters") if isinstance(document, dict) else None
    if not isinstance(entries, dict):
        raise RecordError(f'{path} has no table "parameters"; {remedy}')
    if entries.keys() != rig.unknowns.keys():
        raise RecordError(
            f"{path} gives {', '.join(entries) or 'no parameters'}, but the rig's unknowns are "
            f"{', '.join(rig.unknowns) or 'none'}; use --rig with the rig that they were identified with"
        )
    values = {}
    for name, entry in entries.items():
        entry, unit = entry if isinstance(entry, dict) else {"value": entry}, rig.unit_of(name)
        value = entry.get("value")
        if not (isinstance(value, float) and math.isfinite(value)):
            raise RecordError(f'{path}, parameters, {name}: "value" is not a finite number; {remedy}')
        if entry.get("unit", unit) != unit:
            raise RecordError(f"{path}, parameters, {name}: the unit is {entry['unit']}; give it in {unit}")
        values[name] = value
    return values


def saved_or_new(
    source: Source, record: Record, method: Method, *, reuse: bool = True
) -> tuple[Record, Identification]:
    """A record with its chosen or newest fitting analysis if `reuse`, or else a new one; the user is told."""
    for path, analysis in preferred_analyses(source.files[0], on_skip=lambda n: warn([n])) if reuse else ():
        try:
            # The chosen one brings its own model, unless --rig asks for another.
            keeps_rig = record.rig and path != chosen_file(source.files[0])
            candidate = record if keeps_rig else source.open(analysis.rig)
        except LabidError:
            candidate = record
        if _belongs(analysis, candidate):
            tell(f"Using the saved analysis {path} ({filter_text(analysis)}).")
            return candidate, analysis
        tell(f"Passing over {path}: it was made with another rig, or from other columns.")
    rig_of(record)
    tell("There is no saved analysis to use; identifying first." if reuse else "Identifying first.")
    with progress() as report:
        return record, method.identify(record, report)


def _belongs(analysis: Identification, record: Record) -> bool:
    """Whether an analysis was made with this model, from these very samples."""
    return record.rig is not None and has_model(analysis, record.rig) and is_from(analysis, record)
