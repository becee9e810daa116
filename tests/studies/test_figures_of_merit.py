"""The figures that a study reports, against formulas and exact filters."""

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_are, solve_discrete_are
from scipy.signal import lsim

from labid.rig.structure import Storey
from labid.studies import run_study
from labid.studies.catalogue import load_study
from labid.studies.control import sdre_force
from labid.studies.schema import Control, Entrant
from labid.studies.tables import as_text, divergences
from labid.studies.tally import Tally
from labid.studies.trial import Outcome, simulated_run
from labid.studies.truth import Truth
from tests.studies.conftest import declare


def only(name, *entrants, **case_changes):
    study = load_study(name)
    cases = tuple(case.model_copy(update=case_changes) for case in study.cases)
    return study.model_copy(update={"filters": entrants, "cases": cases})


def test_scores_follow_their_definitions_when_some_runs_diverge():
    generator, time = np.random.default_rng(0), np.linspace(0, 2, 9)
    actual = generator.normal(size=(3, 1, 9, 2))
    actual[..., 1] = 5.0
    estimates = actual + generator.normal(size=(3, 4, 9, 2))
    errors, tally = estimates - actual, Tally(Entrant(label="F"), repeats=4)
    rmse = np.sqrt(np.mean(errors[:, :, 1:] ** 2, axis=2))
    for run in range(16):
        record, repeat = divmod(run, 4)
        if record == 3 or repeat == 3:
            tally.add(run, "lost")
        else:
            each = estimates[record, repeat]
            fields = (time, each, each[-1, 1:], np.ones(1), 9, 3.0, 0.1)
            tally.add(run, Outcome(*fields, actual[record, 0], rmse[record, repeat]))
    scores = tally.scores(["x"], ["k"], {"x": 0.5})
    estimates, errors, rmse = estimates[:, :3], errors[:, :3], rmse[:, :3]
    x, k, variance = scores.states["x"], scores.parameters["k"], estimates.var(axis=1, ddof=1).mean(axis=0)

    assert (scores.runs, list(scores.diverged)) == (16, [3, 7, 11, 12, 13, 14, 15])
    assert (x.paper, k.paper, k.actual) == (0.5, None, 5.0)
    assert x.rmse == pytest.approx(rmse[..., 0].mean())
    assert x.rmse_error == pytest.approx(rmse[..., 0].mean(axis=1).std(ddof=1) / np.sqrt(3))
    assert x.rmse_across_runs == pytest.approx(np.sqrt(np.mean(errors[:, :, 1:, 0] ** 2, axis=1)).mean())
    assert x.cumulative_variance == pytest.approx(np.trapezoid(variance[:, 0], time))
    assert x.rmse_pooled == pytest.approx(np.sqrt(np.mean(errors[:, :, 1:, 0] ** 2, axis=(0, 1))).mean())
    assert x.rmse_of_mean == pytest.approx(np.sqrt(np.mean(errors[:, :, 1:, 0].mean(1) ** 2, axis=1)).mean())
    assert k.final_median_error == pytest.approx(np.median(np.abs(errors[:, :, -1, 1])))
    assert k.mean == pytest.approx(estimates[:, :, -1, 1].mean())
    assert k.sampling_std == pytest.approx(np.sqrt(variance[-1, 1]))
    assert k.final_rmse == pytest.approx(np.sqrt(np.mean(errors[:, :, -1, 1] ** 2)))


@pytest.mark.parametrize("noise", [{}, {"process_noise": 0.0, "step_noise": 0.01}])
def test_on_a_linear_model_the_rmse_is_that_of_the_riccati_equation(noise):
    study = declare(duration_s=100, **noise)
    case, slope = study.cases[0], np.array([[0, 1], [-15, -0.75]])
    van_loan = expm(np.block([[-slope, np.diag([0, case.process_noise**2])], [0 * slope, slope.T]]) / 50)
    transition = van_loan[2:, 2:].T
    added = transition @ van_loan[:2, 2:] + case.step_noise**2 * np.eye(2)
    prior = solve_discrete_are(transition.T, [[1], [0]], added, [[1e-4]])
    posterior = prior.diagonal() - prior[0] ** 2 / (prior[0, 0] + 1e-4)
    states = run_study(study, runs=30, jobs=1).cases[0].filters[0].states
    assert [each.rmse for each in states.values()] == pytest.approx(np.sqrt(posterior), rel=0.05)


def test_sampling_variance_falls_with_particles_and_a_reference_runs_once_a_record():
    filters = [
        {"label": "few", "particles": 16},
        {"label": "many", "particles": 512},
        {"label": "EKF", "name": "ekf"},
        {"label": "best", "reference": True},
    ]
    few, many, ekf, best = run_study(declare(filters, repeats=5), runs=20, jobs=1).cases[0].filters
    assert 8 < few.states["drift1"].cumulative_variance / many.states["drift1"].cumulative_variance < 128
    assert ekf.states["drift1"].cumulative_variance == 0
    assert (few.runs, best.runs, best.states["drift1"].cumulative_variance) == (20, 4, None)


def test_fifty_semi_analytical_particles_come_within_a_tenth_of_a_large_bootstrap_filter():
    reference = Entrant(label="best", name="bootstrap", particles=1500, tuned=True)
    study = only("semi-analytical-states", Entrant(label="ours", tuned=True), reference).model_copy(
        update={"repeats": 1}
    )
    for case in run_study(study, runs=4, jobs=1).cases:
        ours, best = case.filters
        assert ours.particles == 50
        for name, score in ours.states.items():
            assert score.rmse == pytest.approx(best.states[name].rmse, rel=0.1)


def test_global_iteration_forgets_a_wrong_prior():
    filters = [{"label": str(n), "name": "ekf", "global_iterations": n} for n in (1, 6)]
    study = declare(filters, unknowns={"k": {"range": [1, 99], "mean": 27, "std": 0.4}}, process_noise=0.01)
    once, often = run_study(study, runs=20, jobs=1).cases[0].filters
    # A record alone gives k to about 0.7, so a pass keeps 3/4 of the prior's error, and six keep a fifth.
    assert once.parameters["k"].mean == pytest.approx(30 - 3 * 0.75, abs=0.2)
    assert often.parameters["k"].passes[:3] == pytest.approx(30 - 3 * 0.75 ** np.arange(1, 4), abs=0.35)
    assert often.parameters["k"].mean == pytest.approx(30 - 3 * 0.75**6, abs=0.5)


def test_diverged_runs_are_counted_and_reported():
    # The filter's model is far too stiff for its step, and nothing is observed to hold it.
    result = run_study(declare(assumed={"k": 1e6}, observe_every=100, start=[1, 0]), runs=3, jobs=1)
    each = result.to_json()["cases"][0]["filters"][0]
    assert (each["runs"], [lost["run"] for lost in each["diverged"]], each["states"]) == (3, [0, 1, 2], {})
    assert "diverged at" in divergences(result)[0].message
    assert "3 of 3 runs of EKF diverged" in as_text(result)


def test_a_structure_that_runs_away_is_not_blamed_on_the_filter():
    storeys = [{"mass": 1, "stiffness": "k", "elements": [{"kind": "cubic", "stiffness": -100}]}]
    result = run_study(declare(storeys=storeys, start=[3, 0]), runs=1, jobs=1)
    assert "itself ran away" in result.cases[0].filters[0].diverged[0]


@pytest.mark.parametrize("stiffness", [10.0, -400.0])
def test_the_sdre_force_solves_the_riccati_equation(stiffness):
    storey = Storey(mass=2.5, stiffness="k", damping=0.5, elements=[{"kind": "cubic", "stiffness": 5e4}])
    state, pushed = np.array([0.02, -0.3]), np.array([[0], [1 / 2.5]])
    slope = np.array([[0, 1], [-(stiffness + 5e4 * 0.02**2) / 2.5, -0.5 / 2.5]])
    gain = pushed.T @ solve_continuous_are(slope, pushed, np.diag([1000, 100]), np.eye(1))
    force = sdre_force(storey, {"k": stiffness}, Control(displacement=1000, velocity=100), *state)
    assert force == pytest.approx(-(gain @ state)[0])


def test_control_calms_the_oscillator_while_the_filter_identifies_it():
    study = only("semi-analytical-control", Entrant(label="ours", particles=32))
    scores = run_study(study, runs=1, jobs=1).cases[0].filters[0]
    drift = scores.states["drift1"]
    assert drift.rmse < 0.1 * drift.controlled_rms < 0.05 * drift.uncontrolled_rms
    for name, prior_std in (("alpha", 8.7), ("c", 0.43)):
        found = scores.parameters[name]
        assert found.final_rmse < 3 * found.reported_std < prior_std


def test_the_distance_from_realisations_follows_its_definition():
    generator, time = np.random.default_rng(0), np.linspace(0, 2, 9)
    solutions, estimates = generator.normal(size=(7, 9, 1)), generator.normal(size=(2, 3, 9, 1))
    tally = Tally(Entrant(label="F"), 3, np.array([solutions.mean(axis=0), solutions.var(axis=0)]))
    for run, each in enumerate(estimates.reshape(6, 9, 1)):
        tally.add(run, Outcome(time, each, np.zeros(0), np.zeros(0), 9, 3.0, 0.1, 0 * each, np.ones(1)))
    score = tally.scores(["x"], [], {}).states["x"]
    mse = np.mean((estimates[:, :, None] - solutions) ** 2, axis=2)[:, :, 1:]
    assert score.realisation_mse == pytest.approx(mse.mean())
    assert score.realisation_mse_variance == pytest.approx(mse.var(axis=1, ddof=1).mean())


def test_a_snapshot_has_the_runs_mean_and_scatter_at_its_instant():
    study = declare(snapshot_s=1.3, process_noise=0.0, prior_std=[0.01, 0.01])
    outcomes = [simulated_run(study, study.cases[0], 1, run)[0] for run in range(4)]
    drifts = [each.estimate[65, 0] for each in outcomes]
    score = run_study(study, runs=4, jobs=1).cases[0].filters[0].states["drift1"]
    expected = [outcomes[0].actual[65, 0], np.mean(drifts), np.std(drifts, ddof=1)]
    assert [score.snapshot_actual, score.snapshot_mean, score.snapshot_std] == pytest.approx(expected)


def test_a_replay_takes_the_filters_model_and_the_identified_values_under_the_other_drive():
    study = declare(
        storeys=[{"mass": 2.0, "stiffness": "k", "damping": "c"}],
        actual={"k": 30.0, "c": 1.5},
        assumed={"c": 4.0},
        unknowns={"k": {"range": [20, 25]}},
        replay={"acts": "floors", "amplitude": 2.0, "omega": 5.0},
        process_noise=0.0,
    )
    scores = run_study(study, runs=1, jobs=1).cases[0].filters[0]
    time = np.linspace(0, 2, 1001)
    found, actual = (
        lsim(([1], [2, c, k]), 2 * np.sin(5 * time), time)[1][::10]
        for c, k in ((4.0, scores.parameters["k"].mean), (1.5, 30))
    )
    expected = np.linalg.norm(found - actual) / np.linalg.norm(actual)
    assert scores.states["drift1"].replay_nrmse == pytest.approx(expected, rel=1e-3)


def test_a_noiseless_filter_is_told_of_no_process_noise():
    filters = [{"label": str(each), "name": "ekf", "noiseless": each} for each in (False, True)]
    study = declare(filters, step_noise=0.01)
    usual, noiseless = simulated_run(study, study.cases[0], 1, 0)
    free = Truth(declare(process_noise=0.0).cases[0], 1, 0).motion[:, :2]
    assert np.abs(noiseless.estimate - free).max() < 1e-3 < np.abs(usual.estimate - free).max() / 10


def test_only_the_first_floors_displacement_is_shown_as_a_reading_of_a_drift():
    sensors = [{"measures": "displacement", "floor": floor, "noise": 0.01} for floor in (1, 10)]
    storeys = [{"mass": 2.0, "stiffness": "k", "damping": 1.5}] * 10
    study = declare(storeys=storeys, sensors=sensors, duration_s=0.2)
    (outcome,) = simulated_run(study, study.cases[0], 1, 0)
    read = np.isfinite(outcome.readings).any(axis=0)
    assert [study.cases[0].states[column] for column in np.flatnonzero(read)] == ["drift1"]
