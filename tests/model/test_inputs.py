import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labid.model.builder import system_of
from labid.model.feed import Block, Feed
from labid.model.inputs import LAG
from labid.model.model import Model
from labid.model.start import assess_start
from labid.rig import rig_from_dict


def feed(rate=100.0, stiffness=1e5, table=None, floor=None):
    rig = rig_from_dict(
        {
            "storeys": [{"mass": 1.0, "stiffness": stiffness}],
            "channels": [
                {"name": "table", "measures": "displacement"} | (table or {}),
                {"name": "floor", "measures": "velocity", "floor": 1},
                {"name": "late", "measures": "velocity", "floor": 1} | (floor or {}),
            ],
        }
    )
    return Feed(Model(system_of(rig), rate, substeps=2), assess_start(system_of(rig), rate))


def run(stream, values, cuts=()):
    values = np.tile(values[:, None], 3)
    parts = [stream.push(part) for part in np.split(values, sorted(cuts))] + [stream.push(values[:0], True)]
    return Block(*(np.concatenate(each) for each in zip(*parts, strict=True)))


@pytest.mark.parametrize("delay", [0.0, 0.0037, -0.0512])
@pytest.mark.parametrize(("frequency", "tolerance"), [(3, 1e-12), (20, 1e-5), (32, 5e-3)])
def test_a_sine_and_its_slope_are_followed_between_samples(frequency, tolerance, delay):
    time, omega, inner = np.arange(200) / 100, 2 * np.pi * frequency, slice(2 * LAG, -2 * LAG)
    drive = run(feed(table={"delay": delay}), np.sin(omega * (time - delay))).drive[inner]
    nodes = time[inner, None] + np.linspace(-0.01, 0, 5)
    np.testing.assert_allclose(drive[..., 0], np.sin(omega * nodes), atol=tolerance)
    np.testing.assert_allclose(drive[..., 1] / omega, np.cos(omega * nodes), atol=2 * tolerance)


@settings(deadline=None, max_examples=40)
@given(st.integers(1, 60), st.lists(st.integers(0, 60), max_size=6), st.sampled_from([0, 3, 25]))
def test_every_sample_comes_out_once_however_it_is_cut(count, cuts, shift):
    values, late = np.random.default_rng(count).standard_normal(count), {"delay": max(shift - 0.4, 0) / 100}
    block = run(feed(floor=late), values, cuts)
    np.testing.assert_array_equal(block.samples[:, 0], values)
    np.testing.assert_array_equal(block.readings[:, 0], values)
    np.testing.assert_array_equal(block.readings[:, 1], np.append(values, [np.nan] * shift)[shift:])
    np.testing.assert_array_equal(block.drive, run(feed(floor=late), values).drive)
    np.testing.assert_allclose(block.drive[:, -1, 0], values, atol=1e-12)


def test_a_narrow_band_gives_the_same_slope_with_far_less_noise():
    time, noise = np.arange(2000) / 500, np.random.default_rng(1).standard_normal(2000)
    slopes = [
        run(feed(500.0, stiffness), signal).drive[LAG:-LAG, -1, 1]
        for stiffness, signal in ((1.6e4, np.sin(150 * time) + 7), (1.6e4, noise), (5e5, noise))
    ]
    np.testing.assert_allclose(slopes[0] / 150, np.cos(150 * time[LAG:-LAG]), atol=1e-3)
    assert slopes[1].std() < 0.3 * slopes[2].std()
