import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from labid.signals.modal import MeasuredModes, measure_modes
from labid.signals.pairing import best_assignment, pair_modes
from tests.signals.frames import HERTZ, SHAPES


def measured(hertz, shapes, strength=0.3):
    each = np.ones(len(hertz))
    return MeasuredModes(
        np.array(hertz),
        0.01 * each,
        0.01 * each,
        0.001 * each,
        shapes,
        strength * each,
        each < 0,
        strength * each < 0.005,
    )


def test_a_mode_that_the_data_lack_is_marked():
    pairs = pair_modes(measured(HERTZ[[0, 2]], SHAPES[:, [0, 2]]), 1.1 * HERTZ, -7 * SHAPES)
    assert pairs.partners.tolist() == [0, -1, 1]
    assert pairs.mac == pytest.approx([1, np.nan, 1], nan_ok=True)
    assert pairs.model_shapes == pytest.approx(SHAPES)
    document = json.loads(json.dumps(pairs.to_json(), allow_nan=False))
    assert document["mode_pairs"][1] == {"shown": False, "measured": None, "mac": None}


def test_the_shape_decides_between_near_frequencies():
    pairs = pair_modes(measured([10.0, 10.4], SHAPES[:, [2, 1]]), np.array([10.0, 10.4]), SHAPES[:, 1:])
    assert pairs.partners.tolist() == [1, 0]


def test_a_reversed_sensor_lowers_the_mac_but_keeps_the_pair():
    shapes = np.array([[1.0], [2.0], [np.nan]])
    pairs = pair_modes(measured([3.0, 20.0], np.array([[-0.5, 1], [1, 1], [1, 1]])), np.array([3.02]), shapes)
    assert pairs.mac == pytest.approx([9 / 25])
    assert pairs.unpaired == [1]


def test_one_channel_pairs_by_frequency_and_has_no_mac():
    pairs = pair_modes(measured([3.0, 9.0], np.ones((1, 2))), np.array([0.0, 3.2, 12.0]), np.ones((1, 3)))
    assert pairs.partners.tolist() == [-1, 0, -1]
    assert np.isnan(pairs.mac).all()


def test_a_faint_peak_does_not_take_a_strong_modes_place():
    found = measured([3.0, 3.3], SHAPES[:, [0, 0]], np.array([0.8, 1e-5]))
    assert pair_modes(found, np.array([3.2]), SHAPES[:, :1]).partners.tolist() == [0]


def test_no_measured_modes():
    pairs = pair_modes(measure_modes(np.zeros((100, 3)), 100.0, [], [0, 1, 2]), HERTZ, SHAPES)
    assert not pairs.shown.any()


@settings(max_examples=150, deadline=None, derandomize=True)
@given(rows=st.integers(0, 9), columns=st.integers(0, 9), seed=st.integers(0, 999), ties=st.booleans())
def test_the_assignment_gains_as_much_as_scipys(rows, columns, seed, ties):
    gain = np.random.default_rng(seed).random((rows, columns)).round(0 if ties else 9)
    pairs = best_assignment(gain)
    assert len({row for row, _ in pairs}) == len({column for _, column in pairs}) == min(rows, columns)
    best = gain[linear_sum_assignment(gain, maximize=True)].sum()
    assert sum(gain[pair] for pair in pairs) == pytest.approx(best)


def test_measuring_and_pairing_import_none_of_scipys_slow_packages():
    script = """
import sys, numpy as np
from labid.signals import modal, pairing, slow
time = np.arange(999.0)
values = np.exp(-0.01 * time) * np.sin(time) + 0.001 * np.random.default_rng(0).standard_normal(999)
assert pairing.pair_modes(modal.measure_modes(values[:, None], 1.0, [], [0]), [0.16], np.ones((1, 1))).shown
slow.slow_part(time, values, 100)(time)
assert not {"scipy.optimize", "scipy.signal", "scipy.stats"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
