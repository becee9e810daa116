"""labid's own HDF5 records: crash-safe, versioned, and readable without labid."""

from labid.storage.reading import is_labid_record, read_hdf5
from labid.storage.writing import write_hdf5

__all__ = ["is_labid_record", "read_hdf5", "write_hdf5"]
