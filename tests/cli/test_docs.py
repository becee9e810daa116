import re
from pathlib import Path

import labid as package
from labid.cli import main

ROOT = Path(__file__).resolve().parents[2]
COMMANDS = (ROOT / "docs" / "commands.md").read_text("utf-8")
PYTHON = (ROOT / "docs" / "python.md").read_text("utf-8")


def test_the_python_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", PYTHON, re.DOTALL)), {})
    assert (tmp_path / "shake.html").exists() and "no time today" in capsys.readouterr().out


def test_every_public_name_is_documented():
    assert [name for name in package.__all__ if f"`{name}`" not in PYTHON] == ["__version__"]


def test_every_option_is_documented():
    commands = [command for name, command in main.commands.items() if name != "study"]  # it has its own page
    flags = {flag for command in commands for option in command.params for flag in option.opts}
    assert {flag for flag in flags if flag.startswith("-") and f"`{flag}" not in COMMANDS} == set()


def test_every_json_key_is_documented(labid):
    found, info = labid.json("identify run.h5 --filter ekf"), labid.json("info run.h5")
    run = labid.json("run wires -o new.h5 --fast --duration 3 --filter ekf")
    parts = [
        found,
        found["filter"],
        found["refinement"],
        found["replay"]["floor1"],
        info,
        info["channels"][0],
        run,
    ]
    assert {key for part in parts for key in part if f"`{key}`" not in COMMANDS} == set()


def test_every_warning_code_is_documented():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "labid").rglob("*.py"))
    codes = set(re.findall(r'Notice\(\s*"([a-z-]+)"', source))
    assert "sensor-fault" in codes and {code for code in codes if f"`{code}`" not in COMMANDS} == set()
