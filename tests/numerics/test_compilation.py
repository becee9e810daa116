import os
import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest

from labid.numerics import jit
from labid.numerics.bundle import Bundle

PROBE = """
import numpy as np
from labid.numerics.kalman import semidefinite_root as root
print(root(np.array([[4.0]]))[0, 0], sum(root.stats.cache_hits.values()))
"""


def probe(cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.run(
        [sys.executable, "-c", PROBE], env=environment, capture_output=True, text=True, check=True
    )


def test_a_second_start_loads_the_kernel(tmp_path):
    assert [probe(tmp_path).stdout.split() for _ in range(2)] == [["2.0", "0"], ["2.0", "1"]]


def test_a_cache_that_cannot_be_written_is_no_error(tmp_path):
    (tmp_path / "file").touch()
    result = probe(tmp_path / "file" / "cache")
    assert result.stdout.split() == ["2.0", "0"]
    assert "NUMBA_CACHE_DIR" in result.stderr


@pytest.mark.parametrize(
    ("edited", "digests"), [("model/callee.py", 2), ("rig/elements/wire.py", 2), ("model/plain.py", 1)]
)
def test_an_edit_to_a_callee_changes_the_callers_cache(tmp_path, monkeypatch, edited, digests):
    compiles = "from labid.numerics.jit import kernel\n"
    sources = {
        "model/caller.py": f"{compiles}from labid.model.callee import f\nfrom labid.model.plain import g\n",
        "model/callee.py": f"{compiles}from labid.rig.elements import LAWS\n",
        "model/plain.py": "",
        "rig/elements/wire.py": "",
    }
    (tmp_path / "labid" / "model").mkdir(parents=True)
    (tmp_path / "labid" / "rig" / "elements").mkdir(parents=True)
    monkeypatch.setattr(jit, "_ROOT", tmp_path)
    seen = set()
    for edit in ("f = 1\n", "f = 2\n"):
        for name, text in sources.items():
            (tmp_path / "labid" / name).write_text(text + edit * (name == edited))
        jit._kernel_source.cache_clear()
        seen.add(jit._digest.__wrapped__("labid.model.caller"))
    jit._kernel_source.cache_clear()
    assert len(seen) == digests


class Inner(Bundle):
    table: np.ndarray
    flag: bool


class Outer(Bundle):
    inner: Inner
    count: int
    factor: float
    out: np.ndarray


@numba.njit
def _use(outer):
    outer.out[1, 0, 1] = outer.factor * outer.inner.table[1, 2] + outer.count if outer.inner.flag else -1


def test_kernels_read_and_write_a_bundle_and_its_copy():
    original = Outer(Inner(np.arange(6).reshape(2, 3), True), -7, 0.5, np.zeros((2, 2, 2)))
    copy = pickle.loads(pickle.dumps(original))
    _use(copy)
    assert not original.out.any()
    _use(original)
    assert original.out[1, 0, 1] == original.out.sum() == copy.out.sum() == -4.5


def test_a_bundle_refuses_a_strided_array():
    with pytest.raises(TypeError, match="contiguous"):
        Inner(np.zeros((3, 3)).T, True)
