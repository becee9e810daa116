"""Numba's cache files, made so that a damaged one costs only a compilation."""

import pickle
import zlib
from contextlib import suppress
from typing import Any

from llvmlite import binding
from numba.core.caching import IndexDataCacheFile
from numba.core.runtime import _nrt_python  # type: ignore[attr-defined]


class CheckedCacheFile(IndexDataCacheFile):
    """Each entry carries its key and a checksum, as damaged machine code would crash or compute wrongly."""

    def __init__(self, plain: IndexDataCacheFile) -> None:
        vars(self).update(vars(plain))

    def save(self, key: Any, data: Any) -> None:
        payload = self._dump((key, data))
        with suppress(OSError):  # a full disk must not fail the job that compiled
            super().save(key, (zlib.crc32(payload), payload))

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # unpickling damaged bytes can raise anything
            checksum, payload = super().load(key)
            if zlib.crc32(payload) == checksum:
                # Two programs that compile at once can give one file name to different entries.
                saved_key, data = pickle.loads(payload)
                return data if saved_key == key else None
        return None

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:
            return {}


def load_directly(cache: Any) -> None:
    """Let a kernel's cache load machine code without first setting up the whole compiler, which takes longer
    than a short analysis. That code needs only the symbols of Numba's runtime.
    """

    def load_overload(signature: Any, context: Any) -> Any:
        for name, address in _nrt_python.c_helpers.items():
            binding.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)
        with suppress(OSError):
            return cache._load_overload(signature, context)

    cache._cache_file, cache.load_overload = CheckedCacheFile(cache._cache_file), load_overload
