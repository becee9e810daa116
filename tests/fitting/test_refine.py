import numpy as np

from labid.fitting.refine import is_same_answer


def test_a_minimum_is_an_alternative_only_beyond_both_its_interval_and_one_per_cent():
    best, std = np.array([1000.0, 2.0]), np.array([0.1, 0.5])
    assert is_same_answer(best, np.array([1001.5, 2.9]), std)
    assert not is_same_answer(best, np.array([1015.0, 2.0]), std)
    assert not is_same_answer(best, np.array([1000.0, 3.1]), std)
