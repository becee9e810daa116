"""miniSEED and SAC, through ObsPy."""

import warnings
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path

import obspy

from labid.errors import RecordError
from labid.formats import spectra
from labid.formats.contents import Column, Contents, Segment, Spool, Table
from labid.formats.limits import check_columns, check_file_loadable, check_room
from labid.formats.text.rates import rate_from_binary
from labid.results import Notice


def read(path: Path, resources: ExitStack) -> Contents:
    """A table for each channel, in counts: neither format holds the instrument's response."""
    check_file_loadable(path)
    # An open file, since ObsPy takes a name for a pattern or an address.
    with path.open("rb") as file, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = file.read(632)
        is_seed = start[6:7] in (b"D", b"R", b"Q", b"M", b"V") and not start[:6].strip(b"0123456789 \0")
        if not is_seed:
            _check_sac(path, start)
        file.seek(0)
        stream = obspy.read(file, format="MSEED" if is_seed else "SAC", check_compression=False)
    damage = [str(each.message) for each in caught if "MSEED" in each.category.__name__]
    traces = [trace for trace in stream if trace.data.dtype.kind in "iuf" and trace.stats.sampling_rate > 0]
    traces.sort(key=lambda trace: (trace.id, trace.stats.starttime))
    tables = []
    for code, pieces in groupby(traces, lambda trace: trace.id):
        spool, segments = Spool(resources), []
        for trace in pieces:
            # ObsPy rounds SAC's step to microseconds.
            rate_hz = trace.stats.sampling_rate if is_seed else rate_from_binary(float(trace.stats.sac.delta))
            segments.append(Segment(spool.rows, float(rate_hz), trace.stats.starttime.timestamp))
            check_room(path, spool.rows + len(trace), 1)
            spool.append(trace.data[:, None])
        station, _, channel = code.rpartition(".")
        column = Column(channel or "series", "", spool.column(0), code, counts=True)
        first, *later = segments
        table = Table(path, [column], spool.rows, station.strip("."), first.rate_hz, first.start_s)
        table.segments, table.exact_starts = later, True
        if damage:
            message = f"{path} has records that could not be read ({damage[0][:120]}); check that it is whole"
            table.notices.append(Notice("left-out", "samples", message))
        tables.append(table)
        check_columns(path, len(tables))
    return Contents(tables)


def _check_sac(path: Path, header: bytes) -> None:
    kind, even = (
        int.from_bytes(header[at : at + 4], "little" if header[304] else "big") for at in (340, 420)
    )
    if kind in (2, 3):
        raise spectra.refusal(path, "its header says so")
    if even == 0:
        raise RecordError(f"{path} is an unevenly sampled SAC file; make it even with SAC's INTERPOLATE")
