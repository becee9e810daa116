"""The checksums that let a reader tell a damaged record from a whole one."""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import h5py
import numpy as np

from labid.record import allocate_samples
from labid.storage.opening import UNREADABLE
from labid.types import Array

_BYTES_AT_ONCE = 4 * 2**20


@dataclass(frozen=True, eq=False)
class Salvaged:
    """The samples that a file really holds."""

    values: Array  # up to the last that is good; NaN where earlier ones are damaged
    lacking: int  # how many more there should be at the end
    damaged: list[tuple[int, int]]  # first, and one past the last, of each stretch made NaN


def read_samples(file: h5py.File, stated: int, is_final: bool, columns: list[int], scale: Array) -> Salvaged:
    """Some columns of the `stated` samples, times `scale`. `is_final`: no write was left half done."""
    source = file["samples"]
    checksums = _read_checksums(file["checksums"], len(source)) if "checksums" in file else None
    if is_final and checksums:  # so that damage to the count itself loses nothing
        stated = max(stated, checksums[-1][0])
    values, good, damaged = allocate_samples(stated, len(columns)), 0, []
    pieces = _unchecked(source, stated) if checksums is None else _checked(source, stated, checksums)
    for first, rows in pieces:
        if first > good:
            values[good:first] = np.nan
            damaged.append((good, first))
        good = first + len(rows)
        values[first:good] = rows[:, columns] * scale
    return Salvaged(values if good == stated else values[:good], stated - good, damaged)


def _read_checksums(dataset: h5py.Dataset, samples: int) -> list[tuple[int, int]]:
    """The end and the checksum of each piece, without entries that cannot be right."""
    checksums: list[tuple[int, int]] = []
    for _, rows in _unchecked(dataset, len(dataset)):
        checksums += [(end, checksum) for end, checksum in rows.tolist() if 0 < end <= samples]
    return sorted(checksums)


def _unchecked(dataset: h5py.Dataset, count: int) -> Iterator[tuple[int, Array]]:
    """The first `count` rows in pieces, each with the number of its first, as far as they can be read."""
    chunk = dataset.chunks[0] if dataset.chunks else 1
    first, step = 0, max(_BYTES_AT_ONCE // (8 * dataset.shape[1] * chunk), 1) * chunk
    while first < count:
        try:
            rows = dataset[first : min(first + step, count)]
        except UNREADABLE:
            if step == chunk:
                return
            step = chunk
            continue
        yield first, rows
        first += step


def _checked(
    source: h5py.Dataset, count: int, checksums: list[tuple[int, int]]
) -> Iterator[tuple[int, Array]]:
    """Each piece up to `count` that can be read and has its checksum."""
    reads = _unchecked(source, count)
    first, held = 0, np.zeros((0, source.shape[1]))
    with suppress(StopIteration):
        for end, checksum in checksums:
            while len(held) < end - first:
                held = np.concatenate([held, next(reads)[1]])
            rows, held = held[: end - first], held[end - first :]
            if len(rows) and zlib.crc32(rows.astype("<f8").tobytes()) == checksum:
                yield first, rows
            first = end
