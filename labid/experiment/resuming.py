"""Which runs of a series are still to be played, as its records tell."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from daq.signals import DriveError
from labid.errors import RecordError, RunError
from labid.experiment.actual import actual_values
from labid.experiment.plan import is_shaped, plan_run
from labid.filling import fill_in
from labid.output import is_being_written
from labid.record import Record
from labid.rig import Rig, rig_to_dict
from labid.storage.reading import read_drive, read_hdf5, read_wanted
from labid.storage.whereabouts import unused_name
from labid.words import listed_briefly, plural

Plan = Sequence[tuple[Rig, Path]]

_SAME_VOLTS = 1e-6  # above rounding, and below the step of any output
_SAMPLES_AT_ONCE = 2**16
# These may change between the parts of a series. Whatever they do to the drive shows in its samples.
_FREE_KEYS = {
    "daq": ("trigger_timeout", "lead"),
    "excitation": ("max_voltage", "max_stroke", "stop_ramp", "file"),
    "simulation": ("seed", "faults"),
}


@dataclass(frozen=True)
class Remainder:
    """The runs of a series by their numbers, from 1, each with its record."""

    left: dict[int, Path]  # to be played
    kept: dict[int, Path] = field(default_factory=dict)  # complete already
    began: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="microseconds"))
    notes: tuple[str, ...] = ()  # for the user, before anything moves


def remainder_of(plan: Plan, *, resume: bool = False, overwrite: bool = False) -> Remainder:
    """All of a new series, or with `resume` the runs that have no complete record.

    A complete record must have the rig and the drive of its run in `plan`. No record is changed: a run that
    was cut short is played again from its start, into NAME-2-resumed.h5.
    """
    if resume and overwrite:
        raise RunError("a series is either resumed or overwritten; ask for one of the two")
    if resume:
        return _resumed(plan)
    if not overwrite and (taken := next((path for _, path in plan if path.is_file()), None)):
        raise RunError(f"{taken} exists; choose another name, or go on with a stopped series by --resume")
    return Remainder({number: path for number, (_, path) in enumerate(plan, 1)})


def _resumed(plan: Plan) -> Remainder:
    found = [(number, _read(path)) for number, path in _files_of(plan)]
    if not found:
        raise RunError(f"there is no {plan[0][1]}, so no series to resume; check the name, or start anew")
    # A series that overwrote another, and was stopped, has left the other's later records.
    began = max(_began(record) for _, record in found)
    kept, notes = {}, []
    for number, record in found:
        if _began(record) != began:
            notes.append(f"{record.label} is from an earlier series, and stays as it is.")
        elif record.status != "complete":
            notes.append(f"{record.label} is {record.status}, and stays as it is.")
        elif difference := _difference(record, plan[number - 1][0]):
            raise RunError(
                f"{record.label} is not run {number} of this series: {difference}; resume with the rig and "
                "the settings that it had, or start a new series under another name"
            )
        else:
            kept[number] = Path(record.label)
            if record.details.get("drive_changes"):
                notes.append(f"The drive of {record.label} was changed during its run.")
    left = {
        number: unused_name(path, "resumed") if path.exists() else path
        for number, (_, path) in enumerate(plan, 1)
        if number not in kept
    }
    if not left:
        raise RunError("every run of this series is complete; choose another name for a new one")
    playing = f"{plural('run', len(left))} {listed_briefly(list(left))}"
    opening = f"Resuming with {playing} of {len(plan)}, from the start of run {min(left)}."
    return Remainder(left, kept, began, (opening, *notes))


def _files_of(plan: Plan) -> list[tuple[int, Path]]:
    """Every try at each run. A series that has grown past 9 runs has more digits than its old records."""
    first = plan[0][1]
    stem = re.escape(first.stem.rpartition("-")[0])
    name = re.compile(rf"{stem}-([0-9]+)(-(resumed|recovered)(-[0-9]+)?)*{re.escape(first.suffix)}")
    files = sorted((int(m[1]), path) for path in first.parent.glob("*") if (m := name.fullmatch(path.name)))
    return [(number, path) for number, path in files if 1 <= number <= len(plan)]


def _read(path: Path) -> Record:
    if is_being_written(path):
        raise RunError(f"{path} is being recorded, so its series has not stopped; stop that first")
    try:
        record = read_hdf5(path)
    except RecordError as error:
        raise RunError(f"{error}\nTo play that run again, move the file out of its folder") from None
    if record.rig is None or "series" not in record.details:
        raise RunError(f"{path} is no run of a series; move it out of its folder, or choose another name")
    return record


def _began(record: Record) -> str:
    return str(record.details["series"].get("began", ""))


def _difference(record: Record, rig: Rig) -> str:
    """How a record differs from what this rig would play and record; "" if it does not."""
    if record.names == tuple(channel.name for channel in rig.channels):
        rig = fill_in(replace(record, rig=rig), record.names).rig or rig
    assert record.rig
    if words := listed_briefly(list(_differences(_settings(record.rig), _settings(rig), ()))):
        return words
    return (
        "" if _has_drive(record, rig) else "it played another drive, as when a ground motion's file changes"
    )


def _settings(rig: Rig) -> dict[str, Any]:
    """The rig's tables, without its name, its filter, its limits and what its table has learnt."""
    tables = rig_to_dict(rig)
    tables["table"] = "tuned" if rig.table else "not tuned"
    del tables["name"], tables["filter"]
    for table, keys in _FREE_KEYS.items():
        tables[table] = {key: value for key, value in tables[table].items() if key not in keys}
    for channel in tables["channels"]:
        channel.pop("limit", None)
    if rig.daq.device == "sim":
        tables["simulation"]["actual"] = actual_values(rig)
    else:
        del tables["simulation"]
    return tables


def _differences(then: Any, now: Any, place: tuple[str, ...]) -> Iterator[str]:
    if isinstance(then, list) and isinstance(now, list) and all(isinstance(e, dict) for e in (*then, *now)):
        if len(then) != len(now):
            yield f"it had {len(then)} {' '.join(place)}, not {len(now)}"
            return
        then, now = dict(enumerate(then, 1)), dict(enumerate(now, 1))
    if isinstance(then, dict) and isinstance(now, dict):
        for key in then | now:
            yield from _differences(then.get(key, "left out"), now.get(key, "left out"), (*place, str(key)))
    elif then != now:
        yield f"its {' '.join(place)} was {then}, not {now}"


def _has_drive(record: Record, rig: Rig) -> bool:
    """Whether the record played this rig's drive, up to any change that was made by hand."""
    try:
        plan = plan_run(rig, record.rate_hz)
    except DriveError as error:
        raise RunError(str(error)) from None
    drive, line = plan.drive, plan.line
    if drive is None:
        return True
    if is_shaped(rig) and plan.wanted is not None:  # its volts may have been learnt from the run before
        wanted = read_wanted(Path(record.label))
        return wanted is not None and wanted.shape == plan.wanted.shape and np.allclose(wanted, plan.wanted)
    changed_at = [round(each["time_s"] * record.rate_hz) for each in record.details.get("drive_changes", ())]
    samples = min([line.samples, *changed_at])
    for first in range(0, samples, _SAMPLES_AT_ONCE):
        planned = drive.take(min(_SAMPLES_AT_ONCE, samples - first)) + rig.daq.neutral
        played = read_drive(Path(record.label), first, len(planned))
        if len(played) != len(planned) or not np.allclose(played, planned, rtol=0, atol=_SAME_VOLTS):
            return False
    return True
