"""HDF5 files of other programs: data sets, with the attributes that name their units and rate."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from labid.formats.contents import Contents
from labid.formats.readers.variables import Variables

_MOST_TEXTS = 4096  # in a data set that may name columns


class _Values:
    """A data set, or one field of it, unpacked as netCDF's attributes ask."""

    def __init__(self, dataset: h5py.Dataset, field: str | None = None) -> None:
        self._source = dataset if field is None else dataset.fields(field)
        own = dataset.dtype if field is None else dataset.dtype[field]
        self.shape, self.dtype = dataset.shape + own.shape, own.base
        self._sides = len(dataset.shape)
        self._scale, self._offset, self._fill = (
            float(np.ravel(dataset.attrs.get(key, default))[0]) if self.dtype.kind in "iuf" else default
            for key, default in (("scale_factor", 1.0), ("add_offset", 0.0), ("_FillValue", np.nan))
        )

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        # A field may be an array in each row, which h5py does not index.
        of_dataset, of_field = index[: self._sides], index[self._sides :]
        values = np.asarray(self._source[of_dataset])[(slice(None),) * self._sides + of_field]
        if self.dtype.kind not in "iuf":
            return values
        return np.where(values == self._fill, np.nan, values.astype(float) * self._scale + self._offset)


def read(path: Path, resources: ExitStack) -> Contents:
    """Read each numeric data set as `group.name`. Links to other files are not followed."""
    variables = Variables(path, resources)

    def add_attributes(prefix: str, node: Any) -> None:
        for key in node.attrs:
            try:
                value = np.asarray(node.attrs[key])
            except (OSError, TypeError):  # of a type that NumPy lacks
                continue
            if value.dtype.kind in "OSU":
                variables.add_text(prefix + key, map(_text, value.flat))
            elif value.size == 1 and value.dtype.kind in "iufb":
                variables.add_array(prefix + key, value)

    def add(place: str, node: Any) -> None:
        name = place.replace("/", ".")
        add_attributes(f"{name}.", node)
        if not isinstance(node, h5py.Dataset) or node.shape is None:
            return
        if node.external or node.is_virtual:
            variables.add_object(name, "kept in another file")
        elif h5py.check_string_dtype(node.dtype):
            variables.add_text(name, map(_text, np.ravel(node[()]) if node.size <= _MOST_TEXTS else ()))
        elif node.dtype.names and node.dtype.names != ("real", "imag"):
            for field in node.dtype.names:
                if node.dtype[field].base.kind in "iufb":
                    variables.add_array(f"{name}.{field}", _Values(node, field))
        else:
            variables.add_array(name, _Values(node))

    with h5py.File(path, "r") as file:
        add_attributes("", file)
        file.visititems(add)
    return variables.contents()


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
