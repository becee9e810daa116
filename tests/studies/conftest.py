import copy

import pytest

from labid.studies.schema import Study

# A damped linear oscillator, for which exact answers are at hand.
LINEAR = {
    "name": "Linear",
    "storeys": [{"mass": 2.0, "stiffness": "k", "damping": 1.5}],
    "actual": {"k": 30.0},
    "drive": {"acts": "floors", "amplitude": 1.0, "omega": 3.0},
    "sensors": [{"measures": "displacement", "noise": 0.01}],
    "rate_hz": 50,
    "duration_s": 2,
    "fine_step_s": 0.005,
    "process_noise": 0.1,
}

TEXT = """
title = "A $small$ study"
runs = 4
repeats = 2
filters = [{ label = "EKF", name = "ekf" }, { label = "Bank", particles = 16 }]

[[cases]]
name = '$\\linear$'
storeys = [{ mass = 2, stiffness = "k", damping = 1.5 }]
actual.k = 30
unknowns.k.range = [10, 60]
drive = { acts = "floors", amplitude = 1, omega = 3 }
sensors = [{ measures = "displacement", noise = 0.01 }]
rate_hz = 50
duration_s = 2
process_noise = 0.02
"""


def declare(filters=({"label": "EKF", "name": "ekf"},), repeats=1, **case):
    tables = {"title": "Test", "repeats": repeats, "filters": filters, "cases": [LINEAR | case]}
    return Study.model_validate(tables)


def without_times(document):
    document = copy.deepcopy(document)
    for case in document["cases"]:
        for each in case["filters"]:
            del each["seconds"]
    return document


@pytest.fixture
def study_file(tmp_path):
    path = tmp_path / "small.toml"
    path.write_text(TEXT, encoding="utf-8")
    return path
