"""Compile kernels with Numba, and cache them where that is safe."""

import hashlib
import os
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numba.extending
import platformdirs
from numba.core.compiler_lock import global_compiler_lock

from labid.numerics.cache import load_directly
from labid.output import may_write_in

_ROOT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(rb"^from (labid\.[\w.]+) import", re.MULTILINE)
_COMPILES = re.compile(rb"^from labid\.numerics\.(?:jit|bundle) import", re.MULTILINE)
_LAWS = "labid.rig.elements"  # plain Python, which the model compiles
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "fastmath": {"contract"},
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on first use and keep it on disk. It releases the GIL."""
    return _cached(_compiled(function))


def hot_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` that cannot allocate, and so pays nothing for counting references to its arrays."""
    return _cached(_compiled(function, _nrt=False))


def wide_kernel(function: Callable[..., Any]) -> Any:
    """A `hot_kernel` on plain arrays, whose sums may be reordered, so that long loops use the vectors."""
    return _compiled(function, _nrt=False, no_cpython_wrapper=True, fastmath={"contract", "reassoc"})


def inline(function: Callable[..., Any]) -> Any:
    """A piece of a kernel, compiled into each caller. It cannot allocate or be called from Python."""
    return _compiled(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def spliced(function: Callable[..., Any]) -> Any:
    """A piece of a kernel that calls other kernels, and is itself called from one place.

    Numba optimises a callee again in every caller above it. This piece is pasted into its caller before
    anything is compiled, so it adds no such level.
    """
    return numba.njit(inline="always")(function)


def intrinsic(typer: Callable[..., Any]) -> Any:
    """A piece of a kernel that is written as LLVM instructions. Callers leave out its first argument."""
    return numba.extending.intrinsic(typer)


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    dispatcher = numba.njit(**_OPTIONS | options)(function)
    resolve = dispatcher.get_call_template
    # Left alone, Numba compiles a function again for each constant that it is called with.
    dispatcher.get_call_template = lambda args, kws: resolve([numba.types.unliteral(a) for a in args], kws)
    return dispatcher


def _cached(dispatcher: Any) -> Any:
    """Its cache is opened when it is first called for, as most kernels of a module never are."""
    # Numba misses edits to callees in other files, so the folder's name depends on all of them, as imported.
    compile_plainly, folder = dispatcher.compile, _digest(dispatcher.__module__)

    def compile_first(signature: Any) -> Any:
        with global_compiler_lock:
            if vars(dispatcher).pop("compile", None):
                _open_cache(dispatcher, folder)
        return compile_plainly(signature)

    dispatcher.compile = compile_first
    return dispatcher


def _open_cache(dispatcher: Any, folder: str) -> None:
    if (root := _cache_root()) is not None:
        config: Any = numba.config
        previous, config.CACHE_DIR = config.CACHE_DIR, str(root / folder)
        try:
            dispatcher.enable_caching()
            load_directly(dispatcher._cache)
        except RuntimeError:  # no source file to key the cache on, as in a frozen application
            pass
        finally:
            config.CACHE_DIR = previous


@cache
def _cache_root() -> Path | None:
    """The user's cache folder, never the installation, which may be read-only."""
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("labid", appauthor=False))
    with suppress(OSError):
        root.mkdir(parents=True, exist_ok=True)
        if may_write_in(root):
            return root
    warnings.warn(
        f"{root} cannot be written, so kernels compile at every start; "
        "set NUMBA_CACHE_DIR to a folder that can",
        stacklevel=2,
    )
    return None


@cache
def _digest(module: str) -> str:
    """A hash of a module's source and that of the kernel modules that it imports.

    So a constant that a kernel reads belongs in a module with kernels, or its edits are missed.
    """
    sources: dict[str, bytes] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name not in sources and (source := _kernel_source(name)):
            sources[name] = source
            pending += [found.decode() for found in _IMPORT.findall(source)]
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:10]


@cache
def _kernel_source(module: str) -> bytes:
    """A module's source if any of it can end up in a kernel, and otherwise nothing."""
    if module.startswith(_LAWS):
        folder = _ROOT.joinpath(*_LAWS.split("."))
        return b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.is_file() else b""
    return source if module.startswith("labid.numerics.") or _COMPILES.search(source) else b""
