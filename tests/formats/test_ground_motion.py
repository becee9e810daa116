import numpy as np
import pytest
from numpy.testing import assert_allclose

from labid.errors import RecordError
from labid.formats.ground_motion import table_motion

TIME = np.arange(1001) / 50


def burst(time, hertz, metres):
    return metres * np.exp(-(((time - 10) / 2) ** 2)) * np.sin(2 * np.pi * hertz * (time - 10))


def derivative(motion, order, step=1e-4):
    if order == 0:
        return motion
    lower = derivative(motion, order - 1)
    return lambda time: (lower(time + step) - lower(time - step)) / (2 * step)


def saved(write, values, unit):
    return write(f"time,ground ({unit})\n" + "".join(f"{t},{x}\n" for t, x in zip(TIME, values, strict=True)))


@pytest.mark.parametrize(("order", "unit"), [(0, "m"), (1, "m/s"), (2, "m/s^2")])
@pytest.mark.parametrize(("scale", "compression"), [(1, 1), (0.5, 2)])
def test_motion_within_the_band_is_reproduced(write, order, unit, scale, compression):
    path = saved(write, derivative(lambda time: burst(time, 3, 0.01), order)(TIME) + 0.2, unit)
    motion = table_motion(path, 610, scale=scale, compression=compression, band=(1, 14), max_stroke=0.02)
    played = np.arange(len(motion)) / 610 - 3
    size = 0.01 * scale / compression**2
    assert_allclose(motion, burst(played * compression, 3, size), atol=1e-3 * size)
    assert motion[0] == motion[-1] == 0


def test_the_slow_part_is_given_up_to_fit_the_stroke(write):
    path = saved(write, burst(TIME, 1, 0.05) + burst(TIME, 8, 0.001), "m")
    motion = table_motion(path, 500, band=(0.5, 20), max_stroke=0.002)
    assert 0.0017 < np.abs(motion).max() <= 0.002
    fast = np.abs(np.fft.rfft(motion, 50_000))[800] / 500
    assert fast == pytest.approx(0.001 * np.sqrt(np.pi), rel=0.01)
    with pytest.raises(RecordError, match="lower the scale"):
        table_motion(path, 500, band=(0.5, 9), max_stroke=1e-5)


def test_a_motion_that_is_cut_off_still_starts_and_ends_gently(write):
    path = saved(write, np.random.default_rng(0).normal(size=len(TIME)), "g")
    acceleration = np.abs(np.diff(np.pad(table_motion(path, 500), 2), 2))
    assert max(acceleration[:50].max(), acceleration[-50:].max()) < 1e-3 * acceleration.max()


def test_a_motion_of_unknown_size_is_not_played(write):
    with pytest.raises(RecordError, match="no unit"):
        table_motion(saved(write, burst(TIME, 3, 1), "-"), 500)
    with pytest.raises(RecordError, match="set column"):
        table_motion(write("t,x (g),y (g)\n0,0.5,0.5\n0.01,0.25,0.25\n"), 500)
