"""What an analysis was made from: its model, and the samples that it keeps in its replay."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from labid.fitting.replaying import MOST_ROWS
from labid.record import Record
from labid.results import Identification
from labid.rig import Rig
from labid.types import Array


def holds_samples(analysis: Identification) -> bool:
    """Whether its replay is too short to have been thinned."""
    return len(analysis.replay.time) <= MOST_ROWS // 2


def record_of(analysis: Identification) -> Record:
    """The window that an analysis was fitted to, if it `holds_samples`."""
    replay = analysis.replay
    rate_hz = float(f"{(len(replay.time) - 1) / (replay.time[-1] - replay.time[0]):.12g}")
    record = Record(replay.measured, rate_hz, replay.names, replay.units, analysis.rig, float(replay.time[0]))
    return replace(
        record, path=Path(analysis.source) if analysis.source else None, simulated=analysis.simulated
    )


def has_model(analysis: Identification, rig: Rig) -> bool:
    """Whether an analysis was made with this rig's model, but for the ranges that were found."""
    used, rig = analysis.rig, rig.modelled
    if list(rig.unknowns) != list(used.unknowns):
        return False
    rig = rig.replaced({}, {name: used.unknowns[name] for name in rig.without_range})
    return all(
        getattr(rig, key) == getattr(used, key)
        for key in ("storeys", "matrices", "structure", "unknowns", "channels")
    )


def is_from(analysis: Identification, record: Record) -> bool:
    """Whether an analysis was made from these very samples."""
    rows = np.rint((analysis.replay.time - record.start_s) * record.rate_hz).astype(int)
    columns = record.rig.modelled_columns if record.rig else list(range(len(record.names)))
    names = tuple(record.names[column] for column in columns)
    if rows.min() < 0 or rows.max() >= record.samples or names != analysis.replay.names:
        return False
    fused = [each.subject for each in analysis.notes if each.code == "sensors-fused"]
    as_read = [name not in fused for name in names]
    return _agree(record.values[rows][:, columns][:, as_read], analysis.replay.measured[:, as_read])


def share_samples(one: Identification, other: Identification) -> bool:
    """Whether two analyses were made from one record, with windows that overlap."""
    first, second = one.replay, other.replay
    _, ours, theirs = np.intersect1d(first.time.round(9), second.time.round(9), return_indices=True)
    names = [name for name in first.names if name in second.names]
    samples = [
        each.measured[rows][:, [each.names.index(name) for name in names]]
        for each, rows in ((first, ours), (second, theirs))
    ]
    return len(ours) > 1 and bool(names) and _agree(*samples)


def _agree(one: Array, other: Array) -> bool:
    """Where both have a reading; an analysis leaves out those of a faulty sensor."""
    both = np.isfinite(one) & np.isfinite(other)
    return np.allclose(one[both], other[both], rtol=1e-9, atol=0)
