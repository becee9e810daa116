"""The example of docs/devices.md: built, installed, and used as its author would."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from labid import Experiment, open_record

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = ROOT / "examples" / "labid-loopback"


def test_the_example_installs_passes_the_contract_and_runs_a_rig(tmp_path, monkeypatch):
    pytest.importorskip("hatchling")
    site, python = tmp_path / "site", [sys.executable, "-m"]
    offline = ["--no-index", "--no-deps", "--no-build-isolation"]
    subprocess.run([*python, "pip", "install", "--quiet", *offline, "--target", site, EXAMPLE], check=True)

    (tests := tmp_path / "test_contract.py").write_bytes((EXAMPLE / "test_contract.py").read_bytes())
    alone = {"PYTHONPATH": os.pathsep.join(map(str, (site, ROOT))), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    contract = subprocess.run(
        [*python, "pytest", "-q", tests], cwd=tmp_path, env=os.environ | alone, capture_output=True, text=True
    )
    assert contract.returncode == 0 and "skipped" not in contract.stdout, contract.stdout

    monkeypatch.syspath_prepend(site)
    result = Experiment(EXAMPLE / "rig.toml", tmp_path / "run.h5", confirmed=True, identify=False).run()
    assert result.status == "complete" and result.simulated
    assert open_record(result.path).channel("floor").max() == pytest.approx(0.002, rel=0.01)
