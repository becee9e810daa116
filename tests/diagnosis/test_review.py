import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from labid.analysis.identify import identify
from labid.diagnosis.case import Case
from labid.diagnosis.held_out import _folds, held_out_errors
from labid.diagnosis.trials import attempt
from labid.fitting.excerpt import Excerpt
from labid.model.builder import system_of
from labid.ranking import analysis_name, ranking_table, standings
from labid.rig import change_rig
from labid.rig.files import parse_rig
from tests.diagnosis.frames import ACTUAL, RIG, TEXT, late, motion, record_of

WIRED = TEXT.replace(
    'damping = "c1"', 'damping = "c1"\nelements = [{ kind = "wire", stiffness = "kw" }]'
).replace("[unknowns]", "[unknowns]\nkw = { range = [0, 4000] }")


def misfit(record):
    found = identify(record, filter="ekf")
    return " ".join(each.message for each in found.warnings if each.code == "model-misfit"), found


def test_a_misfit_is_graded_and_its_top_suspect_named():
    assert misfit(record_of())[0] == ""
    slight = misfit(record_of(factors=[1, 1.05, 1]))[0]
    assert slight.startswith("A slight misfit") and "diagnose" in slight
    serious = misfit(record_of(late(2, 12)))[0]
    assert serious.startswith("A serious misfit") and "upper is read 15" in serious
    worse = misfit(record_of(factors=[1, 0.001, 1]))[0]
    assert (
        worse.startswith("The model is worse than predicting zero")
        and "lower" in worse.split("top suspect")[1]
    )


@pytest.mark.parametrize("gain", [1.004, 1.008, 1.016])
def test_a_small_gain_that_moves_a_parameter_does_not_pass_in_silence(gain):
    said, found = misfit(record_of(factors=[1, 1, gain]))
    moved = max(abs(each.value - ACTUAL[name]) / each.std for name, each in found.parameters.items())
    assert said or moved < 4
    assert said or gain < 1.01


def test_the_held_out_error_agrees_with_fits_that_really_leave_each_stretch_out():
    case = Case(Excerpt.of(record_of(motion(wire=150.0)), system_of(RIG)), RIG, by_replay=True)
    trial = attempt(case, (), ACTUAL)
    objective = case.objective((), trial.values)
    start, rows = np.array([each.start for each in objective.variables.values()]), objective.rows(ACTUAL)
    folds, in_sample = _folds(case.excerpt), np.exp(start[-1] / 2)

    def errors(factors, counted):
        point = start.copy()
        point[rows] *= factors
        scores = np.concatenate([each.scores for each in objective.run(point[:, None, None])])
        return in_sample * scores.reshape(len(folds), -1)[counted].ravel()

    fits = [least_squares(errors, np.ones(4), args=[folds != fold], xtol=1e-4).x for fold in range(8)]
    refitted = np.sqrt(np.mean(np.concatenate([errors(fits[fold], folds == fold) for fold in range(8)]) ** 2))
    quick = np.sqrt(
        np.mean(held_out_errors(objective, objective, {name: trial.std[name] for name in ACTUAL}) ** 2)
    )
    assert quick == pytest.approx(refitted, rel=0.05) and refitted > in_sample


def test_analyses_are_named_and_ranked():
    record = record_of(motion(wire=600.0))
    plain, wired = identify(record, filter="ekf"), identify(record, parse_rig(WIRED), filter="ekf")
    alone, shorter = identify(record, filter="ekf", refine=False), identify(record, filter="ekf", stop_s=9)
    assert [analysis_name(each) for each in (wired, alone, replace(plain, name="Mine"))] == [
        "Wire 1; by prediction error",
        "Plain frame; ekf alone",
        "Mine",
    ]
    figures = standings([plain, wired, alone, shorter])
    assert figures[1]["Rank"] == "1" and figures[1]["BIC over the best"] == "0"
    assert int(figures[0]["BIC over the best"]) > 1000
    assert figures[2] == dict.fromkeys(figures[2], "") and figures[3]["BIC over the best"] == ""
    assert [row[3][:5] for row in ranking_table([alone, plain, wired]).rows] == ["Wire ", "Plain", "Plain"]


def test_a_needless_unknown_costs_about_the_logarithm_of_the_readings():
    plain, wired = (identify(record_of(), rig, filter="ekf") for rig in (RIG, parse_rig(WIRED)))
    assert 2 < wired.criterion - plain.criterion < 14


@pytest.mark.parametrize("rubbing", [0.0005, 0.001, 0.002, 0.004, 0.016])
def test_a_little_friction_is_warned_of_or_lies_within_what_the_note_allows(rubbing):
    said, found = misfit(record_of(motion(rubbing=rubbing)))
    notes = [each for each in found.notes if each.code == "unseen-fault"]
    assert bool(said) != bool(notes)
    assert said or rubbing < 0.01
    for note in notes:
        moved = {n for n, each in found.parameters.items() if abs(each.value - ACTUAL[n]) > 4 * each.std}
        assert moved <= set(note.subject.split(", "))
        for name, share in re.findall(r"(\w+) by up to ([\d.]+) %", note.message):
            assert abs(found.values[name] / ACTUAL[name] - 1) < float(share) / 100
        assert "k2 by up to 0.0" in note.message


def test_a_second_core_changes_no_number():
    one, two = (identify(record_of(), change_rig(RIG, filter={"threads": each})) for each in (1, 2))
    assert (one.values, one.held_out_error, one.notes) == (two.values, two.held_out_error, two.notes)
