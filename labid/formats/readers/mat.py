"""MATLAB files: version 4 to 7 through SciPy, and 7.3, which is HDF5, through h5py."""

import math
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from labid.errors import RecordError
from labid.formats.contents import Contents
from labid.formats.limits import check_file_loadable, check_loadable
from labid.formats.readers.variables import Variables

_HEADER_BYTES = 128
_NUMERIC = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def read(path: Path, resources: ExitStack) -> Contents:
    """Read numeric arrays, also inside structures and cells, as `name.field`."""
    variables = Variables(path, resources)
    with path.open("rb") as file:
        is_hdf5 = (start := file.read(516)).startswith(b"MATLAB 7.3") or start[512:] == b"\x89HDF"
    (_read_hdf5 if is_hdf5 else _read_classic)(path, variables)
    return variables.contents()


def _read_classic(path: Path, variables: Variables) -> None:
    from scipy.io import loadmat, whosmat

    _check_whole(path)
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about objects, which all have the name None
        try:
            listed = whosmat(file)
        except TypeError:  # SciPy cannot list a file that holds an object
            check_file_loadable(path)
            passes: list[list[str] | None] = [None]
        else:
            for name, shape, _ in listed:
                check_loadable(f"{path}, {name}", 8 * math.prod(shape))
            passes = [[name] for name, _, _ in listed]
        for names in passes:
            for name, value in loadmat(file, variable_names=names).items():
                if not name.startswith("__"):
                    _add_classic(variables, name, value)


def _check_whole(path: Path) -> None:
    size, position = path.stat().st_size, _HEADER_BYTES
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if 0 in header[:4]:  # version 4, where SciPy finds the fault itself
            return
        little = header.endswith(b"IM")
        while position + 8 <= size:
            file.seek(position + 4)
            position += 8 + int.from_bytes(file.read(4), "little" if little else "big")
    if position > size:
        raise RecordError(f"{path} is truncated: its last variable is incomplete; copy or save it again")


def _add_classic(variables: Variables, name: str, value: Any) -> None:
    if type(value).__name__ == "MatlabOpaque":
        words = [word.decode() if isinstance(word, bytes) else word for word in value.item(0)]
        words = [word for word in words if isinstance(word, str) and word not in ("", "MCOS")]
        variables.add_object(words[0] if len(words) > 1 else name, f"an opaque MATLAB object, {words[-1]}")
    elif not isinstance(value, np.ndarray):
        variables.add_object(name, "a sparse matrix")
    elif value.dtype.names:
        for number, entry in enumerate(value.flat, 1):
            for field in value.dtype.names:
                _add_classic(variables, f"{name}{number if value.size > 1 else ''}.{field}", entry[field])
    elif value.dtype.kind != "O":
        variables.add_array(name, value)
    elif all(isinstance(cell, np.ndarray) and cell.dtype.kind == "U" for cell in value.flat):
        variables.add_text(name, ("".join(cell.flat) for cell in value.flat))
    else:
        for number, cell in enumerate(value.flat, 1):
            _add_classic(variables, f"{name}{number}", cell)


def _read_hdf5(path: Path, variables: Variables) -> None:
    import h5py

    def class_of(node: Any) -> str:
        kind = node.attrs.get("MATLAB_class", b"struct" if isinstance(node, h5py.Group) else b"double")
        return str(kind.decode() if isinstance(kind, bytes) else kind)

    def text_of(node: Any) -> list[str]:
        if node.attrs.get("MATLAB_empty"):
            return [""]
        check_loadable(f"{path}, {node.name}", 8 * node.size)
        return ["".join(map(chr, row)) for row in np.atleast_2d(node[()].T)]

    def add(name: str, node: Any) -> None:
        kind = class_of(node)
        if kind == "struct" and isinstance(node, h5py.Group):
            for field, value in node.items():
                # In an array of structures, each field lists its entries and has no class of its own.
                if isinstance(value, h5py.Dataset) and value.dtype.kind == "O" and class_of(value) != "cell":
                    for number, reference in enumerate(value[()].flat, 1):
                        add(f"{name}{number if value.size > 1 else ''}.{field}", file[reference])
                else:
                    add(f"{name}.{field}", value)
        elif isinstance(node, h5py.Group) or kind not in _NUMERIC | {"char", "cell"}:
            variables.add_object(name, f"an opaque MATLAB object, {kind}")
        elif kind == "char":
            variables.add_text(name, text_of(node))
        elif node.dtype.kind == "O":
            entries = [file[reference] for reference in node[()].flat]
            if all(class_of(entry) == "char" for entry in entries):
                variables.add_text(name, (text_of(entry)[0] for entry in entries))
            else:
                for number, entry in enumerate(entries, 1):
                    add(f"{name}{number}", entry)
        elif not node.attrs.get("MATLAB_empty"):
            variables.add_array(name, node)

    with h5py.File(path, "r") as file:
        for name in file:
            if not name.startswith("#"):
                add(name, file[name])
