"""The closer verdicts of docs/studies.md, on a few runs of the declared studies."""

import re
from pathlib import Path

import numpy as np
import pytest

from labid.studies import run_study
from labid.studies.catalogue import load_study, study_names

PAGE = Path(__file__).resolve().parents[2] / "docs" / "studies.md"


def scores(name, case, labels, runs, **changes):
    """Those filters' scores on one case of a study, in the order of the labels."""
    study = load_study(name)
    entrants = {each.label: each for each in study.filters}
    chosen = next(each for each in study.cases if each.name == case).model_copy(update=changes)
    study = study.model_copy(update={"filters": [entrants[label] for label in labels], "cases": [chosen]})
    return run_study(study, runs=runs, jobs=1).cases[0].filters


def test_the_page_cites_every_study_and_no_other():
    cited = re.findall(r"`((?:clmc|semi-analytical|upf|chaotic|ltl)-[\w-]+)`", PAGE.read_text("utf-8"))
    assert set(cited) == set(study_names())


@pytest.mark.parametrize("case", ["Quiet Duffing, force", "Van der Pol, force"])
def test_scheme_1_has_more_variance_than_sis_and_scheme_2_has_a_little(case):
    sis, first, second = (
        each.states["velocity1"].cumulative_variance
        for each in scores("semi-analytical-states", case, ["SIS", "Scheme 1", "Scheme 2"], 15)
    )
    assert first > 1.3 * sis
    assert 1e-9 * sis < second < 1e-3 * sis


@pytest.mark.parametrize(("case", "leads"), [("Quiet Duffing, velocity", True), ("Duffing, velocity", False)])
def test_scheme_1_beats_clmc_only_on_a_quiet_reference(case, leads):
    first, clmc = (
        each.states["velocity1"].rmse_pooled
        for each in scores("semi-analytical-states", case, ["Scheme 1", "CLMC, published"], 20)
    )
    assert (first < clmc) == leads


def test_control_leaves_the_cubic_stiffness_undetermined():
    (free,) = scores("semi-analytical-parameters", "Duffing", ["Semi-analytical"], 1, particles=32)
    (controlled,) = scores(
        "semi-analytical-control", "Duffing, controlled", ["Semi-analytical"], 1, particles=32
    )
    assert free.parameters["beta"].reported_std < 0.05 * 50_000
    assert controlled.parameters["beta"].reported_std > 0.2 * 50_000


def test_only_the_ekf_of_eq_13_suffers_from_a_long_step():
    ltl, eq_8, eq_13 = (
        each.parameters["k"].final_rmse
        for each in scores(
            "ltl-steps", "Step 0.01 s", ["LTL, published", "EKF, published", "EKF, eq. 13"], 20
        )
    )
    assert eq_8 == pytest.approx(ltl, rel=0.3)
    assert eq_13 > 4 * ltl


def test_ekf_ltl_and_mtrl_report_the_same_variance_throughout():
    labels = ["EKF, published", "LTL, published", "MTrL, published"]
    ekf, *others = (
        each.curves.example.std for each in scores("ltl-duffing", "Subcase 2, chaotic", labels, 1)
    )
    assert np.abs((np.array(others) / ekf)[..., 1] ** 2 - 1).max() < 0.1


def test_a_frame_replays_well_only_where_the_filters_model_is_exact():
    exact, wrong = (
        scores(name, "Stiffened frame", ["CLMC, published"], 1, particles=300)[0].states["velocity1"]
        for name in ("clmc-frames", "clmc-replay")
    )
    assert exact.replay_nrmse < 0.1 < 0.2 < wrong.replay_nrmse
