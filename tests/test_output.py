import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from labid import output
from labid.errors import RecordError
from labid.numerics import jit
from labid.storage.writing import check_destination


@pytest.fixture
def windows(monkeypatch):
    if sys.platform != "win32":
        monkeypatch.setattr(output, "sys", SimpleNamespace(platform="win32"))


@pytest.mark.parametrize("name", ["what?.h5", "at 12:30.h5", "con.h5", "NUL", "Com1 .tar.h5", "run.h5."])
def test_a_name_that_windows_forbids_is_refused_at_once(windows, tmp_path, name):
    for check in (output.check_output, check_destination):
        with pytest.raises(RecordError, match=r"Windows .*; choose another name"):
            check(tmp_path / name, overwrite=True)


@pytest.mark.parametrize("name", ["control.h5", "com10.h5", "my con.h5", ".h5", "Müller (2).h5"])
def test_a_name_that_only_resembles_one_is_taken(windows, tmp_path, name):
    check_destination(tmp_path / name, overwrite=False)
    assert not list(tmp_path.iterdir())


def test_a_folder_that_windows_forbids_is_found_by_trying_it(windows, tmp_path, monkeypatch):
    def refuse(path, **how):
        raise PermissionError

    monkeypatch.setattr(Path, "touch", refuse)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with pytest.raises(RecordError, match="may not be written to"):
        check_destination(tmp_path / "run.h5", overwrite=False)
    with pytest.warns(UserWarning, match="kernels compile at every start"):
        assert jit._cache_root.__wrapped__() is None
