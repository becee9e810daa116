import numpy as np
import pytest

import labid
from labid.rig import rig_from_dict

WIRES = labid.load_rig("wires")
both = pytest.mark.parametrize("name", ["clmc", "semi-analytical"])


def filtered(record, rest=500, **settings):
    running = labid.create_filter(
        labid.change_rig(record.rig, filter=settings), 500.0, rest=record.values[:rest]
    )
    return running, labid.Estimates.join([running.update(record.values), running.finish()])


def assert_holds_actual(running, sigmas=4):
    for name, found in running.parameters().items():
        assert abs(found.value - WIRES.simulation.actual[name]) < sigmas * found.std


@both
@pytest.mark.parametrize("guess", [1e-5, 1.0])
def test_noise_is_learnt_from_a_guess_that_is_far_off(name, guess):
    record = labid.simulate(labid.change_rig(WIRES, simulation={"process_noise": 0.01}), duration=12, seed=3)
    running, history = filtered(record, name=name, process_noise=guess)
    assert np.median(history.process_noise[3000:]) == pytest.approx(0.01, rel=0.25)
    assert (history.innovations / history.innovation_std)[3000:].std() == pytest.approx(1, abs=0.07)
    assert_holds_actual(running)


@both
def test_damping_is_learnt_live_and_the_posterior_agrees(name):
    running, _ = filtered(labid.simulate(WIRES, duration=12, seed=4), name=name)
    damping, (grid, density) = running.parameters()["c1"], running.posterior("c1")
    assert damping.std < 0.02 * damping.value
    assert_holds_actual(running)
    assert np.trapezoid(grid * density, grid) == pytest.approx(damping.value, abs=0.1 * damping.std)
    assert np.trapezoid((grid - damping.value) ** 2 * density, grid) == pytest.approx(damping.std**2, rel=0.1)


def test_offsets_that_a_restless_start_leaves_in_doubt_are_estimated():
    record = labid.simulate(
        labid.change_rig(WIRES, simulation={"process_noise": 0.012}), duration=12, seed=100
    )
    assert_holds_actual(filtered(record, rest=50)[0])


def test_a_long_rest_teaches_nothing_and_spoils_nothing():
    still = labid.simulate(labid.change_rig(WIRES, excitation={"amplitude": 0.0}), duration=30, seed=1)
    values = np.vstack([still.values, labid.simulate(WIRES, duration=8, seed=1).values])
    running, history = filtered(labid.Record.from_arrays(WIRES, 500.0, values))
    assert history.parameter_std[still.samples, 0] > 0.7 * WIRES.unknowns["kw"].prior_std
    assert_holds_actual(running)
    again = labid.create_filter(WIRES, 500.0, rest=values[:500])
    pieces = [again.update(part) for part in np.array_split(values, 47)] + [again.finish()]
    np.testing.assert_array_equal(labid.Estimates.join(pieces).parameters, history.parameters)


@both
@pytest.mark.parametrize("seed", [1, 4])
def test_accelerometers_learn_nothing_false_from_the_rest(name, seed):
    rig = rig_from_dict(
        {
            "storeys": [{"mass": 2.0, "stiffness": "k", "damping": "c"}],
            "unknowns": {"k": {"range": [500, 4000]}, "c": {"range": [0.1, 5]}},
            "channels": [
                {"name": f"a{floor}", "measures": "acceleration", "floor": floor} for floor in (0, 1)
            ],
        }
    )
    record = labid.simulate(rig, duration=8, seed=seed)
    for unknown, found in filtered(record, name=name)[0].parameters().items():
        assert abs(found.value - record.details["actual"][unknown]) < 4 * found.std


def test_too_many_particles_are_refused_before_allocating():
    tall = WIRES.model_copy(update={"storeys": WIRES.storeys * 40})
    with pytest.raises(labid.LabidError, match=r"GiB.*use at most"):
        labid.create_filter(labid.change_rig(tall, filter={"particles": 1_000_000}), 500.0)


def test_a_gap_in_the_input_is_refused_by_name():
    with pytest.raises(labid.LabidError, match="'base' has a gap"):
        labid.create_filter(WIRES, 500.0).update(np.full((5, 4), np.nan))
