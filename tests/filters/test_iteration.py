from dataclasses import replace

import numpy as np
import pytest

from labid.errors import Cancelled, RigError
from labid.filters.iteration import iterated_setup
from tests.filters import linear
from tests.filters.forms import run
from tests.filters.test_contract import STIFFNESS, filtered, problem


def duffing_setup(**settings):
    rig, values = problem("cubic")
    return filtered(rig, values[:2], **settings)[1].setup, values


def test_one_iteration_is_the_plain_filter():
    setup = linear.setup(name="bootstrap")
    assert iterated_setup(setup, linear.values()) is setup


@pytest.mark.parametrize("name", ["clmc", "enkf", "bootstrap"])
def test_other_families_are_refused(name):
    with pytest.raises(RigError, match=f"global_iterations: the {name} filter.*use ekf"):
        iterated_setup(linear.setup(name=name, global_iterations=2), linear.values())


@pytest.mark.parametrize("name", ["ekf", "ukf", "ltl", "mtrl"])
def test_a_pass_starts_from_the_last_estimate_with_100_times_its_variance(name):
    setup, values = duffing_setup(name=name, global_iterations=2)
    first, second = run(setup, values)[0], iterated_setup(setup, values)
    assert second.mean[-1] == pytest.approx(first.parameters[-1, 0])
    assert second.std[-1] == pytest.approx(10 * first.parameter_std[-1, 0])
    np.testing.assert_array_equal(second.std[:-1], setup.std[:-1])
    np.testing.assert_array_equal(second.mean[:-1], setup.mean[:-1])


def test_an_unknown_that_the_record_hardly_narrows_keeps_its_priors_spread():
    setup = linear.setup(name="ekf", global_iterations=4)
    assert iterated_setup(setup, linear.values()).std[-1] == setup.std[-1]


def test_iterating_forgets_a_poor_start():
    setup, values = duffing_setup(name="ekf", global_iterations=6, adapt=False)
    ends = []
    for start in (160.0, 320.0):
        poor = replace(setup, mean=np.append(setup.mean[:-1], start), std=np.append(setup.std[:-1], 5.0))
        ends.append([run(each, values)[0].parameters[-1, 0] for each in (poor, iterated_setup(poor, values))])
    once, iterated = np.ptp(ends, axis=0)
    assert iterated < once / 100
    assert ends[0][1] == pytest.approx(STIFFNESS, rel=0.03)


def test_progress_rises_and_can_cancel():
    setup, seen = linear.setup(name="ekf", global_iterations=3), []
    iterated_setup(setup, linear.values(), lambda stage, fraction: seen.append(fraction))
    assert seen == [0, 0.5, 1]

    def cancel(stage, fraction):
        raise Cancelled

    with pytest.raises(Cancelled):
        iterated_setup(setup, linear.values(), cancel)
