import numpy as np
import pytest

from labid.analysis.modal import modes
from labid.errors import RigError
from labid.studies import list_studies
from labid.studies.catalogue import load_study, study_names
from labid.studies.trial import setup_for
from labid.studies.truth import Truth
from tests.studies.conftest import TEXT

CASE = r"$\linear$"
PORTRAIT = "portraits = [{{ name = 'P', case = '{}', shows = '{}', starts = [{}], duration_s = 1 }}]"


@pytest.mark.parametrize("name", study_names())
def test_every_study_sets_up_its_filters_without_the_actual_unknowns(name):
    study = load_study(name)
    assert study.runs >= 100
    for case in study.cases:
        truth = Truth(case, 1, 0)
        assert np.isfinite(truth.motion[1:]).all()
        other = case.model_copy(update={"actual": case.actual | dict.fromkeys(case.unknowns, 1.234)})
        for entrant in study.filters:
            setup, blind = setup_for(case, entrant, 1, truth), setup_for(other, entrant, 1, truth)
            assert setup.model.state_names == case.states
            assert (setup.system.known, setup.system.unknowns) == (blind.system.known, blind.system.unknowns)
            assert np.array_equal(setup.mean, blind.mean)


def test_every_paper_has_studies():
    assert {name.split("-")[0] for name in list_studies()} == {"clmc", "semi", "upf", "chaotic", "ltl"}


@pytest.mark.parametrize(
    ("name", "printed_hz", "within"),
    [
        ("ltl-building", [0.3949, 0.9798, 1.5038], 1e-4),
        ("clmc-3dof-states", np.array([7.7, 21.6, 31.2]) / (2 * np.pi), 1e-2),
    ],
)
def test_structures_have_the_frequencies_that_their_papers_print(name, printed_hz, within):
    case = load_study(name).cases[0]
    values = {name: case.actual[name] for name in case.unknowns}
    assert modes(case.rig(), values).frequencies_hz == pytest.approx(printed_hz, abs=within)


def test_only_tuned_filters_take_the_papers_tuning_and_adaptive_ones_are_not_told_the_noise():
    study = load_study("clmc-frames")
    case = study.cases[0]
    truth = Truth(case, 1, 0)
    sis, _, _, default, reference = (setup_for(case, each, 1, truth) for each in study.filters)
    assert sis.process_noise == pytest.approx(0.05 * 0.002 * (4 * np.pi) ** 2, rel=1e-3)
    assert (sis.system.unknowns["k1"].diffusion, default.system.unknowns["k1"].diffusion) == (275, None)
    assert (default.settings.process_noise, reference.process_noise) == (None, 0)
    assert (sis.settings.particles, reference.settings.particles) == (1500, 256)


def test_a_wrong_model_reaches_the_filters_only():
    case = load_study("upf-stable").cases[1]
    assert (case.rig().storeys[0].elements[0].damping, case.actual["mu"]) == (0.6, 0.4)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("actual.k = 30", "", "'k' has no value"),
        ("actual.k = 30", "actual = { k = 30, q = 1 }", "uses 'q'"),
        ("rate_hz = 50", "rate_hz = 50\nrate = 3", "cases, 1, rate: there is no such key"),
        ("rate_hz = 50", "rate_hz = 50\nstart = [1]", "each of drift1, velocity1"),
        ("rate_hz = 50", "rate_hz = 50\npaper.PF.k = 1", "no 'PF'"),
        ("rate_hz = 50", "rate_hz = 50\nprocess_share = 0.1", "needs a moving support"),
        ("rate_hz = 50", "rate_hz = 50\nobserve_every = 500", "before its first observation"),
        ("duration_s = 2", "duration_s = 1e300", "too long"),
        ("noise = 0.01 }", "noise = 0.01, floor = 2 }", "no floor 2"),
        ("mass = 2", "mass = -2", "make it positive"),
        ('"Bank"', '"EKF"', "used twice"),
        ("omega = 3", "omega = 3, sines = 4", "needs a range"),
        ("rate_hz = 50", "rate_hz = 50\nsnapshot_s = 3", "after the record's end"),
        ("omega = 3 }", "omega = [1, 3] }\nrealisations = 9", "same loads in every run"),
        (
            "unknowns.k.range = [10, 60]",
            'replay = { acts = "floors", amplitude = 1, omega = 2 }',
            "needs unknowns",
        ),
        ("unknowns.k.range = [10, 60]", "unknowns.k = {}", "'k' has no range"),
        ("damping = 1.5", "attached = [{ mass = 1, stiffness = 1 }]", "plain chain"),
        ("runs = 4", PORTRAIT.format("Other", "orbits", [0, 0]), "portrait 'P': there is no case 'Other'"),
        ("runs = 4", PORTRAIT.format(CASE, "orbits", [0]), "portrait 'P': starts: give a number for each"),
        ("runs = 4", PORTRAIT.format(CASE, "density", [0, 0]), "give the two first states"),
        ("runs = 4", "runs = ", "line 3"),
    ],
)
def test_a_mistake_is_named(study_file, old, new, said):
    study_file.write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(RigError, match=f"small.toml: .*{said}"):
        load_study(study_file)
