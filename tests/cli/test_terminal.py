import json
import os
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import click
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labid.cli import options
from labid.cli.terminal import progress, say
from labid.rig.filtering import FILTER_NAMES
from labid.strict_json import json_text
from labid.tables import plus_minus, rounded

LABID = [sys.executable, "-m", "labid"]


def test_help_loads_nothing_heavy():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", *LABID[1:], "--help"], capture_output=True, text=True, check=True
    )
    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "click" in loaded and "identify" in result.stdout
    assert not loaded & {"numpy", "numba", "scipy", "h5py", "pydantic", "matplotlib", "rich"}


def test_the_filters_offered_are_the_rig_files():
    assert options.FILTERS == FILTER_NAMES


def test_a_legacy_code_page_shows_what_it_can(labid):
    Path("greek.csv").write_text("time (s),Δx,é\n0,1,2\n1,2,3\n2,3,5\n", "utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    result = subprocess.run([*LABID, "info", "greek.csv"], capture_output=True, env=environment, check=True)
    assert "\\u0394x" in result.stdout.decode("cp1252") and "é" in result.stdout.decode("cp1252")


def test_a_closed_pipe_gives_no_traceback(labid):
    reader, writer = os.pipe()
    os.close(reader)
    result = subprocess.run([*LABID, "info", "run.csv"], stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert result.returncode == 2
    assert result.stderr.startswith("Error: ") and result.stderr.count("\n") == 1


def test_json_has_null_for_numbers_that_are_not_finite():
    text = json_text({"a": (np.nan, -np.inf, np.float32(1.5)), "b": np.array([np.inf, 2.0])})
    assert json.loads(text) == {"a": [None, None, 1.5], "b": [None, 2.0]}


def test_a_files_text_cannot_command_the_terminal(capsys):
    say("name\x1b]0;title\x07")
    assert capsys.readouterr().out == "name\\x1b]0;title\\x07\n"


def test_each_stage_and_a_compilation_are_told_once(capsys):
    def double(x):
        return 2 * x

    double.__module__ = "labid.tables"
    kernel = numba.njit(double)
    with progress() as report:
        report("filtering", 0.1)
        report("filtering", 0.9)
        kernel(1), kernel(1.0)
    with progress():
        kernel(2)
    stage, compilation = capsys.readouterr().err.splitlines()
    assert stage == "Filtering..." and compilation.startswith("Compiling")


def test_the_steps_of_one_command_do_not_repeat_a_stage(capsys):
    with click.Context(click.Command("demo")):
        for _ in range(2):
            with progress() as report:
                report("filtering", 0.5)
    assert capsys.readouterr().err == "Filtering...\n"


@pytest.mark.parametrize(
    ("value", "std", "text"),
    [
        (13509.23, 2.94, "13509.2 ± 2.9"),
        (13509.23, 290, "13510 ± 290"),
        (1.23456, 0.0999, "1.23 ± 0.10"),
        (-0.001, 0.5, "0.00 ± 0.50"),
        (5.3761e-6, 1.2e-8, "5.376e-06 ± 1.2e-08"),
        (4.358676, 1.4e-5, "4.358676 ± 0.000014"),
        (2.84912, 0, "2.849"),
        (1.5, np.inf, "1.5 ± inf"),
    ],
)
def test_values_are_rounded_to_their_uncertainty(value, std, text):
    assert plus_minus(value, std) == text


@given(st.floats(-1e9, 1e9), st.integers(-12, 3), st.floats(1e-8, 10))
def test_rounding_costs_at_most_a_twentieth_of_the_uncertainty(mantissa, exponent, share):
    value = mantissa * 10.0**exponent
    std = share * abs(value) + 1e-20
    assert abs(Decimal(rounded(value, std)) - Decimal(value)) <= 0.051 * std
