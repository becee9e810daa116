"""The rig file's [matrices]: a structure from a finite-element program, in place of storeys."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator, model_validator

from labid.rig.fields import Quantity, Table, quantity, setting
from labid.rig.matrix_files import read_array, read_packed, unpacked
from labid.rig.structure import Unknown
from labid.types import Array

KINDS = ("mass", "stiffness", "damping")
USUAL_FACTORS = (0.25, 4.0)  # the range of a factor that has none
_MOST_PARTS = 40
_KEPT_WHOLE, _USUALLY_KEPT = 12, (6, 10)  # degrees of freedom; modes
_REACH = 30.0  # times the first frequency; one test seldom spans more
_SINGULAR = 1e-14  # the least eigenvalue over the largest, with a unit diagonal: rounding, in 64 bits

_Scaled = tuple[tuple[str, float], ...]  # packed parts, with their factors


def _columns(value: Any) -> tuple[Any, ...]:
    def are_numbers(entries: Any) -> bool:
        return isinstance(entries, list | tuple) and all(
            type(each) in (int, float) and abs(each) < 1e100 for each in entries
        )

    if are_numbers(value):
        return tuple(map(float, value))
    if isinstance(value, list | tuple) and all(map(are_numbers, value)):
        return tuple(tuple(map(float, each)) for each in value)
    raise ValueError("give a list of numbers, such a list for each support, or the name of a file")


Influence = Annotated[Any, PlainValidator(_columns), PlainSerializer(lambda each: each, return_type=Any)]


class Part(Table):
    """A symmetric matrix in SI units, and a factor on it."""

    file: str = setting(help="CSV, MAT or Matrix Market, from the rig file's folder", min_length=1)
    variable: str | None = setting(None, help="Its name, in a MAT file that holds several")
    factor: Quantity = quantity(1.0, help="It counts so many times", unit="", sign="non-negative")
    data: str = setting("", help="The matrix as a record keeps it; the file is then not read")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.data:
            raise ValueError(f"{self.file} has not been read; give the name of a matrix's file")
        unpacked(self.data)
        return self

    @property
    def matrix(self) -> Array:
        """(dofs, dofs), without the factor."""
        return unpacked(self.data)

    def span(self, unknowns: Mapping[str, Unknown]) -> tuple[float, float, float]:
        """The factor's lowest, typical and highest value."""
        if not isinstance(self.factor, str):
            value, reach = float(self.factor), 3 * getattr(self.factor, "std", 0.0)
            return max(value - reach, value / 5), value, value + reach
        unknown = unknowns[self.factor]
        low, high = unknown.range or USUAL_FACTORS
        return low, unknown.mean or math.sqrt(low * high) or high / 2, high


class Matrices(Table):
    """A structure as matrices, without its supports' degrees of freedom. Each is the sum of its parts."""

    mass: tuple[Part, ...] = setting(help="Parts of the mass matrix", min_length=1, max_length=_MOST_PARTS)
    stiffness: tuple[Part, ...] = setting(help="Parts of the stiffness", min_length=1, max_length=_MOST_PARTS)
    damping: tuple[Part, ...] = setting((), help="Parts of the damping", max_length=_MOST_PARTS)
    influence: Influence = setting(
        (),
        help="How far each degree of freedom moves with the table: a list, a list for each support, or a "
        "file with a column for each; all 1 if left out",
    )
    modes: int | None = setting(
        None, help="How many modes to keep; by default those up to 30 times the first frequency", ge=1, le=40
    )

    def parts(self) -> Iterator[tuple[str, int, Part]]:
        """Each with its matrix's key, and its index there."""
        return ((kind, index, part) for kind in KINDS for index, part in enumerate(getattr(self, kind)))

    @property
    def size(self) -> int:
        """The number of degrees of freedom."""
        return len(self.mass[0].matrix)

    def kept_modes(self, unknowns: Mapping[str, Unknown]) -> int:
        """How many of the lowest modes the model has."""
        if self.modes or self.size <= _KEPT_WHOLE:
            return min(self.modes or self.size, self.size)
        within = _modes_within_reach(
            self._scaled("stiffness", 1, unknowns), self._scaled("mass", 1, unknowns)
        )
        return min(max(within, _USUALLY_KEPT[0]), _USUALLY_KEPT[1])

    def _scaled(self, kind: str, end: int, unknowns: Mapping[str, Unknown]) -> _Scaled:
        """A matrix's parts, with their factors at one entry of their spans."""
        return tuple((each.data, each.span(unknowns)[end]) for each in getattr(self, kind))

    @property
    def carried(self) -> Array:
        """(dofs, supports) the influence."""
        return np.atleast_2d(self.influence or np.ones(self.size)).T

    @model_validator(mode="after")
    def _check(self) -> Self:
        for _, _, part in self.parts():
            if (size := len(part.matrix)) != self.size:
                raise ValueError(
                    f"{part.file} is {size} by {size}, but {self.mass[0].file} is {self.size} by "
                    f"{self.size}; export every part with all the degrees of freedom"
                )
        is_nested = self.influence and isinstance(self.influence[0], tuple)
        for column in self.influence if is_nested else filter(None, [self.influence]):
            if len(column) != self.size or not any(column):
                raise ValueError(
                    f"influence needs {self.size} numbers, not all 0, and has {len(column)}; give one for "
                    "each degree of freedom"
                )
        return self

    def check_sums(self, unknowns: Mapping[str, Unknown]) -> None:
        """Every motion needs mass at the lowest factors, and stiffness at typical ones; else ValueError."""
        for kind, end, remedy in (
            ("mass", 0, "condense out what has no mass, or give it a little, and keep the factors above 0"),
            ("stiffness", 1, "leave out the supports' degrees of freedom, and hold all that is loose"),
        ):
            if dof := _loosest(self._scaled(kind, end, unknowns)):
                raise ValueError(
                    f"matrices, {kind}: the sum is singular, or not positive: a motion that is largest at "
                    f"degree of freedom {dof} has no {kind}; {remedy}"
                )


def _summed(parts: _Scaled) -> Array:
    return np.sum([factor * unpacked(data) for data, factor in parts], axis=0)


@lru_cache(maxsize=16)
def _modes_within_reach(stiffness: _Scaled, mass: _Scaled) -> int:
    whitener = np.linalg.inv(np.linalg.cholesky(_summed(stiffness)))
    periods = np.sqrt(np.abs(np.linalg.eigvalsh(whitener @ _summed(mass) @ whitener.T)))
    return int(np.sum(_REACH * periods > periods.max()))


@lru_cache(maxsize=16)
def _loosest(parts: _Scaled) -> int:
    """The degree of freedom, from 1, that shows best that the sum is not positive definite; 0 if it is."""
    matrix = _summed(parts)
    if (diagonal := matrix.diagonal()).min() <= 0:
        return int(diagonal.argmin()) + 1
    values, vectors = np.linalg.eigh(matrix / np.sqrt(np.outer(diagonal, diagonal)))
    return 0 if values[0] > _SINGULAR * values[-1] else int(np.abs(vectors[:, 0]).argmax()) + 1


def parts_in(tables: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """The parts that name a file, among a rig's unchecked tables, each with its matrix's key."""
    matrices: Any = tables.get("matrices")
    for kind in KINDS if isinstance(matrices, dict) else ():
        for part in matrices[kind] if isinstance(matrices.get(kind), list | tuple) else ():
            if isinstance(part, dict) and isinstance(part.get("file"), str):
                yield kind, part


def read_files(tables: Mapping[str, Any], folder: Path) -> None:
    """Read into a rig's unchecked tables the files that [matrices] names. Raises ValueError."""
    try:
        for place, part in parts_in(tables):  # noqa: B007 (the error names it)
            if not part.get("data"):
                part["data"] = read_packed(folder / part["file"], str(part.get("variable", "")) or None)
        place, matrices = "influence", tables.get("matrices")
        if isinstance(matrices, dict) and isinstance(name := matrices.get(place), str):
            array = read_array(folder / name)
            matrices[place] = (array.ravel() if 1 in array.shape else array.T).tolist()
    except ValueError as error:
        raise ValueError(f"matrices, {place}: {error}") from None
