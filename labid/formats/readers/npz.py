"""NumPy's NPZ and NPY files. Pickled objects are never loaded."""

import math
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from numpy.lib import format as npy

from labid.formats.contents import Contents
from labid.formats.limits import check_loadable
from labid.formats.readers.variables import Variables


def read(path: Path, resources: ExitStack) -> Contents:
    """Read the arrays one at a time."""
    variables = Variables(path, resources)
    with path.open("rb") as file:
        if file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
            _add(variables, path, "column", file)
        else:
            with zipfile.ZipFile(file) as archive:
                for name in archive.namelist():
                    with archive.open(name) as member:
                        _add(variables, path, name.removesuffix(".npy"), member)
    return variables.contents()


def _add(variables: Variables, path: Path, name: str, file: IO[bytes]) -> None:
    file.seek(0)
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        variables.add_object(name, "pickled Python objects")
        return
    check_loadable(f"{path}, {name}", math.prod(shape) * dtype.itemsize)
    file.seek(0)
    array = npy.read_array(file, allow_pickle=False)
    if dtype.names:
        for field in dtype.names:
            variables.add_array(field, array[field])
    else:
        variables.add_array(name, array)
