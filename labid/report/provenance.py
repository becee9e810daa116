"""What it takes to get a report's numbers again."""

import hashlib
import os
import platform
import shlex
import subprocess
from collections.abc import Sequence
from importlib.metadata import version
from os import PathLike
from pathlib import Path

import numpy as np

from labid._version import __version__
from labid.record import Record
from labid.results import Identification
from labid.saved import checksum

_CHUNK = 2**16  # samples in memory at a time


def command(
    result: Identification, record: Record, files: Sequence[str | PathLike[str]], options: Sequence[str]
) -> str:
    """The command that repeats an identification, in the record's folder, with its rig as rig.toml."""
    used = result.filter
    words = ["labid", "identify", *([Path(file).name for file in files] or ["RECORD"]), "--rig", "rig.toml"]
    words += [*options, "--filter", used.name, "--seed", str(used.seed)]
    if used.particles > 1:
        words += ["--particles", str(used.particles)]
    if used.published:
        words.append("--published")
    if record.window(*result.window_s).samples < record.samples:
        words += ["--from", f"{result.window_s[0]:.15g}", "--to", f"{result.window_s[1]:.15g}"]
    words += ["--objective", result.refinement.objective] if result.refinement else ["--no-refine"]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def checksums(record: Record, files: Sequence[str | PathLike[str]]) -> list[tuple[str, str]]:
    """The name and SHA-256 digest of each file, or of the samples where there is no file."""
    if files and all(Path(file).is_file() for file in files):
        return [(Path(file).name, checksum(file)) for file in files]
    digest = hashlib.sha256()
    for start in range(0, record.samples, _CHUNK):
        digest.update(np.asarray(record.values[start : start + _CHUNK], dtype="<f8").tobytes())
    return [("the samples (SI, little-endian doubles, row by row)", digest.hexdigest())]


def versions() -> dict[str, str]:
    """The software on which the numbers depend."""
    libraries = {name: version(name.lower()) for name in ("NumPy", "SciPy", "Numba")}
    system = {platform.system(): platform.machine()}
    return {"labid": __version__, "Python": platform.python_version()} | libraries | system
