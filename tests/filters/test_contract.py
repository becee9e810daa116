"""What every filter promises: any model, any blocks, and a message when it diverges."""

import threading
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from labid.analysis.live import create_filter
from labid.errors import FilterError, RigError
from labid.filters import start_filter
from labid.filters.registry import filter_class
from labid.results import Estimates
from labid.rig import Rig, change_rig
from tests.filters import linear
from tests.filters.forms import FORMS, every_form, run

RATE, SAMPLES, STIFFNESS = 100.0, 400, 200.0
# An element, the input and its amplitude, and the two sensors.
MODELS = {
    "wire": ({"stiffness": 300}, "displacement", 0.01, "displacement", "acceleration"),
    "cubic": ({"stiffness": 2e5}, "velocity", 0.1, "velocity", "base-shear"),
    "friction": ({"force": 0.3, "smoothing": 0.02}, "acceleration", 1.0, "acceleration", "velocity"),
    "van-der-pol": ({"damping": 0.5, "length": 0.01}, "force", 1.0, "velocity", "displacement"),
    "bouc-wen": (
        {"stiffness": 100, "beta": 80, "gamma": 20},
        "acceleration",
        1.0,
        "displacement",
        "base-shear",
    ),
}


def rig_of(kind, noises, unknown, element=None):
    usual, driven, _, upper, lower = MODELS[kind]
    first = {"mass": 1, "stiffness": "k" if unknown else STIFFNESS, "damping": 2}
    places = [(driven, int(driven == "force")), (upper, 2), (lower, int(lower != "base-shear"))]
    return Rig.model_validate(
        {
            "name": kind,
            "storeys": [
                first | {"elements": [{"kind": kind, **(element or usual)}]},
                {"mass": 1, "stiffness": 300, "damping": 2},
            ],
            "unknowns": {"k": {"range": [150, 330]}} if unknown else {},
            "channels": [
                {"name": f"c{index}", "measures": measures, "floor": floor, "noise": noise}
                for index, ((measures, floor), noise) in enumerate(zip(places, noises, strict=True))
            ],
            "filter": {"name": "ekf", "process_noise": 0.05, "particles": 200},
        }
    )


@cache
def problem(kind):
    """A rig with an unknown stiffness, and noisy samples with gaps. The motion is the model's free run."""
    time = np.arange(SAMPLES) / RATE
    values = np.full((SAMPLES, 3), np.nan)
    values[:, 0] = MODELS[kind][2] * np.minimum(time, 1) ** 2 * (np.sin(7 * time) + 0.5 * np.sin(17 * time))
    values = filtered(rig_of(kind, [1e-6] * 3, unknown=False), values)[0].response.channels
    noises = values.std(axis=0) * [0.002, 0.03, 0.03]
    values = values + noises * np.random.default_rng(3).standard_normal(values.shape)
    values[0, 1] = values[100:110, 1:] = values[::7, 2] = np.nan
    return rig_of(kind, noises.tolist(), unknown=True), values


def filtered(rig, values, cuts=(), **settings):
    running = create_filter(change_rig(rig, filter=settings), RATE)
    parts = [running.update(values[a:b]) for a, b in pairwise([0, *cuts, len(values)])]
    return Estimates.join([*parts, running.finish()]), running


def unexplained(found, values):
    """The larger share of a sensor's motion that is left in its innovations, in the second half."""
    return np.max(np.nanstd(found.innovations[200:], axis=0) / np.nanstd(values[200:, 1:], axis=0))


def ample(form):
    """Settings with which point particles keep track of any of the models."""
    return {"adapt": True, "particles": 200 if form["name"] == "semi-analytical" else 2000}


@every_form
@pytest.mark.parametrize("kind", MODELS)
def test_follows_every_element_input_and_sensor(form, kind):
    rig, values = problem(kind)
    found, running = filtered(rig, values, **form, **ample(form))
    assert len(found) == SAMPLES
    np.testing.assert_array_equal(np.isnan(found.innovations), np.isnan(values[:, 1:]))
    assert np.isfinite(np.hstack([found.states, found.state_std, found.innovation_std])).all()
    assert unexplained(found, values) < (0.7 if form.get("published") else 0.15)
    assert np.isfinite(running.posterior("k")).all()
    if not form.get("published"):
        assert running.parameters()["k"].value == pytest.approx(STIFFNESS, rel=0.1)


@every_form
@pytest.mark.parametrize("track", [False, True])
def test_blocks_do_not_change_the_numbers(form, track):
    rig, values = problem("wire")
    if track and not filter_class(form["name"], form.get("published", False)).adapts_by_default:
        with pytest.raises(RigError, match="leave tracking off"):
            filtered(rig, values, track=True, **form)
        return
    whole, first = filtered(rig, values, track=track, adapt=True, **form)
    cut, second = filtered(
        rig, values, [0, 1, 2, 13, 14, 15, 40, 40, 177, 399], track=track, adapt=True, **form
    )
    for name in ("states", "state_std", "parameters", "innovations", "effective_size", "process_noise"):
        np.testing.assert_array_equal(getattr(whole, name), getattr(cut, name))
    assert first.parameters() == second.parameters()


@pytest.mark.parametrize(
    "form",
    ["clmc", "semi-analytical", "bootstrap", "upf", "enkf", "published clmc", "published semi-analytical"],
)
def test_the_seed_changes_the_numbers_and_threads_do_not(form):
    rig, values = problem("cubic")
    one, two, other = (
        filtered(rig, values[:60], particles=600, **FORMS[form], **settings)[0].states
        for settings in ({"threads": 1}, {"threads": 2}, {"seed": 2})
    )
    np.testing.assert_array_equal(one, two)
    assert not np.array_equal(one, other)


@every_form
def test_unknowns_stay_within_a_range_that_excludes_the_truth(form):
    rig, values = problem("cubic")
    narrow = Rig.model_validate(rig.model_dump() | {"unknowns": {"k": {"range": [230, 260]}}})
    found, _ = filtered(narrow, values, **form)
    assert 230 - 1e-9 <= found.parameters.min() <= found.parameters.max() <= 260 + 1e-9
    assert found.parameters[-100:].mean() < 245


@every_form
@pytest.mark.parametrize("process_noise", [None, 0.0])
def test_runs_without_process_noise(form, process_noise):
    rig, values = problem("cubic")
    rig = Rig.model_validate(rig.model_dump() | {"filter": {**form, "process_noise": process_noise}})
    found, _ = filtered(rig, values, particles=200)
    assert unexplained(found, values) < (0.7 if form.get("published") else 0.4)


@every_form
def test_divergence_is_an_error_with_a_time_and_a_remedy(form):
    softening = rig_of("cubic", [1e-3] * 3, unknown=True, element={"stiffness": -2e5})
    values = np.full((SAMPLES, 3), np.nan)
    values[:, 0] = 3.0 * (np.arange(SAMPLES) > 2 * RATE)
    running = create_filter(change_rig(softening, filter={**form, "process_noise": 0.001}), RATE)
    for _ in range(2):
        with pytest.raises(FilterError, match=r"diverged at 2\.\d+ s.*narrow the unknowns' ranges"):
            running.update(values)


@every_form
@pytest.mark.parametrize("spike", [1e3, 1e30, 1e200, np.inf])
def test_a_wild_reading_gives_finite_numbers_or_an_error(form, spike):
    rig, values = problem("wire")
    values = values[:80].copy()
    values[50, 1] = spike
    try:
        found, _ = filtered(rig, values, **form)
    except FilterError as error:
        assert " s: " in str(error)
    else:
        assert np.isfinite(np.hstack([found.states, found.state_std, found.parameters])).all()


@pytest.mark.parametrize("form", ["bootstrap", "sis", "enkf", "published clmc", "ltl", "mtrl"])
def test_noise_is_read_afresh_at_every_block(form):
    """Tracking and adaptation write to the problem between blocks."""
    setup = linear.setup(**FORMS[form], particles=100)
    changed = start_filter(replace(setup, process_noise=0.01))
    changed.problem.fixed_process[4, 4] *= 50
    changed.problem.levels[0] = linear.INTENSITY**2
    gaps = linear.values().copy()
    gaps[:, 1:] = np.nan
    found, usual = changed.update(gaps), run(setup, gaps)[0]
    last = len(found) - 1
    assert found.parameter_std[last, 0] > 4 * usual.parameter_std[last, 0]
    np.testing.assert_allclose(found.state_std[last], usual.state_std[last], rtol=0.1)


def test_the_published_semi_analytical_filter_refuses_hopeless_sizes():
    with pytest.raises(RigError, match="hopeless for 50000; use at most 5000"):
        start_filter(linear.setup(**FORMS["published semi-analytical"], particles=50_000))


@every_form
@pytest.mark.parametrize("particles", [2, 17])
def test_runs_with_few_particles_and_no_input(form, particles):
    rig, values = problem("cubic")
    tables = rig.model_dump()
    found, _ = filtered(
        Rig.model_validate(tables | {"channels": tables["channels"][1:]}),
        values[:60, 1:],
        particles=particles,
        **form,
    )
    assert np.isfinite(found.states).all()
    assert np.all((found.effective_size > 0.999) & (found.effective_size < particles + 1e-9))


@pytest.mark.parametrize("form", ["ltl", "mtrl", "enkf"])
def test_a_model_with_more_rows_than_a_pack_has_lanes(form):
    rig, values = problem("cubic")
    storeys = [{"mass": 1, "stiffness": 300, "damping": 2}] * 9
    tall = Rig.model_validate(rig.model_dump() | {"storeys": storeys, "unknowns": {}})
    found, exact = (
        filtered(tall, values[:15], name=name, adapt=False, particles=4000)[0] for name in (form, "ekf")
    )
    np.testing.assert_allclose(found.state_std, exact.state_std, rtol=0.1 if form == "enkf" else 1e-3)


@pytest.mark.parametrize("form", ["clmc", "semi-analytical", "bootstrap"])
def test_divergence_on_more_threads_than_cores_ends_them_all(form):
    rig, values = problem("cubic")
    wild = values[:80].copy()
    wild[50:, 0] = 1e200
    with pytest.raises(FilterError, match="diverged"):
        filtered(rig, wild, particles=2000, threads=7, **FORMS[form])
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("labid-particles")]
