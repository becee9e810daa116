import json
import shutil

import pytest
from click.testing import CliRunner

from labid.cli import main
from labid.experiment import simulate
from labid.formats import export
from labid.storage import write_hdf5


def refuse_constant(name):
    raise AssertionError(f"{name} is not JSON")


class Labid:
    """The command, run in this process."""

    def __call__(self, line, code=0, **keywords):
        words = line.split() if isinstance(line, str) else line
        result = CliRunner().invoke(main, words, catch_exceptions=False, **keywords)
        assert result.exit_code == code, result.output
        return result

    def json(self, line, code=0):
        return json.loads(self(f"{line} --json", code).stdout, parse_constant=refuse_constant)

    def refuses(self, line):
        result = self(line, 2)
        assert result.stdout == ""
        return result.stderr


@pytest.fixture(scope="session")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    record = simulate("wires", duration=5)
    write_hdf5(record, folder / "run.h5")
    export(record, folder / "run.csv")
    return folder


@pytest.fixture
def labid(originals, tmp_path, monkeypatch):
    """The command, in a folder that holds one simulated record as run.h5 and run.csv."""
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return Labid()
