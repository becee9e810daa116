"""Read matrices from other programs' files, and pack them as text, so that a record can keep them."""

import base64
import math
import re
import zlib
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from labid.types import Array

MAX_DOFS = 1000
_MOST_BYTES = 2**26
_ROUNDING = 1e-5  # what a file of six digits leaves of symmetry


def read_array(path: Path, variable: str | None = None) -> Array:
    """The (rows, columns) numbers in a file. Raises ValueError with the cause and the remedy."""
    reader = {".mat": _read_mat, ".mtx": _read_market, ".mm": _read_market}.get(
        path.suffix.lower(), _read_text
    )
    try:
        if not path.is_file():
            raise _RefusalError("is not there; check its name, which counts from the rig file's folder")
        if path.stat().st_size > _MOST_BYTES:
            raise _RefusalError(f"is over {_MOST_BYTES // 2**20} MB; export one matrix of a coarser model")
        found = reader(path, variable)
        found = np.atleast_2d(found.toarray() if hasattr(found, "toarray") else found)
        if found.dtype.kind not in "fiub" or not np.isfinite(found).all():
            raise _RefusalError("holds entries that are no real, finite numbers; export it again")
    except _RefusalError as error:
        raise ValueError(f"{path} {error}") from None
    except Exception as error:  # SciPy has errors of many kinds for a damaged file
        raise ValueError(f"{path} cannot be read ({error}); export it as CSV, MAT or Matrix Market") from None
    return found.astype(float)


class _RefusalError(Exception):
    """What is wrong with a file, in words that follow its name."""


def _check_size(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or not 0 < min(shape) <= max(shape) <= MAX_DOFS:
        size = " by ".join(map(str, shape))
        raise _RefusalError(f"is {size}; give a matrix of 1 to {MAX_DOFS} degrees of freedom")


def _read_text(path: Path, variable: str | None) -> Array:
    lines = [each for line in path.read_text("utf-8-sig").splitlines() if (each := line.strip(" \t,;"))]
    lines = [each for each in lines if each[0] not in "#%"]
    if any(";" in each for each in lines):  # as a spreadsheet writes where the decimal mark is a comma
        lines = [each.replace(",", ".") for each in lines]
    _check_size((len(lines), 1))
    rows = [re.split(r"\s*[,;]\s*|\s+", each, maxsplit=MAX_DOFS) for each in lines]
    _check_size((len(rows), max(map(len, rows))))
    if len({len(row) for row in rows}) > 1:
        raise _RefusalError("has rows of unequal length; export the whole matrix, with its zeros")
    try:
        return np.array(rows, dtype=float)
    except ValueError:
        raise _RefusalError("holds cells that are no numbers; leave out any headings and labels") from None


def _read_market(path: Path, variable: str | None) -> Any:
    from scipy.io import mminfo, mmread

    rows, columns, entries, _, field, _ = mminfo(str(path))
    _check_size((rows, columns))
    if field == "pattern" or entries > _MOST_BYTES // 6:
        raise _RefusalError("does not hold the values of its entries; export it again, as real numbers")
    return mmread(str(path))


def _read_mat(path: Path, variable: str | None) -> Any:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        if file.read(10) == b"MATLAB 7.3":
            raise _RefusalError("is of version 7.3; save it again with the option -v7")
        file.seek(0)
        shapes = {
            name: shape for name, shape, kind in whosmat(file) if kind not in ("char", "cell", "struct")
        }
        name = next(iter(shapes)) if variable is None and len(shapes) == 1 else variable
        if name not in shapes:
            raise _RefusalError(f'holds {", ".join(shapes) or "no matrix"}; name one, as in variable = "K"')
        _check_size(shapes[name])
        return loadmat(file, variable_names=[name])[name]


def read_packed(path: Path, variable: str | None = None) -> str:
    """The symmetric matrix in a file, as text: its upper triangle, in 64-bit floats, zipped, in Base64."""
    matrix = read_array(path, variable)
    if (shape := matrix.shape)[0] != shape[1]:
        raise ValueError(f"{path} is {shape[0]} by {shape[1]}; give a square matrix")
    sizes = np.sqrt(np.abs(matrix).max(axis=1))
    excess = np.abs(matrix - matrix.T) - _ROUNDING * np.outer(sizes, sizes)
    if excess.max() > 0:
        i, j = np.unravel_index(excess.argmax(), shape)
        raise ValueError(
            f"{path} is not symmetric: row {i + 1}, column {j + 1} is {matrix[i, j]:g}, and its mirror is "
            f"{matrix[j, i]:g}; export both triangles of a symmetric matrix"
        )
    triangle = ((matrix + matrix.T) / 2)[np.triu_indices(len(matrix))]
    return base64.b64encode(zlib.compress(triangle.astype("<f8").tobytes())).decode()


@lru_cache(maxsize=32)
def unpacked(text: str) -> Array:
    """The (dofs, dofs) matrix in a packed text. It is shared, and so cannot be written to."""
    try:
        stream = zlib.decompressobj()
        triangle = np.frombuffer(
            stream.decompress(base64.b64decode(text), 4 * MAX_DOFS * (MAX_DOFS + 1)), "<f8"
        )
    except (ValueError, zlib.error):
        triangle = np.zeros(0)
    size = math.isqrt(2 * len(triangle))
    if not (size and stream.eof and size * (size + 1) == 2 * len(triangle) and np.isfinite(triangle).all()):
        raise ValueError("its data is damaged; remove that key, so that the file is read again")
    matrix = np.zeros((size, size))
    matrix[np.triu_indices(size)] = matrix.T[np.triu_indices(size)] = triangle
    matrix.flags.writeable = False
    return matrix
